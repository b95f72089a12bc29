//! Puts outputs of any size and offset on one scale.

use crate::index::LowerSet;
use crate::interrupt::Pacer;
use crate::sample::{Sampler, probes};
use crate::{Interpolant, Result, memory};

/// An output whose spread is within this many rounding errors is taken to be constant.
const CONSTANT_WITHIN: f64 = 32.0;

/// What counts as large, and what as nothing, for each output.
#[derive(Clone, Debug)]
pub struct OutputScales {
    /// Largest value minus smallest.
    pub spread: Vec<f64>,
    /// The rounding error of one value.
    pub rounding: Vec<f64>,
    /// The size that counts as 1 when outputs are compared: the spread, unless an absolute
    /// tolerance makes an output matter less. 0 for a constant output.
    pub unit: Vec<f64>,
}

impl OutputScales {
    /// Measures the rows of outputs at an interpolant's nodes, and those at other points.
    ///
    /// Under a distribution the outer nodes lie far in its tails, so the interpolant's range over
    /// likely points stands in for theirs.
    pub fn of<'a>(
        interpolant: &Interpolant,
        at_nodes: impl Iterator<Item = &'a [f64]>,
        elsewhere: &'a [f64],
    ) -> Result<Self> {
        let outputs = interpolant.outputs();
        if interpolant
            .grid()
            .axes()
            .iter()
            .all(|axis| axis.input().is_uniform())
        {
            return Ok(Self::new(
                outputs,
                at_nodes.chain(elsewhere.chunks_exact(outputs)),
            ));
        }
        let at_probes = Sampler::new(interpolant)?.at(&probes(interpolant)?)?;
        Ok(Self::new(
            outputs,
            at_probes
                .chunks_exact(outputs)
                .chain(elsewhere.chunks_exact(outputs)),
        ))
    }

    fn new<'a>(outputs: usize, rows: impl Iterator<Item = &'a [f64]>) -> Self {
        let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); outputs];
        for row in rows {
            for ((low, high), &value) in ranges.iter_mut().zip(row) {
                (*low, *high) = (low.min(value), high.max(value));
            }
        }
        let spread: Vec<f64> = ranges.iter().map(|(low, high)| high - low).collect();
        let last_place = |&(low, high): &(f64, f64)| f64::EPSILON * high.max(-low);
        let rounding: Vec<f64> = ranges.iter().map(last_place).collect();
        let unit = |(&spread, rounding): (&f64, &f64)| {
            if spread > CONSTANT_WITHIN * rounding {
                spread
            } else {
                0.0
            }
        };
        let unit = spread.iter().zip(&rounding).map(unit).collect();
        Self {
            spread,
            rounding,
            unit,
        }
    }

    /// The largest of a row's entries in units of its output.
    pub(crate) fn largest(&self, row: &[f64]) -> f64 {
        let varying = row.iter().zip(&self.unit).filter(|&(_, &unit)| unit > 0.0);
        varying
            .map(|(value, unit)| value.abs() / unit)
            .fold(0.0, f64::max)
    }

    /// For each row of `table`, its largest entry in units of its output. Entries that rounding
    /// alone explains count as 0, and so does the constant term, which only an offset decides.
    pub(crate) fn sizes(&self, set: &LowerSet, table: &[f64]) -> Result<Vec<f64>> {
        let mut sizes = memory::filled(0.0, set.len())?;
        let mut pacer = Pacer::default();
        let rows = table.chunks_exact(self.unit.len());
        for ((size, index), row) in sizes.iter_mut().zip(set.iter()).zip(rows).skip(1) {
            pacer.advance(row.len())?;
            // Each input in the index takes a difference, which adds up the errors.
            let growth = f64::from(1_u32 << index.len());
            for ((value, unit), rounding) in row.iter().zip(&self.unit).zip(&self.rounding) {
                if value.abs() > growth * rounding && *unit > 0.0 {
                    *size = (value.abs() / unit).max(*size);
                }
            }
        }
        Ok(sizes)
    }
}
