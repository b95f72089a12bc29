//! One step of learning: the choice between the regression and the grid.

use super::coverage::Gaps;
use super::dense::Matrix;
use super::estimate::{Estimate, largest_ratio};
use super::grid::{LearnedGrid, Plan};
use super::memo::Memo;
use super::regression::{Fitted, coordinates};
use super::runs::{Goal, KnownBreaks, Runs, State, check_inputs, to_canonical, to_user};
use super::sample::spread;
use super::tuning::{GridTuning, LearnTuning};
use super::unseen::Unseen;
use super::varying::Varying;
use crate::base::require;
use crate::input::{Input, Warp, count_points};
use crate::limits::{self, MAX_NODES, MAX_VALUES};
use crate::polynomial::{Break, BreakKind};
use crate::{Result, memory};

/// Runs to make next.
#[derive(Clone, Debug)]
pub struct Batch {
    /// Row by row, in the user's units. They must join the runs in this order.
    pub points: Vec<f64>,
    /// For the next [`Learning`].
    pub memo: Vec<f64>,
}

fn check_count(count: usize, inputs: usize) -> Result<()> {
    limits::check("runs", count, MAX_NODES)?;
    limits::check(
        "coordinates (runs times inputs)",
        count.saturating_mul(inputs),
        MAX_VALUES,
    )
}

fn has_many_inputs(inputs: usize, room: usize, tuning: &GridTuning) -> bool {
    inputs > tuning.inputs && room > 2 * inputs
}

/// Whether the inputs are choices that make so few points that it is best to run them all, once
/// so many `runs` have not been enough.
fn has_few_points(inputs: &[Input], runs: usize, room: usize) -> bool {
    count_points(inputs).is_some_and(|count| count <= room.min(runs.max(32)))
}

/// The runs from number `start` on, while none has a result. `budget` is for the whole study.
pub fn first_points(
    inputs: &[Input],
    count: usize,
    budget: usize,
    seed: u64,
    start: usize,
) -> Result<Batch> {
    check_inputs(inputs)?;
    check_count(start.saturating_add(count), inputs.len())?;
    let varying = Varying::of(inputs)?;
    let (inputs, mut memo) = (&varying.inputs[..], Memo::default());
    let points = if has_many_inputs(inputs.len(), budget, &GridTuning::default())
        || (start == 0 && has_few_points(inputs, 0, budget))
    {
        memo.grid_start = Some(0);
        let nodes =
            Plan::empty(inputs, vec![Warp::Identity; inputs.len()])?.grow(None, start + count)?;
        memory::copied(nodes.get(start * inputs.len()..).unwrap_or_default())?
    } else {
        // A rare member needs as many runs as any other.
        let evened = |input: &Input| match input.is_correlated() {
            true => Ok(input.clone()),
            false => input.evened(),
        };
        let evened = inputs.iter().map(evened).collect::<Result<Vec<_>>>()?;
        let canonical = spread(&evened, seed, start..start + count, |_| false)?;
        let mut points = to_user(inputs, &canonical)?;
        if start == 0 {
            Unseen::among(inputs, std::iter::empty()).put_into(&mut points, inputs.len());
        }
        points
    };
    Ok(Batch {
        points: varying.widen(&points)?,
        memo: memo.numbers(),
    })
}

/// What the runs so far give: an approximation, its error, and the runs to make next.
#[derive(Debug)]
pub struct Learning {
    varying: Varying,
    /// Those that vary. Only `estimate` knows of the others.
    inputs: Vec<Input>,
    memo: Memo,
    estimate: Estimate,
    /// None if the estimate is the grid's.
    regression: Option<Fitted>,
    /// What given runs in a pattern hide from the regression.
    gaps: Option<Gaps>,
    grid: Option<LearnedGrid>,
    /// The warps that a grid would have.
    warps: Vec<Warp>,
    /// Canonical, one per row.
    pending: Matrix,
    unseen: Unseen,
    planned: usize,
    given: usize,
    tuning: GridTuning,
}

