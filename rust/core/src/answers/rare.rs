//! The probability of a rare region of the standard normal space, with a sample of it.
//!
//! Subset simulation and design points find the region's parts. A Gaussian mixture is fitted to
//! them, as in the cross-entropy method, and importance sampling from it gives an unbiased estimate.

use super::mixture::Mixture;
use super::quantity::Batch;
use super::random::Random;
use super::rows::{Rows, dot, passing, picked};
use super::subsets::{POSITIVE, design_points, subset_simulation};
use crate::Result;
use crate::base::require;

/// The most scores that are drawn at once. Twice as many are kept.
const BLOCK: usize = 1 << 21;
/// Importance sampling has failed at this many times the error aimed for.
const FAILED: f64 = 3.0;
/// After the first time, the mixture is fitted anew only at this many times that error.
const POOR: f64 = 6.0;

#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The chains of a subset simulation.
    pub points: usize,
    /// The relative standard error to aim for.
    pub goal: f64,
    /// The most points that are drawn for it.
    pub most: usize,
    /// How often the mixture may be fitted anew to a pilot sample.
    pub refits: usize,
    /// The subset simulations that are averaged if importance sampling fails.
    pub repeats: usize,
    /// No rarer region is sought.
    pub rarest: f64,
}

/// A weighted sample of the region. It is empty if the region was not found.
pub struct Tail {
    pub heights: Vec<f64>,
    /// They add up to the region's probability.
    pub weights: Vec<f64>,
    /// Of as many of the first points as memory allows.
    pub scores: Rows,
    /// The standard error of the probability; or, if nothing was found, half of a bound on it.
    pub error: f64,
}

impl Tail {
    fn empty(dimension: usize, error: f64) -> Result<Self> {
        Ok(Self {
            heights: Vec::new(),
            weights: Vec::new(),
            scores: Rows::zeros(0, dimension)?,
            error,
        })
    }

    pub fn probability(&self) -> f64 {
        self.weights.iter().sum::<f64>().min(1.0)
    }

    /// Each way errs by missing a part, so a result that is clearly larger is the better one. Where
    /// they agree within their errors, a sound importance sample is by far the more precise.
    fn yields_to(&self, repeated: &Self, is_sound: bool) -> bool {
        let doubt = 2.0 * (self.error + repeated.error);
        repeated.probability() > self.probability() + if is_sound { doubt } else { -doubt }
    }
}

/// Samples the region where `height` is positive.
pub fn explore(
    height: &Batch<'_>,
    dimension: usize,
    effort: Effort,
    random: &mut Random,
) -> Result<Tail> {
    let Effort { points, rarest, .. } = effort;
    require!(effort.repeats >= 2, "an error needs two repeats");
    let level = subset_simulation(height, (points, dimension), random, POSITIVE, rarest)?;
    let found = design_points(height, (points, dimension), random)?;
    let has_arrived = level.threshold > 0.0;
    let mut fitted = || Mixture::fit(&level.scores, &vec![1.0; points], random);
    let mut mixture = match (has_arrived, found.is_empty()) {
        (true, true) => fitted()?,
        (true, false) => fitted()?.with_some_of(&Mixture::centered_on(&found)?, 0.4)?,
        (false, false) => Mixture::centered_on(&found)?,
        (false, true) => {
            // On a plateau all the points have missed the region, which by the rule of three bounds it.
            let is_flat = level.heights.iter().all(|&h| h == level.heights[0]);
            let share = if is_flat { 3.0 / points as f64 } else { 1.0 };
            return Tail::empty(dimension, rarest.max(level.probability * share) / 2.0);
        }
    };
    for refit in 0..effort.refits {
        let most = 4 * points;
        let pilot = sample(
            height,
            &mixture,
            dimension,
            Effort { most, ..effort },
            random,
        )?;
        let allowed = effort.goal * pilot.probability() * if refit == 0 { 1.0 } else { POOR };
        if !(pilot.error > allowed && allowed > 0.0) {
            break;
        }
        let copies = random.resample(&pilot.weights[..pilot.scores.len()], points);
        let same = copies.chunk_by(|a, b| a == b);
        let (rows, counts): (Vec<_>, Vec<_>) = same.map(|own| (own[0], own.len() as f64)).unzip();
        let refitted = Mixture::fit(&pilot.scores.select(&rows)?, &counts, random)?;
        mixture = refitted.with_some_of(&mixture, 0.4)?;
    }
    // A fresh sample: a pilot is kept for its low variance, so it is likely to lack a large weight.
    let tail = sample(height, &mixture, dimension, effort, random)?;
    let is_sound = tail.error < FAILED * effort.goal * tail.probability();
    if has_arrived && !(is_sound && tail.probability() > level.probability / 4.0) {
        let repeated = repeated_subsets(height, dimension, effort, random)?;
        if tail.yields_to(&repeated, is_sound) {
            return Ok(repeated);
        }
    }
    match tail.weights.is_empty() {
        true => Tail::empty(dimension, rarest.max(level.probability) / 2.0),
        false => Ok(tail),
    }
}

