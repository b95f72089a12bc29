//! Moves that change what the model explains its misses by: the prior's rough component, and noise
//! that varies.

use super::descent::{Candidate, Search, Start};
use super::moves::Move;
use super::restarts::is_stalled;
use crate::Result;
use crate::learn::model::hyper::{NO_ROUGH, NOISE, ROUGH};

/// Runs per input without which the noise is not let vary.
const RUNS_PER_INPUT: usize = 8;

/// Drops the rough component, once the model is precise.
pub(super) struct Smoothen;

impl Move for Smoothen {
    fn propose(&self, search: &Search, best: &Candidate) -> Result<Vec<Start>> {
        let mut hyper = best.hyper.clone();
        let is_due = hyper.is_rough() && best.score.error < search.tuning.search.imprecise;
        hyper.values[ROUGH] = NO_ROUGH;
        Ok(Vec::from_iter(is_due.then(|| hyper.into())))
    }
}

/// Lets the noise vary over the inputs.
pub(super) struct VaryNoise;

impl Move for VaryNoise {
    fn propose(&self, search: &Search, best: &Candidate) -> Result<Vec<Start>> {
        let (observations, hyper) = (search.observations, &best.hyper);
        let is_due = hyper.layout.noise.is_empty()
            && observations.known_noise.is_none()
            && observations.len() >= RUNS_PER_INPUT * (hyper.layout.inputs + 1)
            && is_stalled(search, best);
        // Where the noise is large, cuts may have been put around single runs.
        let mut cuts = hyper.cuts();
        cuts.retain(|cut| cut.is_given);
        let mut starts = vec![hyper.clone()];
        starts.splice(
            ..0,
            (cuts != hyper.cuts()).then(|| hyper.with_cuts(observations, cuts)),
        );
        // What the tail has taken for its own may be noise.
        let tail = best.evidence.as_ref().map_or(0.0, |evidence| evidence.tail);
        for start in &mut starts {
            start.vary_noise();
            start.values[NOISE] = libm::log(libm::exp(hyper.values[NOISE]) + tail);
        }
        Ok(starts
            .into_iter()
            .filter(|_| is_due)
            .map(Start::from)
            .collect())
    }
}
