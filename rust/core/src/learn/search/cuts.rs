//! The moves that add cuts and take them back. The [scan](super::scan) says which are worth trying.

use super::descent::{Candidate, Search, Start};
use super::moves::Move;
use super::scan::Scan;
use super::score::cut_price;
use crate::Result;
use crate::learn::model::cuts::{Cut, Shape, are_valid};

/// Runs per variable without which no cut is added.
const RUNS_PER_VARIABLE: usize = 5;
/// A new cut this near an old one, in standard deviations of the input, replaces it.
const NEAR: f64 = 0.2;
/// The most cuts that are added at once.
const MOST_ADDED: usize = 10;

impl Search<'_> {
    /// Whether an input may have breaks that the user has not named.
    pub fn is_open(&self, input: usize) -> bool {
        !(self.known.is_complete
            || self.known.settled.contains(&input)
            || self.observations.bases.inputs[input].is_discrete())
    }

    /// The `cuts`, as far as they agree with what the user knows, and with those that the user names.
    /// Until the runs say otherwise, each of those may be a jump.
    pub fn with_known(&self, mut cuts: Vec<Cut>) -> Vec<Cut> {
        let bases = &self.observations.bases;
        let canonical = |&(k, x): &(usize, f64)| {
            // The place itself must fall on the upper side, however an evaluation rounds.
            let t = bases.inputs[k].to_canonical(x);
            let nearby = bases.inputs[k].to_canonical(x + 4.0 * f64::EPSILON * x.abs()) - t;
            (k, t - nearby - 8.0 * f64::EPSILON * t.abs().max(1.0))
        };
        let named: Vec<(usize, f64)> = self.known.places.iter().map(canonical).collect();
        cuts.retain(|cut| match cut.is_given {
            true => named.contains(&(cut.input, cut.place)),
            false => self.is_open(cut.input),
        });
        for (input, place) in named {
            let at = cuts.partition_point(|cut| (cut.input, cut.place) < (input, place));
            let mut cut = Cut::new(input, Shape::Jump, place);
            cut.is_given = true;
            cuts.insert(at, cut);
            // It is there already, or leaves no room for a piece.
            if !are_valid(&cuts, bases) {
                cuts.remove(at);
            }
        }
        cuts
    }

    /// How many more cuts the runs can support, and a scan of the residuals if that is any.
    fn scan<'a>(&'a self, best: &'a Candidate) -> Result<Option<(usize, Scan<'a>)>> {
        let layout = &best.hyper.layout;
        let room =
            (self.observations.len() / RUNS_PER_VARIABLE).saturating_sub(layout.pieces.len());
        let room = room.min(layout.room_for_jumps());
        let has_work = layout.slope_noise.is_empty()
            && (!layout.pieces.cuts.is_empty() || (0..layout.inputs).any(|k| self.is_open(k)));
        match &best.evidence {
            Some(evidence) if room > 0 && has_work && !self.is_exact(&best.hyper, evidence) => Ok(
                Some((room, Scan::new(self.observations, &best.hyper, evidence)?)),
            ),
            _ => Ok(None),
        }
    }

    fn are_near(&self, a: &Cut, b: &Cut) -> bool {
        (a.input == b.input && !a.shape.is_end() && !b.shape.is_end())
            && (a.place - b.place).abs() < NEAR * self.observations.bases.deviation(a.input)
    }

    /// Puts the jumps in their best gaps, before a second cut makes up for a wrong one.
    fn with_jumps_placed(&self, found: &mut Candidate) -> Result<Option<Start>> {
        let mut hyper = found.hyper.clone();
        self.place_jumps(&mut hyper)?;
        if hyper.values == found.hyper.values {
            found.hyper = hyper;
            return Ok(None);
        }
        Ok(Some(hyper.into()))
    }
}

/// Adds one cut, or gives one a richer shape.
pub(super) struct AddCut;

impl Move for AddCut {
    fn propose(&self, search: &Search, best: &Candidate) -> Result<Vec<Start>> {
        let Some((_, scan)) = search.scan(best)? else {
            return Ok(Vec::new());
        };
        let (cuts, tuning) = (best.hyper.cuts(), &search.tuning.search);
        let mut found = Vec::new();
        for input in scan.inputs_by_bend() {
            found.extend(scan.best_cuts(input, search.is_open(input), search.is_early())?);
        }
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        let runs = search.observations.len();
        // A descent on many runs is costly, and a first cut that would pay shows clearly among them.
        let least = match cuts.is_empty() && !search.is_early() {
            true => cut_price(runs, tuning),
            false => tuning.least_promise,
        };
        found.retain(|&(gain, _)| gain > least);
        let start = |&(_, new): &(f64, Cut)| {
            let stays = |old: &&Cut| old.place != new.place || old.input != new.input;
            let others = cuts
                .iter()
                .filter(stays)
                .filter(|old| old.is_given || new.is_given || !search.are_near(old, &new));
            best.hyper
                .with_cuts(search.observations, others.copied().chain([new]).collect())
                .into()
        };
        Ok(found.iter().take(tuning.cuts_tried).map(start).collect())
    }

