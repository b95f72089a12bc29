//! A local minimum under constraints in the unit cube, by sequential quadratic programming.
//!
//! The curvature comes from Powell's damped BFGS update, and each step from an elastic quadratic
//! program. So where no point meets the constraints, the largest violation is made least.

use super::quantity::Batch;
use super::rows::{Rows, dot, least, ranking};
use crate::base::dense::{Cholesky, Matrix};
use crate::base::{add_scaled, require};
use crate::{Result, interrupt};

const STEPS: usize = 60;
/// The step of a forward difference.
const NUDGE: f64 = 1e-6;
/// The line search tries these shares of a step, all in one call.
const LENGTHS: [f64; 7] = [1.0, 0.6, 0.3, 0.1, 0.03, 1e-2, 1e-3];
/// The price of violating a constraint, in the quadratic program.
const ELASTIC: f64 = 1e3;
/// A step that gains less than this is the last.
const NO_GAIN: f64 = 1e-9;

/// Moves the `point`, and returns its row of the `function`: the objective, and then constraints
/// that must not be positive. Each should vary by about 1 over the cube.
pub fn sqp(function: &Batch<'_>, point: &mut [f64]) -> Result<Vec<f64>> {
    let sides = point.len();
    let rows = |points: &Rows| {
        let values = function(points)?;
        let width = values.len() / points.len();
        require!(
            values.len() == width * points.len(),
            "each point needs a row"
        );
        Rows::new(values, width)
    };
    let mut here = rows(&Rows::new(point.to_vec(), sides)?)?.items;
    let mut curvature = Matrix::from_fn(sides, sides, |i, j| f64::from(i == j))?;
    let (mut penalty, mut last) = (0.0_f64, None::<(Vec<f64>, Vec<f64>, Vec<f64>)>);
    for _ in 0..STEPS {
        interrupt::poll()?;
        let mut beside = Rows::new(point.repeat(sides), sides)?;
        let nudge = |k: usize| if point[k] > 0.5 { -NUDGE } else { NUDGE };
        (0..sides).for_each(|k| beside[k][k] += nudge(k));
        // A row per coordinate.
        let mut slopes = rows(&beside)?;
        require!(slopes.width() == here.len(), "the rows differ in length");
        for (k, row) in slopes.iter_mut().enumerate() {
            (row.iter_mut().zip(&here)).for_each(|(f, here)| *f = (*f - here) / nudge(k));
        }
        if !slopes.items.iter().all(|slope| slope.is_finite()) {
            break;
        }
        let lagrangian =
            |weights: &[f64]| Vec::from_iter(slopes.iter().map(|row| dot(row, weights)));
        if let Some((step, weights, before)) = last.take() {
            let mut change = lagrangian(&weights);
            add_scaled(&mut change, -1.0, &before);
            update(&mut curvature, &step, change);
        }
        let (direction, weights) = quadratic_step(&curvature, &slopes, &here, point)?;
        let needed = 1.5 * weights[1..].iter().sum::<f64>() + 1e-3;
        penalty = needed.max((penalty + needed) / 2.0);
        let merit = |row: &[f64]| match row.iter().all(|f| f.is_finite()) {
            true => row[0] + penalty * row[1..].iter().copied().fold(0.0, f64::max),
            false => f64::INFINITY,
        };
        let mut trials = Rows::new(point.repeat(LENGTHS.len()), sides)?;
        for (trial, length) in trials.iter_mut().zip(LENGTHS) {
            add_scaled(trial, length, &direction);
            trial.iter_mut().for_each(|x| *x = x.clamp(0.0, 1.0));
        }
        let found = rows(&trials)?;
        require!(found.width() == here.len(), "the rows differ in length");
        let best = least(&Vec::from_iter(found.iter().map(merit)));
        let gain = merit(&here) - merit(&found[best]);
        if gain > 0.0 {
            let step = Vec::from_iter((0..sides).map(|k| trials[best][k] - point[k]));
            let before = lagrangian(&weights);
            last = Some((step, weights, before));
            point.copy_from_slice(&trials[best]);
            here = found[best].to_vec();
        }
        if gain < NO_GAIN {
            break;
        }
    }
    Ok(here)
}

