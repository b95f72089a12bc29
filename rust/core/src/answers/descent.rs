//! Local searches for the least value in the unit cube, from many starts at once.

use std::collections::VecDeque;

use super::quantity::Batch;
use super::random::Random;
use super::rows::{Rows, dot, least, ranking};
use crate::Result;
use crate::base::add_scaled;

const STEPS: usize = 300;
/// The earlier steps from which the curvature is estimated.
const MEMORY: usize = 10;
/// The line search tries these multiples of the quasi-Newton step, all in one call.
const LENGTHS: [f64; 12] = [
    16.0, 4.0, 2.0, 1.0, 0.5, 0.25, 0.1, 0.03, 1e-2, 1e-3, 1e-4, 1e-6,
];
/// A gain under this share of the values' spread is none.
pub(super) const NO_GAIN: f64 = 1e-14;
/// For the cross-entropy method: the points of a generation, its elite, and the most generations.
const POPULATION: usize = 256;
const ELITE: usize = 32;
const GENERATIONS: usize = 300;

/// Both functions take rows of the unit cube, and give no NaN. Near the minima, values spread over
/// at most 1.
pub struct Objective<'a> {
    pub values: &'a Batch<'a>,
    pub gradients: &'a Batch<'a>,
}

/// The search from one start.
#[derive(Default)]
struct Search {
    row: usize,
    gradient: Vec<f64>,
    /// The step that has led here, if it gained.
    step: Option<Vec<f64>>,
    /// The latest steps, each with the change that it made to the gradient.
    history: VecDeque<[Vec<f64>; 2]>,
    /// The steps in a row that have gained nothing.
    idle: usize,
}

/// Moves the `points` by a limited-memory BFGS method within the cube, and returns their values.
pub fn lbfgs(objective: &Objective<'_>, points: &mut Rows) -> Result<Vec<f64>> {
    let (mut values, sides) = ((objective.values)(points)?, points.width());
    let start = |row| Search {
        row,
        ..Search::default()
    };
    let mut searches: Vec<Search> = (0..points.len()).map(start).collect();
    for _ in 0..STEPS {
        let rows: Vec<usize> = searches.iter().map(|search| search.row).collect();
        let gradients = (objective.gradients)(&points.select(&rows)?)?;
        let mut trials = Rows::zeros(0, sides)?;
        for (search, gradient) in searches.iter_mut().zip(gradients.chunks(sides)) {
            search.arrive(gradient);
            let here = &points[search.row];
            let direction = search.direction(here);
            for length in LENGTHS {
                let moved = |(x, step): (&f64, &f64)| (x + length * step).clamp(0.0, 1.0);
                trials.push(&here.iter().zip(&direction).map(moved).collect::<Vec<_>>())?;
            }
        }
        let found = (objective.values)(&trials)?;
        for (j, (search, own)) in (searches.iter_mut().zip(found.chunks(LENGTHS.len()))).enumerate()
        {
            let (row, best) = (search.row, least(own));
            let (gain, trial) = (values[row] - own[best], &trials[j * LENGTHS.len() + best]);
            search.step = (gain > NO_GAIN).then(|| difference(trial, &points[row]));
            search.idle = if gain > NO_GAIN { 0 } else { search.idle + 1 };
            if gain > 0.0 {
                points[row].copy_from_slice(trial);
                values[row] = own[best];
            }
        }
        // A step that fails forgets the curvature, and the second in a row ends the search.
        searches.retain(|search| search.idle < 2);
        if searches.is_empty() {
            break;
        }
    }
    Ok(values)
}

impl Search {
    fn arrive(&mut self, gradient: &[f64]) {
        match self.step.take() {
            Some(step) => (self.history).push_front([step, difference(gradient, &self.gradient)]),
            None => self.history.clear(),
        }
        self.history.truncate(MEMORY);
        self.gradient = gradient.to_vec();
    }

