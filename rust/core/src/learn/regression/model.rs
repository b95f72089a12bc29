//! The regression of one set of runs, put together from its steps.

use super::calibration::{Calibration, Fit};
use super::cutting::with_known;
use super::descent::term_count;
use super::evidence::Sample;
use super::findings::{Seen, Surprise};
use super::hyper::{Hyper, Layout};
use super::jumps::relocate;
use super::ladder::climb;
use super::outputs::Outputs;
use super::posterior::{Posterior, Prior};
use super::targets::{Extent, Source, Targets, scale_of, scaled_outputs};
use super::variables::{Domain, Variables};
use crate::Result;
use crate::input::Warp;
use crate::learn::cuts::Cut;
use crate::learn::dense::Matrix;
use crate::learn::failures::Failures;
use crate::learn::memo::Memo;
use crate::learn::runs::{Goal, Runs, State};
use crate::learn::tuning::LearnTuning;
use crate::polynomial::Scale;

/// What a field's modes may leave out of any run, over the error of a left-out run.
const MODE_LOSS: f64 = 0.05;

#[derive(Debug)]
pub(in crate::learn) struct Regression {
    pub(super) tuning: LearnTuning,
    pub(super) seed: u64,
    pub(super) extents: Vec<Extent>,
    pub(super) posterior: Posterior,
    pub(super) outputs: Outputs,
    pub(super) calibration: Calibration,
    pub(super) failures: Failures,
    /// The last few finished runs, in canonical coordinates.
    pub(super) latest: Matrix,
    /// The targets at each finished run, as the other runs predict them.
    pub(super) predicted: Matrix,
    /// The relative variance of the error of each.
    pub(super) left_out_variances: Vec<f64>,
    pub(super) surprises: Vec<Surprise>,
    /// One per cut.
    pub(super) seen: Vec<Seen>,
}

fn layout(runs: &Runs, cuts: Vec<Cut>) -> Layout {
    Layout {
        is_unordered: runs
            .inputs
            .iter()
            .map(|input| input.is_irregular().unwrap_or(true))
            .collect(),
        ..Layout::new(runs.inputs.len(), scaled_outputs(runs.outputs()), cuts)
    }
}

/// The hyperparameters of a `memo`, if they suit these runs.
fn remembered(runs: &Runs, domain: &Domain, memo: &Memo) -> Option<Hyper> {
    let layout = (domain.suits(&memo.cuts)).then(|| layout(runs, memo.cuts.clone()))?;
    Hyper::read(&layout, memo).filter(|hyper| domain.suits(&hyper.cuts()))
}

/// The warps and scales of a `memo` that was learned from the runs `finished`.
pub(in crate::learn) fn coordinates(
    runs: &Runs,
    finished: &[usize],
    memo: &Memo,
) -> Result<(Vec<Warp>, Vec<Scale>)> {
    let domain = Domain::new(runs.inputs)?;
    let hyper = remembered(runs, &domain, memo);
    let Some(hyper) = hyper.filter(|_| !finished.is_empty() && memo.cuts.is_empty()) else {
        return Ok((vec![Warp::Identity; runs.inputs.len()], Vec::new()));
    };
    let extents = Extent::of(runs, finished)?;
    let scales = (0..scaled_outputs(extents.len())).map(|j| scale_of(&hyper, &extents, j));
    Ok((Variables::new(&domain, &hyper).warps, scales.collect()))
}

/// A scale's hyperparameters are relative to its output's range, which new runs may have widened.
fn keep_scales(hyper: &mut Hyper, before: &[Extent], now: &[Extent]) {
    for (j, place) in hyper.layout.scales.clone().step_by(2).enumerate() {
        if let Some(numbers) = now[j].numbers_of(scale_of(hyper, before, j)) {
            hyper.values[place..place + 2].copy_from_slice(&numbers);
        }
    }
    hyper.keep_within_limits();
}

