//! An output map, applied to the values and gradients at some points.

use std::marker::PhantomData;

use pulp::{Simd, WithSimd};

use super::lanes::{Lanes, Single, Vectors, fuses};
use super::table::Variables;
use super::transfer::all_finite;
use super::worker::Columns;
use crate::base::{Backend, Row};
use crate::polynomial::{Mixing, OutputMap, Pick, Unscale};

/// Points that share each load of a mode.
const TOGETHER: usize = 4;
/// From this many outputs on, a mixing is faster along the outputs than along the points. It is
/// the widest tile of [`MixRows`].
pub const WIDE: usize = 24;

/// An [`OutputMap`], with the parameters of its scales worked out.
#[derive(Clone, Debug, Default)]
pub struct MapProgram {
    map: OutputMap,
    pub(super) links: Vec<Option<Unscale>>,
}

impl From<&OutputMap> for MapProgram {
    fn from(map: &OutputMap) -> Self {
        Self {
            map: map.clone(),
            links: map.scales.iter().map(|scale| scale.link()).collect(),
        }
    }
}

impl std::ops::Deref for MapProgram {
    type Target = OutputMap;

    fn deref(&self) -> &OutputMap {
        &self.map
    }
}

impl MapProgram {
    /// Whether its outputs are made of several values, so that it cannot work in place.
    #[inline]
    pub fn reshapes(&self) -> bool {
        self.mixing.is_some() || self.pick.is_some()
    }
}

/// Applies a map, in place unless it [reshapes](MapProgram::reshapes). Tells whether all results
/// are finite.
pub struct Apply<'a> {
    pub map: &'a MapProgram,
    pub from: Option<Columns<'a>>,
    pub to: Columns<'a>,
}

impl WithSimd for Apply<'_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> bool {
        let stride = self.to.stride;
        if const { !fuses::<S>() } {
            self.run::<S, false>(simd, stride)
        } else if stride == 1 {
            // The loops over one point vanish.
            self.run::<S, true>(simd, 1)
        } else {
            self.run::<S, true>(simd, stride)
        }
    }
}

impl Apply<'_> {
    #[inline(always)]
    fn run<S: Simd, const FUSED: bool>(self, simd: S, stride: usize) -> bool {
        let Columns {
            values,
            gradients,
            slopes,
            ..
        } = self.to;
        let (mut is_finite, of_output) = (true, slopes * stride);
        if let (Some(from), Some(mixing)) = (&self.from, &self.map.mixing) {
            for (output, &offset) in mixing.offsets().iter().enumerate() {
                let shares = (&mixing.modes()[output..], mixing.outputs());
                let sums = &mut values[output * stride..][..stride];
                combine(simd, sums, offset, shares, (from.values, stride));
                if slopes > 0 {
                    let sums = &mut gradients[output * of_output..][..of_output];
                    combine(simd, sums, 0.0, shares, (from.gradients, of_output));
                }
            }
            // A scale could hide it.
            is_finite = all_finite(values);
        } else if let (Some(from), Some(pick)) = (&self.from, self.map.pick) {
            let parts = parts_of(from.values, (0, stride), stride);
            pick_row(pick, parts, parts, values);
            for (input, row) in gradients.chunks_exact_mut(stride).enumerate() {
                pick_row(
                    pick,
                    parts,
                    parts_of(from.gradients, (input * stride, of_output), stride),
                    row,
                );
            }
        }
        for (output, link) in self.map.links.iter().enumerate().filter(|_| is_finite) {
            if let Some(link) = *link {
                let gradients = &mut gradients[output * of_output..][..of_output];
                unscale::<FUSED>(link, &mut values[output * stride..][..stride], gradients);
            }
        }
        all_finite(values) & all_finite(gradients)
    }
}

/// The rows of three parts, from a `first` place on and a `step` apart. Of two, the last comes twice.
#[inline(always)]
fn parts_of(numbers: &[f64], (first, step): (usize, usize), length: usize) -> [&[f64]; 3] {
    let part = |start: usize| &numbers[first + start..][..length];
    [part(0), part(step), part(numbers.len() - step)]
}

#[inline(always)]
fn pick_row(pick: Pick, parts: [&[f64]; 3], of: [&[f64]; 3], out: &mut [f64]) {
    let ([a, b, c], [x, y, z]) = (parts, of);
    for (i, out) in out[..a.len()].iter_mut().enumerate() {
        *out = pick.choose([a[i], b[i], c[i]], [x[i], y[i], z[i]]);
    }
}

