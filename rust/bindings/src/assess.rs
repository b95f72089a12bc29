//! The error, the symptoms and the decay of an interpolant.

use std::sync::Arc;

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use quasigrid::assess::{self, Checks, Tolerance};
use quasigrid::decay::{self, Basis};
use quasigrid::limits::{self, MAX_NODES};

use crate::arrays::{Flat, Table, rows, table};
use crate::call::detached;
use crate::grid::{Grid, Interpolant};
use crate::tuning::Tuning;

/// Which of the paper's fits of the decay to make.
#[pyclass(frozen, module = "quasigrid._core")]
pub struct DecayModel(pub decay::DecayModel);

#[pymethods]
impl DecayModel {
    #[new]
    #[pyo3(signature = (*, curved, of_surpluses))]
    fn new(curved: bool, of_surpluses: bool) -> Self {
        let basis = match of_surpluses {
            true => Basis::Surplus,
            false => Basis::Orthonormal,
        };
        Self(decay::DecayModel { basis, curved })
    }

    #[getter]
    fn of_surpluses(&self) -> bool {
        self.0.basis == Basis::Surplus
    }
}

/// See [`assess::Symptoms`].
#[pyclass(frozen, get_all, module = "quasigrid._core")]
struct Symptoms {
    noise: Option<f64>,
    rough_inputs: Vec<usize>,
    capped_inputs: Vec<usize>,
}

/// Flags for the nodes of the best lower set, and the ids of some others to check it by.
type Trim<'py> = (Bound<'py, PyArray1<bool>>, Vec<usize>);

/// See [`assess::Texture`].
#[pyclass(frozen, get_all, module = "quasigrid._core")]
struct Texture {
    breaks: Vec<(usize, Option<(f64, f64)>)>,
    is_grainy: bool,
}

#[pyclass(frozen, module = "quasigrid._core")]
pub struct Assessment(pub assess::Assessment);

impl Assessment {
    /// What `change` makes of some points.
    fn moved<'py>(
        &self,
        py: Python<'py>,
        points: &PyReadonlyArray2<f64>,
        change: impl FnOnce(&[f64]) -> quasigrid::Result<Vec<f64>> + Send,
    ) -> PyResult<Table<'py>> {
        let (points, inputs) = (rows(points)?, self.0.interpolant().grid().set().inputs());
        if !points.len().is_multiple_of(inputs) || !points.iter().all(|x| x.is_finite()) {
            return Err(PyValueError::new_err("the points do not match the inputs"));
        }
        table(py, detached(py, || change(points))?, inputs)
    }
}

#[pymethods]
impl Assessment {
    #[new]
    #[expect(clippy::too_many_arguments, reason = "Python passes them by position")]
    fn new(
        py: Python<'_>,
        interpolant: &Interpolant,
        values: PyReadonlyArray2<f64>,
        filled: Vec<usize>,
        check_points: PyReadonlyArray2<f64>,
        check_values: PyReadonlyArray2<f64>,
        tolerance: Tolerances,
        tuning: &Tuning,
    ) -> PyResult<Self> {
        let (interpolant, values) = (Arc::clone(&interpolant.0), rows(&values)?);
        let checks = Checks {
            points: rows(&check_points)?,
            values: rows(&check_values)?,
        };
        let tolerance = tolerance.borrowed()?;
        detached(py, || {
            assess::Assessment::with_tuning(
                interpolant,
                values,
                &filled,
                checks,
                tolerance,
                tuning.assessment,
            )
        })
        .map(Self)
    }

