//! One-dimensional rules.

use numpy::IntoPyArray;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use quasigrid::nodes::{self, Greedy};

use crate::arrays::Flat;
use crate::call::{detached, to_python};

#[pyclass(frozen, module = "quasigrid._core")]
pub struct Rule(pub nodes::Rule);

#[pymethods]
impl Rule {
    #[new]
    fn new(name: &str) -> PyResult<Self> {
        nodes::Rule::named(name).map(Self).map_err(to_python)
    }

    #[staticmethod]
    fn custom(py: Python<'_>, nodes: Vec<f64>, sizes: Vec<usize>) -> PyResult<Self> {
        detached(py, || nodes::Rule::custom(&nodes, &sizes)).map(Self)
    }

    #[staticmethod]
    fn names() -> Vec<&'static str> {
        nodes::Rule::names().collect()
    }

    #[getter]
    fn name(&self) -> Option<&'static str> {
        self.0.name()
    }

    #[getter]
    fn max_nodes(&self) -> usize {
        self.0.max_nodes()
    }

    #[getter]
    fn levels(&self) -> usize {
        self.0.levels()
    }

    #[getter]
    fn grows_by_one(&self) -> bool {
        self.0.grows_by_one()
    }

    fn size(&self, level: usize) -> PyResult<usize> {
        self.0.size(level).map_err(to_python)
    }

    fn nodes<'py>(&self, py: Python<'py>, count: usize) -> PyResult<Flat<'py>> {
        Ok(detached(py, || self.0.nodes(count))?.into_pyarray(py))
    }

    fn lebesgue_constant(&self, py: Python<'_>, level: usize) -> PyResult<f64> {
        detached(py, || self.0.lebesgue_constant(level))
    }
}

/// A greedy sequence without the table or the cache, for tests and benchmarks.
#[pyfunction]
fn optimize_nodes<'py>(py: Python<'py>, name: &str, count: usize) -> PyResult<Flat<'py>> {
    let greedy = match name {
        "leja" => Greedy::Leja,
        "max-lebesgue" => Greedy::MaxLebesgue,
        "min-lebesgue" => Greedy::MinLebesgue,
        "min-delta" => Greedy::MinDelta,
        _ => return Err(PyValueError::new_err(format!("{name:?} is not greedy"))),
    };
    Ok(detached(py, || greedy.optimize(count))?.into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(optimize_nodes, module)?)?;
    module.add_class::<Rule>()
}
