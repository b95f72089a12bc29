//! What each thread of a call has for itself: scratch space, and an eye on interrupts.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::{Error, Result, interrupt, memory};

/// Numbers in a cache line. A vector that straddles two lines takes twice as long to load.
const LINE: usize = 8;
/// The most numbers of scratch that a thread keeps between calls.
const KEPT: usize = 1 << 20;

thread_local! {
    static SPARE: Cell<Vec<f64>> = const { Cell::new(Vec::new()) };
    static SPARE_BUFFERS: Cell<Vec<Vec<f64>>> = const { Cell::new(Vec::new()) };
}

/// Space that goes back to the thread afterwards, so that small calls allocate nothing.
pub struct Scratch(Vec<f64>);

impl Scratch {
    /// Takes the thread's space rather than borrowing it: a signal handler may evaluate in the
    /// middle of a call.
    pub fn take() -> Self {
        Self(SPARE.take())
    }

    /// `count` arbitrary numbers that start at a cache line.
    pub fn numbers(&mut self, count: usize) -> Result<&mut [f64]> {
        if self.0.len() < count + LINE {
            self.0 = memory::filled(0.0, count + LINE)?;
        }
        let skip = self.0.as_ptr().align_offset(LINE * size_of::<f64>());
        Ok(&mut self.0[skip.min(LINE)..][..count])
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if self.0.len() <= KEPT {
            SPARE.set(std::mem::take(&mut self.0));
        }
    }
}

/// Like [`Scratch`], for steps that nest: the last buffer that was given back is lent first.
pub struct Buffers(Vec<Vec<f64>>);

impl Buffers {
    pub fn take() -> Self {
        Self(SPARE_BUFFERS.take())
    }

    /// At least `count` arbitrary numbers.
    pub fn lend(&mut self, count: usize) -> Result<Vec<f64>> {
        let spare = self.0.pop().filter(|buffer| buffer.len() >= count);
        spare.map_or_else(|| memory::filled(0.0, count), Ok)
    }

    pub fn give_back(&mut self, buffer: Vec<f64>) {
        self.0.push(buffer);
    }
}

impl Drop for Buffers {
    fn drop(&mut self) {
        if self.0.iter().map(Vec::len).sum::<usize>() <= KEPT {
            SPARE_BUFFERS.set(std::mem::take(&mut self.0));
        }
    }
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
