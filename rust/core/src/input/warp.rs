//! A second change of variable, after an input's own, in which a model needs fewer terms.

mod piece;

pub use piece::Piece;

use crate::base::elementary::{inverse_root, mul_add};
use crate::base::require;
use crate::{Error, Result};

/// A map from an input's canonical coordinate `t` to a variable of the polynomial. It is
/// nondecreasing, and finite on all the reals.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Warp {
    /// The polynomial is in `t` itself.
    #[default]
    Identity,
    /// `(t + a) / (1 + a t)` with `|a| < 1`, which takes [-1, 1] onto itself and stretches the
    /// lower end if `a > 0`. Beyond the ends it goes on in a straight line.
    Mobius(f64),
    /// A Möbius warp and a stretch, on any interval.
    Bend(Bend),
    /// Follows `t` between two breaks.
    Piece(Piece),
    /// -1 under this place, and 1 from it on.
    Step(f64),
}

/// Takes the interval `from` onto the interval `to`, and goes on in straight lines.
///
/// With both scaled to [-1, 1] it is `m = (t + skew) / (1 + skew t)`, and then
/// `m √((1 + stretch) / (1 + stretch m²))`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bend {
    /// Between -1 and 1. If positive, the lower end gets more room.
    pub skew: f64,
    /// Above -1. If positive the middle gets more room, and if negative both ends do.
    pub stretch: f64,
    /// The centre and the half width of the interval of `t`.
    pub from: (f64, f64),
    /// The same for the warped coordinate.
    pub to: (f64, f64),
}

impl Bend {
    /// The one that takes [-1, 1] onto itself.
    pub fn of_range(skew: f64, stretch: f64) -> Self {
        Self {
            skew,
            stretch,
            from: (0.0, 1.0),
            to: (0.0, 1.0),
        }
    }

    fn curvature(&self, t: f64) -> f64 {
        let scaled = (t - self.from.0) / self.from.1;
        if scaled.abs() > 1.0 {
            return 0.0;
        }
        let (above, below) = (scaled + self.skew, 1.0 + self.skew * scaled);
        let square = below * below + self.stretch * above * above;
        let growth = self.skew / below - 3.0 * (self.skew * below + self.stretch * above) / square;
        self.value_and_slope(t).1 * growth / self.from.1
    }

    #[inline(always)]
    fn value_and_slope(&self, t: f64) -> (f64, f64) {
        let per_unit = 1.0 / self.from.1;
        let t = (t - self.from.0) * per_unit;
        let inside = t.clamp(-1.0, 1.0);
        // The Möbius map and the stretch together, in one division and one square root.
        let (above, below) = (inside + self.skew, 1.0 + self.skew * inside);
        let inverse = 1.0 / (below * below + self.stretch * above * above);
        let root = ((1.0 + self.stretch) * inverse).sqrt();
        let slope = (1.0 - self.skew * self.skew) * below * root * inverse;
        let value = above * root + (t - inside) * slope;
        (self.to.0 + self.to.1 * value, self.to.1 * slope * per_unit)
    }

    /// The value at each of `ts`, with no division or root in double precision.
    #[inline(always)]
    fn apply<const FUSED: bool>(self, ts: &mut [f64]) {
        let (per_unit, size) = (1.0 / self.from.1, self.to.1 * (1.0 + self.stretch).sqrt());
        let [low_slope, high_slope] = [-1.0, 1.0].map(|end: f64| {
            self.to.1 * (1.0 - end * self.skew) / ((1.0 + end * self.skew) * (1.0 + self.stretch))
        });
        for t in ts {
            let scaled = (*t - self.from.0) * per_unit;
            let inside = if scaled < -1.0 { -1.0 } else { scaled };
            let inside = if inside > 1.0 { 1.0 } else { inside };
            let (above, below) = (inside + self.skew, mul_add::<FUSED>(self.skew, inside, 1.0));
            let square = mul_add::<FUSED>(self.stretch * above, above, below * below);
            let slope = if scaled < 0.0 { low_slope } else { high_slope };
            let beyond = mul_add::<FUSED>(scaled - inside, slope, self.to.0);
            *t = mul_add::<FUSED>(size * above, inverse_root::<FUSED>(square), beyond);
        }
    }

    fn inverse(&self, u: f64) -> f64 {
        let scaled = (u - self.to.0) / self.to.1;
        let inside = scaled.clamp(-1.0, 1.0);
        let m = inside / (1.0 + self.stretch * (1.0 - inside * inside)).sqrt();
        let t = self.from.0 + self.from.1 * Warp::Mobius(-self.skew).value(m);
        t + (scaled - inside) * self.to.1 / self.value_and_slope(t).1
    }
}

impl Warp {
    /// The warped coordinate of `t`.
    #[inline(always)]
    pub fn value(&self, t: f64) -> f64 {
        match *self {
            Self::Identity => t,
            Self::Bend(bend) => bend.value_and_slope(t).0,
            Self::Piece(piece) => piece.bend().value_and_slope(piece.unfolded(t)).0,
            Self::Step(at) => 2.0 * f64::from(t >= at) - 1.0,
            Self::Mobius(a) => {
                let inside = t.clamp(-1.0, 1.0);
                let factor = 1.0 / (1.0 + a * inside);
                (inside + a + (t - inside) * (1.0 - a * a) * factor) * factor
            }
        }
    }

