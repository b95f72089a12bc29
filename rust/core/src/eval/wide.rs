//! A vector register as a kind of number that links run on.
//!
//! The compiler vectorises a link by itself, but then takes an inverse root on the divider, which is
//! the slowest part of a warp. These refine the processor's own estimate instead.

use std::arch::x86_64::__m256d;
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Sub};

use pulp::x86::{V3, V4};
use pulp::{Simd, bytemuck};

use super::variables::Bender;
use crate::base::{Dual, Link, Real, Row, elementary};
use crate::input::{Bent, linear};

/// `((1 + m)^(-1/2) - 1) / m` in powers of `m`.
const ROOT_SERIES: [f64; 4] = [-0.5, 0.375, -0.3125, 0.2734375];

trait Estimating: Simd {
    /// The terms of the series that make the estimate good to the last bit.
    const TERMS: usize;

    /// # Safety
    /// The processor must have this set.
    unsafe fn assumed() -> Self;
    /// Of a number within the range of single precision.
    fn rough_inverse_root(self, x: Self::f64s) -> Self::f64s;
}

impl Estimating for V3 {
    const TERMS: usize = 4;

    #[inline(always)]
    unsafe fn assumed() -> Self {
        // SAFETY: the caller's promise.
        unsafe { Self::new_unchecked() }
    }
    #[inline(always)]
    fn rough_inverse_root(self, x: Self::f64s) -> Self::f64s {
        let single = self.avx._mm256_cvtpd_ps(pulp::cast(x));
        pulp::cast(self.avx._mm256_cvtps_pd(self.sse._mm_rsqrt_ps(single)))
    }
}

impl Estimating for V4 {
    const TERMS: usize = 3;

    #[inline(always)]
    unsafe fn assumed() -> Self {
        // SAFETY: the caller's promise.
        unsafe { Self::new_unchecked() }
    }
    #[inline(always)]
    fn rough_inverse_root(self, x: Self::f64s) -> Self::f64s {
        pulp::cast(self.avx512f._mm512_rsqrt14_pd(pulp::cast(x)))
    }
}

/// A constant is made from no other number, so a number cannot carry the proof of its set.
#[inline(always)]
fn simd<S: Estimating>() -> S {
    // SAFETY: the types of this file are private, and only functions that hold an `S` use them.
    unsafe { S::assumed() }
}

#[derive(Clone, Copy)]
struct Wide<S: Simd>(S::f64s);

#[derive(Clone, Copy)]
struct Mask<S: Simd>(S::m64s);

macro_rules! operators {
    ($($kind:ident $operator:ident $method:ident $operation:ident),*) => {$(
        impl<S: Estimating> $operator for $kind<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(simd::<S>().$operation(self.0, other.0))
            }
        }
    )*};
}
operators! {
    Wide Add add add_f64s, Wide Sub sub sub_f64s, Wide Mul mul mul_f64s, Wide Div div div_f64s,
    Mask BitAnd bitand and_m64s, Mask BitOr bitor or_m64s
}

impl<S: Simd> Wide<S> {
    #[inline(always)]
    fn lanes(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(std::slice::from_mut(&mut self.0))
    }

    #[inline(always)]
    fn each(mut self, function: fn(f64) -> f64) -> Self {
        self.lanes().iter_mut().for_each(|x| *x = function(*x));
        self
    }
}

impl<S: Estimating> Real for Wide<S> {
    type Test = Mask<S>;

    #[inline(always)]
    fn of(constant: f64) -> Self {
        Self(simd::<S>().splat_f64s(constant))
    }
    #[inline(always)]
    fn is_below(self, other: Self) -> Mask<S> {
        Mask(simd::<S>().less_than_f64s(self.0, other.0))
    }
    #[inline(always)]
    fn is_at_most(self, other: Self) -> Mask<S> {
        Mask(simd::<S>().less_than_or_equal_f64s(self.0, other.0))
    }
    #[inline(always)]
    fn select(test: Mask<S>, if_true: Self, if_false: Self) -> Self {
        Self(simd::<S>().select_f64s(test.0, if_true.0, if_false.0))
    }
    fn ln(self) -> Self {
        self.each(elementary::ln::<true>)
    }
    fn ln_1p(self) -> Self {
        self.each(elementary::ln_1p::<true>)
    }
    fn exp(self) -> Self {
        self.each(elementary::exp::<true>)
    }
    #[inline(always)]
    fn inverse_root(self) -> Self {
        let guess = Self(simd::<S>().rough_inverse_root(self.0));
        let miss = (self * guess).mul_add(guess, Self::of(-1.0));
        let mut series = Self::of(ROOT_SERIES[S::TERMS - 1]);
        for &term in ROOT_SERIES[..S::TERMS - 1].iter().rev() {
            series = series.mul_add(miss, Self::of(term));
        }
        (guess * miss).mul_add(series, guess)
    }
    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(simd::<S>().mul_add_f64s(self.0, factor.0, term.0))
    }
    #[inline(always)]
    fn within_unit(self) -> Self {
        let above = simd::<S>().max_f64s(Self::of(-1.0).0, self.0);
        Self(simd::<S>().min_f64s(Self::of(1.0).0, above))
    }
}

/// The link of a linear coordinate, with another input in each lane.
#[inline(always)]
pub fn linear_lanes(_: V3, x: __m256d, center: __m256d, per_unit: __m256d) -> __m256d {
    let wide = |lanes| Wide::<V3>(pulp::cast(lanes));
    pulp::cast(linear(wide(x), wide(center), wide(per_unit)).0)
}

impl<S: Estimating> Bender for S {
    #[inline(always)]
    fn bend<const FUSED: bool>(self, bent: &Bent, from: [&[f64]; 2], to: Row<'_, FUSED>) {
        let (bent, (ts, last_ts)) = (*bent, S::as_simd_f64s(from[0]));
        let (us, last_us) = S::as_mut_simd_f64s(to.values);
        if to.slopes.is_empty() {
            for (u, &t) in us.iter_mut().zip(ts) {
                *u = bent.formula(Wide::<S>(t)).0;
            }
            // A whole vector for each of the rest gives it the bits that it has in a batch.
            for (u, &t) in last_us.iter_mut().zip(last_ts) {
                *u = bent.formula(Wide::<S>::of(t)).lanes()[0];
            }
            return;
        }
        let (rates, last_rates) = S::as_simd_f64s(from[1]);
        let (slopes, last_slopes) = S::as_mut_simd_f64s(to.slopes);
        for ((u, slope), (&t, &rate)) in us.iter_mut().zip(slopes).zip(ts.iter().zip(rates)) {
            let found = bent.formula(Dual::new(Wide::<S>(t), Wide::of(1.0)));
            (*u, *slope) = (found.value.0, (found.slope() * Wide(rate)).0);
        }
        for (i, (&t, rate)) in last_ts.iter().zip(last_rates).enumerate() {
            let mut found = bent.formula(Dual::new(Wide::<S>::of(t), Wide::of(1.0)));
            (last_us[i], last_slopes[i]) =
                (found.value.lanes()[0], found.slope().lanes()[0] * rate);
        }
    }
}
