//! Runs whose values are blunders: a likelihood with a second, far wider component.
//!
//! The search is made anew without the suspects, so they compete with cuts, parts and noise. Since
//! the errors of a sound model have heavy tails too, a suspect must lie beyond those tails.

use std::collections::BTreeMap;

use super::problem::{Problem, ROUNDS};
use super::state::BlockMemo;
use crate::Result;
use crate::base::add_scaled;
use crate::base::dense::{Matrix, dot};
use crate::base::reduce::{arg_max, largest, mean};
use crate::learn::model::block::Block;
use crate::learn::model::cuts::Cut;
use crate::learn::model::evidence::Evidence;
use crate::learn::model::hyper::{Hyper, Layout, NOISE};
use crate::learn::observation::Observations;
use crate::learn::runs::Runs;

/// With fewer runs none is suspected. At most one in `FEWEST_PER_SUSPECT` is.
const LEAST_RUNS: usize = 20;
const FEWEST_PER_SUSPECT: usize = 8;
/// The log-likelihood that leaving a run out must gain for it to be suspected.
const PRICE: f64 = 10.0;
/// Minus the logarithm of the chance that a sound table has a run which passes for an outlier.
const RARITY: f64 = 8.0;
/// The largest errors, from which the weight of their tail is estimated.
const TAIL: usize = 10;
/// A miss of `MOST_RATIO` times the largest error is enough, unless that error is at one of the
/// suspect's `NEIGHBOURS` nearest runs.
const MOST_RATIO: f64 = 50.0;
const NEIGHBOURS: usize = 4;
/// A smaller miss, over the spread, is as good as none.
const LEAST_MISS: f64 = 1e-6;
/// The share of a suspect's miss that may be left when the other suspects are believed.
const EXPLAINED: f64 = 0.03;

/// Measures misses of a block's outputs, which start with the `first`, in their usual spreads.
struct Misses<'a> {
    block: &'a Block,
    runs: &'a Runs<'a>,
    first: usize,
    units: Vec<f64>,
}

impl<'a> Misses<'a> {
    fn new(block: &'a Block, runs: &'a Runs<'a>, first: usize) -> Self {
        let units = runs.reaches(&block.runs, first..first + block.outputs());
        Self {
            block,
            runs,
            first,
            units,
        }
    }

    fn of(&self, runs: &[usize], predicted: &Matrix) -> Result<Matrix> {
        Matrix::from_fn(runs.len(), self.units.len(), |i, j| {
            let miss = self.runs.value(runs[i])[self.first + j] - predicted[(i, j)];
            (miss / self.units[j]).clamp(-1e100, 1e100)
        })
    }

    /// The size of the left-out error at each of `some` of the block's runs.
    fn left_out(&self, some: &[usize]) -> Result<BTreeMap<usize, f64>> {
        let mut sizes = BTreeMap::from_iter(some.iter().map(|&run| (run, f64::MAX)));
        let squares = self
            .of(&self.block.runs, &self.block.left_out()?)?
            .row_squares()?;
        for (run, square) in self.block.runs.iter().zip(squares) {
            sizes
                .entry(*run)
                .and_modify(|size| *size = size.min(square.sqrt()));
        }
        Ok(sizes)
    }
}

