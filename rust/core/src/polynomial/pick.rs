//! One output from several smooth parts.

use crate::base::Real;
use crate::{Error, Result};

/// Which of the polynomial's two or three values is the output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pick {
    /// As for the worst of several stresses.
    Largest,
    /// As for the first of several limits.
    Smallest,
    /// Of three, as for a value that is clipped on both sides.
    Median,
    /// The first of three where the last is negative, and else the second: a jump.
    Switch,
}

impl Pick {
    /// Whether it can pick from this many parts.
    pub fn takes(self, parts: usize) -> bool {
        parts == 3 || (parts == 2 && matches!(self, Self::Largest | Self::Smallest))
    }

    /// That one `of` three numbers which goes with the picked part; on a tie, with the first. With
    /// two parts, the last is given twice.
    #[inline(always)]
    pub(crate) fn choose<R: Real>(self, [a, b, c]: [R; 3], of: [R; 3]) -> R {
        /// The second pair of a part and its number if the test holds, and else the first.
        #[inline(always)]
        fn swap<R: Real>(test: R::Test, x: [R; 2], y: [R; 2]) -> [R; 2] {
            [R::select(test, y[0], x[0]), R::select(test, y[1], x[1])]
        }
        #[inline(always)]
        fn larger<R: Real>(x: [R; 2], y: [R; 2]) -> [R; 2] {
            swap(x[0].is_below(y[0]), x, y)
        }
        #[inline(always)]
        fn smaller<R: Real>(x: [R; 2], y: [R; 2]) -> [R; 2] {
            swap(y[0].is_below(x[0]), x, y)
        }
        let (a, b, c) = ([a, of[0]], [b, of[1]], [c, of[2]]);
        match self {
            Self::Largest => larger(larger(a, b), c)[1],
            Self::Smallest => smaller(smaller(a, b), c)[1],
            Self::Median => larger(smaller(a, b), smaller(larger(a, b), c))[1],
            Self::Switch => R::select(c[0].is_below(R::of(0.0)), a[1], b[1]),
        }
    }

    /// The picked one of the parts' `values`.
    #[inline(always)]
    pub fn value(self, values: &[f64]) -> f64 {
        let parts = [values[0], values[1], values[values.len() - 1]];
        self.choose(parts, parts)
    }

    /// Its position; on a tie, the first.
    #[inline(always)]
    pub fn position(self, values: &[f64]) -> usize {
        let last = values.len() - 1;
        self.choose(
            [values[0], values[1], values[last]],
            [0.0, 1.0, last as f64],
        ) as usize
    }

    /// Its name in files and messages.
    pub fn name(self) -> &'static str {
        match self {
            Self::Largest => "largest",
            Self::Smallest => "smallest",
            Self::Median => "median",
            Self::Switch => "switch",
        }
    }

    /// The inverse of [`name`](Self::name).
    pub fn named(name: &str) -> Result<Self> {
        [Self::Largest, Self::Smallest, Self::Median, Self::Switch]
            .into_iter()
            .find(|pick| pick.name() == name)
            .ok_or_else(|| Error::Invalid(format!("{name:?} is no way to pick a part")))
    }
}
