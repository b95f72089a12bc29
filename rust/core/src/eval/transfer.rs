//! Reading blocks of points as the polynomial's variables, and writing results.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::Batch;
use super::domain::Verdict;
use super::lanes::{Lanes, MAX_WIDTH, fuses};
use super::transpose::transpose;
use super::variables::Axes;
use crate::{Error, Result};

/// Where the results for a stretch of the points go.
pub struct Results<'a> {
    pub points: Range<usize>,
    pub inputs: usize,
    pub outputs: usize,
    pub values: Option<&'a mut [f64]>,
    pub gradients: Option<&'a mut [f64]>,
}

impl<'a> Results<'a> {
    /// The same places, for a while.
    pub fn reborrow(&mut self) -> Results<'_> {
        Results {
            points: self.points.clone(),
            values: self.values.as_deref_mut(),
            gradients: self.gradients.as_deref_mut(),
            ..*self
        }
    }

    /// The values and the gradients. Those that are not wanted are empty.
    pub fn numbers(self) -> (&'a mut [f64], &'a mut [f64]) {
        (
            self.values.unwrap_or_default(),
            self.gradients.unwrap_or_default(),
        )
    }

    /// Takes off the first `count` points, or all if there are fewer.
    pub fn take(&mut self, count: usize) -> Self {
        let count = count.min(self.points.len());
        let values = count * self.outputs;
        let gradients = values * self.inputs;
        self.points.start += count;
        Self {
            points: self.points.start - count..self.points.start,
            inputs: self.inputs,
            outputs: self.outputs,
            values: (self.values.as_mut()).and_then(|all| all.split_off_mut(..values)),
            gradients: (self.gradients.as_mut()).and_then(|all| all.split_off_mut(..gradients)),
        }
    }
}

/// Some points in canonical coordinates, with one row per input, for several chains to share.
pub struct Coordinates<'a> {
    pub points: Range<usize>,
    pub canonical: &'a [f64],
    /// Their derivatives by the inputs, or none.
    pub slopes: &'a [f64],
    /// The positions of the points whose results are to be NaN.
    pub missing: Vec<usize>,
}

/// Where a chain gets its inputs.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    /// It reads them itself, which saves a copy. Its variables must follow the inputs.
    Points(&'a Batch<'a>),
    Shared(&'a Coordinates<'a>),
}

/// Fills a `table` with a row for each of a chain's `axes`, and `slopes`, unless that is empty, with
/// the derivative of each variable by its input. A row's spare places repeat its last point.
///
/// Gives the positions of the points whose results are to be NaN.
pub struct Load<'a> {
    pub source: Source<'a>,
    pub axes: &'a Axes,
    pub points: Range<usize>,
    pub table: &'a mut [f64],
    pub slopes: &'a mut [f64],
}

impl WithSimd for Load<'_> {
    type Output = Result<Vec<usize>>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self {
            source,
            axes,
            points,
            table,
            slopes,
        } = self;
        let width = table.len() / axes.len();
        let missing = match source {
            Source::Points(batch) => {
                let canonical = &mut table[..axes.variables.len() * width];
                Read {
                    batch,
                    points,
                    canonical,
                    slopes,
                }
                .with_simd(simd)?
            }
            Source::Shared(shared) => {
                let (first, count) = (points.start - shared.points.start, points.len());
                for (row, &(input, _)) in axes.variables.iter().enumerate() {
                    let start = input * shared.points.len() + first;
                    copy_row(
                        &shared.canonical[start..][..count],
                        &mut table[row * width..][..width],
                    );
                    if !slopes.is_empty() {
                        copy_row(
                            &shared.slopes[start..][..count],
                            &mut slopes[row * width..][..width],
                        );
                    }
                }
                let places = shared.missing.iter().map(|place| place.wrapping_sub(first));
                places.filter(|&place| place < count).collect()
            }
        };
        if fuses::<S>() {
            axes.fill::<true>(table, slopes, width);
        } else {
            axes.fill::<false>(table, slopes, width);
        }
        Ok(missing)
    }
}

#[inline(always)]
fn copy_row(from: &[f64], to: &mut [f64]) {
    let (own, spare) = to.split_at_mut(from.len());
    own.copy_from_slice(from);
    spare.fill(from[from.len() - 1]);
}

/// Checks `points` against the bounds, and writes their `canonical` coordinates, one row per input.
/// Otherwise it is like [`Load`].
pub struct Read<'a> {
    pub batch: &'a Batch<'a>,
    pub points: Range<usize>,
    pub canonical: &'a mut [f64],
    pub slopes: &'a mut [f64],
}

impl WithSimd for Read<'_> {
    type Output = Result<Vec<usize>>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Self::Output {
        if fuses::<S>() {
            self.run::<true>()
        } else {
            self.run::<false>()
        }
    }
}

