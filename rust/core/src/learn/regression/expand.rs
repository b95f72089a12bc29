//! The posterior mean as a short polynomial on a lower set, which the crate's kernel evaluates.
//!
//! A power of a ridge has many terms in the inputs. The mean is cheap, so it is interpolated like
//! any model, on a grid that grows until it matches. Then the smallest terms are dropped.

use std::sync::Arc;

use super::posterior::{Posterior, Prior};
use super::variables::unit_range;
use crate::adapt::{self, Step, Strategy};
use crate::assess::{Assessment, Checks, Tolerance};
use crate::eval::Evaluator;
use crate::index::LowerSet;
use crate::input::Warp;
use crate::learn::dense::{Matrix, dot};
use crate::nodes::Rule;
use crate::polynomial::OutputMap;
use crate::{Approximation, Axis, Grid, Interpolant, Result, memory};

/// Halvings of the range in which the shortest good length lies.
const BISECTIONS: usize = 6;
/// The most numbers in the table of a grid's values, and in that of its nodes.
const MOST_NUMBERS: usize = 1 << 25;

/// Points at which a polynomial is compared with the posterior mean.
pub(super) struct Comparison<'a> {
    pub prior: &'a Prior,
    /// Row by row, in the user's units.
    pub points: &'a [f64],
    pub mean: &'a Matrix,
    /// The squared error, summed over the targets, that each point can bear.
    pub bearable: Vec<f64>,
}

impl Comparison<'_> {
    /// The polynomial minus the mean.
    pub fn misses(&self, polynomial: &Arc<Interpolant>) -> Result<Matrix> {
        let width = self.mean.columns();
        let whole = Approximation::piecewise(
            self.prior.domain.inputs.clone(),
            self.prior.variables.with_sources(),
            Arc::clone(polynomial),
            OutputMap::default(),
            vec![false; width],
        )?;
        let values = Evaluator::of(&whole)?.at(self.points)?;
        Matrix::from_fn(self.mean.rows(), width, |i, j| {
            values[i * width + j] - self.mean[(i, j)]
        })
    }

    /// The mean over the points of the squared miss over the bearable one.
    fn strain(&self, polynomial: &Arc<Interpolant>) -> Result<f64> {
        let squares = self.misses(polynomial)?.row_squares()?;
        let ratios = squares
            .iter()
            .zip(&self.bearable)
            .map(|(square, most)| square / most);
        Ok(ratios.sum::<f64>() / squares.len() as f64)
    }
}

