//! The function that stands in for a model.

use std::sync::Arc;

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use quasigrid::polynomial::{self, Break, BreakKind, Float};
use quasigrid::{Result, compress, expand};

use crate::arrays::{Flat, Table, rows, table};
use crate::call::{detached, to_python};
use crate::chain::{Block, Chain, Description, OutputMap};
use crate::grid::Interpolant;
use crate::input::{Input, unwrapped};

/// The input and the kind of a break, and the places that it lies between.
type BreakDescription<Kind> = (usize, Kind, f64, f64);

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

fn assemble(
    py: Python<'_>,
    inputs: &[Py<Input>],
    blocks: Vec<polynomial::Block>,
    is_constant: PyReadonlyArray1<bool>,
    breaks: &[BreakDescription<String>],
) -> PyResult<Approximation> {
    let is_constant = rows(&is_constant)?;
    detached(py, || {
        let breaks = breaks.iter().map(|(input, kind, low, high)| {
            Ok(Break {
                input: *input,
                kind: BreakKind::named(kind)?,
                between: (*low, *high),
            })
        });
        let inputs = unwrapped(inputs);
        quasigrid::Approximation::of_blocks(inputs, blocks, is_constant.to_vec())?
            .with_breaks(breaks.collect::<Result<_>>()?)
    })
    .map(Approximation::from)
}

#[pymethods]
impl Approximation {
    /// One chain without ridges, as format 2 has it. A `mixing` with no rows stands for none.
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
        let sources = sources.unwrap_or_else(|| (0..warps.len()).collect());
        let map = OutputMap::new(py, Some(mixing), scales, pick)?;
        let chain = Chain::new(sources, warps, Vec::new(), polynomial, Some(&map))?;
        assemble(py, &inputs, vec![chain.0.into()], is_constant, &breaks)
    }

    /// From the parts that the getters give.
    #[staticmethod]
    #[pyo3(signature = (inputs, blocks, is_constant, breaks=Vec::new()))]
    fn of_blocks(
        py: Python<'_>,
        inputs: Vec<Py<Input>>,
        blocks: Vec<Py<Block>>,
        is_constant: PyReadonlyArray1<bool>,
        breaks: Vec<BreakDescription<String>>,
    ) -> PyResult<Self> {
        let blocks = blocks.iter().map(|block| block.get().0.clone()).collect();
        assemble(py, &inputs, blocks, is_constant, &breaks)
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
    ) -> PyResult<(Self, Flat<'py>)> {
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

    /// The same function under the distribution of `other` inputs.
    fn under(&self, other: Vec<Py<Input>>, is_constant: Vec<bool>) -> PyResult<Self> {
        let own = (*self.0).clone().under(unwrapped(&other), is_constant);
        own.map(Self::from).map_err(to_python)
    }

    #[getter]
    fn float_type(&self) -> Precision {
        match self.0.float() {
            Float::Double => Precision::Double,
            Float::Single => Precision::Single,
        }
    }

    /// The same function, with the outputs from `start` up to `stop` alone.
    fn select(&self, py: Python<'_>, start: usize, stop: usize) -> PyResult<Self> {
        detached(py, || self.0.select(start..stop)).map(Self::from)
    }

    #[getter]
    fn blocks(&self) -> Vec<Block> {
        self.0.blocks().iter().cloned().map(Block).collect()
    }

    /// Those of all blocks.
    #[getter]
    fn chains(&self) -> Vec<Chain> {
        self.0.chains().cloned().map(Chain).collect()
    }

    /// Those of all chains.
    #[getter]
    fn n_terms(&self) -> usize {
        let terms = |chain: &polynomial::Chain| chain.polynomial().grid().set().len();
        self.0.chains().map(terms).sum()
    }

    #[getter]
    fn has_pick(&self) -> bool {
        self.0.has_pick()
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

    /// That of its only chain, as a fit on a grid has one.
    #[getter]
    fn polynomial(&self) -> PyResult<Interpolant> {
        let chain = (self.0.only_chain())
            .ok_or_else(|| PyValueError::new_err("the approximation is not a single chain"))?;
        Ok(Interpolant(Arc::clone(chain.polynomial())))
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
