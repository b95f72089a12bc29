//! The hyperparameters: where each sits in one vector, and what is believed of it beforehand.
//!
//! The regression's *variables* are the warped inputs, the further pieces of those that are cut,
//! and up to three *ridges*: linear combinations of all those, along which the model bends most.

use std::ops::Range;

use crate::learn::cuts::{Cut, Pieces};
use crate::learn::memo::Memo;
use crate::learn::tuning::PriorTuning;

const MOST_RIDGES: usize = 3;
/// The most inputs for which each has a size, each has everything else, and each pair has a size.
const SIZED_INPUTS: usize = 2000;
const DETAILED_INPUTS: usize = 64;
const PAIRED_INPUTS: usize = 24;

/// The weight to which a variable or a pair that was switched off is raised again.
const LIVELY: f64 = -2.5;

/// The mean and deviation of the weights that all variables share, in the order of
/// `Layout::traits`.
const SHARED: [(f64, f64); 9] = [
    (-1.5, 1.0),
    (-1.8, 0.4),
    (-0.6, 0.4),
    (0.2, 0.4),
    (-0.1, 0.3),
    (-0.1, 0.3),
    (0.0, 0.3),
    (0.0, 0.2),
    (0.0, 0.5),
];
/// The logarithm of the noise's variance, beside that of the coefficients.
pub(super) const NOISE: usize = SHARED.len();
/// The logarithm of a factor on the variance of the terms that are left out.
pub(super) const TAIL: usize = NOISE + 1;

/// The places of the hyperparameters. A range is empty if there are too many inputs for its kind.
#[derive(Clone, Debug)]
pub(super) struct Layout {
    pub inputs: usize,
    pub pieces: Pieces,
    pub most_ridges: usize,
    /// For each input, whether it is a choice between labels, or as irregular. It may be cut short.
    pub is_unordered: Vec<bool>,
    /// One per variable.
    pub sizes: Range<usize>,
    pub rates: Range<usize>,
    /// Two per variable: the extra size and rate of the terms in it alone.
    pub alone: Range<usize>,
    /// One per pair of variables.
    pub pairs: Range<usize>,
    /// Two per variable that is no ridge: skew and stretch. These and the rest change what is regressed on what.
    pub warps: Range<usize>,
    /// One per ridge and other variable.
    pub directions: Range<usize>,
    /// One per cut.
    pub places: Range<usize>,
    /// Two per cut: the logarithm of twice the power below it, and above it.
    pub powers: Range<usize>,
    /// Two per output that has a scale: curvature and origin.
    pub scales: Range<usize>,
}

impl Layout {
    pub fn new(inputs: usize, scaled_outputs: usize, cuts: Vec<Cut>) -> Self {
        let pieces = Pieces::new(inputs, cuts);
        let (warped, cuts) = (pieces.len(), pieces.cuts.len());
        let detail = usize::from(warped <= DETAILED_INPUTS);
        let most_ridges = detail * MOST_RIDGES.min(inputs - 1);
        let variables = warped + most_ridges;
        let mut end = TAIL + 1;
        let mut next = |count: usize| {
            end += count;
            end - count..end
        };
        Self {
            inputs,
            pieces,
            most_ridges,
            is_unordered: Vec::new(),
            sizes: next(usize::from(inputs <= SIZED_INPUTS) * variables),
            rates: next(detail * variables),
            alone: next(detail * 2 * variables),
            pairs: next(usize::from(inputs <= PAIRED_INPUTS) * variables * (variables - 1) / 2),
            warps: next(detail * 2 * warped),
            directions: next(most_ridges * warped),
            places: next(cuts),
            powers: next(2 * cuts),
            scales: next(2 * scaled_outputs),
        }
    }

    pub fn len(&self) -> usize {
        self.scales.end
    }

    pub fn direction(&self, ridge: usize) -> Range<usize> {
        let first = self.directions.start + ridge * self.pieces.len();
        first..first + self.pieces.len()
    }

    /// Whether there is room for so many more jumps.
    pub fn can_grow(&self, jumps: usize) -> bool {
        self.pieces.len() + 2 * jumps <= DETAILED_INPUTS
    }

    /// Beyond this size, a hyperparameter would only invite overflow.
    fn limit(&self, place: usize) -> f64 {
        match place {
            NOISE => 50.0,
            _ if place < self.warps.start || self.places.contains(&place) => 20.0,
            _ => 4.0,
        }
    }
}

/// One setting of the hyperparameters.
#[derive(Clone, Debug)]
pub(super) struct Hyper {
    pub layout: Layout,
    pub values: Vec<f64>,
    /// The ridges in use.
    pub ridges: usize,
}

impl Hyper {
    /// Those of the `memo`, if it has any for this layout.
    pub fn read(layout: &Layout, memo: &Memo) -> Option<Self> {
        if memo.values.len() != layout.len() || memo.ridges > layout.most_ridges {
            return None;
        }
        let mut hyper = Self {
            layout: layout.clone(),
            values: memo.values.clone(),
            ridges: memo.ridges,
        };
        hyper.keep_within_limits();
        Some(hyper)
    }

