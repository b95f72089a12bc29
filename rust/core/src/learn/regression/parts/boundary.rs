//! The surface along which a model jumps from one part to the other.
//!
//! It is the zero of a polynomial, of which the runs show only the sign. Expectation propagation
//! (Minka, 2001) gives a normal posterior for its coefficients all the same, and so says where a
//! run would tell most, and how much of the inputs may still lie on the wrong side.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};
use std::sync::Arc;

use crate::base::add_scaled;
use crate::index::LowerSet;
use crate::input::Input;
use crate::learn::dense::{Matrix, dot, product};
use crate::learn::regression::design::Remaining;
use crate::learn::regression::hyper::{Hyper, Layout};
use crate::learn::regression::posterior::Prior;
use crate::learn::regression::variables::Domain;
use crate::learn::sample::spread;
use crate::{Axis, Grid, Interpolant, Result, interrupt};

/// The most terms, besides two per input.
const MOST_TERMS: usize = 110;
const SWEEPS: usize = 7;
/// Priors to choose from: how much more the polynomial bends than a first guess at a model does,
/// and the share of its variance that no term explains.
const PRIORS: [(f64, f64); 4] = [(1.0, 1e-5), (-1.5, 1e-11), (0.3, 1e-11), (1.6, 1e-3)];
/// Halvings that bring a point onto the surface.
const HALVINGS: usize = 22;
const PROBES: usize = 2048;

#[derive(Debug)]
pub(super) struct Boundary {
    prior: Prior,
    /// Of the features' coefficients.
    mean: Matrix,
    covariance: Matrix,
    /// The variance of what the features miss.
    slack: f64,
    /// At each run, the polynomial as the other runs predict it.
    pub left_out: Vec<f64>,
    /// The logarithm of the probability that those predictions give to the runs' sides.
    score: f64,
}

fn below(z: f64) -> f64 {
    libm::erfc(-z * FRAC_1_SQRT_2) / 2.0
}

impl Boundary {
    /// From canonical `points`, and the `chances` that each lies on the positive side.
    pub fn new(inputs: &[Input], points: &Matrix, chances: &[f64]) -> Result<Self> {
        let domain = Domain::new(inputs)?;
        let kept = (points.rows() / 2).min(MOST_TERMS) + 2 * inputs.len();
        let fit = |(bend, slack): (f64, f64), sizes: &[f64]| {
            let mut hyper = Hyper::start(Layout::new(inputs.len(), 1, Vec::new()));
            hyper.values[0] += 1.0 + bend.min(0.0) * 3.0;
            hyper.values[1] += bend + bend.min(0.0) * 2.0;
            hyper.values[hyper.layout.sizes.start..][..sizes.len()].copy_from_slice(sizes);
            let prior = Prior::new(domain.clone(), &hyper, kept, 2 * kept)?;
            Self::under(prior, slack, points, chances)
        };
        let mut best = fit(PRIORS[0], &[])?;
        let sizes = best.sizes();
        for prior in PRIORS {
            let other = fit(prior, &sizes)?;
            if other.score > best.score || best.score.is_nan() {
                best = other;
            }
        }
        Ok(best)
    }

