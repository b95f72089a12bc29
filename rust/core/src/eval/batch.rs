//! One thread's work on a stretch of points: read a tile, run the kernels, write the results.

use std::cell::Cell;
use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::domain::{Outside, Verdict};
use super::lanes::{Lanes, Tile};
use super::program::{ROWS, Rows};
use super::schedule::Watch;
use super::{Evaluator, Points, kernel};
use crate::{Error, Result, memory};

/// Numbers in a cache line. A vector that straddles two lines takes twice as long to load.
const LINE: usize = 8;
/// The most numbers of scratch that a thread keeps between calls.
const KEPT_SCRATCH: usize = 1 << 20;

thread_local! {
    static SCRATCH: Cell<Vec<f64>> = const { Cell::new(Vec::new()) };
}

/// What a call evaluates.
pub struct Batch<'a> {
    pub evaluator: &'a Evaluator,
    pub points: &'a dyn Points,
    pub outside: Outside,
}

/// Where the results for a stretch of the points go.
pub struct Results<'a> {
    pub points: Range<usize>,
    pub values: Option<&'a mut [f64]>,
    pub gradients: Option<&'a mut [f64]>,
}

impl Results<'_> {
    /// Takes off the first `count` points, or all if there are fewer.
    pub fn take(&mut self, count: usize, evaluator: &Evaluator) -> Self {
        let count = count.min(self.points.len());
        let values = count * evaluator.program.outputs;
        let gradients = values * evaluator.domains.len();
        self.points.start += count;
        Self {
            points: self.points.start - count..self.points.start,
            values: (self.values.as_mut()).and_then(|all| all.split_off_mut(..values)),
            gradients: (self.gradients.as_mut()).and_then(|all| all.split_off_mut(..gradients)),
        }
    }
}

impl Batch<'_> {
    /// Fills in `results` on this thread.
    pub fn run(&self, results: Results<'_>, watch: &mut Watch<'_>) -> Result<()> {
        // Taken rather than borrowed: a signal handler may evaluate in the middle of this call.
        let mut scratch = SCRATCH.take();
        let outcome = self.evaluator.instruction_set.dispatch(Stretch {
            batch: self,
            results,
            scratch: &mut scratch,
            watch,
        });
        if scratch.len() <= KEPT_SCRATCH {
            SCRATCH.set(scratch);
        }
        outcome
    }
}

struct Stretch<'a, 'b, 'c> {
    batch: &'a Batch<'a>,
    results: Results<'b>,
    scratch: &'a mut Vec<f64>,
    watch: &'a mut Watch<'c>,
}

impl WithSimd for Stretch<'_, '_, '_> {
    type Output = Result<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Result<()> {
        // The widest tile whose sums fit in the registers, then a narrow one for what is left.
        if const { S::REGISTER_COUNT == 16 && S::F64_LANES > 1 } {
            self.run_tiles(Lanes::<S, 3>(simd), S::F64_LANES)?;
        } else {
            self.run_tiles(Lanes::<S, 4>(simd), 2 * S::F64_LANES)?;
        }
        self.run_tiles(Lanes::<S, 1>(simd), 0)
    }
}

impl Stretch<'_, '_, '_> {
    /// Evaluates tiles until at most `leave` points are left.
    #[inline(always)]
    fn run_tiles<S: Simd, const V: usize>(
        &mut self,
        lanes: Lanes<S, V>,
        leave: usize,
    ) -> Result<()> {
        if self.results.points.len() <= leave {
            return Ok(());
        }
        let evaluator = self.batch.evaluator;
        let (program, inputs) = (&evaluator.program, evaluator.domains.len());
        let (width, slots) = (Lanes::<S, V>::WIDTH, program.table.len());
        let reverse = usize::from(self.results.gradients.is_some());
        let tiles = inputs + slots + reverse * (2 * inputs + slots);
        let scratch = lanes.tiles(aligned(self.scratch, tiles * width)?);
        let (coordinates, scratch) = scratch.split_at_mut(inputs);
        let (factors, scratch) = scratch.split_at_mut(slots);
        let (slopes, scratch) = scratch.split_at_mut(reverse * inputs);
        let (derivatives, adjoints) = scratch.split_at_mut(reverse * inputs);
        adjoints.fill(lanes.splat(0.0));

        while self.results.points.len() > leave {
            let mut results = self.results.take(width, evaluator);
            let missing = load(lanes, self.batch, &results.points, coordinates, slopes)?;
            program.table.fill(lanes, coordinates, factors);
            self.watch.advance(inputs + slots)?;
            let mut finite = true;
            if let Some(gradients) = &mut results.gradients {
                for output in 0..program.outputs {
                    self.watch.advance(program.tails.len() + inputs)?;
                    let value = match program.rows {
                        Rows::Heads => {
                            let totals = kernel::totals_and_adjoints(
                                lanes, program, output, 0, factors, adjoints,
                            );
                            kernel::sum_rows(lanes, totals)
                        }
                        Rows::Outputs => {
                            let (pass, row) = (output / ROWS, output % ROWS);
                            let [total] = kernel::totals_and_adjoints(
                                lanes, program, pass, row, factors, adjoints,
                            );
                            total
                        }
                    };
                    if let Some(values) = &mut results.values {
                        finite &= store(lanes, &mut [value], values, output, program.outputs);
                    }
                    (program.table).pull_back(lanes, coordinates, factors, adjoints, derivatives);
                    for (derivative, &slope) in derivatives.iter_mut().zip(&*slopes) {
                        *derivative = lanes.mul(*derivative, slope);
                    }
                    let stride = program.outputs * inputs;
                    finite &= store(lanes, derivatives, gradients, output * inputs, stride);
                }
            } else if let Some(values) = &mut results.values {
                for pass in 0..program.passes() {
                    self.watch.advance(program.tails.len())?;
                    let mut totals = kernel::totals(lanes, program, pass, factors);
                    if program.rows == Rows::Heads {
                        totals[0] = kernel::sum_rows(lanes, totals);
                    }
                    let first = pass * program.outputs_per_pass();
                    let count = program.outputs_per_pass().min(program.outputs - first);
                    finite &= store(lanes, &mut totals[..count], values, first, program.outputs);
                }
            }
            if missing != 0 || !finite {
                settle(results, missing, evaluator)?;
            }
        }
        Ok(())
    }
}

