//! Choosing runs: one after another, each where the error is expected to be largest.

use super::findings::Surprise;
use super::model::Regression;
use super::noise::{Noise, twin_of};
use crate::base::add_scaled;
use crate::learn::dense::{Matrix, product};
use crate::learn::sample::{placed, shares, towards_ends};
use crate::{Result, interrupt};

/// Candidates per run that is chosen.
const CHOICE: usize = 3;

impl Regression {
    /// `count` canonical points. `planned` runs came before, of which those at `pending` will
    /// tell what they tell anyway.
    pub fn choose(&self, count: usize, planned: usize, pending: &Matrix) -> Result<Matrix> {
        let (tuning, prior) = (&self.tuning.design, &self.posterior.prior);
        let twins = self.twins(count, pending)?;
        let chosen = (count - twins.rows()).min(tuning.most_chosen);
        let pool = (CHOICE * chosen).max(tuning.candidates);
        let extra = count - twins.rows() - chosen;
        let (candidates, mut worth) = self.candidates(pool + extra, planned)?;

        let waiting = pending.rows().min(tuning.most_chosen);
        let points = Matrix::from_fn(pool + waiting, pending.columns(), |i, k| match i < pool {
            true => candidates[(i, k)],
            false => pending[(pending.rows() - 1 - (i - pool), k)],
        })?;
        let warped = prior.variables.warp(&points)?;
        worth.truncate(pool);
        self.weigh_by_outputs(&warped, &mut worth)?;
        // In a smooth model, runs spent on small surprises are missed elsewhere.
        let is_large = |surprise: &Surprise| surprise.miss > tuning.least_miss;
        if !self.seen.is_empty() || self.surprises.iter().any(is_large) {
            self.heed_surprises(&points, &mut worth)?;
        }
        let mut remaining = Remaining::new(
            self.posterior.covariance(&warped)?,
            prior.misfit + prior.noise,
            waiting + chosen,
        )?;
        (pool..pool + waiting).try_for_each(|i| remaining.observe(i))?;
        let mut rows = Vec::new();
        for _ in 0..chosen {
            let score = |i: usize| {
                if worth[i] < 0.0 {
                    -1.0
                } else {
                    worth[i] * remaining.variances[i]
                }
            };
            let best = (0..pool)
                .max_by(|&a, &b| score(a).total_cmp(&score(b)))
                .unwrap_or(0);
            remaining.observe(best)?;
            worth[best] = -1.0;
            rows.push(best);
        }
        rows.extend(pool..pool + extra);
        let mut points = Matrix::from_fn(count, pending.columns(), |i, k| match rows.get(i) {
            Some(&row) => candidates[(row, k)],
            None => twins[(i - rows.len(), k)],
        })?;
        self.narrow_gaps(&mut points, rows.len(), pending)?;
        Ok(points)
    }

    /// Runs beside earlier ones, if it takes those to tell whether there is noise.
    pub(super) fn twins(&self, count: usize, pending: &Matrix) -> Result<Matrix> {
        let (inputs, tuning) = (&self.posterior.prior.domain.inputs, &self.tuning.trust);
        let is_open = self
            .calibration
            .noise
            .iter()
            .any(|noise| matches!(noise, Noise::Suspected | Noise::Likely(_)));
        let twin = |i, k: usize| twin_of(&inputs[k], self.latest[(i, k)], tuning.twin_distance);
        let is_pending = |i: usize| {
            let is_at =
                |run| (0..inputs.len()).all(|k| (pending[(run, k)] - twin(i, k)).abs() < 1e-9);
            (0..pending.rows()).any(is_at)
        };
        let rows = (0..self.latest.rows()).filter(|&i| is_open && !is_pending(i));
        let rows: Vec<usize> = rows.take(count.div_ceil(3)).collect();
        Matrix::from_fn(rows.len(), inputs.len(), |i, k| twin(rows[i], k))
    }

