//! What kind of break a cut stands for, if any.
//!
//! A cut may pay where the model is merely steep, or only singular on its scale. So the kind is
//! read from differences of the outputs: over a step `h` they go as `h²` if it is smooth.

use super::gaps::moved;
use crate::Result;
use crate::base::dense::{Matrix, dot};
use crate::base::reduce::{arg_max, mean};
use crate::input::Input;
use crate::learn::model::cuts::{Cut, Shape};
use crate::learn::model::regression::Regression;
use crate::learn::runs::KnownBreaks;
use crate::learn::sample::typical_points;
use crate::polynomial::{Break, BreakKind};

/// Points of a cut's plane at which it is looked at.
const PROBES: usize = 48;
/// The steps of the differences, each ten times the last.
const STEPS: [f64; 3] = [2e-4, 2e-3, 2e-2];
/// A kink must stand out from the error within this distance of it.
const SIGHT: f64 = 0.2;
/// The standard errors by which a value or a slope must jump for that to be reported.
const CERTAINTY: f64 = 5.5;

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
    /// Its cuts, in the user's units.
    pub(super) fn breaks(&self, known: &KnownBreaks) -> Result<Vec<Break>> {
        let describe = |cut: &Cut| {
            let user = |t| {
                let x = self.observations.bases.inputs[cut.input].to_user(t);
                let named = known
                    .places
                    .iter()
                    .filter(|at| cut.is_given && at.0 == cut.input);
                named
                    .min_by(|a, b| (a.1 - x).abs().total_cmp(&(b.1 - x).abs()))
                    .map_or(x, |at| at.1)
            };
            let kind = self.kind(cut)?;
            let (low, high) = match kind {
                BreakKind::Jump if !cut.is_given => cut.between,
                _ => (cut.place, cut.place),
            };
            Ok(Break {
                input: cut.input,
                kind,
                between: (user(low), user(high)),
            })
        };
        self.cuts.iter().map(describe).collect()
    }

    fn kind(&self, cut: &Cut) -> Result<BreakKind> {
        let (at, below) = (cut.place, cut.place.next_down());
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
            if step.score > CERTAINTY && step.size > slack.max(step.blur) {
                return Ok(BreakKind::Jump);
            }
        }
        // The exponent `p` in `difference ∝ hᵖ`: 2 where smooth, 1 at a kink, and under 1 at a cusp.
        let power = libm::log10(middle.size / fine.size);
        let coarse_power = libm::log10(coarse.size / middle.size);
        if cut.shape.is_end() {
            // A pole just outside the range looks smoother the closer one looks.
            // With a low power, only the finest step can rule one out.
            let seen = if coarse_power > 1.25 { middle } else { fine };
            let is_seen = seen.score > CERTAINTY && seen.size > CERTAINTY * seen.blur;
            let is_singular = is_seen && power < (coarse_power + 0.25).min(1.75);
            return Ok(if is_singular {
                BreakKind::End
            } else {
                BreakKind::Steep
            });
        }
        // At the coarse step a steep slope also has a low power, so there it must be nearly 1.
        let is_visible = slope * SIGHT > CERTAINTY * coarse.blur;
        let is_resolved = is_visible && fine.score.max(middle.score) > CERTAINTY;
        let is_straight = is_visible && coarse.score > CERTAINTY && coarse_power < 1.18;
        Ok(match cut.shape {
            Shape::Cusp if is_resolved && power < 0.9 => BreakKind::Cusp,
            _ if (is_resolved && power < 1.6) || is_straight || cut.is_given => BreakKind::Kink,
            _ => BreakKind::Steep,
        })
    }

    /// A few canonical points that follow the distribution. With one input fixed, they are a plane.
    pub(super) fn plane(&self) -> Result<Matrix> {
        typical_points(&self.observations.bases.inputs, PROBES)
    }

    /// For the weights and canonical places of a `sum`, and the column in which it is plainest.
    fn difference(&self, input: usize, sum: &[(f64, f64)]) -> Result<Difference> {
        let (plane, extent) = (self.plane()?, &self.observations.extent);
        let planes = sum
            .iter()
            .map(|&(_, t)| moved(&plane, input, t))
            .collect::<Result<Vec<_>>>()?;
        let values = planes
            .iter()
            .map(|plane| self.at(plane))
            .collect::<Result<Vec<_>>>()?;
        let sums = Matrix::from_fn(PROBES, self.links.len(), |i, j| {
            sum.iter()
                .zip(&values)
                .map(|((weight, _), at)| weight * extent.standardize(at[(i, j)] - extent.low))
                .sum()
        })?;
        let size = |j: usize| dot(sums.column(j), sums.column(j));
        let plainness =
            |j: usize| size(j).sqrt() / (self.calibration.factors[j] + f64::MIN_POSITIVE);
        let j = arg_max(0..sums.columns(), plainness).unwrap_or(0);
        // A scale magnifies the errors of the planes unequally.
        let unit =
            |plane: usize, i: usize| extent.standardize(self.unit_error(j, values[plane][(i, j)]));
        let features = planes
            .iter()
            .map(|plane| self.posterior.prior.at(plane))
            .collect::<Result<Vec<_>>>()?;
        let of_sum = Matrix::from_fn(PROBES, features[0].columns(), |i, term| {
            (0..sum.len())
                .map(|plane| sum[plane].0 * unit(plane, i) * features[plane][(i, term)])
                .sum()
        })?;
        let variances = self.posterior.root(of_sum)?.row_squares()?;
        let single = self.posterior.root_at(&planes[0])?.row_squares()?;
        let root_mean = |square: &dyn Fn(usize) -> f64| mean((0..PROBES).map(square)).sqrt();
        Ok(Difference {
            size: root_mean(&|i| sums[(i, j)].powi(2)),
            score: root_mean(&|i| sums[(i, j)].powi(2) / (variances[i] + f64::MIN_POSITIVE)),
            blur: root_mean(&|i| unit(0, i).powi(2) * (single[i] + self.calibration.floor)),
        })
    }
}

/// The `breaks` in order, with one for those that several outputs share.
pub(super) fn distinct(mut breaks: Vec<Break>, inputs: &[Input]) -> Vec<Break> {
    breaks.sort_by(|a, b| {
        a.input
            .cmp(&b.input)
            .then(a.between.0.total_cmp(&b.between.0))
    });
    breaks.dedup_by(|next, kept| {
        let input = &inputs[kept.input];
        let apart = input.to_canonical(next.between.0) - input.to_canonical(kept.between.1);
        let is_same =
            next.input == kept.input && apart < 1e-2 * (input.quantile(0.9) - input.quantile(0.1));
        if is_same && kept.kind != BreakKind::Jump && next.kind != BreakKind::Steep {
            *kept = *next;
        }
        is_same
    });
    breaks
}
