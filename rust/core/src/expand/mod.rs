//! A whole approximation as a sum of orthonormal polynomials, from which its moments and Sobol
//! indices can be read.
//!
//! Behind a scale or a warp, an approximation is no polynomial. But it is cheap, so it is treated
//! as a model: interpolated on an adaptive grid, whose largest coefficients are then corrected by
//! sampling what is left. The moments then err by about the square of that remainder.

mod correction;
mod interpolation;
mod pieces;

use std::sync::Arc;

use crate::base::{parameters, require};
use crate::input::{Input, Recurrence, Warp, warped_recurrence};
use crate::polynomial::OutputMap;
use crate::{Approximation, Interpolant, Result, memory};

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
    let has_pieces = !approximation.warps().iter().all(Warp::is_smooth);
    if has_pieces && variables == Variables::Warped {
        let smooth = expand(
            &pieces::of_variables(approximation)?,
            variables,
            goal,
            tuning,
        )?;
        if smooth.remainder < tuning.useless
            && let Some(folded) = pieces::folded(approximation, &smooth, tuning)?
        {
            return Ok(folded);
        }
    }
    // A mixing alone is linear, so it can wait until its few modes are expanded.
    let map = approximation.output_map();
    let mixing = map.mixing.as_ref().filter(|_| map.scales.is_empty());
    let function = match mixing {
        Some(_) => rebuilt(
            approximation,
            approximation.warps().to_vec(),
            OutputMap::default(),
        )?,
        None => approximation.clone(),
    };
    let (mut kept, undone): (Vec<Warp>, Vec<Warp>) = (function.variables())
        .map(|(input, warp)| {
            let input = &function.inputs()[input];
            match variables == Variables::Warped && keeps_its_range(input, warp) {
                true => (warp, Warp::Identity),
                false => (Warp::Identity, warp),
            }
        })
        .unzip();
    kept.truncate(function.inputs().len());
    // As a function of the warped variables, it simply lacks those warps.
    let of_variables = rebuilt(&function, undone, function.output_map().clone())?;
    let most_nodes = tuning.most_values / approximation.outputs();
    let mut expanded = interpolation::interpolate(&of_variables, goal, most_nodes, tuning)?;

    let grid = Arc::clone(expanded.interpolant.grid());
    let recurrence = |input: usize, top: usize| -> Result<Recurrence> {
        match kept[input] {
            Warp::Identity => function.inputs()[input].recurrence(top),
            warp => warped_recurrence(warp, top),
        }
    };
    expanded.coefficients = memory::copied(expanded.interpolant.surpluses())?;
    (grid.basis_changes()?).surpluses_to_basis(&mut expanded.coefficients, recurrence)?;
    // The correction takes the terms to be orthonormal on its sample.
    if expanded.remainder > goal / 30.0 && !function.inputs().iter().any(Input::is_correlated) {
        correction::correct(&mut expanded, &function, &kept, recurrence, tuning)?;
    }
    if let Some(mixing) = mixing {
        expanded.coefficients = mixing.mix_terms(&expanded.coefficients)?;
    }
    Ok(expanded)
}

fn keeps_its_range(input: &Input, warp: Warp) -> bool {
    input.is_uniform()
        && warp.is_smooth()
        && [-1.0, 1.0]
            .iter()
            .all(|&end| (warp.value(end) - end).abs() < 1e-12)
}

/// The same polynomial, between other warps and another output map.
fn rebuilt(
    approximation: &Approximation,
    warps: Vec<Warp>,
    map: OutputMap,
) -> Result<Approximation> {
    let polynomial = Arc::clone(approximation.polynomial());
    let is_constant = vec![false; map.outputs(polynomial.outputs())];
    let sources = approximation.sources().iter().copied();
    Approximation::piecewise(
        approximation.inputs().to_vec(),
        sources.zip(warps).collect(),
        polynomial,
        map,
        is_constant,
    )
}
