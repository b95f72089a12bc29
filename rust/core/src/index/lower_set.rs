//! A downward-closed set of sparse multi-indices.

use hashbrown::HashTable;

use crate::base::require;
use crate::interrupt::Pacer;
use crate::limits::{self, MAX_DEGREE, MAX_INPUTS, MAX_NODES};
use crate::{Error, Result, memory};

/// One non-zero component of a multi-index. An index is a slice of these, sorted by input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Entry {
    input: u16,
    degree: u16,
}

impl Entry {
    /// Both numbers must be within the [`limits`].
    #[inline]
    pub fn new(input: usize, degree: usize) -> Self {
        debug_assert!(input < MAX_INPUTS && degree <= MAX_DEGREE + 1);
        Self {
            input: input as u16,
            degree: degree as u16,
        }
    }

    /// Position of the input.
    #[inline]
    pub fn input(self) -> usize {
        self.input.into()
    }

    /// Degree in that input.
    #[inline]
    pub fn degree(self) -> usize {
        self.degree.into()
    }

    /// An index hashes to the sum over its entries, so a neighbour's hash is one update away.
    #[inline]
    fn hash(self) -> u64 {
        if self.degree == 0 {
            return 0;
        }
        let key = (u64::from(self.input) << 16) | u64::from(self.degree);
        let spread = key.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (spread ^ (spread >> 29))
            .wrapping_mul(0xbf58_476d_1ce4_e5b9)
            .rotate_left(32)
    }

    #[inline]
    fn lowered(self) -> Self {
        Self {
            degree: self.degree - 1,
            ..self
        }
    }
}

fn hash(index: &[Entry]) -> u64 {
    index
        .iter()
        .fold(0, |sum, entry| sum.wrapping_add(entry.hash()))
}

/// A set that holds, with each index, every index below it.
///
/// Ids count up in order of insertion and never change. Id 0 is the zero index, and an index
/// comes after all those below it, so every prefix of the set is itself a lower set.
#[derive(Clone, Debug)]
pub struct LowerSet {
    /// Index `id` owns `starts[id]..starts[id + 1]` of `entries` and of `below`.
    starts: Vec<u32>,
    entries: Vec<Entry>,
    below: Vec<u32>,
    /// Finds an index's id, but only among the first `ids.len()`. The rest are hashed when the set
    /// next grows: cache misses make that the slowest part of building a large set.
    ids: HashTable<u32>,
    max_degrees: Vec<usize>,
}

impl LowerSet {
    /// The set that holds only the zero index.
    pub fn new(inputs: usize) -> Result<Self> {
        require!(inputs > 0, "at least one input is needed");
        limits::check("inputs", inputs, MAX_INPUTS)?;
        let mut ids = HashTable::new();
        ids.insert_unique(0, 0, |_| 0);
        Ok(Self {
            starts: vec![0, 0],
            entries: Vec::new(),
            below: Vec::new(),
            ids,
            max_degrees: vec![0; inputs],
        })
    }

    /// A copy that is ready to grow by about `spare` indices. Unlike `clone`, it cannot abort.
    pub fn try_clone(&self, spare: usize) -> Result<Self> {
        let spare_entries = spare * (1 + self.entry_count() / self.len());
        let entries = memory::copied_with_room(&self.entries, spare_entries)?;
        let (starts, below) = (
            memory::copied_with_room(&self.starts, spare)?,
            memory::copied_with_room(&self.below, spare_entries)?,
        );
        // The table has no fallible copy, so first see whether its memory can be had.
        drop(memory::with_capacity::<u8>(self.ids.allocation_size())?);
        let (ids, max_degrees) = (self.ids.clone(), self.max_degrees.clone());
        let mut copy = Self {
            starts,
            entries,
            below,
            ids,
            max_degrees,
        };
        copy.hash_all(0)?;
        Ok(copy)
    }

    /// Number of indices, at least 1.
    #[expect(clippy::len_without_is_empty, reason = "the set is never empty")]
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Number of inputs.
    pub fn inputs(&self) -> usize {
        self.max_degrees.len()
    }

    /// Number of non-zero entries over all indices.
    pub fn entry_count(&self) -> usize {
        self.entries.len()
    }

