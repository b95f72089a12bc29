//! A batch of runs: a few that are due whatever the variances say, and those that are selected.

use super::candidates::{Candidates, SAFE};
use super::criteria::{Reduction, Variance};
use super::designer::Designer;
use super::select::select;
use crate::Result;
use crate::base::dense::Matrix;
use crate::learn::error::gaps::moved;
use crate::learn::model::calibration::TWINS;
use crate::learn::model::twins::twin_of;

/// Candidates per run that is chosen.
const CHOICE: usize = 3;
/// With levels, the points at which the error is judged. Each is a candidate at every level.
const TARGETS: usize = 256;

impl Designer<'_> {
    /// `count` runs, where the error is expected to be largest.
    pub fn anywhere(&self, count: usize) -> Result<Matrix> {
        let (twins, tuning) = (self.twins(count)?, &self.tuning.design);
        let (mut wanted, mut coarse) = (count - twins.rows(), twins.select(&[])?);
        if let Some(own) = self
            .fidelity
            .filter(|_| self.coarse_levels().next().is_some())
        {
            let Candidates { points, worth } =
                self.spread(TARGETS.max(CHOICE * count), self.planned as u64)?;
            // Only the coarse runs of this choice are kept. Fine ones do better where the variance
            // is largest, since a coarse model is often at its worst in the corners.
            let all = self.reducing(points, &worth, &self.model.units, wanted)?;
            let is_coarse = |&row: &usize| own.rank(all[(row, own.input)]) + 1 < own.levels.len();
            coarse = all.select(&Vec::from_iter((0..all.rows()).filter(is_coarse)))?;
            wanted = all.rows() - coarse.rows();
        }
        let exploring = |runs: usize| (tuning.exploration * runs as f64) as usize;
        let has_parts = self.model.blocks.iter().any(|block| block.parts.is_some());
        let explored =
            usize::from(has_parts) * (exploring(self.planned + wanted) - exploring(self.planned));
        let chosen = wanted.saturating_sub(explored).min(tuning.most_chosen);
        let all = self.spread(
            (CHOICE * chosen).max(tuning.candidates) + wanted - chosen,
            self.planned as u64,
        )?;
        let (safety, mut rows) = (
            self.failures.safety(&all.points)?,
            Vec::from_iter(0..all.worth.len()),
        );
        // The first half follow the inputs' distribution.
        let typical = all.points.select(&rows[..rows.len() / 2])?;
        let mut tests = self.failures.tests(&typical, chosen)?;
        tests.retain(|&row| safety[row] > 0.0);
        rows.sort_by_key(|row| (!tests.contains(row), safety[*row] < SAFE));
        let chosen = chosen - tests.len();
        let (even, others) = rows.split_at(wanted - chosen);
        let even = all.points.select(even)?.stacked(&coarse)?;
        let mut candidates = all.select(others)?;

        let jumps = self.jumps(chosen, &mut candidates)?;
        let points = self.with_pending(&candidates.points, &even)?;
        let mut sources = self.posteriors(&points, &self.model.units)?;
        for jump in &jumps {
            sources.push(self.source(jump, &points)?);
        }
        let safety = self.failures.safety(&candidates.points)?;
        let offer = (candidates.worth, &vec![1.0; safety.len()][..]);
        let rows = select(sources, offer, &safety, &Variance, chosen as f64)?;
        points.select(&rows)?.stacked(&even)?.stacked(&twins)
    }

    /// Up to `count` of the `points`: those that lower the errors at all of them most, each weighted
    /// by its stake. The errors of the outputs count in these `units`. With levels, any may run at
    /// a coarse one, and `count` is what they cost together.
    pub fn among(
        &self,
        points: Matrix,
        stakes: &[f64],
        units: &[f64],
        count: usize,
    ) -> Result<Matrix> {
        let twins = self.twins(count)?;
        (self.reducing(points, stakes, units, count - twins.rows())?).stacked(&twins)
    }

    /// The same without twins.
    fn reducing(
        &self,
        points: Matrix,
        stakes: &[f64],
        units: &[f64],
        count: usize,
    ) -> Result<Matrix> {
        let mut stakes = stakes.to_vec();
        let (mut costs, mut candidates) =
            (vec![1.0; stakes.len()], self.safe(points.try_clone()?)?);
        for (input, t, cost) in self.coarse_levels() {
            candidates.append(self.safe(moved(&points, input, t)?)?)?;
            costs.resize(candidates.worth.len(), cost);
        }
        stakes.resize(costs.len(), 0.0);
        let points = self.with_pending(&candidates.points, &points.select(&[])?)?;
        let sources = self.posteriors(&points, units)?;
        let (criterion, safety) = (
            Reduction::new(&stakes, &sources),
            self.failures.safety(&candidates.points)?,
        );
        let budget = count as f64 + self.spare;
        let rows = select(
            sources,
            (candidates.worth, &costs),
            &safety,
            &criterion,
            budget,
        )?;
        points.select(&rows)
    }

    /// The input, the place and the cost of each, if some regression has a use for them.
    fn coarse_levels(&self) -> impl Iterator<Item = (usize, f64, f64)> {
        let is_used =
            (self.model.regressions()).any(|own| own.observations.bases.coarse_levels() > 0);
        self.fidelity
            .filter(|_| is_used)
            .into_iter()
            .flat_map(|own| {
                let coarse = own.levels[..own.levels.len() - 1].iter();
                coarse.map(|&(t, cost)| (own.input, t, cost))
            })
    }

    /// The `candidates`, and then the latest of the pending runs and of those that are `due`.
    fn with_pending(&self, candidates: &Matrix, due: &Matrix) -> Result<Matrix> {
        let all = self.pending.stacked(due)?;
        let first = all.rows().saturating_sub(self.tuning.design.most_chosen);
        candidates.stacked(&all.select(&Vec::from_iter(first..all.rows()))?)
    }

    /// Runs beside the suspects, and beside the latest if it takes those to tell noise from misfit.
    fn twins(&self, count: usize) -> Result<Matrix> {
        let open = self.model.regressions().find(|own| {
            own.calibration
                .noise
                .iter()
                .any(|noise| noise.is_unconfirmed)
        });
        let mut points = self.suspects.try_clone()?;
        if let Some(all) = open.map(|own| &own.observations.points) {
            points =
                points.stacked(&all.select(&Vec::from_iter((0..all.rows()).rev().take(TWINS)))?)?;
        }
        let twin = |i: usize, k: usize| twin_of(&self.inputs[k], points[(i, k)]);
        let is_pending = |i: usize| {
            let is_at = |run| {
                (0..self.inputs.len()).all(|k| (self.pending[(run, k)] - twin(i, k)).abs() < 1e-9)
            };
            (0..self.pending.rows()).any(is_at)
        };
        let latest = (0..points.rows()).filter(|&i| !is_pending(i));
        let rows = Vec::from_iter(latest.take(count.div_ceil(3)));
        Matrix::from_fn(rows.len(), self.inputs.len(), |i, k| twin(rows[i], k))
    }
}
