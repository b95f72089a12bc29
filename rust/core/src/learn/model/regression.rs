//! The posterior of one setting of the hyperparameters, in the units of the outputs.

use std::sync::Arc;

use super::cuts::Cut;
use super::evidence::jitter;
use super::hyper::Hyper;
use super::noise::Noise;
use super::posterior::{LeftOut, Posterior};
use super::prior::Prior;
use super::targets::{InverseLink, Targets};
use crate::base::dense::Matrix;
use crate::learn::observation::Observations;
use crate::learn::slopes::stencil;
use crate::learn::tuning::TermTuning;
use crate::polynomial::{Chain, OutputMap};
use crate::{Interpolant, Result, memory};

/// What is known of one output's noise.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::learn) struct NoiseLevel {
    /// Its standard deviation, or 0 if none is seen.
    pub size: f64,
    /// Whether it may be misfit instead, since too few twins have been run.
    pub is_unconfirmed: bool,
}

#[derive(Debug, Default)]
pub(in crate::learn) struct Calibration {
    /// For each target, its standard error where the relative variance is 1.
    pub factors: Vec<f64>,
    pub noise: Vec<NoiseLevel>,
    /// The factors without the allowance for optimism. Noise is measured in these.
    pub noise_units: Vec<f64>,
    /// The factor by which left-out errors are too small.
    pub optimism: f64,
    /// The relative variance that no run removes: the nugget, as far as it is not noise.
    pub floor: f64,
}

pub(in crate::learn) struct Regression {
    pub observations: Observations,
    pub cuts: Vec<Cut>,
    pub posterior: Posterior,
    pub noise: Noise,
    /// From each target to its column of the observations.
    pub links: Vec<InverseLink>,
    /// The columns at each run, as the other runs predict them.
    pub predicted: Matrix,
    pub left_out: LeftOut,
    /// Empty until the regression is calibrated.
    pub calibration: Calibration,
}

impl Regression {
    pub fn new(observations: Observations, hyper: &Hyper, tuning: &TermTuning) -> Result<Self> {
        let (count, targets) = (observations.len(), Targets::new(&observations, hyper)?);
        let (rows, slopes) = (
            observations.rows(),
            &hyper.gained(&observations.slopes.rows),
        );
        let (prior, noise) = Self::prior(&observations, &targets, hyper, rows, tuning)?;
        let variables = prior
            .variables
            .at(&stencil(&observations.points, slopes)?)?;
        let variances = Vec::from_iter((0..rows).map(|row| noise.variance(row)));
        let (posterior, left_out) =
            Posterior::with_slopes(prior, (&variables, slopes), &targets.columns, &variances)?;
        let predict = |i, j: usize| {
            targets.links[j].output(targets.columns[(i, j)] - left_out.errors[(i, j)])
        };
        Ok(Self {
            predicted: Matrix::from_fn(count, targets.columns.columns(), predict)?,
            cuts: hyper.cuts(),
            links: targets.links,
            observations,
            posterior,
            noise,
            left_out,
            calibration: Calibration::default(),
        })
    }

    /// The prior and the noise for a fit to so many `runs` of the observations.
    pub fn prior(
        observations: &Observations,
        targets: &Targets,
        hyper: &Hyper,
        runs: usize,
        tuning: &TermTuning,
    ) -> Result<(Prior, Noise)> {
        let (mut noise, kept) = (
            Noise::new(observations, targets, hyper)?,
            tuning.count(runs, hyper.layout.inputs),
        );
        let slopes = (observations.len()..observations.rows()).map(|row| noise.variance(row));
        let least = slopes.fold(noise.level, f64::min);
        let mut prior = Prior::new(&observations.bases, hyper, kept, runs, least)?;
        // The likelihood cannot tell so little noise from none.
        if noise.level < 10.0 * jitter(runs) * prior.deviations[0].powi(2) {
            (noise.level, prior) = (
                0.0,
                Prior::new(&observations.bases, hyper, kept, runs, 0.0)?,
            );
        }
        prior.misfit += tuning.least_misfit * prior.deviations[0].powi(2);
        Ok((prior, noise))
    }

    /// The relative variance of what a new run shows besides the features.
    pub fn nugget(&self) -> f64 {
        self.posterior.prior.misfit + self.noise.level
    }

    /// The columns at canonical points.
    pub fn at(&self, points: &Matrix) -> Result<Matrix> {
        let means = self
            .posterior
            .mean(&self.posterior.prior.variables.at(points)?)?;
        Matrix::from_fn(means.rows(), means.columns(), |i, j| {
            self.links[j].output(means[(i, j)])
        })
    }

    /// The standard error of a column where it has this `value` and a relative variance of 1.
    pub fn unit_error(&self, column: usize, value: f64) -> f64 {
        self.links[column].slope(value) * self.calibration.factors[column]
    }

    /// Goes on from a `chain` for the targets to the columns.
    pub fn with_outputs(&self, chain: &Chain) -> Result<Chain> {
        let (polynomial, links) = (chain.polynomial(), &self.links);
        let mut surpluses = memory::copied(polynomial.surpluses())?;
        (surpluses.iter_mut().zip(links.iter().cycle()))
            .for_each(|(surplus, link)| *surplus *= link.gain);
        (surpluses.iter_mut().zip(links)).for_each(|(constant, link)| *constant += link.offset);
        let polynomial = Interpolant::from_surpluses(Arc::clone(polynomial.grid()), surpluses)?;
        let scales = links.iter().map(|link| link.scale).collect();
        chain.with_polynomial(Arc::new(polynomial), OutputMap::new(None, scales))
    }
}
