//! One step of learning.

use std::sync::Arc;

use super::bases::{Bases, Fidelity};
use super::design::{Designer, Unseen};
use super::error::coverage::Coverage;
use super::error::estimate::{Estimate, Probes};
use super::error::levels::{Levels, are_sweeps};
use super::error::shortening::Shortener;
use super::error::surrogate::Builder;
use super::error::uncertainty::Uncertainty;
use super::failures::Failures;
use super::given::Given;
use super::model::block::{Block, Model};
use super::model::twins::twins;
use super::runs::{KnownBreaks, Runs, Settings, State, check_inputs, to_canonical, to_user};
use super::sample::sobol_points;
use super::search::{Memo, Problem};
use super::tuning::Tuning;
use super::varying::Varying;
use crate::base::dense::Matrix;
use crate::base::require;
use crate::input::{Input, Warp};
use crate::limits::{self, MAX_NODES, MAX_VALUES};
use crate::polynomial::Scale;
use crate::{Error, Result, memory};

/// A standard error under this share of an output's size is not worth a warning.
const NEGLIGIBLE: f64 = 1e-3;

fn check_count(count: usize, inputs: usize) -> Result<()> {
    limits::check("runs", count, MAX_NODES)?;
    limits::check(
        "coordinates (runs times inputs)",
        count.saturating_mul(inputs),
        MAX_VALUES,
    )
}

/// The canonical points of the study's own outliers that have no twin yet. Each may be the first
/// sign of a narrow feature.
fn unrepeated(model: &Model, runs: &Runs) -> Result<Matrix> {
    let mut own = model.outliers();
    own.retain(|&run| run >= runs.given);
    if !own.is_empty() {
        let all = runs.canonical(&Vec::from_iter(0..runs.len()))?;
        for (a, b) in twins(runs.inputs, &all)? {
            own.retain(|&run| run != a && run != b);
        }
    }
    runs.canonical(&Vec::from_iter(own))
}

/// From the runs that have ended, and further points at which the model has `failed`.
fn failures_of(runs: &Runs, failed: &[f64]) -> Result<Failures> {
    let mut points = memory::with_capacity(runs.points.len() + failed.len())?;
    let mut has_failed = Vec::new();
    for run in (0..runs.len()).filter(|&run| runs.states[run] != State::Pending) {
        points.extend(runs.point(run));
        has_failed.push(runs.states[run] == State::Failed);
    }
    points.extend(failed);
    has_failed.resize(points.len() / runs.inputs.len(), true);
    Failures::new(runs.inputs, &points, &has_failed)
}

/// What the runs so far give: an approximation, its error, and the runs to make next.
///
/// Tables of points and values lie row by row, in the user's units.
#[doc(hidden)]
pub struct Learner {
    /// Only `estimate` and `uncertainty` know of the constants among the inputs.
    varying: Varying,
    model: Model,
    memo: Memo,
    estimate: Estimate,
    uncertainty: Arc<Uncertainty>,
    has_gaps: bool,
    fidelity: Option<Fidelity>,
    failures: Failures,
    finished: Vec<usize>,
    /// Canonical.
    pending: Matrix,
    probes: Matrix,
    suspects: Matrix,
    unseen: Unseen,
    planned: usize,
    /// What coarse runs have left of the last whole run's cost.
    spare: f64,
    seed: u64,
    tuning: Tuning,
}

impl Learner {
    /// The `count` runs from number `start` on, while none has a result.
    pub fn first_points(
        inputs: &[Input],
        count: usize,
        seed: u64,
        start: usize,
    ) -> Result<Vec<f64>> {
        check_inputs(inputs)?;
        check_count(start.saturating_add(count), inputs.len())?;
        let varying = Varying::of(inputs)?;
        // A rare member needs as many runs as any other.
        let evened = |input: &Input| match input.is_correlated() {
            true => Ok(input.clone()),
            false => input.evened(),
        };
        let evened = varying
            .inputs
            .iter()
            .map(evened)
            .collect::<Result<Vec<_>>>()?;
        let points = sobol_points(&evened, seed, start..start + count, |_| false)?;
        let mut points = to_user(&varying.inputs, &points)?;
        if start == 0 {
            Unseen::among(&varying.inputs, None, std::iter::empty())
                .put_into(&mut points, evened.len());
        }
        varying.widen(&points)
    }

