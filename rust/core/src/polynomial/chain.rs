//! The parts of an approximation: chains, and blocks of them.

use std::sync::Arc;

use super::{Interpolant, OutputMap};
use crate::Result;
use crate::base::require;
use crate::input::Warp;

/// A linear combination of a chain's variables, which serves as a further axis of its polynomial.
#[derive(Clone, Debug, PartialEq)]
pub struct Ridge {
    /// One per variable.
    pub weights: Vec<f64>,
    /// The value where all variables are 0.
    pub offset: f64,
}

/// `canonical coordinates → warped variables → ridges → polynomial → output map`.
#[derive(Clone, Debug)]
pub struct Chain {
    variables: Vec<(usize, Warp)>,
    ridges: Vec<Ridge>,
    polynomial: Arc<Interpolant>,
    output_map: OutputMap,
}

impl Chain {
    /// Each variable is the position of an input, and a warp of it. Inputs may be left out,
    /// repeated, or in any order.
    ///
    /// The polynomial's axes are the variables and then the ridges. Their Newton bases alone decide
    /// the values. Their inputs say where the polynomial is used: for a ridge, a standard normal.
    pub fn new(
        variables: Vec<(usize, Warp)>,
        ridges: Vec<Ridge>,
        polynomial: Arc<Interpolant>,
        output_map: OutputMap,
    ) -> Result<Self> {
        let axes = polynomial.grid().axes().len();
        require!(
            !variables.is_empty() && variables.len() + ridges.len() == axes,
            "the inputs and warps do not match the polynomial's {axes} axes"
        );
        require!(
            ridges.iter().all(|ridge| {
                ridge.weights.len() == variables.len()
                    && (ridge.weights.iter().chain([&ridge.offset])).all(|x| x.is_finite())
            }),
            "a ridge needs a finite offset, and a finite weight for each variable"
        );
        output_map.check(polynomial.outputs())?;
        Ok(Self {
            variables,
            ridges,
            polynomial,
            output_map,
        })
    }

    /// The same variables and ridges, with another polynomial and output map.
    pub fn with_polynomial(
        &self,
        polynomial: Arc<Interpolant>,
        output_map: OutputMap,
    ) -> Result<Self> {
        let (variables, ridges) = (self.variables.clone(), self.ridges.clone());
        Self::new(variables, ridges, polynomial, output_map)
    }

    /// The same chain, with `change` applied to each variable.
    pub(crate) fn with_variables(
        &self,
        change: impl FnMut((usize, Warp)) -> (usize, Warp),
    ) -> Self {
        Self {
            variables: self.variables.iter().copied().map(change).collect(),
            ..self.clone()
        }
    }

    /// The input and the warp of each variable.
    pub fn variables(&self) -> &[(usize, Warp)] {
        &self.variables
    }

    /// The polynomial's axes after the variables.
    pub fn ridges(&self) -> &[Ridge] {
        &self.ridges
    }

    /// The polynomial in the variables and ridges.
    pub fn polynomial(&self) -> &Arc<Interpolant> {
        &self.polynomial
    }

    /// What becomes of the polynomial's values.
    pub fn output_map(&self) -> &OutputMap {
        &self.output_map
    }

    /// Number of outputs.
    pub fn outputs(&self) -> usize {
        self.output_map.outputs(self.polynomial.outputs())
    }
}

/// Some consecutive outputs of an approximation.
///
/// With a mixing as its map it is an average of models, or a field with a chain per mode. With a
/// pick, its chains are the parts.
#[derive(Clone, Debug)]
pub struct Block {
    /// At least one.
    pub chains: Vec<Chain>,
    /// Takes the outputs of all the chains, concatenated.
    pub map: OutputMap,
}

impl Block {
    /// How many numbers the chains give to the map.
    pub fn rank(&self) -> usize {
        self.chains.iter().map(Chain::outputs).sum()
    }

    /// Number of outputs.
    pub fn outputs(&self) -> usize {
        self.map.outputs(self.rank())
    }

    /// The maps of the chains, and then its own.
    pub(crate) fn maps(&self) -> impl Iterator<Item = &OutputMap> {
        (self.chains.iter().map(Chain::output_map)).chain([&self.map])
    }

    /// The same block, with `change` applied to each variable of each chain.
    pub(crate) fn with_variables(
        &self,
        mut change: impl FnMut((usize, Warp)) -> (usize, Warp),
    ) -> Self {
        let chains = self.chains.iter();
        Self {
            chains: chains.map(|own| own.with_variables(&mut change)).collect(),
            map: self.map.clone(),
        }
    }
}

impl From<Chain> for Block {
    fn from(chain: Chain) -> Self {
        Self {
            chains: vec![chain],
            map: OutputMap::default(),
        }
    }
}
