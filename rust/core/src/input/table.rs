//! A distribution stored as numbers: its quantile function, piecewise polynomial in the logit
//! `u = ln(p / (1 - p))` of the probability.
//!
//! In that variable tails and singular ends are smooth, and a kink only needs short pieces.

use std::f64::consts::PI;

use super::Coordinate;
use crate::Result;
use crate::base::require;

/// The degree that the quadrature and the mesh in `discretize` are fine enough for.
pub(super) const MAX_DEGREE: usize = 256;
/// The degree of each piece.
pub(super) const ORDER: usize = 16;
pub(super) const MAX_PIECES: usize = 4096;
/// The logit of 1 - 1e-100. What lies beyond a table is lumped at its end.
pub(super) const MAX_REACH: f64 = 230.0;
/// The logit of 99.99%.
pub(super) const BULK: f64 = 9.210_240_366_975_85;

#[derive(Debug)]
pub(super) struct Table {
    bounds: (f64, f64),
    /// The values that map to -1 and 1.
    ends: (f64, f64),
    /// The logits at which the pieces meet, and the two outer ones.
    breaks: Vec<f64>,
    /// Quantiles at each piece's Chebyshev points. Neighbours share the one between them.
    values: Vec<f64>,
    canonical: Vec<f64>,
    points: [f64; ORDER + 1],
}

impl PartialEq for Table {
    fn eq(&self, other: &Self) -> bool {
        (self.bounds, &self.breaks, &self.values) == (other.bounds, &other.breaks, &other.values)
    }
}

/// The extrema of a Chebyshev polynomial, rising from 0 to 1.
pub(super) fn chebyshev_points() -> [f64; ORDER + 1] {
    std::array::from_fn(|j| (1.0 - libm::cos(PI * j as f64 / ORDER as f64)) / 2.0)
}

/// The probability whose logit is `u`.
pub(super) fn logistic(u: f64) -> f64 {
    1.0 / (1.0 + libm::exp(-u))
}

impl Table {
    pub(super) fn new(bounds: (f64, f64), breaks: Vec<f64>, values: Vec<f64>) -> Result<Self> {
        require!(
            (2..=MAX_PIECES + 1).contains(&breaks.len())
                && values.len() == (breaks.len() - 1) * ORDER + 1
                && breaks.is_sorted_by(|a, b| a < b)
                && (-MAX_REACH..=-BULK).contains(&breaks[0])
                && (BULK..=MAX_REACH).contains(&breaks[breaks.len() - 1])
                && values.is_sorted()
                && bounds.0 <= values[0]
                && values[values.len() - 1] <= bounds.1,
            "the table of quantiles is inconsistent"
        );
        // A bound far beyond all the mass would only cost digits.
        let (first, last) = (values[0], values[values.len() - 1]);
        let end = |value: f64, bound: f64| match (bound - value).abs() <= last - first {
            true => bound,
            false => value,
        };
        let ends = (end(first, bounds.0), end(last, bounds.1));
        require!(
            (ends.1 - ends.0).is_normal(),
            "the width of the distribution overflows or underflows: rescale it"
        );
        let map = Coordinate::spanning(ends.0, ends.1);
        let canonical = values.iter().map(|&x| map.value(x).clamp(-1.0, 1.0));
        Ok(Self {
            bounds,
            ends,
            breaks,
            canonical: canonical.collect(),
            values,
            points: chebyshev_points(),
        })
    }

    /// The two bounds, with the largest floats for infinite ones; the breaks; the values.
    pub(super) fn numbers(&self) -> Vec<f64> {
        let bounds = [self.bounds.0.max(f64::MIN), self.bounds.1.min(f64::MAX)];
        [&bounds[..], &self.breaks, &self.values].concat()
    }

    pub(super) fn from_numbers(numbers: &[f64]) -> Result<Self> {
        require!(
            numbers.len() >= 4 && numbers.iter().all(|number| number.is_finite()),
            "a table of quantiles needs finite numbers"
        );
        let bound = |number: f64| match number.abs() {
            f64::MAX => number * f64::INFINITY,
            _ => number,
        };
        let (breaks, values) = numbers[2..].split_at((numbers.len() - 4) / (ORDER + 1) + 1);
        let bounds = (bound(numbers[0]), bound(numbers[1]));
        Self::new(bounds, breaks.to_vec(), values.to_vec())
    }

    pub(super) fn bounds(&self) -> (f64, f64) {
        self.bounds
    }

    pub(super) fn ends(&self) -> (f64, f64) {
        self.ends
    }

    pub(super) fn breaks(&self) -> &[f64] {
        &self.breaks
    }

    /// The canonical distance between the 0.01% and 99.99% quantiles.
    pub(super) fn spread(&self) -> f64 {
        self.at(BULK) - self.at(-BULK)
    }

    /// How far nodes stay from an end, where the density or the model may be singular.
    pub(super) fn margin(&self) -> f64 {
        self.spread() / f64::from(1 << 21)
    }

    /// The logit whose canonical quantile is `t`, by bisection.
    pub(super) fn logit_of(&self, t: f64) -> f64 {
        let piece = self.canonical[1..self.canonical.len() - 1].partition_point(|&s| s < t) / ORDER;
        let (mut low, mut high) = (self.breaks[piece], self.breaks[piece + 1]);
        for _ in 0..52 {
            let middle = (low + high) / 2.0;
            *if self.at(middle) < t {
                &mut low
            } else {
                &mut high
            } = middle;
        }
        high
    }

    /// The canonical quantile at the logit `u`, by barycentric interpolation.
    pub(super) fn at(&self, u: f64) -> f64 {
        let piece = self.breaks[1..self.breaks.len() - 1].partition_point(|&start| start <= u);
        let (start, end) = (self.breaks[piece], self.breaks[piece + 1]);
        let values = &self.canonical[piece * ORDER..=(piece + 1) * ORDER];
        let share = ((u - start) / (end - start)).clamp(0.0, 1.0);
        let (mut rise, mut total) = (0.0, 0.0);
        for (j, (point, &value)) in self.points.iter().zip(values).enumerate() {
            if (share - point).abs() < 1e-30 {
                return value;
            }
            let size = if j % ORDER == 0 { 0.5 } else { 1.0 };
            let weight = if j % 2 == 0 { size } else { -size } / (share - point);
            rise += weight * (value - values[0]);
            total += weight;
        }
        (values[0] + rise / total).clamp(values[0], values[ORDER])
    }
}
