//! The paper's polynomial spaces, and the smallest grids that hold them.

use super::{Entry, Levels, LowerSet};
use crate::error::require;
use crate::interrupt::Pacer;
use crate::limits::MAX_NODES;
use crate::{Error, Result};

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
        let mut set = LowerSet::new(levels.inputs())?;
        self.validate(levels.inputs())?;
        let allowance = self.allowance();
        require!(
            allowance >= 0.0,
            "level {} gives an empty space",
            self.level
        );
        let sides = self.sides(levels, allowance)?;

        let (mut nodes, mut entries) = (0, 0);
        let mut pacer = Pacer::default();
        walk(&sides, allowance, &mut Vec::new(), &mut |index| {
            (nodes, entries) = (nodes + 1, entries + index.len());
            if nodes >= MAX_NODES {
                Err(too_many_nodes())
            } else {
                pacer.advance(1)
            }
        })?;
        set.reserve(nodes, entries)?;

        let mut sorted = Vec::new();
        walk(&sides, allowance, &mut Vec::new(), &mut |index| {
            sorted.clear();
            sorted.extend(index.iter().rev());
            sorted.sort_unstable();
            set.insert(&sorted)?;
            pacer.advance(64)
        })?;
        Ok(set)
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
    fn sides(&self, levels: Levels, allowance: f64) -> Result<Vec<Side>> {
        let mut sides = Vec::new();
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
                sides.push(Side { input, costs });
            }
        }
        sides.sort_by(|a, b| a.costs[0].total_cmp(&b.costs[0]));
        Ok(sides)
    }
}

fn too_many_nodes() -> Error {
    Error::Limit(format!(
        "the space has more than {MAX_NODES} nodes, which is the limit: lower the level or raise alpha"
    ))
}

/// What degrees 1, 2, … of one input cost.
struct Side {
    input: usize,
    costs: Vec<f64>,
}

/// Visits each affordable extension of `index` by the `sides`, after all those below it.
/// Depth `n` is reached only after `2^n` visits, so the limit on nodes bounds the recursion.
fn walk(
    sides: &[Side],
    allowance: f64,
    index: &mut Vec<Entry>,
    visit: &mut impl FnMut(&[Entry]) -> Result<()>,
) -> Result<()> {
    for (position, side) in sides.iter().enumerate() {
        if side.costs[0] > allowance {
            break;
        }
        for (step, cost) in side
            .costs
            .iter()
            .take_while(|&&cost| cost <= allowance)
            .enumerate()
        {
            index.push(Entry::new(side.input, step + 1));
            visit(index)?;
            walk(&sides[..position], allowance - cost, index, visit)?;
            index.pop();
        }
    }
    Ok(())
}