    /// The two-loop recursion, in the coordinates that no face holds. A step that shows no
    /// curvature is skipped.
    fn direction(&self, here: &[f64]) -> Vec<f64> {
        let free = |vector: &[f64]| -> Vec<f64> {
            let masked = |((&v, &x), &slope): ((&f64, &f64), &f64)| {
                let is_held = (x <= 0.0 && slope > 0.0) || (x >= 1.0 && slope < 0.0);
                if is_held { 0.0 } else { v }
            };
            (vector.iter().zip(here).zip(&self.gradient))
                .map(masked)
                .collect()
        };
        let (mut ascent, mut pairs) = (free(&self.gradient), Vec::new());
        let mut scale = 0.02 / dot(&ascent, &ascent).sqrt().max(1e-100);
        for [s, y] in &self.history {
            let (s, y) = (free(s), free(y));
            let (curvature, square) = (dot(&s, &y), dot(&y, &y));
            if curvature > 1e-10 * (dot(&s, &s) * square).sqrt() + 1e-200 {
                if pairs.is_empty() {
                    scale = curvature / square.max(1e-200);
                }
                let share = dot(&s, &ascent) / curvature;
                add_scaled(&mut ascent, -share, &y);
                pairs.push((s, y, curvature, share));
            }
        }
        ascent.iter_mut().for_each(|x| *x *= scale);
        for (s, y, curvature, share) in pairs.iter().rev() {
            let factor = share - dot(y, &ascent) / curvature;
            add_scaled(&mut ascent, factor, s);
        }
        let descent = |x: &f64| if x.is_nan() { 0.0 } else { -x };
        ascent.iter().map(descent).collect()
    }
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// Follows a kink, where gradients stall, with normal samples whose covariance adapts to it. Moves
/// the `point`, which has this `value`, and returns its new one.
pub fn cross_entropy_search(
    values: &Batch<'_>,
    point: &mut [f64],
    mut value: f64,
    random: &mut Random,
) -> Result<f64> {
    let (sides, mut center) = (point.len(), point.to_vec());
    // The upper triangle `R` of the covariance `Rᵀ R`.
    let mut axes = Rows::zeros(sides, sides)?;
    (0..sides).for_each(|k| axes[k][k] = 0.01);
    for _ in 0..GENERATIONS {
        let mut population = random.normals(POPULATION, sides)?;
        for row in population.iter_mut() {
            let mut moved = center.clone();
            (row.iter().zip(axes.iter())).for_each(|(&z, axis)| add_scaled(&mut moved, z, axis));
            (row.iter_mut().zip(moved)).for_each(|(x, moved)| *x = moved.clamp(0.0, 1.0));
        }
        let found = values(&population)?;
        let elite = &ranking(&found)[..ELITE];
        if found[elite[0]] < value {
            point.copy_from_slice(&population[elite[0]]);
            value = found[elite[0]];
        }
        if found[elite[ELITE - 1]] <= found[elite[0]] + NO_GAIN {
            break;
        }
        // From the old mean, as in CMA-ES, so that the covariance stretches along the way it moves.
        let before = center.clone();
        axes.items.iter_mut().for_each(|x| *x *= 0.6);
        for &row in elite {
            let mut step = difference(&population[row], &before);
            add_scaled(&mut center, 1.0 / ELITE as f64, &step);
            (step.iter_mut()).for_each(|x| *x *= 0.8 / (ELITE as f64).sqrt());
            add_outer_product(&mut axes, &mut step);
        }
    }
    Ok(value)
}

/// Adds `vᵀ v` to `Rᵀ R` by Givens rotations, which keep the digits of a thin covariance.
fn add_outer_product(triangle: &mut Rows, v: &mut [f64]) {
    for (k, row) in triangle.iter_mut().enumerate() {
        let length = libm::hypot(row[k], v[k]);
        if length > 0.0 {
            let (cos, sin) = (row[k] / length, v[k] / length);
            for (r, v) in row[k..].iter_mut().zip(&mut v[k..]) {
                (*r, *v) = (cos * *r + sin * *v, cos * *v - sin * *r);
            }
        }
    }
}