    /// Learns from the `runs`, going on from the [`memo`](Self::memo) of an earlier step. Unless told
    /// to `relearn`, it takes that as it is, which rebuilds the step cheaply.
    pub fn new(
        runs: Runs,
        settings: Settings,
        memo: &str,
        relearn: bool,
        tuning: &Tuning,
    ) -> Result<Self> {
        runs.check(&settings)?;
        let varying = Varying::of(runs.inputs)?;
        let (inputs, finished) = (&varying.inputs, runs.that_are(State::Finished)?);
        let runs = Runs {
            inputs,
            points: &varying.narrow(runs.points)?,
            ..runs
        };
        // Runs that were chosen here cover the inputs, and lie in no pattern.
        let is_table = 2 * runs.given > finished.len() && finished.len() >= 8;
        let table = runs.canonical(if is_table { &finished } else { &[] })?;
        let levels = Levels::of(inputs, &table);
        let place = |&(input, x): &(usize, f64)| Some((varying.position(input)?, x));
        let settled = settings
            .breaks
            .settled
            .iter()
            .filter_map(|&k| varying.position(k));
        let known = KnownBreaks {
            places: &Vec::from_iter(settings.breaks.places.iter().filter_map(place)),
            settled: &Vec::from_iter(settled.chain(levels.sparse())),
            ..settings.breaks
        };

        let failures = failures_of(&runs, &varying.narrow(settings.failed)?)?;
        let fidelity = settings.fidelity.and_then(|(input, levels)| {
            let input = varying.position(input)?;
            let canonical = |&(x, cost): &(f64, f64)| (inputs[input].to_canonical(x), cost);
            let levels = levels.iter().map(canonical).collect();
            Some(Fidelity { input, levels })
        });
        let probes = Probes::new(&runs, &failures, fidelity.as_ref())?;
        let is_swept = is_table && are_sweeps(&table);
        let bases = |own| {
            Ok::<_, Error>(Arc::new(Bases {
                is_swept,
                ..Bases::new(inputs, |k| levels.count(k))?.with_fidelity(own)
            }))
        };
        let plain = bases(fidelity.as_ref().map(Fidelity::finest_alone))?;
        let given = Given {
            runs: &runs,
            settings: &settings,
            varying: &varying,
            bases: match fidelity {
                Some(_) => [plain, bases(fidelity.clone())?],
                None => [Arc::clone(&plain), plain],
            },
        };
        let (mut tuning, mut memo) = (*tuning, Memo::read(memo));
        // A scale or a ridge would bring interactions back in, and no run vouches for those.
        if is_swept {
            tuning.prior.curvature = 0.0;
            tuning.search.late_runs = 0;
            tuning.error.coverage_slack = 1.0;
        }
        let coverage = match is_table {
            true => Coverage::of(&given.bases[0], &table, &probes, &tuning)?,
            false => None,
        };
        if coverage.is_some() || !levels.is_empty() {
            tuning.terms.least_misfit = 1e-12;
        }
        let (tuning, doubts_runs) = (&tuning, !settings.believes_all);
        let model = Problem {
            known,
            relearn,
            doubts_runs,
            tuning,
        }
        .model(&given, &mut memo)?;
        let builder = Builder {
            varying: &varying,
            probes: &probes.points,
            coverage: coverage.as_ref(),
            levels: &levels,
            known: &known,
            fidelity: fidelity.as_ref(),
            tuning,
        };
        let uncertainty = builder.build(&model)?;
        let mut estimate = Estimate::new(
            &model,
            &uncertainty,
            (&probes, &varying),
            (&runs, &settings),
            &tuning.error,
        )?;
        let ended = (0..runs.len()).filter(|&run| runs.states[run] != State::Pending);
        let level = fidelity.as_ref().map(|own| own.input);
        estimate.is_checked &=
            Unseen::among(inputs, level, ended.map(|run| runs.point(run))).is_empty();
        let cost = |run: usize| match &fidelity {
            Some(own) => own.levels[own.rank_of(&runs, run)].1,
            None => 1.0,
        };
        let spent: f64 = (runs.given..runs.len()).map(cost).sum();
        let suspects = unrepeated(&model, &runs)?;
        estimate.is_checked &= suspects.rows() == 0;
        Ok(Self {
            suspects,
            probes: probes.points,
            fidelity,
            has_gaps: levels.sparse().next().is_some()
                || coverage.is_some_and(|own| own.largest > NEGLIGIBLE),
            pending: runs.canonical(&runs.that_are(State::Pending)?)?,
            unseen: Unseen::among(inputs, level, (0..runs.len()).map(|run| runs.point(run))),
            planned: runs.len(),
            spare: (spent - 1e-9).ceil() - spent,
            seed: settings.seed,
            tuning: *tuning,
            uncertainty: Arc::new(uncertainty),
            model,
            memo,
            estimate,
            failures,
            finished,
            varying,
        })
    }

