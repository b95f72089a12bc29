//! From canonical points to the regression's variables: the warps, then the ridges.

use super::cuts::Role;
use super::hyper::{Hyper, Layout};
use crate::Result;
use crate::base::add_scaled;
use crate::base::dense::{Matrix, dot};
use crate::input::{Bend, Piece, Warp};
use crate::learn::bases::{Bases, Basis};
use crate::polynomial::Ridge;

/// The step of the differences that differentiate a warp by its hyperparameters.
const STEP: f64 = 1e-6;
/// The least power at a singular end.
const LEAST_POWER: f64 = 0.1;

impl Bases {
    /// The basis of each variable.
    pub(super) fn of(&self, variables: &Variables) -> Vec<&Basis> {
        let of_warp = |&(input, warp): &(usize, Warp)| match warp {
            Warp::Piece(_) => &self.piece,
            Warp::Step(_) => &self.step,
            _ => &self.of_inputs[input],
        };
        let ridges = variables.directions.iter().map(|_| &self.ridge);
        variables.warps.iter().map(of_warp).chain(ridges).collect()
    }

    /// The warp of a variable, under `values` for the hyperparameters of a `layout`.
    fn warp(&self, layout: &Layout, values: &[f64], variable: usize) -> Warp {
        let input = layout.pieces.source(variable);
        let bend = values[layout.warps.clone()].get(2 * variable..2 * variable + 2);
        let (skew, stretch) = bend.map_or((0.0, 0.0), |pair| (pair[0], pair[1]));
        let (skew, stretch) = (libm::tanh(skew), libm::expm1(stretch));
        let place = |cut: usize| values[layout.places.start + cut];
        let (below, above) = match layout.pieces.role(variable) {
            None => return self.smooth_warp(input, skew, stretch),
            Some(Role::Step(cut)) => return Warp::Step(place(cut)),
            Some(Role::Piece(below, above)) => (below, above),
        };
        let power = |cut: Option<usize>, side: usize| {
            let cut = cut.filter(|&cut| layout.pieces.cuts[cut].shape.powers()[side]);
            let power = |cut| libm::exp(values[layout.powers.start + 2 * cut + side]) / 2.0;
            cut.map_or(1.0, power).clamp(LEAST_POWER, 1.0)
        };
        // Far out in a distribution, a polynomial for a range would explode.
        let (span, is_open) = (self.span(input), !self.inputs[input].is_uniform());
        Warp::Piece(Piece {
            span: (below.map_or(span.0, place), above.map_or(span.1, place)),
            holds: (below.is_some() || is_open, above.is_some() || is_open),
            powers: (power(below, 1), power(above, 0)),
            skew,
            stretch,
        })
    }

    /// The warp of an input without cuts. It leaves the ends of a range in place, and the 10% and
    /// 90% quantiles of a distribution, so that the input's own basis still suits it.
    fn smooth_warp(&self, position: usize, skew: f64, stretch: f64) -> Warp {
        let input = &self.inputs[position];
        // A polynomial can already take any values at a few members.
        if input.cases().is_some()
            || self.of_inputs[position].max_degree() < 3
            || (skew, stretch) == (0.0, 0.0)
        {
            return Warp::Identity;
        }
        let unit = Bend::of_range(skew, stretch);
        if input.is_uniform() {
            return Warp::Bend(unit);
        }
        let centered = |(low, high): (f64, f64)| ((low + high) / 2.0, (high - low) / 2.0);
        let from = centered(self.span(position));
        let bend = |to| Warp::Bend(Bend { from, to, ..unit });
        let fixed = [0.1, 0.9].map(|p| input.quantile(p));
        let moved = fixed.map(|t| bend(unit.to).value(t));
        let (wanted, got) = (centered(fixed.into()), centered(moved.into()));
        let gain = wanted.1 / got.1;
        match gain.is_normal() && from.1 > 1e-50 {
            true => bend((wanted.0 - gain * got.0, gain)),
            false => Warp::Identity,
        }
    }

    /// An input's mean in a warped coordinate, by Gauss's rule for a symmetric distribution.
    fn center(&self, input: usize, warp: Warp) -> f64 {
        if !warp.is_smooth() {
            return 0.0;
        }
        let (mean, deviation) = (self.mean(input), self.deviation(input));
        (warp.value(mean - deviation) + warp.value(mean + deviation)) / 2.0
    }
}

/// The variables under one setting of the hyperparameters.
#[derive(Debug)]
pub(in crate::learn) struct Variables {
    /// These three have an entry for each variable that is no ridge: first its input and its warp.
    pub warps: Vec<(usize, Warp)>,
    pub deviations: Vec<f64>,
    centers: Vec<f64>,
    /// Each ridge's direction among the standardised variables, and its length before it was made 1.
    directions: Vec<(Vec<f64>, f64)>,
    /// The factor of each level of fidelity.
    pub gains: Vec<f64>,
}

