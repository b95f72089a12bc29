//! From one row per point to one row per input. For a small surrogate, this is a third of the work.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::_MM_HINT_T0;

use pulp::{Simd, WithSimd};

use super::simd::InstructionSet;

/// Writes number `k` of row `i` to `tile[k * width + i]`.
pub fn transpose(set: InstructionSet, rows: &[f64], inputs: usize, tile: &mut [f64], width: usize) {
    let done = match inputs {
        _ if rows.len() < 4 * inputs => 0,
        1 => set.dispatch(Few::<1>(rows, tile, width)),
        2 => set.dispatch(Few::<2>(rows, tile, width)),
        3 => set.dispatch(Few::<3>(rows, tile, width)),
        #[cfg(target_arch = "x86_64")]
        _ => set.avx2().map_or(0, |simd| {
            Simd::vectorize(
                simd,
                Squares {
                    simd,
                    rows,
                    inputs,
                    tile,
                    width,
                },
            )
        }),
        #[cfg(not(target_arch = "x86_64"))]
        _ => 0,
    };
    for (point, row) in rows.chunks_exact(inputs).enumerate().skip(done) {
        for (input, &x) in row.iter().enumerate() {
            tile[input * width + point] = x;
        }
    }
}

/// With a short row of a known length, the compiler finds the shuffles. Gives the rows it has done.
struct Few<'a, const D: usize>(&'a [f64], &'a mut [f64], usize);

impl<const D: usize> WithSimd for Few<'_, D> {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> usize {
        let (rows, _) = self.0.as_chunks::<D>();
        for (input, column) in self.1.chunks_mut(self.2).take(D).enumerate() {
            for (x, row) in column.iter_mut().zip(rows) {
                *x = row[input];
            }
        }
        rows.len()
    }
}

/// How many numbers ahead a long row is fetched. The processor alone loses track of eight rows.
#[cfg(target_arch = "x86_64")]
const AHEAD: usize = 64;

/// Goes in squares of four points by four inputs. Gives the rows it has done.
#[cfg(target_arch = "x86_64")]
struct Squares<'a> {
    simd: pulp::x86::V3,
    rows: &'a [f64],
    inputs: usize,
    tile: &'a mut [f64],
    width: usize,
}

#[cfg(target_arch = "x86_64")]
impl WithSimd for Squares<'_> {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> usize {
        let Self {
            simd,
            rows,
            inputs,
            tile,
            width,
        } = self;
        let (avx, squares) = (simd.avx, rows.len() / inputs / 4);
        // Long rows are read a few at a time, and fetched ahead.
        let is_long = inputs > AHEAD / 2;
        let band = if is_long { 2 } else { squares.max(1) };
        for start in (0..squares).step_by(band) {
            let (rows, squares) = (&rows[4 * start * inputs..], band.min(squares - start));
            // The last four inputs overlap the four before.
            for first in (0..inputs).step_by(4).map(|first| first.min(inputs - 4)) {
                let mut later = &mut tile[first * width..];
                let columns: [&mut [[f64; 4]]; 4] = std::array::from_fn(|_| {
                    let column = later.split_off_mut(..width).unwrap_or_default();
                    &mut column.as_chunks_mut().0[start..][..squares]
                });
                let [a, b, c, d] = columns;
                for (square, rows) in (0..squares).zip(rows.chunks_exact(4 * inputs)) {
                    let rows = &rows[first..][..3 * inputs + 4];
                    if is_long && first % 8 == 0 {
                        // Past the end of a row comes the row at its place in the next band.
                        let rows_on = if first + AHEAD < inputs {
                            0
                        } else {
                            4 * band - 1
                        };
                        for i in rows_on..rows_on + 4 {
                            let ahead = rows.as_ptr().wrapping_add(i * inputs + AHEAD);
                            simd.sse._mm_prefetch::<_MM_HINT_T0>(ahead.cast());
                        }
                    }
                    let row = |i: usize| {
                        pulp::cast(
                            *rows[i * inputs..]
                                .first_chunk::<4>()
                                .expect("it is in the span"),
                        )
                    };
                    let [p, q, r, s] = [row(0), row(1), row(2), row(3)];
                    let (even, odd) = (avx._mm256_unpacklo_pd(p, q), avx._mm256_unpackhi_pd(p, q));
                    let (even_2, odd_2) =
                        (avx._mm256_unpacklo_pd(r, s), avx._mm256_unpackhi_pd(r, s));
                    a[square] = pulp::cast(avx._mm256_permute2f128_pd::<0x20>(even, even_2));
                    b[square] = pulp::cast(avx._mm256_permute2f128_pd::<0x20>(odd, odd_2));
                    c[square] = pulp::cast(avx._mm256_permute2f128_pd::<0x31>(even, even_2));
                    d[square] = pulp::cast(avx._mm256_permute2f128_pd::<0x31>(odd, odd_2));
                }
            }
        }
        4 * squares
    }
}
