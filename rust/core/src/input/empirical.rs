//! Continuous distributions that are known from data.

use std::f64::consts::TAU;

use super::table::{ORDER, Table, chebyshev_points, logistic};
use super::{Input, Side, normal};
use crate::base::require;
use crate::interrupt::Pacer;
use crate::{Error, Result, memory};

/// The fewest bins of a histogram, which leave room to match two moments.
const LEAST_BINS: usize = 24;
/// How far a sample's mass may be spread from it, in standard deviations. Each is tried in turn.
const REACHES: [f64; 6] = [f64::INFINITY, 1.0, 0.25, 0.05, 0.01, 1e-3];
/// Beside a wider gap, a sample still gives the gap this share of its mass, so no bin is empty.
const IN_GAP: f64 = 0.01;
/// Matching the moments may change the histogram by this total variation, plus half a sample.
const MOST_MOVED: f64 = 0.02;
/// The logit beyond which a histogram's quantiles round to its ends.
const REACH: f64 = 52.0;

impl Input {
    /// A histogram between the least and the largest of the `samples`, with their mean and variance.
    pub fn empirical(samples: &[f64]) -> Result<Self> {
        require!(
            samples.iter().all(|x| x.is_finite()),
            "the samples must be finite: leave out those that are missing"
        );
        let mut sorted = memory::copied(samples)?;
        sorted.sort_unstable_by(f64::total_cmp);
        let few = "the samples take too few distinct values for a continuous input: use a Choice \
                   of those values, with their counts as weights";
        require!(sorted.chunk_by(|a, b| a == b).count() > 2, "{few}");
        let (low, high) = (sorted[0], sorted[sorted.len() - 1]);
        Self::range(low, high)?;
        let count = sorted.len() as f64;
        let unit = |x: f64| (x - low) / (high - low);
        let mean = sorted.iter().map(|&x| unit(x)).sum::<f64>() / count;
        let squares = sorted.iter().map(|&x| (unit(x) - mean).powi(2));
        let deviation = (squares.sum::<f64>() / count).sqrt();
        // Mass that is spread over a wide gap, as beside an outlier, can spoil the moments. Then it
        // is kept ever closer to the samples.
        for reach in REACHES {
            let (edges, counted) = histogram(&sorted, reach * deviation * (high - low));
            let standard: Vec<f64> =
                (edges.iter().map(|&x| (unit(x) - mean) / deviation)).collect();
            let mut masses = counted.clone();
            let is_matched = tilt(&mut masses, &standard);
            let moved: f64 = masses
                .iter()
                .zip(&counted)
                .map(|(a, b)| (a - b).abs() / 2.0)
                .sum();
            if is_matched && moved < MOST_MOVED + 0.5 / count {
                return Self::tabulated(table_of(&edges, &masses)?);
            }
        }
        Err(Error::Invalid(few.into()))
    }

    /// A kernel density estimate: normals of deviation `bandwidth` around weighted `centers`.
    pub fn normal_mixture(centers: &[f64], weights: &[f64], bandwidth: f64) -> Result<Self> {
        let total: f64 = weights.iter().sum();
        require!(
            centers.len() == weights.len()
                && total.is_normal()
                && weights.iter().all(|&weight| weight >= 0.0)
                && bandwidth > 0.0
                && centers.iter().all(|x| (x / bandwidth).is_finite()),
            "a kernel density estimate needs finite data, weights and a positive bandwidth"
        );
        let mut kernels = memory::with_capacity(centers.len())?;
        let weighted = centers.iter().zip(weights).filter(|(_, w)| **w > 0.0);
        kernels.extend(weighted.map(|(x, weight)| (x / bandwidth, weight / total)));
        kernels.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let lower = merged(&kernels);
        let upper: Vec<Kernel> = lower.iter().rev().map(|&(x, w)| (-x, w)).collect();
        let mut pacer = Pacer::default();
        Self::from_quantiles(f64::NEG_INFINITY, f64::INFINITY, |tails, side| {
            pacer.advance(256 * tails.len() * lower.len())?;
            let quantile = |&tail: &f64| match side {
                Side::Lower => bandwidth * mixture_quantile(&lower, tail),
                Side::Upper => -bandwidth * mixture_quantile(&upper, tail),
            };
            Ok(tails.iter().map(quantile).collect())
        })
    }
}

