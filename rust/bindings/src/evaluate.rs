//! Evaluation on numpy arrays, and the settings that govern it.

mod array;

use std::sync::{Arc, OnceLock};

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyString, PyTuple};
use quasigrid::eval::{self, InstructionSet, Outside, Points};
use quasigrid::{Error, parallel};

use crate::approximation::Approximation;
use crate::call::{detached, to_python};
use array::{ArrayPoints, Output};

/// Calls that cost less, about 10 µs, keep the GIL: getting it back can take far longer.
const TINY_COST: usize = 1 << 18;

/// Values and gradients of an approximation. A subclass supplies `_as_array(x)`, which turns
/// whatever is not a plain float64 or float32 array into one. Without an `output_shape` the outputs
/// are a flat row, and a call returns what the subclass's `_present(values)` makes of them.
#[pyclass(frozen, subclass, module = "quasigrid._core")]
pub struct Evaluator {
    approximation: Arc<quasigrid::Approximation>,
    names: Py<PyTuple>,
    output_shape: Vec<usize>,
    is_presented: bool,
    core: OnceLock<eval::Evaluator>,
}

#[pymethods]
impl Evaluator {
    #[new]
    fn new(
        approximation: &Approximation,
        names: Bound<'_, PyTuple>,
        output_shape: Option<Vec<usize>>,
    ) -> PyResult<Self> {
        let (inputs, outputs) = (approximation.0.inputs().len(), approximation.0.outputs());
        let is_presented = output_shape.is_none();
        let output_shape = output_shape.unwrap_or_else(|| vec![outputs]);
        let size = (output_shape.iter()).try_fold(1usize, |size, &length| size.checked_mul(length));
        if names.len() != inputs || size != Some(outputs) {
            return Err(PyValueError::new_err(format!(
                "{} names and an output of shape {output_shape:?} do not fit {inputs} inputs and \
                 {outputs} outputs",
                names.len()
            )));
        }
        Ok(Self {
            approximation: Arc::clone(&approximation.0),
            names: names.unbind(),
            output_shape,
            is_presented,
            core: OnceLock::new(),
        })
    }

    #[pyo3(signature = (x, outside = Mode(Outside::Raise)))]
    fn __call__<'py>(
        this: &Bound<'py, Self>,
        x: &Bound<'py, PyAny>,
        outside: Mode,
    ) -> PyResult<Bound<'py, PyAny>> {
        let values = Self::_evaluate(this, x, outside)?;
        match this.get().is_presented {
            true => this.call_method1(intern!(this.py(), "_present"), (values,)),
            false => Ok(values),
        }
    }

    /// The values, before any `_present`.
    fn _evaluate<'py>(
        this: &Bound<'py, Self>,
        x: &Bound<'py, PyAny>,
        outside: Mode,
    ) -> PyResult<Bound<'py, PyAny>> {
        let [values, _] = Self::evaluate(this, x, outside.0, true, false)?;
        Ok(values)
    }

    /// The values, or `None` unless `with_values`, and the gradients.
    fn _differentiate<'py>(
        this: &Bound<'py, Self>,
        x: &Bound<'py, PyAny>,
        outside: Mode,
        with_values: bool,
    ) -> PyResult<(Bound<'py, PyAny>, Bound<'py, PyAny>)> {
        Ok(Self::evaluate(this, x, outside.0, with_values, true)?.into())
    }

    /// The second derivatives, of shape `(..., *out, d, d)`.
    fn _hessian<'py>(
        this: &Bound<'py, Self>,
        x: &Bound<'py, PyAny>,
        outside: Mode,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, own) = (this.py(), this.get());
        let converted = match array::readable(x) {
            Some(_) => x.clone(),
            None => this.call_method1(intern!(py, "_as_array"), (x,))?,
        };
        let array = array::readable(&converted)
            .ok_or_else(|| PyTypeError::new_err("x must be an array of real numbers"))?;
        let inputs = own.approximation.inputs().len();
        let points = ArrayPoints::new(array, inputs)?;
        let mut out = Output::new(py, &[points.shape(), &own.output_shape, &[inputs, inputs]])?;
        let numbers = out.numbers();
        py.detach(|| eval::hessians(&own.approximation, &points, outside.0, numbers))
            .map_err(|error| own.named(py, error))?;
        Ok(out.into_python(py))
    }

    /// The values at `count` of the points that `draws` names, from number `start` on.
    fn _sample<'py>(
        &self,
        py: Python<'py>,
        draws: &Draws,
        start: u64,
        count: usize,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (core, points) = (
            self.core(py)?,
            draws.0.stretch(start, count).map_err(to_python)?,
        );
        let mut values = Output::new(py, &[&[count], &self.output_shape])?;
        let numbers = values.numbers();
        detached(py, || {
            core.evaluate(&points, Outside::Raise, Some(numbers), None)
        })?;
        Ok(values.into_python(py))
    }
}

