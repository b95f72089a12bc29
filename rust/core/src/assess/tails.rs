//! Finds the inputs whose tails make the interpolant diverge.
//!
//! The nodes of a distribution move outward as the degree grows. If the model has a pole out
//! there, or outgrows the density, the terms fall only up to some degree, and later ones spoil the
//! bulk too. Terms also rise for a while under a wave or an exponential, which converge in the
//! end, so the model's own values must show the cause.

use super::leaders::leading_outputs;
use super::lines::line_through;
use super::{Assessment, TailTuning};
use crate::index::{Entry, LowerSet};
use crate::interrupt::Pacer;
use crate::polynomial::basis_norms;
use crate::{Axis, Result, memory};

/// The outputs that are looked at.
const OUTPUTS: usize = 8;
/// Terms are compared over this many degrees, since the nodes take turns between the two tails.
const WINDOW: usize = 3;

/// An input that should go no deeper.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DivergingTail {
    /// Its position.
    pub input: usize,
    /// The last degree that helps.
    pub degree: usize,
    /// The innermost node beyond the bulk, in the user's units, at which the outputs are wild or
    /// missing.
    pub wild_at: f64,
}

impl DivergingTail {
    /// The diverging tails, worst first, given the `values` that the `assessment` was made with.
    pub fn find(assessment: &Assessment, values: &[f64]) -> Result<Vec<Self>> {
        let (interpolant, tuning) = (assessment.interpolant(), assessment.tuning.tails);
        let (grid, outputs) = (interpolant.grid(), interpolant.outputs());
        let (set, axes) = (grid.set(), grid.axes());
        crate::base::require!(
            values.len() == set.len() * outputs,
            "the values do not match the interpolant"
        );
        let leaves_bulk =
            |&k: &usize| (1..=set.max_degrees()[k]).any(|j| axes[k].remoteness(j) > 1.0);
        let mut open: Vec<usize> = (0..set.inputs()).filter(leaves_bulk).collect();
        let mut tails: Vec<Self> = Vec::new();
        if open.is_empty() {
            return Ok(tails);
        }
        let norms = basis_norms(axes, set)?;
        let mut limits = memory::filled(usize::MAX, set.inputs())?;
        tails.extend(open.iter().filter_map(|&k| Self::lost(assessment, k)));
        tails
            .iter()
            .for_each(|tail| limits[tail.input] = tail.degree);
        open.retain(|&input| limits[input] == usize::MAX);
        for output in leading_outputs(interpolant, OUTPUTS)? {
            let size = |id: usize| norms[id] * interpolant.surpluses()[id * outputs + output].abs();
            let value =
                |id: usize| assessment.measured()[id].then(|| values[id * outputs + output]);
            // One tail's terms raise those of the other inputs too, so they go before the next look.
            loop {
                let peaks = largest_terms(set, &limits, size)?;
                let found = open.iter().filter_map(|&input| {
                    let rise = Rise::of(&peaks[input], &tuning)?;
                    let line = line_through(set, rise.culprit, input).into_iter();
                    let line: Vec<_> = line.map(value).collect();
                    let wild_at = wild_node(&axes[input], &line, rise.is_lasting, &tuning)?;
                    let degree = rise.trough;
                    let tail = Self {
                        input,
                        degree,
                        wild_at,
                    };
                    Some((rise.height, tail))
                });
                let Some((_, tail)) = found.max_by(|a, b| a.0.total_cmp(&b.0)) else {
                    break;
                };
                limits[tail.input] = tail.degree;
                open.retain(|&input| input != tail.input);
                tails.push(tail);
            }
        }
        Ok(tails)
    }

    /// A tail in which the model fails at all the outermost nodes. Their values are filled in by
    /// extrapolation, which is as wild as any pole.
    fn lost(assessment: &Assessment, input: usize) -> Option<Self> {
        let grid = assessment.interpolant().grid();
        let (axis, line) = (&grid.axes()[input], line_through(grid.set(), 0, input));
        let mut degrees: Vec<usize> = (0..line.len()).collect();
        degrees.sort_by(|&a, &b| axis.nodes()[a].total_cmp(&axis.nodes()[b]));
        let is_lost = |j: &&usize| !assessment.measured()[line[**j]] && axis.remoteness(**j) > 1.0;
        let low: Vec<&usize> = degrees.iter().take_while(is_lost).collect();
        let high: Vec<&usize> = degrees.iter().rev().take_while(is_lost).collect();
        let least = assessment.tuning.tails.min_lost;
        let ends = [low, high].into_iter().filter(|end| end.len() >= least);
        let &first = ends.flatten().min()?;
        Some(Self {
            input,
            degree: first.saturating_sub(1),
            wild_at: axis.input().to_user(axis.nodes()[first]),
        })
    }
}

