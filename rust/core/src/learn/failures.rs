//! Where the model fails: one model for a grid, a regression and a table.
//!
//! A run fails where a polynomial is negative, and elsewhere with a constant probability, the
//! *scatter*. The polynomial is a probit regression on the runs. It counts only if its marginal
//! likelihood beats that of scatter alone, so failures at random make no region.

use std::sync::Arc;

use super::bases::Bases;
use super::error::uncertainty::DRAWS;
use super::model::classifier::Classifier;
use super::runs::{check_inputs, to_canonical};
use super::sample::golden_order;
use crate::base::dense::Matrix;
use crate::base::reduce::mean;
use crate::base::require;
use crate::input::{Input, normal_cdf};
use crate::{Approximation, Result, interrupt, memory};

/// The logarithms of the Bayes factors from which a region is taken for a fact, and from which it
/// is worth some runs to find out.
const ESTABLISHED: f64 = 3.0;
const SUSPECTED: f64 = -1.0;
/// The most runs at the edge, as a share of a batch. There are none unless `LEAST_DOUBT` of the
/// inputs' distribution lies outside the region by less than a standard error.
const EDGE_SHARE: f64 = 0.18;
const LEAST_DOUBT: f64 = 0.01;
/// The most inputs that the polynomial has, and how many it gets if it must choose among more.
const MOST_INPUTS: usize = 40;
const SCREENED_INPUTS: usize = 12;
const MOST_DEGREE: usize = 16;
/// The most runs of each outcome on which priors compete, and the most runs nearest to the edge
/// that the winner then gets besides.
const COMPARED_RUNS: usize = 200;
const NEAREST_RUNS: usize = 1000;
/// Scatter as shares of all failures, and minus the logarithm of the prior odds that there is any.
const SCATTERS: [f64; 3] = [0.0, 0.1, 0.4];
const SCATTER_COST: f64 = 2.0;
/// How much slower than typical the terms decay: for the first fit; for a plane and ever stronger
/// curves; and for a quadratic that can close around a pocket.
const FIRST: f64 = 0.3;
const CURVES: [f64; 4] = [-4.5, -1.0, 1.0, 1.7];
const POCKET: f64 = 2.3;
/// The logarithm of the factor on the terms of an input that hardly matters. And minus the logarithm
/// of the prior probability, per input, of factors that are fitted to the runs.
const WEAK: f64 = -4.0;
const SIZE_COST: f64 = 0.5;

/// What some runs show of where the model fails.
#[derive(Debug)]
#[doc(hidden)]
pub struct Failures {
    inputs: Vec<Input>,
    /// The failed runs' canonical points.
    failed: Matrix,
    region: Option<Region>,
    /// How many runs lie outside an established region: those that failed, and all.
    outside: (usize, usize),
}

#[derive(Debug)]
struct Region {
    classifier: Classifier,
    /// Of the classifier's inputs.
    positions: Vec<usize>,
    /// The logarithm of the Bayes factor against scatter alone.
    odds: f64,
}

impl Failures {
    /// From the `points` of runs, row by row in the user's units, and whether each `has_failed`.
    pub fn new(inputs: &[Input], points: &[f64], has_failed: &[bool]) -> Result<Self> {
        check_inputs(inputs)?;
        let (count, width) = (has_failed.len(), inputs.len());
        require!(
            points.len() == count * width,
            "the points and the outcomes do not match"
        );
        let failed = Vec::from_iter((0..count).filter(|&run| has_failed[run]));
        let mut own = Self {
            inputs: inputs.to_vec(),
            failed: Matrix::zeros(0, width)?,
            region: None,
            outside: (failed.len(), count),
        };
        if failed.is_empty() {
            return Ok(own);
        }
        let points = to_canonical(inputs, points)?;
        require!(
            (0..width).all(|k| points.column(k).iter().all(|t| t.is_finite())),
            "a point is not finite, or is outside its inputs' support"
        );
        own.failed = points.select(&failed)?;
        // A region needs two failed runs, and one that has not failed.
        if (2..count).contains(&failed.len()) {
            own.region = Region::find(inputs, &points, has_failed)?;
        }
        let is_outside = own.outside_region(&points)?;
        own.outside = (
            failed.iter().filter(|&&run| is_outside[run]).count(),
            is_outside.iter().filter(|&&is| is).count(),
        );
        Ok(own)
    }

