//! The expansion of an approximation with pieces.
//!
//! Polynomials in an input converge slowly at its breaks. But as a function of all its variables,
//! taken as independent, the approximation is smooth. It is expanded so, and then the products of
//! one input's variables are made orthonormal under that input's own distribution.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2};
use std::sync::Arc;

use super::{ExpandTuning, Expanded};
use crate::base::add_scaled;
use crate::index::{Entry, LowerSet};
use crate::input::{Bend, Input, Warp};
use crate::interrupt::Pacer;
use crate::nodes::Rule;
use crate::{Approximation, Axis, Grid, Interpolant, Result, interrupt, memory};

/// The step of the double-exponential rule on each piece, and its steps to each side. That rule
/// does not mind a singular end.
const RULE: (f64, i32) = (1.0 / 128.0, 400);
/// A product that is this near a sum of earlier ones adds nothing.
const DEPENDENT: f64 = 1e-12;
/// The most products of one input's variables.
const MOST_PRODUCTS: usize = 1500;

/// The variables and degrees of a term.
type Index = Vec<(usize, usize)>;

/// The same polynomial and outputs, with each variable as an input of its own.
pub(super) fn of_variables(approximation: &Approximation) -> Result<Approximation> {
    let own = |(input, warp): (usize, Warp)| match warp {
        Warp::Step(_) => {
            let sides = Input::choice(&[-1.0, 1.0], &[0.5; 2])?;
            let from = (0.0, sides.to_canonical(1.0));
            Ok((
                sides,
                Warp::Bend(Bend {
                    from,
                    ..Bend::of_range(0.0, 0.0)
                }),
            ))
        }
        Warp::Piece(_) => Ok((Input::range(-1.0, 1.0)?, Warp::Identity)),
        _ => Ok((approximation.inputs()[input].marginal(), warp)),
    };
    let (inputs, warps) = approximation.variables().map(own).collect::<Result<_>>()?;
    Approximation::new(
        inputs,
        warps,
        Arc::clone(approximation.polynomial()),
        approximation.output_map().clone(),
        approximation.is_constant().to_vec(),
    )
}

/// From the expansion of [`of_variables`] to one in the inputs. None if it would be too large.
pub(super) fn folded(
    approximation: &Approximation,
    expanded: &Expanded,
    tuning: &ExpandTuning,
) -> Result<Option<Expanded>> {
    let (set, outputs) = (expanded.interpolant.grid().set(), approximation.outputs());
    let most = (4 * tuning.most_nodes).min(tuning.most_values / outputs);
    let plain = |index: &[Entry]| index.iter().map(|e| (e.input(), e.degree())).collect();
    let rows = expanded
        .coefficients
        .chunks_exact(outputs)
        .map(<[f64]>::to_vec);
    let mut terms: BTreeMap<Index, Vec<f64>> = set.iter().map(plain).zip(rows).collect();
    let (sources, mut pacer) = (approximation.sources(), Pacer::default());
    let broken = approximation
        .variables()
        .filter(|(_, warp)| !warp.is_smooth());
    for input in broken.map(|(input, _)| input).collect::<BTreeSet<_>>() {
        let split = |index: &Index| -> (Index, Index) {
            index.iter().partition(|entry| sources[entry.0] == input)
        };
        let products: BTreeSet<Index> = terms.keys().map(|index| split(index).0).collect();
        let Some(shares) = orthonormalize(approximation, input, products)? else {
            return Ok(None);
        };
        let mut folded: BTreeMap<Index, Vec<f64>> = BTreeMap::new();
        for (index, row) in &terms {
            let (own, others) = split(index);
            pacer.advance(100 * shares[&own].len())?;
            for (degree, &share) in shares[&own].iter().enumerate() {
                let mut index = others.clone();
                index.extend((degree > 0).then_some((input, degree)));
                index.sort_unstable();
                add_scaled(
                    folded.entry(index).or_insert_with(|| vec![0.0; outputs]),
                    share,
                    row,
                );
            }
            if folded.len() > most {
                return Ok(None);
            }
        }
        terms = folded;
    }

    let mut set = LowerSet::new(approximation.inputs().len())?;
    for index in terms.keys() {
        pacer.advance(100)?;
        set.insert_closed(&Vec::from_iter(
            index.iter().map(|&(k, degree)| Entry::new(k, degree)),
        ))?;
    }
    let mut coefficients = memory::filled(0.0, set.len() * outputs)?;
    for (index, row) in set.iter().zip(coefficients.chunks_exact_mut(outputs)) {
        add_scaled(
            row,
            1.0,
            terms.get(&plain(index)).map_or(&[], Vec::as_slice),
        );
    }
    // Only the set is of use: there are no such polynomials.
    let axis = Axis::new(Input::range(-1.0, 1.0)?, Rule::named("leja")?)?;
    let zeros = memory::filled(0.0, set.len())?;
    let grid = Grid::new(vec![axis; approximation.inputs().len()], set)?;
    Ok(Some(Expanded {
        interpolant: Arc::new(Interpolant::from_surpluses(Arc::new(grid), zeros)?),
        values: Vec::new(),
        coefficients,
        remainder: expanded.remainder,
    }))
}

