//! The surpluses as a sparse matrix, heads by tails, packed in the order the kernels read it.

use std::ops::Range;

use super::panels::{ABSENT, Layout, Panel, ROWS};
use super::split::Split;
use super::table::FactorTable;
use crate::interrupt::Pacer;
use crate::{Interpolant, Result, memory};

/// What the rows of a panel are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rows {
    /// Different heads of one output. Zeros stand where a head lacks a tail.
    Heads,
    /// Different outputs of one head.
    Outputs,
}

/// Everything that evaluation reads. A pass over the panels gives one output, or `ROWS` of them.
#[derive(Clone, Debug)]
pub struct Program {
    pub table: FactorTable,
    pub outputs: usize,
    pub rows: Rows,
    panels: Vec<Panel>,
    /// Each column's slot in the table, panel after panel.
    pub tails: Vec<u32>,
    /// By pass, column and row.
    surpluses: Vec<[f64; ROWS]>,
}

impl Program {
    pub fn new(interpolant: &Interpolant) -> Result<Self> {
        let (grid, outputs) = (interpolant.grid(), interpolant.outputs());
        // Rows of heads waste about a quarter on zeros; rows of outputs only what rounding adds.
        let rows = if 4 * outputs.next_multiple_of(ROWS) <= 5 * outputs {
            Rows::Outputs
        } else {
            Rows::Heads
        };
        // A head's cost recurs for each output, but gradients slow down as the table grows.
        let (head_cost, heads_per_panel) = match rows {
            Rows::Heads => (1.0, ROWS),
            Rows::Outputs => (2.0, 1),
        };
        let split = Split::new(grid.set(), head_cost)?;
        let (table, slots) = FactorTable::new(grid, &split)?;
        let layout = Layout::new(grid.set(), split, &slots, table.len(), heads_per_panel)?;
        let mut program = Self {
            table,
            outputs,
            rows,
            panels: layout.panels,
            tails: layout.tails,
            surpluses: Vec::new(),
        };
        program.pack(&layout.terms, interpolant.surpluses())?;
        Ok(program)
    }

    fn pack(&mut self, terms: &[[u32; ROWS]], surpluses: &[f64]) -> Result<()> {
        let mut pacer = Pacer::default();
        self.surpluses = memory::with_capacity(self.passes().saturating_mul(terms.len()))?;
        for pass in 0..self.passes() {
            for ids in terms {
                pacer.advance(ROWS)?;
                self.surpluses.push(std::array::from_fn(|row| {
                    let (id, output) = match self.rows {
                        Rows::Heads => (ids[row], pass),
                        Rows::Outputs => (ids[0], pass * ROWS + row),
                    };
                    if id == ABSENT || output >= self.outputs {
                        return 0.0;
                    }
                    surpluses[id as usize * self.outputs + output]
                }));
            }
        }
        Ok(())
    }

    /// The slots of each panel's heads, and its columns.
    #[inline(always)]
    pub fn panels(&self) -> impl Iterator<Item = (&[u32; ROWS], Range<usize>)> {
        (self.panels.iter()).map(|panel| (&panel.heads, panel.start as usize..panel.end as usize))
    }

    #[inline]
    pub fn outputs_per_pass(&self) -> usize {
        match self.rows {
            Rows::Heads => 1,
            Rows::Outputs => ROWS,
        }
    }

    #[inline]
    pub fn passes(&self) -> usize {
        self.outputs.div_ceil(self.outputs_per_pass())
    }

    /// The surpluses that one pass reads, by column and row.
    #[inline]
    pub fn surpluses(&self, pass: usize) -> &[[f64; ROWS]] {
        &self.surpluses[pass * self.tails.len()..][..self.tails.len()]
    }

    /// The work of all passes at one point.
    pub fn multiply_adds(&self) -> usize {
        ROWS * self.surpluses.len()
    }
}
