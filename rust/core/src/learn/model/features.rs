//! The terms' values at points, each times its prior deviation, and their derivatives.

use super::terms::Terms;
use super::variables::Variables;
use crate::Result;
use crate::base::dense::Matrix;
use crate::input::Recurrence;
use crate::interrupt::Pacer;
use crate::learn::bases::{Bases, Basis};

/// Products of orthonormal polynomials, scaled so that every coefficient has the same prior.
pub(in crate::learn) struct Features<'a> {
    /// One per variable.
    bases: Vec<&'a Basis>,
    terms: &'a Terms,
    deviations: &'a [f64],
    /// The factor of each level, if there are levels.
    gains: &'a [f64],
}

impl<'a> Features<'a> {
    /// Each term that is kept has one of the `deviations`.
    pub fn new(
        bases: &'a Bases,
        of: &'a Variables,
        terms: &'a Terms,
        deviations: &'a [f64],
    ) -> Self {
        Self {
            bases: bases.of(of),
            gains: &of.gains,
            terms,
            deviations,
        }
    }

    /// One row per row of `variables`, and one column per term.
    pub fn at(&self, variables: &Matrix) -> Result<Matrix> {
        let tables = self.tables(variables)?;
        let mut features = Matrix::zeros(variables.rows(), self.deviations.len())?;
        features.column_mut(0).fill(self.deviations[0]);
        // Each further feature is a multiple of an earlier one.
        for own in self.bases.iter().flat_map(|basis| &basis.fidelity) {
            let rows = features
                .column_mut(0)
                .iter_mut()
                .zip(variables.column(own.input));
            rows.for_each(|(feature, &t)| *feature *= self.gains[own.rank(t)]);
        }
        let mut pacer = Pacer::default();
        for term in 1..self.deviations.len() {
            pacer.advance(variables.rows())?;
            let (stem, last) = self.terms.factors(term);
            let ratio = self.deviations[term] / self.deviations[stem];
            let (from, to) = features.column_pair(stem, term);
            for ((to, from), p) in to
                .iter_mut()
                .zip(&*from)
                .zip(tables[last.input()].column(last.degree()))
            {
                *to = ratio * from * p;
            }
        }
        Ok(features)
    }

    /// For each point, the slopes in the variables of its `features` times its `weights`, summed
    /// over the terms. This is reverse-mode differentiation of [`at`](Self::at), and it
    /// overwrites the weights.
    pub fn slopes(
        &self,
        variables: &Matrix,
        features: &Matrix,
        weights: &mut Matrix,
    ) -> Result<Matrix> {
        let tables = self.tables(variables)?;
        let differentiate = |(k, table): (usize, _)| {
            derivatives(&self.bases[k].recurrence, variables.column(k), table)
        };
        let derivatives = tables
            .iter()
            .enumerate()
            .map(differentiate)
            .collect::<Result<Vec<_>>>()?;
        let mut slopes = Matrix::zeros(variables.rows(), variables.columns())?;
        let mut pacer = Pacer::default();
        for term in (1..self.deviations.len()).rev() {
            pacer.advance(variables.rows())?;
            let (stem, last) = self.terms.factors(term);
            let (k, degree) = (last.input(), last.degree());
            let ratio = self.deviations[term] / self.deviations[stem];
            let (of_stem, own) = weights.column_pair(stem, term);
            for ((sum, weight), p) in of_stem.iter_mut().zip(&*own).zip(tables[k].column(degree)) {
                *sum += ratio * weight * p;
            }
            let factors = features
                .column(stem)
                .iter()
                .zip(derivatives[k].column(degree));
            for ((slope, weight), (rest, dp)) in
                slopes.column_mut(k).iter_mut().zip(&*own).zip(factors)
            {
                *slope += ratio * weight * rest * dp;
            }
        }
        for k in (0..slopes.columns())
            .filter(|&k| self.bases[k].listed.is_some() || self.bases[k].fidelity.is_some())
        {
            slopes.column_mut(k).fill(0.0);
        }
        Ok(slopes)
    }

    /// For each variable, its polynomials at the points: one column per degree in use.
    fn tables(&self, variables: &Matrix) -> Result<Vec<Matrix>> {
        let mut tops = vec![0; variables.columns()];
        for (_, last) in (1..self.deviations.len()).map(|term| self.terms.factors(term)) {
            tops[last.input()] = last.degree().max(tops[last.input()]);
        }
        let table = |(k, top): (usize, usize)| {
            let mut table = Matrix::zeros(variables.rows(), top + 1)?;
            let basis: &Basis = self.bases[k];
            if let Some(own) = &basis.fidelity {
                let value = |i, degree| f64::from(own.rank(variables[(i, k)]) >= degree);
                return Matrix::from_fn(table.rows(), top + 1, value);
            }
            if let Some(listed) = &basis.listed {
                let value = |i, degree| listed.value(degree, variables[(i, k)]);
                return Matrix::from_fn(table.rows(), top + 1, value);
            }
            table.column_mut(0).fill(1.0);
            recur(
                &basis.recurrence,
                variables.column(k),
                &mut table,
                |_, _| 0.0,
            );
            Ok(table)
        };
        tops.into_iter().enumerate().map(table).collect()
    }
}

fn derivatives(recurrence: &Recurrence, at: &[f64], values: &Matrix) -> Result<Matrix> {
    let mut table = Matrix::zeros(values.rows(), values.columns())?;
    recur(recurrence, at, &mut table, |i, degree| values[(i, degree)]);
    Ok(table)
}

/// Fills the columns after the first by the three-term recurrence, with a `source` added.
fn recur(
    Recurrence { a, b }: &Recurrence,
    at: &[f64],
    table: &mut Matrix,
    source: impl Fn(usize, usize) -> f64,
) {
    for j in 0..table.columns() - 1 {
        let per_b = 1.0 / b[j + 1];
        for (i, t) in at.iter().enumerate() {
            let before = b[j] * table[(i, j.saturating_sub(1))];
            table[(i, j + 1)] = ((t - a[j]) * table[(i, j)] - before + source(i, j)) * per_b;
        }
    }
}
