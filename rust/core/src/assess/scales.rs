//! Puts outputs of any size and offset on one scale.

use super::part::Part;
use super::probes::{PROBES, Probes};
use crate::base::require;
use crate::index::LowerSet;
use crate::interrupt::Pacer;
use crate::polynomial::OutputRange;
use crate::{Interpolant, Result, memory};

/// Outputs that are looked at together.
const STRETCH: usize = 64;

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
        let mut ranges = OutputRange::of(outputs, at_nodes.chain(elsewhere.chunks_exact(outputs)))?;
        let constant = OutputRange::constant(&ranges);
        if !interpolant
            .grid()
            .axes()
            .iter()
            .all(|axis| axis.input().is_uniform())
        {
            let at_probes = Probes::new(interpolant, PROBES)?.survey(&Part::all(interpolant)?)?;
            let rows = at_probes
                .extremes()
                .chunks_exact(outputs)
                .chain(elsewhere.chunks_exact(outputs));
            ranges = OutputRange::of(outputs, rows)?;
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
        for (spread, range) in self.spread.iter_mut().zip(OutputRange::of(outputs, rows)?) {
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

    /// The output whose entry that is.
    pub(super) fn largest_output(&self, row: &[f64]) -> usize {
        let size = |&output: &usize| row[output].abs() / self.unit[output];
        let varying = (0..row.len()).filter(|&output| self.unit[output] > 0.0);
        varying
            .max_by(|a, b| size(a).total_cmp(&size(b)))
            .unwrap_or(0)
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
            let scales = self.unit.chunks(STRETCH).zip(self.rounding.chunks(STRETCH));
            for (values, (units, roundings)) in row.chunks(STRETCH).zip(scales) {
                let entries = values.iter().zip(units).zip(roundings);
                // Few stretches hold a new largest entry, and a product finds those in vectors.
                let nearly = 0.999 * *size;
                let may_lead = |((value, unit), _): ((&f64, &f64), _)| value.abs() >= nearly * unit;
                if !entries.clone().fold(false, |any, e| any | may_lead(e)) {
                    continue;
                }
                for ((value, &unit), rounding) in entries {
                    if value.abs() > growth * rounding && unit > 0.0 {
                        *size = size.max(value.abs() / unit);
                    }
                }
            }
        }
        Ok(sizes)
    }
}
