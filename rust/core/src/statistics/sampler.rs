//! Quasi-random points that follow the inputs' distribution.

use super::sequence::{DIGITS, Sequence};
use crate::error::require;
use crate::input::Input;
use crate::interrupt::Pacer;
use crate::limits::{self, MAX_INPUTS, MAX_VALUES};
use crate::{Result, memory};

/// A seeded sequence of points in the user's units, of which any stretch can be had.
pub struct Sampler {
    inputs: Vec<Input>,
    sequence: Sequence,
    tail: f64,
}

impl Sampler {
    /// Leaves out the share `tail` at either end of each input that is not uniform.
    pub fn new(inputs: Vec<Input>, seed: u64, tail: f64) -> Result<Self> {
        require!(!inputs.is_empty(), "there are no inputs to sample");
        require!((0.0..0.5).contains(&tail), "a tail must be in [0, 0.5)");
        limits::check("inputs", inputs.len(), MAX_INPUTS)?;
        let sequence = Sequence::new(inputs.len(), seed)?;
        Ok(Self {
            inputs,
            sequence,
            tail,
        })
    }

    /// `count` points from number `start` on, row by row.
    pub fn points(&self, start: u64, count: usize) -> Result<Vec<f64>> {
        require!(
            start.saturating_add(count as u64) <= 1 << DIGITS,
            "the sequence ends after 2^{DIGITS} points"
        );
        let size = count.saturating_mul(self.inputs.len());
        limits::check("coordinates", size, MAX_VALUES)?;
        let mut points = memory::filled(0.0, size)?;
        self.sequence.fill(start, &mut points)?;
        let mut pacer = Pacer::default();
        for point in points.chunks_exact_mut(self.inputs.len()) {
            pacer.advance(8 * point.len())?;
            for (x, input) in point.iter_mut().zip(&self.inputs) {
                let tail = if input.is_uniform() { 0.0 } else { self.tail };
                *x = input.to_user(input.quantile(tail + (1.0 - 2.0 * tail) * *x));
            }
        }
        Ok(points)
    }
}
