//! Moves that give up what was learned. A descent that has taken bends for noise, or has settled on
//! the wrong coordinates, does not find its way back alone.

use super::descent::{Candidate, Search, Start};
use super::moves::Move;
use crate::Result;
use crate::learn::model::hyper::{Hyper, Layout, NOISE, ROUGH, TAIL, USUAL_ROUGH};

/// A model with the present cuts that bends a lot and has no noise.
fn fresh(search: &Search, best: &Candidate) -> Hyper {
    let mut hyper = Hyper::typical(Layout::new(search.observations, best.hyper.cuts()), 1.0);
    hyper.values[NOISE] = -20.0;
    hyper
}

/// Whether more runs would gain little, since what the terms miss is much of the error.
pub(super) fn is_stalled(search: &Search, best: &Candidate) -> bool {
    search.observations.rows() <= search.tuning.search.late_runs
        && best.evidence.as_ref().is_some_and(|evidence| {
            let missed = |i| evidence.tail + evidence.noise.variance(i);
            search.share(&best.hyper, evidence, missed) > 0.25
        })
}

/// Starts afresh.
pub(super) struct Restart;

impl Move for Restart {
    fn propose(&self, search: &Search, best: &Candidate) -> Result<Vec<Start>> {
        let is_due = search.is_early() || is_stalled(search, best) || best.evidence.is_none();
        let mut hyper = fresh(search, best);
        if search.calls_for_rough(&best.score) {
            hyper.values[ROUGH] = USUAL_ROUGH;
        }
        Ok(Vec::from_iter(is_due.then(|| hyper.into())))
    }
}

/// Starts afresh without warps and scales. A polynomial model is matched exactly only if the
/// coordinates are exactly the user's.
pub(super) struct PlainRestart;

impl Move for PlainRestart {
    fn propose(&self, search: &Search, best: &Candidate) -> Result<Vec<Start>> {
        let is_due = 2 * search.observations.rows() <= search.tuning.search.early_runs;
        let start = || Start {
            hyper: fresh(search, best),
            is_plain: true,
        };
        Ok(Vec::from_iter(is_due.then(start)))
    }
}

/// Starts from a linear model, if that matches the runs. With few runs, the usual hyperprior would
/// hold every descent far from it.
pub(super) struct LinearRestart;

impl Move for LinearRestart {
    fn propose(&self, search: &Search, best: &Candidate) -> Result<Vec<Start>> {
        if !search.is_early() || !best.hyper.cuts().is_empty() {
            return Ok(Vec::new());
        }
        let mut hyper = Hyper::linear(Layout::new(search.observations, Vec::new()));
        hyper.forbid_noise();
        let evidence = search.evidence(&hyper)?;
        let is_due = evidence.is_some_and(|own| search.is_exact(&hyper, &own));
        let is_plain = true;
        Ok(Vec::from_iter(is_due.then_some(Start { hyper, is_plain })))
    }
}

/// A nearly linear model that takes the present error for noise, if that is large.
pub(super) fn noisy(search: &Search, best: &Candidate) -> Option<Hyper> {
    let mut hyper = Hyper::nearly_linear(Layout::new(search.observations, best.hyper.cuts()));
    hyper.values[NOISE] = 2.0 * libm::log(best.score.error.min(1.0)) - 1.5;
    (best.score.error > 10.0 * search.tuning.search.imprecise && search.is_early()).then_some(hyper)
}

/// Starts from a [`noisy`] model. Terms of high degree can follow noise too, and the likelihood then
/// has no slope towards it.
pub(super) struct NoisyRestart;

impl Move for NoisyRestart {
    fn propose(&self, search: &Search, best: &Candidate) -> Result<Vec<Start>> {
        let start = noisy(search, best).filter(|_| !is_stalled(search, best));
        Ok(Vec::from_iter(start.map(Start::from)))
    }
}

/// Starts afresh, with each input's slopes taken for noise. Those that agree with the values are
/// soon believed again.
pub(super) struct DoubtSlopes;

impl Move for DoubtSlopes {
    fn propose(&self, search: &Search, best: &Candidate) -> Result<Vec<Start>> {
        let (mut hyper, levels) = (fresh(search, best), best.hyper.layout.slope_noise.clone());
        let is_due = !levels.is_empty()
            && best.score.error > search.tuning.search.imprecise
            && search.is_early();
        levels.skip(2).for_each(|place| hyper.values[place] = 0.0);
        Ok(Vec::from_iter(is_due.then(|| hyper.into())))
    }
}

/// Switches inputs and pairs back on. Once they are off, the likelihood has no slope towards them,
/// even when new runs need them.
pub(super) struct Revive;

impl Move for Revive {
    fn propose(&self, search: &Search, best: &Candidate) -> Result<Vec<Start>> {
        const LEAST_WEIGHT: f64 = -2.5;
        let (mut hyper, layout) = (best.hyper.clone(), &best.hyper.layout);
        let weights = &mut hyper.values[layout.sizes.start..layout.pairs.end];
        let is_due =
            weights.iter().any(|&weight| weight < 1.5 * LEAST_WEIGHT) && is_stalled(search, best);
        weights
            .iter_mut()
            .for_each(|weight| *weight = weight.max(LEAST_WEIGHT));
        hyper.values[TAIL] = 0.0;
        hyper.values[NOISE] -= 5.0;
        Ok(Vec::from_iter(is_due.then(|| hyper.into())))
    }
}
