//! Grows a lower set through a priority queue of its admissible indices.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::GrowthTuning;
use super::uplinks::Uplinks;
use crate::index::{Entry, LowerSet};
use crate::interrupt::Pacer;
use crate::polynomial::{Levels, Tensor};
use crate::{Error, Result};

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
    pub(super) tuning: GrowthTuning,
    set: LowerSet,
    levels: Levels<'a>,
    start: usize,
    room: usize,
    above: Uplinks,
    pacer: Pacer,
}

/// The index one step above `base` in `input`.
struct Offer {
    priority: f64,
    base: u32,
    input: u32,
}

/// The admissible indices of a [`Growth`], best first.
pub(super) struct Queue<R> {
    pub(super) ranking: R,
    heap: BinaryHeap<Offer>,
    /// The successors of the ids under this are in the heap.
    expanded: usize,
    index: Vec<Entry>,
    below: Vec<u32>,
}

impl<'a> Growth<'a> {
    pub(super) fn new(
        set: &LowerSet,
        levels: Levels<'a>,
        room: usize,
        tuning: GrowthTuning,
    ) -> Result<Self> {
        Ok(Self {
            tuning,
            set: set.try_clone(room.min(set.len() / 4))?,
            levels,
            start: set.len(),
            room,
            above: Uplinks::new(set)?,
            pacer: Pacer::default(),
        })
    }

    pub(super) fn set(&self) -> &LowerSet {
        &self.set
    }

    pub(super) fn into_set(self) -> LowerSet {
        self.set
    }

