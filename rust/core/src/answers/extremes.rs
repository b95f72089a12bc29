//! The least value of each column, over the box of the inputs' bulks.

use std::f64::consts::PI;

use super::descent::{NO_GAIN, Objective, cross_entropy_search, lbfgs};
use super::quantity::{Batch, Quantity, in_blocks};
use super::random::Random;
use super::rows::{Rows, least, passing, picked, ranking, squared_distance};
use crate::Result;
use crate::base::require;
use crate::base::sobol::Sobol;
use crate::input::Input;

/// Multistart: the best points of a first sample, and the starts that are chosen among those.
const SHORTLIST: usize = 1024;
const STARTS: usize = 64;
/// The best local minima, which a coordinate search then improves, and the places that it tries.
const LEADERS: usize = 8;
const PLACES: usize = 97;
const SWEEPS: usize = 8;
/// With more inputs, its population is too small to estimate a covariance.
const MOST_FOR_CROSS_ENTROPY: usize = 40;
/// The values' spread counts as at most this many times that of the best of them.
const MOST_RELIEF: f64 = 1e4;
/// The step of a difference, in the unit cube.
const STEP: f64 = 1e-7;

pub enum Extremes {
    /// For each column: the point, and half the spread of the values.
    Found(Rows, Vec<f64>),
    /// Some column is NaN at this point.
    Undefined(Vec<f64>),
}

/// Of each column: the least value, or with a `sign` of -1 the largest. The search starts from a
/// sample of `count` points.
pub fn extremes(quantity: &Quantity<'_>, sign: f64, count: usize, seed: u64) -> Result<Extremes> {
    let (cube, random) = (Cube::new(quantity), &mut Random::new(seed));
    let sides = cube.sides.len();
    require!(count > 0, "a search needs points");
    let mut look = Rows::zeros(count, sides)?;
    Sobol::new(sides, seed)?.fill(0, &mut look.items)?;
    // Extremes often lie on faces and in corners, which a quasi-random sample never reaches.
    for share in &mut look.items[count / 2 * sides..] {
        *share = (0.5 - 0.55 * libm::cos(PI * *share)).clamp(0.0, 1.0);
    }
    let all_columns = |shares: &Rows| Ok(quantity.values(&cube.points(shares)?)?.items);
    let seen = in_blocks(&look, quantity.block, &all_columns)?;
    if let Some(place) = seen.iter().position(|value| value.is_nan()) {
        let point = cube.points(&look.select(&[place / quantity.columns])?)?;
        return Ok(Extremes::Undefined(point.items));
    }

    let (mut best, mut spreads) = (Rows::zeros(0, sides)?, Vec::new());
    for column in 0..quantity.columns {
        let own = seen[column..].iter().step_by(quantity.columns);
        let own: Vec<f64> = own.map(|value| sign * value).collect();
        let order = ranking(&own);
        let mut finite = picked(&own, &order);
        finite.retain(|value| value.is_finite());
        let [near_best, spread] = [STARTS, count].map(|count| match finite.len().min(count) {
            0 => 0.0,
            count => finite[count - 1] / 2.0 - finite[0] / 2.0,
        });
        spreads.push(spread);
        if spread == 0.0 {
            best.push(&look[order[0]])?;
            continue;
        }
        // Huge values far from the minima must not hide progress.
        let unit = match near_best > 0.0 {
            true => sign * spread.min(MOST_RELIEF * near_best),
            false => sign * spread,
        };
        let values = |shares: &Rows| {
            let found = quantity.column(column, shares, &|u| quantity.values(&cube.points(u)?))?;
            // The minimum also turns NaN into infinity.
            Ok((found.iter().map(|y| (y / unit).min(f64::INFINITY))).collect())
        };
        let gradients = |shares: &Rows| cube.gradients(quantity, column, unit, &values, shares);
        let objective = Objective {
            values: &values,
            gradients: &gradients,
        };
        let shortlist = look.select(&order[..count.min(SHORTLIST)])?;
        best.push(&multistart(&objective, &cube, &shortlist, random)?)?;
    }
    Ok(Extremes::Found(cube.points(&best)?, spreads))
}

