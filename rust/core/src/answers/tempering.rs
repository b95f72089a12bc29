//! A sample of a posterior, by sequential Monte Carlo with a tempered likelihood.
//!
//! The particles start as a sample of the prior. Each stage raises the likelihood's power as far as
//! halves their effective number, resamples them, and moves them by Metropolis–Hastings steps. One
//! half of them makes the proposals for the other, which keeps those steps exact. A proposal is a
//! draw from a normal mixture, which also carries particles between modes, or a step of
//! differential evolution.

use super::clusters::Clusters;
use super::quantity::Batch;
use super::random::{Random, to_normal};
use super::rows::{Rows, picked};
use crate::base::require;
use crate::{Result, interrupt};

/// Half the width of a uniform distribution of variance 1.
const HALF_WIDTH: f64 = 1.732_050_807_568_877_2;
const MOST_STAGES: usize = 300;
/// A stage goes on until this share of the particles have taken a draw from the mixture.
const RENEWED: f64 = 0.6;
/// Its most sweeps, and after how many the mixture is fitted anew.
const MOST_SWEEPS: usize = 24;
const REFIT: usize = 6;
/// The share of the proposals that are draws.
const DRAWN: f64 = 0.7;

struct Particles<'a> {
    log_likelihood: &'a Batch<'a>,
    is_flat: &'a [bool],
    /// Scores; or, where the prior is flat, a uniform coordinate, in which ridges stay straight.
    points: Rows,
    logs: Vec<f64>,
    power: f64,
}

/// Gives `count` rows of scores, or none if the likelihood is 0 at every draw from their prior, which
/// is standard normal. `log_likelihood` takes such rows. Where it is NaN, the likelihood is 0.
/// The logarithm of the evidence comes with them.
pub fn sample_posterior(
    log_likelihood: &Batch<'_>,
    is_flat: &[bool],
    count: usize,
    random: &mut Random,
) -> Result<(Rows, f64)> {
    require!(count >= 16, "a posterior needs 16 particles");
    let mut points = random.normals(count, is_flat.len())?;
    for (x, &is_flat) in points.items.iter_mut().zip(is_flat.iter().cycle()) {
        if is_flat {
            *x = HALF_WIDTH * (2.0 * random.uniform() - 1.0);
        }
    }
    let mut particles = Particles {
        log_likelihood,
        is_flat,
        points,
        logs: Vec::new(),
        power: 0.0,
    };
    particles.logs = particles.evaluate(&particles.points)?;
    if !particles.logs.iter().any(|log| log.is_finite()) {
        return Ok((Rows::zeros(0, is_flat.len())?, f64::NEG_INFINITY));
    }
    let mut log_evidence = 0.0;
    for stage in 1..=MOST_STAGES {
        log_evidence += particles.temper(stage == MOST_STAGES, random)?;
        particles.mix(random)?;
        if particles.power == 1.0 {
            break;
        }
    }
    // Once more, so that few copies are left.
    particles.mix(random)?;
    Ok((particles.scores(&particles.points), log_evidence))
}

