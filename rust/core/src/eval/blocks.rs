//! Blocks and chains at a stretch of points: the inputs are read once, and then each chain's
//! polynomial and each output map has its turn.
//!
//! Between the steps, each number has a row with a place per point, so that every loop runs along
//! the points in vectors. Only the results are turned into a row per point.

use std::ops::Range;

use super::mapped::{Apply, MapProgram, MixRows, SumSquares};
use super::sweep::{self, FullWidth, Places, Sweep};
use super::table::Variables;
use super::transfer::{AllFinite, Read, Results, overflow, settle};
use super::transpose::{Table, transpose};
use super::variables::Fill;
use super::worker::{Columns, Scratch, Spare, Watch};
use super::{Batch, BlockProgram, ChainProgram, Evaluator};
use crate::Result;

/// A stretch has this many points, or this many coordinates if that is less. Long rows spread the
/// cost of each step, and short ones stay in the first cache.
const STRETCH: usize = 192;
const COORDINATES: usize = 2048;
/// With many outputs it is shorter still, so that all its rows have about this many numbers.
const NUMBERS: usize = 1 << 17;
/// Fewer points are not worth filling a vector with.
const LEAST_PADDED: usize = 4;

/// Fills in `results`.
pub fn run(batch: &Batch<'_>, mut results: Results<'_>, watch: &mut Watch<'_>) -> Result<()> {
    let (evaluator, has_gradients) = (batch.evaluator, results.gradients.is_some());
    let (inputs, rows) = (results.inputs, evaluator.rows[usize::from(has_gradients)]);
    let slopes = inputs * usize::from(has_gradients);
    let size = stretch_size(evaluator, rows, results.points.len());
    let [mut for_rows, mut scratch] = Scratch::take();
    let numbers = for_rows.numbers(Spare::size(rows, padded(size)))?;
    let mut is_hopeful = true;
    while !results.points.is_empty() {
        let mut stretch = results.take(size);
        let (points, stride) = (stretch.points.clone(), padded(stretch.points.len()));
        let mut spare = Spare::new(numbers, stride, slopes);
        let (canonical, slopes) = (spare.table(inputs), spare.table(slopes));
        let missing = Read {
            batch,
            points: points.clone(),
            width: stride,
            canonical,
            slopes,
        }
        .run(&mut is_hopeful)?;
        let mut stage = Stage {
            evaluator,
            points,
            stride,
            canonical,
            slopes,
            missing: &missing,
            scratch: &mut scratch,
            watch,
        };
        if !(stage.fill(stretch.reborrow(), spare)? && missing.is_empty()) {
            settle(stretch, missing)?;
        }
    }
    Ok(())
}

/// The length of a row for so many points.
fn padded(count: usize) -> usize {
    match count {
        ..LEAST_PADDED => count,
        _ => count.next_multiple_of(8),
    }
}

fn stretch_size(evaluator: &Evaluator, rows: usize, count: usize) -> usize {
    if count <= 8 {
        return count;
    }
    let (width, depth) = tiling(evaluator);
    let wanted = (STRETCH.min(COORDINATES / evaluator.inputs())).min(NUMBERS / rows);
    count.min((wanted / (width * depth)).max(1) * width * depth)
}

/// The points of the widest tile, and the most tiles that take turns at some surpluses.
pub fn tiling(evaluator: &Evaluator) -> (usize, usize) {
    let programs = || evaluator.chains().map(|chain| &chain.program);
    let widths = programs().map(|program| evaluator.instruction_set.dispatch(FullWidth(program)));
    let width = widths.max().unwrap_or(1);
    let depths = programs().map(|program| sweep::depth(program, width));
    (width, depths.max().unwrap_or(1))
}

/// The most rows that are held at once, with derivatives by so many inputs.
pub fn count_rows(evaluator: &Evaluator, slopes: usize) -> usize {
    let of_outputs = |outputs: usize| outputs * (1 + slopes) * usize::from(!evaluator.is_plain);
    let of_chain = |ChainProgram { axes, program, .. }: &ChainProgram| {
        let gathered = program.outputs * usize::from(!axes.follow_inputs);
        let of_slopes = axes.variables.len() * (1 + gathered) * slopes.min(1);
        of_outputs(program.outputs) + axes.len() + of_slopes
    };
    let of_block = |block: &BlockProgram| {
        let own = block.outputs * usize::from(slopes > 0 || block.wide_mixing().is_none());
        of_outputs(own + block.squared + block.rank)
            + block.chains.iter().map(of_chain).max().unwrap_or(0)
    };
    evaluator.inputs() + slopes + evaluator.blocks.iter().map(of_block).max().unwrap_or(0)
}

/// The work on one stretch. Each step fills in what it is given.
struct Stage<'a, 'b> {
    evaluator: &'a Evaluator,
    points: Range<usize>,
    /// The length of a row. Its places after the last point repeat that.
    stride: usize,
    canonical: &'a [f64],
    /// The derivatives of the canonical coordinates by the inputs, or none.
    slopes: &'a [f64],
    /// The positions of the points whose results are to be NaN.
    missing: &'a [usize],
    scratch: &'a mut Scratch,
    watch: &'a mut Watch<'b>,
}

