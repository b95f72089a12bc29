//! Where a cut might pay: a score test.
//!
//! A polynomial follows a kink by many terms of high degree, which the prior takes to be
//! independent. They are not, so one extra feature with that kink explains them all at once.

use super::evidence::{Evidence, Sample};
use super::hyper::Hyper;
use crate::Result;
use crate::base::add_scaled;
use crate::learn::cuts::{Cut, Shape};
use crate::learn::dense::{Matrix, dot};
use crate::learn::tuning::BreakTuning;

/// The feature is also multiplied by this many other variables, in case its size depends on them.
const PARTNERS: usize = 3;
/// The fewest runs on each side of a cut.
const LEAST_SIDE: usize = 3;

/// The gaps on each side of the best in which a jump may still lie.
const DOUBT: usize = 2;
/// A warp with this skew, before `tanh`, may be standing in for a power at an end.
const CONTORTED: f64 = 0.8;

struct Scan<'a> {
    points: &'a Matrix,
    evidence: &'a Evidence,
    /// The targets, whitened.
    residuals: Matrix,
    /// Their mean square.
    amplitude: f64,
    /// The orthonormal features of the cuts that are taken as made.
    taken: Vec<Vec<f64>>,
    /// Variables, the weightiest first, with their inputs.
    partners: Vec<(usize, usize)>,
}

