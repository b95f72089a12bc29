//! A function that is quicker to evaluate, and differs by a small share of its standard error.

use std::sync::Arc;

use super::estimate::ROUNDING;
use super::uncertainty::{DRAWS, Uncertainty};
use crate::base::add_scaled;
use crate::base::dense::{Matrix, dot, product};
use crate::index::LowerSet;
use crate::learn::model::block::{Block, Model};
use crate::learn::model::pruning::Pruner;
use crate::learn::model::regression::Regression;
use crate::learn::sample;
use crate::learn::varying::Varying;
use crate::polynomial::{self, Chain, Mixing};
use crate::{Error, Result};

/// With more terms, refitting them would take a good part of the time that learning does.
const MOST_REFITTED: usize = 1600;
/// The points of the refit: so many for each term, and so many more.
const POINTS: (usize, usize) = (2, 512);
/// The share of the squared change that is charged if every coefficient moves by `loss` times its
/// prior deviation.
const PENALTY: f64 = 0.01;
/// The `loss` of the draws. It lowers the standard error by half its square.
const DRAW_LOSS: f64 = 0.2;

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
        let set = prior.truncate(&mut coefficients, &features)?;
        regression.with_outputs(&prior.chain(set, &coefficients)?)
    }

    /// The `draft` that was built of a `model`, with about half the terms, and with those members of
    /// each average that differ. It takes too long for every step.
    pub fn finished(&self, model: &Model, draft: &Uncertainty) -> Result<Uncertainty> {
        let (function, mut errors) = (draft.function(), Vec::new());
        let (mut blocks, mut own_errors) = (function.blocks().to_vec(), draft.chains.iter());
        let mut draws = draft
            .draws()
            .map_or(Vec::new(), |own| own.blocks().to_vec());
        for (block, learned) in blocks.iter_mut().zip(&model.blocks) {
            let mut weights = self.merged(learned)?;
            for (k, mut chain) in std::mem::take(&mut block.chains).into_iter().enumerate() {
                let error = own_errors.next();
                if weights.get(k) == Some(&0.0) {
                    continue;
                }
                let is_small = |own: &&Regression| own.posterior.prior.terms.kept <= MOST_REFITTED;
                if let Some(own) = learned.regressions.get(k).filter(is_small) {
                    let draws = error.and_then(|own| draws.get_mut(own.draws()?));
                    self.refit(own, &mut chain, draws)?;
                }
                errors.extend(error.cloned());
                block.chains.push(chain);
            }
            if learned.is_average() {
                weights.retain(|&weight| weight != 0.0);
                let mixing = || Mixing::new([&[0.0], &weights[..]].concat(), 1);
                block.map.mixing = (weights.len() > 1).then(mixing).transpose()?;
            }
        }
        let function = Arc::new(function.with_blocks(blocks, function.is_constant().to_vec())?);
        let draws = (draft.draws()).map(|own| {
            own.with_blocks(draws, own.is_constant().to_vec())
                .map(Arc::new)
        });
        Uncertainty::of_terms(
            function,
            draws.transpose()?,
            errors,
            draft.uniform().to_vec(),
        )
    }

    /// Shortens the `chain` of a regression, and its block of `draws`.
    fn refit(
        &self,
        regression: &Regression,
        chain: &mut Chain,
        draws: Option<&mut polynomial::Block>,
    ) -> Result<()> {
        let Regression {
            posterior,
            calibration,
            ..
        } = regression;
        let (prior, terms) = (&posterior.prior, posterior.prior.terms.kept);
        let count = POINTS.0 * terms + POINTS.1;
        let leans = |row| row >= count / 4;
        let points = sample::sobol_points(&self.varying.inputs, u64::MAX - 1, 0..count, leans)?;
        let fitted = self.scaled_features(regression, &points)?;
        let checked = self.scaled_features(regression, self.probes)?;
        let penalty = PENALTY / (self.allowance(regression, 1.0) * terms as f64);
        let Some(pruner) = Pruner::new(prior, &fitted, checked, penalty)? else {
            return Ok(());
        };
        let chain_of = |set: LowerSet, coefficients: &Matrix| {
            let chain = prior.chain(set, coefficients)?;
            Ok::<_, Error>(chain.with_variables(|(k, warp)| (self.varying.positions[k], warp)))
        };
        let pruned = pruner.prune(&posterior.coefficients, &LowerSet::new(prior.set.inputs())?)?;
        let before = chain.polynomial().grid().set().len();
        if let Some((set, own)) = pruned.filter(|own| own.0.len() < before) {
            *chain = regression.with_outputs(&chain_of(set, &own)?)?;
        }
        // In this unit, the draws may change by as much as the function.
        let unit = dot(&calibration.factors, &calibration.factors).sqrt() * self.loss / DRAW_LOSS;
        let times =
            |table: &Matrix, by: f64| Matrix::from_fn(terms, DRAWS, |i, j| by * table[(i, j)]);
        // A function that is drawn has the terms of both.
        let pinned = chain.polynomial().grid().set();
        if let Some(block) = draws.filter(|_| (1e-100..1e100).contains(&unit))
            && let Some((set, own)) =
                pruner.prune(&times(&posterior.draws(DRAWS)?, unit)?, pinned)?
        {
            *block = chain_of(set, &times(&own, unit.recip())?)?.into();
        }
        Ok(())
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
        features.scale_rows(&weights);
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