/// Edges at some of the `sorted` samples, and the mass between them. Bins hold fewer samples
/// towards the ends, so that the tails keep their shape. The mass of the samples at an edge is
/// spread no further than `reach` from it.
fn histogram(sorted: &[f64], reach: f64) -> (Vec<f64>, Vec<f64>) {
    let last = sorted.len() - 1;
    let widest = 1 + (sorted.len() / 64).max(sorted.len().isqrt() / 2);
    let next = |&rank: &usize| Some(rank + (rank / 2).clamp(1, widest));
    let ranks = std::iter::successors(Some(0), next).take_while(|&rank| 2 * rank <= last);
    let mut edges: Vec<f64> =
        (ranks.flat_map(|rank| [sorted[rank], sorted[last - rank]])).collect();
    edges.sort_unstable_by(f64::total_cmp);
    edges.dedup();
    let ranks_of =
        |edge: f64| sorted.partition_point(|&x| x < edge)..sorted.partition_point(|&x| x <= edge);
    // The samples at an edge count half to each side, or at an end wholly to the inside.
    let at = |edge: f64| match edge == sorted[0] || edge == sorted[last] {
        true => ranks_of(edge).len() as f64,
        false => ranks_of(edge).len() as f64 / 2.0,
    };
    let parts = LEAST_BINS.div_ceil(edges.len() - 1);
    let (mut fine, mut masses) = (Vec::new(), Vec::new());
    let mut fill = |from: f64, to: f64, samples: f64| {
        for part in 0..parts {
            fine.push(from + (to - from) * (part as f64 / parts as f64));
            masses.push(samples / (sorted.len() * parts) as f64);
        }
    };
    for ends in edges.windows(2) {
        let (left, right) = (ends[0], ends[1]);
        let inside = &sorted[ranks_of(left).end..ranks_of(right).start];
        if right - left <= 3.0 * reach {
            fill(left, right, at(left) + inside.len() as f64 + at(right));
            continue;
        }
        let (from, to) = (left + reach, right - reach);
        let count =
            |low: f64, high: f64| inside.iter().filter(|&&x| low <= x && x < high).count() as f64;
        fill(left, from, at(left) - IN_GAP + count(left, from));
        fill(from, to, 2.0 * IN_GAP + count(from, to));
        fill(to, right, at(right) - IN_GAP + count(to, right));
    }
    fine.push(sorted[last]);
    (fine, masses)
}

/// Changes the `masses` between the `edges` by the least relative entropy that gives mean 0 and
/// variance 1, and says whether that was possible. It is Newton's method on the convex dual.
fn tilt(masses: &mut [f64], edges: &[f64]) -> bool {
    let excess = |e: &[f64]| {
        [
            (e[0] + e[1]) / 2.0,
            (e[0] * (e[0] + e[1]) + e[1] * e[1]) / 3.0 - 1.0,
        ]
    };
    let excesses: Vec<[f64; 2]> = edges.windows(2).map(excess).collect();
    for _ in 0..200 {
        let mean = |of: &dyn Fn([f64; 2]) -> f64| -> f64 {
            let terms = masses.iter().zip(&excesses);
            terms.map(|(mass, &excess)| mass * of(excess)).sum()
        };
        let (a, b) = (mean(&|e| e[0]), mean(&|e| e[1]));
        if a.hypot(b) < 1e-13 {
            return masses.iter().all(|&mass| mass > 1e-12);
        }
        let [aa, ab, bb] = [(0, 0), (0, 1), (1, 1)].map(|(i, j)| mean(&|e| e[i] * e[j]));
        let step = [ab * b - bb * a, ab * a - aa * b].map(|x| x / (aa * bb - ab * ab));
        let change = |e: &[f64; 2]| step[0] * e[0] + step[1] * e[1];
        let largest = excesses.iter().map(|e| change(e).abs()).fold(1.0, f64::max);
        for (mass, excess) in masses.iter_mut().zip(&excesses) {
            *mass *= libm::exp(change(excess) / largest);
        }
        let total: f64 = masses.iter().sum();
        masses.iter_mut().for_each(|mass| *mass /= total);
    }
    false
}