    /// The approximation and its errors.
    pub fn estimate(&self) -> &Estimate {
        &self.estimate
    }

    /// Its standard errors.
    pub fn uncertainty(&self) -> &Arc<Uncertainty> {
        &self.uncertainty
    }

    /// The same for the function that users get, which is quicker to evaluate.
    pub fn shortened(&self) -> Result<Uncertainty> {
        let shortener = Shortener {
            varying: &self.varying,
            probes: &self.probes,
            loss: self.tuning.terms.loss,
        };
        shortener.finished(&self.model, &self.uncertainty)
    }

    /// Whether given runs leave wide gaps that no left-out run vouches for.
    pub fn has_gaps(&self) -> bool {
        self.has_gaps
    }

    /// The numbers of the runs that some output discounts, rising.
    pub fn outliers(&self) -> Vec<usize> {
        Vec::from_iter(self.model.outliers())
    }

    /// The positions of the inputs whose slopes contradict the values, and are not used.
    pub fn contradicting(&self) -> Vec<usize> {
        let own = self.memo.contradicting().into_iter();
        own.filter_map(|k| self.varying.positions.get(k).copied())
            .collect()
    }

    /// For each output: its left-out error without slopes and coarse runs over that of the result, or
    /// NaN; and whether the result uses slopes, and coarse runs.
    pub fn gains(&self) -> Vec<(f64, bool, bool)> {
        let of_block = |block: &Block| {
            let all = &block.main().observations;
            let own = (
                block.gain.unwrap_or(f64::NAN),
                all.rows() > all.len(),
                all.bases.coarse_levels() > 0,
            );
            std::iter::repeat_n(own, block.outputs())
        };
        self.model.blocks.iter().flat_map(of_block).collect()
    }

    /// What the next step goes on from, as JSON.
    pub fn memo(&self) -> String {
        self.memo.text()
    }

    /// Each finished run as predicted without it. An output that does not use the run gets NaN.
    pub fn left_out(&self) -> Result<Vec<f64>> {
        let (outputs, mut first) = (self.model.extents.len(), 0);
        let mut table = memory::filled(f64::NAN, self.finished.len() * outputs)?;
        for block in &self.model.blocks {
            let predicted = block.left_out()?;
            for (i, run) in block.runs.iter().enumerate() {
                let row = self.finished.partition_point(|other| other < run);
                table[row * outputs + first..][..block.outputs()]
                    .copy_from_slice(&predicted.row(i));
            }
            first += block.outputs();
        }
        Ok(table)
    }

    /// The coordinates for a grid: the warps of the output with the largest error, and each output's
    /// scale. A grid has no pieces, and its nodes go beyond where a distribution's warp is smooth.
    pub fn coordinates(&self) -> (Vec<Warp>, Vec<Scale>) {
        let mut warps = vec![Warp::Identity; self.varying.all.len()];
        let (mut scales, mut largest) = (Vec::new(), 0.0);
        for (block, errors) in self.model.blocks_with(&self.estimate.rms_error) {
            let (main, error) = (block.main(), errors[0] / self.model.units[scales.len()]);
            let is_plain = block.parts.is_none() && main.cuts.is_empty();
            if is_plain && error > largest {
                largest = error;
                for &(k, warp) in &main.posterior.prior.variables.warps {
                    if self.varying.inputs[k].is_uniform() {
                        warps[self.varying.positions[k]] = warp;
                    }
                }
            }
            let scale = if is_plain && errors.len() == 1 {
                main.links[0].scale
            } else {
                Scale::Identity
            };
            scales.extend(errors.iter().map(|_| scale));
        }
        (warps, scales)
    }

