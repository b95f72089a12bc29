//! The hyperparameters: where each sits in one vector.
//!
//! The regression's *variables* are the warped inputs, the further pieces of those that are cut,
//! and up to three *ridges*: linear combinations of all those, along which the model bends most.

use std::ops::Range;

use super::cuts::{Cut, Pieces};
use crate::learn::bases::Bases;
use crate::learn::observation::Observations;
use crate::learn::slopes::Slope;

const MOST_RIDGES: usize = 3;
/// The most inputs for which each has a size, each has everything else, and each pair has a size.
const SIZED_INPUTS: usize = 2000;
const DETAILED_INPUTS: usize = 64;
const PAIRED_INPUTS: usize = 24;

/// The mean and deviation of the weights that all variables share, in the order of
/// `Layout::traits`.
pub(super) const SHARED: [(f64, f64); 9] = [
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
/// The first two of those: the size of a term per variable in it, and its rate per further degree.
pub(in crate::learn) const SIZE: usize = 0;
pub(in crate::learn) const RATE: usize = 1;
/// The extra sizes of a term in one variable, and of a linear one.
pub(super) const ALONE: usize = 6;
pub(super) const LINEAR: usize = 8;
/// In a model that is linear, the logarithm of the size of the linear terms over that of others.
const ONLY_LINEAR: f64 = 17.0;
/// The usual size of a ridge's terms.
pub(super) const RIDGE_SIZE: f64 = -1.5;
/// The logarithm of the noise's variance, beside that of the coefficients.
pub(in crate::learn) const NOISE: usize = SHARED.len();
/// The logarithm of a factor on the variance of the terms that are left out.
pub(in crate::learn) const TAIL: usize = NOISE + 1;
/// The size of the prior's rough component. At `NO_ROUGH` there is none.
pub(in crate::learn) const ROUGH: usize = TAIL + 1;
pub(in crate::learn) const NO_ROUGH: f64 = -20.0;
/// Its mean, if there is one.
pub(in crate::learn) const USUAL_ROUGH: f64 = -3.0;

/// The same as `SHARED` for the discrepancy of a level, which has two components. One is like the
/// cheapest level but for a size, a size per variable, a rate and a size of the linear terms. The
/// other is like any model but for the first three of those, and a size per input, which follows.
pub(super) const DISCREPANCY: [(f64, f64); 7] = [
    (-2.0, 2.0),
    (0.0, 0.4),
    (0.0, 0.3),
    (0.0, 0.7),
    (-2.5, 3.0),
    (0.0, 0.5),
    (0.3, 0.3),
];

/// The places of the hyperparameters. A range is empty if there are too many inputs for its kind.
#[derive(Clone, Debug)]
pub(in crate::learn) struct Layout {
    pub inputs: usize,
    pub pieces: Pieces,
    pub most_ridges: usize,
    /// For each input, whether its polynomials have no natural order, as for a choice of labels.
    pub is_unordered: Vec<bool>,
    /// The input that is the level of fidelity.
    pub level: Option<usize>,
    pub is_additive: bool,
    /// One per variable.
    pub sizes: Range<usize>,
    pub rates: Range<usize>,
    /// Two per variable: the extra size and rate of the terms in it alone.
    pub alone: Range<usize>,
    /// One per pair of variables.
    pub pairs: Range<usize>,
    /// For each level but the cheapest, the weights of its `DISCREPANCY`.
    pub discrepancies: Range<usize>,
    /// If there are slopes, the logarithms of the levels of their noise: two, and one per input.
    pub slope_noise: Range<usize>,
    /// Two per variable that is no ridge: skew and stretch. From here on, the hyperparameters
    /// change the coordinates and not the prior.
    pub warps: Range<usize>,
    /// One per ridge and other variable.
    pub directions: Range<usize>,
    /// One per cut.
    pub places: Range<usize>,
    /// Two per cut: the logarithm of twice the power below it, and above it.
    pub powers: Range<usize>,
    /// The curvature and the origin of the scale, if there is only one column.
    pub scales: Range<usize>,
    /// For each level but the finest, the logarithm of its factor.
    pub gains: Range<usize>,
    /// If there are slopes, the logarithm of their factor. Adjoints are often off by a few per cent.
    pub slope_gain: Range<usize>,
    /// The weights of noise that varies. It is empty until [`Hyper::vary_noise`].
    pub noise: Range<usize>,
}

impl Layout {
    pub fn new(observations: &Observations, cuts: Vec<Cut>) -> Self {
        let has_slopes = !observations.slopes.rows.is_empty();
        let bases = &observations.bases;
        Self {
            is_additive: bases.is_swept,
            ..Self::of(bases, cuts, observations.has_scale, has_slopes)
        }
    }

    /// Without cuts or a scale.
    pub fn plain(bases: &Bases) -> Self {
        Self::of(bases, Vec::new(), false, false)
    }

    fn of(bases: &Bases, cuts: Vec<Cut>, has_scale: bool, has_slopes: bool) -> Self {
        let inputs = bases.inputs.len();
        let pieces = Pieces::new(inputs, cuts);
        let (warped, cuts) = (pieces.len(), pieces.cuts.len());
        let detail = usize::from(warped <= DETAILED_INPUTS);
        let most_ridges = detail * MOST_RIDGES.min(inputs - 1);
        let variables = warped + most_ridges;
        let mut end = ROUGH + 1;
        let mut next = |count: usize| {
            end += count;
            end - count..end
        };
        Self {
            inputs,
            pieces,
            most_ridges,
            is_unordered: (bases.of_inputs.iter().map(|basis| basis.listed.is_some())).collect(),
            is_additive: false,
            level: bases.fidelity.as_ref().map(|own| own.input),
            sizes: next(usize::from(inputs <= SIZED_INPUTS) * variables),
            rates: next(detail * variables),
            alone: next(detail * 2 * variables),
            pairs: next(usize::from(inputs <= PAIRED_INPUTS) * variables * (variables - 1) / 2),
            discrepancies: next(bases.coarse_levels() * (DISCREPANCY.len() + inputs)),
            slope_noise: next(usize::from(has_slopes) * (2 + inputs)),
            warps: next(detail * 2 * warped),
            directions: next(most_ridges * warped),
            places: next(cuts),
            powers: next(2 * cuts),
            scales: next(2 * usize::from(has_scale)),
            gains: next(bases.coarse_levels()),
            slope_gain: next(usize::from(has_slopes)),
            noise: next(0),
        }
    }

    pub fn len(&self) -> usize {
        self.noise.end
    }

    pub fn direction(&self, ridge: usize) -> Range<usize> {
        let first = self.directions.start + ridge * self.pieces.len();
        first..first + self.pieces.len()
    }

    /// The place of the first weight of the discrepancy at a level of this `rank`.
    pub fn discrepancy(&self, rank: usize) -> usize {
        self.discrepancies.start + (rank - 1) * (DISCREPANCY.len() + self.inputs)
    }

    pub fn is_noise_level(&self, place: usize) -> bool {
        place == NOISE || self.slope_noise.contains(&place)
    }

    /// How many more jumps it can take before the variables lose their warps.
    pub fn room_for_jumps(&self) -> usize {
        DETAILED_INPUTS.saturating_sub(self.pieces.len()) / 2
    }

    /// Beyond this size, a hyperparameter would only invite overflow or abuse.
    fn limit(&self, place: usize) -> f64 {
        match place {
            _ if self.is_noise_level(place) => 50.0,
            _ if place < self.warps.start || self.places.contains(&place) => 20.0,
            // Noise that could rise and fall steeply would explain a narrow peak away.
            _ if self.noise.contains(&place) && (place - self.noise.start) % 2 == 1 => 0.7,
            _ => 4.0,
        }
    }
}

/// One setting of the hyperparameters.
#[derive(Clone, Debug)]
pub(in crate::learn) struct Hyper {
    pub layout: Layout,
    pub values: Vec<f64>,
    /// The ridges in use.
    pub ridges: usize,
}

impl Hyper {
    /// The mean of the hyperprior, with the terms `slower` to decay by this much per degree.
    pub fn typical(layout: Layout, slower: f64) -> Self {
        let mut values = vec![0.0; layout.len()];
        (values.iter_mut().zip(SHARED)).for_each(|(value, shared)| *value = shared.0);
        // The more inputs there are, the less each can matter.
        values[SIZE] -= libm::log(layout.inputs as f64 / 5.0) / 2.0;
        values[RATE] += slower;
        (values[NOISE], values[ROUGH]) = (-14.0, NO_ROUGH);
        values[layout.slope_noise.clone()].fill(-14.0);
        for rank in 1..=layout.gains.len() {
            let own = values[layout.discrepancy(rank)..].iter_mut();
            (own.zip(DISCREPANCY)).for_each(|(value, usual)| *value = usual.0);
        }
        values[layout.sizes.end - layout.most_ridges..layout.sizes.end].fill(RIDGE_SIZE);
        for (place, cut) in layout.places.clone().zip(&layout.pieces.cuts) {
            values[place] = cut.place;
        }
        Self {
            layout,
            values,
            ridges: 0,
        }
    }

    /// A nearly linear model. From one with large interactions, everything would look like noise.
    pub fn nearly_linear(layout: Layout) -> Self {
        let mut hyper = Self::typical(layout, 0.0);
        hyper.values[SIZE] -= 1.0;
        // The likelihood has a slope towards less noise, but hardly any towards more.
        hyper.values[hyper.layout.slope_noise.clone()].fill(-8.0);
        hyper
    }

    /// A model that is linear up to rounding. The hyperprior has a second mode there.
    pub fn linear(layout: Layout) -> Self {
        let mut hyper = Self::typical(layout, 0.0);
        hyper.values[SIZE] -= ONLY_LINEAR;
        hyper.values[LINEAR] += ONLY_LINEAR;
        hyper
    }

    pub fn is_linear(&self) -> bool {
        self.values[LINEAR] > 0.75 * ONLY_LINEAR
    }

    /// A guess at each input's weight for its size, from the `squares` of its effect.
    pub fn sizes_for(squares: &[f64]) -> Vec<f64> {
        let largest = squares.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let size = |square: &f64| libm::log(square / largest + 1e-4) / 3.0;
        squares.iter().map(size).collect()
    }

    pub fn is_rough(&self) -> bool {
        self.values[ROUGH] > NO_ROUGH
    }

    pub fn forbid_noise(&mut self) {
        self.values[NOISE] = -45.0;
        self.values[self.layout.slope_noise.clone()].fill(-45.0);
    }

    /// Lets the noise vary, starting from a constant.
    pub fn vary_noise(&mut self) {
        self.layout.noise.end = self.layout.noise.start + 2 * self.layout.inputs + 1;
        self.values.resize(self.layout.len(), 0.0);
    }

    /// With their present places.
    pub fn cuts(&self) -> Vec<Cut> {
        let places = &self.values[self.layout.places.clone()];
        let cuts = self.layout.pieces.cuts.iter().zip(places);
        cuts.map(|(&cut, &place)| Cut { place, ..cut }).collect()
    }

    /// The `slopes` as the model sees them.
    pub fn gained(&self, slopes: &[Slope]) -> Vec<Slope> {
        let gain = libm::exp(self.values[self.layout.slope_gain.clone()].iter().sum());
        slopes.iter().map(|slope| slope.times(gain)).collect()
    }

    pub fn variables(&self) -> usize {
        self.layout.pieces.len() + self.ridges
    }

    pub fn keep_within_limits(&mut self) {
        for (place, value) in self.values.iter_mut().enumerate() {
            let limit = self.layout.limit(place);
            *value = value.clamp(-limit, limit);
        }
        // The noise is constant in the user's units, on the scale, or between the two.
        if let Some(weight) = self.values[self.layout.noise.clone()].last_mut() {
            *weight = weight.clamp(0.0, 1.0);
        }
    }
}
