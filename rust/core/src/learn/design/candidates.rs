//! The points among which runs are chosen.

use super::designer::Designer;
use crate::base::dense::Matrix;
use crate::learn::sample::{placed, shares, towards_ends};
use crate::{Result, interrupt};

/// A point that is this likely to lie outside a failing region is as good as any.
pub(super) const SAFE: f64 = 0.95;

/// Canonical points, and how much an error at each matters.
pub(super) struct Candidates {
    pub points: Matrix,
    pub worth: Vec<f64>,
}

impl Candidates {
    pub fn select(&self, rows: &[usize]) -> Result<Self> {
        let worth = rows.iter().map(|&row| self.worth[row]).collect();
        Ok(Self {
            points: self.points.select(rows)?,
            worth,
        })
    }

    pub fn append(&mut self, more: Self) -> Result<()> {
        self.points = self.points.stacked(&more.points)?;
        self.worth.extend(more.worth);
        Ok(())
    }
}

impl Designer<'_> {
    /// The first half follow the inputs' distribution, and the others lean towards its ends, where
    /// polynomials err most. Each `round` has other points.
    pub(super) fn spread(&self, count: usize, round: u64) -> Result<Candidates> {
        let (inputs, tuning) = (self.inputs, &self.tuning.design);
        let shares = shares(inputs.len(), self.seed.wrapping_add(round << 20), 0..count)?;
        let (leans, mut logs) = (|i: usize| i >= count / 2, vec![0.0; count]);
        for (k, input) in inputs
            .iter()
            .enumerate()
            .filter(|(_, input)| input.cases().is_none() || input.is_correlated())
        {
            interrupt::poll()?;
            // The corners of correlated ranges are as unlikely as a distribution's tails.
            let (discount, least) = match input.is_uniform() && !input.is_correlated() {
                true => (tuning.end_discount, 1e-2),
                false => (tuning.tail_discount, 1e-4),
            };
            for (i, (log, &share)) in logs.iter_mut().zip(shares.column(k)).enumerate() {
                let share = if leans(i) { towards_ends(share) } else { share };
                *log += discount * libm::log(least + 4.0 * share * (1.0 - share));
            }
        }
        let top = logs.iter().copied().fold(f64::MIN, f64::max);
        let mut points = placed(inputs, &shares, leans)?;
        self.fidelity.inspect(|own| own.refine(&mut points));
        let mut candidates = self.safe(points)?;
        (candidates.worth.iter_mut().zip(logs))
            .for_each(|(worth, log)| *worth *= libm::exp(log - top));
        Ok(candidates)
    }

    /// These points, each worth less if the model may fail there. The variance grows without limit
    /// where no run can go, so only a steep discount keeps away.
    pub(super) fn safe(&self, points: Matrix) -> Result<Candidates> {
        let worth = self
            .failures
            .safety(&points)?
            .iter()
            .map(|safety| (safety / SAFE).min(1.0).powi(24))
            .collect();
        Ok(Candidates { points, worth })
    }
}
