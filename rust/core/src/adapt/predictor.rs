//! Predicts the size of a term from the terms below it.

use super::Assessment;
use super::growth::Ranking;
use crate::Result;
use crate::index::{Entry, LowerSet};

pub(super) const FLOOR: f64 = -40.0;

pub(super) struct Predictor {
    pub(super) sizes: Vec<f64>,
}

impl Predictor {
    pub(super) fn new(set: &LowerSet, assessment: &Assessment) -> Result<Self> {
        let interpolant = assessment.interpolant();
        let known = interpolant.grid().set();
        let sizes = assessment.term_sizes();
        let mut predictor = Self { sizes: vec![0.0] };
        for id in 1..set.len() {
            let size = match known.find(set.index(id)) {
                Some(row) => sizes[row].ln().max(FLOOR),
                None => predictor.priority_within(set, id),
            };
            predictor.sizes.push(size);
        }
        Ok(predictor)
    }
}

impl Ranking for Predictor {
    fn priority(&self, _: &LowerSet, _: &[Entry], below: &[u32]) -> f64 {
        below.iter().map(|&id| self.sizes[id as usize]).sum::<f64>() / below.len() as f64 - 1.0
    }

    fn catch_up(&mut self, set: &LowerSet) {
        for id in self.sizes.len()..set.len() {
            self.sizes.push(self.priority_within(set, id));
        }
    }
}
