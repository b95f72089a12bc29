//! Dense linear algebra through faer, cut into pieces.
//!
//! The pieces depend on the sizes alone, so any number of threads gives the same bits, and each is
//! short enough to look for an interrupt after it.

use std::ops::{Index, IndexMut};

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

use crate::{Result, interrupt, memory, parallel};

/// Multiplications in one piece: some hundredths of a second.
const PIECE_WORK: usize = 1 << 30;
/// Less work than this is not worth sharing out.
const LEAST_WORK: usize = 1 << 24;
/// Columns in a piece. Narrower ones use the cache badly.
const WIDTH: usize = 192;

/// A matrix stored column by column.
#[derive(Debug)]
pub(crate) struct Matrix {
    rows: usize,
    columns: usize,
    entries: Vec<f64>,
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Result<Self> {
        let entries = memory::filled(0.0, rows.saturating_mul(columns))?;
        Ok(Self {
            rows,
            columns,
            entries,
        })
    }

    pub fn from_fn(
        rows: usize,
        columns: usize,
        entry: impl Fn(usize, usize) -> f64,
    ) -> Result<Self> {
        let mut entries = memory::with_capacity(rows.saturating_mul(columns))?;
        let mut pacer = interrupt::Pacer::default();
        for j in 0..columns {
            pacer.advance(rows)?;
            entries.extend((0..rows).map(|i| entry(i, j)));
        }
        Ok(Self {
            rows,
            columns,
            entries,
        })
    }

    pub fn identity(size: usize) -> Result<Self> {
        Self::from_fn(size, size, |i, j| f64::from(i == j))
    }

    pub fn transposed(&self) -> Result<Self> {
        Self::from_fn(self.columns, self.rows, |j, i| self[(i, j)])
    }

    pub fn try_clone(&self) -> Result<Self> {
        let entries = memory::copied(&self.entries)?;
        Ok(Self { entries, ..*self })
    }

    /// A copy of these rows.
    pub fn select(&self, rows: &[usize]) -> Result<Self> {
        Self::from_fn(rows.len(), self.columns, |i, j| self[(rows[i], j)])
    }

    /// A copy of these columns.
    pub fn select_columns(&self, columns: impl IntoIterator<Item = usize>) -> Result<Self> {
        let columns = Vec::from_iter(columns);
        Self::from_fn(self.rows, columns.len(), |i, j| self[(i, columns[j])])
    }

    /// Multiplies each row by its factor.
    pub fn scale_rows(&mut self, factors: &[f64]) {
        for j in 0..self.columns {
            (self.column_mut(j).iter_mut().zip(factors)).for_each(|(x, factor)| *x *= factor);
        }
    }

    /// The entries row by row, as the rest of the crate keeps its tables.
    pub fn to_table(&self) -> Result<Vec<f64>> {
        Ok(self.transposed()?.entries)
    }

    pub fn from_table(table: &[f64], width: usize) -> Result<Self> {
        Self::from_fn(table.len() / width, width, |i, j| table[i * width + j])
    }

    /// Puts the rows of `other` under these.
    pub fn stacked(&self, other: &Self) -> Result<Self> {
        let entry = |i: usize, j| match i.checked_sub(self.rows) {
            Some(below) => other[(below, j)],
            None => self[(i, j)],
        };
        Self::from_fn(self.rows + other.rows, self.columns, entry)
    }

    pub fn row(&self, i: usize) -> Vec<f64> {
        (0..self.columns).map(|j| self[(i, j)]).collect()
    }

