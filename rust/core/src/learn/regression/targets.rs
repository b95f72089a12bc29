//! What is regressed: a few outputs, each on a scale of its own, or the modes of many.

use super::hyper::Hyper;
use super::modes::Modes;
use crate::assess::Tolerances;
use crate::base::require;
use crate::learn::dense::Matrix;
use crate::learn::runs::Runs;
use crate::polynomial::{OutputRange, Scale};
use crate::{Result, memory};

/// More outputs than this are a field: they get no scales, and are regressed through their modes.
const SCALED_OUTPUTS: usize = 8;
/// Beyond the values seen, a scale turns straight once its slope has changed by this factor, or
/// the distance to its origin by the square of it.
const REACH: f64 = 4.0;
/// An origin further away than the range over this would cost digits.
const LEAST_SKEW: f64 = 1e-3;

/// How many of these outputs have a scale.
pub(super) fn scaled_outputs(outputs: usize) -> usize {
    if outputs <= SCALED_OUTPUTS {
        outputs
    } else {
        0
    }
}

/// The values that one output has taken.
#[derive(Clone, Copy, Debug)]
pub(super) struct Extent {
    pub low: f64,
    pub high: f64,
    pub is_constant: bool,
    /// How much its errors count beside the other outputs'.
    pub emphasis: f64,
    /// Whether it is switched off or clipped, so that many runs share its lowest or highest value.
    /// The likelihood would reward any scale that is steep enough there.
    pub is_switched: bool,
}

impl Extent {
    pub fn of(runs: &Runs, finished: &[usize]) -> Result<Vec<Self>> {
        let ranges = OutputRange::of(runs.outputs(), finished.iter().map(|&run| runs.value(run)))?;
        require!(
            ranges.iter().all(|range| range.size() < 1e300),
            "the spread overflows: scale the model's output down"
        );
        let is_shared = |j: usize, end: f64| {
            let at_end = finished.iter().filter(|&&run| runs.value(run)[j] == end);
            at_end.count() > 1 + finished.len() / 32
        };
        let extent = |(j, (range, is_constant)): (usize, (&OutputRange, bool))| Self {
            is_switched: is_shared(j, range.low) || is_shared(j, range.high),
            low: range.low,
            high: range.high,
            is_constant: is_constant || range.high - range.low < 1e-300,
            emphasis: 1.0,
        };
        Ok(ranges
            .iter()
            .zip(OutputRange::constant(&ranges))
            .enumerate()
            .map(extent)
            .collect())
    }

    /// The same, each with the emphasis that its tolerance gives it.
    pub fn emphasized(mut extents: Vec<Self>, tolerances: Tolerances) -> Result<Vec<Self>> {
        let spreads: Vec<f64> = extents.iter().map(|extent| 2.0 * extent.half()).collect();
        for (extent, emphasis) in extents.iter_mut().zip(tolerances.emphases(&spreads)?) {
            // The quotient of the spread and the emphasis must stay finite.
            extent.emphasis = emphasis.max(1e-300 * extent.half());
        }
        Ok(extents)
    }

    pub fn middle(&self) -> f64 {
        (self.low + self.high) / 2.0
    }

    /// Half the spread over the emphasis, or 0 for a constant.
    pub fn half(&self) -> f64 {
        if self.is_constant {
            0.0
        } else {
            (self.high - self.low) / 2.0 / self.emphasis
        }
    }

    /// A difference of values, in half spreads.
    pub fn standardize(&self, difference: f64) -> f64 {
        if self.is_constant {
            0.0
        } else {
            difference / self.half()
        }
    }

    /// A scale's *skew* is half the logarithm of the ratio of the ends' distances from its origin.
    fn skew(&self, origin: f64) -> Option<f64> {
        let is_outside = origin < self.low || origin > self.high;
        is_outside.then(|| libm::log((self.high - origin) / (self.low - origin)) / 2.0)
    }

    fn natural_skew(&self) -> f64 {
        self.skew(0.0).unwrap_or(0.0)
    }

    /// The curvature and shift for which [`scale`](Self::scale) has the shape of this one, if any do.
    pub fn numbers_of(&self, scale: Scale) -> Option<[f64; 2]> {
        let Scale::Power { origin, power, .. } = scale else {
            return None;
        };
        let skew = self.skew(origin)?;
        Some([(1.0 - power) * libm::tanh(skew), skew - self.natural_skew()])
    }

