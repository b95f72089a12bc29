//! One input of the model: its range, its distribution and its canonical coordinate.
//!
//! An input is a map to a canonical [`Coordinate`], and a measure there: uniform on [-1, 1],
//! standard normal, given by a table of its quantile function on [-1, 1], or on a few [`Members`].
//! Correlated inputs make a [`Joint`] distribution.

mod choice;
mod construct;
mod coordinate;
mod discretize;
mod empirical;
mod fast_quantile;
mod joint;
mod leja;
mod member_basis;
mod members;
mod normal;
mod prefix;
mod probe;
mod table;
mod tabulate;
mod warp;

use std::f64::consts::{FRAC_1_SQRT_2, PI};
use std::sync::Arc;

use once_cell::race::OnceBox;

use crate::Result;
use crate::base::require;
use crate::limits::{self, MAX_DEGREE};
use crate::nodes::Rule;
pub use choice::count_points;
#[cfg(target_arch = "x86_64")]
pub(crate) use coordinate::linear;
pub use coordinate::{Coordinate, Map};
use discretize::Tabulated;
pub(crate) use discretize::warped_recurrence;
use fast_quantile::FastQuantile;
pub(crate) use joint::sequence_for;
pub use joint::{Joint, MAX_CORRELATED, correlate};
pub(crate) use member_basis::MemberBasis;
pub use members::Members;
#[doc(hidden)]
pub use normal::normal_cdf;
pub use probe::Side;
pub(crate) use warp::Bent;
pub use warp::{Bend, Piece, Warp};

/// The orthonormal polynomials of a distribution in its canonical coordinate:
/// `t p[j] = b[j + 1] p[j + 1] + a[j] p[j] + b[j] p[j - 1]`, with `p[0] = 1` and `b[0] = 0`.
#[derive(Clone, Debug)]
pub struct Recurrence {
    /// The diagonal of the Jacobi matrix.
    pub a: Vec<f64>,
    /// Its off-diagonal.
    pub b: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq)]
enum Measure {
    Uniform,
    Normal,
    Table(Arc<Tabulated>),
    Discrete(Arc<Members>),
}

/// One input of the model. Cheap to clone.
#[derive(Clone, Debug, PartialEq)]
pub struct Input {
    low: f64,
    high: f64,
    coordinate: Coordinate,
    measure: Measure,
    max_degree: usize,
    /// None unless the input is correlated with another.
    link: Option<joint::Link>,
}

impl Input {
    /// The support in the user's units; an end may be infinite.
    pub fn bounds(&self) -> (f64, f64) {
        (self.low, self.high)
    }

    /// The map to the canonical coordinate.
    pub fn coordinate(&self) -> Coordinate {
        self.coordinate
    }

    /// The numbers that define the [`coordinate`](Self::coordinate).
    pub fn map(&self) -> Map {
        self.coordinate.into()
    }

    /// Whether the input is uniform in the user's own units.
    pub fn is_range(&self) -> bool {
        self.is_uniform() && self.coordinate.singularity().is_none()
    }

    /// Whether the canonical coordinate is uniform on [-1, 1].
    pub fn is_uniform(&self) -> bool {
        self.measure == Measure::Uniform
    }

    /// Whether the canonical coordinate is standard normal.
    pub fn is_normal(&self) -> bool {
        self.measure == Measure::Normal
    }

    /// Whether the input is correlated with another.
    pub fn is_correlated(&self) -> bool {
        self.link.is_some()
    }

    /// The same distribution, independent of any other input.
    pub fn marginal(&self) -> Self {
        Self {
            link: None,
            ..self.clone()
        }
    }

    /// The canonical coordinate of `x`.
    pub fn to_canonical(&self, x: f64) -> f64 {
        self.coordinate.value(x)
    }

    /// The value in the user's units, never outside the support: a choice gives its nearest member.
    pub fn to_user(&self, t: f64) -> f64 {
        let (left, right) = match &self.measure {
            Measure::Uniform => (self.low, self.high),
            Measure::Table(tabulated) => tabulated.table.ends(),
            Measure::Normal => return self.coordinate.inverse(t),
            Measure::Discrete(members) => return members.to_user(t),
        };
        match t {
            -1.0 => left,
            1.0 => right,
            _ => self.coordinate.inverse(t).clamp(self.low, self.high),
        }
    }

