//! From one setting of the hyperparameters to the nearest likeliest, by a damped Newton method.

use super::derivatives::Derivatives;
use super::evidence::{Evidence, Sample};
use super::hyper::{Belief, Hyper, NOISE};
use super::targets::scale_of;
use super::terms::Terms;
use crate::Result;
use crate::learn::dense::{Cholesky, Matrix};
use crate::learn::tuning::{LearnTuning, SearchTuning};

/// Steps between two choices of the terms.
const STEPS_PER_CHOICE: usize = 3;
/// Shorter steps that are tried before giving up.
const RETRIES: usize = 4;

/// Where a descent ended.
pub(super) struct Found {
    pub hyper: Hyper,
    /// How many hyperparameters the runs decided, rather than the prior.
    pub fitted: f64,
    /// The loss, plus the price of those that shape the variables. Lower is better.
    pub score: f64,
    /// The slopes of [`Derivatives`].
    pub slopes: Matrix,
}

/// How many terms are regressed on this many runs.
pub(super) fn term_count(runs: usize, inputs: usize, tuning: &LearnTuning) -> usize {
    let tuning = &tuning.terms;
    let wanted = (tuning.per_run * runs as f64) as usize + tuning.extra + inputs;
    let affordable = (tuning.most_work / runs as f64).sqrt() as usize;
    wanted.min(affordable).min(tuning.most).max(2)
}

/// The likelihood of a setting, with the terms that it makes likeliest.
pub(super) fn assess(
    sample: &Sample,
    hyper: &Hyper,
    tuning: &LearnTuning,
) -> Result<Option<(Terms, Evidence)>> {
    let kept = term_count(sample.points.rows(), hyper.layout.inputs, tuning);
    let terms = Terms::likeliest(hyper, kept, &sample.domain.max_degrees(hyper))?;
    Ok(Evidence::new(sample, &terms, hyper)?.map(|evidence| (terms, evidence)))
}

/// The root mean square of the left-out errors of the outputs, in half spreads.
pub(super) fn error_in_units(sample: &Sample, hyper: &Hyper, tuning: &LearnTuning) -> Result<f64> {
    let Some((_, evidence)) = assess(sample, hyper, tuning)? else {
        return Ok(f64::MAX);
    };
    let (diagonal, mut squares) = (evidence.factor.inverse_diagonal()?, 0.0);
    // A field has no scales, and its modes are in those units already.
    if evidence.targets.units.is_empty() {
        let each = evidence.weights.row_squares()?.into_iter().zip(&diagonal);
        squares = each
            .map(|(square, precision)| square / (precision * precision))
            .sum();
        squares /= sample.extents.len() as f64;
    }
    for (j, (offset, gain)) in evidence.targets.units.iter().enumerate() {
        let scale = scale_of(hyper, sample.extents, j);
        for (i, precision) in diagonal.iter().enumerate() {
            let target = evidence.targets.columns[(i, j)] - evidence.weights[(i, j)] / precision;
            let miss = scale.inverse(offset + gain * target) - sample.source[(i, j)];
            squares += sample.extents[j].standardize(miss).powi(2);
        }
    }
    Ok((squares / diagonal.len() as f64).sqrt())
}

/// Whether a `new` setting has a far larger left-out error than the `old`. It can be likelier all
/// the same, by predicting most runs better and a few far worse.
pub(super) fn errs_more(
    sample: &Sample,
    new: &Hyper,
    old: &Hyper,
    tuning: &LearnTuning,
) -> Result<bool> {
    let most = tuning.breaks.setback * error_in_units(sample, old, tuning)?;
    Ok(error_in_units(sample, new, tuning)? > most)
}

/// Decides when a descent ends.
struct Progress<'a> {
    tuning: &'a SearchTuning,
    runs: f64,
    /// The score to beat, if there is one.
    rival: Option<f64>,
    taken: usize,
    /// The gain of a step, of late.
    pace: f64,
}

impl Progress<'_> {
    fn is_settled(&self, gain: f64) -> bool {
        gain < self.tuning.settled * (self.runs / 100.0).max(0.5)
    }

    /// Notes a step that gained this much, and says whether another is worth its cost.
    fn goes_on(&mut self, gain: f64, loss: f64) -> bool {
        let tuning = self.tuning;
        (self.taken, self.pace) = (self.taken + 1, gain.max(self.pace / 2.0));
        let effort = (tuning.cheap_runs / self.runs).min(1.0);
        let is_early = (self.taken as f64) < (tuning.steps as f64 * effort * effort.sqrt()).round();
        self.taken < tuning.most_steps
            && match self.rival.filter(|&rival| rival < loss) {
                Some(rival) => self.taken < 2 || loss - rival < tuning.patience * self.pace,
                None => is_early || gain > tuning.brisk * self.runs,
            }
    }
}

