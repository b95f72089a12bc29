//! Grouping the matrix's rows into panels that need few zeros.

use std::cmp::Reverse;
use std::ops::Range;

use super::split::Split;
use super::table::Factor;
use crate::index::LowerSet;
use crate::interrupt::Pacer;
use crate::{Result, memory};

/// The most rows of a panel. They share each tail that is loaded, which keeps the multipliers busy.
pub const ROWS: usize = 4;
/// Stands for a term that a panel's row lacks.
pub const ABSENT: u32 = u32::MAX;
/// Rows that are tried for each place in a panel. Empirical: more save little.
const CANDIDATES: usize = 24;

/// A few rows of the matrix, with the columns that any of them uses.
#[derive(Clone, Copy, Debug)]
pub struct Panel {
    pub heads: [Factor; ROWS],
    /// How many columns it has. They follow those of the panel before.
    pub columns: u32,
}

/// Where each term goes.
#[derive(Default)]
pub struct Layout {
    pub panels: Vec<Panel>,
    /// Each column's slot in the table.
    pub tails: Vec<u32>,
    /// The id of the term at each column and head.
    pub terms: Vec<[u32; ROWS]>,
}

/// The terms of one head.
struct Row {
    head: usize,
    span: Range<usize>,
}

impl Layout {
    /// `factors` says where each head and tail is in a table of `slot_count` slots.
    pub fn new(
        set: &LowerSet,
        split: Split,
        factors: &[Factor],
        slot_count: usize,
        heads_per_panel: usize,
    ) -> Result<Self> {
        let mut pacer = Pacer::default();
        let (mut rows, ids, tails) = group_by_head(split, factors)?;
        // Heads that have as many tails and end in the same input mostly have the same tails.
        rows.sort_by_key(|row| {
            let last = set.index(row.head).last();
            (Reverse(row.span.len()), last.map(|entry| entry.input()))
        });
        let mut layout = Self::default();
        // For each slot, one past the last column that it was the tail of.
        let mut column_ends = memory::filled(0u32, slot_count)?;
        for rows_done in (0..rows.len()).step_by(heads_per_panel) {
            let start = layout.tails.len() as u32;
            let mut heads = [[0, 0]; ROWS];
            // Every panel starts with the tail 1.
            memory::reserve(&mut layout.tails, 1)?;
            memory::reserve(&mut layout.terms, 1)?;
            layout.tails.push(0);
            layout.terms.push([ABSENT; ROWS]);
            column_ends[0] = start + 1;
            for place in 0..heads_per_panel.min(rows.len() - rows_done) {
                let rest = &mut rows[rows_done + place..];
                pacer.advance(CANDIDATES * rest[0].span.len())?;
                if place > 0 {
                    let zeros_added = |row: &Row| {
                        let tails = tails[row.span.clone()].iter();
                        let new = tails.filter(|&&tail| column_ends[tail as usize] <= start);
                        (heads_per_panel * new.count()) as isize - row.span.len() as isize
                    };
                    let best =
                        (0..rest.len().min(CANDIDATES)).min_by_key(|&i| zeros_added(&rest[i]));
                    rest[..=best.unwrap_or(0)].rotate_right(1);
                }
                let row = &rest[0];
                heads[place..].fill(factors[row.head]);
                memory::reserve(&mut layout.tails, row.span.len())?;
                memory::reserve(&mut layout.terms, row.span.len())?;
                for at in row.span.clone() {
                    let end = &mut column_ends[tails[at] as usize];
                    if *end <= start {
                        layout.tails.push(tails[at]);
                        layout.terms.push([ABSENT; ROWS]);
                        *end = layout.tails.len() as u32;
                    }
                    layout.terms[*end as usize - 1][place] = ids[at];
                }
            }
            let columns = layout.tails.len() as u32 - start;
            memory::reserve(&mut layout.panels, 1)?;
            layout.panels.push(Panel { heads, columns });
        }
        layout.tails.shrink_to_fit();
        Ok(layout)
    }

    /// The work of one pass, in terms. A row costs half a term more than its columns, and one more
    /// if its head is a product.
    pub fn cost(&self, heads_per_panel: usize) -> f64 {
        let heads = self
            .panels
            .iter()
            .flat_map(|panel| &panel.heads[..heads_per_panel]);
        let extra: f64 = heads.map(|head| if head[1] == 0 { 0.5 } else { 1.5 }).sum();
        (heads_per_panel * self.tails.len()) as f64 + extra
    }
}

/// The rows, and what their spans refer to: the ids of the terms, and the slots of their tails.
fn group_by_head(split: Split, factors: &[Factor]) -> Result<(Vec<Row>, Vec<u32>, Vec<u32>)> {
    let mut pacer = Pacer::default();
    let mut counts = memory::filled(0_u32, split.heads.len())?;
    for &head in &split.heads {
        pacer.advance(1)?;
        counts[head as usize] += 1;
    }
    let mut rows = memory::with_capacity(counts.iter().filter(|&&count| count > 0).count())?;
    // Each count becomes the place of the row's next term.
    let mut start = 0;
    for (head, count) in counts
        .iter_mut()
        .enumerate()
        .filter(|(_, count)| **count > 0)
    {
        let span = start as usize..(start + *count) as usize;
        rows.push(Row { head, span });
        start += std::mem::replace(count, start);
    }
    let (mut ids, mut tails) = (
        memory::filled(0, counts.len())?,
        memory::filled(0, counts.len())?,
    );
    for (id, (&head, &tail)) in split.heads.iter().zip(&split.tails).enumerate() {
        pacer.advance(2)?;
        let next = &mut counts[head as usize];
        (ids[*next as usize], tails[*next as usize]) = (id as u32, factors[tail as usize][0]);
        *next += 1;
    }
    Ok((rows, ids, tails))
}
