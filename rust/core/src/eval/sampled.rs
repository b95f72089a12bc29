//! Points of the inputs' distribution that are made as they are read, and so are never stored.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::Evaluator;
use super::lanes::fuses;
use super::points::Points;
use super::simd::InstructionSet;
use crate::base::require;
use crate::base::sobol::{DIGITS, Sobol};
use crate::input::{Input, Joint, normal_scores, sequence_for};
use crate::{Approximation, Result};

/// The points of [`Sampler`](crate::statistics::Sampler), up to rounding, for values alone. Any
/// stretch of them can be evaluated, on any number of threads.
pub struct Sampled {
    joint: Joint,
    sequence: Sobol,
    is_canonical: bool,
}

impl Sampled {
    /// The `inputs` must be those of the approximation that is to be evaluated.
    pub fn new(inputs: Vec<Input>, seed: u64) -> Result<Self> {
        let sequence = sequence_for(inputs.iter(), seed)?;
        let joint = Joint::new(&inputs)?;
        Ok(Self {
            joint,
            sequence,
            is_canonical: true,
        })
    }

    /// For the distribution that an `approximation` is under.
    #[doc(hidden)]
    pub fn of(approximation: &Approximation, seed: u64) -> Result<Self> {
        let other = approximation.other_inputs();
        Ok(Self {
            is_canonical: other.is_none(),
            ..Self::new(other.unwrap_or(approximation.inputs()).to_vec(), seed)?
        })
    }

    /// `count` points from number `start` on.
    pub fn stretch(&self, start: u64, count: usize) -> Result<impl Points> {
        require!(
            start.saturating_add(count as u64) <= 1 << DIGITS,
            "the sequence ends after 2^{DIGITS} points"
        );
        Ok(JointPoints {
            joint: &self.joint,
            origin: Origin::Sequence(&self.sequence, start),
            count,
            is_canonical: self.is_canonical,
        })
    }
}

impl Evaluator {
    /// The points at rows of independent normal `scores`, which count up to ±`reach`. A row has one
    /// for each input that varies.
    pub(crate) fn points_at<'a>(
        &self,
        joint: &'a Joint,
        scores: &'a [f64],
        width: usize,
        reach: f64,
    ) -> impl Points + use<'a> {
        let mut pairs = self.domains.iter().zip(joint.inputs());
        JointPoints {
            is_canonical: pairs.all(|(domain, input)| domain.coordinate() == input.coordinate()),
            ..points_at_scores(joint, scores, width, reach)
        }
    }
}

/// The same points in the user's units.
pub(crate) fn points_at_scores<'a>(
    joint: &'a Joint,
    scores: &'a [f64],
    width: usize,
    reach: f64,
) -> JointPoints<'a> {
    JointPoints {
        joint,
        origin: Origin::Scores(scores, width, reach),
        count: scores.len() / width,
        is_canonical: false,
    }
}

#[derive(Clone, Copy)]
enum Origin<'a> {
    /// From this number on.
    Sequence(&'a Sobol, u64),
    /// With their width and their reach.
    Scores(&'a [f64], usize, f64),
}

pub(crate) struct JointPoints<'a> {
    joint: &'a Joint,
    origin: Origin<'a>,
    count: usize,
    /// Whether the inputs have the coordinates of the approximation.
    is_canonical: bool,
}

impl Points for JointPoints<'_> {
    fn count(&self) -> usize {
        self.count
    }

    fn inputs(&self) -> usize {
        self.joint.inputs().len()
    }

    fn is_canonical(&self) -> bool {
        self.is_canonical
    }

    fn read(&self, points: Range<usize>, tile: &mut [f64], width: usize) {
        InstructionSet::selected().dispatch(Draw(self, points, tile, width));
    }
}

struct Draw<'a>(&'a JointPoints<'a>, Range<usize>, &'a mut [f64], usize);

impl WithSimd for Draw<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        match fuses::<S>() {
            true => self.run::<true>(),
            false => self.run::<false>(),
        }
    }
}

impl Draw<'_> {
    #[inline(always)]
    fn run<const FUSED: bool>(self) {
        let Self(of, points, tile, width) = self;
        let (inputs, count, mut varying) = (of.joint.inputs(), points.len(), 0);
        for (k, (input, row)) in inputs.iter().zip(tile.chunks_mut(width)).enumerate() {
            let row = &mut row[..count];
            match of.origin {
                Origin::Sequence(sequence, start) => {
                    sequence.fill_column(k, start + points.start as u64, row);
                    match input.is_correlated() {
                        true => normal_scores::<FUSED>(row),
                        false => input.quantiles::<FUSED>(row),
                    }
                }
                Origin::Scores(..) if input.is_constant() => row.fill(0.0),
                Origin::Scores(scores, stride, reach) => {
                    for (z, point) in row.iter_mut().zip(points.start..) {
                        *z = scores[point * stride + varying].max(-reach).min(reach);
                    }
                    varying += 1;
                }
            }
        }
        of.joint.mix_columns(tile, width, count);
        for (input, row) in inputs.iter().zip(tile.chunks_mut(width)) {
            if input.is_correlated() || matches!(of.origin, Origin::Scores(..)) {
                input.at_scores::<FUSED>(&mut row[..count]);
            }
            if !of.is_canonical {
                (row[..count].iter_mut()).for_each(|t| *t = input.to_user(*t));
            }
        }
    }
}
