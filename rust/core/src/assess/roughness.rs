//! Finds the inputs in which a model looks non-smooth.

use super::RoughnessTuning;
use crate::{Interpolant, OutputScales, Result};

/// An input along which the coefficients fall slowly.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rough {
    pub(super) input: usize,
    /// The largest coefficient of a degree above 3/4, 1/2, 1/4 and 1/8 of its highest.
    largest: [f64; 4],
    /// The output that has the largest coefficient above half of its highest degree.
    pub(super) output: usize,
}

impl Rough {
    /// The size of the coefficients in the top octave of its degrees.
    pub(super) fn level(&self) -> f64 {
        self.largest[1]
    }

    /// The factor by which they have fallen since the octave before.
    pub(super) fn octave_fall(&self) -> f64 {
        self.largest[2] / self.largest[1]
    }

    /// The factor by which they fall within the top octave.
    pub(super) fn tip_fall(&self) -> f64 {
        self.largest[1] / self.largest[0]
    }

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
            output: 0,
        })
        .collect();
    let coefficients = interpolant.coefficients()?;
    let rows = set
        .iter()
        .zip(coefficients.chunks_exact(interpolant.outputs()));
    for ((index, row), size) in rows.zip(scales.sizes(set, &coefficients)?) {
        for entry in index {
            let rough = &mut rough[entry.input()];
            if 2 * entry.degree() > tops[entry.input()] && size > rough.level() {
                rough.output = scales.largest_output(row);
            }
            for (largest, eighths) in rough.largest.iter_mut().zip([6, 4, 2, 1]) {
                if 8 * entry.degree() > eighths * tops[entry.input()] && size > *largest {
                    *largest = size;
                }
            }
        }
    }
    // A choice has finitely many terms, which need not decay.
    rough.retain(|rough| !interpolant.grid().axes()[rough.input].input().is_discrete());
    rough.retain(|rough| tops[rough.input] >= tuning.min_degree && rough.falls_slowly(tuning));
    rough.sort_by(|a, b| b.largest[1].total_cmp(&a.largest[1]));
    Ok(rough)
}
