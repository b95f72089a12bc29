//! Where an extra check point is likeliest to catch a peak of the error.

use super::ErrorTuning;

/// At most two of the `probes`, row by row: one with high outputs, one with low.
///
/// The error of a polynomial peaks towards the model's nearest singularity, where the `outputs` are
/// extreme too. So each maximises |shell| × |output − mean| ^ `extreme_power` on its side.
pub(super) fn suspects(
    probes: &[f64],
    outputs: &[f64],
    shell: &[f64],
    units: &[f64],
    tuning: &ErrorTuning,
) -> Vec<f64> {
    let width = units.len();
    let power = tuning.extreme_power as i32;
    let count = outputs.len() / width;
    let mut mean = vec![0.0; width];
    for row in outputs.chunks_exact(width) {
        crate::base::add_scaled(&mut mean, 1.0 / count as f64, row);
    }
    let mut best = [(0.0, None); 2];
    let rows = outputs.chunks_exact(width).zip(shell.chunks_exact(width));
    for ((row, shell), probe) in rows.zip(probes.chunks_exact(probes.len() / count)) {
        for output in (0..width).filter(|&output| units[output] > 0.0) {
            let offset = (row[output] - mean[output]) / units[output];
            let score = (shell[output] / units[output] * offset.powi(power)).abs();
            let side = &mut best[usize::from(offset < 0.0)];
            if score > side.0 {
                *side = (score, Some(probe));
            }
        }
    }
    best.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut chosen: Vec<&[f64]> = best.iter().filter_map(|&(_, probe)| probe).collect();
    // One output can be at its highest where another is at its lowest.
    chosen.dedup();
    chosen.concat()
}
