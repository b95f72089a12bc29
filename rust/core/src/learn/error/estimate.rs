//! The largest and the typical error of each output, from the standard errors at some probes.

use std::sync::Arc;

use super::uncertainty::{Sum, Uncertainty};
use crate::base::dense::Matrix;
use crate::base::reduce::{rms, spread};
use crate::eval::Evaluator;
use crate::learn::bases::Fidelity;
use crate::learn::failures::Failures;
use crate::learn::model::block::{Block, Model, in_outputs};
use crate::learn::runs::{Runs, Settings, to_user};
use crate::learn::sample::sobol_points;
use crate::learn::tuning::ErrorTuning;
use crate::learn::varying::Varying;
use crate::{Approximation, Result};

/// The least error that is claimed, over the size of the values.
pub(super) const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// The most probes, and the most numbers that they may take.
pub(super) const PROBES: usize = 1024;
const PROBE_NUMBERS: usize = 1 << 22;

/// Canonical points where the model is thought to run. The `typical` first ones follow the inputs'
/// distribution, and the others lean towards its ends.
pub(in crate::learn) struct Probes {
    pub points: Matrix,
    pub typical: usize,
}

impl Probes {
    pub fn new(runs: &Runs, failures: &Failures, fidelity: Option<&Fidelity>) -> Result<Self> {
        let count = (PROBE_NUMBERS / runs.inputs.len().max(runs.outputs())).clamp(32, PROBES);
        let mut points = sobol_points(runs.inputs, u64::MAX, 0..count, |row| row >= count / 4)?;
        fidelity.inspect(|own| own.refine(&mut points));
        let works = failures.outside_region(&points)?;
        let safe = Vec::from_iter((0..count).filter(|&row| works[row]));
        Ok(match safe.partition_point(|&row| row < count / 4) {
            0 => Self {
                points,
                typical: count / 4,
            },
            typical => Self {
                points: points.select(&safe)?,
                typical,
            },
        })
    }
}

/// An approximation and its errors, which are per output and in the user's units.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The function that stands in for the model.
    pub approximation: Arc<Approximation>,
    /// The estimated largest error over the bulk of the inputs.
    pub error: Vec<f64>,
    /// The error that the tolerance allows.
    pub allowed: Vec<f64>,
    /// The largest value minus the smallest.
    pub spread: Vec<f64>,
    /// The estimated root mean square error under the inputs' distribution.
    pub rms_error: Vec<f64>,
    /// The standard deviation of the model's noise, or 0 if none is seen.
    pub noise: Vec<f64>,
    /// Whether enough runs vouch for `error` to call it converged.
    pub is_checked: bool,
    /// Whether noise puts the tolerance out of reach.
    pub is_noise_bound: bool,
    /// Whether the gap around a jump is most of the error. Small batches close it in fewer runs.
    pub is_narrowing: bool,
    /// For a jump along a curved surface: the share of the inputs' distribution that may be on its
    /// wrong side, and the largest error elsewhere.
    pub wrong_side: Option<(f64, f64)>,
}

