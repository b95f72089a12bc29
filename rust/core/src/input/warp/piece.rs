//! A variable that follows an input between two of its breaks.

use super::Bend;
use crate::Result;
use crate::base::elementary::{exp, ln};
use crate::base::require;

/// Nearer than this to a singular end, as a share of the piece, the slope stops growing.
const NEAREST: f64 = 1e-12;

/// Takes the span of a canonical coordinate onto [-1, 1].
///
/// With `d = (t - span.0) / (span.1 - span.0)`, it is `1 - (1 - d^p)^q`, scaled to [-1, 1] and then
/// put through a [`Bend`]. Powers under 1 *unfold* a singularity at an end: with `p = ½`, a model
/// that goes like `√d` is linear in this variable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Piece {
    /// Its ends.
    pub span: (f64, f64),
    /// Whether another piece lies beyond each end. The variable is constant beyond such an end, and
    /// beyond one whose power is not 1.
    pub holds: (bool, bool),
    /// `p` and `q`.
    pub powers: (f64, f64),
    /// As for a [`Bend`].
    pub skew: f64,
    /// As for a [`Bend`].
    pub stretch: f64,
}

impl Piece {
    pub(super) fn bend(&self) -> Bend {
        Bend::of_range(self.skew, self.stretch)
    }

    /// The least and the most share of the span.
    fn limits(&self) -> (f64, f64) {
        let is_held = |holds: bool, power: f64| holds || power != 1.0;
        (
            match is_held(self.holds.0, self.powers.0) {
                true => 0.0,
                false => f64::NEG_INFINITY,
            },
            match is_held(self.holds.1, self.powers.1) {
                true => 1.0,
                false => f64::INFINITY,
            },
        )
    }

    fn share(&self, t: f64) -> f64 {
        let (least, most) = self.limits();
        ((t - self.span.0) / (self.span.1 - self.span.0)).clamp(least, most)
    }

    /// The variable before it is bent.
    pub(super) fn unfolded(&self, t: f64) -> f64 {
        let rising = raised(self.share(t), self.powers.0);
        1.0 - 2.0 * raised(1.0 - rising, self.powers.1)
    }

    /// Replaces each of `ts` by its [`unfolded`](Self::unfolded) value, up to rounding.
    #[inline(always)]
    pub(super) fn unfold<const FUSED: bool>(self, ts: &mut [f64]) {
        let ((least, most), (low, high)) = (self.limits(), self.span);
        // Divide, so that an end gives exactly 0 or 1: a power under 1 magnifies rounding there.
        for t in &mut *ts {
            let share = (*t - low) / (high - low);
            let share = if share < least { least } else { share };
            *t = if share > most { most } else { share };
        }
        raise::<FUSED>(ts, self.powers.0);
        if self.powers.1 != 1.0 {
            for t in &mut *ts {
                *t = 1.0 - *t;
            }
            raise::<FUSED>(ts, self.powers.1);
            for t in &mut *ts {
                *t = 1.0 - *t;
            }
        }
        for t in ts {
            *t = 2.0 * *t - 1.0;
        }
    }

    /// The first two derivatives of [`unfolded`](Self::unfolded). A break belongs to the piece
    /// above it.
    pub(super) fn derivatives(&self, t: f64) -> (f64, f64) {
        let ((low, high), (least, most)) = (self.span, self.limits());
        if (t < low && least == 0.0) || (t > high && most == 1.0) || (t == high && self.holds.1) {
            return (0.0, 0.0);
        }
        let of_power = |base: f64, power: f64| match power {
            1.0 => (1.0, 0.0),
            _ => {
                let base = base.max(NEAREST);
                let slope = power * libm::pow(base, power - 1.0);
                (slope, slope * (power - 1.0) / base)
            }
        };
        let (share, width) = (self.share(t), high - low);
        let inner = of_power(share, self.powers.0);
        let outer = of_power(1.0 - raised(share, self.powers.0), self.powers.1);
        (
            2.0 * outer.0 * inner.0 / width,
            2.0 * (outer.0 * inner.1 - outer.1 * inner.0 * inner.0) / (width * width),
        )
    }

    /// The `t` within the span whose unfolded value is `u`.
    pub(super) fn folded(&self, u: f64) -> f64 {
        let falling = raised((1.0 - u.clamp(-1.0, 1.0)) / 2.0, self.powers.1.recip());
        let share = raised(1.0 - falling, self.powers.0.recip());
        (self.span.0 + share * (self.span.1 - self.span.0)).min(self.span.1)
    }

    pub(super) fn numbers(&self) -> Vec<f64> {
        let (span, holds, powers) = (self.span, self.holds, self.powers);
        let (holds_low, holds_high) = (f64::from(holds.0), f64::from(holds.1));
        let ends = [span.0, span.1, holds_low, holds_high, powers.0, powers.1];
        [&ends[..], &[self.skew, self.stretch]].concat()
    }

    pub(super) fn from_numbers(numbers: [f64; 8]) -> Result<Self> {
        let [low, high, holds_low, holds_high, p, q, skew, stretch] = numbers;
        let is_moderate = |x: &f64| (1e-100..1e100).contains(x);
        require!(
            [high - low, 1.0 + low.abs(), 1.0 + stretch]
                .iter()
                .all(is_moderate)
                && [holds_low, holds_high]
                    .iter()
                    .all(|flag| [0.0, 1.0].contains(flag))
                && [p, q].iter().all(|power| (1e-3..=1.0).contains(power))
                && skew.abs() < 1.0,
            "the numbers of a piece are not valid"
        );
        Ok(Self {
            span: (low, high),
            holds: (holds_low == 1.0, holds_high == 1.0),
            powers: (p, q),
            skew,
            stretch,
        })
    }
}

fn raised(base: f64, power: f64) -> f64 {
    match power {
        1.0 => base,
        _ => libm::pow(base, power),
    }
}

#[inline(always)]
fn raise<const FUSED: bool>(bases: &mut [f64], power: f64) {
    if power != 1.0 {
        for base in bases {
            let result = exp::<FUSED>(power * ln::<FUSED>(*base));
            *base = if *base > 1e-300 { result } else { 0.0 };
        }
    }
}
