//! A distribution on finitely many numbers: a choice, or a constant.

use super::member_basis::{MemberBasis, nearest};
use super::prefix::Prefix;
use super::{Coordinate, Recurrence, normal, normal_cdf};
use crate::Result;
use crate::base::reduce::running_sums;
use crate::base::require;
use crate::interrupt::Pacer;
use crate::limits;

/// The most members of one input.
const MAX_MEMBERS: usize = 100_000;
/// The highest degree, however many members there are.
const MAX_DEGREE: usize = 255;
/// Up to so many members, the tolerance holds at each, however rare. More are like a continuum.
const FEW: usize = 16;
/// A recurrence is trusted while it gives the polynomials to within this, in root mean square.
const STABLE: f64 = 1e-9;

/// The values that a discrete input can take, and their probabilities.
#[derive(Debug)]
pub struct Members {
    values: Vec<f64>,
    /// As they were given, so that a description rebuilds the same bits.
    given_weights: Vec<f64>,
    weights: Vec<f64>,
    is_ordered: bool,
    coordinate: Coordinate,
    canonical: Vec<f64>,
    /// The probability up to and including each member but the last.
    shares: Vec<f64>,
    /// The same as normal scores, which keep the digits of the upper tail.
    scores: Vec<f64>,
    nodes: Prefix<f64>,
    jacobi: Prefix<(f64, f64)>,
    newton_shares: Prefix<Vec<f64>>,
    recurrence_errors: Prefix<f64>,
}

impl PartialEq for Members {
    fn eq(&self, other: &Self) -> bool {
        (&self.values, &self.weights, self.is_ordered)
            == (&other.values, &other.weights, other.is_ordered)
    }
}

impl Members {
    pub(super) fn new(values: &[f64], weights: &[f64], is_ordered: bool) -> Result<Self> {
        limits::check("members", values.len(), MAX_MEMBERS)?;
        require!(
            !values.is_empty() && values.len() == weights.len(),
            "a choice needs at least one member, and one weight for each"
        );
        if let Some(value) = values.iter().find(|value| !value.is_finite()) {
            require!(false, "the value must be finite, but is {value:?}");
        }
        require!(
            values.is_sorted_by(|a, b| a < b),
            "the members must be distinct, and rise"
        );
        let total: f64 = weights.iter().sum();
        require!(
            total > 0.0 && weights.iter().all(|weight| weight / total >= 1e-200),
            "each weight must be finite, and over 1e-200 of their sum"
        );
        let coordinate = exact_coordinate(values[0], values[values.len() - 1]);
        let canonical: Vec<f64> = values.iter().map(|&x| coordinate.value(x)).collect();
        require!(
            canonical.is_sorted_by(|a, b| b - a > 1e-100)
                && coordinate.slope(0.0).is_normal()
                && canonical.iter().all(|t| t.is_finite()),
            "floating point cannot resolve the members: rescale them, or use labels"
        );
        let given_weights = weights.to_vec();
        let weights: Vec<f64> = weights.iter().map(|weight| weight / total).collect();
        let shares = running_sums(&weights[..weights.len() - 1]);
        let above = running_sums(weights[1..].iter().rev());
        let score = |(&below, &above): (&f64, &f64)| normal::score_between(below, above);
        let top = MAX_DEGREE.min(values.len() - 1);
        Ok(Self {
            values: values.to_vec(),
            scores: shares.iter().zip(above.iter().rev()).map(score).collect(),
            nodes: Prefix::new(top),
            jacobi: Prefix::new(top),
            newton_shares: Prefix::new(top),
            recurrence_errors: Prefix::new(top),
            given_weights,
            weights,
            is_ordered,
            coordinate,
            canonical,
            shares,
        })
    }

    /// The members in the user's units, rising.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The probability of each.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The member that is nearest to `x`.
    pub fn nearest(&self, x: f64) -> f64 {
        self.values[nearest(&self.values, x)]
    }

    /// Whether `x` is a member up to rounding: to seven decimal digits, or to a float type whose
    /// machine epsilon is `epsilon`.
    pub fn is_spelled_by(&self, x: f64, epsilon: f64) -> bool {
        let place = nearest(&self.values, x);
        let member = self.values[place];
        let neighbours = [place.wrapping_sub(1), place + 1].map(|j| self.values.get(j));
        let gaps = neighbours.into_iter().flatten().map(|x| (x - member).abs());
        let gap = gaps.reduce(f64::min).unwrap_or(member.abs());
        let is_round = member == f64::from(member as f32);
        let leeway = if is_round {
            1e-12 * gap
        } else {
            1e-6 * member.abs()
        };
        (x - member).abs() <= 4.0 * epsilon * member.abs() + leeway.min(1e-3 * gap)
    }

    pub(super) fn is_ordered(&self) -> bool {
        self.is_ordered
    }

    /// Whether tolerances hold at every member, rather than in the bulk.
    pub(super) fn are_cases(&self) -> bool {
        !self.is_ordered || self.values.len() <= FEW
    }

    pub(super) fn coordinate(&self) -> Coordinate {
        self.coordinate
    }

    pub(super) fn max_degree(&self) -> usize {
        MAX_DEGREE.min(self.values.len() - 1)
    }

    /// The values, and then the weights.
    pub(super) fn numbers(&self) -> Vec<f64> {
        [&self.values[..], &self.given_weights].concat()
    }

    /// The member whose canonical coordinate is nearest to `t`.
    pub(super) fn to_user(&self, t: f64) -> f64 {
        self.values[nearest(&self.canonical, t)]
    }

    pub(super) fn quantile(&self, probability: f64) -> f64 {
        match probability >= 1.0 {
            true => self.canonical[self.shares.len()],
            false => self.canonical[self.shares.partition_point(|&share| share < probability)],
        }
    }

