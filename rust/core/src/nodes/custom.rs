//! A user's own nodes and level sizes.

use super::checked_and_sorted;
use super::lagrange::log_product;
use super::search::{Candidate, best};
use crate::Result;
use crate::base::require;
use crate::interrupt::Pacer;
use crate::limits::{self, MAX_DEGREE};

#[derive(Debug, PartialEq)]
pub(super) struct Custom {
    pub(super) nodes: Vec<f64>,
    pub(super) sizes: Vec<usize>,
    /// The same levels, each in an order that keeps the Newton form stable.
    pub(super) leja_ordered: Vec<f64>,
}

impl Custom {
    pub(super) fn new(nodes: &[f64], sizes: &[usize]) -> Result<Self> {
        limits::check("nodes in a rule", nodes.len(), MAX_DEGREE + 1)?;
        require!(!nodes.is_empty(), "nodes must not be empty");
        checked_and_sorted(nodes)?;
        require!(!sizes.is_empty(), "sizes must not be empty");
        require!(sizes[0] > 0, "sizes must be positive, but the first is 0");
        for pair in sizes.windows(2) {
            require!(
                pair[0] < pair[1],
                "sizes must increase, but {} follows {}",
                pair[1],
                pair[0]
            );
        }
        let last = sizes[sizes.len() - 1];
        require!(
            last == nodes.len(),
            "sizes must end with the number of nodes, {}, not with {last}",
            nodes.len()
        );
        Ok(Self {
            nodes: nodes.to_vec(),
            sizes: sizes.to_vec(),
            leja_ordered: leja_ordered(nodes, sizes)?,
        })
    }
}

/// Inside each level, takes next the node with the largest product of distances to those taken.
fn leja_ordered(nodes: &[f64], sizes: &[usize]) -> Result<Vec<f64>> {
    let mut ordered = Vec::with_capacity(nodes.len());
    let mut pacer = Pacer::default();
    for &size in sizes {
        let mut waiting = Vec::new();
        for &at in &nodes[ordered.len()..size] {
            pacer.advance(ordered.len())?;
            let score = log_product(&ordered, at);
            waiting.push(Candidate { at, score });
        }
        while !waiting.is_empty() {
            pacer.advance(4 * waiting.len())?;
            let taken = waiting.swap_remove(best(&waiting)?).at;
            ordered.push(taken);
            for other in &mut waiting {
                other.score += libm::log(2.0 * (other.at - taken).abs());
            }
        }
    }
    Ok(ordered)
}
