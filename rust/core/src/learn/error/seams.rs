//! Parts that meet at one value of one input: that is a kink along it.

use super::surface::bisect;
use crate::Result;
use crate::base::dense::Matrix;
use crate::base::reduce::sorted;
use crate::learn::model::block::Block;
use crate::learn::runs::KnownBreaks;
use crate::polynomial::{Break, BreakKind, Pick};

/// The most chords on which the seam of two parts is sought, and the fewest that must cross it.
const CHORDS: usize = 32;
const LEAST_CHORDS: usize = 8;
/// A seam lies along an input if most of it is this narrow, in standard deviations of the input.
const NARROW: f64 = 5e-3;

impl Block {
    /// Sought on chords between some canonical `probes`.
    pub(super) fn seams(&self, probes: &Matrix, known: &KnownBreaks) -> Result<Vec<Break>> {
        let (bases, mut breaks) = (&self.main().observations.bases, Vec::new());
        let Some(pick) = self
            .parts
            .as_ref()
            .map(|parts| parts.pick)
            .filter(|&pick| pick != Pick::Switch)
        else {
            return Ok(breaks);
        };
        let picked = |points: &Matrix| -> Result<Vec<usize>> {
            let parts = self.columns_at(points)?;
            Ok((0..points.rows())
                .map(|i| pick.position(&parts.row(i)))
                .collect())
        };
        let at_probes = &picked(probes)?;
        for (a, b) in [(0, 1), (0, 2), (1, 2)] {
            let rows_of = |part| (0..probes.rows()).filter(move |&i| at_probes[i] == part);
            let (from, to): (Vec<usize>, Vec<usize>) =
                rows_of(a).zip(rows_of(b)).take(CHORDS).unzip();
            let is_near =
                |middle: &Matrix| Ok(picked(middle)?.iter().map(|&part| part == a).collect());
            let seam = bisect(
                &bases.inputs,
                probes.select(&from)?,
                probes.select(&to)?,
                is_near,
            )?;
            let beyond = picked(&seam)?;
            for (k, input) in bases.inputs.iter().enumerate() {
                let crossed = (0..seam.rows()).filter(|&i| beyond[i] == b);
                let ts = sorted(crossed.map(|i| seam[(i, k)]));
                let rows = ts.len();
                if rows >= LEAST_CHORDS
                    && !input.is_discrete()
                    && !known.settled.contains(&k)
                    && ts[rows - 1 - rows / 8] - ts[rows / 8] < NARROW * bases.deviation(k)
                {
                    let place = input.to_user(ts[rows / 2]);
                    breaks.push(Break {
                        input: k,
                        kind: BreakKind::Kink,
                        between: (place, place),
                    });
                }
            }
        }
        Ok(breaks)
    }
}
