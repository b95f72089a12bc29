//! The cuts as users are told of them, what a jump's gap adds to the error, and runs that narrow it.

use super::findings::Seen;
use super::model::Regression;
use crate::Result;
use crate::input::Input;
use crate::learn::cuts::Cut;
use crate::learn::dense::Matrix;
use crate::learn::estimate::Estimate;
use crate::learn::runs::KnownBreaks;
use crate::polynomial::{Break, BreakKind};

/// A gap that holds more runs than this is not closing: the jump moves, or is a steep slope.
const MOST_INSIDE: usize = 8;
/// A gap this narrow cannot be split in floating point.
const CLOSED: f64 = 4.0 * f64::EPSILON;

impl Regression {
    /// Looks at the `cuts`, given the canonical `points` of the runs.
    pub(super) fn inspect(&self, cuts: &[Cut], points: &Matrix) -> Result<Vec<Seen>> {
        let prior = &self.posterior.prior;
        let inspect = |&cut: &Cut| {
            let kind = self.kind(&cut)?;
            let below = self.on_plane(cut.input, cut.place.next_down())?;
            let below = self.outputs.standard(&self.posterior.mean(&below)?)?;
            let above = self.on_plane(cut.input, cut.place)?;
            let above = self.outputs.standard(&self.posterior.mean(&above)?)?;
            let height = |j: usize| {
                let value = |side: &Matrix, i| self.outputs.value(j, side[(i, j)]);
                let each = (0..above.rows()).map(|i| (value(&above, i) - value(&below, i)).abs());
                each.fold(0.0, f64::max).min(2.0 * self.extents[j].half())
            };
            let (input, (low, high)) = (&prior.domain.inputs[cut.input], cut.between);
            let ts = points.column(cut.input).iter();
            let is_open = cut.is_sought_jump() && !is_closed(input, low, high);
            Ok(Seen {
                cut,
                kind,
                heights: (0..self.extents.len()).map(height).collect(),
                doubt: f64::from(is_open) * (share_below(input, high) - share_below(input, low)),
                can_narrow: is_open && ts.filter(|&&t| low < t && t < high).count() <= MOST_INSIDE,
            })
        };
        cuts.iter().map(inspect).collect()
    }

    /// In the user's units.
    pub(super) fn breaks(&self, known: &KnownBreaks) -> Vec<Break> {
        let describe = |Seen { cut, kind, .. }: &Seen| {
            let user = |t| {
                let x = self.posterior.prior.domain.inputs[cut.input].to_user(t);
                let named = known
                    .places
                    .iter()
                    .filter(|at| cut.is_given && at.0 == cut.input);
                let nearest = named.min_by(|a, b| (a.1 - x).abs().total_cmp(&(b.1 - x).abs()));
                nearest.map_or(x, |at| at.1)
            };
            let (low, high) = match kind {
                BreakKind::Jump if !cut.is_given => cut.between,
                _ => (cut.place, cut.place),
            };
            Break {
                input: cut.input,
                kind: *kind,
                between: (user(low), user(high)),
            }
        };
        self.seen.iter().map(describe).collect()
    }

    /// Within a jump's gap the error is the whole jump, and a sample of any size may miss that.
    /// So the gaps count by a multiple of their root mean square.
    pub(super) fn count_gaps(&self, estimate: &mut Estimate) {
        for j in 0..estimate.error.len() {
            let weight = self.tuning.breaks.gap_weight;
            let sum = |weight: f64, only_closing: bool| {
                let counted = self
                    .seen
                    .iter()
                    .filter(|seen| seen.can_narrow || !only_closing);
                counted.fold(0.0, |sum, seen| seen.error(j, weight).hypot(sum))
            };
            estimate.is_narrowing |= sum(weight, true) > estimate.error[j].max(estimate.allowed[j]);
            estimate.error[j] = estimate.error[j].max(sum(weight, false));
            estimate.rms_error[j] = estimate.rms_error[j].hypot(sum(0.5, false));
        }
    }

    /// What the gaps add to the standard error of an output at a canonical point.
    pub(super) fn gap_error(&self, point: impl Fn(usize) -> f64, output: usize) -> f64 {
        let is_inside = |Seen { cut, doubt, .. }: &&Seen| {
            *doubt > 0.0 && cut.between.0 < point(cut.input) && point(cut.input) < cut.between.1
        };
        let inside = self.seen.iter().filter(is_inside);
        inside.fold(0.0, |sum, seen| (seen.heights[output] / 2.0).hypot(sum))
    }

