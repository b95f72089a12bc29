//! Models that are the largest, smallest or median of two or three smooth parts.
//!
//! Parts and one whole regression compete by how well each run is predicted without it.

mod discovery;
mod fit;
mod labels;
mod rivalry;
mod summary;

pub(in crate::learn) use rivalry::Fitted;
