//! The part of an interpolant that predicts the check points best.
//!
//! Interpolation amplifies noise and kinks more with every node, so a smaller grid can be the
//! better one. Any lower set keeps its surpluses, so trying one costs only a sum of terms. The
//! checks are few, so the choice is among a few nested families of sets, and a set must win clearly.

use super::leaders::{leading_outputs, select};
use super::residuals::columns;
use super::{Assessment, Checks};
use crate::base::{add_scaled, require};
use crate::index::{Entry, LowerSet, total_degree};
use crate::interrupt::Pacer;
use crate::{Grid, Result, memory};

/// The most outputs whose errors decide the choice.
const JUDGED_OUTPUTS: usize = 16;
/// The most nodes that stand in for checks.
const STAND_INS: usize = 48;
/// The families that are not about one input: by the order of addition, by total degree, and by
/// Π (degree + 1), which gives hyperbolic crosses.
const COMMON_FAMILIES: usize = 3;

/// A lower set that predicts the checks clearly better than the whole grid.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trim {
    /// Whether each node belongs to it.
    pub is_kept: Vec<bool>,
    /// Some of the other nodes, which can serve as further checks of it.
    pub held_out: Vec<usize>,
}

impl Trim {
    /// The best such set, if there is one, by the `checks` that the `assessment` was made with.
    /// Without any, the newest nodes stand in for them.
    pub fn of(assessment: &Assessment, checks: Checks) -> Result<Option<Self>> {
        let (interpolant, tuning) = (assessment.interpolant(), assessment.tuning.trim);
        let (grid, nodes) = (interpolant.grid(), interpolant.grid().set().len());
        let count = checks.points.len() / grid.set().inputs();
        require!(
            checks.points.len() == count * grid.set().inputs()
                && assessment.residuals.table.len() == count * interpolant.outputs(),
            "the check points do not match the interpolant"
        );
        if nodes < tuning.min_nodes {
            return Ok(None);
        }
        let mut is_kept = memory::filled(true, nodes)?;
        let validation = match count {
            0 => Validation::at_newest_nodes(assessment, &mut is_kept)?,
            _ => Validation::at_checks(assessment, checks)?,
        };
        let count = validation.points.len() / grid.set().inputs();
        let whole = validation.score(&validation.to_beat);
        let goal = whole.worst / (1.0 + tuning.chance_gain / (count as f64).sqrt());
        if count < tuning.min_checks || validation.enough.iter().any(|&least| least >= goal) {
            return Ok(None);
        }
        let mut best = whole.worst;
        for _ in 0..tuning.max_cuts {
            let errors = validation.errors(&is_kept)?;
            let truncations = errors
                .truncations()
                .map(|(truncation, row)| (truncation, validation.score(row)));
            let winner = truncations
                .filter(|(_, score)| score.typical <= whole.typical)
                .min_by(|a, b| a.1.worst.total_cmp(&b.1.worst))
                .filter(|(_, score)| tuning.cut_gain * score.worst < best);
            let Some((truncation, score)) = winner else {
                break;
            };
            truncation.apply(grid.set(), &mut is_kept);
            best = score.worst;
        }
        if best >= goal {
            return Ok(None);
        }
        let held_out = held_out(assessment, &is_kept, tuning.max_held_out, 1.0);
        if checks.points.is_empty() {
            // The newest nodes often lie in one place, so the set must hold up at the others too.
            let others = Validation::at_nodes(assessment, &held_out, &assessment.error)?;
            if others.score(others.errors(&is_kept)?.untruncated()).worst >= goal {
                return Ok(None);
            }
        }
        Ok(Some(Self { is_kept, held_out }))
    }
}

/// At most `most` of the left-out nodes that the model has run at, within `reach` times the bulk.
fn held_out(assessment: &Assessment, is_kept: &[bool], most: usize, reach: f64) -> Vec<usize> {
    let grid = assessment.interpolant().grid();
    let remoteness = |entry: &Entry| grid.axes()[entry.input()].remoteness(entry.degree());
    // A draw rarely goes where several inputs are extreme at once.
    let is_likely = |id: usize| {
        let inputs = grid.set().index(id).iter().map(remoteness);
        inputs.fold(0.0, f64::hypot) <= reach
    };
    let ids = (0..is_kept.len()).filter(|&id| !is_kept[id] && assessment.measured()[id]);
    let ids: Vec<usize> = ids.filter(|&id| is_likely(id)).collect();
    let stride = ids.len() / most.max(1) + 1;
    ids.into_iter().step_by(stride).collect()
}

