//! A mixing with no scale after it is linear, so it can wait until its few modes are expanded.

use crate::polynomial::{Block, Mixing, OutputMap};
use crate::{Approximation, Result, memory};

/// For each stretch of values, their number and the mixing that they still need.
pub(super) struct Mixings(Vec<(usize, Option<Mixing>)>);

impl Mixings {
    /// Takes the last mixings off an approximation.
    pub(super) fn split_off(function: &Approximation) -> Result<(Approximation, Self)> {
        let linear = |map: &OutputMap| map.mixing.clone().filter(|_| map.scales.is_empty());
        let (mut blocks, mut stretches) = (function.blocks().to_vec(), Vec::new());
        for block in &mut blocks {
            if !block.map.is_identity() {
                // An average of models has more values than outputs.
                let mixing = linear(&block.map).filter(|own| own.rank() < own.outputs());
                if mixing.is_some() {
                    block.map = OutputMap::default();
                }
                stretches.push((block.outputs(), mixing));
                continue;
            }
            for chain in &mut block.chains {
                let mixing = linear(chain.output_map());
                if mixing.is_some() {
                    *chain =
                        chain.with_polynomial(chain.polynomial().clone(), Default::default())?;
                }
                stretches.push((chain.outputs(), mixing));
            }
        }
        let is_constant = vec![false; blocks.iter().map(Block::outputs).sum()];
        Ok((function.with_blocks(blocks, is_constant)?, Self(stretches)))
    }

    /// From the coefficients of what [`split_off`](Self::split_off) left to those of the outputs.
    pub(super) fn apply(&self, coefficients: Vec<f64>, outputs: usize) -> Result<Vec<f64>> {
        match &self.0[..] {
            [(_, Some(mixing))] => return mixing.mix_terms(&coefficients),
            all if all.iter().all(|own| own.1.is_none()) => return Ok(coefficients),
            _ => {}
        }
        let rows = coefficients.chunks_exact(self.0.iter().map(|own| own.0).sum());
        let mut table = memory::filled(0.0, rows.len() * outputs)?;
        let (mut from, mut to) = (0, 0);
        for (width, mixing) in &self.0 {
            let mut own = memory::with_capacity(rows.len() * width)?;
            own.extend(rows.clone().flat_map(|row| &row[from..from + width]));
            if let Some(mixing) = mixing {
                own = mixing.mix_terms(&own)?;
            }
            let count = own.len() / rows.len();
            for (row, own) in table.chunks_exact_mut(outputs).zip(own.chunks_exact(count)) {
                row[to..to + count].copy_from_slice(own);
            }
            (from, to) = (from + width, to + count);
        }
        Ok(table)
    }
}