/// Each of the `products` of one input's variables, as a sum of orthonormal functions of the input.
/// The first of those is the constant.
fn orthonormalize(
    approximation: &Approximation,
    input: usize,
    products: BTreeSet<Index>,
) -> Result<Option<BTreeMap<Index, Vec<f64>>>> {
    if products.len() > MOST_PRODUCTS {
        return Ok(None);
    }
    let mut products = Vec::from_iter(products);
    products.sort_by_key(|product| product.iter().map(|entry| entry.1).sum::<usize>());
    let (nodes, warps) = (quadrature(approximation, input), approximation.warps());
    let (mut basis, mut shares) = (Vec::<Vec<f64>>::new(), BTreeMap::new());
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    for product in products {
        interrupt::poll()?;
        let at = |&(t, weight): &(f64, f64)| {
            let factors = product
                .iter()
                .map(|&(variable, degree)| match warps[variable] {
                    Warp::Step(_) => warps[variable].value(t),
                    warp => legendre(degree, warp.value(t)),
                });
            weight.sqrt() * factors.product::<f64>()
        };
        let mut column: Vec<f64> = nodes.iter().map(at).collect();
        let (size, mut own) = (dot(&column, &column).sqrt(), vec![0.0; basis.len()]);
        // Twice is enough.
        for (j, earlier) in basis.iter().enumerate().cycle().take(2 * basis.len()) {
            let share = dot(earlier, &column);
            add_scaled(&mut column, -share, earlier);
            own[j] += share;
        }
        let left = dot(&column, &column).sqrt();
        if left > DEPENDENT * size {
            basis.push(column.iter().map(|x| x / left).collect());
            own.push(left);
        }
        shares.insert(product, own);
    }
    Ok(Some(shares))
}

/// Canonical nodes and weights for an input's distribution, piece by piece.
fn quadrature(approximation: &Approximation, position: usize) -> Vec<(f64, f64)> {
    let input = &approximation.inputs()[position];
    let mut edges = vec![0.0, 1.0];
    for (_, warp) in approximation.variables().filter(|of| of.0 == position) {
        let places = match warp {
            Warp::Piece(piece) => [piece.span.0, piece.span.1],
            _ => [warp.inverse(0.0); 2],
        };
        edges.extend(places.map(|t| libm::erfc(-input.score(t) * FRAC_1_SQRT_2) / 2.0));
    }
    edges.sort_by(f64::total_cmp);
    edges.dedup_by(|a, b| *a - *b < 1e-14);
    let mut nodes = Vec::new();
    for (low, high) in edges.windows(2).map(|piece| (piece[0], piece[1])) {
        nodes.extend((-RULE.1..=RULE.1).map(|step| {
            let x = f64::from(step) * RULE.0;
            let (inner, half) = (FRAC_PI_2 * libm::sinh(x), (high - low) / 2.0);
            let weight = half * RULE.0 * FRAC_PI_2 * libm::cosh(x) / libm::cosh(inner).powi(2);
            let probability = low + half * (1.0 + libm::tanh(inner));
            (
                input.quantile(probability.clamp(1e-16, 1.0 - 1e-16)),
                weight,
            )
        }));
    }
    nodes
}

/// Orthonormal on [-1, 1].
fn legendre(degree: usize, u: f64) -> f64 {
    let (mut before, mut last) = (0.0, 1.0);
    for j in (0..degree).map(|j| j as f64) {
        (before, last) = (last, ((2.0 * j + 1.0) * u * last - j * before) / (j + 1.0));
    }
    last * (2.0 * degree as f64 + 1.0).sqrt()
}
