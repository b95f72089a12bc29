//! One thread's work on a stretch of points: read a tile, run the kernels, write the results.

use pulp::{Simd, WithSimd};

use super::lanes::{Lanes, Single, Vectors};
use super::panels::ROWS;
use super::program::{Program, Rows};
use super::transfer::{Results, load, settle, store};
use super::worker::{Scratch, Watch};
use super::{Batch, kernel};
use crate::Result;

/// Bytes that stay in a core's own cache.
const CACHE: usize = 1 << 19;
/// Bytes of tables, and the most tiles, that take turns at a pass's surpluses. Empirical.
const TABLES: usize = 1 << 21;
const MAX_DEPTH: usize = 32;
/// With a larger table, points go one at a time, to bound the scratch space.
const MAX_TILED_SLOTS: usize = 1 << 19;
/// Passes that one point makes at once. A pass alone would wait on its own last sum.
const SINGLE_PASSES: usize = 4;

/// Vectors in a full tile. Two give 8 sums, just enough to hide the latency of a multiply-add.
/// Three are faster, but spill from 16 registers. More gain nothing, as the table grows too.
const fn full_vectors<S: Simd>() -> usize {
    if S::REGISTER_COUNT >= 32 { 3 } else { 2 }
}

/// Gives the number of points in a full tile.
pub struct FullWidth;

impl WithSimd for FullWidth {
    type Output = usize;

    fn with_simd<S: Simd>(self, _: S) -> usize {
        full_vectors::<S>() * S::F64_LANES
    }
}

/// How many tiles of `width` points should use a pass's surpluses while those are in the cache.
pub fn depth(program: &Program, width: usize) -> usize {
    if program.passes() == 1 || program.multiply_adds() * size_of::<f64>() <= CACHE {
        return 1;
    }
    (TABLES / (program.table.len() * width * size_of::<f64>())).clamp(1, MAX_DEPTH)
}

/// Fills in `results`.
pub struct Sweep<'a, 'b, 'c> {
    pub batch: &'a Batch<'a>,
    pub results: Results<'b>,
    pub scratch: &'a mut Scratch,
    pub watch: &'a mut Watch<'c>,
}

impl WithSimd for Sweep<'_, '_, '_> {
    type Output = Result<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Result<()> {
        // Each shape of tile leaves over the points that a narrower one does faster.
        let program = &self.batch.evaluator.program;
        if program.table.len() <= MAX_TILED_SLOTS {
            if const { full_vectors::<S>() == 3 } {
                self.run(Vectors::<S, 3>(simd), 2 * S::F64_LANES)?;
            }
            let singles_fill_vectors =
                program.passes() >= SINGLE_PASSES && self.results.gradients.is_none();
            self.run(
                Vectors::<S, 2>(simd),
                if singles_fill_vectors { 3 } else { 1 },
            )?;
        }
        self.run(Single(simd), 0)
    }
}

