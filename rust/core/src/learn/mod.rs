//! The most accuracy from the fewest runs: a regression in learned coordinates, which chooses its
//! own runs, and a grid in those coordinates for problems that are too large for it.
//!
//! Everything here is a pure function of the runs and of a *memo*, a row of numbers that each step
//! hands to the next. So a resumed study repeats its choices.

mod coverage;
mod cuts;
pub(crate) mod dense;
mod estimate;
mod failures;
mod grid;
mod learning;
mod levels;
mod memo;
pub(crate) mod regression;
mod runs;
mod sample;
mod tuning;
mod unseen;
mod varying;

pub use estimate::Estimate;
pub use learning::{Batch, Learning, first_points};
pub use runs::{Goal, KnownBreaks, Runs, State};
pub use tuning::{
    BreakTuning, CoverageTuning, DesignTuning, GridTuning, LearnTuning, PartTuning, PriorTuning,
    SearchTuning, TermTuning, TrustTuning,
};
