//! Moving numpy arrays in and out.

use numpy::ndarray::Dimension;
use numpy::{
    Element, IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray,
    PyUntypedArrayMethods,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

pub type Flat<'py> = Bound<'py, PyArray1<f64>>;
pub type Table<'py> = Bound<'py, PyArray2<f64>>;

/// The items in row order. rust-numpy's own `as_slice` would also accept column order.
pub fn rows<'a, T: Element, D: Dimension>(
    array: &'a PyReadonlyArray<'_, T, D>,
) -> PyResult<&'a [T]> {
    let items = array.as_slice().ok().filter(|_| array.is_c_contiguous());
    items.ok_or_else(|| PyValueError::new_err("the array must be aligned and in C order"))
}

/// Hands `items` to numpy, without a copy, as rows of `width`.
pub fn table<T: Element>(
    py: Python<'_>,
    items: Vec<T>,
    width: usize,
) -> PyResult<Bound<'_, PyArray2<T>>> {
    let height = items.len() / width;
    items.into_pyarray(py).reshape([height, width])
}
