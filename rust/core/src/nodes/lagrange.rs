//! The Lagrange basis of a set of nodes, and the best point of each gap by several measures.
//!
//! `W(x)` is the product of `2 |x - node|`. With the factor 2 it stays near 1 for good nodes.

use super::search::{Candidate, best, map_gaps, peak};
use crate::Result;

/// `log W(x)`.
pub(super) fn log_product(nodes: &[f64], x: f64) -> f64 {
    let (mut product, mut log) = (1.0, 0.0);
    let (blocks, rest) = nodes.as_chunks::<4>();
    for block in blocks {
        let [a, b, c, d] = block.map(|node| x - node);
        product *= (16.0 * (a * b) * (c * d)).abs();
        if !(1e-100..1e100).contains(&product) {
            log += libm::log(product);
            product = 1.0;
        }
    }
    for node in rest {
        product *= 2.0 * (x - node).abs();
    }
    log + libm::log(product)
}

/// The sums of `terms(a[i], b[i])`. Four running totals let the compiler use vector instructions,
/// while the source still fixes the order of every addition.
#[inline(always)]
pub(super) fn sums<const N: usize>(
    a: &[f64],
    b: &[f64],
    terms: impl Fn(f64, f64) -> [f64; N],
) -> [f64; N] {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut totals = [[0.0; 4]; N];
    let mut add = |lane: usize, a, b| {
        for (total, term) in totals.iter_mut().zip(terms(a, b)) {
            total[lane] += term;
        }
    };
    for (a, b) in a.iter().zip(b) {
        for lane in 0..4 {
            add(lane, a[lane], b[lane]);
        }
    }
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        add(0, a, b);
    }
    totals.map(|[a, b, c, d]| (a + b) + (c + d))
}

/// The first two derivatives of `log W`.
pub(super) fn log_product_derivatives(nodes: &[f64], x: f64) -> (f64, f64) {
    let [slope, squares] = sums(nodes, nodes, |node, _| {
        let r = 1.0 / (x - node);
        [r, r * r]
    });
    (slope, -squares)
}

/// A stretch of [-1, 1] with no node inside.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gap {
    pub(super) low: f64,
    pub(super) high: f64,
    /// The end of the interval, if the gap reaches it and no node is there. Outside the nodes,
    /// `W` and the Lebesgue function rise all the way to it.
    pub(super) free_end: Option<f64>,
}

impl Gap {
    /// The gaps between and beside the `sorted` nodes, of which there is at least one.
    pub(super) fn all(sorted: &[f64]) -> Vec<Self> {
        let gap = |low, high, free_end| Self {
            low,
            high,
            free_end,
        };
        let left = gap(-1.0, sorted[0], Some(-1.0));
        let right = gap(sorted[sorted.len() - 1], 1.0, Some(1.0));
        let inner = sorted.windows(2).map(|pair| gap(pair[0], pair[1], None));
        let gaps = [left].into_iter().chain(inner).chain([right]);
        gaps.filter(|gap| gap.low < gap.high).collect()
    }

    /// The best point by a measure that has one peak between two nodes and rises outside them.
    fn peak(&self, derivatives: impl Fn(f64) -> (f64, f64)) -> f64 {
        self.free_end
            .unwrap_or_else(|| peak(self.low, self.high, derivatives))
    }

    /// Where `W` is largest. Its logarithm is concave.
    pub(super) fn product_peak(&self, nodes: &[f64]) -> Candidate {
        let at = self.peak(|x| log_product_derivatives(nodes, x));
        let score = log_product(nodes, at);
        Candidate { at, score }
    }
}

/// Barycentric form: `|l[i](x)| = exp(shift) W(x) weights[i] / |x - nodes[i]|`.
pub(super) struct Lagrange {
    pub(super) nodes: Vec<f64>,
    pub(super) gaps: Vec<Gap>,
    weights: Vec<f64>,
    shift: f64,
}

