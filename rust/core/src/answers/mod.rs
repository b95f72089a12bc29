//! What is found by evaluating a function at whole batches of points: rare events, extremes,
//! quantiles, shares of the variance, posteriors and constrained minima.
//!
//! A closure is only ever called on the calling thread. The work around it is cut into blocks that
//! depend on the sizes alone, so any number of threads gives the same bits.

#![allow(missing_docs)]

mod clusters;
mod descent;
mod extremes;
mod mixture;
mod quantiles;
mod quantity;
mod random;
mod rare;
mod rows;
mod shares;
mod sqp;
mod subsets;
mod tempering;

pub use descent::{Objective, cross_entropy_search, lbfgs};
pub use extremes::{Extremes, extremes};
pub use quantiles::quantiles;
pub use quantity::{Batch, Function, Quantity, Tails};
pub use random::Random;
pub use rare::{Effort, Tail, explore};
pub use rows::Rows;
pub use shares::{shapley, sobol};
pub use sqp::sqp;
pub use subsets::{Level, subset_simulation};
pub use tempering::sample_posterior;
