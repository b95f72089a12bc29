//! Reading blocks of points as the polynomial's variables, and writing results.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::Batch;
use super::domain::Verdict;
use super::lanes::{Lanes, MAX_WIDTH, fuses};
use super::transpose::transpose;
use crate::{Error, Result};

/// Where the results for a stretch of the points go.
pub struct Results<'a> {
    pub points: Range<usize>,
    pub inputs: usize,
    pub outputs: usize,
    pub values: Option<&'a mut [f64]>,
    pub gradients: Option<&'a mut [f64]>,
}

impl Results<'_> {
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

/// Reads `points` as the polynomial's `variables`, one row per input, with their derivatives in
/// `slopes` unless that is empty. A row's spare places repeat its last point.
///
/// Gives the positions of the points whose results are to be NaN.
pub struct Load<'a> {
    pub batch: &'a Batch<'a>,
    pub points: Range<usize>,
    pub variables: &'a mut [f64],
    pub slopes: &'a mut [f64],
}

impl WithSimd for Load<'_> {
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

impl Load<'_> {
    #[inline(always)]
    fn run<const FUSED: bool>(self) -> Result<Vec<usize>> {
        let (source, domains) = (self.batch.points, &self.batch.evaluator.domains);
        let (width, count) = (self.variables.len() / domains.len(), self.points.len());
        match source.rows() {
            Some(rows) => {
                let (set, inputs) = (self.batch.evaluator.instruction_set, domains.len());
                let rows = &rows[self.points.start * inputs..self.points.end * inputs];
                transpose(set, rows, inputs, self.variables, width);
            }
            None => source.read(self.points.clone(), self.variables, width),
        }
        let (mut faults, is_canonical) = (Faults::default(), source.is_canonical());
        for (input, domain) in domains.iter().enumerate() {
            let xs = &mut self.variables[input * width..][..width];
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
            domain.warp::<FUSED>(xs, slopes);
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
pub fn overflow(point: usize) -> Error {
    Error::Invalid(format!(
        "the surrogate overflows at point {point}, which lies too far from its nodes"
    ))
}