/// `count` numbers of `scratch` that start at a cache line.
fn aligned(scratch: &mut Vec<f64>, count: usize) -> Result<&mut [f64]> {
    if scratch.len() < count + LINE {
        *scratch = memory::filled(0.0, count + LINE)?;
    }
    let skip = scratch.as_ptr().align_offset(LINE * size_of::<f64>());
    Ok(&mut scratch[skip.min(LINE)..][..count])
}

/// Reads `points` as canonical `coordinates`, with that map's `slopes` unless there is no room
/// for them. Returns a bit for each lane whose results are to be NaN.
#[inline(always)]
fn load<S: Simd, const V: usize>(
    lanes: Lanes<S, V>,
    batch: &Batch<'_>,
    points: &Range<usize>,
    coordinates: &mut [Tile<S, V>],
    slopes: &mut [Tile<S, V>],
) -> Result<u64> {
    let (width, count) = (Lanes::<S, V>::WIDTH, points.len());
    (batch.points).read(points.clone(), lanes.numbers(coordinates), width);
    let mut missing = 0;
    for (input, domain) in batch.evaluator.domains.iter().enumerate() {
        let xs = lanes.each(&mut coordinates[input]);
        if count < width {
            let last = xs[count - 1];
            xs[count..].fill(last);
        }
        let mut clipped = 0;
        if !domain.contains(xs) {
            clipped = admit(batch, input, points.start, xs, &mut missing)?;
        }
        if let Some(slopes) = slopes.get_mut(input) {
            let slopes = lanes.each(slopes);
            domain.slopes(xs, slopes);
            while clipped != 0 {
                slopes[clipped.trailing_zeros() as usize] = 0.0;
                clipped &= clipped - 1;
            }
        }
        domain.make_canonical(xs, count);
    }
    Ok(missing)
}

/// Makes one input's coordinates usable, or refuses them. Returns a bit for each clipped lane.
#[cold]
fn admit(
    batch: &Batch<'_>,
    input: usize,
    first: usize,
    xs: &mut [f64],
    missing: &mut u64,
) -> Result<u64> {
    let (domain, epsilon) = (&batch.evaluator.domains[input], batch.points.epsilon());
    let mut clipped = 0;
    for (lane, x) in xs.iter_mut().enumerate() {
        *x = match domain.judge(*x, epsilon, batch.outside) {
            Verdict::At(x) => x,
            Verdict::Clipped(x) => {
                clipped |= 1 << lane;
                x
            }
            Verdict::Missing => {
                *missing |= 1 << lane;
                domain.stand_in()
            }
            Verdict::Refused => {
                let cause = domain.refusal(*x, first + lane);
                return Err(Error::Input { input, cause });
            }
        };
    }
    Ok(clipped)
}

/// Writes `tiles` to the columns from `first` on of `out`, which has a row of `stride` numbers
/// for each point. Returns whether all of them are finite.
#[inline(always)]
fn store<S: Simd, const V: usize>(
    lanes: Lanes<S, V>,
    tiles: &mut [Tile<S, V>],
    out: &mut [f64],
    first: usize,
    stride: usize,
) -> bool {
    let mut finite = true;
    for (column, tile) in (first..).zip(tiles) {
        let numbers = lanes.each(tile);
        for number in &*numbers {
            finite &= number.is_finite();
        }
        for (target, &number) in out[column..].iter_mut().step_by(stride).zip(&*numbers) {
            *target = number;
        }
    }
    finite
}

/// Sets the results of the `missing` lanes to NaN, and refuses any other that is not finite.
#[cold]
fn settle(mut results: Results<'_>, missing: u64, evaluator: &Evaluator) -> Result<()> {
    for (lane, point) in results.points.clone().enumerate() {
        let own = results.take(1, evaluator);
        for numbers in [own.values, own.gradients].into_iter().flatten() {
            if missing >> lane & 1 == 1 {
                numbers.fill(f64::NAN);
            } else if !numbers.iter().all(|number| number.is_finite()) {
                return Err(Error::Invalid(format!(
                    "the surrogate overflows at point {point}, which lies too far from its nodes"
                )));
            }
        }
    }
    Ok(())
}
