//! From the inputs' canonical coordinates to the axes of one chain's polynomial, and back.

use pulp::{Simd, WithSimd};

use super::lanes::{Lanes, fuses};
use super::mapped::combine;
use super::simd::InstructionSet;
use super::worker::Columns;
use crate::base::{Backend, Row, add_scaled};
use crate::input::{Bent, Warp};
use crate::polynomial::Ridge;

/// A chain's warped variables, and then its ridges. Tables have a row for each, and a column per
/// point.
#[derive(Clone, Debug)]
pub struct Axes {
    pub variables: Vec<(usize, Warp)>,
    pub ridges: Vec<Ridge>,
    /// For each variable, the link that is all of its warp, if that is the usual kind.
    bends: Vec<Option<Bent>>,
    /// Whether the variables are one for each input, in their order.
    pub follow_inputs: bool,
    /// Whether the axes are the canonical coordinates themselves.
    pub are_canonical: bool,
}

impl Axes {
    pub fn new(variables: Vec<(usize, Warp)>, ridges: Vec<Ridge>, inputs: usize) -> Self {
        let follow_inputs = variables.iter().map(|of| of.0).eq(0..inputs);
        let is_unwarped = variables.iter().all(|of| of.1 == Warp::Identity);
        Self {
            bends: variables.iter().map(|of| of.1.bent()).collect(),
            are_canonical: follow_inputs && is_unwarped && ridges.is_empty(),
            follow_inputs,
            variables,
            ridges,
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.variables.len() + self.ridges.len()
    }

    /// Adds the derivatives by the ridges, which come last, into those by the variables.
    #[inline(always)]
    pub fn pull_back<L: Lanes>(&self, lanes: L, derivatives: &mut [L::Tile]) {
        let (variables, ridges) = derivatives.split_at_mut(self.variables.len());
        for (ridge, &by_ridge) in self.ridges.iter().zip(&*ridges) {
            for (derivative, &weight) in variables.iter_mut().zip(&ridge.weights) {
                *derivative = lanes.mul_add(lanes.constant(weight), by_ridge, *derivative);
            }
        }
    }

    /// Sums rows of derivatives through each variable into the rows of derivatives by the inputs.
    pub fn gather(&self, from: &[f64], to: Columns<'_>) {
        let (stride, mut rows) = (to.stride, from.chunks_exact(to.stride));
        to.gradients.fill(0.0);
        for to in to.gradients.chunks_exact_mut(to.slopes * stride) {
            for (&(input, _), row) in self.variables.iter().zip(&mut rows) {
                add_scaled(&mut to[input * stride..], 1.0, row);
            }
        }
    }
}

/// Makes the table of some `axes` from that of the canonical coordinates. Each is followed by the
/// table of its slopes, which may be empty.
pub struct Fill<'a> {
    pub axes: &'a Axes,
    pub stride: usize,
    pub from: [&'a [f64]; 2],
    pub to: [&'a mut [f64]; 2],
}

impl Fill<'_> {
    pub fn run(self, set: InstructionSet) {
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = set.avx512() {
            return Simd::vectorize(simd, WithRoots(self, simd));
        } else if let Some(simd) = set.avx2() {
            return Simd::vectorize(simd, WithRoots(self, simd));
        }
        #[cfg(target_arch = "x86_64")]
        WithRoots(self, ()).with_simd(pulp::Scalar);
        #[cfg(not(target_arch = "x86_64"))]
        set.dispatch(WithRoots(self, ()));
    }

    #[inline(always)]
    fn rows<S: Simd, const FUSED: bool>(self, simd: S, bender: impl Bender, stride: usize) {
        let (axes, from, [table, slopes]) = (self.axes, self.from, self.to);
        let (variables, ridges) = table.split_at_mut(axes.variables.len() * stride);
        let sloped = if slopes.is_empty() { 0 } else { stride };
        for (row, (&(input, warp), bent)) in axes.variables.iter().zip(&axes.bends).enumerate() {
            let from = [
                &from[0][input * stride..][..stride],
                &from[1][input * sloped..][..sloped],
            ];
            let mut row = Row::<FUSED> {
                values: &mut variables[row * stride..][..stride],
                slopes: &mut slopes[row * sloped..][..sloped],
                is_first: false,
            };
            match bent {
                Some(bent) => bender.bend(bent, from, row),
                None => warp.links(copied(from, &mut row)),
            }
        }
        for (row, Ridge { weights, offset }) in axes.ridges.iter().enumerate() {
            let sums = &mut ridges[row * stride..][..stride];
            combine(simd, sums, *offset, (weights, 1), (variables, stride));
        }
    }
}

#[inline(always)]
fn copied<'a, 'b, const FUSED: bool>(
    from: [&[f64]; 2],
    row: &'a mut Row<'b, FUSED>,
) -> &'a mut Row<'b, FUSED> {
    row.values.copy_from_slice(from[0]);
    row.slopes.copy_from_slice(from[1]);
    row
}

/// Passes values and their slopes through the link that takes most of a small chain's time.
pub trait Bender: Copy {
    fn bend<const FUSED: bool>(self, bent: &Bent, from: [&[f64]; 2], to: Row<'_, FUSED>);
}

/// On any processor.
impl Bender for () {
    #[inline(always)]
    fn bend<const FUSED: bool>(self, bent: &Bent, from: [&[f64]; 2], mut to: Row<'_, FUSED>) {
        copied(from, &mut to).pass(*bent);
    }
}

struct WithRoots<'a, B>(Fill<'a>, B);

impl<B: Bender> WithSimd for WithRoots<'_, B> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(fill, bender) = self;
        let stride = fill.stride;
        if const { !fuses::<S>() } {
            fill.rows::<S, false>(simd, bender, stride)
        } else if stride == 1 {
            // The loops over one point vanish.
            fill.rows::<S, true>(simd, bender, 1)
        } else {
            fill.rows::<S, true>(simd, bender, stride)
        }
    }
}
