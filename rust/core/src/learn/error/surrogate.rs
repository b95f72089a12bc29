//! From the model to the function that stands in for it, with the terms of its error.

use std::sync::Arc;

use super::coverage::Coverage;
use super::estimate::ROUNDING;
use crate::base::reduce::spread;
use crate::learn::model::classifier::Classifier;

use super::levels::Levels;
use super::shortening::Shortener;
use super::uncertainty::{ChainError, DRAWS, Shape, Term, Uncertainty};
use crate::base::dense::Matrix;
use crate::learn::bases::Fidelity;
use crate::learn::model::block::Model;
use crate::learn::model::calibration::LEAST_RUNS;
use crate::learn::model::noise::fit_trend;
use crate::learn::model::posterior::Posterior;
use crate::learn::model::regression::Regression;
use crate::learn::runs::KnownBreaks;
use crate::learn::tuning::Tuning;
use crate::learn::varying::Varying;
use crate::polynomial::{Block, OutputMap, Scale};
use crate::{Approximation, Result};

/// The error of an average, over that of its best member.
const AVERAGING: f64 = 0.85;

/// Collects the chains, their terms and their draws.
pub(in crate::learn) struct Builder<'a> {
    pub varying: &'a Varying,
    /// Canonical points at which small terms are judged.
    pub probes: &'a Matrix,
    pub coverage: Option<&'a Coverage>,
    pub levels: &'a Levels,
    pub known: &'a KnownBreaks<'a>,
    pub fidelity: Option<&'a Fidelity>,
    pub tuning: &'a Tuning,
}

