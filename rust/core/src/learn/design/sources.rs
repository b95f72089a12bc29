//! What is unknown at the candidates: each posterior, each jump's gap, and each curved surface.
//!
//! All errors are in the outputs' units, so that the sources compete.

use std::ops::Range;

use super::candidates::Candidates;
use super::designer::Designer;
use super::source::{SlopesAt, Source};
use crate::Result;
use crate::base::dense::Matrix;
use crate::base::reduce::{mean, norm};
use crate::learn::error::coverage::any_smooth;
use crate::learn::error::gaps::Gap;
use crate::learn::model::classifier::Classifier;
use crate::learn::model::regression::Regression;
use crate::learn::slopes::{Slope, differences, of_run, stencil};

/// The most posteriors that count: those with the largest errors.
const MOST_POSTERIORS: usize = 8;
/// The most runs of a batch that go into one gap.
const MOST_PER_GAP: usize = 15;
/// The largest share of a batch for all gaps, and for all surfaces.
const JUMP_SHARE: f64 = 0.8;
/// The candidates for each run that goes near a jump.
const CHOICE: usize = 6;

/// The size of an error of 1 in a column with these `loadings`, in the `units` of the outputs.
fn importance(loadings: &[f64], units: &[f64]) -> f64 {
    let counted = loadings.iter().zip(units).filter(|(_, unit)| **unit > 0.0);
    norm(counted.map(|(loading, unit)| loading / unit))
}

/// A new run at one of the `points` is expected to show the slopes that the latest with any did.
fn slopes_at<'a>(regression: &'a Regression, points: &'a Matrix) -> SlopesAt<'a> {
    let (all, prior) = (&regression.observations, &regression.posterior.prior);
    let latest = of_run(&all.slopes.rows, all.value_row(all.rows() - 1));
    Box::new(move |at| {
        let inputs = all.slopes.rows[latest.clone()]
            .iter()
            .map(|slope| slope.input);
        let slopes = Vec::from_iter(inputs.map(|k| Slope::new(&all.bases, 0, k, points[(at, k)])));
        let features = differences(
            &prior.at(&stencil(&points.select(&[at])?, &slopes)?)?,
            &slopes,
        )?;
        let features = features.select(&Vec::from_iter(1..=slopes.len()))?;
        let nugget = |slope: usize| prior.misfit + regression.noise.variance(all.len() + slope);
        Ok((
            regression.posterior.root(features)?,
            latest.clone().map(nugget).collect(),
        ))
    })
}

/// A jump whose place is in doubt. It brings candidates of its own, at these `rows`.
pub(super) struct Jump<'a> {
    place: JumpPlace<'a>,
    rows: Range<usize>,
    quota: usize,
}

