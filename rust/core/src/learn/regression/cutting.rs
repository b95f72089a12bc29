//! The search for cuts. The [scan](super::scan) names candidates, and the likelihood decides.

use super::descent::{Found, assess, descend, error_in_units, errs_more};
use super::evidence::{Evidence, Sample};
use super::hyper::Hyper;
use super::jumps::relocate;
use super::scan::{promising_cuts, promising_row};
use super::terms::Terms;
use super::variables::Domain;
use crate::Result;
use crate::learn::cuts::{Cut, Shape};
use crate::learn::runs::KnownBreaks;
use crate::learn::tuning::LearnTuning;

/// A candidate this near a cut, in standard deviations of the input, may be a better form of it.
const NEAR: f64 = 0.2;
/// A cut with less than this share of an input beyond it is as good as at an end.
const MARGINAL: f64 = 0.02;

/// Adds the cuts that the runs call for, and takes back those that they do not.
pub(super) fn recut(sample: &Sample, mut best: Found, tuning: &LearnTuning) -> Result<Found> {
    let (runs, limits) = (sample.points.rows(), &tuning.breaks);
    let margin = limits.margin_at(runs);
    let (old, mut failures) = (best.hyper.cuts(), 0);
    // A descent on many runs is costly, and a first cut that would pay shows clearly among them.
    let promise = match old.is_empty() && runs > tuning.search.last_restart_runs {
        true => limits.late_promise * margin,
        false => limits.promise,
    };
    'search: for _ in 0..limits.most_added {
        for (gain, cut) in candidates(sample, &best.hyper, tuning)? {
            if gain < promise || failures >= limits.most_failures {
                break;
            }
            for (cuts, price) in ways_to_add(sample, best.hyper.cuts(), cut) {
                let (start, lead) = (best.hyper.with_cuts(cuts), price * margin);
                let is_bold = gain >= limits.strong_promise;
                let found = attempt(sample, start, best.score - lead, is_bold, tuning)?;
                if found.score < best.score - lead {
                    // A descent is cut short, so the newcomer may only have had more steps.
                    let again = best.hyper.clone();
                    let again = descend(sample, again, None, Some(found.score + lead), tuning)?;
                    best = better(best, again);
                }
                if found.score < best.score - lead {
                    best = settle(sample, found, tuning)?;
                    continue 'search;
                }
            }
            failures += 1;
        }
        break;
    }
    for shape in [Shape::Kink, Shape::Jump] {
        best = with_row(sample, best, shape, tuning)?;
    }
    prune(sample, best, &old, tuning)
}

/// Tries several cuts of one shape at once, in the input that bends most.
fn with_row(sample: &Sample, best: Found, shape: Shape, tuning: &LearnTuning) -> Result<Found> {
    let (runs, layout, limits) = (sample.points.rows(), &best.hyper.layout, &tuning.breaks);
    let room = (runs / limits.runs_per_variable.max(1)).saturating_sub(layout.pieces.len()) / 2;
    let inputs = (0..layout.inputs).filter(|&k| sample.is_open(k));
    let inputs: Vec<usize> = inputs
        .filter(|&k| !sample.domain.inputs[k].is_discrete())
        .collect();
    if room < 2
        || inputs.is_empty()
        || !layout.can_grow(limits.most_in_row)
        || runs > limits.last_doubted_runs
    {
        return Ok(best);
    }
    let known = assess(sample, &best.hyper, tuning)?;
    let Some((terms, evidence)) = known.filter(|known| !known.1.is_blind()) else {
        return Ok(best);
    };
    let bends = bends(&best.hyper, &terms, &evidence);
    let input = inputs
        .into_iter()
        .max_by(|&a, &b| bends[a].total_cmp(&bends[b]));
    let (state, mut cuts) = ((sample, &best.hyper, &evidence), best.hyper.cuts());
    let before = cuts.len();
    for cut in promising_row(
        state,
        (input.unwrap_or(0), shape),
        room.min(limits.most_in_row),
        limits,
    )? {
        let more = [&cuts[..], &[cut]].concat();
        if !cuts.iter().any(|other| are_near(sample, other, &cut)) && sample.supports(&more) {
            cuts = more;
        }
    }
    if cuts.len() < before + 2 {
        return Ok(best);
    }
    let rival = best.score - limits.margin_at(runs) * (cuts.len() - before) as f64;
    let mut start = best.hyper.with_cuts(cuts);
    relocate(sample, &mut start, tuning)?;
    let found = attempt(sample, start, rival, true, tuning)?;
    match found.score < rival && !errs_more(sample, &found.hyper, &best.hyper, tuning)? {
        true => settle(sample, found, tuning),
        false => Ok(best),
    }
}

