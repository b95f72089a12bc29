//! The interpolant of the grid's finished nodes, and its error.

use std::sync::Arc;

use super::plan::Plan;
use crate::assess::{Assessment, Checks, Symptoms, Tolerances};
use crate::eval::Evaluator;
use crate::fill::{MAX_FILLED, fill};
use crate::input::count_points;
use crate::learn::estimate::{Estimate, largest_ratio};
use crate::learn::runs::{Goal, Runs, State};
use crate::polynomial::{OutputMap, OutputRange, Scale};
use crate::{Approximation, Grid, Interpolant, Result, memory};

/// The most runs off the grid that are used as checks.
const MOST_CHECKS: usize = 1000;

/// Checks that go with this many nodes, and those that it takes to confirm an estimate.
pub(super) fn checks_to_steer(nodes: usize) -> usize {
    (4 + nodes / 100).min(20)
}

pub(super) fn checks_to_confirm(nodes: usize) -> usize {
    (10 + nodes / 20).min(60)
}

/// The interpolant of the finished nodes.
#[derive(Debug)]
pub(in crate::learn) struct Interpolation {
    pub estimate: Estimate,
    pub(super) assessment: Assessment,
    /// The largest of the outputs' errors at the checks, each over its spread.
    pub(super) check_error: f64,
}

/// One table from a row of each of these runs.
pub(super) fn gather<'a>(runs: &[usize], row: impl Fn(usize) -> &'a [f64]) -> Result<Vec<f64>> {
    let mut table =
        memory::with_capacity(runs.first().map_or(0, |&run| runs.len() * row(run).len()))?;
    runs.iter()
        .for_each(|&run| table.extend_from_slice(row(run)));
    Ok(table)
}

/// Interpolates on the largest lower set whose runs have ended, with each output on its scale.
pub(super) fn interpolate(
    plan: &Plan,
    runs: &Runs,
    goal: &Goal,
    scales: Vec<Scale>,
) -> Result<Option<Interpolation>> {
    let has_ended: Vec<bool> = plan
        .runs
        .iter()
        .map(|&run| runs.states[run] != State::Pending)
        .collect();
    if has_ended.first() != Some(&true) {
        return Ok(None);
    }
    let (set, ids) = plan.grid.set().lower_part(&has_ended)?;
    let grid = Arc::new(Grid::new(plan.grid.axes().to_vec(), set)?);
    let nodes: Vec<usize> = ids.iter().map(|&id| plan.runs[id]).collect();
    let mut failed: Vec<usize> = (0..nodes.len())
        .filter(|&id| runs.states[nodes[id]] == State::Failed)
        .collect();
    if failed.len() == nodes.len() || failed.len() > MAX_FILLED {
        return Ok(None);
    }
    let on_scales = |of: &[usize]| {
        let mut table = gather(of, |run| runs.value(run))?;
        table
            .iter_mut()
            .zip(scales.iter().cycle())
            .for_each(|(f, scale)| *f = scale.value(*f));
        Ok::<_, crate::Error>(table)
    };
    let (mut values, outputs) = (on_scales(&nodes)?, runs.outputs());
    if !failed.is_empty() {
        let filled = fill(&grid, &values, &failed)?;
        for (id, row) in failed.iter().zip(filled.values.chunks_exact(outputs)) {
            values[id * outputs..][..outputs].copy_from_slice(row);
        }
        failed = filled.unreliable;
    }
    let polynomial = Arc::new(Interpolant::new(grid, &values)?);

    let finished = plan
        .checks
        .iter()
        .rev()
        .filter(|&&run| runs.states[run] == State::Finished);
    let checks: Vec<usize> = finished.take(MOST_CHECKS).copied().collect();
    let points = gather(&checks, |run| runs.point(run))?;
    // An assessment knows nothing of warps, so it gets the points that the polynomial sees.
    let mut warped = memory::copied(&points)?;
    for (x, (input, warp)) in warped
        .iter_mut()
        .zip(runs.inputs.iter().zip(&plan.warps).cycle())
    {
        *x = input.to_user(warp.value(input.to_canonical(*x)));
    }
    let at_checks = Checks {
        points: &warped,
        values: &on_scales(&checks)?,
    };
    let tolerance = if scales.is_empty() {
        goal.tolerance
    } else {
        Tolerances::default()
    };
    let assessment = Assessment::with_tuning(
        Arc::clone(&polynomial),
        &values,
        &failed,
        at_checks,
        tolerance,
        Default::default(),
    )?;

    let ranges = OutputRange::of(
        outputs,
        runs.that_are(State::Finished)?
            .iter()
            .map(|&run| runs.value(run)),
    )?;
    let output_map = OutputMap::new(None, scales.clone());
    let approximation = Approximation::new(
        runs.inputs.to_vec(),
        plan.warps.clone(),
        polynomial,
        output_map,
        OutputRange::constant(&ranges),
    )?;
    let mut estimate = Estimate {
        error: assessment.error.clone(),
        allowed: assessment.allowed.clone(),
        spread: assessment.scales().spread.clone(),
        rms_error: vec![0.0; outputs],
        noise: goal.noise.map_or(vec![0.0; outputs], <[f64]>::to_vec),
        is_checked: match count_points(runs.inputs) {
            Some(all) if all <= 2 * nodes.len().max(32) => all == nodes.len(),
            _ => checks.len() >= checks_to_confirm(nodes.len()),
        },
        is_noise_bound: false,
        is_narrowing: false,
        wrong_side: None,
        approximation: Arc::new(approximation),
    };
    let spreads: Vec<f64> = ranges.iter().map(|range| range.high - range.low).collect();
    for (j, scale) in scales
        .iter()
        .enumerate()
        .filter(|(j, _)| !estimate.approximation.is_constant()[*j])
    {
        let (low, high) = (ranges[j].low, ranges[j].high);
        estimate.error[j] /= scale.slope(low).abs().min(scale.slope(high).abs());
        estimate.spread[j] = high - low;
        estimate.allowed[j] = goal.tolerance.goal(j, &spreads);
    }
    let predicted = Evaluator::of(&estimate.approximation)?.at(&points)?;
    for (&run, row) in checks.iter().zip(predicted.chunks_exact(outputs)) {
        for ((rms, f), p) in estimate.rms_error.iter_mut().zip(runs.value(run)).zip(row) {
            *rms = rms.hypot((f - p) / (checks.len() as f64).sqrt());
        }
    }
    if checks.len() < checks_to_steer(0) {
        estimate.rms_error.clone_from(&estimate.error);
    }
    if let Some(floor) = Symptoms::of(&assessment, &plan.max_degrees())?.noise {
        estimate.is_noise_bound = estimate.shortfall() > 1.0 && estimate.shortfall().is_finite();
        if goal.noise.is_none() {
            estimate.noise = estimate
                .spread
                .iter()
                .map(|spread| floor * spread)
                .collect();
        }
    }
    let check_error = largest_ratio(&estimate.rms_error, &spreads);
    Ok(Some(Interpolation {
        estimate,
        assessment,
        check_error,
    }))
}
