//! The estimate of an interpolant's largest error.
//!
//! A few check points tell how large the error is, but miss its peaks. The *shell*, the sum of the
//! interpolant's outermost terms, has the error's shape but not its size, and can be evaluated
//! anywhere for free. So max |error| ≈ max |shell| × ‖error‖ / ‖shell‖, with both norms taken over
//! the check points. Safety factors and floors are in [`ErrorTuning`].

use std::sync::Arc;

use super::cancellation::Evidence;
use super::leaders::select;
use super::part::Part;
use super::probes::{PROBES, Probes};
use super::residuals::{Checks, Residuals, column_norms, columns};
use super::roughness::{Rough, rough_inputs};
use super::suspects::suspects;
use super::{AssessTuning, ErrorTuning, Tolerance, Tolerances};
use crate::base::require;
use crate::index::{Entry, LowerSet, total_degree};
use crate::polynomial::basis_norms;
use crate::{Interpolant, OutputScales, Result, memory};

/// What the runs so far say about an interpolant.
#[derive(Debug)]
pub struct Assessment {
    interpolant: Arc<Interpolant>,
    scales: OutputScales,
    pub(super) tuning: AssessTuning,
    /// Whether each node's value came from the model, rather than being filled in.
    measured: Vec<bool>,
    term_sizes: Vec<f64>,
    /// Kept if the estimate needed them.
    rough: Option<Vec<Rough>>,
    /// The estimated largest error of each output.
    pub error: Vec<f64>,
    /// The error that each output is allowed.
    pub allowed: Vec<f64>,
    /// The points, row by row, where the error is likeliest to peak: good places for more checks.
    pub suspects: Vec<f64>,
    pub(super) residuals: Residuals,
}

impl Assessment {
    /// Assesses the interpolant of `values`, of which the rows `filled` are not the model's.
    pub fn new(
        interpolant: Arc<Interpolant>,
        values: &[f64],
        filled: &[usize],
        checks: Checks,
        tolerance: Tolerance,
    ) -> Result<Self> {
        let tuning = AssessTuning::default();
        Self::with_tuning(
            interpolant,
            values,
            filled,
            checks,
            tolerance.into(),
            tuning,
        )
    }

    /// Like [`new`](Self::new), with other constants.
    pub fn with_tuning(
        interpolant: Arc<Interpolant>,
        values: &[f64],
        filled: &[usize],
        checks: Checks,
        tolerance: Tolerances,
        tuning: AssessTuning,
    ) -> Result<Self> {
        let (grid, outputs) = (interpolant.grid(), interpolant.outputs());
        let (set, inputs) = (grid.set(), grid.set().inputs());
        let count = checks.points.len() / inputs;
        require!(
            values.len() == set.len() * outputs
                && (checks.points.len(), checks.values.len()) == (count * inputs, count * outputs)
                && filled.iter().all(|&id| id < set.len()),
            "the values and check points do not match the interpolant"
        );
        tolerance.check(outputs)?;
        let mut measured = memory::filled(true, set.len())?;
        filled.iter().for_each(|&id| measured[id] = false);

        // On a small grid every surplus can depend on a fill, yet a scale is needed.
        let has_measured = measured.contains(&true);
        let rows = values.chunks_exact(outputs).zip(&measured);
        let rows = rows.filter_map(|(row, &measured)| (measured || !has_measured).then_some(row));
        let mut scales = OutputScales::of(&interpolant, rows, checks.values)?;
        tolerance.weigh(&mut scales.unit)?;

        let shell = Part::new(&interpolant, is_outer(set, &measured)?)?;
        let mut assessment = Self {
            interpolant: Arc::clone(&interpolant),
            scales,
            tuning,
            measured,
            term_sizes: Vec::new(),
            rough: None,
            error: Vec::new(),
            allowed: Vec::new(),
            suspects: Vec::new(),
            residuals: Residuals::default(),
        };
        match count {
            // There is no point left at which it could err.
            0 if grid.is_complete() && filled.is_empty() => assessment.error = vec![0.0; outputs],
            0 => assessment.guess_error(&shell)?,
            _ => {
                assessment.measure_error(&shell, checks)?;
                let evidence = Evidence {
                    values,
                    measured: &assessment.measured,
                    checks,
                    residuals: &assessment.residuals,
                    error: &assessment.error,
                };
                for output in evidence.rounding_only(&assessment.scales, &tuning.residue) {
                    assessment.scales.unit[output] = 0.0;
                }
            }
        }
        assessment.term_sizes = term_sizes(&assessment.interpolant, &assessment.scales)?;
        assessment.allowed = allowed_errors(&assessment.scales, tolerance, &tuning.error);
        Ok(assessment)
    }