    fn under(prior: Prior, slack: f64, points: &Matrix, chances: &[f64]) -> Result<Self> {
        let by_run = prior.features(points, 0..points.rows())?;
        let (runs, terms) = (by_run.rows(), by_run.columns());
        let features = Matrix::from_fn(terms, runs, |term, run| by_run[(run, term)])?;
        let slack = prior.misfit + slack * prior.deviations[0].powi(2);
        let mut covariance = Matrix::from_fn(terms, terms, |i, j| f64::from(i == j))?;
        let (mut mean, mut shared) = (Matrix::zeros(terms, 1)?, vec![0.0; terms]);
        // Each run stands in as a normal factor, with this precision and precision times mean.
        let mut sites = vec![(0.0, 0.0); runs];
        let (mut left_out, mut logs) = (vec![0.0; runs], vec![0.0; runs]);
        for run in (0..SWEEPS * runs).map(|step| step % runs) {
            interrupt::poll()?;
            let (feature, site) = (features.column(run), &mut sites[run]);
            for (j, shared) in shared.iter_mut().enumerate() {
                *shared = dot(covariance.column(j), feature);
            }
            let (here, variance) = (dot(mean.column(0), feature), dot(&shared, feature));
            let others = 1.0 / (1.0 / variance - site.0);
            if !(variance > 0.0 && others > 0.0) {
                continue;
            }
            let (center, width) = (others * (here / variance - site.1), (others + slack).sqrt());
            let (z, chance) = (center / width, chances[run]);
            let likelihood = chance * below(z) + (1.0 - chance) * below(-z) + 1e-12;
            (left_out[run], logs[run]) = (center, libm::log(likelihood));
            let slope = (2.0 * chance - 1.0) * libm::exp(-z * z / 2.0) / TAU.sqrt() / likelihood;
            // A run that would widen the posterior only moves it.
            let shrinking = (slope * (slope + z) * others / (width * width)).clamp(0.0, 0.99);
            let (moved, left) = (center + others * slope / width, others * (1.0 - shrinking));
            *site = (1.0 / left - 1.0 / others, moved / left - center / others);
            add_scaled(mean.column_mut(0), (moved - here) / variance, &shared);
            let change = (left - variance) / (variance * variance);
            for j in (0..terms).filter(|_| (change * variance).abs() > 1e-9) {
                add_scaled(covariance.column_mut(j), change * shared[j], &shared);
            }
        }
        Ok(Self {
            score: logs.iter().sum(),
            prior,
            mean,
            covariance,
            slack,
            left_out,
        })
    }

    /// For each input, the logarithm of how much it matters here, beside the one that matters most.
    fn sizes(&self) -> Vec<f64> {
        let mut squares = vec![0.0; self.prior.domain.inputs.len()];
        for (term, deviation) in self.prior.deviations.iter().enumerate() {
            for entry in self.prior.terms.index(term) {
                squares[entry.input()] += (deviation * self.mean[(term, 0)]).powi(2);
            }
        }
        let largest = squares.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        (squares
            .iter()
            .map(|square| libm::log(square / largest + 1e-4) / 3.0))
        .collect()
    }

    /// The polynomial at canonical points.
    fn values(&self, points: &Matrix) -> Result<Vec<f64>> {
        let features = self.prior.features(points, 0..points.rows())?;
        product(features.view(), self.mean.view())?.to_table()
    }

    /// The same with its standard errors.
    pub fn at(&self, points: &Matrix) -> Result<Vec<(f64, f64)>> {
        let mut found = crate::memory::with_capacity(points.rows())?;
        for first in (0..points.rows()).step_by(PROBES) {
            let features = self
                .prior
                .features(points, first..points.rows().min(first + PROBES))?;
            let shared = product(features.view(), self.covariance.view())?;
            let means = product(features.view(), self.mean.view())?;
            found.extend((0..features.rows()).map(|i| {
                let each = (0..features.columns()).map(|j| features[(i, j)] * shared[(i, j)]);
                (
                    means[(i, 0)],
                    (each.sum::<f64>().max(0.0) + self.slack).sqrt(),
                )
            }));
        }
        Ok(found)
    }

