//! Shares of the variance by sampling: Sobol indices and Shapley effects.
//!
//! Both move some inputs of a point `x` to where they are in an independent `x'`. Each column is
//! divided by its unit, which is infinite for a constant one, whose shares are then 0.

use super::quantity::{Quantity, in_blocks, sobol_scores};
use super::random::Random;
use super::rows::Rows;
use crate::Result;
use crate::base::sobol::Sobol;
use crate::base::{add_scaled, require};
use crate::input::{Input, Joint, correlate};
use crate::limits::{self, MAX_INPUTS};

/// The sample for Shapley effects is made of this many parts, whose scatter gives its error.
const PARTS: usize = 16;
/// The orders of up to so many inputs are all taken in each part. Of more, so many are drawn.
const MOST_FOR_ALL_ORDERS: usize = 5;
const DRAWN_ORDERS: usize = 32;

/// Two independent quasi-random samples of scores.
struct Pairs(Sobol, usize);

impl Pairs {
    fn new(width: usize, seed: u64) -> Result<Self> {
        limits::check("inputs to sample in pairs", width, MAX_INPUTS / 2)?;
        Ok(Self(Sobol::new(2 * width, seed)?, width))
    }

    fn stretch(&self, start: usize, count: usize) -> Result<[Rows; 2]> {
        let both = sobol_scores(&self.0, 2 * self.1, start as u64, count)?.items;
        let half = |first: usize| both.iter().skip(first).step_by(2).copied().collect();
        Ok([Rows::new(half(0), self.1)?, Rows::new(half(1), self.1)?])
    }
}

/// The columns at some `points`, in their `units`.
fn scaled(quantity: &Quantity<'_>, points: &Rows, units: &[f64]) -> Result<Vec<f64>> {
    require!(
        units.len() == quantity.columns && units.iter().all(|&unit| unit > 0.0),
        "each column needs a positive unit"
    );
    let mut values = in_blocks(points, quantity.block, &|x| Ok(quantity.values(x)?.items))?;
    (values.iter_mut().zip(units.iter().cycle())).for_each(|(value, unit)| *value /= unit);
    Ok(values)
}

/// For each column, the sum over points with these `weights` of what `term` makes of the place of a
/// value, and of its column.
fn sums(weights: &[f64], columns: usize, term: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let mut sums = vec![0.0; columns];
    for (row, weight) in weights.iter().enumerate() {
        for (column, sum) in sums.iter_mut().enumerate() {
            *sum += weight * term(row * columns + column, column);
        }
    }
    sums
}

fn require_finite(sums: &Rows) -> Result<()> {
    require!(
        sums.items.iter().all(|sum| sum.is_finite()),
        "some values are so far beyond the standard deviation that its shares overflow"
    );
    Ok(())
}

fn copy_inputs(inputs: &[usize], from: &Rows, to: &mut Rows) {
    for (to, from) in to.iter_mut().zip(from.iter()) {
        inputs.iter().for_each(|&k| to[k] = from[k]);
    }
}

/// The first-order and the total indices from `count` pairs of points, with a row of columns for
/// each of the `groups` of inputs. No group may split inputs that are correlated.
///
/// With `g` the function after the group has moved, they are Saltelli's `E[f(x') (g − f(x))]` and
/// Jansen's `E[(g − f(x))²] / 2`, over the variance.
pub fn sobol(
    quantity: &Quantity<'_>,
    units: &[f64],
    groups: &[Vec<usize>],
    count: usize,
) -> Result<[Rows; 2]> {
    let (columns, inputs) = (quantity.columns, quantity.joint.inputs().len());
    require!(
        count > 0 && groups.iter().flatten().all(|&k| k < inputs),
        "Sobol indices need points, and groups of inputs"
    );
    let mut pair = Pairs::new(quantity.varying().len(), 0)?.stretch(0, count)?;
    let (tails, mut weights) = (quantity.tails, vec![1.0; count]);
    for scores in &mut pair {
        let own = tails.apply(scores, tails.widening)?;
        (weights.iter_mut().zip(own.iter())).for_each(|(weight, own)| *weight *= own[0]);
    }
    let (old, new) = (quantity.points_at(&pair[0])?, quantity.points_at(&pair[1])?);
    let (base, mut fresh) = (
        scaled(quantity, &old, units)?,
        scaled(quantity, &new, units)?,
    );
    let mass = 2.0 * weights.iter().sum::<f64>();
    let means = sums(&weights, columns, |j, _| (base[j] + fresh[j]) / mass);
    (fresh.iter_mut().zip(means.iter().cycle())).for_each(|(value, mean)| *value -= mean);
    let square = |j: usize, k: usize| ((base[j] - means[k]).powi(2) + fresh[j].powi(2)) / 2.0;
    let variances = sums(&weights, columns, square);
    let shares = |sums: Vec<f64>| -> Vec<f64> {
        let share = |(sum, variance): (&f64, &f64)| sum / variance.max(f64::MIN_POSITIVE);
        sums.iter().zip(&variances).map(share).collect()
    };

    let (mut first, mut total) = (Rows::zeros(0, columns)?, Rows::zeros(0, columns)?);
    let mut mixed = old.select(&Vec::from_iter(0..count))?;
    for group in groups {
        copy_inputs(group, &new, &mut mixed);
        let mut change = scaled(quantity, &mixed, units)?;
        copy_inputs(group, &old, &mut mixed);
        add_scaled(&mut change, -1.0, &base);
        first.push(&shares(sums(&weights, columns, |j, _| {
            fresh[j] * change[j]
        })))?;
        total.push(&shares(sums(&weights, columns, |j, _| {
            change[j].powi(2) / 2.0
        })))?;
    }
    require_finite(&first)?;
    require_finite(&total)?;
    Ok([first, total])
}

