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
use crate::base::reduce::arg_max;
use crate::interrupt::Pacer;
use crate::learn::bases::Fidelity;
use crate::learn::observation::Observations;
use crate::learn::slopes::{differences, onto_stencil, stencil};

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
    /// The loss's slope in the logarithm of the amplitude, over that of the likelihood alone.
    of_amplitude: f64,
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
        let of_amplitude = 1.0 + 2.0 * amplitude * evidence.noise.bias() / runs as f64;
        let mut on_diagonal = precisions.clone();
        for (slope, square) in on_diagonal.iter_mut().zip(weights.row_squares()?) {
            *slope = (*slope - of_amplitude * square / amplitude) / 2.0;
        }

        let mut work = Work {
            observations,
            hyper,
            evidence,
            of_amplitude,
            on_diagonal,
            precisions,
            hardest: arg_max(0..amplitudes.len(), |j| amplitudes[j]).unwrap_or(0),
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
            let slope = known - self.of_amplitude * square / self.evidence.amplitude;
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
        evidence.noise.derivatives(|row, place, slope| {
            self.gradient[place] += self.on_diagonal[row] * slope;
            self.effects[(row, place)] = FRAC_1_SQRT_2 * slope * weights[row];
            // The expected information, as far as the noise is all that a run is unsure by.
            self.curvature[(place, place)] +=
                EXPECTED_SHARE * (slope * self.precisions[row]).powi(2);
        });
        let layout = &hyper.layout;
        let levels = layout.slope_noise.clone().chain([NOISE]);
        for place in layout.noise.clone().chain(levels) {
            self.curvature[(place, place)] += EXPECTED_SHARE;
        }
        self.gradient[NOISE] += evidence.amplitude * evidence.noise.bias();
        for (place, slope) in evidence.noise.bias_slopes() {
            self.gradient[place] += evidence.amplitude * slope;
        }
    }

    /// The factors of levels and slopes, and the warps and ridges. Gives the hardest target's slopes.
    fn of_variables(&mut self, mut solved: Matrix) -> Result<Matrix> {
        let (evidence, all, layout) = (self.evidence, self.observations, &self.hyper.layout);
        // This makes `solved` the loss's slope in each feature at each observation.
        let (weights, coefficients) = (evidence.weights.view(), self.coefficients.view());
        let factor = -self.of_amplitude / evidence.amplitude;
        add_product(solved.view_mut(), factor, weights, coefficients.transpose())?;
        if !(layout.gains.is_empty() && layout.slope_gain.is_empty()) {
            let (fitted, mut slopes) = (
                product(evidence.features.view(), coefficients)?,
                vec![0.0; all.rows()],
            );
            for term in 0..solved.columns() {
                let pairs = solved
                    .column(term)
                    .iter()
                    .zip(evidence.features.column(term));
                slopes
                    .iter_mut()
                    .zip(pairs)
                    .for_each(|(sum, (a, b))| *sum += a * b);
            }
            for (row, slope) in slopes.into_iter().enumerate() {
                let rank = |own: &Fidelity| own.rank(all.points[(all.value_row(row), own.input)]);
                let of_level = all
                    .bases
                    .fidelity
                    .as_ref()
                    .and_then(|own| layout.gains.clone().nth(rank(own)));
                for place in layout
                    .slope_gain
                    .clone()
                    .filter(|_| row >= all.len())
                    .chain(of_level)
                {
                    self.gradient[place] += slope;
                    self.effects[(row, place)] = fitted[(row, self.hardest)];
                }
            }
        }
        if layout.warps.is_empty() {
            return Matrix::zeros(0, 0);
        }
        let (variables, terms) = (&evidence.variables, &evidence.terms);
        let features = Features::new(&all.bases, variables, terms, &evidence.deviations);
        let slopes = &self.hyper.gained(&all.slopes.rows);
        let (setting, points) = ((&*all.bases, self.hyper), stencil(&all.points, slopes)?);
        let runs = (&points, &evidence.at_runs);
        let on_stencil = evidence.on_stencil.as_ref().unwrap_or(&evidence.features);
        let mut solved = onto_stencil(solved, slopes)?;
        let of_loss = features.slopes(&evidence.at_runs, on_stencil, &mut solved)?;
        variables.pull_back(setting, runs, &of_loss, |place, slopes| {
            self.gradient[place] = slopes.iter().sum();
        });
        for (term, &coefficient) in self.coefficients.column(self.hardest).iter().enumerate() {
            solved.column_mut(term).fill(coefficient);
        }
        let of_target = features.slopes(&evidence.at_runs, on_stencil, &mut solved)?;
        let places = layout.warps.start..layout.scales.start;
        let mut effects = Matrix::zeros(points.rows(), places.len())?;
        variables.pull_back(setting, runs, &of_target, |place, slopes| {
            effects
                .column_mut(place - places.start)
                .copy_from_slice(slopes);
        });
        let effects = differences(&effects, slopes)?;
        for (j, place) in places.enumerate() {
            self.effects
                .column_mut(place)
                .copy_from_slice(effects.column(j));
        }
        of_target.select(&Vec::from_iter(0..all.len()))
    }

    /// The scale, by differences.
    fn of_scale(&mut self) -> Result<()> {
        let (hyper, evidence) = (self.hyper, self.evidence);
        for (place, step) in hyper.layout.scales.clone().zip(SCALE_STEPS) {
            let mut bias = 0.0;
            for step in [step, -step] {
                let mut moved = hyper.clone();
                moved.values[place] += step;
                let targets = Targets::new(self.observations, &moved)?;
                let noise = Noise::new(self.observations, &targets, &moved)?;
                let effects = self.effects.column_mut(place);
                add_scaled(effects, -0.5 / step, targets.columns.column(0));
                let rows = self.on_diagonal.iter().enumerate();
                let change: f64 = rows.map(|(row, slope)| slope * noise.variance(row)).sum();
                self.gradient[place] += (change + evidence.amplitude * noise.bias()) / (2.0 * step);
                bias += evidence.amplitude * noise.bias().sqrt() / (2.0 * step);
            }
            // Gauss and Newton's, since the bias is a square.
            self.curvature[(place, place)] += 2.0 * bias * bias / evidence.amplitude;
            let along = dot(self.effects.column(place), evidence.weights.column(0));
            self.gradient[place] -= self.of_amplitude * along / evidence.amplitude;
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
