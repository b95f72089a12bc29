//! From the user's coordinates to canonical ones, and what becomes of points outside the bounds.

use crate::Approximation;
use crate::base::{Backend, Dual, Fast, Jet, Link, Real, Row};
use crate::input::{Coordinate, Input, Members};

/// How far past a bound a point may lie and count as on it, as a share of the input's scale.
const SLACK: f64 = 2e-12;
/// A number with this many digits is taken to be rounded, as `%e` and float32 leave it.
const ROUNDED_DIGITS: usize = 7;
/// The most [`leeway`], as a share of the input's scale.
const MAX_LEEWAY: f64 = 1e-3;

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

/// One input's bounds, and the map from it to its canonical coordinate.
#[derive(Clone, Debug)]
pub struct Domain {
    bounds: (f64, f64),
    /// The bounds, less the ends at which the coordinate is infinite or nearly so.
    usable: (f64, f64),
    /// How far past each bound its other spellings lie.
    leeway: (f64, f64),
    coordinate: Coordinate,
    /// If the bounds reach the coordinate's singularity, what stands in for all that is lower.
    floor: Option<f64>,
    /// The input, if it is a choice or a constant.
    discrete: Option<Input>,
}

impl Domain {
    pub fn new(input: &Input) -> Self {
        let (bounds, coordinate) = (input.bounds(), input.coordinate());
        let least = coordinate.singularity().map_or(f64::MIN, |origin| {
            origin.next_up().max(origin + 2.0 * f64::MIN_POSITIVE)
        });
        Self {
            bounds,
            usable: (bounds.0.max(least), bounds.1.min(f64::MAX)),
            leeway: (leeway(bounds.0, &coordinate), leeway(bounds.1, &coordinate)),
            coordinate,
            floor: None,
            discrete: input.is_discrete().then(|| input.clone()),
        }
    }

    /// One per input of an `approximation`.
    pub fn all(approximation: &Approximation) -> Vec<Self> {
        let inputs = approximation.inputs().iter();
        match approximation.other_inputs() {
            None => inputs.map(Self::new).collect(),
            Some(other) => (inputs.zip(other).map(Self::widened)).collect(),
        }
    }

    /// That of `input`, out to the bounds of an `other` one.
    fn widened((input, other): (&Input, &Input)) -> Self {
        let (own, other) = (Self::new(input), Self::new(other));
        // Nine deviations out, or half the width of a range.
        let far = own
            .coordinate
            .inverse(if input.is_normal() { -9.0 } else { -2.0 });
        let floor = (!own.can_map(other.usable.0))
            .then(|| if own.can_map(far) { far } else { own.usable.0 });
        let hull = |a: (f64, f64), b: (f64, f64)| (a.0.min(b.0), a.1.max(b.1));
        let usable = hull(own.usable, other.usable);
        Self {
            bounds: hull(own.bounds, other.bounds),
            usable: (floor.unwrap_or(usable.0), usable.1),
            floor,
            ..own
        }
    }

    pub fn coordinate(&self) -> Coordinate {
        self.coordinate
    }

    /// If it is continuous and its coordinate linear: its usable ends, its centre and `1 / scale`.
    #[cfg(target_arch = "x86_64")]
    pub fn linear(&self) -> Option<[f64; 4]> {
        let (map, (low, high)) = (crate::input::Map::from(self.coordinate), self.usable);
        (self.discrete.is_none() && !map.logarithmic).then_some([
            low,
            high,
            map.center,
            map.scale.recip(),
        ])
    }

    fn members(&self) -> Option<&Members> {
        self.discrete.as_ref().and_then(Input::members)
    }

    /// Whether all of `xs` can be used as they are. Free of branches, so that it is vectorised.
    #[inline(always)]
    pub fn contains(&self, xs: &[f64]) -> bool {
        if let Some(members) = self.members() {
            return are_members(xs, members);
        }
        let ((low, high), mut inside) = (self.usable, 0);
        for &x in xs {
            inside += usize::from((low <= x) & (x <= high));
        }
        inside == xs.len()
    }

