//! Making inputs from parameters, quantile functions or stored numbers, and refusing bad ones.

use std::sync::Arc;

use super::discretize::Tabulated;
use super::probe::{Probe, Side};
use super::table::Table;
use super::{Coordinate, Input, Measure, Members, normal, table, tabulate};
use crate::base::require;
use crate::limits::MAX_DEGREE;
use crate::{Error, Result};

/// An input that floating point cannot take to this degree is refused.
const MIN_DEGREE: usize = 16;
/// Up to this size, a number and its reciprocal leave room for the kernels' factors.
const HUGE: f64 = 1e290;

impl Input {
    /// An input that is uniform on `[low, high]`.
    pub fn range(low: f64, high: f64) -> Result<Self> {
        check_bounds(low, high)?;
        let coordinate = Coordinate::spanning(low, high);
        let (_, scale) = coordinate.center_and_scale();
        Ok(Self {
            low,
            high,
            coordinate,
            measure: Measure::Uniform,
            max_degree: resolved_degree(scale, high.max(-low))?,
            link: None,
        })
    }

    /// An input whose logarithm is uniform, between `low` and `high`.
    pub fn log_uniform(low: f64, high: f64) -> Result<Self> {
        check_bounds(low, high)?;
        require!(
            low > 0.0,
            "a log-uniform input must be positive, but its lower bound is {low:?}"
        );
        require!(
            low >= 1.0 / HUGE,
            "the lower bound {low:?} underflows: use smaller units"
        );
        let coordinate = Coordinate::spanning(libm::log(low), libm::log(high)).after_logarithm(0.0);
        let (center, scale) = coordinate.center_and_scale();
        Ok(Self {
            low,
            high,
            coordinate,
            measure: Measure::Uniform,
            max_degree: resolved_degree(scale, 1.0 + center.abs() + scale)?,
            link: None,
        })
    }

    /// A normal input.
    pub fn normal(mean: f64, std: f64) -> Result<Self> {
        check_normal(["mean", "std"], mean, std)?;
        require!(
            (mean.abs() + 2.0 * normal::REACH * std).is_finite(),
            "with mean {mean:?} and std {std:?} the tails overflow: use larger units"
        );
        resolved_degree(std, mean.abs())?;
        Ok(Self {
            low: f64::NEG_INFINITY,
            high: f64::INFINITY,
            coordinate: Coordinate::linear(mean, std),
            measure: Measure::Normal,
            max_degree: normal::MAX_DEGREE,
            link: None,
        })
    }

    /// An input for which `ln(x - origin)` is normal with mean `mu` and deviation `sigma`.
    pub fn lognormal(mu: f64, sigma: f64, origin: f64) -> Result<Self> {
        check_normal(["mu", "sigma"], mu, sigma)?;
        require!(
            origin.abs() <= HUGE,
            "the shift {origin:?} overflows: use larger units"
        );
        // Nodes must stay finite, and distinct from the origin.
        let nearest = (256.0 * f64::EPSILON * origin.abs()).max(1.0 / HUGE);
        let room = (libm::log(HUGE) - mu).min(mu - libm::log(nearest));
        let max_degree = normal::degree_within(room / sigma);
        require!(
            max_degree >= MIN_DEGREE,
            "with mu {mu:?} and sigma {sigma:?} the tails overflow or underflow: these are the \
             mean and deviation of the logarithm; if they are meant so, make the logarithm the input"
        );
        resolved_degree(sigma, 1.0 + mu.abs() + origin.abs() / libm::exp(mu))?;
        Ok(Self {
            low: origin,
            high: f64::INFINITY,
            coordinate: Coordinate::linear(mu, sigma).after_logarithm(origin),
            measure: Measure::Normal,
            max_degree,
            link: None,
        })
    }

    /// An input that is always `value`.
    pub fn constant(value: f64) -> Result<Self> {
        Self::choice(&[value], &[1.0])
    }

    /// One of some rising `values`, with probabilities in proportion to the positive `weights`.
    pub fn choice(values: &[f64], weights: &[f64]) -> Result<Self> {
        Members::new(values, weights, true).map(Self::discrete)
    }

    /// A [`choice`](Self::choice) between labels, for which the rising `positions` stand.
    pub fn labels(positions: &[f64], weights: &[f64]) -> Result<Self> {
        Members::new(positions, weights, false).map(Self::discrete)
    }

    pub(super) fn discrete(members: Members) -> Self {
        let values = members.values();
        Self {
            low: values[0],
            high: values[values.len() - 1],
            coordinate: members.coordinate(),
            max_degree: members.max_degree(),
            measure: Measure::Discrete(Arc::new(members)),
            link: None,
        }
    }

