//! A polynomial with more variables than there are inputs: each piece of an input is one.

use std::ops::Range;

use super::points::Points;

/// Points that repeat some coordinates after their own.
pub struct Repeated<'a> {
    pub points: &'a dyn Points,
    /// The input of each further variable.
    pub extra: &'a [usize],
}

impl Points for Repeated<'_> {
    fn count(&self) -> usize {
        self.points.count()
    }

    fn inputs(&self) -> usize {
        self.points.inputs() + self.extra.len()
    }

    fn epsilon(&self) -> f64 {
        self.points.epsilon()
    }

    fn is_canonical(&self) -> bool {
        self.points.is_canonical()
    }

    fn read(&self, points: Range<usize>, tile: &mut [f64], width: usize) {
        let (own, further) = tile.split_at_mut(self.points.inputs() * width);
        self.points.read(points, own, width);
        for (row, input) in further.chunks_exact_mut(width).zip(self.extra) {
            row.copy_from_slice(&own[input * width..][..width]);
        }
    }
}

/// Turns rows of derivatives by the variables into rows by the `inputs`, at the table's start.
pub fn gather(gradients: &mut [f64], inputs: usize, extra: &[usize]) {
    let width = inputs + extra.len();
    for row in 0..gradients.len() / width {
        let first = row * width;
        for (place, input) in (first + inputs..).zip(extra) {
            gradients[first + input] += gradients[place];
        }
        gradients.copy_within(first..first + inputs, row * inputs);
    }
}
