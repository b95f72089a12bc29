//! Ranges and distributions.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use quasigrid::input::Side;

use crate::call::to_python;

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

    /// In the user's units.
    fn quantiles(&self, probabilities: Vec<f64>) -> PyResult<Vec<f64>> {
        let quantile = |&p: &f64| Ok(self.0.to_user(self.0.quantile(clamped(p)?)));
        probabilities.iter().map(quantile).collect()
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

    /// Whether the surrogate is a polynomial in the logarithm of the input itself.
    #[getter]
    fn is_logarithmic(&self) -> bool {
        self.0.coordinate().singularity() == Some(0.0)
    }
}

fn clamped(probability: f64) -> PyResult<f64> {
    if probability.is_nan() {
        return Err(PyValueError::new_err("a probability is NaN"));
    }
    Ok(probability.clamp(0.0, 1.0))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MAX_INPUTS", quasigrid::limits::MAX_INPUTS)?;
    module.add_class::<Input>()
}
