//! Puts outputs of any size and offset on one scale.

use crate::error::require;
use crate::index::LowerSet;
use crate::interrupt::Pacer;
use crate::sample::{PROBES, Sampler, probes};
use crate::{Interpolant, Result, memory};

/// Values that differ by less than this share of their size differ by rounding alone.
const ROUNDING: f64 = 32.0 * f64::EPSILON;
/// Round numbers above this are a flag or a count, however large the other outputs are.
const MAX_RESIDUE: f64 = 1e-11;
const LOW_BITS: u64 = (1 << 36) - 1;

/// The values that one output has taken.
#[derive(Clone, Copy)]
pub(crate) struct Range {
    low: f64,
    high: f64,
    low_bits: u64,
}

impl Range {
    pub(crate) fn of<'a>(
        outputs: usize,
        rows: impl Iterator<Item = &'a [f64]>,
    ) -> Result<Vec<Self>> {
        let empty = Self {
            low: f64::INFINITY,
            high: f64::NEG_INFINITY,
            low_bits: 0,
        };
        let mut ranges = memory::filled(empty, outputs)?;
        let mut pacer = Pacer::default();
        for row in rows {
            pacer.advance(outputs)?;
            for (range, &value) in ranges.iter_mut().zip(row) {
                (range.low, range.high) = (range.low.min(value), range.high.max(value));
                range.low_bits |= value.to_bits() & LOW_BITS;
            }
        }
        Ok(ranges)
    }

    /// Whether each output's values differ by rounding alone.
    ///
    /// An output that should be 0 has no size of its own to compare with. It counts as constant if
    /// it is negligible beside the others and its values have only the few bits that cancellation
    /// leaves, which tells it from an output that is merely in small units.
    pub(crate) fn constant(ranges: &[Self]) -> Vec<bool> {
        let largest = ranges.iter().map(Self::size).fold(0.0, f64::max);
        let is_constant = |range: &Self| {
            range.high - range.low <= ROUNDING * range.size()
                || (range.low_bits == 0 && range.size() <= MAX_RESIDUE.min(ROUNDING * largest))
        };
        ranges.iter().map(is_constant).collect()
    }

    fn size(&self) -> f64 {
        self.high.max(-self.low)
    }
}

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
        let mut ranges = Range::of(outputs, at_nodes.chain(elsewhere.chunks_exact(outputs)))?;
        let constant = Range::constant(&ranges);
        if !interpolant
            .grid()
            .axes()
            .iter()
            .all(|axis| axis.input().is_uniform())
        {
            let at_probes = Sampler::new(interpolant)?.at(&probes(interpolant, PROBES)?)?;
            let rows = at_probes
                .chunks_exact(outputs)
                .chain(elsewhere.chunks_exact(outputs));
            ranges = Range::of(outputs, rows)?;
        }
        let spread: Vec<f64> = ranges.iter().map(|range| range.high - range.low).collect();
        require!(
            spread.iter().all(|spread| spread.is_finite()),
            "the spread overflows: scale the model's output down"
        );
        Ok(Self {
            rounding: ranges
                .iter()
                .map(|range| f64::EPSILON * range.size())
                .collect(),
            unit: spread
                .iter()
                .zip(constant)
                .map(|(&spread, constant)| if constant { 0.0 } else { spread })
                .collect(),
            spread,
        })
    }

    /// Lowers each spread to that of two more tables of outputs, if theirs is less.
    pub(crate) fn narrow_to(&mut self, first: &[f64], second: &[f64]) -> Result<()> {
        let outputs = self.spread.len();
        let rows = first
            .chunks_exact(outputs)
            .chain(second.chunks_exact(outputs));
        for (spread, range) in self.spread.iter_mut().zip(Range::of(outputs, rows)?) {
            *spread = spread.min(range.high - range.low);
        }
        Ok(())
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
