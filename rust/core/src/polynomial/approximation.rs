//! The whole function that stands in for a model.

use std::sync::Arc;

use super::{Interpolant, OutputMap, constant_outputs};
use crate::Result;
use crate::base::require;
use crate::input::{Input, Warp};

/// The precision in which a polynomial is evaluated. Points and results are `f64` in both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Float {
    /// `f64`.
    Double,
    /// `f32`: about twice as fast, and good to about six digits of the output's spread.
    Single,
}

/// The chain `x → coordinate → warp → polynomial → output map`. It knows nothing of the runs that
/// it was made from.
#[derive(Clone, Debug)]
pub struct Approximation {
    inputs: Vec<Input>,
    warps: Vec<Warp>,
    polynomial: Arc<Interpolant>,
    output_map: OutputMap,
    is_constant: Vec<bool>,
    float: Float,
}

impl Approximation {
    /// The `polynomial` is in the warped coordinates: of its axes, only the Newton basis counts.
    /// `is_constant` marks the outputs that vary by rounding alone, and so have no variance.
    pub fn new(
        inputs: Vec<Input>,
        warps: Vec<Warp>,
        polynomial: Arc<Interpolant>,
        output_map: OutputMap,
        is_constant: Vec<bool>,
    ) -> Result<Self> {
        let (axes, rank) = (polynomial.grid().axes().len(), polynomial.outputs());
        let outputs = output_map.outputs(rank);
        require!(
            inputs.len() == axes && warps.len() == axes,
            "the inputs and warps do not match the polynomial's {axes} axes"
        );
        require!(
            (output_map.mixing.as_ref()).is_none_or(|mixing| mixing.rank() == rank)
                && [0, outputs].contains(&output_map.scales.len())
                && is_constant.len() == outputs,
            "the outputs do not match the polynomial's {rank} values"
        );
        Ok(Self {
            inputs,
            warps,
            polynomial,
            output_map,
            is_constant,
            float: Float::Double,
        })
    }

    /// The plain polynomial that interpolates `values`, in the inputs of its own axes.
    pub fn interpolating(polynomial: Arc<Interpolant>, values: &[f64]) -> Result<Self> {
        let axes = polynomial.grid().axes();
        let inputs = axes.iter().map(|axis| axis.input().clone()).collect();
        let warps = vec![Warp::Identity; axes.len()];
        let is_constant = constant_outputs(values, polynomial.outputs())?;
        Self::new(inputs, warps, polynomial, OutputMap::default(), is_constant)
    }

    /// The same function, evaluated in another precision.
    pub fn with_float(self, float: Float) -> Self {
        Self { float, ..self }
    }

    /// The precision in which the polynomial is evaluated.
    pub fn float(&self) -> Float {
        self.float
    }

    /// The model's inputs, whose distribution the statistics are under.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// One per input.
    pub fn warps(&self) -> &[Warp] {
        &self.warps
    }

    /// The polynomial in the middle of the chain.
    pub fn polynomial(&self) -> &Arc<Interpolant> {
        &self.polynomial
    }

    /// The end of the chain.
    pub fn output_map(&self) -> &OutputMap {
        &self.output_map
    }

    /// For each output, whether it varies by rounding alone.
    pub fn is_constant(&self) -> &[bool] {
        &self.is_constant
    }

    /// Number of outputs.
    pub fn outputs(&self) -> usize {
        self.is_constant.len()
    }
}
