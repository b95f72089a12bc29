//! Moments, Sobol indices and samples.

use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use quasigrid::statistics::{self, Expansion, Order};

use crate::arrays::{Flat, rows};
use crate::call::{detached, to_python};
use crate::grid::Grid;
use crate::input::{Input, unwrapped};

/// What to compute from the squares of orthonormal coefficients.
#[pyclass(frozen, module = "quasigrid._core")]
enum VariancePart {
    Deviations,
    FirstOrder,
    SecondOrder,
    TotalOrder,
}

/// `coefficients` has one row of outputs for each degree of `grid`. The result is flattened.
/// By default each input is a group of its own.
#[pyfunction]
#[pyo3(signature = (grid, coefficients, is_constant, part, group_of=None))]
fn variance_part<'py>(
    py: Python<'py>,
    grid: &Grid,
    coefficients: PyReadonlyArray2<'py, f64>,
    is_constant: PyReadonlyArray1<'py, bool>,
    part: &VariancePart,
    group_of: Option<Vec<usize>>,
) -> PyResult<Flat<'py>> {
    let (coefficients, is_constant) = (rows(&coefficients)?, rows(&is_constant)?);
    let result = detached(py, || {
        let expansion = Expansion::with_constants(grid.0.set(), coefficients, is_constant)?;
        let group_of = group_of.unwrap_or_else(|| (0..grid.0.set().inputs()).collect());
        match part {
            VariancePart::Deviations => Ok(expansion.deviations()),
            VariancePart::FirstOrder => expansion.of_groups(Order::First, &group_of),
            VariancePart::SecondOrder => expansion.of_groups(Order::Second, &group_of),
            VariancePart::TotalOrder => expansion.of_groups(Order::Total, &group_of),
        }
    })?;
    Ok(result.into_pyarray(py))
}

#[pyfunction]
fn integrals<'py>(
    py: Python<'py>,
    inputs: Vec<Py<Input>>,
    means: PyReadonlyArray1<'py, f64>,
) -> PyResult<Flat<'py>> {
    let inputs = inputs.iter().map(|input| &input.get().0);
    let integrals = statistics::integrals_over(inputs, rows(&means)?);
    Ok(integrals.map_err(to_python)?.into_pyarray(py))
}

#[pyclass(frozen, module = "quasigrid._core")]
struct Sampler(statistics::Sampler);

#[pymethods]
impl Sampler {
    #[new]
    fn new(py: Python<'_>, inputs: Vec<Py<Input>>, seed: u64, bulk_only: bool) -> PyResult<Self> {
        detached(py, || {
            let inputs = unwrapped(&inputs);
            statistics::Sampler::new(inputs, seed, bulk_only)
        })
        .map(Self)
    }

    fn points<'py>(&self, py: Python<'py>, start: u64, count: usize) -> PyResult<Flat<'py>> {
        Ok(detached(py, || self.0.points(start, count))?.into_pyarray(py))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(variance_part, module)?)?;
    module.add_function(wrap_pyfunction!(integrals, module)?)?;
    module.add_class::<VariancePart>()?;
    module.add_class::<Sampler>()
}