enum JumpPlace<'a> {
    /// With the importance of each column.
    Gap(&'a Regression, Gap, Vec<f64>),
    /// With the squared error that its layer adds.
    Surface(&'a Classifier, f64),
}

impl<'a> Designer<'a> {
    /// Of the regressions at canonical `points`. An output whose unit is 0 does not count.
    pub(super) fn posteriors(&self, points: &'a Matrix, units: &[f64]) -> Result<Vec<Source<'a>>> {
        let mut roots = Vec::new();
        for (block, units) in self.model.blocks_with(units) {
            let parts = block
                .parts
                .as_ref()
                .map(|parts| block.predictions(points).map(|at| (parts, at)))
                .transpose()?;
            for (part, (regression, loadings)) in block.loadings().enumerate() {
                let importances = Vec::from_iter(loadings.iter().map(|row| importance(row, units)));
                let (values, extent) = (regression.at(points)?, regression.observations.extent);
                let weight = |i: usize| {
                    let error = |j: usize| {
                        importances[j]
                            * regression
                                .unit_error(j, values[(i, j)].max(extent.low).min(extent.high))
                    };
                    let exposure = parts.as_ref().map_or(1.0, |(parts, at)| {
                        at[i].exposure(parts.pick, part, parts.reach[part])
                    });
                    (0..importances.len())
                        .map(|j| (exposure * error(j)).powi(2))
                        .sum::<f64>()
                };
                let weights = Vec::from_iter((0..points.rows()).map(weight));
                let root = regression.posterior.root_at(points)?;
                let total: f64 = root
                    .row_squares()?
                    .iter()
                    .zip(&weights)
                    .map(|(a, b)| a * b)
                    .sum();
                roots.extend((total > 0.0).then_some((total, root, regression, weights)));
                roots.sort_by(|a, b| b.0.total_cmp(&a.0));
                roots.truncate(MOST_POSTERIORS);
            }
        }
        if roots.is_empty() {
            // Runs that all agree say nothing of where the model may differ: go where they are fewest.
            let runs = &self.model.blocks[0].main().observations;
            let (posterior, _) = any_smooth(&runs.bases, &runs.points, self.tuning)?;
            let root = posterior.root_at(points)?;
            return Ok(vec![Source::of_root(
                &root,
                posterior.prior.misfit,
                vec![1.0; points.rows()],
            )?]);
        }
        let source = |(_, root, regression, weights): (_, Matrix, &'a Regression, _)| {
            let source = Source::of_root(&root, regression.nugget(), weights)?;
            match regression.observations.slopes.rows.is_empty() {
                true => Ok(source),
                false => source.with_slopes(root, slopes_at(regression, points)),
            }
        };
        roots.into_iter().map(source).collect()
    }

    /// The jumps that some of `count` runs may close in on. Adds their `candidates`.
    pub(super) fn jumps(&self, count: usize, candidates: &mut Candidates) -> Result<Vec<Jump<'a>>> {
        let (mut gaps, mut surfaces) = (Vec::new(), Vec::new());
        for (block, units) in self.model.blocks_with(&self.model.units) {
            for (regression, loadings) in block.loadings() {
                for gap in regression.gaps()?.into_iter().filter(|gap| gap.can_narrow) {
                    gaps.push((
                        regression,
                        gap,
                        loadings.iter().map(|row| importance(row, units)).collect(),
                    ));
                }
            }
            if let (Some(classifier), Some(layer)) = (block.classifier(), block.layer()?) {
                let (main, error) = (block.main(), layer.usual_height * layer.mass.sqrt());
                let miss = |i| (main.predicted[(i, 0)] - main.observations.values[(i, 0)]).abs();
                let elsewhere = mean((0..main.observations.len()).map(miss));
                let share = error / (error + elsewhere + f64::MIN_POSITIVE);
                surfaces.push((classifier, (error / units[0]).powi(2), share));
            }
        }
        let (spread, mut jumps) = (candidates.worth.len(), Vec::new());
        let mut add = |place, quota, more: Candidates, candidates: &mut Candidates| {
            let first = candidates.worth.len();
            jumps.push(Jump {
                place,
                rows: first..first + more.worth.len(),
                quota,
            });
            candidates.append(more)
        };
        let quota =
            ((JUMP_SHARE * count as f64 / gaps.len() as f64).ceil() as usize).min(MOST_PER_GAP);
        for (number, (regression, gap, importances)) in gaps.into_iter().enumerate() {
            let rows = (0..CHOICE * quota).map(|i| (number * CHOICE * quota + i) % spread);
            let (mut more, (low, high)) =
                (candidates.select(&Vec::from_iter(rows))?, gap.cut.between);
            for (i, t) in more.points.column_mut(gap.cut.input).iter_mut().enumerate() {
                *t = low + (high - low) * (i % quota + 1) as f64 / (quota + 1) as f64;
            }
            add(
                JumpPlace::Gap(regression, gap, importances),
                usize::MAX,
                more,
                candidates,
            )?;
        }
        let each = JUMP_SHARE * count as f64 / surfaces.len() as f64;
        for (classifier, square, share) in surfaces {
            let quota =
                ((share * each).round() as usize).min(self.tuning.design.most_chosen / CHOICE);
            let pool = (CHOICE * quota).max(256);
            // Runs on both sides of the likeliest surface tell more than as many on it.
            let offset = |row: usize| {
                2.0 * ((self.planned + row) as f64 * 0.618_033_988_749_895).fract() - 1.0
            };
            let near = classifier.crossings(
                &self.spread(2 * pool, self.planned as u64 + 1)?.points,
                pool,
                offset,
            )?;
            add(
                JumpPlace::Surface(classifier, square),
                quota,
                self.safe(near)?,
                candidates,
            )?;
        }
        Ok(jumps)
    }

    /// The place of a jump is uniform in its gap, so the doubt between two runs there goes as that of
    /// a Brownian bridge. A sign near a surface tells about as much as a value with noise of the
    /// polynomial's own variance.
    pub(super) fn source(&self, jump: &Jump, points: &Matrix) -> Result<Source<'a>> {
        // A gap is narrowed ahead of need, since the other errors fall too.
        let (count, lead) = (points.rows(), (2.0 * self.tuning.error.gap_weight).powi(2));
        let mut source = match &jump.place {
            JumpPlace::Gap(regression, Gap { cut, mass, .. }, importances) => {
                let share = |t: &f64| {
                    ((t - cut.between.0) / (cut.between.1 - cut.between.0)).clamp(0.0, 1.0)
                };
                let shares = Vec::from_iter(points.column(cut.input).iter().map(share));
                let bridge = |i: usize, j: usize| {
                    4.0 * shares[i].min(shares[j]) * (1.0 - shares[i].max(shares[j]))
                };
                let (inside, mut weights) = (
                    Vec::from_iter((0..count).filter(|&i| bridge(i, i) > 0.0)),
                    vec![0.0; count],
                );
                let heights = regression.jumps(cut, &points.select(&inside)?)?;
                for (row, &i) in inside.iter().enumerate() {
                    weights[i] = lead
                        * mass
                        * heights
                            .row(row)
                            .iter()
                            .zip(importances)
                            .map(|(a, b)| (a * b).powi(2))
                            .sum::<f64>();
                }
                Source::new(Matrix::from_fn(count, count, bridge)?, 0.0, weights)?
            }
            JumpPlace::Surface(Classifier { posterior, .. }, square) => {
                let root = posterior.root_at(points)?;
                let usual = root.row_squares()?[jump.rows.clone()].iter().sum::<f64>()
                    / jump.rows.len().max(1) as f64
                    + posterior.prior.misfit;
                let weights = (0..count)
                    .map(|i| f64::from(jump.rows.contains(&i)) * lead * square / usual)
                    .collect();
                Source::of_root(&root, usual, weights)?
            }
        };
        source.quota = jump.quota;
        Ok(source)
    }
}
