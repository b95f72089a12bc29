//! What is made of the parts: one polynomial with a value for each, its error, and the next runs.

use std::sync::Arc;

use super::fit::{Parts, states_of_part, without_breaks};
use super::labels::Guess;
use super::sides::Sides;
use crate::input::Warp;
use crate::learn::dense::Matrix;
use crate::learn::estimate::Estimate;
use crate::learn::failures::Failures;
use crate::learn::memo::PartsMemo;
use crate::learn::regression::design::Remaining;
use crate::learn::regression::model::Regression;
use crate::learn::regression::noise::Noise;
use crate::learn::runs::{Goal, Runs};
use crate::polynomial::OutputMap;
use crate::{Approximation, Grid, Interpolant, Result, memory};

/// One run in this many is spread evenly. No standard error can point to a part that is not known.
const EXPLORING: usize = 8;

impl Parts {
    pub(in crate::learn) fn summarize(
        &mut self,
        runs: &Runs,
        goal: &Goal,
        memo: &PartsMemo,
    ) -> Result<Estimate> {
        let (mut estimates, mut surprising) = (Vec::new(), 0.0_f64);
        for (j, part) in self.parts.iter_mut().enumerate() {
            let (states, goal) = (states_of_part(runs, memo, j), without_breaks(goal));
            let own = Runs {
                states: &states,
                ..*runs
            };
            let (estimate, factors) = part.written_out(&own, &goal, &memo.parts[j])?;
            part.failures = Failures::of(runs)?;
            self.inflation[j] = factors[0] / part.tuning.trust.caution;
            surprising = surprising.max(part.surprising_errors(&own)?[0]);
            estimates.push(estimate);
        }
        let mut polynomials: Vec<_> = (estimates.iter())
            .map(|each| &**each.approximation.polynomial())
            .collect();
        let axes = polynomials[0].grid().axes();
        let sign = self
            .sides
            .as_ref()
            .map(|sides| sides.boundary.polynomial(axes))
            .transpose()?;
        polynomials.extend(&sign);
        let approximation = Approximation::new(
            runs.inputs.to_vec(),
            vec![Warp::Identity; runs.inputs.len()],
            Arc::new(side_by_side(&polynomials)?),
            OutputMap::default().with_pick(Some(self.pick)),
            vec![false],
        )?;

        let main = self.main();
        let (probes, typical) = main.probes()?;
        let (guesses, trust) = (self.at(&probes)?, &main.tuning.trust);
        let ends = |(low, high): (f64, f64), x: f64| (low.min(x), high.max(x));
        let values = guesses.iter().map(|guess| guess.value(self.pick));
        let (low, high) = values.fold((f64::MAX, f64::MIN), ends);
        let extents = self
            .parts
            .iter()
            .flat_map(|part| [part.extents[0].low, part.extents[0].high]);
        let (lowest, highest) = extents.fold((f64::MAX, f64::MIN), ends);
        let spread = vec![(high - low).min(highest - lowest)];
        let errors = guesses.iter().map(|guess| self.error_at(guess, trust.peak));
        let error = errors.fold(surprising, f64::max);
        let typical_errors = guesses[..typical]
            .iter()
            .map(|guess| self.error_at(guess, 1.0));
        let rms = typical_errors.fold(0.0, f64::hypot) / (typical as f64).sqrt();
        let (allowed, noise) = (goal.tolerance.goal(0, &spread), main.calibration.noise[0]);
        let is_checked = self
            .parts
            .iter()
            .zip(&estimates)
            .all(|(part, estimate)| estimate.is_checked || part.extents[0].is_constant);
        let is_drowned = matches!(noise, Noise::Known(size) if rms < size);
        // As for a gap along an input, the layer in doubt counts by its root mean square.
        let sides = self.sides.as_ref();
        let layer = sides.map_or(0.0, |sides| {
            sides.height * (trust.peak * sides.doubt.sqrt()).min(1.0)
        });
        Ok(Estimate {
            wrong_side: sides.map(|sides| (sides.doubt, error)),
            approximation: Arc::new(approximation.with_breaks(self.breaks(
                &probes,
                &guesses,
                &goal.breaks,
            )?)?),
            error: vec![error.max(layer)],
            allowed: vec![allowed],
            spread,
            rms_error: vec![rms.hypot(sides.map_or(0.0, Sides::rms_error))],
            noise: vec![noise.size()],
            is_checked,
            is_noise_bound: is_checked && is_drowned && allowed > 0.0 && error > 2.0 * allowed,
            is_narrowing: layer > error.max(allowed),
        })
    }

