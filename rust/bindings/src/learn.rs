//! The steps of learning.

use std::collections::HashMap;
use std::sync::Arc;

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use quasigrid::input::{Warp, normal_cdf};
use quasigrid::learn::{self, KnownBreaks, Runs, Settings, State, Tuning};
use quasigrid::polynomial::Scale;
use quasigrid::{Parameters, memory};

use crate::approximation::Approximation;
use crate::arrays::{Flat, Table, rows, table};
use crate::assess::Tolerances;
use crate::call::detached;
use crate::chain::Description;
use crate::grid::Grid;
use crate::input::{Input, unwrapped};

type Described = Description<&'static str>;

/// The rows of some `points`, which must have a coordinate for each of the `inputs`.
fn coordinates<'a>(points: &'a PyReadonlyArray2<f64>, inputs: usize) -> PyResult<&'a [f64]> {
    match points.shape()[1] == inputs {
        true => rows(points),
        false => Err(PyValueError::new_err(format!(
            "the points need {inputs} coordinates each"
        ))),
    }
}

/// The default constants, but for the `changes` that a benchmark tries.
fn tuned(changes: HashMap<String, f64>) -> PyResult<Tuning> {
    let mut tuning = Tuning::default();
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
pub struct Learner(learn::Learner);

impl Learner {
    fn inputs(&self) -> usize {
        self.0.estimate().approximation.inputs().len()
    }
}

#[pymethods]
impl Learner {
    #[new]
    #[pyo3(signature = (inputs, points, values, states, n_data, memo, tolerance, noise, seed, relearn, named=Vec::new(), believes_all=false, breaks=(Vec::new(), Vec::new(), false), tuning=HashMap::new(), failed=Vec::new(), slopes=None, fidelity=None))]
    #[expect(clippy::too_many_arguments, reason = "Python passes plain data")]
    fn new(
        py: Python<'_>,
        inputs: Vec<Py<Input>>,
        points: PyReadonlyArray2<f64>,
        values: PyReadonlyArray2<f64>,
        states: PyReadonlyArray1<u8>,
        n_data: usize,
        memo: &str,
        tolerance: Tolerances,
        noise: Option<PyReadonlyArray1<f64>>,
        seed: u64,
        relearn: bool,
        named: Vec<usize>,
        believes_all: bool,
        breaks: (Vec<(usize, f64)>, Vec<usize>, bool),
        tuning: HashMap<String, f64>,
        failed: Vec<f64>,
        slopes: Option<PyReadonlyArray2<f64>>,
        fidelity: Option<(usize, Vec<(f64, f64)>)>,
    ) -> PyResult<Self> {
        let (inputs, tuning) = (unwrapped(&inputs), tuned(tuning)?);

        if values.shape()[0] != points.shape()[0] {
            return Err(PyValueError::new_err("the values need one row per point"));
        }
        let points = coordinates(&points, inputs.len())?;
        let (values, codes) = (rows(&values)?, rows(&states)?);
        let settings = Settings {
            tolerance: tolerance.borrowed()?,
            noise: noise.as_ref().map(rows).transpose()?,
            named: &named,
            believes_all,
            failed: &failed,
            slopes: slopes.as_ref().map(rows).transpose()?.unwrap_or_default(),
            fidelity: fidelity.as_ref().map(|own| (own.0, &own.1[..])),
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
            learn::Learner::new(runs, settings, memo, relearn, &tuning)
        })
        .map(Self)
    }

    #[staticmethod]
    fn first_points(
        py: Python<'_>,
        inputs: Vec<Py<Input>>,
        count: usize,
        seed: u64,
        start: usize,
    ) -> PyResult<Table<'_>> {
        let inputs = unwrapped(&inputs);
        table(
            py,
            detached(py, || {
                learn::Learner::first_points(&inputs, count, seed, start)
            })?,
            inputs.len(),
        )
    }

    #[getter]
    fn uncertainty(&self) -> Uncertainty {
        Uncertainty(Arc::clone(self.0.uncertainty()))
    }

    fn shortened(&self, py: Python<'_>) -> PyResult<Uncertainty> {
        detached(py, || self.0.shortened()).map(|own| Uncertainty(Arc::new(own)))
    }

    #[getter]
    fn memo(&self) -> String {
        self.0.memo()
    }

    #[getter]
    fn sizes<'py>(
        &self,
        py: Python<'py>,
    ) -> (Flat<'py>, Flat<'py>, Flat<'py>, Flat<'py>, Flat<'py>) {
        let own = self.0.estimate();
        [
            &own.error,
            &own.allowed,
            &own.spread,
            &own.rms_error,
            &own.noise,
        ]
        .map(|sizes| PyArray1::from_slice(py, sizes))
        .into()
    }

    #[getter]
    fn flags(&self) -> (bool, bool, bool, bool) {
        let own = self.0.estimate();
        (
            own.is_checked,
            own.is_noise_bound,
            own.is_narrowing,
            self.0.has_gaps(),
        )
    }

    #[getter]
    fn wrong_side(&self) -> Option<(f64, f64)> {
        self.0.estimate().wrong_side
    }

    #[getter]
    fn outliers(&self) -> Vec<usize> {
        self.0.outliers()
    }

    #[getter]
    fn contradicting(&self) -> Vec<usize> {
        self.0.contradicting()
    }

    #[getter]
    fn gains(&self) -> Vec<(f64, bool, bool)> {
        self.0.gains()
    }

    fn coordinates(&self) -> (Vec<Described>, Vec<Described>) {
        let (warps, scales) = self.0.coordinates();
        (
            warps.iter().map(Warp::describe).collect(),
            scales.iter().map(Scale::describe).collect(),
        )
    }

    fn left_out<'py>(&self, py: Python<'py>) -> PyResult<Table<'py>> {
        table(
            py,
            detached(py, || self.0.left_out())?,
            self.0.estimate().error.len(),
        )
    }

    fn propose<'py>(&self, py: Python<'py>, count: usize) -> PyResult<Table<'py>> {
        table(py, detached(py, || self.0.propose(count))?, self.inputs())
    }

    fn propose_among<'py>(
        &self,
        py: Python<'py>,
        candidates: PyReadonlyArray2<f64>,
        stakes: PyReadonlyArray1<f64>,
        units: PyReadonlyArray1<f64>,
        count: usize,
    ) -> PyResult<Table<'py>> {
        let candidates = coordinates(&candidates, self.inputs())?;
        let (stakes, units) = (rows(&stakes)?, rows(&units)?);
        table(
            py,
            detached(py, || {
                self.0.propose_among(candidates, stakes, Some(units), count)
            })?,
            self.inputs(),
        )
    }
}