/// For each part of a sample of about `count` pairs of points, and in it for each input and column:
/// a sum that is in proportion to the Shapley effect.
pub fn shapley(quantity: &Quantity<'_>, units: &[f64], count: usize, seed: u64) -> Result<Rows> {
    let (varying, random) = (quantity.varying(), &mut Random::new(seed));
    let width = quantity.joint.inputs().len() * quantity.columns;
    let mut gains = Rows::zeros(PARTS, width)?;
    for part in gains.iter_mut() {
        let (orders, pairs) = (
            orders(&varying, random),
            Pairs::new(varying.len(), random.seed())?,
        );
        // Sobol' points are most even in powers of 2.
        let each = 1 << (count / (PARTS * orders.len())).max(1).ilog2();
        let size = each.min(1 << quantity.block.ilog2());
        for start in (0..each * orders.len()).step_by(size) {
            let mut ends = pairs.stretch(start, size)?;
            for scores in &mut ends {
                quantity.tails.apply(scores, 1.0)?;
            }
            walk(quantity, units, &orders[start / each], ends, part)?;
        }
    }
    require_finite(&gains)?;
    Ok(gains)
}

fn orders(varying: &[usize], random: &mut Random) -> Vec<Vec<usize>> {
    let mut orders = vec![Vec::new()];
    if varying.len() <= MOST_FOR_ALL_ORDERS {
        for (size, &k) in varying.iter().enumerate() {
            for shorter in std::mem::take(&mut orders) {
                orders.extend((0..=size).map(|j| [&shorter[..j], &[k], &shorter[j..]].concat()));
            }
        }
        return orders;
    }
    // An order and its reverse together split the interaction of each pair evenly.
    let mut order = varying.to_vec();
    let next = |j: usize| {
        match j % 2 {
            0 => random.shuffle(&mut order),
            _ => order.reverse(),
        }
        order.clone()
    };
    (0..DRAWN_ORDERS).map(next).collect()
}

/// Goes from `x` to `x'` an input at a time, and adds to its `gains` how far each lowers the
/// squared differences.
///
/// The inputs `S` that have moved equal those of `x'`, and the others follow their distribution
/// given those. So `E[(f(x) − f(x'))²] / 2 = E[Var(f | x_S)]`, as in Jansen's estimator.
fn walk(
    quantity: &Quantity<'_>,
    units: &[f64],
    order: &[usize],
    [mut from, to]: [Rows; 2],
    gains: &mut [f64],
) -> Result<()> {
    let (joint, inputs, columns) = (quantity.joint, quantity.joint.inputs(), quantity.columns);
    let (varying, ones) = (quantity.varying(), vec![1.0; from.len()]);
    let score_of = |k: usize| varying.partition_point(|&other| other < k);
    // Correlated anew in this order, each input depends on its own score and on those before it.
    let mut linked = order.to_vec();
    linked.retain(|&k| inputs[k].is_correlated());
    let (places, count) = (
        Vec::from_iter(linked.iter().map(|&k| score_of(k))),
        linked.len(),
    );
    let entry = |j: usize| joint.correlation(linked[j / count], linked[j % count]);
    let matrix = Vec::from_iter((0..count * count).map(entry));
    let own: Vec<Input> = linked.iter().map(|&k| inputs[k].clone()).collect();
    let reordered = match count {
        0 => None,
        _ => Some(Joint::new(&correlate(
            &own,
            &Vec::from_iter(0..count),
            &matrix,
        )?)?),
    };
    let set_linked = |scores: &Rows, points: &mut Rows| -> Result<()> {
        let Some(reordered) = &reordered else {
            return Ok(());
        };
        let found = Rows::build(
            scores.len(),
            count,
            count * (20 + count),
            &|first, block| {
                for (row, own) in (first..).zip(block.chunks_exact_mut(count)) {
                    (own.iter_mut().zip(&places)).for_each(|(z, &j)| *z = scores[row][j]);
                }
                reordered.at_scores(block)
            },
        )?;
        for (point, own) in points.iter_mut().zip(found.iter()) {
            linked.iter().zip(own).for_each(|(&k, x)| point[k] = *x);
        }
        Ok(())
    };

    let (mut here, mut goal) = (quantity.points_at(&from)?, quantity.points_at(&to)?);
    set_linked(&from, &mut here)?;
    set_linked(&to, &mut goal)?;
    let target = scaled(quantity, &goal, units)?;
    let squares = |points: &Rows| -> Result<Vec<f64>> {
        let values = scaled(quantity, points, units)?;
        Ok(sums(&ones, columns, |j, _| (values[j] - target[j]).powi(2)))
    };
    let mut left = squares(&here)?;
    for &k in order {
        copy_inputs(&[k], &goal, &mut here);
        if inputs[k].is_correlated() {
            copy_inputs(&[score_of(k)], &to, &mut from);
            set_linked(&from, &mut here)?;
        }
        let own = &mut gains[k * columns..][..columns];
        add_scaled(own, 1.0, &left);
        left = squares(&here)?;
        add_scaled(own, -1.0, &left);
    }
    Ok(())
}
