//! Predicts the size of a term from the terms below it.
//!
//! Sizes are logarithms of root mean squares, in units of the output's spread. A term's size is
//! the mean of its parents' plus a linear model in a few features, fitted to the terms so far.

use super::growth::Ranking;
use super::{Assessment, PredictionTuning};
use crate::base::add_scaled;
use crate::index::{Entry, LowerSet};
use crate::interrupt::Pacer;
use crate::{Result, memory};

/// The size of a term that is zero up to rounding.
pub(super) const ZERO: f64 = -40.0;

/// Regressors for how much a term exceeds the mean of its parents: see [`Predictor::features`].
type Features = [f64; 8];
const PRIOR: Features = [0.5, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];

pub(super) struct Predictor {
    tuning: PredictionTuning,
    /// One per index of the set: measured if there is a result, else predicted.
    sizes: Vec<f64>,
    /// For each input and degree, the mean change in size on stepping up to it, and its weight.
    steps: Vec<Vec<(f64, f64)>>,
    weights: Features,
    surprise: f64,
}

impl Predictor {
    /// Replays the set in its order, predicting each term before seeing it.
    pub(super) fn new(
        set: &LowerSet,
        assessment: &Assessment,
        tuning: PredictionTuning,
    ) -> Result<Self> {
        let measured = measured_sizes(set, assessment)?;
        let mut predictor = Self {
            tuning,
            sizes: memory::with_capacity(set.len())?,
            steps: set
                .max_degrees()
                .iter()
                .map(|&top| vec![(tuning.usual_step, tuning.usual_step_weight); top + 1])
                .collect(),
            weights: PRIOR,
            surprise: ZERO,
        };
        predictor.sizes.push(tuning.constant_term);
        let mut examples = Vec::new();
        let mut pacer = Pacer::default();
        for id in 1..set.len() {
            pacer.advance(32)?;
            let (index, below) = (set.index(id), set.below(id));
            let predict = || predictor.predict(set, index, below);
            let is_zero = |id: u32| measured[id as usize] == Some(ZERO);
            let is_recent = id.saturating_add(tuning.examples) > set.len();
            let size = match measured[id] {
                None => (predict() - tuning.unseen_depth).max(ZERO),
                // A zero in a first degree means no interaction, and two in a row a polynomial.
                Some(ZERO) if !may_be_gap(index, below, is_zero) => ZERO,
                Some(ZERO) => (predict() - tuning.gap_depth).max(ZERO),
                Some(size) => {
                    if is_recent {
                        let (expected, example) = predictor.explain(set, index, below);
                        if 3 * id > 2 * set.len() && size > expected + tuning.surprise {
                            predictor.surprise = predictor.surprise.max(size);
                        }
                        examples.extend(example.map(|(mean, features)| (features, size - mean)));
                    }
                    for (entry, &lower) in index.iter().zip(below).filter(|(_, id)| !is_zero(**id))
                    {
                        let (mean, count) = &mut predictor.steps[entry.input()][entry.degree() - 1];
                        *count += 1.0;
                        *mean += (size - predictor.sizes[lower as usize] - *mean) / *count;
                    }
                    size
                }
            };
            predictor.sizes.push(size);
        }
        predictor.weights = fit_weights(&examples, &tuning);
        // A term that is small by accident must not hide the large ones beside those above it.
        for id in (1..set.len()).rev() {
            for lower in set
                .below(id)
                .iter()
                .map(|&lower| lower as usize)
                .filter(|&id| id > 0)
            {
                predictor.sizes[lower] = predictor.sizes[lower].max(predictor.sizes[id]);
            }
        }
        Ok(predictor)
    }

    /// For each index, the largest size at or above it.
    pub(super) fn sizes(&self) -> &[f64] {
        &self.sizes
    }

    /// The largest recent term that was far above its prediction.
    pub(super) fn surprise(&self) -> f64 {
        self.surprise
    }

    fn predict(&self, set: &LowerSet, index: &[Entry], below: &[u32]) -> f64 {
        self.explain(set, index, below).0
    }

    /// The prediction, and the parents' mean and the features if it was made from those.
    #[inline]
    fn explain(
        &self,
        set: &LowerSet,
        index: &[Entry],
        below: &[u32],
    ) -> (f64, Option<(f64, Features)>) {
        if let [entry] = index {
            return (
                self.along_axis(set, entry.degree(), below[0] as usize),
                None,
            );
        }
        if below.iter().any(|&id| self.sizes[id as usize] <= ZERO) {
            return (ZERO, None);
        }
        let (Parents { mean, largest }, features) = self.features(set, index, below);
        (
            (mean + dot(&self.weights, &features))
                .min(largest)
                .max(ZERO),
            Some((mean, features)),
        )
    }

    /// Continues the trend of the last third of an axis, from its highest recent point.
    fn along_axis(&self, set: &LowerSet, degree: usize, below: usize) -> f64 {
        if degree == 1 {
            return self.tuning.constant_term;
        }
        if self.sizes[below] <= ZERO {
            return ZERO;
        }
        let window = (degree / 3).clamp(1, 8);
        let down = |&id: &usize| set.below(id).first().map(|&lower| lower as usize);
        let line = std::iter::successors(Some(below), down).map(|id| self.sizes[id]);
        let near = line.clone().take(window);
        let change = near.clone().sum::<f64>() - line.skip(window).take(window).sum::<f64>();
        let rate = (change / (window * window) as f64).clamp(-3.0, 0.0);
        near.zip(1..)
            .map(|(size, steps)| size + rate * f64::from(steps))
            .fold(ZERO, f64::max)
    }

