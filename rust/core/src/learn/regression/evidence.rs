//! How well a setting of the hyperparameters explains the runs: the marginal likelihood.
//!
//! With features `G`, the targets have a covariance proportional to `K = G Gᵀ + tail + noise`. The
//! factor is set to its best value, and is one for all targets, so the hardest has the most say.

use super::features::Features;
use super::hyper::{Hyper, NOISE, TAIL};
use super::targets::{Extent, Targets};
use super::terms::Terms;
use super::variables::{Domain, Variables};
use crate::Result;
use crate::learn::cuts::Cut;
use crate::learn::dense::{Cholesky, Matrix, add_gram, dot};
use crate::learn::runs::KnownBreaks;

/// The share of a run's variance, given the earlier runs, at which the jitter takes over.
const BLIND_SHARE: f64 = 0.05;
/// The most variance, in squared half spreads, that the jitter may then stand for.
const BLIND_VARIANCE: f64 = 1e-9;
/// The same for the tail and the noise.
const STALLED_SHARE: f64 = 0.25;
/// Runs this near a jump may differ in nothing else that matters, and then predict each other.
const CROWD: f64 = 0.05;
const LEAST_IN_PIECE: usize = 3;
/// How firmly the noise is kept from falling under what the user has given.
pub(super) const NOISE_STIFFNESS: f64 = 200.0;

/// What is added to the diagonal of `K`, relative to it, to outweigh rounding. The likelihood is
/// blind to anything smaller.
pub(super) fn jitter(runs: usize) -> f64 {
    8.0 * f64::EPSILON * (runs as f64).sqrt()
}

/// The runs that the hyperparameters are learned from.
pub(super) struct Sample<'a> {
    pub domain: &'a Domain,
    pub extents: &'a [Extent],
    /// Canonical, one per row.
    pub points: Matrix,
    /// The columns to regress, before their scales.
    pub source: Matrix,
    /// The variance of the noise that the user has given, summed over the standardised outputs.
    pub known_noise: f64,
    pub breaks: KnownBreaks<'a>,
}

impl Sample<'_> {
    /// Only the runs in these `rows`.
    pub fn select(&self, rows: &[usize]) -> Result<Self> {
        Ok(Self {
            points: self.points.select(rows)?,
            source: self.source.select(rows)?,
            ..*self
        })
    }

    /// Whether each cut that was sought has a few runs in the pieces on both sides.
    pub fn supports(&self, cuts: &[Cut]) -> bool {
        let is_sought = |cut: &&Cut| !cut.is_given && !cut.shape.is_end();
        cuts.iter().filter(is_sought).all(|cut| {
            let others = cuts.iter().filter(|other| other.input == cut.input);
            [-1.0, 1.0].iter().all(|side| {
                let beyond = others.clone().map(|other| side * (other.place - cut.place));
                let width = beyond.filter(|&d| d > 0.0).fold(f64::MAX, f64::min);
                let offsets = self
                    .points
                    .column(cut.input)
                    .iter()
                    .map(|t| side * (t - cut.place));
                offsets.filter(|d| (0.0..=width).contains(d)).count() >= LEAST_IN_PIECE
            })
        })
    }

    /// Whether an input may have breaks that the user has not named.
    pub fn is_open(&self, input: usize) -> bool {
        !self.breaks.is_complete && !self.breaks.settled.contains(&input)
    }
}

/// The likelihood of one setting, and the parts that its derivatives are made from.
pub(super) struct Evidence {
    /// Minus the logarithm of the likelihood, up to a constant.
    pub loss: f64,
    pub variables: Variables,
    /// The variables at the runs.
    pub at_runs: Matrix,
    pub targets: Targets,
    /// The prior variances of all terms, and the roots of those that are kept.
    pub variances: Vec<f64>,
    pub deviations: Vec<f64>,
    pub features: Matrix,
    pub tail: f64,
    pub factor: Cholesky,
    /// `K⁻¹` times the targets.
    pub weights: Matrix,
    /// Each target's share of the factor on `K`, and their sum.
    pub amplitudes: Vec<f64>,
    pub amplitude: f64,
    /// The logarithm of the noise's variance over the known one, or 0 if it is not under that.
    pub noise_deficit: f64,
    /// For each run, whether it is among those that close in on a jump.
    is_crowded: Vec<bool>,
}

