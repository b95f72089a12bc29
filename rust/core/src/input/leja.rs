//! Weighted Leja nodes (Narayan and Jakeman, 2014): the next maximises `√density(t) Π |t - node|`,
//! over the nodes before it.
//!
//! The density may have jumps, gaps and several modes, so the objective is scanned on a mesh and
//! its highest peaks are then polished.

use super::prefix::Prefix;
use crate::Result;
use crate::interrupt::Pacer;
use crate::nodes::search::{Candidate, best, peak};

/// Rising points, each with the logarithm of the density there.
pub(super) type Mesh = Vec<(f64, f64)>;

/// Peaks above this share of the highest are polished too, since the mesh underestimates a peak.
const CONTENDER: f64 = 0.97;

/// One distribution's sequence.
#[derive(Debug)]
pub(super) struct Nodes(Prefix<f64>);

impl Nodes {
    pub(super) const fn new(max_degree: usize) -> Self {
        Self(Prefix::new(max_degree))
    }

    /// `count` nodes that start with `known`, or else with `first`.
    pub(super) fn extend(
        &self,
        first: f64,
        known: &[f64],
        count: usize,
        mesh: impl Fn() -> Result<Mesh>,
    ) -> Result<Vec<f64>> {
        let first = [first];
        let known = if known.is_empty() { &first } else { known };
        if let Some(enough) = known.get(..count) {
            return Ok(enough.to_vec());
        }
        let own = self.0.get(count, |n| optimize(&mesh()?, &first, n))?;
        match own.starts_with(known) {
            true => Ok(own),
            false => optimize(&mesh()?, known, count),
        }
    }
}

fn optimize(mesh: &Mesh, known: &[f64], count: usize) -> Result<Vec<f64>> {
    let mut heights: Vec<f64> = mesh.iter().map(|&(_, log)| libm::exp(log / 2.0)).collect();
    let (mut nodes, mut top) = (known.to_vec(), 1.0);
    let mut pacer = Pacer::default();
    for newest in 0..count - 1 {
        pacer.advance(mesh.len())?;
        let rescale = 1.0 / top;
        top = f64::MIN_POSITIVE;
        for (height, (t, _)) in heights.iter_mut().zip(mesh) {
            *height *= rescale * (t - nodes[newest]).abs();
            top = top.max(*height);
        }
        if newest + 1 < nodes.len() {
            continue;
        }
        let is_peak = |&i: &usize| {
            let mut around = heights[i.saturating_sub(1)..].iter().take(2 + i.min(1));
            heights[i] >= CONTENDER * top && around.all(|&height| height <= heights[i])
        };
        let peaks = (0..mesh.len()).filter(is_peak);
        let peaks: Vec<Candidate> = peaks.map(|i| polish(mesh, i, &nodes)).collect();
        pacer.advance(16 * peaks.len() * nodes.len())?;
        nodes.push(peaks[best(&peaks)?].at);
    }
    Ok(nodes)
}

/// The maximum next to mesh point `i`. The logarithm of the density is taken as the parabola
/// through three points, which is exact for a normal distribution.
fn polish(mesh: &Mesh, i: usize, nodes: &[f64]) -> Candidate {
    let (mut at, mut log_density) = mesh[i];
    if let Some(&[(low, left), (middle, level), (high, right)]) = mesh.get(i.max(1) - 1..i + 2)
        && (left + right).is_finite()
        && !nodes.iter().any(|node| (low..=high).contains(node))
    {
        let rise = (level - left) / (middle - low);
        let bend = ((right - level) / (high - middle) - rise) / (high - low);
        at = peak(low, high, |t| {
            let of_weight = ((rise + bend * (2.0 * t - low - middle)) / 2.0, bend);
            nodes.iter().fold(of_weight, |(slope, curvature), node| {
                let inverse = 1.0 / (t - node);
                (slope + inverse, curvature - inverse * inverse)
            })
        });
        log_density = level + (at - middle) * (rise + bend * (at - low));
    }
    let log_distances = nodes.iter().map(|node| libm::log((at - node).abs()));
    let score = log_density / 2.0 + log_distances.sum::<f64>();
    Candidate { at, score }
}