impl Builder<'_> {
    pub fn build(&self, model: &Model) -> Result<Uncertainty> {
        let (mut blocks, mut errors, mut breaks, mut uniform) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut draws = Vec::from_iter(
            self.coverage
                .map(|coverage| draws_of(&coverage.posterior))
                .transpose()?,
        );
        let shortener = Shortener {
            varying: self.varying,
            probes: self.probes,
            loss: self.tuning.terms.loss,
        };
        for (block, extents) in model.blocks_with(&model.extents) {
            let mut chains = Vec::new();
            for (part, regression) in block.regressions.iter().enumerate() {
                chains.push(shortener.truncated(regression)?);
                if part > 0 && block.is_average() {
                    errors.push(ChainError::default());
                    continue;
                }
                let reach = block.parts.as_ref().map_or(0.0, |parts| parts.reach[part]);
                errors.push(ChainError {
                    reach,
                    ..self.terms(
                        regression,
                        draws.len(),
                        if block.is_average() { AVERAGING } else { 1.0 },
                    )?
                });
                draws.push(draws_of(&regression.posterior)?);
                breaks.extend(regression.breaks(self.known)?);
            }
            if let Some(Classifier { posterior, .. }) = block.classifier() {
                let shape = Shape::Posterior {
                    draws: draws.len(),
                    floor: posterior.prior.misfit,
                };
                chains.push(posterior.prior.whole_chain(&posterior.coefficients)?);
                errors.push(ChainError {
                    terms: vec![Term {
                        shape,
                        sizes: vec![1.0],
                    }],
                    ..ChainError::default()
                });
                draws.push(draws_of(posterior)?);
            }
            breaks.extend(block.seams(self.probes, self.known)?);
            let map = OutputMap::new(block.mixing.clone(), Vec::new());
            blocks.push(Block {
                chains,
                map: map.with_pick(block.parts.as_ref().map(|parts| parts.pick)),
            });
            let main = &block.main().observations;
            let finest = block.runs.len() + main.finest().len() - main.len();
            uniform.extend(extents.iter().map(|extent| match finest {
                ..LEAST_RUNS => f64::INFINITY,
                _ => ROUNDING * extent.high.max(-extent.low),
            }));
        }
        let inputs = &self.varying.inputs;
        let is_constant = model
            .extents
            .iter()
            .map(|extent| extent.is_constant())
            .collect();
        let function = Approximation::of_blocks(inputs.clone(), blocks, is_constant)?;
        let function = function.with_breaks(super::breaks::distinct(breaks, inputs))?;
        let flags = vec![false; DRAWS * draws.len()];
        let draws = Approximation::of_blocks(inputs.clone(), draws, flags)?;
        let embed = |own: Approximation| self.varying.embed(own).map(Arc::new);
        Uncertainty::of_terms(embed(function)?, Some(embed(draws)?), errors, uniform)
    }

    /// The terms of its error and its noise. Its `draws` will have this position, and its
    /// error is lower by this `gain` in its block.
    fn terms(&self, regression: &Regression, draws: usize, gain: f64) -> Result<ChainError> {
        let Regression {
            calibration,
            links,
            observations,
            noise,
            ..
        } = regression;
        let sizes = |factors: &[f64], times: f64| {
            Vec::from_iter(
                factors
                    .iter()
                    .zip(links)
                    .map(|(factor, link)| times * factor * link.gain.abs()),
            )
        };
        let (caution, nugget) = (self.tuning.error.caution * gain, self.noise(regression)?);
        let is_noisy = calibration.noise.iter().any(|level| level.size > 0.0);
        let slope = |value: f64| links[0].scale.slope(value).abs();
        // Misfit that varies like noise is an error that varies.
        let varies = !is_noisy && !noise.weights.is_empty();
        let shape = Shape::Posterior {
            draws,
            floor: f64::from(!varies) * calibration.floor,
        };
        let mut terms = vec![Term {
            shape,
            sizes: sizes(&calibration.factors, caution),
        }];
        terms.extend(varies.then(|| nugget.clone()));
        terms.extend(regression.gaps()?.iter().map(|gap| gap.term(self.varying)));
        terms.extend(self.unmodelled_levels(regression));
        terms.extend(self.levels.terms(regression, self.varying)?);
        terms.extend(
            self.coverage
                .map(|coverage| coverage.term(&observations.values)),
        );
        Ok(ChainError {
            terms,
            noise: Vec::from_iter(is_noisy.then_some(nugget)),
            reach: 0.0,
            steepest: Some(slope(observations.extent.low).max(slope(observations.extent.high))),
        })
    }

    /// A regression without the coarse runs says nothing of their levels.
    fn unmodelled_levels(&self, regression: &Regression) -> Vec<Term> {
        let all = &regression.observations;
        let Some(own) = self.fidelity.filter(|_| all.bases.coarse_levels() == 0) else {
            return Vec::new();
        };
        let term = |level: &(f64, f64)| {
            let x = self.varying.inputs[own.input].to_user(level.0);
            let reach = 1e-6 * x.abs() + 1e-300;
            Term {
                shape: Shape::Gap {
                    input: self.varying.positions[own.input],
                    between: (x - reach, x + reach),
                },
                sizes: (0..all.values.columns())
                    .map(|j| spread(all.values.column(j)))
                    .collect(),
            }
        };
        own.levels[..own.levels.len() - 1]
            .iter()
            .map(term)
            .collect()
    }

    fn noise(&self, regression: &Regression) -> Result<Term> {
        let Regression {
            calibration,
            links,
            observations,
            noise,
            posterior,
            ..
        } = regression;
        let (bases, usual) = (
            &observations.bases,
            links[0].gain / observations.extent.unit,
        );
        let (mut floor, mut power, mut weights) = (0.0, 1.0, noise.weights.clone());
        let mut sizes = Vec::from_iter(calibration.noise.iter().map(|level| level.size));
        if let Some(known) = &observations.known_noise {
            let mut size = known[0];
            if known.iter().any(|&other| other != size) {
                (size, weights) = fit_trend(observations, known)?;
            }
            sizes.fill(size / (links.len() as f64).sqrt());
        } else if !weights.is_empty() || links[0].scale != Scale::Identity {
            // Noise that the misfit stands for is constant on the scale.
            let level = noise.level.max(1e-12 * posterior.prior.misfit);
            (floor, power) = (
                posterior.prior.misfit / level,
                1.0 - weights.pop().unwrap_or(0.0),
            );
            sizes = calibration
                .noise_units
                .iter()
                .map(|unit| unit * level.sqrt() * observations.extent.unit)
                .collect();
        }
        let usual = if usual.is_normal() { usual.abs() } else { 1.0 };
        let of_input = |(k, pair): (usize, &[f64])| {
            (
                self.varying.positions[k],
                [bases.mean(k), bases.deviation(k), pair[0], pair[1]],
            )
        };
        Ok(Term {
            shape: Shape::Noise {
                floor,
                usual,
                power,
                trend: weights.chunks_exact(2).enumerate().map(of_input).collect(),
            },
            sizes: sizes.iter().map(|size| size * usual).collect(),
        })
    }
}

fn draws_of(posterior: &Posterior) -> Result<Block> {
    let draws = posterior.draws(DRAWS)?;
    Ok(posterior.prior.whole_chain(&draws)?.into())
}
