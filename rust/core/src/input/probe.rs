//! A first look at a quantile function: is it continuous, and does it have a closed form?
//!
//! Going by numbers rather than by names finds, say, a lognormal distribution however it was built.

use super::table::{BULK, logistic};
use super::{Input, normal};
use crate::Result;
use crate::base::require;

/// scipy's `truncate` refuses its classic distributions, so the advice says how to convert them.
pub(super) const TRUNCATING: &str =
    "as in stats.truncate(stats.make_distribution(stats.t)(df=3), -10, 10) with scipy.stats";

/// One side of a distribution.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    /// Below the median.
    Lower,
    /// Above it.
    Upper,
}

/// The values beyond which the given shares of a distribution lie, on one side.
pub(super) type Quantiles<'a> = dyn FnMut(&[f64], Side) -> Result<Vec<f64>> + 'a;

/// Evenly spaced logits on each side, before the one at the edge of the bulk.
const STEPS: usize = 24;

/// Quantiles from the 0.01% to the 99.99% one, with the median in the middle.
pub(super) struct Probe {
    pub(super) bounds: (f64, f64),
    logits: Vec<f64>,
    values: Vec<f64>,
}

impl Probe {
    pub(super) fn new(low: f64, high: f64, quantiles: &mut Quantiles) -> Result<Self> {
        let outward: Vec<f64> = (0..=STEPS).map(|j| j as f64 / 6.0).chain([BULK]).collect();
        let tails: Vec<f64> = outward.iter().map(|&u| logistic(-u)).collect();
        let mut values = quantiles(&tails, Side::Lower)?;
        values.reverse();
        values.extend(quantiles(&tails[1..], Side::Upper)?);
        let inward = outward[1..].iter().rev().map(|u| -u);
        let probe = Self {
            bounds: (low, high),
            logits: inward.chain(outward.iter().copied()).collect(),
            values,
        };
        require!(
            probe.values.iter().all(|x| x.is_finite()) && probe.spread().is_finite(),
            "the distribution's quantiles are not finite: its parameters are invalid or overflow, \
             or its tails are too heavy, in which case make its logarithm the input or truncate it, \
             {TRUNCATING}"
        );
        let slack = 1e-9 * probe.spread().abs();
        require!(
            probe.values.is_sorted_by(|a, b| *a <= b + slack),
            "the distribution's quantile function must rise with the probability"
        );
        // At a singular end, the quantiles of a continuous distribution can round to the bound.
        let is_inside = |x: &f64| low + slack < *x && *x < high - slack;
        let inside: Vec<f64> = probe.values.iter().copied().filter(is_inside).collect();
        require!(
            probe.values.iter().any(|&x| low < x && x < high) && inside.is_sorted_by(|a, b| a != b),
            "the distribution is discrete, or too narrow for floating point to resolve: list \
             its values in a Choice, or use a range if the model takes the values in between"
        );
        Ok(probe)
    }

    pub(super) fn median(&self) -> f64 {
        self.values[STEPS + 1]
    }

    /// The distance between the 0.01% and 99.99% quantiles.
    pub(super) fn spread(&self) -> f64 {
        self.values[self.values.len() - 1] - self.values[0]
    }

    /// The input with a closed form that has these quantiles, or why there cannot be one.
    pub(super) fn recognize(&self) -> Option<Result<Input>> {
        let (low, high) = self.bounds;
        let as_is = |x: f64| (x, x.abs());
        let logarithm = |origin: f64| {
            move |x: f64| {
                let g = libm::log(x - origin);
                (g, g.abs() + x.abs() / (x - origin))
            }
        };
        match (low.is_finite(), high.is_finite()) {
            (true, true) if self.is_uniform(as_is) => Some(Input::range(low, high)),
            (true, true) if low > 0.0 && self.is_uniform(logarithm(0.0)) => {
                Some(Input::log_uniform(low, high))
            }
            (false, false) => (self.as_normal(as_is)).map(|(mean, std)| Input::normal(mean, std)),
            (true, false) => {
                (self.as_normal(logarithm(low))).map(|(mu, sigma)| Input::lognormal(mu, sigma, low))
            }
            _ => None,
        }
    }

    fn is_uniform(&self, g: impl Fn(f64) -> (f64, f64)) -> bool {
        let (start, end) = (g(self.bounds.0).0, g(self.bounds.1).0);
        self.follows(g, start, end - start, |p| p)
    }

    fn as_normal(&self, g: impl Fn(f64) -> (f64, f64)) -> Option<(f64, f64)> {
        let [left, middle, right] = [1, STEPS + 1, 2 * STEPS + 1].map(|j| g(self.values[j]));
        let deviations = -2.0 * normal::quantile(logistic(self.logits[1]));
        let mean = tidy(middle.0, middle.1);
        let std = tidy(
            (right.0 - left.0) / deviations,
            (left.1 + right.1) / deviations,
        );
        self.follows(g, mean, std, normal::quantile)
            .then_some((mean, std))
    }

    /// Whether `g(x) = shift + scale * standard(p)` at each quantile. With its value, `g` gives
    /// the size that its rounding error is relative to.
    fn follows(
        &self,
        g: impl Fn(f64) -> (f64, f64),
        shift: f64,
        scale: f64,
        standard: fn(f64) -> f64,
    ) -> bool {
        self.logits.iter().zip(&self.values).all(|(&u, &x)| {
            let (value, size) = g(x);
            let misfit = (value - shift - scale * standard(logistic(u))).abs();
            misfit.is_finite() && misfit <= 1e-11 * scale + 16.0 * f64::EPSILON * size
        })
    }
}

/// The shortest decimal within the rounding error of numbers of this `size`. It recovers the
/// parameter as it was typed, so that equal distributions give equal inputs.
fn tidy(value: f64, size: f64) -> f64 {
    let decimals = (0..14).filter_map(|digits| format!("{value:.digits$e}").parse().ok());
    std::iter::once(0.0)
        .chain(decimals)
        .find(|decimal: &f64| (decimal - value).abs() <= 4.0 * f64::EPSILON * size)
        .unwrap_or(value)
}