/// A polynomial in the warped coordinates with a value per target, and at most about `most` terms.
pub(super) fn expand(
    posterior: &Posterior,
    comparison: &Comparison,
    most: usize,
) -> Result<Arc<Interpolant>> {
    let (domain, terms) = (&posterior.prior.domain, &posterior.prior.terms);
    let variables = &posterior.prior.variables;
    let (inputs, width) = (variables.warps.len(), comparison.mean.columns());
    let mut set = LowerSet::new(inputs)?;
    let mut may_grow = false;
    for index in (1..terms.kept).map(|term| terms.index(term)) {
        let in_inputs = index.partition_point(|entry| entry.input() < inputs);
        // A term of high degree in many inputs has too many below it. Growth must do for that.
        let below: f64 = index[..in_inputs]
            .iter()
            .map(|entry| entry.degree() as f64 + 1.0)
            .product();
        let fits = set.len() as f64 + below <= (most + 4 * terms.kept) as f64;
        may_grow |= in_inputs < index.len() || !fits;
        if fits {
            set.insert_closed(&index[..in_inputs])?;
        }
    }
    let leja = Rule::named("leja")?;
    let axes = variables
        .with_sources()
        .into_iter()
        .map(|(input, warp)| match warp {
            Warp::Step(_) => Axis::with_nodes(unit_range()?, leja.clone(), &[-1.0, 1.0]),
            Warp::Piece(_) => Axis::new(unit_range()?, leja.clone()),
            _ => Axis::new(domain.inputs[input].clone(), leja.clone()),
        });
    let top = |&basis: &usize| domain.recurrence(basis).a.len() - 1;
    let mut grid = Arc::new(Grid::new(axes.collect::<Result<_>>()?, set)?);
    let (most, max_degrees) = (
        most.min(MOST_NUMBERS / width.max(inputs)),
        variables.bases[..inputs]
            .iter()
            .map(top)
            .collect::<Vec<_>>(),
    );
    let mut values = Vec::new();
    loop {
        let nodes = grid.set().len();
        let new = posterior
            .mean(&warped_nodes(&grid, values.len() / width)?)?
            .to_table()?;
        memory::reserve(&mut values, new.len())?;
        values.extend(new);
        let polynomial = Arc::new(Interpolant::new(Arc::clone(&grid), &values)?);
        let strain = comparison.strain(&polynomial)?;
        if !may_grow || strain <= 1.0 || nodes >= most {
            return shorten(polynomial, comparison, strain.max(1.0));
        }
        // An absolute tolerance makes all targets count in the same units.
        let alike = Tolerance {
            relative: 0.0,
            absolute: 1.0,
        };
        let assessment = Assessment::new(polynomial, &values, &[], Checks::default(), alike)?;
        let wanted = (nodes / 2 + 1).min(most - nodes);
        let step = Step {
            wanted,
            room: wanted,
            max_degrees: &max_degrees,
        };
        grid = Arc::new(adapt::grow(&grid, Some(&assessment), Strategy::Auto, step)?);
        may_grow = grid.set().len() > nodes;
    }
}

/// The nodes from id `first` on, one per row.
fn warped_nodes(grid: &Grid, first: usize) -> Result<Matrix> {
    let (axes, count) = (grid.axes(), grid.set().len() - first);
    let mut nodes = Matrix::from_fn(count, axes.len(), |_, k| axes[k].nodes()[0])?;
    for i in 0..count {
        for entry in grid.set().index(first + i) {
            nodes[(i, entry.input())] = axes[entry.input()].nodes()[entry.degree()];
        }
    }
    Ok(nodes)
}

/// Keeps as few of the largest orthonormal terms as stay within `most_strain`.
fn shorten(
    polynomial: Arc<Interpolant>,
    comparison: &Comparison,
    most_strain: f64,
) -> Result<Arc<Interpolant>> {
    let (grid, width) = (Arc::clone(polynomial.grid()), polynomial.outputs());
    let (set, coefficients) = (grid.set(), polynomial.coefficients()?);
    // With the largest size at or above each index, any threshold leaves a lower set.
    let mut sizes = memory::with_capacity(set.len())?;
    sizes.extend(coefficients.chunks_exact(width).map(|row| dot(row, row)));
    for id in (1..set.len()).rev() {
        for &lower in set.below(id) {
            sizes[lower as usize] = sizes[id].max(sizes[lower as usize]);
        }
    }
    let mut sorted = memory::copied(&sizes)?;
    sorted.sort_by(|a, b| b.total_cmp(a));

    let (mut best, mut too_few, mut enough) = (polynomial, 0, set.len());
    for round in 0.. {
        let count = (too_few + enough) / 2;
        if count == too_few || (round >= BISECTIONS && 16 * too_few > 15 * enough) {
            break;
        }
        let wanted: Vec<bool> = sizes.iter().map(|&size| size > sorted[count]).collect();
        let (part, ids) = set.lower_part(&wanted)?;
        let part = Arc::new(Grid::new(grid.axes().to_vec(), part)?);
        let mut table = memory::with_capacity(ids.len() * width)?;
        table.extend(
            ids.iter()
                .flat_map(|id| &coefficients[id * width..][..width]),
        );
        part.basis_changes()?.orthonormal_to_surpluses(&mut table)?;
        let shorter = Arc::new(Interpolant::from_surpluses(part, table)?);
        match comparison.strain(&shorter)? <= most_strain {
            true => (best, enough) = (shorter, count),
            false => too_few = count,
        }
    }
    Ok(best)
}
