//! Changes of basis on a lower set: a triangular 1-D matrix along its lines, input by input.

use std::ops::Range;

use crate::base::add_scaled;
use crate::index::{Entry, LowerSet};
use crate::input::Recurrence;
use crate::interrupt::Pacer;
use crate::{Axis, Result, memory};

/// Degrees of one input that are handled in one pass over a table. Their rows of the 1-D matrix
/// are kept meanwhile; all rows at once could take 400 MB.
const BAND: usize = 64;
const _: () = assert!(crate::limits::MAX_NODES * BAND <= u32::MAX as usize);
/// The numbers of a strip of columns, which fit a core's own cache; and its fewest columns.
const STRIP: usize = 1 << 16;
const LEAST_STRIP_WIDTH: usize = 64;

/// An index that has an input, and the id one step down that input's line.
#[derive(Clone, Copy, Default)]
struct Link {
    /// The id times [`BAND`], plus the degree's place in its band.
    packed: u32,
    below: u32,
}

/// The links of each input and band of degrees, in the order of their ids.
struct Bands {
    /// The number of each input's first band.
    firsts: Vec<usize>,
    starts: Vec<usize>,
    links: Vec<Link>,
}

impl Bands {
    fn new(set: &LowerSet) -> Result<Self> {
        let mut firsts = vec![0];
        for (input, degrees) in set.max_degrees().iter().enumerate() {
            firsts.push(firsts[input] + degrees.div_ceil(BAND));
        }
        let band = |entry: &Entry| firsts[entry.input()] + (entry.degree() - 1) / BAND;
        // A counting sort; `starts` is shifted by one until the links are placed.
        let mut starts = vec![0; firsts[set.inputs()] + 2];
        for entry in set.iter().flatten() {
            starts[band(entry) + 2] += 1;
        }
        for band in 1..starts.len() {
            starts[band] += starts[band - 1];
        }
        let mut links = memory::filled(Link::default(), set.entry_count())?;
        let mut pacer = Pacer::default();
        for id in 0..set.len() {
            pacer.advance(8)?;
            for (entry, &below) in set.index(id).iter().zip(set.below(id)) {
                let next = &mut starts[band(entry) + 1];
                let packed = (id * BAND + (entry.degree() - 1) % BAND) as u32;
                links[*next] = Link { packed, below };
                *next += 1;
            }
        }
        Ok(Self {
            firsts,
            starts,
            links,
        })
    }

    /// The bands of an input whose highest degree is `top`: their degrees, and their links.
    fn of(
        &self,
        input: usize,
        top: usize,
    ) -> impl DoubleEndedIterator<Item = (Range<usize>, &[Link])> {
        (0..top.div_ceil(BAND)).map(move |number| {
            let band = self.firsts[input] + number;
            let degrees = 1 + number * BAND..1 + top.min((number + 1) * BAND);
            (
                degrees,
                &self.links[self.starts[band]..self.starts[band + 1]],
            )
        })
    }
}

impl Link {
    /// The id, and its degree's entry among the `rows` of its band.
    #[inline]
    fn unpack(self, rows: &[Vec<f64>]) -> (usize, &[f64]) {
        (self.id(), &rows[self.packed as usize % BAND])
    }

    #[inline]
    fn id(self) -> usize {
        self.packed as usize / BAND
    }
}

/// For each degree, the lower basis functions at its node.
fn basis_rows(axis: &Axis, degrees: Range<usize>) -> Vec<Vec<f64>> {
    degrees
        .map(|degree| axis.basis(axis.nodes()[degree]).take(degree).collect())
        .collect()
}

/// Changes the basis of tables that have one row per index of a set.
pub(crate) struct BasisChanges<'a> {
    axes: &'a [Axis],
    set: &'a LowerSet,
    bands: Bands,
}

impl<'a> BasisChanges<'a> {
    pub(crate) fn new(axes: &'a [Axis], set: &'a LowerSet) -> Result<Self> {
        let bands = Bands::new(set)?;
        Ok(Self { axes, set, bands })
    }

    /// Turns values at the nodes into surpluses: forward substitution along each line.
    pub(crate) fn values_to_surpluses(&self, table: &mut [f64]) -> Result<()> {
        self.in_strips(table, |strip| self.strip_to_surpluses(strip))
    }

