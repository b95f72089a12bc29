//! What a regression keeps of the places where its model is not smooth.

use crate::learn::cuts::Cut;
use crate::polynomial::BreakKind;

/// A cut, and what the posterior shows there.
#[derive(Debug)]
pub(super) struct Seen {
    pub cut: Cut,
    pub kind: BreakKind,
    /// Each output's largest jump.
    pub heights: Vec<f64>,
    /// The share of the input's distribution for which the side is not known.
    pub doubt: f64,
    pub can_narrow: bool,
}

impl Seen {
    /// The jump, or so many times the root mean square of the gap's error if that is less.
    pub fn error(&self, output: usize, times: f64) -> f64 {
        self.heights[output] * (times * self.doubt.sqrt()).min(1.0)
    }
}

/// A run that the others predict far worse than is expected.
#[derive(Debug)]
pub(super) struct Surprise {
    /// Its position among the finished runs, and its canonical point.
    pub row: usize,
    pub point: Vec<f64>,
    /// Its squared error over that of a usual run, both in standard errors.
    pub size: f64,
    /// The error itself, in half spreads.
    pub miss: f64,
    /// A squared distance.
    pub reach: f64,
}
