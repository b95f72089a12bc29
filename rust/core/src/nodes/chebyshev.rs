//! Nested sequences of Chebyshev extrema.
//!
//! All follow the R-Leja order. Taken from left to right, the nodes of a Clenshaw–Curtis level
//! would ruin the Newton form from about 100 nodes on.

use std::f64::consts::PI;
use std::sync::Arc;

use super::cache::Cache;

static CACHES: [Cache<Vec<f64>>; 3] = [const { Cache::new() }; 3];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Chebyshev {
    /// 1, -1, 0, …
    RLeja,
    /// 0, 1, -1, …: its first `2^l + 1` nodes are the Clenshaw–Curtis level `l`.
    Centered,
    /// The same without ±1, which gives Fejér's second rule.
    Interior,
}

impl Chebyshev {
    /// The start of the sequence, `count` nodes or more.
    pub(super) fn at_least(self, count: usize) -> Arc<Vec<f64>> {
        let cache = &CACHES[self as usize];
        cache.find(|nodes| nodes.len() >= count).unwrap_or_else(|| {
            let nodes = (0..count.next_power_of_two()).map(|j| self.node(j));
            let nodes = Arc::new(nodes.collect::<Vec<_>>());
            cache.store(&nodes, |shorter| shorter.len() <= nodes.len());
            nodes
        })
    }

    fn node(self, position: usize) -> f64 {
        let turn = half_turns(match (self, position) {
            (Self::Centered, 0..3) => (position + 2) % 3,
            (Self::Interior, _) => position + 2,
            _ => position,
        });
        // cos(π turn) as a sine, so that 0 is exact and the signs are exactly symmetric.
        let offset = (turn - 1.0).abs() - 0.5;
        libm::sin(PI * offset.abs()).copysign(offset)
    }
}

/// The R-Leja angle over π, in [0, 2). It is a short binary fraction, so it has no rounding error.
fn half_turns(position: usize) -> f64 {
    match position {
        0 => 0.0,
        1 => 1.0,
        2 => 0.5,
        _ if position % 2 == 1 => half_turns(position.div_ceil(2)) / 2.0,
        _ => half_turns(position - 1) + 1.0,
    }
}
