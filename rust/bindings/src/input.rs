//! Ranges and distributions.

use pyo3::prelude::*;

#[pyclass(frozen, module = "quasigrid._core")]
pub struct Input(pub quasigrid::input::Input);

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Input>()
}
