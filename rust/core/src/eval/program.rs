//! The surpluses as a sparse matrix, heads by tails, packed in the order the kernels read it.

use pulp::bytemuck;

use super::lanes::Real;
use super::panels::{ABSENT, Layout, Panel, ROWS};
use super::split::{Split, SplitRule};
use super::table::FactorTable;
use crate::interrupt::Pacer;
use crate::polynomial::Float;
use crate::{Interpolant, Result, memory};

/// What the rows of a panel are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rows {
    /// Two heads of one output. Zeros stand where a head lacks a tail, and two rows need few.
    TwoHeads,
    /// [`ROWS`] heads of one output. They share more of each load, which counts once the table has
    /// outgrown the first cache.
    FourHeads,
    /// [`ROWS`] outputs of one head.
    Outputs,
}

impl Rows {
    pub fn height(self) -> usize {
        if self == Self::TwoHeads { 2 } else { ROWS }
    }
}

/// Everything that evaluation reads. A pass over the panels gives one output, or `ROWS` of them.
#[derive(Clone, Debug)]
pub struct Program {
    pub table: FactorTable,
    pub outputs: usize,
    pub rows: Rows,
    pub panels: Vec<Panel>,
    /// Each column's slot in the table, panel after panel.
    pub tails: Vec<u32>,
    /// The largest slot in `panels` and `tails`, none of which ever changes.
    pub last_slot: usize,
    pub float: Float,
    /// By pass, column and row, in the type of `float`.
    surpluses: Vec<f64>,
    /// In single precision, each output is an offset plus a unit times what the kernels give, so
    /// that neither its size nor its mean costs digits.
    offsets_and_units: Vec<(f64, f64)>,
}

/// The ways to split that are tried, the usual best first.
const SPLIT_RULES: [(f32, bool); 6] = [
    (1.0, false),
    (1.0, true),
    (2.5, false),
    (0.4, true),
    (0.4, false),
    (2.5, true),
];
/// Larger sets have few zeros in their panels whatever the split, and trying several would be slow.
const MAX_TRIED: usize = 50_000;
/// The most terms for which panels have two heads.
const MAX_FOR_TWO: usize = 6000;
/// What a slot of the table costs, in terms. Measured.
const SLOT_COST: f64 = 2.4;

/// How much time to spend on the layout.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    /// For a few thousand points.
    Quick,
    /// Tries several splits.
    Thorough,
}

impl Program {
    pub fn new(interpolant: &Interpolant, float: Float, effort: Effort) -> Result<Self> {
        let (grid, outputs) = (interpolant.grid(), interpolant.outputs());
        // Rows of heads waste some of their room on zeros; rows of outputs only what rounding adds.
        let rows = if 4 * outputs.next_multiple_of(ROWS) <= 5 * outputs {
            Rows::Outputs
        } else if grid.set().len() <= MAX_FOR_TWO {
            Rows::TwoHeads
        } else {
            Rows::FourHeads
        };
        // A head's cost recurs for each output, but gradients slow down as the table grows.
        let (head_cost, heads) = match rows {
            Rows::TwoHeads | Rows::FourHeads => (1.0, rows.height()),
            Rows::Outputs => (2.0, 1),
        };
        let lay_out = |(cost, swapped): (f32, bool)| -> Result<_> {
            let split = Split::new(
                grid.set(),
                SplitRule {
                    cost: cost * head_cost,
                    swapped,
                },
            )?;
            let (table, factors) = FactorTable::new(grid, &split, outputs > 1)?;
            let layout = Layout::new(grid.set(), split, &factors, table.len(), heads)?;
            let cost = outputs as f64 * layout.cost(heads) + SLOT_COST * table.len() as f64;
            Ok((cost, table, layout))
        };
        let mut best = lay_out(SPLIT_RULES[0])?;
        if effort == Effort::Thorough && rows != Rows::Outputs && grid.set().len() <= MAX_TRIED {
            for rule in &SPLIT_RULES[1..] {
                let other = lay_out(*rule)?;
                best = if other.0 < best.0 { other } else { best };
            }
        }
        let (_, table, layout) = best;
        let heads = layout
            .panels
            .iter()
            .flat_map(|panel| panel.heads.as_flattened());
        let mut program = Self {
            last_slot: heads
                .chain(&layout.tails)
                .fold(0, |last, &slot| last.max(slot as usize)),
            table,
            outputs,
            rows,
            panels: layout.panels,
            tails: layout.tails,
            float,
            surpluses: Vec::new(),
            offsets_and_units: Vec::new(),
        };
        match float {
            Float::Double => program.pack::<f64>(&layout.terms, interpolant.surpluses())?,
            Float::Single => {
                let surpluses = program.normalize(interpolant.surpluses())?;
                program.pack::<f32>(&layout.terms, &surpluses)?;
            }
        }
        Ok(program)
    }

