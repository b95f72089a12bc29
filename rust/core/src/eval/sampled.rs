//! Quasi-random points that are drawn as they are read, so that a sample is never stored.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::lanes::fuses;
use super::points::Points;
use super::simd::InstructionSet;
use crate::Result;
use crate::base::require;
use crate::base::sobol::{DIGITS, Sobol};
use crate::input::{Input, Joint, normal_scores, sequence_for};

/// The points of [`Sampler`](crate::statistics::Sampler), up to rounding, for values alone. Any
/// stretch of them can be evaluated, on any number of threads.
pub struct Sampled {
    joint: Joint,
    sequence: Sobol,
}

impl Sampled {
    /// The `inputs` must be those of the approximation that is to be evaluated.
    pub fn new(inputs: Vec<Input>, seed: u64) -> Result<Self> {
        let sequence = sequence_for(inputs.iter(), seed)?;
        let joint = Joint::new(&inputs)?;
        Ok(Self { joint, sequence })
    }

    /// `count` points from number `start` on.
    pub fn stretch(&self, start: u64, count: usize) -> Result<impl Points> {
        require!(
            start.saturating_add(count as u64) <= 1 << DIGITS,
            "the sequence ends after 2^{DIGITS} points"
        );
        Ok(SampledPoints {
            of: self,
            start,
            count,
        })
    }
}

struct SampledPoints<'a> {
    of: &'a Sampled,
    start: u64,
    count: usize,
}

impl Points for SampledPoints<'_> {
    fn count(&self) -> usize {
        self.count
    }

    fn inputs(&self) -> usize {
        self.of.joint.inputs().len()
    }

    fn is_canonical(&self) -> bool {
        true
    }

    fn read(&self, points: Range<usize>, tile: &mut [f64], width: usize) {
        let (start, count) = (self.start + points.start as u64, points.len());
        InstructionSet::selected().dispatch(Draw(
            SampledPoints {
                of: self.of,
                start,
                count,
            },
            tile,
            width,
        ));
    }
}

struct Draw<'a>(SampledPoints<'a>, &'a mut [f64], usize);

impl WithSimd for Draw<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self(SampledPoints { of, start, count }, tile, width) = self;
        let inputs = of.joint.inputs();
        for (k, (input, row)) in inputs.iter().zip(tile.chunks_mut(width)).enumerate() {
            of.sequence.fill_column(k, start, &mut row[..count]);
            match (input.is_correlated(), fuses::<S>()) {
                (false, true) => input.quantiles::<true>(&mut row[..count]),
                (false, false) => input.quantiles::<false>(&mut row[..count]),
                (true, true) => normal_scores::<true>(&mut row[..count]),
                (true, false) => normal_scores::<false>(&mut row[..count]),
            }
        }
        of.joint.mix_columns(tile, width, count);
        for (input, row) in inputs.iter().zip(tile.chunks_mut(width)) {
            if input.is_correlated() {
                row[..count]
                    .iter_mut()
                    .for_each(|z| *z = input.at_score(*z));
            }
        }
    }
}
