//! Exact moments of a polynomial whose correlated inputs are normal or lognormal.
//!
//! Their polynomials are Hermite's, which correlation keeps from being orthonormal. But Stein's
//! identity, `E[t_k F] = Σ ρ_kj E[∂_j F]`, gives the mean of each product of two terms from those
//! of lower terms.

use std::collections::BTreeMap;

use crate::base::{add_scaled, require};
use crate::index::{Entry, LowerSet};
use crate::input::{Input, Joint};
use crate::interrupt::Pacer;
use crate::{Result, memory};

/// The most terms in the correlated inputs alone. Their Gram matrix takes 134 MB.
const MOST_TERMS: usize = 4096;
/// The most multiplications, some seconds' worth.
const MOST_WORK: usize = 1 << 33;

/// The first two moments of some outputs.
#[derive(Debug)]
pub struct CorrelatedMoments {
    /// One per output.
    pub means: Vec<f64>,
    /// For each term, one row: its covariance with each output. The sum over the terms of those
    /// times an output's coefficients is the covariance of the two outputs.
    pub with_terms: Vec<f64>,
}

/// `coefficients` has one row of outputs per index of `set`, for polynomials that are orthonormal
/// under each input's own distribution. None if there is no closed form, or it is too costly.
pub fn correlated_moments(
    inputs: &[Input],
    set: &LowerSet,
    coefficients: &[f64],
) -> Result<Option<CorrelatedMoments>> {
    let outputs = coefficients.len() / set.len();
    require!(
        inputs.len() == set.inputs() && outputs > 0 && coefficients.len() == outputs * set.len(),
        "the inputs and the coefficients do not match the terms"
    );
    let is_linked = |k: usize| inputs[k].is_correlated();
    let used: Vec<usize> = (0..inputs.len())
        .filter(|&k| is_linked(k) && set.max_degrees()[k] > 0)
        .collect();
    let mut is_inner = memory::with_capacity(set.len())?;
    is_inner.extend((set.iter()).map(|index| index.iter().all(|entry| is_linked(entry.input()))));
    let (inner, _) = set.lower_part(&is_inner)?;
    if inner.len() > MOST_TERMS || !used.iter().all(|&k| inputs[k].is_normal()) {
        return Ok(None);
    }

    // Terms that differ in the independent inputs are still orthogonal. So they fall into families,
    // whose members are each an id in `set` and that of its correlated part in `inner`.
    let mut families = BTreeMap::<usize, Vec<(usize, usize)>>::new();
    let mut pacer = Pacer::default();
    for (id, index) in set.iter().enumerate() {
        pacer.advance(64)?;
        let (linked, free): (Vec<Entry>, Vec<Entry>) =
            index.iter().partition(|entry| is_linked(entry.input()));
        if let (Some(family), Some(part)) = (set.find(&free), inner.find(&linked)) {
            families.entry(family).or_default().push((id, part));
        }
    }
    let pairs: usize = families.values().map(|family| family.len().pow(2)).sum();
    if pairs.saturating_mul(outputs) > MOST_WORK {
        return Ok(None);
    }

    let products = products(&inner, &used, &Joint::new(inputs)?)?;
    let row = |id: usize| &coefficients[id * outputs..][..outputs];
    let mut means = vec![0.0; outputs];
    let mut with_terms = memory::filled(0.0, coefficients.len())?;
    for (&family, members) in &families {
        let mean_of = |part: usize| if family == 0 { products[part] } else { 0.0 };
        for &(id, part) in members {
            pacer.advance(members.len() * outputs)?;
            add_scaled(&mut means, mean_of(part), row(id));
            for &(other, its_part) in members {
                let product = products[part * inner.len() + its_part];
                let covariance = product - mean_of(part) * mean_of(its_part);
                add_scaled(
                    &mut with_terms[id * outputs..][..outputs],
                    covariance,
                    row(other),
                );
            }
        }
    }
    Ok(Some(CorrelatedMoments { means, with_terms }))
}

/// The Gram matrix `E[p_i p_j]` of the terms of `set`, whose inputs are among those `used`.
fn products(set: &LowerSet, used: &[usize], joint: &Joint) -> Result<Vec<f64>> {
    let count = set.len();
    let mut table = memory::filled(0.0, count * count)?;
    table[0] = 1.0;
    let (mut pacer, mut correlations) = (Pacer::default(), vec![0.0; set.inputs()]);
    // The terms of a derivative: each input, the factor, and the id of the lower term.
    let derivative = |id: usize| {
        let lowered = set.index(id).iter().zip(set.below(id));
        lowered.map(|(entry, &lower)| {
            (
                entry.input(),
                (entry.degree() as f64).sqrt(),
                lower as usize,
            )
        })
    };
    for a in 1..count {
        pacer.advance(16 * a + used.len().pow(2))?;
        let Some((k, root, stem)) = derivative(a).next() else {
            continue;
        };
        for &j in used {
            correlations[j] = joint.correlation(k, j);
        }
        for b in 0..=a {
            let of_stem = derivative(stem).filter(|&(j, ..)| j != k);
            let of_stem = of_stem.map(|(j, factor, lower)| (j, factor * table[lower * count + b]));
            let of_other =
                derivative(b).map(|(j, factor, lower)| (j, factor * table[stem * count + lower]));
            let terms = of_stem.chain(of_other).map(|(j, x)| correlations[j] * x);
            let product = terms.sum::<f64>() / root;
            (table[a * count + b], table[b * count + a]) = (product, product);
        }
    }
    Ok(table)
}
