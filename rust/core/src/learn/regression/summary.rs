//! The approximation that a regression gives, and its errors in the user's units.

use std::sync::Arc;

use super::expand::{Comparison, expand};
use super::model::Regression;
use super::noise::Noise;
use crate::learn::dense::Matrix;
use crate::learn::estimate::{Estimate, largest_ratio};
use crate::learn::memo::Memo;
use crate::learn::runs::{Goal, Runs, to_canonical, to_user};
use crate::learn::sample::spread;
use crate::{Approximation, Result, interrupt};

/// Points at which errors are judged. The first quarter follow the inputs' distribution, and the
/// others lean towards the ends.
const PROBES: usize = 1024;
/// Fewer are used if their values would pass this count.
const PROBE_NUMBERS: usize = 1 << 22;
/// The least error that is claimed, in rounding errors of the values.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// The error of a constant output is allowed this many times that.
const CONSTANT_SLACK: f64 = 1e3;

/// A polynomial that misses the mean by this many standard errors has failed to follow it.
const MOST_STRAIN: f64 = 2.0;

impl Regression {
    /// Like [`summarize`](Self::summarize). But a high power of a ridge may have too many terms in
    /// the inputs to be written out, and then this becomes a regression with lower ones.
    pub fn written_out(
        &mut self,
        runs: &Runs,
        goal: &Goal,
        memo: &Memo,
    ) -> Result<(Estimate, Vec<f64>)> {
        let (mut best, mut tuning) = (self.summarize(runs, goal)?, self.tuning);
        let caution = tuning.trust.caution;
        let has_failed =
            |inflation: &[f64]| (inflation.iter()).any(|&factor| factor > MOST_STRAIN * caution);
        let mut goes_on = memo.ridges > 0 && has_failed(&best.1);
        for degree in [18, 12, 8, 5, 3] {
            if !goes_on {
                break;
            }
            tuning.terms.ridge_degree = degree;
            let lower = Self::new(runs, goal, &mut memo.clone(), false, &tuning)?;
            let summary = lower.summarize(runs, goal)?;
            goes_on = has_failed(&summary.1);
            if largest_ratio(&summary.0.rms_error, &best.0.rms_error) < 1.0 {
                (*self, best) = (lower, summary);
            }
        }
        Ok(best)
    }

