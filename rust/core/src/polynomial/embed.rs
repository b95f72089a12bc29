//! An approximation as a function of further inputs, on which it does not depend.

use std::sync::Arc;

use super::{Approximation, Axis, Break, Grid, Interpolant};
use crate::index::{Entry, LowerSet};
use crate::input::{Input, Warp};
use crate::nodes::Rule;
use crate::{Result, memory};

impl Approximation {
    /// The same function of `all` these inputs, among which its own have the rising `positions`.
    pub(crate) fn among(&self, all: &[Input], positions: &[usize]) -> Result<Self> {
        let is_in_order = self
            .sources()
            .iter()
            .copied()
            .take(positions.len())
            .eq(0..positions.len());
        let has_ridges = self.chains().any(|chain| !chain.ridges().is_empty());
        if !is_in_order
            || has_ridges
            || self.chains().count() > 1
            || !self.blocks()[0].map.is_identity()
        {
            let blocks = self
                .blocks()
                .iter()
                .map(|block| block.with_variables(|(k, warp)| (positions[k], warp)));
            let breaks = self.breaks().iter().map(|&each| Break {
                input: positions[each.input],
                ..each
            });
            return Self::of_blocks(all.to_vec(), blocks.collect(), self.is_constant().to_vec())?
                .with_breaks(breaks.collect());
        }
        let (grid, leja) = (self.polynomial().grid(), Rule::named("leja")?);
        let axes = all
            .iter()
            .map(|input| Axis::new(input.clone(), leja.clone()));
        let mut axes = axes.collect::<Result<Vec<_>>>()?;
        let mut variables: Vec<_> = (0..all.len()).map(|k| (k, Warp::Identity)).collect();
        // Where each variable goes. Those of further pieces stay behind all inputs.
        let mut places = positions.to_vec();
        for (own, ((input, warp), axis)) in self.variables().zip(grid.axes()).enumerate() {
            if own < positions.len() {
                (axes[places[own]], variables[places[own]].1) = (axis.clone(), warp);
            } else {
                places.push(axes.len());
                axes.push(axis.clone());
                variables.push((positions[input], warp));
            }
        }
        let mut set = LowerSet::new(axes.len())?;
        for index in grid.set().iter().skip(1) {
            let moved = |entry: &Entry| Entry::new(places[entry.input()], entry.degree());
            set.insert(&index.iter().map(moved).collect::<Vec<_>>())?;
        }
        let surpluses = memory::copied(self.polynomial().surpluses())?;
        let polynomial = Interpolant::from_surpluses(Arc::new(Grid::new(axes, set)?), surpluses)?;
        let breaks = self.breaks().iter().map(|&each| Break {
            input: positions[each.input],
            ..each
        });
        Self::piecewise(
            all.to_vec(),
            variables,
            Arc::new(polynomial),
            self.output_map().clone(),
            self.is_constant().to_vec(),
        )?
        .with_breaks(breaks.collect())
    }
}
