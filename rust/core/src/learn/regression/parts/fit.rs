//! A regression per part, each on the runs at which it is the picked one.

use super::labels::{Guess, picked_error};
use super::sides::Sides;
use crate::Result;
use crate::learn::dense::Matrix;
use crate::learn::memo::PartsMemo;
use crate::learn::regression::model::Regression;
use crate::learn::runs::{Goal, Runs, State};
use crate::learn::tuning::LearnTuning;
use crate::polynomial::Pick;

#[derive(Debug)]
pub(in crate::learn) struct Parts {
    pub(super) pick: Pick,
    pub(super) parts: Vec<Regression>,
    /// At each finished run, without it.
    pub(super) guesses: Vec<Guess>,
    /// Their typical error, apart from that of being on the wrong side of a jump.
    pub(super) error: f64,
    pub(super) sides: Option<Sides>,
    /// For each part, how many standard errors it is taken to be able to stray where it is not the
    /// picked one. Runs there do not lower its standard error, but they do refute it.
    pub(super) reach: Vec<f64>,
    /// The factor on each part's standard errors, once it is summarised.
    pub(super) inflation: Vec<f64>,
}

impl Parts {
    /// The parts of a `memo`. If told to `relearn`, it labels the runs anew and improves the memo.
    /// None if a part is left with too few runs.
    pub(super) fn new(
        runs: &Runs,
        goal: &Goal,
        memo: &mut PartsMemo,
        relearn: bool,
        tuning: &LearnTuning,
    ) -> Result<Option<Self>> {
        let finished = runs.that_are(State::Finished)?;
        memo.members.resize(runs.len(), 0);
        let mut fitted = Self::fitted(runs, goal, memo, false, tuning)?;
        let mut learned = 0;
        for round in 0..tuning.parts.rounds * usize::from(relearn) {
            let Some(parts) = &fitted else { break };
            let mut changed = 0;
            for (&run, guess) in finished.iter().zip(&parts.guesses) {
                let members = guess.members(memo.pick, runs.value(run)[0]);
                changed +=
                    usize::from(std::mem::replace(&mut memo.members[run], members) != members);
            }
            if changed == 0 && learned == round {
                break;
            }
            // Wrong labels look like noise, so the hyperparameters must follow the labels.
            let relearn = round % 2 == 0 || changed == 0;
            for part in memo.parts.iter_mut().filter(|_| relearn && round > 0) {
                part.runs = part.runs * 9 / 10;
            }
            learned = if relearn { round + 1 } else { learned };
            fitted = Self::fitted(runs, goal, memo, relearn, tuning)?;
        }
        fitted.map(|parts| parts.with_sides(runs)).transpose()
    }

    fn fitted(
        runs: &Runs,
        goal: &Goal,
        memo: &mut PartsMemo,
        relearn: bool,
        tuning: &LearnTuning,
    ) -> Result<Option<Self>> {
        // The parts become one polynomial, so none can have coordinates of its own.
        let (goal, plain) = (without_breaks(goal), tuning.in_plain_coordinates());
        let finished = runs.that_are(State::Finished)?;
        let points = runs.canonical(&finished)?;
        let (mut parts, mut guesses) = (
            Vec::new(),
            vec![Guess::new(memo.parts.len()); finished.len()],
        );
        for part in 0..memo.parts.len() {
            let states = states_of_part(runs, memo, part);
            let rows = (0..finished.len()).filter(|&i| states[finished[i]] == State::Finished);
            let rows: Vec<usize> = rows.collect();
            if rows.len() < tuning.parts.least_runs {
                return Ok(None);
            }
            let own = Runs {
                states: &states,
                ..*runs
            };
            let regression = Regression::new(&own, &goal, &mut memo.parts[part], relearn, &plain)?;
            if !regression.is_plain() {
                return Ok(None);
            }
            regression.guess(&points, part, &mut guesses)?;
            for (i, &row) in rows.iter().enumerate() {
                let variance = regression.left_out_variances[i];
                regression.note(
                    &mut guesses[row],
                    part,
                    regression.predicted[(i, 0)],
                    variance,
                );
            }
            parts.push(regression);
        }
        let (pick, values) = (
            memo.pick,
            Vec::from_iter(finished.iter().map(|&run| runs.value(run)[0])),
        );
        let reach = |part: usize| {
            let others = (0..finished.len()).filter(|&i| memo.members[finished[i]] != 1 << part);
            let score =
                |i: usize| (guesses[i].means[part] - values[i]).abs() / guesses[i].deviations[part];
            others.map(score).fold(tuning.trust.peak, f64::min)
        };
        Ok(Some(Self {
            error: picked_error(pick, &guesses, &values),
            reach: (0..parts.len()).map(reach).collect(),
            inflation: vec![1.0; parts.len()],
            sides: None,
            pick,
            parts,
            guesses,
        }))
    }

    /// The guesses at canonical points.
    pub(super) fn at(&self, points: &Matrix) -> Result<Vec<Guess>> {
        let mut guesses = crate::memory::filled(Guess::new(self.parts.len()), points.rows())?;
        for (part, regression) in self.parts.iter().enumerate() {
            regression.guess(points, part, &mut guesses)?;
        }
        if let Some(sides) = &self.sides {
            for (guess, side) in guesses.iter_mut().zip(sides.boundary.at(points)?) {
                (guess.means[2], guess.deviations[2]) = side;
            }
        }
        Ok(guesses)
    }

    /// The typical error of all kinds.
    pub(super) fn whole_error(&self) -> f64 {
        self.error
            .hypot(self.sides.as_ref().map_or(0.0, Sides::typical_error))
    }

    pub fn left_out(&self) -> Vec<f64> {
        self.guesses
            .iter()
            .map(|guess| guess.value(self.pick))
            .collect()
    }
}

/// The states in which a part sees only its own runs.
pub(super) fn states_of_part(runs: &Runs, memo: &PartsMemo, part: usize) -> Vec<State> {
    let state = |(state, members): (&State, &u8)| match state {
        State::Finished if members >> part & 1 == 1 => State::Finished,
        _ => State::Pending,
    };
    runs.states.iter().zip(&memo.members).map(state).collect()
}

pub(super) fn without_breaks<'a>(goal: &Goal<'a>) -> Goal<'a> {
    let mut goal = *goal;
    goal.breaks.is_complete = true;
    goal
}

impl Regression {
    /// Writes what it predicts at canonical points, as one `part` of the `guesses`.
    fn guess(&self, points: &Matrix, part: usize, guesses: &mut [Guess]) -> Result<()> {
        let warped = self.posterior.prior.variables.warp(points)?;
        let (mean, variances) = (self.posterior.mean(&warped)?, self.variances(&warped)?);
        for (i, guess) in guesses.iter_mut().enumerate() {
            self.note(guess, part, mean[(i, 0)], variances[i]);
        }
        Ok(())
    }

    fn note(&self, guess: &mut Guess, part: usize, standard: f64, variance: f64) {
        guess.means[part] = self.outputs.value(0, standard);
        let rounding = 8.0 * f64::EPSILON * guess.means[part].abs() + 1e-300;
        guess.deviations[part] = self.unit() * variance.sqrt() + rounding;
    }

    /// The standard error of a plain output where the relative variance is 1.
    pub(super) fn unit(&self) -> f64 {
        self.calibration.factors[0] * self.outputs.magnification(0, 0.0)
    }

    fn is_plain(&self) -> bool {
        let warps = &self.posterior.prior.variables.warps;
        self.outputs.is_plain()
            && warps
                .iter()
                .all(|warp| *warp == crate::input::Warp::Identity)
    }
}
