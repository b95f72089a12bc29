//! The extension module `quasigrid._core`: arrays, errors and interrupts, and no numerics.

mod call;
mod evaluate;
mod grid;
mod input;
mod rule;
mod statistics;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    quasigrid::interrupt::set_hook(call::signal_raised);
    evaluate::register(module)?;
    grid::register(module)?;
    input::register(module)?;
    rule::register(module)?;
    statistics::register(module)
}
