//! One thread's work on a stretch of points: read a block, run the kernels on each of its tiles,
//! write the results.

use std::marker::PhantomData;

use pulp::{Simd, WithSimd, bytemuck};

use super::lanes::{Lanes, MAX_WIDTH, Real, Single, Vectors};
use super::panels::ROWS;
use super::program::{Program, Rows};
use super::table::Variables;
use super::transfer::{Load, Results, Source, settle, store, widen};
use super::worker::{Scratch, Watch};
use super::{ChainProgram, kernel};
use crate::Result;
use crate::polynomial::Float;

/// Bytes that stay in a core's own cache.
const CACHE: usize = 1 << 19;
/// Bytes of tables, and the most tiles, that take turns at a pass's surpluses. Empirical.
const TABLES: usize = 1 << 21;
const MAX_DEPTH: usize = 32;
/// With a larger table, points go one at a time, to bound the scratch space.
const MAX_TILED_SLOTS: usize = 1 << 19;
/// Passes that one point makes at once. A pass alone would wait on its own last sum.
const SINGLE_PASSES: usize = 4;
/// Points are read in blocks of this many, or of this many coordinates if that is less. Long rows
/// spread the cost of looking at each input, and a short block stays in the first cache.
const BLOCK_POINTS: usize = 192;
const BLOCK_COORDINATES: usize = 2048;

/// Vectors in a full tile. Eight sums just hide the latency of a multiply-add. Twelve are faster,
/// but spill from 16 registers. More gain nothing, as the table grows too.
const fn full_vectors<S: Simd>(height: usize) -> usize {
    match height {
        2 => 4,
        _ if S::REGISTER_COUNT >= 32 => 3,
        _ => 2,
    }
}

/// Gives the number of points in a full tile.
pub struct FullWidth<'a>(pub &'a Program);

impl WithSimd for FullWidth<'_> {
    type Output = usize;

    fn with_simd<S: Simd>(self, _: S) -> usize {
        full_vectors::<S>(self.0.rows.height())
            * if self.0.float == Float::Single {
                S::F32_LANES
            } else {
                S::F64_LANES
            }
    }
}

/// How many tiles of `width` points should use a pass's surpluses while those are in the cache.
pub fn depth(program: &Program, width: usize) -> usize {
    if program.passes() == 1 || program.multiply_adds() * size_of::<f64>() <= CACHE {
        return 1;
    }
    (TABLES / (program.table.len() * width * size_of::<f64>())).clamp(1, MAX_DEPTH)
}

/// Fills in `results` with the values of a chain's polynomial, and its derivatives through each variable.
pub struct Sweep<'a, 'b, 'c> {
    pub chain: &'a ChainProgram,
    pub source: Source<'a>,
    pub results: Results<'b>,
    pub scratch: &'a mut Scratch,
    pub watch: &'a mut Watch<'c>,
}

impl WithSimd for Sweep<'_, '_, '_> {
    type Output = Result<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Result<()> {
        match self.chain.program.float {
            Float::Double => self.in_type::<S, f64>(simd),
            Float::Single => self.in_type::<S, f32>(simd),
        }
    }
}

/// One shape's share of a sweep. Each is compiled on its own, which keeps its sums in registers.
struct Share<'a, 'b, 'c, 'd, L, const H: usize, const T: usize, const GRADIENTS: bool>(
    &'a mut Sweep<'b, 'c, 'd>,
    L,
    Results<'a>,
);

impl<L: Lanes, const H: usize, const T: usize, const GRADIENTS: bool> WithSimd
    for Share<'_, '_, '_, '_, L, H, T, GRADIENTS>
{
    type Output = Result<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Result<()> {
        let Self(sweep, lanes, results) = self;
        if GRADIENTS {
            sweep.gradients::<S, L, H, T>(simd, lanes, results)
        } else {
            sweep.values::<S, L, H, T>(simd, lanes, results)
        }
    }
}

