//! Making many outputs from a few modes.

use std::sync::Arc;

use super::smallest;
use super::terms::Series;
use crate::Result;
use crate::base::dense::Matrix;
use crate::base::modes::Modes;
use crate::polynomial::Mixing;

/// Fewer outputs share too little to pay for a mixing.
const MIN_OUTPUTS: usize = 5;
/// Past this many coefficients of single outputs, the rank stays as it is.
const MAX_COEFFICIENTS: usize = 200_000_000;

/// The series of the lowest rank that `fits`, with what that gave, if it is cheaper to evaluate.
pub(super) fn lowered<T>(
    series: &Series,
    rtol: f64,
    fits: impl Fn(&Series) -> Result<Option<T>>,
) -> Result<Option<(Series, T)>> {
    let terms = series.grid.set().len();
    let outputs = series
        .mixing
        .as_ref()
        .map_or(series.width(), Mixing::outputs);
    if outputs < MIN_OUTPUTS || terms < 2 || terms * outputs > MAX_COEFFICIENTS {
        return Ok(None);
    }
    let (table, most) = match &series.mixing {
        Some(mixing) => (&mixing.mix_terms(&series.coefficients)?, mixing.rank() - 1),
        // A mixing must save a quarter of the work.
        None => (
            &series.coefficients,
            3 * terms * outputs / (4 * (terms + outputs)),
        ),
    };
    // Each output counts in proportion to its own size.
    let (offsets, varying) = table.split_at(outputs);
    let mut units = vec![f64::MIN_POSITIVE; outputs];
    for row in varying.chunks_exact(outputs) {
        units
            .iter_mut()
            .zip(row)
            .for_each(|(unit, c)| *unit = unit.max(c.abs()));
    }
    let field = Matrix::from_fn(outputs, terms - 1, |j, term| {
        varying[term * outputs + j] / units[j]
    })?;
    let mut modes = Modes::leading(field)?;

    let with_rank = |modes: &Modes, rank: usize| -> Result<Option<(Series, T)>> {
        let amounts = Matrix::from_fn(terms, rank, |term, mode| match term {
            0 => 0.0,
            _ => modes.amounts[(term - 1, mode)],
        })?;
        let rows = Matrix::from_fn(rank + 1, outputs, |row, j| match row {
            0 => offsets[j],
            _ => units[j] * modes.shapes[(j, row - 1)],
        })?;
        let lower = Series {
            grid: Arc::clone(&series.grid),
            coefficients: amounts.to_table()?,
            mixing: Some(Mixing::new(rows.to_table()?, outputs)?),
        };
        Ok(fits(&lower)?.map(|fit| (lower, fit)))
    };
    // What the modes leave of each term adds up over the terms, by a factor that is not known.
    for level in (0..6).map(|round| rtol / 10_f64.powi(round)) {
        modes.complete(level)?;
        let rank = modes.shapes.columns().min(most);
        if rank > 0
            && let Some(found) = with_rank(&modes, rank)?
        {
            return Ok(Some(
                smallest(rank - 1, |rank| with_rank(&modes, rank))?.unwrap_or(found),
            ));
        }
        if rank == most {
            break;
        }
    }
    Ok(None)
}
