//! Statistics of a surrogate's outputs under the distribution of its inputs.

mod moments;
mod sampler;

pub(crate) use crate::base::sobol::Sobol;
pub use moments::{Expansion, Order, integrals, integrals_over};
pub use sampler::Sampler;
