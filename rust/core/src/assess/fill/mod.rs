//! Values for the nodes at which the model failed.
//!
//! A wrong value at one node shows in the surplus of every node above it, and those should be
//! small. So the missing values are those that make the surpluses least, each weighted by the
//! inverse of the size that it is expected to have. The sizes come from the decay fit, which needs
//! the values in turn, so the two alternate.
//!
//! Surpluses serve better than orthonormal coefficients here: a node reaches only those above it,
//! and its own with factor 1, so the problem is sparse and always has full rank.

mod least_squares;

use std::collections::HashMap;
use std::sync::Arc;

use crate::base::add_scaled;
use crate::base::require;
use crate::decay::{Basis, DecayModel};
use crate::index::{Entry, LowerSet};
use crate::interrupt::Pacer;
use crate::polynomial::basis_norms;
use crate::{Axis, Grid, Interpolant, OutputScales, Result, limits, memory};
use least_squares::LeastSquares;

/// Failed nodes of one grid. The time can grow with the cube of their number.
pub const MAX_FILLED: usize = 5000;

const MAX_ROUNDS: usize = 12;
/// Rounds after the second end once this many operations are spent.
const WORK_LIMIT: usize = 1 << 29;
/// The rounds also end once no expected size changes by this factor.
const SETTLED: f64 = 1.5;
/// A surplus under the fitted decay is expected between the two, this far towards the decay on a
/// logarithmic scale. The decay alone knows nothing of the zeros of a sum or a polynomial, which
/// pin the missing values best. The figure is empirical.
const TRUST_IN_DECAY: f64 = 0.4;
/// Keeps the squares of the weights finite.
const SMALLEST_SIZE: f64 = 1e-30;

/// If the fill can absorb this share of a surplus, it may have hidden a large one. Empirical.
const MAX_LEVERAGE: f64 = 0.3;

/// What [`fill`] finds.
#[derive(Clone, Debug, PartialEq)]
pub struct Fill {
    /// One row of outputs per failed node.
    pub values: Vec<f64>,
    /// The nodes whose surpluses are no evidence about the model: the failed ones, and those that
    /// are small because the fill has made them so.
    pub unreliable: Vec<usize>,
}

/// Finds values for the nodes `failed`, whose ids ascend. What `values` holds in their
/// rows is ignored. At least one node must have a value.
pub fn fill(grid: &Arc<Grid>, values: &[f64], failed: &[usize]) -> Result<Fill> {
    let set = grid.set();
    require!(
        !values.is_empty()
            && values.len().is_multiple_of(set.len())
            && failed.len() < set.len()
            && failed.is_sorted_by(|a, b| a < b)
            && failed.last().is_none_or(|&id| id < set.len()),
        "the values and the failed nodes do not match the grid"
    );
    limits::check("failed nodes", failed.len(), MAX_FILLED)?;
    let outputs = values.len() / set.len();
    let mut measured = memory::filled(true, set.len())?;
    failed.iter().for_each(|&id| measured[id] = false);
    let (mut table, magnitudes) = normalized(values, &measured)?;

    let influence = Influence::new(grid, failed)?;
    let norms = basis_norms(grid.axes(), set)?;
    let total_degree = |index: &[Entry]| index.iter().map(|e| e.degree() as f64).sum::<f64>();
    let mut expected = memory::with_capacity(set.len())?;
    expected.extend(
        set.iter()
            .map(|index| clamped((-total_degree(index)).exp())),
    );
    let (mut work, mut problem) = (0, LeastSquares::new(failed.len(), outputs)?);
    for round in 0..MAX_ROUNDS {
        let interpolant = Interpolant::new(Arc::clone(grid), &table)?;
        if round > 0 {
            let next = expected_sizes(&interpolant, &table, &measured, &norms)?;
            let is_settled = |(old, new): (&f64, &f64)| (old / new).max(new / old) < SETTLED;
            if expected.iter().zip(&next).all(is_settled) || (round > 1 && work > WORK_LIMIT) {
                break;
            }
            expected = next;
        }
        problem.clear();
        // The constant term is free: only the output's offset decides it.
        for (id, row) in interpolant.surpluses().chunks(outputs).enumerate().skip(1) {
            problem.add_row(norms[id] / expected[id], influence.row(id), row)?;
        }
        work += problem.work;
        for (&id, excess) in failed.iter().zip(problem.solve()?.chunks(outputs)) {
            add_scaled(&mut table[id * outputs..][..outputs], -1.0, excess);
        }
    }
    let mut filled = memory::with_capacity(failed.len() * outputs)?;
    for &id in failed {
        let row = table[id * outputs..].iter().zip(&magnitudes);
        filled.extend(row.map(|(value, magnitude)| value * magnitude));
    }
    let mut unreliable = memory::with_capacity(set.len())?;
    for id in 0..set.len() {
        let weight = norms[id] / expected[id];
        if !measured[id] || problem.leverage(weight, influence.row(id))? > MAX_LEVERAGE {
            unreliable.push(id);
        }
    }
    Ok(Fill {
        values: filled,
        unreliable,
    })
}

