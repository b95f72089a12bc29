//! Splitting each index into a head, its first entries, and a tail, the rest.
//!
//! Both parts are themselves indices of the lower set, so they are named by their ids.

use crate::index::LowerSet;
use crate::interrupt::Pacer;
use crate::{Result, memory};

/// For each index, by id, the ids of some of its parts.
pub struct Split {
    /// The index without its last entry.
    pub parents: Vec<u32>,
    pub heads: Vec<u32>,
    pub tails: Vec<u32>,
}

impl Split {
    pub fn new(set: &LowerSet, _outputs: usize) -> Result<Self> {
        let mut pacer = Pacer::default();
        let mut parents = memory::filled(0u32, set.len())?;
        let mut rests = memory::filled(0u32, set.len())?;
        for id in 1..set.len() {
            pacer.advance(2)?;
            let (index, below) = (set.index(id), set.below(id));
            for (links, at) in [(&mut parents, index.len() - 1), (&mut rests, 0)] {
                links[id] = match index[at].degree() {
                    1 => below[at],
                    _ => links[below[at] as usize],
                };
            }
        }
        let mut sizes = memory::filled(1u32, set.len())?;
        for id in (1..set.len()).rev() {
            pacer.advance(1)?;
            sizes[parents[id] as usize] += sizes[id];
        }
        let least = set.len().isqrt() as u32;
        let mut heads = memory::filled(0u32, set.len())?;
        let mut tails = memory::filled(0u32, set.len())?;
        for id in 1..set.len() {
            pacer.advance(8)?;
            let mut head = id;
            while sizes[head] < least {
                head = parents[head] as usize;
            }
            let mut tail = id;
            for _ in set.index(head) {
                tail = rests[tail] as usize;
            }
            (heads[id], tails[id]) = (head as u32, tail as u32);
        }
        Ok(Self {
            parents,
            heads,
            tails,
        })
    }
}
