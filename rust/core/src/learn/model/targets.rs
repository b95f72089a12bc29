//! What is regressed: an output on a Box–Cox scale, or some modes of a field.

use super::hyper::Hyper;
use crate::Result;
use crate::base::dense::Matrix;
use crate::base::reduce::mean;
use crate::learn::observation::{Extent, Observations};
use crate::polynomial::Scale;

/// Beyond the values seen, a scale turns straight once its slope has changed by this factor, or
/// the distance to its origin by the square of it.
const REACH: f64 = 4.0;
/// An origin further away than the range over this would cost digits.
const LEAST_SKEW: f64 = 1e-3;
/// The skew about zero from which it is near: the values then differ by a factor of 7.
const NEAR_ZERO: f64 = 1.0;

impl Extent {
    /// A scale's *skew* is half the logarithm of the ratio of the ends' distances from its origin.
    fn skew(&self, origin: f64) -> Option<f64> {
        let is_outside = origin < self.low || origin > self.high;
        is_outside.then(|| libm::log((self.high - origin) / (self.low - origin)) / 2.0)
    }

    fn natural_skew(&self) -> f64 {
        self.skew(0.0).unwrap_or(0.0)
    }

    /// The power scale with this `curvature` in the middle of the range. Without a `shift` its
    /// origin is 0 if the values have one sign, and otherwise so far off that it is an exponential.
    pub fn scale(&self, curvature: f64, shift: f64) -> Scale {
        if self.is_constant() || curvature == 0.0 {
            return Scale::Identity;
        }
        let natural = self.natural_skew();
        // Where zero is near, a scale that stretches the small values must not reach beyond it.
        let keeps_sign = natural.abs() > NEAR_ZERO && curvature * natural > 0.0;
        let wanted = if keeps_sign && shift * natural < 0.0 {
            natural
        } else {
            natural + shift
        };
        let skew = if wanted.abs() < LEAST_SKEW {
            LEAST_SKEW
        } else {
            wanted.clamp(-15.0, 15.0)
        };
        let gap = (self.high - self.low) / libm::expm1(2.0 * skew.abs());
        let origin = match skew {
            _ if skew == natural => 1e-9 * f64::from(keeps_sign) * self.low.max(0.0).min(self.high),
            0.0.. => self.low - gap,
            _ => self.high + gap,
        };
        let (unit, power) = (self.middle() - origin, 1.0 - curvature / libm::tanh(skew));
        let (a, b) = ((self.low - origin) / unit, (self.high - origin) / unit);
        let margin = libm::pow(REACH, (power - 1.0).abs().recip().min(2.0));
        // On the side where the scale is steep, its inverse shrinks errors, and it can go further.
        let (below, above) = if power < 1.0 {
            (margin.powi(8), margin)
        } else {
            (margin, margin.powi(8))
        };
        // Such a scale ends only where it is so steep that its straight part stays off zero.
        let least = if keeps_sign && power > 0.0 {
            libm::pow(1e-15, 1.0 / (1.0 - power)).max(1e-250)
        } else {
            f64::MAX
        };
        let numbers = [
            origin,
            unit,
            power,
            (a.min(b) / below).min(least),
            a.max(b) * above,
        ];
        Scale::from_description("power", &numbers).unwrap_or_default()
    }
}

/// One output on a scale, shifted to mean 0 and stretched so that its slopes have the geometric
/// mean 1 per unit. The Jacobian is then 1, so likelihoods under different scales compare as they are.
struct Scaled {
    column: Vec<f64>,
    slopes: Vec<f64>,
    bends: Vec<f64>,
    link: InverseLink,
}

impl Scaled {
    fn new(observations: &Observations, j: usize, scale: Scale) -> Self {
        let (values, extent) = (observations.values.column(j), &observations.extent);
        let mut column = Vec::from_iter(values.iter().map(|&f| scale.value(f)));
        let mut slopes = Vec::from_iter(values.iter().map(|&f| scale.slope(f)));
        let bend = |(&f, slope): (&f64, &f64)| {
            let step = 1e-4 * (f - extent.middle()).abs().min(extent.unit).min(f.abs());
            let step = step.max(1e-9 * extent.unit).copysign(extent.middle() - f);
            libm::log(scale.slope(f + step) / slope) / extent.standardize(step)
        };
        let mut bends = Vec::from_iter(values.iter().zip(&slopes).map(bend));
        for slope in &observations.slopes.rows {
            slopes.push(slopes[slope.row]);
        }
        let logs = slopes.iter().map(|slope| libm::log(slope.abs()));
        let usual = libm::exp(mean(logs)).copysign(slopes[0]);
        let shares = column.iter().map(|g| (g - column[0]) / values.len() as f64);
        let offset = column[0] + shares.sum::<f64>();
        (column.iter_mut()).for_each(|g| *g = extent.standardize((*g - offset) / usual));
        slopes.iter_mut().for_each(|slope| *slope /= usual);
        for (bend, slope) in bends.iter_mut().zip(&slopes) {
            *bend = Some(*bend / slope).filter(|x| x.is_finite()).unwrap_or(0.0);
        }
        let given = observations.slopes.values.column(j).iter();
        let chained = given.zip(&slopes[values.len()..]);
        column.extend(chained.map(|(given, slope)| extent.standardize(given * slope)));
        let gain = usual * extent.unit;
        Self {
            column,
            slopes,
            bends,
            link: InverseLink {
                scale,
                offset,
                gain,
            },
        }
    }
}

/// From a standardised value `g` to the output, as in a generalised linear model:
/// `scale.inverse(offset + gain × g)`.
#[derive(Clone, Copy, Debug)]
pub(in crate::learn) struct InverseLink {
    pub scale: Scale,
    pub offset: f64,
    pub gain: f64,
}

impl InverseLink {
    pub fn output(&self, standard: f64) -> f64 {
        self.scale.inverse(self.offset + self.gain * standard)
    }

    /// The size of the output's derivative by the standardised value, where it is `output`.
    pub fn slope(&self, output: f64) -> f64 {
        (self.gain / self.scale.slope(output)).abs()
    }
}

/// The observations' values under one setting of the hyperparameters.
pub(in crate::learn) struct Targets {
    pub columns: Matrix,
    /// The slope of the scale at each observation, over their geometric mean.
    pub slopes: Vec<f64>,
    /// At each run, the derivative of the logarithm of that slope by the target.
    pub bends: Vec<f64>,
    /// One per column.
    pub links: Vec<InverseLink>,
}

impl Targets {
    pub fn new(observations: &Observations, hyper: &Hyper) -> Result<Self> {
        let Observations { values, extent, .. } = observations;
        let scale = match hyper.values[hyper.layout.scales.clone()] {
            // The likelihood would reward any scale that is steep enough where an output is clipped.
            [curvature, shift] if observations.clipped() <= 1 + observations.len() / 32 => {
                extent.scale(curvature, shift)
            }
            _ => Scale::Identity,
        };
        let mut targets = Self {
            columns: Matrix::zeros(observations.rows(), values.columns())?,
            slopes: Vec::new(),
            bends: Vec::new(),
            links: Vec::new(),
        };
        for j in 0..values.columns() {
            let scaled = Scaled::new(observations, j, scale);
            targets
                .columns
                .column_mut(j)
                .copy_from_slice(&scaled.column);
            targets.links.push(scaled.link);
            (targets.slopes, targets.bends) = (scaled.slopes, scaled.bends);
        }
        Ok(targets)
    }
}
