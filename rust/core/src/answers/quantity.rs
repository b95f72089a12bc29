//! What a question is asked of: a function of points, and their distribution.

use super::random::to_normal;
use super::rows::Rows;
use crate::base::require;
use crate::base::sobol::{DIGITS, Sobol};
use crate::eval::{Evaluator, Outside, RowMajor, points_at_scores, read_rows};
use crate::input::Joint;
use crate::{Result, memory};

/// A normal score is never taken further out. Less than 1e-18 lies beyond.
const FARTHEST: f64 = 9.0;

/// Gives the same count of numbers for each row of a table.
pub type Batch<'a> = dyn Fn(&Rows) -> Result<Vec<f64>> + 'a;

/// A row of columns for each point in the user's units.
#[derive(Clone, Copy)]
pub enum Function<'a> {
    /// It also has exact gradients.
    Surrogate(&'a Evaluator),
    Batch(&'a Batch<'a>),
}

#[derive(Clone, Copy)]
pub struct Quantity<'a> {
    pub joint: &'a Joint,
    pub function: Function<'a>,
    pub columns: usize,
    /// The most points that are evaluated at once. At least 1.
    pub block: usize,
    pub tails: &'a Tails,
}

/// How a sample treats the tails of some inputs.
#[derive(Clone, Debug)]
pub struct Tails {
    /// The places of those inputs among the ones that vary.
    pub places: Vec<usize>,
    /// Their scores are drawn with this standard deviation, and weighted to make up for it.
    pub widening: f64,
    /// They are then clipped here.
    pub reach: f64,
}

impl Tails {
    /// Changes rows of standard normal `scores`. Gives for each its weight and its farthest score.
    pub(super) fn apply(&self, scores: &mut Rows, widening: f64) -> Result<Rows> {
        require!(
            self.places.iter().all(|&j| j < scores.width()),
            "a tail belongs to no input"
        );
        let (mut found, count) = (Rows::zeros(scores.len(), 2)?, self.places.len() as f64);
        let log_ratio = count * libm::log(widening);
        for (row, own) in scores.iter_mut().zip(found.iter_mut()) {
            let mut squares = 0.0;
            for &j in &self.places {
                squares += row[j] * row[j];
                row[j] = (row[j] * widening).max(-self.reach).min(self.reach);
                own[1] = own[1].max(row[j].abs());
            }
            own[0] = libm::exp(log_ratio - squares * (widening * widening - 1.0) / 2.0);
        }
        Ok(found)
    }
}

impl Quantity<'_> {
    /// The positions of the inputs that are not constants. Each has a score.
    pub fn varying(&self) -> Vec<usize> {
        let inputs = self.joint.inputs();
        (0..inputs.len())
            .filter(|&k| !inputs[k].is_constant())
            .collect()
    }

    /// The points for rows of independent standard normal scores, one per input that varies.
    pub fn points_at(&self, scores: &Rows) -> Result<Rows> {
        self.check(scores)?;
        let joint = self.joint;
        let width = joint.inputs().len();
        let points = points_at_scores(joint, &scores.items, scores.width(), FARTHEST);
        Rows::build(scores.len(), width, 4 * width, &|first, block| {
            read_rows(&points, first, block)
        })
    }

    /// The columns at some `points`, all at once.
    pub fn values(&self, points: &Rows) -> Result<Rows> {
        let values = match self.function {
            Function::Batch(function) => function(points)?,
            Function::Surrogate(evaluator) => {
                let mut values = Rows::zeros(points.len(), self.columns)?.items;
                evaluator.values(&points.items, &mut values)?;
                values
            }
        };
        require!(
            values.len() == points.len() * self.columns,
            "the function must give {} numbers for each point",
            self.columns
        );
        Rows::new(values, self.columns)
    }

    /// The columns at some `scores`, as for [`points_at`](Self::points_at), all at once.
    pub fn at_scores(&self, scores: &Rows) -> Result<Rows> {
        let Function::Surrogate(evaluator) = self.function else {
            return self.values(&self.points_at(scores)?);
        };
        self.check(scores)?;
        let points = evaluator.points_at(self.joint, &scores.items, scores.width(), FARTHEST);
        let mut values = Rows::zeros(scores.len(), self.columns)?;
        evaluator.evaluate(&points, Outside::Raise, Some(&mut values.items), None)?;
        Ok(values)
    }

    fn check(&self, scores: &Rows) -> Result<()> {
        let width = self.varying().len();
        require!(scores.width() == width, "each point needs {width} scores");
        Ok(())
    }

    /// One `column` of what `evaluate` gives for the `rows`, in little memory.
    pub fn column(
        &self,
        column: usize,
        rows: &Rows,
        evaluate: &dyn Fn(&Rows) -> Result<Rows>,
    ) -> Result<Vec<f64>> {
        require!(column < self.columns, "there is no column {column}");
        in_blocks(rows, self.block, &|some| {
            Ok(evaluate(some)?.iter().map(|row| row[column]).collect())
        })
    }

    /// The gradients of one `column` by the inputs, if they are known exactly.
    pub(super) fn gradients(&self, column: usize, points: &Rows) -> Result<Option<Rows>> {
        let (Function::Surrogate(evaluator), inputs) = (self.function, points.width()) else {
            return Ok(None);
        };
        let found = in_blocks(points, self.block.div_ceil(inputs), &|some| {
            let mut all = Rows::zeros(some.len() * self.columns, inputs)?;
            let points = RowMajor::new(&some.items, inputs)?;
            evaluator.evaluate(&points, Outside::Raise, None, Some(&mut all.items))?;
            let own: Vec<usize> = (column..all.len()).step_by(self.columns).collect();
            Ok(all.select(&own)?.items)
        })?;
        Rows::new(found, inputs).map(Some)
    }

    /// The columns at `count` quasi-random points from number `start` on, all at once; and for each
    /// point, its weight and its farthest score in the tails.
    pub fn sample(&self, start: u64, count: usize) -> Result<[Rows; 2]> {
        let width = self.varying().len();
        let mut scores = sobol_scores(&Sobol::new(width.max(1), 0)?, width, start, count)?;
        let weights = self.tails.apply(&mut scores, self.tails.widening)?;
        Ok([self.at_scores(&scores)?, weights])
    }
}

/// `count` points of a `sequence` of this `width` as normal scores, from number `start` on.
pub(super) fn sobol_scores(
    sequence: &Sobol,
    width: usize,
    start: u64,
    count: usize,
) -> Result<Rows> {
    require!(
        start.saturating_add(count as u64) <= 1 << DIGITS,
        "the sequence ends after 2^{DIGITS} points"
    );
    Rows::build(count, width, 4 * width, &|first, block| {
        sequence.fill(start + first as u64, block)?;
        to_normal(block);
        Ok(())
    })
}

/// What `work` gives for all `rows`, of which it gets at most `size` at once, and never none.
pub(super) fn in_blocks(rows: &Rows, size: usize, work: &Batch<'_>) -> Result<Vec<f64>> {
    if (1..=size).contains(&rows.len()) {
        return work(rows);
    }
    let mut all = Rows::zeros(0, 1)?;
    for first in (0..rows.len()).step_by(size) {
        let some = memory::copied(rows.stretch(first, size))?;
        all.push(&work(&Rows::new(some, rows.width())?)?)?;
    }
    Ok(all.items)
}
