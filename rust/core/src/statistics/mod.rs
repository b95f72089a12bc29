//! Statistics of a surrogate's outputs under the distribution of its inputs.

mod moments;
mod sampler;
mod sobol;

pub use moments::{Expansion, integrals, integrals_over};
pub use sampler::Sampler;
pub(crate) use sobol::Sobol;
