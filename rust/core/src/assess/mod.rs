//! What the runs say about an interpolant: its error, its decay, what holds it back, and the
//! values of nodes that failed.

pub mod decay;
mod estimate;
pub mod fill;
mod probes;
mod roughness;
mod scales;
mod suspects;
mod symptoms;
mod tuning;

pub use estimate::{Assessment, Checks, Tolerance};
pub use probes::check_points;
pub use scales::OutputScales;
pub use symptoms::Symptoms;
pub use tuning::{AssessTuning, CapTuning, ErrorTuning, NoiseTuning, RoughnessTuning};
