//! What a step of learning is given.

use std::ops::Range;

use crate::assess::Tolerances;
use crate::base::dense::Matrix;
use crate::base::reduce::largest;
use crate::base::require;
use crate::input::Input;
use crate::limits::{self, MAX_INPUTS, MAX_OUTPUTS};
use crate::{Result, memory};

/// How far a planned run has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// Its result may still come.
    Pending,
    /// It has values.
    Finished,
    /// It will have none.
    Failed,
}

/// Every planned run, in the order of planning.
#[derive(Clone, Copy, Debug)]
pub struct Runs<'a> {
    /// The model's inputs.
    pub inputs: &'a [Input],
    /// One row per run, in the user's units.
    pub points: &'a [f64],
    /// One row of outputs per run. Only those of finished runs are read. In a given run, NaN marks
    /// an output that it lacks.
    pub values: &'a [f64],
    /// One per run.
    pub states: &'a [State],
    /// How many of the first runs the user brought along. They cost no budget.
    pub given: usize,
}

/// What the user asks for, and knows.
#[derive(Clone, Copy, Debug, Default)]
#[doc(hidden)]
pub struct Settings<'a> {
    /// On the largest error of each output.
    pub tolerance: Tolerances<'a>,
    /// The standard deviation of the noise, if it is known: one row of outputs, or one for each
    /// given run.
    pub noise: Option<&'a [f64]>,
    /// Whether no run may be taken for an outlier.
    pub believes_all: bool,
    /// The sizes of the named outputs, if there are any.
    pub named: &'a [usize],
    /// Names the sequence that points are drawn from.
    pub seed: u64,
    /// Where the model is not smooth.
    pub breaks: KnownBreaks<'a>,
    /// Further points at which it has failed, row by row.
    pub failed: &'a [f64],
    /// If not empty: for each run and input, the slope of each output. NaN is one that is not known.
    pub slopes: &'a [f64],
    /// The input that is the model's level, if one is; with the value and the cost of each level,
    /// from the cheapest to the finest.
    pub fidelity: Option<(usize, &'a [(f64, f64)])>,
}

/// What the user knows of kinks and jumps. By default that is nothing, and they are sought.
#[derive(Clone, Copy, Debug, Default)]
pub struct KnownBreaks<'a> {
    /// The input of each, and its place in the user's units.
    pub places: &'a [(usize, f64)],
    /// The inputs that have no others.
    pub settled: &'a [usize],
    /// Whether the model has no others at all, along an input or not.
    pub is_complete: bool,
}

pub(super) fn check_inputs(inputs: &[Input]) -> Result<()> {
    require!(!inputs.is_empty(), "at least one input is needed");
    limits::check("inputs", inputs.len(), MAX_INPUTS)
}

impl Runs<'_> {
    pub(super) fn check(&self, settings: &Settings) -> Result<()> {
        check_inputs(self.inputs)?;
        require!(
            self.states.contains(&State::Finished),
            "no run has finished"
        );
        require!(
            self.points.len() == self.len() * self.inputs.len()
                && self.outputs() > 0
                && self.values.len() == self.len() * self.outputs()
                && self.given <= self.len(),
            "the points, values and states do not match"
        );
        limits::check("outputs", self.outputs(), MAX_OUTPUTS)?;
        for (run, state) in self.states.iter().enumerate() {
            let mut coordinates = self.point(run).iter().zip(self.inputs);
            require!(
                coordinates.all(|(&x, input)| input.to_canonical(x).is_finite()),
                "the point of run {run} is not finite, or is outside its inputs' support"
            );
            require!(
                *state != State::Finished
                    || (self.value(run).iter())
                        .all(|f| f.is_finite() || (f.is_nan() && run < self.given)),
                "a value of run {run} is not finite"
            );
        }
        for &(input, place) in settings.breaks.places {
            let input = self.inputs.get(input).filter(|input| !input.is_discrete());
            require!(
                input
                    .map(Input::bounds)
                    .is_some_and(|(low, high)| low < place && place < high),
                "a break must lie inside the range of a continuous input"
            );
        }
        let is_size = |x: &f64| (0.0..f64::INFINITY).contains(x);
        settings.tolerance.check(self.outputs())?;
        require!(
            settings.noise.is_none_or(|noise| noise.iter().all(is_size)
                && [1, self.given.max(1)]
                    .map(|rows| rows * self.outputs())
                    .contains(&noise.len())),
            "the noise needs one finite number per output, and none may be negative"
        );
        require!(
            [0, self.values.len().saturating_mul(self.inputs.len())]
                .contains(&settings.slopes.len()),
            "the slopes do not match the values"
        );
        if let Some((input, levels)) = settings.fidelity {
            let members = self.inputs.get(input).and_then(Input::cases);
            require!(
                members.is_some_and(|members| members.values().len() == levels.len()
                    && (members.values().iter()).all(|x| levels.iter().any(|own| own.0 == *x)))
                    && levels.len() > 1
                    && levels.iter().all(|own| own.1 > 0.0 && own.1 <= 1.0),
                "the levels must be those of a choice, with costs of up to 1"
            );
        }
        let named = settings
            .named
            .iter()
            .fold(0, |sum: usize, &size| sum.saturating_add(size));
        require!(
            [0, self.outputs()].contains(&named),
            "the named outputs do not match the values"
        );
        Ok(())
    }

    pub(super) fn len(&self) -> usize {
        self.states.len()
    }

    pub(super) fn outputs(&self) -> usize {
        self.values.len() / self.len()
    }

    pub(super) fn point(&self, run: usize) -> &[f64] {
        &self.points[run * self.inputs.len()..][..self.inputs.len()]
    }

    pub(super) fn value(&self, run: usize) -> &[f64] {
        let outputs = self.outputs();
        &self.values[run * outputs..][..outputs]
    }

    /// A positive unit for each of some `outputs`: how far it gets from its value at the first of
    /// these `runs`.
    pub(super) fn reaches(&self, runs: &[usize], outputs: Range<usize>) -> Vec<f64> {
        let distance = |run: usize, j: usize| (self.value(run)[j] - self.value(runs[0])[j]).abs();
        let reach = |j| largest(runs.iter().map(|&run| distance(run, j))).max(1e-300);
        outputs.map(reach).collect()
    }

    /// The numbers of the runs in this state.
    pub(super) fn that_are(&self, state: State) -> Result<Vec<usize>> {
        let mut runs = memory::with_capacity(self.len())?;
        runs.extend((0..self.len()).filter(|&run| self.states[run] == state));
        Ok(runs)
    }

    /// These runs' points in canonical coordinates, one per row.
    pub(super) fn canonical(&self, runs: &[usize]) -> Result<Matrix> {
        Matrix::from_fn(runs.len(), self.inputs.len(), |i, k| {
            self.inputs[k].to_canonical(self.point(runs[i])[k])
        })
    }
}

/// The canonical points of a `table` in the user's units.
pub(super) fn to_canonical(inputs: &[Input], table: &[f64]) -> Result<Matrix> {
    let canonical = |i, k: usize| inputs[k].to_canonical(table[i * inputs.len() + k]);
    Matrix::from_fn(table.len() / inputs.len(), inputs.len(), canonical)
}

/// Canonical points as a table in the user's units.
pub(super) fn to_user(inputs: &[Input], points: &Matrix) -> Result<Vec<f64>> {
    let user = |i, k: usize| inputs[k].to_user(points[(i, k)]);
    Matrix::from_fn(points.rows(), inputs.len(), user)?.to_table()
}
