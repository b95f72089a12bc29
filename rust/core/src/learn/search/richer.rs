//! Moves that give the model something to explain its misses by: a rough component of the prior, or
//! noise that varies. Both are off at first, where the likelihood has no slope towards them.

use super::descent::{Candidate, Search, Start};
use super::moves::Move;
use super::restarts::is_stalled;
use crate::Result;
use crate::learn::model::hyper::{NOISE, RATE, ROUGH};

/// Runs per input without which the noise is not let vary.
const RUNS_PER_INPUT: usize = 8;

pub(super) struct Roughen;

impl Move for Roughen {
    fn propose(&self, search: &Search, best: &Candidate) -> Result<Vec<Start>> {
        let mut hyper = best.hyper.clone();
        let is_due = hyper.values[ROUGH] < -8.0
            && search.is_early()
            && best.score.error > crate::learn::xp("RERR", 1e-3)
            && crate::learn::xp("ROUGH", 0.0) > 0.0;
        hyper.values[ROUGH] = libm::log(best.score.error) / 2.0;
        hyper.values[RATE] -= 0.3;
        hyper.values[NOISE] -= 1.0;
        Ok(Vec::from_iter(is_due.then(|| hyper.into())))
    }
}

pub(super) struct VaryNoise;

impl Move for VaryNoise {
    fn propose(&self, search: &Search, best: &Candidate) -> Result<Vec<Start>> {
        let (observations, mut hyper) = (search.observations, best.hyper.clone());
        let is_due = hyper.layout.noise.is_empty()
            && observations.known_noise.is_none()
            && observations.len() >= RUNS_PER_INPUT * (hyper.layout.inputs + 1)
            && crate::learn::xp("VARY", 1.0) > 0.0
            && is_stalled(search, best);
        hyper.vary_noise();
        // What the tail has taken for its own may be noise.
        let tail = best.evidence.as_ref().map_or(0.0, |evidence| evidence.tail);
        hyper.values[NOISE] = libm::log(libm::exp(hyper.values[NOISE]) + tail);
        Ok(Vec::from_iter(is_due.then(|| hyper.into())))
    }
}
