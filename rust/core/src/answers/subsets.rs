//! Finding a rare region of the standard normal space.
//!
//! The region is where a *height* is positive: that is the limit-state function, with its sign
//! turned. It gives a number for each row of scores, and never NaN. Subset simulation reaches the
//! region through ever rarer levels of the height. It can lose a part that the height does not lead
//! to, so design points are also sought from far out.

use super::quantity::{Batch, in_blocks};
use super::random::Random;
use super::rows::{Rows, dot, least, passing, picked, ranking, squared_distance};
use crate::base::elementary::exp;
use crate::base::{add_scaled, require};
use crate::{Result, interrupt};

/// The threshold at which a height is positive.
pub(super) const POSITIVE: f64 = 0_f64.next_up();
/// The conditional probability of each level: the share of the points that seed the next.
const LEVEL_PROBABILITY: f64 = 0.15;
/// The Metropolis steps of each chain on a level, and of one that starts far out.
const MOVES: usize = 4;
const WIDE_MOVES: usize = 16;
/// The acceptance rate to which the size of the steps is adapted.
const ACCEPTED: f64 = 0.35;
/// The standard deviations of the samples from which design points are sought.
const WIDE_DEVIATIONS: [f64; 4] = [1.5, 2.0, 3.0, 4.5];
/// The HL-RF steps towards a design point, and the shares of each that are left untaken in a trial.
const HLRF_STEPS: usize = 6;
const SHARES: [f64; 5] = [1.0, 0.6, 0.3, 0.1, 0.0];
/// The step of a finite difference, and how far inside the region an HL-RF step aims.
const STEP: f64 = 1e-4;
const INSIDE: f64 = 0.05;
/// Points that come this near each other are on their way to the same design point.
const MERGING: f64 = 0.3;

/// Points that follow the distribution where the height is at least `threshold`.
pub struct Level {
    pub threshold: f64,
    /// Of that region.
    pub probability: f64,
    pub scores: Rows,
    pub heights: Vec<f64>,
}

/// Raises the threshold until it is the `goal`, the level is the `rarest`, or none is higher.
pub fn subset_simulation(
    height: &Batch<'_>,
    (count, dimension): (usize, usize),
    random: &mut Random,
    goal: f64,
    rarest: f64,
) -> Result<Level> {
    require!(
        count >= 16 && rarest > 0.0 && !goal.is_nan(),
        "a subset simulation needs 16 points, a goal, and a probability to stop at"
    );
    let (scores, mut step) = (random.normals(count, dimension)?, 0.7);
    let mut level = Level {
        threshold: f64::NEG_INFINITY,
        probability: 1.0,
        heights: height(&scores)?,
        scores,
    };
    while level.threshold < goal && level.probability > 1.5 * rarest {
        let share = LEVEL_PROBABILITY.max(rarest / level.probability);
        let (mut others, rank) = (
            level.heights.clone(),
            count - (count as f64 * share).round() as usize,
        );
        let mut threshold = others
            .select_nth_unstable_by(rank, f64::total_cmp)
            .1
            .min(goal);
        if threshold < goal && others.iter().all(|&other| other >= threshold) {
            // On a plateau, only the points that have left it can lead on.
            match others
                .into_iter()
                .filter(|&other| other > threshold)
                .reduce(f64::min)
            {
                Some(next) => threshold = next.min(goal),
                None => break,
            }
        }
        let seeds = passing(&level.heights, |height| height >= threshold);
        let copies: Vec<usize> = (0..count).map(|j| seeds[j * seeds.len() / count]).collect();
        level = Level {
            threshold,
            probability: level.probability * seeds.len() as f64 / count as f64,
            scores: level.scores.select(&copies)?,
            heights: picked(&level.heights, &copies),
        };
        for _ in 0..MOVES {
            // Steps of several sizes, since the parts of a region may differ in width.
            let mut steps = random.normals(count, 1)?.items;
            (steps.iter_mut()).for_each(|z| *z = step * exp::<false>(0.6 * *z));
            let accepted = metropolis_step(height, &mut level, &steps, random)?.len();
            step = (step * libm::exp(1.5 * (accepted as f64 / count as f64 - ACCEPTED))).min(1.0);
        }
    }
    Ok(level)
}

/// Points of the region, each near the most probable point of the part that it fell in.
pub(super) fn design_points(
    height: &Batch<'_>,
    (count, dimension): (usize, usize),
    random: &mut Random,
) -> Result<Rows> {
    let mut scores = Rows::zeros(0, dimension)?;
    for deviation in WIDE_DEVIATIONS {
        let mut wide = random.normals(count, dimension)?;
        wide.items.iter_mut().for_each(|z| *z *= deviation);
        for &row in passing(&height(&wide)?, |h| h > 0.0)
            .iter()
            .take(count / 16)
        {
            scores.push(&wide[row])?;
        }
    }
    let mut steps = vec![0.4_f64; scores.len()];
    let mut level = Level {
        threshold: POSITIVE,
        probability: f64::NAN,
        heights: vec![0.0; scores.len()],
        scores,
    };
    for _ in 0..WIDE_MOVES {
        let accepted = metropolis_step(height, &mut level, &steps, random)?;
        steps.iter_mut().for_each(|step| *step *= 0.8);
        for chain in accepted {
            steps[chain] = (steps[chain] * 1.5 / 0.8).min(1.0);
        }
    }
    // A gradient costs a height per dimension, so with many only the narrowest samples go on.
    let (mut moving, mut settled) = (level.scores, Rows::zeros(0, dimension)?);
    (moving.items).truncate(dimension * (8 * count / (dimension + SHARES.len())).max(4));
    for _ in 0..HLRF_STEPS {
        let moved = hlrf_step(height, &moving, &mut settled)?;
        moving = likeliest_apart(&moved, MERGING, usize::MAX)?;
    }
    settled.push(&moving.items)?;
    Ok(settled)
}

