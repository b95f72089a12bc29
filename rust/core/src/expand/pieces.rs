//! The expansion of an approximation with pieces.
//!
//! Polynomials in an input converge slowly at its breaks. But as a function of all its variables,
//! taken as independent, the approximation is smooth. It is expanded so, and then the products of
//! one input's variables are made orthonormal under that input's own distribution.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use super::variables::recurrence;
use super::{ExpandTuning, Expanded};
use crate::base::add_scaled;
use crate::index::{Entry, LowerSet};
use crate::input::{Bend, Input, Recurrence, Warp, normal_cdf};
use crate::interrupt::Pacer;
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

/// An approximation in which each piece or step is an input of its own.
pub(super) struct Lifted<'a> {
    pub(super) function: Approximation,
    original: &'a Approximation,
    /// For each input of `function`, the original input and the piece or step, or else the identity.
    /// The first ones are of the original inputs, in their order.
    sources: Vec<(usize, Warp)>,
}

impl<'a> Lifted<'a> {
    /// None if it has no pieces.
    pub(super) fn of(original: &'a Approximation) -> Result<Option<Self>> {
        let variables = || original.chains().flat_map(|chain| chain.variables());
        if variables().all(|(_, warp)| warp.is_smooth()) {
            return Ok(None);
        }
        let source = |(k, warp): (usize, Warp)| match warp.is_smooth() {
            true => (k, Warp::Identity),
            false => (k, warp),
        };
        let mut sources = Vec::from_iter((0..original.inputs().len()).map(|k| {
            let first = variables().find(|of| of.0 == k);
            first.map_or((k, Warp::Identity), |&of| source(of))
        }));
        for &variable in variables() {
            if !sources.contains(&source(variable)) {
                sources.push(source(variable));
            }
        }
        let sides = Input::choice(&[-1.0, 1.0], &[0.5; 2])?;
        let inputs = sources.iter().map(|&(k, warp)| match warp {
            Warp::Step(_) => Ok(sides.clone()),
            Warp::Piece(_) => Input::range(-1.0, 1.0),
            _ => Ok(original.inputs()[k].marginal()),
        });
        let function = original.with_variables(inputs.collect::<Result<_>>()?, |variable| {
            let place = sources.iter().position(|&of| of == source(variable));
            let warp = match variable.1 {
                Warp::Step(_) => Warp::Bend(Bend {
                    from: (0.0, sides.to_canonical(1.0)),
                    ..Bend::of_range(0.0, 0.0)
                }),
                Warp::Piece(_) => Warp::Identity,
                smooth => smooth,
            };
            (place.unwrap_or_default(), warp)
        })?;
        Ok(Some(Self {
            function,
            original,
            sources,
        }))
    }

    /// From the expansion of `function` in these `warps` to one in the original inputs. None if it
    /// would be too large.
    pub(super) fn fold(
        &self,
        expanded: &Expanded,
        warps: &[Warp],
        tuning: &ExpandTuning,
    ) -> Result<Option<Expanded>> {
        let approximation = self.original;
        let (set, outputs) = (expanded.interpolant.grid().set(), approximation.outputs());
        let most = (4 * tuning.most_nodes).min(tuning.most_values / outputs);
        let plain = |index: &[Entry]| index.iter().map(|e| (e.input(), e.degree())).collect();
        let rows = expanded
            .coefficients
            .chunks_exact(outputs)
            .map(<[f64]>::to_vec);
        let mut terms: BTreeMap<Index, Vec<f64>> = set.iter().map(plain).zip(rows).collect();
        let (sources, mut pacer) = (&self.sources, Pacer::default());
        let broken = sources.iter().filter(|(_, warp)| !warp.is_smooth());
        for input in broken.map(|of| of.0).collect::<BTreeSet<_>>() {
            let split = |index: &Index| -> (Index, Index) {
                index.iter().partition(|entry| sources[entry.0].0 == input)
            };
            let products: BTreeSet<Index> = terms.keys().map(|index| split(index).0).collect();
            let Some(shares) = self.orthonormalize(input, warps, products)? else {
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
        let axis = Axis::leja(&Input::range(-1.0, 1.0)?)?;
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
        &self,
        input: usize,
        warps: &[Warp],
        products: BTreeSet<Index>,
    ) -> Result<Option<BTreeMap<Index, Vec<f64>>>> {
        if products.len() > MOST_PRODUCTS {
            return Ok(None);
        }
        let mut products = Vec::from_iter(products);
        products.sort_by_key(|product| product.iter().map(|entry| entry.1).sum::<usize>());
        let nodes = self.quadrature(input);
        let mut recurrences = BTreeMap::new();
        for (variable, top) in BTreeMap::from_iter(BTreeSet::from_iter(products.concat())) {
            let own = &self.function.inputs()[variable];
            recurrences.insert(variable, recurrence(own, warps[variable], top)?);
        }
        let (mut basis, mut shares) = (Vec::<Vec<f64>>::new(), BTreeMap::new());
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        for product in products {
            interrupt::poll()?;
            let at = |&(t, weight): &(f64, f64)| {
                let factors =
                    product
                        .iter()
                        .map(|&(variable, degree)| match self.sources[variable].1 {
                            step @ Warp::Step(_) => step.value(t),
                            warp => {
                                let u = warps[variable].value(warp.value(t));
                                orthonormal(&recurrences[&variable], degree, u)
                            }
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
    fn quadrature(&self, position: usize) -> Vec<(f64, f64)> {
        let input = &self.original.inputs()[position];
        let mut edges = vec![0.0, 1.0];
        for (_, warp) in self.sources.iter().filter(|of| of.0 == position) {
            let places = match warp {
                Warp::Piece(piece) => [piece.span.0, piece.span.1],
                _ => [warp.inverse(0.0); 2],
            };
            edges.extend(places.map(|t| normal_cdf(input.score(t))));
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
}

fn orthonormal(Recurrence { a, b }: &Recurrence, degree: usize, u: f64) -> f64 {
    let (mut before, mut last) = (0.0, 1.0);
    for j in 0..degree {
        (before, last) = (last, ((u - a[j]) * last - b[j] * before) / b[j + 1]);
    }
    last
}
