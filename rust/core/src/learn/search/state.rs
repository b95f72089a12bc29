//! What one step of the search hands to the next. Its JSON is the *memo* that files hold.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::score::Score;
use crate::learn::model::cuts::{Cut, are_valid};
use crate::learn::model::hyper::{Hyper, Layout};
use crate::learn::observation::Observations;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::learn) struct Memo {
    pub(super) blocks: Vec<BlockMemo>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct BlockMemo {
    /// Of one regression of all runs.
    pub whole: Setting,
    /// None unless parts explain the runs better.
    pub parts: Option<Labelling>,
    /// Of the leading modes of a field, as far as they have regressions of their own.
    pub modes: Vec<Setting>,
    /// The runs that are discounted, and those that were suspected in vain.
    pub outliers: Vec<usize>,
    pub cleared: Vec<usize>,
    /// Of the models that also use slopes, or coarse runs.
    #[serde(default)]
    pub richer: Vec<BlockMemo>,
    /// The inputs whose slopes contradict the values.
    #[serde(default)]
    pub contradicting: Vec<usize>,
}

impl Memo {
    /// Any text is safe to pass. If it is no memo of this release, learning starts afresh: the runs
    /// are all that a study needs to go on.
    pub fn read(text: &str) -> Self {
        serde_json::from_str(text).unwrap_or_default()
    }

    /// The inputs whose slopes some block does not believe.
    pub fn contradicting(&self) -> BTreeSet<usize> {
        let richer = self.blocks.iter().flat_map(|block| &block.richer);
        richer.flat_map(|own| &own.contradicting).copied().collect()
    }

    pub fn text(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }
}

/// The hyperparameters of one regression.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Setting {
    pub cuts: Vec<Cut>,
    pub ridges: usize,
    pub values: Vec<f64>,
    /// The number of runs that they were learned from, and what that search found.
    pub runs: usize,
    /// The least and the largest value then. A scale is stated relative to those.
    #[serde(default)]
    pub ends: (f64, f64),
    pub freedom: f64,
    pub score: Score,
    /// Those that it is averaged with, each with its weight beside this one's.
    pub rivals: Vec<(f64, Setting)>,
}

impl Setting {
    pub fn with(self, hyper: &Hyper) -> Self {
        Self {
            cuts: hyper.cuts(),
            ridges: hyper.ridges,
            values: hyper.values.clone(),
            ..self
        }
    }

    pub fn valid_cuts(&self, observations: &Observations) -> Vec<Cut> {
        match are_valid(&self.cuts, &observations.bases) {
            true => self.cuts.clone(),
            false => Vec::new(),
        }
    }

    /// None unless it suits the `observations`.
    pub fn hyper(&self, observations: &Observations) -> Option<Hyper> {
        let mut hyper = Hyper::typical(
            Layout::new(observations, self.valid_cuts(observations)),
            0.0,
        );
        if self.values.len() > hyper.values.len() {
            hyper.vary_noise();
        }
        let fits =
            self.values.len() == hyper.values.len() && self.ridges <= hyper.layout.most_ridges;
        (hyper.values, hyper.ridges) =
            (fits && self.freedom >= 0.0).then(|| (self.values.clone(), self.ridges))?;
        hyper.keep_within_limits();
        are_valid(&hyper.cuts(), &observations.bases).then_some(hyper)
    }
}

/// Which runs belong to which part.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Labelling {
    /// The name of the pick.
    pub pick: String,
    /// For each run, the bit of its part, or 0.
    pub members: Vec<u8>,
    pub settings: Vec<Setting>,
}
