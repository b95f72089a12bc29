//! Values and gradients of an approximation at many points.
//!
//! Each term's basis function is split into two factors, a head and a tail, that many terms
//! share. The polynomial is then `Σ head · (Σ surplus · tail)`: a small table of factors per
//! point, and a sparse matrix product that costs one fused multiply-add per term whatever the
//! number of inputs. Vector lanes hold different points, so a point's result does not depend on
//! the rest of its batch or on the number of threads.

mod blocks;
mod domain;
mod hessian;
mod kernel;
mod lanes;
mod mapped;
mod panels;
mod points;
mod program;
#[cfg(target_arch = "x86_64")]
mod ranges;
mod sampled;
mod schedule;
mod simd;
mod split;
mod sweep;
mod table;
mod transfer;
mod transpose;
mod variables;
#[cfg(target_arch = "x86_64")]
mod wide;
mod worker;

pub use domain::Outside;
pub use hessian::hessians;
pub use points::{Points, RowMajor};
pub use simd::InstructionSet;

use crate::base::require;
use crate::input::Warp;
use crate::polynomial::{Block, Chain, Float, Mixing};
use crate::{Approximation, Interpolant, Result, memory};
pub(crate) use domain::Domain;
use mapped::MapProgram;
pub(crate) use points::read_rows;
use program::{Effort, Program};
pub use sampled::Sampled;
pub(crate) use sampled::points_at_scores;
use transfer::Results;
use variables::Axes;

/// An approximation, laid out for fast evaluation.
#[derive(Clone, Debug)]
pub struct Evaluator {
    /// One per input.
    domains: Vec<Domain>,
    #[cfg(target_arch = "x86_64")]
    ranges: Option<ranges::Ranges>,
    blocks: Vec<BlockProgram>,
    outputs: usize,
    /// Whether it is one polynomial whose variables follow the inputs, and whose values are the outputs.
    is_plain: bool,
    /// For one point: of the values, and with the gradients.
    costs: [usize; 2],
    /// The same for the rows that a stretch of points needs.
    rows: [usize; 2],
    instruction_set: InstructionSet,
}

/// A [`Block`], laid out.
#[derive(Clone, Debug)]
struct BlockProgram {
    chains: Vec<ChainProgram>,
    map: MapProgram,
    rank: usize,
    outputs: usize,
    /// Unless it is 0, the map gives so many numbers, and the one output is the sum of their squares.
    squared: usize,
}

/// A [`Chain`], laid out.
#[derive(Clone, Debug)]
struct ChainProgram {
    axes: Axes,
    program: Program,
    map: MapProgram,
}

impl BlockProgram {
    fn new(mut chains: Vec<ChainProgram>, mut map: MapProgram) -> Self {
        // Only a block's mixing can write straight into the results.
        if let ([only], true) = (&mut chains[..], map.is_identity()) {
            std::mem::swap(&mut only.map, &mut map);
        }
        let rank = chains.iter().map(ChainProgram::outputs).sum();
        Self {
            outputs: map.outputs(rank),
            chains,
            map,
            rank,
            squared: 0,
        }
    }

    fn of(block: &Block, inputs: usize, float: Float, effort: Effort) -> Result<Self> {
        let of_chain = |chain: &Chain| {
            Ok(ChainProgram {
                axes: Axes::new(chain.variables().to_vec(), chain.ridges().to_vec(), inputs),
                program: Program::new(chain.polynomial(), float, effort)?,
                map: chain.output_map().into(),
            })
        };
        let chains = block.chains.iter().map(of_chain).collect::<Result<_>>()?;
        Ok(Self::new(chains, (&block.map).into()))
    }

    /// Its mixing, if that is the last step and is faster along the outputs.
    fn wide_mixing(&self) -> Option<&Mixing> {
        (self.map.mixing.as_ref())
            .filter(|_| self.outputs >= mapped::WIDE && self.map.scales.is_empty())
    }

    /// The work for one point, with derivatives by so many inputs.
    fn cost(&self, slopes: usize) -> usize {
        let chains = self.chains.iter().map(|chain| chain.cost(slopes));
        chains.sum::<usize>() + self.map.cost() * (1 + slopes)
    }
}

impl ChainProgram {
    fn outputs(&self) -> usize {
        self.map.outputs(self.program.outputs)
    }

