//! Grows a lower set through a priority queue of its admissible indices.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::ops::Range;

use crate::index::{Entry, Levels, LowerSet, Tensor};
use crate::interrupt::Pacer;
use crate::{Result, memory};

const NO_EDGE: u32 = u32::MAX;

/// Decides which admissible index comes next.
pub(super) trait Ranking {
    /// The priority of an index outside the set, whose lower neighbours have the ids `below`.
    fn priority(&self, set: &LowerSet, index: &[Entry], below: &[u32]) -> f64;

    /// Hears that the set has new indices, before any index above them is ranked.
    fn catch_up(&mut self, _set: &LowerSet) {}

    /// The priority of an index in the set.
    fn priority_within(&self, set: &LowerSet, id: usize) -> f64 {
        self.priority(set, set.index(id), set.below(id))
    }
}

/// A lower set that is being grown by at most `room` nodes.
pub(super) struct Growth<'a> {
    set: LowerSet,
    levels: Levels<'a>,
    start: usize,
    room: usize,
    /// For each id, a linked list of the inputs in which the set goes one step further.
    first_edge: Vec<u32>,
    edges: Vec<Edge>,
    pacer: Pacer,
}

#[derive(Clone, Copy)]
struct Edge {
    input: u32,
    next: u32,
}

/// The index one step above `base` in `input`.
struct Candidate {
    priority: f64,
    base: u32,
    input: u32,
}

/// The admissible indices of a [`Growth`], best first.
pub(super) struct Queue<R> {
    pub(super) ranking: R,
    heap: BinaryHeap<Candidate>,
    /// The successors of the ids under this are in the heap.
    expanded: usize,
    index: Vec<Entry>,
    below: Vec<u32>,
}

impl<'a> Growth<'a> {
    pub(super) fn new(set: &LowerSet, levels: Levels<'a>, room: usize) -> Result<Self> {
        let mut growth = Self {
            set: set.clone(),
            levels,
            start: set.len(),
            room,
            first_edge: memory::with_capacity(set.len())?,
            edges: memory::with_capacity(set.entry_count())?,
            pacer: Pacer::default(),
        };
        growth.link_new_indices()?;
        Ok(growth)
    }

    pub(super) fn set(&self) -> &LowerSet {
        &self.set
    }

    pub(super) fn into_set(self) -> LowerSet {
        self.set
    }

    /// How many nodes are new.
    pub(super) fn added(&self) -> usize {
        self.set.len() - self.start
    }

    /// Adds the tensor of an index, if that is admissible and fits.
    pub(super) fn add(&mut self, index: &[Entry]) -> Result<()> {
        let tensor = Tensor::around(index, self.levels);
        if !self.allows(index) || tensor.size() > self.room - self.added() {
            return Ok(());
        }
        let mut below = Vec::new();
        // Part of a tensor is there already if an earlier limit on the degree cut it.
        tensor.visit(|index| {
            below.clear();
            if self.set.find(index).is_none() && self.set.find_below(index, &mut below) {
                self.set.insert(index)?;
            }
            self.pacer.advance(64)
        })?;
        self.link_new_indices()
    }

    /// Whether the limits on the degrees allow `index`.
    pub(super) fn allows(&self, index: &[Entry]) -> bool {
        index
            .iter()
            .all(|entry| entry.degree() <= self.levels.top(entry.input()))
    }

    /// Adds the best indices until `total` nodes are new, or no index is left that fits.
    pub(super) fn take(&mut self, queue: &mut Queue<impl Ranking>, total: usize) -> Result<()> {
        self.take_above(queue, total, f64::NEG_INFINITY)
    }

    /// Like [`take`](Self::take), but leaves indices whose priority is under `least`.
    pub(super) fn take_above(
        &mut self,
        queue: &mut Queue<impl Ranking>,
        total: usize,
        least: f64,
    ) -> Result<()> {
        while self.added() < total.min(self.room) {
            self.offer_successors(queue, queue.expanded..self.set.len(), false)?;
            if queue.best().is_none_or(|priority| priority < least) {
                break;
            }
            if let Some(Candidate { base, input, .. }) = queue.heap.pop() {
                raise(
                    self.set.index(base as usize),
                    input as usize,
                    &mut queue.index,
                );
                if self.set.find(&queue.index).is_none() {
                    self.add(&queue.index)?;
                }
            }
        }
        Ok(())
    }

    /// Adds the indices of lowest total degree until `total` nodes are new.
    pub(super) fn sweep(&mut self, total: usize) -> Result<()> {
        let mut queue = self.queue(ByTotalDegree, total)?;
        self.take(&mut queue, total)
    }

    /// Ranks the admissible indices, of which at most `wanted` will be taken.
    pub(super) fn queue<R: Ranking>(&mut self, ranking: R, wanted: usize) -> Result<Queue<R>> {
        let mut queue = Queue {
            ranking,
            heap: BinaryHeap::new(),
            expanded: 1,
            index: Vec::new(),
            below: Vec::new(),
        };
        self.offer_successors(&mut queue, 1..self.set.len(), true)?;
        let mut firsts = Vec::new();
        for input in 0..self.set.inputs() {
            match self.set.find(&[Entry::new(input, 1)]) {
                Some(id) => firsts.push((queue.ranking.priority_within(&self.set, id), id, input)),
                None => self.offer(&mut queue, 0, input),
            }
        }
        // Pairs of inputs are too many to list. The pair of ranks a < b comes after about
        // a b / 2 better ones, so only those under a hyperbola can be reached.
        firsts.sort_by(|a, b| b.0.total_cmp(&a.0));
        let reach = self
            .set
            .len()
            .saturating_add(wanted.min(self.room))
            .saturating_mul(2);
        for (rank, &(_, id, _)) in firsts.iter().enumerate() {
            for &(_, _, input) in firsts.iter().take(reach / (rank + 1) + 1).skip(rank + 1) {
                self.pacer.advance(32)?;
                self.offer(&mut queue, id, input);
            }
        }
        Ok(queue)
    }

