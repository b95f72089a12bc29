//! What kind of break a cut stands for, if any.
//!
//! A cut may pay where the model is merely steep, or only singular on its scale. So the kind is
//! read from differences of the outputs: over a step `h` they go as `h²` if it is smooth.

use super::model::Regression;
use crate::Result;
use crate::learn::cuts::{Cut, Shape};
use crate::learn::dense::{Matrix, dot};
use crate::learn::sample::spread;
use crate::polynomial::BreakKind;

/// Points of a cut's plane at which it is looked at.
const PROBES: usize = 48;
/// The steps of the differences, each ten times the last.
const STEPS: [f64; 3] = [2e-4, 2e-3, 2e-2];
/// A kink must stand out from the error within this distance of it.
const SIGHT: f64 = 0.2;

/// A weighted sum of one output at several values of an input. All are root mean squares over the
/// plane, in half spreads.
#[derive(Clone, Copy, Debug)]
struct Difference {
    size: f64,
    /// The size in its own standard errors.
    score: f64,
    /// The standard error of a single value.
    blur: f64,
}

impl Regression {
    pub(super) fn kind(&self, cut: &Cut) -> Result<BreakKind> {
        let (at, below) = (cut.place, cut.place.next_down());
        let least = self.tuning.breaks.certainty;
        let bend = |h: f64| {
            let h = if cut.shape == Shape::HighEnd { -h } else { h };
            let sum: &[_] = match cut.shape.is_end() {
                true => &[(1.0, at), (-2.0, at + h), (1.0, at + 2.0 * h)],
                false => &[(1.0, at + h), (-1.0, at), (-1.0, below), (1.0, at - h)],
            };
            self.difference(cut.input, sum)
        };
        let [fine, middle, coarse] = STEPS.map(bend);
        let (fine, middle, coarse) = (fine?, middle?, coarse?);
        let slope = middle.size / STEPS[1];
        if cut.shape == Shape::Jump {
            // A kink elsewhere in the gap would leave a step of this size.
            let slack = slope * (cut.between.1 - cut.between.0).min(STEPS[2]);
            let step = self.difference(cut.input, &[(1.0, at), (-1.0, below)])?;
            if step.score > least && step.size > slack.max(step.blur) {
                return Ok(BreakKind::Jump);
            }
        }
        let power = libm::log10(middle.size / fine.size);
        let coarse_power = libm::log10(coarse.size / middle.size);
        if cut.shape.is_end() {
            // A pole just outside the range looks smoother the closer one looks.
            // With a low power, only the finest step can rule one out.
            let seen = if coarse_power > 1.25 { middle } else { fine };
            let is_seen = seen.score > least && seen.size > least * seen.blur;
            let is_singular = is_seen && power < (coarse_power + 0.25).min(1.75);
            return Ok(if is_singular {
                BreakKind::End
            } else {
                BreakKind::Steep
            });
        }
        // At the coarse step a steep slope also has a low power, so there it must be nearly 1.
        let is_visible = slope * SIGHT > least * coarse.blur;
        let is_resolved = is_visible && fine.score.max(middle.score) > least;
        let is_straight = is_visible && coarse.score > least && coarse_power < 1.18;
        Ok(match cut.shape {
            Shape::Cusp if is_resolved && power < 0.9 => BreakKind::Cusp,
            _ if (is_resolved && power < 1.6) || is_straight || cut.is_given => BreakKind::Kink,
            _ => BreakKind::Steep,
        })
    }

    /// Warped points at which an input's canonical coordinate is `t`.
    pub(super) fn on_plane(&self, input: usize, t: f64) -> Result<Matrix> {
        let prior = &self.posterior.prior;
        let mut plane = spread(&prior.domain.inputs, u64::MAX, 0..PROBES, |_| false)?;
        plane.column_mut(input).fill(t);
        prior.variables.warp(&plane)
    }

    /// For the weights and canonical places of a `sum`, and the output in which it is plainest.
    fn difference(&self, input: usize, sum: &[(f64, f64)]) -> Result<Difference> {
        let factors = &self.calibration.factors;
        let (mut planes, mut means) = (Vec::new(), Vec::new());
        let mut sums = Matrix::zeros(PROBES, self.extents.len())?;
        let mut in_standard = sums.try_clone()?;
        for &(weight, t) in sum {
            let plane = self.on_plane(input, t)?;
            let mean = self.outputs.standard(&self.posterior.mean(&plane)?)?;
            for (j, extent) in self.extents.iter().enumerate() {
                for (i, &standard) in mean.column(j).iter().enumerate() {
                    let value = self.outputs.value(j, standard) - extent.low;
                    sums[(i, j)] += weight * extent.standardize(value);
                    in_standard[(i, j)] += weight * standard;
                }
            }
            planes.push(plane);
            means.push(mean);
        }
        let plainness = |j: usize| {
            let own = in_standard.column(j);
            dot(own, own).sqrt() / (factors[j] + f64::MIN_POSITIVE)
        };
        let outputs = 0..self.extents.len();
        let j = (outputs.max_by(|&a, &b| plainness(a).total_cmp(&plainness(b)))).unwrap_or(0);
        // A scale magnifies the errors of the planes unequally.
        let unit = |plane: usize, i: usize| {
            let size = self.outputs.magnification(j, means[plane][(i, j)]);
            factors[j] * self.extents[j].standardize(size)
        };
        let weight = |plane: usize, i: usize| sum[plane].0 * unit(plane, i);
        let variances = self.posterior.variances_of_sum(&planes, weight)?;
        let (own, single) = (sums.column(j), self.variances(&planes[0])?);
        let root_mean = |square: &dyn Fn(usize) -> f64| {
            ((0..PROBES).map(square).sum::<f64>() / PROBES as f64).sqrt()
        };
        Ok(Difference {
            size: root_mean(&|i| own[i] * own[i]),
            score: root_mean(&|i| own[i] * own[i] / (variances[i] + f64::MIN_POSITIVE)),
            blur: root_mean(&|i| unit(0, i).powi(2) * single[i]),
        })
    }
}
