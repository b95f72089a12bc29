//! A Gaussian mixture that is fitted to a weighted sample, as a density for importance sampling.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use super::random::Random;
use super::rows::{Rows, dot, least, picked, squared_distance, vectorized};
use super::subsets::likeliest_apart;
use crate::base::add_scaled;
use crate::base::elementary::{exp, ln};
use crate::{Result, interrupt};

/// The numbers of clusters that are tried, the costliest first.
const CLUSTERS: [usize; 6] = [32, 16, 8, 4, 2, 1];
const ROUNDS: usize = 6;
const LEAST_VARIANCE: f64 = 1e-10;
/// The most components that [`Mixture::centered_on`] makes.
const MOST_AROUND: usize = 64;
/// Neighbouring rows may come from one chain, so they are held out together.
const STRETCH: usize = 32;

/// One row per component, whose coordinates are independent.
pub(super) struct Mixture {
    shares: Vec<f64>,
    centers: Rows,
    deviations: Rows,
}

impl Mixture {
    /// A standard component at each of the likeliest points that lie apart. There must be one.
    pub fn centered_on(scores: &Rows) -> Result<Self> {
        let centers = likeliest_apart(scores, 1.0, MOST_AROUND)?;
        // Flatter than the density, since a part of the region that lies further out may be wider.
        let nearest = dot(&centers[0], &centers[0]);
        let share = |row| libm::exp((nearest - dot(row, row)).max(-100.0) / 4.0);
        let total: f64 = centers.iter().map(share).sum();
        Ok(Self {
            shares: centers.iter().map(|row| share(row) / total).collect(),
            deviations: Rows::new(vec![1.0; centers.items.len()], centers.width())?,
            centers,
        })
    }

    /// The number of clusters is the one with the least variance on points that are held out.
    pub fn fit(scores: &Rows, weights: &[f64], random: &mut Random) -> Result<Self> {
        if scores.len() < 4 * STRETCH {
            return k_means(scores, weights, scores.len().min(8), random);
        }
        let (held, used): (Vec<_>, Vec<_>) = (0..scores.len()).partition(|j| j / STRETCH % 3 == 1);
        let (held_scores, held_weights) = (scores.select(&held)?, picked(weights, &held));
        let (used_scores, used_weights) = (scores.select(&used)?, picked(weights, &used));
        let seed = random.seed();
        let second_moments = Rows::build(CLUSTERS.len(), 1, usize::MAX, &|trial, moment| {
            let random = &mut Random::new(seed ^ trial as u64);
            let mixture = k_means(&used_scores, &used_weights, CLUSTERS[trial], random)?;
            let mut logs = mixture.log_weights_of(&mixture.exponents()?, &held_scores.items)?;
            (logs.iter_mut().zip(&held_weights)).for_each(|(log, w)| *log += libm::log(*w));
            moment[0] = log_sum_exp(&Rows::new(logs, 1)?)[0];
            Ok(())
        })?;
        let count = CLUSTERS[least(&second_moments.items)];
        k_means(scores, weights, count, random)
    }

    pub fn with_some_of(mut self, other: &Self, share: f64) -> Result<Self> {
        self.shares.iter_mut().for_each(|own| *own *= 1.0 - share);
        (self.shares).extend(other.shares.iter().map(|own| share * own));
        self.centers.push(&other.centers.items)?;
        self.deviations.push(&other.deviations.items)?;
        Ok(self)
    }

    pub fn draw(&self, count: usize, random: &mut Random) -> Result<Rows> {
        let mut scores = random.normals(count, self.centers.width())?;
        for (row, j) in scores.iter_mut().zip(random.choose(&self.shares, count)) {
            let own = self.centers[j].iter().zip(&self.deviations[j]);
            (row.iter_mut().zip(own)).for_each(|(z, (center, size))| *z = center + size * *z);
        }
        Ok(scores)
    }

    /// The standard normal density over the mixture's.
    pub fn weights(&self, scores: &Rows) -> Result<Vec<f64>> {
        let exponents = self.exponents()?;
        let cost = exponents.len() + scores.width();
        let weights = Rows::build(scores.len(), 1, cost, &|first, block| {
            let logs = self.log_weights_of(&exponents, scores.stretch(first, block.len()))?;
            (block.iter_mut().zip(logs)).for_each(|(weight, log)| *weight = libm::exp(log));
            Ok(())
        })?;
        Ok(weights.items)
    }

    /// The logarithm of each component's density over the standard normal, as coefficients of
    /// `u`, `u²` and 1.
    fn exponents(&self) -> Result<Rows> {
        let dimension = self.centers.width();
        let mut exponents = Rows::zeros(self.shares.len(), 2 * dimension + 1)?;
        for (j, row) in exponents.iter_mut().enumerate() {
            row[2 * dimension] = libm::log(self.shares[j]);
            for (k, (center, size)) in self.centers[j].iter().zip(&self.deviations[j]).enumerate() {
                let precision = 1.0 / (size * size);
                (row[k], row[dimension + k]) = (center * precision, 0.5 - 0.5 * precision);
                row[2 * dimension] -= center * center * precision / 2.0 + libm::log(*size);
            }
        }
        Ok(exponents)
    }

    fn log_weights_of(&self, exponents: &Rows, scores: &[f64]) -> Result<Vec<f64>> {
        let dimension = self.centers.width();
        let mut powers = Rows::zeros(scores.len() / dimension, exponents.width())?;
        for (row, point) in powers.iter_mut().zip(scores.chunks_exact(dimension)) {
            for (k, &u) in point.iter().enumerate() {
                (row[k], row[dimension + k]) = (u, u * u);
            }
            row[2 * dimension] = 1.0;
        }
        let sums = log_sum_exp(&products(exponents, &powers)?);
        Ok(sums.iter().map(|sum| -sum).collect())
    }
}

