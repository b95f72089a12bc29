//! Learning the hyperparameters on more and more of the runs.
//!
//! Few runs have a smooth likelihood and cheap steps, and they leave little for many runs to do.

use super::descent::{Found, assess, descend, error_in_units, errs_more};
use super::evidence::{Evidence, Sample};
use super::hyper::Hyper;
use super::jumps::relocate;
use super::search::improve;
use crate::learn::memo::Memo;
use crate::learn::tuning::LearnTuning;
use crate::{Result, memory};

/// The runs on the lowest rung, besides one per input.
const FIRST_RUNG: usize = 24;
/// The ratio of one rung to the next lower.
const RISE: f64 = 1.6;

/// About this many of the latest runs measure the gain from hindsight.
const REMEMBERED: f64 = 30.0;
/// With more runs than this there is too little such gain to be worth measuring.
const MOST_RUNS_FOR_HINDSIGHT: usize = 700;

/// The numbers under `count`, in an order of which any prefix is spread over them all, by the golden
/// ratio. A table may be sorted, so its first rows would not do.
pub(super) fn spread_order(count: usize) -> Result<Vec<usize>> {
    let mut order = memory::with_capacity(count)?;
    order.extend(0..count);
    order.sort_by_key(|&row| (row as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    Ok(order)
}

/// Brings the hyperparameters, and the `memo` of them, up to date with `all` runs.
pub(super) fn climb(
    all: &Sample,
    mut hyper: Hyper,
    memo: &mut Memo,
    tuning: &LearnTuning,
) -> Result<Hyper> {
    let runs = all.points.rows();
    let rungs = rungs(all, runs.min(tuning.search.most_runs), memo.runs);
    let order = spread_order(runs)?;
    let mut placed = Vec::new();
    for (below, &rung) in rungs
        .iter()
        .enumerate()
        .rev()
        .map(|(i, rung)| (rungs.get(i + 1), rung))
    {
        let rows = &order[..rung];
        let sample = all.select(rows)?;
        relocate(
            if rung < rungs[0] { &sample } else { all },
            &mut hyper,
            tuning,
        )?;
        placed = hyper.cuts();
        let known = assess(&sample, &hyper, tuning)?;
        if known.as_ref().is_some_and(|known| known.1.is_blind()) {
            (memo.unseen, memo.seen) = (0.0, 0.0);
            continue;
        }
        let is_measured = rung == runs && runs <= MOST_RUNS_FOR_HINDSIGHT;
        let before = known
            .as_ref()
            .filter(|_| is_measured)
            .map(|known| left_out_squares(&known.1))
            .transpose()?;
        let found = improve(&sample, hyper, known, tuning)?;
        if let Some(before) = before
            && let Some((_, evidence)) = assess(&sample, &found.hyper, tuning)?
        {
            let is_fresh = |&i: &usize| below.map_or(rows[i] >= memo.runs, |&below| i >= below);
            let fresh: Vec<usize> = (0..rung).filter(is_fresh).collect();
            note_hindsight(memo, &fresh, &before, &left_out_squares(&evidence)?);
        }
        (hyper, memo.fitted) = (found.hyper, found.fitted);
    }
    if is_doubted(all, &hyper, memo.runs, tuning)?
        && let Some(found) = second_opinion(&all.select(&order)?, &hyper, tuning)?
    {
        (hyper, memo.fitted) = (found.hyper, found.fitted);
    }
    if runs > MOST_RUNS_FOR_HINDSIGHT {
        (memo.unseen, memo.seen) = (0.0, 0.0);
    }
    // A jump that has just been found is placed only roughly.
    if hyper
        .cuts()
        .iter()
        .any(|cut| cut.is_sought_jump() && !placed.contains(cut))
    {
        relocate(all, &mut hyper, tuning)?;
    }
    memo.runs = runs;
    Ok(hyper)
}

/// The falling sizes of the samples from `top` down, if so many runs are `known` already.
fn rungs(all: &Sample, top: usize, known: usize) -> Vec<usize> {
    let lowest = (FIRST_RUNG + all.points.columns()).max(known * 5 / 4);
    let lower = |&rung: &usize| Some((rung as f64 / RISE) as usize).filter(|&next| next >= lowest);
    std::iter::successors(Some(top), lower).collect()
}

/// Whether cuts were chosen on far fewer runs than the `sample` has, and leave a sizeable error.
fn is_doubted(sample: &Sample, hyper: &Hyper, before: usize, tuning: &LearnTuning) -> Result<bool> {
    let (limits, now) = (&tuning.breaks, sample.points.rows());
    let stage = |runs: usize| libm::floor(libm::log(runs as f64) / libm::log(limits.doubt));
    Ok(hyper.cuts().iter().any(|cut| !cut.is_given)
        && before > FIRST_RUNG
        && stage(now) > stage(before)
        && now <= limits.last_doubted_runs
        && error_in_units(sample, hyper, tuning)? > limits.doubted_error)
}

/// A cut of the wrong shape, or a little out of place, bends the warps and scales around itself
/// until no single change gains. So a climb from nothing may beat the `present` setting.
fn second_opinion(sample: &Sample, present: &Hyper, tuning: &LearnTuning) -> Result<Option<Found>> {
    let given = present.cuts().into_iter().filter(|cut| cut.is_given);
    let mut hyper = Hyper::start(present.with_cuts(given.collect()).layout);
    let mut last = None;
    for rung in rungs(sample, sample.points.rows(), 0).into_iter().rev() {
        let part = sample.select(&Vec::from_iter(0..rung))?;
        relocate(&part, &mut hyper, tuning)?;
        let known = assess(&part, &hyper, tuning)?;
        hyper = last
            .insert(improve(&part, hyper, known, tuning)?)
            .hyper
            .clone();
    }
    let score = descend(sample, present.clone(), None, None, tuning)?.score;
    let is_worse = errs_more(sample, &hyper, present, tuning)?;
    Ok(last.filter(|found| !is_worse && found.score < score - tuning.search.restart_margin))
}

/// Each run's squared error when the others predict it, and the variance that is expected of it.
fn left_out_squares(evidence: &Evidence) -> Result<Vec<(f64, f64)>> {
    let (squares, diagonal) = (
        evidence.weights.row_squares()?,
        evidence.factor.inverse_diagonal()?,
    );
    let each = (0..squares.len()).map(|i| {
        let variance = 1.0 / (diagonal[i] * evidence.targets.noise_shape[i]);
        (
            variance * squares[i] / diagonal[i],
            variance * evidence.amplitude,
        )
    });
    Ok(each.collect())
}

/// Records how much better the `fresh` runs are predicted once the hyperparameters have seen them.
/// Left-out errors flatter the regression by about that much.
fn note_hindsight(memo: &mut Memo, fresh: &[usize], before: &[(f64, f64)], after: &[(f64, f64)]) {
    let sum = |of: &[(f64, f64)]| {
        fresh
            .iter()
            .map(|&i| of[i].0 / (before[i].1 + after[i].1))
            .sum::<f64>()
    };
    let (unseen, seen, count) = (sum(before), sum(after), fresh.len() as f64);
    if (unseen + seen).is_normal() {
        let (kept, per_run) = (
            libm::exp(-3.0 * count / REMEMBERED),
            2.0 * count / (unseen + seen),
        );
        memo.unseen = kept * memo.unseen + per_run * unseen;
        memo.seen = kept * memo.seen + per_run * seen;
    }
}
