//! The whole function that stands in for a model.

use std::sync::Arc;

use super::{Block, Break, Chain, Interpolant, OutputMap, constant_outputs};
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

/// A function of the inputs, made of chains `x → coordinate → warp → polynomial → output map`. It
/// knows nothing of the runs that it was made from.
#[derive(Clone, Debug)]
pub struct Approximation {
    inputs: Vec<Input>,
    other_inputs: Option<Vec<Input>>,
    blocks: Vec<Block>,
    /// The inputs and the warps of the first chain, which released methods lend as slices.
    pub(crate) first_variables: (Vec<usize>, Vec<Warp>),
    breaks: Vec<Break>,
    is_constant: Vec<bool>,
    float: Float,
}

impl Approximation {
    /// One chain. Its `polynomial` is in the warped coordinates: only its Newton bases count.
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
        let chain = Chain::new(variables, Vec::new(), polynomial, output_map)?;
        Self::of_blocks(inputs, vec![chain.into()], is_constant)
    }

    /// Its outputs are those of the `blocks`, concatenated.
    #[doc(hidden)]
    pub fn of_blocks(
        inputs: Vec<Input>,
        blocks: Vec<Block>,
        is_constant: Vec<bool>,
    ) -> Result<Self> {
        require!(
            !blocks.is_empty() && blocks.iter().all(|block| !block.chains.is_empty()),
            "an approximation needs a block, and each block a chain"
        );
        for block in &blocks {
            let mut variables = block.chains.iter().flat_map(Chain::variables);
            require!(
                variables.all(|&(input, _)| input < inputs.len()),
                "a variable is made from none of the {} inputs",
                inputs.len()
            );
            block.map.check(block.rank())?;
        }
        let outputs: usize = blocks.iter().map(Block::outputs).sum();
        require!(
            is_constant.len() == outputs,
            "the outputs do not match the {outputs} that the chains give"
        );
        Ok(Self {
            inputs,
            other_inputs: None,
            first_variables: blocks[0].chains[0].variables().iter().copied().unzip(),
            blocks,
            breaks: Vec::new(),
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

    /// Other outputs of the same inputs, with the same breaks and precision.
    #[doc(hidden)]
    pub fn with_blocks(&self, blocks: Vec<Block>, is_constant: Vec<bool>) -> Result<Self> {
        let own = Self::of_blocks(self.inputs.clone(), blocks, is_constant)?;
        Ok(Self {
            other_inputs: self.other_inputs.clone(),
            breaks: self.breaks.clone(),
            float: self.float,
            ..own
        })
    }

    /// The same polynomials and maps, behind other `inputs` and variables.
    pub(crate) fn with_variables(
        &self,
        inputs: Vec<Input>,
        mut change: impl FnMut((usize, Warp)) -> (usize, Warp),
    ) -> Result<Self> {
        let blocks = (self.blocks.iter()).map(|block| block.with_variables(&mut change));
        Self::of_blocks(inputs, blocks.collect(), self.is_constant.clone())
    }

    /// The same function of `all` these inputs, among which its own have these `positions`.
    pub(crate) fn among(&self, all: &[Input], positions: &[usize]) -> Result<Self> {
        let breaks = self.breaks.iter().map(|&each| Break {
            input: positions[each.input],
            ..each
        });
        self.with_variables(all.to_vec(), |(k, warp)| (positions[k], warp))?
            .with_breaks(breaks.collect())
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

    /// The same function under the distribution of `other` inputs, where these outputs are constant.
    /// Its chains stay in the coordinates of its own inputs, and it takes the points of both.
    #[doc(hidden)]
    pub fn under(self, other: Vec<Input>, is_constant: Vec<bool>) -> Result<Self> {
        require!(
            other.len() == self.inputs.len() && is_constant.len() == self.outputs(),
            "the inputs or the outputs are not those of the approximation"
        );
        let other_inputs = Some(other);
        Ok(Self {
            other_inputs,
            is_constant,
            ..self
        })
    }

    /// Those that it was put [`under`](Self::under), if any.
    #[doc(hidden)]
    pub fn other_inputs(&self) -> Option<&[Input]> {
        self.other_inputs.as_deref()
    }

    /// The precision in which the polynomial is evaluated.
    pub fn float(&self) -> Float {
        self.float
    }

    /// The model's inputs, whose distribution the statistics are under.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// Its parts, in the order of their outputs.
    #[doc(hidden)]
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    /// The chains of all blocks.
    #[doc(hidden)]
    pub fn chains(&self) -> impl Iterator<Item = &Chain> {
        self.blocks.iter().flat_map(|block| &block.chains)
    }

    /// Its chain, if that is all there is to it.
    #[doc(hidden)]
    pub fn only_chain(&self) -> Option<&Chain> {
        match &self.blocks[..] {
            [Block { chains, map }] if chains.len() == 1 && map.is_identity() => chains.first(),
            _ => None,
        }
    }

    /// What is known of its kinks and jumps along inputs.
    pub fn breaks(&self) -> &[Break] {
        &self.breaks
    }

    /// Whether it has no piece, step or pick.
    pub fn is_smooth(&self) -> bool {
        let mut variables = self.chains().flat_map(Chain::variables);
        !self.has_pick() && variables.all(|(_, warp)| warp.is_smooth())
    }

    /// Whether some output is picked from parts.
    #[doc(hidden)]
    pub fn has_pick(&self) -> bool {
        (self.blocks.iter().flat_map(Block::maps)).any(|map| map.pick.is_some())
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