    /// Makes `xs` canonical in the one pass that checks them, and tells whether all could be used as
    /// they were. If not, they are spoilt. `slopes` is as for [`make_canonical`](Self::make_canonical).
    #[inline(always)]
    pub fn try_canonical<const FUSED: bool>(&self, xs: &mut [f64], slopes: &mut [f64]) -> bool {
        if self.discrete.is_some() || !slopes.is_empty() {
            let is_inside = self.contains(xs);
            self.pass::<FUSED>(xs, slopes);
            return is_inside;
        }
        let mut checked = Checked::<FUSED>(xs, self.usable, 0);
        self.coordinate.links(&mut checked);
        checked.2 == checked.0.len()
    }

    /// Some coordinate that can be used.
    pub fn stand_in(&self) -> f64 {
        let x = self.coordinate.inverse(0.0);
        let x = self.members().map_or(x, |members| members.nearest(x));
        x.max(self.usable.0).min(self.usable.1)
    }

    fn can_map(&self, x: f64) -> bool {
        x.is_finite()
            && self
                .coordinate
                .singularity()
                .is_none_or(|origin| x > origin)
    }

    /// Decides on a coordinate that was stored with a relative spacing of `epsilon`.
    pub fn judge(&self, x: f64, epsilon: f64, outside: Outside) -> Verdict {
        if let Some(members) = self.members() {
            let nearest = members.nearest(x);
            return match outside {
                _ if members.is_spelled_by(x, epsilon) => Verdict::At(nearest),
                Outside::Extrapolate if x.is_finite() => Verdict::At(x),
                Outside::Clip if !x.is_nan() => Verdict::Clipped(nearest),
                Outside::Nan => Verdict::Missing,
                _ => Verdict::Refused,
            };
        }
        if let Some(floor) = (self.floor).filter(|&floor| (self.bounds.0..floor).contains(&x)) {
            return Verdict::Clipped(floor);
        }
        let nearest = x.clamp(self.bounds.0, self.bounds.1);
        let slack = SLACK / self.coordinate.slope(nearest) + 4.0 * epsilon * nearest.abs();
        let leeway = if x < nearest {
            self.leeway.0
        } else {
            self.leeway.1
        };
        match outside {
            Outside::Extrapolate if self.can_map(x) => Verdict::At(x),
            _ if self.can_map(nearest) && (x - nearest).abs() <= slack => Verdict::At(nearest),
            Outside::Clip if self.can_map(nearest) => Verdict::Clipped(nearest),
            _ if self.can_map(x) && (x - nearest).abs() <= leeway => Verdict::At(x),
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
        } else if low == high {
            format!(
                "{x:?} at point {point} is outside the bounds: the input is the constant {low:?}, \
                 so the surrogate knows nothing of other values"
            )
        } else if let Some(members) = self.members() {
            let values = members.values();
            let more = if values.len() > 12 { " and more" } else { "" };
            format!(
                "{x:?} at point {point} is not a member of the choice, and so outside the domain: \
                 in an array its members are {:?}{more}",
                &values[..values.len().min(12)]
            )
        } else if let Some(origin) = self.coordinate.singularity().filter(|&origin| x <= origin) {
            format!(
                "{x:?} at point {point} is outside the domain: the surrogate is a polynomial in \
                 a logarithm of this input, so it must be above {origin:?}"
            )
        } else {
            format!(
                "{x:?} at point {point} is outside the bounds [{low:?}, {high:?}]; to allow \
                 that, set outside to \"extrapolate\", \"clip\" or \"nan\""
            )
        }
    }

    /// The intervals in which [`judge`](Self::judge) accepts a double. Each row has the two ends, 1
    /// if a member stands in for the coordinate, and a point within: that member.
    pub fn intervals(&self, extrapolates: bool) -> Vec<[f64; 4]> {
        let outside = [Outside::Nan, Outside::Extrapolate][usize::from(extrapolates)];
        let around = |inner: f64, is_member: bool| {
            let accepts = |x: f64| match self.judge(x, f64::EPSILON, outside) {
                Verdict::At(at) | Verdict::Clipped(at) => !is_member || at == inner,
                _ => false,
            };
            let [low, high] = [f64::MIN, f64::MAX].map(|end| farthest(inner, end, accepts));
            [low, high, f64::from(is_member), inner]
        };
        match self.members().filter(|_| !extrapolates) {
            Some(members) => Vec::from_iter(members.values().iter().map(|&x| around(x, true))),
            None => vec![around(self.stand_in(), false)],
        }
    }

    /// What stands in for any coordinate under it.
    pub fn floor(&self) -> Option<f64> {
        self.floor
    }

