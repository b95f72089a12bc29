//! The choice among the kinds of observation.
//!
//! Slopes and coarse runs outnumber the values at the finest level, and would decide the
//! hyperparameters even where they mislead. Likelihoods of different observations do not compare, so
//! the models with and without them are weighed by the error on those values alone.

use std::ops::Range;

use super::problem::{Problem, ROUNDS};
use super::score::RESOLUTION;
use super::state::BlockMemo;
use crate::Result;
use crate::base::dense::Matrix;
use crate::base::reduce::mean;
use crate::learn::given::{Given, View};
use crate::learn::model::block::Block;
use crate::learn::model::cuts::Cut;

/// Values alone cannot judge a richer model unless there are this many.
const LEAST_RUNS: usize = 4;

/// A factor on the error of a model with levels. It wins a near tie, since it predicts the coarse
/// levels too.
const FOR_LEVELS: f64 = 0.85;

/// Makes the block of some runs.
type Fit<'a> = &'a dyn Fn(Vec<usize>, &View, &mut BlockMemo) -> Result<Block>;

/// The error `mean(√|miss|)²` of a block's left-out runs at the finest level, in these `units`, and
/// the factor on it. The roots keep one far run from deciding.
fn error(block: &Block, given: &Given, first: usize, units: &[f64]) -> Result<(f64, f64)> {
    let predicted = block.left_out()?;
    let misses = Matrix::from_fn(block.runs.len(), units.len(), |i, j| {
        (predicted[(i, j)] - given.runs.value(block.runs[i])[first + j]) / units[j]
    })?;
    let squares = misses.row_squares()?.into_iter().zip(&block.runs);
    let finest = squares.filter(|own| given.is_finest(*own.1));
    let error = mean(finest.map(|own| own.0.min(1.0).sqrt().sqrt())).powi(2);
    let main = block.main();
    let share = if main.observations.bases.coarse_levels() > 0 {
        FOR_LEVELS
    } else {
        1.0
    };
    Ok((main.calibration.optimism * error, share))
}

impl Problem<'_> {
    /// The best block for some `outputs` of the runs in `rows`.
    pub(super) fn best_view(
        &self,
        given: &Given,
        (rows, outputs): (&[usize], Range<usize>),
        memo: &mut BlockMemo,
        fit: Fit,
    ) -> Result<Block> {
        let finest = Vec::from_iter(rows.iter().copied().filter(|&run| given.is_finest(run)));
        let mut richer = std::mem::take(&mut memo.richer);
        richer.resize_with(3, BlockMemo::default);
        let (of_levels, of_slopes) = richer.split_at_mut(1);
        let views = [(&finest[..], &mut *memo), (rows, &mut of_levels[0])];
        let mut blocks = Vec::new();
        for (kind, ((rows, memo), of_slopes)) in views.into_iter().zip(of_slopes).enumerate() {
            let has_levels = kind == 1;
            if rows.len() == usize::from(has_levels) * finest.len() {
                continue;
            }
            let view = View {
                has_levels,
                ..View::default()
            };
            let place = (given.runs, rows, outputs.start);
            let block = self.without_outliers(place, memo, |rows, memo| fit(rows, &view, memo))?;
            let is_known = |&k: &usize| {
                (block.runs.iter()).any(|&run| given.slopes(run, k, outputs.clone()).is_some())
            };
            let view = View {
                sloped: (0..given.runs.inputs.len()).filter(is_known).collect(),
                cuts: memo.whole.cuts.clone(),
                has_levels,
            };
            let sloped = (!view.sloped.is_empty())
                .then(|| self.with_slopes(&block, view, of_slopes, fit))
                .transpose()?;
            blocks.extend([block].into_iter().chain(sloped));
        }
        if blocks.len() == 1 && finest.len() == rows.len() {
            return Ok(blocks.remove(0));
        }
        let units = given.runs.reaches(rows, outputs.clone());
        let errors = blocks
            .iter()
            .map(|block| error(block, given, outputs.start, &units));
        let errors = errors.collect::<Result<Vec<_>>>()?;
        let cost = |view: usize| errors[view].0.max(RESOLUTION) * errors[view].1;
        let best = match finest.len() < LEAST_RUNS {
            true => None,
            false => (0..blocks.len()).min_by(|&a, &b| cost(a).total_cmp(&cost(b))),
        };
        let best = best.unwrap_or(blocks.len() - 1);
        memo.richer = richer;
        Ok(Block {
            gain: (finest.len() >= LEAST_RUNS).then(|| errors[0].0 / errors[best].0),
            ..blocks.remove(best)
        })
    }

    /// The block of the same runs as the `plain` one, with those of the slopes that agree with them.
    /// Only the plain one's search finds cuts.
    fn with_slopes(
        &self,
        plain: &Block,
        mut view: View,
        memo: &mut BlockMemo,
        fit: Fit,
    ) -> Result<Block> {
        let afresh = |cuts: &[Cut], contradicting: Vec<usize>| {
            let mut memo = BlockMemo {
                contradicting,
                ..BlockMemo::default()
            };
            memo.whole.cuts = cuts.to_vec();
            memo
        };
        let is_new = |cut: &Cut| !memo.whole.cuts.iter().any(|old| old.input == cut.input);
        if self.relearn && (view.cuts.iter().any(is_new) || !memo.contradicting.is_empty()) {
            *memo = afresh(&view.cuts, Vec::new());
        }
        // The worst contradictions hide others, so the search is repeated.
        let mut round = 0;
        loop {
            view.sloped
                .retain(|input| !memo.contradicting.contains(input));
            let block = fit(plain.runs.clone(), &view, memo)?;
            let found = match self.relearn && round < ROUNDS && !view.sloped.is_empty() {
                true => {
                    self.contradicting(block.main(), memo.modes.first().unwrap_or(&memo.whole))?
                }
                false => Vec::new(),
            };
            if found.is_empty() {
                let outliers = plain.outliers.clone();
                return Ok(Block { outliers, ..block });
            }
            *memo = afresh(&view.cuts, [&memo.contradicting[..], &found].concat());
            round += 1;
        }
    }
}