    /// Without checks there is only the shell to go by.
    fn guess_error(&mut self, shell: &Part) -> Result<()> {
        let at_probes = Probes::new(&self.interpolant, PROBES / 8)?.survey(shell)?;
        self.error = columns(at_probes.extremes(), self.interpolant.outputs(), f64::max);
        // Nothing is known of an input that was never varied.
        let grid = self.interpolant.grid();
        let mut tops = grid.axes().iter().zip(grid.set().max_degrees());
        if tops.any(|(axis, &top)| top == 0 && !axis.input().is_constant()) {
            self.error.fill(f64::INFINITY);
        }
        Ok(())
    }

    fn measure_error(&mut self, shell: &Part, checks: Checks) -> Result<()> {
        let (outputs, tuning) = (self.interpolant.outputs(), self.tuning.error);
        let probes = Probes::new(&self.interpolant, PROBES)?;
        let whole = Part::all(shell.whole)?;
        let (whole_at_probes, shell_at_probes) = (probes.survey(&whole)?, probes.survey(shell)?);
        // The error is judged on the probes, so a spike in a far corner must not excuse it.
        self.scales
            .narrow_to(whole_at_probes.extremes(), checks.values)?;
        self.suspects = suspects(
            &probes.points,
            &whole_at_probes.of_leaders,
            &shell_at_probes.of_leaders,
            &select(&self.scales.unit, outputs, &probes.leaders)?,
            &tuning,
        );

        self.residuals = Residuals::new(&whole, checks, &self.scales)?;
        self.error = columns(shell_at_probes.extremes(), outputs, f64::max);
        let shell_at_checks = shell.at(checks.points)?;
        calibrate(&mut self.error, &self.residuals, &shell_at_checks, &tuning);

        drop((whole, whole_at_probes, shell_at_probes));

        let rough = self.rough()?;
        if !rough.is_empty() && self.residuals.typical > tuning.exact {
            let change = probes.survey(&last_doubling(&self.interpolant, &rough)?)?;
            let changes = columns(change.extremes(), outputs, f64::max);
            for (error, change) in self.error.iter_mut().zip(changes) {
                *error = error.max(tuning.rough_safety * change);
            }
        }
        self.rough = Some(rough);
        Ok(())
    }

    /// The inputs along which the coefficients fall slowly, worst first.
    pub(super) fn rough(&self) -> Result<Vec<Rough>> {
        match &self.rough {
            Some(rough) => Ok(rough.clone()),
            None => rough_inputs(&self.interpolant, &self.scales, &self.tuning.roughness),
        }
    }

    /// The interpolant that was assessed.
    pub fn interpolant(&self) -> &Interpolant {
        &self.interpolant
    }

    /// The interpolant's errors at the checks.
    pub fn residuals(&self) -> &Residuals {
        &self.residuals
    }

    /// Their [`typical`](Residuals::typical) size, if there are checks.
    pub(crate) fn check_error(&self) -> Option<f64> {
        (!self.residuals.table.is_empty()).then_some(self.residuals.typical)
    }

    /// The outputs' scales.
    pub fn scales(&self) -> &OutputScales {
        &self.scales
    }

