//! The move to several smooth parts: an output that is the largest, smallest or median of two or
//! three, or that jumps from one to another along a curved surface.

mod clustering;

use clustering::{Clustering, Trial};

use super::problem::{Problem, ROUNDS};
use super::score::{RESOLUTION, Score, typical};
use super::state::{Labelling, Setting};
use crate::Result;
use crate::base::dense::Matrix;
use crate::learn::model::block::{Block, Parts};
use crate::learn::model::cuts::{Cut, Shape};
use crate::learn::model::prediction::Prediction;
use crate::learn::model::regression::Regression;
use crate::learn::observation::Observations;
use crate::polynomial::Pick;

/// The fewest runs of a part.
const LEAST_RUNS: usize = 4;

/// By how much the logarithm of the error must fall for so many parts. The sides of a jump are
/// dearest, since they are free to take any run.
fn part_price(pick: Pick, count: usize) -> f64 {
    match pick {
        Pick::Switch => 1.6,
        _ => 0.35 * count as f64,
    }
}

/// Parts that are fitted, with what makes them again.
pub(super) struct Partition {
    pub model: Block,
    pub labelling: Labelling,
    pub score: Score,
}

impl Problem<'_> {
    /// The parts of a `labelling`. If told to `relearn`, it labels the runs anew, as in the EM
    /// algorithm. None if a part is left with too few runs, or hides them.
    pub(super) fn partition(
        &self,
        all: &Observations,
        mut labelling: Labelling,
        relearn: bool,
    ) -> Result<Option<Partition>> {
        labelling.members.resize(all.runs[all.len() - 1] + 1, 0);
        let mut fitted = self.fit_parts(all, &mut labelling, false)?;
        let mut is_learned = false;
        for round in 0..ROUNDS * usize::from(relearn) {
            let Some(Block {
                parts: Some(parts), ..
            }) = &fitted
            else {
                break;
            };
            let before = labelling.members.clone();
            for ((&run, prediction), &value) in all
                .runs
                .iter()
                .zip(&parts.left_out)
                .zip(all.values.column(0))
            {
                labelling.members[run] = 1 << prediction.likeliest(parts.pick, value);
            }
            let is_same = labelling.members == before;
            if is_same && (is_learned || round == 0) {
                break;
            }
            // Wrong labels look like noise, so the hyperparameters must follow the labels.
            is_learned = round % 2 == 0 || is_same;
            for setting in labelling
                .settings
                .iter_mut()
                .filter(|_| is_learned && round > 0)
            {
                setting.runs = setting.runs * 9 / 10;
            }
            fitted = self.fit_parts(all, &mut labelling, is_learned)?;
        }
        let Some(model) = fitted else { return Ok(None) };
        let model = model.with_classifier(all)?;
        if hides_runs(&model, all)? {
            return Ok(None);
        }
        let score = self.score_parts(&model, &labelling, all);
        Ok(Some(Partition {
            model,
            labelling,
            score,
        }))
    }

    fn fit_parts(
        &self,
        all: &Observations,
        labelling: &mut Labelling,
        relearn: bool,
    ) -> Result<Option<Block>> {
        let count = labelling.settings.len();
        let is_sound = |pick: &Pick| pick.takes(count + usize::from(*pick == Pick::Switch));
        let Some(pick) = Pick::named(&labelling.pick).ok().filter(is_sound) else {
            return Ok(None);
        };
        let mut regressions = Vec::new();
        for (part, setting) in labelling.settings.iter_mut().enumerate() {
            let rows = Vec::from_iter(
                (0..all.len()).filter(|&row| labelling.members[all.runs[row]] >> part & 1 == 1),
            );
            if rows.len() < LEAST_RUNS {
                return Ok(None);
            }
            regressions.push(
                self.smooth()
                    .relearning(relearn)
                    .regression(all.select(&rows)?.with_own_extent()?, setting)?,
            );
        }
        Block::of_parts(pick, regressions, all).map(Some)
    }

    /// The likelihood is that of each part's values, times that of the labels.
    fn score_parts(&self, model: &Block, labelling: &Labelling, all: &Observations) -> Score {
        let Some(Parts {
            pick,
            left_out,
            classifier,
            ..
        }) = &model.parts
        else {
            return Score::WORST;
        };
        let (mut loss, mut count, extent) = (0.0, 0.0, &all.extent);
        for (regression, setting) in model.regressions.iter().zip(&labelling.settings) {
            let own = match extent.standardize(regression.observations.extent.unit) {
                0.0 => f64::NEG_INFINITY,
                unit => setting.score.loss + libm::log(unit),
            };
            loss += own.max(libm::log(RESOLUTION)) * regression.observations.len() as f64;
            count += regression.observations.len() as f64;
        }
        let pairs = || left_out.iter().zip(all.values.column(0));
        let chance = |(each, &value): (&Prediction, &f64)| {
            each.chance_of_pick(*pick, each.likeliest(*pick, value), value)
        };
        let of_labels = classifier
            .as_ref()
            .map_or(0.0, |classifier| classifier.loss)
            - pairs()
                .map(|pair| libm::log(chance(pair).max(RESOLUTION)))
                .sum::<f64>();
        let price = self.tuning.search.part_price * part_price(*pick, model.regressions.len());
        Score {
            loss: loss / count + of_labels / all.len() as f64 + price,
            error: typical(
                pairs().map(|(each, value)| extent.standardize(each.value(*pick) - value)),
            ),
        }
    }

    /// Labels for other parts, if they may do better than the `present` model with its `score`.
    pub(super) fn propose_parts(
        &self,
        all: &Observations,
        present: &Block,
        score: &Score,
    ) -> Result<Option<Labelling>> {
        let mut rows = all.spread_order();
        rows.truncate(140 + 25 * all.points.columns());
        let some = all.select(&rows)?;
        let labels = present.parts.as_ref().map(|Parts { pick, left_out, .. }| {
            let label = |&row: &usize| left_out[row].likeliest(*pick, all.values[(row, 0)]);
            Trial::new(
                *pick,
                present.regressions.len(),
                rows.iter().map(label).collect(),
            )
        });
        let best = Clustering::new(&some, &slopes(present, &some)?)?.best(labels)?;
        // The plain prior is at a disadvantage, and so are fewer runs.
        Ok(best
            .filter(|best| best.error < 2.0 * score.error)
            .map(|best| {
                let mut members = vec![0; all.runs[all.len() - 1] + 1];
                (some.runs.iter().zip(&best.labels))
                    .for_each(|(&run, label)| members[run] = 1 << label);
                let (pick, settings) = (
                    best.pick.name().into(),
                    vec![Setting::default(); best.count],
                );
                Labelling {
                    pick,
                    members,
                    settings,
                }
            }))
    }
}

