//! A whole approximation as a sum of orthonormal polynomials, from which its moments and Sobol
//! indices can be read.
//!
//! Behind a scale or a warp, an approximation is no polynomial. But it is cheap, so it is treated
//! as a model: interpolated on an adaptive grid, whose largest coefficients are then corrected by
//! sampling what is left. The moments then err by about the square of that remainder.

mod correction;
mod degrees;
mod interpolation;
mod modes;
mod pieces;
mod variables;

use std::sync::Arc;

use crate::base::{parameters, require};
use crate::input::{Input, Warp};
use crate::{Approximation, Interpolant, Result, memory};
use modes::Mixings;
use pieces::Lifted;
use variables::Warped;

/// What the polynomials are functions of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variables {
    /// The inputs' canonical coordinates.
    Inputs,
    /// Whatever function of each input needs the fewest terms. Moments and Sobol indices are the
    /// same in any.
    Warped,
}

parameters! {
    /// How much work an expansion may take.
    pub struct ExpandTuning {
        /// The grid grows by this share of its size in each round.
        growth: f64 = 0.7,
        /// It may reach this multiple of the approximation's terms, ...
        nodes_per_term: usize = 30,
        /// ... or this many nodes if that is more, ...
        least_nodes: usize = 50_000,
        /// ... but not this many, ...
        most_nodes: usize = 300_000,
        /// ... nor this many values.
        most_values: usize = 20_000_000,
        /// Ridges are multiplied out, which is exact, if that gives at most this many terms, ...
        multiplied_terms: usize = 20_000,
        /// ... or `most_nodes` for a goal under this.
        fine_goal: f64 = 1e-5,
        /// It stops after this many rounds without a smaller remainder.
        patience: usize = 3,
        /// With a remainder this large, an expansion in the pieces of the inputs is given up.
        useless: f64 = 0.03,
        /// The points on which the remainder is measured.
        test_points: usize = 4096,
        /// How many of the largest coefficients are corrected.
        corrected_terms: usize = 2000,
        /// The most points for that, ...
        correction_points: usize = 65_536,
        /// ... and about the most multiplications.
        correction_work: usize = 600_000_000,
    }
}

/// The result of [`expand`].
#[derive(Clone, Debug)]
pub struct Expanded {
    /// The interpolant whose set gives the degrees. It may have fewer outputs: a field's modes.
    pub interpolant: Arc<Interpolant>,
    /// The values that it interpolates.
    pub values: Vec<f64>,
    /// One row of the approximation's outputs per index.
    pub coefficients: Vec<f64>,
    /// The root mean square of what the terms leave out, over the standard deviation: the largest
    /// over the outputs.
    pub remainder: f64,
}

/// Expands an approximation until the remainder is under `goal`, or the work allowed is done.
pub fn expand(
    approximation: &Approximation,
    variables: Variables,
    goal: f64,
    tuning: &ExpandTuning,
) -> Result<Expanded> {
    require!(goal >= 0.0, "the goal of an expansion must not be negative");
    if let Some(other) = approximation.other_inputs() {
        let most_nodes = tuning.most_values / approximation.outputs();
        let warped = Warped::under(approximation, other)?;
        let mut expanded = interpolation::interpolate(&warped, goal, most_nodes, tuning)?;
        expanded.coefficients = expanded.interpolant.coefficients()?;
        return Ok(expanded);
    }
    if variables == Variables::Warped
        && let Some(lifted) = Lifted::of(approximation)?
    {
        let (smooth, warps) = expand_as_is(&lifted.function, variables, goal, tuning)?;
        if smooth.remainder < tuning.useless
            && let Some(folded) = lifted.fold(&smooth, &warps, tuning)?
        {
            return Ok(folded);
        }
    }
    Ok(expand_as_is(approximation, variables, goal, tuning)?.0)
}

/// With no regard for pieces. It also gives the warp of each input that the polynomials are in.
fn expand_as_is(
    approximation: &Approximation,
    variables: Variables,
    goal: f64,
    tuning: &ExpandTuning,
) -> Result<(Expanded, Vec<Warp>)> {
    let (function, mixings) = Mixings::split_off(approximation)?;
    let (warped, inputs) = (Warped::new(&function, variables)?, function.inputs());
    let most_nodes = tuning.most_values / approximation.outputs();
    let mut expanded = interpolation::interpolate(&warped, goal, most_nodes, tuning)?;

    let grid = Arc::clone(expanded.interpolant.grid());
    let recurrence = |k: usize, top| variables::recurrence(&inputs[k], warped.warps[k], top);
    expanded.coefficients = memory::copied(expanded.interpolant.surpluses())?;
    (grid.basis_changes()?).surpluses_to_basis(&mut expanded.coefficients, recurrence)?;
    // The correction takes the terms to be orthonormal on its sample.
    if expanded.remainder > goal / 30.0 && !inputs.iter().any(Input::is_correlated) {
        correction::correct(&mut expanded, &function, &warped.warps, recurrence, tuning)?;
    }
    expanded.coefficients = mixings.apply(expanded.coefficients, approximation.outputs())?;
    Ok((expanded, warped.warps))
}
