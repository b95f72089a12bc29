//! Elementary functions without branches or calls, so that loops over them are vectorised. All
//! are accurate to 2 ulp.
//!
//! `FUSED` says whether the caller's instruction set has a fused multiply-add.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// `ln 2`, split so that the first part times any exponent is exact.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0xfff);
const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;
/// Floats from 2^52 on are spaced by 1, so adding this puts an integer into the low mantissa bits.
const INTEGER_BASE: f64 = (1_u64 << 52) as f64;

/// `(ln((1 + s) / (1 - s)) - 2 s) / s³` in powers of `s²`, economised for `|s| < 0.172`.
const LOG_SERIES: [f64; 7] = [
    0.666666666666667,
    0.3999999999989895,
    0.28571428626199113,
    0.22222211101879027,
    0.18182891314269,
    0.15331654528864494,
    0.14617220101703512,
];
/// `(exp(r) - 1 - r) / r²`, economised for `|r| < 0.347`.
const EXP_SERIES: [f64; 10] = [
    0.5000000000000001,
    0.1666666666666667,
    0.04166666666662413,
    0.008333333333326136,
    0.001388888891721154,
    0.00019841269874817515,
    2.4801521299750923e-05,
    2.75572554044176e-06,
    2.7620086491464503e-07,
    2.510521516564936e-08,
];

/// `a * b + c`.
#[inline(always)]
pub fn mul_add<const FUSED: bool>(a: f64, b: f64, c: f64) -> f64 {
    if FUSED { a.mul_add(b, c) } else { a * b + c }
}

/// The polynomial with these coefficients, from the constant on.
#[inline(always)]
pub fn horner<const FUSED: bool, const N: usize>(series: &[f64; N], x: f64) -> f64 {
    let mut sum = series[N - 1];
    for &coefficient in series[..N - 1].iter().rev() {
        sum = mul_add::<FUSED>(sum, x, coefficient);
    }
    sum
}

/// The logarithm of a positive, finite and normal number.
#[inline(always)]
pub fn ln<const FUSED: bool>(x: f64) -> f64 {
    // x = m 2^e, with m between √½ and √2.
    let shifted = x
        .to_bits()
        .wrapping_add(1_f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let e = f64::from_bits(shifted >> 52 | INTEGER_BASE.to_bits()) - (INTEGER_BASE + 1023.0);
    let m = f64::from_bits((shifted & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits());
    let s = (m - 1.0) / (m + 1.0);
    let square = s * s;
    let factor = mul_add::<FUSED>(square, horner::<FUSED, 7>(&LOG_SERIES, square), 2.0);
    mul_add::<FUSED>(e, LN_2, s * factor)
}

/// `ln(1 + z)`, also for a small `z`.
#[inline(always)]
pub fn ln_1p<const FUSED: bool>(z: f64) -> f64 {
    let rounded = 1.0 + z;
    // ln(1 + z) ≈ ln(rounded) + e / rounded, where e is the rounding error of the sum. That term
    // only matters near 1, where 2 - rounded approximates 1 / rounded without a division.
    let lost = (z - (rounded - 1.0)) * (2.0 - rounded).max(0.0);
    ln::<FUSED>(rounded) + lost
}

/// The exponential of a number between -700 and 700.
#[inline(always)]
pub fn exp<const FUSED: bool>(x: f64) -> f64 {
    let shifted = mul_add::<FUSED>(x, LOG2_E, 1.5 * INTEGER_BASE);
    let n = shifted - 1.5 * INTEGER_BASE;
    let r = mul_add::<FUSED>(n, -LN_2_LOW, mul_add::<FUSED>(n, -LN_2_HIGH, x));
    // Estrin's scheme, since the wait for each product in Horner's bounds a scale's speed.
    let (square, mut pairs) = (r * r, [0.0; 5]);
    for (pair, [a, b]) in pairs.iter_mut().zip(EXP_SERIES.as_chunks().0) {
        *pair = mul_add::<FUSED>(*b, r, *a);
    }
    let [a, b, c, d, e] = pairs;
    let fours = [
        mul_add::<FUSED>(b, square, a),
        mul_add::<FUSED>(d, square, c),
        e,
    ];
    let series = 1.0 + mul_add::<FUSED>(square, horner::<FUSED, 3>(&fours, square * square), r);
    f64::from_bits(series.to_bits().wrapping_add(shifted.to_bits() << 52))
}

/// `1 / √x` for an `x` within the range of single precision, which gives the first guess.
#[inline(always)]
pub fn inverse_root<const FUSED: bool>(x: f64) -> f64 {
    let guess = f64::from(1.0 / (x as f32).sqrt());
    let miss = mul_add::<FUSED>(-x * guess, guess, 1.0);
    mul_add::<FUSED>(guess * miss, mul_add::<FUSED>(miss, 0.375, 0.5), guess)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_close(found: [f64; 2], exact: f64) {
        for found in found {
            assert!(
                (found - exact).abs() <= 2.5 * f64::EPSILON * exact.abs(),
                "{found} for {exact}"
            );
        }
    }

    #[test]
    fn they_agree_with_libm() {
        for step in -100_000..=100_000 {
            for t in [7e-3, 1e-5, 1e-14].map(|size| size * f64::from(step)) {
                let x = libm::exp(t);
                assert_close([exp::<true>(t), exp::<false>(t)], x);
                assert_close([ln::<true>(x), ln::<false>(x)], libm::log(x));
                let y = libm::exp(t / 10.0);
                assert_close(
                    [inverse_root::<true>(y), inverse_root::<false>(y)],
                    y.sqrt().recip(),
                );
                let z = libm::expm1(t.max(-30.0)) * 0.999;
                assert_close([ln_1p::<true>(z), ln_1p::<false>(z)], libm::log1p(z));
            }
        }
    }
}
