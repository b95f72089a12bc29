//! A field through its modes. The leading principal components get coordinates and noise of
//! their own as long as that lowers the error, and the others share one regression.

use std::ops::Range;

use super::problem::Problem;
use super::state::{BlockMemo, Setting};
use crate::Result;
use crate::base::dense::{Matrix, dot, product};
use crate::base::modes::Modes;
use crate::learn::model::block::Block;
use crate::learn::model::regression::Regression;
use crate::learn::observation::{Extent, Observations};
use crate::polynomial::Mixing;

/// What the modes may leave out of any run, over the error of a left-out run.
const MODE_LOSS: f64 = 0.05;
/// The most modes with a regression of their own.
const MOST_APART: usize = 6;
/// A further one must lower the left-out error to this share, since it costs time at each value.
const GAIN: f64 = 0.97;

/// The sum of the squared left-out errors of some regressions.
fn squares<'a>(regressions: impl IntoIterator<Item = &'a Regression>) -> f64 {
    let of = |own: &Regression| {
        let (values, predicted) = (&own.observations.values, &own.predicted);
        let each =
            (0..values.columns()).flat_map(|j| values.column(j).iter().zip(predicted.column(j)));
        each.map(|(a, b)| (a - b) * (a - b)).sum::<f64>()
    };
    regressions.into_iter().map(of).sum()
}

impl Problem<'_> {
    /// The `field` has a column per run of `place`, and was standardised by its `extents`. The
    /// `slopes` have a row each, and the `noise` is that of one mode.
    pub(super) fn field(
        &self,
        place: &Observations,
        (field, slopes): (Matrix, Matrix),
        extents: &[Extent],
        noise: Option<Vec<f64>>,
        memo: &mut BlockMemo,
    ) -> Result<Block> {
        let mut modes = Modes::leading(field)?;
        modes.rotate(MOST_APART)?;
        let observe = |modes: &Modes, own: Range<usize>| {
            let root = (own.len() as f64).sqrt();
            let lengths = |sizes: &Vec<f64>| sizes.iter().map(|size| size * root).collect();
            let shapes = modes.shapes.view().subcols(own.start, own.len());
            let amounts = modes.amounts.select_columns(own)?;
            let slopes = product(slopes.view(), shapes)?;
            place.with_values((amounts, slopes), noise.as_ref().map(lengths))
        };
        let (count, mut apart) = (modes.amounts.columns(), Vec::new());
        memo.modes.truncate(MOST_APART.min(count - 1));
        for (mode, setting) in memo.modes.iter_mut().enumerate() {
            apart.push(self.regression(observe(&modes, mode..mode + 1)?, setting)?);
        }
        let mut rest = self.regression(observe(&modes, apart.len()..count)?, &mut memo.whole)?;
        // Two at a time, since the next mode alone may be served well enough.
        while self.relearn
            && apart.len() + 2 <= MOST_APART.min(count - 1)
            && place.rows() <= self.tuning.search.late_runs
        {
            let before = squares(apart.iter().chain([&rest]));
            let spread = dot(modes.amounts.column(0), modes.amounts.column(0));
            if squares([&rest]) < (1.0 - GAIN * GAIN) * before || before < 1e-12 * spread {
                break;
            }
            let (mut settings, mut trial) = (Vec::new(), Vec::new());
            for own in [
                apart.len()..apart.len() + 1,
                apart.len() + 1..apart.len() + 2,
                apart.len() + 2..count,
            ] {
                let mut setting = Setting {
                    cuts: memo.whole.cuts.clone(),
                    ..Setting::default()
                };
                trial.push(self.regression(observe(&modes, own)?, &mut setting)?);
                settings.push(setting);
            }
            if squares(apart.iter().chain(&trial)) > GAIN * GAIN * before {
                break;
            }
            (rest, memo.whole) = (trial.remove(2), settings.remove(2));
            apart.extend(trial);
            memo.modes.extend(settings);
        }
        let error =
            (squares(apart.iter().chain([&rest])) / (place.len() * extents.len()) as f64).sqrt();
        modes.complete(MODE_LOSS * error)?;
        if modes.amounts.columns() > count {
            let all = observe(&modes, apart.len()..modes.amounts.columns())?;
            rest = self
                .relearning(false)
                .regression(all, &mut memo.whole.clone())?;
        }
        let rows = Matrix::from_fn(
            modes.shapes.columns() + 1,
            extents.len(),
            |row, j| match row {
                0 => extents[j].middle(),
                _ => extents[j].unit * modes.shapes[(j, row - 1)],
            },
        )?;
        let mut block = Block::whole(rest);
        block.regressions.splice(..0, apart);
        Ok(Block {
            mixing: Some(Mixing::new(rows.to_table()?, extents.len())?),
            ..block
        })
    }
}
