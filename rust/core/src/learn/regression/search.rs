//! Finding the likeliest hyperparameters, by a damped Newton method.

use super::derivatives::Derivatives;
use super::evidence::{Evidence, Sample};
use super::hyper::{Belief, Hyper, NOISE};
use super::terms::Terms;
use crate::Result;
use crate::learn::dense::{Cholesky, Matrix, add_gram, dot};
use crate::learn::tuning::LearnTuning;

/// Steps between two choices of the terms.
const STEPS_PER_CHOICE: usize = 3;
/// Shorter steps that are tried before giving up.
const RETRIES: usize = 4;
/// A warp or scale this slight is dropped, so that a polynomial model comes out as one.
const NEGLIGIBLE: f64 = 1e-4;

/// Where a search ended.
pub(super) struct Found {
    pub hyper: Hyper,
    /// How many hyperparameters the runs decided, rather than the prior.
    pub fitted: f64,
    /// The loss, plus the price of those that shape the variables. Lower is better.
    score: f64,
    /// The slopes of [`Derivatives`].
    slopes: Matrix,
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
    let terms = Terms::likeliest(hyper, kept, &sample.domain.max_degrees(hyper.variables()))?;
    Ok(Evidence::new(sample, &terms, hyper)?.map(|evidence| (terms, evidence)))
}

/// Improves on `start`, and adds a ridge if the runs call for one. What [`assess`] says of the
/// start may be `known`.
pub(super) fn improve(
    sample: &Sample,
    start: Hyper,
    known: Option<(Terms, Evidence)>,
    tuning: &LearnTuning,
) -> Result<Found> {
    let (runs, layout) = (sample.points.rows(), start.layout.clone());
    let is_stalled = known
        .as_ref()
        .is_some_and(|known| known.1.is_stalled(&start));
    let mut found = descend(sample, start, known, tuning)?;
    if let Some(revived) = found.hyper.revived().filter(|_| is_stalled) {
        let revived = descend(sample, revived, None, tuning)?;
        if revived.score < found.score {
            found = revived;
        }
    }
    if runs <= tuning.search.last_restart_runs || !found.score.is_finite() {
        let afresh = descend(sample, Hyper::wavy(layout.clone()), None, tuning)?;
        if afresh.score + tuning.search.restart_margin < found.score {
            found = afresh;
        }
    }
    // A polynomial model is matched exactly only if the coordinates are exactly the user's.
    if runs <= tuning.search.last_plain_runs {
        let mut fixed = *tuning;
        let prior = &mut fixed.prior;
        (prior.skew, prior.stretch, prior.curvature, prior.origin) = (0.0, 0.0, 0.0, 0.0);
        let plain = descend(sample, Hyper::wavy(layout.clone()), None, &fixed)?;
        if plain.score + tuning.search.restart_margin < found.score {
            found = plain;
        }
    }
    let ridges = found.hyper.ridges;
    let runs_needed = tuning.search.runs_per_ridge * layout.inputs * (ridges + 1);
    if ridges < layout.most_ridges
        && (runs_needed..=tuning.search.last_ridge_runs).contains(&runs)
        && found.score.is_finite()
    {
        let mut hyper = found.hyper.clone();
        hyper.values[layout.direction(ridges)].copy_from_slice(&main_bend(sample, &found.slopes)?);
        hyper.ridges += 1;
        let with_ridge = descend(sample, hyper, None, tuning)?;
        if with_ridge.score < found.score {
            found = with_ridge;
        }
    }
    found.hyper = simplify(sample, found.hyper, tuning)?;
    Ok(found)
}

/// Drops the warps and scales that are negligible, unless the likelihood misses them.
fn simplify(sample: &Sample, hyper: Hyper, tuning: &LearnTuning) -> Result<Hyper> {
    let mut simple = hyper.clone();
    for place in hyper
        .layout
        .warps
        .clone()
        .chain(hyper.layout.scales.clone())
    {
        if simple.values[place].abs() < NEGLIGIBLE {
            simple.values[place] = 0.0;
        }
    }
    if simple.values == hyper.values || sample.points.rows() > tuning.search.last_restart_runs {
        return Ok(hyper);
    }
    let loss = |hyper| Ok(assess(sample, hyper, tuning)?.map_or(f64::MAX, |found| found.1.loss));
    Ok(if loss(&simple)? <= loss(&hyper)? + 2.0 {
        simple
    } else {
        hyper
    })
}

