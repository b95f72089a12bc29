//! The listing that exported code is printed from, as tuples.

use numpy::IntoPyArray;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use quasigrid::export::{Formula, Listing, Step, Symbol, Table};

use crate::approximation::Approximation;
use crate::arrays::table;
use crate::call::detached;

type Object<'py> = PyResult<Bound<'py, PyAny>>;

fn each<'py, T>(
    py: Python<'py>,
    items: Vec<T>,
    convert: fn(Python<'py>, T) -> Object<'py>,
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    items.into_iter().map(|own| convert(py, own)).collect()
}

fn of_table(py: Python<'_>, (name, numbers): (String, Table)) -> Object<'_> {
    let array = match numbers {
        Table::Whole(numbers) => numbers.into_pyarray(py).into_any(),
        Table::Real(numbers, None) => numbers.into_pyarray(py).into_any(),
        Table::Real(numbers, Some(width)) => table(py, numbers, width)?.into_any(),
    };
    (name, array).into_bound_py_any(py)
}

/// A float, a str or an int.
fn of_symbol(py: Python<'_>, symbol: Symbol) -> Object<'_> {
    match symbol {
        Symbol::Number(number) => number.into_bound_py_any(py),
        Symbol::Name(name) => name.into_bound_py_any(py),
        Symbol::Line(position) => position.into_bound_py_any(py),
    }
}

fn of_formula(py: Python<'_>, own: Formula) -> Object<'_> {
    let lines = each(py, own.lines, |py, (operator, operands)| {
        (operator, each(py, operands, of_symbol)?).into_bound_py_any(py)
    })?;
    let results = each(py, own.results, of_symbol)?;
    (own.name, own.purpose, own.parameters, lines, results).into_bound_py_any(py)
}

fn of_step(py: Python<'_>, own: Step) -> Object<'_> {
    let [from, to] = [own.from, own.to].map(|at| (at.is_output, at.start, at.size));
    (
        own.kind,
        own.formula,
        own.number,
        own.rows,
        own.parts,
        from,
        to,
    )
        .into_bound_py_any(py)
}

/// The fields of a [`Listing`].
#[pyfunction]
fn listing<'py>(py: Python<'py>, approximation: &Approximation, extrapolates: bool) -> Object<'py> {
    let own = detached(py, || Listing::new(&approximation.0, extrapolates))?;
    let (tables, formulas) = (
        each(py, own.tables, of_table)?,
        each(py, own.formulas, of_formula)?,
    );
    let (warps, steps) = (each(py, own.warps, of_step)?, each(py, own.steps, of_step)?);
    (tables, formulas, warps, steps, own.scratch).into_bound_py_any(py)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(listing, module)?)
}