    /// Applies a `change` to a few columns at a time, if that keeps them in the cache.
    fn in_strips(
        &self,
        table: &mut [f64],
        change: impl Fn(&mut [f64]) -> Result<()>,
    ) -> Result<()> {
        let (rows, width) = (self.set.len(), table.len() / self.set.len());
        let most = (STRIP / rows).max(LEAST_STRIP_WIDTH);
        if width < 4 * most {
            return change(table);
        }
        let mut strip = memory::with_capacity(rows * most)?;
        for columns in (0..width)
            .step_by(most)
            .map(|first| first..width.min(first + most))
        {
            strip.clear();
            table
                .chunks_exact(width)
                .for_each(|row| strip.extend_from_slice(&row[columns.clone()]));
            change(&mut strip)?;
            for (row, changed) in table
                .chunks_exact_mut(width)
                .zip(strip.chunks_exact(columns.len()))
            {
                row[columns.clone()].copy_from_slice(changed);
            }
            crate::interrupt::poll()?;
        }
        Ok(())
    }

    fn strip_to_surpluses(&self, table: &mut [f64]) -> Result<()> {
        let width = table.len() / self.set.len();
        let mut down = memory::filled(0, self.set.len())?;
        let mut pacer = Pacer::default();
        for (input, axis) in self.axes.iter().enumerate() {
            for (degrees, links) in self.bands.of(input, self.set.max_degrees()[input]) {
                let rows = basis_rows(axis, degrees);
                for link in links {
                    let (id, basis) = link.unpack(&rows);
                    pacer.advance(basis.len() * width)?;
                    down[id] = link.below;
                    let (lower_rows, row) = split_row(table, id, width);
                    let line = line_below(&down, link.below, basis);
                    if let [value] = row {
                        *value = line.fold(*value, |rest, (lower, h)| rest - h * lower_rows[lower]);
                        continue;
                    }
                    for (lower, h) in line {
                        add_scaled(row, -h, &lower_rows[lower * width..][..width]);
                    }
                }
            }
        }
        Ok(())
    }

    /// Turns surpluses into coefficients of the orthonormal polynomials.
    pub(crate) fn surpluses_to_orthonormal(&self, table: &mut [f64]) -> Result<()> {
        self.in_strips(table, |strip| {
            self.surpluses_to_basis(strip, |input, top| self.axes[input].input().recurrence(top))
        })
    }

    /// The same for any polynomials, given the `recurrence` of an input up to a degree.
    pub(crate) fn surpluses_to_basis(
        &self,
        table: &mut [f64],
        recurrence: impl Fn(usize, usize) -> Result<Recurrence>,
    ) -> Result<()> {
        let width = table.len() / self.set.len();
        let mut down = memory::filled(0, self.set.len())?;
        let mut pacer = Pacer::default();
        for (input, axis) in self.axes.iter().enumerate() {
            let top = self.set.max_degrees()[input];
            let mut newton = NewtonShares::in_basis(axis, top, recurrence(input, top)?)?;
            for (degrees, links) in self.bands.of(input, top) {
                let rows: Vec<_> = degrees.map(|_| newton.advance().to_vec()).collect();
                for link in links {
                    let (id, shares) = link.unpack(&rows);
                    let degree = shares.len() - 1;
                    pacer.advance(degree * width)?;
                    down[id] = link.below;
                    let (lower_rows, row) = split_row(table, id, width);
                    for (lower, share) in line_below(&down, link.below, &shares[..degree]) {
                        add_scaled(&mut lower_rows[lower * width..][..width], share, row);
                    }
                    row.iter_mut().for_each(|value| *value *= shares[degree]);
                }
            }
        }
        Ok(())
    }

    /// Undoes [`surpluses_to_basis`](Self::surpluses_to_basis).
    pub(crate) fn basis_to_surpluses(
        &self,
        table: &mut [f64],
        recurrence: impl Fn(usize, usize) -> Result<Recurrence>,
    ) -> Result<()> {
        let width = table.len() / self.set.len();
        let mut down = memory::filled(0, self.set.len())?;
        let mut pacer = Pacer::default();
        for (input, axis) in self.axes.iter().enumerate() {
            let top = self.set.max_degrees()[input];
            let mut newton = NewtonShares::in_basis(axis, top, recurrence(input, top)?)?;
            let mut bands = Vec::new();
            for (degrees, links) in self.bands.of(input, top) {
                links.iter().for_each(|link| down[link.id()] = link.below);
                let rows: Result<Vec<_>> =
                    degrees.map(|_| memory::copied(newton.advance())).collect();
                bands.push((rows?, links));
            }
            for (rows, links) in bands.iter().rev() {
                for link in links.iter().rev() {
                    let (id, shares) = link.unpack(rows);
                    let degree = shares.len() - 1;
                    pacer.advance(degree * width)?;
                    let (lower_rows, row) = split_row(table, id, width);
                    row.iter_mut().for_each(|value| *value /= shares[degree]);
                    for (lower, share) in line_below(&down, link.below, &shares[..degree]) {
                        add_scaled(&mut lower_rows[lower * width..][..width], -share, row);
                    }
                }
            }
        }
        Ok(())
    }