    /// The canonical coordinate under which a share `probability` of the distribution lies.
    /// It is finite even at 0 and 1.
    pub fn quantile(&self, probability: f64) -> f64 {
        match &self.measure {
            Measure::Uniform => 2.0 * probability - 1.0,
            Measure::Normal => normal::quantile(probability),
            Measure::Table(tabulated) => tabulated
                .table
                .at(libm::log(probability / (1.0 - probability))),
            Measure::Discrete(members) => members.quantile(probability),
        }
    }

    /// The [`quantile`](Self::quantile) at the probability below a standard normal `score`. Unlike
    /// a probability, a score resolves both tails.
    pub fn at_score(&self, score: f64) -> f64 {
        match &self.measure {
            Measure::Uniform => libm::erf(score * FRAC_1_SQRT_2),
            Measure::Normal => score,
            Measure::Table(tabulated) => {
                let tail = normal_cdf(-score.abs());
                (tabulated.table).at(libm::log(tail / (1.0 - tail)).copysign(score))
            }
            Measure::Discrete(members) => members.at_score(score),
        }
    }

    /// Replaces each of the `scores` by [`at_score`](Self::at_score), to 11 digits and many times
    /// faster.
    #[inline(always)]
    pub(crate) fn at_scores<const FUSED: bool>(&self, scores: &mut [f64]) {
        match &self.measure {
            Measure::Normal => {}
            Measure::Uniform => {
                for z in scores {
                    *z = (1.0 - 2.0 * normal::tail::<FUSED>(*z)).copysign(*z);
                }
            }
            Measure::Table(_) => {
                let mut shares = [0.5; 64];
                for scores in scores.chunks_mut(shares.len()) {
                    // Further out, a probability next to 1 has too few digits.
                    for (share, &z) in shares.iter_mut().zip(&*scores) {
                        let tail = normal::tail::<FUSED>(if z.abs() < 4.0 { z } else { 0.0 });
                        *share = if z < 0.0 { tail } else { 1.0 - tail };
                    }
                    self.quantiles::<FUSED>(&mut shares[..scores.len()]);
                    for (z, &t) in scores.iter_mut().zip(&shares) {
                        *z = if z.abs() < 4.0 { t } else { self.at_score(*z) };
                    }
                }
            }
            Measure::Discrete(members) => {
                for z in scores {
                    *z = members.at_score(*z);
                }
            }
        }
    }

    /// Undoes [`at_score`](Self::at_score). It is finite even at the ends of the support.
    pub fn score(&self, t: f64) -> f64 {
        match &self.measure {
            Measure::Uniform => {
                let [below, above] = [t, -t].map(|t| (1.0 + t).max(f64::EPSILON / 2.0) / 2.0);
                normal::score_between(below, above)
            }
            Measure::Normal => t.max(-f64::MAX.sqrt()),
            Measure::Table(tabulated) => {
                let logit = tabulated.table.logit_of(t);
                normal::score_between(table::logistic(logit), table::logistic(-logit))
            }
            Measure::Discrete(members) => members.score(t),
        }
    }

    /// Replaces probabilities by their [`quantile`](Self::quantile), to 12 digits and many times
    /// faster. None may be 0 or 1.
    #[inline(always)]
    pub(crate) fn quantiles<const FUSED: bool>(&self, probabilities: &mut [f64]) {
        match &self.measure {
            Measure::Uniform => {
                for p in probabilities {
                    *p = 2.0 * *p - 1.0;
                }
            }
            Measure::Normal => normal_scores::<FUSED>(probabilities),
            Measure::Table(tabulated) => {
                let exact = |p| self.quantile(p);
                (tabulated.fast_quantile)
                    .get_or_init(|| Box::new(FastQuantile::new(exact)))
                    .apply::<FUSED>(probabilities, exact);
            }
            Measure::Discrete(members) => {
                for p in probabilities {
                    *p = members.quantile(*p);
                }
            }
        }
    }

    /// The [`quantile`](Self::quantile) within the bulk, where tolerances hold. The bulk is all of
    /// a uniform input or of a choice with few members, and else lies between the 0.01% and 99.99%
    /// quantiles.
    pub fn bulk_quantile(&self, probability: f64) -> f64 {
        let is_all_bulk = self.is_uniform() || self.cases().is_some();
        self.quantile(match is_all_bulk {
            true => probability,
            false => within_bulk(probability),
        })
    }