impl Problem<'_> {
    /// The block that `fit` makes of the runs in `rows` but for the outliers. Its outputs start with
    /// the `first`.
    pub(super) fn without_outliers(
        &self,
        (runs, rows, first): (&Runs, &[usize], usize),
        memo: &mut BlockMemo,
        fit: impl Fn(Vec<usize>, &mut BlockMemo) -> Result<Block>,
    ) -> Result<Block> {
        memo.outliers
            .retain(|run| self.doubts_runs && rows.contains(run) && rows.len() >= LEAST_RUNS);
        memo.outliers.truncate(rows.len() / FEWEST_PER_SUSPECT);
        let without = |memo: &mut BlockMemo| {
            let block = fit(
                rows.iter()
                    .copied()
                    .filter(|run| !memo.outliers.contains(run))
                    .collect(),
                memo,
            )?;
            Ok::<_, crate::Error>(Block {
                outliers: memo.outliers.clone(),
                ..block
            })
        };
        let mut block = without(memo)?;
        // A gross outlier hides smaller ones, so the search is repeated.
        for round in
            0..ROUNDS * usize::from(self.doubts_runs && self.relearn && rows.len() >= LEAST_RUNS)
        {
            let mut suspects = self.suspects(&block, memo)?;
            let left_out = Misses::new(&block, runs, first).left_out(&suspects)?;
            suspects.retain(|run| left_out[run] > LEAST_MISS);
            // The last round only confirms.
            if round + 1 == ROUNDS
                || suspects.iter().all(|run| memo.cleared.contains(run))
                || suspects.len() + memo.outliers.len() > rows.len() / FEWEST_PER_SUSPECT
            {
                suspects.clear();
            }
            let mut trial = BlockMemo {
                outliers: [&memo.outliers[..], &suspects].concat(),
                cleared: memo.cleared.clone(),
                ..BlockMemo::default()
            };
            let other = (!suspects.is_empty())
                .then(|| without(&mut trial))
                .transpose()?;
            let mut confirmed = confirmed(other.as_ref().unwrap_or(&block), runs, first)?;
            if let Some(other) = &other {
                // A run that a cut or a part predicts from the other suspects is no blunder.
                let alone = other.at(&runs.canonical(&suspects)?)?;
                let squares = Misses::new(&block, runs, first).of(&suspects, &alone)?;
                for (run, square) in suspects.iter().zip(squares.row_squares()?) {
                    confirmed.retain(|own| own != run || left_out[run] > EXPLAINED * square.sqrt());
                }
            }
            memo.cleared
                .extend(trial.outliers.iter().filter(|run| !confirmed.contains(run)));
            if confirmed == memo.outliers {
                break;
            }
            if let Some(other) = other {
                (block, *memo) = (
                    other,
                    BlockMemo {
                        cleared: memo.cleared.clone(),
                        ..trial
                    },
                );
            }
            if confirmed != memo.outliers {
                memo.outliers = confirmed;
                block = without(memo)?;
            }
        }
        Ok(block)
    }

    /// The runs that stand out under the learned prior, or under a plain one, which has not bent
    /// itself around them.
    fn suspects(&self, block: &Block, memo: &BlockMemo) -> Result<Vec<usize>> {
        let own = block
            .loadings()
            .map(|(regression, _)| &regression.observations);
        let settings = memo
            .parts
            .as_ref()
            .map_or(&memo.modes, |parts| &parts.settings);
        let learned = own
            .zip(settings.iter().chain([&memo.whole]))
            .map(|(all, setting)| (all, setting.hyper(all)));
        let all = block
            .parts
            .as_ref()
            .map_or(&block.main().observations, |parts| &parts.observations);
        let mut plain = Hyper::typical(Layout::new(all, Vec::new()), 0.0);
        plain.values[NOISE] = -8.0;
        let mut suspects = Vec::new();
        for (all, hyper) in learned.chain([(all, Some(plain))]) {
            if let Some(hyper) = hyper.filter(|_| all.len() <= self.tuning.search.most_runs)
                && let Some(evidence) = Evidence::new(all, &hyper, None, &self.tuning.terms)?
            {
                suspects.extend(standing_out(all, evidence)?);
            }
        }
        suspects.sort_unstable();
        suspects.dedup();
        Ok(suspects)
    }
}

/// Leaves out one run after another, each time the one that gains most likelihood, and gives as many
/// as are worth their price. Each step is one of Gaussian elimination on `K⁻¹`.
fn standing_out(all: &Observations, evidence: Evidence) -> Result<Vec<usize>> {
    let Evidence {
        mut weights,
        factor,
        amplitude,
        ..
    } = evidence;
    let (count, mut diagonal) = (all.len() as f64, factor.inverse_diagonal()?);
    let (mut left, mut removed, mut best) =
        (amplitude * count, Vec::<(usize, Vec<f64>)>::new(), (0.0, 0));
    while removed.len() < all.len() / FEWEST_PER_SUSPECT
        && removed.len() <= best.1 + 8
        && left > 1e-9 * amplitude
    {
        let squares = weights.row_squares()?;
        let fall = |i: usize| {
            if removed.iter().any(|own| own.0 == i) {
                0.0
            } else {
                squares[i] / diagonal[i]
            }
        };
        let row = arg_max(0..all.len(), fall).unwrap_or(0);
        left -= fall(row);
        let mut column = Matrix::from_fn(all.len(), 1, |i, _| f64::from(i == row))?;
        factor.solve(column.view_mut())?;
        let mut column = column.to_table()?;
        removed
            .iter()
            .for_each(|(_, earlier)| add_scaled(&mut column, -earlier[row], earlier));
        let root = diagonal[row].sqrt();
        column.iter_mut().for_each(|entry| *entry /= root);
        for j in 0..weights.columns() {
            let along = weights[(row, j)] / root;
            add_scaled(weights.column_mut(j), -along, &column);
        }
        (diagonal.iter_mut().zip(&column)).for_each(|(entry, part)| *entry -= part * part);
        removed.push((row, column));
        let gain = count / 2.0 * libm::log(amplitude * count / left.max(1e-9 * amplitude))
            - PRICE * removed.len() as f64;
        if gain > best.0 {
            best = (gain, removed.len());
        }
    }
    Ok(removed[..best.1]
        .iter()
        .map(|own| all.runs[own.0])
        .collect())
}

