//! A second change of variable, after an input's own, in which a model needs fewer terms.

use crate::base::require;
use crate::{Error, Result};

/// A rising map from an input's canonical coordinate `t` to the polynomial's variable. It is
/// finite on all the reals.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Warp {
    /// The polynomial is in `t` itself.
    #[default]
    Identity,
    /// `(t + a) / (1 + a t)` with `|a| < 1`, which takes [-1, 1] onto itself and stretches the
    /// lower end if `a > 0`. Beyond the ends it goes on in a straight line.
    Mobius(f64),
}

impl Warp {
    /// The warped coordinate of `t`.
    #[inline(always)]
    pub fn value(&self, t: f64) -> f64 {
        match *self {
            Self::Identity => t,
            Self::Mobius(a) => {
                let inside = t.clamp(-1.0, 1.0);
                let factor = 1.0 / (1.0 + a * inside);
                (inside + a + (t - inside) * (1.0 - a * a) * factor) * factor
            }
        }
    }

    /// The `t` whose warped coordinate is `u`.
    pub fn inverse(&self, u: f64) -> f64 {
        match *self {
            Self::Identity => u,
            Self::Mobius(a) => Self::Mobius(-a).value(u),
        }
    }

    /// The derivative of the warped coordinate at `t`.
    #[inline(always)]
    pub fn slope(&self, t: f64) -> f64 {
        match *self {
            Self::Identity => 1.0,
            Self::Mobius(a) => {
                let denominator = 1.0 + a * t.clamp(-1.0, 1.0);
                (1.0 - a * a) / (denominator * denominator)
            }
        }
    }

    /// The kind of warp and the finite numbers that define it.
    pub fn describe(&self) -> (&'static str, Vec<f64>) {
        match *self {
            Self::Identity => ("identity", Vec::new()),
            Self::Mobius(a) => ("mobius", vec![a]),
        }
    }

    /// Rebuilds a warp from what [`describe`](Self::describe) gave. Any numbers are safe to pass.
    pub fn from_description(kind: &str, numbers: &[f64]) -> Result<Self> {
        match (kind, numbers) {
            ("identity", []) => Ok(Self::Identity),
            ("mobius", &[a]) => {
                require!(a.abs() < 1.0, "a Möbius warp needs |a| < 1, not {a:?}");
                Ok(Self::Mobius(a))
            }
            _ => Err(Error::Invalid(format!(
                "{kind:?} with {} numbers describes no warp",
                numbers.len()
            ))),
        }
    }
}
