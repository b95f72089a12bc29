//! The usual points, checked, made canonical and transposed in one pass: rows of `f64`, for inputs
//! whose coordinates are all linear.

use std::arch::x86_64::{__m256d, _CMP_LT_OQ, _CMP_UNORD_Q, _MM_HINT_T0};

use pulp::x86::V3;
use pulp::{Simd, WithSimd, cast};

use super::domain::Domain;
use super::transpose::{LONG, Squares, Table};
use super::wide::linear_lanes;

/// For each input: its two usable ends, its centre, and the reciprocal of its scale.
#[derive(Clone, Debug)]
pub struct Ranges([Vec<f64>; 4]);

impl Ranges {
    /// None unless these inputs suit it.
    pub fn new(domains: &[Domain]) -> Option<Self> {
        let each = domains
            .iter()
            .map(Domain::linear)
            .collect::<Option<Vec<_>>>()?;
        let part = |part: usize| each.iter().map(|own| own[part]).collect();
        (4..=LONG)
            .contains(&each.len())
            .then(|| Self(std::array::from_fn(part)))
    }

    /// The derivative of each canonical coordinate.
    pub fn slopes(&self) -> &[f64] {
        &self.0[3]
    }

    /// Writes a row of this `width` per input, for at least four points. Tells whether all of them are
    /// within the bounds.
    pub fn read(&self, simd: V3, rows: &[f64], to: &mut [f64], width: usize) -> bool {
        let inputs = self.0[0].len();
        let from = Table::new(rows, rows.len() / inputs, inputs, inputs);
        Simd::vectorize(simd, Job(self, rows, Squares::new(simd, from, to, width)))
    }
}

#[inline(always)]
fn four(numbers: &[f64], first: usize) -> __m256d {
    let mut four = [0.0; 4];
    four.copy_from_slice(&numbers[first..][..4]);
    cast(four)
}

struct Job<'a>(&'a Ranges, &'a [f64], Squares<'a>);

impl WithSimd for Job<'_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> bool {
        let Self(Ranges(parts), rows, mut squares) = self;
        let (simd, inputs) = (squares.simd, parts[0].len());
        let (avx, mut faults) = (simd.avx, cast([0.0; 4]));
        // The next stretch arrives from memory while this one is worked on.
        let (mut ahead, step) = (rows.as_ptr_range().end, 4 * inputs / inputs.div_ceil(4));
        for k in (0..inputs).step_by(4) {
            let k = k.min(inputs - 4);
            let [low, high, center, per_unit] = parts;
            let (low, high, center, per_unit) = (
                four(low, k),
                four(high, k),
                four(center, k),
                four(per_unit, k),
            );
            let (mut least, mut most) = (low, high);
            squares.down(
                k,
                #[inline(always)]
                |[p, q, r, s]| {
                    simd.sse._mm_prefetch::<_MM_HINT_T0>(ahead.cast());
                    simd.sse
                        ._mm_prefetch::<_MM_HINT_T0>(ahead.wrapping_add(8).cast());
                    ahead = ahead.wrapping_add(step);
                    let pairs = (avx._mm256_min_pd(p, q), avx._mm256_min_pd(r, s));
                    least = avx._mm256_min_pd(least, avx._mm256_min_pd(pairs.0, pairs.1));
                    let pairs = (avx._mm256_max_pd(p, q), avx._mm256_max_pd(r, s));
                    most = avx._mm256_max_pd(most, avx._mm256_max_pd(pairs.0, pairs.1));
                    // A least or a most can pass over a NaN.
                    let pairs = (
                        avx._mm256_cmp_pd::<_CMP_UNORD_Q>(p, q),
                        avx._mm256_cmp_pd::<_CMP_UNORD_Q>(r, s),
                    );
                    faults = avx._mm256_or_pd(faults, avx._mm256_or_pd(pairs.0, pairs.1));
                    [
                        linear_lanes(simd, p, center, per_unit),
                        linear_lanes(simd, q, center, per_unit),
                        linear_lanes(simd, r, center, per_unit),
                        linear_lanes(simd, s, center, per_unit),
                    ]
                },
            );
            faults = avx._mm256_or_pd(faults, avx._mm256_cmp_pd::<_CMP_LT_OQ>(least, low));
            faults = avx._mm256_or_pd(faults, avx._mm256_cmp_pd::<_CMP_LT_OQ>(high, most));
        }
        avx._mm256_movemask_pd(faults) == 0
    }
}
