//! Measuring how far one approximation lies from another.

use crate::assess::check_points;
use crate::eval::Evaluator;
use crate::polynomial::{Float, OutputRange};
use crate::statistics::Sampler;
use crate::{Approximation, Axis, Error, Result};

/// The probes, unless their coordinates or values would pass [`NUMBERS`]; and the least probes.
const PROBES: usize = 1 << 14;
const NUMBERS: usize = 1 << 22;
const LEAST_PROBES: usize = 512;
/// The largest difference anywhere is taken to be this many times that at the probes.
const SAFETY: f64 = 2.0;

pub(super) struct Judge {
    probes: Vec<f64>,
    truth: Vec<f64>,
    /// Each output's spread over likely points, and the difference that rounding alone can make.
    sizes: Vec<(f64, f64)>,
}

impl Judge {
    pub(super) fn new(original: &Approximation) -> Result<Self> {
        let (inputs, outputs) = (original.inputs(), original.outputs());
        let count = (NUMBERS / inputs.len().max(outputs)).clamp(LEAST_PROBES, PROBES);
        let axes = inputs.iter().map(Axis::leja);
        let mut probes = check_points(&axes.collect::<Result<Vec<_>>>()?, 0, 0..count)?;
        // The dropped terms all peak in the corners, where no sample falls.
        for probe in probes.chunks_exact_mut(inputs.len()).skip(count * 3 / 4) {
            for (x, input) in probe
                .iter_mut()
                .zip(inputs)
                .filter(|(_, input)| input.is_uniform())
            {
                *x = input.to_user(input.to_canonical(*x).signum());
            }
        }
        let evaluator = Evaluator::of(original)?;
        let likely = evaluator.at(&Sampler::new(inputs.to_vec(), 0, true)?.points(0, count / 4)?)?;
        let ranges = OutputRange::of(outputs, likely.chunks_exact(outputs))?;
        // A constant output has no spread to be relative to, and keeps what its float can.
        let digits = if original.float() == Float::Single {
            1e-6
        } else {
            1e-14
        };
        let sizes = ranges
            .iter()
            .zip(original.is_constant())
            .map(|(range, &is_constant)| {
                let spread = range.high - range.low;
                let noise = if is_constant { 8.0 } else { digits } * spread;
                (spread, noise + 8.0 * f64::EPSILON * range.size())
            });
        Ok(Self {
            sizes: sizes.collect(),
            truth: evaluator.at(&probes)?,
            probes,
        })
    }

    /// The estimated largest difference in each output.
    pub(super) fn errors(&self, candidate: &Approximation) -> Result<Vec<f64>> {
        let outputs = self.sizes.len();
        let values = match Evaluator::of(candidate)?.at(&self.probes) {
            Err(Error::Invalid(_)) => return Ok(vec![f64::INFINITY; outputs]),
            values => values?,
        };
        let mut errors = vec![0.0_f64; outputs];
        for (row, truth) in values
            .chunks_exact(outputs)
            .zip(self.truth.chunks_exact(outputs))
        {
            for ((error, value), truth) in errors.iter_mut().zip(row).zip(truth) {
                *error = error.max(SAFETY * (value - truth).abs());
            }
        }
        Ok(errors)
    }

    /// The least `rtol` that a candidate keeps.
    pub(super) fn miss(&self, candidate: &Approximation) -> Result<f64> {
        let errors = self.errors(candidate)?.into_iter().zip(&self.sizes);
        let real = errors.filter(|(error, (_, rounding))| error > rounding);
        Ok(real
            .map(|(error, (spread, _))| error / spread)
            .fold(0.0, f64::max))
    }
}