impl Learning {
    /// Learns from the `runs`, going on from the `memo` of the last [`Batch`].
    ///
    /// Unless told to `relearn`, it takes the hyperparameters as they are. With the
    /// [`memo`](Self::memo) of an earlier `Learning` of the same runs, that rebuilds it cheaply.
    pub fn new(
        runs: Runs,
        goal: Goal,
        memo: &[f64],
        relearn: bool,
        tuning: &LearnTuning,
    ) -> Result<Self> {
        runs.check(&goal)?;
        let varying = Varying::of(runs.inputs)?;
        let runs = Runs {
            inputs: &varying.inputs,
            points: &varying.narrow(runs.points)?,
            ..runs
        };
        let place = |&(input, x): &(usize, f64)| Some((varying.position(input)?, x));
        let settled = goal.breaks.settled.iter();
        let breaks = KnownBreaks {
            places: &goal
                .breaks
                .places
                .iter()
                .filter_map(place)
                .collect::<Vec<_>>(),
            settled: &settled
                .filter_map(|&k| varying.position(k))
                .collect::<Vec<_>>(),
            ..goal.breaks
        };
        let goal = Goal { breaks, ..goal };
        let mut memo = Memo::read(memo)?;
        require!(
            memo.grid_start.is_none_or(|start| start <= runs.len()),
            "the state of learning does not match the runs"
        );
        // One run at each of a few points would be exact, but for noise.
        let is_noisy = goal
            .noise
            .unwrap_or_default()
            .iter()
            .any(|&noise| noise > 0.0);
        if is_noisy && count_points(runs.inputs).is_some() {
            memo.grid_start = None;
        }
        let grid = memo
            .grid_start
            .map(|start| LearnedGrid::new(&runs, &goal, &memo, start))
            .transpose()?;
        let of_grid = grid
            .as_ref()
            .and_then(|grid| grid.interpolation.as_ref())
            .map(|made| &made.estimate);
        // A grid that was chosen for the number of inputs has no rival.
        let is_decided = memo.grid_leads || runs.inputs.len() > tuning.grid.inputs;
        let mut gaps = None;
        let (mut estimate, regression) = match of_grid {
            Some(estimate) if is_decided => (estimate.clone(), None),
            _ => {
                // The nodes depend on the warps, so those must stay once there is a grid.
                let mut scratch = memo.clone();
                let own = if grid.is_some() {
                    &mut scratch
                } else {
                    &mut memo
                };
                gaps = Gaps::of(&runs, &tuning.coverage)?;
                let (mut goal, mut tuning) = (goal, *tuning);
                if let Some(gaps) = &gaps {
                    gaps.restrain(&mut goal, &mut tuning);
                }
                let (regression, mut estimate) =
                    Fitted::new(&runs, &goal, own, relearn && grid.is_none(), &tuning)?;
                if let Some(gaps) = &mut gaps {
                    gaps.widen(&mut estimate, tuning.trust.peak)?;
                }
                let error = |of: &Estimate| largest_ratio(&of.error, &estimate.spread);
                match of_grid.filter(|of_grid| error(of_grid) < error(&estimate)) {
                    Some(of_grid) => (of_grid.clone(), None),
                    None => (estimate, Some(regression)),
                }
            }
        };
        memo.grid_leads = regression.is_none();
        let ended = (0..runs.len()).filter(|&run| runs.states[run] != State::Pending);
        estimate.is_checked &= Unseen::among(runs.inputs, ended.map(|i| runs.point(i))).is_empty();
        estimate.approximation = varying.embed(&estimate.approximation)?;
        Ok(Self {
            inputs: runs.inputs.to_vec(),
            warps: coordinates(&runs, &runs.that_are(State::Finished)?, &memo)?.0,
            pending: runs.canonical(&runs.that_are(State::Pending)?)?,
            unseen: Unseen::among(runs.inputs, (0..runs.len()).map(|run| runs.point(run))),
            planned: runs.len(),
            given: runs.given,
            tuning: tuning.grid,
            memo,
            estimate,
            gaps: gaps.filter(|_| regression.is_some()),
            regression,
            grid,
            varying,
        })
    }

    /// The approximation and its errors.
    pub fn estimate(&self) -> &Estimate {
        &self.estimate
    }

    /// Whether the approximation interpolates on a grid.
    pub fn is_grid(&self) -> bool {
        self.regression.is_none()
    }

    /// Whether given runs leave wide gaps that no left-out run vouches for.
    pub fn has_gaps(&self) -> bool {
        self.gaps.as_ref().is_some_and(|gaps| gaps.is_wide)
    }

    /// What rebuilds this `Learning` from the same runs.
    pub fn memo(&self) -> Vec<f64> {
        self.memo.numbers()
    }

    /// Each finished run as predicted without it, row by row. The nodes of a grid get NaN.
    pub fn left_out(&self) -> Result<Vec<f64>> {
        match (&self.regression, &self.grid) {
            (Some(regression), _) => regression.left_out(),
            (_, Some(grid)) => grid.left_out(),
            _ => Ok(Vec::new()),
        }
    }

