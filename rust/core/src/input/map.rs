//! The change of variable from the user's units to the canonical coordinate.

/// The map from the user's `x` to the canonical `t = (g(x) - center) / scale`, in which the
/// surrogate is a polynomial.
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

impl Map {
    pub(super) fn linear(center: f64, scale: f64) -> Self {
        Self {
            logarithmic: false,
            origin: 0.0,
            center,
            scale,
        }
    }

    /// The map that takes `low` to -1 and `high` to 1.
    pub(super) fn spanning(low: f64, high: f64) -> Self {
        Self::linear(low / 2.0 + high / 2.0, high / 2.0 - low / 2.0)
    }

    /// The same map, applied to `ln(x - origin)`.
    pub(super) fn after_logarithm(self, origin: f64) -> Self {
        Self {
            logarithmic: true,
            origin,
            ..self
        }
    }

    /// The canonical coordinate of `x`.
    #[inline]
    pub fn to_canonical(&self, x: f64) -> f64 {
        let g = match self.logarithmic {
            true => libm::log(x - self.origin),
            false => x,
        };
        (g - self.center) / self.scale
    }

    /// The derivative of the canonical coordinate at `x`.
    #[inline]
    pub fn slope(&self, x: f64) -> f64 {
        match self.logarithmic {
            true => 1.0 / ((x - self.origin) * self.scale),
            false => 1.0 / self.scale,
        }
    }

    pub(super) fn to_user(self, t: f64) -> f64 {
        let g = self.center + self.scale * t;
        match self.logarithmic {
            true => self.origin + libm::exp(g),
            false => g,
        }
    }
}
