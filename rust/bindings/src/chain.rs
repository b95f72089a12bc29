//! The parts of an approximation. Each constructor takes what the getters give.

use std::sync::Arc;

use numpy::{PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use quasigrid::input::Warp;
use quasigrid::polynomial::{self, Mixing, Pick, Ridge, Scale};
use quasigrid::{Result, memory};

use crate::arrays::{Table, rows, table};
use crate::call::{detached, to_python};
use crate::grid::Interpolant;
use crate::input::Input;

/// The kind of a warp or scale, and its numbers.
pub type Description<Kind> = (Kind, Vec<f64>);

#[pyclass(frozen, module = "quasigrid._core")]
pub struct OutputMap(polynomial::OutputMap);

#[pymethods]
impl OutputMap {
    #[new]
    #[pyo3(signature = (mixing=None, scales=Vec::new(), pick=None))]
    pub fn new(
        py: Python<'_>,
        mixing: Option<PyReadonlyArray2<f64>>,
        scales: Vec<Description<String>>,
        pick: Option<String>,
    ) -> PyResult<Self> {
        let mixing = match &mixing {
            Some(mixing) if !mixing.is_empty() => Some((rows(mixing)?, mixing.shape()[1])),
            _ => None,
        };
        detached(py, || {
            let mixing = mixing.map(|(rows, width)| Mixing::new(memory::copied(rows)?, width));
            let scales = (scales.iter()).map(|(kind, own)| Scale::from_description(kind, own));
            let map =
                polynomial::OutputMap::new(mixing.transpose()?, scales.collect::<Result<_>>()?);
            Ok(Self(
                map.with_pick(pick.as_deref().map(Pick::named).transpose()?),
            ))
        })
    }

    /// A row of offsets, and one row per mode.
    #[getter]
    fn mixing<'py>(&self, py: Python<'py>) -> PyResult<Option<Table<'py>>> {
        let Some(mixing) = &self.0.mixing else {
            return Ok(None);
        };
        let rows = detached(py, || memory::copied(mixing.rows()))?;
        table(py, rows, mixing.outputs()).map(Some)
    }

    #[getter]
    fn scales(&self) -> Vec<Description<&'static str>> {
        self.0.scales.iter().map(Scale::describe).collect()
    }

    #[getter]
    fn pick(&self) -> Option<&'static str> {
        self.0.pick.map(Pick::name)
    }
}

fn or_identity(map: Option<&OutputMap>) -> polynomial::OutputMap {
    map.map(|map| map.0.clone()).unwrap_or_default()
}

#[pyclass(frozen, module = "quasigrid._core")]
pub struct Chain(pub polynomial::Chain);

#[pymethods]
impl Chain {
    /// A ridge is its weights and its offset.
    #[new]
    #[pyo3(signature = (sources, warps, ridges, polynomial, map=None))]
    pub fn new(
        sources: Vec<usize>,
        warps: Vec<Description<String>>,
        ridges: Vec<(Vec<f64>, f64)>,
        polynomial: &Interpolant,
        map: Option<&OutputMap>,
    ) -> PyResult<Self> {
        if sources.len() != warps.len() {
            return Err(PyValueError::new_err("each warp needs one source"));
        }
        let variables = (sources.into_iter().zip(&warps))
            .map(|(input, (kind, numbers))| Ok((input, Warp::from_description(kind, numbers)?)));
        let ridges = (ridges.into_iter()).map(|(weights, offset)| Ridge { weights, offset });
        let chain = polynomial::Chain::new(
            variables.collect::<Result<_>>().map_err(to_python)?,
            ridges.collect(),
            Arc::clone(&polynomial.0),
            or_identity(map),
        );
        chain.map(Self).map_err(to_python)
    }

    #[getter]
    fn sources(&self) -> Vec<usize> {
        self.0.variables().iter().map(|of| of.0).collect()
    }

    #[getter]
    fn warps(&self) -> Vec<Description<&'static str>> {
        (self.0.variables().iter().map(|of| of.1.describe())).collect()
    }

    #[getter]
    fn ridges(&self) -> Vec<(Vec<f64>, f64)> {
        let ridges = self.0.ridges().iter();
        ridges.map(|of| (of.weights.clone(), of.offset)).collect()
    }

    #[getter]
    fn polynomial(&self) -> Interpolant {
        Interpolant(Arc::clone(self.0.polynomial()))
    }

    #[getter]
    fn map(&self) -> OutputMap {
        OutputMap(self.0.output_map().clone())
    }

    /// How many values the polynomial gives to the map.
    #[getter]
    fn rank(&self) -> usize {
        self.0.polynomial().outputs()
    }

    #[getter]
    fn n_outputs(&self) -> usize {
        self.0.outputs()
    }

    /// The distribution of each axis of the polynomial, as an input.
    #[getter]
    fn axes(&self) -> Vec<Input> {
        let axes = self.0.polynomial().grid().axes().iter();
        axes.map(|axis| Input(axis.input().clone())).collect()
    }

    /// The slope of each warp at some probabilities within the bulk of its axis. A piece gets 1.
    fn warp_slopes(&self, probabilities: [f64; 3]) -> Vec<[f64; 3]> {
        let pairs = (self.0.variables().iter()).zip(self.0.polynomial().grid().axes());
        let slopes = pairs.map(|(&(_, warp), axis)| {
            let warp = Some(warp).filter(Warp::is_smooth).unwrap_or_default();
            probabilities.map(|p| warp.slope(axis.input().bulk_quantile(p.clamp(0.0, 1.0))))
        });
        slopes.collect()
    }
}

#[pyclass(frozen, module = "quasigrid._core")]
pub struct Block(pub polynomial::Block);

#[pymethods]
impl Block {
    #[new]
    #[pyo3(signature = (chains, map=None))]
    fn new(chains: Vec<Py<Chain>>, map: Option<&OutputMap>) -> Self {
        Self(polynomial::Block {
            chains: chains.iter().map(|chain| chain.get().0.clone()).collect(),
            map: or_identity(map),
        })
    }

    #[getter]
    fn chains(&self) -> Vec<Chain> {
        self.0.chains.iter().cloned().map(Chain).collect()
    }

    #[getter]
    fn map(&self) -> OutputMap {
        OutputMap(self.0.map.clone())
    }

    /// How many values the chains give to the map.
    #[getter]
    fn rank(&self) -> usize {
        self.0.rank()
    }

    #[getter]
    fn n_outputs(&self) -> usize {
        self.0.outputs()
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<OutputMap>()?;
    module.add_class::<Chain>()?;
    module.add_class::<Block>()
}
