//! Moments, Sobol indices and samples.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use quasigrid::statistics::{self, Expansion};

use crate::call::{detached, to_python};
use crate::grid::Interpolant;
use crate::input::Input;

type Flat<'py> = Bound<'py, PyArray1<f64>>;

/// `part` is "deviations", "first", "second" or "total". Tables come and go flattened.
#[pyfunction]
fn variance_part<'py>(
    py: Python<'py>,
    interpolant: &Interpolant,
    coefficients: PyReadonlyArray1<'py, f64>,
    values: PyReadonlyArray1<'py, f64>,
    part: &str,
) -> PyResult<Flat<'py>> {
    let (coefficients, values) = (coefficients.as_slice()?, values.as_slice()?);
    let result = detached(py, || {
        let expansion = Expansion::new(interpolant.0.grid().set(), coefficients, values)?;
        match part {
            "deviations" => Ok(expansion.deviations()),
            "first" => expansion.first_order(),
            "second" => expansion.second_order(),
            "total" => expansion.total_order(),
            _ => Err(quasigrid::Error::Invalid(format!("unknown part {part:?}"))),
        }
    })?;
    Ok(result.into_pyarray(py))
}

#[pyfunction]
fn integrals<'py>(
    py: Python<'py>,
    interpolant: &Interpolant,
    means: PyReadonlyArray1<'py, f64>,
) -> PyResult<Flat<'py>> {
    let integrals = statistics::integrals(interpolant.0.grid(), means.as_slice()?);
    Ok(integrals.map_err(to_python)?.into_pyarray(py))
}

#[pyclass(frozen, module = "quasigrid._core")]
struct Sampler(statistics::Sampler);

#[pymethods]
impl Sampler {
    #[new]
    fn new(py: Python<'_>, inputs: Vec<Py<Input>>, seed: u64, bulk_only: bool) -> PyResult<Self> {
        detached(py, || {
            let inputs = inputs.iter().map(|input| input.get().0.clone()).collect();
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
    module.add_class::<Sampler>()
}
