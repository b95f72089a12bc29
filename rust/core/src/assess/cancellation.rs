//! Finds the outputs that are constant but for rounding errors which cancellation has magnified.
//!
//! A difference of nearly equal numbers has few significant bits, and `OutputRange` detects that.
//! Any later operation fills the other bits again. Such an output then shows only by a tiny spread,
//! together with either noise or a few distinct values.

use super::{Checks, OutputScales, Residuals, ResidueTuning};

/// The runs, and how well their interpolant does.
pub(super) struct Evidence<'a> {
    /// One row of outputs per node, and whether each is the model's.
    pub(super) values: &'a [f64],
    pub(super) measured: &'a [bool],
    pub(super) checks: Checks<'a>,
    pub(super) residuals: &'a Residuals,
    pub(super) error: &'a [f64],
}

impl Evidence<'_> {
    /// The outputs that vary by rounding errors alone.
    pub(super) fn rounding_only(
        &self,
        scales: &OutputScales,
        tuning: &ResidueTuning,
    ) -> Vec<usize> {
        let outputs = scales.unit.len();
        let is_suspect = |&output: &usize| {
            let spread = scales.spread[output];
            scales.unit[output] > 0.0 && self.error[output] >= tuning.min_error * spread
        };
        let is_tiny = |output: usize| {
            f64::EPSILON * scales.spread[output] <= tuning.max_variation * scales.rounding[output]
        };
        // If the exact value is 0, the spread can only be judged in absolute terms.
        let is_about_zero = |output: usize| {
            (tuning.least_near_zero..tuning.most_near_zero).contains(&scales.spread[output])
                && self.values.chunks(outputs).any(|row| row[output] == 0.0)
        };
        let is_staircase = |output: usize| {
            let at_nodes = self.values.chunks(outputs).zip(self.measured);
            let at_nodes = at_nodes.filter_map(|(row, &measured)| measured.then_some(row[output]));
            let at_checks = self.checks.values.chunks(outputs).map(|row| row[output]);
            let runs: Vec<f64> = at_nodes.chain(at_checks.clone()).collect();
            let most = runs.len() / tuning.runs_per_level.max(1);
            self.measured.len() >= tuning.min_nodes
            // Whole numbers are more likely a count, and two levels a switch.
            && runs.iter().any(|value| value.fract() != 0.0)
            && (3..=most).contains(&distinct(runs))
            // Nodes also repeat a value where an input is idle, but checks do not.
            && distinct(at_checks.clone().collect()) < at_checks.len()
        };
        let is_noise = |output: usize| {
            self.residuals.scatter[output] >= tuning.min_scatter * scales.spread[output]
        };
        let suspects = (0..outputs).filter(is_suspect);
        suspects
            .filter(|&k| match is_tiny(k) {
                true => is_noise(k) || is_staircase(k),
                false => is_about_zero(k) && is_staircase(k),
            })
            .collect()
    }
}

fn distinct(mut values: Vec<f64>) -> usize {
    values.sort_unstable_by(f64::total_cmp);
    values.dedup();
    values.len()
}
