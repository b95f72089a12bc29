//! Ranges and distributions.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use quasigrid::input::{self, Side};
use quasigrid::{memory, statistics};

use crate::arrays::{Flat, Table, rows, table};
use crate::call::{detached, to_python};
use crate::grid::Grid;

#[pyclass(frozen, eq, module = "quasigrid._core")]
#[derive(PartialEq)]
pub struct Input(pub quasigrid::input::Input);

#[pymethods]
impl Input {
    #[new]
    fn new(kind: &str, numbers: Vec<f64>) -> PyResult<Self> {
        let input = quasigrid::input::Input::from_description(kind, &numbers);
        input.map(Self).map_err(to_python)
    }

    /// `tail_quantiles(tails, upper)` gives the values beyond which those shares lie.
    #[staticmethod]
    fn from_quantiles(low: f64, high: f64, tail_quantiles: &Bound<'_, PyAny>) -> PyResult<Self> {
        let mut raised = None;
        let input = quasigrid::input::Input::from_quantiles(low, high, |tails, side| {
            let values = tail_quantiles.call1((tails.to_vec(), side == Side::Upper));
            values.and_then(|values| values.extract()).map_err(|error| {
                raised = Some(error);
                quasigrid::Error::Interrupted
            })
        });
        input
            .map(Self)
            .map_err(|error| raised.unwrap_or_else(|| to_python(error)))
    }

    #[staticmethod]
    fn empirical(py: Python<'_>, samples: PyReadonlyArray1<f64>) -> PyResult<Self> {
        let samples = rows(&samples)?;
        detached(py, || input::Input::empirical(samples)).map(Self)
    }

    #[staticmethod]
    fn normal_mixture(
        py: Python<'_>,
        centers: Vec<f64>,
        weights: Vec<f64>,
        bandwidth: f64,
    ) -> PyResult<Self> {
        detached(py, || {
            input::Input::normal_mixture(&centers, &weights, bandwidth)
        })
        .map(Self)
    }

    /// In the user's units.
    fn quantiles(&self, probabilities: Vec<f64>) -> PyResult<Vec<f64>> {
        let quantile = |&p: &f64| Ok(self.0.to_user(self.0.quantile(clamped(p)?)));
        probabilities.iter().map(quantile).collect()
    }

    fn to_canonical(&self, xs: Vec<f64>) -> PyResult<Vec<f64>> {
        let canonical = |&x: &f64| match self.0.to_canonical(x) {
            t if t.is_nan() => Err(PyValueError::new_err(format!("the input cannot be {x}"))),
            t => Ok(t),
        };
        xs.iter().map(canonical).collect()
    }

    /// In the user's units.
    fn bulk_quantile(&self, probability: f64) -> PyResult<f64> {
        Ok(self.0.to_user(self.0.bulk_quantile(clamped(probability)?)))
    }

    fn matches(&self, other: &Self) -> bool {
        self.0.matches(&other.0)
    }

    fn describe(&self) -> (&'static str, Vec<f64>) {
        self.0.describe()
    }

    fn __getnewargs__(&self) -> (&'static str, Vec<f64>) {
        self.0.describe()
    }

    #[getter]
    fn bounds(&self) -> (f64, f64) {
        self.0.bounds()
    }

    #[getter]
    fn max_degree(&self) -> usize {
        self.0.max_degree()
    }

    #[getter]
    fn is_uniform(&self) -> bool {
        self.0.is_uniform()
    }

    #[getter]
    fn is_constant(&self) -> bool {
        self.0.is_constant()
    }

    #[getter]
    fn is_discrete(&self) -> bool {
        self.0.is_discrete()
    }

    #[getter]
    fn is_unordered(&self) -> bool {
        self.0.is_unordered()
    }

    /// The numbers that a choice or a constant can be, rising; none for a continuous input.
    #[getter]
    fn members(&self) -> &[f64] {
        self.0.members().map_or(&[], |members| members.values())
    }

    /// The members, if the tolerance holds at each however rare it is.
    #[getter]
    fn cases(&self) -> &[f64] {
        self.0.cases().map_or(&[], |members| members.values())
    }

    /// The probability of each member.
    #[getter]
    fn weights(&self) -> &[f64] {
        self.0.members().map_or(&[], |members| members.weights())
    }

    /// The member that each number is, up to rounding, or NaN if it is none.
    fn as_members(&self, xs: PyReadonlyArray1<f64>) -> Vec<f64> {
        let member = |&x: &f64| {
            let members = self.0.members();
            (members.filter(|members| members.is_spelled_by(x, f64::EPSILON)))
                .map_or(f64::NAN, |members| members.nearest(x))
        };
        xs.as_array().iter().map(member).collect()
    }

