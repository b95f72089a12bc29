//! Reading points from a numpy array in place, and making arrays for the results.

use std::ops::Range;

use numpy::npyffi::{NPY_TYPES, PY_ARRAY_API, npy_intp};
use numpy::prelude::*;
use numpy::{PyArrayDyn, PyUntypedArray};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use quasigrid::eval::Points;

/// The points of a float64 or float32 array, whatever its strides and alignment.
pub struct ArrayPoints<'a> {
    /// From the array's lowest address to its highest.
    bytes: &'a [u8],
    /// Where in `bytes` the first coordinate of the first point is.
    origin: isize,
    single_precision: bool,
    /// Of the axes that count points. They are copies, since another thread may reshape the array.
    shape: Vec<usize>,
    strides: Vec<isize>,
    inputs: usize,
    input_stride: isize,
    /// The array itself, if it is aligned float64 in C order.
    rows: Option<&'a [f64]>,
}

/// `x`, if it can be read as it is. A subclass of `ndarray` may give its numbers another meaning.
pub fn readable<'a, 'py>(x: &'a Bound<'py, PyAny>) -> Option<&'a Bound<'py, PyUntypedArray>> {
    let array = x.cast::<PyUntypedArray>().ok()?;
    let dtype = array.dtype();
    let floats = [NPY_TYPES::NPY_DOUBLE as _, NPY_TYPES::NPY_FLOAT as _];
    let plain = x.get_type().is(x.py().get_type::<PyUntypedArray>());
    (plain && floats.contains(&dtype.num()) && dtype.is_native_byteorder() == Some(true))
        .then_some(array)
}

impl<'a> ArrayPoints<'a> {
    /// The array must be [`readable`].
    pub fn new(array: &'a Bound<'_, PyUntypedArray>, inputs: usize) -> PyResult<Self> {
        let (shape, strides) = (array.shape(), array.strides());
        let (axes, input_stride) = match shape {
            [] | [_] if inputs == 1 => (shape.len(), 0),
            [0] => (1, 0),
            [.., last] if *last == inputs => (shape.len() - 1, strides[shape.len() - 1]),
            _ => {
                return Err(PyValueError::new_err(format!(
                    "x has shape {}, but the surrogate has {inputs} input{}: one point has shape \
                     ({inputs},), and n points have shape (n, {inputs})",
                    array.getattr("shape")?,
                    if inputs == 1 { "" } else { "s" },
                )));
            }
        };
        let item_size = array.dtype().itemsize();
        let (mut lowest, mut highest, mut bytes) = (0, 0, &[][..]);
        if !array.is_empty() {
            for (&length, &stride) in shape.iter().zip(strides) {
                let reach = (length as isize - 1) * stride;
                *(if reach < 0 { &mut lowest } else { &mut highest }) += reach;
            }
            // SAFETY: an array's items lie in one allocation, which lives as long as the array,
            // and these are the ends of its first and last item. As with numpy's own functions,
            // it is for the caller not to write to the array from another thread meanwhile.
            bytes = unsafe {
                let data = (*numpy::npyffi::_PyArray_GET_ITEM_DATA(array.as_array_ptr())).data;
                let length = (highest - lowest) as usize + item_size;
                std::slice::from_raw_parts(data.offset(lowest).cast(), length)
            };
        }
        Ok(Self {
            bytes,
            origin: -lowest,
            single_precision: item_size == size_of::<f32>(),
            shape: shape[..axes].to_vec(),
            strides: strides[..axes].to_vec(),
            inputs,
            input_stride,
            rows: bytemuck::try_cast_slice(bytes)
                .ok()
                .filter(|_| item_size == size_of::<f64>() && array.is_c_contiguous()),
        })
    }

    /// The shape of the batch, without the axis of the inputs.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// Where in `bytes` a point's first coordinate is.
    #[inline]
    fn offset(&self, mut point: usize) -> isize {
        let mut offset = self.origin;
        for axis in (1..self.shape.len()).rev() {
            offset += (point % self.shape[axis]) as isize * self.strides[axis];
            point /= self.shape[axis];
        }
        offset + point as isize * self.strides.first().unwrap_or(&0)
    }

