//! The sum of some of an interpolant's terms, evaluated at a few points.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use super::leaders::select;
use crate::eval::Evaluator;
use crate::interrupt::Pacer;
use crate::{Interpolant, Result, memory};

/// With more outputs, laying the terms out for an [`Evaluator`] costs more than using it.
const MAX_LAID_OUT: usize = 256;
/// The points and the terms of one matrix product.
const BLOCK: usize = 128;

pub(super) struct Part<'a> {
    pub(super) whole: &'a Interpolant,
    is_kept: Vec<bool>,
    evaluator: Option<Evaluator>,
}

impl<'a> Part<'a> {
    pub(super) fn new(whole: &'a Interpolant, is_kept: Vec<bool>) -> Result<Self> {
        let mut part = Self {
            whole,
            is_kept,
            evaluator: None,
        };
        if whole.outputs() <= MAX_LAID_OUT {
            part.evaluator = Some(part.lay_out(memory::copied(whole.surpluses())?)?);
        }
        Ok(part)
    }

    pub(super) fn all(whole: &'a Interpolant) -> Result<Self> {
        Self::new(whole, memory::filled(true, whole.grid().set().len())?)
    }

    /// One row of all outputs per point.
    pub(super) fn at(&self, points: &[f64]) -> Result<Vec<f64>> {
        if let Some(evaluator) = &self.evaluator {
            return evaluator.at(points);
        }
        let (inputs, outputs) = (self.whole.grid().axes().len(), self.whole.outputs());
        let mut values = memory::filled(0.0, points.len() / inputs * outputs)?;
        let blocks = points.chunks(BLOCK * inputs);
        for (points, values) in blocks.zip(values.chunks_mut(BLOCK * outputs)) {
            self.add_terms(points, values)?;
        }
        Ok(values)
    }

    /// One row of some `outputs` per point.
    pub(super) fn outputs_at(&self, outputs: &[usize], points: &[f64]) -> Result<Vec<f64>> {
        let surpluses = select(self.whole.surpluses(), self.whole.outputs(), outputs)?;
        self.lay_out(surpluses)?.at(points)
    }

    fn lay_out(&self, mut surpluses: Vec<f64>) -> Result<Evaluator> {
        let width = surpluses.len() / self.is_kept.len();
        let rows = surpluses.chunks_exact_mut(width).zip(&self.is_kept);
        rows.filter(|(_, is_kept)| !**is_kept)
            .for_each(|(row, _)| row.fill(0.0));
        Evaluator::new(&self.whole.with_surpluses(surpluses))
    }

    /// Multiplies the basis by the surpluses where they lie, without a copy.
    fn add_terms(&self, points: &[f64], values: &mut [f64]) -> Result<()> {
        let (grid, outputs) = (self.whole.grid(), self.whole.outputs());
        let (axes, count) = (grid.axes(), values.len() / outputs);
        let bases_at = |point: &[f64]| -> Vec<Vec<f64>> {
            (axes.iter().zip(point))
                .map(|(axis, &x)| axis.basis(axis.input().to_canonical(x)).collect())
                .collect()
        };
        let bases: Vec<_> = points.chunks_exact(axes.len()).map(bases_at).collect();
        let (mut basis, mut pacer) = (Vec::new(), Pacer::default());
        let blocks = self.whole.surpluses().chunks(BLOCK * outputs);
        for (number, (surpluses, block)) in blocks.zip(self.is_kept.chunks(BLOCK)).enumerate() {
            if !block.contains(&true) {
                continue;
            }
            pacer.advance(block.len() * values.len() / 8)?;
            basis.clear();
            for (id, &is_kept) in (number * BLOCK..).zip(block) {
                let (index, start) = (grid.set().index(id), f64::from(is_kept));
                let term = |at: &Vec<Vec<f64>>| {
                    (index.iter()).fold(start, |term, e| term * at[e.input()][e.degree()])
                };
                basis.extend(bases.iter().map(term));
            }
            matmul(
                MatMut::from_column_major_slice_mut(values, outputs, count),
                Accum::Add,
                MatRef::from_column_major_slice(surpluses, outputs, block.len()),
                MatRef::from_row_major_slice(&basis, block.len(), count),
                1.0,
                Par::Seq,
            );
        }
        Ok(())
    }
}
