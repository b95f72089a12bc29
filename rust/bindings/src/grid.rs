//! Grids and their interpolants.

use std::sync::Arc;

use numpy::{
    IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use quasigrid::index::{Entry, LowerSet};
use quasigrid::limits::{MAX_DEGREE, MAX_INPUTS};
use quasigrid::polynomial::{self, Levels, Space, cover_degrees};
use quasigrid::{Axis, memory};

use crate::arrays::{Flat, Table, rows, table};
use crate::call::detached;
use crate::input::Input;
use crate::rule::Rule;

/// The kinds of polynomial space.
#[pyclass(frozen, module = "quasigrid._core")]
enum Shape {
    TensorProduct,
    TotalDegree,
    Curved,
    HyperbolicCross,
    Smolyak,
}

/// Immutable: whatever changes a grid returns a new one.
#[pyclass(frozen, module = "quasigrid._core")]
pub struct Grid(pub Arc<quasigrid::Grid>);

impl From<quasigrid::Grid> for Grid {
    fn from(grid: quasigrid::Grid) -> Self {
        Self(Arc::new(grid))
    }
}

impl Grid {
    fn with_set(&self, set: LowerSet) -> quasigrid::Result<Self> {
        quasigrid::Grid::new(self.0.axes().to_vec(), set).map(Self::from)
    }
}

#[pymethods]
impl Grid {
    /// The grid of one node. Stored `axis_nodes` take the place of what the rules would choose.
    #[new]
    #[pyo3(signature = (inputs, rules, axis_nodes=None))]
    fn new(
        py: Python<'_>,
        inputs: Vec<Py<Input>>,
        rules: Vec<Py<Rule>>,
        axis_nodes: Option<Vec<Vec<f64>>>,
    ) -> PyResult<Self> {
        if rules.len() != inputs.len()
            || axis_nodes
                .as_ref()
                .is_some_and(|nodes| nodes.len() != inputs.len())
        {
            return Err(PyValueError::new_err(
                "each input needs one rule and one list of nodes",
            ));
        }
        detached(py, || {
            let set = LowerSet::new(inputs.len())?;
            let axes = inputs
                .iter()
                .zip(&rules)
                .enumerate()
                .map(|(position, (input, rule))| {
                    let (input, rule) = (input.get().0.clone(), rule.get().0.clone());
                    let axis = match &axis_nodes {
                        Some(nodes) => Axis::with_nodes(input, rule, &nodes[position]),
                        None => Axis::new(input, rule),
                    };
                    quasigrid::interrupt::poll()?;
                    axis.map_err(|error| error.for_input(position))
                });
            quasigrid::Grid::new(axes.collect::<Result<_, _>>()?, set).map(Self::from)
        })
    }

    fn __len__(&self) -> usize {
        self.0.set().len()
    }

    /// Each input's largest degree.
    #[getter]
    fn max_degrees(&self) -> Vec<usize> {
        self.0.set().max_degrees().to_vec()
    }

    /// Whether every input is uniform in its canonical coordinate.
    #[getter]
    fn is_uniform(&self) -> bool {
        self.0.axes().iter().all(|axis| axis.input().is_uniform())
    }

    /// The smallest grid on these axes that holds a space.
    fn covering_space(
        &self,
        py: Python<'_>,
        shape: &Shape,
        level: f64,
        alpha: Vec<f64>,
        beta: Vec<f64>,
        max_degrees: Vec<usize>,
    ) -> PyResult<Self> {
        let shape = match shape {
            Shape::TensorProduct => polynomial::Shape::TensorProduct,
            Shape::TotalDegree => polynomial::Shape::TotalDegree,
            Shape::Curved => polynomial::Shape::Curved { beta },
            Shape::HyperbolicCross => polynomial::Shape::HyperbolicCross,
            Shape::Smolyak => polynomial::Shape::Smolyak,
        };
        let space = Space {
            shape,
            level,
            alpha,
        };
        detached(py, || {
            self.with_set(space.cover(Levels::new(self.0.axes(), &max_degrees)?)?)
        })
    }

    /// The smallest grid on these axes that holds each row of `degrees`.
    fn covering_degrees(
        &self,
        py: Python<'_>,
        degrees: PyReadonlyArray2<usize>,
        max_degrees: Vec<usize>,
    ) -> PyResult<Self> {
        let (width, inputs) = (degrees.shape()[1], self.0.set().inputs());
        if width != inputs {
            return Err(PyValueError::new_err(format!(
                "the degrees have {width} columns for {inputs} inputs"
            )));
        }
        let degrees = rows(&degrees)?;
        detached(py, || {
            self.with_set(cover_degrees(
                degrees,
                Levels::new(self.0.axes(), &max_degrees)?,
            )?)
        })
    }

    /// The indices from id `start` on, as rows of (id, input, degree) for their non-zero entries.
    fn entries<'py>(&self, py: Python<'py>, start: usize) -> PyResult<Bound<'py, PyArray2<u32>>> {
        let set = self.0.set();
        let ids = start.min(set.len())..set.len();
        let entries = detached(py, || {
            let count: usize = ids.clone().map(|id| set.index(id).len()).sum();
            let mut entries = memory::with_capacity(3 * count)?;
            for id in ids {
                let row =
                    |entry: &Entry| [id, entry.input(), entry.degree()].map(|number| number as u32);
                entries.extend(set.index(id).iter().flat_map(row));
                if id.is_multiple_of(4096) {
                    quasigrid::interrupt::poll()?;
                }
            }
            Ok(entries)
        })?;
        table(py, entries, 3)
    }

    /// This grid followed by indices in the form that `entries` gives. Checks them all.
    fn extended(&self, py: Python<'_>, entries: PyReadonlyArray2<u32>) -> PyResult<Self> {
        if entries.shape()[1] != 3 {
            return Err(PyValueError::new_err(
                "entries must be rows of (id, input, degree)",
            ));
        }
        let (entries, _) = rows(&entries)?.as_chunks::<3>();
        detached(py, || {
            let mut set = self.0.set().try_clone(0)?;
            for group in entries.chunk_by(|a, b| a[0] == b[0]) {
                let entry = |&[id, input, degree]: &[u32; 3]| {
                    let (input, degree) = (input as usize, degree as usize);
                    let valid =
                        id as usize == set.len() && input < MAX_INPUTS && degree <= MAX_DEGREE;
                    valid.then(|| Entry::new(input, degree))
                };
                let index: Option<Vec<Entry>> = group.iter().map(entry).collect();
                let refusal =
                    || quasigrid::Error::Invalid("an index is out of order or out of range".into());
                set.insert(&index.ok_or_else(refusal)?)?;
                if set.len().is_multiple_of(1024) {
                    quasigrid::interrupt::poll()?;
                }
            }
            self.with_set(set)
        })
    }

    /// The largest grid within the `wanted` nodes, and the ids that its nodes have here.
    fn lower_part<'py>(
        &self,
        py: Python<'py>,
        wanted: PyReadonlyArray1<u8>,
    ) -> PyResult<(Self, Bound<'py, PyArray1<usize>>)> {
        let wanted: Vec<bool> = rows(&wanted)?.iter().map(|&flag| flag != 0).collect();
        if wanted.len() != self.0.set().len() {
            return Err(PyValueError::new_err("one flag per node is needed"));
        }
        let (grid, ids) = detached(py, || {
            let (set, ids) = self.0.set().lower_part(&wanted)?;
            Ok((self.with_set(set)?, ids))
        })?;
        Ok((grid, ids.into_pyarray(py)))
    }

    /// Each input's nodes in its canonical coordinate.
    fn axis_nodes(&self) -> Vec<Vec<f64>> {
        self.0
            .axes()
            .iter()
            .map(|axis| axis.nodes().to_vec())
            .collect()
    }

    /// The nodes with these ids, in the user's units.
    fn nodes<'py>(&self, py: Python<'py>, ids: PyReadonlyArray1<usize>) -> PyResult<Table<'py>> {
        let ids = rows(&ids)?;
        table(
            py,
            detached(py, || self.0.nodes(ids.iter().copied()))?,
            self.0.set().inputs(),
        )
    }

    fn weights<'py>(&self, py: Python<'py>) -> PyResult<Flat<'py>> {
        Ok(detached(py, || self.0.weights())?.into_pyarray(py))
    }

    /// `values` has one row of outputs per node.
    fn interpolate(&self, py: Python<'_>, values: PyReadonlyArray2<f64>) -> PyResult<Interpolant> {
        let values = rows(&values)?;
        let interpolant = detached(py, || {
            quasigrid::Interpolant::new(Arc::clone(&self.0), values)
        })?;
        Ok(Interpolant(Arc::new(interpolant)))
    }
}