    /// The part with the most runs, unless it is a constant.
    pub(super) fn main(&self) -> &Regression {
        let size = |part: &&Regression| (!part.extents[0].is_constant, part.predicted.rows());
        self.parts.iter().max_by_key(size).unwrap_or(&self.parts[0])
    }

    /// What this many standard `errors` in one part do to the picked value.
    fn sway(&self, guess: &Guess, part: usize, errors: f64) -> f64 {
        let deviation = self.inflation[part] * guess.deviations[part];
        match part == guess.active(self.pick) {
            true => errors * deviation,
            false => guess.sway(self.pick, part, errors.min(self.reach[part]) * deviation),
        }
    }

    fn error_at(&self, guess: &Guess, errors: f64) -> f64 {
        let each = (0..self.parts.len()).map(|part| self.sway(guess, part, errors));
        each.fold(0.0, f64::hypot)
    }

    /// What the chance of being on the wrong side of a jump adds to a standard error.
    fn side_error(&self, guess: &Guess) -> f64 {
        let chance = libm::erfc(guess.means[2].abs() / guess.deviations[2] / 2.0) / 2.0;
        match self.sides {
            Some(_) => (guess.means[1] - guess.means[0]).abs() * chance.sqrt(),
            None => 0.0,
        }
    }

    /// The standard errors at canonical points.
    pub fn uncertainty(&self, points: &Matrix) -> Result<Vec<f64>> {
        let trust = &self.main().tuning.trust;
        let error = |guess: &Guess| match self.error_at(guess, trust.peak) / trust.peak {
            error if error.is_nan() => f64::INFINITY,
            error => (trust.caution * error).hypot(self.side_error(guess)),
        };
        Ok(self.at(points)?.iter().map(error).collect())
    }

    pub fn choose(&self, count: usize, planned: usize, pending: &Matrix) -> Result<Matrix> {
        let near = self.near_surface(count, planned)?;
        let mut table = near.map_or(Ok(Vec::new()), |near| near.to_table())?;
        let rest = count - table.len() / pending.columns();
        table.extend(self.choose_within(rest, planned, pending)?.to_table()?);
        Matrix::from_table(&table, pending.columns())
    }