/// A histogram's quantile function is straight within each bin, so its pieces end at the edges.
fn table_of(edges: &[f64], masses: &[f64]) -> Result<Table> {
    let (mut breaks, mut values) = (vec![-REACH], vec![edges[0]]);
    for (bin, mass) in masses.iter().enumerate() {
        let (before, after): (f64, f64) =
            (masses[..bin].iter().sum(), masses[bin + 1..].iter().sum());
        let end = libm::log((before + mass) / after).min(REACH);
        let quantile = |u: f64| {
            let share = match u < 0.0 {
                true => (logistic(u) - before) / mass,
                false => 1.0 - (logistic(-u) - after) / mass,
            };
            (edges[bin] + share * (edges[bin + 1] - edges[bin])).min(edges[bin + 1])
        };
        while let Some(&start) = breaks.last().filter(|&&start| start < end) {
            let stop = end.min(start + (start.abs() / 4.0).max(1.0));
            for share in &chebyshev_points()[1..=ORDER] {
                values.push(quantile(start + share * (stop - start)).max(values[values.len() - 1]));
            }
            breaks.push(stop);
        }
    }
    Table::new((edges[0], edges[edges.len() - 1]), breaks, values)
}

/// A centre, in bandwidths, and its weight.
type Kernel = (f64, f64);

/// Replaces the rising `kernels` within each quarter of a bandwidth by the two of Gauss's rule.
/// That keeps three moments, and the distribution function to about six digits.
fn merged(kernels: &[Kernel]) -> Vec<Kernel> {
    let mut merged = Vec::new();
    for cell in kernels.chunk_by(|a, b| (4.0 * a.0).floor() == (4.0 * b.0).floor()) {
        let sum = |power: i32, about: f64| -> f64 {
            cell.iter().map(|(x, w)| w * (x - about).powi(power)).sum()
        };
        let weight = sum(0, 0.0);
        let mean = cell[0].0 + sum(1, cell[0].0) / weight;
        let deviation = (sum(2, mean) / weight).sqrt();
        if deviation < 1e-9 {
            merged.push((mean, weight));
            continue;
        }
        let half_skew = sum(3, mean) / weight / deviation.powi(3) / 2.0;
        let above = libm::exp(libm::asinh(half_skew));
        let share = 1.0 / (1.0 + above * above);
        merged.push((mean - deviation / above, weight * above * above * share));
        merged.push((mean + deviation * above, weight * share));
    }
    merged
}

/// The point under which a share `tail` of the rising `kernels` lies: Newton's method on the
/// logarithm of that share, within a bracket.
fn mixture_quantile(kernels: &[Kernel], tail: f64) -> f64 {
    let score = normal::score_between(tail, 1.0 - tail);
    let (mut low, mut high) = (kernels[0].0 + score, kernels[kernels.len() - 1].0 + score);
    let mut x = low;
    for _ in 0..200 {
        let (mut share, mut density) = (0.0, 0.0);
        for (center, weight) in kernels.iter().take_while(|(center, _)| center - x < 38.0) {
            share += weight * normal::normal_cdf(x - center);
            density += weight * libm::exp(-(x - center).powi(2) / 2.0) / TAU.sqrt();
        }
        *if share < tail { &mut low } else { &mut high } = x;
        let step = libm::log(tail / share) * share / density;
        if step.abs() < 1e-9 {
            return x + step;
        }
        x = match low < x + step && x + step < high {
            true => x + step,
            false => (low + high) / 2.0,
        };
    }
    x
}
