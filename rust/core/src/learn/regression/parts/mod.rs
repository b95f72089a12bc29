//! Models that are the largest, smallest or median of two or three smooth parts, or that jump from
//! one part to another along a curved surface.
//!
//! Parts and one whole regression compete by how well each run is predicted without it.

mod boundary;
mod discovery;
mod fit;
mod labels;
mod rivalry;
mod seams;
mod sides;
mod summary;
mod surface;

pub(in crate::learn) use rivalry::Fitted;
