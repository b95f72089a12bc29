//! Fewer terms for nearly the same function, by backward elimination.
//!
//! Ridges repeat what products of the variables say, and warped polynomials are far from orthogonal.
//! So the terms that stay can make up for most of one that goes. With `G` the Gram matrix of the
//! weighted features at some points, `H = G⁻¹` and coefficients `c`, removing term `j` and refitting
//! the rest adds `c[j]² / H[j, j]` to the squared change.

use super::prior::Prior;
use crate::base::dense::{Cholesky, Matrix, add_gram, add_product, dot, product};
use crate::index::LowerSet;
use crate::{Result, interrupt};

/// Keeps the Gram matrix positive definite in spite of rounding.
const JITTER: f64 = 1e-12;
/// The squared change from which sets are kept, in case the smallest fails its check.
const FIRST_TRIED: f64 = 0.2;
/// Each of those has this many times the squared change of the one before.
const STRIDE: f64 = 1.15;
/// The removals whose changes to `H` are made in one product.
const DEFERRED: usize = 32;

/// Removes terms of a prior, while the mean square of the change stays under 1 at two sets of points.
pub(in crate::learn) struct Pruner<'a> {
    prior: &'a Prior,
    inverse: Matrix,
    checked: Matrix,
}

impl<'a> Pruner<'a> {
    /// Takes the features at the points that are `fitted` and at others that are `checked`, each over
    /// the change that is allowed there. A `penalty` on the squared change of each coefficient keeps
    /// the function tame between the points.
    pub fn new(
        prior: &'a Prior,
        fitted: &Matrix,
        checked: Matrix,
        penalty: f64,
    ) -> Result<Option<Self>> {
        let count = prior.terms.kept;
        let mut gram = Matrix::zeros(count, count)?;
        add_gram(
            gram.view_mut(),
            1.0 / fitted.rows() as f64,
            fitted.view().transpose(),
        )?;
        (0..count).for_each(|j| gram[(j, j)] += JITTER * gram[(j, j)] + penalty);
        let inverse = Cholesky::new(gram)?
            .map(|factor| factor.whole_inverse())
            .transpose()?;
        Ok(inverse.map(|inverse| Self {
            prior,
            inverse,
            checked,
        }))
    }

    /// A small lower set that holds the `pinned` one, and what stands in there for the `whole`
    /// coefficients. None if no set passes its check.
    pub fn prune(&self, whole: &Matrix, pinned: &LowerSet) -> Result<Option<(LowerSet, Matrix)>> {
        let Prior { set, terms, .. } = self.prior;
        let mut term_of = vec![None; set.len()];
        for term in 0..terms.kept {
            set.find(&terms.sorted(term))
                .inspect(|&id| term_of[id] = Some(term));
        }
        // For each index, how many others keep it in the set.
        let mut holders = vec![0; set.len()];
        let lower = (0..set.len())
            .flat_map(|id| set.below(id))
            .map(|&id| id as usize);
        let pinned = pinned.iter().filter_map(|index| set.find(index));
        lower.chain(pinned).for_each(|id| holders[id] += 1);

        let (mut fit, mut is_kept) = (Refit::new(&self.inverse, whole)?, vec![true; set.len()]);
        let (mut total, mut limit, mut trials) = (0.0, FIRST_TRIED, Vec::new());
        while total < 1.0 {
            interrupt::poll()?;
            let outermost = (1..set.len()).filter(|&id| is_kept[id] && holders[id] == 0);
            let costs = outermost.map(|id| (term_of[id].map_or(0.0, |term| fit.cost(term)), id));
            let cheapest = costs
                .filter(|own| own.0 < 1.0)
                .min_by(|a, b| a.0.total_cmp(&b.0));
            let (cost, id) = cheapest.unwrap_or((1.0, 0));
            total += cost;
            if total >= limit {
                trials.push((is_kept.clone(), fit.coefficients()?));
                limit = (STRIDE * total).min(1.0);
            }
            is_kept[id] = false;
            set.below(id)
                .iter()
                .for_each(|&lower| holders[lower as usize] -= 1);
            term_of[id].map_or(Ok(()), |term| fit.remove(term))?;
        }

        for (is_kept, own) in trials.into_iter().rev() {
            let change = Matrix::from_fn(own.rows(), own.columns(), |i, k| {
                own[(i, k)] - whole[(i, k)]
            })?;
            let squares = product(self.checked.view(), change.view())?.row_squares()?;
            if squares.iter().sum::<f64>() <= self.checked.rows() as f64 {
                return Ok(Some((set.lower_part(&is_kept)?.0, own)));
            }
        }
        Ok(None)
    }
}

/// The least-squares fit on the terms that are left.
struct Refit {
    /// `H` is `inverse - downdates × downdatesᵀ`. Only the lower triangle is kept up.
    inverse: Matrix,
    downdates: Matrix,
    /// Of `H`. It is 0 for a term that has gone.
    diagonal: Vec<f64>,
    /// A column per term.
    coefficients: Matrix,
}

impl Refit {
    fn new(inverse: &Matrix, whole: &Matrix) -> Result<Self> {
        Ok(Self {
            inverse: inverse.try_clone()?,
            downdates: Matrix::zeros(inverse.rows(), 0)?,
            diagonal: (0..inverse.rows()).map(|j| inverse[(j, j)]).collect(),
            coefficients: whole.transposed()?,
        })
    }

    /// Infinite or NaN where rounding has spoilt it.
    fn cost(&self, term: usize) -> f64 {
        let own = self.coefficients.column(term);
        dot(own, own) / self.diagonal[term]
    }

    fn coefficients(&self) -> Result<Matrix> {
        let (own, diagonal) = (&self.coefficients, &self.diagonal);
        Matrix::from_fn(own.columns(), own.rows(), |j, k| {
            if diagonal[j] > 0.0 { own[(k, j)] } else { 0.0 }
        })
    }

    fn remove(&mut self, term: usize) -> Result<()> {
        let (count, root) = (self.diagonal.len(), self.diagonal[term].sqrt());
        let mut column =
            Matrix::from_fn(count, 1, |i, _| self.inverse[(i.max(term), i.min(term))])?;
        let across = self.downdates.view().subrows(term, 1).transpose();
        add_product(column.view_mut(), -1.0, self.downdates.view(), across)?;
        for (x, left) in column.column_mut(0).iter_mut().zip(&mut self.diagonal) {
            *x /= root;
            *left = (*left - *x * *x).max(0.0);
        }
        self.diagonal[term] = 0.0;
        let own = self.coefficients.select_columns([term])?;
        add_product(
            self.coefficients.view_mut(),
            -1.0 / root,
            own.view(),
            column.view().transpose(),
        )?;
        self.downdates.append(&column)?;
        if self.downdates.columns() == DEFERRED {
            add_gram(self.inverse.view_mut(), -1.0, self.downdates.view())?;
            self.downdates = Matrix::zeros(count, 0)?;
        }
        Ok(())
    }
}
