//! The new node that gives the smallest Lebesgue constant.
//!
//! With a new node `y` the Lebesgue function is
//! `G(x, y) = W(x) (1 / W(y) + |x - y| Σ c[i](x) / |y - nodes[i]|)`, where `c[i] = |l[i]| / W`,
//! and we want the minimum over `y` of `F(y) = max G(·, y)`. One value of `F` takes quadratic time,
//! but any fixed `x`, a *witness*, bounds `F` from below on a whole cell of `y` in linear time.
//! Branch and bound with the peaks met so far as witnesses discards all but a few tiny cells, and
//! bisection on the slope of `F` finishes there.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::MIN_SPACING;
use super::lagrange::{Lagrange, log_product, log_product_derivatives, sums};
use super::search::{Candidate, best, map_gaps};
use crate::Result;
use crate::interrupt::Pacer;

/// Cells are halved this often. A run of neighbours that survive is taken to hold one minimum.
const DEPTH: u32 = 12;
/// Cells survive this far above the best value, which covers ties and rounding.
const SAFETY: f64 = 1.0 + 1e-9;

/// The node to add to those of `basis`.
pub(super) fn next_node(basis: &Lagrange) -> Result<f64> {
    let mut minima = Vec::new();
    for (low, high) in surviving_brackets(basis)? {
        minima.push(local_minimum(basis, low, high)?);
    }
    // Bisection only approaches an end of the interval, so the ends are tried as they are.
    minima.retain(|minimum| minimum.at.abs() < 1.0 - MIN_SPACING);
    for end in basis.gaps.iter().filter_map(|gap| gap.free_end) {
        let score = -basis.with_node(end).lebesgue_maximum()?.1.score;
        minima.push(Candidate { at: end, score });
    }
    Ok(minima[best(&minima)?].at)
}

/// `G(x, ·)` for one `x`.
struct Witness<'a> {
    nodes: &'a [f64],
    x: f64,
    product: f64,
    c: Vec<f64>,
}

impl<'a> Witness<'a> {
    fn new(basis: &'a Lagrange, x: f64) -> Self {
        Self {
            nodes: &basis.nodes,
            x,
            product: libm::exp(log_product(&basis.nodes, x)),
            c: basis.basis_over_product(x),
        }
    }

    /// A lower bound for `y` from `low` to `high`, where `1 / W(y)` is at least `inverse`.
    fn bound(&self, low: f64, high: f64, inverse: f64) -> f64 {
        if low <= self.x && self.x <= high {
            return self.product * inverse;
        }
        // Each term is monotonic in y, so it is smallest at one end.
        let (from_low, from_high) = ((self.x - low).abs(), (self.x - high).abs());
        let [sum] = sums(self.nodes, &self.c, |node, c| {
            [c * (from_low / (low - node).abs()).min(from_high / (high - node).abs())]
        });
        self.product * (inverse + sum)
    }

    fn rises_at(&self, y: f64) -> bool {
        let [poles, steepness] = sums(self.nodes, &self.c, |node, c| {
            let pole = c / (y - node).abs();
            [pole, pole / (y - node)]
        });
        let falling = inverse_product(self.nodes, y) * log_product_derivatives(self.nodes, y).0;
        poles.copysign(y - self.x) - (y - self.x).abs() * steepness > falling
    }
}

fn inverse_product(nodes: &[f64], y: f64) -> f64 {
    libm::exp(-log_product(nodes, y))
}

/// A part of a gap. The order is reversed, so that a max-heap pops the lowest bound first.
#[derive(Clone, Copy, PartialEq)]
struct Cell {
    bound: f64,
    low: f64,
    high: f64,
    gap: usize,
    depth: u32,
    /// How many witnesses `bound` includes.
    heard: usize,
}

impl Eq for Cell {}

impl Ord for Cell {
    fn cmp(&self, other: &Self) -> Ordering {
        (other.bound.total_cmp(&self.bound)).then(self.low.total_cmp(&other.low))
    }
}

impl PartialOrd for Cell {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// Short intervals outside which `F` is certainly above its minimum.
fn surviving_brackets(basis: &Lagrange) -> Result<Vec<(f64, f64)>> {
    let (nodes, gaps) = (&basis.nodes[..], &basis.gaps);
    let tops = map_gaps(gaps.len(), |i| gaps[i].product_peak(nodes))?;
    let mut witnesses = vec![Witness::new(basis, tops[best(&tops)?].at)];
    let whole_gaps = (0..gaps.len()).map(|gap| Cell {
        bound: 0.0,
        low: gaps[gap].low,
        high: gaps[gap].high,
        gap,
        depth: 0,
        heard: 0,
    });
    let mut cells: BinaryHeap<_> = whole_gaps.collect();
    let (mut lowest, mut survivors) = (f64::INFINITY, Vec::new());
    let mut pacer = Pacer::default();
    while let Some(mut cell) = cells.pop()
        && cell.bound <= lowest * SAFETY
    {
        pacer.advance(nodes.len() * witnesses.len())?;
        let Cell { low, high, .. } = cell;
        if cell.heard < witnesses.len() {
            let inverse = inverse_product(nodes, tops[cell.gap].at.clamp(low, high));
            for witness in &witnesses[cell.heard..] {
                cell.bound = cell.bound.max(witness.bound(low, high, inverse));
            }
            cell.heard = witnesses.len();
            cells.push(cell);
            continue;
        }
        let middle = 0.5 * (low + high);
        let inverse = inverse_product(nodes, middle);
        let may_improve = |witness: &Witness| witness.bound(middle, middle, inverse) < lowest;
        if witnesses.iter().rev().all(may_improve) {
            let top = basis.with_node(middle).lebesgue_maximum()?.1;
            lowest = lowest.min(libm::exp(top.score));
            witnesses.push(Witness::new(basis, top.at));
        }
        if cell.depth == DEPTH {
            survivors.push(cell);
            continue;
        }
        cells.extend([(low, middle), (middle, high)].map(|(low, high)| Cell {
            low,
            high,
            depth: cell.depth + 1,
            heard: 0,
            ..cell
        }));
    }
    survivors.retain(|cell| cell.bound <= lowest * SAFETY);
    survivors.sort_by(|a, b| a.low.total_cmp(&b.low));
    let runs = survivors.chunk_by(|a, b| a.gap == b.gap && a.high == b.low);
    Ok(runs
        .map(|run| (run[0].low, run[run.len() - 1].high))
        .collect())
}

/// The minimum of `F` in a bracket, with `-log F` as its score. It is often a kink, where two peaks
/// of `G` are equally high.
///
/// The bisection follows only the peaks that have been the highest so far. If another is higher
/// at the result, that one joins them and the bisection starts again.
fn local_minimum(basis: &Lagrange, low: f64, high: f64) -> Result<Candidate> {
    let (mut followed, mut at) = (Vec::new(), 0.5 * (low + high));
    loop {
        let (gap, top) = basis.with_node(at).lebesgue_maximum()?;
        if followed.contains(&gap) {
            let score = -top.score;
            return Ok(Candidate { at, score });
        }
        followed.push(gap);
        let (mut low, mut high) = (low, high);
        at = 0.5 * (low + high);
        while high - low > 2.0 * f64::EPSILON {
            let trial = basis.with_node(at);
            let peaks = followed
                .iter()
                .map(|&i| trial.lebesgue_peak(&trial.gaps[i]));
            let top = peaks.max_by(|a, b| a.score.total_cmp(&b.score));
            if top.is_some_and(|top| Witness::new(basis, top.at).rises_at(at)) {
                high = at;
            } else {
                low = at;
            }
            at = 0.5 * (low + high);
        }
    }
}
