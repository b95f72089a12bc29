//! What two parts need besides, if the model jumps from one to the other along a surface.

use super::boundary::Boundary;

#[derive(Debug)]
pub(super) struct Sides {
    pub boundary: Boundary,
    /// The share of the inputs' distribution that is expected to be on the wrong side.
    pub doubt: f64,
    /// The largest jump, and the root mean square of the jumps.
    pub height: f64,
    pub usual_height: f64,
}

impl Sides {
    /// The root mean square error from points on the wrong side.
    pub fn rms_error(&self) -> f64 {
        self.usual_height * self.doubt.sqrt()
    }

    /// The same as a [`typical`](super::labels::typical) error.
    pub fn typical_error(&self) -> f64 {
        self.rms_error() * self.doubt.sqrt().sqrt()
    }
}
