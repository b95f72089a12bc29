//! One output from several smooth parts.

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

    /// The picked one of `a`, `b` and `c`. With two parts, the last is given twice.
    #[inline(always)]
    pub(crate) fn among(self, a: f64, b: f64, c: f64) -> f64 {
        // Unlike `f64::max`, these are one instruction each.
        let larger = |x: f64, y: f64| if x > y { x } else { y };
        let smaller = |x: f64, y: f64| if x < y { x } else { y };
        match self {
            Self::Largest => larger(larger(a, b), c),
            Self::Smallest => smaller(smaller(a, b), c),
            Self::Switch if c < 0.0 => a,
            Self::Switch => b,
            Self::Median => larger(smaller(a, b), smaller(larger(a, b), c)),
        }
    }

    /// The picked one of the parts' `values`.
    #[inline(always)]
    pub fn value(self, values: &[f64]) -> f64 {
        self.among(values[0], values[1], values[values.len() - 1])
    }

    /// Its position; on a tie, the first.
    #[inline(always)]
    pub fn position(self, values: &[f64]) -> usize {
        if self == Self::Switch {
            return usize::from(values[values.len() - 1] >= 0.0);
        }
        let picked = self.value(values);
        values.iter().position(|&x| x == picked).unwrap_or(0)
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
