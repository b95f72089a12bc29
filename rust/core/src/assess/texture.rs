//! Why an input's terms fall slowly: a kink or jump, noise, or a smooth model that is hard.
//!
//! The terms alone cannot tell. Along a line of nodes, though, a kink or a jump shows in the few
//! divided differences that straddle it and not in those beside them, while noise shows in all.

use std::cmp::Reverse;

use super::lines::{Profile, longest_lines};
use super::{Assessment, TextureTuning};
use crate::base::require;
use crate::{Result, interrupt};

/// The orders of the differences. A smooth model can fool one of them, but rarely two.
const ORDERS: [usize; 3] = [3, 4, 6];
const LOW_ORDERS: [usize; 2] = [2, 3];
/// The rough inputs that are looked at, and the lines along each.
const INPUTS: usize = 8;
const LINES: usize = 6;
/// Differences under this share of the spread are rounding errors.
const ROUNDING: f64 = 1e-13;

/// A kink, a jump, or a feature that is narrow beside the gaps between the nodes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct RoughSpot {
    /// The position of the input that runs across it.
    pub input: usize,
    /// Two values of that input which enclose it, unless it moves with other inputs.
    pub between: Option<(f64, f64)>,
}

/// What the lines along the rough inputs show.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Texture {
    /// The breaks that hold the fit back, worst first.
    pub breaks: Vec<RoughSpot>,
    /// Whether noise, or breaks too small to tell from it, explain the error at the checks.
    pub is_grainy: bool,
}

impl Texture {
    /// Reads the `values` that the `assessment` was made with.
    pub fn of(assessment: &Assessment, values: &[f64]) -> Result<Self> {
        let (interpolant, tuning) = (assessment.interpolant(), assessment.tuning.texture);
        let (set, axes) = (interpolant.grid().set(), interpolant.grid().axes());
        require!(
            values.len() == set.len() * interpolant.outputs(),
            "the values do not match the interpolant"
        );
        let mut misfits = assessment.residuals.misfit.iter().zip(&assessment.allowed);
        let is_far = misfits.any(|(misfit, allowed)| *misfit > tuning.out_of_reach * allowed);
        let amplification = tuning.max_amplification * (set.len() as f64).sqrt();
        let (mut texture, mut is_confirmed) = (Self::default(), Vec::new());
        for rough in assessment.rough()?.iter().take(INPUTS) {
            interrupt::poll()?;
            let (input, top) = (rough.input, set.max_degrees()[rough.input]);
            let lines = profiles(assessment, values, input, rough.output);
            let is_algebraic =
                top >= tuning.min_cusp_degree && rough.octave_fall() < tuning.max_cusp_fall;
            let gap = |line: &Profile| {
                let least = match (rough.tip_fall() < tuning.max_tip_fall, line.places.len()) {
                    (false, _) => return broken_gap(line, &ORDERS, tuning.sure_contrast),
                    (true, nodes) if nodes < tuning.short_line => tuning.short_contrast,
                    (true, _) => tuning.contrast,
                };
                broken_gap(line, &ORDERS, least)
                    .or_else(|| cusp(line, &tuning).filter(|_| is_algebraic))
            };
            let gaps: Vec<_> = lines.iter().filter_map(gap).collect();
            // The terms' size, traced back to degree 1. Those of a jump fall like the degree to
            // the power of -1, and those of a kink of -2.
            let power = rough.octave_fall().log2().max(1.5);
            let is_faint = rough.level() * (top as f64 / 2.0).powf(power) < tuning.faint;
            let passes_for_noise = is_faint && is_far;
            if !gaps.is_empty() && !passes_for_noise {
                let overlap = |a: (f64, f64), b: &(f64, f64)| (a.0.max(b.0), a.1.min(b.1));
                let (low, high) = gaps.iter().fold(gaps[0], overlap);
                let to_user = |t: f64| axes[input].input().to_user(t);
                let between = (low < high).then(|| (to_user(low), to_user(high)));
                texture.breaks.push(RoughSpot { input, between });
                is_confirmed.push(gaps.len() > 1);
                continue;
            }
            let is_level = top >= tuning.min_level_degree
                && rough.octave_fall() < tuning.max_level_fall
                && lines.first().is_some_and(|line| is_even(line, &tuning));
            texture.is_grainy |= is_far
                && (is_level || (is_faint && top >= tuning.min_faint_degree))
                && assessment
                    .check_error()
                    .is_some_and(|e| e < amplification * rough.level());
        }
        // Breaks in several inputs are likely one oblique break, which one line cannot show.
        if is_confirmed.len() > 1 {
            for (found, is_confirmed) in texture.breaks.iter_mut().zip(is_confirmed) {
                found.between = found.between.filter(|_| is_confirmed);
            }
        }
        texture.is_grainy &= texture.breaks.is_empty();
        if texture.breaks.is_empty() && !texture.is_grainy {
            texture.breaks = breaks_off_the_axes(assessment, values)?;
        }
        Ok(texture)
    }
}

