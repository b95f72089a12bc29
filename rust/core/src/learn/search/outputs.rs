//! From all outputs to blocks. A number has a model of its own, and a field one through its modes.

use std::ops::Range;

use super::problem::Problem;
use super::state::{BlockMemo, Memo};
use crate::Result;
use crate::base::dense::Matrix;
use crate::base::require;
use crate::learn::given::{Given, View};
use crate::learn::model::block::Model;
use crate::learn::observation::Extent;
use crate::learn::runs::State;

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

impl Problem<'_> {
    pub fn model(&self, given: &Given, memo: &mut Memo) -> Result<Model> {
        let Given { runs, settings, .. } = given;
        let (finished, outputs) = (runs.that_are(State::Finished)?, runs.outputs());
        let extents = Extent::of(outputs, finished.iter().map(|&run| runs.value(run)))?;
        let spreads = Vec::from_iter(extents.iter().map(|extent| 2.0 * extent.unit));
        let emphases = settings.tolerance.emphases(&spreads)?;
        let unit = |extent: &Extent, emphasis: f64| {
            (extent.unit / emphasis.max(f64::MIN_POSITIVE)).min(1e300)
        };

        let ranges = blocks(settings.named, outputs);
        memo.blocks.resize_with(ranges.len(), BlockMemo::default);
        let fit = |own: Range<usize>, rows: Vec<usize>, view: &View, memo: &mut BlockMemo| {
            let values = rows.iter().map(|&run| &runs.value(run)[own.clone()]);
            let mut seen = Extent::of(own.len(), values)?;
            // Only beside the other outputs does a residue of rounding show as a constant.
            (seen.iter_mut().zip(&extents[own.clone()]))
                .for_each(|(seen, all)| seen.unit = seen.unit.min(all.unit));
            let (first, slopes) = given.observations(rows, own.clone(), seen[0], view)?;
            if own.len() == 1 {
                return self.best_block(&first, memo);
            }
            (seen.iter_mut().zip(&emphases[own.clone()]))
                .for_each(|(seen, &emphasis)| seen.unit = unit(seen, emphasis));
            let value = |j: usize, i: usize| runs.value(first.runs[i])[own.start + j];
            let field = Matrix::from_fn(own.len(), first.len(), |j, i| {
                seen[j].standardize(value(j, i) - seen[j].middle())
            })?;
            let slope = |i, j: usize| seen[j].standardize(slopes[(i, j)]);
            let slopes = Matrix::from_fn(slopes.rows(), own.len(), slope)?;
            // Each mode has about the mean variance of the entries.
            let of_mode = |&run: &usize| {
                let variance = |(j, seen): (usize, &Extent)| {
                    Some(seen.standardize(given.noise(run, j)?).powi(2))
                };
                let each = own.clone().zip(&seen).map(variance);
                Some((each.sum::<Option<f64>>()? / own.len() as f64).sqrt())
            };
            let noise = first.runs.iter().map(of_mode).collect();
            self.field(&first, (field, slopes), &seen, noise, memo)
        };
        let (mut blocks, mut believed) = (Vec::new(), Vec::new());
        for (own, memo) in ranges.into_iter().zip(&mut memo.blocks) {
            let mut rows = finished.clone();
            rows.retain(|&run| !runs.value(run)[own.clone()].iter().any(|x| x.is_nan()));
            require!(
                !rows.is_empty(),
                "no run has a value for output {}",
                own.start
            );
            let fit = |rows, view: &View, memo: &mut BlockMemo| fit(own.clone(), rows, view, memo);
            let block = self.best_view(given, (&rows, own.clone()), memo, &fit)?;
            let values = block.runs.iter().map(|&run| &runs.value(run)[own.clone()]);
            believed.extend(Extent::of(own.len(), values)?);
            blocks.push(block);
        }
        (believed.iter_mut().zip(&extents))
            .for_each(|(own, all)| own.unit = own.unit.min(all.unit));
        let units = believed.iter().zip(emphases);
        Ok(Model {
            blocks,
            units: units
                .map(|(extent, emphasis)| unit(extent, emphasis))
                .collect(),
            extents: believed,
        })
    }
}
