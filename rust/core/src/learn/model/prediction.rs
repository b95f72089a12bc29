//! What several parts predict at one point, and which of them gave a run's value.

use crate::base::reduce::arg_max;
use crate::polynomial::Pick;

/// A mean and a standard error for each of two or three parts. If they are the sides of a jump,
/// the third are those of the polynomial whose sign picks one.
#[derive(Clone, Copy, Debug)]
pub(in crate::learn) struct Prediction {
    count: usize,
    pub means: [f64; 3],
    pub errors: [f64; 3],
}

impl Prediction {
    /// The standard errors by which a part is taken to be able to stray, at most.
    pub const REACH: f64 = 3.0;

    pub fn new(count: usize) -> Self {
        Self {
            count,
            means: [0.0; 3],
            errors: [0.0; 3],
        }
    }

    pub fn set(&mut self, part: usize, (mean, error): (f64, f64)) {
        (self.means[part], self.errors[part]) = (mean, error);
    }

    pub fn value(&self, pick: Pick) -> f64 {
        pick.value(self.picked_from(pick))
    }

    /// The part that is picked.
    pub fn active(&self, pick: Pick) -> usize {
        pick.position(self.picked_from(pick))
    }

    fn picked_from(&self, pick: Pick) -> &[f64] {
        &self.means[..self.count + usize::from(pick == Pick::Switch)]
    }

    /// How far a `value` lies above a part's mean, in standard errors.
    pub fn score(&self, part: usize, value: f64) -> f64 {
        (value - self.means[part]) / self.errors[part]
    }

    /// Student's density with 4 degrees of freedom, which forgives a wrongly labelled neighbour.
    fn density(&self, part: usize, value: f64) -> f64 {
        libm::pow(4.0 + self.score(part, value).powi(2), -2.5) / self.errors[part]
    }

    /// The probability that the second side of a jump gave a `value`, by that value alone.
    pub fn chance_of_second(&self, value: f64) -> f64 {
        let (first, second) = (self.density(0, value), self.density(1, value));
        Some(second / (first + second))
            .filter(|chance| chance.is_finite())
            .unwrap_or(0.5)
    }

    /// The probability that a `part` with this `value` is picked, given the other parts.
    pub fn chance_of_pick(&self, pick: Pick, part: usize, value: f64) -> f64 {
        // Student's with 2 degrees of freedom, in a form that keeps its digits in the tail.
        let below = |z: f64| {
            let root = (2.0 + z * z).sqrt();
            let tail = 1.0 / (root * (root + z.abs()));
            if z < 0.0 { tail } else { 1.0 - tail }
        };
        let others = (0..self.count).filter(|&other| other != part);
        let scores = others.map(|other| self.score(other, value));
        match pick {
            Pick::Largest => scores.map(below).product(),
            Pick::Smallest => scores.map(|z| below(-z)).product(),
            Pick::Switch => 1.0,
            Pick::Median => {
                let [a, b] = [1, 2].map(|next| self.score((part + next) % 3, value));
                below(a) * below(-b) + below(-a) * below(b)
            }
        }
    }

    /// The part that most likely gave a `value`.
    pub fn likeliest(&self, pick: Pick, value: f64) -> usize {
        let likelihood = |j: usize| self.chance_of_pick(pick, j, value) * self.density(j, value);
        arg_max(0..self.count, likelihood).unwrap_or(0)
    }

    /// The share of a part's standard error that shows in the picked value, if it may stray by
    /// `reach` of those.
    pub fn exposure(&self, pick: Pick, part: usize, reach: f64) -> f64 {
        if part == self.active(pick) {
            return 1.0;
        }
        let change = |sign: f64| {
            let mut moved = *self;
            moved.means[part] += sign * reach * self.errors[part];
            (moved.value(pick) - self.value(pick)).abs()
        };
        change(1.0).max(change(-1.0)) / (Self::REACH * self.errors[part] + f64::MIN_POSITIVE)
    }
}
