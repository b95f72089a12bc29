//! Finds the inputs in which a model looks non-smooth.

use super::RoughnessTuning;
use crate::{Interpolant, OutputScales, Result};

/// An input along which the coefficients fall slowly.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rough {
    pub(super) input: usize,
    /// The largest coefficient of a degree above 3/4, 1/2, 1/4 and 1/8 of its highest.
    largest: [f64; 4],
}

impl Rough {
    fn falls_slowly(&self, tuning: &RoughnessTuning) -> bool {
        let [tip, upper, lower, _] = self.largest;
        // A small kink shows only in the top octave, once the smooth part has died away.
        let fall = if lower < tuning.rough_fall * upper {
            tuning.resolved_fall
        } else {
            tuning.tail_fall
        };
        upper > tuning.negligible && upper < fall * tip
    }

    /// Whether the coefficients keep falling like a power of the degree, unlike those of noise.
    pub(super) fn is_kink(&self, tuning: &RoughnessTuning) -> bool {
        let [_, upper, lower, lowest] = self.largest;
        lower < tuning.rough_fall * upper && lowest >= tuning.kink_fall * upper
    }
}

/// The rough inputs, worst first. Reads orthonormal coefficients, since near a kink a surplus
/// mostly tells how close its node happens to lie.
pub(super) fn rough_inputs(
    interpolant: &Interpolant,
    scales: &OutputScales,
    tuning: &RoughnessTuning,
) -> Result<Vec<Rough>> {
    let set = interpolant.grid().set();
    let tops = set.max_degrees();
    if tops.iter().all(|&top| top < tuning.min_degree) {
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
    rough.retain(|rough| tops[rough.input] >= tuning.min_degree && rough.falls_slowly(tuning));
    rough.sort_by(|a, b| b.largest[1].total_cmp(&a.largest[1]));
    Ok(rough)
}