    /// How many runs lie outside the region: those that failed, and all.
    pub fn scattered(&self) -> (usize, usize) {
        self.outside
    }

    /// If there is a region: its first output is negative there, and the squares of the others add
    /// up to the variance of that one.
    pub fn margin(&self) -> Result<Option<Approximation>> {
        let Some(region) = self.established() else {
            return Ok(None);
        };
        let posterior = &region.classifier.posterior;
        let (prior, draws) = (&posterior.prior, posterior.draws(DRAWS)?);
        let columns = Matrix::from_fn(draws.rows(), DRAWS + 2, |term, j| match j {
            0 => posterior.coefficients[(term, 0)],
            1 => f64::from(term == 0) * prior.misfit.sqrt() / prior.deviations[0],
            _ => draws[(term, j - 2)],
        })?;
        let blocks = vec![prior.whole_chain(&columns)?.into()];
        Approximation::of_blocks(prior.bases.inputs.clone(), blocks, vec![false; DRAWS + 2])?
            .among(&self.inputs, &region.positions)
            .map(Some)
    }

    fn established(&self) -> Option<&Region> {
        self.region.as_ref().filter(|own| own.odds >= ESTABLISHED)
    }

    /// For each canonical point, whether it more likely lies outside an established region.
    pub(super) fn outside_region(&self, points: &Matrix) -> Result<Vec<bool>> {
        let Some(region) = self.established() else {
            return memory::filled(true, points.rows());
        };
        let points = points.select_columns(region.positions.clone())?;
        let means = region.classifier.posterior.mean(&points)?;
        Ok(means.column(0).iter().map(|&mean| mean >= 0.0).collect())
    }

    /// For each canonical point, the probability that it lies outside a region. It is 0 where a
    /// run has failed, to which choices could lead back.
    pub(super) fn safety(&self, points: &Matrix) -> Result<Vec<f64>> {
        let mut safety = memory::filled(1.0, points.rows())?;
        if let Some(region) = self.region.as_ref().filter(|own| own.odds > 0.0) {
            let weight = 1.0 / (1.0 + libm::exp(-region.odds));
            for (safety, score) in safety.iter_mut().zip(region.scores(points)?) {
                *safety -= weight * normal_cdf(-score);
            }
        }
        for run in 0..self.failed.rows() {
            interrupt::poll()?;
            for (i, safety) in safety.iter_mut().enumerate() {
                let is_near = |k: usize| (points[(i, k)] - self.failed[(run, k)]).abs() < 1e-9;
                if (0..points.columns()).all(is_near) {
                    *safety = 0.0;
                }
            }
        }
        Ok(safety)
    }

    /// The rows of those canonical `points` that a batch of `count` runs should spend on the region.
    /// They lie just outside an established one, and in the middle of a suspected one.
    pub(super) fn tests(&self, points: &Matrix, count: usize) -> Result<Vec<usize>> {
        let Some(region) = &self.region else {
            return Ok(Vec::new());
        };
        let (scores, mut rows) = (region.scores(points)?, Vec::from_iter(0..points.rows()));
        if self.established().is_some() {
            rows.retain(|&row| (0.0..1.0).contains(&scores[row]));
            if (rows.len() as f64) < LEAST_DOUBT * points.rows() as f64 {
                rows.clear();
            }
        } else {
            rows.sort_by(|&a, &b| scores[a].total_cmp(&scores[b]));
        }
        rows.truncate((EDGE_SHARE * count as f64).round() as usize);
        Ok(rows)
    }
}

