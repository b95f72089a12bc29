//! A choice's orthonormal polynomials, by their values at its members.
//!
//! Their three-term recurrence loses all digits as the degree nears the number of members, and much
//! sooner if those are spaced unevenly. Newton polynomials are products, so their values keep every
//! digit, and on Leja nodes they are far from parallel. So these are orthogonalised instead.

use crate::base::{add_scaled, require};
use crate::interrupt::Pacer;
use crate::{Result, memory};

/// The first few orthonormal polynomials of a choice.
#[derive(Clone, Debug)]
pub(crate) struct MemberBasis {
    /// The members' canonical coordinates, rising.
    places: Vec<f64>,
    /// For each degree, the values at the members, times the square roots of their weights.
    columns: Vec<Vec<f64>>,
    /// For each degree, the orthonormal coefficients of the Newton polynomial that is 1 at its node.
    pub(super) shares: Vec<Vec<f64>>,
}

impl MemberBasis {
    /// One polynomial for each of the `nodes`, which are among the `places`.
    pub(super) fn new(places: &[f64], weights: &[f64], nodes: &[f64]) -> Result<Self> {
        let dot = |p: &[f64], q: &[f64]| p.iter().zip(q).map(|(p, q)| p * q).sum::<f64>();
        let mut newton: Vec<f64> = weights.iter().map(|w| w.sqrt()).collect();
        let (mut columns, mut shares) = (vec![newton.clone()], vec![vec![1.0]]);
        let (mut sign, mut pacer) = (1.0, Pacer::default());
        for degree in 1..nodes.len() {
            for (value, t) in newton.iter_mut().zip(places) {
                *value *= t - nodes[degree - 1];
            }
            let own = nearest(places, nodes[degree]);
            let scale = weights[own].sqrt() / newton[own];
            require!(
                scale.is_normal(),
                "floating point cannot resolve the members"
            );
            newton.iter_mut().for_each(|value| *value *= scale);
            sign *= scale.signum();

            let (mut rest, mut row) = (memory::copied(&newton)?, vec![0.0; degree]);
            // Gram–Schmidt, twice: the second pass removes the rounding errors of the first.
            for j in (0..degree).chain(0..degree) {
                pacer.advance(rest.len())?;
                let overlap = dot(&rest, &columns[j]);
                add_scaled(&mut rest, -overlap, &columns[j]);
                row[j] += overlap;
            }
            // An orthonormal polynomial's leading coefficient is positive.
            let length = sign * dot(&rest, &rest).sqrt();
            require!(
                length.is_normal(),
                "floating point cannot resolve the members"
            );
            rest.iter_mut().for_each(|value| *value /= length);
            row.push(length);
            columns.push(rest);
            shares.push(row);
        }
        Ok(Self {
            places: memory::copied(places)?,
            columns,
            shares,
        })
    }

    /// For each degree, the root mean square error of the recurrence with these coefficients.
    pub(super) fn errors_of(&self, a: &[f64], b: &[f64]) -> Vec<f64> {
        let (mut before, mut last) = (vec![0.0; self.places.len()], self.columns[0].clone());
        let mut errors = vec![0.0];
        for (j, column) in self.columns[1..].iter().enumerate() {
            for ((before, last), t) in before.iter_mut().zip(&last).zip(&self.places) {
                *before = ((t - a[j]) * last - b[j] * *before) / b[j + 1];
            }
            std::mem::swap(&mut before, &mut last);
            let squares = last.iter().zip(column).map(|(p, q)| (p - q) * (p - q));
            errors.push(squares.sum::<f64>().sqrt());
        }
        errors
    }

    /// The polynomial of this `degree` at the member that is nearest to the canonical `t`.
    pub(crate) fn value(&self, degree: usize, t: f64) -> f64 {
        let place = nearest(&self.places, t);
        self.columns[degree][place] / self.columns[0][place]
    }
}

/// The position of the one among `rising` numbers that is nearest to `x`.
pub(super) fn nearest(rising: &[f64], x: f64) -> usize {
    let above = rising[..rising.len() - 1].partition_point(|&value| value < x);
    above - usize::from(above > 0 && x - rising[above - 1] < rising[above] - x)
}
