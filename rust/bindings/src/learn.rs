//! The steps of learning.

use std::collections::HashMap;
use std::sync::Arc;

use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use quasigrid::learn::{self, Goal, KnownBreaks, LearnTuning, Runs, State};
use quasigrid::{Parameters, memory};

use crate::approximation::Approximation;
use crate::arrays::{rows, table};
use crate::assess::Tolerances;
use crate::call::detached;
use crate::input::Input;

type Numbers<'py> = Bound<'py, PyArray1<f64>>;
type Table<'py> = Bound<'py, PyArray2<f64>>;

fn batch(py: Python<'_>, batch: learn::Batch, inputs: usize) -> PyResult<(Table<'_>, Numbers<'_>)> {
    Ok((
        table(py, batch.points, inputs)?,
        PyArray1::from_vec(py, batch.memo),
    ))
}

fn unwrapped(inputs: &[Py<Input>]) -> Vec<quasigrid::input::Input> {
    inputs.iter().map(|input| input.get().0.clone()).collect()
}

fn check_width(points: &PyReadonlyArray2<f64>, inputs: usize) -> PyResult<()> {
    match points.shape()[1] == inputs {
        true => Ok(()),
        false => Err(PyValueError::new_err(format!(
            "the points need {inputs} coordinates each"
        ))),
    }
}

/// The default constants, but for the `changes` that a benchmark tries.
fn tuned(changes: HashMap<String, f64>) -> PyResult<LearnTuning> {
    let mut tuning = LearnTuning::default();
    for (path, value) in changes {
        if !((0.0..=1e12).contains(&value) && tuning.set(&path, value)) {
            return Err(PyValueError::new_err(format!(
                "there is no constant {path:?} that can be {value:?}"
            )));
        }
    }
    Ok(tuning)
}

#[pyclass(frozen, module = "quasigrid._core")]
pub struct Learning(learn::Learning);

impl Learning {
    fn inputs(&self) -> usize {
        self.0.estimate().approximation.inputs().len()
    }

    fn outputs(&self) -> usize {
        self.0.estimate().error.len()
    }
}

#[pymethods]
impl Learning {
    #[new]
    #[pyo3(signature = (inputs, points, values, states, n_data, memo, tolerance, noise, seed, relearn, tuning=None, breaks=(Vec::new(), Vec::new(), false)))]
    #[expect(clippy::too_many_arguments, reason = "Python passes plain data")]
    fn new(
        py: Python<'_>,
        inputs: Vec<Py<Input>>,
        points: PyReadonlyArray2<f64>,
        values: PyReadonlyArray2<f64>,
        states: PyReadonlyArray1<u8>,
        n_data: usize,
        memo: PyReadonlyArray1<f64>,
        tolerance: Tolerances,
        noise: Option<PyReadonlyArray1<f64>>,
        seed: u64,
        relearn: bool,
        tuning: Option<HashMap<String, f64>>,
        breaks: (Vec<(usize, f64)>, Vec<usize>, bool),
    ) -> PyResult<Self> {
        let (inputs, tuning) = (unwrapped(&inputs), tuned(tuning.unwrap_or_default())?);
        check_width(&points, inputs.len())?;
        if values.shape()[0] != points.shape()[0] {
            return Err(PyValueError::new_err("the values need one row per point"));
        }
        let (points, values, codes, memo) =
            (rows(&points)?, rows(&values)?, rows(&states)?, rows(&memo)?);
        let goal = Goal {
            tolerance: tolerance.borrowed()?,
            noise: noise.as_ref().map(rows).transpose()?,
            seed,
            breaks: KnownBreaks {
                places: &breaks.0,
                settled: &breaks.1,
                is_complete: breaks.2,
            },
        };
        detached(py, || {
            let mut states = memory::with_capacity(codes.len())?;
            states.extend(codes.iter().map(|code| match code {
                0 | 1 => State::Pending,
                2 => State::Finished,
                _ => State::Failed,
            }));
            let runs = Runs {
                inputs: &inputs,
                points,
                values,
                states: &states,
                given: n_data,
            };
            learn::Learning::new(runs, goal, memo, relearn, &tuning)
        })
        .map(Self)
    }

