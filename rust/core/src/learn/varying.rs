//! Learning in the inputs that vary. A constant then costs no hyperparameter and no run, and the
//! result is the same as if it were fixed inside the model.

use crate::base::require;
use crate::input::Input;
use crate::{Approximation, Result, memory};

/// Converts between all inputs and those that are not constants.
#[derive(Debug)]
pub(super) struct Varying {
    pub all: Vec<Input>,
    /// Those that vary.
    pub inputs: Vec<Input>,
    /// The position of each of those among all.
    pub positions: Vec<usize>,
}

impl Varying {
    pub fn of(all: &[Input]) -> Result<Self> {
        let positions: Vec<usize> = (0..all.len()).filter(|&k| !all[k].is_constant()).collect();
        require!(!positions.is_empty(), "at least one input must vary");
        Ok(Self {
            all: all.to_vec(),
            inputs: positions.iter().map(|&k| all[k].clone()).collect(),
            positions,
        })
    }

    /// Rows of coordinates without those of the constants.
    pub fn narrow(&self, points: &[f64]) -> Result<Vec<f64>> {
        let width = self.all.len();
        require!(
            points.len().is_multiple_of(width),
            "the points need {width} coordinates each"
        );
        let mut narrow = memory::with_capacity(points.len() / width * self.inputs.len())?;
        for point in points.chunks_exact(width) {
            narrow.extend(self.positions.iter().map(|&k| point[k]));
        }
        Ok(narrow)
    }

    /// Undoes [`narrow`](Self::narrow).
    pub fn widen(&self, points: &[f64]) -> Result<Vec<f64>> {
        let rows = points.chunks_exact(self.inputs.len());
        let mut wide = memory::with_capacity(rows.len().saturating_mul(self.all.len()))?;
        for point in rows {
            let start = wide.len();
            wide.extend(self.all.iter().map(|input| input.bounds().0));
            for (&k, &x) in self.positions.iter().zip(point) {
                wide[start + k] = x;
            }
        }
        Ok(wide)
    }

    /// The position of an input among those that vary.
    pub fn position(&self, input: usize) -> Option<usize> {
        self.positions.binary_search(&input).ok()
    }

    /// A function of the inputs that vary, as one of all inputs.
    pub fn embed(&self, approximation: Approximation) -> Result<Approximation> {
        match self.inputs.len() == self.all.len() {
            true => Ok(approximation),
            false => approximation.among(&self.all, &self.positions),
        }
    }
}
