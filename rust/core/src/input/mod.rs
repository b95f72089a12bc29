//! One input of the model: its range, its distribution and its canonical coordinate.

use crate::Result;
use crate::error::require;
use crate::limits::MAX_DEGREE;
use crate::nodes::Rule;

/// The map from the user's `x` to the canonical `t = (g(x) - center) / scale`, in which the
/// surrogate is a polynomial.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Map {
    /// Whether `g` is the logarithm rather than the identity.
    pub logarithmic: bool,
    /// The value of `g(x)` at `t = 0`.
    pub center: f64,
    /// The change in `g(x)` per unit of `t`.
    pub scale: f64,
}

/// The orthonormal polynomials of a distribution in its canonical coordinate:
/// `t p[j] = b[j + 1] p[j + 1] + a[j] p[j] + b[j] p[j - 1]`, with `p[0] = 1` and `b[0] = 0`.
#[derive(Clone, Debug)]
pub struct Recurrence {
    /// The diagonal of the Jacobi matrix.
    pub a: Vec<f64>,
    /// Its off-diagonal.
    pub b: Vec<f64>,
}

/// One input of the model. Cheap to clone.
#[derive(Clone, Debug, PartialEq)]
pub struct Input {
    low: f64,
    high: f64,
    map: Map,
}

impl Input {
    /// An input that is uniform on `[low, high]`.
    pub fn range(low: f64, high: f64) -> Result<Self> {
        require!(low.is_finite() && high.is_finite(), "bounds must be finite");
        require!(low < high, "the lower bound must be under the upper bound");
        let map = Map {
            logarithmic: false,
            center: low / 2.0 + high / 2.0,
            scale: high / 2.0 - low / 2.0,
        };
        Ok(Self { low, high, map })
    }

    /// The support in the user's units; an end may be infinite.
    pub fn bounds(&self) -> (f64, f64) {
        (self.low, self.high)
    }

    /// The map to the canonical coordinate.
    pub fn map(&self) -> Map {
        self.map
    }

    /// Whether the canonical coordinate is uniform on [-1, 1].
    pub fn is_uniform(&self) -> bool {
        true
    }

    /// The canonical coordinate of `x`.
    pub fn to_canonical(&self, x: f64) -> f64 {
        (x - self.map.center) / self.map.scale
    }

    /// The value in the user's units, never outside the support.
    pub fn to_user(&self, t: f64) -> f64 {
        (self.map.center + self.map.scale * t).clamp(self.low, self.high)
    }

    /// The canonical coordinate under which a share `probability` of the distribution lies.
    pub fn quantile(&self, probability: f64) -> f64 {
        2.0 * probability - 1.0
    }

    /// The highest degree for which nodes and a recurrence can be had.
    pub fn max_degree(&self) -> usize {
        MAX_DEGREE
    }

    /// The recurrence with entries `0..=degree`.
    pub fn recurrence(&self, degree: usize) -> Result<Recurrence> {
        let off_diagonal = |j: usize| j as f64 / ((4 * j * j) as f64 - 1.0).abs().sqrt();
        Ok(Recurrence {
            a: vec![0.0; degree + 1],
            b: (0..=degree).map(off_diagonal).collect(),
        })
    }

    /// `count` canonical nodes that start with `known`.
    pub fn extend_nodes(&self, rule: &Rule, known: &[f64], count: usize) -> Result<Vec<f64>> {
        rule.extend_nodes(known, count)
    }
}
