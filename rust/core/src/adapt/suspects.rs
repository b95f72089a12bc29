//! Where an extra check point is likeliest to catch a peak of the error.

use crate::OutputScales;

const SUSPECTS: usize = 3;
/// How much an extreme output counts against a large shell. Empirical.
const EXTREME_POWER: i32 = 10;

/// A few of the `probes`, row by row. The error of a polynomial peaks towards the model's nearest
/// singularity, where the `outputs` are extreme too; the outer `shell` decides among such points.
pub(super) fn suspects(
    probes: &[f64],
    outputs: &[f64],
    shell: &[f64],
    scales: &OutputScales,
) -> Vec<f64> {
    let width = scales.unit.len();
    let count = outputs.len() / width;
    let mut mean = vec![0.0; width];
    for row in outputs.chunks_exact(width) {
        crate::transform::add_scaled(&mut mean, 1.0 / count as f64, row);
    }
    let score = |(row, shell): (&[f64], &[f64])| {
        let offsets: Vec<f64> = row
            .iter()
            .zip(&mean)
            .map(|(value, mean)| value - mean)
            .collect();
        scales.largest(shell) * scales.largest(&offsets).powi(EXTREME_POWER)
    };
    let scores = outputs
        .chunks_exact(width)
        .zip(shell.chunks_exact(width))
        .map(score);
    let mut ranked: Vec<_> = scores
        .zip(probes.chunks_exact(probes.len() / count))
        .collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    ranked
        .iter()
        .take(SUSPECTS)
        .flat_map(|(_, probe)| *probe)
        .copied()
        .collect()
}
