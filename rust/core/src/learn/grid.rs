//! An adaptive sparse grid in the learned coordinates. It has no limit on runs or digits.
//!
//! Nothing is stored about it but where it began: a run is a node if it lies exactly on one, and
//! every other run checks the interpolant.

use std::sync::Arc;

use super::estimate::{Estimate, largest_ratio};
use super::memo::Memo;
use super::regression::coordinates;
use super::runs::{Goal, Runs, State};
use crate::adapt::{self, Step, Strategy};
use crate::assess::{Assessment, Checks, Symptoms, Tolerance, check_points};
use crate::eval::Evaluator;
use crate::fill::{MAX_FILLED, fill};
use crate::index::{Entry, LowerSet};
use crate::input::{Input, Warp};
use crate::interrupt::Pacer;
use crate::nodes::Rule;
use crate::polynomial::{OutputMap, OutputRange, Scale};
use crate::{Approximation, Axis, Grid, Interpolant, Result, memory};

/// Nodes of a higher degree would crowd too closely under a strong warp.
const WARPED_DEGREE: usize = 1000;
/// The most runs off the grid that are used as checks.
const MOST_CHECKS: usize = 1000;

/// Checks that go with this many nodes, and those that it takes to confirm an estimate.
fn checks_to_steer(nodes: usize) -> usize {
    (4 + nodes / 100).min(20)
}

fn checks_to_confirm(nodes: usize) -> usize {
    (10 + nodes / 20).min(60)
}

/// The planned nodes.
#[derive(Debug)]
pub(super) struct Plan {
    grid: Grid,
    warps: Vec<Warp>,
    /// The run of each node.
    runs: Vec<usize>,
    /// The other runs.
    checks: Vec<usize>,
}

impl Plan {
    /// The grid before any run is planned for it.
    pub fn empty(inputs: &[Input], mut warps: Vec<Warp>) -> Result<Self> {
        let leja = Rule::named("leja")?;
        let axes = inputs
            .iter()
            .map(|input| Axis::new(input.clone(), leja.clone()));
        // The nodes of a distribution go beyond its bulk, where a warp is not smooth.
        for (warp, _) in warps
            .iter_mut()
            .zip(inputs)
            .filter(|(_, input)| !input.is_uniform())
        {
            *warp = Warp::Identity;
        }
        let grid = Grid::new(axes.collect::<Result<_>>()?, LowerSet::new(inputs.len())?)?;
        Ok(Self {
            grid,
            warps,
            runs: Vec::new(),
            checks: Vec::new(),
        })
    }

    /// Sorts the runs from `start` on into nodes and checks.
    fn read(mut self, runs: &Runs, start: usize) -> Result<Self> {
        let (mut axes, mut set) = (self.grid.axes().to_vec(), LowerSet::new(runs.inputs.len())?);
        let max_degrees = self.max_degrees();
        // Each input's nodes in the user's units, up to the first that is not in use.
        let mut places: Vec<Vec<f64>> = vec![Vec::new(); axes.len()];
        memory::reserve(&mut self.runs, runs.len())?;
        memory::reserve(&mut self.checks, runs.len())?;
        self.checks.extend(0..start);
        let (mut index, mut pacer) = (Vec::new(), Pacer::default());
        'runs: for run in start..runs.len() {
            pacer.advance(4 * axes.len())?;
            index.clear();
            for (k, x) in runs.point(run).iter().enumerate() {
                while places[k].len() <= (set.max_degrees()[k] + 1).min(max_degrees[k]) {
                    let degree = places[k].len();
                    axes[k].extend_to(degree)?;
                    places[k].push(place(&axes[k], self.warps[k], degree));
                }
                match places[k].iter().position(|place| place == x) {
                    Some(0) => {}
                    Some(degree) => index.push(Entry::new(k, degree)),
                    None => {
                        self.checks.push(run);
                        continue 'runs;
                    }
                }
            }
            let is_node = match self.runs.is_empty() {
                true => index.is_empty(),
                false => set.find(&index).is_none() && set.admit(&index)?,
            };
            if is_node {
                &mut self.runs
            } else {
                &mut self.checks
            }
            .push(run);
        }
        self.grid = Grid::new(axes, set)?;
        Ok(self)
    }

    fn max_degrees(&self) -> Vec<usize> {
        let top = |(axis, warp): (&Axis, &Warp)| match warp {
            Warp::Identity => axis.max_degree(),
            _ => axis.max_degree().min(WARPED_DEGREE),
        };
        self.grid.axes().iter().zip(&self.warps).map(top).collect()
    }

    /// Up to `count` more nodes, row by row in the user's units.
    pub fn grow(&self, assessment: Option<&Assessment>, count: usize) -> Result<Vec<f64>> {
        let wanted = count.saturating_sub(usize::from(self.runs.is_empty()));
        let step = Step {
            wanted,
            room: wanted,
            max_degrees: &self.max_degrees(),
        };
        let grown = adapt::grow(&self.grid, assessment, Strategy::Auto, step)?;
        let ids = self.runs.len()..grown.set().len().min(self.runs.len() + count);
        let mut points = grown.nodes(ids.clone())?;
        for (id, point) in ids.zip(points.chunks_exact_mut(self.warps.len())) {
            for (k, &warp) in self
                .warps
                .iter()
                .enumerate()
                .filter(|(_, warp)| **warp != Warp::Identity)
            {
                let entry = grown
                    .set()
                    .index(id)
                    .iter()
                    .find(|entry| entry.input() == k);
                point[k] = place(
                    &grown.axes()[k],
                    warp,
                    entry.map_or(0, |entry| entry.degree()),
                );
            }
        }
        Ok(points)
    }
}

