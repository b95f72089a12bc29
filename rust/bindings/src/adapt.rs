//! The steps of an adaptive fit.

use std::sync::Arc;

use numpy::{PyArray1, PyArray2, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use quasigrid::adapt::{self, Checks, Step, Strategy, Symptoms, Tolerance};
use quasigrid::decay::{Basis, DecayModel};
use quasigrid::limits::{self, MAX_NODES};

use crate::arrays::{rows, table};
use crate::call::detached;
use crate::grid::{Grid, Interpolant};

/// The paper's fit as Python passes it: whether it has β, and whether it is made to surpluses.
type Model = (bool, bool);

fn decay_model((curved, surplus): Model) -> DecayModel {
    let basis = if surplus {
        Basis::Surplus
    } else {
        Basis::Orthonormal
    };
    DecayModel { basis, curved }
}

fn strategy(model: Option<Model>) -> Strategy {
    model.map_or(Strategy::Auto, |model| Strategy::Paper(decay_model(model)))
}

#[pyclass(frozen, module = "quasigrid._core")]
pub struct Assessment(pub adapt::Assessment);

#[pymethods]
impl Assessment {
    #[new]
    fn new(
        py: Python<'_>,
        interpolant: &Interpolant,
        values: PyReadonlyArray2<f64>,
        filled: Vec<usize>,
        check_points: PyReadonlyArray2<f64>,
        check_values: PyReadonlyArray2<f64>,
        tolerance: (f64, f64),
    ) -> PyResult<Self> {
        let (interpolant, values) = (Arc::clone(&interpolant.0), rows(&values)?);
        let checks = Checks {
            points: rows(&check_points)?,
            values: rows(&check_values)?,
        };
        let tolerance = Tolerance {
            relative: tolerance.0,
            absolute: tolerance.1,
        };
        detached(py, || {
            adapt::Assessment::new(interpolant, values, &filled, checks, tolerance)
        })
        .map(Self)
    }

    #[getter]
    fn error<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, &self.0.error)
    }

    #[getter]
    fn allowed<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, &self.0.allowed)
    }

    #[getter]
    fn spread<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, &self.0.scales().spread)
    }

    #[getter]
    fn suspects<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray2<f64>>> {
        table(
            py,
            self.0.suspects.clone(),
            self.0.interpolant().grid().set().inputs(),
        )
    }

    fn silent_inputs(&self) -> Vec<usize> {
        self.0.silent_inputs()
    }

    /// The noise floor relative to the spread, if one is seen, the inputs that look rough, and
    /// those held back by their limit on the degree.
    fn symptoms(
        &self,
        py: Python<'_>,
        max_degrees: Vec<usize>,
    ) -> PyResult<(Option<f64>, Vec<usize>, Vec<usize>)> {
        let symptoms = detached(py, || Symptoms::of(&self.0, &max_degrees))?;
        Ok((
            symptoms.noise,
            symptoms.rough_inputs,
            symptoms.capped_inputs,
        ))
    }
}

/// C, α and β of the interpolant of `values`.
#[pyfunction]
fn fit_decay(
    py: Python<'_>,
    interpolant: &Interpolant,
    values: PyReadonlyArray2<f64>,
    model: Model,
) -> PyResult<(f64, Vec<f64>, Vec<f64>)> {
    let values = rows(&values)?;
    let decay = detached(py, || {
        let scales = quasigrid::OutputScales::of(
            &interpolant.0,
            values.chunks_exact(interpolant.0.outputs()),
            &[],
        )?;
        decay_model(model).fit(&interpolant.0, &scales)
    })?;
    if decay.constant.is_nan() {
        return Err(PyValueError::new_err(
            "the values are not those of the interpolant",
        ));
    }
    Ok((decay.constant, decay.alpha, decay.beta))
}

#[pyfunction]
fn start(
    py: Python<'_>,
    grid: &Grid,
    model: Option<Model>,
    wanted: usize,
    room: usize,
    max_degrees: Vec<usize>,
) -> PyResult<Grid> {
    let step = Step {
        wanted,
        room,
        max_degrees: &max_degrees,
    };
    detached(py, || adapt::start(&grid.0, strategy(model), step)).map(Grid::from)
}

#[pyfunction]
fn grow(
    py: Python<'_>,
    grid: &Grid,
    assessment: Option<&Assessment>,
    model: Option<Model>,
    wanted: usize,
    room: usize,
    max_degrees: Vec<usize>,
) -> PyResult<Grid> {
    let step = Step {
        wanted,
        room,
        max_degrees: &max_degrees,
    };
    let assessment = assessment.map(|assessment| &assessment.0);
    detached(py, || {
        adapt::grow(&grid.0, assessment, strategy(model), step)
    })
    .map(Grid::from)
}

#[pyfunction]
fn is_full(py: Python<'_>, grid: &Grid, max_degrees: Vec<usize>) -> PyResult<bool> {
    detached(py, || adapt::is_full(&grid.0, &max_degrees))
}

#[pyfunction]
fn check_points<'py>(
    py: Python<'py>,
    grid: &Grid,
    seed: u64,
    start: usize,
    stop: usize,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let points = detached(py, || {
        limits::check("check points", stop, MAX_NODES)?;
        adapt::check_points(grid.0.axes(), seed, start..stop)
    })?;
    table(py, points, grid.0.set().inputs())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MAX_NODES", MAX_NODES)?;
    module.add("MAX_OUTPUTS", limits::MAX_OUTPUTS)?;
    module.add("MAX_VALUES", limits::MAX_VALUES)?;
    module.add_class::<Assessment>()?;
    module.add_function(wrap_pyfunction!(check_points, module)?)?;
    module.add_function(wrap_pyfunction!(fit_decay, module)?)?;
    module.add_function(wrap_pyfunction!(grow, module)?)?;
    module.add_function(wrap_pyfunction!(is_full, module)?)?;
    module.add_function(wrap_pyfunction!(start, module)?)
}
