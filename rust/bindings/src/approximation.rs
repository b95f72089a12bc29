//! The function that stands in for a model, and its parts as plain data.

use std::sync::Arc;

use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use quasigrid::input::Warp;
use quasigrid::polynomial::{Break, BreakKind, Float, Mixing, OutputMap, Pick, Scale};
use quasigrid::{Result, compress, expand, memory};

use crate::arrays::{rows, table};
use crate::call::detached;
use crate::grid::Interpolant;
use crate::input::Input;

/// The kind of a warp or scale, and its numbers.
type Description<Kind> = (Kind, Vec<f64>);
/// The input and the kind of a break, and the places that it lies between.
type BreakDescription<Kind> = (usize, Kind, f64, f64);
type Table<'py> = Bound<'py, PyArray2<f64>>;

/// See [`Float`].
#[pyclass(frozen, eq, from_py_object, name = "Float", module = "quasigrid._core")]
#[derive(Clone, Copy, PartialEq)]
enum Precision {
    Double,
    Single,
}

impl From<Precision> for Float {
    fn from(precision: Precision) -> Self {
        match precision {
            Precision::Double => Self::Double,
            Precision::Single => Self::Single,
        }
    }
}

/// See [`expand::Variables`].
#[pyclass(frozen, module = "quasigrid._core")]
enum Variables {
    Inputs,
    Warped,
}

#[pyclass(frozen, module = "quasigrid._core")]
pub struct Approximation(pub Arc<quasigrid::Approximation>);

impl From<quasigrid::Approximation> for Approximation {
    fn from(approximation: quasigrid::Approximation) -> Self {
        Self(Arc::new(approximation))
    }
}

#[pymethods]
impl Approximation {
    /// From the parts that the getters give. A `mixing` with no rows stands for none.
    #[new]
    #[pyo3(signature = (inputs, warps, polynomial, mixing, scales, is_constant, sources=None, pick=None, breaks=Vec::new()))]
    #[expect(clippy::too_many_arguments, reason = "Python passes plain data")]
    fn new(
        py: Python<'_>,
        inputs: Vec<Py<Input>>,
        warps: Vec<Description<String>>,
        polynomial: &Interpolant,
        mixing: PyReadonlyArray2<f64>,
        scales: Vec<Description<String>>,
        is_constant: PyReadonlyArray1<bool>,
        sources: Option<Vec<usize>>,
        pick: Option<String>,
        breaks: Vec<BreakDescription<String>>,
    ) -> PyResult<Self> {
        let (outputs, mixing, is_constant) =
            (mixing.shape()[1], rows(&mixing)?, rows(&is_constant)?);
        let sources = sources.unwrap_or_else(|| (0..warps.len()).collect());
        if sources.len() != warps.len() {
            return Err(PyValueError::new_err("each warp needs one source"));
        }
        detached(py, || {
            let variables = sources.iter().zip(&warps).map(|(&input, (kind, numbers))| {
                Ok((input, Warp::from_description(kind, numbers)?))
            });
            let breaks = breaks.iter().map(|(input, kind, low, high)| {
                Ok(Break {
                    input: *input,
                    kind: BreakKind::named(kind)?,
                    between: (*low, *high),
                })
            });
            let scales = scales
                .iter()
                .map(|(kind, numbers)| Scale::from_description(kind, numbers));
            let mixing =
                (!mixing.is_empty()).then(|| Mixing::new(memory::copied(mixing)?, outputs));
            quasigrid::Approximation::piecewise(
                inputs.iter().map(|input| input.get().0.clone()).collect(),
                variables.collect::<Result<_>>()?,
                Arc::clone(&polynomial.0),
                OutputMap::new(mixing.transpose()?, scales.collect::<Result<_>>()?)
                    .with_pick(pick.as_deref().map(Pick::named).transpose()?),
                is_constant.to_vec(),
            )?
            .with_breaks(breaks.collect::<Result<_>>()?)
        })
        .map(Self::from)
    }

    /// The plain polynomial, given the `values` that it interpolates.
    #[staticmethod]
    fn interpolating(
        py: Python<'_>,
        polynomial: &Interpolant,
        values: PyReadonlyArray2<f64>,
    ) -> PyResult<Self> {
        let (polynomial, values) = (Arc::clone(&polynomial.0), rows(&values)?);
        detached(py, || {
            quasigrid::Approximation::interpolating(polynomial, values)
        })
        .map(Self::from)
    }

