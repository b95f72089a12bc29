//! Reading stretches of points as canonical coordinates, and writing results.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::Batch;
use super::domain::Verdict;
use super::lanes::fuses;
use super::transpose::{Table, transpose};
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

/// Checks `points` against the bounds, and writes their `canonical` coordinates, a row of this
/// `width` per input. A row's spare places repeat its last point. `slopes`, unless that is empty, gets
/// the derivative of each by its input.
///
/// Gives the positions of the points whose results are to be NaN.
pub struct Read<'a> {
    pub batch: &'a Batch<'a>,
    pub points: Range<usize>,
    pub width: usize,
    pub canonical: &'a mut [f64],
    pub slopes: &'a mut [f64],
}

impl Read<'_> {
    /// While `is_hopeful`, it tries a quicker pass first, which is wasted on a point outside the bounds.
    pub fn run(mut self, is_hopeful: &mut bool) -> Result<Vec<usize>> {
        let (source, set) = (self.batch.points, self.batch.evaluator.instruction_set);
        *is_hopeful = *is_hopeful
            && self.as_ranges().unwrap_or_else(|| {
                self.copy();
                source.is_canonical() || set.dispatch(AllInside(&mut self))
            });
        if *is_hopeful {
            return Ok(Vec::new());
        }
        self.copy();
        set.dispatch(self)
    }

    /// Where one pass can do it all, whether every point was within the bounds.
    #[cfg(target_arch = "x86_64")]
    fn as_ranges(&mut self) -> Option<bool> {
        let (evaluator, inputs) = (self.batch.evaluator, self.batch.evaluator.inputs());
        let ranges = evaluator
            .ranges
            .as_ref()
            .filter(|_| self.points.len() >= 4)?;
        let (simd, rows) = (evaluator.instruction_set.avx2()?, self.batch.points.rows()?);
        let rows = &rows[self.points.start * inputs..self.points.end * inputs];
        let is_inside = ranges.read(simd, rows, self.canonical, self.width);
        self.pad();
        for (slopes, &slope) in self.slopes.chunks_mut(self.width).zip(ranges.slopes()) {
            slopes.fill(slope);
        }
        Some(is_inside)
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn as_ranges(&mut self) -> Option<bool> {
        None
    }

    /// Writes the coordinates as they are given.
    fn copy(&mut self) {
        let (source, evaluator) = (self.batch.points, self.batch.evaluator);
        let (count, inputs) = (self.points.len(), evaluator.inputs());
        let table = &mut self.canonical[..inputs * self.width];
        match source.rows() {
            Some(rows) => {
                let rows = Table::new(&rows[self.points.start * inputs..], count, inputs, inputs);
                transpose(evaluator.instruction_set, rows, table, self.width);
            }
            None => source.read(self.points.clone(), table, self.width),
        }
        self.pad();
    }

    #[inline]
    fn pad(&mut self) {
        let (count, inputs) = (self.points.len(), self.batch.evaluator.inputs());
        if count < self.width {
            for row in self.canonical.chunks_exact_mut(self.width).take(inputs) {
                let last = row[count - 1];
                row[count..].fill(last);
            }
        }
    }

    /// The coordinates and the slopes of one input.
    #[inline(always)]
    fn rows(&mut self, input: usize, width: usize) -> (&mut [f64], &mut [f64]) {
        let sloped = self.slopes.len().min(width);
        (
            &mut self.canonical[input * width..][..width],
            &mut self.slopes[input * sloped..][..sloped],
        )
    }

    #[inline(always)]
    fn try_all<const FUSED: bool>(&mut self, width: usize) -> bool {
        let (batch, mut is_inside) = (self.batch, true);
        let domains = &batch.evaluator.domains;
        for (input, domain) in domains.iter().enumerate() {
            let (xs, slopes) = self.rows(input, width);
            is_inside &= domain.try_canonical::<FUSED>(xs, slopes);
        }
        is_inside
    }

    #[inline(always)]
    fn judge_all<const FUSED: bool>(mut self) -> Result<Vec<usize>> {
        let (batch, mut faults) = (self.batch, Faults::default());
        let domains = &batch.evaluator.domains;
        for (input, domain) in domains.iter().enumerate() {
            let (xs, slopes) = self.rows(input, self.width);
            let clipped = match domain.contains(xs) {
                true => Vec::new(),
                false => faults.admit(batch, input, xs),
            };
            domain.make_canonical::<FUSED>(xs, slopes);
            for &place in clipped.iter().take(slopes.len()) {
                slopes[place] = 0.0;
            }
        }
        let Some(Refusal { place, input, x }) = faults.refusal else {
            return Ok(faults.missing);
        };
        let cause = domains[input].refusal(x, self.points.start + place);
        Err(Error::Input { input, cause })
    }
}

/// The usual case. It tells whether every point was within the bounds, and else spoils the rows.
struct AllInside<'a, 'b>(&'a mut Read<'b>);

impl WithSimd for AllInside<'_, '_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> bool {
        let width = self.0.width;
        if const { !fuses::<S>() } {
            self.0.try_all::<false>(width)
        } else if width == 1 {
            // The loops over one point vanish.
            self.0.try_all::<true>(1)
        } else {
            self.0.try_all::<true>(width)
        }
    }
}

impl WithSimd for Read<'_> {
    type Output = Result<Vec<usize>>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Self::Output {
        if const { fuses::<S>() } {
            self.judge_all::<true>()
        } else {
            self.judge_all::<false>()
        }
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

/// Tells whether some values and gradients are.
pub struct AllFinite<'a>(pub &'a [f64], pub &'a [f64]);

impl WithSimd for AllFinite<'_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> bool {
        all_finite(self.0) & all_finite(self.1)
    }
}

/// Free of branches, so that it is vectorised.
#[inline(always)]
pub fn all_finite(numbers: &[f64]) -> bool {
    // Only a number that is not finite differs from itself by anything but +0.
    #[expect(clippy::eq_op, reason = "that is the test")]
    let bits = numbers
        .iter()
        .fold(0, |bits, number| bits | (number - number).to_bits());
    bits == 0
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
