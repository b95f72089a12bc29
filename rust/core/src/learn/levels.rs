//! Continuous inputs that a table holds at a few levels, and what goes on between those.

use super::dense::Matrix;
use super::runs::to_user;
use crate::eval::Evaluator;
use crate::input::Input;
use crate::{Approximation, Result, memory};

/// The inputs that are looked at, and the probes in each.
const MOST_INPUTS: usize = 16;
const PROBES: usize = 128;
/// Fewer probes are used if their values would pass this count.
const PROBE_NUMBERS: usize = 1 << 20;
/// The levels around a gap that a curve is drawn through.
const NEIGHBOURS: usize = 4;

/// Each such input, with its rising levels in the canonical coordinate.
#[derive(Debug, Default)]
pub(super) struct Levels(Vec<(usize, Vec<f64>)>);

impl Levels {
    /// Of the inputs that have at `most` so many values at the canonical `points`.
    pub fn of(inputs: &[Input], points: &Matrix, most: usize) -> Self {
        let levels = |k: usize| {
            let mut values = points.column(k).to_vec();
            values.sort_by(f64::total_cmp);
            values.dedup();
            (2..=most).contains(&values.len()).then_some((k, values))
        };
        let continuous = (0..inputs.len()).filter(|&k| !inputs[k].is_discrete());
        Self(continuous.filter_map(levels).take(MOST_INPUTS).collect())
    }

    /// The number of levels of the input that has fewest.
    pub fn fewest(&self) -> Option<usize> {
        self.0.iter().map(|(_, levels)| levels.len()).min()
    }

    /// For each output, how far an approximation strays from cubics through its own values at the
    /// nearest levels: the largest, and the root mean square. No run backs a swing or a kink there.
    pub fn swings(&self, function: &Approximation, points: &Matrix) -> Result<Vec<(f64, f64)>> {
        let (evaluator, outputs) = (Evaluator::of(function)?, function.outputs());
        let count = (PROBE_NUMBERS / outputs).clamp(1, PROBES);
        let mut swings = memory::filled((0.0_f64, 0.0_f64), outputs)?;
        for (input, levels) in &self.0 {
            let width = NEIGHBOURS.min(levels.len());
            let stencil = |probe: usize| {
                let gap = probe % (levels.len() - 1);
                let first = gap.saturating_sub(1).min(levels.len() - width);
                (
                    levels[gap].midpoint(levels[gap + 1]),
                    &levels[first..][..width],
                )
            };
            let values = |place: &dyn Fn(usize) -> f64| {
                let moved = Matrix::from_fn(count, points.columns(), |i, k| match k == *input {
                    true => place(i),
                    false => points[(i % points.rows(), k)],
                })?;
                evaluator.at(&to_user(function.inputs(), &moved)?)
            };
            let mut misses = values(&|probe| stencil(probe).0)?;
            for node in 0..width {
                let at_level = values(&|probe| stencil(probe).1[node])?;
                for (i, (miss, value)) in misses.iter_mut().zip(at_level).enumerate() {
                    let (middle, nodes) = stencil(i / outputs);
                    let others = (0..width).filter(|&other| other != node);
                    let factor =
                        |other: usize| (middle - nodes[other]) / (nodes[node] - nodes[other]);
                    *miss -= value * others.map(factor).product::<f64>();
                }
            }
            for (i, miss) in misses.iter().enumerate() {
                let (largest, typical) = &mut swings[i % outputs];
                *largest = largest.max(miss.abs());
                *typical = typical.hypot(miss / (count as f64).sqrt());
            }
        }
        Ok(swings)
    }
}