    /// The estimate, and for each output a factor on its standard errors: for caution, and for
    /// what shortening the polynomial has added.
    fn summarize(&self, runs: &Runs, goal: &Goal) -> Result<(Estimate, Vec<f64>)> {
        let (prior, count, trust) = (
            &self.posterior.prior,
            self.predicted.rows(),
            &self.tuning.trust,
        );
        let (probes, typical) = self.probes()?;
        // There and back, so that the mean and its polynomial see the same rounded points.
        let points = to_user(runs.inputs, &probes)?;
        let warped = prior.variables.warp(&to_canonical(runs.inputs, &points)?)?;
        let (mean, variances) = (self.posterior.mean(&warped)?, self.variances(&warped)?);

        let squares: f64 = self
            .calibration
            .factors
            .iter()
            .map(|factor| factor * factor)
            .sum();
        // Outputs in the same units share one allowance. Others must each get their own.
        let varying = self
            .calibration
            .factors
            .iter()
            .filter(|&&factor| factor > 0.0);
        let squares = if self.outputs.is_field() {
            squares
        } else {
            varying.fold(squares, |least, factor| least.min(factor * factor))
        };
        let allowance = self.tuning.terms.loss.powi(2) * squares;
        let bearable = variances
            .iter()
            .map(|variance| (allowance * variance).max(ROUNDING * ROUNDING));
        let comparison = Comparison {
            prior,
            points: &points,
            mean: &mean,
            bearable: bearable.collect(),
        };
        let polynomial = expand(
            &self.posterior,
            &comparison,
            self.tuning.terms.expanded_per_run * count.min(self.tuning.terms.most),
        )?;
        let misses = self.outputs.standard(&comparison.misses(&polynomial)?)?;
        let (polynomial, output_map) = self.outputs.attach(polynomial)?;
        let is_constant = self
            .extents
            .iter()
            .map(|extent| extent.is_constant)
            .collect();
        let approximation = Approximation::piecewise(
            runs.inputs.to_vec(),
            prior.variables.with_sources(),
            polynomial,
            output_map,
            is_constant,
        )?
        .with_breaks(self.breaks(&goal.breaks))?;

        let mut estimate = Estimate {
            approximation: Arc::new(approximation),
            error: Vec::new(),
            allowed: Vec::new(),
            spread: Vec::new(),
            rms_error: Vec::new(),
            noise: self
                .calibration
                .noise
                .iter()
                .map(|noise| noise.size())
                .collect(),
            is_checked: count
                >= trust.least_runs + 2 * runs.inputs.len().min(self.tuning.grid.inputs),
            is_noise_bound: false,
            is_narrowing: false,
            wrong_side: None,
        };
        let (mean, mut inflation) = (self.outputs.standard(&mean)?, Vec::new());
        for (j, extent) in self.extents.iter().enumerate() {
            interrupt::poll()?;
            let (factor, mut strain) = (self.calibration.factors[j], 0.0);
            let (mut peak, mut rms, mut low, mut high) = (0.0_f64, 0.0_f64, f64::MAX, f64::MIN);
            for (i, variance) in variances.iter().enumerate() {
                let (deviation, miss) = (factor * variance.sqrt(), misses[(i, j)].abs());
                let size = extent.standardize(self.outputs.magnification(j, mean[(i, j)]));
                peak = peak.max(size * (trust.peak * deviation).hypot(miss));
                rms += if i < typical {
                    (size * deviation.hypot(miss)).powi(2)
                } else {
                    0.0
                };
                strain += if deviation > 0.0 {
                    (miss / deviation).powi(2)
                } else {
                    0.0
                };
                let value = self.outputs.value(j, mean[(i, j)]);
                peak = peak.max(extent.standardize(self.outputs.overshoot(j, value)));
                (low, high) = (low.min(value), high.max(value));
            }
            inflation.push(trust.caution * (1.0 + strain / variances.len() as f64).sqrt());
            let rounding = ROUNDING * extent.high.max(-extent.low);
            let in_units = |size: f64| {
                if factor.is_finite() {
                    (size * extent.half()).max(rounding)
                } else {
                    factor
                }
            };
            let (error, rms) = (in_units(peak), in_units((rms / typical as f64).sqrt()));
            // The error is judged on the probes, so a run in a far corner must not excuse it.
            let spread = (extent.high - extent.low).min(high - low);
            let slack = if extent.is_constant {
                CONSTANT_SLACK * rounding
            } else {
                0.0
            };
            estimate.error.push(error);
            estimate.rms_error.push(rms);
            estimate.spread.push(spread);
            estimate.allowed.push(slack);
        }
        for (j, least) in self.surprising_errors(runs)?.into_iter().enumerate() {
            estimate.error[j] = estimate.error[j].max(least);
            let (error, rms) = (estimate.error[j], estimate.rms_error[j]);
            let allowed = (goal.tolerance.goal(j, &estimate.spread)).max(estimate.allowed[j]);
            let noise = match self.calibration.noise[j] {
                Noise::Known(size) => size,
                // Nobody can add twins to a table of runs.
                Noise::Likely(size) if runs.given == runs.len() => size,
                _ => 0.0,
            };
            // From here on, halving the error takes four times the runs.
            estimate.is_noise_bound |=
                estimate.is_checked && rms < noise && allowed > 0.0 && error > 2.0 * allowed;
            estimate.allowed[j] = allowed;
        }
        self.count_gaps(&mut estimate);
        Ok((estimate, inflation))
    }

    /// Canonical points where the model is thought to run, and how many of the first follow the
    /// distribution.
    pub(super) fn probes(&self) -> Result<(Matrix, usize)> {
        let inputs = &self.posterior.prior.domain.inputs;
        let count = (PROBE_NUMBERS / inputs.len().max(self.outputs.len())).clamp(32, PROBES);
        let mut probes = spread(inputs, u64::MAX, 0..count, |row| row >= count / 4)?;
        self.lean_to_cuts(&mut probes, count / 2..count);
        let safety = self.failures.safety(&probes)?;
        let safe: Vec<usize> = (0..count).filter(|&row| safety[row] >= 0.5).collect();
        match safe.partition_point(|&row| row < count / 4) {
            0 => Ok((probes, count / 4)),
            typical => Ok((probes.select(&safe)?, typical)),
        }
    }

    /// The relative variance of the error at warped points.
    pub(super) fn variances(&self, warped: &Matrix) -> Result<Vec<f64>> {
        let mut variances = self.posterior.variances(warped)?;
        variances
            .iter_mut()
            .for_each(|variance| *variance += self.calibration.floor);
        Ok(variances)
    }

    /// The standard errors at canonical points, row by row in the user's units.
    pub fn uncertainty(&self, points: &Matrix, inflation: &[f64]) -> Result<Vec<f64>> {
        let warped = self.posterior.prior.variables.warp(points)?;
        let variances = self.variances(&warped)?;
        let mean = self.outputs.standard(&self.posterior.mean(&warped)?)?;
        let error = |i: usize, j: usize| {
            let (extent, factor) = (&self.extents[j], inflation[j] * self.calibration.factors[j]);
            let error = factor * variances[i].sqrt() * self.outputs.magnification(j, mean[(i, j)]);
            let error = error.hypot(self.gap_error(|k| points[(i, k)], j));
            // Far outside the inputs' ranges the features overflow.
            if error.is_nan() {
                f64::INFINITY
            } else {
                error.max(ROUNDING * extent.high.max(-extent.low))
            }
        };
        Matrix::from_fn(points.rows(), self.outputs.len(), error)?.to_table()
    }
}
