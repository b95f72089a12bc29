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
        require!(
            low.is_finite() && high.is_finite(),
            "the bounds must be finite, but are ({low:?}, {high:?})"
        );
        require!(
            low != high,
            "both bounds are {low:?}: fix a constant inside the model instead"
        );
        require!(
            low < high,
            "the bounds ({low:?}, {high:?}) are reversed: the lower one comes first"
        );
        require!(
            (high - low).is_finite(),
            "the width of the bounds ({low:?}, {high:?}) overflows: use larger units"
        );
        let map = Map {
            logarithmic: false,
            center: low / 2.0 + high / 2.0,
            scale: high / 2.0 - low / 2.0,
        };
        let input = Self { low, high, map };
        require!(
            input.max_degree() >= 16 && map.scale > 1e-290,
            "the bounds ({low:?}, {high:?}) are too narrow for floating point to resolve: \
             shift or rescale the input"
        );
        Ok(input)
    }

    /// Rebuilds an input from what [`describe`](Self::describe) gave. Any numbers are safe to pass.
    pub fn from_description(kind: &str, numbers: &[f64]) -> Result<Self> {
        match (kind, numbers) {
            ("range", &[low, high]) => Self::range(low, high),
            _ => Err(crate::Error::Invalid(format!(
                "{kind:?} with {} numbers describes no input",
                numbers.len()
            ))),
        }
    }

    /// The kind of input and the finite numbers that define it.
    pub fn describe(&self) -> (&'static str, Vec<f64>) {
        ("range", vec![self.low, self.high])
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
        match t {
            ..=-1.0 => self.low,
            1.0.. => self.high,
            _ => (self.map.center + self.map.scale * t).clamp(self.low, self.high),
        }
    }

    /// The canonical coordinate under which a share `probability` of the distribution lies.
    pub fn quantile(&self, probability: f64) -> f64 {
        2.0 * probability - 1.0
    }

    /// The highest degree for which nodes and a recurrence can be had.
    pub fn max_degree(&self) -> usize {
        // Nodes crowd to within 1 / degree² at the ends, and must stay distinct once rounded.
        let rounding = f64::EPSILON * self.low.abs().max(self.high.abs());
        MAX_DEGREE.min(((self.map.scale / rounding).sqrt() / 2.0) as usize)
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
