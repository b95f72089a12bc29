//! A second change of variable, after an input's own, in which a model needs fewer terms.

mod piece;

pub use piece::Piece;

use crate::base::{Backend, Dual, Jet, Real, declare_link, require};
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

declare_link! {
    /// Learned warps. Beyond their intervals they go on in straight lines.
    ///
    /// Both steps of a [`Bend`] share one root.
    Bent { center, per_unit, skew, stretch, target, gain, low_slope, high_slope } |v| {
        let scaled = (v - center) * per_unit;
        let inside = scaled.within_unit();
        let (above, below) = (inside + skew, skew.mul_add(inside, R::of(1.0)));
        let square = (stretch * above).mul_add(above, below * below);
        let rate = R::select(scaled.is_below(R::of(0.0)), low_slope, high_slope);
        (gain * above).mul_add(square.inverse_root(), (scaled - inside).mul_add(rate, target))
    }
}

declare_link! {
    /// Learned warps that give one end more room. Beyond -1 and 1 they go on in straight lines.
    Mobius { skew } |v| {
        let (inside, one) = (v.within_unit(), R::of(1.0));
        let factor = one / (one + skew * inside);
        (inside + skew + (v - inside) * (one - skew * skew) * factor) * factor
    }
}

declare_link! {
    /// Variables that tell the two sides of a jump apart.
    Step { place } |v| { R::select(place.is_at_most(v), R::of(1.0), R::of(-1.0)) }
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

    #[inline(always)]
    fn link(&self) -> Bent {
        let Self { skew, stretch, .. } = *self;
        let size = self.to.1;
        Bent {
            center: self.from.0,
            per_unit: 1.0 / self.from.1,
            skew,
            stretch,
            target: self.to.0,
            gain: size * (1.0 + stretch).sqrt(),
            low_slope: size * (1.0 + skew) / ((1.0 - skew) * (1.0 + stretch)),
            high_slope: size * (1.0 - skew) / ((1.0 + skew) * (1.0 + stretch)),
        }
    }

    /// Beyond these, the squares leave the range of single precision.
    #[inline(always)]
    fn is_moderate(&self) -> bool {
        (1e-6..1e6).contains(&(1.0 + self.stretch)) && self.skew.abs() < 1.0 - 1e-9
    }

    fn inverse(&self, u: f64) -> f64 {
        let scaled = (u - self.to.0) / self.to.1;
        let inside = scaled.clamp(-1.0, 1.0);
        let m = inside / (1.0 + self.stretch * (1.0 - inside * inside)).sqrt();
        let t = self.from.0 + self.from.1 * Warp::Mobius(-self.skew).value(m);
        t + (scaled - inside) * self.to.1 / Warp::Bend(*self).slope(t)
    }
}

impl Warp {
    /// Takes `t` to the warped coordinate.
    #[inline(always)]
    pub(crate) fn links(&self, t: &mut impl Backend) {
        let bend = match *self {
            Self::Identity => return,
            Self::Mobius(skew) => return t.pass(Mobius { skew }),
            Self::Step(place) => return t.pass(Step { place }),
            Self::Bend(bend) => bend,
            Self::Piece(piece) => {
                piece.unfold(t);
                piece.bend()
            }
        };
        match bend.is_moderate() {
            true => t.pass(bend.link()),
            false => t.pass_slowly(bend.link()),
        }
    }

    /// Its only link, if it is a moderate [`Bend`].
    pub(crate) fn bent(&self) -> Option<Bent> {
        match self {
            Self::Bend(bend) if bend.is_moderate() => Some(bend.link()),
            _ => None,
        }
    }

    #[inline(always)]
    pub(crate) fn of<R: Real>(&self, mut t: R) -> R {
        self.links(&mut t);
        t
    }

    /// The warped coordinate of `t`.
    #[inline]
    pub fn value(&self, t: f64) -> f64 {
        self.of(t)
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
    #[inline]
    pub fn slope(&self, t: f64) -> f64 {
        self.of(Dual::new(t, 1.0)).slope()
    }

    /// The derivative of the [`slope`](Self::slope).
    pub fn curvature(&self, t: f64) -> f64 {
        self.of(Jet::variable(t)).parts()[2]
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
