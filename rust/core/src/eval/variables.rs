//! From the inputs' canonical coordinates to the axes of one chain's polynomial, and back.

use super::lanes::Lanes;
use crate::base::Row;
use crate::base::elementary::mul_add;
use crate::input::Warp;
use crate::polynomial::Ridge;

/// A chain's warped variables, and then its ridges. Tables have a row for each, and a column per
/// point.
#[derive(Clone, Debug)]
pub struct Axes {
    pub variables: Vec<(usize, Warp)>,
    pub ridges: Vec<Ridge>,
}

impl Axes {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.variables.len() + self.ridges.len()
    }

    /// Whether the variables are one for each of so many `inputs`, in their order.
    pub fn follow_inputs(&self, inputs: usize) -> bool {
        self.variables.iter().map(|of| of.0).eq(0..inputs)
    }

    /// Completes a table whose first rows hold the canonical coordinate behind each variable. Their
    /// `slopes`, unless there are none, become those of the variables.
    #[inline(always)]
    pub fn fill<const FUSED: bool>(&self, table: &mut [f64], slopes: &mut [f64], width: usize) {
        let (variables, ridges) = table.split_at_mut(self.variables.len() * width);
        for (row, &(_, warp)) in self.variables.iter().enumerate() {
            let span = row * width..(row + 1) * width;
            warp.links(&mut Row::<FUSED> {
                values: &mut variables[span.clone()],
                slopes: slopes.get_mut(span).unwrap_or_default(),
                is_first: false,
            });
        }
        for (row, ridge) in self.ridges.iter().enumerate() {
            let sums = &mut ridges[row * width..][..width];
            sums.fill(ridge.offset);
            for (variable, &weight) in ridge.weights.iter().enumerate() {
                if weight != 0.0 {
                    for (sum, &u) in sums.iter_mut().zip(&variables[variable * width..]) {
                        *sum = mul_add::<FUSED>(weight, u, *sum);
                    }
                }
            }
        }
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

    /// Sums rows of derivatives through each variable into rows of derivatives by the `inputs`.
    pub fn gather(&self, from: &[f64], to: &mut [f64], inputs: usize) {
        to.fill(0.0);
        let rows = from.chunks_exact(self.variables.len());
        for (to, from) in to.chunks_exact_mut(inputs).zip(rows) {
            for (&(input, _), derivative) in self.variables.iter().zip(from) {
                to[input] += derivative;
            }
        }
    }
}
