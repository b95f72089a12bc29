//! The standard normal distribution.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use super::leja::{Mesh, Nodes};
use crate::Result;
use crate::base::elementary::{exp, horner};

/// The Newton basis shrinks like `exp(-degree)` in the bulk, and its square must not underflow.
pub(super) const MAX_DEGREE: usize = 200;
/// No node lies further from 0.
pub(super) const REACH: f64 = 30.0;

static NODES: Nodes = Nodes::new(MAX_DEGREE);

/// The highest degree whose nodes lie within `reach` of 0. Node `n` is within `2 sqrt(n)`.
pub(super) fn degree_within(reach: f64) -> usize {
    let half = reach.max(0.0) / 2.0;
    MAX_DEGREE.min((half * half) as usize)
}

pub(super) fn extend_nodes(known: &[f64], count: usize) -> Result<Vec<f64>> {
    const PER_UNIT: f64 = 64.0;
    NODES.extend(0.0, known, count, || {
        let steps = (REACH * PER_UNIT) as i32;
        let points = (-steps..=steps).map(|step| f64::from(step) / PER_UNIT);
        Ok(points.map(|t| (t, -t * t / 2.0)).collect::<Mesh>())
    })
}

/// The inverse of the distribution function, to 14 digits. It stops at the ±8.2 that a probability
/// next to 1 can express.
pub(super) fn quantile(probability: f64) -> f64 {
    let tail = probability.min(1.0 - probability).max(f64::EPSILON / 2.0);
    score_beyond(tail).copysign(probability - 0.5)
}

/// The standard normal distribution function, with all its digits in the lower tail.
pub fn normal_cdf(score: f64) -> f64 {
    libm::erfc(-score * FRAC_1_SQRT_2) / 2.0
}

/// The score with these probabilities `below` and `above` it. It uses the smaller, for accuracy.
pub(super) fn score_between(below: f64, above: f64) -> f64 {
    score_beyond(below.min(above).clamp(1e-300, 0.5)).copysign(below - above)
}

/// The score above which a share `tail` lies, which is at most a half.
fn score_beyond(tail: f64) -> f64 {
    if tail == 0.5 {
        return 0.0;
    }
    // Abramowitz and Stegun 26.2.23 is within 4.5e-4, and the inverse's Taylor series does the rest.
    let s = (-2.0 * libm::log(tail)).sqrt();
    let z = s
        - (2.515517 + s * (0.802853 + s * 0.010328))
            / (1.0 + s * (1.432788 + s * (0.189269 + s * 0.001308)));
    let r = (libm::erfc(z * FRAC_1_SQRT_2) / 2.0 - tail) * TAU.sqrt() * libm::exp(z * z / 2.0);
    let higher = (1.0 + 2.0 * z * z) / 6.0 + r * z * (7.0 + 6.0 * z * z) / 24.0;
    z + r * (1.0 + r * (z / 2.0 + r * higher))
}

/// The probability beyond a `score` on its own side, to 13 digits, in a form that is vectorised. It
/// stops falling at ±9.
#[inline(always)]
pub(super) fn tail<const FUSED: bool>(score: f64) -> f64 {
    // Its ratio to `exp(-z² / 2)` in powers of `(5 - z) / (5 + z)`, from a Chebyshev interpolant.
    const SERIES: [f64; 16] = [
        0.07691930497500664,
        0.1434575552640045,
        0.11606881188582273,
        0.08088387726574557,
        0.04785535229715538,
        0.023413900381966977,
        0.008991370332181463,
        0.0023788471481747133,
        0.00021954842099282745,
        -0.0001343042673069782,
        -6.0348459528871266e-05,
        -9.571104823776698e-07,
        6.253324794477231e-06,
        2.126188281835861e-06,
        -1.5752461674789356e-06,
        2.3759935415431653e-07,
    ];
    let z = if score.abs() < 9.0 { score.abs() } else { 9.0 };
    exp::<FUSED>(-z * z / 2.0) * horner::<FUSED, 16>(&SERIES, (5.0 - z) / (5.0 + z))
}
