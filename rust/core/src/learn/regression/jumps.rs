//! Closing in on a jump.
//!
//! The likelihood has no slope in a jump's place. But once both sides are known, any run shows by
//! its value on which side it lies, whatever its other inputs are. So runs that narrow the gap
//! teach the regression as much as others do, and each confirms the jump somewhere new.

use super::descent::term_count;
use super::evidence::Sample;
use super::hyper::Hyper;
use super::posterior::{Posterior, Prior};
use super::targets::Targets;
use crate::Result;
use crate::learn::cuts::Role;
use crate::learn::dense::Matrix;
use crate::learn::tuning::LearnTuning;

/// Runs on each side of the gap whose side is judged anew, ...
const LEAST_JUDGED: usize = 2;
/// ... and one more per this many runs.
const RUNS_PER_JUDGED: usize = 100;
/// So are all within this many standard deviations of it, or they would confirm each other.
const CROWD: f64 = 0.02;
/// That leaves at least this many on each side.
const LEAST_KEPT: usize = 6;
/// A run has its full say only where the sides differ by this many standard errors.
const DISTINCT: f64 = 4.0;
/// The log-likelihood by which a run must favour one side to rule the other out.
const DECISIVE: f64 = 4.0;

/// Moves each jump that is sought into the gap between runs that suits them best.
pub(super) fn relocate(all: &Sample, hyper: &mut Hyper, tuning: &LearnTuning) -> Result<()> {
    let (runs, cuts) = (all.points.rows(), hyper.cuts());
    let around = |i: usize| {
        let (cut, ts) = (&cuts[i], all.points.column(cuts[i].input));
        // It must stay clear of the input's other cuts.
        let is_clear = |t: f64| {
            let others = (0..cuts.len()).filter(|&j| j != i && cuts[j].input == cut.input);
            let mut places = others.map(|j| cuts[j].place);
            places.all(|place| (t - place) * (cut.place - place) > 0.0)
        };
        let mut order: Vec<usize> = (0..runs).filter(|&run| is_clear(ts[run])).collect();
        order.sort_by(|&a, &b| ts[a].total_cmp(&ts[b]));
        let more = LEAST_JUDGED + runs / RUNS_PER_JUDGED;
        let first = order.partition_point(|&run| ts[run] <= cut.between.0.min(cut.place));
        let last = order.partition_point(|&run| ts[run] < cut.between.1.max(cut.place));
        // Each side must keep enough runs to be known by.
        let below = more.min(first.div_ceil(3));
        let above = more.min((order.len() - last).div_ceil(3));
        let reach = CROWD * all.domain.deviation(cut.input);
        let [from, to] =
            [-reach, reach].map(|by| order.partition_point(|&run| ts[run] < cut.place + by));
        let from = from.max(first.min(LEAST_KEPT)).min(first - below);
        let to = to
            .min(order.len().saturating_sub(LEAST_KEPT))
            .max(last + above);
        (i, order[from..to.max(first)].to_vec())
    };
    let sought = (0..cuts.len()).filter(|&i| cuts[i].is_sought_jump());
    let judged: Vec<(usize, Vec<usize>)> = sought.map(around).collect();
    let is_judged = |run: &usize| judged.iter().any(|(_, runs)| runs.contains(run));
    let mut rest: Vec<usize> = (0..runs).filter(|run| !is_judged(run)).collect();
    if judged.is_empty() || rest.len() < 2 {
        return Ok(());
    }
    rest.drain(..rest.len().saturating_sub(tuning.search.most_runs));

    let kept = term_count(rest.len(), hyper.layout.inputs, tuning);
    let prior = Prior::new(all.domain.clone(), hyper, kept, rest.len())?;
    let warped = prior.variables.warp(&all.points)?;
    let targets = Targets::new(&all.source, all.extents, hyper)?;
    let (of_rest, at_rest) = (targets.select(&rest)?, warped.select(&rest)?);
    let (posterior, left_out) = Posterior::fitted(prior, &at_rest, &of_rest)?;
    let squares = left_out.errors.row_squares()?;
    let each = squares.iter().zip(&left_out.variances).map(|(a, b)| a / b);
    let amplitude = each.sum::<f64>() / rest.len() as f64 + f64::MIN_POSITIVE;
    let nugget = posterior.prior.misfit + posterior.prior.noise;

    for (i, runs) in judged {
        let pieces = &hyper.layout.pieces;
        let step = (0..pieces.len()).find(|&v| pieces.role(v) == Some(Role::Step(i)));
        let on_side = |side: f64| -> Result<_> {
            let mut at = warped.select(&runs)?;
            at.column_mut(step.unwrap_or(0)).fill(side);
            Ok((posterior.mean(&at)?, posterior.variances(&at)?))
        };
        let (below, above) = (on_side(-1.0)?, on_side(1.0)?);
        let favour = |row: usize| {
            let apart = |mean: &Matrix, other: &Matrix, at: usize| -> f64 {
                (0..mean.columns())
                    .map(|j| (mean[(row, j)] - other[(at, j)]).powi(2))
                    .sum()
            };
            let variance = |side: &(Matrix, Vec<f64>)| amplitude * (side.1[row] + nugget);
            // Student's distribution, so that no one run has the last word.
            let loss = |side: &(Matrix, Vec<f64>)| {
                let square = apart(&side.0, &targets.columns, runs[row]);
                2.5 * libm::log1p(square / variance(side) / 4.0) + libm::log(variance(side)) / 2.0
            };
            let least = DISTINCT * DISTINCT * variance(&below).max(variance(&above));
            let weight = (apart(&below.0, &above.0, row) / least).min(1.0);
            weight * (loss(&below) - loss(&above))
        };
        let favours_above: Vec<f64> = (0..runs.len()).map(favour).collect();
        let ts: Vec<f64> = (runs.iter().map(|&run| all.points[(run, cuts[i].input)])).collect();
        if let Some((place, between)) = best_gap(&ts, &favours_above) {
            hyper.values[hyper.layout.places.start + i] = place;
            hyper.layout.pieces.cuts[i].between = between;
        }
    }
    Ok(())
}

/// The likeliest place among the rising `ts`, and the stretch in which the side is in doubt.
fn best_gap(ts: &[f64], favours_above: &[f64]) -> Option<(f64, (f64, f64))> {
    let mut loss = 0.0;
    let gaps = (1..ts.len()).map(|gap| {
        loss += favours_above[gap - 1];
        (gap, loss)
    });
    let gaps: Vec<(usize, f64)> = gaps.filter(|&(gap, _)| ts[gap - 1] < ts[gap]).collect();
    let &(best, least) = gaps.iter().min_by(|a, b| a.1.total_cmp(&b.1))?;
    let mut between = (ts[best - 1], ts[best]);
    let mut cover = |low: usize, high: usize| {
        let high = high.min(ts.len() - 1);
        between = (between.0.min(ts[low]), between.1.max(ts[high]));
    };
    for (gap, _) in gaps.iter().filter(|gap| gap.1 < least + DECISIVE) {
        cover(gap - 1, *gap);
    }
    // A run that is plainly on the wrong side shows that the jump moves with other inputs.
    for (run, favour) in favours_above.iter().enumerate() {
        if (if run < best { *favour } else { -favour }) > DECISIVE {
            cover(run.saturating_sub(1), run + 1);
        }
    }
    let middle = (ts[best - 1] + ts[best]) / 2.0;
    Some((middle.max(ts[best - 1].next_up()), between))
}
