//! The places at which the regression cuts an input into pieces, and the variables that follow.

use serde::{Deserialize, Serialize};

use crate::learn::bases::Bases;

/// The narrowest piece.
const LEAST_WIDTH: f64 = 1e-5;

/// What the regression allows at a [`Cut`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::learn) enum Shape {
    /// The sides share only their value.
    Kink,
    /// They share nothing.
    Jump,
    /// A kink with a fractional power on each side.
    Cusp,
    /// A fractional power at that end of a range.
    LowEnd,
    HighEnd,
}

impl Shape {
    pub fn is_end(self) -> bool {
        matches!(self, Self::LowEnd | Self::HighEnd)
    }

    /// Whether the piece below it has a power, and whether the one above it has.
    pub fn powers(self) -> [bool; 2] {
        [Self::HighEnd, Self::LowEnd].map(|end| self == end || self == Self::Cusp)
    }
}

/// Places are in the canonical coordinate.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::learn) struct Cut {
    pub input: usize,
    pub shape: Shape,
    /// Whether the user has named the place.
    pub is_given: bool,
    pub place: f64,
    /// As far as the runs tell, a jump lies anywhere between these.
    pub between: (f64, f64),
}

impl Cut {
    pub fn new(input: usize, shape: Shape, place: f64) -> Self {
        Self {
            input,
            shape,
            is_given: false,
            place,
            between: (place, place),
        }
    }

    /// Whether the likelihood has a slope in its place.
    pub fn slides(&self) -> bool {
        !self.is_given && matches!(self.shape, Shape::Kink | Shape::Cusp)
    }

    /// The nearest places of the other `cuts` of its input, below it and above. They may be infinite.
    pub fn neighbours(&self, cuts: &[Self]) -> (f64, f64) {
        let places = || {
            cuts.iter()
                .filter(|cut| cut.input == self.input)
                .map(|cut| cut.place)
        };
        let below = places()
            .filter(|&t| t < self.place)
            .fold(f64::NEG_INFINITY, f64::max);
        (
            below,
            places()
                .filter(|&t| t > self.place)
                .fold(f64::INFINITY, f64::min),
        )
    }

    /// Whether only runs on both sides can close in on its place.
    pub fn is_sought_jump(&self) -> bool {
        !self.is_given && self.shape == Shape::Jump
    }
}

/// Whether the cuts are in order, and leave room for a piece on each side.
pub(in crate::learn) fn are_valid(cuts: &[Cut], bases: &Bases) -> bool {
    let is_inside = |cut: &Cut| {
        let (low, high) = bases.span(cut.input);
        match cut.shape {
            Shape::LowEnd => cut.place == low,
            Shape::HighEnd => cut.place == high,
            _ => (low + LEAST_WIDTH..high - LEAST_WIDTH).contains(&cut.place),
        }
    };
    let is_sound = |cut: &Cut| (0.0..1e15).contains(&(cut.between.1 - cut.between.0));
    let is_apart = |a: &Cut, b: &Cut| (a.input, a.place + LEAST_WIDTH) < (b.input, b.place);
    (cuts.iter()).all(|cut| cut.input < bases.inputs.len() && is_inside(cut) && is_sound(cut))
        && cuts.windows(2).all(|pair| is_apart(&pair[0], &pair[1]))
}

/// What a variable of an input with cuts stands for. The numbers are positions among the cuts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::learn) enum Role {
    /// The input from one cut to the next, or to an end that has none.
    Piece(Option<usize>, Option<usize>),
    /// The side of a jump.
    Step(usize),
}

/// The variables of a model with cuts: first one per input, and then the others of those with cuts.
#[derive(Clone, Debug)]
pub(in crate::learn) struct Pieces {
    /// By input and then by place.
    pub cuts: Vec<Cut>,
    inputs: usize,
    further: Vec<Role>,
}

impl Pieces {
    pub fn new(inputs: usize, mut cuts: Vec<Cut>) -> Self {
        cuts.sort_by(|a, b| a.input.cmp(&b.input).then(a.place.total_cmp(&b.place)));
        let mut further = Vec::new();
        for (i, cut) in cuts.iter().enumerate() {
            let next = Some(i + 1).filter(|&j| cuts.get(j).is_some_and(|c| c.input == cut.input));
            further.extend((!cut.shape.is_end()).then_some(Role::Piece(Some(i), next)));
            further.extend((cut.shape == Shape::Jump).then_some(Role::Step(i)));
        }
        Self {
            cuts,
            inputs,
            further,
        }
    }

    /// The number of variables.
    pub fn len(&self) -> usize {
        self.inputs + self.further.len()
    }

    /// None for an input without cuts.
    pub fn role(&self, variable: usize) -> Option<Role> {
        if let Some(further) = variable.checked_sub(self.inputs) {
            return self.further.get(further).copied();
        }
        let mut own = (0..self.cuts.len()).filter(|&i| self.cuts[i].input == variable);
        own.next().map(|first| match self.cuts[first].shape {
            Shape::LowEnd => Role::Piece(Some(first), own.next()),
            _ => Role::Piece(None, Some(first)),
        })
    }

    /// A variable's input. A later one, such as a ridge, gets a number of its own.
    pub fn source(&self, variable: usize) -> usize {
        let further = variable.checked_sub(self.inputs);
        match further.and_then(|further| self.further.get(further)) {
            Some(&(Role::Piece(Some(cut), _) | Role::Step(cut))) => self.cuts[cut].input,
            _ => variable,
        }
    }

    /// The variables of an input.
    pub fn of_input(&self, input: usize) -> impl Iterator<Item = usize> {
        let further = (self.inputs..self.len()).filter(move |&v| self.source(v) == input);
        std::iter::once(input).chain(further)
    }
}
