//! The surpluses as a sparse matrix, heads by tails, packed in the order the kernels read it.

use std::cmp::Reverse;

use super::split::Split;
use super::table::Table;
use crate::index::LowerSet;
use crate::interrupt::Pacer;
use crate::{Interpolant, Result, memory};

/// Rows of a panel. They share each tail that is loaded, which keeps the multipliers busy.
pub const ROWS: usize = 4;

/// Stands for a term that a panel's row lacks.
const ABSENT: u32 = u32::MAX;

/// A few rows of the matrix, with the columns that any of them uses.
#[derive(Clone, Copy, Debug)]
pub struct Panel {
    /// Each row's slot in the table.
    pub heads: [u32; ROWS],
    /// Number of columns.
    pub columns: u32,
}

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
    pub table: Table,
    pub outputs: usize,
    pub rows: Rows,
    pub panels: Vec<Panel>,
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
        let split = Split::new(grid.set(), outputs)?;
        let (table, slots) = Table::new(grid, &split)?;
        let mut program = Self {
            table,
            outputs,
            rows,
            panels: Vec::new(),
            tails: Vec::new(),
            surpluses: Vec::new(),
        };
        let terms = program.lay_out(grid.set(), &split, &slots)?;
        drop((split, slots));
        program.pack(&terms, interpolant.surpluses())?;
        Ok(program)
    }

    /// Makes the panels, and returns the id of the term at each column and head.
    fn lay_out(
        &mut self,
        set: &LowerSet,
        split: &Split,
        slots: &[u32],
    ) -> Result<Vec<[u32; ROWS]>> {
        let mut pacer = Pacer::default();
        let (ids, mut rows) = group_by_head(split, slots, self.table.len())?;
        // Heads that end in the same input and have as many tails mostly have the same tails.
        rows.sort_by_cached_key(|row| {
            let head = set.index(split.heads[ids[row.start] as usize] as usize);
            (head.last().map(|entry| entry.input()), Reverse(row.len()))
        });
        let mut terms: Vec<[u32; ROWS]> = Vec::new();
        let mut latest_column = memory::filled(usize::MAX, self.table.len())?;
        for rows in rows.chunks(ROWS / self.outputs_per_pass()) {
            let first = terms.len();
            let mut heads = [0; ROWS];
            for (position, row) in rows.iter().enumerate() {
                pacer.advance(4 * row.len())?;
                memory::reserve(&mut terms, row.len())?;
                memory::reserve(&mut self.tails, row.len())?;
                heads[position..].fill(slots[split.heads[ids[row.start] as usize] as usize]);
                for &id in &ids[row.clone()] {
                    let tail = slots[split.tails[id as usize] as usize];
                    let column = &mut latest_column[tail as usize];
                    if !(first..terms.len()).contains(column) {
                        *column = terms.len();
                        terms.push([ABSENT; ROWS]);
                        self.tails.push(tail);
                    }
                    terms[*column][position] = id;
                }
            }
            let columns = (terms.len() - first) as u32;
            memory::reserve(&mut self.panels, 1)?;
            self.panels.push(Panel { heads, columns });
        }
        self.tails.shrink_to_fit();
        Ok(terms)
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

    pub fn outputs_per_pass(&self) -> usize {
        match self.rows {
            Rows::Heads => 1,
            Rows::Outputs => ROWS,
        }
    }

    pub fn passes(&self) -> usize {
        self.outputs.div_ceil(self.outputs_per_pass())
    }

    /// The surpluses that one pass reads, by column and row.
    pub fn surpluses(&self, pass: usize) -> &[[f64; ROWS]] {
        &self.surpluses[pass * self.tails.len()..][..self.tails.len()]
    }

    /// The work of all passes at one point.
    pub fn multiply_adds(&self) -> usize {
        ROWS * self.surpluses.len()
    }
}

/// The terms' ids, sorted by the slot of their head, and the range that each head takes.
fn group_by_head(
    split: &Split,
    slots: &[u32],
    slot_count: usize,
) -> Result<(Vec<u32>, Vec<std::ops::Range<usize>>)> {
    let mut pacer = Pacer::default();
    let mut next = memory::filled(0, slot_count)?;
    for &head in &split.heads {
        pacer.advance(1)?;
        next[slots[head as usize] as usize] += 1;
    }
    let mut rows = memory::with_capacity(next.iter().filter(|&&count| count > 0).count())?;
    let mut start = 0;
    for count in next.iter_mut().filter(|count| **count > 0) {
        rows.push(start..start + *count);
        start += std::mem::replace(count, start);
    }
    let mut ids = memory::filled(0, split.heads.len())?;
    for (id, &head) in split.heads.iter().enumerate() {
        pacer.advance(1)?;
        let place = &mut next[slots[head as usize] as usize];
        ids[*place] = id as u32;
        *place += 1;
    }
    Ok((ids, rows))
}
