//! The values that each output has taken, and whether they differ by more than rounding.

use crate::base::require;
use crate::interrupt::Pacer;
use crate::{Result, memory};

/// Values that differ by less than this share of their size differ by rounding alone.
const ROUNDING: f64 = 32.0 * f64::EPSILON;
/// Round numbers above this are a flag or a count, however large the other outputs are.
const MAX_RESIDUE: f64 = 1e-11;
const LOW_BITS: u64 = (1 << 36) - 1;
const FRACTION_BITS: u64 = (1 << 52) - 1;
/// Cancellation leaves a value whose last bits are zeros, and whose error is within this many
/// units of the last bit that is not.
const LAST_PLACES: f64 = 16.0;
/// A last bit above this share of the value shows a round number instead, ...
const MAX_LAST_SHARE: f64 = 1e-7;
/// ... with these limits on its size: a residue of 0 has no size, and a count is no residue.
const MAX_LAST_BIT: (f64, f64) = (1e-9, 1e-4);

/// The values that one output has taken.
#[derive(Clone, Copy)]
pub(crate) struct OutputRange {
    pub(crate) low: f64,
    pub(crate) high: f64,
    low_bits: u64,
    /// The constants that agree with every value to its own last bits, round numbers aside.
    agreed: (f64, f64),
    /// The largest of those last bits.
    coarsest: f64,
}

impl OutputRange {
    pub(crate) fn of<'a>(
        outputs: usize,
        rows: impl Iterator<Item = &'a [f64]>,
    ) -> Result<Vec<Self>> {
        let empty = Self {
            low: f64::INFINITY,
            high: f64::NEG_INFINITY,
            low_bits: 0,
            agreed: (f64::NEG_INFINITY, f64::INFINITY),
            coarsest: 0.0,
        };
        let mut ranges = memory::filled(empty, outputs)?;
        let mut lows = memory::filled(empty.low, outputs)?;
        let mut highs = memory::filled(empty.high, outputs)?;
        // A few values settle the last bits of most outputs, and the rest is vectorised.
        let mut undecided = memory::with_capacity(outputs)?;
        undecided.extend(0..outputs);
        let mut pacer = Pacer::default();
        for row in rows {
            pacer.advance(outputs)?;
            for ((low, high), &value) in lows.iter_mut().zip(&mut highs).zip(row) {
                *low = if value < *low { value } else { *low };
                *high = if value > *high { value } else { *high };
            }
            undecided.retain(|&output| {
                let (range, value) = (&mut ranges[output], row[output]);
                range.low_bits |= value.to_bits() & LOW_BITS;
                if range.agreed.0 <= range.agreed.1 {
                    range.agree_with(value);
                }
                range.low_bits == 0 || range.agreed.0 <= range.agreed.1
            });
        }
        for ((range, low), high) in ranges.iter_mut().zip(lows).zip(highs) {
            (range.low, range.high) = (low, high);
        }
        Ok(ranges)
    }

    fn agree_with(&mut self, value: f64) {
        let (size, bits) = (value.abs(), value.abs().to_bits());
        let last_bit = match bits & FRACTION_BITS {
            0 => size,
            _ => size - f64::from_bits(bits & (bits - 1)),
        };
        let limit = (MAX_LAST_SHARE * size).clamp(MAX_LAST_BIT.0, MAX_LAST_BIT.1);
        if 0.0 < last_bit && last_bit <= limit {
            let ((low, high), slack) = (self.agreed, LAST_PLACES * last_bit);
            self.agreed = (low.max(value - slack), high.min(value + slack));
            self.coarsest = self.coarsest.max(last_bit);
        }
    }

    /// Whether each output's values differ by rounding alone, be it that of larger numbers which
    /// have cancelled.
    ///
    /// An output that should be 0 has no size of its own to compare with. It counts as constant if
    /// it is negligible beside the others and its values have only the few bits that cancellation
    /// leaves, which tells it from an output that is merely in small units.
    pub(crate) fn constant(ranges: &[Self]) -> Vec<bool> {
        let largest = ranges.iter().map(Self::size).fold(0.0, f64::max);
        let is_constant = |range: &Self| {
            range.high - range.low <= ROUNDING * range.size()
                || (range.agreed.0 <= range.agreed.1
                    && range.high - range.low <= 2.0 * LAST_PLACES * range.coarsest)
                || (range.low_bits == 0 && range.size() <= MAX_RESIDUE.min(ROUNDING * largest))
        };
        ranges.iter().map(is_constant).collect()
    }

    pub(crate) fn size(&self) -> f64 {
        self.high.max(-self.low)
    }
}

/// For each column of a table of `outputs` columns, whether its values differ by rounding alone.
pub fn constant_outputs(values: &[f64], outputs: usize) -> Result<Vec<bool>> {
    require!(outputs > 0, "there are no outputs");
    let ranges = OutputRange::of(outputs, values.chunks_exact(outputs))?;
    Ok(OutputRange::constant(&ranges))
}