    pub(super) fn by_total_degree(&self) -> ByTotalDegree<'a> {
        ByTotalDegree(self.levels)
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
        // Part of a tensor is there already if an earlier limit on the degree cut it.
        tensor.visit(|index| {
            if self.set.find(index).is_none() {
                self.set.admit(index)?;
            }
            self.pacer.advance(64)
        })?;
        self.above.catch_up(&self.set)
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
            self.offer_above_new(queue)?;
            if queue.best().is_none_or(|priority| priority < least) {
                break;
            }
            if let Some(Offer { base, input, .. }) = queue.heap.pop() {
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

    /// Adds the indices of lowest total degree that a queue has left, until `total` nodes are new.
    pub(super) fn sweep(&mut self, queue: Queue<impl Ranking>, total: usize) -> Result<()> {
        let Queue {
            heap,
            expanded,
            mut index,
            below,
            ..
        } = queue;
        let mut candidates = heap.into_vec();
        for candidate in &mut candidates {
            self.pacer.advance(8)?;
            raise(
                self.set.index(candidate.base as usize),
                candidate.input as usize,
                &mut index,
            );
            candidate.priority = self.by_total_degree().priority(&self.set, &index, &[]);
        }
        let (ranking, heap) = (self.by_total_degree(), candidates.into());
        self.take(
            &mut Queue {
                ranking,
                heap,
                expanded,
                index,
                below,
            },
            total,
        )
    }

    /// Ranks the admissible indices, of which at most `wanted` will be taken.
    pub(super) fn queue<R: Ranking>(&mut self, ranking: R, wanted: usize) -> Result<Queue<R>> {
        let mut queue = Queue {
            ranking,
            heap: BinaryHeap::new(),
            expanded: self.start,
            index: Vec::new(),
            below: Vec::new(),
        };
        queue.ranking.catch_up(&self.set);
        for id in 1..self.start {
            self.offer_in_last_inputs(&mut queue, id)?;
        }
        let mut firsts = Vec::new();
        let levels = self.levels;
        for input in (0..self.set.inputs()).filter(|&input| levels.top(input) > 0) {
            match self.set.find(&[Entry::new(input, 1)]) {
                Some(id) => firsts.push((queue.ranking.priority_within(&self.set, id), id, input)),
                None => self.offer(&mut queue, 0, input)?,
            }
        }
        // Pairs of inputs are too many to list. The pair of ranks a < b comes after about
        // a b / 2 better ones, so only those under a hyperbola can be reached.
        firsts.sort_by(|a, b| b.0.total_cmp(&a.0));
        let reach = 2 * (self.set.len() + wanted.min(self.room));
        for (rank, &(_, id, _)) in firsts.iter().enumerate() {
            for &(_, _, input) in firsts.iter().take(reach / (rank + 1) + 1).skip(rank + 1) {
                self.pacer.advance(32)?;
                self.offer(&mut queue, id, input)?;
            }
        }
        Ok(queue)
    }

    /// Offers the indices one step above `id` in its last input or a later one, apart from pairs.
    /// Over the whole set, that meets each admissible index once. Follows links, since hashing
    /// would take most of the time of a step.
    fn offer_in_last_inputs(&mut self, queue: &mut Queue<impl Ranking>, id: usize) -> Result<()> {
        let (index, below) = (self.set.index(id), self.set.below(id));
        if below == [0] {
            return self.offer(queue, id, index[0].input());
        }
        let last = index[index.len() - 1].input() as u32;
        let step = |from: u32, input: u32| {
            let mut links = self.above.at_first(from as usize).iter();
            links.find(|link| link.input == input).map(|link| link.id)
        };
        // Whatever is above `id` has a counterpart above each of its lower neighbours.
        let options = self.above.at_first(below[0] as usize);
        for input in options
            .iter()
            .map(|link| link.input)
            .filter(|&input| input >= last)
        {
            self.pacer.advance(options.len())?;
            if step(id as u32, input).is_some() {
                continue;
            }
            let others = &below[..below.len() - usize::from(input == last)];
            queue.below.clear();
            queue
                .below
                .extend(others.iter().map_while(|&lower| step(lower, input)));
            if queue.below.len() == others.len() {
                queue.below.push(id as u32);
                if raise(index, input as usize, &mut queue.index) <= self.levels.top(input as usize)
                {
                    queue.push(&self.set, id, input as usize)?;
                }
            }
        }
        Ok(())
    }

    /// Offers what the indices added since the last call have made admissible.
    fn offer_above_new(&mut self, queue: &mut Queue<impl Ranking>) -> Result<()> {
        queue.ranking.catch_up(&self.set);
        for id in std::mem::replace(&mut queue.expanded, self.set.len())..self.set.len() {
            let lower = self
                .set
                .below(id)
                .iter()
                .max()
                .map_or(0, |&lower| lower as usize);
            let partners = if lower == 0 {
                self.tuning.first_partners
            } else {
                usize::MAX
            };
            for input in self.above.inputs(lower).take(partners) {
                self.pacer.advance(32)?;
                self.offer(queue, id, input)?;
            }
        }
        Ok(())
    }

    fn offer(&self, queue: &mut Queue<impl Ranking>, base: usize, input: usize) -> Result<()> {
        let Queue { index, below, .. } = queue;
        let degree = raise(self.set.index(base), input, index);
        below.clear();
        // Whatever is above a new index is newer still, and is passed over when its turn comes.
        let is_there = base < self.start && self.set.find(index).is_some();
        if degree <= self.levels.top(input) && !is_there && self.set.find_below(index, below) {
            queue.push(&self.set, base, input)?;
        }
        Ok(())
    }

    /// Whether some input can still be raised by one from `id`.
    pub(super) fn is_open(&self, id: usize) -> bool {
        self.above.at_first(id).len() < self.set.inputs()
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

impl<R: Ranking> Queue<R> {
    /// Ranks the index that `index` and `below` describe.
    fn push(&mut self, set: &LowerSet, base: usize, input: usize) -> Result<()> {
        self.heap
            .try_reserve(1)
            .map_err(|_| Error::Memory(2 * size_of::<Offer>() * self.heap.len()))?;
        self.heap.push(Offer {
            priority: self.ranking.priority(set, &self.index, &self.below),
            base: base as u32,
            input: input as u32,
        });
        Ok(())
    }

    /// The highest priority.
    pub(super) fn best(&self) -> Option<f64> {
        self.heap.peek().map(|candidate| candidate.priority)
    }

    /// Every priority, in no particular order.
    pub(super) fn priorities(&self) -> impl Iterator<Item = f64> {
        self.heap.iter().map(|candidate| candidate.priority)
    }
}

impl Ord for Offer {
    /// Ties go to the oldest base, which spreads growth evenly.
    fn cmp(&self, other: &Self) -> Ordering {
        let age = || (other.base, other.input).cmp(&(self.base, self.input));
        self.priority.total_cmp(&other.priority).then_with(age)
    }
}

impl PartialOrd for Offer {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Offer {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Offer {}

/// Lowest total degree first, and of those the indices with the fewest inputs. Labels have no
/// order, so each degree in them counts as the first.
#[derive(Clone, Copy)]
pub(super) struct ByTotalDegree<'a>(Levels<'a>);

impl ByTotalDegree<'_> {
    /// The priority of an index of this total degree in this many inputs.
    pub(super) fn priority_of(degree: usize, inputs: usize) -> f64 {
        -(degree as f64) - inputs as f64 / 64.0
    }
}

impl Ranking for ByTotalDegree<'_> {
    fn priority(&self, _: &LowerSet, index: &[Entry], _: &[u32]) -> f64 {
        let degree = |entry: &Entry| match self.0.is_unordered(entry.input()) {
            true => 1,
            false => entry.degree(),
        };
        Self::priority_of(index.iter().map(degree).sum(), index.len())
    }
}
