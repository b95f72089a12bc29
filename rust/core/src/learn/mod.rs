//! The most accuracy from the fewest runs: a regression in learned coordinates, which chooses its
//! own runs.
//!
//! | Part | Is | Module |
//! |---|---|---|
//! | Observation | A linear functional of the model, with a variance | `given`, `observation`, `slopes` |
//! | Model | Features, a prior and a likelihood, which give a posterior | `model` |
//! | Search | Moves that propose another model, and one rule that weighs models | `search` |
//! | Error | One sum of named terms | `error` |
//! | Design | One greedy selector, given a criterion | `design` |
//!
//! The caller has the goal: it says when to stop, and what is at stake where. Everything here is a
//! pure function of the runs and of a *memo* that each step hands to the next. So a resumed study
//! repeats its choices.

mod bases;
mod design;
mod error;
mod failures;
mod given;
mod grid;
mod learner;
mod model;
mod observation;
mod released;
mod runs;
mod sample;
mod search;
mod slopes;
mod tuning;
mod varying;

pub use error::estimate::Estimate;
pub use error::uncertainty::Uncertainty;
pub use failures::Failures;
pub use grid::WarpedAxes;
pub use learner::Learner;
#[allow(deprecated)]
pub use released::*;
pub use runs::{KnownBreaks, Runs, Settings, State};
pub use search::MOST_ENTRIES;
pub use tuning::Tuning;
