//! Whether runs that were given can vouch for the places between them.
//!
//! In a factorial table or in sweeps through one point, the other runs predict each run far better
//! than they predict a new point. Left-out errors then say little, and a likelihood can be raised
//! by coordinates that are wild between the runs. A fixed Gaussian process, which stands for any
//! smooth model and looks only at where the runs are, shows both.

use super::dense::{Cholesky, Matrix};
use super::estimate::Estimate;
use super::levels::Levels;
use super::runs::{Goal, Runs, State};
use super::sample::spread;
use super::tuning::{CoverageTuning, LearnTuning};
use crate::input::Input;
use crate::{Result, interrupt, memory};

/// Variances under this share of the model's are not told apart.
const NUGGET: f64 = 1e-10;
/// An error under this share of an output's size is not worth a warning.
const WIDE: f64 = 4e-3;
/// A kink or a jump between two levels can be this many times the swing that it causes.
const SWING_SLACK: f64 = 3.0;
const PROBES: usize = 256;
/// The most runs squared times inputs.
const MOST_WORK: usize = 1 << 26;
/// Where between two runs a probe lies. No ratio of small numbers, so that it falls on no level.
const BETWEEN: f64 = 0.382;

/// The correlation of a smooth model's values at two points.
#[derive(Debug)]
struct Kernel {
    /// The distance over which each input acts, in its canonical coordinate. Labels have 0.
    lengths: Vec<f64>,
    weight: f64,
}

impl Kernel {
    fn new(inputs: &[Input], tuning: &CoverageTuning) -> Self {
        let length = |input: &Input| match input.is_unordered() {
            true => 0.0,
            false => tuning.length * (input.quantile(0.98) - input.quantile(0.02)),
        };
        Self {
            lengths: inputs.iter().map(length).collect(),
            weight: (tuning.active_inputs / inputs.len() as f64).min(0.9),
        }
    }

    /// One row for each point of `a`, and one column for each of `b`.
    fn between(&self, a: &Matrix, b: &Matrix) -> Result<Matrix> {
        let mut products = Matrix::from_fn(a.rows(), b.rows(), |_, _| 1.0)?;
        for j in 0..b.rows() {
            interrupt::poll()?;
            for (k, length) in self.lengths.iter().enumerate() {
                let reach = length * length + f64::MIN_POSITIVE;
                for (product, t) in products.column_mut(j).iter_mut().zip(a.column(k)) {
                    let square = (t - b[(j, k)]).powi(2);
                    *product *= 1.0 - self.weight * square / (reach + square);
                }
            }
        }
        Ok(products)
    }
}

/// What runs in a pattern leave open.
#[derive(Debug)]
pub(super) struct Gaps {
    kernel: Kernel,
    points: Matrix,
    factor: Cholesky,
    /// The variance of the process over the inputs' distribution.
    variance: f64,
    /// Left-out runs vouch for variances up to this.
    vouched: f64,
    /// A quarter of each output's range over the runs, which is about its standard deviation.
    sizes: Vec<f64>,
    /// The largest and the root mean square of the standard errors, over those sizes.
    errors: (f64, f64),
    /// Whether the gaps lie among the runs, and not only beyond them.
    is_inside: bool,
    levels: Levels,
    /// For each output, the root mean square of the swings between the levels.
    swings: Vec<f64>,
    /// Whether the gaps leave open more than most users ask for.
    pub is_wide: bool,
}

impl Gaps {
    /// None if left-out runs are like new points, as they are once most runs were chosen here.
    pub fn of(runs: &Runs, tuning: &CoverageTuning) -> Result<Option<Self>> {
        let finished = runs.that_are(State::Finished)?;
        if 2 * runs.given <= finished.len() || finished.len() < tuning.least_runs {
            return Ok(None);
        }
        let most = (MOST_WORK / runs.inputs.len())
            .isqrt()
            .min(tuning.most_runs);
        let points = runs.canonical(&distinct(runs, &finished, most))?;
        let kernel = Kernel::new(runs.inputs, tuning);
        let mut covariance = kernel.between(&points, &points)?;
        (0..points.rows()).for_each(|i| covariance[(i, i)] += NUGGET);
        let Some(factor) = Cholesky::new(covariance)? else {
            return Ok(None);
        };
        let left_out = factor.inverse_diagonal()?;
        let typical = quantile(left_out.clone(), 0.5).recip();
        let probes = spread(runs.inputs, u64::MAX, 0..PROBES, |_| false)?;
        let correlations = kernel.between(&probes, &probes)?.to_table()?;
        let size = |j: usize| {
            let quarters = finished.iter().map(|&run| runs.value(run)[j] / 4.0);
            quarters.clone().fold(f64::MIN, f64::max) - quarters.fold(f64::MAX, f64::min)
        };
        // Only where the runs are dense do the terms reach the degrees that many levels confuse.
        let levels = match typical < tuning.dense {
            true => tuning.dense_levels,
            false => tuning.levels,
        };
        let mut gaps = Self {
            levels: Levels::of(runs.inputs, &points, levels.min(finished.len() / 2)),
            swings: Vec::new(),
            is_wide: false,
            variance: 1.0 - correlations.iter().sum::<f64>() / correlations.len() as f64,
            vouched: tuning.inner_slack * typical,
            sizes: (0..runs.outputs()).map(size).collect(),
            errors: (0.0, 0.0),
            is_inside: false,
            kernel,
            points,
            factor,
        };
        let inner = quantile(gaps.shares(&gaps.between_runs(runs.inputs)?)?, 0.5);
        gaps.is_inside = inner > 0.0 || gaps.levels.fewest().is_some();
        gaps.vouched = match gaps.is_inside {
            true => 0.0,
            false => tuning.slack / quantile(left_out, tuning.least_share),
        };
        let shares = gaps.shares(&probes)?;
        if quantile(shares.clone(), 1.0 - tuning.least_share) == 0.0 {
            return Ok(None);
        }
        let squares: f64 = shares.iter().map(|share| share * share).sum();
        gaps.errors = (quantile(shares, 1.0), (squares / PROBES as f64).sqrt());
        Ok(Some(gaps))
    }