impl Read<'_> {
    #[inline(always)]
    fn run<const FUSED: bool>(self) -> Result<Vec<usize>> {
        let (source, domains) = (self.batch.points, &self.batch.evaluator.domains);
        let (width, count) = (self.canonical.len() / domains.len(), self.points.len());
        match source.rows() {
            Some(rows) => {
                let (set, inputs) = (self.batch.evaluator.instruction_set, domains.len());
                let rows = &rows[self.points.start * inputs..self.points.end * inputs];
                transpose(set, rows, inputs, self.canonical, width);
            }
            None => source.read(self.points.clone(), self.canonical, width),
        }
        let (mut faults, is_canonical) = (Faults::default(), source.is_canonical());
        for (input, domain) in domains.iter().enumerate() {
            let xs = &mut self.canonical[input * width..][..width];
            let slopes = self
                .slopes
                .get_mut(input * width..(input + 1) * width)
                .unwrap_or_default();
            if count < width {
                let last = xs[count - 1];
                xs[count..].fill(last);
            }
            if !is_canonical {
                let is_inside = domain.contains(xs);
                let clipped = match is_inside {
                    true => Vec::new(),
                    false => faults.admit(self.batch, input, xs),
                };
                domain.make_canonical::<FUSED>(xs, slopes, is_inside);
                for &place in clipped.iter().take(slopes.len()) {
                    slopes[place] = 0.0;
                }
            }
        }
        let Some(Refusal { place, input, x }) = faults.refusal else {
            return Ok(faults.missing);
        };
        let cause = domains[input].refusal(x, self.points.start + place);
        Err(Error::Input { input, cause })
    }
}

/// The coordinate for which a call fails.
struct Refusal {
    place: usize,
    input: usize,
    x: f64,
}

/// What was wrong with the points of a block.
#[derive(Default)]
struct Faults {
    missing: Vec<usize>,
    /// That of the earliest point.
    refusal: Option<Refusal>,
}

impl Faults {
    /// Makes one input's coordinates usable, and returns the positions of those that it clipped.
    #[cold]
    fn admit(&mut self, batch: &Batch<'_>, input: usize, xs: &mut [f64]) -> Vec<usize> {
        let (domain, epsilon) = (&batch.evaluator.domains[input], batch.points.epsilon());
        let mut clipped = Vec::new();
        for (place, x) in xs.iter_mut().enumerate() {
            if domain.contains(&[*x]) {
                continue;
            }
            *x = match domain.judge(*x, epsilon, batch.outside) {
                Verdict::At(x) => x,
                Verdict::Clipped(x) => {
                    clipped.push(place);
                    x
                }
                Verdict::Missing => {
                    self.missing.push(place);
                    domain.stand_in()
                }
                Verdict::Refused => {
                    if self
                        .refusal
                        .as_ref()
                        .is_none_or(|earlier| place < earlier.place)
                    {
                        self.refusal = Some(Refusal {
                            place,
                            input,
                            x: *x,
                        });
                    }
                    domain.stand_in()
                }
            };
        }
        clipped
    }
}

/// A tile's numbers in double precision, as `offset + unit × number` if it is in single.
#[inline(always)]
pub fn widen<'a, L: Lanes>(
    lanes: L,
    tile: &L::Tile,
    (offset, unit): (f64, f64),
    buffer: &'a mut [f64; MAX_WIDTH],
) -> &'a mut [f64] {
    let numbers = &mut buffer[..L::WIDTH];
    for (number, &lane) in numbers.iter_mut().zip(lanes.each(tile)) {
        *number = match size_of::<L::Real>() < size_of::<f64>() {
            true => offset + unit * lane.into(),
            false => lane.into(),
        };
    }
    numbers
}

/// Writes `numbers` to every `stride`th place of `out`, as far as that goes. Returns whether all of
/// them are finite.
#[inline(always)]
pub fn store(numbers: &[f64], out: &mut [f64], stride: usize) -> bool {
    if stride == 1 && out.len() >= numbers.len() {
        out[..numbers.len()].copy_from_slice(numbers);
    } else {
        for (target, &number) in out.iter_mut().step_by(stride).zip(numbers) {
            *target = number;
        }
    }
    all_finite(numbers)
}

/// Free of branches, so that it is vectorised.
#[inline(always)]
pub fn all_finite(numbers: &[f64]) -> bool {
    let mut finite = true;
    for number in numbers {
        finite &= number.is_finite();
    }
    finite
}

/// Sets the results at the `missing` positions to NaN, and refuses any other that is not finite.
#[cold]
pub fn settle(mut results: Results<'_>, mut missing: Vec<usize>) -> Result<()> {
    missing.sort_unstable();
    for (place, point) in results.points.clone().enumerate() {
        let own = results.take(1);
        for numbers in [own.values, own.gradients].into_iter().flatten() {
            if missing.binary_search(&place).is_ok() {
                numbers.fill(f64::NAN);
            } else if !all_finite(numbers) {
                return Err(overflow(point));
            }
        }
    }
    Ok(())
}

/// The error for a result that is not finite.
fn overflow(point: usize) -> Error {
    Error::Invalid(format!(
        "the surrogate overflows at point {point}, which lies too far from its nodes"
    ))
}
