//! An output that has a regression for each of several smooth parts, of which one is picked.

use super::block::{Block, Parts};
use super::classifier::Classifier;
use super::prediction::Prediction;
use super::regression::Regression;
use crate::base::dense::Matrix;
use crate::learn::observation::Observations;
use crate::polynomial::Pick;
use crate::{Result, memory};

impl Block {
    /// Each of the `regressions` has some of `all` observations. No side of a jump is known yet.
    pub fn of_parts(pick: Pick, regressions: Vec<Regression>, all: &Observations) -> Result<Self> {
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
        let posterior = &regression.posterior;
        let variables = posterior.prior.variables.at(points)?;
        let (means, variances) = (
            posterior.mean(&variables)?,
            posterior.variances(&variables)?,
        );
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
