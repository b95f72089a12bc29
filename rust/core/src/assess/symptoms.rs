//! Signs in the surpluses that more nodes will not help, or will help only slowly.

use std::ops::Range;

use super::{Assessment, CapTuning};
use crate::Result;
use crate::index::LowerSet;
use crate::polynomial::Levels;

/// What stands in the way of convergence.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Symptoms {
    /// The level, relative to the spread, at which the surpluses have stopped falling.
    pub noise: Option<f64>,
    /// The inputs along which the terms fall only like a low power of the degree, worst first.
    pub rough_inputs: Vec<usize>,
    /// The inputs whose limit on the degree is all that is left to explain the error.
    pub capped_inputs: Vec<usize>,
}

impl Symptoms {
    /// Reads the surpluses, in the order in which their nodes were added.
    pub fn of(assessment: &Assessment, max_degrees: &[usize]) -> Result<Self> {
        let grid = assessment.interpolant().grid();
        let levels = Levels::new(grid.axes(), max_degrees)?;
        let sizes = assessment.term_sizes();
        let rough = assessment.rough()?;
        let deepest = rough
            .iter()
            .max_by_key(|rough| grid.set().max_degrees()[rough.input]);
        let is_kink = deepest.is_some_and(|rough| rough.is_kink(&assessment.tuning.roughness));
        Ok(Self {
            noise: noise(assessment).filter(|_| !is_kink),
            rough_inputs: rough.iter().map(|rough| rough.input).collect(),
            capped_inputs: assessment.check_error().map_or(Vec::new(), |error| {
                capped_inputs(grid.set(), sizes, levels, error, &assessment.tuning.caps)
            }),
        })
    }
}

/// The newest terms are negligible beside the error, but those at an input's limit are not.
fn capped_inputs(
    set: &LowerSet,
    sizes: &[f64],
    levels: Levels,
    error: f64,
    tuning: &CapTuning,
) -> Vec<usize> {
    if set.len() < tuning.min_nodes
        || sizes[set.len() * 2 / 3..]
            .iter()
            .any(|&size| size > tuning.newest_share * error)
    {
        return Vec::new();
    }
    let mut capped: Vec<bool> = (0..set.inputs())
        .map(|input| levels.top(input) == 0)
        .collect();
    for (index, _) in set
        .iter()
        .zip(sizes)
        .filter(|&(_, &size)| size > tuning.limit_share * error)
    {
        for entry in index {
            capped[entry.input()] |= entry.degree() >= levels.top(entry.input());
        }
    }
    let is_capped = |&input: &usize| capped[input] && !levels.is_complete(input);
    (0..set.inputs()).filter(is_capped).collect()
}

/// Noise puts a floor under every term, wherever growth looks, and that floor explains the checks.
fn noise(assessment: &Assessment) -> Option<f64> {
    let (set, scales) = (assessment.interpolant().grid().set(), assessment.scales());
    let (nodes, tuning) = (set.len(), assessment.tuning.noise);
    let curved_inputs = set.max_degrees().iter().filter(|&&top| top > 1).count();
    let is_large = nodes
        >= tuning
            .min_nodes
            .max(tuning.min_nodes_per_input * curved_inputs);
    let check_error = assessment.check_error().filter(|_| is_large)?;
    let rounding = scales.largest(&scales.rounding);
    let size = |id: usize| assessment.term_sizes()[id].max(rounding);
    let measured = |ids: Range<usize>| ids.filter(|&id| assessment.measured()[id]);
    let older = |share| quantile(measured(nodes / 4..nodes / 2).map(size), share);
    let newer = |share| quantile(measured(nodes * 2 / 3..nodes).map(size), share);
    let from_parents = |id: usize| {
        let parents = set.below(id).iter().map(|&lower| size(lower as usize).ln());
        size(id).ln() - parents.sum::<f64>() / set.below(id).len() as f64
    };
    let (level, least_degree) = (newer(0.75), assessment.tuning.roughness.min_degree);
    let is_floor = level < tuning.max_level
        && check_error < tuning.max_check_error * tuning.max_level
        // Terms are weighted by the density, so small ones can hide a large error in the bulk.
        && scales.largest(&assessment.error) < tuning.max_error
        // With many inputs, the terms of a smooth model can stay level over the first few degrees.
        && (set.max_degrees().iter().zip(assessment.interpolant().grid().axes()))
            .any(|(&top, axis)| top >= least_degree && !axis.input().is_discrete())
        && check_error < (nodes as f64).sqrt() * tuning.max_amplification * level
        // The terms have not fallen while the grid doubled, ...
        && level > tuning.quartile_kept * older(0.75)
        && newer(0.5) > tuning.median_kept * older(0.5)
        // ... none stands out as beside a jump, few are far under the rest, ...
        && newer(0.999) < tuning.max_outlier * level
        && tuning.max_depth * newer(0.2).min(older(0.2)) > level
        // ... and they do not fall with the degree.
        && quantile(measured(nodes / 2..nodes).map(from_parents), 0.5) > -tuning.max_step_fall;
    is_floor.then_some(level)
}

/// NaN if there are no samples, which fails every comparison.
fn quantile(samples: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut samples: Vec<f64> = samples.collect();
    if samples.is_empty() {
        return f64::NAN;
    }
    let rank = (share * samples.len() as f64) as usize;
    *samples.select_nth_unstable_by(rank, f64::total_cmp).1
}
