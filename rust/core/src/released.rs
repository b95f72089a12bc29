//! Released items that the crate itself no longer uses.

use std::sync::Arc;

use crate::input::Warp;
use crate::polynomial::{Chain, OutputMap};
use crate::{Approximation, Interpolant};

/// From when an approximation was one chain. These speak of its first.
impl Approximation {
    fn first_chain(&self) -> &Chain {
        &self.blocks()[0].chains[0]
    }

    /// The input and the warp of each variable of the first chain.
    pub fn variables(&self) -> impl Iterator<Item = (usize, Warp)> {
        self.first_chain().variables().iter().copied()
    }

    /// The input of each variable of the first chain.
    pub fn sources(&self) -> &[usize] {
        &self.first_variables.0
    }

    /// The warp of each variable of the first chain.
    pub fn warps(&self) -> &[Warp] {
        &self.first_variables.1
    }

    /// The polynomial of the first chain.
    pub fn polynomial(&self) -> &Arc<Interpolant> {
        self.first_chain().polynomial()
    }

    /// The output map of the first chain.
    pub fn output_map(&self) -> &OutputMap {
        self.first_chain().output_map()
    }
}
