//! Grouping the matrix's rows into panels that need few zeros.

use std::cmp::Reverse;
use std::ops::Range;

use super::split::Split;
use crate::index::LowerSet;
use crate::interrupt::Pacer;
use crate::{Result, memory};

/// Rows of a panel. They share each tail that is loaded, which keeps the multipliers busy.
pub const ROWS: usize = 4;
/// Stands for a term that a panel's row lacks.
pub const ABSENT: u32 = u32::MAX;
/// Rows that are tried for each place in a panel. Empirical: more save little.
const CANDIDATES: usize = 24;

/// A few rows of the matrix, with the columns `start..end` that any of them uses.
#[derive(Clone, Copy, Debug)]
pub struct Panel {
    /// Each row's slot in the table.
    pub heads: [u32; ROWS],
    pub start: u32,
    pub end: u32,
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
    /// `slots` holds the place of each head and tail in a table of `slot_count` factors.
    pub fn new(
        set: &LowerSet,
        split: Split,
        slots: &[u32],
        slot_count: usize,
        heads_per_panel: usize,
    ) -> Result<Self> {
        let mut pacer = Pacer::default();
        let (mut rows, ids, tails) = group_by_head(split, slots, slot_count)?;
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
            let mut heads = [0; ROWS];
            for place in 0..heads_per_panel.min(rows.len() - rows_done) {
                let rest = &mut rows[rows_done + place..];
                pacer.advance(CANDIDATES * rest[0].span.len())?;
                if place > 0 {
                    let zeros_added = |row: &Row| {
                        let tails = tails[row.span.clone()].iter();
                        let new = tails.filter(|&&tail| column_ends[tail as usize] <= start);
                        (ROWS * new.count()) as isize - row.span.len() as isize
                    };
                    let best =
                        (0..rest.len().min(CANDIDATES)).min_by_key(|&i| zeros_added(&rest[i]));
                    rest[..=best.unwrap_or(0)].rotate_right(1);
                }
                let row = &rest[0];
                heads[place..].fill(slots[row.head]);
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
            let end = layout.tails.len() as u32;
            memory::reserve(&mut layout.panels, 1)?;
            layout.panels.push(Panel { heads, start, end });
        }
        layout.tails.shrink_to_fit();
        Ok(layout)
    }
}

/// The rows, and what their spans refer to: the ids of the terms, and the slots of their tails.
fn group_by_head(
    split: Split,
    slots: &[u32],
    slot_count: usize,
) -> Result<(Vec<Row>, Vec<u32>, Vec<u32>)> {
    let mut pacer = Pacer::default();
    let mut by_slot = memory::filled((0, 0), slot_count)?;
    for &head in &split.heads {
        pacer.advance(1)?;
        let (own_head, count) = &mut by_slot[slots[head as usize] as usize];
        (*own_head, *count) = (head as usize, *count + 1);
    }
    let mut rows = memory::with_capacity(by_slot.iter().filter(|(_, count)| *count > 0).count())?;
    // Each count becomes the place of the row's next term.
    let mut start = 0;
    for (head, count) in by_slot.iter_mut().filter(|(_, count)| *count > 0) {
        rows.push(Row {
            head: *head,
            span: start..start + *count,
        });
        start += std::mem::replace(count, start);
    }
    let (mut ids, mut tails) = (memory::filled(0, start)?, memory::filled(0, start)?);
    for (id, (&head, &tail)) in split.heads.iter().zip(&split.tails).enumerate() {
        pacer.advance(2)?;
        let (_, next) = &mut by_slot[slots[head as usize] as usize];
        (ids[*next], tails[*next]) = (id as u32, slots[tail as usize]);
        *next += 1;
    }
    Ok((rows, ids, tails))
}