    /// Sets the offsets and units, and returns the surpluses that go with them.
    fn normalize(&mut self, surpluses: &[f64]) -> Result<Vec<f64>> {
        let mut table = memory::copied(surpluses)?;
        let (first, rest) = table.split_at_mut(self.outputs);
        let offsets = first
            .iter_mut()
            .map(|offset| (std::mem::take(offset), f64::MIN_POSITIVE));
        self.offsets_and_units = offsets.collect();
        for row in rest.chunks_exact(self.outputs) {
            for ((_, unit), surplus) in self.offsets_and_units.iter_mut().zip(row) {
                *unit = unit.max(surplus.abs());
            }
        }
        for (surplus, (_, unit)) in rest.iter_mut().zip(self.offsets_and_units.iter().cycle()) {
            // Subnormal numbers are slow, and these would not show in any result.
            *surplus = if surplus.abs() < 1e-20 * unit {
                0.0
            } else {
                *surplus / unit
            };
        }
        Ok(table)
    }

    fn pack<R: Real>(&mut self, terms: &[[u32; ROWS]], surpluses: &[f64]) -> Result<()> {
        let mut pacer = Pacer::default();
        let height = self.rows.height();
        let words = height * size_of::<R>() / size_of::<f64>();
        let mut packed = memory::filled(0.0, self.passes().saturating_mul(words * terms.len()))?;
        let passes =
            bytemuck::cast_slice_mut::<f64, R>(&mut packed).chunks_mut(height * terms.len());
        for (pass, columns) in passes.enumerate() {
            for (column, ids) in columns.chunks_mut(height).zip(terms) {
                pacer.advance(ROWS)?;
                for (row, surplus) in column.iter_mut().enumerate() {
                    let (id, output) = match self.rows {
                        Rows::TwoHeads | Rows::FourHeads => (ids[row], pass),
                        Rows::Outputs => (ids[0], pass * ROWS + row),
                    };
                    if id != ABSENT && output < self.outputs {
                        *surplus = R::rounded(surpluses[id as usize * self.outputs + output]);
                    }
                }
            }
        }
        self.surpluses = packed;
        Ok(())
    }

    #[inline(always)]
    pub fn offset_and_unit(&self, output: usize) -> (f64, f64) {
        self.offsets_and_units
            .get(output)
            .copied()
            .unwrap_or((0.0, 1.0))
    }

    #[inline]
    fn outputs_per_pass(&self) -> usize {
        match self.rows {
            Rows::TwoHeads | Rows::FourHeads => 1,
            Rows::Outputs => ROWS,
        }
    }

    #[inline]
    pub fn passes(&self) -> usize {
        self.outputs.div_ceil(self.outputs_per_pass())
    }

    /// The surpluses that one pass reads, by column and row.
    #[inline]
    pub fn surpluses<R: Real, const H: usize>(&self, pass: usize) -> &[[R; H]] {
        &bytemuck::cast_slice::<f64, R>(&self.surpluses)
            .as_chunks()
            .0[pass * self.tails.len()..][..self.tails.len()]
    }

    /// The work of all passes at one point. In single precision, two count as one.
    pub fn multiply_adds(&self) -> usize {
        self.surpluses.len()
    }
}
