//! Orthonormal polynomials by quadrature: of a table of quantiles, with its density, and of a
//! warped range.

use std::f64::consts::PI;

use once_cell::race::OnceBox;

use super::fast_quantile::FastQuantile;
use super::leja::{Mesh, Nodes};
use super::prefix::Prefix;
use super::table::{MAX_DEGREE, Table, logistic};
use super::{Recurrence, Warp};
use crate::Result;
use crate::base::require;
use crate::interrupt::{self, Pacer};

/// Quadrature points, and mesh points, per cell.
const POINTS: usize = 16;

/// A table, with as much of its recurrence and its nodes as has been computed.
#[derive(Debug)]
pub(super) struct Tabulated {
    pub(super) table: Table,
    pub(super) fast_quantile: OnceBox<FastQuantile>,
    nodes: Nodes,
    jacobi: Prefix<(f64, f64)>,
}

impl PartialEq for Tabulated {
    fn eq(&self, other: &Self) -> bool {
        self.table == other.table
    }
}

impl Tabulated {
    pub(super) fn new(table: Table) -> Self {
        Self {
            table,
            fast_quantile: OnceBox::new(),
            nodes: Nodes::new(MAX_DEGREE),
            jacobi: Prefix::new(MAX_DEGREE),
        }
    }

    pub(super) fn recurrence(&self, degree: usize) -> Result<Recurrence> {
        let entries = self.jacobi.get(degree + 1, |n| jacobi(&self.table, n))?;
        let (a, b) = entries.into_iter().unzip();
        Ok(Recurrence { a, b })
    }

    pub(super) fn extend_nodes(&self, known: &[f64], count: usize) -> Result<Vec<f64>> {
        let limit = 1.0 - self.table.margin();
        let median = self.table.at(0.0).clamp(-limit, limit);
        self.nodes
            .extend(median, known, count, || mesh(&self.table))
    }
}

/// Intervals of the logit so short that a Gauss rule on each integrates the square of any
/// polynomial up to the highest degree. They do not depend on the degree that is asked for.
fn cells(table: &Table) -> Result<Vec<(f64, f64)>> {
    // The zeros of orthogonal polynomials are spaced about evenly in arccos(t), or crowd where the
    // probability does. So a cell is limited in both.
    const MAX_ANGLE: f64 = 6.0 / MAX_DEGREE as f64;
    const MAX_MASS: f64 = 1.0 / 64.0;
    const MAX_WIDTH: f64 = 2.0;
    let angle = |u: f64| libm::acos(table.at(u));
    let (mut cells, mut pacer) = (Vec::new(), Pacer::default());
    for piece in table.breaks().windows(2) {
        let mut pending = vec![(piece[0], piece[1], 0)];
        while let Some((start, end, depth)) = pending.pop() {
            pacer.advance(64)?;
            let coarse = angle(start) - angle(end) > MAX_ANGLE
                || mass(start, end) > MAX_MASS
                || end - start > MAX_WIDTH;
            if coarse && depth < 16 {
                let middle = (start + end) / 2.0;
                pending.extend([(middle, end, depth + 1), (start, middle, depth + 1)]);
            } else {
                cells.push((start, end));
            }
        }
    }
    Ok(cells)
}

/// The probability between two logits, without cancellation in either tail.
fn mass(start: f64, end: f64) -> f64 {
    -logistic(end) * logistic(-start) * libm::expm1(start - end)
}

/// The first `count` pairs `(a[j], b[j])` of a table's recurrence.
fn jacobi(table: &Table, count: usize) -> Result<Vec<(f64, f64)>> {
    let (first, last) = (table.breaks()[0], table.breaks()[table.breaks().len() - 1]);
    let mut points = vec![table.at(first), table.at(last)];
    let mut weights = vec![logistic(first), logistic(-last)];
    let (gauss, mut pacer) = (gauss_legendre(), Pacer::default());
    for (start, end) in cells(table)? {
        pacer.advance(32 * POINTS)?;
        for (share, weight) in gauss {
            let u = start + share * (end - start);
            points.push(table.at(u));
            weights.push(weight * (end - start) * logistic(u) * logistic(-u));
        }
    }
    stieltjes(points, &weights, table.at(0.0), count)
}

