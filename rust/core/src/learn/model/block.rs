//! The whole model: blocks of outputs, each made of one regression or several.

use std::collections::BTreeSet;

use super::classifier::Classifier;
use super::prediction::Prediction;
use super::regression::Regression;
use crate::Result;
use crate::base::dense::{Matrix, add_product};
use crate::base::reduce::norm;
use crate::learn::observation::{Extent, Observations};
use crate::polynomial::{Mixing, Pick};

pub(in crate::learn) struct Model {
    pub blocks: Vec<Block>,
    /// One per output.
    pub extents: Vec<Extent>,
    /// For each output, a size of error that matters as much as the others' do.
    pub units: Vec<f64>,
}

impl Model {
    /// Each block, with its stretch of a list that has an entry per output.
    pub fn blocks_with<'a, 'b, T>(
        &'a self,
        mut list: &'b [T],
    ) -> impl Iterator<Item = (&'a Block, &'b [T])> {
        (self.blocks.iter())
            .map(move |block| (block, list.split_off(..block.outputs()).unwrap_or_default()))
    }

    /// The numbers of the runs that some block discounts.
    pub fn outliers(&self) -> BTreeSet<usize> {
        let all = self.blocks.iter().flat_map(|block| &block.outliers);
        all.copied().collect()
    }

    pub fn regressions(&self) -> impl Iterator<Item = &Regression> {
        self.blocks.iter().flat_map(|block| &block.regressions)
    }
}

/// Some consecutive outputs. Its *columns* are those of all its regressions. With neither a mixing
/// nor parts, there is one, and it is the output.
pub(in crate::learn) struct Block {
    /// The numbers of the runs that have these outputs.
    pub runs: Vec<usize>,
    pub regressions: Vec<Regression>,
    /// The numbers of the runs that it discounts.
    pub outliers: Vec<usize>,
    /// Makes a field of its modes; or, if it has one output, an average whose best member is first.
    pub mixing: Option<Mixing>,
    pub parts: Option<Parts>,
    /// The left-out error without slopes and coarse runs over its own, if that can be told.
    pub gain: Option<f64>,
}

/// How the parts make the output.
pub(in crate::learn) struct Parts {
    pub pick: Pick,
    /// Those of all parts together.
    pub observations: Observations,
    /// At each finished run, without it.
    pub left_out: Vec<Prediction>,
    /// For each part, by how many standard errors it may stray where it is not picked. Runs there
    /// do not lower its variance, but they show that it keeps to its side.
    pub reach: Vec<f64>,
    /// For a jump, the polynomial whose sign picks a side.
    pub classifier: Option<Classifier>,
}

impl Block {
    pub fn whole(regression: Regression) -> Self {
        Self {
            runs: regression.observations.runs.clone(),
            regressions: vec![regression],
            outliers: Vec::new(),
            mixing: None,
            parts: None,
            gain: None,
        }
    }

    pub fn outputs(&self) -> usize {
        self.mixing.as_ref().map_or(1, Mixing::outputs)
    }

    pub fn is_average(&self) -> bool {
        self.mixing
            .as_ref()
            .is_some_and(|mixing| mixing.outputs() == 1)
    }

    /// The regression with the most runs, unless it is a constant.
    pub fn main(&self) -> &Regression {
        let size =
            |of: &&Regression| (!of.observations.extent.is_constant(), of.observations.len());
        self.regressions
            .iter()
            .rev()
            .max_by_key(size)
            .unwrap_or(&self.regressions[0])
    }

    /// Each regression, with what a unit of each of its columns adds to each output. Of an average,
    /// the best member stands for all.
    pub fn loadings(&self) -> impl Iterator<Item = (&Regression, Vec<&[f64]>)> {
        let mut rows = self
            .mixing
            .iter()
            .filter(|_| !self.is_average())
            .flat_map(|mixing| mixing.modes().chunks(mixing.outputs()));
        let count = if self.is_average() {
            1
        } else {
            self.regressions.len()
        };
        (self.regressions.iter().take(count)).map(move |own| {
            let loadings = own.links.iter().map(|_| rows.next().unwrap_or(&[1.0]));
            (own, loadings.collect())
        })
    }

    /// The columns at canonical points, and then the polynomial that picks a side, if there is one.
    pub fn columns_at(&self, points: &Matrix) -> Result<Matrix> {
        let mut columns = Matrix::zeros(points.rows(), 0)?;
        (self.regressions.iter()).try_for_each(|own| columns.append(&own.at(points)?))?;
        (self.classifier().iter())
            .try_for_each(|sign| columns.append(&sign.posterior.mean(points)?))?;
        Ok(columns)
    }

    /// The outputs at canonical points.
    pub fn at(&self, points: &Matrix) -> Result<Matrix> {
        self.join(self.columns_at(points)?)
    }

    /// The outputs at each of its runs, as the others predict them.
    pub fn left_out(&self) -> Result<Matrix> {
        if let Some(Parts { pick, left_out, .. }) = &self.parts {
            return Matrix::from_fn(left_out.len(), 1, |i, _| left_out[i].value(*pick));
        }
        let mut columns = Matrix::zeros(self.runs.len(), 0)?;
        (self.regressions.iter()).try_for_each(|own| columns.append(&own.predicted))?;
        self.join(columns)
    }

    fn join(&self, columns: Matrix) -> Result<Matrix> {
        match (&self.parts, &self.mixing) {
            (Some(parts), _) => {
                Matrix::from_fn(columns.rows(), 1, |i, _| parts.pick.value(&columns.row(i)))
            }
            (_, Some(mixing)) => {
                let mut outputs =
                    Matrix::from_fn(columns.rows(), mixing.outputs(), |_, j| mixing.offsets()[j])?;
                let modes = Matrix::from_table(mixing.modes(), mixing.outputs())?;
                add_product(outputs.view_mut(), 1.0, columns.view(), modes.view())?;
                Ok(outputs)
            }
            _ => Ok(columns),
        }
    }
}

/// The size in each output of independent errors of these `sizes` in columns with these `loadings`.
pub(in crate::learn) fn in_outputs(loadings: &[&[f64]], sizes: &[f64]) -> Vec<f64> {
    let of_output = |j: usize| norm(loadings.iter().zip(sizes).map(|(row, size)| row[j] * size));
    (0..loadings[0].len()).map(of_output).collect()
}
