//! Fewer terms for nearly the same function, by backward elimination.
//!
//! Ridges repeat what products of the variables say, and warped polynomials are far from orthogonal.
//! So the terms that stay can make up for most of one that goes. With `G` the Gram matrix of the
//! weighted features at some points, `H = G⁻¹` and coefficients `c`, removing term `j` and refitting
//! the rest adds `c[j]² / H[j, j]` to the squared change.

use super::prior::Prior;
use crate::base::add_scaled;
use crate::base::dense::{Cholesky, Matrix, add_gram, add_product, product};
use crate::index::LowerSet;
use crate::{Result, interrupt};

/// Keeps the Gram matrix positive definite in spite of rounding.
const JITTER: f64 = 1e-12;
/// The squared change from which sets are tried, in case the one that is fitted best fails its check.
const FIRST_TRIED: f64 = 0.2;
/// Each set that is tried has this many times the squared change of the one before.
const STRIDE: f64 = 1.15;

impl Prior {
    /// Removes terms from a lower `set`, and refits the `coefficients` of the others.
    ///
    /// The change is that from the `whole` coefficients, of which these are a truncation.
    /// The features at the points that are `fitted` and `checked` must be divided by the change that
    /// is allowed there. The mean square of the change stays under 1 at both. A `penalty` on the
    /// squared change of each coefficient keeps the function tame between the points.
    pub fn prune(
        &self,
        (set, coefficients): (LowerSet, &mut Matrix),
        whole: &Matrix,
        [fitted, checked]: [&Matrix; 2],
        penalty: f64,
    ) -> Result<LowerSet> {
        let (mut terms, mut places) = (Vec::new(), vec![None; set.len()]);
        for term in 0..self.terms.kept {
            if let Some(id) = set.find(&self.terms.sorted(term)) {
                places[id] = Some(terms.len());
                terms.push(term);
            }
        }
        let (count, rows) = (terms.len(), fitted.rows());
        let features = Matrix::from_fn(rows, count, |i, j| fitted[(i, terms[j])])?;
        let mut gram = Matrix::zeros(count, count)?;
        add_gram(
            gram.view_mut(),
            1.0 / rows as f64,
            features.view().transpose(),
        )?;
        (0..count).for_each(|j| gram[(j, j)] += JITTER * gram[(j, j)] + penalty);
        let Some(factor) = Cholesky::new(gram)? else {
            return Ok(set);
        };
        let mut inverse = Matrix::from_fn(count, count, |i, j| f64::from(i == j))?;
        factor.solve(inverse.view_mut())?;

        let mut own = coefficients.select(&terms)?;
        let mut diagonal = Vec::from_iter((0..count).map(|j| inverse[(j, j)]));
        let (mut is_kept, mut above) = (vec![true; set.len()], vec![0; set.len()]);
        (0..set.len())
            .flat_map(|id| set.below(id))
            .for_each(|&lower| above[lower as usize] += 1);
        // `H` is `inverse - downdates × downdatesᵀ`.
        let mut downdates = Matrix::zeros(count, 0)?;
        let (mut total, mut limit, mut trials) = (0.0, FIRST_TRIED, Vec::new());
        loop {
            interrupt::poll()?;
            let squares = own.row_squares()?;
            let cost = |id: usize| places[id].map_or(0.0, |j| squares[j] / diagonal[j].max(0.0));
            let outermost = (1..set.len()).filter(|&id| is_kept[id] && above[id] == 0);
            let cheapest = outermost
                .map(|id| (cost(id).abs(), id))
                .min_by(|a, b| a.0.total_cmp(&b.0));
            // Nothing is left, or rounding has spoilt the costs.
            let (cost, id) = cheapest.filter(|own| own.0 < 1.0).unwrap_or((1.0, 0));
            total += cost;
            if total >= limit {
                trials.push((is_kept.clone(), own.try_clone()?));
                limit = (STRIDE * total).min(1.0);
            }
            if total >= 1.0 {
                break;
            }
            is_kept[id] = false;
            set.below(id)
                .iter()
                .for_each(|&lower| above[lower as usize] -= 1);
            let Some(j) = places[id] else { continue };
            let mut column = Matrix::from_fn(count, 1, |i, _| inverse[(i, j)])?;
            let across = downdates.view().subrows(j, 1).transpose();
            add_product(column.view_mut(), -1.0, downdates.view(), across)?;
            let root = diagonal[j].sqrt();
            for (x, left) in column.column_mut(0).iter_mut().zip(&mut diagonal) {
                *x /= root;
                *left -= *x * *x;
            }
            for k in 0..own.columns() {
                let amount = own[(j, k)] / root;
                add_scaled(own.column_mut(k), -amount, column.column(0));
            }
            downdates.append(&column)?;
        }

        for (is_kept, own) in trials.into_iter().rev() {
            let mut trial = Matrix::zeros(whole.rows(), whole.columns())?;
            for j in (0..set.len())
                .filter(|&id| is_kept[id])
                .filter_map(|id| places[id])
            {
                (0..own.columns()).for_each(|k| trial[(terms[j], k)] = own[(j, k)]);
            }
            let change = Matrix::from_fn(whole.rows(), whole.columns(), |i, k| {
                trial[(i, k)] - whole[(i, k)]
            })?;
            let squares = product(checked.view(), change.view())?.row_squares()?;
            if squares.iter().sum::<f64>() <= checked.rows() as f64 {
                *coefficients = trial;
                return Ok(set.lower_part(&is_kept)?.0);
            }
        }
        Ok(set)
    }
}