    /// A canonical coordinate in the bulk, for seeking the largest error. A uniform `share` gives
    /// probabilities with the arcsine (Chebyshev) density, since a polynomial errs most near the
    /// ends; or each of a few members equally often.
    pub fn searching_quantile(&self, share: f64) -> f64 {
        match self.cases() {
            Some(members) => members.evenly(share),
            None => self.bulk_quantile((1.0 - libm::cos(PI * share)) / 2.0),
        }
    }

    /// Whether the two are equal, but for rounding in the quantile functions that they came from.
    /// Correlations are not compared.
    pub fn matches(&self, other: &Self) -> bool {
        if let (Some(ours), Some(theirs)) = (self.members(), other.members()) {
            let mut weights = ours.weights().iter().zip(theirs.weights());
            return (ours.values(), ours.is_ordered()) == (theirs.values(), theirs.is_ordered())
                && weights.all(|(a, b)| (a - b).abs() <= 1e-9 * a);
        }
        let at = |input: &Self, u: f64| input.to_user(input.quantile(table::logistic(u)));
        let agree_at = |u: f64| {
            let (x, nearby) = (at(self, u), at(self, u + 1.0) - at(self, u - 1.0));
            let floor = 1e-13 * (at(self, 9.0) - at(self, -9.0)) + 1e-15 * x.abs();
            (at(other, u) - x).abs() <= 1e-9 * nearby + floor
        };
        self.marginal() == other.marginal()
            || (!self.is_uniform()
                && self.describe().0 == other.describe().0
                && self.bounds() == other.bounds()
                && (-144..=144).all(|step| agree_at(f64::from(step) / 16.0)))
    }

    /// The highest degree for which nodes and a recurrence are accurate, and the nodes stay finite
    /// and distinct in the user's units.
    pub fn max_degree(&self) -> usize {
        self.max_degree
    }

    /// The recurrence with entries `0..=degree`.
    pub fn recurrence(&self, degree: usize) -> Result<Recurrence> {
        limits::check("degrees", degree, MAX_DEGREE)?;
        let off_diagonal: fn(f64) -> f64 = match &self.measure {
            Measure::Uniform => |j| j / (4.0 * j * j - 1.0).abs().sqrt(),
            Measure::Normal => f64::sqrt,
            Measure::Table(tabulated) => return tabulated.recurrence(degree),
            Measure::Discrete(members) => return members.recurrence(degree),
        };
        Ok(Recurrence {
            a: vec![0.0; degree + 1],
            b: (0..=degree).map(|j| off_diagonal(j as f64)).collect(),
        })
    }

    /// `count` canonical nodes that start with `known`. The Leja rules weight their nodes by the
    /// distribution; the others ignore it, and need a bounded one. A choice takes its weighted Leja
    /// nodes among its members under any rule.
    pub fn extend_nodes(&self, rule: &Rule, known: &[f64], count: usize) -> Result<Vec<f64>> {
        let weighted = matches!(rule.name(), Some("leja" | "leja-odd"));
        match &self.measure {
            Measure::Discrete(members) => members.extend_nodes(known, count),
            Measure::Normal if weighted => normal::extend_nodes(known, count),
            Measure::Table(tabulated) if weighted => tabulated.extend_nodes(known, count),
            _ => {
                require!(
                    self.low.is_finite() && self.high.is_finite(),
                    "the rule {:?} needs a bounded input: use \"leja\" or \"leja-odd\" for this \
                     one (`rule` may be a list), or truncate its distribution",
                    rule.name().unwrap_or("custom")
                );
                rule.extend_nodes(known, count)
            }
        }
    }
}

/// Moves a probability into the bulk, between 0.01% and 99.99%.
pub(crate) fn within_bulk(probability: f64) -> f64 {
    const TAIL: f64 = 1e-4;
    TAIL + (1.0 - 2.0 * TAIL) * probability
}

/// Replaces probabilities by standard normal quantiles, as [`Input::quantiles`] does.
#[inline(always)]
pub(crate) fn normal_scores<const FUSED: bool>(probabilities: &mut [f64]) {
    // Threads race to initialise it, since a fork could copy a lock while it is held.
    static NORMAL: OnceBox<FastQuantile> = OnceBox::new();
    NORMAL
        .get_or_init(|| Box::new(FastQuantile::new(normal::quantile)))
        .apply::<FUSED>(probabilities, normal::quantile);
}
