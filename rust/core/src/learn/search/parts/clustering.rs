//! Labelling runs by part without help: clusterwise regression, with annealing.
//!
//! From several first labellings, each part is fitted and the runs are labelled anew, with ever less
//! smoothing. All parts share one plain prior, so a step is cheap.

use super::{LEAST_RUNS, part_price};
use crate::Result;
use crate::base::dense::{Cholesky, Matrix, dot, product};
use crate::base::reduce::{arg_max, mean, sorted};
use crate::learn::model::hyper::{Hyper, Layout};
use crate::learn::model::prediction::Prediction;
use crate::learn::model::prior::Prior;
use crate::learn::observation::Observations;
use crate::learn::search::score::typical;
use crate::polynomial::Pick;

/// The steps that each labelling gets, and that the best get in all.
const FIRST_STEPS: usize = 4;
const STEPS: usize = 14;

/// A way to see the runs as parts.
#[derive(Clone, Debug)]
pub(super) struct Trial {
    pub pick: Pick,
    pub count: usize,
    pub labels: Vec<usize>,
    /// The typical left-out error.
    pub error: f64,
    predictions: Vec<Prediction>,
    steps: usize,
}

impl Trial {
    /// An ordered pick is chosen anew at each step.
    pub fn new(pick: Pick, count: usize, labels: Vec<usize>) -> Self {
        Self {
            pick,
            count,
            labels,
            error: f64::MAX,
            predictions: Vec::new(),
            steps: 0,
        }
    }
}

fn best(trials: impl IntoIterator<Item = Trial>) -> Option<Trial> {
    let cost = |trial: &Trial| libm::log(trial.error) + part_price(trial.pick, trial.count);
    trials
        .into_iter()
        .min_by(|a, b| cost(a).total_cmp(&cost(b)))
}

/// The variance that a step puts down to wrong labels, over that of the prior.
fn smoothing(step: usize) -> f64 {
    3e-3 * 0.4_f64.powi(step as i32)
}

pub(super) struct Clustering<'a> {
    /// The prior covariance between the runs, with a mean diagonal of 1.
    kernel: Matrix,
    /// In half spreads.
    values: Vec<f64>,
    /// At each run, the slopes of the model so far, per standard deviation of each input.
    slopes: &'a Matrix,
}

impl<'a> Clustering<'a> {
    pub fn new(observations: &Observations, slopes: &'a Matrix) -> Result<Self> {
        let (runs, extent) = (observations.len(), &observations.extent);
        let mut hyper = Hyper::typical(Layout::new(observations, Vec::new()), 0.3);
        let squares =
            Vec::from_iter((0..slopes.columns()).map(|k| dot(slopes.column(k), slopes.column(k))));
        hyper.values[hyper.layout.sizes.start..][..squares.len()]
            .copy_from_slice(&Hyper::sizes_for(&squares));
        let features = Prior::new(&observations.bases, &hyper, 2 * runs, 2 * runs, 0.0)?
            .at(&observations.points)?;
        let gram = product(features.view(), features.view().transpose())?;
        let usual = mean((0..runs).map(|i| gram[(i, i)]));
        let standard = |value: &f64| extent.standardize(value - extent.middle());
        Ok(Self {
            kernel: Matrix::from_fn(runs, runs, |i, j| gram[(i, j)] / usual)?,
            values: observations.values.column(0).iter().map(standard).collect(),
            slopes,
        })
    }

    /// The best trial, if it is clearly better than one part under the same prior. The `present`
    /// labels may be a good start.
    pub fn best(&self, present: Option<Trial>) -> Result<Option<Trial>> {
        let mut whole = f64::MAX;
        for steps in [FIRST_STEPS, STEPS] {
            if let Some(predictions) =
                self.predictions(&vec![0; self.values.len()], 1, smoothing(steps))?
            {
                let pairs = predictions.iter().zip(&self.values);
                whole = whole.min(typical(pairs.map(|(each, value)| each.means[0] - value)));
            }
        }
        let ordered = present.clone().map(|trial| Trial {
            pick: Pick::Largest,
            ..trial
        });
        let mut trials = self.improved(self.starts().into_iter().chain(ordered), FIRST_STEPS)?;
        trials.retain(|trial| trial.error < 2.0 * whole);
        trials.sort_by(|a, b| a.error.total_cmp(&b.error));
        let finalists = |count| {
            trials
                .iter()
                .filter(move |trial| trial.count == count)
                .take(2)
                .cloned()
        };
        let two = best(self.improved(finalists(2), STEPS)?);
        let thirds = two.iter().flat_map(|two| self.with_third_part(two));
        let three = self.improved(finalists(3).chain(thirds), STEPS)?;
        let pairs = present.iter().chain(&two).filter(|trial| trial.count == 2);
        let sides = pairs
            .map(|trial| trial.labels.clone())
            .chain([self.by_level()]);
        let jumps = self.improved(
            sides.map(|labels| Trial::new(Pick::Switch, 2, labels)),
            STEPS,
        )?;
        let is_clear = |trial: &Trial| {
            libm::log(whole / trial.error) > part_price(trial.pick, trial.count) - 0.35
        };
        Ok(best(two.into_iter().chain(three).chain(jumps)).filter(is_clear))
    }

