//! The orthonormal polynomials of each kind of variable. Learning never changes them.

use super::runs::Runs;
use crate::Result;
use crate::base::dense::Matrix;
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
    /// If the variable is the level, these take the place of polynomials.
    pub fidelity: Option<Fidelity>,
}

/// The input that is the model's level. Its function of degree `j` is 1 from the level of rank `j`
/// on, so each level is a multiple of the one below plus a discrepancy, as in Kennedy and O'Hagan's
/// autoregressive model.
#[derive(Clone, Debug)]
pub(super) struct Fidelity {
    pub input: usize,
    /// The canonical coordinate and the cost of each level, from the cheapest to the finest.
    pub levels: Vec<(f64, f64)>,
}

impl Fidelity {
    pub fn rank(&self, t: f64) -> usize {
        let distance = |rank: &usize| (self.levels[*rank].0 - t).abs();
        let nearest = (0..self.levels.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
        nearest.unwrap_or(0)
    }

    pub fn rank_of(&self, runs: &Runs, run: usize) -> usize {
        self.rank(runs.inputs[self.input].to_canonical(runs.point(run)[self.input]))
    }

    /// Puts all canonical `points` at the finest level.
    pub fn refine(&self, points: &mut Matrix) {
        (points.column_mut(self.input)).fill(self.levels[self.levels.len() - 1].0);
    }

    /// For a model that does not tell the levels apart.
    pub fn finest_alone(&self) -> Self {
        Self {
            input: self.input,
            levels: self.levels[self.levels.len() - 1..].to_vec(),
        }
    }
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
            fidelity: None,
        })
    }

    pub fn max_degree(&self) -> usize {
        (self.fidelity.as_ref()).map_or(self.recurrence.a.len(), |own| own.levels.len()) - 1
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
    pub fidelity: Option<Fidelity>,
    /// Whether no run shows an interaction, so that no term has one.
    pub is_swept: bool,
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
                fidelity: None,
            },
            piece,
            // A ridge is a sum with variance 1, so nearly normal. Polynomials for a bounded bell
            // would explode in the corners of the box.
            ridge: Basis::new(Input::normal(0.0, 1.0)?, RIDGE_DEGREE)?,
            fidelity: None,
            is_swept: false,
        })
    }

    pub fn with_fidelity(mut self, fidelity: Option<Fidelity>) -> Self {
        if let Some(own) = &fidelity {
            self.of_inputs[own.input].fidelity = Some(own.clone());
        }
        Self { fidelity, ..self }
    }

    /// How many levels the model tells apart, besides the finest.
    pub fn coarse_levels(&self) -> usize {
        self.fidelity.as_ref().map_or(0, |own| own.levels.len() - 1)
    }

    /// An input's mean in its canonical coordinate.
    pub fn mean(&self, input: usize) -> f64 {
        self.of_inputs[input].recurrence.a[0]
    }

    /// Its standard deviation there.
    pub fn deviation(&self, input: usize) -> f64 {
        self.of_inputs[input].recurrence.b[1]
    }

    /// Between two rows of canonical `points`, in standard deviations of the inputs.
    pub fn squared_distance(&self, points: &Matrix, a: usize, b: usize) -> f64 {
        let step = |k: usize| (points[(a, k)] - points[(b, k)]) / self.deviation(k);
        (0..points.columns()).map(|k| step(k).powi(2)).sum()
    }

    /// The canonical interval that its warp or its pieces cover.
    pub fn span(&self, input: usize) -> (f64, f64) {
        let input = &self.inputs[input];
        let tail = if input.is_uniform() { 0.0 } else { TAIL };
        (input.quantile(tail), input.quantile(1.0 - tail))
    }
}