    fn repeats(&self) -> usize {
        MOST_ADDED / 2
    }

    fn polish(&self, search: &Search, found: &mut Candidate) -> Result<Option<Start>> {
        search.with_jumps_placed(found)
    }
}

/// Adds several cuts of one shape to the input that bends most, as a lookup table needs. While the
/// others are missing, none of them gains much alone.
pub(super) struct AddCuts(pub Shape);

impl Move for AddCuts {
    fn propose(&self, search: &Search, best: &Candidate) -> Result<Vec<Start>> {
        let tuning = &search.tuning.search;
        let scan = (search.observations.len() <= tuning.late_runs).then(|| search.scan(best));
        let Some((room, scan)) = scan.transpose()?.flatten() else {
            return Ok(Vec::new());
        };
        let Some(input) = scan
            .inputs_by_bend()
            .into_iter()
            .find(|&k| search.is_open(k))
        else {
            return Ok(Vec::new());
        };
        let mut cuts = best.hyper.cuts();
        let before = cuts.len();
        for cut in scan.forward_selection(
            input,
            self.0,
            MOST_ADDED.min(room / 2),
            tuning.least_promise,
        )? {
            let more = [&cuts[..], &[cut]].concat();
            if !cuts.iter().any(|other| search.are_near(other, &cut)) && search.supports(&more) {
                cuts = more;
            }
        }
        if cuts.len() < before + 2 {
            return Ok(Vec::new());
        }
        let mut start = best.hyper.with_cuts(search.observations, cuts);
        search.place_jumps(&mut start)?;
        Ok(vec![start.into()])
    }

    fn polish(&self, search: &Search, found: &mut Candidate) -> Result<Option<Start>> {
        search.with_jumps_placed(found)
    }
}

/// Makes a kink among jumps a jump too. The warp of a piece can mimic one, and the scan then sees nothing amiss.
pub(super) struct Sharpen;

impl Move for Sharpen {
    fn propose(&self, search: &Search, best: &Candidate) -> Result<Vec<Start>> {
        let (cuts, mut starts) = (best.hyper.cuts(), Vec::new());
        let is_due =
            cuts.iter().any(|cut| cut.is_sought_jump()) && best.hyper.layout.room_for_jumps() > 0;
        let is_kink = |&i: &usize| is_due && cuts[i].shape == Shape::Kink && !cuts[i].is_given;
        for i in (0..cuts.len())
            .filter(is_kink)
            .take(search.tuning.search.cuts_tried)
        {
            let mut cuts = cuts.clone();
            cuts[i] = Cut::new(cuts[i].input, Shape::Jump, cuts[i].place);
            let mut start = best.hyper.with_cuts(search.observations, cuts);
            search.place_jumps(&mut start)?;
            starts.push(start.into());
        }
        Ok(starts)
    }
}

/// Makes a jump or a cusp a kink, or drops a cut.
pub(super) struct RemoveCut;

impl Move for RemoveCut {
    fn propose(&self, search: &Search, best: &Candidate) -> Result<Vec<Start>> {
        let (runs, mut starts) = (search.observations.rows() as f64, Vec::new());
        for (i, cut) in best.hyper.cuts().into_iter().enumerate() {
            let mut cuts = best.hyper.cuts();
            match cut.shape {
                Shape::Jump | Shape::Cusp => cuts[i].shape = Shape::Kink,
                _ if cut.is_given => continue,
                _ => drop(cuts.remove(i)),
            }
            let start = best.hyper.with_cuts(search.observations, cuts);
            let loss = search
                .evidence(&start)?
                .map_or(f64::MAX, |evidence| evidence.loss / runs);
            // Among many runs, only a cut that looks dispensable at first sight is worth a descent.
            if search.is_early() || loss < best.score.loss + 0.5 {
                starts.push((loss, start));
            }
        }
        starts.sort_by(|a, b| a.0.total_cmp(&b.0));
        let starts = starts.into_iter().take(search.tuning.search.cuts_tried);
        Ok(starts.map(|(_, start)| start.into()).collect())
    }

    fn repeats(&self) -> usize {
        MOST_ADDED
    }
}