    /// Puts the columns of `other` after these.
    pub fn append(&mut self, other: &Self) -> Result<()> {
        memory::reserve(&mut self.entries, other.entries.len())?;
        self.entries.extend_from_slice(&other.entries);
        self.columns += other.columns;
        Ok(())
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn column(&self, j: usize) -> &[f64] {
        &self.entries[j * self.rows..][..self.rows]
    }

    pub fn column_mut(&mut self, j: usize) -> &mut [f64] {
        &mut self.entries[j * self.rows..][..self.rows]
    }

    /// Two columns at once, of which the `earlier` must come first.
    pub fn column_pair(&mut self, earlier: usize, later: usize) -> (&mut [f64], &mut [f64]) {
        let (left, right) = self.entries.split_at_mut(later * self.rows);
        (
            &mut left[earlier * self.rows..][..self.rows],
            &mut right[..self.rows],
        )
    }

    /// Each row's sum of squares.
    pub fn row_squares(&self) -> Result<Vec<f64>> {
        let mut sums = memory::filled(0.0, self.rows)?;
        for j in 0..self.columns {
            sums.iter_mut()
                .zip(self.column(j))
                .for_each(|(sum, x)| *sum += x * x);
        }
        Ok(sums)
    }

    pub fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.entries, self.rows, self.columns)
    }

    pub fn view_mut(&mut self) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_mut(&mut self.entries, self.rows, self.columns)
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.entries[j * self.rows + i]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.entries[j * self.rows + i]
    }
}

/// Several running sums let the compiler use vector instructions.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    let rest = a_rest.iter().zip(b_rest).map(|(a, b)| a * b);
    sums.into_iter().chain(rest).sum()
}

