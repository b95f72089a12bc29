//! Places that runs which were given do not cover.
//!
//! In sweeps through one point, or with matching columns, the other runs predict each run far better
//! than they predict a new point, so left-out errors say little. A fixed prior, which stands for any
//! smooth model and looks only at where the runs are, shows where that is so.

use std::sync::Arc;

use super::estimate::Probes;
use crate::base::reduce::{sorted, spread};

use super::uncertainty::{Shape, Term};
use crate::Result;
use crate::base::dense::Matrix;
use crate::learn::bases::Bases;
use crate::learn::model::hyper::{Hyper, Layout, SIZE};
use crate::learn::model::posterior::{LeftOut, Posterior};
use crate::learn::model::prior::Prior;
use crate::learn::tuning::Tuning;

/// The most runs that are looked at.
const MOST_RUNS: usize = 600;
/// Left-out runs need not vouch for this share of the probes.
const LEAST_SHARE: f64 = 0.1;

pub(in crate::learn) struct Coverage {
    pub(super) posterior: Posterior,
    /// Left-out runs vouch for variances up to this.
    vouched: f64,
    /// The prior's standard deviation over the inputs.
    deviation: f64,
    /// The largest standard error at the probes, over that.
    pub largest: f64,
}

impl Coverage {
    /// None if runs at these canonical `points`, when left out, are like the typical `probes`.
    pub fn of(
        bases: &Arc<Bases>,
        points: &Matrix,
        probes: &Probes,
        tuning: &Tuning,
    ) -> Result<Option<Self>> {
        let (posterior, left_out) = any_smooth(bases, points, tuning)?;
        let deviation = posterior.prior.deviations[0];
        let vouched =
            tuning.error.coverage_slack * quantile(&left_out.variances, 1.0 - LEAST_SHARE);
        let variances =
            posterior.variances(&probes.points.select(&Vec::from_iter(0..probes.typical))?)?;
        let largest = (quantile(&variances, 1.0) - vouched).sqrt() / deviation;
        Ok(
            (quantile(&variances, 1.0 - LEAST_SHARE) > vouched).then_some(Self {
                posterior,
                vouched,
                deviation,
                largest,
            }),
        )
    }

    /// For columns with these `values`. Their standard deviation is taken to be half their spread, since
    /// runs in a pattern miss the corners. Its draws must be the first block.
    pub(super) fn term(&self, values: &Matrix) -> Term {
        Term {
            shape: Shape::Coverage {
                draws: 0,
                vouched: self.vouched,
            },
            sizes: (0..values.columns())
                .map(|j| spread(values.column(j)) / 2.0 / self.deviation)
                .collect(),
        }
    }
}

/// The posterior of any smooth model, given runs at these canonical `points`.
pub(in crate::learn) fn any_smooth(
    bases: &Arc<Bases>,
    points: &Matrix,
    tuning: &Tuning,
) -> Result<(Posterior, LeftOut)> {
    let points = shuffled(points)?;
    let runs = points.rows();
    let mut hyper = Hyper::typical(Layout::plain(bases), 0.3);
    hyper.values[SIZE] += 0.5;
    let prior = Prior::new(
        bases,
        &hyper,
        tuning.terms.count(runs, points.columns()),
        runs,
        0.0,
    )?;
    Posterior::new(prior, &points, &Matrix::zeros(runs, 1)?, &vec![0.0; runs])
}

/// Some distinct `points`, in an order that does not depend on the table's.
fn shuffled(points: &Matrix) -> Result<Matrix> {
    let mut rows = Vec::from_iter(0..points.rows());
    rows.sort_by_cached_key(|&row| {
        points.row(row).iter().fold(0, |hash: u64, t| {
            (hash.rotate_left(29) ^ t.to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        })
    });
    rows.dedup_by(|a, b| points.row(*a) == points.row(*b));
    rows.truncate(MOST_RUNS);
    points.select(&rows)
}

fn quantile(values: &[f64], share: f64) -> f64 {
    let values = sorted(values);
    values[(share * (values.len() - 1) as f64) as usize]
}
