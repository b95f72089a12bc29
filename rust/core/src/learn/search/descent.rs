//! From one setting of the hyperparameters to the nearest likeliest, by a damped Newton method.

use std::ops::RangeInclusive;
use std::rc::Rc;

use super::newton::Newton;
use super::scan::LEAST_SIDE;
use super::score::{Score, price, typical};
use super::state::Setting;
use crate::Result;
use crate::base::dense::Matrix;
use crate::learn::model::cuts::Cut;
use crate::learn::model::derivatives::Derivatives;
use crate::learn::model::evidence::{Evidence, jitter};
use crate::learn::model::hyper::Hyper;
use crate::learn::model::hyperprior::Hyperprior;
use crate::learn::observation::Observations;
use crate::learn::runs::KnownBreaks;
use crate::learn::tuning::Tuning;

/// Steps between two choices of the terms.
const STEPS_PER_CHOICE: usize = 3;
/// A descent that ends this far behind in the loss per run can neither win nor join an average.
const HOPELESS: f64 = 0.5;
/// Noise that varies must be white: residuals with this autocorrelation are a feature, such as a peak.
const COHERENT: f64 = 0.5;
/// Shorter steps that are tried before giving up.
const RETRIES: usize = 4;

/// A search among the regressions of some observations.
#[derive(Clone, Copy)]
pub(super) struct Search<'a> {
    pub observations: &'a Observations,
    pub known: KnownBreaks<'a>,
    pub tuning: &'a Tuning,
}

/// Where a descent starts.
pub(super) struct Start {
    pub hyper: Hyper,
    /// Whether the warps and scales stay as they are.
    pub is_plain: bool,
}

impl From<Hyper> for Start {
    fn from(hyper: Hyper) -> Self {
        Self {
            hyper,
            is_plain: false,
        }
    }
}

/// Where it ended.
pub(super) struct Candidate {
    pub hyper: Hyper,
    pub score: Score,
    /// The effective number of hyperparameters: those that the runs decided, rather than the prior.
    pub freedom: f64,
    /// None if the setting is too extreme for floating point.
    pub evidence: Option<Evidence>,
    /// The slopes of [`Derivatives`].
    pub slopes: Matrix,
}

impl Candidate {
    fn unsupported(hyper: Hyper) -> Result<Self> {
        Ok(Self {
            hyper,
            score: Score::WORST,
            freedom: 0.0,
            evidence: None,
            slopes: Matrix::zeros(0, 0)?,
        })
    }

    pub fn setting(&self) -> Setting {
        Setting {
            freedom: self.freedom,
            score: self.score,
            ..Setting::default()
        }
        .with(&self.hyper)
    }
}