    /// Each input's largest degree.
    pub fn max_degrees(&self) -> &[usize] {
        &self.max_degrees
    }

    /// The non-zero entries of an index.
    #[inline]
    #[expect(clippy::should_implement_trait, reason = "it returns a multi-index")]
    pub fn index(&self, id: usize) -> &[Entry] {
        &self.entries[self.starts[id] as usize..self.starts[id + 1] as usize]
    }

    /// For each entry of the index, the id of the index with that entry lowered by one.
    #[inline]
    pub fn below(&self, id: usize) -> &[u32] {
        &self.below[self.starts[id] as usize..self.starts[id + 1] as usize]
    }

    /// Every index, by id.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[Entry]> {
        (0..self.len()).map(|id| self.index(id))
    }

    /// The id of an index, if the set holds it.
    #[inline]
    pub fn find(&self, index: &[Entry]) -> Option<usize> {
        let found = self
            .ids
            .find(hash(index), |&id| self.index(id as usize) == index);
        let unhashed = || (self.ids.len()..self.len()).find(|&id| self.index(id) == index);
        found.map(|&id| id as usize).or_else(unhashed)
    }

    /// Appends to `ids` what [`below`](Self::below) would give for `index`. Returns false, having
    /// appended nothing, if the set lacks one of them: the index is not admissible.
    pub(crate) fn find_below(&self, index: &[Entry], ids: &mut Vec<u32>) -> bool {
        debug_assert_eq!(self.ids.len(), self.len());
        let (whole, before) = (hash(index), ids.len());
        for position in 0..index.len() {
            let Some(id) = self.find_lowered(index, whole, position) else {
                ids.truncate(before);
                return false;
            };
            ids.push(id);
        }
        true
    }

    /// The id of `index`, whose hash is `whole`, with the entry at `position` lowered by one.
    #[inline]
    fn find_lowered(&self, index: &[Entry], whole: u64, position: usize) -> Option<u32> {
        let entry = index[position];
        let key = whole
            .wrapping_sub(entry.hash())
            .wrapping_add(entry.lowered().hash());
        self.ids
            .find(key, |&id| self.is_lowered(id, index, position))
            .copied()
    }

    #[inline]
    fn is_lowered(&self, id: u32, index: &[Entry], position: usize) -> bool {
        let (other, lowered) = (self.index(id as usize), index[position].lowered());
        let kept = usize::from(lowered.degree > 0);
        other.len() + 1 == index.len() + kept
            && (kept == 0 || other[position] == lowered)
            && other.iter().zip(&index[..position]).all(|(a, b)| a == b)
            && other[position + kept..].iter().eq(&index[position + 1..])
    }

    /// Makes room for `indices` more indices with `entries` entries in all.
    pub(super) fn reserve(&mut self, indices: usize, entries: usize) -> Result<()> {
        limits::check("nodes", self.len().saturating_add(indices), MAX_NODES)?;
        memory::reserve(&mut self.starts, indices)?;
        memory::reserve(&mut self.entries, entries)?;
        memory::reserve(&mut self.below, entries)
    }

    /// Hashes the indices that are not yet, and makes room in the table for `spare` more.
    #[inline]
    fn hash_all(&mut self, spare: usize) -> Result<()> {
        let more = self.len() - self.ids.len() + spare;
        let rehash = rehasher(&self.starts, &self.entries);
        (self.ids.try_reserve(more, &rehash)).map_err(|_| Error::Memory(5 * more))?;
        let mut pacer = Pacer::default();
        for id in self.ids.len() as u32..self.len() as u32 {
            pacer.advance(16)?;
            self.ids.insert_unique(rehash(&id), id, &rehash);
        }
        Ok(())
    }

    /// Adds a new index whose lower neighbours are all in the set, and returns its id.
    pub fn insert(&mut self, index: &[Entry]) -> Result<usize> {
        require!(
            index.is_sorted_by(|a, b| a.input < b.input)
                && index.iter().all(|entry| entry.input() < self.inputs()
                    && (1..=MAX_DEGREE).contains(&entry.degree())),
            "an index needs increasing inputs under {} and degrees from 1 to {MAX_DEGREE}",
            self.inputs()
        );
        require!(self.find(index).is_none(), "an index is listed twice");
        require!(
            self.admit(index)?,
            "an index comes before one that is below it"
        );
        Ok(self.len() - 1)
    }

    /// Adds a valid index that the set lacks, if its lower neighbours are all there.
    pub(crate) fn admit(&mut self, index: &[Entry]) -> Result<bool> {
        self.reserve(1, index.len())?;
        self.hash_all(1)?;
        let mut below = std::mem::take(&mut self.below);
        let admissible = self.find_below(index, &mut below);
        self.below = below;
        if admissible {
            self.entries.extend_from_slice(index);
            self.close_index();
            self.hash_all(0)?;
        }
        Ok(admissible)
    }

    /// Adds a valid index, given as its entries with their lower neighbours, into reserved room.
    #[inline]
    pub(super) fn append(&mut self, links: &[(Entry, u32)]) {
        self.entries.extend(links.iter().map(|&(entry, _)| entry));
        self.below.extend(links.iter().map(|&(_, lower)| lower));
        self.close_index();
    }

    #[inline]
    fn close_index(&mut self) {
        self.starts.push(self.entries.len() as u32);
        // A degree first occurs on its input's axis.
        if let &[entry] = self.index(self.len() - 1) {
            self.max_degrees[entry.input()] = entry.degree();
        }
    }

    /// The indices at or below `index` that the set lacks, each after those below it. Gives the
    /// first `limit` of them.
    pub(crate) fn missing_below(&self, index: &[Entry], limit: usize) -> Vec<Vec<Entry>> {
        let mut missing = Vec::new();
        let mut wanted = vec![index.to_vec()];
        let is_there = |index: &Vec<Entry>, missing: &[_]| {
            self.find(index).is_some() || missing.contains(index)
        };
        wanted.retain(|index| !is_there(index, &missing));
        while let Some(top) = wanted.last()
            && missing.len() < limit
        {
            let mut neighbours = (0..top.len()).map(|position| lowered(top, position));
            match neighbours.find(|lower| !is_there(lower, &missing)) {
                Some(lower) => wanted.push(lower),
                None => missing.extend(wanted.pop()),
            }
        }
        missing
    }

    /// Adds an index and everything below it that the set lacks.
    pub fn insert_closed(&mut self, index: &[Entry]) -> Result<()> {
        self.hash_all(0)?;
        let mut pacer = Pacer::default();
        let mut wanted = vec![index.to_vec()];
        while let Some(top) = wanted.last() {
            pacer.advance(64)?;
            let mut neighbours = (0..top.len()).map(|position| lowered(top, position));
            if self.find(top).is_some() {
                wanted.pop();
            } else if let Some(missing) = neighbours.find(|lower| self.find(lower).is_none()) {
                wanted.push(missing);
            } else {
                self.insert(top)?;
                wanted.pop();
            }
        }
        Ok(())
    }

    /// The largest lower set within the indices that are `wanted`, and the ids they have here.
    /// The zero index is always kept.
    pub fn lower_part(&self, wanted: &[bool]) -> Result<(Self, Vec<usize>)> {
        let mut part = Self::new(self.inputs())?;
        let mut kept = memory::filled(true, self.len())?;
        let mut ids = vec![0];
        let mut pacer = Pacer::default();
        for id in 1..self.len() {
            pacer.advance(64)?;
            kept[id] = wanted[id] && self.below(id).iter().all(|&lower| kept[lower as usize]);
            if kept[id] {
                part.insert(self.index(id))?;
                ids.push(id);
            }
        }
        Ok((part, ids))
    }
}

fn rehasher<'a>(starts: &'a [u32], entries: &'a [Entry]) -> impl Fn(&u32) -> u64 + 'a {
    |&id| hash(&entries[starts[id as usize] as usize..starts[id as usize + 1] as usize])
}

/// `index` with the entry at `position` lowered by one.
fn lowered(index: &[Entry], position: usize) -> Vec<Entry> {
    let mut lower = index.to_vec();
    lower[position] = lower[position].lowered();
    lower.retain(|entry| entry.degree > 0);
    lower
}
