//! From all outputs to blocks. A number has a model of its own, and a field one through its modes.

use std::ops::Range;
use std::sync::Arc;

use super::problem::Problem;
use super::state::{BlockMemo, Memo};
use crate::Result;
use crate::base::dense::Matrix;
use crate::base::require;
use crate::learn::bases::Bases;
use crate::learn::model::block::Model;
use crate::learn::observation::{Extent, Observations};
use crate::learn::runs::{Runs, Settings, State};

/// An output with more entries than this is a field.
#[doc(hidden)]
pub const MOST_ENTRIES: usize = 8;
/// With more blocks than this, all outputs are taken as one field.
const MOST_BLOCKS: usize = 48;

/// The outputs of each block, given the sizes of the `named` ones.
fn blocks(named: &[usize], outputs: usize) -> Vec<Range<usize>> {
    let (mut blocks, mut first) = (Vec::new(), 0);
    for &size in named.iter().chain(named.is_empty().then_some(&outputs)) {
        let step = if size > MOST_ENTRIES { size } else { 1 };
        blocks.extend(
            (first..first + size)
                .step_by(step)
                .map(|start| start..start + step),
        );
        first += size;
    }
    if blocks.len() > MOST_BLOCKS {
        Vec::from_iter(Some(0..outputs))
    } else {
        blocks
    }
}

/// The standard deviation of the noise in one output of a run, if it is known. Runs that were not
/// given have the mean of those that were.
fn known_noise(noise: &[f64], outputs: usize, run: usize, output: usize) -> f64 {
    let all = noise[output..].iter().step_by(outputs);
    (noise.get(run * outputs + output).copied())
        .unwrap_or_else(|| all.sum::<f64>() / (noise.len() / outputs) as f64)
}

impl Problem<'_> {
    pub fn model(
        &self,
        runs: &Runs,
        settings: &Settings,
        bases: &Arc<Bases>,
        memo: &mut Memo,
    ) -> Result<Model> {
        let (finished, outputs) = (runs.that_are(State::Finished)?, runs.outputs());
        let extents = Extent::of(outputs, finished.iter().map(|&run| runs.value(run)))?;
        let spreads = Vec::from_iter(extents.iter().map(|extent| 2.0 * extent.unit));
        let emphases = settings.tolerance.emphases(&spreads)?;
        let unit = |extent: &Extent, emphasis: f64| {
            (extent.unit / emphasis.max(f64::MIN_POSITIVE)).min(1e300)
        };

        let ranges = blocks(settings.named, outputs);
        memo.blocks.resize_with(ranges.len(), BlockMemo::default);
        let fit = |own: Range<usize>, rows: Vec<usize>, memo: &mut BlockMemo| {
            let noise = |run: usize, j: usize| {
                settings
                    .noise
                    .map(|noise| known_noise(noise, outputs, run, j))
            };
            let mut seen = Extent::of(
                own.len(),
                rows.iter().map(|&run| &runs.value(run)[own.clone()]),
            )?;
            // Only beside the other outputs does a residue of rounding show as a constant.
            (seen.iter_mut().zip(&extents[own.clone()]))
                .for_each(|(seen, all)| seen.unit = seen.unit.min(all.unit));
            let first = Observations {
                bases: Arc::clone(bases),
                points: runs.canonical(&rows)?,
                values: Matrix::from_fn(rows.len(), 1, |i, _| runs.value(rows[i])[own.start])?,
                extent: seen[0],
                has_scale: true,
                known_noise: rows.iter().map(|&run| noise(run, own.start)).collect(),
                runs: rows,
            };
            if own.len() == 1 {
                return self.best_block(&first, memo);
            }
            (seen.iter_mut().zip(&emphases[own.clone()]))
                .for_each(|(seen, &emphasis)| seen.unit = unit(seen, emphasis));
            let value = |j: usize, i: usize| runs.value(first.runs[i])[own.start + j];
            let field = Matrix::from_fn(own.len(), first.len(), |j, i| {
                seen[j].standardize(value(j, i) - seen[j].middle())
            })?;
            // Each mode has about the mean variance of the entries.
            let of_mode = |&run: &usize| {
                let each = own
                    .clone()
                    .zip(&seen)
                    .map(|(j, seen)| Some(seen.standardize(noise(run, j)?).powi(2)));
                Some((each.sum::<Option<f64>>()? / own.len() as f64).sqrt())
            };
            self.field(
                &first,
                field,
                &seen,
                first.runs.iter().map(of_mode).collect(),
                memo,
            )
        };
        let (mut blocks, mut believed) = (Vec::new(), Vec::new());
        for (own, memo) in ranges.into_iter().zip(&mut memo.blocks) {
            let mut rows = finished.clone();
            rows.retain(|&run| {
                runs.value(run)[own.clone()]
                    .iter()
                    .all(|value| !value.is_nan())
            });
            require!(
                !rows.is_empty(),
                "no run has a value for output {}",
                own.start
            );
            let block = self.without_outliers((runs, &rows, own.start), memo, |rows, memo| {
                fit(own.clone(), rows, memo)
            })?;
            believed.extend(Extent::of(
                own.len(),
                block.runs.iter().map(|&run| &runs.value(run)[own.clone()]),
            )?);
            blocks.push(block);
        }
        (believed.iter_mut().zip(&extents))
            .for_each(|(own, all)| own.unit = own.unit.min(all.unit));
        let units = believed
            .iter()
            .zip(emphases)
            .map(|(extent, emphasis)| unit(extent, emphasis))
            .collect();
        Ok(Model {
            blocks,
            extents: believed,
            units,
        })
    }
}
