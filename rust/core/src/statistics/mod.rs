//! Statistics of a surrogate's outputs under the distribution of its inputs.

mod correlated;
mod moments;
mod sampler;

pub(crate) use crate::base::sobol::Sobol;
pub use correlated::{CorrelatedMoments, correlated_moments};
pub use moments::{Expansion, Order, integrals, integrals_over};
pub use sampler::Sampler;
