//! Moves that change what the model explains its misses by: the prior's rough component, and noise
//! that varies.

use super::descent::{Candidate, Search, Start};
use super::moves::Move;
use super::restarts::{is_stalled, noisy};
use crate::Result;
use crate::learn::model::hyper::{NO_ROUGH, NOISE, ROUGH};

/// Runs per input without which the noise is not let vary.
const RUNS_PER_INPUT: usize = 8;
/// The curvature from which noise that is constant on a scale is far from constant.
const BENT: f64 = 0.3;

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
            && observations.len() >= RUNS_PER_INPUT * (hyper.layout.inputs + 1);
        let mut starts = Vec::new();
        if is_due && is_stalled(search, best) {
            // Where the noise is large, cuts may have been put around single runs.
            let mut cuts = hyper.cuts();
            cuts.retain(|cut| cut.is_given);
            starts.extend((cuts != hyper.cuts()).then(|| hyper.with_cuts(observations, cuts)));
            starts.push(hyper.clone());
        }
        // What the tail has taken for its own may be noise.
        let tail = best.evidence.as_ref().map_or(0.0, |evidence| evidence.tail);
        for start in &mut starts {
            start.vary_noise();
            start.values[NOISE] = libm::log(libm::exp(hyper.values[NOISE]) + tail);
        }
        // Noise that is constant on a bent scale may have passed for terms of high degree.
        let scale = &hyper.values[hyper.layout.scales.clone()];
        let is_bent = scale
            .first()
            .is_some_and(|curvature| curvature.abs() > BENT);
        if let Some(mut start) = noisy(search, best).filter(|_| is_due && is_bent) {
            start.values[start.layout.scales.clone()].copy_from_slice(scale);
            start.vary_noise();
            start.values[start.layout.noise.end - 1] = 1.0;
            starts.push(start);
        }
        Ok(starts.into_iter().map(Start::from).collect())
    }
}