/// A prior for the region.
#[derive(Clone)]
struct Hypothesis {
    bases: Arc<Bases>,
    /// See [`Classifier::shaped`].
    slower: f64,
    sizes: Vec<f64>,
    /// Minus the logarithm of the prior probability of those sizes.
    cost: f64,
    scatter: f64,
}

impl Hypothesis {
    /// Its classifier, and the logarithm of its probability together with the outcomes.
    fn fit(&self, points: &Matrix, has_failed: &[bool]) -> Result<(Classifier, f64)> {
        // A run fails with probability `scatter` on the positive side, and 1 on the other.
        let (chances, totals): (Vec<f64>, Vec<f64>) = (has_failed.iter())
            .map(|&has_failed| match has_failed {
                true => (self.scatter / (1.0 + self.scatter), 1.0 + self.scatter),
                false => (1.0, 1.0 - self.scatter),
            })
            .unzip();
        let classifier =
            Classifier::shaped(&self.bases, points, &chances, self.slower, &self.sizes)?;
        let cost = self.cost + f64::from(self.scatter > 0.0) * SCATTER_COST;
        // Where expectation propagation diverges, only the left-out runs show it.
        let evidence = classifier.evidence.min(-classifier.loss);
        let merit = evidence + totals.into_iter().map(libm::log).sum::<f64>() - cost;
        Ok((classifier, merit))
    }
}

impl Region {
    /// At each canonical point, the polynomial over its standard error.
    fn scores(&self, points: &Matrix) -> Result<Vec<f64>> {
        let points = points.select_columns(self.positions.clone())?;
        let margins = self.classifier.at(&points)?;
        Ok(margins.iter().map(|(mean, error)| mean / error).collect())
    }

    /// The likeliest, if it is at least suspected.
    fn find(inputs: &[Input], all: &Matrix, outcomes: &[bool]) -> Result<Option<Self>> {
        let mut positions = by_contrast(all, outcomes);
        let candidates = positions.len();
        if candidates > MOST_INPUTS {
            positions.truncate(SCREENED_INPUTS);
        } else if candidates == 0 {
            return Ok(None);
        }
        let own = Vec::from_iter(positions.iter().map(|&k| inputs[k].marginal()));
        let bases = |degree: usize| Bases::new(&own, |_| Some(degree + 1)).map(Arc::new);
        let (general, quadratic) = (bases(MOST_DEGREE)?, bases(2)?);
        let (all, mut rows) = (all.select_columns(positions.clone())?, thinned(outcomes));
        let runs = |rows: &[usize]| {
            let has_failed = Vec::from_iter(rows.iter().map(|&row| outcomes[row]));
            all.select(rows).map(|points| (points, has_failed))
        };
        let (points, has_failed) = runs(&rows)?;
        let (count, width) = (rows.len() as f64, positions.len());
        let failures = has_failed.iter().filter(|&&has| has).count() as f64;

        // Choosing some inputs after seeing the runs costs the logarithm of the number of ways.
        let choosing = |few: usize| log_binomial(candidates as f64, few as f64);
        let mut hypothesis = Hypothesis {
            bases: Arc::clone(&general),
            slower: FIRST,
            sizes: Vec::new(),
            cost: choosing(width),
            scatter: 0.0,
        };
        let (mut classifier, mut merit) = hypothesis.fit(&points, &has_failed)?;
        // One part of the prior changes at a time.
        for step in 0..4 {
            let mut rivals = Vec::new();
            let mut offer = |change: &dyn Fn(&mut Hypothesis)| {
                rivals.push(hypothesis.clone());
                rivals.last_mut().map(change);
            };
            match step {
                0 | 3 => {
                    for share in SCATTERS {
                        let scatter = share * failures / count;
                        if scatter != hypothesis.scatter {
                            offer(&|own| own.scatter = scatter);
                        }
                    }
                }
                1 => {
                    for few in [1, 2, 3, 6].into_iter().filter(|&few| few < width) {
                        let size = |k: usize| if k < few { 0.0 } else { WEAK };
                        let sizes = Vec::from_iter((0..width).map(size));
                        offer(&|own| (own.sizes, own.cost) = (sizes.clone(), choosing(few)));
                    }
                    let cost = choosing(width) + SIZE_COST * width as f64;
                    offer(&|own| (own.sizes, own.cost) = (classifier.sizes(), cost));
                }
                _ => {
                    for slower in CURVES {
                        offer(&|own| own.slower = slower);
                    }
                    offer(&|own| (own.bases, own.slower) = (Arc::clone(&quadratic), POCKET));
                }
            }
            for rival in rivals {
                let (other, its) = rival.fit(&points, &has_failed)?;
                if its > merit {
                    (hypothesis, classifier, merit) = (rival, other, its);
                }
            }
        }
        // The evidence for scatter alone, with a uniform prior on its rate.
        let odds = merit + libm::log(count + 1.0) + log_binomial(count, failures);
        if odds.is_nan() || odds < SUSPECTED {
            return Ok(None);
        }
        if rows.len() < outcomes.len() {
            let means = classifier.posterior.mean(&all)?;
            let mut nearest = Vec::from_iter(0..outcomes.len());
            nearest.sort_by(|&a, &b| means[(a, 0)].abs().total_cmp(&means[(b, 0)].abs()));
            rows.extend(nearest.iter().take(NEAREST_RUNS));
            rows.sort_unstable();
            rows.dedup();
            let (points, has_failed) = runs(&rows)?;
            let mistakes = |own: &Classifier| -> Result<usize> {
                let means = own.posterior.mean(&all)?;
                let sides = means.column(0).iter().zip(outcomes);
                Ok(sides.filter(|(mean, has)| (**mean < 0.0) != **has).count())
            };
            let finer = hypothesis.fit(&points, &has_failed)?.0;
            if mistakes(&finer)? <= mistakes(&classifier)? {
                classifier = finer;
            }
        }
        Ok(Some(Self {
            classifier,
            positions,
            odds,
        }))
    }
}

