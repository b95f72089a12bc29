//! An output that has a regression for each of several smooth parts, of which one is picked.

use super::block::{Block, Parts};
use super::classifier::Classifier;
use super::prediction::Prediction;
use super::regression::Regression;
use crate::base::add_scaled;
use crate::base::dense::{Matrix, dot, product};
use crate::learn::observation::Observations;
use crate::polynomial::Pick;
use crate::{Result, memory};

/// The passes over the inequalities, and the most standard errors by which one may be violated. A
/// run beyond that is more likely labelled wrongly.
const SWEEPS: usize = 30;
const MOST_VIOLATION: f64 = 30.0;

impl Regression {
    /// Runs of other parts only bound this one. This moves its mean to the likeliest that lies on the
    /// given side of the value in each of some rows of `all`, by Hildreth's method.
    fn keep_to_sides(&mut self, all: &Observations, sides: &[(usize, f64)]) -> Result<()> {
        let (link, posterior) = (self.links[0], &mut self.posterior);
        let points = all
            .points
            .select(&Vec::from_iter(sides.iter().map(|own| own.0)))?;
        let features = posterior.prior.at(&points)?;
        let means = product(features.view(), posterior.coefficients.view())?;
        let excess = |(i, &(row, side)): (usize, &(usize, f64))| {
            side * (means[(i, 0)]
                - (link.scale.value(all.values[(row, 0)]) - link.offset) / link.gain)
        };
        let excesses = Vec::from_iter(sides.iter().enumerate().map(excess));
        if link.gain == 0.0 || !excesses.iter().any(|&excess| excess > 0.0) {
            return Ok(());
        }
        let root = posterior.root(features)?;
        let rows = Vec::from_iter((0..sides.len()).map(|i| root.row(i)));
        let (mut shift, mut multipliers) =
            (Matrix::zeros(root.columns(), 1)?, vec![0.0; sides.len()]);
        for (i, row) in (0..SWEEPS).flat_map(|_| rows.iter().enumerate()) {
            let (variance, side) = (dot(row, row), sides[i].1);
            if excesses[i] < MOST_VIOLATION * self.calibration.factors[0] * variance.sqrt() {
                let left = excesses[i] + side * dot(row, shift.column(0));
                let step = (left / (variance + posterior.prior.misfit)).max(-multipliers[i]);
                multipliers[i] += step;
                add_scaled(shift.column_mut(0), -side * step, row);
            }
        }
        posterior.factor.color(shift.view_mut())?;
        add_scaled(posterior.coefficients.column_mut(0), 1.0, shift.column(0));
        Ok(())
    }
}

impl Block {
    /// Each of the `regressions` has some of `all` observations. No side of a jump is known yet.
    pub fn of_parts(
        pick: Pick,
        mut regressions: Vec<Regression>,
        all: &Observations,
    ) -> Result<Self> {
        let free = predictions(&regressions, &all.points)?;
        let owner = |row: usize| {
            let has =
                |own: &Regression| own.observations.runs.binary_search(&all.runs[row]).is_ok();
            regressions.iter().position(has)
        };
        let owners = Vec::from_iter((0..all.len()).map(owner));
        for (part, regression) in regressions.iter_mut().enumerate() {
            // 1 where the part must lie under the run's value, and -1 where over it.
            let side = |row: usize| match (pick, owners[row]) {
                (_, Some(owner)) if owner == part => None,
                (Pick::Largest, _) => Some((row, 1.0)),
                (Pick::Smallest, _) => Some((row, -1.0)),
                (Pick::Median, Some(owner)) => Some((
                    row,
                    (free[row].means[3 - owner - part] - free[row].means[part]).signum(),
                )),
                _ => None,
            };
            regression.keep_to_sides(all, &Vec::from_iter((0..all.len()).filter_map(side)))?;
        }
        let (mut left_out, mut reach) = (predictions(&regressions, &all.points)?, Vec::new());
        for (part, regression) in regressions.iter().enumerate() {
            reach.push(Prediction::REACH);
            for (row, prediction) in left_out.iter_mut().enumerate() {
                match regression.observations.runs.binary_search(&all.runs[row]) {
                    Ok(own) => {
                        let (mean, variance) = (
                            regression.predicted[(own, 0)],
                            regression.left_out.variances[own],
                        );
                        prediction.set(part, regression.with_error(mean, variance));
                    }
                    Err(_) => {
                        reach[part] =
                            reach[part].min(prediction.score(part, all.values[(row, 0)]).abs())
                    }
                }
            }
        }
        let parts = Some(Parts {
            pick,
            observations: all.try_clone()?,
            left_out,
            reach,
            classifier: None,
        });
        Ok(Self {
            runs: all.runs.clone(),
            regressions,
            outliers: Vec::new(),
            mixing: None,
            gain: None,
            parts,
        })
    }

    /// Learns the surface, if the parts are the sides of a jump.
    pub fn with_classifier(mut self, all: &Observations) -> Result<Self> {
        if let Some(parts) = self
            .parts
            .as_mut()
            .filter(|parts| parts.pick == Pick::Switch)
        {
            let pairs = parts.left_out.iter().zip(all.values.column(0));
            let chances = Vec::from_iter(
                pairs.map(|(prediction, &value)| prediction.chance_of_second(value)),
            );
            let classifier = Classifier::new(all, &chances)?;
            for (prediction, &sign) in parts.left_out.iter_mut().zip(&classifier.left_out) {
                prediction.set(2, (sign, 0.0));
            }
            parts.classifier = Some(classifier);
        }
        Ok(self)
    }

    pub fn classifier(&self) -> Option<&Classifier> {
        self.parts.as_ref()?.classifier.as_ref()
    }

    /// What the parts predict at canonical points.
    pub fn predictions(&self, points: &Matrix) -> Result<Vec<Prediction>> {
        let mut predictions = predictions(&self.regressions, points)?;
        if let Some(classifier) = self.classifier() {
            (predictions.iter_mut().zip(classifier.at(points)?))
                .for_each(|(each, sign)| each.set(2, sign));
        }
        Ok(predictions)
    }
}

fn predictions(regressions: &[Regression], points: &Matrix) -> Result<Vec<Prediction>> {
    let mut predictions = memory::filled(Prediction::new(regressions.len()), points.rows())?;
    for (part, regression) in regressions.iter().enumerate() {
        let (means, variances) = regression.posterior.at(points)?;
        for (i, prediction) in predictions.iter_mut().enumerate() {
            let variance = variances[i] + regression.calibration.floor;
            prediction.set(
                part,
                regression.with_error(regression.links[0].output(means[(i, 0)]), variance),
            );
        }
    }
    Ok(predictions)
}

impl Regression {
    /// A `value` of its column, and the standard error that goes with a relative `variance` there.
    fn with_error(&self, value: f64, variance: f64) -> (f64, f64) {
        let error = self.unit_error(0, value) * variance.sqrt();
        (value, error + 8.0 * f64::EPSILON * value.abs() + 1e-300)
    }
}
