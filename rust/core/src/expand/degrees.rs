//! The degrees in the inputs that an approximation's polynomials reach.

use crate::index::{Entry, LowerSet};
use crate::interrupt::Pacer;
use crate::polynomial::Chain;
use crate::{Approximation, Axis, Result};

/// A term with each factor listed: `x₀² r` is `[0, 0, r]`. Ridges are numbered after the inputs.
type Factors = Vec<u32>;

/// The set of all chains, as far as the inputs' `axes` allow, and whether it is whole. Terms with
/// ridges are multiplied out if the set then stays within about `limit`, and else left out.
pub(super) fn own_degrees(
    function: &Approximation,
    axes: &[Axis],
    limit: usize,
) -> Result<(LowerSet, bool)> {
    let (mut set, mut is_whole) = (LowerSet::new(axes.len())?, true);
    let mut pacer = Pacer::default();
    for chain in function.chains() {
        let (variables, mut with_ridges) = (chain.variables(), Vec::new());
        for index in chain.polynomial().grid().set().iter() {
            pacer.advance(100)?;
            let mut factors = Factors::new();
            for entry in index {
                let place = match variables.get(entry.input()) {
                    Some(&(input, _)) => input,
                    None => axes.len() + entry.input() - variables.len(),
                };
                factors.resize(factors.len() + entry.degree(), place as u32);
            }
            factors.sort_unstable();
            match factors.last() >= Some(&(axes.len() as u32)) {
                true => with_ridges.push(factors),
                false => insert(&mut set, axes, &factors)?,
            }
        }
        let terms = multiplied_out(chain, axes.len(), with_ridges, limit)?;
        is_whole &= terms.is_some();
        for factors in terms.unwrap_or_default() {
            pacer.advance(100)?;
            insert(&mut set, axes, &factors)?;
        }
    }
    Ok((set, is_whole))
}

fn insert(set: &mut LowerSet, axes: &[Axis], factors: &[u32]) -> Result<()> {
    let entries = factors.chunk_by(u32::eq).filter_map(|same| {
        let input = same[0] as usize;
        let degree = same.len().min(axes[input].max_degree());
        (degree > 0).then(|| Entry::new(input, degree))
    });
    set.insert_closed(&Vec::from_iter(entries))
}

/// Replaces one ridge of each term by each of its inputs, until none is left. Terms with the most
/// ridges go first, so that those which they become are merged with their equals.
fn multiplied_out(
    chain: &Chain,
    inputs: usize,
    mut terms: Vec<Factors>,
    limit: usize,
) -> Result<Option<Vec<Factors>>> {
    let ridges_in = |term: &Factors| term.len() - term.partition_point(|&k| (k as usize) < inputs);
    let mut pacer = Pacer::default();
    for level in (1..=terms.iter().map(ridges_in).max().unwrap_or(0)).rev() {
        let mut next = std::collections::BTreeSet::new();
        for mut term in terms {
            let Some(ridge) = (ridges_in(&term) == level).then(|| term.pop()).flatten() else {
                next.insert(term);
                continue;
            };
            let weights = &chain.ridges()[ridge as usize - inputs].weights;
            pacer.advance(100 * weights.len())?;
            for (&(input, _), _) in
                (chain.variables().iter().zip(weights)).filter(|of| *of.1 != 0.0)
            {
                let mut term = term.clone();
                term.insert(term.partition_point(|&k| k < input as u32), input as u32);
                next.insert(term);
            }
            if next.len() > limit {
                return Ok(None);
            }
        }
        terms = Vec::from_iter(next);
    }
    terms.sort_by_key(Vec::len);
    Ok(Some(terms))
}