    /// The low and the high values, by 2-means.
    fn by_level(&self) -> Vec<usize> {
        let mut level = 0.0;
        for _ in 0..10 {
            let (high, low): (Vec<f64>, Vec<f64>) =
                self.values.iter().partition(|&&value| value > level);
            let mean = |own: Vec<f64>| own.iter().sum::<f64>() / own.len().max(1) as f64;
            level = (mean(low) + mean(high)) / 2.0;
        }
        self.values
            .iter()
            .map(|&value| usize::from(value > level))
            .collect()
    }

    /// First labellings, by value and by slope.
    fn starts(&self) -> Vec<Trial> {
        let sorted = sorted(&self.values);
        let by_value = |edges: &[f64]| {
            let label = |value: &f64| edges.iter().filter(|&edge| value > edge).count();
            Trial::new(
                Pick::Largest,
                edges.len() + 1,
                self.values.iter().map(label).collect(),
            )
        };
        // A clipped model has one value at many runs.
        let (lowest, highest, third) = (sorted[0], sorted[sorted.len() - 1], sorted.len() / 3);
        let low = if sorted[2] == lowest {
            lowest
        } else {
            sorted[third]
        };
        let high = match sorted[sorted.len() - 3] == highest {
            true => highest.next_down(),
            false => sorted[2 * third],
        };
        let mut starts = vec![by_value(&[low]), by_value(&[high]), by_value(&[low, high])];
        for (count, seed) in (0..4).flat_map(|seed| [(2, seed), (3, seed)]) {
            starts.push(Trial::new(Pick::Largest, count, self.clusters(count, seed)));
        }
        starts
    }

