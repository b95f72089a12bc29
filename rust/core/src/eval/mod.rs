//! Values and gradients of an approximation at many points.
//!
//! Each term's basis function is split into two factors, a head and a tail, that many terms
//! share. The polynomial is then `Σ head · (Σ surplus · tail)`: a small table of factors per
//! point, and a sparse matrix product that costs one fused multiply-add per term whatever the
//! number of inputs. Vector lanes hold different points, so a point's result does not depend on
//! the rest of its batch or on the number of threads.

mod domain;
mod hessian;
mod kernel;
mod lanes;
mod mapped;
mod panels;
mod points;
mod program;
mod sampled;
mod schedule;
mod simd;
mod split;
mod sweep;
mod table;
mod transfer;
mod transpose;
mod variables;
mod worker;

pub use domain::Outside;
pub use hessian::hessians;
pub use points::{Points, RowMajor};
pub use simd::InstructionSet;

use crate::base::require;
use crate::input::Warp;
use crate::polynomial::{Float, OutputMap};
use crate::{Approximation, Interpolant, Result, memory};
use domain::Domain;
use program::{Effort, Program};
pub use sampled::Sampled;
use transfer::Results;
use variables::Repeated;

/// An approximation, laid out for fast evaluation.
#[derive(Clone, Debug)]
pub struct Evaluator {
    /// One per variable of the polynomial.
    domains: Vec<Domain>,
    /// The input of each variable after those that the inputs have first.
    extra: Vec<usize>,
    program: Program,
    output_map: OutputMap,
    instruction_set: InstructionSet,
}

/// What a call evaluates.
struct Batch<'a> {
    evaluator: &'a Evaluator,
    points: &'a dyn Points,
    outside: Outside,
}

impl Evaluator {
    /// For a polynomial in the inputs of its own axes. Takes time linear in its size.
    pub fn new(interpolant: &Interpolant) -> Result<Self> {
        let axes = interpolant.grid().axes().iter();
        Ok(Self {
            domains: axes
                .map(|axis| Domain::new(axis.input(), Warp::Identity))
                .collect(),
            extra: Vec::new(),
            program: Program::new(interpolant, Float::Double, Effort::Quick)?,
            output_map: OutputMap::default(),
            instruction_set: InstructionSet::selected(),
        })
    }

    /// For a whole approximation.
    pub fn of(approximation: &Approximation) -> Result<Self> {
        Self::with_effort(approximation, Effort::Quick)
    }

    /// Like [`of`](Self::of), but takes several times as long to find a faster layout.
    pub fn tuned(approximation: &Approximation) -> Result<Self> {
        Self::with_effort(approximation, Effort::Thorough)
    }

    fn with_effort(approximation: &Approximation, effort: Effort) -> Result<Self> {
        let inputs = approximation.inputs();
        Ok(Self {
            domains: (approximation.variables())
                .map(|(input, warp)| Domain::new(&inputs[input], warp))
                .collect(),
            extra: approximation.sources()[inputs.len()..].to_vec(),
            output_map: approximation.output_map().clone(),
            program: Program::new(approximation.polynomial(), approximation.float(), effort)?,
            instruction_set: InstructionSet::selected(),
        })
    }

    fn inputs(&self) -> usize {
        self.domains.len() - self.extra.len()
    }

    fn outputs(&self) -> usize {
        self.output_map.outputs(self.program.outputs)
    }

    /// The same evaluator on another instruction set.
    pub fn with_instruction_set(self, instruction_set: InstructionSet) -> Self {
        Self {
            instruction_set,
            ..self
        }
    }

    /// Writes one row of outputs for each row of `points`, which are in the user's units.
    /// A point outside the inputs' bounds is refused.
    pub fn values(&self, points: &[f64], out: &mut [f64]) -> Result<()> {
        let points = RowMajor::new(points, self.inputs())?;
        self.evaluate(&points, Outside::Raise, Some(out), None)
    }

    /// A new table of the outputs at `points`, which may lie outside the bounds.
    pub(crate) fn at(&self, points: &[f64]) -> Result<Vec<f64>> {
        let points = RowMajor::new(points, self.inputs())?;
        let mut values = memory::filled(0.0, points.count() * self.outputs())?;
        self.evaluate(&points, Outside::Extrapolate, Some(&mut values), None)?;
        Ok(values)
    }

    /// Writes the `values`, by point and output, and the `gradients`, by point, output and input.
    pub fn evaluate(
        &self,
        points: &dyn Points,
        outside: Outside,
        values: Option<&mut [f64]>,
        gradients: Option<&mut [f64]>,
    ) -> Result<()> {
        let (inputs, outputs) = (self.inputs(), self.outputs());
        require!(
            points.inputs() == inputs,
            "the points have {} coordinates, but there are {inputs} inputs",
            points.inputs()
        );
        for (out, width) in [(&values, outputs), (&gradients, outputs * inputs)] {
            require!(
                (out.as_ref())
                    .is_none_or(|out| points.count().checked_mul(width) == Some(out.len())),
                "the result needs {width} numbers for each of {} points",
                points.count()
            );
        }
        require!(
            !(points.is_canonical() && gradients.is_some()),
            "gradients need points in the user's units"
        );
        if values.is_none() && gradients.is_none() {
            return Ok(());
        }
        let extra = &self.extra;
        let repeated = Repeated { points, extra };
        let batch = Batch {
            evaluator: self,
            points: if extra.is_empty() { points } else { &repeated },
            outside,
        };
        let results = Results {
            points: 0..points.count(),
            inputs,
            outputs,
            values,
            gradients,
        };
        schedule::run(&batch, results)
    }

    /// The cost of a call, in multiply-adds of a full vector unit: some 30 make a nanosecond.
    pub fn cost(&self, points: usize, gradients: bool) -> usize {
        let (inputs, outputs) = (self.domains.len(), self.program.outputs);
        let (table, sums) = (4 * self.program.table.len(), self.program.multiply_adds());
        let per_point = if gradients {
            table + 3 * sums + outputs * (2 * table + 32 * inputs)
        } else {
            table + sums + 32 * outputs
        };
        let mapping = self.output_map.cost() * if gradients { 1 + inputs } else { 1 };
        // A few points cost as much as a narrow tile.
        (per_point + mapping + 32 * inputs).saturating_mul(points.max(16))
    }
}
