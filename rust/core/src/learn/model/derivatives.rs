//! The gradient of the [`Evidence`], and a cheap stand-in for its second derivatives.
//!
//! Each hyperparameter has an *effect*: the change in the targets that would mimic a change in it.
//! The effects' inner products under `K⁻¹` are the "average information" of Gilmour, Thompson and
//! Cullis (1995). Newton's method with that matrix needs few steps.

use std::f64::consts::FRAC_1_SQRT_2;

use super::evidence::{Evidence, jitter};
use super::features::Features;
use super::hyper::{Hyper, NOISE, TAIL};
use super::noise::{Noise, STIFFNESS};
use super::targets::Targets;
use crate::Result;
use crate::base::add_scaled;
use crate::base::dense::{Matrix, add_gram, add_product, dot, product};
use crate::interrupt::Pacer;
use crate::learn::observation::Observations;

/// The steps of the differences in a scale's curvature and origin. The second must clear the gap
/// that [`Extent::scale`](crate::learn::observation::Extent::scale) leaves around 0.
const SCALE_STEPS: [f64; 2] = [1e-5, 2e-3];
/// The share of the expected curvature that is added for the terms' variances. The average
/// information alone is nearly 0 for terms that the runs show to be absent.
const EXPECTED_SHARE: f64 = 0.1;

pub(in crate::learn) struct Derivatives {
    pub gradient: Vec<f64>,
    /// Only its lower triangle is filled in.
    pub curvature: Matrix,
    /// At each run, the hardest target's slope in each variable.
    pub slopes: Matrix,
}

struct Work<'a> {
    observations: &'a Observations,
    hyper: &'a Hyper,
    evidence: &'a Evidence,
    /// The target whose effects give the curvature.
    hardest: usize,
    /// The posterior mean of the scaled coefficients, one column per target.
    coefficients: Matrix,
    /// The loss's slope in each entry of the diagonal of `K`.
    on_diagonal: Vec<f64>,
    /// The diagonal of `K⁻¹`.
    precisions: Vec<f64>,
    gradient: Vec<f64>,
    curvature: Matrix,
    effects: Matrix,
}

impl Derivatives {
    pub fn new(observations: &Observations, hyper: &Hyper, evidence: &Evidence) -> Result<Self> {
        let Evidence {
            features,
            weights,
            amplitude,
            amplitudes,
            factor,
            ..
        } = evidence;
        let (runs, count) = (features.rows(), hyper.values.len());
        let precisions = factor.inverse_diagonal()?;
        let mut on_diagonal = precisions.clone();
        for (slope, square) in on_diagonal.iter_mut().zip(weights.row_squares()?) {
            *slope = (*slope - square / amplitude) / 2.0;
        }
        let by_amplitude = |a: &usize, b: &usize| amplitudes[*a].total_cmp(&amplitudes[*b]);
        let mut work = Work {
            observations,
            hyper,
            evidence,
            on_diagonal,
            precisions,
            hardest: (0..amplitudes.len()).max_by(by_amplitude).unwrap_or(0),
            coefficients: product(features.view().transpose(), weights.view())?,
            gradient: vec![0.0; count],
            curvature: Matrix::zeros(count, count)?,
            effects: Matrix::zeros(runs, count)?,
        };
        let mut solved = features.try_clone()?;
        factor.solve(solved.view_mut())?;
        // The jitter grows with the features too.
        let jitter = jitter(runs);
        for term in 0..solved.columns() {
            let slopes = features.column(term).iter().zip(&work.on_diagonal);
            for (sum, (feature, slope)) in solved.column_mut(term).iter_mut().zip(slopes) {
                *sum += 2.0 * jitter * feature * slope;
            }
        }
        work.of_variances(&solved)?;
        work.of_diagonal();
        let slopes = work.of_variables(solved)?;
        work.of_scale()?;
        work.finish(slopes)
    }
}