/// The best point that is reached from some of a `shortlist`, which has the best first.
fn multistart(
    objective: &Objective<'_>,
    cube: &Cube,
    shortlist: &Rows,
    random: &mut Random,
) -> Result<Vec<f64>> {
    let sides = shortlist.width();
    let mut points = starts(shortlist, (2048 / sides).clamp(4, STARTS))?;
    let mut values = lbfgs(objective, &mut points)?;
    let leaders = distinct(&values, LEADERS);
    (points, values) = (points.select(&leaders)?, picked(&values, &leaders));
    for _ in 0..SWEEPS {
        let before = values[least(&values)];
        sweep(objective.values, cube, &mut points, &mut values)?;
        values = lbfgs(objective, &mut points)?;
        if values[least(&values)] >= before - 1e-10 {
            break;
        }
    }
    for row in distinct(&values, 4 * usize::from(sides <= MOST_FOR_CROSS_ENTROPY)) {
        let before = values[row];
        values[row] = cross_entropy_search(objective.values, &mut points[row], before, random)?;
        // Where the gradients have not stalled at the best point, there is no sign of a kink.
        if values[row] >= before - 100.0 * NO_GAIN {
            break;
        }
    }
    Ok(points[least(&values)].to_vec())
}

/// The best points, and those furthest from any better one: each likely has its own basin.
fn starts(ranked: &Rows, count: usize) -> Result<Rows> {
    let cost = ranked.items.len() / 2;
    let nearness = Rows::build(ranked.len(), 1, cost, &|first, block| {
        for (row, nearness) in (first..).zip(block) {
            let better = ranked.iter().take(if row < count / 4 { 0 } else { row });
            let distances = better.map(|other| squared_distance(other, &ranked[row]));
            *nearness = -distances.fold(f64::INFINITY, f64::min);
        }
        Ok(())
    })?;
    ranked.select(&ranking(&nearness.items)[..count.min(ranked.len())])
}

/// At `most` so many positions from the best value on, without those that seem to repeat a result.
fn distinct(values: &[f64], most: usize) -> Vec<usize> {
    let order = ranking(values);
    let is_new = |&j: &usize| j == 0 || values[order[j]] - values[order[j - 1]] > 1e-9;
    let kept = (0..order.len()).filter(is_new).take(most);
    kept.map(|j| order[j]).collect()
}

/// Coordinate search on a grid, which can reach another basin or another member of a choice.
fn sweep(function: &Batch<'_>, cube: &Cube, points: &mut Rows, values: &mut [f64]) -> Result<()> {
    for (k, side) in cube.sides.iter().enumerate() {
        let places: Vec<f64> = match side.members.len() {
            0 => Vec::from_iter((0..PLACES).map(|j| j as f64 / (PLACES - 1) as f64)),
            count => Vec::from_iter((0..count).map(|j| (j as f64 + 0.5) / count as f64)),
        };
        let copies = (0..points.len() * places.len()).map(|j| j / places.len());
        let mut trials = points.select(&copies.collect::<Vec<_>>())?;
        (trials.iter_mut().zip(places.iter().cycle())).for_each(|(row, place)| row[k] = *place);
        for (row, own) in function(&trials)?.chunks(places.len()).enumerate() {
            let best = least(own);
            if own[best] < values[row] {
                (points[row][k], values[row]) = (places[best], own[best]);
            }
        }
    }
    Ok(())
}

/// The map from the unit cube, with a side per input that varies, to points.
struct Cube {
    sides: Vec<Side>,
    corner: Vec<f64>,
}