    /// The next `count` runs, where the error is expected to be largest. With levels, runs that cost
    /// as much as so many at the finest.
    pub fn propose(&self, count: usize) -> Result<Vec<f64>> {
        let inputs = &self.varying.inputs;
        check_count(count, inputs.len())?;
        let mut points = to_user(inputs, &self.designer().anywhere(count)?)?;
        self.unseen.put_into(&mut points, inputs.len());
        self.varying.widen(&points)
    }

    /// Up to `count` of the `candidates`: those that do most to lower the standard errors at all of
    /// them, each weighted by its stake. An output's error counts in its unit, or not at all if that
    /// is 0. Without `units`, they are those of the tolerances.
    pub fn propose_among(
        &self,
        candidates: &[f64],
        stakes: &[f64],
        units: Option<&[f64]>,
        count: usize,
    ) -> Result<Vec<f64>> {
        let (inputs, units) = (&self.varying.inputs, units.unwrap_or(&self.model.units));
        check_count(count.max(stakes.len()), inputs.len())?;
        let candidates = &self.varying.narrow(candidates)?;
        require!(
            candidates.len() == stakes.len() * inputs.len()
                && candidates.iter().chain(stakes).all(|x| x.is_finite()),
            "each candidate needs finite coordinates and a stake"
        );
        require!(
            units.len() == self.model.units.len(),
            "each output needs a unit"
        );
        let candidates = to_canonical(inputs, candidates)?;
        self.varying.widen(&to_user(
            inputs,
            &self.designer().among(candidates, stakes, units, count)?,
        )?)
    }

    fn designer(&self) -> Designer<'_> {
        Designer {
            model: &self.model,
            inputs: &self.varying.inputs,
            suspects: &self.suspects,
            fidelity: self.fidelity.as_ref(),
            failures: &self.failures,
            pending: &self.pending,
            planned: self.planned,
            spare: self.spare,
            seed: self.seed,
            tuning: &self.tuning,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::eval::Evaluator;

    #[test]
    fn the_shortened_draws_are_typically_within_15_percent_of_the_standard_error() -> Result<()> {
        let (range, normal) = (Input::range(-1.0, 1.0)?, Input::normal(0.0, 0.4)?);
        for (input, width, count) in [(&range, 4, 60), (&range, 8, 100), (&normal, 6, 150)] {
            let inputs = &vec![input.clone(); width];
            let points = &Learner::first_points(inputs, count, 0, 0)?;
            let model = |x: &[f64]| {
                (x[0] * x[1]).sin() + (x.iter().sum::<f64>() / 4.0).exp() / (3.0 + x[2])
            };
            let values = &Vec::from_iter(points.chunks(width).map(model));
            let (states, given) = (&vec![State::Finished; count], 0);
            let runs = Runs {
                inputs,
                points,
                values,
                states,
                given,
            };
            let learner = Learner::new(runs, Settings::default(), "", true, &Tuning::default())?;

            let (fresh, best) = (
                sobol_points(inputs, 1, 0..1000, |_| false)?,
                &learner.model.blocks[0].regressions[0],
            );
            let (_, exact) = best.posterior.at(&fresh)?;
            let shortened = learner.shortened()?;
            let draws = shortened.draws().expect("it has a posterior");
            let table = Evaluator::of(draws)?.at(&to_user(inputs, &fresh)?)?;
            let ratio = |(row, exact): (&[f64], f64)| {
                (row.iter().map(|x| x * x).sum::<f64>() / exact).sqrt()
            };
            let mut ratios = Vec::from_iter(table.chunks(draws.outputs()).zip(exact).map(ratio));
            ratios.sort_by(f64::total_cmp);
            let close = ratios
                .iter()
                .filter(|ratio| (*ratio - 1.0).abs() < 0.15)
                .count();
            println!(
                "{close} of 1000 are within 15%; the median ratio is {:.3}",
                ratios[500]
            );
            assert!(
                close > 600 && ratios[10] > 0.6 && ratios[990] < 1.5,
                "{close}"
            );
        }
        Ok(())
    }
}
