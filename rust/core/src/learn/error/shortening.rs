//! A function that is quicker to evaluate, and differs by a small share of its standard error.

use std::sync::Arc;

use super::estimate::ROUNDING;
use super::uncertainty::{DRAWS, Uncertainty};
use crate::Result;
use crate::base::add_scaled;
use crate::base::dense::{Matrix, dot, product};
use crate::learn::model::block::{Block, Model};
use crate::learn::model::regression::Regression;
use crate::learn::sample;
use crate::learn::varying::Varying;
use crate::polynomial::{Chain, Mixing};

/// With more terms, refitting them would take a good part of the time that learning does.
const MOST_REFITTED: usize = 1600;
/// The share of the squared change that goes to dropping terms without a refit, which is cheap.
const UNFITTED_SHARE: f64 = 0.1;
/// The points of the refit: so many for each term, and so many more.
const POINTS: (usize, usize) = (2, 768);
/// The share of the squared change that is charged if every coefficient moves by `loss` times its
/// prior deviation.
const PENALTY: f64 = 0.01;

/// The change is judged at the canonical `probes`, and may be `loss` times the standard error there.
pub(in crate::learn) struct Shortener<'a> {
    pub varying: &'a Varying,
    pub probes: &'a Matrix,
    pub loss: f64,
}

impl Shortener<'_> {
    /// The chain of a regression, without its smallest terms.
    pub(super) fn truncated(&self, regression: &Regression) -> Result<Chain> {
        let prior = &regression.posterior.prior;
        let mut coefficients = regression.posterior.coefficients.try_clone()?;
        let features = self.scaled_features(regression, self.probes)?;
        let set = prior.truncate(&mut coefficients, &features, 1.0)?;
        regression.with_outputs(&prior.chain(set, &coefficients)?)
    }

    /// The `draft` that was built of a `model`, with about half the terms, and with those members of
    /// each average that differ. It takes too long for every step.
    pub fn finished(&self, model: &Model, draft: &Uncertainty) -> Result<Uncertainty> {
        let (function, mut errors) = (draft.function(), Vec::new());
        let (mut blocks, mut own_errors) = (function.blocks().to_vec(), draft.chains.iter());
        for (block, learned) in blocks.iter_mut().zip(&model.blocks) {
            let mut weights = self.merged(learned)?;
            for (k, chain) in std::mem::take(&mut block.chains).into_iter().enumerate() {
                let error = own_errors.next();
                if weights.get(k) != Some(&0.0) {
                    errors.extend(error.cloned());
                    block.chains.push(match learned.regressions.get(k) {
                        Some(own) if own.posterior.prior.terms.kept <= MOST_REFITTED => {
                            self.refitted(own)?
                        }
                        _ => chain,
                    });
                }
            }
            if learned.is_average() {
                weights.retain(|&weight| weight != 0.0);
                let mixing = || Mixing::new([&[0.0], &weights[..]].concat(), 1);
                block.map.mixing = (weights.len() > 1).then(mixing).transpose()?;
            }
        }
        let function = Arc::new(function.with_blocks(blocks, function.is_constant().to_vec())?);
        let (draws, uniform) = (draft.draws().cloned(), draft.uniform().to_vec());
        Uncertainty::of_terms(function, draws, errors, uniform)
    }

    fn refitted(&self, regression: &Regression) -> Result<Chain> {
        let (prior, whole) = (
            &regression.posterior.prior,
            &regression.posterior.coefficients,
        );
        let checked = self.scaled_features(regression, self.probes)?;
        let mut coefficients = whole.try_clone()?;
        let set = prior.truncate(&mut coefficients, &checked, UNFITTED_SHARE)?;
        let count = POINTS.0 * set.len().min(prior.terms.kept) + POINTS.1;
        let leans = |row| row >= count / 4;
        let points = sample::spread(&self.varying.inputs, u64::MAX - 1, 0..count, leans)?;
        let fitted = self.scaled_features(regression, &points)?;
        let penalty = PENALTY / (self.allowance(regression, 1.0) * prior.terms.kept as f64);
        let features = [&fitted, &checked];
        let set = prior.prune((set, &mut coefficients), whole, features, penalty)?;
        let chain = regression.with_outputs(&prior.chain(set, &coefficients)?)?;
        Ok(chain.with_variables(|(k, warp)| (self.varying.positions[k], warp)))
    }

    /// The weights of an average, once each member that is much like an earlier one has passed its
    /// weight to that. Empty for any other block.
    fn merged(&self, block: &Block) -> Result<Vec<f64>> {
        let Some(mixing) = block.mixing.as_ref().filter(|_| block.is_average()) else {
            return Ok(Vec::new());
        };
        let (best, mut weights) = (&block.regressions[0], mixing.modes().to_vec());
        let values = block.columns_at(self.probes)?;
        let variances = variances(best, &best.posterior.prior.at(self.probes)?)?;
        let scaled = Matrix::from_fn(values.rows(), values.columns(), |i, k| {
            let allowed = self.allowance(best, variances[i]).sqrt();
            values[(i, k)] / (allowed * best.links[0].slope(values[(i, 0)]))
        })?;
        let mut change = vec![0.0; scaled.rows()];
        for from in (1..weights.len()).rev() {
            let passed = |to: usize| {
                let mut total = change.clone();
                add_scaled(&mut total, weights[from], scaled.column(to));
                add_scaled(&mut total, -weights[from], scaled.column(from));
                (dot(&total, &total), to, total)
            };
            let least = (0..from).map(passed).min_by(|a, b| a.0.total_cmp(&b.0));
            if let Some((_, to, total)) = least.filter(|own| own.0 <= scaled.rows() as f64) {
                weights[to] += std::mem::take(&mut weights[from]);
                change = total;
            }
        }
        Ok(weights)
    }

    /// The features at canonical `points` and at some runs, over the change that is allowed at each.
    fn scaled_features(&self, regression: &Regression, points: &Matrix) -> Result<Matrix> {
        let (prior, observations) = (&regression.posterior.prior, &regression.observations);
        let features = prior.at(points)?;
        let mut variances = variances(regression, &features)?;
        // Later points may lie as the runs do, where the error is far under that at the probes.
        let mut rows = observations.spread_order();
        rows.truncate(features.rows() / 4);
        let mut features = features.stacked(&prior.at(&observations.points.select(&rows)?)?)?;
        variances.extend(rows.iter().map(|&row| regression.left_out.variances[row]));
        let weight = |&variance: &f64| self.allowance(regression, variance).sqrt().recip();
        let weights = Vec::from_iter(variances.iter().map(weight));
        for term in 0..features.columns() {
            (features.column_mut(term).iter_mut().zip(&weights)).for_each(|(x, w)| *x *= w);
        }
        Ok(features)
    }

    /// The squared change of the targets that is allowed where they have this relative `variance`.
    fn allowance(&self, Regression { calibration, .. }: &Regression, variance: f64) -> f64 {
        let squares = dot(&calibration.factors, &calibration.factors);
        (self.loss.powi(2) * squares * (variance + calibration.floor)).max(ROUNDING * ROUNDING)
    }
}

/// The relative variances at points with these `features`, as the draws give them.
fn variances(regression: &Regression, features: &Matrix) -> Result<Vec<f64>> {
    product(features.view(), regression.posterior.draws(DRAWS)?.view())?.row_squares()
}
