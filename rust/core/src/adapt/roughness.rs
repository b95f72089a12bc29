//! Finds the inputs in which a model looks non-smooth.

use crate::{Interpolant, OutputScales, Result};

/// The degree from which an input's rate of decay says something about smoothness.
pub(super) const MIN_DEGREE: usize = 8;
/// When the degree doubles, a kink's coefficients fall by about 4 and a jump's by about 2. Those
/// of an analytic model fall by ever more.
const ROUGH_FALL: f64 = 16.0;
/// A fall by this much within the top octave shows an analytic model that has just been resolved.
const RESOLVED_FALL: f64 = 12.0;
/// The most that a kink's coefficients fall within the top octave after a faster start.
const TAIL_FALL: f64 = 4.0;
/// Coefficients under this share of the spread are rounding errors.
const NEGLIGIBLE: f64 = 1e-13;

/// An input along which the coefficients fall slowly.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rough {
    pub(super) input: usize,
    /// The largest coefficient of a degree above 3/4, 1/2, 1/4 and 1/8 of its highest.
    largest: [f64; 4],
}

impl Rough {
    fn falls_slowly(&self) -> bool {
        let [tip, upper, lower, _] = self.largest;
        // A small kink shows only in the top octave, once the smooth part has died away.
        let fall = if lower < ROUGH_FALL * upper {
            RESOLVED_FALL
        } else {
            TAIL_FALL
        };
        upper > NEGLIGIBLE && upper < fall * tip
    }

    /// Whether the coefficients keep falling like a power of the degree, unlike those of noise.
    pub(super) fn is_kink(&self) -> bool {
        let [_, upper, lower, lowest] = self.largest;
        lower < ROUGH_FALL * upper && lowest >= 3.0 * upper
    }
}

/// The rough inputs, worst first. Reads orthonormal coefficients, since near a kink a surplus
/// mostly tells how close its node happens to lie.
pub(super) fn rough_inputs(interpolant: &Interpolant, scales: &OutputScales) -> Result<Vec<Rough>> {
    let set = interpolant.grid().set();
    let tops = set.max_degrees();
    if tops.iter().all(|&top| top < MIN_DEGREE) {
        return Ok(Vec::new());
    }
    let mut rough: Vec<_> = (0..set.inputs())
        .map(|input| Rough {
            input,
            largest: [0.0; 4],
        })
        .collect();
    for (index, size) in set
        .iter()
        .zip(scales.sizes(set, &interpolant.coefficients()?)?)
    {
        for entry in index {
            for (largest, eighths) in rough[entry.input()].largest.iter_mut().zip([6, 4, 2, 1]) {
                if 8 * entry.degree() > eighths * tops[entry.input()] && size > *largest {
                    *largest = size;
                }
            }
        }
    }
    rough.retain(|rough| tops[rough.input] >= MIN_DEGREE && rough.falls_slowly());
    rough.sort_by(|a, b| b.largest[1].total_cmp(&a.largest[1]));
    Ok(rough)
}
