//! An average of the models between which the runs cannot decide.
//!
//! One best guess at many hyperparameters is brittle. Its rivals are the other optima that the moves
//! have found. Their posterior probabilities would be far too sure, so the weights are tempered.

use super::descent::{Candidate, Search};
use super::state::Setting;

/// The most rivals, and the least weight of one. Each costs time at every value.
const MOST_RIVALS: usize = 4;
const LEAST_WEIGHT: f64 = 0.2;

impl Search<'_> {
    /// Those of the `others` that are averaged with the `best`, each with its weight beside that one's.
    pub fn rivals(&self, best: &Candidate, others: Vec<Setting>) -> Vec<(f64, Setting)> {
        let tuning = &self.tuning.search;
        if best.score.error < tuning.imprecise || self.observations.values.columns() > 1 {
            return Vec::new();
        }
        let weight = |other: &Setting| {
            libm::exp((best.score.cost(tuning) - other.score.cost(tuning)) / tuning.temperature)
                .min(1.0)
        };
        let mut rivals = Vec::from_iter(others.into_iter().map(|other| (weight(&other), other)));
        rivals.retain(|rival| rival.0 > LEAST_WEIGHT);
        rivals.sort_by(|a, b| b.0.total_cmp(&a.0));
        rivals.truncate(MOST_RIVALS);
        rivals
    }
}