/// Drops the terms whose level in a family is at least `level`.
#[derive(Clone, Copy)]
struct Truncation {
    family: usize,
    level: usize,
}

impl Truncation {
    fn apply(self, set: &LowerSet, is_kept: &mut [bool]) {
        for (id, is_kept) in is_kept.iter_mut().enumerate().skip(1) {
            *is_kept &= !levels(id, set.index(id))
                .any(|(family, level)| family == self.family && level >= self.level);
        }
    }
}

/// The families that a term belongs to, with its level in each. A level never falls as a degree
/// rises, so every truncation leaves a lower set.
fn levels(id: usize, index: &[Entry]) -> impl Iterator<Item = (usize, usize)> {
    let box_size = |size: usize, entry: &Entry| size.saturating_mul(entry.degree() + 1);
    let common = [id, total_degree(index), index.iter().fold(1, box_size)];
    let by_degree = index
        .iter()
        .map(|entry| (COMMON_FAMILIES + entry.input(), entry.degree()));
    (common.into_iter().enumerate().chain(by_degree)).map(|(family, size)| (family, level(size)))
}

/// Counts up to 16, and then in eight steps for each doubling.
fn level(size: usize) -> usize {
    let shift = (size | 8).ilog2() as usize - 3;
    8 * shift + (size >> shift)
}

/// The errors of the outputs, each as a share of its unit.
#[derive(Clone, Copy)]
struct Score {
    worst: f64,
    /// The sum of their logarithms. It keeps a noisy output from ruining the smooth ones.
    typical: f64,
}

/// The judged outputs' terms and their values at the checks, in their units.
struct Validation<'a> {
    grid: &'a Grid,
    points: Vec<f64>,
    surpluses: Vec<f64>,
    /// The whole interpolant minus the model, one row per check.
    residuals: Vec<f64>,
    /// For each output, the error that counts as the whole interpolant's.
    to_beat: Vec<f64>,
    /// For each output, the error under which nothing is gained.
    enough: Vec<f64>,
}

/// The mean absolute errors at the checks after each truncation: one row of outputs per level.
/// Squares would let one check in a far corner decide.
struct Errors {
    /// The first row of each family. No term has level 0, so that row stands for no truncation.
    starts: Vec<usize>,
    rows: Vec<f64>,
    width: usize,
}

impl Errors {
    fn untruncated(&self) -> &[f64] {
        &self.rows[..self.width]
    }

    /// The gentlest truncation of each family comes first.
    fn truncations(&self) -> impl Iterator<Item = (Truncation, &[f64])> {
        (self.starts.windows(2).enumerate()).flat_map(move |(family, ends)| {
            (1..ends[1] - ends[0]).rev().map(move |level| {
                let row = &self.rows[(ends[0] + level) * self.width..][..self.width];
                (Truncation { family, level }, row)
            })
        })
    }
}

impl<'a> Validation<'a> {
    fn at_checks(assessment: &'a Assessment, checks: Checks) -> Result<Self> {
        let (table, outputs) = (&assessment.residuals.table, assessment.error.len());
        let share = outputs as f64 / table.len() as f64;
        let to_beat = columns(table, outputs, |mean, size| mean + share * size);
        let (points, least) = (checks.points.to_vec(), assessment.tuning.trim.least_error);
        Self::new(assessment, points, table, &to_beat, least)
    }

    /// Leaves the newest nodes out. A surplus is the error that the older nodes made at its own,
    /// so theirs stand for the error of the whole. They understate it, which favours the whole.
    fn at_newest_nodes(assessment: &'a Assessment, is_kept: &mut [bool]) -> Result<Self> {
        let (interpolant, tuning) = (assessment.interpolant(), assessment.tuning.trim);
        let (nodes, outputs) = (is_kept.len(), interpolant.outputs());
        let newest = ((tuning.newest_share * nodes as f64) as usize).min(nodes - 1);
        is_kept[nodes - newest..].fill(false);
        let ids = held_out(assessment, is_kept, STAND_INS, tuning.stand_in_reach);
        let misfit = |ids: &[usize], output: usize| {
            let surplus = |id: &usize| interpolant.surpluses()[id * outputs + output];
            ids.iter().map(|id| surplus(id).abs()).sum::<f64>() / ids.len() as f64
        };
        // The very last nodes may have resolved the model.
        let last = &ids[ids
            .len()
            .saturating_sub(tuning.min_checks.max(ids.len() / 3))..];
        let to_beat = |k: usize| misfit(&ids, k).min(misfit(last, k));
        let to_beat: Vec<f64> = (0..outputs).map(to_beat).collect();
        Self::at_nodes(assessment, &ids, &to_beat)
    }