/// The recurrence, with entries `0..=degree`, of a uniform variable on [-1, 1] after a `warp` of
/// that interval onto itself.
pub(crate) fn warped_recurrence(warp: Warp, degree: usize) -> Result<Recurrence> {
    // Integrate over θ, with u = cos θ: the polynomials' zeros are about evenly spaced in θ, and
    // the points crowd at the ends, where a strong warp's density peaks.
    let cells = 128 + degree / 2;
    let (mut points, mut weights, gauss) = (Vec::new(), Vec::new(), gauss_legendre());
    for (cell, (share, weight)) in (0..cells).flat_map(|cell| gauss.map(|point| (cell, point))) {
        let (sine, cosine) = libm::sincos(PI * (cell as f64 + share) / cells as f64);
        points.push(cosine);
        weights.push(weight * sine / warp.slope(warp.inverse(cosine)));
    }
    let entries = stieltjes(points, &weights, warp.value(0.0), degree + 1)?;
    let (a, b) = entries.into_iter().unzip();
    Ok(Recurrence { a, b })
}

/// The first `count` pairs `(a[j], b[j])` of a discrete measure's recurrence.
fn stieltjes(
    mut points: Vec<f64>,
    weights: &[f64],
    median: f64,
    count: usize,
) -> Result<Vec<(f64, f64)>> {
    let mut pacer = Pacer::default();
    // Centring keeps the digits of a distribution that is concentrated near one end.
    points.iter_mut().for_each(|t| *t -= median);
    let total: f64 = weights.iter().sum();
    // Each polynomial's values, times the square roots of the weights.
    let mut current: Vec<f64> = weights.iter().map(|w| (w / total).sqrt()).collect();
    let mut previous = vec![0.0; points.len()];
    let (mut entries, mut b) = (Vec::with_capacity(count), 0.0);
    for _ in 0..count {
        pacer.advance(points.len())?;
        let a: f64 = points.iter().zip(&current).map(|(t, p)| t * p * p).sum();
        entries.push((a + median, b));
        for ((next, t), p) in previous.iter_mut().zip(&points).zip(&current) {
            *next = (t - a) * p - b * *next;
        }
        b = previous.iter().map(|p| p * p).sum::<f64>().sqrt();
        require!(b.is_normal(), "the distribution is discrete");
        previous.iter_mut().for_each(|p| *p /= b);
        std::mem::swap(&mut previous, &mut current);
    }
    Ok(entries)
}

/// The mean density over short steps, at their middles. Differences, unlike derivatives, stand up
/// to the noise of a quantile function that is itself computed by root finding.
fn mesh(table: &Table) -> Result<Mesh> {
    let shortest = 2.0 * table.margin();
    let mut mesh = Mesh::new();
    let mut from = table.breaks()[0];
    let mut left = table.at(from);
    for (start, end) in cells(table)? {
        interrupt::poll()?;
        let step = (end - start) / POINTS as f64;
        for u in (1..=POINTS).map(|j| start + j as f64 * step) {
            let right = table.at(u);
            if right - left >= shortest {
                // Where the quantile function jumps, the support has a gap.
                let mass = if step < 1e-11 { 0.0 } else { mass(from, u) };
                mesh.push(((left + right) / 2.0, libm::log(mass / (right - left))));
                (from, left) = (u, right);
            }
        }
    }
    Ok(mesh)
}

/// Points and weights on [0, 1], by Newton's method on the Legendre polynomial.
fn gauss_legendre() -> [(f64, f64); POINTS] {
    let n = POINTS as f64;
    std::array::from_fn(|i| {
        let (mut t, mut slope) = (-libm::cos(PI * (i as f64 + 0.75) / (n + 0.5)), 0.0);
        for _ in 0..6 {
            let (mut lower, mut value) = (1.0, t);
            for j in (1..POINTS).map(|j| j as f64) {
                (lower, value) = (value, ((2.0 * j + 1.0) * t * value - j * lower) / (j + 1.0));
            }
            slope = n * (lower - t * value) / (1.0 - t * t);
            t -= value / slope;
        }
        ((1.0 + t) / 2.0, 1.0 / ((1.0 - t * t) * slope * slope))
    })
}
