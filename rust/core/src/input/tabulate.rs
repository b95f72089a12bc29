//! Builds the table of a quantile function, from the median outward on each side.

use std::f64::consts::PI;

use super::probe::{Probe, Quantiles, Side, TRUNCATING};
use super::table::{MAX_PIECES, MAX_REACH, ORDER, Table, chebyshev_points, logistic};
use crate::base::require;
use crate::{Result, interrupt};

/// A table must reach this logit, a probability of 1e-7. Further out many quantile functions
/// lose their accuracy, and the table ends where they do.
const MIN_REACH: f64 = 16.0;
/// What one piece's error may add to the mean, relative to the distribution's spread.
const TOLERANCE: f64 = 2e-15;
/// An error under this, which halving does not reduce, is the quantile function's own noise.
const NOISE: f64 = 1e-10;

/// Quantiles at the Chebyshev points between two logits. On the lower side both are negated.
struct Piece {
    start: f64,
    end: f64,
    values: Vec<f64>,
    /// The size of the last Chebyshev coefficients.
    error: f64,
    /// Whether halving it would be in vain.
    settled: bool,
}

struct Half<'a, 'q> {
    probe: &'a Probe,
    quantiles: &'a mut Quantiles<'q>,
    side: Side,
    sign: f64,
    bound: f64,
    pieces: Vec<Piece>,
}

pub(super) fn tabulate(probe: &Probe, quantiles: &mut Quantiles) -> Result<Table> {
    let (low, high) = probe.bounds;
    let mut tabulate_half = |side, sign, bound, max_growth| {
        let mut half = Half {
            probe,
            quantiles: &mut *quantiles,
            side,
            sign,
            bound,
            pieces: Vec::new(),
        };
        half.walk_outward()?;
        let growth = half.tail_growth();
        require!(
            growth <= max_growth,
            "the distribution's tails are too heavy for a polynomial basis: make its logarithm or \
             another transform of it the input, or truncate it, {TRUNCATING}"
        );
        half.refine()?;
        Ok((half.pieces, growth))
    };
    // Polynomials can approximate any model if the tails fall at least like exp(-sqrt(x)) on a half
    // line, or like exp(-|x|) on the whole line. The limits allow for terms of lower order.
    let (lower, growth) = tabulate_half(Side::Lower, -1.0, -low, 2.1)?;
    let max_growth = if growth > 1.2 { 1.2 } else { 2.1 };
    let (upper, _) = tabulate_half(Side::Upper, 1.0, high, max_growth)?;

    let (mut breaks, mut values) = (Vec::new(), Vec::new());
    for piece in lower.iter().rev() {
        breaks.push(-piece.end);
        values.extend(piece.values[1..].iter().rev().map(|y| -y));
    }
    breaks.push(0.0);
    values.push(probe.median());
    for piece in &upper {
        breaks.push(piece.end);
        values.extend(&piece.values[1..]);
    }
    // Makes the noisy values monotonic, from the median outward.
    let middle = lower.len() * ORDER;
    for j in middle + 1..values.len() {
        values[j] = values[j].max(values[j - 1]);
    }
    for j in (0..middle).rev() {
        values[j] = values[j].min(values[j + 1]);
    }
    Table::new(probe.bounds, breaks, values)
}

impl Half<'_, '_> {
    /// Covers the side with pieces of doubling width, as far as the quantile function holds up.
    fn walk_outward(&mut self) -> Result<()> {
        let (mut reach, mut width, mut growing) = (0.0, 1.0, true);
        while reach < MAX_REACH && width >= 0.5 {
            let Some(piece) = self.sample(reach, MAX_REACH.min(reach + width))? else {
                (width, growing) = (width / 2.0, false);
                continue;
            };
            let rest = self.bound - piece.values[ORDER];
            reach = piece.end;
            width = if growing { reach } else { width };
            self.pieces.push(piece);
            if reach >= MIN_REACH && rest <= f64::EPSILON * self.probe.spread() {
                break;
            }
        }
        require!(
            reach >= MIN_REACH,
            "the distribution's quantile function fails or overflows where a share {:.0e} is left \
             in the tail: truncate the distribution there, {TRUNCATING}",
            logistic(-reach)
        );
        Ok(())
    }