/// Below, a panel has `H` rows, and one pass over the panels gives `T` outputs.
impl Sweep<'_, '_, '_> {
    fn in_type<S: Simd, R: Real>(&mut self, simd: S) -> Result<()> {
        match self.chain.program.rows {
            Rows::TwoHeads => self.in_every_shape::<S, R, 2, 1>(simd),
            Rows::FourHeads => self.in_every_shape::<S, R, ROWS, 1>(simd),
            Rows::Outputs => self.in_every_shape::<S, R, ROWS, ROWS>(simd),
        }
    }

    /// Each shape of tile leaves over the points that a narrower one does faster.
    fn in_every_shape<S: Simd, R: Real, const H: usize, const T: usize>(
        &mut self,
        simd: S,
    ) -> Result<()> {
        let program = &self.chain.program;
        if program.table.len() <= MAX_TILED_SLOTS {
            let narrow_width = Vectors::<S, R, 2>::WIDTH;
            if const { full_vectors::<S>(H) == 4 } {
                self.run::<S, _, H, T>(simd, Vectors::<S, R, 4>(simd, PhantomData), narrow_width)?;
            } else if const { full_vectors::<S>(H) == 3 } {
                self.run::<S, _, H, T>(simd, Vectors::<S, R, 3>(simd, PhantomData), narrow_width)?;
            }
            let singles_fill_vectors =
                program.passes() >= SINGLE_PASSES && self.results.gradients.is_none();
            let leave = if singles_fill_vectors { 3 } else { 1 };
            self.run::<S, _, H, T>(simd, Vectors::<S, R, 2>(simd, PhantomData), leave)?;
        }
        self.run::<S, _, H, T>(simd, Single::<S, R>(PhantomData), 0)
    }

    /// Takes whole tiles off the results, and a last partial one if it has more than `leave` points.
    fn run<S: Simd, L: Lanes, const H: usize, const T: usize>(
        &mut self,
        simd: S,
        lanes: L,
        leave: usize,
    ) -> Result<()> {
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
        match results.gradients {
            Some(_) => simd.vectorize(Share::<L, H, T, true>(self, lanes, results)),
            None => simd.vectorize(Share::<L, H, T, false>(self, lanes, results)),
        }
    }

    #[inline(always)]
    fn values<S: Simd, L: Lanes, const H: usize, const T: usize>(
        &mut self,
        simd: S,
        lanes: L,
        mut results: Results<'_>,
    ) -> Result<()> {
        let (source, ChainProgram { axes, program, .. }) = (self.source, self.chain);
        let inputs = axes.len();
        let (slots, outputs) = (program.table.len(), program.outputs);
        let depth = depth(program, L::WIDTH).min(results.points.len().div_ceil(L::WIDTH));
        let capacity = block_size(L::WIDTH * depth, results.points.len(), inputs);
        let words = lanes.words(depth * slots);
        let (tables, numbers) = self
            .scratch
            .numbers(words + inputs * capacity)?
            .split_at_mut(words);
        let tables: &mut [L::Tile] = bytemuck::cast_slice_mut(tables);

        while !results.points.is_empty() {
            let mut block = results.take(capacity);
            let stride = block.points.len().next_multiple_of(L::WIDTH);
            let missing = load(
                simd,
                Load {
                    source,
                    axes,
                    points: block.points.clone(),
                    table: &mut numbers[..inputs * stride],
                    slopes: &mut [],
                },
            )?;
            let variables = Variables { numbers, stride };
            let (values, mut finite) = (block.values.as_deref_mut().unwrap_or_default(), true);
            for first in (0..stride).step_by(depth * L::WIDTH) {
                let tiles = depth.min((stride - first) / L::WIDTH);
                for tile in 0..tiles {
                    self.watch.advance(inputs + slots)?;
                    let at = variables.skip(first + tile * L::WIDTH);
                    (program.table).fill(lanes, at, &mut tables[tile * slots..][..slots]);
                }
                let mut pass = 0;
                while pass < program.passes() {
                    let together = L::WIDTH == 1 && pass + SINGLE_PASSES <= program.passes();
                    for tile in 0..tiles {
                        self.watch.advance(program.tails.len())?;
                        let factors = &tables[tile * slots..][..slots];
                        let out = &mut values[(first + tile * L::WIDTH) * outputs..];
                        finite &= if L::WIDTH == 1 && together {
                            write::<L, H, T, SINGLE_PASSES>(lanes, program, pass, factors, out)
                        } else {
                            write::<L, H, T, 1>(lanes, program, pass, factors, out)
                        };
                    }
                    pass += if together { SINGLE_PASSES } else { 1 };
                }
            }
            if !(finite && missing.is_empty()) {
                settle(block, missing)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn gradients<S: Simd, L: Lanes, const H: usize, const T: usize>(
        &mut self,
        simd: S,
        lanes: L,
        mut results: Results<'_>,
    ) -> Result<()> {
        let (source, ChainProgram { axes, program, .. }) = (self.source, self.chain);
        let (inputs, variables) = (axes.len(), axes.variables.len());
        let (table, slots, outputs) = (&program.table, program.table.len(), program.outputs);
        let (capacity, words) = (
            block_size(L::WIDTH, results.points.len(), inputs),
            lanes.words(inputs + 2 * slots),
        );
        let (tiles, numbers) = self
            .scratch
            .numbers(words + 2 * inputs * capacity)?
            .split_at_mut(words);
        let (numbers, slopes) = numbers.split_at_mut(inputs * capacity);
        let (derivatives, tiles) =
            bytemuck::cast_slice_mut::<f64, L::Tile>(tiles).split_at_mut(inputs);
        let (factors, adjoints) = tiles.split_at_mut(slots);
        adjoints.fill(lanes.constant(0.0));
        let mut buffer = [0.0; MAX_WIDTH];

        while !results.points.is_empty() {
            let mut block = results.take(capacity);
            let stride = block.points.len().next_multiple_of(L::WIDTH);
            let missing = load(
                simd,
                Load {
                    source,
                    axes,
                    points: block.points.clone(),
                    table: &mut numbers[..inputs * stride],
                    slopes: &mut slopes[..variables * stride],
                },
            )?;
            let (gradients, mut finite) =
                (block.gradients.as_deref_mut().unwrap_or_default(), true);
            for first in (0..stride).step_by(L::WIDTH) {
                let at = Variables { numbers, stride }.skip(first);
                table.fill(lanes, at, factors);
                for output in 0..outputs {
                    self.watch.advance(program.tails.len() + inputs + slots)?;
                    let rows = (output / T, output % T);
                    let value = match T {
                        1 => kernel::total_and_adjoints::<L, H, H>(
                            lanes, program, rows, factors, adjoints,
                        ),
                        _ => kernel::total_and_adjoints::<L, H, 1>(
                            lanes, program, rows, factors, adjoints,
                        ),
                    };
                    let ((offset, unit), place) =
                        (program.offset_and_unit(output), first * outputs + output);
                    if let Some(values) = &mut block.values {
                        let numbers = widen(lanes, &value, (offset, unit), &mut buffer);
                        finite &= store(numbers, &mut values[place..], outputs);
                    }
                    table.pull_back(lanes, at, factors, adjoints, derivatives);
                    axes.pull_back(lanes, derivatives);
                    for (input, derivative) in derivatives[..variables].iter().enumerate() {
                        let numbers = widen(lanes, derivative, (0.0, unit), &mut buffer);
                        for (number, slope) in numbers
                            .iter_mut()
                            .zip(&slopes[input * stride + first..][..L::WIDTH])
                        {
                            *number *= slope;
                        }
                        finite &= store(
                            numbers,
                            &mut gradients[place * variables + input..],
                            outputs * variables,
                        );
                    }
                }
            }
            if !(finite && missing.is_empty()) {
                settle(block, missing)?;
            }
        }
        Ok(())
    }
}

/// The points of a block: a multiple of `unit`.
fn block_size(unit: usize, points: usize, axes: usize) -> usize {
    if points <= unit {
        return unit;
    }
    let wanted = BLOCK_POINTS.min(BLOCK_COORDINATES / axes);
    (wanted / unit).clamp(1, points.div_ceil(unit)) * unit
}

/// Not inlined, so that it is compiled once for all shapes of tile.
#[inline(never)]
fn load<S: Simd>(simd: S, job: Load<'_>) -> Result<Vec<usize>> {
    simd.vectorize(job)
}

/// Writes the `T` outputs of each of `P` passes from `first` on. Returns whether they are finite.
#[inline(always)]
fn write<L: Lanes, const H: usize, const T: usize, const P: usize>(
    lanes: L,
    program: &Program,
    first: usize,
    factors: &[L::Tile],
    out: &mut [f64],
) -> bool {
    let (totals, mut finite) = (
        kernel::totals::<L, H, T, P>(lanes, program, first, factors),
        true,
    );
    let mut buffer = [0.0; MAX_WIDTH];
    for (output, total) in (first * T..program.outputs).zip(totals.as_flattened()) {
        let numbers = widen(lanes, total, program.offset_and_unit(output), &mut buffer);
        finite &= store(numbers, &mut out[output..], program.outputs);
    }
    finite
}
