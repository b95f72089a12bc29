//! One polynomial at a stretch of points: run the kernels on each tile, and write the results.

use std::marker::PhantomData;
use std::ops::Range;

use pulp::{Simd, WithSimd, bytemuck};

use super::lanes::{Lanes, MAX_WIDTH, Real, Single, Vectors};
use super::panels::ROWS;
use super::program::{Program, Rows};
use super::table::Variables;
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

/// Where the values and the derivatives at some points go. Either may be empty.
pub struct Places<'a> {
    points: Range<usize>,
    values: &'a mut [f64],
    gradients: &'a mut [f64],
    /// From one point's value to the next one's, and the same for a derivative.
    point_steps: (usize, usize),
    /// From one value or derivative of a point to its next.
    step: usize,
}

impl<'a> Places<'a> {
    /// A row for each of `count` points.
    pub fn by_point(
        count: usize,
        (outputs, inputs): (usize, usize),
        values: &'a mut [f64],
        gradients: &'a mut [f64],
    ) -> Self {
        Self {
            points: 0..count,
            values,
            gradients,
            point_steps: (outputs, outputs * inputs),
            step: 1,
        }
    }

    /// A row of `count` points for each value and each derivative.
    pub fn by_number(count: usize, values: &'a mut [f64], gradients: &'a mut [f64]) -> Self {
        Self {
            points: 0..count,
            values,
            gradients,
            point_steps: (1, 1),
            step: count,
        }
    }

    /// Those of an output's values from point `first` on.
    #[inline(always)]
    fn values(&mut self, first: usize, output: usize) -> Strided<'_> {
        let (step, count) = (self.point_steps.0, self.points.end - first);
        Strided(
            &mut self.values[first * step + output * self.step..],
            step,
            count,
        )
    }

    /// The same for one of a point's derivatives.
    #[inline(always)]
    fn derivatives(&mut self, first: usize, number: usize) -> Strided<'_> {
        let (step, count) = (self.point_steps.1, self.points.end - first);
        Strided(
            &mut self.gradients[first * step + number * self.step..],
            step,
            count,
        )
    }
}

/// Places, the step between them, and their number.
struct Strided<'a>(&'a mut [f64], usize, usize);

/// A vector that straddles two pages of the stack takes many times as long to store.
#[repr(align(64))]
struct Buffer([f64; MAX_WIDTH]);

impl Strided<'_> {
    /// Writes as much of a `tile` as there are places for, times the `factors` if there are some. One
    /// in single precision stands for `offset + unit × tile`.
    #[inline(always)]
    fn write<L: Lanes>(
        self,
        lanes: L,
        tile: L::Tile,
        (offset, unit): (f64, f64),
        factors: Option<&[f64]>,
        buffer: &mut Buffer,
    ) {
        let Self(out, step, count) = self;
        let is_direct = L::WIDTH == 1 || (step == 1 && count >= L::WIDTH);
        let mut numbers = [0.0; MAX_WIDTH];
        for (i, &lane) in lanes.each(&tile).iter().enumerate() {
            numbers[i] = match size_of::<L::Real>() < size_of::<f64>() {
                true => offset + unit * lane.into(),
                false => lane.into(),
            };
        }
        if let Some(factors) = factors {
            for (number, factor) in numbers.iter_mut().zip(&factors[..L::WIDTH]) {
                *number *= factor;
            }
        }
        let whole = if is_direct { &mut *out } else { &mut buffer.0 };
        whole[..L::WIDTH].copy_from_slice(&numbers[..L::WIDTH]);
        if !is_direct {
            scatter(&buffer.0[..count.min(L::WIDTH)], out, step);
        }
    }
}

/// Not inlined, so that it is compiled once for all shapes of tile.
#[inline(never)]
fn scatter(numbers: &[f64], out: &mut [f64], step: usize) {
    for (place, &number) in numbers.iter().enumerate() {
        out[place * step] = number;
    }
}

/// Writes the values of a chain's polynomial, and its derivatives through each variable.
pub struct Sweep<'a, 'b> {
    pub chain: &'a ChainProgram,
    pub variables: Variables<'a>,
    /// The derivative of each variable by its input.
    pub slopes: Variables<'a>,
    pub places: Places<'a>,
    pub scratch: &'a mut Scratch,
    pub watch: &'a mut Watch<'b>,
}

impl WithSimd for Sweep<'_, '_> {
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
struct Share<'a, 'b, 'c, L, const H: usize, const T: usize, const GRADIENTS: bool>(
    &'a mut Sweep<'b, 'c>,
    L,
    Range<usize>,
);

impl<L: Lanes, const H: usize, const T: usize, const GRADIENTS: bool> WithSimd
    for Share<'_, '_, '_, L, H, T, GRADIENTS>
{
    type Output = Result<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Result<()> {
        let Self(sweep, lanes, points) = self;
        if GRADIENTS {
            sweep.gradients::<L, H, T>(lanes, points)
        } else {
            sweep.values::<L, H, T>(lanes, points)
        }
    }
}

