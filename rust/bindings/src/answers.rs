//! Searches and sampled statistics, of a surrogate or of a Python function of points.

use std::sync::{Mutex, PoisonError};

use numpy::{IntoPyArray, PyReadonlyArray2, PyReadonlyArrayDyn};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use quasigrid::answers::{self, Batch, Effort, Extremes, Function, Random, Rows, Tails};
use quasigrid::input::Joint;
use quasigrid::memory;

use crate::arrays::{Flat, Table, rows, table};
use crate::call::{called_back, detached, to_python};
use crate::evaluate::Evaluator;
use crate::input::{Input, unwrapped};

fn to_array(py: Python<'_>, rows: Rows) -> PyResult<Table<'_>> {
    let width = rows.width();
    table(py, rows.items, width)
}

fn to_rows(array: &PyReadonlyArray2<'_, f64>) -> PyResult<Rows> {
    let items = memory::copied(rows(array)?).map_err(to_python)?;
    Rows::new(items, array.as_array().ncols()).map_err(to_python)
}

/// The `function` gives an array of float64 in C order.
fn call(function: &Py<PyAny>, points: &Rows) -> quasigrid::Result<Vec<f64>> {
    let items = memory::copied(&points.items)?;
    called_back(|py| {
        let values = (function.bind(py)).call1((table(py, items, points.width())?,))?;
        let values: PyReadonlyArrayDyn<'_, f64> = values.extract()?;
        memory::copied(rows(&values)?).map_err(to_python)
    })
}

/// A `function` gives a row of `columns` for each of up to `block` points, as an array of float64
/// in C order. An `Evaluator` is not called through Python.
#[pyclass(frozen, module = "quasigrid._core")]
struct Quantity {
    joint: Joint,
    function: Py<PyAny>,
    columns: usize,
    block: usize,
    tails: Tails,
}

impl Quantity {
    fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&answers::Quantity<'_>) -> quasigrid::Result<T> + Send,
    ) -> PyResult<T> {
        let evaluator = self.function.bind(py).cast::<Evaluator>().ok();
        let evaluator = evaluator.map(|own| own.get().core(py)).transpose()?;
        detached(py, || {
            let callback = |points: &Rows| call(&self.function, points);
            work(&answers::Quantity {
                joint: &self.joint,
                function: evaluator.map_or(Function::Batch(&callback), Function::Surrogate),
                columns: self.columns,
                block: self.block,
                tails: &self.tails,
            })
        })
    }
}

#[pymethods]
impl Quantity {
    #[new]
    fn new(
        inputs: Vec<Py<Input>>,
        function: Py<PyAny>,
        columns: usize,
        block: usize,
        tails: (Vec<usize>, f64, f64),
    ) -> PyResult<Self> {
        let (places, widening, reach) = tails;
        if !(columns > 0 && block > 0 && (1.0..10.0).contains(&widening) && reach > 0.0) {
            let cause = "columns, block and reach must be positive, and widening from 1 to 10";
            return Err(PyValueError::new_err(cause));
        }
        Ok(Self {
            joint: Joint::new(&unwrapped(&inputs)).map_err(to_python)?,
            function,
            columns,
            block,
            tails: Tails {
                places,
                widening,
                reach,
            },
        })
    }

    fn points_at<'py>(&self, scores: PyReadonlyArray2<'py, f64>) -> PyResult<Table<'py>> {
        let (py, scores) = (scores.py(), to_rows(&scores)?);
        to_array(py, self.with(py, |own| own.points_at(&scores))?)
    }

    fn sample<'py>(
        &self,
        py: Python<'py>,
        start: u64,
        count: usize,
    ) -> PyResult<(Table<'py>, Table<'py>)> {
        let [values, weights] = self.with(py, |own| own.sample(start, count))?;
        Ok((to_array(py, values)?, to_array(py, weights)?))
    }

    /// For each column, its point and half its spread; or a point at which some is NaN, and None.
    fn extremes<'py>(
        &self,
        py: Python<'py>,
        sign: f64,
        count: usize,
        seed: u64,
    ) -> PyResult<(Table<'py>, Option<Vec<f64>>)> {
        let width = self.joint.inputs().len();
        match self.with(py, |own| answers::extremes(own, sign, count, seed))? {
            Extremes::Found(points, spreads) => Ok((to_array(py, points)?, Some(spreads))),
            Extremes::Undefined(point) => Ok((table(py, point, width)?, None)),
        }
    }

    fn sobol<'py>(
        &self,
        py: Python<'py>,
        units: Vec<f64>,
        groups: Vec<Vec<usize>>,
        count: usize,
    ) -> PyResult<(Table<'py>, Table<'py>)> {
        let [first, total] = self.with(py, |own| answers::sobol(own, &units, &groups, count))?;
        Ok((to_array(py, first)?, to_array(py, total)?))
    }

    fn shapley<'py>(
        &self,
        py: Python<'py>,
        units: Vec<f64>,
        count: usize,
        seed: u64,
    ) -> PyResult<Table<'py>> {
        to_array(
            py,
            self.with(py, |own| answers::shapley(own, &units, count, seed))?,
        )
    }
}

/// `sign × (column − level)` as a function of scores. Where it is NaN, it is minus infinity.
#[pyclass(frozen, module = "quasigrid._core")]
struct Height {
    quantity: Py<Quantity>,
    column: usize,
    level: f64,
    sign: f64,
    /// The likeliest scores at which it has been NaN.
    gap: Mutex<Option<Vec<f64>>>,
}

