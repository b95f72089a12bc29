//! The error that each output is allowed.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::base::require;
use crate::{Result, memory};

/// With less, a loose output would sink into the rounding errors of a tight one.
const LEAST_EMPHASIS: f64 = 1e-6;

/// An output has converged when its error is at most `absolute + relative × spread`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tolerance {
    /// Relative to the output's spread.
    pub relative: f64,
    /// In the output's units.
    pub absolute: f64,
}

impl Tolerance {
    fn goal(self, spread: f64) -> f64 {
        self.absolute + self.relative * spread
    }
}

/// The tolerances of all outputs.
#[derive(Clone, Copy, Debug)]
pub enum Tolerances<'a> {
    /// One for all.
    Same(Tolerance),
    /// One per output.
    Each {
        /// See [`Tolerance::relative`].
        relative: &'a [f64],
        /// See [`Tolerance::absolute`].
        absolute: &'a [f64],
        /// Marks the imaginary part of a complex number, whose real part is the output before.
        /// The two share one tolerance on the modulus, so a part that hardly varies is not held
        /// to its own tiny spread.
        is_imaginary: &'a [bool],
        /// What each makes up of the quantity that it belongs to: 1 for a single number, and
        /// `1 / n` for each of a field's `n` entries.
        shares: &'a [f64],
    },
}

impl Default for Tolerances<'_> {
    fn default() -> Self {
        Tolerance::default().into()
    }
}

impl From<Tolerance> for Tolerances<'_> {
    fn from(tolerance: Tolerance) -> Self {
        Self::Same(tolerance)
    }
}

impl Tolerances<'_> {
    pub(crate) fn check(self, outputs: usize) -> Result<()> {
        let is_size = |x: &f64| (0.0..f64::INFINITY).contains(x);
        let are_sizes = match self {
            Self::Same(same) => is_size(&same.relative) && is_size(&same.absolute),
            Self::Each {
                relative,
                absolute,
                is_imaginary,
                shares,
            } => {
                require!(
                    [
                        relative.len(),
                        absolute.len(),
                        is_imaginary.len(),
                        shares.len()
                    ] == [outputs; 4]
                        && shares.iter().all(|share| (1e-12..=1.0).contains(share))
                        && is_imaginary.first() != Some(&true),
                    "the tolerances do not match the outputs"
                );
                relative.iter().chain(absolute).all(is_size)
            }
        };
        require!(are_sizes, "the tolerances must be finite and not negative");
        Ok(())
    }

    /// The error that an output is allowed, given the spreads of all.
    pub(crate) fn goal(self, output: usize, spreads: &[f64]) -> f64 {
        match self {
            Self::Same(same) => same.goal(spreads[output]),
            Self::Each {
                relative,
                absolute,
                is_imaginary,
                ..
            } => {
                let own = Tolerance {
                    relative: relative[output],
                    absolute: absolute[output],
                };
                let real = output - usize::from(is_imaginary[output]);
                match is_imaginary.get(real + 1) {
                    Some(true) => own.goal(spreads[real].hypot(spreads[real + 1])) * FRAC_1_SQRT_2,
                    _ => own.goal(spreads[output]),
                }
            }
        }
    }

    /// Factors of at most 1 on the outputs' errors, each over its spread, for a fit that lowers
    /// the sum of their squares. A loose output counts less, and a field no more than one number.
    pub(crate) fn emphases(self, spreads: &[f64]) -> Result<Vec<f64>> {
        let mut emphases = memory::filled(1.0, spreads.len())?;
        let Self::Each { shares, .. } = self else {
            return Ok(emphases);
        };
        let looseness = |j: usize| self.goal(j, spreads) / spreads[j];
        let counted = || (0..spreads.len()).filter(|&j| looseness(j).is_normal());
        let tightest = counted().map(looseness).fold(f64::INFINITY, f64::min);
        counted().for_each(|j| emphases[j] = (tightest / looseness(j)).max(LEAST_EMPHASIS));
        let largest = shares.iter().copied().fold(0.0, f64::max);
        for (emphasis, share) in emphases.iter_mut().zip(shares) {
            *emphasis *= (share / largest).sqrt();
        }
        Ok(emphases)
    }

    /// Turns spreads into units in proportion to the outputs' goals, so that growth serves the
    /// furthest behind. The output with the tightest goal keeps its spread, as do those with none.
    pub(super) fn weigh(self, units: &mut [f64]) -> Result<()> {
        if matches!(self, Self::Same(same) if same.absolute == 0.0) {
            return Ok(());
        }
        let spreads = memory::copied(units)?;
        let goal = |output: usize| self.goal(output, &spreads);
        let counted = || (0..spreads.len()).filter(|&j| spreads[j] > 0.0 && goal(j) > 0.0);
        let looseness = |&j: &usize| goal(j) / spreads[j];
        let tightest = counted().min_by(|a, b| {
            (looseness(a).total_cmp(&looseness(b))).then(spreads[*b].total_cmp(&spreads[*a]))
        });
        if let Some(tightest) = tightest {
            counted().for_each(|j| units[j] = spreads[tightest] * (goal(j) / goal(tightest)));
        }
        Ok(())
    }
}