/// For each input and degree, the size and id of the largest term within the `limits`.
fn largest_terms(
    set: &LowerSet,
    limits: &[usize],
    size: impl Fn(usize) -> f64,
) -> Result<Vec<Vec<(f64, usize)>>> {
    let tops = set.max_degrees().iter();
    let mut peaks: Vec<_> = tops.map(|&top| vec![(0.0, 0); top + 1]).collect();
    let is_within = |entry: &Entry| entry.degree() <= limits[entry.input()];
    let mut pacer = Pacer::default();
    for (id, index) in set.iter().enumerate() {
        pacer.advance(8)?;
        for entry in index.iter().filter(|_| index.iter().all(is_within)) {
            let peak = &mut peaks[entry.input()][entry.degree()];
            if size(id) > peak.0 {
                *peak = (size(id), id);
            }
        }
    }
    Ok(peaks)
}

/// Terms that were about least at one degree, and have since been larger or long level.
struct Rise {
    trough: usize,
    /// The id of the largest term after it, and its size.
    culprit: usize,
    height: f64,
    /// Whether it has gone on for longer than an exponential's would.
    is_lasting: bool,
}

impl Rise {
    fn of(peaks: &[(f64, usize)], tuning: &TailTuning) -> Option<Self> {
        let level = |window: &[(f64, usize)]| window.iter().map(|peak| peak.0).fold(0.0, f64::max);
        let levels = peaks[1..].windows(WINDOW).map(level);
        let least = levels.clone().fold(f64::INFINITY, f64::min);
        let first_under = |most: f64| Some(1 + levels.clone().position(|level| level <= most)?);
        let risen = Self::after(peaks, first_under(least)?, tuning.patience, tuning)
            .filter(|rise| rise.height > tuning.rise * least);
        risen.or_else(|| {
            Self::after(
                peaks,
                first_under(tuning.rise * least)?,
                tuning.plateau,
                tuning,
            )
        })
    }

    /// From the window at degree `start`, if there are `wait` degrees after it.
    fn after(
        peaks: &[(f64, usize)],
        start: usize,
        wait: usize,
        tuning: &TailTuning,
    ) -> Option<Self> {
        let by_size = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0);
        let end = start + WINDOW;
        let (height, culprit) = peaks[end..].iter().copied().max_by(by_size)?;
        let (_, trough) = (start..end).map(|j| (peaks[j].0, j)).min_by(by_size)?;
        (height > 0.0 && peaks.len() >= end + wait).then_some(Self {
            trough,
            culprit,
            height,
            is_lasting: peaks.len() > 2 * end + tuning.long_patience,
        })
    }
}

/// The innermost node beyond the bulk whose value dwarfs those in it, on a side where the values
/// grow faster than any exponential or come back from a pole. `line` has a value per degree.
fn wild_node(
    axis: &Axis,
    line: &[Option<f64>],
    is_lasting: bool,
    tuning: &TailTuning,
) -> Option<f64> {
    let known = || (line.iter().enumerate()).filter_map(|(j, value)| Some((j, (*value)?)));
    let (_, centre) = known().next()?;
    let change = |value: f64| (value - centre).abs();
    let in_bulk = known().filter(|&(j, _)| axis.remoteness(j) <= 1.0);
    let usual = in_bulk.map(|(_, value)| change(value)).fold(0.0, f64::max);
    let wild_on = |side: f64| {
        let distance = |j: usize| side * (axis.nodes()[j] - axis.nodes()[0]);
        let runs = known().filter(|&(j, _)| distance(j) > 0.0);
        let mut runs: Vec<_> = runs.map(|(j, v)| (distance(j), change(v), j)).collect();
        runs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let &first = (runs.iter()).find(|run| run.1 > tuning.dwarfing * usual)?;
        let largest = runs.iter().map(|run| run.1).fold(0.0, f64::max);
        let &[.., inner, middle, outer] = runs.as_slice() else {
            return None;
        };
        let rate = (middle.1 / inner.1).ln().max(0.0) / (middle.0 - inner.0);
        let exponential = middle.1 * (rate * (outer.0 - middle.0)).exp();
        // Where an exponential takes over from a milder part, the growth quickens for a moment.
        let is_quickening =
            inner.1 > tuning.taken_over * usual && outer.1 > tuning.excess * exponential;
        let is_wild = is_quickening || tuning.excess * outer.1 < largest;
        (is_wild || is_lasting).then_some((largest, first.2))
    };
    let sides = [-1.0, 1.0].into_iter().filter_map(wild_on);
    let (_, degree) = sides.max_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(axis.input().to_user(axis.nodes()[degree]))
}