/// From the likeliest on, at `most` so many of the `scores` that are over a `distance` apart.
pub(super) fn likeliest_apart(scores: &Rows, distance: f64, most: usize) -> Result<Rows> {
    let squares: Vec<f64> = scores.iter().map(|row| dot(row, row)).collect();
    let mut kept = Rows::zeros(0, scores.width())?;
    for row in ranking(&squares) {
        interrupt::poll()?;
        let is_apart = |other| squared_distance(other, &scores[row]) > distance * distance;
        if kept.len() < most && kept.iter().all(is_apart) {
            kept.push(&scores[row])?;
        }
    }
    Ok(kept)
}

/// The step of FORM: towards the point of each tangent plane that is nearest the origin, shortened
/// as needed to stay in the region. A point that it brings no nearer joins the `settled` ones.
fn hlrf_step(height: &Batch<'_>, scores: &Rows, settled: &mut Rows) -> Result<Rows> {
    let (dimension, here) = (scores.width(), height(scores)?);
    let numbers = (0..scores.items.len()).map(|number| number as f64);
    // Each number stands for one coordinate of one point, so that many dimensions take little memory.
    let nudged = |numbers: &Rows| {
        let rows = numbers.items.iter().map(|&n| n as usize / dimension);
        let mut moved = scores.select(&rows.collect::<Vec<_>>())?;
        for (row, &number) in moved.iter_mut().zip(&numbers.items) {
            row[number as usize % dimension] += STEP;
        }
        height(&moved)
    };
    let numbers = Rows::new(numbers.collect(), 1)?;
    let beside = in_blocks(&numbers, (1_usize << 22).div_ceil(dimension), &nudged)?;

    let mut trials = Rows::zeros(0, dimension)?;
    for ((point, beside), here) in scores.iter().zip(beside.chunks(dimension)).zip(here) {
        let mut normal: Vec<f64> = beside.iter().map(|h| (h - here) / STEP).collect();
        let length = normal.iter().copied().fold(0.0, libm::hypot);
        normal.iter_mut().for_each(|slope| *slope /= length);
        let mut on_edge = point.to_vec();
        add_scaled(&mut on_edge, INSIDE - here / length, &normal);
        let along = dot(&on_edge, &normal);
        for share in SHARES {
            let trial = on_edge.iter().zip(&normal).map(|(x, n)| {
                let x = x - share * (x - along * n);
                if x.is_nan() {
                    0.0
                } else {
                    x.clamp(-99.0, 99.0)
                }
            });
            trials.push(&trial.collect::<Vec<_>>())?;
        }
    }
    let square = |(row, height): (&[f64], f64)| match height > 0.0 {
        true => dot(row, row),
        false => f64::INFINITY,
    };
    let squares: Vec<f64> = trials.iter().zip(height(&trials)?).map(square).collect();
    let mut moved = Rows::zeros(0, dimension)?;
    for (row, own) in squares.chunks(SHARES.len()).enumerate() {
        match least(own) {
            best if own[best] < dot(&scores[row], &scores[row]) => {
                moved.push(&trials[row * SHARES.len() + best])?
            }
            _ => settled.push(&scores[row])?,
        }
    }
    Ok(moved)
}

/// One preconditioned Crank–Nicolson step of each chain. Returns those that have moved.
///
/// The proposal `√(1 − s²) u + s ξ` keeps the standard normal distribution in any dimension, so it
/// is accepted whenever it stays on the level.
fn metropolis_step(
    height: &Batch<'_>,
    level: &mut Level,
    steps: &[f64],
    random: &mut Random,
) -> Result<Vec<usize>> {
    let mut moved = random.normals(steps.len(), level.scores.width())?;
    for ((new, old), step) in moved.iter_mut().zip(level.scores.iter()).zip(steps) {
        let step = step.min(1.0);
        let kept = (1.0 - step * step).sqrt();
        (new.iter_mut().zip(old)).for_each(|(new, old)| *new = kept * old + step * *new);
    }
    let heights = height(&moved)?;
    let accepted = passing(&heights, |height| height >= level.threshold);
    for &chain in &accepted {
        level.scores[chain].copy_from_slice(&moved[chain]);
        level.heights[chain] = heights[chain];
    }
    Ok(accepted)
}