impl Search<'_> {
    /// Whether there are few enough runs to try everything. A step costs their cube.
    pub fn is_early(&self) -> bool {
        self.observations.rows() <= self.tuning.search.early_runs
    }

    /// Whether the prior gets its rough component. A smooth one would win a contest by overfitting.
    /// In few inputs the terms reach far enough to follow what is rough, and it would only hide cuts.
    pub fn calls_for_rough(&self, score: &Score) -> bool {
        score.error > self.tuning.search.imprecise && self.observations.points.columns() >= 5
    }

    pub fn evidence(&self, hyper: &Hyper) -> Result<Option<Evidence>> {
        Evidence::new(self.observations, hyper, None, &self.tuning.terms)
    }

    /// Whether each of the `cuts` that was sought has a few runs in the pieces on both sides.
    pub fn supports(&self, cuts: &[Cut]) -> bool {
        let mut sought = cuts
            .iter()
            .filter(|cut| !cut.is_given && !cut.shape.is_end());
        sought.all(|cut| {
            let ((low, high), ts) = (
                cut.neighbours(cuts),
                self.observations.points.column(cut.input),
            );
            let count =
                |piece: RangeInclusive<f64>| ts.iter().filter(|t| piece.contains(t)).count();
            count(low..=cut.place).min(count(cut.place..=high)) >= LEAST_SIDE
        })
    }

    /// Whether the runs are predicted so well that the jitter hides how well. The likelihood would
    /// then only mislead.
    pub fn is_exact(&self, hyper: &Hyper, evidence: &Evidence) -> bool {
        let jitter = jitter(self.observations.rows()) * evidence.variances.iter().sum::<f64>();
        // Runs that a prior rules out also pass for jitter, but with a large amplitude.
        self.share(hyper, evidence, |_| jitter) > 0.05 && evidence.amplitude * jitter < 1e-9
    }

    /// The mean share of a `part` in the variance of each late run, given the runs before it.
    pub fn share(&self, hyper: &Hyper, evidence: &Evidence, part: impl Fn(usize) -> f64) -> f64 {
        let (all, mut jumps) = (self.observations, hyper.cuts());
        jumps.retain(|cut| cut.is_sought_jump());
        // Runs that close in on a jump may differ in nothing else that matters.
        let is_apart = |&i: &usize| {
            jumps
                .iter()
                .all(|cut| (all.points[(all.value_row(i), cut.input)] - cut.place).abs() > 0.05)
        };
        let late = Vec::from_iter((all.rows() * 3 / 4..all.rows()).filter(is_apart));
        late.iter()
            .map(|&i| part(i) / evidence.factor.pivot(i))
            .sum::<f64>()
            / late.len().max(1) as f64
    }

    /// Goes downhill from the `start`. It gives up once it has no hope of beating a `rival`.
    pub fn descend(&self, start: Start, rival: Option<&Score>) -> Result<Candidate> {
        let evidence = self.evidence(&start.hyper)?;
        self.descend_from(start, evidence, rival)
    }

    /// The same, if the start's `evidence` is at hand.
    pub fn descend_from(
        &self,
        start: Start,
        evidence: Option<Evidence>,
        rival: Option<&Score>,
    ) -> Result<Candidate> {
        let (mut hyper, is_plain, tuning) = (start.hyper, start.is_plain, &self.tuning.search);
        let (observations, runs) = (self.observations, self.observations.rows() as f64);
        let Some(mut evidence) = evidence.filter(|_| self.supports(&hyper.cuts())) else {
            return Candidate::unsupported(hyper);
        };
        let mut hyperprior = Hyperprior::new(&hyper, observations.rows(), &self.tuning.prior);
        let extras = f64::from(!hyper.layout.noise.is_empty()) * tuning.cut_price;
        let price = price(&hyper.cuts(), observations.rows(), tuning) + extras;

        let to_beat = rival.map_or(f64::MAX, |rival| rival.loss * runs);
        // The share of the usual steps that is taken. It falls as `runs^-1.5`.
        let effort = (0.75 * tuning.early_runs as f64 / runs)
            .min(1.0)
            .powi(3)
            .sqrt();
        let (mut damping, mut pace, mut steps, mut since_choice) = (1.0, 0.0_f64, 0, 0);
        let mut at_choice = (hyper.clone(), evidence.loss);
        let newton = loop {
            let derivatives = Derivatives::new(observations, &hyper, &evidence)?;
            let mut newton = Newton::new(derivatives, &hyperprior, &hyper, is_plain);
            // Like coefficients, the hyperparameters use up runs, and so make the amplitude look
            // smaller than it is. MacKay's correction for that weighs the prior more.
            let left = (1.0 - newton.complexity(&hyper)?.1 / runs).max(0.2);
            hyperprior.strength = (hyperprior.strength * libm::pow(left, -tuning.shrinkage)).sqrt();
            newton.reweigh(&hyperprior, &hyper);
            let loss_of = |hyper: &Hyper, evidence: &Evidence| {
                evidence.loss + hyperprior.penalty(hyper) + price
            };
            let loss = loss_of(&hyper, &evidence);
            let (mut better, most_strain) = (None, evidence.strain().max(1.0));
            for _ in 0..RETRIES {
                let terms = Some(Rc::clone(&evidence.terms));
                if let Some(next) = newton.step(&hyperprior, &hyper, damping)?
                    && self.supports(&next.cuts())
                    && let Some(evidence) =
                        Evidence::new(observations, &next, terms, &self.tuning.terms)?
                    && loss_of(&next, &evidence) < loss
                    && !evidence.strain().gt(&most_strain)
                {
                    better = Some((next, evidence));
                    break;
                }
                damping = 5.0 * damping + 1.0;
            }
            let Some(better) = better else { break newton };
            (hyper, evidence) = better;
            let gain = loss - loss_of(&hyper, &evidence);
            (damping, pace) = (damping / 3.0, gain.max(pace / 2.0));
            (steps, since_choice) = (steps + 1, since_choice + 1);
            // The rival's score counts the hyperprior only once. While behind it, the descent goes on
            // if `steps` more at its present pace would catch up.
            let surplus = (1.0 - hyperprior.strength.recip()) * hyperprior.penalty(&hyper);
            let goes_on = match loss - gain - surplus - to_beat {
                behind if behind > 0.0 => steps < 2 || behind < tuning.steps as f64 * pace,
                _ => {
                    (steps as f64) < (tuning.steps as f64 * effort).round()
                        || gain > tuning.brisk * runs
                }
            };
            // Other terms may let a descent go on that has settled with these.
            let is_settled = gain < 1e-3 * runs.max(50.0);
            if !goes_on || steps >= 3 * tuning.steps || (is_settled && since_choice == 1) {
                break newton;
            }
            if is_settled || since_choice == STEPS_PER_CHOICE {
                let Some(chosen) = self.evidence(&hyper)? else {
                    break newton;
                };
                at_choice = (hyper.clone(), chosen.loss);
                (evidence, since_choice) = (chosen, 0);
            }
        };
        // A regression chooses its terms anew. Weights that suited the old ones may let others explode.
        if since_choice > 0 && evidence.loss + price < to_beat + HOPELESS * runs {
            let before = at_choice.1 + hyperprior.penalty(&at_choice.0);
            let is_better = |own: &Evidence| own.loss + hyperprior.penalty(&hyper) < before;
            if let Some(chosen) = self.evidence(&hyper)?.filter(is_better) {
                evidence = chosen;
            } else if let Some(chosen) = self.evidence(&at_choice.0)? {
                (hyper, evidence) = (at_choice.0, chosen);
            }
        }
        if !hyper.layout.noise.is_empty() && evidence.autocorrelation(observations) > COHERENT {
            return Candidate::unsupported(hyper);
        }
        let (occam, freedom) = newton.complexity(&hyper)?;
        let loss = evidence.loss + hyperprior.penalty(&hyper) / hyperprior.strength + price + occam;

        Ok(Candidate {
            score: self.score(&evidence, loss)?,
            hyper,
            freedom,
            evidence: Some(evidence),
            slopes: newton.derivatives.slopes,
        })
    }

    /// Of a setting with this `evidence`, and this `loss` over all runs.
    pub fn score(&self, evidence: &Evidence, loss: f64) -> Result<Score> {
        Ok(Score {
            loss: loss / self.observations.rows() as f64,
            error: typical(evidence.left_out_errors(self.observations)?),
        })
    }
}
