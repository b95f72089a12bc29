//! Summaries of some numbers. Each takes them in their order, on which the last bits depend.

use std::borrow::Borrow;

/// A slice of `f64`, or an iterator that gives them.
pub(crate) trait Numbers: IntoIterator<Item: Borrow<f64>> + Sized {
    fn numbers(self) -> impl Iterator<Item = f64> {
        self.into_iter().map(|x| *x.borrow())
    }
}

impl<T: IntoIterator<Item: Borrow<f64>>> Numbers for T {}

/// NaN of none.
pub(crate) fn mean(values: impl Numbers) -> f64 {
    let mut count = 0;
    let sum: f64 = values.numbers().inspect(|_| count += 1).sum();
    sum / f64::from(count)
}

/// `√Σ x²`, also where the squares would overflow.
pub(crate) fn norm(values: impl Numbers) -> f64 {
    values.numbers().fold(0.0, f64::hypot)
}

/// The root mean square, in the same way.
pub(crate) fn rms(values: impl Numbers) -> f64 {
    let mut count = 0;
    norm(values.numbers().inspect(|_| count += 1)) / f64::from(count).sqrt()
}

/// The largest of them and 0. NaN is passed over.
pub(crate) fn largest(values: impl Numbers) -> f64 {
    values.numbers().fold(0.0, f64::max)
}

/// The largest minus the smallest.
pub(crate) fn spread(values: &[f64]) -> f64 {
    values.numbers().fold(f64::MIN, f64::max) - values.numbers().fold(f64::MAX, f64::min)
}

pub(crate) fn sorted(values: impl Numbers) -> Vec<f64> {
    let mut values = Vec::from_iter(values.numbers());
    values.sort_by(f64::total_cmp);
    values
}

/// The upper median of those that are not NaN. NaN of none.
pub(crate) fn median(values: impl Numbers) -> f64 {
    let values = sorted(values.numbers().filter(|x| !x.is_nan()));
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

pub(crate) fn running_sums(values: impl Numbers) -> Vec<f64> {
    let add = |sum: &mut f64, value: f64| {
        *sum += value;
        Some(*sum)
    };
    values.numbers().scan(0.0, add).collect()
}

/// The last of the `positions` with the largest `key`.
pub(crate) fn arg_max(
    positions: impl Iterator<Item = usize>,
    key: impl Fn(usize) -> f64,
) -> Option<usize> {
    positions.max_by(|&a, &b| key(a).total_cmp(&key(b)))
}