/// The direction in which the slopes vary most, apart from what the ridges so far explain.
fn main_bend(sample: &Sample, slopes: &Matrix) -> Result<Vec<f64>> {
    let (runs, inputs) = (slopes.rows(), sample.points.columns());
    let means: Vec<f64> = (0..inputs)
        .map(|k| slopes.column(k).iter().sum::<f64>() / runs as f64)
        .collect();
    let centered = Matrix::from_fn(inputs, runs, |k, i| {
        (slopes[(i, k)] - means[k]) * sample.domain.deviation(k)
    })?;
    let mut scatter = Matrix::zeros(inputs, inputs)?;
    add_gram(scatter.view_mut(), 1.0, centered.view())?;
    // The power method, from a start that no symmetry of a model is orthogonal to.
    let mut direction: Vec<f64> = (0..inputs).map(|k| libm::cos(k as f64)).collect();
    for _ in 0..100 {
        let row = |i: usize| {
            (0..inputs)
                .map(|k| scatter[(i.max(k), i.min(k))] * direction[k])
                .sum()
        };
        let next: Vec<f64> = (0..inputs).map(row).collect();
        let length = dot(&next, &next).sqrt();
        if length.is_normal() {
            direction = next.iter().map(|x| x / length).collect();
        }
    }
    Ok(direction)
}

fn descend(
    sample: &Sample,
    mut hyper: Hyper,
    mut known: Option<(Terms, Evidence)>,
    tuning: &LearnTuning,
) -> Result<Found> {
    let (runs, search) = (sample.points.rows(), &tuning.search);
    let belief = Belief::new(&hyper, runs, &tuning.prior);
    let effort = (search.cheap_runs / runs as f64).min(1.0);
    let steps = ((search.steps as f64 * effort * effort.sqrt()).round() as usize).max(2);
    let settled = search.settled * (runs as f64 / 100.0).max(0.5);
    let mut found = Found {
        hyper: hyper.clone(),
        fitted: 0.0,
        score: f64::INFINITY,
        slopes: Matrix::zeros(0, 0)?,
    };
    let (mut damping, mut taken, mut last) = (1.0, 0, None);
    'search: while taken < steps {
        if known.is_none() {
            known = assess(sample, &hyper, tuning)?;
        }
        let Some((terms, mut evidence)) = known.take() else {
            break;
        };
        for since_choice in 0..STEPS_PER_CHOICE.min(steps - taken) {
            taken += 1;
            let loss = evidence.loss + belief.penalty(&hyper);
            let derivatives = Derivatives::new(sample, &terms, &hyper, &evidence)?;
            drop(evidence);
            let newton = last.insert(Newton::new(derivatives, &belief, &hyper));
            found.score = loss;
            let mut better = None;
            for _ in 0..RETRIES {
                if let Some(next) = newton.step(&belief, &hyper, damping, search.reach)?
                    && let Some(evidence) = Evidence::new(sample, &terms, &next)?
                    && evidence.loss + belief.penalty(&next) < loss
                {
                    better = Some((next, evidence));
                    break;
                }
                damping = 5.0 * damping + 1.0;
            }
            let Some(better) = better else {
                break 'search;
            };
            (hyper, evidence) = better;
            damping /= 3.0;
            found.score = evidence.loss + belief.penalty(&hyper);
            match (loss - found.score < settled, since_choice) {
                (true, 0) => break 'search,
                (true, _) => break,
                _ => {}
            }
        }
    }
    if let Some(newton) = last {
        let (price, fitted) = newton.complexity(&hyper)?;
        found = Found {
            hyper,
            fitted,
            score: found.score + price,
            slopes: newton.derivatives.slopes,
        };
    }
    Ok(found)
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