    #[getter]
    fn error<'py>(&self, py: Python<'py>) -> Flat<'py> {
        PyArray1::from_slice(py, &self.0.error)
    }

    #[getter]
    fn allowed<'py>(&self, py: Python<'py>) -> Flat<'py> {
        PyArray1::from_slice(py, &self.0.allowed)
    }

    #[getter]
    fn spread<'py>(&self, py: Python<'py>) -> Flat<'py> {
        PyArray1::from_slice(py, &self.0.scales().spread)
    }

    #[getter]
    fn suspects<'py>(&self, py: Python<'py>) -> PyResult<Table<'py>> {
        table(
            py,
            self.0.suspects.clone(),
            self.0.interpolant().grid().set().inputs(),
        )
    }

    #[getter]
    fn is_constant<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<bool>> {
        PyArray1::from_iter(py, self.0.scales().unit.iter().map(|&unit| unit == 0.0))
    }

    /// The input, the last degree that helps and the first wild node of each.
    fn diverging_tails(
        &self,
        py: Python<'_>,
        values: PyReadonlyArray2<f64>,
    ) -> PyResult<Vec<(usize, usize, f64)>> {
        let values = rows(&values)?;
        let tails = detached(py, || assess::DivergingTail::find(&self.0, values))?;
        Ok(tails
            .iter()
            .map(|t| (t.input, t.degree, t.wild_at))
            .collect())
    }

    fn trim<'py>(
        &self,
        py: Python<'py>,
        check_points: PyReadonlyArray2<f64>,
        check_values: PyReadonlyArray2<f64>,
    ) -> PyResult<Option<Trim<'py>>> {
        let checks = Checks {
            points: rows(&check_points)?,
            values: rows(&check_values)?,
        };
        let trim = detached(py, || assess::Trim::of(&self.0, checks))?;
        Ok(trim.map(|trim| (PyArray1::from_vec(py, trim.is_kept), trim.held_out)))
    }

    #[getter]
    fn twin_pairs(&self) -> usize {
        self.0.residuals().twin_pairs
    }

    fn twins<'py>(
        &self,
        py: Python<'py>,
        check_points: PyReadonlyArray2<f64>,
    ) -> PyResult<Table<'py>> {
        self.moved(py, &check_points, |points| self.0.twins(points))
    }

    #[getter]
    fn misfit<'py>(&self, py: Python<'py>) -> Flat<'py> {
        PyArray1::from_slice(py, &self.0.residuals().misfit)
    }

    #[getter]
    fn scatter<'py>(&self, py: Python<'py>) -> Flat<'py> {
        PyArray1::from_slice(py, &self.0.residuals().scatter)
    }

    #[getter]
    fn worst_check(&self) -> usize {
        self.0.residuals().worst
    }

    #[getter]
    fn is_patchy(&self) -> bool {
        self.0.is_patchy()
    }

    fn inside<'py>(
        &self,
        py: Python<'py>,
        check_points: PyReadonlyArray2<f64>,
    ) -> PyResult<Table<'py>> {
        self.moved(py, &check_points, |points| Ok(self.0.inside(points)))
    }

    fn around_worst<'py>(
        &self,
        py: Python<'py>,
        check_points: PyReadonlyArray2<f64>,
    ) -> PyResult<Table<'py>> {
        self.moved(py, &check_points, |points| Ok(self.0.around_worst(points)))
    }

    fn texture(&self, py: Python<'_>, values: PyReadonlyArray2<f64>) -> PyResult<Texture> {
        let values = rows(&values)?;
        let texture = detached(py, || assess::Texture::of(&self.0, values))?;
        Ok(Texture {
            breaks: texture
                .breaks
                .iter()
                .map(|b| (b.input, b.between))
                .collect(),
            is_grainy: texture.is_grainy,
        })
    }

    fn silent_inputs(&self) -> Vec<usize> {
        self.0.silent_inputs()
    }

    fn symptoms(&self, py: Python<'_>, max_degrees: Vec<usize>) -> PyResult<Symptoms> {
        let symptoms = detached(py, || assess::Symptoms::of(&self.0, &max_degrees))?;
        Ok(Symptoms {
            noise: symptoms.noise,
            rough_inputs: symptoms.rough_inputs,
            capped_inputs: symptoms.capped_inputs,
        })
    }
}

/// C, α and β of the interpolant of `values`.
#[pyfunction]
fn fit_decay(
    py: Python<'_>,
    interpolant: &Interpolant,
    values: PyReadonlyArray2<f64>,
    model: &DecayModel,
) -> PyResult<(f64, Vec<f64>, Vec<f64>)> {
    let values = rows(&values)?;
    let decay = detached(py, || {
        let scales = quasigrid::OutputScales::of(
            &interpolant.0,
            values.chunks_exact(interpolant.0.outputs()),
            &[],
        )?;
        model.0.fit(&interpolant.0, &scales)
    })?;
    if decay.constant.is_nan() {
        return Err(PyValueError::new_err(
            "the values are not those of the interpolant",
        ));
    }
    Ok((decay.constant, decay.alpha, decay.beta))
}

#[pyfunction]
fn check_points<'py>(
    py: Python<'py>,
    grid: &Grid,
    seed: u64,
    start: usize,
    stop: usize,
) -> PyResult<Table<'py>> {
    let points = detached(py, || {
        limits::check("check points", stop, MAX_NODES)?;
        assess::check_points(grid.0.axes(), seed, start..stop)
    })?;
    table(py, points, grid.0.set().inputs())
}

/// See [`assess::Tolerances`]. The relative ones come first.
#[derive(FromPyObject)]
pub enum Tolerances<'py> {
    Same(f64, f64),
    Each(
        PyReadonlyArray1<'py, f64>,
        PyReadonlyArray1<'py, f64>,
        PyReadonlyArray1<'py, bool>,
        PyReadonlyArray1<'py, f64>,
    ),
}

impl Tolerances<'_> {
    pub fn borrowed(&self) -> PyResult<assess::Tolerances<'_>> {
        Ok(match self {
            &Self::Same(relative, absolute) => Tolerance { relative, absolute }.into(),
            Self::Each(relative, absolute, is_imaginary, shares) => assess::Tolerances::Each {
                relative: rows(relative)?,
                absolute: rows(absolute)?,
                is_imaginary: rows(is_imaginary)?,
                shares: rows(shares)?,
            },
        })
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Assessment>()?;
    module.add_class::<DecayModel>()?;
    module.add_class::<Symptoms>()?;
    module.add_class::<Texture>()?;
    module.add_function(wrap_pyfunction!(check_points, module)?)?;
    module.add_function(wrap_pyfunction!(fit_decay, module)?)
}