/// Does `work` on each block of columns, given with the number of its first.
fn by_columns(
    mut matrix: MatMut<'_, f64>,
    work_per_column: usize,
    work: impl Fn(usize, MatMut<'_, f64>) + Sync,
) -> Result<()> {
    let (columns, cost) = (matrix.ncols(), work_per_column.max(1));
    let width = (PIECE_WORK / cost)
        .clamp(WIDTH / 4, WIDTH)
        .max(LEAST_WORK / cost);
    let mut pieces = Vec::new();
    for first in (0..columns).step_by(width) {
        let (piece, rest) = matrix.split_at_col_mut(width.min(columns - first));
        pieces.push((first, piece));
        matrix = rest;
    }
    let pool = (pieces.len() > 1).then(parallel::pool).flatten();
    let threads = pool.as_ref().map_or(1, |pool| pool.current_num_threads());
    for wave in pieces.chunks_mut(threads * (PIECE_WORK / (cost * width)).max(1)) {
        interrupt::poll()?;
        let run = |(first, piece): &mut (usize, MatMut<'_, f64>)| work(*first, piece.rb_mut());
        match &pool {
            Some(pool) => pool.install(|| wave.par_iter_mut().for_each(run)),
            None => wave.iter_mut().for_each(run),
        }
    }
    Ok(())
}

/// Adds `factor × a × b` to `sum`.
pub(crate) fn add_product(
    sum: MatMut<'_, f64>,
    factor: f64,
    a: MatRef<'_, f64>,
    b: MatRef<'_, f64>,
) -> Result<()> {
    if sum.nrows() > 4 * sum.ncols() {
        return add_product(sum.transpose_mut(), factor, b.transpose(), a.transpose());
    }
    by_columns(sum, a.nrows() * a.ncols(), |first, piece| {
        let b = b.subcols(first, piece.ncols());
        matmul(piece, Accum::Add, a, b, factor, Par::Seq);
    })
}

pub(crate) fn product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Result<Matrix> {
    let mut product = Matrix::zeros(a.nrows(), b.ncols())?;
    add_product(product.view_mut(), 1.0, a, b)?;
    Ok(product)
}

/// Adds `factor × a × aᵀ` to the lower triangle of `sum`.
pub(crate) fn add_gram(sum: MatMut<'_, f64>, factor: f64, a: MatRef<'_, f64>) -> Result<()> {
    use BlockStructure::{Rectangular, TriangularLower};
    by_columns(sum, a.nrows() * a.ncols(), |first, piece| {
        let width = piece.ncols();
        let (square, below) = piece.split_at_row_mut(first).1.split_at_row_mut(width);
        let (own, later) = a.split_at_row(first).1.split_at_row(width);
        let across = own.transpose();
        triangular::matmul(
            square,
            TriangularLower,
            Accum::Add,
            own,
            Rectangular,
            across,
            Rectangular,
            factor,
            Par::Seq,
        );
        matmul(below, Accum::Add, later, across, factor, Par::Seq);
    })
}

/// The lower triangle `L` of a matrix `L Lᵀ`.
#[derive(Debug)]
pub(crate) struct Cholesky(Matrix);

impl Cholesky {
    /// Reads the lower triangle. Gives `None` unless the matrix is finite and positive definite.
    pub fn new(mut matrix: Matrix) -> Result<Option<Self>> {
        let scratch = cholesky_in_place_scratch::<f64>(2 * WIDTH, Par::Seq, Default::default());
        let mut scratch = MemBuffer::new(scratch);
        let mut rest = matrix.view_mut();
        while rest.nrows() > 0 {
            let width = rest.nrows().min(2 * WIDTH);
            let (mut corner, _, mut below, mut remainder) = rest.split_at_mut(width, width);
            let stack = MemStack::new(&mut scratch);
            let (exact, blocking) = Default::default();
            if cholesky_in_place(corner.rb_mut(), exact, Par::Seq, stack, blocking).is_err() {
                return Ok(None);
            }
            solve_lower(corner.rb(), below.rb_mut().transpose_mut())?;
            add_gram(remainder.rb_mut(), -1.0, below.rb())?;
            rest = remainder;
        }
        let factor = Self(matrix);
        Ok(factor.half_log_determinant().is_finite().then_some(factor))
    }

    pub fn half_log_determinant(&self) -> f64 {
        (0..self.0.rows).map(|j| libm::log(self.0[(j, j)])).sum()
    }

    /// The variance of entry `j` given the earlier ones, if the matrix is a covariance.
    pub fn pivot(&self, j: usize) -> f64 {
        self.0[(j, j)].powi(2)
    }

    /// Multiplies by `L⁻¹`.
    pub fn whiten(&self, columns: MatMut<'_, f64>) -> Result<()> {
        solve_lower(self.0.view(), columns)
    }

    /// Multiplies by `(L Lᵀ)⁻¹`.
    pub fn solve(&self, mut columns: MatMut<'_, f64>) -> Result<()> {
        self.whiten(columns.rb_mut())?;
        self.color(columns)
    }

    /// Multiplies by `L⁻ᵀ`. White noise then has the covariance `(L Lᵀ)⁻¹`.
    pub fn color(&self, columns: MatMut<'_, f64>) -> Result<()> {
        let upper = self.0.view().transpose();
        by_columns(columns, upper.nrows().pow(2) / 2, |_, piece| {
            upper.solve_upper_triangular_in_place(piece);
        })
    }

    /// `L⁻¹`.
    pub fn inverse(&self) -> Result<Matrix> {
        let size = self.0.rows;
        let mut inverse = Matrix::identity(size)?;
        by_columns(inverse.view_mut(), size * size / 2, |first, piece| {
            let corner = self.0.view().split_at(first, first).3;
            corner.solve_lower_triangular_in_place(piece.split_at_row_mut(first).1);
        })?;
        Ok(inverse)
    }

    /// The lower triangle of `(L Lᵀ)⁻¹`.
    pub fn whole_inverse(&self) -> Result<Matrix> {
        let (size, root) = (self.0.rows, self.inverse()?);
        let mut inverse = Matrix::zeros(size, size)?;
        // A band of rows of a triangle is 0 beyond its own end.
        for first in (0..size).step_by(WIDTH) {
            let end = size.min(first + WIDTH);
            let band = root.view().submatrix(first, 0, end - first, end);
            add_gram(
                inverse.view_mut().submatrix_mut(0, 0, end, end),
                1.0,
                band.transpose(),
            )?;
        }
        Ok(inverse)
    }

    /// The diagonal of `(L Lᵀ)⁻¹`.
    pub fn inverse_diagonal(&self) -> Result<Vec<f64>> {
        let inverse = self.inverse()?;
        Ok((0..self.0.rows)
            .map(|j| dot(inverse.column(j), inverse.column(j)))
            .collect())
    }
}

fn solve_lower(lower: MatRef<'_, f64>, columns: MatMut<'_, f64>) -> Result<()> {
    by_columns(columns, lower.nrows().pow(2) / 2, |_, piece| {
        lower.solve_lower_triangular_in_place(piece);
    })
}
