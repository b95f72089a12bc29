//! A quantile function as short polynomials, for sampling.
//!
//! The exponent and leading mantissa bits of `min(p, 1 - p)` index the piece. So the pieces shrink
//! geometrically towards either end, just as the function steepens.

use std::f64::consts::PI;

use crate::base::elementary::mul_add;

const COEFFICIENTS: usize = 8;
/// Each halving of the probability has `2^PIECE_BITS` pieces.
const PIECE_BITS: u32 = 4;
/// After so many halvings, the exact function is needed too rarely to matter.
const OCTAVES: usize = 16;
/// On each side. One more stands for all that lies beyond.
const PIECES: usize = OCTAVES << PIECE_BITS;
/// Where a piece errs by more, relative to the distribution's width, the exact function is used.
const TOLERANCE: f64 = 1e-12;

/// A piece's polynomial on [-1, 1], in one cache line. NaN where the exact function must serve.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Polynomial([f64; COEFFICIENTS]);

#[derive(Debug)]
pub(crate) struct FastQuantile(Vec<Polynomial>);

impl FastQuantile {
    pub(super) fn new(exact: impl Fn(f64) -> f64) -> Self {
        let width = exact(0.99) - exact(0.01);
        let piece = |number: usize| {
            let (is_upper, piece) = (number > PIECES, number % (PIECES + 1));
            let bits = (0.5_f64.to_bits() >> (52 - PIECE_BITS)) - 1 - piece as u64;
            let [start, end] =
                [bits, bits + 1].map(|bits| f64::from_bits(bits << (52 - PIECE_BITS)));
            // Floats next to 1 are coarse, so each interpolation point is moved to where 1 - tail
            // is exact.
            let sample = |x: f64| {
                let tail = 1.0 - (1.0 - (start + (end - start) * (1.0 + x) / 2.0));
                let value = exact(if is_upper { 1.0 - tail } else { tail });
                (2.0 * (tail - start) / (end - start) - 1.0, value)
            };
            let chebyshev = |j: usize| libm::cos(PI * (j as f64 + 0.5) / COEFFICIENTS as f64);
            let polynomial = interpolate(std::array::from_fn(|j| sample(chebyshev(j))));
            let is_close = [-1.0, -0.7, -0.4, 0.0, 0.4, 0.7, 1.0]
                .map(sample)
                .iter()
                .all(|&(x, value)| {
                    (polynomial.at::<false>(x) - value).abs()
                        <= TOLERANCE * width + 4.0 * f64::EPSILON * value.abs()
                });
            match is_close && piece < PIECES {
                true => polynomial,
                false => Polynomial([f64::NAN; COEFFICIENTS]),
            }
        };
        Self((0..2 * (PIECES + 1)).map(piece).collect())
    }

    /// Replaces probabilities between 0 and 1 by their quantiles.
    #[inline(always)]
    pub(crate) fn apply<const FUSED: bool>(
        &self,
        probabilities: &mut [f64],
        exact: impl Fn(f64) -> f64,
    ) {
        let (mut pieces, mut places) = ([0; 64], [0.0; 64]);
        for probabilities in probabilities.chunks_mut(pieces.len()) {
            for ((piece, place), &p) in pieces.iter_mut().zip(&mut places).zip(&*probabilities) {
                let bits = (if p > 0.5 { 1.0 - p } else { p }).to_bits();
                let from_middle = (0.5_f64.to_bits() - 1).wrapping_sub(bits) >> (52 - PIECE_BITS);
                *piece = (from_middle as usize).min(PIECES) + if p > 0.5 { PIECES + 1 } else { 0 };
                *place = f64::from_bits(bits << (12 + PIECE_BITS) >> 12 | 2_f64.to_bits()) - 3.0;
            }
            for ((p, &piece), &place) in probabilities.iter_mut().zip(&pieces).zip(&places) {
                let quantile = self.0[piece].at::<FUSED>(place);
                *p = if quantile.is_nan() {
                    exact(*p)
                } else {
                    quantile
                };
            }
        }
    }
}

impl Polynomial {
    /// The value at `x`, by a variant of Estrin's scheme, which the compiler vectorises.
    #[inline(always)]
    fn at<const FUSED: bool>(&self, x: f64) -> f64 {
        let (c, square) = (&self.0, x * x);
        let mut four = [0.0; 4];
        for j in 0..4 {
            four[j] = mul_add::<FUSED>(c[j + 4], square * square, c[j]);
        }
        let even = mul_add::<FUSED>(four[2], square, four[0]);
        mul_add::<FUSED>(mul_add::<FUSED>(four[3], square, four[1]), x, even)
    }
}

/// The polynomial through some points, by divided differences.
fn interpolate(points: [(f64, f64); COEFFICIENTS]) -> Polynomial {
    let mut c = points.map(|(_, y)| y);
    for order in 1..COEFFICIENTS {
        for j in (order..COEFFICIENTS).rev() {
            c[j] = (c[j] - c[j - 1]) / (points[j].0 - points[j - order].0);
        }
    }
    // From Newton's form to powers.
    for order in (0..COEFFICIENTS - 1).rev() {
        for j in order..COEFFICIENTS - 1 {
            c[j] -= points[order].0 * c[j + 1];
        }
    }
    Polynomial(c)
}