    /// Nothing lies between labels, and the polynomial's slope there can be anything.
    #[inline(always)]
    fn is_label(&self) -> bool {
        self.discrete.as_ref().is_some_and(Input::is_unordered)
    }

    /// The canonical coordinate of `x`, with its derivatives if it `is_free` to move.
    pub(crate) fn jet(&self, x: f64, is_free: bool) -> Jet {
        let mut jet = match is_free && !self.is_label() {
            true => Jet::variable(x),
            false => Jet::of(x),
        };
        self.coordinate.links(&mut jet);
        jet
    }

    /// Replaces `xs` by the canonical coordinate, and writes its derivative to `slopes` unless that
    /// is empty.
    #[inline(always)]
    pub fn make_canonical<const FUSED: bool>(&self, xs: &mut [f64], slopes: &mut [f64]) {
        // The fast logarithm cannot take a subnormal distance from its singularity.
        let mut extreme = Vec::new();
        if let Some(origin) = self.coordinate.singularity() {
            let places = xs.iter().copied().enumerate();
            extreme.extend(places.filter(|(_, x)| !(x - origin).is_normal()));
        }
        self.pass::<FUSED>(xs, slopes);
        for (place, x) in extreme {
            let mut exact = Dual::new(x, 1.0);
            self.coordinate.links(&mut exact);
            xs[place] = exact.value;
            if let Some(slope) = slopes.get_mut(place) {
                *slope = exact.slope();
            }
        }
    }

    #[inline(always)]
    fn pass<const FUSED: bool>(&self, values: &mut [f64], slopes: &mut [f64]) {
        self.coordinate.links(&mut Row::<FUSED> {
            values,
            slopes,
            is_first: true,
        });
        if self.is_label() {
            slopes.fill(0.0);
        }
    }
}

/// A row that is held against two ends as it passes a link. Those between them are counted.
struct Checked<'a, const FUSED: bool>(&'a mut [f64], (f64, f64), usize);

impl<const FUSED: bool> Backend for Checked<'_, FUSED> {
    #[inline(always)]
    fn pass(&mut self, link: impl Link) {
        let ((low, high), mut inside) = (self.1, self.2);
        for x in &mut *self.0 {
            inside += usize::from((low <= *x) & (*x <= high));
            *x = link.formula(Fast::<FUSED>(*x)).0;
        }
        self.2 = inside;
    }
}

/// The last double that is accepted on the way from `inner` to `end`, by bisection.
fn farthest(inner: f64, end: f64, accepts: impl Fn(f64) -> bool) -> f64 {
    // It takes the bits of doubles to integers in the same order, and back.
    let ordered = |bits: i64| bits ^ ((bits >> 63) & i64::MAX);
    let double = |rank: i128| f64::from_bits(ordered(rank as i64) as u64);
    let [mut good, mut bad] = [inner, end].map(|x| i128::from(ordered(x.to_bits() as i64)));
    bad += (bad - good).signum();
    while (bad - good).abs() > 1 {
        let middle = (good + bad) / 2;
        *(if accepts(double(middle)) {
            &mut good
        } else {
            &mut bad
        }) = middle;
    }
    double(good)
}

#[inline(always)]
fn are_members(xs: &[f64], members: &Members) -> bool {
    if members.values().len() > 16 {
        return xs.iter().all(|&x| members.nearest(x) == x);
    }
    // The members are distinct, so each coordinate matches at most once.
    let mut matches = 0;
    for &member in members.values() {
        for &x in xs {
            matches += usize::from(x == member);
        }
    }
    matches == xs.len()
}

/// How far a bound can move when it is written with seven digits or as a float32, or may have
/// moved if it was. A round bound such as 4 has no leeway.
fn leeway(bound: f64, coordinate: &Coordinate) -> f64 {
    if !bound.is_finite() || bound == 0.0 {
        return 0.0;
    }
    let shortest = format!("{:e}", bound.abs());
    let is_long = shortest.find('e') > Some(ROUNDED_DIGITS);
    let last_digit = 10_f64.powf(bound.abs().log10().floor() + 1.0 - ROUNDED_DIGITS as f64);
    let moved = match is_long {
        true => last_digit,
        false => (f64::from(bound as f32) - bound).abs(),
    };
    moved.min(MAX_LEEWAY / coordinate.slope(bound))
}