/// Below, a panel has `H` rows, and one pass over the panels gives `T` outputs.
impl Sweep<'_, '_> {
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
        if self.places.points.len() > 1 && program.table.len() <= MAX_TILED_SLOTS {
            let narrow = Vectors::<S, R, 2>::WIDTH;
            if const { full_vectors::<S>(H) == 4 } {
                self.run::<S, _, H, T>(simd, Vectors::<S, R, 4>(simd, PhantomData), narrow)?;
            } else if const { full_vectors::<S>(H) == 3 } {
                self.run::<S, _, H, T>(simd, Vectors::<S, R, 3>(simd, PhantomData), narrow)?;
            }
            let singles_fill_vectors =
                program.passes() >= SINGLE_PASSES && self.places.gradients.is_empty();
            let leave = if singles_fill_vectors { 3 } else { 1 };
            self.run::<S, _, H, T>(simd, Vectors::<S, R, 2>(simd, PhantomData), leave)?;
        }
        self.run::<S, _, H, T>(simd, Single::<S, R>(PhantomData), 0)
    }

    /// Takes whole tiles off the points, and a last partial one if it has more than `leave`.
    fn run<S: Simd, L: Lanes, const H: usize, const T: usize>(
        &mut self,
        simd: S,
        lanes: L,
        leave: usize,
    ) -> Result<()> {
        let mut points = self.places.points.clone();
        if points.len() % L::WIDTH <= leave {
            points.end -= points.len() % L::WIDTH;
        }
        self.places.points.start = points.end;
        match (points.is_empty(), self.places.gradients.is_empty()) {
            (true, _) => Ok(()),
            (_, true) => simd.vectorize(Share::<L, H, T, false>(self, lanes, points)),
            (_, false) => simd.vectorize(Share::<L, H, T, true>(self, lanes, points)),
        }
    }

    #[inline(always)]
    fn values<L: Lanes, const H: usize, const T: usize>(
        &mut self,
        lanes: L,
        points: Range<usize>,
    ) -> Result<()> {
        let (program, places) = (&self.chain.program, &mut self.places);
        let (slots, passes) = (program.table.len(), program.passes());
        let depth = depth(program, L::WIDTH).min(points.len().div_ceil(L::WIDTH));
        let tables: &mut [L::Tile] =
            bytemuck::cast_slice_mut(self.scratch.numbers(lanes.words(depth * slots))?);
        let (mut first, mut buffer) = (points.start, Buffer([0.0; MAX_WIDTH]));
        while first < points.end {
            let tiles = depth.min((points.end - first).div_ceil(L::WIDTH));
            for tile in 0..tiles {
                self.watch.advance(self.chain.axes.len() + slots)?;
                let at = self.variables.skip(first + tile * L::WIDTH);
                (program.table).fill(lanes, at, &mut tables[tile * slots..][..slots]);
            }
            let mut pass = 0;
            while pass < passes {
                let together = L::WIDTH == 1 && pass + SINGLE_PASSES <= passes;
                for tile in 0..tiles {
                    self.watch.advance(program.tails.len())?;
                    let factors = &tables[tile * slots..][..slots];
                    let out = (&mut *places, first + tile * L::WIDTH, &mut buffer);
                    if L::WIDTH == 1 && together {
                        write::<L, H, T, SINGLE_PASSES>(lanes, program, pass, factors, out)
                    } else {
                        write::<L, H, T, 1>(lanes, program, pass, factors, out)
                    };
                }
                pass += if together { SINGLE_PASSES } else { 1 };
            }
            first += tiles * L::WIDTH;
        }
        Ok(())
    }

    #[inline(always)]
    fn gradients<L: Lanes, const H: usize, const T: usize>(
        &mut self,
        lanes: L,
        points: Range<usize>,
    ) -> Result<()> {
        let (ChainProgram { axes, program, .. }, places) = (self.chain, &mut self.places);
        let (inputs, variables) = (axes.len(), axes.variables.len());
        let (table, slots) = (&program.table, program.table.len());
        let tiles = self.scratch.numbers(lanes.words(inputs + 2 * slots))?;
        let (derivatives, tiles) =
            bytemuck::cast_slice_mut::<f64, L::Tile>(tiles).split_at_mut(inputs);
        let (factors, adjoints) = tiles.split_at_mut(slots);
        adjoints.fill(lanes.constant(0.0));
        let mut buffer = Buffer([0.0; MAX_WIDTH]);
        for first in points.step_by(L::WIDTH) {
            let (at, slopes) = (self.variables.skip(first), self.slopes.skip(first));
            table.fill(lanes, at, factors);
            for output in 0..program.outputs {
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
                let (offset, unit) = program.offset_and_unit(output);
                if !places.values.is_empty() {
                    (places.values(first, output)).write(
                        lanes,
                        value,
                        (offset, unit),
                        None,
                        &mut buffer,
                    );
                }
                table.pull_back(lanes, at, factors, adjoints, derivatives);
                axes.pull_back(lanes, derivatives);
                for (input, derivative) in derivatives[..variables].iter().enumerate() {
                    let out = places.derivatives(first, output * variables + input);
                    out.write(
                        lanes,
                        *derivative,
                        (0.0, unit),
                        Some(slopes.of(input)),
                        &mut buffer,
                    );
                }
            }
        }
        Ok(())
    }
}

/// Writes the `T` outputs of each of `P` passes from `first` on, at the tile from some `point` on.
#[inline(always)]
fn write<L: Lanes, const H: usize, const T: usize, const P: usize>(
    lanes: L,
    program: &Program,
    first: usize,
    factors: &[L::Tile],
    (places, point, buffer): (&mut Places<'_>, usize, &mut Buffer),
) {
    let totals = kernel::totals::<L, H, T, P>(lanes, program, first, factors);
    for (output, total) in (first * T..).zip(totals.as_flattened()) {
        if T == 1 || output < program.outputs {
            let scaling = program.offset_and_unit(output);
            (places.values(point, output)).write(lanes, *total, scaling, None, buffer);
        }
    }
}