    /// A nearly linear model. From one with large interactions, everything would look like noise.
    pub fn start(layout: Layout) -> Self {
        let mut values = means(&layout);
        values[0] -= 1.0;
        Self {
            layout,
            values,
            ridges: 0,
        }
    }

    /// A model that bends a lot and has no noise. A search that has taken bends for noise, or has
    /// settled on the wrong coordinates, does not find its way back alone.
    pub fn wavy(layout: Layout) -> Self {
        let mut values = means(&layout);
        values[1] += 1.0;
        values[NOISE] = -20.0;
        Self {
            layout,
            values,
            ridges: 0,
        }
    }

    /// The same with the terms that were switched off back on, if there are any. Once they are
    /// off, the likelihood has no slope towards them, even when new runs need them.
    pub fn revived(&self) -> Option<Self> {
        let mut revived = self.clone();
        let weights = &mut revived.values[self.layout.sizes.start..self.layout.pairs.end];
        let has_dead = weights.iter().any(|&weight| weight < 1.5 * LIVELY);
        weights
            .iter_mut()
            .for_each(|weight| *weight = weight.max(LIVELY));
        revived.values[TAIL] = 0.0;
        revived.values[NOISE] -= 5.0;
        has_dead.then_some(revived)
    }

    pub fn variables(&self) -> usize {
        self.layout.pieces.len() + self.ridges
    }

    pub fn keep_within_limits(&mut self) {
        for (place, value) in self.values.iter_mut().enumerate() {
            let limit = self.layout.limit(place);
            *value = value.clamp(-limit, limit);
        }
    }
}

fn means(layout: &Layout) -> Vec<f64> {
    let mut means = vec![0.0; layout.len()];
    means
        .iter_mut()
        .zip(SHARED)
        .for_each(|(mean, shared)| *mean = shared.0);
    // The more inputs there are, the less each can matter.
    means[0] -= libm::log(layout.inputs as f64 / 5.0) / 2.0;
    means[NOISE] = -14.0;
    let ridges = layout.sizes.end - layout.most_ridges..layout.sizes.end;
    means[ridges].fill(-1.5);
    for (place, cut) in layout.places.clone().zip(&layout.pieces.cuts) {
        means[place] = cut.place;
    }
    means
}

/// Independent beliefs about the hyperparameters.
pub(super) struct Belief {
    means: Vec<f64>,
    pub deviations: Vec<f64>,
    heavy_tailed: Range<usize>,
    freedom: f64,
}

impl Belief {
    /// No direction is likelier than another, so the ridges are merely held near those of `hyper`.
    /// So are the cuts.
    pub fn new(hyper: &Hyper, runs: usize, tuning: &PriorTuning) -> Self {
        let layout = &hyper.layout;
        let mut means = means(layout);
        let held = layout.directions.start..layout.places.end;
        means[held.clone()].copy_from_slice(&hyper.values[held]);
        let detail = (runs as f64 / layout.inputs as f64 / tuning.runs_for_detail).min(1.0);
        let mut deviations = SHARED.map(|shared| shared.1).to_vec();
        for place in (0..NOISE).filter(|&place| place != 1) {
            deviations[place] *= tuning.shape.max(1e-6);
        }
        // The extra size of the linear terms is a detail too.
        deviations[NOISE - 1] *= detail;
        deviations.extend([10.0, 1.0]);
        for (places, kinds) in [
            (&layout.sizes, [tuning.size; 2]),
            (&layout.rates, [tuning.rate; 2]),
            (&layout.alone, [detail * tuning.alone; 2]),
            (&layout.pairs, [detail * tuning.pair; 2]),
            (&layout.warps, [tuning.skew, detail * tuning.stretch]),
            (&layout.directions, [tuning.direction; 2]),
            (&layout.places, [tuning.place; 2]),
            (&layout.powers, [tuning.power; 2]),
            (&layout.scales, [tuning.curvature, tuning.origin]),
        ] {
            deviations.extend(
                kinds
                    .iter()
                    .cycle()
                    .take(places.len())
                    .map(|kind| kind.max(1e-6)),
            );
        }
        let heavy_tailed = layout.sizes.start..layout.pairs.end;
        Self {
            means,
            deviations,
            heavy_tailed,
            freedom: tuning.freedom,
        }
    }

    /// How far a value is from its mean.
    pub fn offset(&self, hyper: &Hyper, place: usize) -> f64 {
        hyper.values[place] - self.means[place]
    }

    /// Minus the logarithm of the density, up to a constant.
    pub fn penalty(&self, hyper: &Hyper) -> f64 {
        let each = (0..self.means.len()).map(|place| {
            let square = (self.offset(hyper, place) / self.deviations[place]).powi(2);
            match self.heavy_tailed.contains(&place) {
                true => (self.freedom + 1.0) * libm::log1p(square / self.freedom),
                false => square,
            }
        });
        each.sum::<f64>() / 2.0
    }

    /// The penalty's slope over the offset: the curvature of a parabola that touches it from above.
    pub fn stiffness(&self, hyper: &Hyper, place: usize) -> f64 {
        let variance = self.deviations[place].powi(2);
        match self.heavy_tailed.contains(&place) {
            true => {
                (self.freedom + 1.0) / (self.freedom * variance + self.offset(hyper, place).powi(2))
            }
            false => 1.0 / variance,
        }
    }
}
