//! One-dimensional rules: nested node sequences on [-1, 1] and how they grow.

use crate::limits::MAX_DEGREE;
use crate::{Error, Result};

/// A nested sequence of nodes and the sizes of its levels.
#[derive(Clone, Debug, PartialEq)]
pub struct Rule;

impl Rule {
    /// The rule with this name.
    pub fn named(name: &str) -> Result<Self> {
        match name {
            "rleja" => Ok(Self),
            _ => Err(Error::Invalid(format!("unknown rule {name:?}"))),
        }
    }

    /// The rule's name; `None` for a custom rule.
    pub fn name(&self) -> Option<&'static str> {
        Some("rleja")
    }

    /// The size of the last level within the limits.
    pub fn max_nodes(&self) -> usize {
        MAX_DEGREE + 1
    }

    /// Whether every level adds one node.
    pub fn grows_by_one(&self) -> bool {
        true
    }

    /// The degrees `m(l - 1)..m(l)` of the level that holds `degree`, which is under `max_nodes`.
    pub fn level_span(&self, degree: usize) -> std::ops::Range<usize> {
        degree..degree + 1
    }

    /// `count` nodes that start with `known`, in an order that keeps the Newton form stable.
    pub fn extend_nodes(&self, known: &[f64], count: usize) -> Result<Vec<f64>> {
        use std::f64::consts::PI;
        let mut angles = vec![0.0, PI, PI / 2.0];
        for j in 4..=count {
            angles.push(if j % 2 == 1 {
                angles[j - 2] + PI
            } else {
                angles[j / 2] / 2.0
            });
        }
        let rest = angles[known.len()..count]
            .iter()
            .map(|&angle| libm::cos(angle));
        Ok(known.iter().copied().chain(rest).collect())
    }
}