impl Evidence {
    /// Whether the runs are predicted so well that the jitter hides how well. The likelihood would
    /// then only mislead.
    pub fn is_blind(&self) -> bool {
        let jitter = jitter(self.features.rows()) * self.variances.iter().sum::<f64>();
        // Runs that a prior rules out also pass for jitter, but with a large amplitude.
        self.share(|_| jitter) > BLIND_SHARE && self.amplitude * jitter < BLIND_VARIANCE
    }

    /// Whether more runs would gain little, since what the terms miss is much of the error.
    pub fn is_stalled(&self, hyper: &Hyper) -> bool {
        let noise = libm::exp(hyper.values[NOISE]);
        self.share(|i| self.tail + noise * self.targets.noise_shape[i]) > STALLED_SHARE
    }

    /// The mean share of a `part` in the variance of each late run, given the runs before it.
    fn share(&self, part: impl Fn(usize) -> f64) -> f64 {
        let runs = self.features.rows();
        let late = || (runs - runs.div_ceil(4)..runs).filter(|&i| !self.is_crowded[i]);
        late().map(|i| part(i) / self.factor.pivot(i)).sum::<f64>() / late().count().max(1) as f64
    }

    /// Gives `None` if the setting is too extreme for floating point.
    pub fn new(sample: &Sample, terms: &Terms, hyper: &Hyper) -> Result<Option<Self>> {
        let (domain, runs) = (sample.domain, sample.points.rows());
        let cuts = hyper.cuts();
        let is_crowded = |i: usize| {
            let mut jumps = cuts.iter().filter(|cut| cut.is_sought_jump());
            jumps.any(|cut| (sample.points[(i, cut.input)] - cut.place).abs() < CROWD)
        };
        if !domain.suits(&cuts) || !sample.supports(&cuts) {
            return Ok(None);
        }
        let variables = Variables::new(domain, hyper);
        let at_runs = variables.with_ridges(variables.warp(&sample.points)?)?;
        let targets = Targets::new(&sample.source, sample.extents, hyper)?;
        let variances = terms.variances(hyper);
        let deviations: Vec<f64> = variances[..terms.kept].iter().map(|v| v.sqrt()).collect();
        let features = Features {
            domain,
            bases: &variables.bases,
            terms,
            deviations: &deviations,
        }
        .at(&at_runs)?;

        let tail = libm::exp(hyper.values[TAIL]) * variances[terms.kept..].iter().sum::<f64>();
        let noise = libm::exp(hyper.values[NOISE]);
        let mut covariance = Matrix::zeros(runs, runs)?;
        add_gram(covariance.view_mut(), 1.0, features.view())?;
        for (i, shape) in targets.noise_shape.iter().enumerate() {
            covariance[(i, i)] += jitter(runs) * covariance[(i, i)] + tail + noise * shape;
        }
        let Some(factor) = Cholesky::new(covariance)? else {
            return Ok(None);
        };
        let mut weights = targets.columns.try_clone()?;
        factor.solve(weights.view_mut())?;
        let share = |j| dot(weights.column(j), targets.columns.column(j)) / runs as f64;
        let amplitudes: Vec<f64> = (0..weights.columns()).map(share).collect();
        let amplitude: f64 = amplitudes.iter().sum();
        let noise_deficit = libm::log(noise * amplitude / sample.known_noise).min(0.0);
        let loss = runs as f64 / 2.0 * libm::log(amplitude)
            + factor.half_log_determinant()
            + NOISE_STIFFNESS / 2.0 * noise_deficit.powi(2);
        Ok(loss.is_finite().then_some(Self {
            loss,
            variables,
            at_runs,
            targets,
            variances,
            deviations,
            features,
            tail,
            factor,
            weights,
            amplitudes,
            amplitude,
            noise_deficit,
            is_crowded: (0..runs).map(is_crowded).collect(),
        }))
    }
}