    /// Moves some of the first `count` canonical `points` into the gaps of the jumps.
    pub(super) fn narrow_gaps(
        &self,
        points: &mut Matrix,
        count: usize,
        pending: &Matrix,
    ) -> Result<()> {
        let tuning = &self.tuning.breaks;
        let wanted = |seen: &Seen| {
            // The root mean square of the gap's error, over that of the regression.
            let ratio = |j: usize| {
                let gap = self.extents[j].standardize(seen.error(j, 0.5));
                gap / (self.calibration.factors[j] * self.calibration.floor.sqrt())
            };
            let worst = (0..self.extents.len()).map(ratio).fold(0.0, f64::max);
            let runs = (tuning.foresight * worst).powi(2) * f64::from(seen.can_narrow);
            runs.min(tuning.most_per_gap as f64) as usize
        };
        let open: Vec<&Seen> = self.seen.iter().filter(|seen| wanted(seen) > 0).collect();
        let room = (tuning.gap_share * count as f64).ceil() as usize;
        // A run in two gaps might not show to which jump it owes its value.
        let mut free: Vec<usize> = (0..count).rev().collect();
        for seen in &open {
            let (k, (low, high)) = (seen.cut.input, seen.cut.between);
            let waiting = pending.column(k).iter().filter(|&&t| low < t && t < high);
            let mut edges: Vec<f64> = waiting.copied().chain([low, high]).collect();
            let runs = wanted(seen).saturating_sub(edges.len() - 2);
            let runs = runs.min(room.div_ceil(open.len())).min(free.len());
            edges.sort_by(f64::total_cmp);
            let widest = edges
                .windows(2)
                .max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
            let (low, high) = widest.map_or((low, high), |gap| (gap[0], gap[1]));
            let is_flat = self.hides_jump(&seen.cut, points)?;
            free.sort_by_key(|&row| is_flat[row]);
            for (step, row) in free.drain(..runs).enumerate() {
                points[(row, k)] = low + (high - low) * (step + 1) as f64 / (runs + 1) as f64;
            }
        }
        Ok(())
    }

    /// For each of the canonical `points`, whether the jump is far lower there than elsewhere.
    fn hides_jump(&self, cut: &Cut, points: &Matrix) -> Result<Vec<bool>> {
        let at = |t: f64| {
            let mut moved = points.try_clone()?;
            moved.column_mut(cut.input).fill(t);
            self.posterior
                .mean(&self.posterior.prior.variables.warp(&moved)?)
        };
        let (below, above) = (at(cut.place.next_down())?, at(cut.place)?);
        let steps = |i, j| above[(i, j)] - below[(i, j)];
        let squares = Matrix::from_fn(below.rows(), below.columns(), steps)?.row_squares()?;
        let largest = squares.iter().copied().fold(0.0, f64::max);
        Ok(squares
            .iter()
            .map(|&square| square < 1e-2 * largest)
            .collect())
    }

    /// Draws some rows of canonical `points` towards the cuts, where pieces err most.
    pub(super) fn lean_to_cuts(&self, points: &mut Matrix, rows: std::ops::Range<usize>) {
        let domain = &self.posterior.prior.domain;
        for Seen { cut, .. } in &self.seen {
            let others = self
                .seen
                .iter()
                .filter(|other| other.cut.input == cut.input);
            let halves = others.map(|other| (other.cut.place - cut.place).abs() / 2.0);
            let reach = halves.filter(|&half| half > 0.0);
            let reach = reach.fold(domain.deviation(cut.input), f64::min);
            let is_sharp = cut.shape.powers() != [false; 2];
            for row in rows.clone() {
                let t = &mut points[(row, cut.input)];
                let share = (*t - cut.place) / reach;
                if share.abs() < 1.0 {
                    let power = 1 + (row % 2) as i32 + i32::from(is_sharp && !cut.shape.is_end());
                    *t = cut.place + reach * share * share.abs().powi(power);
                }
            }
        }
    }
}

/// Whether floating point leaves nothing between two canonical coordinates.
fn is_closed(input: &Input, low: f64, high: f64) -> bool {
    let (a, b) = (input.to_user(low), input.to_user(high));
    high - low <= CLOSED * high.abs().max(1.0) || b - a <= CLOSED * b.abs()
}

/// The probability that an input's canonical coordinate is under `t`.
fn share_below(input: &Input, t: f64) -> f64 {
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..55 {
        let middle = (low + high) / 2.0;
        *(if input.quantile(middle) < t {
            &mut low
        } else {
            &mut high
        }) = middle;
    }
    low
}
