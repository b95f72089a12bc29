//! A quadratic model of the loss around one setting of the hyperparameters.

use crate::Result;
use crate::base::dense::{Cholesky, Matrix};
use crate::learn::model::derivatives::Derivatives;
use crate::learn::model::hyper::Hyper;
use crate::learn::model::hyperprior::Hyperprior;

/// The longest step, in deviations of the hyperprior.
const TRUST_RADIUS: f64 = 0.7;

pub(super) struct Newton {
    /// With the hyperprior's.
    pub derivatives: Derivatives,
    precisions: Vec<f64>,
}

impl Newton {
    /// If it `is_plain`, no step moves a warp or a scale.
    pub fn new(
        mut derivatives: Derivatives,
        hyperprior: &Hyperprior,
        hyper: &Hyper,
        is_plain: bool,
    ) -> Self {
        let (layout, count) = (&hyper.layout, hyper.values.len());
        let Derivatives {
            gradient,
            curvature,
            ..
        } = &mut derivatives;
        for place in layout
            .warps
            .clone()
            .chain(layout.scales.clone())
            .filter(|_| is_plain)
        {
            gradient[place] = 0.0;
            (0..count).for_each(|other| curvature[(place.max(other), place.min(other))] = 0.0);
        }
        (0..count).for_each(|place| curvature[(place, place)] *= 1.0 + 1e-12);
        let mut newton = Self {
            derivatives,
            precisions: vec![0.0; count],
        };
        newton.reweigh(hyperprior, hyper);
        newton
    }

    /// Takes the hyperprior as it now is.
    pub fn reweigh(&mut self, hyperprior: &Hyperprior, hyper: &Hyper) {
        for (place, precision) in self.precisions.iter_mut().enumerate() {
            let change = hyperprior.precision(hyper, place) - *precision;
            self.derivatives.gradient[place] += change * hyperprior.offset(hyper, place);
            self.derivatives.curvature[(place, place)] += change;
            *precision += change;
        }
    }

    /// Levenberg and Marquardt's step `from` that setting, cut to the trust radius.
    pub fn step(
        &self,
        hyperprior: &Hyperprior,
        from: &Hyper,
        damping: f64,
    ) -> Result<Option<Hyper>> {
        let mut curvature = self.derivatives.curvature.try_clone()?;
        for (place, precision) in self.precisions.iter().enumerate() {
            curvature[(place, place)] += damping * (precision + 0.02 * curvature[(place, place)]);
        }
        let Some(factor) = Cholesky::new(curvature)? else {
            return Ok(None);
        };
        let mut step = Matrix::from_table(&self.derivatives.gradient, 1)?;
        factor.solve(step.view_mut())?;
        let step = step.column(0);
        let unit = |place: usize| match from.layout.is_noise_level(place) {
            true => 4.0,
            false => hyperprior.deviations[place].max(hyperprior.offset(from, place).abs()),
        };
        let lengths = step
            .iter()
            .enumerate()
            .map(|(place, step)| step.abs() / unit(place));
        let excess = lengths.fold(TRUST_RADIUS, f64::max) / TRUST_RADIUS;
        let mut next = from.clone();
        (next.values.iter_mut().zip(step)).for_each(|(value, step)| *value -= step / excess);
        next.keep_within_limits();
        Ok(step.iter().all(|step| step.is_finite()).then_some(next))
    }

    /// Occam's factor for the warps, ridges and scales, as a loss; and the effective number of
    /// hyperparameters of all kinds.
    pub fn complexity(&self, hyper: &Hyper) -> Result<(f64, f64)> {
        let relative = |first: usize| {
            let size = self.precisions.len() - first;
            Cholesky::new(Matrix::from_fn(size, size, |i, j| {
                let (i, j) = (first + i, first + j);
                self.derivatives.curvature[(i, j)]
                    / (self.precisions[i] * self.precisions[j]).sqrt()
            })?)
        };
        let (Some(coordinates), Some(all)) = (relative(hyper.layout.warps.start)?, relative(0)?)
        else {
            return Ok((0.0, self.precisions.len() as f64));
        };
        let freedom: f64 = all.inverse_diagonal()?.iter().map(|left| 1.0 - left).sum();
        Ok((coordinates.half_log_determinant(), freedom.max(0.0)))
    }
}
