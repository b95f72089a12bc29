//! The prior on the model: features with independent standard normal coefficients, and a misfit.

use std::ops::Range;
use std::sync::Arc;

use super::features::Features;
use super::hyper::{Hyper, TAIL};
use super::terms::Terms;
use super::variables::Variables;
use crate::Result;
use crate::base::dense::{Matrix, add_product};
use crate::index::LowerSet;
use crate::learn::bases::Bases;

/// Points whose features are held at once.
pub(super) const BLOCK: usize = 768;
/// The least misfit, over the variance of the first term that the runs cannot resolve. Any less
/// would gain nothing, and the left-out errors would drown in rounding.
const LEAST_MISFIT: f64 = 0.1;
/// The lower set that holds the terms may be this many times as large as their number.
const CLOSURE: usize = 24;

/// Stretches of `rows` that are short enough for [`Prior::features`].
pub(in crate::learn) fn blocks(rows: usize) -> impl Iterator<Item = Range<usize>> {
    (0..rows)
        .step_by(BLOCK)
        .map(move |first| first..rows.min(first + BLOCK))
}

#[derive(Debug)]
pub(in crate::learn) struct Prior {
    pub bases: Arc<Bases>,
    pub variables: Variables,
    pub terms: Terms,
    /// The smallest lower set that holds the terms that are kept.
    pub set: LowerSet,
    pub deviations: Vec<f64>,
    /// The variance of the terms that are left out.
    pub misfit: f64,
}

impl Prior {
    /// With up to `kept` terms, for so many `runs` whose `noise` has about this variance.
    pub fn new(
        bases: &Arc<Bases>,
        hyper: &Hyper,
        kept: usize,
        runs: usize,
        noise: f64,
    ) -> Result<Self> {
        let variables = Variables::new(bases, hyper);
        let mut terms = Terms::likeliest(hyper, kept, &bases.of(&variables))?;
        let mut variances = terms.variances(hyper);
        let mut sorted = variances.clone();
        sorted.sort_by(|a, b| b.total_cmp(a));
        let rounding = (4.0 * f64::EPSILON).powi(2) * variances[0];
        let mut misfit = LEAST_MISFIT * sorted.get(runs).unwrap_or(&0.0) + rounding;
        // Terms that even all the runs together cannot see are not worth their cost.
        let is_visible = |variance: &f64| variance * runs as f64 > 1e-2 * (misfit + noise);
        terms.kept = 1 + variances[..terms.kept]
            .iter()
            .rposition(is_visible)
            .unwrap_or(0);
        misfit += libm::exp(hyper.values[TAIL]) * variances[terms.kept..].iter().sum::<f64>();

        let mut set = LowerSet::new(hyper.variables())?;
        for (term, variance) in variances[..terms.kept].iter_mut().enumerate() {
            let index = &terms.sorted(term);
            let below: f64 = index
                .iter()
                .map(|entry| entry.degree() as f64 + 1.0)
                .product();
            if set.len() as f64 + below <= (CLOSURE * kept) as f64 {
                set.insert_closed(index)?;
            } else {
                // Not 0, since each feature is made from an earlier one.
                (misfit, *variance) = (misfit + *variance, *variance * 1e-60);
            }
        }
        Ok(Self {
            bases: Arc::clone(bases),
            deviations: variances[..terms.kept].iter().map(|v| v.sqrt()).collect(),
            variables,
            terms,
            set,
            misfit,
        })
    }

    /// The features at some `rows` of a table of the `variables`.
    pub fn features(&self, variables: &Matrix, rows: Range<usize>) -> Result<Matrix> {
        let features = Features::new(&self.bases, &self.variables, &self.terms, &self.deviations);
        features.at(&variables.select(&Vec::from_iter(rows))?)
    }

    /// The features at canonical points.
    pub fn at(&self, points: &Matrix) -> Result<Matrix> {
        self.features(&self.variables.at(points)?, 0..points.rows())
    }

    /// The sums of the features times each column of `coefficients`, at a table of the `variables`.
    pub fn sums(&self, variables: &Matrix, coefficients: &Matrix) -> Result<Matrix> {
        let mut sums = Matrix::zeros(variables.rows(), coefficients.columns())?;
        for rows in blocks(variables.rows()) {
            let block = sums.view_mut().subrows_mut(rows.start, rows.len());
            add_product(
                block,
                1.0,
                self.features(variables, rows)?.view(),
                coefficients.view(),
            )?;
        }
        Ok(sums)
    }
}
