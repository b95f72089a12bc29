//! A variable that follows an input between two of its breaks.

use super::Bend;
use crate::Result;
use crate::base::{Backend, declare_link, require};

declare_link! {
    /// Variables that follow an input between two breaks. A break belongs to the piece above it.
    Share { low, width, bottom, top } |v| {
        let share = R::select(top.is_at_most(v), R::of(1.0), (v - low) / width);
        R::select(v.is_below(bottom), R::of(0.0), share)
    }
}

declare_link! {
    /// A power under 1 unfolds the singular lower end of a piece.
    Rise { power } |v| { v.raised(power) }
}

declare_link! {
    /// A power under 1 unfolds the singular upper end of a piece.
    Fall { power } |v| { R::of(1.0) - (R::of(1.0) - v).raised(power) }
}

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
    /// The bend of what [`unfold`](Self::unfold) gives.
    #[inline(always)]
    pub(super) fn bend(&self) -> Bend {
        Bend {
            from: (0.5, 0.5),
            ..Bend::of_range(self.skew, self.stretch)
        }
    }

    /// Takes `t` to `1 - (1 - d^p)^q`.
    #[inline(always)]
    pub(super) fn unfold(&self, t: &mut impl Backend) {
        let ((low, high), (p, q)) = (self.span, self.powers);
        t.pass(Share {
            low,
            // Not its reciprocal, since a power magnifies any miss of an end.
            width: high - low,
            bottom: if self.holds.0 || p != 1.0 {
                low
            } else {
                f64::MIN
            },
            top: match (self.holds.1, q != 1.0) {
                (true, _) => high,
                (false, true) => high.next_up(),
                (false, false) => f64::MAX,
            },
        });
        if p != 1.0 {
            t.pass(Rise { power: p });
        }
        if q != 1.0 {
            t.pass(Fall { power: q });
        }
    }

    /// The `t` within the span that unfolds to `u`.
    pub(super) fn folded(&self, u: f64) -> f64 {
        let falling = libm::pow(1.0 - u.clamp(0.0, 1.0), self.powers.1.recip());
        let share = libm::pow(1.0 - falling, self.powers.0.recip());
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
