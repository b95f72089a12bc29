//! Interpolating an approximation on an adaptive grid, as if it were a model.

use std::sync::Arc;

use super::degrees::own_degrees;
use super::variables::Warped;
use super::{ExpandTuning, Expanded};
use crate::adapt::{self, Assessment, Checks, Step, Strategy, Tolerance};
use crate::base::reduce::norm;
use crate::eval::Evaluator;
use crate::statistics::Sampler;
use crate::{Axis, Grid, Interpolant, Result, memory};

/// Coordinates of the nodes that are evaluated at once.
const BLOCK: usize = 1 << 20;
/// The first test points also steer the growth.
const CHECKS: usize = 32;

/// The best of a series of growing interpolants, still without its coefficients. The first has the
/// approximation's own degrees, so a plain polynomial is done at once.
pub(super) fn interpolate(
    warped: &Warped,
    goal: f64,
    most_nodes: usize,
    tuning: &ExpandTuning,
) -> Result<Expanded> {
    let function = &warped.function;
    let (inputs, outputs) = (function.inputs().len(), function.outputs());
    let count = tuning
        .test_points
        .min(4 * BLOCK / inputs.max(outputs))
        .max(CHECKS);
    let points = Sampler::new(function.inputs().to_vec(), 0, false)?.points(0, count)?;
    let truth = warped.at(&points)?;
    let checks = Checks {
        points: &points[..CHECKS * inputs],
        values: &truth[..CHECKS * outputs],
    };

    let axes = function.inputs().iter().map(Axis::leja);
    let axes = axes.collect::<Result<Vec<_>>>()?;
    let mut most_nodes = most_nodes.min(tuning.most_nodes);
    let limit = match goal < tuning.fine_goal {
        true => most_nodes,
        false => most_nodes.min(tuning.multiplied_terms),
    };
    let (set, is_whole) = own_degrees(function, &axes, limit)?;
    if is_whole {
        let wanted = tuning.nodes_per_term.saturating_mul(set.len());
        most_nodes = most_nodes.min(wanted.max(tuning.least_nodes));
    }
    let mut grid = Arc::new(Grid::new(axes, set)?);
    let (mut values, mut best, mut rounds_in_vain) = (Vec::new(), None::<Expanded>, 0);
    loop {
        let nodes = grid.set().len();
        while values.len() < nodes * outputs {
            let first = values.len() / outputs;
            let block = warped.at(&grid.nodes(first..nodes.min(first + 1 + BLOCK / inputs))?)?;
            memory::reserve(&mut values, block.len())?;
            values.extend(block);
        }
        let interpolant = Arc::new(Interpolant::new(Arc::clone(&grid), &values)?);
        let remainder = remainder(&Evaluator::new(&interpolant)?.at(&points)?, &truth, outputs);
        // Far in a distribution's tails, more nodes can do harm.
        let kept = match best.filter(|best| best.remainder <= remainder) {
            Some(best) => {
                rounds_in_vain += 1;
                best
            }
            None => {
                rounds_in_vain = 0;
                Expanded {
                    interpolant: Arc::clone(&interpolant),
                    values: Vec::new(),
                    coefficients: Vec::new(),
                    remainder,
                }
            }
        };
        if kept.remainder <= goal || nodes >= most_nodes || rounds_in_vain >= tuning.patience {
            values.truncate(kept.interpolant.surpluses().len());
            return Ok(Expanded { values, ..kept });
        }
        best = Some(kept);
        let assessment = Assessment::new(interpolant, &values, &[], checks, Tolerance::default())?;
        let step = Step {
            wanted: CHECKS + (tuning.growth * nodes as f64) as usize,
            room: most_nodes - nodes,
            max_degrees: &vec![usize::MAX; inputs],
        };
        grid = Arc::new(adapt::grow(&grid, Some(&assessment), Strategy::Auto, step)?);
    }
}

/// The largest over the outputs of the error's root mean square over the standard deviation. An
/// error within rounding counts as none.
fn remainder(predicted: &[f64], truth: &[f64], outputs: usize) -> f64 {
    let count = (truth.len() / outputs) as f64;
    let of_output = |output: usize| {
        let column = || truth.iter().zip(predicted).skip(output).step_by(outputs);
        let mean: f64 = column().map(|(value, _)| value / count).sum();
        let error = norm(column().map(|(value, guess)| value - guess));
        let deviation = norm(column().map(|(value, _)| value - mean));
        let rounding = 64.0 * f64::EPSILON * (mean.abs() * count.sqrt() + deviation);
        if error <= rounding {
            0.0
        } else {
            error / deviation.max(rounding)
        }
    };
    (0..outputs).map(of_output).fold(0.0, f64::max)
}
