//! Splitting each index into a head, its first entries, and a tail, the rest.
//!
//! Both parts are themselves indices of the lower set, so they are named by their ids.

use crate::index::LowerSet;
use crate::interrupt::Pacer;
use crate::{Result, memory};

/// One way to split a set. None is the best for all sets.
#[derive(Clone, Copy)]
pub struct SplitRule {
    /// What a distinct first part costs, if a distinct last part costs 1.
    pub cost: f32,
    /// Whether the last parts serve as the heads.
    pub swapped: bool,
}

/// For each index, by id, the ids of some of its parts.
pub struct Split {
    /// The index without its last entry.
    pub parents: Vec<u32>,
    pub heads: Vec<u32>,
    pub tails: Vec<u32>,
}

impl Split {
    /// Keeps the distinct heads and tails few.
    ///
    /// A part's cost is shared by the terms that could use it, and each term takes the cut at
    /// which its share is least. This beats any cut at a fixed input, by far on many inputs.
    pub fn new(set: &LowerSet, SplitRule { cost, swapped }: SplitRule) -> Result<Self> {
        let mut pacer = Pacer::default();
        let parents = links(set, |entries| entries - 1)?;
        let rests = links(set, |_| 0)?;
        let head_shares = shares(&parents, cost)?;
        let tail_shares = shares(&rests, 1.0)?;
        let mut heads = memory::filled(0, set.len())?;
        let mut tails = memory::filled(0, set.len())?;
        let mut endings = Vec::new();
        let mut is_head = memory::filled(false, set.len())?;
        for id in (1..set.len()).rev() {
            pacer.advance(8)?;
            // A head's own term costs nothing in its row. All that use it come later in the set.
            if is_head[id] {
                heads[id] = id as u32;
                continue;
            }
            endings.clear();
            endings.extend(chain(&rests, id));
            let mut least = f32::INFINITY;
            for (head, &tail) in chain(&parents, id).zip(endings.iter().rev()) {
                let share = head_shares[head] + tail_shares[tail];
                if share <= least {
                    (least, heads[id], tails[id]) = (share, head as u32, tail as u32);
                }
            }
            if swapped {
                std::mem::swap(&mut heads[id], &mut tails[id]);
            }
            is_head[heads[id] as usize] = true;
        }
        Ok(Self {
            parents,
            heads,
            tails,
        })
    }
}

/// For each index, the id of what is left without the entry that `position` picks by their number.
fn links(set: &LowerSet, position: impl Fn(usize) -> usize) -> Result<Vec<u32>> {
    let mut pacer = Pacer::default();
    let mut links = memory::filled(0, set.len())?;
    for id in 1..set.len() {
        pacer.advance(1)?;
        let at = position(set.index(id).len());
        let below = set.below(id)[at];
        links[id] = match set.index(id)[at].degree() {
            1 => below,
            _ => links[below as usize],
        };
    }
    Ok(links)
}

/// `id` and all that its links lead to, down to the zero index.
fn chain(links: &[u32], id: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(id), |&id| (id > 0).then(|| links[id] as usize))
}

/// For each index, `cost` over the number of chains that pass through it.
fn shares(links: &[u32], cost: f32) -> Result<Vec<f32>> {
    let mut pacer = Pacer::default();
    // Counts up to the limit on nodes are exact in single precision.
    let mut shares = memory::filled(1.0, links.len())?;
    for id in (0..links.len()).rev() {
        pacer.advance(1)?;
        shares[links[id] as usize] += if id > 0 { shares[id] } else { 0.0 };
        shares[id] = cost / shares[id];
    }
    Ok(shares)
}