#[pyclass(frozen, module = "quasigrid._core")]
pub struct Uncertainty(pub Arc<learn::Uncertainty>);

#[pymethods]
impl Uncertainty {
    #[new]
    #[pyo3(signature = (function, uniform, draws=None, terms=None))]
    fn new(
        py: Python<'_>,
        function: &Approximation,
        uniform: PyReadonlyArray1<f64>,
        draws: Option<&Approximation>,
        terms: Option<&str>,
    ) -> PyResult<Self> {
        let (uniform, draws) = (rows(&uniform)?, draws.map(|draws| Arc::clone(&draws.0)));
        detached(py, || {
            learn::Uncertainty::new(
                Arc::clone(&function.0),
                draws,
                terms,
                memory::copied(uniform)?,
            )
        })
        .map(|own| Self(Arc::new(own)))
    }

    #[getter]
    fn function(&self) -> Approximation {
        Approximation(Arc::clone(self.0.function()))
    }

    #[getter]
    fn draws(&self) -> Option<Approximation> {
        self.0.draws().cloned().map(Approximation)
    }

    #[getter]
    fn terms(&self) -> String {
        self.0.terms()
    }

    #[getter]
    fn uniform<'py>(&self, py: Python<'py>) -> Flat<'py> {
        PyArray1::from_slice(py, self.0.uniform())
    }

    fn sample(&self, py: Python<'_>, count: usize, seed: u64) -> PyResult<Vec<Approximation>> {
        let functions = detached(py, || self.0.sample(count, seed))?;
        Ok(functions.into_iter().map(Approximation::from).collect())
    }

    fn noise<'py>(&self, py: Python<'py>, points: PyReadonlyArray2<f64>) -> PyResult<Table<'py>> {
        let points = coordinates(&points, self.0.function().inputs().len())?;
        table(
            py,
            detached(py, || self.0.noise(points))?,
            self.0.uniform().len(),
        )
    }

    fn at<'py>(&self, py: Python<'py>, points: PyReadonlyArray2<f64>) -> PyResult<Table<'py>> {
        let points = coordinates(&points, self.0.function().inputs().len())?;
        table(
            py,
            detached(py, || self.0.at(points))?,
            self.0.uniform().len(),
        )
    }
}

