//! A polynomial of which the runs show only the sign: probit regression.
//!
//! Expectation propagation (Minka, 2001) replaces each sign by a normal pseudo-observation, which
//! gives a [`Posterior`] like any other.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::hyper::{Hyper, Layout, SIZE};
use super::posterior::Posterior;
use super::prior::Prior;
use crate::base::add_scaled;
use crate::base::dense::{Matrix, dot};
use crate::input::normal_cdf;
use crate::learn::bases::Bases;
use crate::learn::observation::Observations;
use crate::{Result, interrupt};

/// The most terms, besides two per input.
const MOST_TERMS: usize = 110;
const SWEEPS: usize = 7;

#[derive(Debug)]
pub(in crate::learn) struct Classifier {
    pub posterior: Posterior,
    /// At each run, the polynomial as the other runs predict it.
    pub left_out: Vec<f64>,
    /// Minus the logarithm of the probability that those predictions give to the runs' signs.
    pub loss: f64,
    /// The logarithm of the marginal likelihood.
    pub evidence: f64,
}

impl Classifier {
    /// Given the `chances` that the sign is positive at each of the `observations`.
    pub fn new(observations: &Observations, chances: &[f64]) -> Result<Self> {
        let Observations { bases, points, .. } = observations;
        let fit = |slower, sizes: &[f64]| Self::shaped(bases, points, chances, slower, sizes);
        // A first fit shows which inputs matter. Then a plane, a gentle and a strong curve compete.
        let mut best = fit(1.0, &[])?;
        let sizes = best.sizes();
        for slower in [-4.5, 0.3, 1.0] {
            let other = fit(slower, &sizes)?;
            if other.loss < best.loss {
                best = other;
            }
        }
        Ok(best)
    }

    /// At canonical `points`, with terms that are `slower` to decay than is typical, and with these
    /// weights for the `sizes` of the first inputs.
    pub fn shaped(
        bases: &Arc<Bases>,
        points: &Matrix,
        chances: &[f64],
        slower: f64,
        sizes: &[f64],
    ) -> Result<Self> {
        let kept = (points.rows() / 2).min(MOST_TERMS) + 2 * bases.inputs.len();
        let mut hyper = Hyper::typical(Layout::plain(bases), slower);
        hyper.values[SIZE] += slower.min(0.0);
        hyper.values[hyper.layout.sizes.start..][..sizes.len()].copy_from_slice(sizes);
        let prior = Prior::new(bases, &hyper, kept, 2 * kept, 0.0)?;
        Self::under(prior, points, chances)
    }

    fn under(mut prior: Prior, points: &Matrix, chances: &[f64]) -> Result<Self> {
        prior.misfit += 1e-11 * prior.deviations[0].powi(2);
        let by_run = prior.at(points)?;
        let (runs, terms) = (by_run.rows(), by_run.columns());
        let features = by_run.transposed()?;
        let mut covariance = Matrix::identity(terms)?;
        let (mut mean, mut shared) = (vec![0.0; terms], vec![0.0; terms]);
        // Each run's site: the precision of its pseudo-observation, and that times its value.
        let mut sites = vec![(0.0, 0.0); runs];
        let (mut left_out, mut losses) = (vec![0.0; runs], vec![0.0; runs]);
        // The logarithms of each site's constant factor, and of the covariance's determinant.
        let (mut constants, mut determinant) = (vec![0.0; runs], 0.0);
        for run in (0..SWEEPS * runs).map(|step| step % runs) {
            interrupt::poll()?;
            let (feature, site) = (features.column(run), &mut sites[run]);
            for (j, shared) in shared.iter_mut().enumerate() {
                *shared = dot(covariance.column(j), feature);
            }
            let (here, variance) = (dot(&mean, feature), dot(&shared, feature));
            let cavity = 1.0 / (1.0 / variance - site.0);
            if !(variance > 0.0 && cavity > 0.0) {
                continue;
            }
            let (center, width) = (
                cavity * (here / variance - site.1),
                (cavity + prior.misfit).sqrt(),
            );
            let (z, chance) = (center / width, chances[run]);
            let likelihood = chance * normal_cdf(z) + (1.0 - chance) * normal_cdf(-z) + 1e-12;
            (left_out[run], losses[run]) = (center, -libm::log(likelihood));
            let slope = (2.0 * chance - 1.0) * libm::exp(-z * z / 2.0) / TAU.sqrt() / likelihood;
            // A run that would widen the posterior only moves it.
            let shrinking = (slope * (slope + z) * cavity / (width * width)).clamp(1e-8, 0.99);
            let (moved, left) = (center + cavity * slope / width, cavity * (1.0 - shrinking));
            *site = (1.0 / left - 1.0 / cavity, moved / left - center / cavity);
            let squares = center * center / cavity - moved * moved / left;
            constants[run] = (libm::log(cavity / left) + squares) / 2.0 - losses[run];
            determinant += libm::log(left / variance);
            add_scaled(&mut mean, (moved - here) / variance, &shared);
            let change = (left - variance) / (variance * variance);
            for j in (0..terms).filter(|_| (change * variance).abs() > 1e-9) {
                add_scaled(covariance.column_mut(j), change * shared[j], &shared);
            }
        }
        let of_run =
            |run: usize| constants[run] + sites[run].1 * dot(&mean, features.column(run)) / 2.0;
        let evidence = (0..runs).map(of_run).sum::<f64>() + determinant / 2.0;
        // The sites' variances already hold the misfit.
        let noise = |site: &(f64, f64)| (site.0.max(1e-100).recip() - prior.misfit).max(0.0);
        let noise = Vec::from_iter(sites.iter().map(noise));
        let targets = Matrix::from_fn(runs, 1, |run, _| sites[run].1 / sites[run].0.max(1e-100))?;
        let variables = prior.variables.at(points)?;
        Ok(Self {
            posterior: Posterior::new(prior, &variables, &targets, &noise)?.0,
            loss: losses.iter().sum(),
            evidence,
            left_out,
        })
    }

    /// For each input, a weight for its size, from how much it matters here.
    pub fn sizes(&self) -> Vec<f64> {
        let (prior, coefficients) = (&self.posterior.prior, &self.posterior.coefficients);
        let mut squares = vec![0.0; prior.bases.inputs.len()];
        for (term, deviation) in prior.deviations.iter().enumerate() {
            for entry in prior.terms.index(term) {
                squares[entry.input()] += (deviation * coefficients[(term, 0)]).powi(2);
            }
        }
        Hyper::sizes_for(&squares)
    }

    /// The polynomial and its standard error at canonical points.
    pub fn at(&self, points: &Matrix) -> Result<Vec<(f64, f64)>> {
        let (means, variances) = self.posterior.at(points)?;
        let misfit = self.posterior.prior.misfit;
        let errors = variances.iter().map(|variance| (variance + misfit).sqrt());
        Ok(means.column(0).iter().copied().zip(errors).collect())
    }
}