    #[getter]
    fn approximation(&self) -> Approximation {
        Approximation(Arc::clone(&self.0.estimate().approximation))
    }

    #[getter]
    fn memo<'py>(&self, py: Python<'py>) -> Numbers<'py> {
        PyArray1::from_vec(py, self.0.memo())
    }

    #[getter]
    fn error<'py>(&self, py: Python<'py>) -> Numbers<'py> {
        PyArray1::from_slice(py, &self.0.estimate().error)
    }

    #[getter]
    fn allowed<'py>(&self, py: Python<'py>) -> Numbers<'py> {
        PyArray1::from_slice(py, &self.0.estimate().allowed)
    }

    #[getter]
    fn spread<'py>(&self, py: Python<'py>) -> Numbers<'py> {
        PyArray1::from_slice(py, &self.0.estimate().spread)
    }

    #[getter]
    fn rms_error<'py>(&self, py: Python<'py>) -> Numbers<'py> {
        PyArray1::from_slice(py, &self.0.estimate().rms_error)
    }

    #[getter]
    fn noise<'py>(&self, py: Python<'py>) -> Numbers<'py> {
        PyArray1::from_slice(py, &self.0.estimate().noise)
    }

    #[getter]
    fn is_checked(&self) -> bool {
        self.0.estimate().is_checked
    }

    #[getter]
    fn is_noise_bound(&self) -> bool {
        self.0.estimate().is_noise_bound
    }

    #[getter]
    fn is_narrowing(&self) -> bool {
        self.0.estimate().is_narrowing
    }

    #[getter]
    fn wrong_side(&self) -> Option<(f64, f64)> {
        self.0.estimate().wrong_side
    }

    #[getter]
    fn is_grid(&self) -> bool {
        self.0.is_grid()
    }

    #[getter]
    fn has_gaps(&self) -> bool {
        self.0.has_gaps()
    }

    fn left_out<'py>(&self, py: Python<'py>) -> PyResult<Table<'py>> {
        table(py, detached(py, || self.0.left_out())?, self.outputs())
    }

    fn uncertainty<'py>(
        &self,
        py: Python<'py>,
        points: PyReadonlyArray2<f64>,
    ) -> PyResult<Table<'py>> {
        check_width(&points, self.inputs())?;
        let points = rows(&points)?;
        table(
            py,
            detached(py, || self.0.uncertainty(points))?,
            self.outputs(),
        )
    }

    fn propose_among<'py>(
        &self,
        py: Python<'py>,
        candidates: PyReadonlyArray2<f64>,
        stakes: PyReadonlyArray1<f64>,
        count: usize,
    ) -> PyResult<(Table<'py>, Numbers<'py>)> {
        let (candidates, stakes) = (rows(&candidates)?, rows(&stakes)?);
        let chosen = detached(py, || self.0.propose_among(candidates, stakes, count))?;
        batch(py, chosen, self.inputs())
    }

    fn propose<'py>(
        &self,
        py: Python<'py>,
        count: usize,
        budget: usize,
    ) -> PyResult<(Table<'py>, Numbers<'py>)> {
        batch(
            py,
            detached(py, || self.0.propose(count, budget))?,
            self.inputs(),
        )
    }
}

#[pyfunction]
fn first_points(
    py: Python<'_>,
    inputs: Vec<Py<Input>>,
    count: usize,
    budget: usize,
    seed: u64,
    start: usize,
) -> PyResult<(Table<'_>, Numbers<'_>)> {
    let inputs = unwrapped(&inputs);
    let first = detached(py, || {
        learn::first_points(&inputs, count, budget, seed, start)
    })?;
    batch(py, first, inputs.len())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Learning>()?;
    module.add_function(wrap_pyfunction!(first_points, module)?)
}