    /// Fresh canonical points, and how much an error at each matters. Half of them follow the
    /// inputs' distribution, and half lean towards the ends of the warped coordinates.
    pub(super) fn candidates(&self, count: usize, planned: usize) -> Result<(Matrix, Vec<f64>)> {
        let (tuning, prior) = (&self.tuning.design, &self.posterior.prior);
        let inputs = &prior.domain.inputs;
        let shares = shares(
            inputs.len(),
            self.seed.wrapping_add((planned as u64) << 20),
            0..count,
        )?;
        let mut points = placed(inputs, &shares, |i| i >= count / 2)?;
        let mut logs = vec![0.0; count];
        for (k, (input, warp)) in inputs.iter().zip(&prior.variables.warps).enumerate() {
            interrupt::poll()?;
            if input.cases().is_some() && !input.is_correlated() {
                continue;
            }
            // The corners of correlated ranges are as unlikely as a distribution's tails.
            let is_box = input.is_uniform() && !input.is_correlated();
            for (i, (x, log)) in points.column_mut(k).iter_mut().zip(&mut logs).enumerate() {
                let (leans, share) = (i >= count / 2, shares[(i, k)]);
                let share = if leans { towards_ends(share) } else { share };
                let discount = if is_box {
                    tuning.end_discount
                } else {
                    tuning.tail_discount
                };
                let least = if is_box { 1e-2 } else { 1e-4 };
                *log += discount * libm::log(least + 4.0 * share * (1.0 - share));
                if leans && is_box && warp.is_smooth() {
                    *x = warp.inverse(*x).clamp(-1.0, 1.0);
                }
            }
        }
        self.lean_to_cuts(&mut points, count / 2..count);
        let top = logs.iter().copied().fold(f64::MIN, f64::max);
        let safety = self.failures.safety(&points)?;
        let worth = |(log, safety): (&f64, f64)| libm::exp(log - top) * worth_of_safety(safety);
        Ok((points, logs.iter().zip(safety).map(worth).collect()))
    }

    /// An output's scale magnifies errors more in some places than in others.
    fn weigh_by_outputs(&self, warped: &Matrix, worth: &mut [f64]) -> Result<()> {
        if self.outputs.is_field() {
            return Ok(());
        }
        let mean = self.posterior.mean(warped)?;
        for (i, worth) in worth.iter_mut().enumerate() {
            let each = self.extents.iter().enumerate().map(|(j, extent)| {
                let [low, high] =
                    [extent.low, extent.high].map(|end| self.outputs.standardize(j, end));
                let size = self
                    .outputs
                    .magnification(j, mean[(i, j)].max(low).min(high));
                (extent.standardize(size) * self.calibration.factors[j]).powi(2)
            });
            *worth *= Some(each.sum::<f64>())
                .filter(|sum| sum.is_normal())
                .unwrap_or(1.0);
        }
        Ok(())
    }
}

/// The variance grows without limit where no run can go, so only a steep discount keeps away.
pub(super) fn worth_of_safety(safety: f64) -> f64 {
    (safety / 0.7).min(1.0).powi(24)
}

/// The variance that is left at each point as runs are made: Cholesky's method, with pivoting.
pub(super) struct Remaining {
    covariance: Matrix,
    /// The variance of what a run shows besides the features.
    nugget: f64,
    pub variances: Vec<f64>,
    columns: Matrix,
    observed: usize,
}

impl Remaining {
    pub fn new(covariance: Matrix, nugget: f64, runs: usize) -> Result<Self> {
        Ok(Self {
            variances: (0..covariance.rows()).map(|i| covariance[(i, i)]).collect(),
            columns: Matrix::zeros(covariance.rows(), runs)?,
            observed: 0,
            covariance,
            nugget,
        })
    }

    pub fn observe(&mut self, at: usize) -> Result<()> {
        let earlier = self.columns.view().subcols(0, self.observed);
        let explained = product(earlier, earlier.subrows(at, 1).transpose())?;
        let column = self.columns.column_mut(self.observed);
        for (i, entry) in column.iter_mut().enumerate() {
            *entry = self.covariance[(i.max(at), i.min(at))];
        }
        add_scaled(column, -1.0, explained.column(0));
        let rounding = 1e-12 * self.covariance[(at, at)];
        let per_root = (self.variances[at] + self.nugget + rounding).sqrt().recip();
        for (entry, variance) in column.iter_mut().zip(&mut self.variances) {
            *entry *= per_root;
            *variance = (*variance - *entry * *entry).max(0.0);
        }
        self.observed += 1;
        Ok(())
    }
}