impl Stage<'_, '_> {
    /// Tells whether all results are known to be finite.
    fn fill(&mut self, results: Results<'_>, mut spare: Spare<'_>) -> Result<bool> {
        let (evaluator, count) = (self.evaluator, self.points.len());
        let (set, inputs, outputs) = (evaluator.instruction_set, results.inputs, results.outputs);
        let (values, gradients) = results.numbers();
        if evaluator.is_plain {
            let places = Places::by_point(count, (outputs, inputs), values, gradients);
            self.sweep(&evaluator.blocks[0].chains[0], places, spare)?;
            return Ok(set.dispatch(AllFinite(values, gradients)));
        }
        let (mut first, mut is_finite, stride) = (0, true, self.stride);
        for block in &evaluator.blocks {
            let mut spare = spare.reborrow();
            let mixing = block.wide_mixing().filter(|_| gradients.is_empty());
            let mut own = spare.columns(mixing.map_or(block.outputs, |_| block.rank));
            if let Some(mixing) = mixing {
                self.chains(block, own.reborrow(), spare)?;
                self.watch.advance(block.map.cost() * count / 16)?;
                is_finite &= set.dispatch(MixRows {
                    mixing,
                    amounts: Variables::new(own.values, stride),
                    count,
                    out: (&mut values[first..], outputs),
                });
            } else {
                self.block(block, own.reborrow(), spare)?;
                let pairs = [
                    (own.values, &mut *values, 1),
                    (own.gradients, &mut *gradients, inputs),
                ];
                for (from, to, unit) in pairs.into_iter().filter(|pair| !pair.1.is_empty()) {
                    let from = Table::new(from, block.outputs * unit, count, stride);
                    transpose(set, from, &mut to[first * unit..], outputs * unit);
                }
            }
            first += block.outputs;
        }
        Ok(is_finite)
    }

    fn block(
        &mut self,
        block: &BlockProgram,
        out: Columns<'_>,
        mut spare: Spare<'_>,
    ) -> Result<()> {
        let (map, chains) = (
            (&block.map, block.rank),
            |stage: &mut Self, out: Columns<'_>, spare: Spare<'_>| stage.chains(block, out, spare),
        );
        if block.squared == 0 {
            return self.mapped(map, out, spare, chains);
        }
        let mut own = spare.columns(block.squared);
        self.mapped(map, own.reborrow(), spare, chains)?;
        (self.evaluator.instruction_set).dispatch(SumSquares(own.values, out.values));
        Ok(())
    }

    fn chains(
        &mut self,
        block: &BlockProgram,
        mut out: Columns<'_>,
        mut spare: Spare<'_>,
    ) -> Result<()> {
        for chain in &block.chains {
            let (map, own) = (
                (&chain.map, chain.program.outputs),
                out.take(chain.outputs()),
            );
            self.mapped(map, own, spare.reborrow(), |stage, out, spare| {
                stage.polynomial(chain, out, spare)
            })?;
        }
        Ok(())
    }

    /// The `map` of the `rank` numbers that `write` gives.
    fn mapped(
        &mut self,
        (map, rank): (&MapProgram, usize),
        mut out: Columns<'_>,
        mut spare: Spare<'_>,
        write: impl FnOnce(&mut Self, Columns<'_>, Spare<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut from = map.reshapes().then(|| spare.columns(rank));
        let own = from
            .as_mut()
            .map_or_else(|| out.reborrow(), Columns::reborrow);
        write(self, own, spare)?;
        if map.is_identity() {
            return Ok(());
        }
        let to = out.reborrow();
        let is_finite = self
            .evaluator
            .instruction_set
            .dispatch(Apply { map, from, to });
        self.watch.advance(map.cost() * self.points.len() / 16)?;
        self.require(is_finite, out)
    }

    fn polynomial(
        &mut self,
        chain: &ChainProgram,
        mut out: Columns<'_>,
        mut spare: Spare<'_>,
    ) -> Result<()> {
        let (axes, stride) = (&chain.axes, self.stride);
        if out.gradients.is_empty() || axes.follow_inputs {
            self.sweep(
                chain,
                Places::by_number(stride, out.values, out.gradients),
                spare,
            )?;
        } else {
            let by_variable = spare.rows(chain.program.outputs * axes.variables.len());
            self.sweep(
                chain,
                Places::by_number(stride, out.values, by_variable),
                spare,
            )?;
            axes.gather(by_variable, out.reborrow());
        }
        let set = self.evaluator.instruction_set;
        self.require(set.dispatch(AllFinite(out.values, out.gradients)), out)
    }

    fn sweep(
        &mut self,
        chain: &ChainProgram,
        places: Places<'_>,
        mut spare: Spare<'_>,
    ) -> Result<()> {
        let (set, axes, stride) = (self.evaluator.instruction_set, &chain.axes, self.stride);
        let (mut table, mut slopes) = (self.canonical, self.slopes);
        if !axes.are_canonical {
            let own = spare.table(axes.len());
            let own_slopes = spare.table(axes.variables.len() * slopes.len().min(1));
            let (from, to) = ([table, slopes], [&mut *own, &mut *own_slopes]);
            Fill {
                axes,
                stride,
                from,
                to,
            }
            .run(set);
            (table, slopes) = (own, own_slopes);
        }
        set.dispatch(Sweep {
            chain,
            variables: Variables::new(table, stride),
            slopes: Variables::new(slopes, stride),
            places,
            scratch: self.scratch,
            watch: self.watch,
        })
    }

    /// Follows every step, since a later one could hide a number that is not finite.
    fn require(&self, is_finite: bool, out: Columns<'_>) -> Result<()> {
        if is_finite {
            return Ok(());
        }
        let has_overflowed = |place: &usize| {
            let rows = out
                .values
                .chunks(self.stride)
                .chain(out.gradients.chunks(self.stride));
            rows.into_iter().any(|row| !row[*place].is_finite()) && !self.missing.contains(place)
        };
        let first = (0..self.points.len()).find(has_overflowed);
        first.map_or(Ok(()), |place| Err(overflow(self.points.start + place)))
    }
}