impl Regression {
    /// Takes the hyperparameters from the `memo`, after improving them there if told to `relearn`.
    /// If it has none, they are learned in any case.
    pub fn new(
        runs: &Runs,
        goal: &Goal,
        memo: &mut Memo,
        relearn: bool,
        tuning: &LearnTuning,
    ) -> Result<Self> {
        let finished = runs.that_are(State::Finished)?;
        let (count, points) = (finished.len(), runs.canonical(&finished)?);
        let (domain, extents) = (Domain::new(runs.inputs)?, Extent::of(runs, &finished)?);
        let extents = Extent::emphasized(extents, goal.tolerance)?;
        let mut source = Source::new(runs, &finished, &extents)?;
        let stored = remembered(runs, &domain, memo);
        // Once the search sees only a part of the runs, more of them tell it little.
        let growth = if memo.runs < tuning.search.most_runs {
            tuning.search.least_growth
        } else {
            tuning.search.late_growth
        };
        let is_stale = count.abs_diff(memo.runs) as f64 > growth * count as f64;
        let mut is_due = (relearn && is_stale) || stored.is_none();
        memo.runs *= usize::from(stored.is_some());
        // A memo of cuts alone is a hint.
        let is_hint = memo.values.is_empty() && domain.suits(&memo.cuts);
        let hint = if is_hint {
            memo.cuts.clone()
        } else {
            Vec::new()
        };
        let mut hyper = stored.unwrap_or_else(|| Hyper::start(layout(runs, hint)));
        let cuts = with_known(&domain, hyper.cuts(), &goal.breaks);
        if cuts != hyper.cuts() {
            (hyper, is_due) = (hyper.with_cuts(cuts), true);
        }
        if (1..count).contains(&memo.runs) {
            keep_scales(
                &mut hyper,
                &Extent::of(runs, &finished[..memo.runs])?,
                &extents,
            );
        }
        if is_due || (relearn && hyper.cuts().iter().any(Cut::is_sought_jump)) {
            let given = goal.noise.unwrap_or_default().iter().zip(&extents);
            let all = Sample {
                domain: &domain,
                extents: &extents,
                points: points.try_clone()?,
                source: source.columns().try_clone()?,
                known_noise: given
                    .map(|(&noise, extent)| extent.standardize(noise).min(10.0).powi(2))
                    .sum(),
                breaks: goal.breaks,
            };
            if is_due {
                hyper = climb(&all, hyper, memo, tuning)?;
                (memo.ridges, memo.values) = (hyper.ridges, hyper.values.clone());
            } else {
                relocate(&all, &mut hyper, tuning)?;
                let places = hyper.layout.places.clone();
                memo.values[places.clone()].copy_from_slice(&hyper.values[places]);
            }
            memo.cuts = hyper.cuts();
        }

        // Beside a grid the regression is only a stopgap, and not worth ever more terms.
        let mut kept = term_count(count, runs.inputs.len(), tuning);
        if memo.grid_start.is_some() {
            kept = kept.min(term_count(
                memo.runs.clamp(1, count) * 3 / 2,
                runs.inputs.len(),
                tuning,
            ));
        }
        let mut prior = Prior::new(domain, &hyper, kept, count)?;
        prior.limit_ridges(tuning.terms.ridge_degree);
        prior.limit_precision(tuning.terms.least_misfit);
        let warped = prior.variables.warp(&points)?;
        let mut targets = Targets::new(source.columns(), &extents, &hyper)?;
        let (mut posterior, mut left_out) = Posterior::fitted(prior, &warped, &targets)?;
        if let Source::Field(modes) = &mut source {
            let squares: f64 = left_out.errors.row_squares()?.iter().sum();
            modes.complete(MODE_LOSS * (squares / (count * extents.len()) as f64).sqrt())?;
            if modes.amounts.columns() > targets.columns.columns() {
                targets = Targets::new(&modes.amounts, &extents, &hyper)?;
                left_out = posterior.fit(&warped, &targets)?;
            }
        }
        let outputs = Outputs::new(source, &targets, &extents, &hyper);
        let predict = |i, j| targets.columns[(i, j)] - left_out.errors[(i, j)];
        let predicted = Matrix::from_fn(count, targets.columns.columns(), predict)?;
        let fit = Fit {
            runs,
            finished: &finished,
            points: &points,
            extents: &extents,
            posterior: &posterior,
            outputs: &outputs,
            noise_shape: &targets.noise_shape,
            left_out: &left_out,
            predicted: &predicted,
            memo,
        };
        let latest: Vec<usize> = (0..count).rev().take(tuning.trust.twins).collect();
        let mut regression = Self {
            calibration: Calibration::new(&fit, goal, &tuning.trust)?,
            tuning: *tuning,
            seed: goal.seed,
            failures: Failures::of(runs)?,
            latest: points.select(&latest)?,
            extents,
            posterior,
            outputs,
            predicted,
            left_out_variances: left_out.variances,
            surprises: Vec::new(),
            seen: Vec::new(),
        };
        regression.surprises = regression.find_surprises(&points, &left_out.errors)?;
        regression.seen = regression.inspect(&hyper.cuts(), &points)?;
        Ok(regression)
    }

    /// Each finished run as the others predict it, row by row in the user's units.
    pub fn left_out(&self) -> Result<Vec<f64>> {
        let standard = self.outputs.standard(&self.predicted)?;
        Matrix::from_fn(standard.rows(), standard.columns(), |i, j| {
            self.outputs.value(j, standard[(i, j)])
        })?
        .to_table()
    }
}