    /// As for one regression, with the variance of whichever part may be the picked one.
    fn choose_within(&self, count: usize, planned: usize, pending: &Matrix) -> Result<Matrix> {
        let main = self.main();
        let (twins, tuning) = (main.twins(count, pending)?, &main.tuning.design);
        let wanted = count - twins.rows();
        let chosen = (wanted - (planned % EXPLORING + wanted) / EXPLORING).min(tuning.most_chosen);
        let (even, pool) = (wanted - chosen, (3 * chosen).max(tuning.candidates));
        // The first candidates follow the distribution.
        let (candidates, mut worth) = main.candidates(even + pool, planned)?;
        let mut rows: Vec<usize> = (0..candidates.rows()).collect();
        let safety = main.failures.safety(&candidates)?;
        rows.sort_by_key(|&row| safety[row] < 0.7);
        rows.truncate(even);
        rows.iter().for_each(|&row| worth[row] = -1.0);

        for part in &self.parts {
            part.heed_surprises(&candidates, &mut worth)?;
        }
        let (first, waiting) = (candidates.rows(), pending.rows().min(tuning.most_chosen));
        let open: Vec<usize> = (0..first).filter(|&row| worth[row] >= 0.0).collect();
        let points = Matrix::from_fn(open.len() + waiting, pending.columns(), |i, k| {
            match open.get(i) {
                Some(&row) => candidates[(row, k)],
                None => pending[(pending.rows() - 1 - (i - open.len()), k)],
            }
        })?;
        let (guesses, peak) = (self.at(&points)?, main.tuning.trust.peak);
        let mut states = Vec::new();
        for (j, part) in self
            .parts
            .iter()
            .enumerate()
            .filter(|(_, part)| part.unit() > 0.0)
        {
            let prior = &part.posterior.prior;
            let covariance = part.posterior.covariance(&prior.variables.warp(&points)?)?;
            let remaining =
                Remaining::new(covariance, prior.misfit + prior.noise, waiting + chosen)?;
            let share = |guess: &Guess| self.sway(guess, j, peak) / (peak * guess.deviations[j]);
            let unit = part.unit() / main.unit();
            let weights: Vec<f64> = guesses
                .iter()
                .map(|guess| (unit * share(guess)).powi(2))
                .collect();
            states.push((remaining, weights));
        }
        let observe = |states: &mut [(Remaining, Vec<f64>)], i: usize| {
            let mut concerned = states.iter_mut().filter(|state| state.1[i] > 0.0);
            concerned.try_for_each(|state| state.0.observe(i))
        };
        (open.len()..points.rows()).try_for_each(|i| observe(&mut states, i))?;
        for _ in 0..chosen {
            let score = |i: usize| match worth[open[i]] {
                ..0.0 => -1.0,
                worth => {
                    worth
                        * states
                            .iter()
                            .map(|(left, of)| of[i] * left.variances[i])
                            .sum::<f64>()
                }
            };
            let best = (0..open.len())
                .max_by(|&a, &b| score(a).total_cmp(&score(b)))
                .unwrap_or(0);
            observe(&mut states, best)?;
            worth[open[best]] = -1.0;
            rows.push(open[best]);
        }
        Matrix::from_fn(count, pending.columns(), |i, k| match rows.get(i) {
            Some(&row) => candidates[(row, k)],
            None => twins[(i - rows.len(), k)],
        })
    }

    /// Each part chooses among the candidates at which it is the picked one, by its share of the
    /// stakes.
    pub fn choose_among(
        &self,
        candidates: &Matrix,
        stakes: &[f64],
        count: usize,
        pending: &Matrix,
    ) -> Result<Matrix> {
        let (guesses, mut table) = (self.at(candidates)?, Vec::new());
        let mut left: f64 = stakes.iter().sum();
        for (j, part) in self.parts.iter().enumerate() {
            let rows = (0..stakes.len()).filter(|&i| guesses[i].active(self.pick) == j);
            let rows: Vec<usize> = rows.collect();
            let own: Vec<f64> = rows.iter().map(|&i| stakes[i]).collect();
            let (stake, room) = (
                own.iter().sum::<f64>(),
                count - table.len() / pending.columns(),
            );
            let share = ((room as f64 * stake / left).round() as usize).min(room);
            left -= stake;
            if share > 0 {
                let chosen = part.choose_among(&candidates.select(&rows)?, &own, share, pending)?;
                table.extend(chosen.to_table()?);
            }
        }
        Matrix::from_table(&table, pending.columns())
    }
}

/// One polynomial with the values of several, which have the same nodes.
fn side_by_side(polynomials: &[&Interpolant]) -> Result<Interpolant> {
    let mut set = polynomials[0].grid().set().try_clone(0)?;
    for polynomial in &polynomials[1..] {
        (polynomial.grid().set().iter()).try_for_each(|index| set.insert_closed(index))?;
    }
    let mut surpluses = memory::with_capacity(set.len() * polynomials.len())?;
    for index in set.iter() {
        let own = |of: &&Interpolant| {
            of.grid()
                .set()
                .find(index)
                .map_or(0.0, |id| of.surpluses()[id])
        };
        surpluses.extend(polynomials.iter().map(own));
    }
    let grid = Grid::new(polynomials[0].grid().axes().to_vec(), set)?;
    Interpolant::from_surpluses(Arc::new(grid), surpluses)
}
