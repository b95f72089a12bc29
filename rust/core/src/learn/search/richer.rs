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
        let (observations, mut hyper) = (search.observations, best.hyper.clone());
        let is_due = hyper.layout.noise.is_empty()
            && observations.known_noise.is_none()
            && observations.len() >= RUNS_PER_INPUT * (hyper.layout.inputs + 1)
            && is_stalled(search, best);
        hyper.vary_noise();
        // What the tail has taken for its own may be noise.
        let tail = best.evidence.as_ref().map_or(0.0, |evidence| evidence.tail);
        hyper.values[NOISE] = libm::log(libm::exp(hyper.values[NOISE]) + tail);
        Ok(Vec::from_iter(is_due.then(|| hyper.into())))
    }
}