impl Sweep<'_, '_, '_> {
    /// Takes whole tiles off the results, and a last partial one if it has more than `leave` points.
    #[inline(always)]
    fn run<L: Lanes>(&mut self, lanes: L, leave: usize) -> Result<()> {
        let left = self.results.points.len();
        let count = if left % L::WIDTH > leave {
            left
        } else {
            left - left % L::WIDTH
        };
        if count == 0 {
            return Ok(());
        }
        let results = self.results.take(count);
        if results.gradients.is_some() {
            self.gradients(lanes, results)
        } else {
            self.values(lanes, results)
        }
    }

    #[inline(always)]
    fn values<L: Lanes>(&mut self, lanes: L, mut results: Results<'_>) -> Result<()> {
        let evaluator = self.batch.evaluator;
        let (program, inputs) = (&evaluator.program, evaluator.domains.len());
        let slots = program.table.len();
        let depth = depth(program, L::WIDTH).min(results.points.len().div_ceil(L::WIDTH));
        let scratch = lanes.tiles(self.scratch.numbers((inputs + depth * slots) * L::WIDTH)?);
        let (coordinates, tables) = scratch.split_at_mut(inputs);

        while !results.points.is_empty() {
            let mut block = results.take(depth * L::WIDTH);
            let tiles = block.points.len().div_ceil(L::WIDTH);
            let mut missing = [0; MAX_DEPTH];
            for tile in 0..tiles {
                self.watch.advance(inputs + slots)?;
                let first = block.points.start + tile * L::WIDTH;
                let points = first..block.points.end.min(first + L::WIDTH);
                missing[tile] = load(lanes, self.batch, &points, coordinates, &mut [])?;
                (program.table).fill(lanes, coordinates, &mut tables[tile * slots..][..slots]);
            }
            let values = block.values.as_deref_mut().unwrap_or_default();
            let (mut pass, mut finite) = (0, true);
            while pass < program.passes() {
                let together = L::WIDTH == 1 && pass + SINGLE_PASSES <= program.passes();
                for tile in 0..tiles {
                    self.watch.advance(program.tails.len())?;
                    let factors = &tables[tile * slots..][..slots];
                    let out = &mut values[tile * L::WIDTH * program.outputs..];
                    finite &= if together {
                        write_passes::<L, SINGLE_PASSES>(lanes, program, pass, factors, out)
                    } else {
                        write_passes::<L, 1>(lanes, program, pass, factors, out)
                    };
                }
                pass += if together { SINGLE_PASSES } else { 1 };
            }
            for &missing in &missing[..tiles] {
                let tile = block.take(L::WIDTH);
                if missing != 0 || !finite {
                    settle(tile, missing)?;
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn gradients<L: Lanes>(&mut self, lanes: L, mut results: Results<'_>) -> Result<()> {
        let evaluator = self.batch.evaluator;
        let (program, inputs) = (&evaluator.program, evaluator.domains.len());
        let (table, slots) = (&program.table, program.table.len());
        let scratch = lanes.tiles(self.scratch.numbers((3 * inputs + 2 * slots) * L::WIDTH)?);
        let (coordinates, scratch) = scratch.split_at_mut(inputs);
        let (slopes, scratch) = scratch.split_at_mut(inputs);
        let (derivatives, scratch) = scratch.split_at_mut(inputs);
        let (factors, adjoints) = scratch.split_at_mut(slots);
        adjoints.fill(lanes.splat(0.0));

        while !results.points.is_empty() {
            let mut tile = results.take(L::WIDTH);
            let missing = load(lanes, self.batch, &tile.points, coordinates, slopes)?;
            table.fill(lanes, coordinates, factors);
            let gradients = tile.gradients.as_deref_mut().unwrap_or_default();
            let mut finite = true;
            for output in 0..program.outputs {
                self.watch.advance(program.tails.len() + inputs + slots)?;
                let value = match program.rows {
                    Rows::Heads => {
                        let totals = kernel::totals_and_adjoints(
                            lanes,
                            program,
                            (output, 0),
                            factors,
                            adjoints,
                        );
                        kernel::sum_rows(lanes, &totals)
                    }
                    Rows::Outputs => {
                        let row = (output / ROWS, output % ROWS);
                        let [total] =
                            kernel::totals_and_adjoints(lanes, program, row, factors, adjoints);
                        total
                    }
                };
                if let Some(values) = &mut tile.values {
                    finite &= store(lanes, &mut [value], values, output, program.outputs);
                }
                table.pull_back(lanes, coordinates, factors, adjoints, derivatives);
                for (derivative, &slope) in derivatives.iter_mut().zip(&*slopes) {
                    *derivative = lanes.mul(*derivative, slope);
                }
                let stride = program.outputs * inputs;
                finite &= store(lanes, derivatives, gradients, output * inputs, stride);
            }
            if missing != 0 || !finite {
                settle(tile, missing)?;
            }
        }
        Ok(())
    }
}

/// Writes the outputs of `P` passes from `first` on, and returns whether they are finite.
#[inline(always)]
fn write_passes<L: Lanes, const P: usize>(
    lanes: L,
    program: &Program,
    first: usize,
    factors: &[L::Tile],
    out: &mut [f64],
) -> bool {
    let mut finite = true;
    for (pass, totals) in (first..).zip(&mut kernel::totals::<L, P>(lanes, program, first, factors))
    {
        if program.rows == Rows::Heads {
            totals[0] = kernel::sum_rows(lanes, totals);
        }
        let output = pass * program.outputs_per_pass();
        let count = program.outputs_per_pass().min(program.outputs - output);
        finite &= store(lanes, &mut totals[..count], out, output, program.outputs);
    }
    finite
}
