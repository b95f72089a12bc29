//! The layer around a jump along a curved surface, in which the side is not known.

use crate::Result;
use crate::base::dense::Matrix;
use crate::base::reduce::{largest, rms};
use crate::input::{Input, normal_cdf};
use crate::learn::model::block::Block;
use crate::learn::model::classifier::Classifier;
use crate::learn::sample::typical_points;

const PROBES: usize = 2048;
const HALVINGS: usize = 22;
/// A factor on the share that is expected on the wrong side, since the prior may be too smooth.
const CAUTION: f64 = 2.0;

pub(in crate::learn) struct Layer {
    /// The share of the inputs' distribution that is expected on the wrong side.
    pub mass: f64,
    /// The largest jump, and the root mean square of the jumps.
    pub height: f64,
    pub usual_height: f64,
}

impl Block {
    /// None unless the parts are the sides of a jump.
    pub fn layer(&self) -> Result<Option<Layer>> {
        let Some(classifier) = self.classifier() else {
            return Ok(None);
        };
        let probes = typical_points(&classifier.posterior.prior.bases.inputs, PROBES)?;
        let (at, surface) = (
            classifier.at(&probes)?,
            classifier.crossings(&probes, PROBES / 16, |_| 0.0)?,
        );
        let counted: f64 = at
            .iter()
            .map(|(mean, error)| normal_cdf(-mean.abs() / error))
            .sum();
        // A thin layer holds no probe. Its share is `∫ Φ(−|m| / σ) dm = 0.8 σ` times the density of the
        // polynomial `m` at 0. That is `1 / (64 near)`, since one probe in 32 has `|m| < near`.
        let mut sizes = Vec::from_iter(at.iter().map(|at| at.0.abs()));
        let near = *sizes.select_nth_unstable_by(PROBES / 32, f64::total_cmp).1;
        let errors: f64 = classifier.at(&surface)?.iter().map(|at| at.1).sum();
        let thin = 0.8 * errors / surface.rows().max(1) as f64 / (64.0 * near);
        let sides = self.columns_at(if surface.rows() > 0 {
            &surface
        } else {
            &probes
        })?;
        let heights = || (0..sides.rows()).map(|i| (sides[(i, 1)] - sides[(i, 0)]).abs());
        Ok(Some(Layer {
            mass: CAUTION * (counted / PROBES as f64).max(thin).min(0.5),
            height: largest(heights()),
            usual_height: rms(heights()),
        }))
    }
}

impl Classifier {
    /// Up to `count` points on chords between the canonical `points`. Each lies a number of standard
    /// errors off the surface, which `offset` gives for its row.
    pub fn crossings(
        &self,
        points: &Matrix,
        count: usize,
        offset: impl Fn(usize) -> f64,
    ) -> Result<Matrix> {
        let values = self.posterior.mean(points)?;
        let (above, under): (Vec<usize>, Vec<usize>) =
            (0..points.rows()).partition(|&i| values[(i, 0)] >= 0.0);
        let count = count * usize::from(!above.is_empty() && !under.is_empty());
        let ends = |side: &[usize]| {
            points.select(&Vec::from_iter(
                (0..count).map(|i| side[i * side.len() / count]),
            ))
        };
        bisect(
            &self.posterior.prior.bases.inputs,
            ends(&under)?,
            ends(&above)?,
            |middle| {
                Ok(self
                    .at(middle)?
                    .iter()
                    .enumerate()
                    .map(|(i, at)| at.0 < offset(i) * at.1)
                    .collect())
            },
        )
    }
}

/// On the chord from each `near` point to its `far` one, the first that is not like the near one.
pub(super) fn bisect(
    inputs: &[Input],
    mut near: Matrix,
    mut far: Matrix,
    is_near: impl Fn(&Matrix) -> Result<Vec<bool>>,
) -> Result<Matrix> {
    for _ in 0..HALVINGS {
        // A choice has nothing between its members.
        let middle = Matrix::from_fn(near.rows(), inputs.len(), |i, k| {
            match inputs[k].is_discrete() {
                true => far[(i, k)],
                false => near[(i, k)].midpoint(far[(i, k)]),
            }
        })?;
        for (i, is_near) in is_near(&middle)?.into_iter().enumerate() {
            let end = if is_near { &mut near } else { &mut far };
            (0..inputs.len()).for_each(|k| end[(i, k)] = middle[(i, k)]);
        }
    }
    Ok(far)
}
