//! What the runs say about an interpolant: its error, its decay, what holds it back, and the
//! values of nodes that failed.

mod cancellation;
pub mod decay;
mod estimate;
pub mod fill;
mod follow_up;
mod leaders;
mod lines;
mod part;
mod probes;
mod residuals;
mod roughness;
mod scales;
mod suspects;
mod symptoms;
mod tails;
mod texture;
mod tolerance;
mod trim;
mod tuning;
mod twins;

pub use estimate::Assessment;
pub use probes::check_points;
pub use residuals::{Checks, Residuals};
pub use scales::OutputScales;
pub use symptoms::Symptoms;
pub use tails::DivergingTail;
pub use texture::{RoughSpot, Texture};
pub use tolerance::{Tolerance, Tolerances};
pub use trim::Trim;
pub use tuning::{
    AssessTuning, CapTuning, ErrorTuning, NoiseTuning, ResidueTuning, RoughnessTuning, TailTuning,
    TextureTuning, TrimTuning,
};

#[allow(deprecated)]
// Released paths.
pub use crate::released::Break;