    fn at_nodes(assessment: &'a Assessment, ids: &[usize], to_beat: &[f64]) -> Result<Self> {
        let interpolant = assessment.interpolant();
        let points = interpolant.grid().nodes(ids.iter().copied())?;
        let residuals = memory::filled(0.0, ids.len() * interpolant.outputs())?;
        let least = assessment.tuning.trim.least_unchecked_error;
        Self::new(assessment, points, &residuals, to_beat, least)
    }

    fn new(
        assessment: &'a Assessment,
        points: Vec<f64>,
        residuals: &[f64],
        to_beat: &[f64],
        least_error: f64,
    ) -> Result<Self> {
        let (interpolant, units) = (assessment.interpolant(), &assessment.scales().unit);
        let judged = leading_outputs(interpolant, JUDGED_OUTPUTS)?;
        let weight = |&output: &usize| Some(units[output].recip()).filter(|w| w.is_finite());
        let weights: Vec<f64> = judged.iter().map(|v| weight(v).unwrap_or(0.0)).collect();
        let in_units = |table: &[f64]| -> Result<Vec<f64>> {
            let mut table = select(table, units.len(), &judged)?;
            let pairs = table.iter_mut().zip(weights.iter().cycle());
            pairs.for_each(|(value, weight)| *value *= weight);
            Ok(table)
        };
        let share = assessment.tuning.trim.enough_share;
        let allowed = in_units(&assessment.allowed)?.into_iter();
        Ok(Self {
            grid: interpolant.grid(),
            points,
            surpluses: in_units(interpolant.surpluses())?,
            residuals: in_units(residuals)?,
            to_beat: in_units(to_beat)?,
            enough: allowed.map(|e| (share * e).max(least_error)).collect(),
        })
    }

    fn score(&self, errors: &[f64]) -> Score {
        let errors = errors.iter().zip(&self.enough).map(|(&error, &enough)| {
            let error = if error.is_nan() { f64::INFINITY } else { error };
            error.max(enough)
        });
        Score {
            worst: errors.clone().fold(0.0, f64::max),
            typical: errors.map(f64::ln).sum(),
        }
    }

    fn errors(&self, is_kept: &[bool]) -> Result<Errors> {
        let (set, width) = (self.grid.set(), self.enough.len());
        // No size passes the number of nodes, since all the indices below one are in the set.
        let sizes = [set.len(); COMMON_FAMILIES].into_iter();
        let mut starts = vec![0];
        for size in sizes.chain(set.max_degrees().iter().copied()) {
            starts.push(starts[starts.len() - 1] + level(size) + 1);
        }
        let mut rows = memory::filled(0.0, starts[starts.len() - 1] * width)?;
        let (mut sums, mut pacer) = (memory::copied(&rows)?, Pacer::default());
        let points = self.points.chunks_exact(set.inputs());
        let share = (points.len() as f64).recip();
        for (point, whole) in points.zip(self.residuals.chunks_exact(width)) {
            let bases: Vec<Vec<f64>> = (self.grid.axes().iter().zip(point))
                .map(|(axis, &x)| axis.basis(axis.input().to_canonical(x)).collect())
                .collect();
            let mut residual = whole.to_vec();
            sums.fill(0.0);
            for (id, surpluses) in self.surpluses.chunks_exact(width).enumerate().skip(1) {
                let index = set.index(id);
                pacer.advance(8 * width * index.len())?;
                let basis = index.iter().map(|e| bases[e.input()][e.degree()]).product();
                if is_kept[id] {
                    for (family, level) in levels(id, index) {
                        let sum = &mut sums[(starts[family] + level) * width..];
                        add_scaled(sum, basis, surpluses);
                    }
                } else {
                    add_scaled(&mut residual, -basis, surpluses);
                }
            }
            for (ends, output) in (starts.windows(2)).flat_map(|e| (0..width).map(move |k| (e, k)))
            {
                let mut left = residual[output];
                rows[ends[0] * width + output] += share * left.abs();
                for at in (ends[0] + 1..ends[1]).rev().map(|row| row * width + output) {
                    left -= sums[at];
                    rows[at] += share * left.abs();
                }
            }
        }
        Ok(Errors {
            starts,
            rows,
            width,
        })
    }
}