/// Goes downhill from `hyper`, of which what [`assess`] says may be `known`. It gives up once it
/// has no hope of beating the score of a `rival`.
pub(super) fn descend(
    sample: &Sample,
    mut hyper: Hyper,
    mut known: Option<(Terms, Evidence)>,
    rival: Option<f64>,
    tuning: &LearnTuning,
) -> Result<Found> {
    let runs = sample.points.rows();
    let belief = Belief::new(&hyper, runs, &tuning.prior);
    let mut progress = Progress {
        tuning: &tuning.search,
        runs: runs as f64,
        rival,
        taken: 0,
        pace: 0.0,
    };
    let (mut damping, mut loss, mut last) = (1.0, f64::INFINITY, None);
    'descent: loop {
        if known.is_none() {
            known = assess(sample, &hyper, tuning)?;
        }
        let Some((terms, mut evidence)) = known.take() else {
            break;
        };
        loss = evidence.loss + belief.penalty(&hyper);
        for since_choice in 0..STEPS_PER_CHOICE {
            let derivatives = Derivatives::new(sample, &terms, &hyper, &evidence)?;
            drop(evidence);
            let newton = last.insert(Newton::new(derivatives, &belief, &hyper));
            let mut better = None;
            for _ in 0..RETRIES {
                if let Some(next) = newton.step(&belief, &hyper, damping, tuning.search.reach)?
                    && let Some(evidence) = Evidence::new(sample, &terms, &next)?
                    && evidence.loss + belief.penalty(&next) < loss
                {
                    better = Some((next, evidence));
                    break;
                }
                damping = 5.0 * damping + 1.0;
            }
            let Some(better) = better else {
                break 'descent;
            };
            (hyper, evidence) = better;
            damping /= 3.0;
            let gain = loss - evidence.loss - belief.penalty(&hyper);
            loss -= gain;
            // Other terms may let a descent go on that has settled with these.
            match (
                progress.goes_on(gain, loss),
                progress.is_settled(gain),
                since_choice,
            ) {
                (false, _, _) | (_, true, 0) => break 'descent,
                (_, true, _) => break,
                _ => {}
            }
        }
    }
    let (price, fitted) = last
        .as_ref()
        .map_or(Ok((0.0, 0.0)), |newton| newton.complexity(&hyper))?;
    let slopes = last.map_or(Matrix::zeros(0, 0), |newton| Ok(newton.derivatives.slopes))?;
    Ok(Found {
        hyper,
        fitted,
        score: loss + price,
        slopes,
    })
}

/// A quadratic model of the loss and the prior's penalty.
struct Newton {
    derivatives: Derivatives,
    stiffness: Vec<f64>,
}

impl Newton {
    fn new(mut derivatives: Derivatives, belief: &Belief, hyper: &Hyper) -> Self {
        let stiffness: Vec<f64> = (0..hyper.values.len())
            .map(|place| belief.stiffness(hyper, place))
            .collect();
        for (place, stiffness) in stiffness.iter().enumerate() {
            derivatives.gradient[place] += stiffness * belief.offset(hyper, place);
            derivatives.curvature[(place, place)] *= 1.0 + 1e-12;
            derivatives.curvature[(place, place)] += stiffness;
        }
        Self {
            derivatives,
            stiffness,
        }
    }

    /// The model's minimum, drawn towards `from` by the `damping` and cut to the `reach`.
    fn step(
        &self,
        belief: &Belief,
        from: &Hyper,
        damping: f64,
        reach: f64,
    ) -> Result<Option<Hyper>> {
        let mut curvature = self.derivatives.curvature.try_clone()?;
        for (place, stiffness) in self.stiffness.iter().enumerate() {
            curvature[(place, place)] += damping * (stiffness + 0.02 * curvature[(place, place)]);
        }
        let Some(factor) = Cholesky::new(curvature)? else {
            return Ok(None);
        };
        let mut step = Matrix::from_table(&self.derivatives.gradient, 1)?;
        factor.solve(step.view_mut())?;
        let step = step.column(0);
        let length = |place: usize| match place {
            NOISE => step[place].abs() / 4.0,
            _ => step[place].abs() / belief.deviations[place].max(belief.offset(from, place).abs()),
        };
        let cut = (0..step.len()).map(length).fold(reach, f64::max) / reach;
        let mut next = from.clone();
        next.values
            .iter_mut()
            .zip(step)
            .for_each(|(value, step)| *value -= step / cut);
        next.keep_within_limits();
        Ok(step.iter().all(|step| step.is_finite()).then_some(next))
    }

    /// Occam's factor for the warps, ridges and scales, as a loss; and how many hyperparameters of
    /// all kinds the runs decide.
    fn complexity(&self, hyper: &Hyper) -> Result<(f64, f64)> {
        let relative = |first: usize| {
            let size = self.stiffness.len() - first;
            Cholesky::new(Matrix::from_fn(size, size, |i, j| {
                let (i, j) = (first + i, first + j);
                self.derivatives.curvature[(i, j)] / (self.stiffness[i] * self.stiffness[j]).sqrt()
            })?)
        };
        let (Some(shaping), Some(all)) = (relative(hyper.layout.warps.start)?, relative(0)?) else {
            return Ok((0.0, self.stiffness.len() as f64));
        };
        let fitted: f64 = all.inverse_diagonal()?.iter().map(|left| 1.0 - left).sum();
        Ok((shaping.half_log_determinant(), fitted.max(0.0)))
    }
}