/// Importance sampling, until the error is small enough.
fn sample(
    height: &Batch<'_>,
    mixture: &Mixture,
    dimension: usize,
    effort: Effort,
    random: &mut Random,
) -> Result<Tail> {
    let size = (4 * effort.points).min((BLOCK / dimension).max(256));
    let mut tail = Tail::empty(dimension, 0.0)?;
    let (mut drawn, mut total, mut squares) = (0.0, 0.0, 0.0);
    for _ in 0..effort.most.div_ceil(size) {
        let scores = mixture.draw(size, random)?;
        let heights = height(&scores)?;
        let inside = passing(&heights, |height| height > 0.0);
        let scores = scores.select(&inside)?;
        let weights = mixture.weights(&scores)?;
        if tail.scores.items.len() < 2 * BLOCK {
            tail.scores.push(&scores.items)?;
        }
        drawn += size as f64;
        total += weights.iter().sum::<f64>();
        squares += dot(&weights, &weights);
        tail.heights.extend(picked(&heights, &inside));
        tail.weights.extend(weights);
        tail.error = (squares - total * total / drawn).max(0.0).sqrt() / drawn;
        if tail.error < effort.goal * total / drawn {
            break;
        }
    }
    tail.weights.iter_mut().for_each(|weight| *weight /= drawn);
    Ok(tail)
}

/// Independent subset simulations, for a region that no mixture fits, such as a thin sheet.
fn repeated_subsets(
    height: &Batch<'_>,
    dimension: usize,
    effort: Effort,
    random: &mut Random,
) -> Result<Tail> {
    let (shape, count) = ((effort.points, dimension), effort.repeats as f64);
    let kept: Vec<usize> = (0..effort.points).step_by(4).collect();
    let (mut tail, mut squares) = (Tail::empty(dimension, 0.0)?, 0.0);
    for _ in 0..effort.repeats {
        let level = subset_simulation(height, shape, random, POSITIVE, effort.rarest)?;
        if level.threshold > 0.0 {
            squares += level.probability * level.probability;
            tail.heights.extend(picked(&level.heights, &kept));
            tail.scores.push(&level.scores.select(&kept)?.items)?;
            let weight = level.probability / (count * kept.len() as f64);
            tail.weights.resize(tail.heights.len(), weight);
        }
    }
    let variance = (squares / count - tail.probability().powi(2)) / (count - 1.0);
    tail.error = variance.max(0.0).sqrt().max(effort.rarest / 2.0);
    Ok(tail)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn erratic_subset_simulations_do_not_overrule_a_sound_sample() {
        let tail = |probability, error| Tail {
            weights: vec![probability],
            ..Tail::empty(1, error).unwrap()
        };
        let (sample, erratic, steady) = (tail(1e-5, 1e-7), tail(2.6e-5, 1.7e-5), tail(2e-5, 1e-6));
        assert!(!sample.yields_to(&erratic, true));
        assert!(sample.yields_to(&erratic, false));
        assert!(sample.yields_to(&steady, true));
    }
}
