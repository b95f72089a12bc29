//! The change of variable from the user's units to an input's canonical coordinate.

use crate::base::{Backend, Real, declare_link};

declare_link! {
    /// From the inputs' units to coordinates of about -1 to 1.
    Linear { center, per_unit } |v| { linear(v, center, per_unit) }
}

declare_link! {
    /// The same for inputs in whose logarithm the surrogate is a polynomial.
    Logarithmic { origin, center, per_unit } |v| { linear((v - origin).ln(), center, per_unit) }
}

#[inline(always)]
pub(crate) fn linear<R: Real>(g: R, center: R, per_unit: R) -> R {
    (g - center) * per_unit
}

/// The map from the user's `x` to the canonical `t = (g(x) - center) / scale`, where `g` is the
/// identity or a logarithm.
///
/// It is fixed by the input's distribution, since the positions of finished runs are recomputed
/// through it. What is learned goes into a [`Warp`](super::Warp).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coordinate {
    stretch: Stretch,
    center: f64,
    scale: f64,
    /// `1 / scale`, since a product is much faster than a quotient.
    reciprocal: f64,
}

/// The function `g`.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Stretch {
    Identity,
    /// `ln(x - origin)`.
    Logarithm {
        origin: f64,
    },
}

impl Coordinate {
    pub(super) fn linear(center: f64, scale: f64) -> Self {
        Self {
            stretch: Stretch::Identity,
            center,
            scale,
            reciprocal: scale.recip(),
        }
    }

    /// The map that takes `low` to -1 and `high` to 1.
    pub(super) fn spanning(low: f64, high: f64) -> Self {
        Self::linear(low / 2.0 + high / 2.0, high / 2.0 - low / 2.0)
    }

    /// The same map, applied to `ln(x - origin)`.
    pub(super) fn after_logarithm(self, origin: f64) -> Self {
        Self {
            stretch: Stretch::Logarithm { origin },
            ..self
        }
    }

    /// The canonical coordinate of `x`. Nodes depend on its bits, so it divides, where evaluation
    /// multiplies by the reciprocal.
    #[inline]
    pub fn value(&self, x: f64) -> f64 {
        let g = match self.stretch {
            Stretch::Identity => x,
            Stretch::Logarithm { origin } => libm::log(x - origin),
        };
        (g - self.center) / self.scale
    }

    /// The `x` whose canonical coordinate is `t`.
    pub fn inverse(&self, t: f64) -> f64 {
        let g = self.center + self.scale * t;
        match self.stretch {
            Stretch::Identity => g,
            Stretch::Logarithm { origin } => origin + libm::exp(g),
        }
    }

    /// The derivative of the canonical coordinate at `x`.
    #[inline(always)]
    pub fn slope(&self, x: f64) -> f64 {
        match self.stretch {
            Stretch::Identity => self.reciprocal,
            Stretch::Logarithm { origin } => 1.0 / ((x - origin) * self.scale),
        }
    }

    /// The point at and under which the map is not defined, if there is one.
    pub fn singularity(&self) -> Option<f64> {
        match self.stretch {
            Stretch::Identity => None,
            Stretch::Logarithm { origin } => Some(origin),
        }
    }

    /// The value of `g(x)` at `t = 0`, and its change per unit of `t`.
    pub(super) fn center_and_scale(&self) -> (f64, f64) {
        (self.center, self.scale)
    }

    /// Takes `x` to its [`value`](Self::value), up to rounding.
    #[inline(always)]
    pub(crate) fn links(&self, x: &mut impl Backend) {
        let (center, per_unit) = (self.center, self.reciprocal);
        match self.stretch {
            Stretch::Identity => x.pass(Linear { center, per_unit }),
            Stretch::Logarithm { origin } => x.pass(Logarithmic {
                origin,
                center,
                per_unit,
            }),
        }
    }
}

/// The numbers that define a [`Coordinate`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Map {
    /// Whether `g(x)` is `ln(x - origin)` rather than `x`.
    pub logarithmic: bool,
    /// Where the logarithm is singular. It is 0 for all but a shifted lognormal input.
    pub origin: f64,
    /// The value of `g(x)` at `t = 0`.
    pub center: f64,
    /// The change in `g(x)` per unit of `t`.
    pub scale: f64,
}

impl From<Coordinate> for Map {
    fn from(coordinate: Coordinate) -> Self {
        Self {
            logarithmic: coordinate.singularity().is_some(),
            origin: coordinate.singularity().unwrap_or(0.0),
            center: coordinate.center,
            scale: coordinate.scale,
        }
    }
}

impl From<Map> for Coordinate {
    fn from(map: Map) -> Self {
        let linear = Self::linear(map.center, map.scale);
        match map.logarithmic {
            true => linear.after_logarithm(map.origin),
            false => linear,
        }
    }
}

impl Map {
    /// See [`Coordinate::value`].
    pub fn to_canonical(&self, x: f64) -> f64 {
        Coordinate::from(*self).value(x)
    }

    /// See [`Coordinate::slope`].
    pub fn slope(&self, x: f64) -> f64 {
        Coordinate::from(*self).slope(x)
    }
}