fn log_binomial(n: f64, k: f64) -> f64 {
    libm::lgamma(n + 1.0) - libm::lgamma(k + 1.0) - libm::lgamma(n - k + 1.0)
}

/// Up to [`COMPARED_RUNS`] runs of each outcome, rising.
fn thinned(has_failed: &[bool]) -> Vec<usize> {
    let mut rows = Vec::new();
    for outcome in [true, false] {
        let own = golden_order((0..has_failed.len()).filter(|&i| has_failed[i] == outcome));
        rows.extend(own.iter().take(COMPARED_RUNS));
    }
    rows.sort_unstable();
    rows
}

/// The inputs in which the runs differ. First come those in which the outcome correlates most with
/// the coordinate and with its square.
fn by_contrast(points: &Matrix, has_failed: &[bool]) -> Vec<usize> {
    let centered = |values: Vec<f64>| {
        let mean = mean(&values);
        Vec::from_iter(values.iter().map(|value| value - mean))
    };
    let contrast = |values: &[f64]| {
        let own = values.iter().zip(has_failed).filter(|pair| *pair.1);
        let squares: f64 = values.iter().map(|value| value * value).sum();
        own.map(|pair| pair.0).sum::<f64>().powi(2) / (squares + 1e-12)
    };
    let varies = |&k: &usize| points.column(k).iter().any(|&t| t != points[(0, k)]);
    let of_input = |k: usize| {
        let linear = centered(points.column(k).to_vec());
        let square = centered(linear.iter().map(|t| t * t).collect());
        (k, contrast(&linear) + contrast(&square))
    };
    let mut all = Vec::from_iter((0..points.columns()).filter(varies).map(of_input));
    all.sort_by(|a, b| b.1.total_cmp(&a.1));
    all.into_iter().map(|pair| pair.0).collect()
}
