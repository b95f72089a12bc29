//! How well a setting of the hyperparameters explains the observations: the marginal likelihood.
//!
//! With features `G`, the targets have the covariance `a K`, where `K = G Gᵀ + tail + noise`. The
//! amplitude `a` is set to its best value. It is one for all targets, so the hardest has most say.

use std::f64::consts::FRAC_1_SQRT_2;
use std::rc::Rc;

use super::cuts::are_valid;
use super::features::Features;
use super::hyper::{Hyper, TAIL};
use super::noise::{Noise, STIFFNESS};
use super::posterior::without_run;
use super::targets::Targets;
use super::terms::Terms;
use super::variables::Variables;
use crate::Result;
use crate::base::dense::{Cholesky, Matrix, add_gram, dot};
use crate::base::reduce::{arg_max, mean, norm};
use crate::learn::observation::Observations;
use crate::learn::slopes::{differences, of_run, stencil};
use crate::learn::tuning::TermTuning;

/// The limits of [`Evidence::strain`]: on the prior's variance over the inputs' distribution, over
/// that among the runs; and on any one run's part of the loss for a scale that bends within the noise.
const MOST_UNSEEN: f64 = 10.0;
const MOST_BIAS: f64 = 0.2;

/// What is added to the diagonal of `K`, relative to it, to outweigh rounding. The likelihood
/// cannot see anything smaller.
pub(in crate::learn) fn jitter(runs: usize) -> f64 {
    8.0 * f64::EPSILON * (runs as f64).sqrt()
}

/// The likelihood of one setting, and the parts that its derivatives are made from.
pub(in crate::learn) struct Evidence {
    /// Minus the logarithm of the likelihood, up to a constant.
    pub loss: f64,
    pub terms: Rc<Terms>,
    pub variables: Variables,
    /// The variables on the [stencil](crate::learn::slopes), and the features there if that is
    /// more than the runs.
    pub at_runs: Matrix,
    pub on_stencil: Option<Matrix>,
    pub targets: Targets,
    /// The prior variances of all terms, and the roots of those that are kept.
    pub variances: Vec<f64>,
    pub deviations: Vec<f64>,
    pub features: Matrix,
    /// The variance of the terms that are not kept.
    pub tail: f64,
    pub noise: Noise,
    pub factor: Cholesky,
    /// `K⁻¹` times the targets.
    pub weights: Matrix,
    /// Each target's share of the amplitude, and their sum.
    pub amplitudes: Vec<f64>,
    pub amplitude: f64,
    /// See [`Noise::deficit`].
    pub noise_deficit: f64,
}

impl Evidence {
    /// On the given `terms`, or else on those that the setting makes likeliest. Gives `None` if
    /// its cuts are not valid, or if it is too extreme for floating point.
    pub fn new(
        observations: &Observations,
        hyper: &Hyper,
        terms: Option<Rc<Terms>>,
        tuning: &TermTuning,
    ) -> Result<Option<Self>> {
        let (runs, bases) = (observations.rows(), &observations.bases);
        if !are_valid(&hyper.cuts(), bases) {
            return Ok(None);
        }
        let variables = Variables::new(bases, hyper);
        let kept = tuning.count(runs, hyper.layout.inputs);
        let likeliest = || Terms::likeliest(hyper, kept, &bases.of(&variables)).map(Rc::new);
        let terms = terms.map_or_else(likeliest, Ok)?;
        let slopes = &hyper.gained(&observations.slopes.rows);
        let at_runs = variables.at(&stencil(&observations.points, slopes)?)?;
        let targets = Targets::new(observations, hyper)?;
        let variances = terms.variances(hyper);
        let deviations: Vec<f64> = variances[..terms.kept].iter().map(|v| v.sqrt()).collect();
        let features = Features::new(bases, &variables, &terms, &deviations).at(&at_runs)?;
        let (features, on_stencil) = match slopes.is_empty() {
            true => (features, None),
            false => (differences(&features, slopes)?, Some(features)),
        };

        let tail = libm::exp(hyper.values[TAIL]) * variances[terms.kept..].iter().sum::<f64>();
        let noise = Noise::new(observations, &targets, hyper)?;
        let mut covariance = Matrix::zeros(runs, runs)?;
        add_gram(covariance.view_mut(), 1.0, features.view())?;
        for i in 0..runs {
            covariance[(i, i)] += jitter(runs) * covariance[(i, i)] + tail + noise.variance(i);
        }
        let Some(factor) = Cholesky::new(covariance)? else {
            return Ok(None);
        };
        let mut weights = targets.columns.try_clone()?;
        factor.solve(weights.view_mut())?;
        let share = |j| dot(weights.column(j), targets.columns.column(j)) / runs as f64;
        let amplitudes: Vec<f64> = (0..weights.columns()).map(share).collect();
        let amplitude: f64 = amplitudes.iter().sum();
        let noise_deficit = noise.deficit(amplitude);
        let loss = runs as f64 / 2.0 * libm::log(amplitude)
            + factor.half_log_determinant()
            + amplitude * noise.bias()
            + STIFFNESS / 2.0 * noise_deficit.powi(2);
        Ok(loss.is_finite().then_some(Self {
            loss,
            terms,
            variables,
            at_runs,
            on_stencil,
            targets,
            variances,
            deviations,
            features,
            tail,
            noise,
            factor,
            weights,
            amplitudes,
            amplitude,
            noise_deficit,
        }))
    }