/// The best new cut in each of the inputs that bend most, with the log-likelihood that its feature
/// gains. The most gainful comes first.
pub(super) fn promising_cuts(
    sample: &Sample,
    hyper: &Hyper,
    (evidence, bends): (&Evidence, &[f64]),
    tuning: &BreakTuning,
) -> Result<Vec<(f64, Cut)>> {
    let (layout, points, cuts) = (&hyper.layout, &sample.points, hyper.cuts());
    let scan = Scan::new(points, hyper, evidence)?;
    let mut inputs: Vec<usize> = (0..layout.inputs).collect();
    inputs.retain(|&k| !sample.domain.inputs[k].is_discrete());
    inputs.sort_by(|&a, &b| bends[b].total_cmp(&bends[a]));
    let mut found = Vec::new();
    for &input in inputs.iter().take(tuning.inputs) {
        let own = || cuts.iter().filter(|cut| cut.input == input);
        let mut tried = Vec::new();
        for cut in own().filter(|cut| cut.shape == Shape::Kink) {
            tried.extend([Shape::Jump, Shape::Cusp].map(|shape| Cut { shape, ..*cut }));
        }
        if sample.is_open(input) {
            for (shape, place) in [(Shape::LowEnd, -1.0), (Shape::HighEnd, 1.0)] {
                if sample.domain.inputs[input].is_uniform() && own().all(|cut| cut.shape != shape) {
                    tried.push(Cut::new(input, shape, place));
                }
            }
            for shape in [Shape::Kink, Shape::Jump] {
                tried.extend(scan.along(input, shape, tuning.places)?);
            }
        }
        let best = scan.best(&tried)?.map(|(gain, i)| (gain, tried[i]));
        // Such a warp leaves the feature nothing to explain.
        let skew = |variable: usize| hyper.values[layout.warps.start + 2 * variable];
        let last = layout.pieces.of_input(input).last().unwrap_or(input);
        let hidden = tried.iter().find(|cut| match cut.shape {
            Shape::LowEnd => skew(input) > CONTORTED,
            Shape::HighEnd => skew(last) < -CONTORTED,
            _ => false,
        });
        found.extend(best);
        let hidden = hidden.filter(|_| points.rows() <= tuning.last_hidden_runs);
        found.extend(hidden.map(|&cut| (tuning.strong_promise, cut)));
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    Ok(found)
}

/// Several new cuts of one shape in the `input`, as for a table. While the others are missing,
/// none of them gains much alone.
pub(super) fn promising_row(
    (sample, hyper, evidence): (&Sample, &Hyper, &Evidence),
    (input, shape): (usize, Shape),
    most: usize,
    tuning: &BreakTuning,
) -> Result<Vec<Cut>> {
    let mut scan = Scan::new(&sample.points, hyper, evidence)?;
    let (mut row, mut surplus, mut best) = (Vec::new(), 0.0, (0.0, 0));
    while row.len() < most
        && let Some(cut) = scan.along(input, shape, 2 * tuning.places)?
        && let Some((gain, _)) = scan.best(&[cut])?
        && gain > tuning.row_promise
    {
        scan.take(&cut)?;
        row.push(cut);
        surplus += gain - tuning.promise;
        if surplus > best.0 {
            best = (surplus, row.len());
        }
    }
    row.truncate(best.1);
    Ok(row)
}

impl<'a> Scan<'a> {
    fn new(points: &'a Matrix, hyper: &Hyper, evidence: &'a Evidence) -> Result<Self> {
        let layout = &hyper.layout;
        let mut residuals = evidence.targets.columns.try_clone()?;
        evidence.factor.whiten(residuals.view_mut())?;
        let size = |variable: usize| hyper.values[layout.sizes.start + variable];
        let mut variables: Vec<usize> = (0..layout.pieces.len()).collect();
        variables.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
        Ok(Self {
            points,
            evidence,
            residuals,
            amplitude: evidence.amplitude,
            taken: Vec::new(),
            partners: (variables.iter().map(|&v| (v, layout.pieces.source(v)))).collect(),
        })
    }

    /// Takes what a cut's features explain out of the residuals.
    fn take(&mut self, cut: &Cut) -> Result<()> {
        let mut features = self.features(&[*cut])?;
        let (runs, width) = (features.rows(), features.columns());
        self.gain(&mut features, 0, width);
        for feature in (0..width).map(|j| features.column(j)) {
            for target in 0..self.residuals.columns() {
                let along = dot(feature, self.residuals.column(target));
                add_scaled(self.residuals.column_mut(target), -along, feature);
            }
            self.taken.push(feature.to_vec());
        }
        self.amplitude = self.residuals.row_squares()?.iter().sum::<f64>() / runs as f64;
        Ok(())
    }

    /// The best cut of one shape in an input: among a few `places`, and then around the best.
    fn along(&self, input: usize, shape: Shape, places: usize) -> Result<Option<Cut>> {
        let mut sorted = self.points.column(input).to_vec();
        sorted.sort_by(f64::total_cmp);
        let inner = &sorted[(LEAST_SIDE - 1).min(sorted.len())..];
        let inner = &inner[..inner.len().saturating_sub(LEAST_SIDE - 1)];
        let gaps = inner.windows(2).filter(|gap| gap[1] - gap[0] > 1e-9);
        let gaps: Vec<(f64, f64)> = gaps.map(|gap| (gap[0], gap[1])).collect();
        let at = |gap: usize| {
            let (first, last) = (gap.saturating_sub(DOUBT), (gap + DOUBT).min(gaps.len() - 1));
            Cut {
                between: (gaps[first].0, gaps[last].1),
                ..Cut::new(input, shape, (gaps[gap].0 + gaps[gap].1) / 2.0)
            }
        };
        let mut stride = gaps.len().div_ceil(places.max(1)).max(1);
        let mut tried: Vec<usize> = (stride / 2..gaps.len()).step_by(stride).collect();
        while let Some((_, best)) = self.best(&Vec::from_iter(tried.iter().map(|&i| at(i))))? {
            let best = tried[best];
            // A kink slides into its place later.
            if stride == 1 || (shape == Shape::Kink && 40 * stride < gaps.len()) {
                return Ok(Some(at(best)));
            }
            stride = stride.div_ceil(3);
            tried = (0..5)
                .filter_map(|i| (best + i * stride).checked_sub(2 * stride))
                .collect();
            tried.retain(|&gap| gap < gaps.len());
        }
        Ok(None)
    }

    /// The largest gain of these cuts of one input, and the position of the one that has it.
    fn best(&self, cuts: &[Cut]) -> Result<Option<(f64, usize)>> {
        if cuts.is_empty() {
            return Ok(None);
        }
        let mut features = self.features(cuts)?;
        let width = features.columns() / cuts.len();
        let gains = (0..cuts.len()).map(|i| (self.gain(&mut features, i * width, width), i));
        Ok(gains.max_by(|a, b| a.0.total_cmp(&b.0)))
    }

    /// Equally many for each of the cuts, whitened, and less what those that are taken explain.
    fn features(&self, cuts: &[Cut]) -> Result<Matrix> {
        let input = cuts[0].input;
        let others = self.partners.iter().filter(|partner| partner.1 != input);
        let partners: Vec<usize> = others.map(|partner| partner.0).take(PARTNERS).collect();
        let (runs, width, ts) = (
            self.points.rows(),
            1 + partners.len(),
            self.points.column(input),
        );
        let mut features = Matrix::from_fn(runs, cuts.len() * width, |i, j| {
            let (cut, partner) = (&cuts[j / width], (j % width).checked_sub(1));
            let feature = match (cut.shape, ts[i] - cut.place) {
                (Shape::Kink, offset) => offset.abs(),
                (Shape::Jump, offset) => offset.signum(),
                (_, offset) => offset.abs().sqrt(),
            };
            feature * partner.map_or(1.0, |p| self.evidence.at_runs[(i, partners[p])])
        })?;
        self.evidence.factor.whiten(features.view_mut())?;
        for j in 0..features.columns() {
            for taken in &self.taken {
                let own = features.column_mut(j);
                add_scaled(own, -dot(taken, own), taken);
            }
        }
        Ok(features)
    }

    /// What some whitened features gain, less a price for each. It makes them orthonormal.
    fn gain(&self, features: &mut Matrix, first: usize, count: usize) -> f64 {
        let runs = features.rows() as f64;
        let (mut left, mut best) = (1.0, 0.0_f64);
        for j in first..first + count {
            for earlier in first..j {
                let (done, own) = features.column_pair(earlier, j);
                add_scaled(own, -dot(done, own), done);
            }
            let own = features.column_mut(j);
            let length = (dot(own, own) + 1e-12).sqrt();
            own.iter_mut().for_each(|x| *x /= length);
            for target in 0..self.residuals.columns() {
                let along = dot(own, self.residuals.column(target));
                left -= along * along / (runs * self.amplitude);
            }
            best = best.max(-runs / 2.0 * libm::log(left.max(1e-9)) - (j - first) as f64);
        }
        best
    }
}