    fn between_runs(&self, inputs: &[Input]) -> Result<Matrix> {
        let count = self.points.rows();
        Matrix::from_fn(PROBES, inputs.len(), |i, k| {
            let [a, b] = [i, i + 1 + i / count].map(|row| self.points[(row % count, k)]);
            match inputs[k].is_discrete() {
                true => a,
                false => a + BETWEEN * (b - a),
            }
        })
    }

    /// The standard error at canonical points that no left-out run vouches for, over the sizes.
    fn shares(&self, points: &Matrix) -> Result<Vec<f64>> {
        let mut shares = Vec::new();
        for first in (0..points.rows()).step_by(PROBES) {
            let rows: Vec<usize> = (first..points.rows().min(first + PROBES)).collect();
            let mut block = self.kernel.between(&points.select(&rows)?, &self.points)?;
            self.factor.whiten(block.view_mut().transpose_mut())?;
            let share =
                |known: &f64| ((1.0 - known - self.vouched).max(0.0) / self.variance).sqrt();
            memory::reserve(&mut shares, rows.len())?;
            shares.extend(block.row_squares()?.iter().map(share));
        }
        Ok(shares)
    }

    /// Restrains the learning if the gaps lie among the runs.
    pub fn restrain(&self, goal: &mut Goal, tuning: &mut LearnTuning) {
        if self.is_inside {
            // A break would fit anywhere between a few levels.
            let fewest = self.levels.fewest();
            goal.breaks.is_complete |= fewest.is_none_or(|count| count <= tuning.coverage.levels);
            *tuning = tuning.restrained();
        }
    }

    /// Counts the gaps in an estimate's errors. The largest is `peak` standard errors.
    pub fn widen(&mut self, estimate: &mut Estimate, peak: f64) -> Result<()> {
        let swings = self.levels.swings(&estimate.approximation, &self.points)?;
        for (j, (size, swing)) in self.sizes.iter().zip(&swings).enumerate() {
            let largest = (peak * self.errors.0 * size).max(SWING_SLACK * swing.0);
            estimate.error[j] = estimate.error[j].hypot(largest);
            estimate.rms_error[j] = estimate.rms_error[j].hypot(swing.1.max(self.errors.1 * size));
            self.is_wide |= largest > WIDE * size;
        }
        self.swings = swings.iter().map(|swing| swing.1).collect();
        Ok(())
    }

    /// Counts them in the standard `errors` at canonical points, which lie row by row.
    pub fn widen_at(&self, points: &Matrix, errors: &mut [f64]) -> Result<()> {
        let rows = errors.chunks_exact_mut(self.sizes.len());
        for (row, share) in rows.zip(self.shares(points)?) {
            for ((error, size), swing) in row.iter_mut().zip(&self.sizes).zip(&self.swings) {
                *error = error.hypot(swing.max(share * size));
            }
        }
        Ok(())
    }
}

/// Up to `most` of the `finished` runs, at different points and in no order that a table may have.
fn distinct(runs: &Runs, finished: &[usize], most: usize) -> Vec<usize> {
    let mut order = finished.to_vec();
    let bits = |run: usize| runs.point(run).iter().map(|x| (x + 0.0).to_bits());
    order.sort_by(|&a, &b| bits(a).cmp(bits(b)));
    order.dedup_by(|a, b| runs.point(*a) == runs.point(*b));
    let mix = |x: u64| (x ^ (x >> 31)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    order.sort_by_key(|&run| mix(mix(run as u64)));
    order.truncate(most);
    order
}

fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(share * (values.len() - 1) as f64) as usize]
}