/// A seeded sequence of points that follow the distribution of an approximation's inputs.
#[pyclass(frozen, module = "quasigrid._core")]
struct Draws(eval::Sampled);

#[pymethods]
impl Draws {
    #[new]
    fn new(py: Python<'_>, approximation: &Approximation, seed: u64) -> PyResult<Self> {
        detached(py, || eval::Sampled::of(&approximation.0, seed)).map(Self)
    }
}

impl Evaluator {
    pub fn core(&self, py: Python<'_>) -> PyResult<&eval::Evaluator> {
        if let Some(core) = self.core.get() {
            return Ok(core);
        }
        // Threads may race to build it. The cell is only locked under the GIL, so never at a fork.
        let core = detached(py, || eval::Evaluator::tuned(&self.approximation))?;
        Ok(self.core.get_or_init(|| core))
    }

    /// The values and the gradients, with `None` for what is not wanted.
    fn evaluate<'py>(
        this: &Bound<'py, Self>,
        x: &Bound<'py, PyAny>,
        outside: Outside,
        with_values: bool,
        with_gradients: bool,
    ) -> PyResult<[Bound<'py, PyAny>; 2]> {
        let (py, own) = (this.py(), this.get());
        let converted;
        let array = match array::readable(x) {
            Some(array) => array,
            None => {
                converted = this.call_method1(intern!(py, "_as_array"), (x,))?;
                array::readable(&converted)
                    .ok_or_else(|| PyTypeError::new_err("x must be an array of real numbers"))?
            }
        };
        let core = own.core(py)?;
        let inputs = own.approximation.inputs().len();
        let points = ArrayPoints::new(array, inputs)?;
        let output = |last: &[usize]| Output::new(py, &[points.shape(), &own.output_shape, last]);
        let mut values = with_values.then(|| output(&[])).transpose()?;
        let mut gradients = with_gradients.then(|| output(&[inputs])).transpose()?;

        let numbers = [&mut values, &mut gradients].map(|out| out.as_mut().map(Output::numbers));
        let work = || {
            let [values, gradients] = numbers;
            core.evaluate(&points, outside, values, gradients)
        };
        let outcome = if core.cost(points.count(), with_gradients) < TINY_COST {
            work()
        } else {
            py.detach(work)
        };
        match outcome {
            Ok(()) => Ok([values, gradients].map(|out| {
                out.map_or_else(|| py.None().into_bound(py), |out| out.into_python(py))
            })),
            Err(error) => Err(own.named(py, error)),
        }
    }

    /// The core's errors know an input only by its position.
    fn named(&self, py: Python<'_>, error: Error) -> PyErr {
        let Error::Input { input, cause } = error else {
            return to_python(error);
        };
        match (self.names.bind(py).get_item(input)).and_then(|name| name.repr()) {
            Ok(name) => PyValueError::new_err(format!("input {name}: {cause}")),
            Err(error) => error,
        }
    }
}

/// The argument `outside`.
struct Mode(Outside);

impl<'py> FromPyObject<'_, 'py> for Mode {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let text = value.cast::<PyString>().ok();
        Ok(Self(
            match text.as_ref().and_then(|text| text.to_str().ok()) {
                Some("raise") => Outside::Raise,
                Some("extrapolate") => Outside::Extrapolate,
                Some("clip") => Outside::Clip,
                Some("nan") => Outside::Nan,
                _ => {
                    return Err(PyValueError::new_err(format!(
                        "outside must be 'raise', 'extrapolate', 'clip' or 'nan', not {}",
                        value.repr()?
                    )));
                }
            },
        ))
    }
}

#[pyfunction]
fn set_num_threads(count: usize) -> PyResult<()> {
    parallel::set_num_threads(count).map_err(to_python)
}

#[pyfunction]
fn get_num_threads() -> usize {
    parallel::num_threads()
}

/// The instruction set in use, and all that the processor has.
#[pyfunction]
fn instruction_sets() -> (&'static str, Vec<&'static str>) {
    let available = InstructionSet::available().into_iter();
    let names = available.map(InstructionSet::name).collect();
    (InstructionSet::selected().name(), names)
}

#[pyfunction]
fn is_instruction_set(name: &str) -> bool {
    InstructionSet::at_most(name).is_some()
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    // Reads `QUASIGRID_SIMD` now, so that its effect does not depend on what is called first.
    InstructionSet::selected();
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("OPTIMIZED", !cfg!(debug_assertions))?;
    module.add_function(wrap_pyfunction!(set_num_threads, module)?)?;
    module.add_function(wrap_pyfunction!(get_num_threads, module)?)?;
    module.add_function(wrap_pyfunction!(instruction_sets, module)?)?;
    module.add_function(wrap_pyfunction!(is_instruction_set, module)?)?;
    module.add_class::<Draws>()?;
    module.add_class::<Evaluator>()
}