/// The BFGS update for a `step` and its `change` in the gradient, damped to stay positive definite.
fn update(curvature: &mut Matrix, step: &[f64], mut change: Vec<f64>) {
    let expected = Vec::from_iter((0..step.len()).map(|k| dot(curvature.column(k), step)));
    let (along, seen) = (dot(step, &expected), dot(step, &change));
    if along < 1e-20 {
        return;
    }
    if seen < 0.2 * along {
        let share = 0.8 * along / (along - seen);
        (change.iter_mut().zip(&expected)).for_each(|(y, e)| *y = share * *y + (1.0 - share) * e);
    }
    let seen = dot(step, &change);
    for k in 0..step.len() {
        add_scaled(curvature.column_mut(k), change[k] / seen, &change);
        add_scaled(curvature.column_mut(k), -expected[k] / along, &expected);
    }
}

/// The step `p` that minimises `gᵀp + pᵀBp / 2 + ELASTIC t`, where `c + Jp ≤ t` and `0 ≤ t`, within
/// the cube. It comes with 1 and the multiplier of each constraint.
fn quadratic_step(
    curvature: &Matrix,
    slopes: &Rows,
    here: &[f64],
    point: &[f64],
) -> Result<(Vec<f64>, Vec<f64>)> {
    let sides = point.len();
    // A field has many constraints, and only the largest can bind.
    let largest = ranking(&here[1..]).into_iter().rev().take(4 * sides + 16);
    let binding = Vec::from_iter(largest.map(|j| j + 1));
    let column =
        |j: usize, last: f64| Vec::from_iter(slopes.iter().map(|row| row[j]).chain([last]));
    let unit = |k: usize, sign: f64| Vec::from_iter((0..=sides).map(|i| sign * f64::from(i == k)));
    let mut limits = Vec::from_iter(binding.iter().map(|&j| (column(j, -1.0), -here[j])));
    for (k, &x) in point.iter().enumerate() {
        limits.extend([(unit(k, 1.0), 1.0 - x), (unit(k, -1.0), x)]);
    }
    limits.push((unit(sides, -1.0), 0.0));
    let hessian = Matrix::from_fn(sides + 1, sides + 1, |i, j| match i.max(j) < sides {
        true => curvature[(i, j)],
        false => 0.0,
    })?;
    let (mut step, multipliers) = interior_point(&hessian, &column(0, ELASTIC), &limits)?;
    step.truncate(sides);
    let mut weights = vec![0.0; here.len()];
    weights[0] = 1.0;
    (binding.iter().zip(multipliers)).for_each(|(&j, multiplier)| weights[j] = multiplier);
    Ok((step, weights))
}

/// Minimises `gᵀy + yᵀHy / 2` where `aᵀy ≤ b` for all `limits`, by a primal-dual method. Returns `y`
/// and the multipliers.
fn interior_point(
    hessian: &Matrix,
    gradient: &[f64],
    limits: &[(Vec<f64>, f64)],
) -> Result<(Vec<f64>, Vec<f64>)> {
    let (size, count) = (gradient.len(), limits.len());
    let (mut y, mut duals) = (vec![0.0; size], vec![ELASTIC / count as f64; count]);
    let mut slacks = Vec::from_iter(limits.iter().map(|limit| limit.1.max(1.0)));
    for _ in 0..80 {
        let target = 0.15 * dot(&slacks, &duals) / count as f64;
        if target < 1e-13 {
            break;
        }
        let mut matrix = hessian.try_clone()?;
        let mut step = Matrix::from_fn(size, 1, |k, _| -gradient[k] - dot(hessian.column(k), &y))?;
        for (((a, b), slack), dual) in limits.iter().zip(&slacks).zip(&duals) {
            let pull = (target + dual * (dot(a, &y) + slack - b)) / slack;
            add_scaled(step.column_mut(0), -pull, a);
            for k in (0..size).filter(|&k| a[k] != 0.0) {
                add_scaled(matrix.column_mut(k), a[k] * dual / slack, a);
            }
        }
        let Some(factor) = Cholesky::new(matrix)? else {
            break;
        };
        factor.solve(step.view_mut())?;
        let (step, mut length) = (step.column(0), 1.0_f64);
        let (mut of_slacks, mut of_duals) = (Vec::new(), Vec::new());
        for (((a, b), &slack), &dual) in limits.iter().zip(&slacks).zip(&duals) {
            let of_slack = b - dot(a, &y) - slack - dot(a, step);
            let of_dual = (target - dual * (slack + of_slack)) / slack;
            let fall = (-of_slack / slack).max(-of_dual / dual);
            length = length.min(0.99 / fall.max(0.5));
            of_slacks.push(of_slack);
            of_duals.push(of_dual);
        }
        add_scaled(&mut y, length, step);
        add_scaled(&mut slacks, length, &of_slacks);
        add_scaled(&mut duals, length, &of_duals);
    }
    Ok((y, duals))
}
