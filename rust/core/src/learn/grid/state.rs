//! The grid at one step: its best interpolant, and its next runs.

use super::interpolation::{
    Interpolation, checks_to_confirm, checks_to_steer, gather, interpolate,
};
use super::plan::Plan;
use crate::assess::check_points;
use crate::eval::Evaluator;
use crate::input::count_points;
use crate::learn::memo::Memo;
use crate::learn::regression::coordinates;
use crate::learn::runs::{Goal, Runs, State};
use crate::polynomial::Scale;
use crate::{Axis, Result, memory};

/// The grid, and what its results give.
#[derive(Debug)]
pub(in crate::learn) struct LearnedGrid {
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
        // Among a few points, checks would mostly fall on nodes.
        let all = count_points(self.plan.grid.axes().iter().map(Axis::input));
        if all.is_some_and(|all| nodes < all && all <= 2 * nodes.max(32)) {
            return self.plan.grow(assessment, count);
        }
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
    pub fn left_out(&self) -> Result<Vec<f64>> {
        let Some(Interpolation { estimate, .. }) = &self.interpolation else {
            return Ok(Vec::new());
        };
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