struct Side {
    input: usize,
    bounds: [f64; 2],
    is_logarithmic: bool,
    /// The lower bound and half the width, after the logarithm. The widest range's width overflows.
    start: f64,
    half: f64,
    /// None unless the input is a choice.
    members: Vec<f64>,
}

impl Cube {
    fn new(quantity: &Quantity<'_>) -> Self {
        let inputs = quantity.joint.inputs();
        let bulk = |input: &Input| [0.0, 1.0].map(|p| input.to_user(input.bulk_quantile(p)));
        let side = |k: usize| {
            let bounds @ [low, high] = bulk(&inputs[k]);
            let is_logarithmic = inputs[k].coordinate().singularity() == Some(0.0) && low > 0.0;
            let [start, end] = bounds.map(|x| if is_logarithmic { libm::log(x) } else { x });
            let members = inputs[k].members().map_or(&[][..], |all| all.values());
            Side {
                input: k,
                bounds,
                is_logarithmic,
                start,
                half: end / 2.0 - start / 2.0,
                members: picked(members, &passing(members, |x| low <= x && x <= high)),
            }
        };
        Self {
            sides: quantity.varying().into_iter().map(side).collect(),
            corner: inputs.iter().map(|input| bulk(input)[0]).collect(),
        }
    }

    fn points(&self, shares: &Rows) -> Result<Rows> {
        let width = self.corner.len();
        Rows::build(shares.len(), width, 4 * width, &|first, block| {
            for (row, point) in (first..).zip(block.chunks_exact_mut(width)) {
                point.copy_from_slice(&self.corner);
                for (side, &share) in self.sides.iter().zip(&shares[row]) {
                    point[side.input] = side.at(share);
                }
            }
            Ok(())
        })
    }

    /// The gradients of `values`, which is a `column` over a `unit`: exact, or central differences.
    fn gradients(
        &self,
        quantity: &Quantity<'_>,
        column: usize,
        unit: f64,
        values: &Batch<'_>,
        shares: &Rows,
    ) -> Result<Vec<f64>> {
        let (points, mut found) = (self.points(shares)?, Vec::new());
        if let Some(exact) = quantity.gradients(column, &points)? {
            for (point, gradient) in points.iter().zip(exact.iter()) {
                found.extend(self.sides.iter().map(|side| {
                    let stretch = side.is_logarithmic.then(|| point[side.input]);
                    gradient[side.input] * stretch.unwrap_or(1.0) * side.half * 2.0 / unit
                }));
            }
        } else {
            let sides = self.sides.len();
            let ends = |share: f64| [STEP, -STEP].map(|step| (share + step).clamp(0.0, 1.0));
            found = in_blocks(shares, (1_usize << 20).div_ceil(sides * sides), &|some| {
                let copies = (0..2 * some.items.len()).map(|j| j / (2 * sides));
                let mut moved = some.select(&copies.collect::<Vec<_>>())?;
                for (j, row) in moved.iter_mut().enumerate() {
                    row[j / 2 % sides] = ends(row[j / 2 % sides])[j % 2];
                }
                let slope = |(pair, &share): (&[f64], &f64)| {
                    (pair[0] - pair[1]) / (ends(share)[0] - ends(share)[1])
                };
                Ok((values(&moved)?.chunks(2).zip(&some.items).map(slope)).collect())
            })?;
        }
        for (slope, side) in found.iter_mut().zip(self.sides.iter().cycle()) {
            if !slope.is_finite() || !side.members.is_empty() {
                *slope = 0.0;
            }
        }
        Ok(found)
    }
}

impl Side {
    fn at(&self, share: f64) -> f64 {
        let ([low, high], count) = (self.bounds, self.members.len());
        let x = self.start + share * self.half + share * self.half;
        match share {
            _ if count > 0 => self.members[((share * count as f64) as usize).min(count - 1)],
            ..=0.0 => low,
            1.0.. => high,
            _ if self.is_logarithmic => libm::exp(x).max(low).min(high),
            _ => x.max(low).min(high),
        }
    }
}