    /// The quantile if all members were equally likely.
    pub(super) fn evenly(&self, share: f64) -> f64 {
        let count = self.canonical.len();
        self.canonical[((share * count as f64) as usize).min(count - 1)]
    }

    pub(super) fn at_score(&self, score: f64) -> f64 {
        self.canonical[self.scores.partition_point(|&step| step < score)]
    }

    /// The normal score of the nearest member `m`, at the probability `P(X < m) + P(X = m) / 2`.
    pub(super) fn score(&self, t: f64) -> f64 {
        let member = nearest(&self.canonical, t);
        let step = |j: usize| self.scores.get(j);
        let below = step(member.wrapping_sub(1)).map_or(0.0, |&z| normal_cdf(z));
        let above = step(member).map_or(0.0, |&z| normal_cdf(-z));
        let half = self.weights[member] / 2.0;
        normal::score_between(below + half, above + half)
    }

    /// Weighted Leja nodes among the members: `count` of them, starting with `known`.
    pub(super) fn extend_nodes(&self, known: &[f64], count: usize) -> Result<Vec<f64>> {
        let own = (self.nodes).get(count, |count| self.leja(&[], count))?;
        match own.starts_with(&known[..known.len().min(count)]) {
            true => Ok(own),
            false => self.leja(known, count),
        }
    }

    fn leja(&self, known: &[f64], count: usize) -> Result<Vec<f64>> {
        let mut heights: Vec<f64> = self.weights.iter().map(|&w| libm::log(w) / 2.0).collect();
        let (mut nodes, mut pacer) = (Vec::new(), Pacer::default());
        while nodes.len() < count {
            pacer.advance(8 * heights.len())?;
            let node = match known.get(nodes.len()) {
                Some(&node) => node,
                None if nodes.is_empty() && self.is_ordered => self.quantile(0.5),
                None => self.canonical[first_largest(&heights)],
            };
            for (height, t) in heights.iter_mut().zip(&self.canonical) {
                *height += libm::log((t - node).abs());
            }
            nodes.push(node);
        }
        Ok(nodes)
    }

    pub(super) fn basis(&self, nodes: &[f64]) -> Result<MemberBasis> {
        MemberBasis::new(&self.canonical, &self.weights, nodes)
    }

    /// For each of the `nodes`, the orthonormal coefficients of its Newton polynomial.
    pub(crate) fn newton_shares(&self, nodes: &[f64]) -> Result<Vec<Vec<f64>>> {
        let shares = |nodes: &[f64]| Ok(self.basis(nodes)?.shares);
        let own = |count: usize| self.extend_nodes(&[], count);
        match own(nodes.len())? == nodes {
            true => (self.newton_shares).get(nodes.len(), |count| shares(&own(count)?)),
            false => shares(nodes),
        }
    }

    pub(super) fn recurrence(&self, degree: usize) -> Result<Recurrence> {
        let entries = self.jacobi.get(degree + 1, |count| self.lanczos(count))?;
        let (a, b) = entries.into_iter().unzip();
        Ok(Recurrence { a, b })
    }

    pub(super) fn stable_degree(&self, most: usize) -> Result<usize> {
        let errors = self.recurrence_errors.get(most + 1, |count| {
            let basis = self.basis(&self.extend_nodes(&[], count)?)?;
            let Recurrence { a, b } = self.recurrence(count - 1)?;
            Ok(basis.errors_of(&a, &b))
        })?;
        Ok(errors[1..]
            .iter()
            .take_while(|&&error| error < STABLE)
            .count())
    }

    /// The first `count` pairs `(a[j], b[j])`. As the degree nears the number of members the plain
    /// recurrence loses orthogonality, so this is Lanczos with full reorthogonalisation, done
    /// twice.
    fn lanczos(&self, count: usize) -> Result<Vec<(f64, f64)>> {
        let dot = |p: &[f64], q: &[f64]| p.iter().zip(q).map(|(p, q)| p * q).sum::<f64>();
        // Each polynomial's values, times the square roots of the weights.
        let mut polynomials = vec![self.weights.iter().map(|w| w.sqrt()).collect::<Vec<f64>>()];
        let (mut entries, mut b, mut pacer) = (Vec::new(), 0.0, Pacer::default());
        loop {
            let current = &polynomials[entries.len()];
            let mut next: Vec<f64> = (current.iter().zip(&self.canonical))
                .map(|(p, t)| p * t)
                .collect();
            entries.push((dot(&next, current), b));
            if entries.len() == count {
                return Ok(entries);
            }
            for earlier in polynomials.iter().rev().chain(&polynomials) {
                pacer.advance(next.len())?;
                let overlap = dot(&next, earlier);
                crate::base::add_scaled(&mut next, -overlap, earlier);
            }
            b = dot(&next, &next).sqrt();
            // Members that rounding cannot tell apart end the recurrence's stable degrees.
            b = b.max(1e-150);
            next.iter_mut().for_each(|p| *p /= b);
            polynomials.push(next);
        }
    }
}

/// A map into [-1, 1] whose scale is a power of 2. Every way of applying it then rounds alike, so a
/// member maps exactly onto its node. That matters, since a polynomial of full degree can be huge
/// just beside its nodes.
fn exact_coordinate(low: f64, high: f64) -> Coordinate {
    let center = 0.0_f64.clamp(low, high);
    let (_, exponent) = libm::frexp((high - center).max(center - low));
    Coordinate::linear(center, libm::scalbn(1.0, exponent))
}

/// Ties within rounding go to the first, so that the last bit of a weight decides nothing.
fn first_largest(heights: &[f64]) -> usize {
    let top = heights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    (heights.iter().position(|&height| height >= top - 1e-9)).unwrap_or(0)
}