/// `values` divided by a power of two per output, so that weighting cannot overflow, and those
/// powers. The missing rows start as copies of a measured one, which is exact for a constant.
fn normalized(values: &[f64], measured: &[bool]) -> Result<(Vec<f64>, Vec<f64>)> {
    const EXPONENT: u64 = 0x7ff << 52;
    let outputs = values.len() / measured.len();
    let rows = || values.chunks_exact(outputs).zip(measured);
    let mut magnitudes = memory::filled(f64::MIN_POSITIVE, outputs)?;
    for (row, _) in rows().filter(|&(_, &measured)| measured) {
        for (magnitude, value) in magnitudes.iter_mut().zip(row) {
            *magnitude = magnitude.max(f64::from_bits(value.to_bits() & EXPONENT));
        }
    }
    let first = rows().find_map(|(row, &measured)| measured.then_some(row));
    let mut table = memory::with_capacity(values.len())?;
    for (row, &measured) in rows() {
        let row = first.filter(|_| !measured).unwrap_or(row);
        table.extend(row.iter().zip(&magnitudes).map(|(value, by)| value / by));
    }
    Ok((table, magnitudes))
}

/// The root mean square that each term should have, in units of its output's spread.
fn expected_sizes(
    interpolant: &Interpolant,
    values: &[f64],
    measured: &[bool],
    norms: &[f64],
) -> Result<Vec<f64>> {
    let set = interpolant.grid().set();
    let rows = values.chunks_exact(interpolant.outputs()).zip(measured);
    let rows = rows.filter_map(|(row, &measured)| measured.then_some(row));
    let scales = OutputScales::of(interpolant, rows, &[])?;
    let mut sizes = scales.sizes(set, interpolant.surpluses())?;
    for ((size, norm), &measured) in sizes.iter_mut().zip(norms).zip(measured) {
        *size = if measured { *size * norm } else { 0.0 };
    }
    let model = DecayModel {
        basis: Basis::Surplus,
        curved: true,
    };
    let decay = model.fit_sizes(set, &sizes)?;
    // The fit's own constant does not go with its corrected rates.
    let seen = set.iter().zip(&sizes).filter(|&(_, &size)| size > 0.0);
    let (sum, count) = seen.fold((0.0, 0.0), |(sum, count), (index, size)| {
        (sum + size.ln() + decay.weight(index), count + 1.0)
    });
    let offset = sum / f64::max(count, 1.0);
    let rounding = scales.largest(&scales.rounding).max(f64::EPSILON);
    for (id, size) in sizes.iter_mut().enumerate() {
        let index = set.index(id);
        let floor = rounding * (index.len() as f64).exp2() * norms[id].min(1.0);
        let (seen, fitted) = (size.max(floor), (offset - decay.weight(index)).exp());
        let expected = seen * (fitted.min(1.0) / seen).powf(TRUST_IN_DECAY).max(1.0);
        // A failed node's own surplus may be anything. It only goes to 0 if no node above objects.
        *size = if measured[id] { clamped(expected) } else { 1.0 };
    }
    Ok(sizes)
}

fn clamped(size: f64) -> f64 {
    size.clamp(SMALLEST_SIZE, 1.0 / SMALLEST_SIZE)
}

/// The sparse matrix of how much each surplus changes with the value at each failed node.
struct Influence {
    starts: Vec<usize>,
    /// A position among the failed nodes, ascending in each row, and the factor.
    items: Vec<(usize, f64)>,
}

impl Influence {
    fn new(grid: &Grid, failed: &[usize]) -> Result<Self> {
        let set = grid.set();
        let mut influence = Self {
            starts: memory::with_capacity(set.len() + 1)?,
            items: Vec::new(),
        };
        influence.starts.push(0);
        let mut lines: HashMap<(usize, usize), Vec<f64>> = HashMap::new();
        let (mut columns, mut pacer) = (Vec::new(), Pacer::default());
        for id in 0..set.len() {
            columns.clear();
            columns.extend(failed.binary_search(&id));
            for &lower in set.below(id) {
                columns.extend(influence.row(lower as usize).iter().map(|item| item.0));
            }
            pacer.advance(16 * (1 + columns.len()))?;
            columns.sort_unstable();
            columns.dedup();
            memory::reserve(&mut influence.items, columns.len())?;
            for &column in &columns {
                let factors = set.index(id).iter().map(|entry| {
                    let (input, from) = (entry.input(), degree(set, failed[column], entry.input()));
                    let line = lines.entry((input, from));
                    line.or_insert_with(|| spike(&grid.axes()[input], from))[entry.degree() - from]
                });
                influence.items.push((column, factors.product()));
            }
            influence.starts.push(influence.items.len());
        }
        Ok(influence)
    }

    fn row(&self, id: usize) -> &[(usize, f64)] {
        &self.items[self.starts[id]..self.starts[id + 1]]
    }
}

fn degree(set: &LowerSet, id: usize, input: usize) -> usize {
    let entry = set.index(id).iter().find(|entry| entry.input() == input);
    entry.map_or(0, |entry| entry.degree())
}

/// The 1-D surpluses, from `degree` on, of the values that are 1 at that node and 0 at the others.
fn spike(axis: &Axis, degree: usize) -> Vec<f64> {
    let nodes = axis.nodes();
    let steps = nodes[degree + 1..].iter().zip(&axis.scales()[degree..]);
    let higher = steps.scan(1.0, |surplus, (node, scale)| {
        *surplus /= scale * (nodes[degree] - node);
        Some(*surplus)
    });
    std::iter::once(1.0).chain(higher).collect()
}
