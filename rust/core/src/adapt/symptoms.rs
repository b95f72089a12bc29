//! Signs in the surpluses that more nodes will not help, or will help only slowly.

use super::Assessment;
use crate::Result;
use crate::index::{Levels, LowerSet};

/// Fewer nodes than this cannot show a plateau.
const MIN_NODES: usize = 40;
/// A plateau above this share of the spread is more likely a feature that is not yet resolved.
const MAX_NOISE: f64 = 3e-3;
/// The degree from which an input's rate of decay says something about smoothness.
const MIN_DEGREE: usize = 8;
/// A kink's terms fall like `degree^-2`, and a jump's like `degree^-1`.
const ROUGH_EXPONENT: f64 = 3.0;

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
        let (sizes, noise) = (assessment.term_sizes(), noise(assessment));
        Ok(Self {
            noise,
            rough_inputs: if noise.is_some() {
                Vec::new()
            } else {
                rough_inputs(grid.set(), sizes)
            },
            capped_inputs: assessment.check_error.map_or(Vec::new(), |error| {
                capped_inputs(grid.set(), sizes, levels, error)
            }),
        })
    }
}

/// The newest terms are negligible beside the error, but those at an input's limit are not.
fn capped_inputs(set: &LowerSet, sizes: &[f64], levels: Levels, error: f64) -> Vec<usize> {
    if set.len() < MIN_NODES
        || sizes[set.len() * 2 / 3..]
            .iter()
            .any(|&size| size > 1e-3 * error)
    {
        return Vec::new();
    }
    let mut capped: Vec<bool> = (0..set.inputs())
        .map(|input| levels.top(input) == 0)
        .collect();
    for (index, _) in set
        .iter()
        .zip(sizes)
        .filter(|&(_, &size)| size > 0.1 * error)
    {
        for entry in index {
            capped[entry.input()] |= entry.degree() >= levels.top(entry.input());
        }
    }
    (0..set.inputs()).filter(|&input| capped[input]).collect()
}

/// Noise puts a floor under every surplus, wherever growth looks, and explains the checks.
fn noise(assessment: &Assessment) -> Option<f64> {
    let interpolant = assessment.interpolant();
    let nodes = interpolant.grid().set().len();
    let check_error = assessment.check_error.filter(|_| nodes >= MIN_NODES)?;
    let sorted_sizes = |ids: std::ops::Range<usize>| {
        let rows = ids.filter(|&id| assessment.measured()[id]);
        let rows = rows.map(|id| &interpolant.surpluses()[id * interpolant.outputs()..]);
        let mut sizes: Vec<f64> = rows.map(|row| assessment.scales().largest(row)).collect();
        sizes.sort_unstable_by(f64::total_cmp);
        move |share: f64| {
            sizes
                .get((share * sizes.len() as f64) as usize)
                .copied()
                .unwrap_or(0.0)
        }
    };
    let (older, newer) = (
        sorted_sizes(nodes / 2..nodes * 3 / 4),
        sorted_sizes(nodes * 3 / 4..nodes),
    );
    let level = newer(0.75);
    let flat = level > 0.8 * older(0.75) && newer(0.95) < 30.0 * newer(0.4);
    (flat && level < MAX_NOISE && check_error < 10.0 * level).then_some(level)
}

fn rough_inputs(set: &LowerSet, sizes: &[f64]) -> Vec<usize> {
    // For each input, the largest term in the upper half of its degrees and in the quarter below.
    let mut octaves = vec![[0.0_f64; 2]; set.inputs()];
    for (index, &size) in set.iter().zip(sizes) {
        for entry in index {
            let octave = (set.max_degrees()[entry.input()] / entry.degree()).ilog2() as usize;
            if let Some(largest) = octaves[entry.input()].get_mut(octave) {
                *largest = largest.max(size);
            }
        }
    }
    let mut rough: Vec<usize> = (0..set.inputs())
        .filter(|&input| {
            let [upper, lower] = octaves[input];
            set.max_degrees()[input] >= MIN_DEGREE
                && upper * ROUGH_EXPONENT.exp2() > lower
                && upper > 1e-12
        })
        .collect();
    rough.sort_by(|&a, &b| octaves[b][0].total_cmp(&octaves[a][0]));
    rough
}