fn better(a: Found, b: Found) -> Found {
    if b.score < a.score { b } else { a }
}

fn candidates(sample: &Sample, hyper: &Hyper, tuning: &LearnTuning) -> Result<Vec<(f64, Cut)>> {
    let layout = &hyper.layout;
    if !layout.can_grow(1)
        || sample.points.rows() < tuning.breaks.runs_per_variable * (layout.pieces.len() + 1)
        || (layout.pieces.cuts.is_empty() && !(0..layout.inputs).any(|k| sample.is_open(k)))
    {
        return Ok(Vec::new());
    }
    match assess(sample, hyper, tuning)?.filter(|known| !known.1.is_blind()) {
        Some((terms, evidence)) => {
            let bends = bends(hyper, &terms, &evidence);
            promising_cuts(sample, hyper, (&evidence, &bends), &tuning.breaks)
        }
        None => Ok(Vec::new()),
    }
}

/// Descends from a `start` with new cuts. Its warps and ridges may have been contorted to do
/// without them, so a bold attempt also starts afresh.
fn attempt(
    sample: &Sample,
    start: Hyper,
    rival: f64,
    is_bold: bool,
    tuning: &LearnTuning,
) -> Result<Found> {
    let fresh = Hyper::wavy(start.present_layout());
    let found = descend(sample, start, None, Some(rival), tuning)?;
    if !is_bold || (found.score < rival && sample.points.rows() > tuning.search.last_restart_runs) {
        return Ok(found);
    }
    let rival = Some(rival.min(found.score));
    Ok(better(found, descend(sample, fresh, None, rival, tuning)?))
}

/// Puts the jumps in their best gaps, before a second cut makes up for a wrong one.
fn settle(sample: &Sample, mut found: Found, tuning: &LearnTuning) -> Result<Found> {
    let mut hyper = found.hyper.clone();
    relocate(sample, &mut hyper, tuning)?;
    if hyper.values == found.hyper.values {
        found.hyper = hyper;
        return Ok(found);
    }
    let moved = descend(sample, hyper, None, Some(found.score), tuning)?;
    Ok(better(found, moved))
}

/// For each input, the prior variance of the terms in which it has a degree over 2.
fn bends(hyper: &Hyper, terms: &Terms, evidence: &Evidence) -> Vec<f64> {
    let mut bends = vec![0.0; hyper.variables()];
    for (term, variance) in evidence.variances.iter().enumerate() {
        for entry in terms.index(term).iter().filter(|entry| entry.degree() > 2) {
            bends[hyper.layout.pieces.source(entry.input())] += variance;
        }
    }
    bends
}

/// Sets of cuts that hold the `new` one, each with its price in margins.
fn ways_to_add(sample: &Sample, cuts: Vec<Cut>, new: Cut) -> Vec<(Vec<Cut>, f64)> {
    let (near, mut far): (Vec<Cut>, Vec<Cut>) =
        cuts.iter().partition(|cut| are_near(sample, cut, &new));
    far.push(new);
    match near[..] {
        [] => vec![(far, 1.0)],
        _ if new.is_given => {
            let swap = |&cut: &Cut| match (cut.input, cut.place) == (new.input, new.place) {
                true => new,
                false => cut,
            };
            vec![(cuts.iter().map(swap).collect(), 1.0)]
        }
        [old] if old.place == new.place => vec![(far, 1.0)],
        // Beside a jump that moves with other inputs, more cuts would gain without being true.
        _ if near
            .iter()
            .chain([&new])
            .any(|cut| cut.shape == Shape::Jump) =>
        {
            let is_same = near.iter().all(|old| old.shape == new.shape);
            vec![(far, if is_same { 0.5 } else { 1.0 })]
        }
        [old] if old.shape == new.shape => vec![(far, 0.5), ([cuts, vec![new]].concat(), 2.0)],
        _ => vec![(far, 1.0), ([cuts, vec![new]].concat(), 2.0)],
    }
}

