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
pub(crate) struct InputCosts {
    pub(crate) input: usize,
    pub(crate) costs: Vec<f64>,
}

pub(crate) fn too_many_nodes() -> Error {
    Error::Limit(format!(
        "the space has more than {MAX_NODES} nodes, which is the limit: lower the level or raise alpha"
    ))
}

/// `by_input` must be sorted by the cost of degree 1.
pub(crate) fn list(inputs: usize, by_input: &[InputCosts], allowance: f64) -> Result<LowerSet> {
    let mut size = Size::default();
    size.count(by_input, allowance, 1)?;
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
    listing.descend(0, by_input, allowance)?;
    Ok(listing.set)
}

/// The entries within the `allowance`, each with the inputs and allowance left for its children.
fn children(
    by_input: &[InputCosts],
    allowance: f64,
) -> impl Iterator<Item = (Entry, &[InputCosts], f64)> {
    let open = by_input
        .iter()
        .take_while(move |one| one.costs[0] <= allowance);
    open.enumerate().flat_map(move |(position, one)| {
        let costs = one.costs.iter().take_while(move |&&cost| cost <= allowance);
        costs.zip(1..).map(move |(cost, degree)| {
            (
                Entry::new(one.input, degree),
                &by_input[..position],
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
    fn count(&mut self, by_input: &[InputCosts], allowance: f64, depth: usize) -> Result<()> {
        children(by_input, allowance).try_for_each(|(_, by_input, allowance)| {
            (self.nodes, self.entries) = (self.nodes + 1, self.entries + depth);
            if self.nodes >= MAX_NODES {
                return Err(too_many_nodes());
            }
            self.pacer.advance(1)?;
            self.count(by_input, allowance, depth + 1)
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
    /// Lists the subtree of `parent`, with each index's lower neighbours.
    ///
    /// If `q` is a lower neighbour of `parent`, then `q + entry` is one of `parent + entry`. The
    /// children of `q` add the same entries in the same order, and maybe more. So a cursor that
    /// moves through them finds each neighbour, without the cache misses of a hash table.
    fn descend(&mut self, parent: u32, by_input: &[InputCosts], allowance: f64) -> Result<()> {
        let (depth, start) = (self.path.len(), self.cursors.len());
        for position in start - depth..start {
            self.cursors.push(self.cursors[position] + 1);
        }
        self.cursors.push(parent);
        let mut previous = parent;
        children(by_input, allowance).try_for_each(|(entry, by_input, allowance)| {
            self.pacer.advance(16)?;
            for cursor in &mut self.cursors[start..start + depth] {
                while self.tree[*cursor as usize].0 != entry {
                    *cursor = self.tree[*cursor as usize].1;
                }
            }
            self.cursors[start + depth] = if entry.degree() > 1 { previous } else { parent };
            self.path.push(entry);
            previous = self.append(entry, start);
            self.descend(previous, by_input, allowance)?;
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
