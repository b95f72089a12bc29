//! The orthonormal polynomials of each kind of variable. Learning never changes them.

use crate::Result;
use crate::input::{Input, MemberBasis, Recurrence};

/// The highest degree in a range, in a distribution, and in a ridge.
const RANGE_DEGREE: usize = 200;
const DISTRIBUTION_DEGREE: usize = 40;
const RIDGE_DEGREE: usize = 30;
/// Warps and pieces end at this probability in a distribution's tails.
const TAIL: f64 = 1e-7;

/// The polynomials of one variable.
#[derive(Debug)]
pub(super) struct Basis {
    /// The distribution under which they are orthonormal.
    pub input: Input,
    pub recurrence: Recurrence,
    /// Their values at the members of a choice whose recurrence loses digits.
    pub listed: Option<MemberBasis>,
}

impl Basis {
    fn new(input: Input, top: usize) -> Result<Self> {
        let top = top.min(input.max_degree());
        let (recurrence, listed) = match (input.is_irregular()?, input.cases()) {
            (true, _) => (input.recurrence(top)?, input.member_basis(top)?),
            (_, Some(_)) => (input.recurrence(top)?, None),
            _ => (input.recurrence(input.stable_degree(top)?)?, None),
        };
        Ok(Self {
            input,
            recurrence,
            listed,
        })
    }

    pub fn max_degree(&self) -> usize {
        self.recurrence.a.len() - 1
    }
}

/// The inputs, and a basis for each of them and for each kind of variable that is made of them.
#[derive(Debug)]
pub(super) struct Bases {
    pub inputs: Vec<Input>,
    pub of_inputs: Vec<Basis>,
    pub piece: Basis,
    pub step: Basis,
    pub ridge: Basis,
}

impl Bases {
    /// An input that the runs hold at so many `levels` gets no degree that those cannot tell apart.
    pub fn new(inputs: &[Input], levels: impl Fn(usize) -> Option<usize>) -> Result<Self> {
        let top = |k: usize, most: usize| levels(k).map_or(most, |count| most.min(count - 1));
        let of_input = |(k, input): (usize, &Input)| match input {
            _ if input.is_unordered() => Basis::new(input.evened()?, usize::MAX),
            _ if input.is_uniform() => Basis::new(input.clone(), top(k, RANGE_DEGREE)),
            _ => Basis::new(input.evened()?, top(k, DISTRIBUTION_DEGREE)),
        };
        let piece = Basis::new(Input::range(-1.0, 1.0)?, RANGE_DEGREE)?;
        let (a, b) = (vec![0.0; 2], vec![0.0, 1.0]);
        Ok(Self {
            inputs: inputs.to_vec(),
            of_inputs: inputs
                .iter()
                .enumerate()
                .map(of_input)
                .collect::<Result<_>>()?,
            step: Basis {
                input: piece.input.clone(),
                recurrence: Recurrence { a, b },
                listed: None,
            },
            piece,
            // A ridge is a sum with variance 1, so nearly normal. Polynomials for a bounded bell
            // would explode in the corners of the box.
            ridge: Basis::new(Input::normal(0.0, 1.0)?, RIDGE_DEGREE)?,
        })
    }

    /// An input's mean in its canonical coordinate.
    pub fn mean(&self, input: usize) -> f64 {
        self.of_inputs[input].recurrence.a[0]
    }

    /// Its standard deviation there.
    pub fn deviation(&self, input: usize) -> f64 {
        self.of_inputs[input].recurrence.b[1]
    }

    /// The canonical interval that its warp or its pieces cover.
    pub fn span(&self, input: usize) -> (f64, f64) {
        let input = &self.inputs[input];
        let tail = if input.is_uniform() { 0.0 } else { TAIL };
        (input.quantile(tail), input.quantile(1.0 - tail))
    }
}
