//! A smaller and faster approximation, within a tolerance of a given one.
//!
//! Chain by chain, the rank of the outputs is lowered first, and then terms are dropped. Each
//! candidate is measured through its whole block, in the precision that it will run in.

mod judge;
mod rank;
mod terms;

use crate::base::require;
use crate::polynomial::{Block, Float, Pick};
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
    let (mut blocks, mut error) = (Vec::new(), Vec::new());
    for block in original.blocks() {
        let own = original.select(error.len()..error.len() + block.outputs())?;
        let smaller = compress_block(&own, rtol, float)?;
        blocks.extend_from_slice(smaller.approximation.blocks());
        error.extend(smaller.error);
    }
    let approximation = original.with_blocks(blocks, original.is_constant().to_vec())?;
    Ok(Compressed {
        approximation: approximation.with_float(float),
        error,
    })
}

fn compress_block(original: &Approximation, rtol: f64, float: Float) -> Result<Compressed> {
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

    // Between the points that judge it, any change to the surface of a jump would cost the jump.
    let Block { chains, map } = &original.blocks()[0];
    let count = chains.len() - usize::from(map.pick == Some(Pick::Switch));
    for position in 0..count {
        // The errors of mixed chains add up, so each leaves a share to those after it.
        let share = match map.mixing {
            Some(_) => (position + 1) as f64 / count as f64,
            None => 1.0,
        };
        best = compress_chain(best, position, &judge, share * rtol)?;
    }
    Ok(Compressed {
        error: judge.errors(&best)?,
        approximation: best,
    })
}

/// Compresses the chain at this `position` in the only block.
fn compress_chain(
    whole: Approximation,
    position: usize,
    judge: &Judge,
    rtol: f64,
) -> Result<Approximation> {
    let chain = &whole.blocks()[0].chains[position];
    let fits = |series: &Series, allowed: f64| -> Result<Option<Approximation>> {
        let mut blocks = whole.blocks().to_vec();
        blocks[0].chains[position] = series.chain(chain)?;
        let candidate = whole.with_blocks(blocks, whole.is_constant().to_vec())?;
        Ok((judge.miss(&candidate)? <= allowed).then_some(candidate))
    };
    let (mut series, mut best) = (Series::of(chain)?, None);
    // Half of the tolerance is left for the terms.
    if let Some(found) = rank::lowered(&series, rtol, |lower| fits(lower, rtol / 2.0))? {
        (series, best) = (found.0, Some(found.1));
    }
    let (order, needed) = series.ranked_terms(chain.output_map().pick == Some(Pick::Switch))?;
    let shorter = smallest(order.len() - 1, |count| {
        fits(&series.with_terms(&order[..count.max(needed)])?, rtol)
    })?;
    Ok(shorter.or(best).unwrap_or(whole))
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