impl Variables {
    pub fn new(bases: &Bases, hyper: &Hyper) -> Self {
        let layout = &hyper.layout;
        let warp = |k| {
            (
                layout.pieces.source(k),
                bases.warp(layout, &hyper.values, k),
            )
        };
        let warps = Vec::from_iter((0..layout.pieces.len()).map(warp));
        let deviation = |&(input, warp): &(usize, Warp)| match warp.is_smooth() {
            true => bases.deviation(input),
            false => 1.0,
        };
        let direction = |ridge| {
            let mut raw = hyper.values[layout.direction(ridge)].to_vec();
            layout.level.inspect(|&level| raw[level] = 0.0);
            let length = dot(&raw, &raw).sqrt().max(1e-9);
            (raw.iter().map(|x| x / length).collect(), length)
        };
        let gains = hyper.values[layout.gains.clone()].iter();
        Self {
            gains: gains.map(|&log| libm::exp(log)).chain([1.0]).collect(),
            centers: (warps.iter().map(|&(k, warp)| bases.center(k, warp))).collect(),
            deviations: warps.iter().map(deviation).collect(),
            directions: (0..hyper.ridges).map(direction).collect(),
            warps,
        }
    }

    pub fn ridges(&self) -> Vec<Ridge> {
        let ridge = |(direction, _): &(Vec<f64>, f64)| {
            let weights =
                Vec::from_iter(direction.iter().zip(&self.deviations).map(|(a, b)| a / b));
            let offset = -dot(&weights, &self.centers);
            Ridge { weights, offset }
        };
        self.directions.iter().map(ridge).collect()
    }

    /// All variables at canonical points.
    pub fn at(&self, points: &Matrix) -> Result<Matrix> {
        self.with_ridges(self.warped(points)?)
    }

    /// Those that are no ridges.
    pub fn warped(&self, points: &Matrix) -> Result<Matrix> {
        Matrix::from_fn(points.rows(), self.warps.len(), |i, k| {
            let (input, warp) = &self.warps[k];
            warp.value(points[(i, *input)])
        })
    }

    /// Adds a column per ridge to [`warped`](Self::warped) points.
    pub fn with_ridges(&self, mut warped: Matrix) -> Result<Matrix> {
        for Ridge { weights, offset } in self.ridges() {
            let mut ridge = Matrix::from_fn(warped.rows(), 1, |_, _| offset)?;
            for (k, &weight) in weights.iter().enumerate() {
                add_scaled(ridge.column_mut(0), weight, warped.column(k));
            }
            warped.append(&ridge)?;
        }
        Ok(warped)
    }

    /// The chain rule. Given something's `slopes` in the `variables` at each of the canonical
    /// `points`, calls `visit` with its slopes in each hyperparameter of the warps and ridges.
    pub fn pull_back(
        &self,
        (bases, hyper): (&Bases, &Hyper),
        (points, variables): (&Matrix, &Matrix),
        slopes: &Matrix,
        mut visit: impl FnMut(usize, &[f64]),
    ) {
        let (layout, runs, warped) = (&hyper.layout, points.rows(), self.warps.len());
        let mut pulled = vec![0.0; runs];
        let mut by_ridges = vec![vec![0.0; runs]; warped];
        let in_ridges = by_ridges.iter_mut().enumerate();
        for (k, by_ridges) in in_ridges.filter(|own| Some(own.0) != layout.level) {
            for (ridge, (direction, length)) in self.directions.iter().enumerate() {
                let (z, along) = (
                    variables.column(warped + ridge),
                    slopes.column(warped + ridge),
                );
                add_scaled(by_ridges, direction[k] / self.deviations[k], along);
                for (i, pulled) in pulled.iter_mut().enumerate() {
                    let standard = (variables[(i, k)] - self.centers[k]) / self.deviations[k];
                    *pulled = along[i] * (standard - z[i] * direction[k]) / length;
                }
                visit(layout.direction(ridge).start + k, &pulled);
            }
        }
        let mut values = hyper.values.clone();
        let mut by_differences = |place: usize, moved: &[usize]| {
            pulled.fill(0.0);
            for &k in moved
                .iter()
                .filter(|&&k| !matches!(self.warps[k].1, Warp::Step(_)))
            {
                let [up, down] = [STEP, -STEP].map(|step| {
                    values[place] = hyper.values[place] + step;
                    bases.warp(layout, &values, k)
                });
                let drift = bases.center(k, up) - bases.center(k, down);
                for (i, &t) in points.column(self.warps[k].0).iter().enumerate() {
                    let shift = up.value(t) - down.value(t);
                    pulled[i] +=
                        (slopes[(i, k)] * shift + by_ridges[k][i] * (shift - drift)) / (2.0 * STEP);
                }
            }
            values[place] = hyper.values[place];
            visit(place, &pulled);
        };
        for (number, place) in layout.warps.clone().enumerate() {
            by_differences(place, &[number / 2]);
        }
        for (i, cut) in layout.pieces.cuts.iter().enumerate() {
            let moved: Vec<usize> = layout.pieces.of_input(cut.input).collect();
            if cut.slides() {
                by_differences(layout.places.start + i, &moved);
            }
            for side in (0..2).filter(|&side| cut.shape.powers()[side]) {
                by_differences(layout.powers.start + 2 * i + side, &moved);
            }
        }
    }
}