    fn features(&self, set: &LowerSet, index: &[Entry], below: &[u32]) -> (Parents, Features) {
        let count = below.len() as f64;
        let (mut sum, mut least, mut largest) = (0.0, f64::INFINITY, ZERO);
        let (mut across, mut along, mut usual) = (0.0, 0.0, 0.0);
        for (entry, &parent) in index.iter().zip(below) {
            let parent = parent as usize;
            let size = self.sizes[parent];
            (sum, least, largest) = (sum + size, least.min(size), largest.max(size));
            for (other, &grandparent) in set.index(parent).iter().zip(set.below(parent)) {
                let change = size - self.sizes[grandparent as usize];
                let is_along = other.input() == entry.input();
                along += if is_along { change } else { 0.0 };
                across += if is_along { 0.0 } else { change };
            }
            let steps = &self.steps[entry.input()];
            usual += steps[(entry.degree() - 1).min(steps.len() - 1)].0;
        }
        let mean = sum / count;
        let is_pair = matches!(index, [a, b] if a.degree() + b.degree() == 2);
        let features = [
            // The same step, taken one row lower: exact for a product of 1-D functions.
            across / (count * (count - 1.0)),
            // The same step, on average over the whole grid.
            usual / count,
            // The step before it on the same line.
            along / count,
            largest - mean,
            least - mean,
            // Offsets: for all terms, for those in few inputs, and for the first in two inputs.
            1.0,
            3.0 / count - 1.0,
            if is_pair { 2.0 } else { 0.0 },
        ];
        (Parents { mean, largest }, features)
    }
}

/// The sizes of the terms one step below an index.
struct Parents {
    mean: f64,
    largest: f64,
}

impl Ranking for Predictor {
    fn priority(&self, set: &LowerSet, index: &[Entry], below: &[u32]) -> f64 {
        match index {
            // An input that was never varied comes before all else.
            [entry] if entry.degree() == 1 => 2.0 * self.tuning.axis_bonus,
            [entry] => {
                let share = (self.tuning.full_bonus_degree / entry.degree() as f64).min(1.0);
                self.predict(set, index, below) + share * self.tuning.axis_bonus
            }
            _ => self.predict(set, index, below),
        }
    }

    fn priority_within(&self, _: &LowerSet, id: usize) -> f64 {
        self.sizes[id]
    }

    /// Nodes that are only planned count at their predicted size, so a batch can go far down a line.
    fn catch_up(&mut self, set: &LowerSet) {
        for id in self.sizes.len()..set.len() {
            self.sizes
                .push(self.predict(set, set.index(id), set.below(id)));
        }
    }
}

/// The size of each term of the planned `set` that has a result from the model.
fn measured_sizes(set: &LowerSet, assessment: &Assessment) -> Result<Vec<Option<f64>>> {
    let known = assessment.interpolant().grid().set();
    let mut sizes = memory::filled(None, set.len())?;
    for (row, size) in assessment.term_sizes().iter().enumerate().skip(1) {
        let id = if known.len() == set.len() {
            Some(row)
        } else {
            set.find(known.index(row))
        };
        if let Some(id) = id.filter(|_| assessment.measured()[row]) {
            sizes[id] = Some(size.ln().clamp(ZERO, -ZERO));
        }
    }
    Ok(sizes)
}

fn may_be_gap(index: &[Entry], below: &[u32], is_zero: impl Fn(u32) -> bool) -> bool {
    let mut lines = index
        .iter()
        .zip(below)
        .filter(|(entry, _)| entry.degree() > 1)
        .peekable();
    lines.peek().is_some() && lines.all(|(_, &lower)| !is_zero(lower))
}

/// Ridge regression towards the prior, with an asymmetric Huber loss, by two rounds of iteratively
/// reweighted least squares.
fn fit_weights(examples: &[(Features, f64)], tuning: &PredictionTuning) -> Features {
    let mut weights = PRIOR;
    for _ in 0..2 {
        let mut gram = [[0.0; 8]; 8];
        (0..8).for_each(|j| gram[j][j] = tuning.prior_strength);
        let mut right = PRIOR.map(|weight| weight * tuning.prior_strength);
        for (features, target) in examples {
            let miss = target - dot(&weights, features);
            let cost = if miss > 0.0 {
                tuning.underestimate_cost
            } else {
                1.0
            };
            let huber = (tuning.outlier / miss.abs()).min(1.0);
            let weighted = features.map(|feature| feature * cost * huber);
            for (column, &feature) in gram.iter_mut().zip(features) {
                add_scaled(column, feature, &weighted);
            }
            add_scaled(&mut right, *target, &weighted);
        }
        weights = solve(gram, right).unwrap_or(weights);
    }
    weights
}

/// The order of the sums here and in [`solve`] decides ties between nodes, so stored studies
/// depend on it. That is why no library does this.
fn dot(a: &Features, b: &Features) -> f64 {
    (0..4).fold(0.0, |sum, j| sum + (a[j] * b[j] + a[j + 4] * b[j + 4]))
}

/// Solves by Cholesky's method, if the matrix with these `columns` is positive definite.
fn solve(mut columns: [Features; 8], mut x: Features) -> Option<Features> {
    for j in 0..8 {
        let (done, rest) = columns.split_at_mut(j);
        let column = &mut rest[0][j..];
        for earlier in done {
            add_scaled(column, -earlier[j], &earlier[j..]);
        }
        let root = Some(column[0].sqrt()).filter(|&root| root > 0.0)?;
        column.iter_mut().for_each(|entry| *entry /= root);
        column[0] = root;
        let known = x[j] / root;
        add_scaled(&mut x[j + 1..], -known, &column[1..]);
        x[j] = known;
    }
    for j in (0..8).rev() {
        let later = (j + 1..8).fold(0.0, |sum, i| sum + columns[j][i] * x[i]);
        x[j] = (x[j] - later) / columns[j][j];
    }
    Some(x)
}