    /// Over 1, the likelihood no longer describes the model: by what the runs have not
    /// [seen](Self::unseen), or by a scale so bent that it excuses any value at some run.
    pub fn strain(&self) -> f64 {
        (self.unseen() / MOST_UNSEEN).max(self.amplitude * self.noise.largest_bias() / MOST_BIAS)
    }

    /// The prior's variance over the inputs' distribution, over that among the runs. The likelihood
    /// cannot tell what it means where there are none.
    fn unseen(&self) -> f64 {
        let runs = self.noise.shape.len() as f64;
        let among_runs = |term: usize| {
            let column = &self.features.column(term)[..self.noise.shape.len()];
            dot(column, column) / runs - mean(column).powi(2)
        };
        self.variances[1..self.terms.kept].iter().sum::<f64>()
            / (1..self.terms.kept).map(among_runs).sum::<f64>()
    }

    /// Moran's `I` of the fitted noise in the user's units, between each run and the nearest.
    pub fn autocorrelation(&self, observations: &Observations) -> f64 {
        let (Observations { points, bases, .. }, runs) = (observations, observations.len());
        let factor = |i: usize| self.noise.variance(i) / self.targets.slopes[i];
        let product =
            |i, j| factor(i) * factor(j) * dot(&self.weights.row(i), &self.weights.row(j));
        let with_nearest = |i: usize| {
            let nearness = |j: usize| -bases.squared_distance(points, i, j);
            arg_max((0..runs).filter(|&j| j != i), nearness).map_or(0.0, |j| product(i, j))
        };
        mean((0..runs).map(with_nearest)) / mean((0..runs).map(|i| product(i, i)))
    }

    /// Each run's error when the others predict it, as a length over the standardised columns. It
    /// includes the error to be expected, or one lucky run could hide a scale that explodes.
    pub fn left_out_errors(&self, observations: &Observations) -> Result<Vec<f64>> {
        let (inverse, runs) = (self.factor.inverse()?, observations.len());
        let error = |i: usize| {
            let slopes = of_run(&observations.slopes.rows, i).map(|slope| runs + slope);
            let rows = Vec::from_iter([i].into_iter().chain(slopes));
            let precision = Matrix::from_fn(rows.len(), rows.len(), |a, b| {
                dot(inverse.column(rows[a]), inverse.column(rows[b]))
            })?;
            let (errors, variances) = without_run(precision, self.weights.select(&rows)?)?;
            let of_target = |j: usize| {
                let predicted = self.targets.columns[(i, j)] - errors[(0, j)];
                let error = (self.amplitudes[j] * variances[0]).sqrt();
                let miss = |shift: f64| {
                    let output = self.targets.links[j].output(predicted + shift);
                    (observations.extent).standardize(output - observations.values[(i, j)])
                };
                miss(error).hypot(miss(-error)) * FRAC_1_SQRT_2
            };
            Ok(norm((0..errors.columns()).map(of_target)))
        };
        (0..runs).map(error).collect()
    }
}
