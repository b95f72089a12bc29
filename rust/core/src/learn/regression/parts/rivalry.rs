//! The choice between one regression and several parts.

use super::discovery::Discovery;
use super::fit::Parts;
use super::labels::typical;
use crate::Result;
use crate::learn::cuts::Cut;
use crate::learn::dense::Matrix;
use crate::learn::estimate::Estimate;
use crate::learn::memo::{Memo, PartsMemo};
use crate::learn::regression::ladder::spread_order;
use crate::learn::regression::model::Regression;
use crate::learn::runs::{Goal, Runs, State};
use crate::learn::tuning::{LearnTuning, PartTuning};

/// The step of the differences that give slopes, in standard deviations of an input.
const STEP: f64 = 1e-4;

/// What the runs are best explained by.
#[derive(Debug)]
pub(in crate::learn) enum Fitted {
    /// With the factors on its standard errors.
    Whole(Box<Regression>, Vec<f64>),
    Parts(Box<Parts>),
}

impl Fitted {
    /// As for [`Regression::new`].
    pub fn new(
        runs: &Runs,
        goal: &Goal,
        memo: &mut Memo,
        relearn: bool,
        tuning: &LearnTuning,
    ) -> Result<(Self, Estimate)> {
        let (limits, finished) = (&tuning.parts, runs.that_are(State::Finished)?);
        let is_open = runs.outputs() == 1
            && (2..=limits.most_inputs).contains(&runs.inputs.len())
            && (!goal.breaks.is_complete && goal.breaks.places.is_empty())
            && memo.grid_start.is_none();
        let mut kept = memo.parts.take().filter(|_| is_open);
        let labelled = |kept: &PartsMemo| kept.members.iter().filter(|&&bits| bits > 0).count();
        let before = kept.as_ref().map_or(memo.runs, labelled);
        let mut parts = match &mut kept {
            Some(kept) => Parts::new(
                runs,
                goal,
                kept,
                relearn && before != finished.len(),
                tuning,
            )?,
            None => None,
        };
        let was_leading = parts.is_some();
        // A jump may yet turn out to lie along an input, where the whole regression does better.
        let is_early = finished.len() <= tuning.search.last_restart_runs;
        let is_settled = (parts.as_ref().zip(kept.as_ref())).is_some_and(|(parts, kept)| {
            let is_rout =
                parts.error < limits.rout * kept.rival && !(is_early && parts.sides.is_some());
            !relearn || before == finished.len() || is_rout
        });
        let whole = (!is_settled).then(|| Regression::new(runs, goal, memo, relearn, tuning));
        let whole = whole.transpose()?;
        let rival = match &whole {
            Some(whole) if is_open => error_of(runs, &finished, &whole.left_out()?),
            _ => kept.as_ref().map_or(0.0, |kept| kept.rival),
        };

        // A search for each so many more runs, however small the batches are.
        let stage =
            |runs: usize| (libm::log(runs as f64 + 1.0) / libm::log(limits.growth)) as usize;
        let error = parts
            .as_ref()
            .map_or(rival, |parts| parts.whole_error().min(rival));
        if (is_open && relearn && stage(finished.len()) > stage(before))
            && finished.len() >= limits.runs_per_input * (runs.inputs.len() + 1)
            && before <= limits.last_runs
            && let Some(mut new) = discover(runs, (whole.as_ref(), parts.as_ref()), error, tuning)?
            && let Some(found) = Parts::new(runs, goal, &mut new, true, tuning)?
            && (parts.as_ref()).is_none_or(|parts| found.replaces(parts, limits))
        {
            (kept, parts) = (Some(new), Some(found));
        }
        let beaten =
            parts.take_if(|parts| whole.is_some() && !parts.beats(rival, was_leading, limits));
        // A cut closes in on a jump far faster than a surface does.
        if let Some(parts) = parts.as_ref().filter(|_| relearn && whole.is_some())
            && let Some(cut) = parts.as_cut(runs)?
            && !goal.breaks.settled.contains(&cut.input)
            && let Some((mut cut_whole, own)) = with_cut(runs, goal, cut, tuning)?
            && error_of(runs, &finished, &cut_whole.left_out()?) < parts.whole_error()
        {
            *memo = own;
            let (estimate, inflation) = cut_whole.written_out(runs, goal, memo)?;
            return Ok((Self::Whole(Box::new(cut_whole), inflation), estimate));
        }
        if let Some((mut parts, kept)) = parts.zip(kept.clone()) {
            let estimate = parts.summarize(runs, goal, &kept)?;
            memo.parts = Some(PartsMemo { rival, ..kept });
            return Ok((Self::Parts(Box::new(parts)), estimate));
        }
        let anew = || Regression::new(runs, goal, memo, relearn, tuning);
        let mut whole = whole.map_or_else(anew, Ok)?;
        let (estimate, inflation) = whole.written_out(runs, goal, memo)?;
        // Runs that crowd along a jump can flatter a regression that swings wildly elsewhere.
        if let Some((mut parts, kept)) = beaten.zip(kept).filter(|_| was_leading)
            && let own = parts.summarize(runs, goal, &kept)?
            && estimate.rms_error[0] > own.rms_error[0]
        {
            memo.parts = Some(PartsMemo { rival, ..kept });
            return Ok((Self::Parts(Box::new(parts)), own));
        }
        Ok((Self::Whole(Box::new(whole), inflation), estimate))
    }

    pub fn left_out(&self) -> Result<Vec<f64>> {
        match self {
            Self::Whole(whole, _) => whole.left_out(),
            Self::Parts(parts) => Ok(parts.left_out()),
        }
    }