    /// The inputs that have been varied, and whose terms are all zero.
    pub fn silent_inputs(&self) -> Vec<usize> {
        let set = self.interpolant.grid().set();
        let mut silent: Vec<bool> = set.max_degrees().iter().map(|&top| top > 0).collect();
        for (index, _) in set
            .iter()
            .zip(&self.term_sizes)
            .filter(|&(_, &size)| size > 0.0)
        {
            index.iter().for_each(|entry| silent[entry.input()] = false);
        }
        (0..set.inputs()).filter(|&input| silent[input]).collect()
    }

    /// The root mean square of each term, in [`OutputScales::unit`]s.
    pub(crate) fn term_sizes(&self) -> &[f64] {
        &self.term_sizes
    }

    pub(crate) fn measured(&self) -> &[bool] {
        &self.measured
    }
}

fn term_sizes(interpolant: &Interpolant, scales: &OutputScales) -> Result<Vec<f64>> {
    let grid = interpolant.grid();
    let mut sizes = scales.sizes(grid.set(), interpolant.surpluses())?;
    let norms = basis_norms(grid.axes(), grid.set())?;
    (sizes.iter_mut().zip(norms)).for_each(|(size, norm)| *size *= norm);
    Ok(sizes)
}

fn allowed_errors(scales: &OutputScales, tolerance: Tolerances, tuning: &ErrorTuning) -> Vec<f64> {
    let outputs = scales.unit.iter().zip(&scales.spread).zip(&scales.rounding);
    let allowed = outputs
        .enumerate()
        .map(|(j, ((&unit, &spread), rounding))| {
            let floor = if unit == 0.0 {
                tuning.constant_error * rounding.max(spread)
            } else {
                0.0
            };
            tolerance.goal(j, &scales.spread).max(floor)
        });
    allowed.collect()
}

/// Turns the shell's peaks into estimates of the error's.
fn calibrate(peaks: &mut [f64], residuals: &Residuals, shell: &[f64], tuning: &ErrorTuning) {
    let outputs = peaks.len();
    let largest = columns(&residuals.table, outputs, f64::max);
    let residual = column_norms(&residuals.table, outputs);
    let shell = column_norms(shell, outputs);
    for (output, peak) in peaks.iter_mut().enumerate() {
        let ratio = if *peak > 0.0 {
            (*peak / shell[output]).min(tuning.max_peak_ratio)
        } else {
            1.0
        };
        // Where convergence is slow, the error is not much under the last terms.
        let floor =
            (tuning.least_peak_share * *peak).min(tuning.most_over_checks * largest[output]);
        *peak = (tuning.check_safety * largest[output])
            .max(tuning.typical_safety * residuals.misfit[output])
            .max(tuning.peak_safety * ratio * residual[output])
            .max(floor);
    }
}

/// What the last doubling of the rough inputs' degrees changed. Near a kink the error is a narrow
/// spike that the checks miss, but it falls so slowly that this is a fair measure of what is left.
fn last_doubling<'a>(interpolant: &'a Interpolant, rough: &[Rough]) -> Result<Part<'a>> {
    let set = interpolant.grid().set();
    let mut half = vec![usize::MAX; set.inputs()];
    for &Rough { input, .. } in rough {
        half[input] = set.max_degrees()[input] / 2;
    }
    let is_upper = |index: &[Entry]| {
        index
            .iter()
            .any(|entry| entry.degree() > half[entry.input()])
    };
    let mut is_kept = memory::with_capacity(set.len())?;
    is_kept.extend(set.iter().map(is_upper));
    Part::new(interpolant, is_kept)
}

/// Whether every measured index above each one has a total degree within an eighth of its own.
fn is_outer(set: &LowerSet, measured: &[bool]) -> Result<Vec<bool>> {
    let mut reach = memory::filled(0, set.len())?;
    let mut outer = memory::filled(false, set.len())?;
    for id in (1..set.len()).rev() {
        let degree = total_degree(set.index(id));
        outer[id] = 8 * reach[id] < 9 * degree;
        let top = if measured[id] {
            reach[id].max(degree)
        } else {
            reach[id]
        };
        for &lower in set.below(id) {
            reach[lower as usize] = top.max(reach[lower as usize]);
        }
    }
    Ok(outer)
}
