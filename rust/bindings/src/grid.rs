//! Grids and their interpolants.

use pyo3::prelude::*;

#[pyclass(frozen, module = "quasigrid._core")]
pub struct Interpolant(pub std::sync::Arc<quasigrid::Interpolant>);

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Interpolant>()
}