    /// Up to `count` points on chords between the `points`. Each lies a number of standard errors
    /// off the surface, which `offset` gives for its row.
    pub fn crossings(
        &self,
        points: &Matrix,
        count: usize,
        offset: impl Fn(usize) -> f64,
    ) -> Result<Matrix> {
        let (inputs, values) = (&self.prior.domain.inputs, self.values(points)?);
        let (above, under): (Vec<usize>, Vec<usize>) =
            (0..points.rows()).partition(|&i| values[i] >= 0.0);
        let count = if above.is_empty() || under.is_empty() {
            0
        } else {
            count
        };
        let end = |side: &[usize], i: usize| side[i * side.len() / count];
        // A choice has nothing between its members, so it changes in the middle.
        let along = |shares: &[f64]| {
            Matrix::from_fn(count, inputs.len(), |i, k| {
                let share = if inputs[k].is_discrete() {
                    shares[i].round()
                } else {
                    shares[i]
                };
                (1.0 - share) * points[(end(&under, i), k)] + share * points[(end(&above, i), k)]
            })
        };
        let solve = |levels: &[f64]| {
            let mut shares = vec![0.5; count];
            for halving in 2..=HALVINGS {
                let values = self.values(&along(&shares)?)?;
                for ((share, value), level) in shares.iter_mut().zip(values).zip(levels) {
                    *share += 0.5_f64.powi(halving as i32).copysign(level - value);
                }
            }
            along(&shares)
        };
        let on_it = self.at(&solve(&vec![0.0; count])?)?;
        solve(&Vec::from_iter(
            on_it.iter().enumerate().map(|(i, at)| offset(i) * at.1),
        ))
    }

    /// The share of the inputs' distribution that is expected to be on the wrong side, and some
    /// points of the surface.
    pub fn doubt(&self) -> Result<(f64, Matrix)> {
        let probes = spread(&self.prior.domain.inputs, u64::MAX, 0..PROBES, |_| false)?;
        let (at, surface) = (
            self.at(&probes)?,
            self.crossings(&probes, PROBES / 16, |_| 0.0)?,
        );
        let counted: f64 = at
            .iter()
            .map(|(mean, error)| below(-mean.abs() / error))
            .sum();
        // A thin layer holds no probe. Its share is its thickness times the density at 0.
        let mut sizes: Vec<f64> = at.iter().map(|at| at.0.abs()).collect();
        let near = *sizes.select_nth_unstable_by(PROBES / 32, f64::total_cmp).1;
        let errors: f64 = self.at(&surface)?.iter().map(|at| at.1).sum();
        let layer = 0.8 * errors / surface.rows().max(1) as f64 / (64.0 * near);
        Ok(((counted / PROBES as f64).max(layer).min(0.5), surface))
    }

    /// Up to `count` of the points near the surface, where it is least known.
    pub fn choose(&self, near: &Matrix, worth: &[f64], count: usize) -> Result<Matrix> {
        let (count, features) = (
            count.min(near.rows()),
            self.prior.features(near, 0..near.rows())?,
        );
        let shared = product(features.view(), self.covariance.view())?;
        let covariance = product(shared.view(), features.view().transpose())?;
        let mean = (0..near.rows()).map(|i| covariance[(i, i)]).sum::<f64>() / near.rows() as f64;
        // A sign tells about as much as a value with this noise.
        let mut remaining = Remaining::new(covariance, mean.abs() + self.slack, count)?;
        let (mut worth, mut rows) = (worth.to_vec(), Vec::new());
        for _ in 0..count {
            let score = |i: usize| worth[i] * (remaining.variances[i].max(0.0) + self.slack);
            let best = (0..near.rows())
                .max_by(|&a, &b| score(a).total_cmp(&score(b)))
                .unwrap_or(0);
            remaining.observe(best)?;
            worth[best] = -1.0;
            rows.push(best);
        }
        near.select(&rows)
    }

    /// The polynomial on these `axes`.
    pub fn polynomial(&self, axes: &[Axis]) -> Result<Interpolant> {
        let (terms, mut set) = (&self.prior.terms, LowerSet::new(axes.len())?);
        (1..terms.kept).try_for_each(|term| set.insert_closed(terms.index(term)))?;
        let mut table = vec![0.0; set.len()];
        for (term, deviation) in self.prior.deviations.iter().enumerate() {
            table[set.find(terms.index(term)).unwrap_or(0)] += deviation * self.mean[(term, 0)];
        }
        let grid = Arc::new(Grid::new(axes.to_vec(), set)?);
        grid.basis_changes()?.orthonormal_to_surpluses(&mut table)?;
        Interpolant::from_surpluses(grid, table)
    }
}