    /// The origin of its logarithm if it has one, and then the centre and the scale.
    #[getter]
    fn coordinate(&self) -> (Option<f64>, f64, f64) {
        let map = self.0.map();
        (self.0.coordinate().singularity(), map.center, map.scale)
    }

    /// Whether the surrogate is a polynomial in the logarithm of the input itself.
    #[getter]
    fn is_logarithmic(&self) -> bool {
        self.0.coordinate().singularity() == Some(0.0)
    }
}

pub fn unwrapped(inputs: &[Py<Input>]) -> Vec<input::Input> {
    inputs.iter().map(|input| input.get().0.clone()).collect()
}

/// The inputs, with the correlation `matrix` between those at the rising `positions`.
#[pyfunction]
fn correlate(
    py: Python<'_>,
    inputs: Vec<Py<Input>>,
    positions: Vec<usize>,
    matrix: PyReadonlyArray2<f64>,
) -> PyResult<Vec<Input>> {
    let (inputs, matrix) = (unwrapped(&inputs), rows(&matrix)?);
    let linked = detached(py, || input::correlate(&inputs, &positions, matrix))?;
    Ok(linked.into_iter().map(Input).collect())
}

/// How many points the inputs can make, if they are all choices that a grid can exhaust.
#[pyfunction]
fn count_points(inputs: Vec<Py<Input>>) -> Option<usize> {
    input::count_points(inputs.iter().map(|input| &input.get().0))
}

/// The map between points and independent standard normal scores, both with one row per point.
#[pyclass(frozen, module = "quasigrid._core")]
struct Joint(input::Joint);

impl Joint {
    fn changed<'py>(
        &self,
        given: PyReadonlyArray2<'py, f64>,
        change: fn(&input::Joint, &mut [f64]) -> quasigrid::Result<()>,
    ) -> PyResult<Table<'py>> {
        let (py, width) = (given.py(), self.0.inputs().len());
        if given.as_array().ncols() != width {
            return Err(PyValueError::new_err(format!(
                "each point needs {width} coordinates"
            )));
        }
        let given = rows(&given)?;
        let changed = detached(py, || {
            let mut numbers = memory::copied(given)?;
            change(&self.0, &mut numbers).map(|()| numbers)
        })?;
        table(py, changed, width)
    }
}

#[pymethods]
impl Joint {
    #[new]
    fn new(inputs: Vec<Py<Input>>) -> PyResult<Self> {
        let joint = input::Joint::new(&unwrapped(&inputs));
        joint.map(Self).map_err(to_python)
    }

    fn at_scores<'py>(&self, scores: PyReadonlyArray2<'py, f64>) -> PyResult<Table<'py>> {
        self.changed(scores, input::Joint::at_scores)
    }

    fn scores<'py>(&self, points: PyReadonlyArray2<'py, f64>) -> PyResult<Table<'py>> {
        self.changed(points, input::Joint::scores)
    }
}

type Moments<'py> = (Flat<'py>, Table<'py>);

/// The outputs' means and their covariances with each term, or None without a closed form.
#[pyfunction]
fn correlated_moments<'py>(
    py: Python<'py>,
    inputs: Vec<Py<Input>>,
    grid: &Grid,
    coefficients: PyReadonlyArray2<'py, f64>,
) -> PyResult<Option<Moments<'py>>> {
    let (inputs, coefficients) = (unwrapped(&inputs), rows(&coefficients)?);
    let moments = detached(py, || {
        statistics::correlated_moments(&inputs, grid.0.set(), coefficients)
    })?;
    let arrays = |moments: statistics::CorrelatedMoments| {
        let with_terms = table(py, moments.with_terms, moments.means.len())?;
        Ok((PyArray1::from_vec(py, moments.means), with_terms))
    };
    moments.map(arrays).transpose()
}

fn clamped(probability: f64) -> PyResult<f64> {
    if probability.is_nan() {
        return Err(PyValueError::new_err("a probability is NaN"));
    }
    Ok(probability.clamp(0.0, 1.0))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MAX_INPUTS", quasigrid::limits::MAX_INPUTS)?;
    module.add("MAX_CORRELATED", input::MAX_CORRELATED)?;
    module.add_function(wrap_pyfunction!(correlate, module)?)?;
    module.add_function(wrap_pyfunction!(correlated_moments, module)?)?;
    module.add_function(wrap_pyfunction!(count_points, module)?)?;
    module.add_class::<Joint>()?;
    module.add_class::<Input>()
}
