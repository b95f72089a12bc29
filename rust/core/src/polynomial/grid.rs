//! A sparse grid: a lower set, and one axis per input.

use super::basis_change::BasisChanges;
use crate::base::require;
use crate::index::LowerSet;
use crate::input::count_points;
use crate::{Axis, Result, memory};

/// The nodes of a lower set. Index ν stands for the node whose coordinate `k` is node `ν[k]` of
/// axis `k`, and for the product of those axes' basis functions.
#[derive(Clone, Debug)]
pub struct Grid {
    axes: Vec<Axis>,
    set: LowerSet,
}

impl Grid {
    /// Extends each axis as far as the set needs.
    pub fn new(mut axes: Vec<Axis>, set: LowerSet) -> Result<Self> {
        require!(
            axes.len() == set.inputs(),
            "the degrees are for {} inputs, but there are {}",
            set.inputs(),
            axes.len()
        );
        for (input, (axis, &degree)) in axes.iter_mut().zip(set.max_degrees()).enumerate() {
            axis.extend_to(degree)
                .map_err(|error| error.for_input(input))?;
        }
        Ok(Self { axes, set })
    }

    /// One axis per input. An axis may have more nodes than the set uses.
    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    /// The indices.
    pub fn set(&self) -> &LowerSet {
        &self.set
    }

    /// Whether the inputs are choices, and every point that they can make is a node.
    pub fn is_complete(&self) -> bool {
        count_points(self.axes.iter().map(Axis::input)) == Some(self.set.len())
    }

    /// The nodes with these ids, row by row, in the user's units.
    pub fn nodes(&self, ids: impl ExactSizeIterator<Item = usize>) -> Result<Vec<f64>> {
        let coordinate = |axis: &Axis, degree: usize| axis.input().to_user(axis.nodes()[degree]);
        let first: Vec<f64> = self.axes.iter().map(|axis| coordinate(axis, 0)).collect();
        let mut nodes = memory::with_capacity(ids.len().saturating_mul(first.len()))?;
        let mut pacer = crate::interrupt::Pacer::default();
        for id in ids {
            require!(id < self.set.len(), "the grid has no node {id}");
            pacer.advance(first.len())?;
            let row = nodes.len();
            nodes.extend_from_slice(&first);
            for entry in self.set.index(id) {
                nodes[row + entry.input()] = coordinate(&self.axes[entry.input()], entry.degree());
            }
        }
        Ok(nodes)
    }

    /// Quadrature weights: their sum against values at the nodes is the interpolant's mean.
    pub fn weights(&self) -> Result<Vec<f64>> {
        self.basis_changes()?.quadrature_weights()
    }

    pub(crate) fn basis_changes(&self) -> Result<BasisChanges<'_>> {
        BasisChanges::new(&self.axes, &self.set)
    }
}