impl Height {
    /// Does `work` with the height less an `offset`, and with the number of its dimensions.
    fn with<T: Send>(
        &self,
        py: Python<'_>,
        offset: f64,
        work: impl FnOnce(&Batch<'_>, usize) -> quasigrid::Result<T> + Send,
    ) -> PyResult<T> {
        self.quantity.get().with(py, |quantity| {
            let height = |scores: &Rows| self.at(quantity, scores, offset);
            work(&height, quantity.varying().len())
        })
    }

    fn at(
        &self,
        of: &answers::Quantity<'_>,
        scores: &Rows,
        offset: f64,
    ) -> quasigrid::Result<Vec<f64>> {
        let mut heights = of.column(self.column, scores, &|some| of.at_scores(some))?;
        let square = |row: &[f64]| row.iter().map(|z| z * z).sum::<f64>();
        let mut gap = self.gap.lock().unwrap_or_else(PoisonError::into_inner);
        for (height, row) in heights.iter_mut().zip(scores.iter()) {
            *height = self.sign * (*height - self.level) - offset;
            if height.is_nan() {
                *height = f64::NEG_INFINITY;
                if gap.as_deref().is_none_or(|gap| square(row) < square(gap)) {
                    *gap = Some(row.to_vec());
                }
            }
        }
        Ok(heights)
    }
}

#[pymethods]
impl Height {
    #[new]
    fn new(quantity: Py<Quantity>, column: usize, level: f64, sign: f64) -> Self {
        Self {
            quantity,
            column,
            level,
            sign,
            gap: Mutex::new(None),
        }
    }

    #[getter]
    fn gap(&self) -> Option<Vec<f64>> {
        (self.gap.lock().unwrap_or_else(PoisonError::into_inner)).clone()
    }

    fn at_scores<'py>(&self, scores: PyReadonlyArray2<'py, f64>) -> PyResult<Flat<'py>> {
        let (py, scores) = (scores.py(), to_rows(&scores)?);
        Ok((self.with(py, 0.0, |height, _| height(&scores))?).into_pyarray(py))
    }

    /// The last level's threshold, probability, scores and heights.
    fn subset_simulation<'py>(
        &self,
        py: Python<'py>,
        count: usize,
        goal: f64,
        rarest: f64,
        seed: u64,
    ) -> PyResult<(f64, f64, Table<'py>, Flat<'py>)> {
        let level = self.with(py, 0.0, |height, dimension| {
            let random = &mut Random::new(seed);
            answers::subset_simulation(height, (count, dimension), random, goal, rarest)
        })?;
        let (scores, heights) = (to_array(py, level.scores)?, level.heights.into_pyarray(py));
        Ok((level.threshold, level.probability, scores, heights))
    }

    /// Of the region `above` a height: the heights less that, the weights, the scores and the error.
    fn explore<'py>(
        &self,
        py: Python<'py>,
        above: f64,
        effort: (usize, f64, usize, usize, usize),
        rarest: f64,
        seed: u64,
    ) -> PyResult<(Flat<'py>, Flat<'py>, Table<'py>, f64)> {
        let (points, goal, most, refits, repeats) = effort;
        let effort = Effort {
            points,
            goal,
            most,
            refits,
            repeats,
            rarest,
        };
        let tail = self.with(py, above, |height, dimension| {
            answers::explore(height, dimension, effort, &mut Random::new(seed))
        })?;
        let [heights, weights] = [tail.heights, tail.weights].map(|own| own.into_pyarray(py));
        Ok((heights, weights, to_array(py, tail.scores)?, tail.error))
    }
}

/// A row of quantiles for each column of the `sample`.
#[pyfunction]
fn quantiles<'py>(sample: PyReadonlyArray2<'py, f64>, levels: Vec<f64>) -> PyResult<Table<'py>> {
    let (py, columns, items) = (sample.py(), sample.as_array().ncols(), rows(&sample)?);
    to_array(
        py,
        detached(py, || answers::quantiles(items, columns, &levels))?,
    )
}

/// Rows of scores, and the logarithm of the evidence.
#[pyfunction]
fn sample_posterior(
    py: Python<'_>,
    log_likelihood: Py<PyAny>,
    is_flat: Vec<bool>,
    count: usize,
    seed: u64,
) -> PyResult<(Table<'_>, f64)> {
    let (scores, log_evidence) = detached(py, || {
        let function = |scores: &Rows| call(&log_likelihood, scores);
        answers::sample_posterior(&function, &is_flat, count, &mut Random::new(seed))
    })?;
    Ok((to_array(py, scores)?, log_evidence))
}

/// The local minimum that is reached from `point`, and its row of the `function`.
#[pyfunction]
fn sqp(py: Python<'_>, function: Py<PyAny>, mut point: Vec<f64>) -> PyResult<(Flat<'_>, Flat<'_>)> {
    let row = detached(py, || {
        answers::sqp(&|points| call(&function, points), &mut point)
    })?;
    Ok((point.into_pyarray(py), row.into_pyarray(py)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(sample_posterior, module)?)?;
    module.add_function(wrap_pyfunction!(sqp, module)?)?;
    module.add_function(wrap_pyfunction!(quantiles, module)?)?;
    module.add_class::<Height>()?;
    module.add_class::<Quantity>()
}
