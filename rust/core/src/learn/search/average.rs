//! An average of the models between which the runs cannot decide.
//!
//! One best guess at many hyperparameters is brittle. Its rivals are the other optima that the moves
//! have found, and those that are found with some of the runs left out, as in Breiman's bagging.

use super::descent::{Candidate, Search};
use super::moves::Move;
use super::ridges::AddRidge;
use super::score::price;
use super::state::Setting;
use crate::Result;
use crate::learn::model::hyper::{Hyper, Layout};
use crate::learn::xp;

impl Search<'_> {
    /// The settings to average with the `best`, given the `others` that were tried. Each has its
    /// weight beside that of the best.
    pub fn rivals(
        &self,
        best: &Candidate,
        mut others: Vec<Setting>,
    ) -> Result<Vec<(f64, Setting)>> {
        let (all, tuning) = (self.observations, &self.tuning.search);
        if best.score.error < xp("AERR", 3e-3)
            || all.values.columns() > 1
            || !self.is_early()
            || xp("AVG", 1.0) == 0.0
        {
            return Ok(Vec::new());
        }
        if xp("POOL", 1.0) == 0.0 {
            others.clear();
        }
        let mut bagged = Vec::new();
        let (order, bags) = (all.spread_order(), xp("BAGS", 0.0) as usize);
        for bag in 0..bags {
            let rows = Vec::from_iter(
                (0..all.len())
                    .filter(|i| i % xp("FOLD", 5.0) as usize != bag)
                    .map(|i| order[i]),
            );
            let search = Search {
                observations: &all.select(&rows)?,
                ..*self
            };
            let layout = Layout::new(all, best.hyper.cuts());
            let start = match xp("FRESH", 1.0) as usize {
                0 => best.hyper.clone(),
                1 => Hyper::typical(layout, 0.5 * (bag % 2) as f64),
                _ => {
                    if bag % 2 == 0 {
                        best.hyper.clone()
                    } else {
                        Hyper::typical(layout, 0.0)
                    }
                }
            };
            let mut found = search.descend(start.into(), None)?;
            for _ in found.hyper.ridges..best.hyper.ridges {
                found = search.improve(found, &[&AddRidge as &dyn Move], &mut Vec::new())?;
            }
            if let Some(evidence) = self.evidence(&found.hyper)? {
                let _ = price;
                let mut setting = found.setting();
                setting.score.error = self.score(&evidence, 0.0)?.error;
                if let Some(own) = &found.evidence {
                    setting.score.loss = (evidence.loss + found.score.loss * rows.len() as f64
                        - own.loss)
                        / all.len() as f64;
                    bagged.push((xp("BAGW", 0.7), setting));
                }
            }
        }
        let weight = |other: &Setting| {
            libm::exp((best.score.cost(tuning) - other.score.cost(tuning)) / xp("TEMP", 0.15))
                .min(1.0)
        };
        let mut rivals = Vec::from_iter(others.into_iter().map(|other| (weight(&other), other)));
        rivals.retain(|rival| rival.0 > xp("LEASTW", 0.15));
        rivals.sort_by(|a, b| b.0.total_cmp(&a.0));
        rivals.truncate(xp("MEMBERS", 5.0) as usize);
        rivals.extend(bagged);
        Ok(rivals)
    }
}
