//! Chains that stand for a term of the error in a draw.

use std::cmp::Reverse;
use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::base::add_scaled;
use crate::base::dense::dot;
use crate::index::{Entry, LowerSet};
use crate::input::{Bend, Input, Piece, Warp};
use crate::polynomial::{Chain, OutputMap, Pick};
use crate::{Axis, Grid, Interpolant, Result, memory};

/// Ripples are Chebyshev polynomials of these degrees, in up to so many inputs.
const DEGREES: RangeInclusive<usize> = 9..=16;
const MOST_INPUTS: usize = 4;
/// The weights that they take for one column.
pub(super) const RIPPLES: usize = MOST_INPUTS * (*DEGREES.end() + 1 - *DEGREES.start());

/// A `mix` of `deviations` under a soft threshold: the median of 0 and that mix ± the `threshold`.
pub(super) fn shrunk(deviations: &Chain, mix: &[f64], threshold: f64) -> Result<Chain> {
    let polynomial = deviations.polynomial();
    let mut surpluses = memory::with_capacity(3 * polynomial.grid().set().len())?;
    for row in polynomial.surpluses().chunks_exact(mix.len()) {
        surpluses.extend([dot(row, mix), 0.0, dot(row, mix)]);
    }
    add_scaled(&mut surpluses[..3], threshold, &[-1.0, 0.0, 1.0]);
    let polynomial = Interpolant::from_surpluses(Arc::clone(polynomial.grid()), surpluses)?;
    let map = OutputMap::default().with_pick(Some(Pick::Median));
    deviations.with_polynomial(Arc::new(polynomial), map)
}

/// Parabolas of these `heights`, from each of an `input`'s canonical `levels` to the next.
pub(super) fn arches(input: usize, levels: &[f64], heights: &[f64]) -> Result<Chain> {
    let piece = |(k, ends): (usize, &[f64])| Piece {
        span: (ends[0], ends[1].max(ends[0].next_up())),
        holds: (k > 0, k + 1 < heights.len()),
        powers: (1.0, 1.0),
        skew: 0.0,
        stretch: 0.0,
    };
    let pieces = levels.windows(2).enumerate().map(piece);
    let variables = pieces.map(|piece| (input, Warp::Piece(piece))).collect();
    additive(variables, 2, 1, |k, _, u| heights[k] * (1.0 - u * u))
}

/// The `chain`, with ripples added to its polynomial. If a column's `weights` have variance 1, so
/// have its ripples, about, at any point. Like misfit, they average out.
pub(super) fn rippled(chain: &Chain, inputs: &[Input], weights: &[Vec<f64>]) -> Result<Chain> {
    let degrees = chain.polynomial().grid().set().max_degrees();
    let mut order = Vec::from_iter(0..chain.variables().len());
    order.sort_by_key(|&k| Reverse(degrees[k]));
    let mut variables: Vec<(usize, Warp)> = Vec::new();
    for (input, warp) in order.into_iter().map(|k| chain.variables()[k]) {
        if variables.len() < MOST_INPUTS && variables.iter().all(|own| own.0 != input) {
            variables.push((input, bounded(&inputs[input], warp)));
        }
    }
    let each = RIPPLES / MOST_INPUTS;
    let size = (2.0 / (each * variables.len()) as f64).sqrt();
    let ripples = additive(variables, *DEGREES.end(), weights.len(), |k, column, u| {
        let terms = DEGREES.zip(&weights[column][k * each..]);
        terms
            .map(|(degree, weight)| size * weight * libm::cos(degree as f64 * libm::acos(u)))
            .sum()
    })?;
    plus(chain, &ripples)
}

/// A smooth warp that spreads an `input` over [-1, 1]. The chain's `own` is cheapest to expand.
fn bounded(input: &Input, own: Warp) -> Warp {
    if input.is_uniform() {
        return if own.is_smooth() { own } else { Warp::Identity };
    }
    let [least, low, middle, high, most] =
        [1e-12, 0.1, 0.5, 0.9, 1.0 - 1e-12].map(|p| input.quantile(p));
    let reach = (most - middle).max(middle - least).max(1e-50);
    let bulk = if high > low { high - low } else { reach };
    Warp::Bend(Bend {
        from: (middle, reach),
        ..Bend::of_range(0.0, (reach / bulk).powi(2))
    })
}

/// A sum of polynomials in one variable each, on [-1, 1]. `term` takes the position of a variable,
/// a column, and the variable's value.
fn additive(
    variables: Vec<(usize, Warp)>,
    degree: usize,
    columns: usize,
    term: impl Fn(usize, usize, f64) -> f64,
) -> Result<Chain> {
    let (count, mut set) = (variables.len(), LowerSet::new(variables.len())?);
    (0..count).try_for_each(|k| set.insert_closed(&[Entry::new(k, degree)]))?;
    let axis = Axis::leja(&Input::range(-1.0, 1.0)?)?;
    let grid = Arc::new(Grid::new(vec![axis; count], set)?);
    let mut values = memory::with_capacity(grid.set().len() * columns)?;
    for node in grid.nodes(0..grid.set().len())?.chunks_exact(count) {
        values.extend((0..columns).map(|j| (0..count).map(|k| term(k, j, node[k])).sum::<f64>()));
    }
    let polynomial = Arc::new(Interpolant::new(grid, &values)?);
    Chain::new(variables, Vec::new(), polynomial, OutputMap::default())
}

/// The `chain` with the polynomial of an `other` added to its own. That has no ridges, and its
/// variables come first.
fn plus(chain: &Chain, other: &Chain) -> Result<Chain> {
    let (first, second, shift) = (
        other.polynomial(),
        chain.polynomial(),
        other.variables().len(),
    );
    let axes = [first.grid().axes(), second.grid().axes()].concat();
    let (mut set, columns) = (LowerSet::new(axes.len())?, first.outputs());
    let mut surpluses = memory::with_capacity(first.surpluses().len() + second.surpluses().len())?;
    surpluses.resize(columns, 0.0);
    for (polynomial, shift) in [(first, 0), (second, shift)] {
        let (constant, rest) = polynomial.surpluses().split_at(columns);
        add_scaled(&mut surpluses[..columns], 1.0, constant);
        surpluses.extend(rest);
        for index in polynomial.grid().set().iter().skip(1) {
            let moved = index
                .iter()
                .map(|own| Entry::new(own.input() + shift, own.degree()));
            set.insert(&Vec::from_iter(moved))?;
        }
    }
    let mut ridges = chain.ridges().to_vec();
    for ridge in &mut ridges {
        ridge.weights.splice(..0, vec![0.0; shift]);
    }
    let polynomial = Interpolant::from_surpluses(Arc::new(Grid::new(axes, set)?), surpluses)?;
    let variables = [other.variables(), chain.variables()].concat();
    Chain::new(
        variables,
        ridges,
        Arc::new(polynomial),
        chain.output_map().clone(),
    )
}
