//! The polynomial that matches given values at the nodes of a grid.

use std::sync::Arc;

use crate::base::require;
use crate::limits::{self, MAX_OUTPUTS, MAX_VALUES};
use crate::{Error, Grid, Result, memory};

/// A polynomial in Newton form, with one or more outputs.
#[derive(Clone, Debug)]
pub struct Interpolant {
    grid: Arc<Grid>,
    surpluses: Vec<f64>,
}

impl Interpolant {
    /// Interpolates `values`, which hold one row of outputs per node.
    pub fn new(grid: Arc<Grid>, values: &[f64]) -> Result<Self> {
        let outputs = count_outputs(&grid, values)?;
        let mut surpluses = memory::copied(values)?;
        grid.basis_changes()?.values_to_surpluses(&mut surpluses)?;
        // Without an early exit this is vectorised.
        if !(surpluses.iter()).fold(true, |all, surplus| all & surplus.is_finite()) {
            let bad_value = values.iter().position(|value| !value.is_finite());
            return Err(Error::Invalid(match bad_value {
                Some(position) => format!("the value at node {} is not finite", position / outputs),
                None => "the surpluses overflow: scale the model's output down".into(),
            }));
        }
        Ok(Self { grid, surpluses })
    }

    /// The polynomial with these `surpluses`, which hold one row of outputs per node.
    pub fn from_surpluses(grid: Arc<Grid>, surpluses: Vec<f64>) -> Result<Self> {
        count_outputs(&grid, &surpluses)?;
        require!(
            surpluses.iter().all(|surplus| surplus.is_finite()),
            "a surplus is not finite"
        );
        Ok(Self { grid, surpluses })
    }

    /// Another polynomial on the same grid.
    pub(crate) fn with_surpluses(&self, surpluses: Vec<f64>) -> Self {
        debug_assert!(surpluses.len().is_multiple_of(self.grid.set().len()));
        Self {
            grid: Arc::clone(&self.grid),
            surpluses,
        }
    }

    /// The grid.
    pub fn grid(&self) -> &Arc<Grid> {
        &self.grid
    }

    /// Number of outputs.
    pub fn outputs(&self) -> usize {
        self.surpluses.len() / self.grid.set().len()
    }

    /// The coefficients of the Newton basis, one row of outputs per index.
    pub fn surpluses(&self) -> &[f64] {
        &self.surpluses
    }

    /// The coefficients of the polynomials that are orthonormal under the inputs' distribution,
    /// laid out like the surpluses.
    pub fn coefficients(&self) -> Result<Vec<f64>> {
        let mut coefficients = memory::copied(&self.surpluses)?;
        self.grid
            .basis_changes()?
            .surpluses_to_orthonormal(&mut coefficients)?;
        Ok(coefficients)
    }
}

/// The width of a table that must have one row per node.
fn count_outputs(grid: &Grid, values: &[f64]) -> Result<usize> {
    let nodes = grid.set().len();
    require!(
        !values.is_empty() && values.len().is_multiple_of(nodes),
        "{} values do not make one row for each of {nodes} nodes",
        values.len()
    );
    let outputs = values.len() / nodes;
    limits::check("outputs", outputs, MAX_OUTPUTS)?;
    limits::check("values (nodes times outputs)", values.len(), MAX_VALUES)?;
    Ok(outputs)
}
