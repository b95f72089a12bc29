//! A table with a row per point, and filling one on every thread.

use std::ops::{Index, IndexMut};
use std::slice::{ChunksExact, ChunksExactMut};
use std::sync::{Mutex, PoisonError};

use crate::base::require;
use crate::eval::InstructionSet;
use crate::limits::{self, MAX_VALUES};
use crate::{Result, interrupt, memory, parallel};

/// The nanoseconds of work in a block: more than it takes to wake a thread.
const BLOCK_COST: usize = 60_000;

/// Fills a block of rows, given the number of its first.
type Fill<'a> = dyn Fn(usize, &mut [f64]) -> Result<()> + Sync + 'a;

/// Rows of one width, which is at least 1.
#[derive(Clone, Debug)]
pub struct Rows {
    pub items: Vec<f64>,
    width: usize,
}

impl Rows {
    pub fn new(items: Vec<f64>, width: usize) -> Result<Self> {
        require!(
            width > 0 && items.len().is_multiple_of(width),
            "{} numbers do not make rows of {width}",
            items.len()
        );
        Ok(Self { items, width })
    }

    pub fn zeros(count: usize, width: usize) -> Result<Self> {
        limits::check("numbers", count.saturating_mul(width), MAX_VALUES)?;
        Self::new(memory::filled(0.0, count * width)?, width)
    }

    /// Fills blocks of rows on every thread. A row takes about `cost` nanoseconds.
    pub(super) fn build(count: usize, width: usize, cost: usize, fill: &Fill<'_>) -> Result<Self> {
        let mut rows = Self::zeros(count, width)?;
        let size = BLOCK_COST.div_ceil(cost.max(1)).next_power_of_two();
        let queue = Mutex::new((rows.items.chunks_mut(size * width).enumerate(), Ok(())));
        let lock = || queue.lock().unwrap_or_else(PoisonError::into_inner);
        let next = || {
            let (blocks, outcome) = &mut *lock();
            blocks.next().filter(|_| outcome.is_ok())
        };
        let work = || {
            while let Some((number, block)) = next() {
                if let Err(error) = interrupt::poll().and_then(|()| fill(number * size, block)) {
                    lock().1 = Err(error);
                }
            }
        };
        match (count > size).then(parallel::pool).flatten() {
            // The calling thread works too, since only it can see an interrupt.
            Some(pool) => pool.in_place_scope(|scope| {
                for _ in 1..pool.current_num_threads().min(count.div_ceil(size)) {
                    scope.spawn(|_| work());
                }
                work();
            }),
            None => work(),
        }
        lock().1.clone()?;
        Ok(rows)
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn len(&self) -> usize {
        self.items.len() / self.width
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub fn iter(&self) -> ChunksExact<'_, f64> {
        self.items.chunks_exact(self.width)
    }

    pub fn iter_mut(&mut self) -> ChunksExactMut<'_, f64> {
        self.items.chunks_exact_mut(self.width)
    }

    /// The numbers of up to `count` rows, from row `first` on.
    pub(super) fn stretch(&self, first: usize, count: usize) -> &[f64] {
        &self.items[first * self.width..self.len().min(first + count) * self.width]
    }

    /// Appends whole rows.
    pub fn push(&mut self, rows: &[f64]) -> Result<()> {
        memory::reserve(&mut self.items, rows.len())?;
        self.items.extend_from_slice(rows);
        Ok(())
    }

    /// The rows at these `positions`, which may repeat.
    pub fn select(&self, positions: &[usize]) -> Result<Self> {
        let mut items = memory::with_capacity(positions.len() * self.width)?;
        for &row in positions {
            items.extend_from_slice(&self[row]);
        }
        Self::new(items, self.width)
    }
}

impl Index<usize> for Rows {
    type Output = [f64];

    #[inline]
    fn index(&self, row: usize) -> &[f64] {
        &self.items[row * self.width..][..self.width]
    }
}

impl IndexMut<usize> for Rows {
    #[inline]
    fn index_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.items[row * self.width..][..self.width]
    }
}

/// Does `work`, which must be inlined, with the widest instructions that are allowed.
pub(super) fn vectorized(work: impl FnOnce()) {
    InstructionSet::selected().dispatch(work)
}

#[inline]
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[inline]
pub(super) fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

/// The positions of the `keys` from the least on. Equal ones keep their order.
pub(super) fn ranking(keys: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..keys.len()).collect();
    order.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
    order
}

/// The position of the first of the least `keys`.
pub(super) fn least(keys: &[f64]) -> usize {
    (1..keys.len()).fold(0, |best, j| if keys[j] < keys[best] { j } else { best })
}

/// The positions of the `keys` that pass a `test`.
pub(super) fn passing(keys: &[f64], test: impl Fn(f64) -> bool) -> Vec<usize> {
    // No branch, since it would often be mispredicted.
    let (mut positions, mut count) = (vec![0; keys.len()], 0);
    for (j, &key) in keys.iter().enumerate() {
        positions[count] = j;
        count += usize::from(test(key));
    }
    positions.truncate(count);
    positions
}

/// The `numbers` at these `positions`.
pub(super) fn picked(numbers: &[f64], positions: &[usize]) -> Vec<f64> {
    positions.iter().map(|&j| numbers[j]).collect()
}
