//! A change of an output's variable, in which it is closer to a polynomial.

use crate::base::{Link, Real, declare_link, require};
use crate::{Error, Result};

declare_link! {
    /// Undoes learned Box-Cox scales. Beyond their ends they go on in straight lines.
    Unscale { origin, unit, power, exponent, low, high, bottom, top, low_slope, high_slope } |v| {
        let is_under = v.is_at_most(bottom);
        let is_beyond = is_under | top.is_at_most(v);
        let curved = inverse_box_cox(v.unless(is_beyond, 0.0), power, exponent);
        let (under, over) = (low + (v - bottom) * low_slope, high + (v - top) * high_slope);
        origin + unit * R::select(is_beyond, R::select(is_under, under, over), curved)
    }
}

impl Unscale {
    /// The same to the last digit, with an exponent that leaves single precision room to multiply.
    pub(crate) fn for_single_precision(self) -> Self {
        let (power, exponent) = with_reciprocal(self.power, 1e-20);
        Self {
            power,
            exponent,
            ..self
        }
    }
}

/// A `tiny` power stands in for 0, which saves a branch and is the same to the last digit.
fn with_reciprocal(power: f64, tiny: f64) -> (f64, f64) {
    let power = if power.abs() < tiny { tiny } else { power };
    (power, power.recip())
}

/// `(1 + power g)^exponent`, where the exponent is the power's reciprocal.
#[inline(always)]
fn inverse_box_cox<R: Real>(g: R, power: R, exponent: R) -> R {
    ((power * g).at_least(f64::EPSILON / 2.0 - 1.0).ln_1p() * exponent).exp()
}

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
        // Between the ends, the link's other parameters need not be computed.
        let (power, exponent) = with_reciprocal(power, 1e-30);
        let u = inverse_box_cox(g, power, exponent);
        match (ends.0..=ends.1).contains(&u) && power * g > -1.0 {
            true => origin + unit * u,
            false => self.link().map_or(g, |link| link.formula(g)),
        }
    }

    /// The [`inverse`](Self::inverse) as a link, unless it changes nothing.
    pub(crate) fn link(&self) -> Option<Unscale> {
        let Self::Power {
            origin,
            unit,
            power: exact,
            ends,
        } = *self
        else {
            return None;
        };
        // Within this, no power of an end overflows.
        let limit = (690.0 / (1.0 + exact.abs())).exp();
        let [low, high] = [ends.0, ends.1].map(|end| end.max(limit.recip()).min(limit));
        let (power, exponent) = with_reciprocal(exact, 1e-30);
        Some(Unscale {
            origin,
            unit,
            power,
            exponent,
            low,
            high,
            bottom: box_cox(low, exact),
            top: box_cox(high, exact),
            low_slope: low.powf(1.0 - exact),
            high_slope: high.powf(1.0 - exact),
        })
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
