//! Check points aimed at noise, at the interior or at a narrow peak. The usual ones lie mostly near
//! the ends of the ranges, and can miss those.

use super::{Assessment, twins};
use crate::Result;

impl Assessment {
    /// Points very close to the first check `points`. Run as checks, they measure the noise.
    pub fn twins(&self, points: &[f64]) -> Result<Vec<f64>> {
        twins::twins(self.interpolant(), points)
    }

    /// The check `points`, row by row, drawn into the interior.
    pub fn inside(&self, points: &[f64]) -> Vec<f64> {
        let axes = self.interpolant().grid().axes().iter();
        let centre = axes.map(|axis| axis.input().bulk_quantile(0.5));
        self.drawn_to(centre, points, self.tuning.error.inside_reach, false)
    }

    /// The check `points`, row by row, drawn towards the check with the largest error.
    pub fn around_worst(&self, points: &[f64]) -> Vec<f64> {
        let axes = self.interpolant().grid().axes().iter();
        let worst =
            (axes.zip(&self.residuals.worst_point)).map(|(axis, &x)| axis.input().to_canonical(x));
        self.drawn_to(worst, points, self.tuning.error.around_reach, true)
    }

    /// Whether the error at one check dwarfs that at most others, as on the flank of a narrow feature.
    pub fn is_patchy(&self) -> bool {
        let tuning = self.tuning.error;
        self.residuals.largest > tuning.patchy * self.residuals.median.max(tuning.exact)
    }

    /// If `is_anchored`, labels become the anchor's. Else they stay.
    fn drawn_to(
        &self,
        anchor: impl Iterator<Item = f64> + Clone,
        points: &[f64],
        reach: f64,
        is_anchored: bool,
    ) -> Vec<f64> {
        let anchors = self.interpolant().grid().axes().iter().zip(anchor).cycle();
        let moved = points.iter().zip(anchors).map(|(&x, (axis, anchor))| {
            // Labels have no neighbours to be drawn to.
            if axis.input().is_unordered() {
                return if is_anchored {
                    axis.input().to_user(anchor)
                } else {
                    x
                };
            }
            let offset = axis.input().to_canonical(x) - anchor;
            axis.input().to_user(anchor + reach * offset)
        });
        moved.collect()
    }
}
