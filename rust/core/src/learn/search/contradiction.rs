//! Slopes that contradict the values, as those with a wrong sign, unit or order do.
//!
//! A regression explains them in one of two ways, and each leaves a trace. It takes the slopes of an
//! input for noise. Or it believes them and takes the values for noise, and then a factor on those
//! slopes would explain that noise away.

use std::collections::BTreeSet;

use super::problem::Problem;
use super::state::Setting;
use crate::Result;
use crate::base::add_scaled;
use crate::base::dense::{Cholesky, Matrix, dot};
use crate::base::reduce::{arg_max, largest, median};
use crate::learn::model::evidence::Evidence;
use crate::learn::model::regression::Regression;
use crate::learn::model::targets::Targets;
use crate::learn::observation::Observations;

/// Slopes that are off by less than this share are inexact, not wrong.
const INEXACT: f64 = 0.3;
/// The log-likelihood that a factor must gain.
const PRICE: f64 = 9.0;
/// The standard errors of their prediction by which slopes must miss it.
const CERTAINTY: f64 = 3.0;

impl Problem<'_> {
    /// The inputs that have such slopes, in a `regression` with this `setting`.
    pub(super) fn contradicting(
        &self,
        regression: &Regression,
        setting: &Setting,
    ) -> Result<Vec<usize>> {
        let all = &regression.observations;
        let Some(hyper) = setting.hyper(all).filter(|_| all.rows() > all.len()) else {
            return Ok(Vec::new());
        };
        let gain: f64 = hyper.values[hyper.layout.slope_gain.clone()].iter().sum();
        if gain.abs() > INEXACT {
            return Ok(sloped(all));
        }
        let some = all.thinned(all.rows().min(self.tuning.search.most_runs))?;
        let evidence = Evidence::new(&some, &hyper, None, &self.tuning.terms)?;
        let found = evidence
            .map(|own| off_by_a_factor(&some, &own))
            .transpose()?;
        // While wrong slopes are believed, it may be the right ones that are taken for noise.
        match found.filter(|found| !found.is_empty()) {
            Some(found) => Ok(found),
            None => Ok(taken_for_noise(regression, &Targets::new(all, &hyper)?)),
        }
    }
}

/// The inputs that have slopes.
fn sloped(all: &Observations) -> Vec<usize> {
    Vec::from_iter(BTreeSet::from_iter(
        all.slopes.rows.iter().map(|slope| slope.input),
    ))
}

/// The inputs whose slopes miss what the other runs predict, at most runs and by much.
fn taken_for_noise(regression: &Regression, targets: &Targets) -> Vec<usize> {
    let Regression {
        observations: all,
        left_out,
        ..
    } = regression;
    let rows = |input: usize| {
        let each = (all.len()..).zip(&all.slopes.rows);
        each.filter(move |own| own.1.input == input)
            .map(|own| own.0)
    };
    let miss = |row: usize| left_out.errors[(row, 0)].abs();
    let predicted = |row: usize| targets.columns[(row, 0)] - left_out.errors[(row, 0)];
    let inputs = sloped(all);
    let misses = Vec::from_iter(inputs.iter().map(|&k| median(rows(k).map(miss))));
    let steepest = inputs
        .iter()
        .map(|&k| median(rows(k).map(|row| predicted(row).abs())));
    // An error that all inputs share swamps the slopes of a weak one.
    let shared = (0.1 * largest(steepest)).min(5.0 * median(&misses));
    let is_wrong = |&(k, own): &(usize, f64)| {
        let size = |row: usize| targets.columns[(row, 0)].abs().max(predicted(row).abs());
        let standard_error = |row| {
            (left_out.variances[row] - regression.noise.variance(row))
                .max(0.0)
                .sqrt()
        };
        own > shared.max(INEXACT * median(rows(k).map(size)))
            && own
                > CERTAINTY
                    * regression.calibration.factors[0]
                    * median(rows(k).map(standard_error))
    };
    let wrong = Vec::from_iter(inputs.into_iter().zip(misses).filter(is_wrong));
    // The worst come first, since they may spoil the predictions of the others.
    let worst = largest(wrong.iter().map(|own| own.1));
    wrong
        .into_iter()
        .filter(|own| own.1 > INEXACT * worst)
        .map(|own| own.0)
        .collect()
}

/// Regresses what the slopes leave of the values on the part of each input's slopes, and on that of
/// all, by forward selection.
fn off_by_a_factor(all: &Observations, evidence: &Evidence) -> Result<Vec<usize>> {
    let (runs, inputs) = (all.len(), all.points.columns());
    let is_own =
        |i: usize, k: usize| i >= runs && (k == inputs || all.slopes.rows[i - runs].input == k);
    let mut solved = Matrix::from_fn(all.rows(), runs + inputs + 1, |i, j| match j < runs {
        true => f64::from(i == j),
        false => f64::from(is_own(i, j - runs)) * evidence.targets.columns[(i, 0)],
    })?;
    evidence.factor.solve(solved.view_mut())?;
    let Some(factor) = Cholesky::new(Matrix::from_fn(runs, runs, |i, j| solved[(i, j)])?)? else {
        return Ok(Vec::new());
    };
    let mut parts = Matrix::from_fn(runs, inputs + 1, |i, k| solved[(i, runs + k)])?;
    let mut left = Matrix::from_fn(runs, 1, |i, _| evidence.weights[(i, 0)])?;
    factor.whiten(parts.view_mut())?;
    factor.whiten(left.view_mut())?;
    let (left, mut found, mut best) = (left.column_mut(0), Vec::new(), (0.0, 0));
    let mut gain = 0.0;
    while found.len() < (runs / 3).min(inputs) {
        // The best change of each factor. The one that removes most squared error is taken.
        let change = |k: usize| dot(parts.column(k), left) / dot(parts.column(k), parts.column(k));

        let open = (0..=inputs).filter(|k| !found.contains(k) && change(*k).abs() > INEXACT);
        let Some(k) = arg_max(open, |k| change(k) * dot(parts.column(k), left)) else {
            break;
        };
        let (before, change, part) = (dot(left, left), change(k), parts.column(k).to_vec());
        add_scaled(left, -change, &part);
        for other in 0..=inputs {
            let along = dot(parts.column(other), &part) / dot(&part, &part);
            add_scaled(parts.column_mut(other), -along, &part);
        }
        found.push(k);
        gain += (runs - found.len()) as f64 / 2.0 * libm::log(before / dot(left, left)) - PRICE;
        if gain > best.0 {
            best = (gain, found.len());
        }
    }
    found.truncate(best.1);
    Ok(match found.contains(&inputs) {
        true => sloped(all),
        false => found,
    })
}