impl Particles<'_> {
    fn scores(&self, points: &Rows) -> Rows {
        let (mut scores, mut shares) = (points.clone(), points.items.clone());
        (shares.iter_mut())
            .for_each(|x| *x = (0.5 + *x / HALF_WIDTH / 2.0).clamp(1e-16, 1.0 - 1e-16));
        to_normal(&mut shares);
        let flat = shares.into_iter().zip(self.is_flat.iter().cycle());
        for (x, (score, &is_flat)) in scores.items.iter_mut().zip(flat) {
            if is_flat {
                *x = score;
            }
        }
        scores
    }

    fn evaluate(&self, points: &Rows) -> Result<Vec<f64>> {
        interrupt::poll()?;
        if points.is_empty() {
            return Ok(Vec::new());
        }
        let logs = (self.log_likelihood)(&self.scores(points))?;
        require!(
            logs.len() == points.len(),
            "each point needs one likelihood"
        );
        let valid = |log: f64| {
            if log.is_finite() {
                log
            } else {
                f64::NEG_INFINITY
            }
        };
        Ok(logs.into_iter().map(valid).collect())
    }

    fn log_prior(&self, point: &[f64]) -> f64 {
        let of = |(x, is_flat): (&f64, &bool)| match (is_flat, x.abs() < HALF_WIDTH) {
            (true, true) => 0.0,
            (true, false) => f64::NEG_INFINITY,
            _ => -x * x / 2.0,
        };
        point.iter().zip(self.is_flat).map(of).sum()
    }

    /// Raises the power and resamples. Returns the logarithm of the mean weight.
    fn temper(&mut self, is_last: bool, random: &mut Random) -> Result<f64> {
        let top = self.logs.iter().copied().fold(f64::MIN, f64::max);
        let alive = self.logs.iter().filter(|log| log.is_finite()).count() as f64;
        let mut step = 1.0 - self.power;
        let weights = loop {
            let weights = Vec::from_iter(self.logs.iter().map(|log| libm::exp(step * (log - top))));
            let (sum, squares) = (weights.iter()).fold((0.0, 0.0), |(a, b), w| (a + w, b + w * w));
            if is_last || 2.0 * sum * sum >= alive * squares || step < 1e-300 {
                break weights;
            }
            step *= 0.8;
        };
        self.power = if step == 1.0 - self.power {
            1.0
        } else {
            self.power + step
        };
        // Copies stay together, so hardly any particle has one in the other half.
        let kept = random.resample(&weights, weights.len());
        (self.points, self.logs) = (self.points.select(&kept)?, picked(&self.logs, &kept));
        Ok(step * top + libm::log(weights.iter().sum::<f64>() / weights.len() as f64))
    }

    fn mix(&mut self, random: &mut Random) -> Result<()> {
        let count = self.logs.len();
        let halves = [0..count / 2, count / 2..count].map(Vec::from_iter);
        let mut is_renewed = vec![false; count];
        for _ in 0..MOST_SWEEPS / REFIT {
            for side in 0..2 {
                let (own, guides) = (&halves[side], self.points.select(&halves[1 - side])?);
                let clusters = Clusters::of(&guides, random)?;
                for _ in 0..REFIT {
                    for row in self.step(own, &guides, clusters.as_ref(), random)? {
                        is_renewed[row] = true;
                    }
                    let renewed = own.iter().filter(|&&row| is_renewed[row]).count();
                    if renewed as f64 >= RENEWED * own.len() as f64 {
                        break;
                    }
                }
            }
            if is_renewed.iter().filter(|&&flag| flag).count() as f64 >= RENEWED * count as f64 {
                break;
            }
        }
        Ok(())
    }

    /// One step for each of some `rows`. Returns those that have taken a draw.
    fn step(
        &mut self,
        rows: &[usize],
        guides: &Rows,
        clusters: Option<&Clusters>,
        random: &mut Random,
    ) -> Result<Vec<usize>> {
        let sides = self.is_flat.len();
        let (mut trials, mut proposed) = (Rows::zeros(0, sides)?, Vec::new());
        for (&row, trial) in rows
            .iter()
            .zip(random.normals(rows.len(), sides)?.iter_mut())
        {
            let (here, is_draw) = (&self.points[row], random.uniform() < DRAWN);
            let mut log_ratio = -self.log_prior(here);
            match clusters {
                Some(clusters) if is_draw => {
                    clusters.draw(trial, random);
                    log_ratio += clusters.log_density(here) - clusters.log_density(trial);
                }
                Some(clusters) => {
                    // Up to a little over the best size for a normal density, 2.38 / √(2 d).
                    let size = 2.5 / (sides as f64).sqrt() * libm::exp(-2.5 * random.uniform());
                    let [a, b] = clusters.pair(random).map(|row| &guides[row]);
                    (0..sides).for_each(|k| trial[k] = here[k] + size * (a[k] - b[k]));
                }
                // The particles have collapsed, and only steps of every size can spread them again.
                None => {
                    let size = libm::exp(-20.0 * random.uniform());
                    (0..sides).for_each(|k| trial[k] = here[k] + size * trial[k]);
                }
            }
            log_ratio += self.log_prior(trial);
            if log_ratio.is_finite() {
                trials.push(trial)?;
                proposed.push((row, log_ratio, is_draw && clusters.is_some()));
            }
        }
        let (logs, mut renewed) = (self.evaluate(&trials)?, Vec::new());
        for (((row, log_ratio, is_draw), log), trial) in
            proposed.into_iter().zip(logs).zip(trials.iter())
        {
            if libm::log(random.uniform()) < log_ratio + self.power * (log - self.logs[row]) {
                self.points[row].copy_from_slice(trial);
                self.logs[row] = log;
                renewed.extend(is_draw.then_some(row));
            }
        }
        Ok(renewed)
    }
}
