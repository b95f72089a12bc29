//! The core's empirical constants, for benchmarks to vary.

use std::collections::HashMap;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use quasigrid::Parameters;
use quasigrid::adapt::GrowthTuning;
use quasigrid::assess::AssessTuning;

#[pyclass(frozen, module = "quasigrid._core")]
#[derive(Default)]
pub struct Tuning {
    pub growth: GrowthTuning,
    pub assessment: AssessTuning,
}

#[pymethods]
impl Tuning {
    /// The defaults, but for `changes` such as `{"search.least_share": 0.1}`.
    #[new]
    fn new(changes: HashMap<String, f64>) -> PyResult<Self> {
        let mut tuning = Self::default();
        for (path, value) in changes {
            let is_valid = value.abs() <= 1e9
                && (tuning.growth.set(&path, value) || tuning.assessment.set(&path, value));
            if !is_valid {
                return Err(PyValueError::new_err(format!(
                    "there is no constant {path:?} that can be {value:?}"
                )));
            }
        }
        Ok(tuning)
    }
}
