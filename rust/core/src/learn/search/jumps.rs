//! Closing in on a jump.
//!
//! The likelihood has no slope in a jump's place. But once both sides are known, any run shows by
//! its value on which side it lies, whatever its other inputs are. So runs that narrow the gap
//! teach the regression as much as others do, and each confirms the jump somewhere new.

use super::descent::Search;
use crate::Result;
use crate::base::dense::Matrix;
use crate::base::reduce::mean;
use crate::learn::model::cuts::{Cut, Role};
use crate::learn::model::hyper::Hyper;
use crate::learn::model::posterior::Posterior;
use crate::learn::model::regression::Regression;
use crate::learn::model::targets::Targets;

/// The log-likelihood by which a run must favour one side to rule the other out.
const DECISIVE: f64 = 4.0;

impl Search<'_> {
    /// Moves each jump that is sought into the gap between runs that suits them best. The runs near
    /// it are predicted from all others, once for each side.
    pub fn place_jumps(&self, hyper: &mut Hyper) -> Result<()> {
        let (all, cuts) = (self.observations, hyper.cuts());
        let sought = (0..cuts.len()).filter(|&i| cuts[i].is_sought_jump());
        let judged = Vec::from_iter(sought.map(|i| (i, self.near_jump(&cuts, &cuts[i]))));
        let is_judged = |run: &usize| judged.iter().any(|(_, runs)| runs.contains(run));
        let mut rest = Vec::from_iter((0..all.len()).filter(|run| !is_judged(run)));
        if judged.is_empty() || rest.len() < 2 {
            return Ok(());
        }
        rest.drain(..rest.len().saturating_sub(self.tuning.search.most_runs));
        let targets = Targets::new(all, hyper)?;
        let (prior, noise) =
            Regression::prior(all, &targets, hyper, rest.len(), &self.tuning.terms)?;
        let (nugget, variables) = (
            prior.misfit + noise.level,
            prior.variables.at(&all.points.select(&rest)?)?,
        );
        let noise = Vec::from_iter(rest.iter().map(|&row| noise.variance(row)));
        let (posterior, left_out) =
            Posterior::new(prior, &variables, &targets.columns.select(&rest)?, &noise)?;
        let squares = left_out.errors.row_squares()?;
        let each = squares.iter().zip(&left_out.variances).map(|(a, b)| a / b);
        let amplitude = mean(each) + f64::MIN_POSITIVE;

        for (i, runs) in judged {
            let (pieces, points) = (&hyper.layout.pieces, all.points.select(&runs)?);
            let step = (0..pieces.len()).find(|&v| pieces.role(v) == Some(Role::Step(i)));
            let on_side = |side: f64| -> Result<_> {
                let mut warped = posterior.prior.variables.warped(&points)?;
                warped.column_mut(step.unwrap_or(0)).fill(side);
                let variables = posterior.prior.variables.with_ridges(warped)?;
                Ok((
                    posterior.mean(&variables)?,
                    posterior.variances(&variables)?,
                ))
            };
            let (below, above, values) = (
                on_side(-1.0)?,
                on_side(1.0)?,
                targets.columns.select(&runs)?,
            );
            let favour = |row: usize| {
                let apart = |a: &Matrix, b: &Matrix| -> f64 {
                    (0..a.columns())
                        .map(|j| (a[(row, j)] - b[(row, j)]).powi(2))
                        .sum()
                };
                let variance = |side: &(Matrix, Vec<f64>)| amplitude * (side.1[row] + nugget);
                // Student's distribution, so that no one run has the last word.
                let loss = |side: &(Matrix, Vec<f64>)| {
                    2.5 * libm::log1p(apart(&side.0, &values) / variance(side) / 4.0)
                        + libm::log(variance(side)) / 2.0
                };
                // A run has its full say only where the sides are four standard errors apart.
                let weight =
                    apart(&below.0, &above.0) / (16.0 * variance(&below).max(variance(&above)));
                weight.min(1.0) * (loss(&below) - loss(&above))
            };
            let favours_above = Vec::from_iter((0..runs.len()).map(favour));
            if let Some((place, between)) = best_gap(points.column(cuts[i].input), &favours_above) {
                hyper.values[hyper.layout.places.start + i] = place;
                hyper.layout.pieces.cuts[i].between = between;
            }
        }
        Ok(())
    }

    /// The rows whose side of a jump is judged anew, in rising order of its input: those in its gap,
    /// a few on each side, and all that crowd around it, since they would confirm each other.
    fn near_jump(&self, cuts: &[Cut], jump: &Cut) -> Vec<usize> {
        const LEAST_KEPT: usize = 6;
        let (all, ts) = (
            self.observations,
            self.observations.points.column(jump.input),
        );
        let (low, high) = jump.neighbours(cuts);
        let mut order =
            Vec::from_iter((0..all.len()).filter(|&run| low < ts[run] && ts[run] < high));
        order.sort_by(|&a, &b| ts[a].total_cmp(&ts[b]));
        let first = order.partition_point(|&run| ts[run] <= jump.between.0.min(jump.place));
        let last = order.partition_point(|&run| ts[run] < jump.between.1.max(jump.place));
        // Each side must keep enough runs to be known by.
        let [below, above] =
            [first, order.len() - last].map(|side| side.div_ceil(3).min(2 + all.len() / 100));
        let crowd = 0.02 * all.bases.deviation(jump.input);
        let [from, to] =
            [-crowd, crowd].map(|by| order.partition_point(|&run| ts[run] < jump.place + by));
        let from = from.max(first.min(LEAST_KEPT)).min(first - below);
        let to = to
            .min(order.len().saturating_sub(LEAST_KEPT))
            .max(last + above);
        order[from..to.max(first)].to_vec()
    }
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