    /// Offers the indices one step above `ids`. In a `first_pass` over the whole set, an index
    /// is offered only from the neighbour below it in its last input, and pairs are left out.
    fn offer_successors(
        &mut self,
        queue: &mut Queue<impl Ranking>,
        ids: Range<usize>,
        first_pass: bool,
    ) -> Result<()> {
        queue.ranking.catch_up(&self.set);
        queue.expanded = ids.end;
        let mut taken = vec![usize::MAX; if first_pass { self.set.inputs() } else { 0 }];
        for id in ids {
            let index = self.set.index(id);
            let last = index[index.len() - 1].input();
            // Whatever is above `id` has a counterpart above each of its lower neighbours.
            let lower = self
                .set
                .below(id)
                .iter()
                .max()
                .map_or(0, |&lower| lower as usize);
            let mut work = 8;
            if first_pass && lower == 0 {
                self.offer(queue, id, last);
                continue;
            }
            if first_pass {
                self.raised_inputs(id).for_each(|input| taken[input] = id);
            }
            // Pairs with the inputs that come last are left to a later step.
            let partners = if lower == 0 { 64 } else { usize::MAX };
            for input in self.raised_inputs(lower).take(partners) {
                if !first_pass || (input >= last && taken[input] != id) {
                    self.offer(queue, id, input);
                    work += 32;
                }
            }
            self.pacer.advance(work)?;
        }
        Ok(())
    }

    fn offer(&self, queue: &mut Queue<impl Ranking>, base: usize, input: usize) {
        let Queue { index, below, .. } = queue;
        let degree = raise(self.set.index(base), input, index);
        below.clear();
        if self.set.find_below(index, below)
            && degree <= self.levels.top(input)
            && self.set.find(index).is_none()
        {
            queue.heap.push(Candidate {
                priority: queue.ranking.priority(&self.set, index, below),
                base: base as u32,
                input: input as u32,
            });
        }
    }

    /// The inputs in which the set holds the index one step above `id`.
    pub(super) fn raised_inputs(&self, id: usize) -> impl Iterator<Item = usize> {
        let edge = |edge: u32| self.edges.get(edge as usize);
        std::iter::successors(edge(self.first_edge[id]), move |last| edge(last.next))
            .map(|edge| edge.input as usize)
    }

    fn link_new_indices(&mut self) -> Result<()> {
        for id in self.first_edge.len()..self.set.len() {
            self.pacer.advance(8)?;
            self.first_edge.push(NO_EDGE);
            for (entry, &lower) in self.set.index(id).iter().zip(self.set.below(id)) {
                let first = &mut self.first_edge[lower as usize];
                let next = std::mem::replace(first, self.edges.len() as u32);
                self.edges.push(Edge {
                    input: entry.input() as u32,
                    next,
                });
            }
        }
        Ok(())
    }
}

/// Writes `index` raised by one in `input` to `raised`, and returns its degree there.
pub(super) fn raise(index: &[Entry], input: usize, raised: &mut Vec<Entry>) -> usize {
    let (before, after) = index.split_at(index.partition_point(|entry| entry.input() < input));
    let degree = after
        .first()
        .filter(|entry| entry.input() == input)
        .map_or(0, |entry| entry.degree());
    raised.clear();
    raised.extend_from_slice(before);
    raised.push(Entry::new(input, degree + 1));
    raised.extend_from_slice(&after[usize::from(degree > 0)..]);
    degree + 1
}

impl<R> Queue<R> {
    /// The highest priority.
    pub(super) fn best(&self) -> Option<f64> {
        self.heap.peek().map(|candidate| candidate.priority)
    }

    /// Every priority, in no particular order.
    pub(super) fn priorities(&self) -> impl Iterator<Item = f64> {
        self.heap.iter().map(|candidate| candidate.priority)
    }
}

impl Ord for Candidate {
    /// Ties go to the oldest base, which spreads growth evenly.
    fn cmp(&self, other: &Self) -> Ordering {
        let age = || (other.base, other.input).cmp(&(self.base, self.input));
        self.priority.total_cmp(&other.priority).then_with(age)
    }
}

impl PartialOrd for Candidate {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Candidate {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Candidate {}

/// Lowest total degree first, and of those the indices with the fewest inputs.
pub(super) struct ByTotalDegree;

impl Ranking for ByTotalDegree {
    fn priority(&self, _: &LowerSet, index: &[Entry], _: &[u32]) -> f64 {
        -(total_degree(index) as f64) - index.len() as f64 / 64.0
    }
}

pub(super) fn total_degree(index: &[Entry]) -> usize {
    index.iter().map(|entry| entry.degree()).sum()
}
