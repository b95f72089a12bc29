//! One-dimensional rules.

use pyo3::prelude::*;

#[pyclass(frozen, module = "quasigrid._core")]
pub struct Rule(pub quasigrid::nodes::Rule);

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Rule>()
}
