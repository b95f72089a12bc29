//! The search for the likeliest hyperparameters. The likelihood has many peaks, so descents from
//! several starts compete.

use super::cutting::{prune, recut};
use super::descent::{Found, assess, descend, error_in_units};
use super::evidence::{Evidence, Sample};
use super::hyper::Hyper;
use super::terms::Terms;
use super::variables::Variables;
use crate::Result;
use crate::learn::dense::{Matrix, add_gram, dot};
use crate::learn::tuning::LearnTuning;

/// A warp or scale this slight is dropped, so that a polynomial model comes out as one.
const NEGLIGIBLE: f64 = 1e-4;
/// A scale with less curvature can do little harm.
const MARKED: f64 = 0.5;

/// Improves on `start`, and adds a ridge if the runs call for one. What [`assess`] says of the
/// start may be `known`.
pub(super) fn improve(
    sample: &Sample,
    start: Hyper,
    known: Option<(Terms, Evidence)>,
    tuning: &LearnTuning,
) -> Result<Found> {
    let runs = sample.points.rows();
    let is_stalled = known
        .as_ref()
        .is_some_and(|known| known.1.is_stalled(&start));
    let search = &tuning.search;
    let mut best = descend(sample, start, known, None, tuning)?;
    let layout = best.hyper.present_layout();
    let challenge = |best: &mut Found, start: Hyper, margin: f64, tuning: &LearnTuning| {
        let found = descend(sample, start, None, Some(best.score - margin), tuning)?;
        if found.score < best.score - margin {
            *best = found;
        }
        Ok(())
    };
    let is_stalled = is_stalled && runs <= search.last_stalled_runs;
    if let Some(revived) = best.hyper.revived().filter(|_| is_stalled) {
        challenge(&mut best, revived, 0.0, tuning)?;
    }
    if runs <= search.last_restart_runs || is_stalled || !best.score.is_finite() {
        challenge(
            &mut best,
            Hyper::wavy(layout.clone()),
            search.restart_margin,
            tuning,
        )?;
    }
    // A polynomial model is matched exactly only if the coordinates are exactly the user's.
    if runs <= search.last_plain_runs {
        let fixed = tuning.in_plain_coordinates();
        challenge(
            &mut best,
            Hyper::wavy(layout.clone()),
            search.restart_margin,
            &fixed,
        )?;
    }
    let mut best = recut(sample, best, tuning)?;
    let (layout, ridges) = (best.hyper.layout.clone(), best.hyper.ridges);
    let runs_needed = search.runs_per_ridge * layout.pieces.len() * (ridges + 1);
    if ridges < layout.most_ridges
        && (runs_needed..=search.last_ridge_runs).contains(&runs)
        && best.score.is_finite()
    {
        let mut hyper = best.hyper.clone();
        let direction = main_bend(&Variables::new(sample.domain, &hyper), &best.slopes)?;
        hyper.values[layout.direction(ridges)].copy_from_slice(&direction);
        hyper.ridges += 1;
        challenge(&mut best, hyper, 0.0, tuning)?;
    }
    let mut best = without_harmful_scales(sample, best, tuning)?;
    best.hyper = simplify(sample, best.hyper, tuning)?;
    Ok(best)
}

/// The likelihood favours a scale that squeezes many values together, such as those on one side of
/// a jump. In the user's units, that can leave the others with errors as large as the spread.
fn without_harmful_scales(sample: &Sample, best: Found, tuning: &LearnTuning) -> Result<Found> {
    let (layout, search) = (&best.hyper.layout, &tuning.search);
    let mut curvatures = best.hyper.values[layout.scales.clone()].iter().step_by(2);
    if sample.points.rows() < search.runs_for_doubt * (layout.inputs + 1)
        || curvatures.all(|curvature| curvature.abs() < MARKED)
    {
        return Ok(best);
    }
    let error = error_in_units(sample, &best.hyper, tuning)?;
    if error < search.doubtful_error {
        return Ok(best);
    }
    let (mut start, mut fixed) = (best.hyper.clone(), *tuning);
    start.values[layout.scales.clone()].fill(0.0);
    (fixed.prior.curvature, fixed.prior.origin) = (0.0, 0.0);
    let mut plain = descend(sample, start, None, None, &fixed)?;
    plain.hyper.values[layout.scales.clone()].fill(0.0);
    if error_in_units(sample, &plain.hyper, tuning)? >= 0.9 * error {
        return Ok(best);
    }
    // Some cuts may only have served the scale.
    let mut plain = prune(sample, plain, &[], &fixed)?;
    let scales = plain.hyper.layout.scales.clone();
    plain.hyper.values[scales].fill(0.0);
    Ok(plain)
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
        if simple.values[place].abs() < NEGLIGIBLE || tuning.prior.skew == 0.0 {
            simple.values[place] = 0.0;
        }
    }
    if tuning.prior.skew == 0.0 {
        return Ok(simple);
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
fn main_bend(variables: &Variables, slopes: &Matrix) -> Result<Vec<f64>> {
    let (runs, inputs) = (slopes.rows(), variables.warps.len());
    let means: Vec<f64> = (0..inputs)
        .map(|k| slopes.column(k).iter().sum::<f64>() / runs as f64)
        .collect();
    let centered = Matrix::from_fn(inputs, runs, |k, i| {
        (slopes[(i, k)] - means[k]) * variables.deviations[k]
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
