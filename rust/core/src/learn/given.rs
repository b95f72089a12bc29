//! From the runs to observations.

use std::ops::Range;
use std::sync::Arc;

use super::bases::{Bases, Fidelity};
use super::model::cuts::Cut;
use super::observation::{Extent, Observations};
use super::runs::{Runs, Settings};
use super::slopes::{Slope, Slopes};
use super::varying::Varying;
use crate::base::dense::Matrix;
use crate::base::reduce::mean;
use crate::{Result, memory};

/// A slope this near a cut, in the canonical coordinate, may belong to either side.
const NEAR_CUT: f64 = 1e-3;

pub(super) struct Given<'a> {
    /// In the inputs that vary.
    pub runs: &'a Runs<'a>,
    pub settings: &'a Settings<'a>,
    pub varying: &'a Varying,
    /// Without levels, and with them.
    pub bases: [Arc<Bases>; 2],
}

/// The kinds of observation that a model uses.
#[derive(Default)]
pub(super) struct View {
    pub has_levels: bool,
    /// The inputs whose slopes it uses, apart from those at these cuts.
    pub sloped: Vec<usize>,
    pub cuts: Vec<Cut>,
}

impl Given<'_> {
    /// The standard deviation of the noise in one output of a run, if it is known. Runs that were not
    /// given have the mean of those that were.
    pub fn noise(&self, run: usize, output: usize) -> Option<f64> {
        let (noise, outputs) = (self.settings.noise?, self.runs.outputs());
        let own = noise.get(run * outputs + output).copied();
        Some(own.unwrap_or_else(|| mean(noise[output..].iter().step_by(outputs))))
    }

    pub fn is_finest(&self, run: usize) -> bool {
        let is_last = |own: &Fidelity| own.rank_of(self.runs, run) + 1 == own.levels.len();
        self.bases[1].fidelity.as_ref().is_none_or(is_last)
    }

    /// Those of some `outputs` in one input, if all are known.
    pub fn slopes(&self, run: usize, input: usize, outputs: Range<usize>) -> Option<&[f64]> {
        let first =
            (run * self.varying.all.len() + self.varying.positions[input]) * self.runs.outputs();
        let own = self
            .settings
            .slopes
            .get(first + outputs.start..first + outputs.end)?;
        let is_known = own.iter().all(|slope| slope.abs() < 1e300);
        (is_known && !self.runs.inputs[input].is_discrete()).then_some(own)
    }

    /// The first of some `outputs` at the runs in `rows`, and the slopes of all those outputs.
    pub fn observations(
        &self,
        rows: Vec<usize>,
        outputs: Range<usize>,
        extent: Extent,
        view: &View,
    ) -> Result<(Observations, Matrix)> {
        let (runs, bases) = (self.runs, &self.bases[usize::from(view.has_levels)]);
        let (points, mut slopes, mut table) = (runs.canonical(&rows)?, Vec::new(), Vec::new());
        for (row, &run) in rows.iter().enumerate() {
            for &k in &view.sloped {
                let t = points[(row, k)];
                let is_near = |cut: &Cut| cut.input == k && (t - cut.place).abs() < NEAR_CUT;
                let slope = Slope::new(bases, row, k, t);
                let factor = slope.length() / runs.inputs[k].map().slope(runs.point(run)[k]);
                if let Some(own) = self.slopes(run, k, outputs.clone())
                    && factor.is_normal()
                    && !view.cuts.iter().any(is_near)
                {
                    memory::reserve(&mut table, own.len())?;
                    table.extend(own.iter().map(|slope| slope * factor));
                    slopes.push(slope);
                }
            }
        }
        let table = Matrix::from_table(&table, outputs.len())?;
        let first = Observations {
            bases: Arc::clone(bases),
            values: Matrix::from_fn(rows.len(), 1, |i, _| runs.value(rows[i])[outputs.start])?,
            slopes: Slopes {
                values: table.select_columns([0])?,
                rows: slopes,
            },
            has_scale: true,
            known_noise: rows
                .iter()
                .map(|&run| self.noise(run, outputs.start))
                .collect(),
            runs: rows,
            points,
            extent,
        };
        Ok((first, table))
    }
}