/// Undoes a scale in a row of values, and in their rows of `gradients`.
#[inline(always)]
fn unscale<const FUSED: bool>(link: Unscale, values: &mut [f64], gradients: &mut [f64]) {
    const PART: usize = 64;
    let stride = values.len();
    if gradients.is_empty() {
        return Row::<FUSED> {
            values,
            slopes: &mut [],
            is_first: true,
        }
        .pass(link);
    }
    let mut slopes = [0.0; PART];
    for (first, values) in (0..).step_by(PART).zip(values.chunks_mut(PART)) {
        let slopes = &mut slopes[..values.len()];
        Row::<FUSED> {
            values,
            slopes,
            is_first: true,
        }
        .pass(link);
        for row in gradients.chunks_exact_mut(stride) {
            for (derivative, slope) in row[first..].iter_mut().zip(&*slopes) {
                *derivative *= slope;
            }
        }
    }
}

/// Writes an `offset` plus a weighted sum of `rows`. The weights and the rows each lie a step apart.
#[inline(always)]
pub fn combine<S: Simd>(
    simd: S,
    out: &mut [f64],
    offset: f64,
    weights: (&[f64], usize),
    rows: (&[f64], usize),
) {
    let mut done = 0;
    if out.len() > 1 {
        done = combine_tiles(
            Vectors::<S, f64, 8>(simd, PhantomData),
            (out, done),
            offset,
            weights,
            rows,
        );
        done = combine_tiles(
            Vectors::<S, f64, 1>(simd, PhantomData),
            (out, done),
            offset,
            weights,
            rows,
        );
    }
    combine_tiles(
        Single::<S, f64>(PhantomData),
        (out, done),
        offset,
        weights,
        rows,
    );
}

/// Goes on from place `first` while a tile is left, whose sums stay in registers. Tells how far it got.
#[inline(always)]
fn combine_tiles<L: Lanes<Real = f64>>(
    lanes: L,
    (out, mut first): (&mut [f64], usize),
    offset: f64,
    (weights, weight_step): (&[f64], usize),
    (rows, row_step): (&[f64], usize),
) -> usize {
    while first + L::WIDTH <= out.len() {
        let (mut sums, mut weight, mut row) = (lanes.splat(offset), 0, first);
        while weight < weights.len() {
            sums = lanes.mul_add(lanes.splat(weights[weight]), lanes.read(&rows[row..]), sums);
            (weight, row) = (weight + weight_step, row + row_step);
        }
        out[first..][..L::WIDTH].copy_from_slice(lanes.each(&sums));
        first += L::WIDTH;
    }
    first
}

/// Writes the sum of the squares of some rows.
pub struct SumSquares<'a>(pub &'a [f64], pub &'a mut [f64]);

impl WithSimd for SumSquares<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        self.1.fill(0.0);
        for row in self.0.chunks_exact(self.1.len()) {
            for (sum, x) in self.1.iter_mut().zip(row) {
                *sum += x * x;
            }
        }
    }
}

/// Mixes `count` points' `amounts` of each mode straight into their rows of outputs, which lie a
/// step apart. Tells whether those are finite.
pub struct MixRows<'a> {
    pub mixing: &'a Mixing,
    pub amounts: Variables<'a>,
    pub count: usize,
    pub out: (&'a mut [f64], usize),
}

impl WithSimd for MixRows<'_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> bool {
        let Self {
            mixing,
            amounts,
            count,
            out: (out, step),
        } = self;
        let lanes = Vectors::<S, f64, 3>(simd, PhantomData);
        let (mut point, mut is_finite) = (0, true);
        while point < count {
            let (amounts, out) = (amounts.skip(point), &mut out[point * step..]);
            let together = if point + TOGETHER <= count {
                TOGETHER
            } else {
                1
            };
            match together {
                1 => mix::<_, 1>(lanes, mixing, amounts, (out, step)),
                _ => mix::<_, TOGETHER>(lanes, mixing, amounts, (out, step)),
            }
            for row in out.chunks(step).take(together) {
                is_finite &= all_finite(&row[..mixing.outputs()]);
            }
            point += together;
        }
        is_finite
    }
}

/// The outputs of `P` points, a tile of them at a time. The sums stay in registers.
#[inline(always)]
fn mix<L: Lanes<Real = f64>, const P: usize>(
    lanes: L,
    mixing: &Mixing,
    amounts: Variables<'_>,
    (out, step): (&mut [f64], usize),
) {
    let (outputs, rank, modes) = (mixing.outputs(), mixing.rank(), mixing.modes());
    for first in (0..outputs).step_by(L::WIDTH) {
        // The last tile overlaps the one before.
        let first = first.min(outputs - L::WIDTH);
        let mut sums = [lanes.read(&mixing.offsets()[first..]); P];
        for mode in 0..rank {
            let (shares, amounts) = (
                lanes.read(&modes[mode * outputs + first..]),
                &amounts.of(mode)[..P],
            );
            for point in 0..P {
                sums[point] = lanes.mul_add(lanes.splat(amounts[point]), shares, sums[point]);
            }
        }
        for (point, sums) in sums.iter().enumerate() {
            out[point * step + first..][..L::WIDTH].copy_from_slice(lanes.each(sums));
        }
    }
}
