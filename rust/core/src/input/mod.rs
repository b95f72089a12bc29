//! One input of the model: its range, its distribution and its canonical coordinate.
//!
//! An input is a map to a canonical [`Coordinate`], and a measure there: uniform on [-1, 1],
//! standard normal, or given by a table of its quantile function on [-1, 1].

mod construct;
mod coordinate;
mod discretize;
mod fast_quantile;
mod leja;
mod normal;
mod prefix;
mod probe;
mod table;
mod tabulate;
mod warp;

use std::sync::Arc;

use once_cell::race::OnceBox;

use crate::Result;
use crate::base::require;
use crate::limits::{self, MAX_DEGREE};
use crate::nodes::Rule;
pub use coordinate::{Coordinate, Map};
use discretize::Tabulated;
pub(crate) use discretize::warped_recurrence;
use fast_quantile::FastQuantile;
pub use probe::Side;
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
}

/// One input of the model. Cheap to clone.
#[derive(Clone, Debug, PartialEq)]
pub struct Input {
    low: f64,
    high: f64,
    coordinate: Coordinate,
    measure: Measure,
    max_degree: usize,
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

    /// The canonical coordinate of `x`.
    pub fn to_canonical(&self, x: f64) -> f64 {
        self.coordinate.value(x)
    }

    /// The value in the user's units, never outside the support.
    pub fn to_user(&self, t: f64) -> f64 {
        let (left, right) = match &self.measure {
            Measure::Uniform => (self.low, self.high),
            Measure::Table(tabulated) => tabulated.table.ends(),
            Measure::Normal => return self.coordinate.inverse(t),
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
        }
    }

    /// Replaces probabilities by their [`quantile`](Self::quantile), to 12 digits and many times
    /// faster. None may be 0 or 1.
    #[inline(always)]
    pub(crate) fn quantiles<const FUSED: bool>(&self, probabilities: &mut [f64]) {
        // Unlike a lock, a race cannot be left half done by a fork.
        static NORMAL: OnceBox<FastQuantile> = OnceBox::new();
        let fast = match &self.measure {
            Measure::Uniform => {
                for p in probabilities {
                    *p = 2.0 * *p - 1.0;
                }
                return;
            }
            Measure::Normal => &NORMAL,
            Measure::Table(tabulated) => &tabulated.fast_quantile,
        };
        let exact = |p| self.quantile(p);
        fast.get_or_init(|| Box::new(FastQuantile::new(exact)))
            .apply::<FUSED>(probabilities, exact);
    }

    /// The [`quantile`](Self::quantile) within the bulk, where tolerances hold. That is all of a
    /// uniform input, and any other between its 0.01% and 99.99% quantiles.
    pub fn bulk_quantile(&self, probability: f64) -> f64 {
        let tail = if self.is_uniform() { 0.0 } else { 1e-4 };
        self.quantile(tail + (1.0 - 2.0 * tail) * probability)
    }

    /// Whether the two are equal, but for rounding in the quantile functions that they came from.
    pub fn matches(&self, other: &Self) -> bool {
        let at = |input: &Self, u: f64| input.to_user(input.quantile(table::logistic(u)));
        let agree_at = |u: f64| {
            let (x, nearby) = (at(self, u), at(self, u + 1.0) - at(self, u - 1.0));
            let floor = 1e-13 * (at(self, 9.0) - at(self, -9.0)) + 1e-15 * x.abs();
            (at(other, u) - x).abs() <= 1e-9 * nearby + floor
        };
        self == other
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
        };
        Ok(Recurrence {
            a: vec![0.0; degree + 1],
            b: (0..=degree).map(|j| off_diagonal(j as f64)).collect(),
        })
    }

    /// `count` canonical nodes that start with `known`. The Leja rules weight their nodes by the
    /// distribution; the others ignore it, and need a bounded one.
    pub fn extend_nodes(&self, rule: &Rule, known: &[f64], count: usize) -> Result<Vec<f64>> {
        let weighted = matches!(rule.name(), Some("leja" | "leja-odd"));
        match &self.measure {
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
