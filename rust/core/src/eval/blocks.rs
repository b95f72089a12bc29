//! Blocks and chains at a stretch of points: the inputs are read once, and then each chain's
//! polynomial and each output map has its turn.

use super::mapped::{Apply, MapProgram};
use super::sweep::{self, Sweep};
use super::transfer::{Coordinates, Read, Results, Source, all_finite, settle};
use super::worker::{Buffers, Scratch, Watch};
use super::{Batch, BlockProgram, ChainProgram};
use crate::Result;

/// The points of a stretch: a multiple of every tile's width.
const STRETCH: usize = 192;
/// Surpluses that outgrow the cache are better shared by more points, up to so many numbers.
const LONG_STRETCH_NUMBERS: usize = 1 << 15;

/// Fills in `results`.
pub fn run(
    batch: &Batch<'_>,
    mut results: Results<'_>,
    scratch: &mut Scratch,
    watch: &mut Watch<'_>,
) -> Result<()> {
    let (evaluator, inputs) = (batch.evaluator, results.inputs);
    let slopes = inputs * usize::from(results.gradients.is_some());
    let is_large = |chain: &ChainProgram| sweep::depth(&chain.program, 16) > 1;
    let size = match evaluator.chains().any(is_large) {
        true => (LONG_STRETCH_NUMBERS / (results.outputs * (1 + slopes) + inputs)).max(1),
        false => 1,
    };
    let size = size.next_multiple_of(STRETCH).min(results.points.len());
    // The maps need the values, even if only gradients are wanted.
    let spare = results.outputs * usize::from(results.values.is_none());
    let mut buffers = Buffers::take();
    let mut numbers = buffers.lend(size * (inputs + slopes + spare))?;
    while !results.points.is_empty() {
        let stretch = results.take(size);
        let count = stretch.points.len();
        let (canonical, rest) = numbers.split_at_mut(count * inputs);
        let (slopes, rest) = rest.split_at_mut(count * slopes);
        let missing = evaluator.instruction_set.dispatch(Read {
            batch,
            points: stretch.points.clone(),
            canonical,
            slopes,
        })?;
        let mut stage = Stage {
            batch,
            coordinates: &Coordinates {
                points: stretch.points.clone(),
                canonical,
                slopes,
                missing,
            },
            scratch,
            watch,
            buffers: &mut buffers,
        };
        let out = Results {
            values: stretch.values.or(Some(&mut rest[..count * spare])),
            ..stretch
        };
        stage.side_by_side(&evaluator.blocks, |block| block.outputs, out, Stage::block)?;
    }
    buffers.give_back(numbers);
    Ok(())
}

/// The work on one stretch. Each step fills in the results that it is given.
struct Stage<'a, 'b> {
    batch: &'a Batch<'a>,
    coordinates: &'a Coordinates<'a>,
    scratch: &'a mut Scratch,
    watch: &'a mut Watch<'b>,
    buffers: &'a mut Buffers,
}

impl Stage<'_, '_> {
    fn block(&mut self, block: &BlockProgram, out: Results<'_>) -> Result<()> {
        self.mapped(&block.map, block.rank, out, |stage, out| {
            stage.side_by_side(&block.chains, ChainProgram::outputs, out, Self::chain)
        })
    }

    fn chain(&mut self, chain: &ChainProgram, out: Results<'_>) -> Result<()> {
        self.mapped(&chain.map, chain.program.outputs, out, |stage, out| {
            if out.gradients.is_none() || chain.axes.follow_inputs(out.inputs) {
                return stage.polynomial(chain, out);
            }
            let shape = (out.outputs, chain.axes.variables.len());
            stage.with_buffer(shape, out, |stage, mut own, mut out| {
                stage.polynomial(chain, own.reborrow())?;
                let (values, gradients) = out.reborrow().numbers();
                let (own_values, own_gradients) = own.numbers();
                values.copy_from_slice(own_values);
                let inputs = stage.batch.evaluator.inputs();
                chain.axes.gather(own_gradients, gradients, inputs);
                let is_finite = all_finite(gradients);
                stage.settle(out, is_finite)
            })
        })
    }

    fn polynomial(&mut self, chain: &ChainProgram, results: Results<'_>) -> Result<()> {
        self.batch.evaluator.instruction_set.dispatch(Sweep {
            chain,
            source: Source::Shared(self.coordinates),
            results,
            scratch: self.scratch,
            watch: self.watch,
        })
    }

    /// The `map` of the `rank` numbers that `write` gives.
    fn mapped(
        &mut self,
        map: &MapProgram,
        rank: usize,
        out: Results<'_>,
        write: impl FnOnce(&mut Self, Results<'_>) -> Result<()>,
    ) -> Result<()> {
        if map.is_identity() {
            return write(self, out);
        }
        self.with_buffer((rank, out.inputs), out, |stage, mut own, mut out| {
            write(stage, own.reborrow())?;
            let (from, inputs) = (own.numbers(), out.inputs);
            let is_finite = stage.batch.evaluator.instruction_set.dispatch(Apply {
                map,
                inputs,
                from: (from.0, from.1),
                to: out.reborrow().numbers(),
            });
            stage.watch.advance(map.cost() * out.points.len() / 16)?;
            stage.settle(out, is_finite)
        })
    }

    /// Follows every step, since a later pick could hide a number that is not finite.
    fn settle(&self, out: Results<'_>, is_finite: bool) -> Result<()> {
        let missing = &self.coordinates.missing;
        match is_finite && missing.is_empty() {
            true => Ok(()),
            false => settle(out, missing.clone()),
        }
    }

    /// The outputs of all `parts`, concatenated.
    fn side_by_side<Part>(
        &mut self,
        parts: &[Part],
        outputs: impl Fn(&Part) -> usize,
        mut out: Results<'_>,
        write: impl Fn(&mut Self, &Part, Results<'_>) -> Result<()>,
    ) -> Result<()> {
        if let [only] = parts {
            return write(self, only, out);
        }
        let (mut first, total, inputs) = (0, out.outputs, out.inputs);
        for part in parts {
            let width = outputs(part);
            self.with_buffer((width, inputs), out.reborrow(), |stage, mut own, out| {
                write(stage, part, own.reborrow())?;
                let (from, to) = (own.numbers(), out.numbers());
                for (from, to, unit) in [(from.0, to.0, 1), (from.1, to.1, inputs)] {
                    let rows = from.chunks_exact(width * unit);
                    for (to, from) in to.chunks_exact_mut(total * unit).zip(rows) {
                        match from {
                            // A call to copy would take longer than a small chain does.
                            &[number] => to[first * unit] = number,
                            _ => to[first * unit..][..from.len()].copy_from_slice(from),
                        }
                    }
                }
                Ok(())
            })?;
            first += width;
        }
        Ok(())
    }

    /// Gives `work` results of another shape for the points of `out`, and `out` itself.
    fn with_buffer(
        &mut self,
        (outputs, inputs): (usize, usize),
        out: Results<'_>,
        work: impl FnOnce(&mut Self, Results<'_>, Results<'_>) -> Result<()>,
    ) -> Result<()> {
        let values = out.points.len() * outputs;
        let gradients = values.saturating_mul(inputs * usize::from(out.gradients.is_some()));
        let mut buffer = self.buffers.lend(values.saturating_add(gradients))?;
        let (values, rest) = buffer.split_at_mut(values);
        let own = Results {
            points: out.points.clone(),
            inputs,
            outputs,
            values: Some(values),
            gradients: out.gradients.is_some().then(|| &mut rest[..gradients]),
        };
        work(self, own, out)?;
        self.buffers.give_back(buffer);
        Ok(())
    }
}