    fn cost(&self, slopes: usize) -> usize {
        let (variables, outputs) = (self.axes.variables.len(), self.program.outputs);
        let table = 4 * self.program.table.len() + 2 * variables * self.axes.ridges.len();
        let sums = self.program.multiply_adds();
        let polynomial = match slopes {
            0 => table + sums + 32 * outputs,
            _ => table + 3 * sums + outputs * (2 * table + 32 * variables.max(slopes)),
        };
        polynomial + self.map.cost() * (1 + slopes) + 16 * variables
    }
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
        let axes = interpolant.grid().axes();
        let variables = (0..axes.len()).map(|k| (k, Warp::Identity)).collect();
        let chain = ChainProgram {
            axes: Axes::new(variables, Vec::new(), axes.len()),
            program: Program::new(interpolant, Float::Double, Effort::Quick)?,
            map: MapProgram::default(),
        };
        let domains = axes.iter().map(|axis| Domain::new(axis.input())).collect();
        let block = BlockProgram::new(vec![chain], MapProgram::default());
        Ok(Self::of_programs(domains, vec![block]))
    }

    /// For a whole approximation.
    pub fn of(approximation: &Approximation) -> Result<Self> {
        Self::with_effort(approximation, Effort::Quick)
    }

    /// Like [`of`](Self::of), but takes several times as long to find a faster layout.
    pub fn tuned(approximation: &Approximation) -> Result<Self> {
        Self::with_effort(approximation, Effort::Thorough)
    }

    /// For values alone: the outputs of each chain of a `function`, and then for each of some further
    /// `blocks` the sum of the squares of its outputs.
    pub(crate) fn with_squares(function: &Approximation, blocks: &[Block]) -> Result<Self> {
        let inputs = function.inputs();
        let of_block =
            |block: &Block| BlockProgram::of(block, inputs.len(), Float::Double, Effort::Quick);
        let chains = function
            .chains()
            .map(|chain| of_block(&chain.clone().into()));
        let squares = blocks.iter().map(|block| {
            of_block(block).map(|own| BlockProgram {
                squared: own.outputs,
                outputs: 1,
                ..own
            })
        });
        let blocks = chains.chain(squares).collect::<Result<_>>()?;
        Ok(Self::of_programs(
            inputs.iter().map(Domain::new).collect(),
            blocks,
        ))
    }

    fn with_effort(approximation: &Approximation, effort: Effort) -> Result<Self> {
        let (inputs, float) = (approximation.inputs().len(), approximation.float());
        let of_block = |block| BlockProgram::of(block, inputs, float, effort);
        let blocks = approximation
            .blocks()
            .iter()
            .map(of_block)
            .collect::<Result<_>>()?;
        Ok(Self::of_programs(Domain::all(approximation), blocks))
    }

    fn of_programs(domains: Vec<Domain>, blocks: Vec<BlockProgram>) -> Self {
        let (inputs, first) = (domains.len(), &blocks[0]);
        let cost =
            |slopes| blocks.iter().map(|block| block.cost(slopes)).sum::<usize>() + 16 * inputs;
        let mut own = Self {
            rows: [0; 2],
            outputs: blocks.iter().map(|block| block.outputs).sum(),
            is_plain: (blocks.len(), first.chains.len()) == (1, 1)
                && first.map.is_identity()
                && first.chains[0].map.is_identity()
                && first.chains[0].axes.follow_inputs,
            costs: [cost(0), cost(inputs)],
            #[cfg(target_arch = "x86_64")]
            ranges: ranges::Ranges::new(&domains),
            domains,
            blocks,
            instruction_set: InstructionSet::selected(),
        };
        own.rows = [0, inputs].map(|slopes| blocks::count_rows(&own, slopes));
        own
    }

    fn inputs(&self) -> usize {
        self.domains.len()
    }

    fn chains(&self) -> impl Iterator<Item = &ChainProgram> {
        self.blocks.iter().flat_map(|block| &block.chains)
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
        let mut values = memory::filled(0.0, points.count() * self.outputs)?;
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
        let (inputs, outputs) = (self.inputs(), self.outputs);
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
        let batch = Batch {
            evaluator: self,
            points,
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
        // A few points cost as much as a narrow tile.
        self.costs[usize::from(gradients)].saturating_mul(points.max(16))
    }
}
