//! Allocation that fails with an error. A plain `Vec` would abort the process.
//!
//! Whatever grows with the nodes is allocated here. Scratch space per input or output is not, so
//! each large allocation also makes sure that room is left for that.

use crate::limits::MAX_OUTPUTS;
use crate::{Error, Result, interrupt};

/// Covers the scratch space of the most inputs. Under 32 MB, glibc needs no system call for it.
const HEADROOM: usize = 24 << 20;
/// Covers a few numbers for each of the most outputs.
const MAX_EXTRA_HEADROOM: usize = 4 * size_of::<f64>() * MAX_OUTPUTS;
/// Smaller allocations are too frequent to be worth a check.
const LARGE: usize = 1 << 17;
/// Items written between polls for an interrupt. Touching a fresh gigabyte takes half a second.
const STRETCH: usize = 1 << 22;

/// Fails unless there is room for the scratch space that follows an allocation of `bytes`.
pub fn check_headroom(bytes: usize) -> Result<()> {
    let headroom = HEADROOM + bytes.saturating_mul(2).min(MAX_EXTRA_HEADROOM);
    let mut probe = Vec::<u8>::new();
    let outcome = probe.try_reserve_exact(headroom);
    // An allocation that is never used may be optimised away.
    std::hint::black_box(&mut probe);
    outcome.map_err(|_| Error::Memory(headroom))
}

/// Makes room for `additional` more items.
#[inline]
pub fn reserve<T>(items: &mut Vec<T>, additional: usize) -> Result<()> {
    if additional <= items.capacity() - items.len() {
        return Ok(());
    }
    items
        .try_reserve(additional)
        .map_err(|_| Error::Memory(additional.saturating_mul(size_of::<T>())))?;
    match items.capacity() * size_of::<T>() {
        bytes @ LARGE.. => check_headroom(bytes),
        _ => Ok(()),
    }
}

/// An empty vector with room for `capacity` items.
pub fn with_capacity<T>(capacity: usize) -> Result<Vec<T>> {
    let mut items = Vec::new();
    reserve(&mut items, capacity)?;
    Ok(items)
}

/// `count` copies of `value`.
pub fn filled<T: Clone>(value: T, count: usize) -> Result<Vec<T>> {
    let mut items = with_capacity(count)?;
    while count - items.len() > STRETCH {
        items.resize(items.len() + STRETCH, value.clone());
        interrupt::poll()?;
    }
    items.resize(count, value);
    Ok(items)
}

/// A copy of `source`.
pub fn copied<T: Clone>(source: &[T]) -> Result<Vec<T>> {
    copied_with_room(source, 0)
}

/// A copy of `source` with room for `spare` more items.
pub(crate) fn copied_with_room<T: Clone>(source: &[T], spare: usize) -> Result<Vec<T>> {
    let mut items = with_capacity(source.len() + spare)?;
    while source.len() - items.len() > STRETCH {
        items.extend_from_slice(&source[items.len()..][..STRETCH]);
        interrupt::poll()?;
    }
    items.extend_from_slice(&source[items.len()..]);
    Ok(items)
}
