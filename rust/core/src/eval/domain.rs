//! From the user's coordinates to canonical ones, and what becomes of points outside the bounds.

use crate::input::{Input, Map};

/// How far past a bound a point may lie and count as on it, as a share of the input's scale.
const SLACK: f64 = 2e-12;

/// What to do with a point outside the inputs' bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outside {
    /// Refuse the call.
    Raise,
    /// Evaluate the polynomial there.
    Extrapolate,
    /// Move the point onto the bounds. The derivative along a moved coordinate is zero.
    Clip,
    /// Give NaN, as for a point with a NaN coordinate.
    Nan,
}

/// The fate of one coordinate.
pub enum Verdict {
    /// Evaluate here.
    At(f64),
    /// Evaluate here, with a derivative of zero.
    Clipped(f64),
    /// The point's results are NaN.
    Missing,
    /// The call fails.
    Refused,
}

/// One input's bounds and map.
#[derive(Clone, Debug)]
pub struct Domain {
    bounds: (f64, f64),
    /// The bounds, less the ends at which the map is infinite.
    usable: (f64, f64),
    map: Map,
    /// Of the map's scale: a product is much faster than a quotient.
    reciprocal: f64,
}

impl Domain {
    pub fn new(input: &Input) -> Self {
        let (bounds, map) = (input.bounds(), input.map());
        let least = if map.logarithmic {
            map.origin.next_up()
        } else {
            f64::MIN
        };
        Self {
            bounds,
            usable: (bounds.0.max(least), bounds.1.min(f64::MAX)),
            map,
            reciprocal: map.scale.recip(),
        }
    }

    /// Whether all of `xs` can be used as they are. Free of branches, so that it is vectorised.
    #[inline(always)]
    pub fn contains(&self, xs: &[f64]) -> bool {
        let mut inside = true;
        for &x in xs {
            inside &= (self.usable.0 <= x) & (x <= self.usable.1);
        }
        inside
    }

    /// Some coordinate that can be used.
    pub fn stand_in(&self) -> f64 {
        let x = match self.map.logarithmic {
            true => self.map.origin + self.map.center.exp(),
            false => self.map.center,
        };
        x.max(self.usable.0).min(self.usable.1)
    }

    fn can_map(&self, x: f64) -> bool {
        x.is_finite() && (x > self.map.origin || !self.map.logarithmic)
    }

    /// Decides on a coordinate that was stored with a relative spacing of `epsilon`.
    pub fn judge(&self, x: f64, epsilon: f64, outside: Outside) -> Verdict {
        let nearest = x.clamp(self.bounds.0, self.bounds.1);
        let slack = SLACK / self.map.slope(nearest) + 4.0 * epsilon * nearest.abs();
        match outside {
            Outside::Extrapolate if self.can_map(x) => Verdict::At(x),
            _ if self.can_map(nearest) && (x - nearest).abs() <= slack => Verdict::At(nearest),
            Outside::Clip if self.can_map(nearest) => Verdict::Clipped(nearest),
            Outside::Nan => Verdict::Missing,
            _ => Verdict::Refused,
        }
    }

    /// Why `x`, a coordinate of the point at position `point`, is refused.
    pub fn refusal(&self, x: f64, point: usize) -> String {
        let (low, high) = self.bounds;
        if x.is_nan() {
            format!("the coordinate is NaN at point {point}")
        } else if x.is_infinite() {
            format!("{x:?} at point {point} is not finite, and so outside the domain")
        } else if !self.can_map(x) {
            format!(
                "{x:?} at point {point} is outside the domain: the surrogate is a polynomial in \
                 a logarithm of this input, so it must be above {:?}",
                self.map.origin
            )
        } else {
            format!(
                "{x:?} at point {point} is outside the bounds [{low:?}, {high:?}]; to allow \
                 that, set outside to \"extrapolate\", \"clip\" or \"nan\""
            )
        }
    }

    /// Writes the derivative of the canonical coordinate at each of `xs`.
    #[inline(always)]
    pub fn slopes(&self, xs: &[f64], slopes: &mut [f64]) {
        if self.map.logarithmic {
            for (slope, x) in slopes.iter_mut().zip(xs) {
                *slope = self.map.slope(*x);
            }
        } else {
            slopes.fill(self.reciprocal);
        }
    }

    /// Makes `xs` canonical. Those after the first `count` repeat the one before.
    #[inline(always)]
    pub fn make_canonical(&self, xs: &mut [f64], count: usize) {
        if self.map.logarithmic {
            for x in &mut xs[..count] {
                *x = (*x - self.map.origin).ln();
            }
            let last = xs[count - 1];
            xs[count..].fill(last);
        }
        for x in xs {
            *x = (*x - self.map.center) * self.reciprocal;
        }
    }
}