/// A node in the user's units.
fn place(axis: &Axis, warp: Warp, degree: usize) -> f64 {
    axis.input().to_user(warp.inverse(axis.nodes()[degree]))
}

/// The interpolant of the finished nodes.
#[derive(Debug)]
pub(super) struct Interpolation {
    pub estimate: Estimate,
    assessment: Assessment,
    /// The largest of the outputs' errors at the checks, each over its spread.
    check_error: f64,
}

/// The grid, and what its results give.
#[derive(Debug)]
pub(super) struct LearnedGrid {
    plan: Plan,
    /// None until the first nodes have results.
    pub interpolation: Option<Interpolation>,
    /// For each finished run, whether it is a node.
    is_node: Vec<bool>,
    /// The points of the other finished runs.
    check_points: Vec<f64>,
    /// The checks that have not failed.
    usable_checks: usize,
    seed: u64,
}

impl LearnedGrid {
    /// The grid that began at run `start`, in the coordinates of the `memo`.
    pub fn new(runs: &Runs, goal: &Goal, memo: &Memo, start: usize) -> Result<Self> {
        let finished = runs.that_are(State::Finished)?;
        let before = &finished[..finished.partition_point(|&run| run < start)];
        let (warps, scales) = coordinates(runs, before, memo)?;
        let plan = Plan::empty(runs.inputs, warps)?.read(runs, start)?;
        let mut interpolation = interpolate(&plan, runs, goal, Vec::new())?;
        // The nodes do not depend on the scales, so the checks can veto those at any time.
        if scales.iter().any(|scale| *scale != Scale::Identity)
            && let Some(plain) = &interpolation
            && let Some(scaled) = interpolate(&plan, runs, goal, scales)?
            && scaled.check_error < plain.check_error
        {
            interpolation = Some(scaled);
        }
        let is_node = |run: &usize| plan.runs.binary_search(run).is_ok();
        let checks: Vec<usize> = finished
            .iter()
            .copied()
            .filter(|run| !is_node(run))
            .collect();
        Ok(Self {
            is_node: finished.iter().map(is_node).collect(),
            check_points: gather(&checks, |run| runs.point(run))?,
            usable_checks: plan
                .checks
                .iter()
                .filter(|&&run| runs.states[run] != State::Failed)
                .count(),
            seed: goal.seed,
            plan,
            interpolation,
        })
    }

    /// `count` points, row by row in the user's units: nodes, and as many checks as are due.
    pub fn propose(&self, count: usize) -> Result<Vec<f64>> {
        let (nodes, inputs) = (self.plan.runs.len(), self.plan.warps.len());
        let is_close = self
            .interpolation
            .as_ref()
            .is_some_and(|made| made.estimate.shortfall() < 10.0);
        let due = if is_close {
            checks_to_confirm(nodes + count)
        } else {
            checks_to_steer(nodes)
        };
        let checks =
            due.saturating_sub(self.usable_checks)
                .min(if is_close { count } else { count / 4 });
        let assessment = self.interpolation.as_ref().map(|made| &made.assessment);
        let mut points = self.plan.grow(assessment, count - checks)?;
        let first = self.plan.checks.len();
        let checks = check_points(
            self.plan.grid.axes(),
            self.seed,
            first..first + count - points.len() / inputs,
        )?;
        memory::reserve(&mut points, checks.len())?;
        points.extend(checks);
        Ok(points)
    }

    /// The interpolant at each finished run that is no node, and NaN at the nodes.
    pub fn left_out(&self, estimate: &Estimate) -> Result<Vec<f64>> {
        let outputs = estimate.error.len();
        let predicted = Evaluator::of(&estimate.approximation)?.at(&self.check_points)?;
        let mut table = memory::filled(f64::NAN, self.is_node.len() * outputs)?;
        let checks = table
            .chunks_exact_mut(outputs)
            .zip(&self.is_node)
            .filter(|(_, is_node)| !**is_node);
        for ((row, _), predicted) in checks.zip(predicted.chunks_exact(outputs)) {
            row.copy_from_slice(predicted);
        }
        Ok(table)
    }
}

/// One table from a row of each of these runs.
fn gather<'a>(runs: &[usize], row: impl Fn(usize) -> &'a [f64]) -> Result<Vec<f64>> {
    let mut table =
        memory::with_capacity(runs.first().map_or(0, |&run| runs.len() * row(run).len()))?;
    runs.iter()
        .for_each(|&run| table.extend_from_slice(row(run)));
    Ok(table)
}

/// Interpolates on the largest lower set whose runs have ended, with each output on its scale.
fn interpolate(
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
        Tolerance::default()
    };
    let assessment = Assessment::new(
        Arc::clone(&polynomial),
        &values,
        &failed,
        at_checks,
        tolerance,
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
        is_checked: checks.len() >= checks_to_confirm(nodes.len()),
        is_noise_bound: false,
        approximation: Arc::new(approximation),
    };
    for (j, scale) in scales
        .iter()
        .enumerate()
        .filter(|(j, _)| !estimate.approximation.is_constant()[*j])
    {
        let (low, high) = (ranges[j].low, ranges[j].high);
        estimate.error[j] /= scale.slope(low).abs().min(scale.slope(high).abs());
        estimate.spread[j] = high - low;
        estimate.allowed[j] = goal.tolerance.absolute + goal.tolerance.relative * (high - low);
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
    let spreads: Vec<f64> = ranges.iter().map(|range| range.high - range.low).collect();
    let check_error = largest_ratio(&estimate.rms_error, &spreads);
    Ok(Some(Interpolation {
        estimate,
        assessment,
        check_error,
    }))
}
