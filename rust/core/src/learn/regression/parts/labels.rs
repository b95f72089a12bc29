//! Which part a run belongs to, given what each part predicts there without it.

use crate::polynomial::Pick;

/// What each of two or three parts predicts at one point. If they are the sides of a jump, the
/// third entries are of the polynomial whose sign picks one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Guess {
    count: usize,
    pub means: [f64; 3],
    pub deviations: [f64; 3],
}

impl Guess {
    pub fn new(count: usize) -> Self {
        Self {
            count,
            means: [0.0; 3],
            deviations: [0.0; 3],
        }
    }

    pub fn value(&self, pick: Pick) -> f64 {
        pick.value(self.picked_from(pick))
    }

    pub fn active(&self, pick: Pick) -> usize {
        pick.position(self.picked_from(pick))
    }

    fn picked_from(&self, pick: Pick) -> &[f64] {
        &self.means[..self.count + usize::from(pick == Pick::Switch)]
    }

    /// The probability that the second side of a jump gave a `value`, by that value alone.
    pub fn chance_of_second(&self, value: f64) -> f64 {
        let (first, second) = (self.density(0, value), self.density(1, value));
        Some(second / (first + second))
            .filter(|chance| chance.is_finite())
            .unwrap_or(0.5)
    }

    /// Student's distribution forgives a wrong neighbour.
    fn density(&self, part: usize, value: f64) -> f64 {
        let score = (value - self.means[part]) / self.deviations[part];
        libm::pow(4.0 + score * score, -2.5) / self.deviations[part]
    }

    /// How far the picked value moves, at most, if one `part` moves up or down by a `distance`.
    pub fn sway(&self, pick: Pick, part: usize, distance: f64) -> f64 {
        let moved = |by: f64| {
            let mut moved = *self;
            moved.means[part] += by;
            (moved.value(pick) - self.value(pick)).abs()
        };
        moved(distance).max(moved(-distance))
    }

    /// The part that most likely gave a `value`: it predicts that value, and the others lie on the
    /// sides that make it the picked one.
    pub fn likeliest(&self, pick: Pick, value: f64) -> usize {
        let score = |j: usize| (value - self.means[j]) / self.deviations[j];
        // With two degrees of freedom, in a form that keeps its digits in the tail.
        let below = |z: f64| {
            let root = (2.0 + z * z).sqrt();
            let tail = 1.0 / (root * (root + z.abs()));
            if z < 0.0 { tail } else { 1.0 - tail }
        };
        let likelihood = |j: usize| {
            let others = || (0..self.count).filter(move |&other| other != j).map(score);
            let order = match pick {
                Pick::Largest => others().map(below).product(),
                Pick::Smallest => others().map(|z| below(-z)).product(),
                Pick::Switch => 1.0,
                Pick::Median => {
                    let (a, b) = (score((j + 1) % 3), score((j + 2) % 3));
                    below(a) * below(-b) + below(-a) * below(b)
                }
            };
            order * self.density(j, value)
        };
        let best = (0..self.count).max_by(|&a, &b| likelihood(a).total_cmp(&likelihood(b)));
        best.unwrap_or(0)
    }

    /// A bit for each part that should be fitted to a run. Besides the likeliest, that is one
    /// which would wrongly be picked there: the run's value is nearer the truth than its guess.
    pub fn members(&self, pick: Pick, value: f64) -> u8 {
        let (own, mut known) = (self.likeliest(pick, value), *self);
        if pick == Pick::Switch {
            return 1 << own;
        }
        known.means[own] = value;
        let intruder = known.active(pick);
        let excess = (known.means[intruder] - value).abs();
        let is_unsure = self.deviations[intruder] > 3.0 * self.deviations[own];
        1 << own | u8::from(is_unsure && excess > 3.0 * self.deviations[own]) << intruder
    }
}

/// The error of the picked guesses. At a jump, each run is taken to be on its likelier side.
pub(super) fn picked_error(pick: Pick, guesses: &[Guess], values: &[f64]) -> f64 {
    let miss = |(guess, &value): (&Guess, &f64)| match pick {
        Pick::Switch => guess.means[guess.likeliest(pick, value)] - value,
        _ => guess.value(pick) - value,
    };
    typical(guesses.iter().zip(values).map(miss))
}

/// Between the mean size of some errors, which would overlook a peak, and their root mean square,
/// which one run in a corner can decide.
pub(super) fn typical(errors: impl Iterator<Item = f64>) -> f64 {
    let add = |(count, sum, length): (f64, f64, f64), x: f64| {
        (count + 1.0, sum + x.abs(), x.hypot(length))
    };
    let (count, sum, length) = errors.fold((0.0, 0.0, 0.0), add);
    (sum / count).sqrt() * (length / count.sqrt()).sqrt()
}
