//! What each thread of a call has for itself: scratch space, and an eye on interrupts.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::lanes::MAX_WIDTH;
use crate::{Error, Result, interrupt, memory};

/// Numbers in a cache line. A vector that straddles two lines takes twice as long to load.
const LINE: usize = 8;
/// The most numbers of scratch that a thread keeps between calls.
const KEPT: usize = 1 << 20;
/// The most [tables](Spare::table) that are held at once.
const TABLES: usize = 4;

thread_local! {
    static SPARE: [Cell<Vec<f64>>; 2] = const { [Cell::new(Vec::new()), Cell::new(Vec::new())] };
}

/// Space that goes back to the thread afterwards, so that small calls allocate nothing.
pub struct Scratch(Vec<f64>, usize);

impl Scratch {
    /// Takes the thread's two spaces rather than borrowing them: a signal handler may evaluate in the
    /// middle of a call.
    pub fn take() -> [Self; 2] {
        SPARE.with(|spare| [Self(spare[0].take(), 0), Self(spare[1].take(), 1)])
    }

    /// `count` arbitrary numbers that start at a cache line.
    pub fn numbers(&mut self, count: usize) -> Result<&mut [f64]> {
        if self.0.len() < count.saturating_add(LINE) {
            self.0 = memory::filled(0.0, count.saturating_add(LINE))?;
        }
        let skip = self.0.as_ptr().align_offset(LINE * size_of::<f64>());
        Ok(&mut self.0[skip.min(LINE)..][..count])
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if self.0.len() <= KEPT {
            SPARE.with(|spare| spare[self.1].set(std::mem::take(&mut self.0)));
        }
    }
}

/// Space for rows of one length, of which each step takes some and passes on the rest.
pub struct Spare<'a> {
    numbers: &'a mut [f64],
    stride: usize,
    slopes: usize,
}

impl<'a> Spare<'a> {
    /// The numbers that so many `rows` take.
    pub fn size(rows: usize, stride: usize) -> usize {
        rows.saturating_mul(stride)
            .saturating_add(TABLES * MAX_WIDTH)
    }

    /// Each output will have so many `slopes`.
    #[inline]
    pub fn new(numbers: &'a mut [f64], stride: usize, slopes: usize) -> Self {
        Self {
            numbers,
            stride,
            slopes,
        }
    }

    /// The same space, for a while.
    #[inline]
    pub fn reborrow(&mut self) -> Spare<'_> {
        Spare::new(self.numbers, self.stride, self.slopes)
    }

    #[inline]
    pub fn rows(&mut self, count: usize) -> &'a mut [f64] {
        split_off(&mut self.numbers, count * self.stride)
    }

    /// Rows that the kernels read. A last tile may reach past the end of a row, so any numbers follow.
    #[inline]
    pub fn table(&mut self, rows: usize) -> &'a mut [f64] {
        split_off(
            &mut self.numbers,
            rows * self.stride + MAX_WIDTH * rows.min(1),
        )
    }

    #[inline]
    pub fn columns(&mut self, outputs: usize) -> Columns<'a> {
        Columns {
            values: self.rows(outputs),
            gradients: self.rows(outputs * self.slopes),
            stride: self.stride,
            slopes: self.slopes,
        }
    }
}

/// Some outputs at a stretch of points: a row of values for each, and `slopes` rows of derivatives.
pub struct Columns<'a> {
    pub values: &'a mut [f64],
    pub gradients: &'a mut [f64],
    pub stride: usize,
    pub slopes: usize,
}

impl Columns<'_> {
    #[inline]
    pub fn reborrow(&mut self) -> Columns<'_> {
        Columns {
            values: self.values,
            gradients: self.gradients,
            ..*self
        }
    }

    /// Takes off the first `outputs`.
    #[inline]
    pub fn take(&mut self, outputs: usize) -> Self {
        Self {
            values: split_off(&mut self.values, outputs * self.stride),
            gradients: split_off(&mut self.gradients, outputs * self.slopes * self.stride),
            ..*self
        }
    }
}

#[inline]
fn split_off<'a>(numbers: &mut &'a mut [f64], count: usize) -> &'a mut [f64] {
    let first;
    (first, *numbers) = std::mem::take(numbers).split_at_mut(count);
    first
}

/// Lets a thread find out, now and then, whether the call is interrupted.
pub struct Watch<'a> {
    interrupted: &'a AtomicBool,
    work: usize,
}

impl<'a> Watch<'a> {
    /// The calling thread raises the flag, and the others read it.
    pub fn new(interrupted: &'a AtomicBool) -> Self {
        Self {
            interrupted,
            work: 0,
        }
    }

    /// Counts `work` operations on a tile, of a few nanoseconds each.
    #[inline(always)]
    pub fn advance(&mut self, work: usize) -> Result<()> {
        self.work += work;
        if self.work < 1 << 16 {
            return Ok(());
        }
        self.work = 0;
        self.check()
    }

    pub fn check(&self) -> Result<()> {
        if self.interrupted.load(Relaxed) || interrupt::poll().is_err() {
            self.interrupted.store(true, Relaxed);
            return Err(Error::Interrupted);
        }
        Ok(())
    }
}