    /// The weights whose sum against the values at the nodes is the interpolant's mean: the
    /// transpose of the change to surpluses, applied to the means of the basis functions.
    pub(crate) fn quadrature_weights(&self) -> Result<Vec<f64>> {
        let mut weights = basis_products(self.axes, self.set, |shares| shares[0])?;
        let mut down = memory::filled(0, self.set.len())?;
        let mut pacer = Pacer::default();
        for (input, axis) in self.axes.iter().enumerate() {
            let bands = || self.bands.of(input, self.set.max_degrees()[input]);
            for link in bands().flat_map(|(_, links)| links) {
                down[link.id()] = link.below;
            }
            for (degrees, links) in bands().rev() {
                let rows = basis_rows(axis, degrees);
                for link in links.iter().rev() {
                    let (id, basis) = link.unpack(&rows);
                    pacer.advance(basis.len())?;
                    for (lower, h) in line_below(&down, link.below, basis) {
                        weights[lower] -= h * weights[id];
                    }
                }
            }
        }
        Ok(weights)
    }
}

/// The root mean square of each index's Newton basis function under the inputs' distribution.
pub(crate) fn basis_norms(axes: &[Axis], set: &LowerSet) -> Result<Vec<f64>> {
    let evened = axes.iter().map(Axis::evened).collect::<Result<Vec<_>>>()?;
    basis_products(&evened, set, |shares| {
        shares.iter().map(|c| c * c).sum::<f64>().sqrt()
    })
}

/// For each index, the product over its inputs of a `measure` of the 1-D basis function's
/// orthonormal coefficients.
fn basis_products(axes: &[Axis], set: &LowerSet, measure: fn(&[f64]) -> f64) -> Result<Vec<f64>> {
    let mut factors = Vec::with_capacity(axes.len());
    for (axis, &top) in axes.iter().zip(set.max_degrees()) {
        crate::interrupt::poll()?;
        let mut newton = NewtonShares::new(axis, top)?;
        factors.push(
            (0..top)
                .map(|_| measure(newton.advance()))
                .collect::<Vec<_>>(),
        );
    }
    let mut products = memory::with_capacity(set.len())?;
    products.extend(set.iter().map(|index| {
        let factors = index
            .iter()
            .map(|entry| factors[entry.input()][entry.degree() - 1]);
        factors.product::<f64>()
    }));
    Ok(products)
}

/// The orthonormal coefficients of an axis's Newton polynomials, one degree after another.
struct NewtonShares<'a> {
    axis: &'a Axis,
    recurrence: Recurrence,
    shares: Vec<f64>,
    /// Those of every degree, for a choice, whose recurrence would lose digits.
    listed: Vec<Vec<f64>>,
}

impl<'a> NewtonShares<'a> {
    fn new(axis: &'a Axis, top: usize) -> Result<Self> {
        Self::in_basis(axis, top, axis.input().recurrence(top)?)
    }

    fn in_basis(axis: &'a Axis, top: usize, recurrence: Recurrence) -> Result<Self> {
        let listed = (axis.input().members()).map(|of| of.newton_shares(&axis.nodes()[..=top]));
        Ok(Self {
            axis,
            recurrence,
            shares: vec![1.0],
            listed: listed.transpose()?.unwrap_or_default(),
        })
    }

    /// Multiplies by the next Newton factor, which acts through the Jacobi matrix.
    fn advance(&mut self) -> &[f64] {
        let degree = self.shares.len() - 1;
        if let Some(shares) = self.listed.get(degree + 1) {
            self.shares.clone_from(shares);
            return &self.shares;
        }
        let (node, scale) = (self.axis.nodes()[degree], self.axis.scales()[degree]);
        let Recurrence { a, b } = &self.recurrence;
        self.shares.push(0.0);
        let mut previous = 0.0;
        for j in 0..=degree + 1 {
            let share = self.shares[j];
            let from_above = self.shares.get(j + 1).map_or(0.0, |next| b[j + 1] * next);
            self.shares[j] = scale * (b[j] * previous + (a[j] - node) * share + from_above);
            previous = share;
        }
        &self.shares
    }
}

/// Walks down a line from `first`, pairing each id with the factor of its degree.
#[inline]
fn line_below<'a>(
    down: &'a [u32],
    first: u32,
    factors: &'a [f64],
) -> impl Iterator<Item = (usize, f64)> + 'a {
    factors.iter().rev().scan(first as usize, |next, &factor| {
        let id = std::mem::replace(next, down[*next] as usize);
        Some((id, factor))
    })
}

/// The rows before `id`, and row `id`.
#[inline]
fn split_row(table: &mut [f64], id: usize, width: usize) -> (&mut [f64], &mut [f64]) {
    let (before, rest) = table.split_at_mut(id * width);
    (before, &mut rest[..width])
}
