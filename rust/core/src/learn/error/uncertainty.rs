//! The standard error at a point. It needs nothing of the runs or the search, so files hold it.
//!
//! Each chain of the function has terms, whose squares add up. Its block then passes them on as it
//! does the values: through a mixing, or a pick.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::base::dense::{Matrix, dot, product};
use crate::base::require;
use crate::eval::Evaluator;
use crate::input::{Input, normal_cdf};

use crate::learn::model::noise::trend_terms;
use crate::learn::model::prediction::Prediction;
use crate::polynomial::{Chain, Mixing, Pick, Scale};
use crate::{Approximation, Error, Result, memory};

/// The draws of each posterior. They give its standard error to within 1 / √(2 × 32).
pub(in crate::learn) const DRAWS: usize = 32;
/// The numbers that are held at once, for some of the points.
const BATCH: usize = 1 << 16;
/// The share of the scatter of an average's members that counts. The first one's errors hold the rest.
pub(super) const SCATTER: f64 = 0.5;

/// One named part of a chain's error: a shape over the inputs, times a size for each column.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::learn) struct Term {
    #[serde(flatten)]
    pub shape: Shape,
    pub sizes: Vec<f64>,
}

/// `draws` is the position of a block of the draws, and places are in the user's units.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(in crate::learn) enum Shape {
    /// `√(Σ draws² + floor)`, before the scale is undone.
    Posterior { draws: usize, floor: f64 },
    /// `√(Σ draws² − vouched)`, where that is real.
    Coverage { draws: usize, vouched: f64 },
    /// 1 where the side of a jump is not known.
    Gap { input: usize, between: (f64, f64) },
    /// `√(floor + slope^(2 power) × exp(trend))`, before the scale is undone. `slope` is that of the
    /// scale over `usual`. Each input of the trend has its mean and deviation in the canonical
    /// coordinate, and two weights.
    Noise {
        floor: f64,
        usual: f64,
        power: f64,
        trend: Vec<(usize, [f64; 4])>,
    },
    /// From 0 at each of the rising levels to 1 halfway to the next.
    Levels { input: usize, levels: Vec<f64> },
}

impl Shape {
    fn at(&self, inputs: &[Input], point: &[f64], squares: &[f64], slope: f64) -> f64 {
        match *self {
            Self::Noise {
                floor,
                usual,
                power,
                ref trend,
            } => {
                let of_input = |&(k, [mean, deviation, a, b]): &(usize, [f64; 4])| {
                    dot(
                        &[a, b],
                        &trend_terms((inputs[k].to_canonical(point[k]) - mean) / deviation),
                    )
                };
                (floor
                    + (slope / usual).abs().powf(2.0 * power)
                        * trend.iter().map(of_input).sum::<f64>().exp())
                .sqrt()
            }
            Self::Posterior { draws, floor } => (squares[draws] + floor).sqrt(),
            Self::Coverage { draws, vouched } => (squares[draws] - vouched).max(0.0).sqrt(),
            Self::Gap { input, between } => {
                f64::from(between.0 < point[input] && point[input] < between.1)
            }
            Self::Levels { input, ref levels } => {
                let above = levels
                    .partition_point(|&level| level < point[input])
                    .clamp(1, levels.len() - 1);
                let share =
                    (point[input] - levels[above - 1]) / (levels[above] - levels[above - 1]);
                (4.0 * share * (1.0 - share)).abs()
            }
        }
    }

