//! The links of a lower set, read upward.

use crate::index::LowerSet;
use crate::interrupt::Pacer;
use crate::{Result, memory};

const END: u32 = u32::MAX;

/// The index `id` is one step above another in `input`.
#[derive(Clone, Copy, Default)]
pub(super) struct Uplink {
    pub(super) input: u32,
    pub(super) id: u32,
}

/// For each index of a growing set, the indices one step above it.
pub(super) struct Uplinks {
    /// The links within the set as it first was: those of `id` are `starts[id]..starts[id + 1]`.
    starts: Vec<u32>,
    first_links: Vec<Uplink>,
    /// The inputs of later links, as one linked list per id.
    heads: Vec<u32>,
    later: Vec<(u32, u32)>,
}

impl Uplinks {
    pub(super) fn new(set: &LowerSet) -> Result<Self> {
        // A counting sort; `starts` is shifted by one until the links are placed.
        let mut starts = memory::filled(0_u32, set.len() + 2)?;
        for &lower in (0..set.len()).flat_map(|id| set.below(id)) {
            starts[lower as usize + 2] += 1;
        }
        for id in 1..starts.len() {
            starts[id] += starts[id - 1];
        }
        let mut first_links = memory::filled(Uplink::default(), set.entry_count())?;
        let mut pacer = Pacer::default();
        for id in 0..set.len() {
            pacer.advance(8)?;
            for (entry, &lower) in set.index(id).iter().zip(set.below(id)) {
                let next = &mut starts[lower as usize + 1];
                first_links[*next as usize] = Uplink {
                    input: entry.input() as u32,
                    id: id as u32,
                };
                *next += 1;
            }
        }
        starts.pop();
        let heads = memory::filled(END, set.len())?;
        Ok(Self {
            starts,
            first_links,
            heads,
            later: Vec::new(),
        })
    }

    /// The links above `id` within the set as it first was.
    #[inline]
    pub(super) fn at_first(&self, id: usize) -> &[Uplink] {
        match self.starts.get(id..id + 2) {
            Some(&[start, end]) => &self.first_links[start as usize..end as usize],
            _ => &[],
        }
    }

    /// The inputs in which the set holds the index one step above `id`.
    pub(super) fn inputs(&self, id: usize) -> impl Iterator<Item = usize> {
        let link = |position: u32| self.later.get(position as usize);
        let later = std::iter::successors(link(self.heads[id]), move |&&(_, next)| link(next));
        let first = self.at_first(id).iter().map(|link| link.input);
        later
            .map(|&(input, _)| input)
            .chain(first)
            .map(|input| input as usize)
    }

    /// Takes in the indices that the set has gained.
    pub(super) fn catch_up(&mut self, set: &LowerSet) -> Result<()> {
        for id in self.heads.len()..set.len() {
            memory::reserve(&mut self.heads, 1)?;
            memory::reserve(&mut self.later, set.index(id).len())?;
            self.heads.push(END);
            for (entry, &lower) in set.index(id).iter().zip(set.below(id)) {
                let next =
                    std::mem::replace(&mut self.heads[lower as usize], self.later.len() as u32);
                self.later.push((entry.input() as u32, next));
            }
        }
        Ok(())
    }
}