    pub fn uncertainty(&self, points: &Matrix) -> Result<Vec<f64>> {
        match self {
            Self::Whole(whole, inflation) => whole.uncertainty(points, inflation),
            Self::Parts(parts) => parts.uncertainty(points),
        }
    }

    pub fn choose(&self, count: usize, planned: usize, pending: &Matrix) -> Result<Matrix> {
        match self {
            Self::Whole(whole, _) => whole.choose(count, planned, pending),
            Self::Parts(parts) => parts.choose(count, planned, pending),
        }
    }

    pub fn choose_among(
        &self,
        candidates: &Matrix,
        stakes: &[f64],
        count: usize,
        pending: &Matrix,
    ) -> Result<Matrix> {
        match self {
            Self::Whole(whole, _) => whole.choose_among(candidates, stakes, count, pending),
            Self::Parts(parts) => parts.choose_among(candidates, stakes, count, pending),
        }
    }
}

impl Parts {
    /// Whether it is worth its complexity, beside a whole regression with the `rival` error.
    fn beats(&self, rival: f64, was_leading: bool, tuning: &PartTuning) -> bool {
        let gain = if self.sides.is_some() {
            tuning.jump_gain
        } else {
            tuning.gain
        };
        let is_rout = self.error < tuning.rout * rival;
        self.error < rival * if was_leading { gain.sqrt() } else { gain }
            && self.whole_error() < rival * if is_rout { tuning.jump_credit } else { 1.0 }
    }

    fn replaces(&self, present: &Self, tuning: &PartTuning) -> bool {
        let priced =
            |parts: &Self| parts.whole_error() * tuning.price(parts.pick, parts.parts.len());
        priced(self) < 0.9 * priced(present)
    }
}

/// A whole regression that is learned afresh from one `cut`, and its memo. None if it drops the cut.
fn with_cut(
    runs: &Runs,
    goal: &Goal,
    cut: Cut,
    tuning: &LearnTuning,
) -> Result<Option<(Regression, Memo)>> {
    let mut memo = Memo {
        cuts: vec![cut],
        ..Memo::default()
    };
    let whole = Regression::new(runs, goal, &mut memo, true, tuning)?;
    let is_kept = |other: &Cut| other.input == cut.input && other.shape == cut.shape;
    Ok(memo.cuts.iter().any(is_kept).then_some((whole, memo)))
}

fn error_of(runs: &Runs, finished: &[usize], predicted: &[f64]) -> f64 {
    typical((finished.iter().zip(predicted)).map(|(&run, x)| runs.value(run)[0] - x))
}

/// Labels for parts that may do better than the typical `error` of the present fit.
fn discover(
    runs: &Runs,
    (whole, parts): (Option<&Regression>, Option<&Parts>),
    error: f64,
    tuning: &LearnTuning,
) -> Result<Option<PartsMemo>> {
    let finished = runs.that_are(State::Finished)?;
    let mut rows = spread_order(finished.len())?;
    rows.truncate(tuning.parts.most_runs + tuning.parts.most_runs_per_input * runs.inputs.len());
    let chosen: Vec<usize> = rows.iter().map(|&row| finished[row]).collect();
    let values: Vec<f64> = chosen.iter().map(|&run| runs.value(run)[0]).collect();
    let (low, high) = (values.iter()).fold((f64::MAX, f64::MIN), |(a, b), &x| (a.min(x), b.max(x)));
    let Some(any) = whole.or(parts.map(|parts| &parts.parts[0])) else {
        return Ok(None);
    };
    if !(error > tuning.parts.least_error * (high - low) && low < high) {
        return Ok(None);
    }
    let predict = |points: &Matrix| -> Result<Vec<f64>> {
        match (whole, parts) {
            (None, Some(parts)) => Ok((parts.at(points)?.iter())
                .map(|guess| guess.value(parts.pick))
                .collect()),
            _ => {
                let mean = any
                    .posterior
                    .mean(&any.posterior.prior.variables.warp(points)?)?;
                Ok(mean
                    .column(0)
                    .iter()
                    .map(|&x| any.outputs.value(0, x))
                    .collect())
            }
        }
    };
    let points = runs.canonical(&chosen)?;
    let (here, mut slopes) = (predict(&points)?, points.try_clone()?);
    for k in 0..points.columns() {
        let (mut moved, step) = (
            points.try_clone()?,
            STEP * any.posterior.prior.domain.deviation(k),
        );
        moved.column_mut(k).iter_mut().for_each(|t| *t += step);
        for (i, there) in predict(&moved)?.into_iter().enumerate() {
            slopes[(i, k)] = (there - here[i]) / STEP / (high - low);
        }
    }
    let present = parts.map(|parts| {
        let label =
            |(&row, &value): (&usize, &f64)| parts.guesses[row].likeliest(parts.pick, value);
        (
            parts.parts.len(),
            rows.iter().zip(&values).map(label).collect(),
        )
    });
    let standard: Vec<f64> = values
        .iter()
        .map(|value| (value - low) / (high - low))
        .collect();
    let discovery = Discovery::new(runs.inputs, &points, &standard, &slopes, &tuning.parts)?;
    let best = discovery.best(present)?;
    // The plain prior is at a disadvantage, and so are fewer runs.
    let Some(best) = best.filter(|best| best.error * (high - low) < tuning.parts.handicap * error)
    else {
        return Ok(None);
    };
    let mut members = vec![0; runs.len()];
    for (&run, label) in chosen.iter().zip(&best.labels) {
        members[run] = 1 << label;
    }
    Ok(Some(PartsMemo {
        pick: best.pick,
        rival: 0.0,
        members,
        parts: vec![Memo::default(); best.count],
    }))
}
