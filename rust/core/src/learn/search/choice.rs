//! The choice between one regression and several parts.

use super::parts::Partition;
use super::problem::Problem;
use super::state::{BlockMemo, Setting};
use crate::Result;
use crate::learn::model::block::Block;
use crate::learn::observation::Observations;

/// The most inputs for which parts are sought.
const MOST_INPUTS: usize = 24;
/// Parts whose cost is lower by this much are not challenged by the single regression.
const DECISIVE: f64 = 4.0;

impl Problem<'_> {
    /// The model of one output.
    pub(super) fn best_block(&self, all: &Observations, memo: &mut BlockMemo) -> Result<Block> {
        let (inputs, known, tuning) = (all.points.columns(), self.known, &self.tuning.search);
        let whole = |setting: &mut Setting| self.averaged(all, setting);
        let is_plain = all.rows() == all.len() && all.bases.coarse_levels() == 0;
        if !is_plain
            || !(2..=MOST_INPUTS).contains(&inputs)
            || known.is_complete
            || !known.places.is_empty()
        {
            memo.parts = None;
            return whole(&mut memo.whole);
        }
        let labelled = memo
            .parts
            .as_ref()
            .map(|parts| parts.members.iter().filter(|&&bits| bits > 0).count());
        let before = labelled.unwrap_or(memo.whole.runs);
        let has_news = self.relearn && before != all.len();
        let parts = memo
            .parts
            .take()
            .map(|labelling| self.partition(all, labelling, has_news));
        let mut parts = parts.transpose()?.flatten();
        let is_settled = parts.as_ref().is_some_and(|parts| {
            // A jump may yet turn out to lie along an input, where a cut does better.
            let is_open = parts.model.classifier().is_some() && all.len() <= tuning.early_runs;
            !has_news
                || (!is_open && parts.score.cost(tuning) + DECISIVE < memo.whole.score.cost(tuning))
        });
        let mut single = (!is_settled).then(|| whole(&mut memo.whole)).transpose()?;

        // One search for each 35% more runs, however small the batches are.
        let stage = |runs: usize| (libm::log(runs as f64 + 1.0) / libm::log(1.35)) as usize;
        let leader = parts
            .as_ref()
            .filter(|parts| single.is_none() || parts.score.beats(&memo.whole.score, tuning));
        let leader = leader.map(|parts| (&parts.model, &parts.score));
        if let Some((model, score)) =
            leader.or(single.as_ref().map(|model| (model, &memo.whole.score)))
            && (has_news && stage(all.len()) > stage(before) && before <= tuning.most_runs)
            && (all.len() >= tuning.runs_for_parts * (inputs + 1) && score.error > 2e-4)
            && let Some(labelling) = self.propose_parts(all, model, score)?
            && let Some(found) = self.partition(all, labelling, true)?
            && (parts.as_ref()).is_none_or(|parts| found.score.beats(&parts.score, tuning))
        {
            parts = Some(found);
        }
        // A cut closes in on a jump far faster than a surface does.
        let cut = parts
            .as_ref()
            .filter(|_| has_news && single.is_some())
            .and_then(|parts| parts.as_cut(all));
        if let Some(cut) = cut.filter(|cut| !known.settled.contains(&cut.input)) {
            let mut setting = Setting {
                cuts: vec![cut],
                ..Setting::default()
            };
            let model = whole(&mut setting)?;
            if setting.score.beats(&memo.whole.score, tuning) {
                (single, memo.whole) = (Some(model), setting);
            }
        }
        match (parts, single) {
            (
                Some(Partition {
                    model,
                    labelling,
                    score,
                }),
                single,
            ) if single.is_none() || score.beats(&memo.whole.score, tuning) => {
                memo.parts = Some(labelling);
                Ok(model)
            }
            (_, single) => single.map_or_else(|| whole(&mut memo.whole), Ok),
        }
    }
}
