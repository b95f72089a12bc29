//! The extension module `quasigrid._core`: arrays, errors and interrupts, and no numerics.

mod adapt;
mod answers;
mod approximation;
mod arrays;
mod assess;
mod call;
mod chain;
mod evaluate;
mod export;
mod fill;
mod grid;
mod input;
mod learn;
mod rule;
mod statistics;
mod tuning;

use pyo3::prelude::*;

// The GIL is what keeps a fork from copying a lock that another thread holds.
#[pymodule(gil_used = true)]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    quasigrid::interrupt::set_hook(call::signal_raised);
    module.add("InputError", module.py().get_type::<call::InputError>())?;
    adapt::register(module)?;
    answers::register(module)?;
    approximation::register(module)?;
    assess::register(module)?;
    chain::register(module)?;
    evaluate::register(module)?;
    export::register(module)?;
    fill::register(module)?;
    grid::register(module)?;
    input::register(module)?;
    learn::register(module)?;
    rule::register(module)?;
    statistics::register(module)?;
    // The module is private, and exports nothing.
    module.delattr("__all__")
}