fn are_near(sample: &Sample, a: &Cut, b: &Cut) -> bool {
    (a.input == b.input && !a.shape.is_end() && !b.shape.is_end())
        && (a.place - b.place).abs() < NEAR * sample.domain.deviation(a.input)
}

/// Makes each cut simpler, or drops it, unless that loses more than half a margin. Among many runs,
/// an `old` cut is tested only if it looks dispensable at first sight.
pub(super) fn prune(
    sample: &Sample,
    mut best: Found,
    old: &[Cut],
    tuning: &LearnTuning,
) -> Result<Found> {
    let runs = sample.points.rows();
    let margin = tuning.breaks.margin_at(runs) / 2.0;
    let mut i = best.hyper.layout.pieces.cuts.len();
    while i > 0 {
        i -= 1;
        let mut cuts = best.hyper.cuts();
        let cut = cuts[i];
        match cut.shape {
            Shape::Jump | Shape::Cusp => cuts[i].shape = Shape::Kink,
            _ if cut.is_given => continue,
            _ => drop(cuts.remove(i)),
        }
        let start = best.hyper.with_cuts(cuts);
        let known = assess(sample, &start, tuning)?;
        let is_old = (old.iter()).any(|old| old.shape == cut.shape && are_near(sample, old, &cut));
        let hopeless = best.score + margin + tuning.breaks.hopeless * runs as f64;
        if (is_old || cut.shape.is_end())
            && runs > tuning.search.last_restart_runs
            && known.as_ref().is_none_or(|known| known.1.loss > hopeless)
        {
            continue;
        }
        // A scale can make an end singular, and the cut there then keeps that scale.
        let input = &sample.domain.inputs[cut.input];
        let is_inner =
            (input.quantile(MARGINAL)..input.quantile(1.0 - MARGINAL)).contains(&cut.place);
        let found = match is_inner {
            true => descend(sample, start, known, Some(best.score + margin), tuning)?,
            false => attempt(sample, start, best.score + margin, true, tuning)?,
        };
        if found.score < best.score + margin || is_as_exact(sample, &found, &best, tuning)? {
            // A jump that has become a kink may be no break at all.
            i += usize::from(found.hyper.cuts().len() == best.hyper.cuts().len());
            best = found;
        }
    }
    Ok(best)
}

/// Whether a `simpler` setting leaves a small error, and no larger. A cut can gain likelihood by
/// ruling terms out of a piece whose few runs happen not to need them, such as those of one label.
fn is_as_exact(
    sample: &Sample,
    simpler: &Found,
    best: &Found,
    tuning: &LearnTuning,
) -> Result<bool> {
    let error = error_in_units(sample, &simpler.hyper, tuning)?;
    Ok(error < tuning.breaks.exact_error && error <= error_in_units(sample, &best.hyper, tuning)?)
}

/// The `cuts`, as far as they agree with what the user knows, and with those that the user names.
/// Until the runs say otherwise, each of those may be a jump.
pub(super) fn with_known(domain: &Domain, mut cuts: Vec<Cut>, known: &KnownBreaks) -> Vec<Cut> {
    let canonical = |&(k, x): &(usize, f64)| {
        // The place itself must fall on the upper side, however an evaluation rounds.
        let t = domain.inputs[k].to_canonical(x);
        let nearby = domain.inputs[k].to_canonical(x + 4.0 * f64::EPSILON * x.abs()) - t;
        (k, t - nearby - 8.0 * f64::EPSILON * t.abs().max(1.0))
    };
    let named: Vec<(usize, f64)> = known.places.iter().map(canonical).collect();
    cuts.retain(|cut| match cut.is_given {
        true => named.contains(&(cut.input, cut.place)),
        false => !known.is_complete && !known.settled.contains(&cut.input),
    });
    for (input, place) in named {
        let at = cuts.partition_point(|cut| (cut.input, cut.place) < (input, place));
        let mut cut = Cut::new(input, Shape::Jump, place);
        cut.is_given = true;
        cuts.insert(at, cut);
        // It is there already, or leaves no room for a piece.
        if !domain.suits(&cuts) {
            cuts.remove(at);
        }
    }
    cuts
}
