//! Sparse least squares with weights of very different sizes.

use crate::base::add_scaled;
use crate::interrupt::Pacer;
use crate::{Result, memory};

/// A triangular factor that takes rows one by one. Givens rotations stay accurate when weights
/// span many orders of magnitude, as normal equations do not, and they skip a row's zeros. The last
/// unknown goes first: high nodes reach few surpluses, so this fills in least.
pub(super) struct LeastSquares {
    /// Row `j` has columns `0..=j`, and starts at `j (j + 1) / 2`.
    triangle: Vec<f64>,
    targets: Vec<f64>,
    row: Vec<f64>,
    target: Vec<f64>,
    /// Operations since the last `clear`.
    pub(super) work: usize,
    pacer: Pacer,
}

impl LeastSquares {
    pub(super) fn new(unknowns: usize, outputs: usize) -> Result<Self> {
        Ok(Self {
            triangle: memory::filled(0.0, unknowns * (unknowns + 1) / 2)?,
            targets: memory::filled(0.0, unknowns * outputs)?,
            row: memory::filled(0.0, unknowns)?,
            target: memory::filled(0.0, outputs)?,
            work: 0,
            pacer: Pacer::default(),
        })
    }

    pub(super) fn clear(&mut self) {
        self.triangle.fill(0.0);
        self.targets.fill(0.0);
        self.work = 0;
    }

    /// How far, from 0 to 1, the solution follows one of the rows that were added.
    pub(super) fn leverage(&mut self, weight: f64, items: &[(usize, f64)]) -> Result<f64> {
        for &(column, factor) in items {
            self.row[column] = weight * factor;
        }
        let mut leverage = 0.0;
        for j in (0..items.last().map_or(0, |item| item.0 + 1)).rev() {
            let factors = &self.triangle[j * (j + 1) / 2..][..=j];
            let entry = std::mem::take(&mut self.row[j]);
            if entry != 0.0 && factors[j] > 0.0 {
                let share = entry / factors[j];
                leverage += share * share;
                add_scaled(&mut self.row, -share, &factors[..j]);
                self.pacer.advance(j + 16)?;
            }
        }
        Ok(leverage)
    }

    pub(super) fn add_row(
        &mut self,
        weight: f64,
        items: &[(usize, f64)],
        target: &[f64],
    ) -> Result<()> {
        let Some(&(last, _)) = items.last() else {
            return Ok(());
        };
        let outputs = target.len();
        for &(column, factor) in items {
            self.row[column] = weight * factor;
        }
        self.target.fill(0.0);
        add_scaled(&mut self.target, weight, target);
        for j in (0..=last).rev() {
            let entry = std::mem::take(&mut self.row[j]);
            if entry == 0.0 {
                continue;
            }
            let kept = &mut self.triangle[j * (j + 1) / 2..][..=j];
            let length = kept[j].hypot(entry);
            let turn = (kept[j] / length, entry / length);
            kept[j] = length;
            rotate(&mut kept[..j], &mut self.row, turn);
            rotate(&mut self.targets[j * outputs..], &mut self.target, turn);
            self.work += j + outputs;
            self.pacer.advance(j + outputs + 16)?;
        }
        Ok(())
    }

    /// One row of outputs per unknown. One whose weights all underflowed stays 0.
    pub(super) fn solve(&mut self) -> Result<&[f64]> {
        let outputs = self.target.len();
        for j in 0..self.row.len() {
            self.pacer.advance(j * outputs)?;
            let factors = &self.triangle[j * (j + 1) / 2..][..=j];
            let (solved, rest) = self.targets.split_at_mut(j * outputs);
            let unknown = &mut rest[..outputs];
            for (earlier, &factor) in solved.chunks_exact(outputs).zip(factors) {
                if factor != 0.0 {
                    add_scaled(unknown, -factor, earlier);
                }
            }
            if factors[j] > 0.0 {
                unknown.iter_mut().for_each(|value| *value /= factors[j]);
            }
        }
        Ok(&self.targets)
    }
}

fn rotate(kept: &mut [f64], new: &mut [f64], (cos, sin): (f64, f64)) {
    for (kept, new) in kept.iter_mut().zip(new) {
        (*kept, *new) = (cos * *kept + sin * *new, cos * *new - sin * *kept);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_heavy_row_does_not_swamp_the_light_ones() -> Result<()> {
        // x + y = 2 almost exactly, and the rest shared evenly between x = 3 and y = 1.
        let mut problem = LeastSquares::new(2, 1)?;
        let both = [(0, 1.0), (1, 1.0)];
        problem.add_row(1.0, &[(0, 1.0)], &[3.0])?;
        problem.add_row(1e25, &both, &[2.0])?;
        problem.add_row(1.0, &[(1, 1.0)], &[1.0])?;
        let solution = problem.solve()?;
        assert!((solution[0] - 2.0).abs() < 1e-14 && solution[1].abs() < 1e-14);
        assert!((problem.leverage(1.0, &[(0, 1.0)])? - 0.5).abs() < 1e-14);
        assert!(problem.leverage(1e25, &both)? > 0.99);
        Ok(())
    }
}
