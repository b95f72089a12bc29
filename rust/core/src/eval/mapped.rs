//! An output map, applied to the values and gradients at some points.

use pulp::{Simd, WithSimd};

use super::lanes::fuses;
use super::transfer::all_finite;
use crate::base::elementary::mul_add;
use crate::base::{Backend, Row, add_scaled};
use crate::polynomial::{Mixing, OutputMap, Pick, Unscale};

/// Points that share each load of a mode.
const TOGETHER: usize = 4;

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

/// Applies a map to values and gradients, and tells whether all results are finite. The gradients
/// may be empty.
pub struct Apply<'a> {
    pub map: &'a MapProgram,
    pub inputs: usize,
    pub from: (&'a [f64], &'a [f64]),
    pub to: (&'a mut [f64], &'a mut [f64]),
}

impl WithSimd for Apply<'_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> bool {
        // Each point's strip fills three vectors.
        match (fuses::<S>(), S::F64_LANES) {
            (true, 8) => self.run::<true, 24>(),
            (true, _) => self.run::<true, 12>(),
            (false, _) => self.run::<false, 4>(),
        }
    }
}

impl Apply<'_> {
    #[inline(always)]
    fn run<const FUSED: bool, const STRIP: usize>(self) -> bool {
        let (values, gradients) = self.to;
        let mut is_finite = true;
        if let Some(mixing) = &self.map.mixing {
            let (outputs, rank) = (mixing.outputs(), mixing.rank());
            for (to, from) in values
                .chunks_mut(TOGETHER * outputs)
                .zip(self.from.0.chunks(TOGETHER * rank))
            {
                if from.len() == TOGETHER * rank {
                    mix::<FUSED, TOGETHER, STRIP>(mixing, from, to);
                } else {
                    for (to, from) in to.chunks_mut(outputs).zip(from.chunks(rank)) {
                        mix::<FUSED, 1, STRIP>(mixing, from, to);
                    }
                }
                is_finite &= all_finite(to);
            }
            mix_gradients(mixing, self.inputs, self.from.1, gradients);
        } else if let Some(pick) = self.map.pick {
            pick_part(pick, self.from, (values, gradients));
        } else {
            values.copy_from_slice(self.from.0);
            gradients.copy_from_slice(self.from.1);
        }
        if !self.map.scales.is_empty() {
            unscale::<FUSED>(&self.map.links, values, gradients, self.inputs);
            is_finite &= all_finite(values);
        }
        is_finite & all_finite(gradients)
    }
}

/// The value and the gradient of one part at each point.
#[inline(always)]
fn pick_part(pick: Pick, from: (&[f64], &[f64]), to: (&mut [f64], &mut [f64])) {
    let (parts, inputs) = (from.0.len() / to.0.len(), to.1.len() / to.0.len());
    if parts == 2 {
        for (value, &[a, b]) in to.0.iter_mut().zip(from.0.as_chunks().0) {
            *value = pick.choose([a, b, b], [a, b, b]);
        }
    } else {
        for (value, &[a, b, c]) in to.0.iter_mut().zip(from.0.as_chunks().0) {
            *value = pick.choose([a, b, c], [a, b, c]);
        }
    }
    for (point, row) in to.1.chunks_exact_mut(inputs.max(1)).enumerate() {
        let part = pick.position(&from.0[point * parts..][..parts]);
        row.copy_from_slice(&from.1[(point * parts + part) * inputs..][..inputs]);
    }
}

/// The outputs of `P` points from their amounts of each mode.
#[inline(always)]
fn mix<const FUSED: bool, const P: usize, const STRIP: usize>(
    mixing: &Mixing,
    amounts: &[f64],
    out: &mut [f64],
) {
    let outputs = mixing.outputs();
    if outputs < STRIP {
        for first in 0..outputs {
            mix_strip::<FUSED, P, 1>(mixing, amounts, first, out);
        }
    } else {
        // The last strip overlaps the one before.
        for first in (0..outputs).step_by(STRIP) {
            mix_strip::<FUSED, P, STRIP>(mixing, amounts, first.min(outputs - STRIP), out);
        }
    }
}

/// Outputs `first..first + N` of `P` points. The sums stay in registers.
#[inline(always)]
fn mix_strip<const FUSED: bool, const P: usize, const N: usize>(
    mixing: &Mixing,
    amounts: &[f64],
    first: usize,
    out: &mut [f64],
) {
    let (outputs, rank) = (mixing.outputs(), amounts.len() / P);
    let mut sums = [[0.0; N]; P];
    for sums in &mut sums {
        sums.copy_from_slice(&mixing.offsets()[first..][..N]);
    }
    for mode in 0..rank {
        let shares = &mixing.modes()[mode * outputs + first..][..N];
        for (point, sums) in sums.iter_mut().enumerate() {
            let amount = amounts[point * rank + mode];
            for (sum, &share) in sums.iter_mut().zip(shares) {
                *sum = mul_add::<FUSED>(amount, share, *sum);
            }
        }
    }
    for (point, sums) in sums.iter().enumerate() {
        out[point * outputs + first..][..N].copy_from_slice(sums);
    }
}

#[inline(always)]
fn mix_gradients(mixing: &Mixing, inputs: usize, from: &[f64], to: &mut [f64]) {
    let (outputs, rank) = (mixing.outputs(), mixing.rank());
    to.fill(0.0);
    for (to, from) in to
        .chunks_exact_mut(outputs * inputs)
        .zip(from.chunks_exact(rank * inputs))
    {
        for (from, mode) in from
            .chunks_exact(inputs)
            .zip(mixing.modes().chunks_exact(outputs))
        {
            for (to, &share) in to.chunks_exact_mut(inputs).zip(mode) {
                add_scaled(to, share, from);
            }
        }
    }
}

/// Undoes each output's scale, in a table with one column per output.
#[inline(always)]
fn unscale<const FUSED: bool>(
    links: &[Option<Unscale>],
    values: &mut [f64],
    gradients: &mut [f64],
    inputs: usize,
) {
    const ROWS: usize = 64;
    let (mut column, mut slopes, outputs) = ([0.0; ROWS], [0.0; ROWS], links.len());
    for (first, rows) in (0..).step_by(ROWS).zip(values.chunks_mut(ROWS * outputs)) {
        let count = rows.len() / outputs;
        let slopes = &mut slopes[..if gradients.is_empty() { 0 } else { count }];
        for (output, link) in links.iter().enumerate() {
            let Some(link) = *link else { continue };
            // A single output needs no copy.
            let column = &mut column[..if outputs == 1 { 0 } else { count }];
            for (row, number) in column.iter_mut().enumerate() {
                *number = rows[row * outputs + output];
            }
            let mut row = Row::<FUSED> {
                values: if outputs == 1 { rows } else { column },
                slopes,
                is_first: true,
            };
            row.pass(link);
            for (row, number) in column.iter().enumerate() {
                rows[row * outputs + output] = *number;
            }
            for (row, slope) in (first..).zip(&*slopes) {
                for derivative in &mut gradients[(row * outputs + output) * inputs..][..inputs] {
                    *derivative *= slope;
                }
            }
        }
    }
}
