//! A change of an output's variable, in which it is closer to a polynomial.

use crate::base::elementary::{exp, ln_1p};
use crate::base::require;
use crate::{Error, Result};

/// A monotone map from an output `f` to the value of the polynomial. It and its inverse are
/// defined on all the reals.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Scale {
    /// The polynomial is the output itself.
    #[default]
    Identity,
    /// Box and Cox's `(u^power - 1) / power` of `u = (f - origin) / unit`, or `ln u` if the power
    /// is 0. Beyond the positive `ends` of `u` it goes on in straight lines.
    #[expect(missing_docs, reason = "the formula explains the fields")]
    Power {
        origin: f64,
        unit: f64,
        power: f64,
        ends: (f64, f64),
    },
}

impl Scale {
    /// What the polynomial should be where the output is `f`.
    pub fn value(&self, f: f64) -> f64 {
        let Self::Power {
            origin,
            unit,
            power,
            ends,
        } = *self
        else {
            return f;
        };
        let u = (f - origin) / unit;
        let inside = u.clamp(ends.0, ends.1);
        box_cox(inside, power) + (u - inside) * inside.powf(power - 1.0)
    }

    /// The output where the polynomial is `g`.
    #[inline]
    pub fn inverse(&self, g: f64) -> f64 {
        let Self::Power {
            origin,
            unit,
            power,
            ends,
        } = *self
        else {
            return g;
        };
        let u = match power {
            0.0 => g.exp(),
            _ => ((power * g).max(-1.0).ln_1p() / power).exp(),
        };
        if (ends.0..=ends.1).contains(&u) && !g.is_nan() {
            return origin + unit * u;
        }
        let end = u.clamp(ends.0, ends.1);
        origin + unit * (end + (g - box_cox(end, power)) * end.powf(1.0 - power))
    }

    /// Replaces each of `gs` by its [`inverse`](Self::inverse), up to rounding.
    #[inline(always)]
    pub(crate) fn invert<const FUSED: bool>(&self, gs: &mut [f64]) {
        let Self::Power {
            origin,
            unit,
            power,
            ends,
        } = *self
        else {
            return;
        };
        // A tiny power stands in for 0, which saves a branch and is the same to the last digit.
        let power = if power.abs() < 1e-30 { 1e-30 } else { power };
        let (reciprocal, low, high) = (power.recip(), ends.0.max(1e-300), ends.1.min(1e300));
        let mut powers = [0.0; 64];
        for gs in gs.chunks_mut(powers.len()) {
            let mut is_inside = true;
            for (u, &g) in powers.iter_mut().zip(&*gs) {
                let exponent = ln_1p::<FUSED>(power * g) * reciprocal;
                let is_valid = (power * g > -1.0) & (exponent.abs() < 700.0);
                *u = if is_valid {
                    exp::<FUSED>(exponent)
                } else {
                    0.0
                };
                is_inside &= (low <= *u) & (*u <= high);
            }
            if is_inside {
                for (g, u) in gs.iter_mut().zip(&powers) {
                    *g = origin + unit * u;
                }
            } else {
                for (g, u) in gs.iter_mut().zip(&powers) {
                    *g = if (low..=high).contains(u) {
                        origin + unit * u
                    } else {
                        self.inverse(*g)
                    };
                }
            }
        }
    }

    /// The derivative of [`value`](Self::value) at `f`.
    pub fn slope(&self, f: f64) -> f64 {
        let Self::Power {
            origin,
            unit,
            power,
            ends,
        } = *self
        else {
            return 1.0;
        };
        ((f - origin) / unit)
            .clamp(ends.0, ends.1)
            .powf(power - 1.0)
            / unit
    }

    /// The kind of scale and the finite numbers that define it.
    pub fn describe(&self) -> (&'static str, Vec<f64>) {
        match *self {
            Self::Identity => ("identity", Vec::new()),
            Self::Power {
                origin,
                unit,
                power,
                ends,
            } => ("power", vec![origin, unit, power, ends.0, ends.1]),
        }
    }

    /// Rebuilds a scale from what [`describe`](Self::describe) gave. Any numbers are safe to pass.
    pub fn from_description(kind: &str, numbers: &[f64]) -> Result<Self> {
        match (kind, numbers) {
            ("identity", []) => Ok(Self::Identity),
            ("power", &[origin, unit, power, low, high]) => {
                require!(
                    numbers.iter().all(|x| x.is_finite())
                        && unit != 0.0
                        && 0.0 < low
                        && low <= high,
                    "the numbers of a power scale are not valid"
                );
                let ends = (low, high);
                Ok(Self::Power {
                    origin,
                    unit,
                    power,
                    ends,
                })
            }
            _ => Err(Error::Invalid(format!(
                "{kind:?} with {} numbers describes no scale",
                numbers.len()
            ))),
        }
    }
}

fn box_cox(u: f64, power: f64) -> f64 {
    match power {
        0.0 => u.ln(),
        _ => (power * u.ln()).exp_m1() / power,
    }
}