    /// See [`expand::expand`]: the interpolant, its values, the coefficients and the remainder.
    fn expand<'py>(
        &self,
        py: Python<'py>,
        variables: &Variables,
        goal: f64,
    ) -> PyResult<(Interpolant, Table<'py>, Table<'py>, f64)> {
        let variables = match variables {
            Variables::Inputs => expand::Variables::Inputs,
            Variables::Warped => expand::Variables::Warped,
        };
        let found = detached(py, || {
            expand::expand(&self.0, variables, goal, &Default::default())
        })?;
        let values = table(py, found.values, found.interpolant.outputs())?;
        let coefficients = table(py, found.coefficients, self.0.outputs())?;
        Ok((
            Interpolant(found.interpolant),
            values,
            coefficients,
            found.remainder,
        ))
    }

    /// See [`compress::compress`]: the smaller approximation, and how far each output may move.
    fn compress<'py>(
        &self,
        py: Python<'py>,
        rtol: f64,
        float_type: Precision,
    ) -> PyResult<(Self, Bound<'py, PyArray1<f64>>)> {
        let found = detached(py, || compress::compress(&self.0, rtol, float_type.into()))?;
        Ok((
            found.approximation.into(),
            PyArray1::from_vec(py, found.error),
        ))
    }

    /// The same function, evaluated in another precision.
    fn with_float(&self, float_type: Precision) -> Self {
        (*self.0).clone().with_float(float_type.into()).into()
    }

    #[getter]
    fn float_type(&self) -> Precision {
        match self.0.float() {
            Float::Double => Precision::Double,
            Float::Single => Precision::Single,
        }
    }

    /// The slope of each input's warp at some probabilities within the bulk of its distribution.
    /// An input with pieces gets 1.
    fn warp_slopes(&self, probabilities: [f64; 3]) -> Vec<[f64; 3]> {
        let pairs = self.0.inputs().iter().zip(self.0.warps());
        let slopes = pairs.map(|(input, warp)| {
            let warp = Some(*warp).filter(Warp::is_smooth).unwrap_or_default();
            probabilities.map(|p| warp.slope(input.bulk_quantile(p.clamp(0.0, 1.0))))
        });
        slopes.collect()
    }

    #[getter]
    fn warps(&self) -> Vec<Description<&'static str>> {
        self.0.warps().iter().map(Warp::describe).collect()
    }

    #[getter]
    fn sources(&self) -> Vec<usize> {
        self.0.sources().to_vec()
    }

    #[getter]
    fn pick(&self) -> Option<&'static str> {
        self.0.output_map().pick.map(Pick::name)
    }

    #[getter]
    fn breaks(&self) -> Vec<BreakDescription<&'static str>> {
        let describe = |at: &Break| (at.input, at.kind.name(), at.between.0, at.between.1);
        self.0.breaks().iter().map(describe).collect()
    }

    #[getter]
    fn is_smooth(&self) -> bool {
        self.0.is_smooth()
    }

    #[getter]
    fn polynomial(&self) -> Interpolant {
        Interpolant(Arc::clone(self.0.polynomial()))
    }

    /// A row of offsets and one row per mode, or no rows.
    #[getter]
    fn mixing<'py>(&self, py: Python<'py>) -> PyResult<Table<'py>> {
        let rows = detached(py, || {
            let Some(mixing) = &self.0.output_map().mixing else {
                return Ok(Vec::new());
            };
            let mut rows = memory::with_capacity(mixing.outputs() + mixing.modes().len())?;
            rows.extend(mixing.offsets().iter().chain(mixing.modes()));
            Ok(rows)
        })?;
        table(py, rows, self.0.outputs())
    }

    #[getter]
    fn scales(&self) -> Vec<Description<&'static str>> {
        self.0
            .output_map()
            .scales
            .iter()
            .map(Scale::describe)
            .collect()
    }

    #[getter]
    fn is_constant<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<bool>> {
        PyArray1::from_slice(py, self.0.is_constant())
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Precision>()?;
    module.add_class::<Variables>()?;
    module.add_class::<Approximation>()
}