    /// The power scale with this `curvature` in the middle of the range. Without a `shift` its
    /// origin is 0 if the values have one sign, and otherwise so far off that it is an exponential.
    pub fn scale(&self, curvature: f64, shift: f64) -> Scale {
        if self.is_constant || self.is_switched || curvature == 0.0 {
            return Scale::Identity;
        }
        let natural = self.natural_skew();
        let wanted = natural + shift;
        let skew = if wanted.abs() < LEAST_SKEW {
            LEAST_SKEW
        } else {
            wanted.clamp(-15.0, 15.0)
        };
        let gap = (self.high - self.low) / libm::expm1(2.0 * skew.abs());
        let origin = match skew {
            _ if skew == natural => 0.0,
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
        let numbers = [origin, unit, power, a.min(b) / below, a.max(b) * above];
        Scale::from_description("power", &numbers).unwrap_or_default()
    }
}

/// An output's scale, from the hyperparameters.
pub(super) fn scale_of(hyper: &Hyper, extents: &[Extent], output: usize) -> Scale {
    let pair = &hyper.values[hyper.layout.scales.start + 2 * output..];
    extents[output].scale(pair[0], pair[1])
}

/// One output on a scale, shifted to mean 0 and stretched so that the slopes have geometric mean 1
/// per half spread. Likelihoods under different scales can then be compared as they are.
pub(super) struct Scaled {
    pub column: Vec<f64>,
    /// The slope at each run, over their geometric mean.
    pub slopes: Vec<f64>,
    /// The value on the scale is `offset + gain × column`.
    pub offset: f64,
    pub gain: f64,
}

impl Scaled {
    pub fn new(values: &[f64], extent: &Extent, scale: Scale) -> Result<Self> {
        let count = values.len() as f64;
        let (mut column, mut slopes) = (memory::copied(values)?, memory::copied(values)?);
        column.iter_mut().for_each(|f| *f = scale.value(*f));
        slopes.iter_mut().for_each(|f| *f = scale.slope(*f));
        let logs: f64 = slopes.iter().map(|slope| libm::log(slope.abs())).sum();
        let usual = libm::exp(logs / count).copysign(slopes[0]);
        let offset = column[0] + column.iter().map(|g| (g - column[0]) / count).sum::<f64>();
        column
            .iter_mut()
            .for_each(|g| *g = extent.standardize((*g - offset) / usual));
        slopes.iter_mut().for_each(|slope| *slope /= usual);
        let gain = usual * extent.half();
        Ok(Self {
            column,
            slopes,
            offset,
            gain,
        })
    }
}

/// The columns that are regressed, before any scale. Each row is a finished run.
pub(super) enum Source {
    Outputs(Matrix),
    Field(Modes),
}

impl Source {
    pub fn new(runs: &Runs, finished: &[usize], extents: &[Extent]) -> Result<Self> {
        let (count, outputs) = (finished.len(), extents.len());
        let value = |i: usize, j: usize| runs.values[finished[i] * outputs + j];
        if scaled_outputs(outputs) > 0 {
            return Matrix::from_fn(count, outputs, value).map(Self::Outputs);
        }
        let standard = |j: usize, i| extents[j].standardize(value(i, j) - extents[j].middle());
        Modes::leading(Matrix::from_fn(outputs, count, standard)?).map(Self::Field)
    }

    pub fn columns(&self) -> &Matrix {
        match self {
            Self::Outputs(values) => values,
            Self::Field(modes) => &modes.amounts,
        }
    }
}

/// The columns of a [`Source`] under one setting of the hyperparameters.
pub(super) struct Targets {
    pub columns: Matrix,
    /// Noise of one size in the user's units has this relative variance at each run. Several
    /// outputs share one matrix, so they cannot each have their own.
    pub noise_shape: Vec<f64>,
    /// The offset and gain of each output that has a scale.
    pub units: Vec<(f64, f64)>,
}

impl Targets {
    /// Those of some runs, in the same units.
    pub fn select(&self, rows: &[usize]) -> Result<Self> {
        Ok(Self {
            columns: self.columns.select(rows)?,
            noise_shape: rows.iter().map(|&row| self.noise_shape[row]).collect(),
            units: self.units.clone(),
        })
    }

    pub fn new(source: &Matrix, extents: &[Extent], hyper: &Hyper) -> Result<Self> {
        let mut targets = Self {
            columns: source.try_clone()?,
            noise_shape: memory::filled(1.0, source.rows())?,
            units: Vec::new(),
        };
        for j in 0..scaled_outputs(extents.len()) {
            let scaled = Scaled::new(source.column(j), &extents[j], scale_of(hyper, extents, j))?;
            targets
                .columns
                .column_mut(j)
                .copy_from_slice(&scaled.column);
            targets.units.push((scaled.offset, scaled.gain));
            if extents.len() == 1 {
                targets.noise_shape = scaled.slopes;
                targets
                    .noise_shape
                    .iter_mut()
                    .for_each(|slope| *slope *= *slope);
            }
        }
        Ok(targets)
    }
}
