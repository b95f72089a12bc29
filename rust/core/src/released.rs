//! Released items that the crate itself no longer uses.

use std::sync::Arc;

use crate::assess::RoughSpot;
use crate::input::Warp;
use crate::polynomial::{Chain, OutputMap};
use crate::{Approximation, Interpolant};

/// The released name of [`RoughSpot`].
#[deprecated(note = "renamed to `RoughSpot`")]
pub type Break = RoughSpot;

/// From when an approximation was one chain. These speak of its first.
impl Approximation {
    fn first_chain(&self) -> &Chain {
        &self.blocks()[0].chains[0]
    }

    /// The input and the warp of each variable of the first chain.
    #[deprecated(note = "an approximation may have several chains")]
    pub fn variables(&self) -> impl Iterator<Item = (usize, Warp)> {
        self.first_chain().variables().iter().copied()
    }

    /// The input of each variable of the first chain.
    #[deprecated(note = "an approximation may have several chains")]
    pub fn sources(&self) -> &[usize] {
        &self.first_variables.0
    }

    /// The warp of each variable of the first chain.
    #[deprecated(note = "an approximation may have several chains")]
    pub fn warps(&self) -> &[Warp] {
        &self.first_variables.1
    }

    /// The polynomial of the first chain.
    #[deprecated(note = "an approximation may have several chains")]
    pub fn polynomial(&self) -> &Arc<Interpolant> {
        self.first_chain().polynomial()
    }

    /// The output map of the first chain.
    #[deprecated(note = "an approximation may have several chains")]
    pub fn output_map(&self) -> &OutputMap {
        self.first_chain().output_map()
    }
}