impl Estimate {
    pub(in crate::learn) fn new(
        model: &Model,
        uncertainty: &Uncertainty,
        (probes, varying): (&Probes, &Varying),
        (runs, settings): (&Runs, &Settings),
        tuning: &ErrorTuning,
    ) -> Result<Self> {
        let (outputs, points) = (
            model.extents.len(),
            varying.widen(&to_user(runs.inputs, &probes.points)?)?,
        );
        let errors = Matrix::from_table(&uncertainty.sum(&points, Sum::SmoothError)?, outputs)?;
        let values = Matrix::from_table(
            &Evaluator::of(uncertainty.function())?.at(&points)?,
            outputs,
        )?;
        let each = |size: &dyn Fn(usize) -> f64| Vec::from_iter((0..outputs).map(size));

        let rounding = uncertainty.uniform();
        // The error is judged on the probes, so a run in a far corner must not excuse it.
        let spread =
            each(&|j| (model.extents[j].high - model.extents[j].low).min(spread(values.column(j))));
        let mut estimate = Self {
            approximation: Arc::clone(uncertainty.function()),
            error: each(&|j| {
                tuning.peak * errors.column(j).iter().copied().fold(rounding[j], f64::max)
            }),
            rms_error: each(&|j| rms(&errors.column(j)[..probes.typical]) / tuning.caution),
            allowed: each(&|j| match model.extents[j] {
                extent if extent.is_constant() => settings
                    .tolerance
                    .goal(j, &spread)
                    .max(1e3 * ROUNDING * extent.high.max(-extent.low)),
                _ => settings.tolerance.goal(j, &spread),
            }),
            spread,
            noise: Vec::new(),
            is_checked: model.regressions().all(|own| {
                // Runs where an output is clipped say nothing of it elsewhere.
                let telling = own.observations.len() + 1
                    - own.observations.clipped().max(1)
                        * usize::from(!own.observations.extent.is_constant());
                // Slopes and coarse runs inform, but only the finest values can check.
                (telling + own.observations.slopes.rows.len()
                    > tuning.least_runs + 2 * runs.inputs.len().min(64)
                    && 2 * telling.min(own.observations.finest().len()) > tuning.least_runs)
                    || (own.observations.extent.is_constant()
                        && runs.len() > own.observations.len())
            }),
            is_noise_bound: false,
            is_narrowing: false,
            wrong_side: None,
        };
        for block in &model.blocks {
            estimate.add_jumps(block, tuning)?;
            estimate.add_noise(block, (runs, settings));
        }
        Ok(estimate)
    }

    fn add_error(&mut self, j: usize, largest: f64, rms: f64, can_narrow: bool) {
        self.is_narrowing |= can_narrow && largest > self.error[j].max(self.allowed[j]);
        self.error[j] = self.error[j].hypot(largest);
        self.rms_error[j] = self.rms_error[j].hypot(rms);
    }

    /// Where the side of a jump is not known, the error is the whole jump, and probes of any number
    /// may miss that. So it counts by a multiple of its root mean square.
    fn add_jumps(&mut self, block: &Block, tuning: &ErrorTuning) -> Result<()> {
        let first = self.noise.len();

        for (regression, loadings) in block.loadings() {
            for gap in regression.gaps()? {
                let root = gap.mass.sqrt();
                for (j, height) in in_outputs(&loadings, &gap.heights).into_iter().enumerate() {
                    let largest = height * (tuning.gap_weight * root).min(1.0);
                    self.add_error(first + j, largest, height * root / 2.0, gap.can_narrow);
                }
            }
        }
        if let Some(layer) = block.layer()? {
            let root = layer.mass.sqrt();
            self.wrong_side = self.wrong_side.or(Some((layer.mass, self.error[first])));
            let largest = layer.height * (3.0 * root).min(1.0);
            self.add_error(first, largest, layer.usual_height * root, true);
        }
        Ok(())
    }

    fn add_noise(&mut self, block: &Block, (runs, settings): (&Runs, &Settings)) {
        let (mut noise, mut is_confirmed) = (vec![0.0_f64; block.outputs()], true);
        let counts = |own: &(&_, _)| block.parts.is_none() || std::ptr::eq(own.0, block.main());
        for (regression, loadings) in block.loadings().filter(counts) {
            let levels = &regression.calibration.noise;
            let sizes = in_outputs(
                &loadings,
                &Vec::from_iter(levels.iter().map(|level| level.size)),
            );
            noise
                .iter_mut()
                .zip(sizes)
                .for_each(|(sum, size)| *sum = sum.hypot(size));
            // Nobody can add twins to a table of runs.
            is_confirmed &=
                runs.given == runs.len() || levels.iter().all(|level| !level.is_unconfirmed);
        }
        for mut size in noise {
            let j = self.noise.len();
            if let Some(given) = settings.noise {
                size = rms(given[j..].iter().step_by(runs.outputs()));
            }
            // From here on, halving the error takes four times the runs.
            self.is_noise_bound |= self.is_checked
                && is_confirmed
                && self.rms_error[j] < size
                && self.allowed[j] > 0.0
                && self.error[j] > 2.0 * self.allowed[j];
            self.noise.push(size);
        }
    }
}