    /// An input with any continuous distribution on `[low, high]`, whose ends may be infinite.
    ///
    /// `quantiles(tails, side)` gives, for each probability in `tails`, the value beyond which
    /// that share of the distribution lies on that side, or NaN if it cannot. Uniform, log-uniform,
    /// normal and lognormal distributions are recognised, and any other is tabulated.
    pub fn from_quantiles(
        low: f64,
        high: f64,
        mut quantiles: impl FnMut(&[f64], Side) -> Result<Vec<f64>>,
    ) -> Result<Self> {
        require!(
            low < high,
            "the distribution's support is ({low:?}, {high:?}): check its parameters"
        );
        let mut checked = |tails: &[f64], side| {
            let values = quantiles(tails, side)?;
            require!(
                values.len() == tails.len(),
                "the quantile function must give one value per probability"
            );
            Ok(values)
        };
        let probe = Probe::new(low, high, &mut checked)?;
        probe
            .recognize()
            .unwrap_or_else(|| Self::tabulated(tabulate::tabulate(&probe, &mut checked)?))
    }

    pub(super) fn tabulated(table: Table) -> Result<Self> {
        let ((low, high), (left, right)) = (table.bounds(), table.ends());
        let coordinate = Coordinate::spanning(left, right);
        let (_, scale) = coordinate.center_and_scale();
        let resolved = resolved_degree(scale * table.spread() / 2.0, right.max(-left))?;
        Ok(Self {
            low,
            high,
            coordinate,
            measure: Measure::Table(Arc::new(Tabulated::new(table))),
            max_degree: resolved.min(table::MAX_DEGREE),
            link: None,
        })
    }

    /// Rebuilds an input from what [`describe`](Self::describe) gave. Any numbers are safe to pass.
    pub fn from_description(kind: &str, numbers: &[f64]) -> Result<Self> {
        let (values, weights) = numbers.split_at(numbers.len() / 2);
        match (kind, numbers) {
            ("range", &[low, high]) => Self::range(low, high),
            ("log-uniform", &[low, high]) => Self::log_uniform(low, high),
            ("normal", &[mean, std]) => Self::normal(mean, std),
            ("lognormal", &[mu, sigma, origin]) => Self::lognormal(mu, sigma, origin),
            ("choice", _) => Self::choice(values, weights),
            ("labels", _) => Self::labels(values, weights),
            ("table", _) => Self::tabulated(Table::from_numbers(numbers)?),
            _ => Err(Error::Invalid(format!(
                "{kind:?} with {} numbers describes no input",
                numbers.len()
            ))),
        }
    }

    /// The kind of input and the finite numbers that define it, apart from its correlation.
    pub fn describe(&self) -> (&'static str, Vec<f64>) {
        let (center, scale) = self.coordinate.center_and_scale();
        match (&self.measure, self.coordinate.singularity()) {
            (Measure::Uniform, None) => ("range", vec![self.low, self.high]),
            (Measure::Uniform, Some(_)) => ("log-uniform", vec![self.low, self.high]),
            (Measure::Normal, None) => ("normal", vec![center, scale]),
            (Measure::Normal, Some(origin)) => ("lognormal", vec![center, scale, origin]),
            (Measure::Table(tabulated), _) => ("table", tabulated.table.numbers()),
            (Measure::Discrete(members), _) if members.is_ordered() => {
                ("choice", members.numbers())
            }
            (Measure::Discrete(members), _) => ("labels", members.numbers()),
        }
    }
}

fn check_bounds(low: f64, high: f64) -> Result<()> {
    require!(
        low.is_finite() && high.is_finite(),
        "the bounds must be finite, but are ({low:?}, {high:?})"
    );
    require!(
        low != high,
        "both bounds are equal to {low:?}: that is a constant, not a range"
    );
    require!(
        low < high,
        "the bounds ({low:?}, {high:?}) are reversed: the lower one comes first"
    );
    require!(
        (high - low).is_finite(),
        "the width of the bounds ({low:?}, {high:?}) overflows: use larger units"
    );
    Ok(())
}

fn check_normal([center, scale]: [&str; 2], mean: f64, std: f64) -> Result<()> {
    require!(mean.is_finite(), "{center} must be finite, but is {mean:?}");
    require!(
        std.is_finite() && std > 0.0,
        "{scale} must be positive and finite, but is {std:?}"
    );
    Ok(())
}

/// The degree up to which nodes stay distinct when rounded to numbers of this `size`. At the ends
/// of an interval they crowd to within about `half_width / degree²`.
fn resolved_degree(half_width: f64, size: f64) -> Result<usize> {
    let degree = ((half_width / size / f64::EPSILON).sqrt() / 2.0) as usize;
    require!(
        degree >= MIN_DEGREE && half_width >= 1.0 / HUGE,
        "it is too narrow for floating point to resolve: shift or rescale it, or make it a \
         constant"
    );
    Ok(degree.min(MAX_DEGREE))
}
