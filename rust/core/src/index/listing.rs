//! Lists the indices whose costs, summed over the inputs, stay within an allowance.
//!
//! They form a tree, in which a child adds one entry in a cheaper input. Listing it depth first
//! puts each index after all those below it. Depth `n` is reached only after `2^n` indices, so the
//! limit on nodes bounds the recursion.

use super::{Entry, LowerSet};
use crate::interrupt::Pacer;
use crate::limits::MAX_NODES;
use crate::{Error, Result, memory};

/// What degrees 1, 2, … of one input cost.
pub(super) struct Side {
    pub(super) input: usize,
    pub(super) costs: Vec<f64>,
}

pub(super) fn too_many_nodes() -> Error {
    Error::Limit(format!(
        "the space has more than {MAX_NODES} nodes, which is the limit: lower the level or raise alpha"
    ))
}

/// The `sides` must be sorted by their first cost.
pub(super) fn list(inputs: usize, sides: &[Side], allowance: f64) -> Result<LowerSet> {
    let mut size = Size::default();
    size.count(sides, allowance, 1)?;
    let mut listing = Listing {
        set: LowerSet::new(inputs)?,
        tree: memory::with_capacity(size.nodes + 1)?,
        path: Vec::new(),
        cursors: Vec::new(),
        sorted: Vec::new(),
        pacer: Pacer::default(),
    };
    listing.set.reserve(size.nodes, size.entries)?;
    listing.tree.push((Entry::new(0, 0), 0));
    listing.descend(0, sides, allowance)?;
    Ok(listing.set)
}

/// The affordable entries, each with the sides and the allowance that it leaves to its children.
fn children(sides: &[Side], allowance: f64) -> impl Iterator<Item = (Entry, &[Side], f64)> {
    let open = sides
        .iter()
        .take_while(move |side| side.costs[0] <= allowance);
    open.enumerate().flat_map(move |(position, side)| {
        let costs = side
            .costs
            .iter()
            .take_while(move |&&cost| cost <= allowance);
        costs.zip(1..).map(move |(cost, degree)| {
            (
                Entry::new(side.input, degree),
                &sides[..position],
                allowance - cost,
            )
        })
    })
}

#[derive(Default)]
struct Size {
    nodes: usize,
    entries: usize,
    pacer: Pacer,
}

impl Size {
    fn count(&mut self, sides: &[Side], allowance: f64, depth: usize) -> Result<()> {
        children(sides, allowance).try_for_each(|(_, sides, allowance)| {
            (self.nodes, self.entries) = (self.nodes + 1, self.entries + depth);
            if self.nodes >= MAX_NODES {
                return Err(too_many_nodes());
            }
            self.pacer.advance(1)?;
            self.count(sides, allowance, depth + 1)
        })
    }
}

struct Listing {
    set: LowerSet,
    /// For each id, the entry that it adds to its parent, and the id that follows its subtree.
    tree: Vec<(Entry, u32)>,
    /// The entries from the root down.
    path: Vec<Entry>,
    /// For each depth of the path, the lower neighbours of its index, in the order of the path.
    cursors: Vec<u32>,
    sorted: Vec<(Entry, u32)>,
    pacer: Pacer,
}

impl Listing {
    /// Lists the subtree of `parent`. Each lower neighbour of the parent has all of its children
    /// and more, in the same order, so neighbours are found by stepping along: hashing would miss
    /// the cache at every turn.
    fn descend(&mut self, parent: u32, sides: &[Side], allowance: f64) -> Result<()> {
        let (depth, start) = (self.path.len(), self.cursors.len());
        for position in start - depth..start {
            self.cursors.push(self.cursors[position] + 1);
        }
        self.cursors.push(parent);
        let mut previous = parent;
        children(sides, allowance).try_for_each(|(entry, sides, allowance)| {
            self.pacer.advance(16)?;
            for cursor in &mut self.cursors[start..start + depth] {
                while self.tree[*cursor as usize].0 != entry {
                    *cursor = self.tree[*cursor as usize].1;
                }
            }
            self.cursors[start + depth] = if entry.degree() > 1 { previous } else { parent };
            self.path.push(entry);
            previous = self.append(entry, start);
            self.descend(previous, sides, allowance)?;
            self.path.pop();
            self.tree[previous as usize].1 = self.tree.len() as u32;
            Ok(())
        })?;
        self.cursors.truncate(start);
        Ok(())
    }

    fn append(&mut self, entry: Entry, first_cursor: usize) -> u32 {
        self.sorted.clear();
        let below = self.cursors[first_cursor..].iter().copied();
        self.sorted
            .extend(self.path.iter().copied().zip(below).rev());
        self.sorted.sort_unstable_by_key(|(entry, _)| entry.input());
        self.set.append(&self.sorted);
        self.tree.push((entry, 0));
        self.tree.len() as u32 - 1
    }
}
