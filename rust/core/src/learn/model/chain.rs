//! From coefficients of the features to a chain, which the crate's kernel evaluates.

use std::sync::Arc;

use super::prior::Prior;
use crate::base::add_scaled;
use crate::base::dense::{Matrix, dot};
use crate::index::{Entry, LowerSet};
use crate::input::Warp;
use crate::nodes::Rule;
use crate::polynomial::{Chain, OutputMap};
use crate::{Axis, Grid, Interpolant, Result, interrupt};

impl Prior {
    /// The chain with a value for each column of `coefficients`, which must be 0 outside the `set`.
    pub fn chain(&self, mut set: LowerSet, coefficients: &Matrix) -> Result<Chain> {
        // The levels' factors make each term depend on the level.
        let levels = self.bases.fidelity.as_ref();
        if let Some(level) = levels.filter(|own| own.levels.len() > 1) {
            for mut index in Vec::from_iter(set.iter().map(<[Entry]>::to_vec)) {
                index.retain(|entry| entry.input() != level.input);
                index.push(Entry::new(level.input, level.levels.len() - 1));
                index.sort_by_key(|entry| entry.input());
                set.insert_closed(&index)?;
            }
        }
        let (leja, warps) = (Rule::named("leja")?, &self.variables.warps);
        let bases = self.bases.of(&self.variables).into_iter().enumerate();
        let axes = bases.map(|(k, basis)| match warps.get(k) {
            Some((_, Warp::Step(_))) => {
                Axis::with_nodes(basis.input.clone(), leja.clone(), &[-1.0, 1.0])
            }
            Some(&(input, warp)) if warp.is_smooth() => Axis::leja(&self.bases.inputs[input]),
            _ => Axis::leja(&basis.input),
        });
        let grid = Arc::new(Grid::new(axes.collect::<Result<_>>()?, set)?);
        let (axes, count) = (grid.axes(), grid.set().len());
        let mut nodes = Matrix::from_fn(count, axes.len(), |_, k| axes[k].nodes()[0])?;
        for (id, index) in grid.set().iter().enumerate() {
            for entry in index {
                nodes[(id, entry.input())] = axes[entry.input()].nodes()[entry.degree()];
            }
        }
        let polynomial = Interpolant::new(grid, &self.sums(&nodes, coefficients)?.to_table()?)?;
        let ridges = self.variables.ridges();
        Chain::new(
            warps.clone(),
            ridges,
            Arc::new(polynomial),
            OutputMap::default(),
        )
    }

    /// The same with all its terms.
    pub fn whole_chain(&self, coefficients: &Matrix) -> Result<Chain> {
        self.chain(self.set.try_clone(0)?, coefficients)
    }

    /// Drops the smallest `coefficients`, and gives a lower set that holds the others.
    ///
    /// Given the `features` at some probes, the mean square of the change there stays under 1.
    pub fn truncate(&self, coefficients: &mut Matrix, features: &Matrix) -> Result<LowerSet> {
        let ids = Vec::from_iter(
            (0..self.terms.kept).map(|term| self.set.find(&self.terms.sorted(term))),
        );
        // With the largest size at or above each index, any threshold leaves a lower set.
        let mut sizes = vec![0.0_f64; self.set.len()];
        for (term, square) in coefficients.row_squares()?.into_iter().enumerate() {
            ids[term].inspect(|&id| sizes[id] = square * self.deviations[term].powi(2));
        }
        for id in (1..self.set.len()).rev() {
            for &lower in self.set.below(id) {
                sizes[lower as usize] = sizes[id].max(sizes[lower as usize]);
            }
        }
        let size = |term: usize| ids[term].map_or(0.0, |id| sizes[id]);
        let mut rising = Vec::from_iter(1..self.terms.kept);
        rising.sort_by(|&a, &b| size(a).total_cmp(&size(b)));

        let mut changes = Matrix::zeros(features.rows(), coefficients.columns())?;
        let mut threshold = 0.0;
        for equals in rising.chunk_by(|&a, &b| size(a) == size(b)) {
            interrupt::poll()?;
            for &term in equals {
                for j in 0..coefficients.columns() {
                    add_scaled(
                        changes.column_mut(j),
                        coefficients[(term, j)],
                        features.column(term),
                    );
                }
            }
            let squares = (0..changes.columns()).map(|j| dot(changes.column(j), changes.column(j)));
            if squares.sum::<f64>() <= features.rows() as f64 {
                threshold = size(equals[0]);
            }
        }
        for term in rising.into_iter().filter(|&term| size(term) <= threshold) {
            (0..coefficients.columns()).for_each(|j| coefficients[(term, j)] = 0.0);
        }
        let is_kept = Vec::from_iter(sizes.iter().map(|&size| size > threshold));
        Ok(self.set.lower_part(&is_kept)?.0)
    }
}
