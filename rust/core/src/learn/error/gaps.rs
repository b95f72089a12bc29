//! The gap around a jump along an input: the stretch in which no run shows the side.

use super::uncertainty::{Shape, Term};
use crate::Result;
use crate::base::dense::Matrix;
use crate::base::reduce::{largest, spread};
use crate::input::Input;
use crate::learn::model::cuts::Cut;
use crate::learn::model::regression::Regression;
use crate::learn::varying::Varying;

/// A gap that holds more runs than this is not closing: the jump moves, or is a steep slope.
const MOST_INSIDE: usize = 8;

pub(in crate::learn) struct Gap {
    pub cut: Cut,
    /// Each column's largest jump.
    pub heights: Vec<f64>,
    /// The share of the input's distribution that lies in it.
    pub mass: f64,
    pub can_narrow: bool,
}

impl Gap {
    /// Either side is as likely, so the error is about half the jump.
    pub(super) fn term(&self, varying: &Varying) -> Term {
        let (input, (low, high)) = (&varying.inputs[self.cut.input], self.cut.between);
        Term {
            shape: Shape::Gap {
                input: varying.positions[self.cut.input],
                between: (input.to_user(low), input.to_user(high)),
            },
            sizes: self.heights.iter().map(|height| height / 2.0).collect(),
        }
    }
}

impl Regression {
    pub fn gaps(&self) -> Result<Vec<Gap>> {
        let (inputs, points) = (&self.observations.bases.inputs, &self.observations.points);
        let gap = |&cut: &Cut| {
            let (input, (low, high)) = (&inputs[cut.input], cut.between);
            let jumps = self.jumps(&cut, &self.plane()?)?;
            let values = &self.observations.values;
            let height = |j: usize| largest(jumps.column(j)).min(spread(values.column(j)));
            let inside = points
                .column(cut.input)
                .iter()
                .filter(|&&t| low < t && t < high);
            Ok(Gap {
                cut,
                heights: (0..jumps.columns()).map(height).collect(),
                mass: share_below(input, high) - share_below(input, low),
                can_narrow: inside.count() <= MOST_INSIDE,
            })
        };
        let is_open =
            |cut: &&Cut| cut.is_sought_jump() && !is_closed(&inputs[cut.input], cut.between);
        self.cuts.iter().filter(is_open).map(gap).collect()
    }

    /// The size of each column's jump at a `cut`, with the other inputs of each canonical point.
    pub fn jumps(&self, cut: &Cut, points: &Matrix) -> Result<Matrix> {
        let at = |t: f64| self.at(&moved(points, cut.input, t)?);
        let (below, above) = (at(cut.place.next_down())?, at(cut.place)?);
        Matrix::from_fn(below.rows(), below.columns(), |i, j| {
            (above[(i, j)] - below[(i, j)]).abs()
        })
    }
}

/// The `points` with one input at `t`.
pub(in crate::learn) fn moved(points: &Matrix, input: usize, t: f64) -> Result<Matrix> {
    let mut moved = points.try_clone()?;
    moved.column_mut(input).fill(t);
    Ok(moved)
}

/// Whether floating point leaves nothing between two canonical coordinates.
fn is_closed(input: &Input, (low, high): (f64, f64)) -> bool {
    let (a, b, rounding) = (input.to_user(low), input.to_user(high), 4.0 * f64::EPSILON);
    high - low <= rounding * high.abs().max(1.0) || b - a <= rounding * b.abs()
}

/// The probability that an input's canonical coordinate is under `t`, by bisection.
fn share_below(input: &Input, t: f64) -> f64 {
    let halves = (1..56).map(|halving| 0.5_f64.powi(halving));
    halves.fold(0.0, |low, half| {
        if input.quantile(low + half) < t {
            low + half
        } else {
            low
        }
    })
}
