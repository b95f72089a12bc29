//! Growing a grid.

use pyo3::prelude::*;
use quasigrid::adapt::{self, Step};
use quasigrid::limits::{self, MAX_NODES};

use crate::assess::{Assessment, DecayModel};
use crate::call::detached;
use crate::grid::Grid;
use crate::tuning::Tuning;

/// How the next nodes are chosen.
#[pyclass(frozen, module = "quasigrid._core")]
struct Strategy(adapt::Strategy);

#[pymethods]
impl Strategy {
    #[staticmethod]
    fn auto() -> Self {
        Self(adapt::Strategy::Auto)
    }

    #[staticmethod]
    fn paper(model: &DecayModel) -> Self {
        Self(adapt::Strategy::Paper(model.0))
    }
}

#[pyfunction]
fn start(
    py: Python<'_>,
    grid: &Grid,
    strategy: &Strategy,
    wanted: usize,
    room: usize,
    max_degrees: Vec<usize>,
    tuning: &Tuning,
) -> PyResult<Grid> {
    let step = Step {
        wanted,
        room,
        max_degrees: &max_degrees,
    };
    detached(py, || {
        adapt::start_with(&grid.0, strategy.0, step, tuning.growth)
    })
    .map(Grid::from)
}

#[pyfunction]
#[expect(clippy::too_many_arguments, reason = "Python passes them by position")]
fn grow(
    py: Python<'_>,
    grid: &Grid,
    assessment: Option<&Assessment>,
    strategy: &Strategy,
    wanted: usize,
    room: usize,
    max_degrees: Vec<usize>,
    tuning: &Tuning,
) -> PyResult<Grid> {
    let step = Step {
        wanted,
        room,
        max_degrees: &max_degrees,
    };
    let assessment = assessment.map(|assessment| &assessment.0);
    detached(py, || {
        adapt::grow_with(&grid.0, assessment, strategy.0, step, tuning.growth)
    })
    .map(Grid::from)
}

#[pyfunction]
fn is_full(py: Python<'_>, grid: &Grid, max_degrees: Vec<usize>) -> PyResult<bool> {
    detached(py, || adapt::is_full(&grid.0, &max_degrees))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MAX_NODES", MAX_NODES)?;
    module.add("MAX_OUTPUTS", limits::MAX_OUTPUTS)?;
    module.add("MAX_VALUES", limits::MAX_VALUES)?;
    module.add_class::<Strategy>()?;
    module.add_class::<Tuning>()?;
    module.add_function(wrap_pyfunction!(grow, module)?)?;
    module.add_function(wrap_pyfunction!(is_full, module)?)?;
    module.add_function(wrap_pyfunction!(start, module)?)
}
