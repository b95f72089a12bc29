//! Between one row per point and one row per number. For a linear surrogate, this is most of the work.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::{__m256d, _MM_HINT_T0};

#[cfg(target_arch = "x86_64")]
use std::convert::identity;

use pulp::{Simd, WithSimd};

use super::simd::InstructionSet;

/// Rows that start `stride` numbers apart.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    numbers: &'a [f64],
    rows: usize,
    columns: usize,
    stride: usize,
}

impl<'a> Table<'a> {
    #[inline]
    pub fn new(numbers: &'a [f64], rows: usize, columns: usize, stride: usize) -> Self {
        Self {
            numbers,
            rows,
            columns,
            stride,
        }
    }
}

/// Writes number `k` of row `i` to `to[k * width + i]`.
#[inline]
pub fn transpose(set: InstructionSet, from: Table<'_>, to: &mut [f64], width: usize) {
    let Table {
        numbers,
        rows,
        columns,
        stride,
    } = from;
    match (rows, columns) {
        (1, 1) => to[0] = numbers[0],
        (1, _) if width == 1 => to[..columns].copy_from_slice(&numbers[..columns]),
        (_, 1) if stride == 1 => to[..rows].copy_from_slice(&numbers[..rows]),
        (4.., 2) if stride == 2 => set.dispatch(Few::<2>(&numbers[..2 * rows], to, width)),
        (4.., 3) if stride == 3 => set.dispatch(Few::<3>(&numbers[..3 * rows], to, width)),
        _ => {
            #[cfg(target_arch = "x86_64")]
            if let Some(simd) = set.avx2().filter(|_| rows >= 4 && columns >= 4) {
                return Simd::vectorize(simd, Squares::new(simd, from, to, width));
            }
            for (i, row) in numbers.chunks(stride).take(rows).enumerate() {
                for (k, &x) in row[..columns].iter().enumerate() {
                    to[k * width + i] = x;
                }
            }
        }
    }
}

/// With a short row of a known length, the compiler finds the shuffles.
struct Few<'a, const D: usize>(&'a [f64], &'a mut [f64], usize);

impl<const D: usize> WithSimd for Few<'_, D> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let (rows, _) = self.0.as_chunks::<D>();
        for (input, column) in self.1.chunks_mut(self.2).take(D).enumerate() {
            for (x, row) in column.iter_mut().zip(rows) {
                *x = row[input];
            }
        }
    }
}

/// A row with more numbers is long: the processor alone loses track of eight such rows.
#[cfg(target_arch = "x86_64")]
pub const LONG: usize = 32;

/// Goes in squares of four rows by four columns. The last in each direction overlaps the one before.
#[cfg(target_arch = "x86_64")]
pub struct Squares<'a> {
    pub simd: pulp::x86::V3,
    from: Table<'a>,
    to: &'a mut [f64],
    width: usize,
}

#[cfg(target_arch = "x86_64")]
impl WithSimd for Squares<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, _: S) {
        const AHEAD: usize = 2 * LONG;
        let Table {
            numbers,
            rows,
            columns,
            stride,
        } = self.from;
        // Short rows, or the few long ones of results, which are in the cache.
        if columns <= LONG || self.width <= LONG / 2 {
            for k in (0..columns).step_by(4) {
                self.down(k, identity);
            }
            return;
        }
        // Long rows are read eight at a time, which fills the cache lines that are written.
        for i in (0..rows).step_by(8) {
            for k in (0..columns).step_by(4) {
                // Past the end of a row comes the row at its place in the next eight.
                let next = if k + AHEAD < columns { i } else { i + 7 };
                for row in (next + k % 8..).take(4) {
                    let ahead = numbers.as_ptr().wrapping_add(row * stride + k + AHEAD);
                    self.simd.sse._mm_prefetch::<_MM_HINT_T0>(ahead.cast());
                }
                self.square(i, k, identity);
                self.square(i + 4, k, identity);
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
impl<'a> Squares<'a> {
    /// The table must hold a square.
    #[inline]
    pub fn new(simd: pulp::x86::V3, from: Table<'a>, to: &'a mut [f64], width: usize) -> Self {
        let Table {
            numbers,
            rows,
            columns,
            stride,
        } = from;
        assert!(rows >= 4 && (rows - 1) * stride + columns <= numbers.len());
        assert!(columns >= 4 && (columns - 1) * width + rows <= to.len());
        Self {
            simd,
            from,
            to,
            width,
        }
    }

    /// The four columns from number `k` on, with a `change` to the rows of each square.
    #[inline(always)]
    pub fn down(&mut self, k: usize, mut change: impl FnMut([__m256d; 4]) -> [__m256d; 4]) {
        let mut i = 0;
        while i < self.from.rows - 4 {
            self.square(i, k, &mut change);
            i += 4;
        }
        self.square(i, k, change);
    }

    /// The square from row `i` and column `k` on, or the nearest that lies within the table.
    #[inline(always)]
    fn square(&mut self, i: usize, k: usize, change: impl FnOnce([__m256d; 4]) -> [__m256d; 4]) {
        let (avx, stride) = (self.simd.avx, self.from.stride);
        let (i, k) = (i.min(self.from.rows - 4), k.min(self.from.columns - 4));
        // SAFETY: the square lies within the table, and `new` has checked that both slices hold all
        // of that. A check of each access would take as long as the rest.
        unsafe {
            let from = self.from.numbers.as_ptr().add(i * stride + k);
            let row = |row: usize| from.add(row * stride).cast::<__m256d>().read_unaligned();
            let [p, q, r, s] = change([row(0), row(1), row(2), row(3)]);
            let (even, odd) = (avx._mm256_unpacklo_pd(p, q), avx._mm256_unpackhi_pd(p, q));
            let (even_2, odd_2) = (avx._mm256_unpacklo_pd(r, s), avx._mm256_unpackhi_pd(r, s));
            let columns = [
                avx._mm256_permute2f128_pd::<0x20>(even, even_2),
                avx._mm256_permute2f128_pd::<0x20>(odd, odd_2),
                avx._mm256_permute2f128_pd::<0x31>(even, even_2),
                avx._mm256_permute2f128_pd::<0x31>(odd, odd_2),
            ];
            let to = self.to.as_mut_ptr().add(k * self.width + i);
            for (k, column) in columns.into_iter().enumerate() {
                to.add(k * self.width)
                    .cast::<__m256d>()
                    .write_unaligned(column);
            }
        }
    }
}
