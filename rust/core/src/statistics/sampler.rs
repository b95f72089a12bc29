//! Quasi-random points that follow the inputs' joint distribution.

use crate::base::require;
use crate::base::sobol::{DIGITS, Sobol};
use crate::input::{Input, Joint, sequence_for};
use crate::interrupt::Pacer;
use crate::limits::{self, MAX_INPUTS, MAX_VALUES};
use crate::{Result, memory};

/// A seeded sequence of points in the user's units, of which any stretch can be had.
pub struct Sampler {
    joint: Joint,
    sequence: Sobol,
    bulk_only: bool,
}

impl Sampler {
    /// With `bulk_only`, the points keep to [`Input::bulk_quantile`].
    pub fn new(inputs: Vec<Input>, seed: u64, bulk_only: bool) -> Result<Self> {
        require!(!inputs.is_empty(), "there are no inputs to sample");
        limits::check("inputs", inputs.len(), MAX_INPUTS)?;
        let sequence = sequence_for(inputs.iter(), seed)?;
        Ok(Self {
            joint: Joint::new(&inputs)?,
            sequence,
            bulk_only,
        })
    }

    /// `count` points from number `start` on, row by row.
    pub fn points(&self, start: u64, count: usize) -> Result<Vec<f64>> {
        require!(
            start.saturating_add(count as u64) <= 1 << DIGITS,
            "the sequence ends after 2^{DIGITS} points"
        );
        let inputs = self.joint.inputs();
        let size = count.saturating_mul(inputs.len());
        limits::check("coordinates", size, MAX_VALUES)?;
        let mut points = memory::filled(0.0, size)?;
        self.sequence.fill(start, &mut points)?;
        let mut pacer = Pacer::default();
        for point in points.chunks_exact_mut(inputs.len()) {
            pacer.advance(8 * point.len())?;
            self.joint.couple(point);
            for (x, input) in point.iter_mut().zip(inputs) {
                *x = input.to_user(match self.bulk_only {
                    true => input.bulk_quantile(*x),
                    false => input.quantile(*x),
                });
            }
        }
        Ok(points)
    }
}