impl Lagrange {
    /// For one or more distinct nodes.
    pub(super) fn new(nodes: &[f64]) -> Result<Self> {
        let logs = map_gaps(nodes.len(), |i| {
            -log_product(&nodes[..i], nodes[i]) - log_product(&nodes[i + 1..], nodes[i])
        })?;
        let shift = logs.iter().copied().fold(f64::MIN, f64::max);
        let weights = logs.iter().map(|log| 0.5 * libm::exp(log - shift));
        Ok(Self::with_weights(nodes.to_vec(), weights.collect(), shift))
    }

    fn with_weights(nodes: Vec<f64>, weights: Vec<f64>, shift: f64) -> Self {
        let mut sorted = nodes.clone();
        sorted.sort_unstable_by(f64::total_cmp);
        Self {
            nodes,
            gaps: Gap::all(&sorted),
            weights,
            shift,
        }
    }

    /// The basis with one more node.
    pub(super) fn with_node(&self, added: f64) -> Self {
        let pairs = self.nodes.iter().zip(&self.weights);
        let weights = pairs.map(|(node, weight)| weight / (2.0 * (added - node).abs()));
        let last = 0.5 * libm::exp(-log_product(&self.nodes, added) - self.shift);
        let nodes = [&self.nodes[..], &[added]].concat();
        Self::with_weights(nodes, weights.chain([last]).collect(), self.shift)
    }

    /// `|l[i](x)| / W(x)` for each node.
    pub(super) fn basis_over_product(&self, x: f64) -> Vec<f64> {
        let scale = libm::exp(self.shift);
        let pairs = self.nodes.iter().zip(&self.weights);
        pairs
            .map(|(node, weight)| scale * weight / (x - node).abs())
            .collect()
    }

    /// `S(x)`, the sum of `weights[i] / |x - nodes[i]|`.
    fn pole_sum(&self, x: f64) -> f64 {
        sums(&self.nodes, &self.weights, |node, weight| {
            [weight / (x - node).abs()]
        })[0]
    }

    /// `[(log W)', (log W)'', S, S', S'']`.
    fn derivatives(&self, x: f64) -> [f64; 5] {
        let [slope, squares, s0, s1, s2] = sums(&self.nodes, &self.weights, |node, weight| {
            let r = 1.0 / (x - node);
            let pole = weight * r.abs();
            [r, r * r, pole, pole * r, pole * (r * r)]
        });
        [slope, -squares, s0, -s1, 2.0 * s2]
    }

    /// Where the Lebesgue function is largest in a gap. It is known to have one peak in each.
    pub(super) fn lebesgue_peak(&self, gap: &Gap) -> Candidate {
        let at = gap.peak(|x| {
            let [w1, w2, s0, s1, s2] = self.derivatives(x);
            let ratio = s1 / s0;
            (w1 + ratio, w2 + s2 / s0 - ratio * ratio)
        });
        let score = self.shift + log_product(&self.nodes, at) + libm::log(self.pole_sum(at));
        Candidate { at, score }
    }

    /// The gap and the point where the Lebesgue function is largest.
    pub(super) fn lebesgue_maximum(&self) -> Result<(usize, Candidate)> {
        self.best_of_gaps(|gap| self.lebesgue_peak(gap))
    }

    /// The new node that changes the interpolation operator least.
    ///
    /// The norm of the change is `max W` times `(1 + Lebesgue(x)) / W(x)`, and only the second
    /// factor depends on the node. It is a multiple of `exp(-shift) / W + S`, which is convex.
    pub(super) fn delta_minimum(&self) -> Result<Candidate> {
        let inverse = |x| libm::exp(-self.shift - log_product(&self.nodes, x));
        let best = self.best_of_gaps(|gap| {
            let at = gap.peak(|x| {
                let ([w1, w2, _, s1, s2], inverse) = (self.derivatives(x), inverse(x));
                (inverse * w1 - s1, inverse * (w2 - w1 * w1) - s2)
            });
            let score = -libm::log(inverse(at) + self.pole_sum(at));
            Candidate { at, score }
        })?;
        Ok(best.1)
    }

    fn best_of_gaps(&self, find: impl Fn(&Gap) -> Candidate + Sync) -> Result<(usize, Candidate)> {
        let candidates = map_gaps(self.gaps.len(), |i| find(&self.gaps[i]))?;
        let gap = best(&candidates)?;
        Ok((gap, candidates[gap]))
    }
}