/// For each row of `a`, its dot product with each row of `b`.
fn products(a: &Rows, b: &Rows) -> Result<Rows> {
    let mut all = Rows::zeros(a.len(), b.len())?;
    matmul(
        MatMut::from_column_major_slice_mut(&mut all.items, b.len(), a.len()),
        Accum::Replace,
        MatRef::from_row_major_slice(&b.items, b.len(), b.width()),
        MatRef::from_column_major_slice(&a.items, a.width(), a.len()),
        1.0,
        Par::Seq,
    );
    Ok(all)
}

/// For each column, the logarithm of the sum of the exponentials.
fn log_sum_exp(logs: &Rows) -> Vec<f64> {
    let (mut tops, mut sums) = (vec![f64::MIN; logs.width()], vec![0.0; logs.width()]);
    vectorized(
        #[inline(always)]
        || {
            for row in logs.iter() {
                for (top, &log) in tops.iter_mut().zip(row) {
                    *top = if log > *top { log } else { *top };
                }
            }
            for row in logs.iter() {
                for ((sum, top), log) in sums.iter_mut().zip(&tops).zip(row) {
                    *sum += exp::<false>((log - top).max(-700.0));
                }
            }
            for (sum, top) in sums.iter_mut().zip(&tops) {
                *sum = top + ln::<false>(*sum);
            }
        },
    );
    sums
}

/// Sets for each of the `scores` which of the `centers` is the `nearest`.
fn assign(scores: &Rows, centers: &Rows, nearest: &mut [usize]) -> Result<()> {
    let (products, mut best) = (products(centers, scores)?, vec![f64::MIN; scores.len()]);
    vectorized(
        #[inline(always)]
        || {
            for (j, row) in products.iter().enumerate() {
                let half = dot(&centers[j], &centers[j]) / 2.0;
                for ((best, nearest), product) in best.iter_mut().zip(nearest.iter_mut()).zip(row) {
                    // A mask, since a branch would often be mispredicted.
                    let is_nearer = usize::from(product - half > *best).wrapping_neg();
                    *nearest ^= (*nearest ^ j) & is_nearer;
                    *best = best.max(product - half);
                }
            }
        },
    );
    Ok(())
}

fn k_means(scores: &Rows, weights: &[f64], count: usize, random: &mut Random) -> Result<Mixture> {
    let mut centers = first_centers(scores, weights, count, random)?;
    let (mut nearest, mut masses) = (vec![0; scores.len()], Vec::new());
    for _ in 0..ROUNDS {
        interrupt::poll()?;
        assign(scores, &centers, &mut nearest)?;
        masses = vec![0.0; count];
        (nearest.iter().zip(weights)).for_each(|(&j, weight)| masses[j] += weight);
        // A cluster without points keeps its place, and is dropped in the end.
        for (center, _) in centers.iter_mut().zip(&masses).filter(|(_, m)| **m > 0.0) {
            center.fill(0.0);
        }
        for ((row, &j), weight) in scores.iter().zip(&nearest).zip(weights) {
            add_scaled(&mut centers[j], weight / masses[j], row);
        }
    }
    // The noise is one over each cluster's effective sample size.
    let (mut sizes, mut noises) = (Rows::zeros(count, scores.width())?, vec![0.0; count]);
    for ((row, &j), weight) in scores.iter().zip(&nearest).zip(weights) {
        let share = weight / masses[j];
        noises[j] += share * share;
        for ((variance, u), center) in sizes[j].iter_mut().zip(row).zip(&centers[j]) {
            *variance += share * (u - center) * (u - center);
        }
    }
    // Shrink towards the standard normal, or the sampling errors of many idle inputs would add up.
    for ((center, size), noise) in centers.iter_mut().zip(sizes.iter_mut()).zip(noises) {
        for (center, size) in center.iter_mut().zip(size) {
            let variance = size.max(LEAST_VARIANCE);
            *center = shrunk(*center, noise * variance);
            *size = libm::exp(shrunk(libm::log(variance), 12.0 * noise) / 2.0);
        }
    }
    let kept: Vec<usize> = (0..count).filter(|&j| masses[j] > 0.0).collect();
    let total: f64 = masses.iter().sum();
    let share = |&j: &usize| 0.8 * masses[j] / total + 0.2 / kept.len() as f64;
    let mixture = || {
        Ok(Mixture {
            shares: kept.iter().map(share).collect(),
            centers: centers.select(&kept)?,
            deviations: sizes.select(&kept)?,
        })
    };
    // A defensive mixture: a narrow component alone would give points in its tails huge weights.
    let mut wide: Mixture = mixture()?;
    (wide.deviations.items.iter_mut()).for_each(|size| *size = size.max(1.0));
    wide.with_some_of(&mixture()?, 0.5)
}

/// The non-negative garrote: `x (1 − variance / x²)`, or 0 if that changes the sign.
fn shrunk(estimate: f64, variance: f64) -> f64 {
    estimate * (1.0 - variance / variance.max(estimate * estimate))
}

/// As k-means++ picks them.
fn first_centers(
    scores: &Rows,
    weights: &[f64],
    count: usize,
    random: &mut Random,
) -> Result<Rows> {
    let mut chances: Vec<f64> = weights.iter().map(|weight| weight * 1e100).collect();
    let mut chosen = Vec::new();
    for _ in 0..count {
        interrupt::poll()?;
        let new = random.choose(&chances, 1)[0];
        chosen.push(new);
        for ((chance, row), weight) in chances.iter_mut().zip(scores.iter()).zip(weights) {
            *chance = chance.min(weight * squared_distance(row, &scores[new]).max(1e-100));
        }
    }
    scores.select(&chosen)
}
