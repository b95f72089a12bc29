//! Calling the core from Python: without the GIL, open to Ctrl-C, with its errors translated.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyValueError};
use pyo3::prelude::*;
use quasigrid::Error;

/// Taking the GIL back can mean waiting for another thread, so it is done rarely.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

thread_local! {
    static NEXT_CHECK: Cell<Option<Instant>> = const { Cell::new(None) };
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

/// The core's interrupt hook: runs Python's signal handlers, and keeps what they raise.
pub fn signal_raised() -> bool {
    let now = Instant::now();
    if NEXT_CHECK.get().is_some_and(|next| now < next) {
        return false;
    }
    NEXT_CHECK.set(Some(now + SIGNAL_INTERVAL));
    let raised = Python::try_attach(|py| py.check_signals().err()).flatten();
    let stop = raised.is_some();
    RAISED.set(raised);
    stop
}

/// Runs `work` with the GIL released, if there is memory for its scratch space.
pub fn detached<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> quasigrid::Result<T> + Send,
) -> PyResult<T> {
    quasigrid::memory::check_headroom(0).map_err(to_python)?;
    py.detach(work).map_err(to_python)
}

/// Calls Python from inside [`detached`]. What it raises stops the core, and is raised again.
pub fn called_back<T>(call: impl FnOnce(Python<'_>) -> PyResult<T>) -> quasigrid::Result<T> {
    Python::attach(call).map_err(|raised| {
        RAISED.set(Some(raised));
        Error::Interrupted
    })
}

pyo3::create_exception!(
    quasigrid._core,
    InputError,
    PyValueError,
    "Blames the input at position `input` for `cause`. The package knows its name."
);

/// The exception for an error of the core.
pub fn to_python(error: Error) -> PyErr {
    match &error {
        Error::Interrupted => RAISED
            .take()
            .unwrap_or_else(|| PyKeyboardInterrupt::new_err(())),
        Error::Memory(_) => PyMemoryError::new_err(error.to_string()),
        Error::Input { input, cause } => Python::attach(|py| {
            let raised = InputError::new_err(error.to_string());
            let value = raised.value(py);
            let set = value
                .setattr("input", input)
                .and(value.setattr("cause", cause));
            set.err().unwrap_or(raised)
        }),
        _ => PyValueError::new_err(error.to_string()),
    }
}