#[pyclass(frozen, module = "quasigrid._core")]
pub struct WarpedAxes(learn::WarpedAxes, usize);

#[pymethods]
impl WarpedAxes {
    #[new]
    fn new(
        py: Python<'_>,
        inputs: Vec<Py<Input>>,
        warps: Vec<Description<String>>,
    ) -> PyResult<Self> {
        let inputs = unwrapped(&inputs);
        let warps = warps
            .iter()
            .map(|(kind, numbers)| Warp::from_description(kind, numbers));
        detached(py, || {
            learn::WarpedAxes::new(&inputs, warps.collect::<quasigrid::Result<_>>()?)
        })
        .map(|axes| Self(axes, inputs.len()))
    }

    #[staticmethod]
    fn released_warp(skew: f64, stretch: f64) -> Described {
        learn::WarpedAxes::released_warp(skew, stretch).describe()
    }

    #[getter]
    fn max_degrees(&self) -> Vec<usize> {
        self.0.max_degrees()
    }

    fn warp<'py>(
        &self,
        py: Python<'py>,
        points: PyReadonlyArray2<f64>,
        inverse: bool,
    ) -> PyResult<Table<'py>> {
        let points = coordinates(&points, self.1)?;
        table(py, detached(py, || self.0.warp(points, inverse))?, self.1)
    }

    fn nodes<'py>(&self, py: Python<'py>, grid: &Grid, first: usize) -> PyResult<Table<'py>> {
        table(py, detached(py, || self.0.nodes(&grid.0, first))?, self.1)
    }

    fn read(&self, py: Python<'_>, points: PyReadonlyArray2<f64>) -> PyResult<(Grid, Vec<bool>)> {
        let points = coordinates(&points, self.1)?;
        detached(py, || self.0.read(points)).map(|(grid, is_node)| (grid.into(), is_node))
    }
}

/// Some values on a scale, and its slopes there.
#[pyfunction]
fn on_scale<'py>(
    py: Python<'py>,
    kind: &str,
    numbers: Vec<f64>,
    values: PyReadonlyArray1<f64>,
) -> PyResult<(Flat<'py>, Flat<'py>)> {
    let (scale, values) = (
        detached(py, || Scale::from_description(kind, &numbers))?,
        rows(&values)?,
    );
    let scaled = Vec::from_iter(values.iter().map(|&f| scale.value(f)));
    if scaled.iter().any(|g| g.is_nan()) {
        return Err(PyValueError::new_err(
            "the scale is not defined at these values",
        ));
    }
    let slopes = PyArray1::from_iter(py, values.iter().map(|&f| scale.slope(f)));
    Ok((PyArray1::from_vec(py, scaled), slopes))
}

/// The margin of the region where the model fails, if there is one; and how many runs outside it
/// have failed, of how many.
#[pyfunction]
fn find_failures(
    py: Python<'_>,
    inputs: Vec<Py<Input>>,
    points: PyReadonlyArray2<f64>,
    has_failed: Vec<bool>,
) -> PyResult<(Option<Approximation>, (usize, usize))> {
    let (inputs, points) = (unwrapped(&inputs), rows(&points)?);
    detached(py, || {
        let own = learn::Failures::new(&inputs, points, &has_failed)?;
        let margin = own.margin()?.map(|own| Approximation(Arc::new(own)));
        Ok((margin, own.scattered()))
    })
}

/// The standard normal distribution function.
#[pyfunction]
fn chances<'py>(py: Python<'py>, scores: PyReadonlyArray1<f64>) -> PyResult<Flat<'py>> {
    let chances = rows(&scores)?.iter().map(|&z| normal_cdf(z));
    Ok(PyArray1::from_iter(py, chances))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MOST_ENTRIES", learn::MOST_ENTRIES)?;
    module.add_class::<Learner>()?;
    module.add_class::<Uncertainty>()?;
    module.add_class::<WarpedAxes>()?;
    module.add_function(wrap_pyfunction!(find_failures, module)?)?;
    module.add_function(wrap_pyfunction!(chances, module)?)?;
    module.add_function(wrap_pyfunction!(on_scale, module)?)
}
