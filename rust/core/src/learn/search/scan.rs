//! Where a cut might pay: a score test.
//!
//! A polynomial follows a kink by many terms of high degree, which the prior takes to be
//! independent. They are not, so one extra feature with that kink explains them all at once.

use crate::Result;
use crate::base::add_scaled;
use crate::base::dense::{Matrix, dot};
use crate::base::reduce::{mean, sorted};
use crate::learn::model::cuts::{Cut, Shape};
use crate::learn::model::evidence::Evidence;
use crate::learn::model::hyper::Hyper;
use crate::learn::observation::Observations;

/// The inputs that are scanned, and the places in each before the best is refined.
const INPUTS: usize = 6;
const PLACES: usize = 24;
/// The feature is also multiplied by this many other variables, in case its size depends on them.
const PARTNERS: usize = 3;
/// The fewest runs on each side of a cut.
pub(super) const LEAST_SIDE: usize = 3;

pub(super) struct Scan<'a> {
    observations: &'a Observations,
    hyper: &'a Hyper,
    evidence: &'a Evidence,
    /// The targets, whitened.
    residuals: Matrix,
    /// Their mean square.
    amplitude: f64,
    /// The orthonormal features of the cuts that are taken as made.
    taken: Vec<Vec<f64>>,
}

impl<'a> Scan<'a> {
    pub fn new(
        observations: &'a Observations,
        hyper: &'a Hyper,
        evidence: &'a Evidence,
    ) -> Result<Self> {
        let mut residuals = evidence.targets.columns.try_clone()?;
        evidence.factor.whiten(residuals.view_mut())?;
        Ok(Self {
            observations,
            hyper,
            evidence,
            residuals,
            amplitude: evidence.amplitude,
            taken: Vec::new(),
        })
    }

    /// The continuous inputs whose terms of a degree over 2 have most prior variance, most first.
    pub fn inputs_by_bend(&self) -> Vec<usize> {
        let (mut bends, inputs) = (
            vec![0.0; self.hyper.variables()],
            &self.observations.bases.inputs,
        );
        for (term, variance) in self.evidence.variances.iter().enumerate() {
            let index = self.evidence.terms.index(term);
            for entry in index.iter().filter(|entry| entry.degree() > 2) {
                bends[self.hyper.layout.pieces.source(entry.input())] += variance;
            }
        }
        let mut order = Vec::from_iter((0..inputs.len()).filter(|&k| !inputs[k].is_discrete()));
        order.sort_by(|&a, &b| bends[b].total_cmp(&bends[a]));
        order.truncate(INPUTS);
        order
    }

    /// The best cut of an input, with the log-likelihood that its feature gains: a richer shape for
    /// a kink, or a new cut if it `is_open`. If it `suspects_warps`, a singular end may follow.
    pub fn best_cuts(
        &self,
        input: usize,
        is_open: bool,
        suspects_warps: bool,
    ) -> Result<Vec<(f64, Cut)>> {
        let (layout, mut own, mut tried) = (&self.hyper.layout, self.hyper.cuts(), Vec::new());
        own.retain(|cut| cut.input == input);
        for cut in own.iter().filter(|cut| cut.shape == Shape::Kink) {
            tried.extend([Shape::Jump, Shape::Cusp].map(|shape| Cut { shape, ..*cut }));
        }
        let mut found = Vec::new();
        let last = layout.pieces.of_input(input).last().unwrap_or(input);
        for (shape, place, variable) in [(Shape::LowEnd, -1.0, input), (Shape::HighEnd, 1.0, last)]
        {
            let is_range = self.observations.bases.inputs[input].is_uniform();
            if is_open && is_range && own.iter().all(|cut| cut.shape != shape) {
                tried.push(Cut::new(input, shape, place));
                // A strong skew towards the end can stand in for a power, and leaves the feature
                // nothing to explain.
                let skew = -place * self.hyper.values[layout.warps.start + 2 * variable];
                found.extend(
                    (suspects_warps && skew > 0.8).then_some((7.5, Cut::new(input, shape, place))),
                );
            }
        }
        for shape in [Shape::Kink, Shape::Jump].into_iter().filter(|_| is_open) {
            tried.extend(self.along(input, shape)?);
        }
        found.extend(self.best(&tried)?.map(|(gain, i)| (gain, tried[i])));
        Ok(found)
    }

    /// Up to `most` new cuts of one shape in an input: those whose gains exceed `least` by most.
    pub fn forward_selection(
        mut self,
        input: usize,
        shape: Shape,
        most: usize,
        least: f64,
    ) -> Result<Vec<Cut>> {
        let (mut cuts, mut surplus, mut best) = (Vec::new(), 0.0, (0.0, 0));
        while cuts.len() < most
            && let Some(cut) = self.along(input, shape)?
            && let Some((gain, _)) = self.best(&[cut])?
            && gain > least / 2.0
        {
            self.take(&cut)?;
            cuts.push(cut);
            surplus += gain - least;
            if surplus > best.0 {
                best = (surplus, cuts.len());
            }
        }
        cuts.truncate(best.1);
        Ok(cuts)
    }

    /// Takes what a cut's features explain out of the residuals.
    fn take(&mut self, cut: &Cut) -> Result<()> {
        let mut features = self.features(&[*cut])?;
        let width = features.columns();
        self.gain(&mut features, 0, width);
        for feature in (0..width).map(|j| features.column(j)) {
            for target in 0..self.residuals.columns() {
                let along = dot(feature, self.residuals.column(target));
                add_scaled(self.residuals.column_mut(target), -along, feature);
            }
            self.taken.push(feature.to_vec());
        }
        self.amplitude = mean(self.residuals.row_squares()?);
        Ok(())
    }

    /// The best cut of one shape in an input: among a few places, and then around the best.
    fn along(&self, input: usize, shape: Shape) -> Result<Option<Cut>> {
        let sorted = sorted(self.observations.points.column(input));
        let inner = &sorted[(LEAST_SIDE - 1).min(sorted.len())..];
        let inner = &inner[..inner.len().saturating_sub(LEAST_SIDE - 1)];
        let gaps = inner.windows(2).filter(|gap| gap[1] - gap[0] > 1e-9);
        let gaps: Vec<(f64, f64)> = gaps.map(|gap| (gap[0], gap[1])).collect();
        let at = |gap: usize| {
            // A jump may still lie two gaps to either side.
            let (first, last) = (gap.saturating_sub(2), (gap + 2).min(gaps.len() - 1));
            Cut {
                between: (gaps[first].0, gaps[last].1),
                ..Cut::new(input, shape, (gaps[gap].0 + gaps[gap].1) / 2.0)
            }
        };
        let mut stride = gaps.len().div_ceil(PLACES).max(1);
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
        let Hyper { layout, values, .. } = self.hyper;
        let mut partners =
            Vec::from_iter((0..layout.pieces.len()).filter(|&k| layout.pieces.source(k) != input));
        partners.sort_by(|a, b| {
            values[layout.sizes.start + b].total_cmp(&values[layout.sizes.start + a])
        });
        partners.truncate(PARTNERS);
        let (runs, width, ts) = (
            self.observations.points.rows(),
            1 + partners.len(),
            self.observations.points.column(input),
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
