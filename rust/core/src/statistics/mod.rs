//! Statistics of a surrogate's outputs under the distribution of its inputs.

mod moments;
mod sampler;
mod sequence;

pub use moments::{Expansion, integrals};
pub use sampler::Sampler;
pub(crate) use sequence::Sequence;
