//! A smaller and faster approximation, within a tolerance of a given one.
//!
//! The rank of the outputs is lowered first, and then terms are dropped. Each candidate is measured
//! through the whole chain, in the precision that it will run in.

mod judge;
mod rank;
mod terms;

use crate::base::require;
use crate::polynomial::{Float, Pick};
use crate::{Approximation, Error, Result};
use judge::Judge;
use terms::Series;

/// The result of [`compress`].
#[derive(Clone, Debug)]
pub struct Compressed {
    /// The smaller approximation.
    pub approximation: Approximation,
    /// For each output, the estimated largest difference from the original.
    pub error: Vec<f64>,
}

/// Keeps each output within `rtol` times its spread, over the bulk of the inputs' distribution.
pub fn compress(original: &Approximation, rtol: f64, float: Float) -> Result<Compressed> {
    require!(
        rtol >= 0.0 && rtol.is_finite(),
        "rtol must be finite and not negative, but is {rtol}"
    );
    let judge = Judge::new(original)?;
    let mut best = original.clone().with_float(float);
    let least = judge.miss(&best)?;
    if least > rtol {
        return Err(Error::Invalid(match least.is_finite() {
            true => format!(
                "float32 cannot keep rtol={rtol:e} for this surrogate: its rounding alone needs an \
                 rtol of {:.0e}. Loosen rtol, or leave dtype out",
                2.0 * least
            ),
            false => "float32 overflows for this surrogate: leave dtype out".into(),
        }));
    }

    let mut series = Series::of(&best)?;
    // Half of the tolerance is left for the terms.
    let fits = |series: &Series, share: f64| -> Result<Option<Approximation>> {
        let candidate = series.approximation(original)?.with_float(float);
        Ok((judge.miss(&candidate)? <= share * rtol).then_some(candidate))
    };
    if let Some((lower, candidate)) = rank::lowered(&series, rtol, |lower| fits(lower, 0.5))? {
        (series, best) = (lower, candidate);
    }
    // Between the points that judge it, any change to the surface of a jump would cost the jump.
    let is_switch = original.output_map().pick == Some(Pick::Switch);
    let (order, needed) = series.ranked_terms(is_switch)?;
    let shorter = smallest(order.len() - 1, |count| {
        fits(&series.with_terms(&order[..count.max(needed)])?, 1.0)
    })?;
    let approximation = shorter.unwrap_or(best);
    let error = judge.errors(&approximation)?;
    Ok(Compressed {
        approximation,
        error,
    })
}

/// What `attempt` gives for about the smallest count up to `most` at which it gives anything.
fn smallest<T>(
    most: usize,
    mut attempt: impl FnMut(usize) -> Result<Option<T>>,
) -> Result<Option<T>> {
    let (mut low, mut high, mut found) = (1, most + 1, None);
    // The last percent is not worth more attempts.
    while low + low / 128 < high {
        // Small counts are the cheapest to try.
        let count = (low * high).isqrt().clamp(low, high - 1);
        match attempt(count)? {
            Some(result) => (high, found) = (count, Some(result)),
            None => low = count + 1,
        }
    }
    Ok(found)
}
