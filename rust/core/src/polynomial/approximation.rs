//! The whole function that stands in for a model.

use std::sync::Arc;

use super::{Break, Interpolant, OutputMap, constant_outputs};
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
///
/// The polynomial has a variable for each input. An input with breaks has more, which come after
/// those: one for each further piece, and a step for each jump.
#[derive(Clone, Debug)]
pub struct Approximation {
    inputs: Vec<Input>,
    sources: Vec<usize>,
    warps: Vec<Warp>,
    breaks: Vec<Break>,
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
        let variables = warps.into_iter().enumerate().collect();
        Self::piecewise(inputs, variables, polynomial, output_map, is_constant)
    }

    /// Like [`new`](Self::new), with the input and the warp of each of the polynomial's variables.
    pub fn piecewise(
        inputs: Vec<Input>,
        variables: Vec<(usize, Warp)>,
        polynomial: Arc<Interpolant>,
        output_map: OutputMap,
        is_constant: Vec<bool>,
    ) -> Result<Self> {
        let (sources, warps): (Vec<usize>, Vec<Warp>) = variables.into_iter().unzip();
        let (axes, rank) = (polynomial.grid().axes().len(), polynomial.outputs());
        let outputs = output_map.outputs(rank);
        require!(
            warps.len() == axes
                && (0..inputs.len()).all(|input| sources.get(input) == Some(&input))
                && sources.iter().all(|&input| input < inputs.len()),
            "the inputs and warps do not match the polynomial's {axes} axes"
        );
        require!(
            (output_map.mixing.as_ref()).is_none_or(|mixing| mixing.rank() == rank)
                && [0, outputs].contains(&output_map.scales.len())
                && output_map.pick.is_none_or(|pick| {
                    pick.takes(rank) && output_map.mixing.is_none() && output_map.scales.is_empty()
                })
                && is_constant.len() == outputs,
            "the outputs do not match the polynomial's {rank} values"
        );
        Ok(Self {
            inputs,
            sources,
            warps,
            breaks: Vec::new(),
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

    /// The same variables and breaks, with another polynomial and output map.
    pub(crate) fn with_polynomial(
        &self,
        polynomial: Arc<Interpolant>,
        output_map: OutputMap,
        is_constant: Vec<bool>,
    ) -> Result<Self> {
        let (inputs, variables) = (self.inputs.clone(), self.variables().collect());
        Self::piecewise(inputs, variables, polynomial, output_map, is_constant)?
            .with_breaks(self.breaks.clone())
    }

    /// The same function, with this description of its breaks.
    pub fn with_breaks(self, breaks: Vec<Break>) -> Result<Self> {
        require!(
            breaks.iter().all(|each| each.input < self.inputs.len()
                && (0.0..f64::INFINITY).contains(&(each.between.1 - each.between.0))),
            "a break is not valid"
        );
        Ok(Self { breaks, ..self })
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

    /// The input and the warp of each variable of the polynomial.
    pub fn variables(&self) -> impl Iterator<Item = (usize, Warp)> {
        self.sources.iter().copied().zip(self.warps.iter().copied())
    }

    /// The input of each variable. The first are the inputs in their order.
    pub fn sources(&self) -> &[usize] {
        &self.sources
    }

    /// What is known of its kinks and jumps along inputs.
    pub fn breaks(&self) -> &[Break] {
        &self.breaks
    }

    /// Whether it has no piece, step or pick.
    pub fn is_smooth(&self) -> bool {
        self.output_map.pick.is_none() && self.warps.iter().all(Warp::is_smooth)
    }

    /// One per variable.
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