    fn is_valid(&self, inputs: usize, blocks: usize) -> bool {
        match *self {
            Self::Posterior {
                draws,
                floor: least,
            }
            | Self::Coverage {
                draws,
                vouched: least,
            } => draws < blocks && least >= 0.0,
            Self::Gap { input, .. } => input < inputs,
            Self::Noise { ref trend, .. } => trend.iter().all(|own| own.0 < inputs),
            Self::Levels { input, ref levels } => {
                input < inputs && levels.len() > 1 && levels.is_sorted_by(|a, b| a < b)
            }
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::learn) struct ChainError {
    pub terms: Vec<Term>,
    /// Those of the noise of a new run.
    pub noise: Vec<Term>,
    /// For a part, see [`Parts::reach`](crate::learn::model::block::Parts::reach).
    pub reach: f64,
    /// The largest slope of its scale at a run. A scale that keeps off zero is far steeper beyond
    /// them, which must not make the error vanish.
    pub steepest: Option<f64>,
}

impl ChainError {
    /// The position of the draws of its posterior.
    pub fn draws(&self) -> Option<usize> {
        self.terms.iter().find_map(|term| match term.shape {
            Shape::Posterior { draws, .. } => Some(draws),
            _ => None,
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sum {
    Error,
    /// Without the chance of being on the wrong side of a jump.
    SmoothError,
    Noise,
}

/// The standard errors of an approximation.
#[derive(Debug)]
#[doc(hidden)]
pub struct Uncertainty {
    function: Arc<Approximation>,
    draws: Option<Arc<Approximation>>,
    pub(super) chains: Vec<ChainError>,
    uniform: Vec<f64>,
    /// Of the function's chains, and then the sum of squares of each block of draws.
    evaluator: Evaluator,
    width: usize,
}

impl Uncertainty {
    /// Rebuilds one from its parts. Any are safe to pass. Without `terms`, it is `uniform` alone.
    pub fn new(
        function: Arc<Approximation>,
        draws: Option<Arc<Approximation>>,
        terms: Option<&str>,
        uniform: Vec<f64>,
    ) -> Result<Self> {
        let chains = match terms {
            Some(text) => serde_json::from_str(text).map_err(|error| {
                Error::Invalid(format!("the terms of the error are damaged: {error}"))
            })?,
            None => vec![ChainError::default(); function.chains().count()],
        };
        Self::of_terms(function, draws, chains, uniform)
    }

    pub(in crate::learn) fn of_terms(
        function: Arc<Approximation>,
        draws: Option<Arc<Approximation>>,
        chains: Vec<ChainError>,
        uniform: Vec<f64>,
    ) -> Result<Self> {
        let (inputs, of_draws) = (
            function.inputs(),
            draws.as_ref().map_or(&[][..], |draws| draws.blocks()),
        );
        let suits = |(chain, error): (&Chain, &ChainError)| {
            (error.terms.iter().chain(&error.noise)).all(|term| {
                term.sizes.len() == chain.outputs()
                    && term.shape.is_valid(inputs.len(), of_draws.len())
            })
        };
        require!(
            chains.len() == function.chains().count()
                && function.chains().zip(&chains).all(suits)
                && uniform.len() == function.outputs()
                && uniform.iter().all(|&size| size >= 0.0),
            "the terms of the error do not match the function"
        );
        let mut variables = of_draws
            .iter()
            .flat_map(|block| &block.chains)
            .flat_map(Chain::variables);
        require!(
            variables.all(|own| own.0 < inputs.len()),
            "the draws do not match the function"
        );
        let width = function.chains().map(Chain::outputs).sum::<usize>() + of_draws.len();
        let evaluator = Evaluator::with_squares(&function, of_draws)?;
        Ok(Self {
            function,
            draws,
            chains,
            uniform,
            evaluator,
            width,
        })
    }

    /// The function whose errors these are.
    pub fn function(&self) -> &Arc<Approximation> {
        &self.function
    }

    /// Each block holds random deviations from the mean of one posterior.
    pub fn draws(&self) -> Option<&Arc<Approximation>> {
        self.draws.as_ref()
    }

    /// The terms of each chain, as JSON.
    pub fn terms(&self) -> String {
        serde_json::to_string(&self.chains).unwrap_or_default()
    }

    /// For each output, the term that is the same everywhere.
    pub fn uniform(&self) -> &[f64] {
        &self.uniform
    }

    /// The standard error of each output at `points`, both row by row in the user's units. A point
    /// that is NaN gets NaN.
    pub fn at(&self, points: &[f64]) -> Result<Vec<f64>> {
        self.sum(points, Sum::Error)
    }

    /// The same for the standard deviation of the noise.
    pub fn noise(&self, points: &[f64]) -> Result<Vec<f64>> {
        self.sum(points, Sum::Noise)
    }

    pub(super) fn sum(&self, points: &[f64], sum: Sum) -> Result<Vec<f64>> {
        let (inputs, outputs) = (self.function.inputs().len(), self.uniform.len());
        require!(
            points.len().is_multiple_of(inputs),
            "the points need {inputs} coordinates each"
        );
        let mut errors = memory::with_capacity((points.len() / inputs).saturating_mul(outputs))?;
        for points in points.chunks((BATCH / self.width.max(outputs)).max(16) * inputs) {
            let (values, of_columns) = self.of_columns(points, sum)?;
            let (mut of_outputs, mut chains, mut first) =
                (Matrix::zeros(values.rows(), 0)?, &self.chains[..], 0);
            for block in self.function.blocks() {
                let (own, columns) = (
                    chains.split_off(..block.chains.len()).unwrap_or_default(),
                    first..first + block.rank(),
                );
                first = columns.end;
                let part = |table: &Matrix| table.select_columns(columns.clone());
                of_outputs.append(&match (block.map.pick, &block.map.mixing) {
                    (Some(pick), _) => {
                        picked(pick, own, &part(&values)?, &part(&of_columns)?, sum)?
                    }
                    (_, Some(mixing)) if mixing.outputs() == 1 => {
                        averaged(mixing.modes(), &part(&values)?, &part(&of_columns)?, sum)?
                    }
                    (_, Some(mixing)) => mixed(mixing, &part(&of_columns)?)?,
                    _ => part(&of_columns)?,
                })?;
            }
            for (i, point) in points.chunks_exact(inputs).enumerate() {
                // Far outside the inputs' ranges the polynomials overflow.
                let overflow = if point.iter().any(|x| x.is_nan()) {
                    f64::NAN
                } else {
                    f64::INFINITY
                };
                errors.extend(self.uniform.iter().enumerate().map(|(j, &uniform)| {
                    match length(
                        of_outputs[(i, j)],
                        if sum == Sum::Noise { 0.0 } else { uniform },
                    ) {
                        error if error.is_nan() || overflow.is_nan() => overflow,
                        error => error,
                    }
                }));
            }
        }
        Ok(errors)
    }

    /// The chains' values at some points, and their standard errors.
    pub(super) fn of_columns(&self, points: &[f64], sum: Sum) -> Result<(Matrix, Matrix)> {
        let (table, inputs) = (self.evaluator.at(points)?, self.function.inputs().len());
        let columns: usize = self.function.chains().map(Chain::outputs).sum();
        let values = Matrix::from_fn(points.len() / inputs, columns, |i, k| {
            table[i * self.width + k]
        })?;
        let (mut errors, mut first) = (Matrix::zeros(values.rows(), columns)?, 0);
        for (chain, error) in self.function.chains().zip(&self.chains) {
            let scale = (chain.output_map().scales.first()).unwrap_or(&Scale::Identity);
            let terms = if sum == Sum::Noise {
                &error.noise
            } else {
                &error.terms
            };
            let steepest = error.steepest.unwrap_or(f64::MAX);
            let own = values.column(first).iter().filter(|_| !terms.is_empty());
            let slopes = Vec::from_iter(own.map(|&value| scale.slope(value).abs().min(steepest)));
            for Term { shape, sizes } in terms {
                if sum == Sum::SmoothError && matches!(shape, Shape::Gap { .. }) {
                    continue;
                }
                let is_scaled = matches!(shape, Shape::Posterior { .. } | Shape::Noise { .. });
                let rows = table
                    .chunks_exact(self.width)
                    .zip(points.chunks_exact(inputs));
                let amounts = Vec::from_iter(rows.zip(&slopes).map(|((row, point), &slope)| {
                    shape.at(self.function.inputs(), point, &row[columns..], slope)
                        / if is_scaled { slope } else { 1.0 }
                }));
                for (k, size) in (first..).zip(sizes) {
                    for (total, amount) in errors.column_mut(k).iter_mut().zip(&amounts) {
                        *total = length(*total, size * amount);
                    }
                }
                if let Shape::Posterior { .. } = shape {
                    for (total, &value) in errors
                        .column_mut(first)
                        .iter_mut()
                        .zip(values.column(first))
                    {
                        *total = length(*total, overshoot(scale, value));
                    }
                }
            }
            first += chain.outputs();
        }
        Ok((values, errors))
    }
}

/// `hypot`, which is slow, where the squares would leave the range of floating point.
fn length(a: f64, b: f64) -> f64 {
    match a * a + b * b {
        _ if a == 0.0 || b == 0.0 => (a + b).abs(),
        square if square.is_normal() => square.sqrt(),
        _ => a.hypot(b),
    }
}

/// How far a `value` lies beyond the ends of its scale, where that goes on straight by a guess. A
/// scale that hardly bends leaves little to guess.
fn overshoot(scale: &Scale, value: f64) -> f64 {
    let Scale::Power {
        origin,
        unit,
        ends,
        power,
    } = *scale
    else {
        return 0.0;
    };
    let u = (value - origin) / unit;
    (u - u.clamp(ends.0, ends.1)) * unit * (power - 1.0).abs().min(1.0)
}

/// The first member has the errors, and the members' scatter about their average adds to those.
fn averaged(weights: &[f64], values: &Matrix, errors: &Matrix, sum: Sum) -> Result<Matrix> {
    Matrix::from_fn(values.rows(), 1, |i, _| {
        let members = weights.iter().enumerate().filter(|_| sum != Sum::Noise);
        let mean: f64 = members
            .clone()
            .map(|(k, weight)| weight * values[(i, k)])
            .sum();
        members
            .map(|(k, weight)| SCATTER * weight.sqrt() * (values[(i, k)] - mean))
            .fold(errors[(i, 0)], length)
    })
}

/// The modes of a field have independent `errors`.
fn mixed(mixing: &Mixing, errors: &Matrix) -> Result<Matrix> {
    let (outputs, modes) = (mixing.outputs(), mixing.modes());
    let largest = |j: usize| {
        modes[j..]
            .iter()
            .step_by(outputs)
            .fold(f64::MIN_POSITIVE, |top, x| x.abs().max(top))
    };
    let units = Vec::from_iter((0..outputs).map(largest));
    let loadings = Matrix::from_fn(mixing.rank(), outputs, |k, j| {
        (modes[k * outputs + j] / units[j]).powi(2)
    })?;
    let variances = Matrix::from_fn(errors.rows(), errors.columns(), |i, k| {
        errors[(i, k)].powi(2)
    })?;
    let sums = product(variances.view(), loadings.view())?;
    Matrix::from_fn(errors.rows(), outputs, |i, j| {
        units[j] * sums[(i, j)].sqrt()
    })
}

/// Each part's error counts as far as it could change the picked value.
fn picked(
    pick: Pick,
    chains: &[ChainError],
    values: &Matrix,
    errors: &Matrix,
    sum: Sum,
) -> Result<Matrix> {
    let parts = values.columns() - usize::from(pick == Pick::Switch);
    Matrix::from_fn(values.rows(), 1, |i, _| {
        let mut at = Prediction::new(parts);
        (0..values.columns()).for_each(|k| at.set(k, (values[(i, k)], errors[(i, k)])));
        let wrong_side = match pick {
            _ if sum == Sum::Noise => return at.errors[at.active(pick)],
            Pick::Switch if sum == Sum::Error => {
                (at.means[1] - at.means[0])
                    * normal_cdf(-at.means[2].abs() / at.errors[2] / 2.0_f64.sqrt()).sqrt()
            }
            _ => 0.0,
        };
        let each = chains
            .iter()
            .take(parts)
            .enumerate()
            .map(|(k, own)| at.exposure(pick, k, own.reach) * at.errors[k]);
        each.fold(wrong_side.abs(), length)
    })
}
