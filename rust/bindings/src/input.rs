//! Ranges and distributions.

use pyo3::prelude::*;

use crate::call::to_python;

#[pyclass(frozen, eq, module = "quasigrid._core")]
#[derive(PartialEq)]
pub struct Input(pub quasigrid::input::Input);

#[pymethods]
impl Input {
    #[new]
    fn new(kind: &str, numbers: Vec<f64>) -> PyResult<Self> {
        let input = quasigrid::input::Input::from_description(kind, &numbers);
        input.map(Self).map_err(to_python)
    }

    fn describe(&self) -> (&'static str, Vec<f64>) {
        self.0.describe()
    }

    fn __getnewargs__(&self) -> (&'static str, Vec<f64>) {
        self.0.describe()
    }

    #[getter]
    fn bounds(&self) -> (f64, f64) {
        self.0.bounds()
    }

    #[getter]
    fn max_degree(&self) -> usize {
        self.0.max_degree()
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MAX_INPUTS", quasigrid::limits::MAX_INPUTS)?;
    module.add_class::<Input>()
}
