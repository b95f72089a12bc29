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
        #[inline(always)]
        fn lies_between<R: Real>(x: R, y: R, z: R) -> R::Test {
            (y.is_at_most(x) & x.is_at_most(z)) | (z.is_at_most(x) & x.is_at_most(y))
        }
        let (is_first, is_second) = match self {
            Self::Largest => (b.is_at_most(a) & c.is_at_most(a), c.is_at_most(b)),
            Self::Smallest => (a.is_at_most(b) & a.is_at_most(c), b.is_at_most(c)),
            Self::Median => (lies_between(a, b, c), lies_between(b, a, c)),
            Self::Switch => return R::select(c.is_below(R::of(0.0)), of[0], of[1]),
        };
        R::select(is_first, of[0], R::select(is_second, of[1], of[2]))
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
