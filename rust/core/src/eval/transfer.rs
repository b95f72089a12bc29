//! Moving points into tiles, and results out of them.

use std::ops::Range;

use super::Batch;
use super::domain::Verdict;
use super::lanes::Lanes;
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

/// Reads `points` as the polynomial's `coordinates`, with that map's `slopes` unless there is no room
/// for them. Returns a bit for each lane whose results are to be NaN.
#[inline(always)]
pub fn load<L: Lanes>(
    lanes: L,
    batch: &Batch<'_>,
    points: &Range<usize>,
    coordinates: &mut [L::Tile],
    slopes: &mut [L::Tile],
) -> Result<u64> {
    let (width, count) = (L::WIDTH, points.len());
    (batch.points).read(points.clone(), lanes.numbers(coordinates), width);
    let (mut missing, mut refusal) = (0, None);
    for (input, domain) in batch.evaluator.domains.iter().enumerate() {
        let xs = lanes.each(&mut coordinates[input]);
        if count < width {
            let last = xs[count - 1];
            xs[count..].fill(last);
        }
        let mut clipped = 0;
        if !domain.contains(xs) {
            clipped = admit(batch, input, xs, &mut missing, &mut refusal);
        }
        let slopes = match slopes.get_mut(input) {
            Some(slopes) => lanes.each(slopes),
            None => &mut [],
        };
        domain.map(xs, count, slopes);
        while clipped != 0 && !slopes.is_empty() {
            slopes[clipped.trailing_zeros() as usize] = 0.0;
            clipped &= clipped - 1;
        }
    }
    let Some(Refusal { lane, input, x }) = refusal else {
        return Ok(missing);
    };
    let cause = batch.evaluator.domains[input].refusal(x, points.start + lane);
    Err(Error::Input { input, cause })
}

/// The coordinate for which a call fails.
struct Refusal {
    lane: usize,
    input: usize,
    x: f64,
}

/// Makes one input's coordinates usable, and keeps the earliest point's `refusal`. Returns a bit
/// for each clipped lane.
#[cold]
fn admit(
    batch: &Batch<'_>,
    input: usize,
    xs: &mut [f64],
    missing: &mut u64,
    refusal: &mut Option<Refusal>,
) -> u64 {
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
                if refusal.as_ref().is_none_or(|earlier| lane < earlier.lane) {
                    *refusal = Some(Refusal { lane, input, x: *x });
                }
                domain.stand_in()
            }
        };
    }
    clipped
}

/// Writes `tiles` to the columns from `first` on of `out`, which has a row of `stride` numbers
/// for each point. Returns whether all of them are finite.
#[inline(always)]
pub fn store<L: Lanes>(
    lanes: L,
    tiles: &mut [L::Tile],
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
pub fn settle(mut results: Results<'_>, missing: u64) -> Result<()> {
    for (lane, point) in results.points.clone().enumerate() {
        let own = results.take(1);
        for numbers in [own.values, own.gradients].into_iter().flatten() {
            if missing >> lane & 1 == 1 {
                numbers.fill(f64::NAN);
            } else if !numbers.iter().all(|number| number.is_finite()) {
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
