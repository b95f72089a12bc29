//! The paper's polynomial spaces, and the smallest grids that hold them.

use super::Levels;
use crate::Result;
use crate::base::require;
use crate::index::LowerSet;
use crate::index::listing::{InputCosts, list, too_many_nodes};
use crate::limits::MAX_NODES;

/// Degrees that lie on a space's boundary belong to it, however their weight was rounded.
const BOUNDARY_SLACK: f64 = 1e-11;

/// How a space weighs a degree ν against its level.
#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    /// `max α[k] ν[k] ≤ level`.
    TensorProduct,
    /// `α · ν ≤ level`.
    TotalDegree,
    /// `α · ν + β · ln(ν + 1) ≤ level`, closed downward.
    Curved {
        /// One weight per input.
        beta: Vec<f64>,
    },
    /// `∏ (ν[k] + 1)^α[k] ≤ level`.
    HyperbolicCross,
    /// `α · log2(ν + 1) ≤ level`.
    Smolyak,
}

/// A polynomial space.
#[derive(Clone, Debug, PartialEq)]
pub struct Space {
    /// The form of the inequality.
    pub shape: Shape,
    /// Its right-hand side.
    pub level: f64,
    /// One positive weight per input.
    pub alpha: Vec<f64>,
}

/// `α j + β ln(j + 1)` at its least over `j ≥ degree`. Taking the least closes the space downward.
pub(crate) fn curved_weight(alpha: f64, beta: f64, degree: usize) -> f64 {
    let weight = |j: f64| alpha * j + beta * libm::log(j + 1.0);
    let (degree, turn) = (degree as f64, (-beta / alpha - 1.0).min(1e15));
    if turn <= degree {
        return weight(degree);
    }
    weight(turn.floor()).min(weight(turn.ceil()))
}

impl Space {
    /// The smallest grid that holds the space: by Theorem 1, the tensors whose first degree is in it.
    pub fn cover(&self, levels: Levels) -> Result<LowerSet> {
        self.validate(levels.inputs())?;
        let allowance = self.allowance();
        require!(
            allowance >= 0.0,
            "level {} gives an empty space",
            self.level
        );
        list(
            levels.inputs(),
            &self.by_input(levels, allowance)?,
            allowance,
        )
    }

    fn validate(&self, inputs: usize) -> Result<()> {
        require!(self.level.is_finite(), "the level must be finite");
        let count = self.alpha.len();
        require!(
            count == inputs,
            "alpha has {count} entries for {inputs} inputs"
        );
        require!(
            self.alpha
                .iter()
                .all(|&alpha| alpha > 0.0 && alpha.is_finite()),
            "alpha must be positive and finite"
        );
        if let Shape::Curved { beta } = &self.shape {
            require!(
                beta.len() == inputs,
                "beta has {} entries for {inputs} inputs",
                beta.len()
            );
            require!(
                beta.iter().all(|beta| beta.abs() < 1e100),
                "beta must be finite"
            );
        }
        Ok(())
    }

    /// One input's term of a sum that is compared with the level.
    fn weight(&self, input: usize, degree: usize) -> f64 {
        let (alpha, j) = (self.alpha[input], degree as f64);
        match &self.shape {
            Shape::TensorProduct if alpha * j <= self.level * (1.0 + BOUNDARY_SLACK) => 0.0,
            Shape::TensorProduct => f64::INFINITY,
            Shape::TotalDegree => alpha * j,
            Shape::Curved { beta } => curved_weight(alpha, beta[input], degree),
            Shape::HyperbolicCross => alpha * libm::log(j + 1.0),
            Shape::Smolyak => alpha * libm::log2(j + 1.0),
        }
    }

    /// How much weight an index may have beyond that of the zero index.
    fn allowance(&self) -> f64 {
        let level = match self.shape {
            Shape::HyperbolicCross => libm::log(self.level),
            _ => self.level,
        };
        let least: f64 = (0..self.alpha.len())
            .map(|input| self.weight(input, 0))
            .sum();
        level - least + BOUNDARY_SLACK * (level.abs() + least.abs())
    }

    /// The inputs that can leave degree 0, the cheapest first.
    fn by_input(&self, levels: Levels, allowance: f64) -> Result<Vec<InputCosts>> {
        let mut by_input = Vec::new();
        let mut axis_nodes = 0;
        for input in 0..levels.inputs() {
            let mut costs = Vec::new();
            loop {
                let degree = costs.len() + 1;
                let first = levels.first_of_level(input, degree);
                let cost = self.weight(input, first) - self.weight(input, 0);
                if cost > allowance || !levels.wants(input, degree)? {
                    break;
                }
                costs.resize(levels.span(input, degree).end - 1, cost.max(0.0));
            }
            axis_nodes += costs.len();
            if axis_nodes >= MAX_NODES {
                return Err(too_many_nodes());
            }
            if !costs.is_empty() {
                by_input.push(InputCosts { input, costs });
            }
        }
        by_input.sort_by(|a, b| a.costs[0].total_cmp(&b.costs[0]));
        Ok(by_input)
    }
}
