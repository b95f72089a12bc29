//! Learning the hyperparameters on more and more of the runs.
//!
//! Few runs have a smooth likelihood and cheap steps, and they leave little for many runs to do.

use super::cuts::{AddCut, AddCuts, RemoveCut, Sharpen};
use super::descent::{Candidate, Search};
use super::moves::Move;
use super::restarts::{DoubtSlopes, LinearRestart, NoisyRestart, PlainRestart, Restart, Revive};
use super::richer::{Smoothen, VaryNoise};
use super::ridges::AddRidge;
use super::score::{RESOLUTION, price};
use super::state::Setting;
use crate::Result;
use crate::base::dense::Matrix;
use crate::learn::model::cuts::{Cut, Shape};
use crate::learn::model::hyper::{Hyper, Layout, ROUGH, USUAL_ROUGH};

/// The moves that follow a descent, in this order.
const MOVES: [&dyn Move; 14] = [
    &Smoothen,
    &Revive,
    &Restart,
    &PlainRestart,
    &LinearRestart,
    &NoisyRestart,
    &DoubtSlopes,
    &VaryNoise,
    &AddCut,
    &AddCuts(Shape::Kink),
    &AddCuts(Shape::Jump),
    &RemoveCut,
    &Sharpen,
    &AddRidge,
];
/// The runs on the lowest rung, besides one per input.
const FIRST_RUNG: usize = 24;
/// The ratio of one rung to the next lower.
const RISE: f64 = 1.6;

impl Search<'_> {
    /// The hyperparameters of a `setting`, after improving it if told to `relearn`. If it does not
    /// suit the observations, they are learned in any case, starting with its cuts.
    pub fn update(&self, setting: &mut Setting, relearn: bool) -> Result<Hyper> {
        let (count, tuning) = (self.observations.rows(), &self.tuning.search);
        let mut hyper = setting.hyper(self.observations).unwrap_or_else(|| {
            setting.runs = 0;
            Hyper::nearly_linear(Layout::new(
                self.observations,
                setting.valid_cuts(self.observations),
            ))
        });
        // Once the search sees only a part of the runs, more of them tell it little.
        let growth = if setting.runs < tuning.most_runs {
            0.04
        } else {
            0.6
        };
        let ends = (self.observations.extent.low, self.observations.extent.high);
        let is_stale = count.abs_diff(setting.runs) as f64 > growth * count as f64
            || (count != setting.runs && ends != setting.ends && self.observations.has_scale);
        let cuts = self.with_known(hyper.cuts());
        if setting.runs == 0 || (relearn && is_stale) || cuts != hyper.cuts() {
            if cuts != hyper.cuts() {
                hyper = hyper.with_cuts(self.observations, cuts);
            }
            (hyper, setting.ends) = (self.climb(hyper, setting)?, ends);
        } else if relearn {
            self.place_jumps(&mut hyper)?;
        }
        *setting = std::mem::take(setting).with(&hyper);
        Ok(hyper)
    }

    fn climb(&self, mut hyper: Hyper, setting: &mut Setting) -> Result<Hyper> {
        let (all, tuning) = (self.observations, &self.tuning.search);
        let lowest = (FIRST_RUNG + hyper.layout.inputs).max(setting.runs * 5 / 4);
        // Slopes cannot find a cut again that few runs have lost.
        let is_fragile = all.rows() > all.len() && !hyper.cuts().is_empty();
        let lowest = lowest.max(usize::from(is_fragile) * 3 * all.len());
        let lower =
            |&rung: &usize| Some((rung as f64 / RISE) as usize).filter(|&next| next >= lowest);
        let rungs = Vec::from_iter(std::iter::successors(
            Some(all.rows().min(tuning.most_runs)),
            lower,
        ));
        let mut placed = Vec::new();
        for &rung in rungs.iter().rev() {
            let observations = &all.thinned(rung)?;
            let search = Search {
                observations,
                ..*self
            };
            if rung < rungs[0] { &search } else { self }.place_jumps(&mut hyper)?;
            placed = hyper.cuts();
            if search.calls_for_rough(&setting.score) && !hyper.is_rough() {
                hyper.values[ROUGH] = USUAL_ROUGH;
            }
            let evidence = search.evidence(&hyper)?;
            let mut losers = Vec::new();
            let best = match evidence {
                // Its likelihood has no slope to go by, but plainer coordinates may gain digits.
                Some(evidence) if search.is_exact(&hyper, &evidence) => {
                    let loss = evidence.loss + price(&placed, rung, tuning);
                    let score = search.score(&evidence, loss)?;
                    let moves: &[&dyn Move] = if score.error > 2.0 * RESOLUTION {
                        &[&PlainRestart]
                    } else {
                        &[]
                    };
                    let (freedom, evidence, slopes) =
                        (setting.freedom, Some(evidence), Matrix::zeros(0, 0)?);
                    search.improve(
                        Candidate {
                            hyper,
                            score,
                            freedom,
                            evidence,
                            slopes,
                        },
                        moves,
                        &mut losers,
                    )?
                }
                _ => search.improve(
                    search.descend_from(hyper.into(), evidence, None)?,
                    &MOVES,
                    &mut losers,
                )?,
            };
            setting.rivals = if rung == all.rows() {
                search.rivals(&best, losers)
            } else {
                Vec::new()
            };
            (hyper, setting.freedom, setting.score) = (best.hyper, best.freedom, best.score);
        }
        // A jump that has just been found is placed only roughly.
        let is_new_jump = |cut: &Cut| cut.is_sought_jump() && !placed.contains(cut);
        if hyper.cuts().iter().any(is_new_jump) {
            self.place_jumps(&mut hyper)?;
        }
        setting.runs = all.rows();
        Ok(hyper)
    }
}