    /// The k-means clusters of the slopes, which change most where parts meet. The later seeds take
    /// fewer of Lloyd's steps, or all would end alike.
    fn clusters(&self, count: usize, seed: usize) -> Vec<usize> {
        let (runs, width) = (self.slopes.rows(), self.slopes.columns());
        let row = |i: usize| (0..width).map(move |k| self.slopes[(i, k)]);
        let distance = |i: usize, center: &Vec<f64>| -> f64 {
            row(i).zip(center).map(|(a, b)| (a - b) * (a - b)).sum()
        };
        let nearest = |i: usize, centers: &[Vec<f64>]| {
            let each = centers.iter().map(|center| distance(i, center)).enumerate();
            each.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, 0.0))
        };
        let mut centers: Vec<Vec<f64>> = vec![row(7 * seed % runs).collect()];
        while centers.len() < count {
            let some = (0..5).map(|i| (31 * seed + 13 * centers.len() + 5 * i + 1) % runs);
            let far = arg_max(some, |i| nearest(i, &centers).1);
            centers.push(row(far.unwrap_or(0)).collect());
        }
        for _ in 0..if seed < 2 { 8 } else { 1 } {
            let labels: Vec<usize> = (0..runs).map(|i| nearest(i, &centers).0).collect();
            for (part, center) in centers.iter_mut().enumerate() {
                let own = || (0..runs).filter(|&i| labels[i] == part);
                for (k, x) in center.iter_mut().enumerate() {
                    *x = own().map(|i| self.slopes[(i, k)]).sum::<f64>()
                        / own().count().max(1) as f64;
                }
            }
        }
        (0..runs).map(|i| nearest(i, &centers).0).collect()
    }

    /// Gives a third part the runs that lie furthest above their predictions, or furthest below.
    fn with_third_part(&self, two: &Trial) -> [Trial; 2] {
        [1.0, -1.0].map(|sign| {
            let miss = |i: usize| sign * (two.predictions[i].value(two.pick) - self.values[i]);
            let mut order: Vec<usize> = (0..self.values.len()).collect();
            order.sort_by(|&a, &b| miss(a).total_cmp(&miss(b)));
            let mut labels = two.labels.clone();
            let count = (order.len() / 12).max(LEAST_RUNS);
            order.iter().take(count).for_each(|&run| labels[run] = 2);
            Trial::new(Pick::Largest, 3, labels)
        })
    }

    /// The best state of each trial up to this many `steps`, unless a part dies out at once.
    fn improved(&self, trials: impl Iterator<Item = Trial>, steps: usize) -> Result<Vec<Trial>> {
        trials
            .filter_map(|trial| self.annealed(trial, steps).transpose())
            .collect()
    }

    fn annealed(&self, mut trial: Trial, steps: usize) -> Result<Option<Trial>> {
        let mut best: Option<Trial> = None;
        while trial.steps < steps {
            let Some(predictions) =
                self.predictions(&trial.labels, trial.count, smoothing(trial.steps))?
            else {
                break;
            };
            let picks: &[Pick] = match (trial.pick, trial.count) {
                (Pick::Switch, _) => &[Pick::Switch],
                (_, 2) => &[Pick::Largest, Pick::Smallest],
                _ => &[Pick::Largest, Pick::Smallest, Pick::Median],
            };
            let picks = picks.iter().copied();
            let pairs = || predictions.iter().zip(&self.values);
            // Each run is taken to be on the likelier side of a jump.
            let miss = |pick, (each, &value): (&Prediction, &f64)| match pick {
                Pick::Switch => each.means[each.likeliest(pick, value)] - value,
                _ => each.value(pick) - value,
            };
            let errors = picks.map(|pick| (pick, typical(pairs().map(|pair| miss(pick, pair)))));
            (trial.pick, trial.error) =
                (errors.min_by(|a, b| a.1.total_cmp(&b.1))).unwrap_or((trial.pick, 0.0));
            trial.labels = pairs()
                .map(|(each, &value)| each.likeliest(trial.pick, value))
                .collect();
            (trial.predictions, trial.steps) = (predictions, trial.steps + 1);
            match &best {
                Some(best) if best.error <= trial.error && trial.steps > best.steps + 2 => break,
                Some(best) if best.error <= trial.error => {}
                _ => best = Some(trial.clone()),
            }
        }
        Ok(best)
    }

    /// What each part predicts at each run, without that run. None if a part has too few.
    fn predictions(
        &self,
        labels: &[usize],
        count: usize,
        smoothing: f64,
    ) -> Result<Option<Vec<Prediction>>> {
        let mut predictions = vec![Prediction::new(count); labels.len()];
        for part in 0..count {
            let (own, others): (Vec<usize>, Vec<usize>) =
                (0..labels.len()).partition(|&run| labels[run] == part);
            let covariance = |i, j| self.kernel[(own[i], own[j])] + smoothing * f64::from(i == j);
            let factor = Cholesky::new(Matrix::from_fn(own.len(), own.len(), covariance)?)?;
            let Some(factor) = factor.filter(|_| own.len() >= LEAST_RUNS) else {
                return Ok(None);
            };
            let middle = mean(own.iter().map(|&run| self.values[run]));
            let mut weights = Matrix::from_fn(own.len(), 1, |i, _| self.values[own[i]] - middle)?;
            factor.solve(weights.view_mut())?;
            let mut set = |run: usize, mean, variance: f64| {
                predictions[run].set(part, (mean, variance.sqrt()))
            };
            let mut scores = 0.0;
            for (i, precision) in factor.inverse_diagonal()?.into_iter().enumerate() {
                let error = weights[(i, 0)] / precision;
                scores += error.abs() * precision.sqrt();
                set(own[i], self.values[own[i]] - error, 1.0 / precision);
            }
            let mut across = Matrix::from_fn(own.len(), others.len(), |i, j| {
                self.kernel[(own[i], others[j])]
            })?;
            let means = product(across.view().transpose(), weights.view())?;
            factor.whiten(across.view_mut())?;
            for (j, &run) in others.iter().enumerate() {
                let left = self.kernel[(run, run)] - dot(across.column(j), across.column(j));
                set(run, middle + means[(j, 0)], left.max(0.0) + smoothing);
            }
            for deviation in predictions.iter_mut().map(|each| &mut each.errors[part]) {
                *deviation = *deviation * scores / own.len() as f64 + 1e-12;
            }
        }
        Ok(Some(predictions))
    }
}
