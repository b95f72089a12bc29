//! Filling in failed runs.

use numpy::{PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Table, rows, table};
use crate::call::detached;
use crate::grid::Grid;

/// The rows of `values` for the nodes `failed`, inferred from the other rows, and the nodes whose
/// surpluses then say nothing about the model.
#[pyfunction]
fn fill<'py>(
    py: Python<'py>,
    grid: &Grid,
    values: PyReadonlyArray2<f64>,
    failed: Vec<usize>,
) -> PyResult<(Table<'py>, Vec<usize>)> {
    if values.shape()[0] != grid.0.set().len() {
        return Err(PyValueError::new_err("values needs one row per node"));
    }
    let (outputs, values) = (values.shape()[1], rows(&values)?);
    let filled = detached(py, || quasigrid::fill::fill(&grid.0, values, &failed))?;
    Ok((table(py, filled.values, outputs)?, filled.unreliable))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MAX_FILLED", quasigrid::fill::MAX_FILLED)?;
    module.add_function(wrap_pyfunction!(fill, module)?)
}