impl Work<'_> {
    /// The weights of the traits, through the terms that are kept. `solved` is `K⁻¹ G`.
    fn of_variances(&mut self, solved: &Matrix) -> Result<()> {
        let (features, mut traits) = (&self.evidence.features, Vec::new());
        let squares = self.coefficients.row_squares()?;
        let mut pacer = Pacer::default();
        for (term, square) in squares.iter().enumerate().skip(1) {
            pacer.advance(4 * features.rows())?;
            // How much of the coefficient's prior variance the runs have removed.
            let known = dot(solved.column(term), features.column(term));
            let slope = known - square / self.evidence.amplitude;
            // Half of the information in a variance is lost to the determinant.
            let effect = 2.0 * FRAC_1_SQRT_2 * self.coefficients[(term, self.hardest)];
            traits.clear();
            self.evidence
                .terms
                .slopes(self.hyper, term, |place, amount| {
                    traits.extend((amount != 0.0).then_some((place, amount)));
                });
            for &(place, amount) in &traits {
                self.gradient[place] += slope * amount;
                add_scaled(
                    self.effects.column_mut(place),
                    effect * amount,
                    features.column(term),
                );
                for &(other, other_amount) in traits.iter().filter(|other| other.0 <= place) {
                    self.curvature[(place, other)] +=
                        4.0 * EXPECTED_SHARE * known * known * amount * other_amount;
                }
            }
        }
        Ok(())
    }

    /// The noise and the tail.
    fn of_diagonal(&mut self) {
        let (hyper, evidence) = (self.hyper, self.evidence);
        let weights = evidence.weights.column(self.hardest);
        let mut of_tail = vec![0.0; self.gradient.len()];
        of_tail[TAIL] = evidence.tail;
        let factor = 2.0 * libm::exp(hyper.values[TAIL]);
        for term in self.evidence.terms.kept..self.evidence.terms.len() {
            evidence.terms.slopes(hyper, term, |place, amount| {
                of_tail[place] += factor * amount * evidence.variances[term];
            });
        }
        let trace: f64 = self.on_diagonal.iter().sum();
        add_scaled(&mut self.gradient, trace, &of_tail);
        for (place, change) in of_tail.iter().enumerate() {
            add_scaled(
                self.effects.column_mut(place),
                FRAC_1_SQRT_2 * change,
                weights,
            );
        }
        for (place, slopes) in evidence.noise.slopes() {
            self.gradient[place] += dot(&self.on_diagonal, &slopes);
            for (i, effect) in self.effects.column_mut(place).iter_mut().enumerate() {
                *effect = FRAC_1_SQRT_2 * slopes[i] * weights[i];
            }
            // The expected information, as far as the noise is all that a run is unsure by.
            let shares = slopes
                .iter()
                .zip(&self.precisions)
                .map(|(slope, precision)| (slope * precision).powi(2));
            self.curvature[(place, place)] += EXPECTED_SHARE * (1.0 + shares.sum::<f64>());
        }
    }

    /// The warps and ridges. Gives the hardest target's slopes.
    fn of_variables(&mut self, mut solved: Matrix) -> Result<Matrix> {
        let (evidence, bases) = (self.evidence, &*self.observations.bases);
        if self.hyper.layout.warps.is_empty() {
            return Matrix::zeros(0, 0);
        }
        let features = Features {
            bases: bases.of(&evidence.variables),
            terms: &evidence.terms,
            deviations: &evidence.deviations,
        };
        let (setting, runs) = (
            (bases, self.hyper),
            (&self.observations.points, &evidence.at_runs),
        );
        // This makes `solved` the loss's slope in each feature at each run.
        let (weights, coefficients) = (evidence.weights.view(), self.coefficients.view());
        add_product(
            solved.view_mut(),
            -1.0 / evidence.amplitude,
            weights,
            coefficients.transpose(),
        )?;
        let of_loss = features.slopes(&evidence.at_runs, &evidence.features, &mut solved)?;
        evidence
            .variables
            .pull_back(setting, runs, &of_loss, |place, slopes| {
                self.gradient[place] = slopes.iter().sum();
            });
        for (term, &coefficient) in self.coefficients.column(self.hardest).iter().enumerate() {
            solved.column_mut(term).fill(coefficient);
        }
        let of_target = features.slopes(&evidence.at_runs, &evidence.features, &mut solved)?;
        evidence
            .variables
            .pull_back(setting, runs, &of_target, |place, slopes| {
                self.effects.column_mut(place).copy_from_slice(slopes);
            });
        Ok(of_target)
    }

    /// The scale, by differences.
    fn of_scale(&mut self) -> Result<()> {
        let (hyper, evidence) = (self.hyper, self.evidence);
        for (place, step) in hyper.layout.scales.clone().zip(SCALE_STEPS) {
            for step in [step, -step] {
                let mut moved = hyper.clone();
                moved.values[place] += step;
                let targets = Targets::new(self.observations, &moved)?;
                let noise = Noise::new(self.observations, &targets, &moved)?;
                add_scaled(
                    self.effects.column_mut(place),
                    -0.5 / step,
                    targets.columns.column(0),
                );
                self.gradient[place] +=
                    noise.level * dot(&noise.shape, &self.on_diagonal) / (2.0 * step);
            }
            self.gradient[place] -=
                dot(self.effects.column(place), evidence.weights.column(0)) / evidence.amplitude;
        }
        Ok(())
    }

    /// Turns the effects into curvature.
    fn finish(mut self, slopes: Matrix) -> Result<Derivatives> {
        let (layout, evidence) = (&self.hyper.layout, self.evidence);
        let (count, runs) = (layout.len(), self.effects.rows() as f64);
        let amplitude = evidence.amplitudes[self.hardest];
        // An effect along the target itself only changes the amplitude, which is free.
        let along = |place| {
            dot(
                self.effects.column(place),
                evidence.weights.column(self.hardest),
            ) / (runs * amplitude)
        };
        let along: Vec<f64> = (0..count).map(along).collect();
        for (place, along) in along.iter().enumerate() {
            add_scaled(
                self.effects.column_mut(place),
                -along,
                evidence.targets.columns.column(self.hardest),
            );
        }
        evidence.factor.whiten(self.effects.view_mut())?;
        add_gram(
            self.curvature.view_mut(),
            1.0 / amplitude,
            self.effects.view().transpose(),
        )?;
        if evidence.noise_deficit < 0.0 {
            // The slope of the logarithm of the noise's variance, which includes the amplitude.
            let share = |place| {
                if place < layout.warps.start {
                    FRAC_1_SQRT_2
                } else {
                    1.0
                }
            };
            let slope = |place, _| f64::from(place == NOISE) - 2.0 * share(place) * along[place];
            let slope = Matrix::from_fn(count, 1, slope)?;
            add_scaled(
                &mut self.gradient,
                STIFFNESS * evidence.noise_deficit,
                slope.column(0),
            );
            add_gram(self.curvature.view_mut(), STIFFNESS, slope.view())?;
        }
        Ok(Derivatives {
            gradient: self.gradient,
            curvature: self.curvature,
            slopes,
        })
    }
}