/// Those of a block's outliers that it misses by far more than the tail of its left-out errors
/// allows, by Hill's estimator. Two neighbours that agree show a feature of the model.
fn confirmed(block: &Block, runs: &Runs, first: usize) -> Result<Vec<usize>> {
    if block.outliers.is_empty() || block.runs.len() <= TAIL {
        return Ok(Vec::new());
    }
    let value = |run: usize, j: usize| runs.value(run)[first + j];
    let misses = Misses::new(block, runs, first);
    let mut usual = misses.of(&block.runs, &block.left_out()?)?.row_squares()?;
    let worst = arg_max(0..usual.len(), |i| usual[i]).unwrap_or(0);
    usual
        .iter_mut()
        .for_each(|square| *square = square.sqrt().max(LEAST_MISS));
    usual.sort_by(|a, b| b.total_cmp(a));
    // Errors beyond the largest have the tail `P(error > x) ∝ x^(−1 / heaviness)`. So one that is
    // `rare` times as large has the probability `exp(−RARITY)`.
    let heaviness = mean((0..TAIL).map(|i| libm::log(usual[i] / usual[TAIL])));
    let rare = libm::exp(RARITY * heaviness).max(2.0);

    let (points, main) = (runs.canonical(&block.outliers)?, block.main());
    let own = misses.of(&block.outliers, &block.at(&points)?)?;
    let (_, variances) = main.posterior.at(&points)?;
    let widest = largest(&main.left_out.variances);
    let all = [&block.outliers[..], &block.runs].concat();
    let (places, bases) = (runs.canonical(&all)?, &main.observations.bases);
    let (sizes, sides) = (own.row_squares()?, block.columns_at(&points)?);
    let is_outlier = |i: usize| {
        let distance = |&other: &usize| bases.squared_distance(&places, other, i);
        let mut nearest = Vec::from_iter((0..all.len()).filter(|&other| other != i));
        nearest.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        // One code for a missing value is no feature, however its rows lie.
        let (next, is_code) = (
            nearest[0],
            value(all[nearest[0]], 0) == value(all[i], 0) || sizes[i] > 1e4,
        );
        let is_shared = next < sizes.len()
            && dot(&own.row(next), &own.row(i)) > 0.0
            && (distance(&next) < 1e-3 || !is_code);
        // The errors of a precise model spread over many digits. That hides a blunder only if the
        // worst of them lies beside it, as on the flank of a peak.
        let is_on_flank = nearest[..NEIGHBOURS].contains(&(sizes.len() + worst));
        let limit = usual[0]
            * if is_on_flank {
                rare
            } else {
                rare.min(MOST_RATIO)
            };
        // Where the side of a jump is not known, either side's value is no blunder.
        let is_in_gap = |cut: &Cut| {
            cut.is_sought_jump() && (cut.between.0..cut.between.1).contains(&points[(i, cut.input)])
        };
        let is_like =
            |side: usize| ((sides[(i, side)] - value(all[i], 0)) / misses.units[0]).abs() < limit;
        let may_jump = main.cuts.iter().any(is_in_gap)
            || (block.classifier().is_some() && (0..2).any(is_like));
        !is_shared && !may_jump && sizes[i] > limit * limit * (variances[i] / widest).max(1.0)
    };
    Ok((0..sizes.len())
        .filter(|&i| is_outlier(i))
        .map(|i| block.outliers[i])
        .collect())
}