/// A break that cuts only a corner leaves the longest lines smooth, so no input is rough. It counts
/// if the error is large, and it is plain even on a short line.
fn breaks_off_the_axes(assessment: &Assessment, values: &[f64]) -> Result<Vec<RoughSpot>> {
    let (scales, tuning) = (assessment.scales(), assessment.tuning.texture);
    let (misfit, mut breaks) = (&assessment.residuals.misfit, Vec::new());
    if scales.largest(misfit) <= tuning.large_misfit {
        return Ok(breaks);
    }
    let tops = assessment.interpolant().grid().set().max_degrees();
    let axes = assessment.interpolant().grid().axes();
    let is_continuous = |&input: &usize| !axes[input].input().is_discrete();
    let mut inputs: Vec<usize> = (0..tops.len()).filter(is_continuous).collect();
    inputs.sort_by_key(|&input| Reverse(tops[input]));
    let is_plain = |line: &Profile| {
        broken_gap(line, &LOW_ORDERS, tuning.plain_contrast).is_some()
            && line
                .differences(LOW_ORDERS[0])
                .iter()
                .any(|&size| size > tuning.large_misfit)
    };
    for input in inputs.into_iter().take(INPUTS) {
        interrupt::poll()?;
        if profiles(assessment, values, input, scales.largest_output(misfit))
            .iter()
            .any(is_plain)
        {
            breaks.push(RoughSpot {
                input,
                between: None,
            });
        }
    }
    Ok(breaks)
}

/// The longest lines along an input, for one output and in units of that.
fn profiles(assessment: &Assessment, values: &[f64], input: usize, output: usize) -> Vec<Profile> {
    let (grid, units) = (assessment.interpolant().grid(), &assessment.scales().unit);
    let profile = |line: Vec<usize>| {
        let runs = grid.axes()[input].nodes().iter().zip(line);
        let runs = runs.filter(|&(_, id)| assessment.measured()[id]);
        let value = |id: usize| values[id * units.len() + output] / units[output];
        Profile::new(runs.map(|(&place, id)| (place, value(id))).collect())
    };
    let lines = longest_lines(grid.set(), input, LINES);
    lines.into_iter().map(profile).collect()
}

/// Places that enclose a break, if two `orders` of differences show the `least` contrast.
fn broken_gap(line: &Profile, orders: &[usize], least: f64) -> Option<(f64, f64)> {
    let found = orders.iter().filter_map(|&order| sharpest_gap(line, order));
    let found = found.filter(|&(contrast, _)| contrast > least);
    let gaps: Vec<usize> = found.map(|(_, gap)| gap).collect();
    // A break close to a node can pass for one in the next gap.
    let first = gaps.iter().min()?.saturating_sub(1);
    let last = (gaps.iter().max()? + 2).min(line.places.len() - 1);
    (gaps.len() > 1).then(|| (line.places[first], line.places[last]))
}

/// Of the gaps that the largest difference straddles, the one with the smallest differences
/// beside it. Returns the ratio of the two, and the position of the node before the gap.
fn sharpest_gap(line: &Profile, order: usize) -> Option<(f64, usize)> {
    let sizes = line.differences(order);
    let peak = (0..sizes.len()).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b]))?;
    let contrast = |gap: usize| {
        let before = (order..order + 2).filter_map(|back| gap.checked_sub(back));
        let beside = before.chain(gap + 1..gap + 3).filter_map(|k| sizes.get(k));
        let usual = beside.clone().fold(ROUNDING, |a, &b| a.max(b));
        (beside.count() > 1).then_some((sizes[peak] / usual, gap))
    };
    let gaps = (peak..peak + order).filter(|_| sizes.len() > 3);
    gaps.filter_map(contrast).max_by(|a, b| a.0.total_cmp(&b.0))
}

/// Places that enclose a point at which the differences rise without end, as at a root's.
fn cusp(line: &Profile, tuning: &TextureTuning) -> Option<(f64, f64)> {
    let (peak, largest, median) = extent(line)?;
    (largest > tuning.cusp_unevenness * median.max(ROUNDING))
        .then(|| (line.places[peak], line.places[peak + ORDERS[2]]))
}

/// Whether the differences are small, and of about one size all along.
fn is_even(line: &Profile, tuning: &TextureTuning) -> bool {
    extent(line).is_some_and(|(_, largest, median)| {
        largest < tuning.max_grain.min(tuning.max_unevenness * median)
    })
}

/// The position of the largest difference, its size, and the median size.
fn extent(line: &Profile) -> Option<(usize, f64, f64)> {
    let sizes = line.differences(ORDERS[2]);
    let mut ranked: Vec<usize> = (0..sizes.len()).collect();
    ranked.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
    let peak = *ranked.first()?;
    Some((peak, sizes[peak], sizes[ranked[ranked.len() / 2]]))
}