#[pyclass(frozen, module = "quasigrid._core")]
pub struct Interpolant(pub Arc<quasigrid::Interpolant>);

#[pymethods]
impl Interpolant {
    /// `surpluses` has one row of outputs per node.
    #[new]
    fn new(py: Python<'_>, grid: &Grid, surpluses: PyReadonlyArray2<f64>) -> PyResult<Self> {
        if surpluses.shape()[0] != grid.0.set().len() {
            return Err(PyValueError::new_err(
                "each term needs one row of surpluses",
            ));
        }
        let surpluses = rows(&surpluses)?;
        let interpolant = detached(py, || {
            quasigrid::Interpolant::from_surpluses(Arc::clone(&grid.0), memory::copied(surpluses)?)
        })?;
        Ok(Self(Arc::new(interpolant)))
    }

    #[getter]
    fn grid(&self) -> Grid {
        Grid(Arc::clone(self.0.grid()))
    }

    fn surpluses<'py>(&self, py: Python<'py>) -> PyResult<Table<'py>> {
        table(
            py,
            detached(py, || memory::copied(self.0.surpluses()))?,
            self.0.outputs(),
        )
    }

    fn coefficients<'py>(&self, py: Python<'py>) -> PyResult<Table<'py>> {
        table(
            py,
            detached(py, || self.0.coefficients())?,
            self.0.outputs(),
        )
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Shape>()?;
    module.add_class::<Grid>()?;
    module.add_class::<Interpolant>()
}