    /// Replaces each of `ts` by its [`value`](Self::value), up to rounding.
    #[inline(always)]
    pub(crate) fn apply<const FUSED: bool>(self, ts: &mut [f64]) {
        let smooth = match self {
            Self::Piece(piece) => {
                piece.unfold::<FUSED>(ts);
                Self::Bend(piece.bend())
            }
            _ => self,
        };
        match smooth {
            // Beyond these, the squares leave the range of single precision.
            Self::Bend(bend)
                if (1e-6..1e6).contains(&(1.0 + bend.stretch)) && bend.skew.abs() < 1.0 - 1e-9 =>
            {
                bend.apply::<FUSED>(ts)
            }
            Self::Step(at) => {
                for t in ts {
                    *t = if *t >= at { 1.0 } else { -1.0 };
                }
            }
            Self::Mobius(a) => {
                for t in ts {
                    *t = Self::Mobius(a).value(*t);
                }
            }
            _ => {
                for t in ts {
                    *t = smooth.value(*t);
                }
            }
        }
    }

    /// The `t` whose warped coordinate is `u`: for a piece one within its span, and for a step
    /// its place.
    pub fn inverse(&self, u: f64) -> f64 {
        match *self {
            Self::Identity => u,
            Self::Bend(bend) => bend.inverse(u),
            Self::Piece(piece) => piece.folded(piece.bend().inverse(u)),
            Self::Step(at) => at,
            Self::Mobius(a) => Self::Mobius(-a).value(u),
        }
    }

    /// The derivative of the warped coordinate at `t`; at a break, that from above.
    #[inline(always)]
    pub fn slope(&self, t: f64) -> f64 {
        match *self {
            Self::Identity => 1.0,
            Self::Bend(bend) => bend.value_and_slope(t).1,
            Self::Piece(piece) => {
                piece.bend().value_and_slope(piece.unfolded(t)).1 * piece.derivatives(t).0
            }
            Self::Step(_) => 0.0,
            Self::Mobius(a) => {
                let denominator = 1.0 + a * t.clamp(-1.0, 1.0);
                (1.0 - a * a) / (denominator * denominator)
            }
        }
    }

    /// The derivative of the [`slope`](Self::slope).
    pub fn curvature(&self, t: f64) -> f64 {
        match *self {
            Self::Identity | Self::Step(_) => 0.0,
            Self::Mobius(a) => Bend::of_range(a, 0.0).curvature(t),
            Self::Bend(bend) => bend.curvature(t),
            Self::Piece(piece) => {
                let (bend, u, (slope, curvature)) =
                    (piece.bend(), piece.unfolded(t), piece.derivatives(t));
                bend.curvature(u) * slope * slope + bend.value_and_slope(u).1 * curvature
            }
        }
    }

    /// Whether it is neither a piece nor a step.
    pub fn is_smooth(&self) -> bool {
        !matches!(self, Self::Piece(_) | Self::Step(_))
    }

    /// The kind of warp and the finite numbers that define it.
    pub fn describe(&self) -> (&'static str, Vec<f64>) {
        match *self {
            Self::Identity => ("identity", Vec::new()),
            Self::Mobius(a) => ("mobius", vec![a]),
            Self::Piece(piece) => ("piece", piece.numbers()),
            Self::Step(at) => ("step", vec![at]),
            Self::Bend(Bend {
                skew,
                stretch,
                from,
                to,
            }) => ("bend", vec![skew, stretch, from.0, from.1, to.0, to.1]),
        }
    }

    /// Rebuilds a warp from what [`describe`](Self::describe) gave. Any numbers are safe to pass.
    pub fn from_description(kind: &str, numbers: &[f64]) -> Result<Self> {
        match (kind, numbers) {
            ("identity", []) => Ok(Self::Identity),
            ("step", &[at]) if at.is_finite() => Ok(Self::Step(at)),
            ("piece", _) if numbers.len() == 8 => {
                Piece::from_numbers(std::array::from_fn(|i| numbers[i])).map(Self::Piece)
            }
            ("mobius", &[a]) => {
                require!(a.abs() < 1.0, "a Möbius warp needs |a| < 1, not {a:?}");
                Ok(Self::Mobius(a))
            }
            ("bend", &[skew, stretch, from, from_half, to, to_half]) => {
                let is_moderate = |x: f64| (1e-100..1e100).contains(&x);
                require!(
                    skew.abs() < 1.0
                        && [
                            1.0 + stretch,
                            from_half,
                            to_half,
                            1.0 + from.abs(),
                            1.0 + to.abs()
                        ]
                        .into_iter()
                        .all(is_moderate),
                    "the numbers of a bent warp are not valid"
                );
                let (from, to) = ((from, from_half), (to, to_half));
                Ok(Self::Bend(Bend {
                    skew,
                    stretch,
                    from,
                    to,
                }))
            }
            _ => Err(Error::Invalid(format!(
                "{kind:?} with {} numbers describes no warp",
                numbers.len()
            ))),
        }
    }
}