    /// Reads `GROUP` points at a time, as far as that goes, and returns the points that are left.
    fn read_groups<const GROUP: usize, const SIZE: usize>(
        &self,
        points: Range<usize>,
        lane: usize,
        (tile, width): (&mut [f64], usize),
        decode: impl Fn([u8; SIZE]) -> f64,
    ) -> Range<usize> {
        // All points span as many bytes, so one bounds check serves a whole group.
        let reach = (self.inputs as isize - 1) * self.input_stride;
        let (before, span) = (reach.min(0), reach.unsigned_abs() + SIZE);
        let whole = points.len() - points.len() % GROUP;
        for first in (0..whole).step_by(GROUP) {
            let mut rows = [&[][..]; GROUP];
            for (row, point) in rows.iter_mut().zip(points.start + first..) {
                *row = &self.bytes[(self.offset(point) + before) as usize..][..span];
            }
            for input in 0..self.inputs {
                let at = (input as isize * self.input_stride - before) as usize;
                let lanes = &mut tile[input * width + lane + first..][..GROUP];
                for (lane, row) in lanes.iter_mut().zip(rows) {
                    *lane = decode(*row[..span][at..].first_chunk().expect("it is in the span"));
                }
            }
        }
        points.start + whole..points.end
    }

    fn read_as<const SIZE: usize>(
        &self,
        points: Range<usize>,
        tile: &mut [f64],
        width: usize,
        decode: impl Fn([u8; SIZE]) -> f64,
    ) {
        // Eight coordinates fill a cache line of the tile.
        let left = self.read_groups::<8, SIZE>(points.clone(), 0, (tile, width), &decode);
        let lane = left.start - points.start;
        self.read_groups::<1, SIZE>(left, lane, (tile, width), &decode);
    }
}

impl Points for ArrayPoints<'_> {
    fn count(&self) -> usize {
        self.shape.iter().product()
    }

    fn inputs(&self) -> usize {
        self.inputs
    }

    fn epsilon(&self) -> f64 {
        if self.single_precision {
            f32::EPSILON.into()
        } else {
            f64::EPSILON
        }
    }

    fn rows(&self) -> Option<&[f64]> {
        self.rows
    }

    fn read(&self, points: Range<usize>, tile: &mut [f64], width: usize) {
        if self.single_precision {
            self.read_as(points, tile, width, |item| f32::from_ne_bytes(item).into());
        } else {
            self.read_as(points, tile, width, f64::from_ne_bytes);
        }
    }
}

/// A result that Python has not seen yet.
pub enum Output<'py> {
    Float(f64),
    Array(Bound<'py, PyArrayDyn<f64>>),
}

impl<'py> Output<'py> {
    /// Zeros whose shape is the `parts` joined, or a float if that leaves no axis.
    pub fn new(py: Python<'py>, parts: &[&[usize]]) -> PyResult<Self> {
        let lengths = parts.iter().copied().flatten();
        let mut shape: Vec<npy_intp> = lengths.map(|&length| length as npy_intp).collect();
        if shape.is_empty() {
            return Ok(Self::Float(0.0));
        }
        let dtype = numpy::dtype::<f64>(py).into_dtype_ptr();
        // SAFETY: numpy takes over `dtype`, and returns a new float64 array or sets an exception.
        // `PyArray::zeros` would panic where this raises `MemoryError`.
        unsafe {
            let array =
                PY_ARRAY_API.PyArray_Zeros(py, shape.len() as _, shape.as_mut_ptr(), dtype, 0);
            Ok(Self::Array(
                Bound::from_owned_ptr_or_err(py, array)?.cast_into_unchecked(),
            ))
        }
    }

    pub fn numbers(&mut self) -> &mut [f64] {
        match self {
            Self::Float(value) => std::slice::from_mut(value),
            // SAFETY: nothing else refers to the array until `into_python` consumes `self`.
            Self::Array(array) => unsafe { array.as_slice_mut() }.expect("it is contiguous"),
        }
    }

    pub fn into_python(self, py: Python<'py>) -> Bound<'py, PyAny> {
        match self {
            Self::Float(value) => pyo3::types::PyFloat::new(py, value).into_any(),
            Self::Array(array) => array.into_any(),
        }
    }
}