    /// The power of `-ln(probability)` with which the far tail's quantiles grow.
    fn tail_growth(&self) -> f64 {
        let distance = |piece: &Piece| piece.values[ORDER] - self.sign * self.probe.median();
        let last = &self.pieces[self.pieces.len() - 1];
        match self
            .pieces
            .iter()
            .rfind(|piece| piece.end <= 0.6 * last.end)
        {
            Some(inner) if self.bound.is_infinite() => {
                libm::log(distance(last) / distance(inner)) / libm::log(last.end / inner.end)
            }
            _ => 0.0,
        }
    }

    /// Halves the worst piece until all are accurate.
    fn refine(&mut self) -> Result<()> {
        let mut harms: Vec<f64> = self.pieces.iter().map(|piece| self.harm(piece)).collect();
        while self.pieces.len() < MAX_PIECES / 2 {
            let open =
                (0..harms.len()).filter(|&i| harms[i] > TOLERANCE && !self.pieces[i].settled);
            let Some(worst) = open.max_by(|&i, &j| harms[i].total_cmp(&harms[j])) else {
                break;
            };
            let Piece {
                start, end, error, ..
            } = self.pieces[worst];
            let middle = (start + end) / 2.0;
            let (Some(inner), Some(outer)) =
                (self.sample(start, middle)?, self.sample(middle, end)?)
            else {
                self.pieces[worst].settled = true;
                continue;
            };
            // A kink or a jump spoils only one half. Noise spoils both.
            let noisy = harms[worst] < NOISE && inner.error.min(outer.error) > error / 6.0;
            let mut halves = [inner, outer];
            halves.iter_mut().for_each(|half| half.settled |= noisy);
            harms.splice(worst..=worst, halves.iter().map(|half| self.harm(half)));
            self.pieces.splice(worst..=worst, halves);
        }
        Ok(())
    }

    /// What the piece's error adds to the mean: about error × probability, relative to the spread.
    fn harm(&self, piece: &Piece) -> f64 {
        let mass = logistic(-piece.start) * (piece.end - piece.start).min(1.0);
        piece.error * mass / self.probe.spread()
    }

    /// The piece between two logits, unless the quantile function has broken down there.
    fn sample(&mut self, start: f64, end: f64) -> Result<Option<Piece>> {
        interrupt::poll()?;
        let tails = chebyshev_points().map(|share| logistic(-(start + share * (end - start))));
        let mut values = (self.quantiles)(&tails, self.side)?;
        values.iter_mut().for_each(|x| *x *= self.sign);
        let rounding = 8.0 * f64::EPSILON * values[0].abs().max(values[ORDER].abs());
        let slack = 1e-7 * self.probe.spread() + rounding;
        let error = last_coefficients(&values);
        let plausible = values
            .iter()
            .all(|&y| y.is_finite() && y <= self.bound + slack)
            && values.is_sorted_by(|a, b| *a <= b + slack);
        // A quantile function that computes 1 - p loses digits in the tail, and all of them at a
        // logit of 37 (p = 1e-16). One that gets further is accurate, so there any roughness means
        // that it is breaking down.
        let roughness = if end < 37.0 { 0.02 } else { 1e-6 };
        let smooth = error <= roughness * (values[ORDER] - values[0]) + slack
            && (self.bound.is_finite() || values.is_sorted_by(|a, b| a < b));
        if !plausible || (start >= MIN_REACH && !smooth) {
            return Ok(None);
        }
        values.iter_mut().for_each(|y| *y = y.min(self.bound));
        Ok(Some(Piece {
            start,
            end,
            values,
            error,
            settled: error <= rounding || end - start < 1e-13 * end.max(1.0),
        }))
    }
}

fn last_coefficients(values: &[f64]) -> f64 {
    let coefficient = |degree: usize| {
        let terms = (1..=ORDER).map(|j| {
            let weight = if j == ORDER { 1.0 } else { 2.0 } / ORDER as f64;
            let angle = PI * (degree * j % (2 * ORDER)) as f64 / ORDER as f64;
            weight * (values[j] - values[0]) * libm::cos(angle)
        });
        terms.sum::<f64>().abs()
    };
    coefficient(ORDER - 1) + coefficient(ORDER)
}
