//! Some outputs of an approximation, without what only the others need.

use std::ops::Range;
use std::sync::Arc;

use super::{Approximation, Block, Chain, Interpolant, Mixing, OutputMap};
use crate::base::require;
use crate::{Result, memory};

impl Approximation {
    /// The same function, with these outputs alone.
    #[doc(hidden)]
    pub fn select(&self, outputs: Range<usize>) -> Result<Self> {
        require!(
            !outputs.is_empty() && outputs.end <= self.outputs(),
            "there are no outputs {outputs:?}"
        );
        let wanted = Vec::from_iter(outputs.clone());
        let blocks = narrow_each(self.blocks(), Block::outputs, &wanted, narrow_block)?;
        self.with_blocks(blocks, self.is_constant()[outputs].to_vec())
    }
}

/// Those of the `parts` that give some of the `wanted` outputs, which count through all of them.
fn narrow_each<Part: Clone>(
    parts: &[Part],
    outputs: fn(&Part) -> usize,
    mut wanted: &[usize],
    narrow: fn(&Part, &[usize]) -> Result<Part>,
) -> Result<Vec<Part>> {
    let (mut first, mut kept) = (0, Vec::new());
    for part in parts {
        let end = first + outputs(part);
        let (own, later) = wanted.split_at(wanted.partition_point(|&j| j < end));
        if own.len() == end - first {
            kept.push(part.clone());
        } else if !own.is_empty() {
            let own = Vec::from_iter(own.iter().map(|j| j - first));
            kept.push(narrow(part, &own)?);
        }
        (first, wanted) = (end, later);
    }
    Ok(kept)
}

fn narrow_block(block: &Block, wanted: &[usize]) -> Result<Block> {
    let (map, needed) = narrow_map(&block.map, wanted)?;
    let chains = narrow_each(&block.chains, Chain::outputs, &needed, narrow_chain)?;
    Ok(Block { chains, map })
}

fn narrow_chain(chain: &Chain, wanted: &[usize]) -> Result<Chain> {
    let ((mut map, needed), polynomial) =
        (narrow_map(chain.output_map(), wanted)?, chain.polynomial());
    let rows = polynomial.surpluses().chunks_exact(polynomial.outputs());
    let mut surpluses = columns(rows, &needed)?;
    // With no fewer modes than outputs, mixing first saves work.
    if let Some(mixing) = map.mixing.take_if(|own| own.rank() >= own.outputs()) {
        surpluses = mixing.mix_terms(&surpluses)?;
    }
    let polynomial = Interpolant::from_surpluses(Arc::clone(polynomial.grid()), surpluses)?;
    chain.with_polynomial(Arc::new(polynomial), map)
}

/// The map to the `wanted` outputs, and the values that it still takes. A pick has one output, so
/// it never gets here.
fn narrow_map(map: &OutputMap, wanted: &[usize]) -> Result<(OutputMap, Vec<usize>)> {
    let scales = wanted.iter().filter_map(|&j| map.scales.get(j).copied());
    let Some(mixing) = &map.mixing else {
        return Ok((OutputMap::new(None, scales.collect()), wanted.to_vec()));
    };
    let mode = |r: usize| &mixing.modes()[r * mixing.outputs()..][..mixing.outputs()];
    let is_needed = |&r: &usize| wanted.iter().any(|&j| mode(r)[j] != 0.0);
    let mut needed = Vec::from_iter((0..mixing.rank()).filter(is_needed));
    needed.resize(needed.len().max(1), 0);
    let mut rows = vec![mixing.offsets()];
    rows.extend(needed.iter().map(|&r| mode(r)));
    let mixing = Mixing::new(columns(rows.into_iter(), wanted)?, wanted.len())?;
    Ok((OutputMap::new(Some(mixing), scales.collect()), needed))
}

fn columns<'a>(
    rows: impl ExactSizeIterator<Item = &'a [f64]>,
    wanted: &[usize],
) -> Result<Vec<f64>> {
    let mut table = memory::with_capacity(rows.len() * wanted.len())?;
    for row in rows {
        table.extend(wanted.iter().map(|&j| row[j]));
    }
    Ok(table)
}