/// Whether the runs of some part hold most of the error, and the others alone would miss them little
/// more. Such a part takes its runs for noise, and would vanish from the result with that error.
fn hides_runs(model: &Block, all: &Observations) -> Result<bool> {
    let Some(Parts { pick, left_out, .. }) = &model.parts else {
        return Ok(false);
    };
    let square = |mean: f64, value: &f64| all.extent.standardize(mean - value).powi(2);
    let pairs = left_out.iter().zip(all.values.column(0));
    let total: f64 = pairs
        .map(|(at, value)| square(at.value(*pick), value))
        .sum();
    for (part, Regression { observations, .. }) in model.regressions.iter().enumerate() {
        let (mut with, mut without) = (0.0, 0.0);
        let fitted = model.predictions(&observations.points)?;
        for (at, value) in fitted.iter().zip(observations.values.column(0)) {
            let others = (0..model.regressions.len()).filter(|&other| other != part);
            with += square(at.value(*pick), value);
            without += others
                .map(|j| square(at.means[j], value))
                .fold(f64::MAX, f64::min);
        }
        if 2.0 * with > total.max(without) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// At each of the `observations`, a model's slope per standard deviation of each input.
fn slopes(model: &Block, observations: &Observations) -> Result<Matrix> {
    const STEP: f64 = 1e-4;
    let (here, mut slopes) = (
        model.at(&observations.points)?,
        observations.points.try_clone()?,
    );
    for k in 0..slopes.columns() {
        let (mut moved, step) = (
            observations.points.try_clone()?,
            STEP * observations.bases.deviation(k),
        );
        moved.column_mut(k).iter_mut().for_each(|t| *t += step);
        for (i, there) in model.at(&moved)?.column(0).iter().enumerate() {
            slopes[(i, k)] = observations.extent.standardize(there - here[(i, 0)]) / STEP;
        }
    }
    Ok(slopes)
}

impl Partition {
    /// The cut that separates the runs on the two sides of a jump, if one does.
    pub fn as_cut(&self, all: &Observations) -> Option<Cut> {
        let (parts, mut sides) = (self.model.parts.as_ref()?, [Vec::new(), Vec::new()]);
        for (row, prediction) in parts
            .left_out
            .iter()
            .enumerate()
            .filter(|_| parts.pick == Pick::Switch)
        {
            let chance = prediction.chance_of_second(all.values[(row, 0)]);
            if chance.min(1.0 - chance) < 0.01 {
                sides[usize::from(chance > 0.5)].push(row);
            }
        }
        let along = |k: usize| {
            let widen = |(low, high): (f64, f64), &row: &usize| {
                (
                    low.min(all.points[(row, k)]),
                    high.max(all.points[(row, k)]),
                )
            };
            let [a, b] = [0, 1].map(|side| sides[side].iter().fold((f64::MAX, f64::MIN), widen));
            let (low, high) = (a.1.min(b.1), a.0.max(b.0));
            (f64::MIN < low && low < high && !all.bases.inputs[k].is_discrete()).then(|| Cut {
                between: (low, high),
                ..Cut::new(k, Shape::Jump, (low + high) / 2.0)
            })
        };
        (0..all.points.columns()).find_map(along)
    }
}