    /// The standard error of each output at `points`, both row by row in the user's units. A grid
    /// gives the same everywhere. A point that is NaN gets NaN.
    pub fn uncertainty(&self, points: &[f64]) -> Result<Vec<f64>> {
        let (inputs, outputs) = (self.inputs.len(), self.estimate.error.len());
        let points = &self.varying.narrow(points)?;
        let count = points.len() / inputs;
        let canonical = to_canonical(&self.inputs, points)?;
        let mut errors = match &self.regression {
            Some(regression) => regression.uncertainty(&canonical)?,
            None => {
                Matrix::from_fn(count, outputs, |_, j| self.estimate.rms_error[j])?.to_table()?
            }
        };
        if let Some(gaps) = &self.gaps {
            gaps.widen_at(&canonical, &mut errors)?;
        }
        for (row, point) in errors
            .chunks_exact_mut(outputs)
            .zip(points.chunks_exact(inputs))
        {
            if point.iter().any(|x| x.is_nan()) {
                row.fill(f64::NAN);
            }
        }
        Ok(errors)
    }

    /// The next `count` runs. `budget` is for the whole study, apart from the runs that were given.
    pub fn propose(&self, count: usize, budget: usize) -> Result<Batch> {
        check_count(count, self.inputs.len())?;
        let mut memo = self.memo.clone();
        let points = match (&self.grid, &self.regression) {
            (Some(grid), _) => grid.propose(count)?,
            (_, Some(regression)) if !self.needs_grid(budget) => {
                let chosen = regression.choose(count, self.planned, &self.pending)?;
                let mut points = to_user(&self.inputs, &chosen)?;
                self.unseen.put_into(&mut points, self.inputs.len());
                points
            }
            _ => {
                memo.grid_start = Some(self.planned);
                Plan::empty(&self.inputs, self.warps.clone())?.grow(None, count)?
            }
        };
        Ok(Batch {
            points: self.varying.widen(&points)?,
            memo: memo.numbers(),
        })
    }

    /// Up to `count` of the `candidates`, which lie row by row in the user's units: those that do
    /// most to lower the standard errors at all of them, each weighted by its stake. A grid cannot
    /// choose, and gives none.
    pub fn propose_among(&self, candidates: &[f64], stakes: &[f64], count: usize) -> Result<Batch> {
        check_count(count.max(stakes.len()), self.inputs.len())?;
        let candidates = &self.varying.narrow(candidates)?;
        require!(
            candidates.len() == stakes.len() * self.inputs.len()
                && candidates.iter().chain(stakes).all(|x| x.is_finite()),
            "each candidate needs finite coordinates and a stake"
        );
        let points = match (&self.grid, &self.regression) {
            (None, Some(regression)) => {
                let candidates = to_canonical(&self.inputs, candidates)?;
                let chosen = regression.choose_among(&candidates, stakes, count, &self.pending)?;
                self.varying.widen(&to_user(&self.inputs, &chosen)?)?
            }
            _ => Vec::new(),
        };
        let memo = self.memo();
        Ok(Batch { points, memo })
    }

    /// Whether a grid that starts from nothing will end up ahead.
    fn needs_grid(&self, budget: usize) -> bool {
        let (tuning, runs) = (&self.tuning, self.planned);
        let total = budget.saturating_add(self.given);
        let is_far = runs >= tuning.early_runs
            && self.estimate.shortfall() > tuning.far
            && total / 2 >= tuning.room * runs;
        let precision = largest_ratio(&self.estimate.rms_error, &self.estimate.spread);
        let is_at_floor =
            precision < tuning.floor && runs >= tuning.floor_runs && total >= tuning.room * runs;
        let is_large = runs >= tuning.runs && total >= tuning.room * runs;
        // A grid has no pieces. Where they only follow a steep slope, it still gains more digits.
        let approximation = &self.estimate.approximation;
        let is_steep = |each: &Break| each.kind == BreakKind::Steep;
        let is_only_steep = approximation.output_map().pick.is_none()
            && approximation.breaks().iter().all(is_steep);
        // Interpolation would chase noise.
        self.estimate.noise.iter().all(|&noise| noise == 0.0)
            && (approximation.is_smooth() || (is_only_steep && is_at_floor))
            && (is_far
                || is_at_floor
                || is_large
                || has_few_points(&self.inputs, 2 * runs, total.saturating_sub(runs))
                || has_many_inputs(self.inputs.len(), total.saturating_sub(2 * runs), tuning))
    }
}
