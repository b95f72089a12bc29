//! From some observations to their calibrated regression.

use super::descent::Search;
use super::state::Setting;
use crate::Result;
use crate::learn::model::block::Block;
use crate::learn::model::hyper::Hyper;
use crate::learn::model::regression::{Calibration, Regression};
use crate::learn::observation::Observations;
use crate::learn::runs::KnownBreaks;
use crate::learn::tuning::Tuning;
use crate::polynomial::Mixing;

/// The most times that one step of learning labels runs or slopes anew, and refits: as outliers, as
/// contradicting, or by part.
pub(super) const ROUNDS: usize = 5;

/// What the search for any regression is told.
#[derive(Clone, Copy)]
pub(in crate::learn) struct Problem<'a> {
    pub known: KnownBreaks<'a>,
    /// Whether to improve the settings of the memo, or to take them as they are.
    pub relearn: bool,
    /// Whether runs may be taken for outliers.
    pub doubts_runs: bool,
    pub tuning: &'a Tuning,
}

impl Problem<'_> {
    /// The same for a model that has no breaks.
    pub(super) fn smooth(mut self) -> Self {
        self.known.is_complete = true;
        self
    }

    pub(super) fn relearning(self, relearn: bool) -> Self {
        Self { relearn, ..self }
    }

    /// The regression of `all` observations, averaged with its rivals.
    pub(super) fn averaged(&self, all: &Observations, setting: &mut Setting) -> Result<Block> {
        let (mut block, mut weights) = (
            Block::whole(self.regression(all.try_clone()?, setting)?),
            vec![0.0, 1.0],
        );
        for (weight, rival) in setting
            .rivals
            .iter()
            .filter(|rival| (0.0..=1.0).contains(&rival.0))
        {
            if let Some(hyper) = rival.hyper(all) {
                let regression = self.calibrated(all.try_clone()?, &hyper, rival)?;
                block.regressions.push(regression);
                weights.push(*weight);
            }
        }
        let (sum, has_rivals) = (weights.iter().sum::<f64>(), weights.len() > 2);
        block.mixing = has_rivals
            .then(|| Mixing::new(weights.iter().map(|weight| weight / sum).collect(), 1))
            .transpose()?;
        Ok(block)
    }

    pub(super) fn regression(
        &self,
        observations: Observations,
        setting: &mut Setting,
    ) -> Result<Regression> {
        let search = Search {
            observations: &observations,
            known: self.known,
            tuning: self.tuning,
        };
        let hyper = search.update(setting, self.relearn)?;
        self.calibrated(observations, &hyper, setting)
    }

    fn calibrated(&self, all: Observations, hyper: &Hyper, of: &Setting) -> Result<Regression> {
        let mut regression = Regression::new(all, hyper, &self.tuning.terms)?;
        regression.calibration = Calibration::new(&regression, of.freedom, &self.tuning.error)?;
        Ok(regression)
    }
}
