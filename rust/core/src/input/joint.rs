//! Inputs together: a Gaussian copula over their own distributions.
//!
//! Each correlated input carries its row of the correlation's Cholesky factor. So whatever holds
//! the inputs holds their joint distribution too.

use std::sync::Arc;

use faer::linalg::cholesky::llt::factor::LltError;
use faer::{Mat, Side};

use super::{Input, normal};
use crate::base::require;
use crate::base::sobol::Sobol;
use crate::interrupt::Pacer;
use crate::{Error, Result, limits};

/// The most inputs that are correlated with another.
pub const MAX_CORRELATED: usize = 2000;
/// The least diagonal entry of the Cholesky factor. Under it, an input is a function of the others.
const LEAST_OWN_SHARE: f64 = 1e-7;

/// A correlated input's row of the Cholesky factor, up to the diagonal. Its normal score is the dot
/// product of that with independent scores.
pub(super) type Link = Arc<[f64]>;

/// The `inputs`, with this correlation between the normal scores of those at the rising
/// `positions`. The `matrix` is square, and only its lower triangle is read.
pub fn correlate(inputs: &[Input], positions: &[usize], matrix: &[f64]) -> Result<Vec<Input>> {
    let count = positions.len();
    limits::check("correlated inputs", count, MAX_CORRELATED)?;
    require!(
        matrix.len() == count * count
            && positions.is_sorted_by(|a, b| a < b)
            && positions.iter().all(|&k| k < inputs.len())
            && matrix.iter().all(|entry| entry.abs() <= 1.0)
            && matrix.iter().step_by(count + 1).all(|&own| own == 1.0),
        "the correlation needs ones on its diagonal, entries from -1 to 1, and a row per position"
    );
    let refusal = |row: usize, cause: &str| Error::Input {
        input: positions[row],
        cause: cause.into(),
    };
    let impossible = "the correlation matrix is not positive definite: this input's correlations \
                      with those before it contradict theirs, or leave it no variation of its own";
    let factor = Mat::from_fn(count, count, |i, j| matrix[i * count + j])
        .llt(Side::Lower)
        .map_err(|LltError::NonPositivePivot { index }| refusal(index, impossible))?;
    let mut inputs: Vec<Input> = inputs.iter().map(Input::marginal).collect();
    for (row, &k) in positions.iter().enumerate() {
        if factor.L()[(row, row)] < LEAST_OWN_SHARE {
            return Err(refusal(row, impossible));
        }
        if inputs[k].is_constant() {
            return Err(refusal(row, "a constant can have no correlation"));
        }
        if inputs[k].is_unordered() && inputs[k].max_degree() > 1 {
            let cause = "labels have no order, and so no correlation: choose between numbers";
            return Err(refusal(row, cause));
        }
        inputs[k].link = Some((0..=row).map(|j| factor.L()[(row, j)]).collect());
    }
    Ok(inputs)
}

/// The joint distribution of some inputs.
#[derive(Clone, Debug)]
pub struct Joint {
    inputs: Vec<Input>,
    /// The position and the link of each correlated input.
    links: Vec<(usize, Link)>,
}

impl Joint {
    /// The `inputs` must hold all that were [correlated](correlate) together, in their order.
    pub fn new(inputs: &[Input]) -> Result<Self> {
        require!(!inputs.is_empty(), "at least one input is needed");
        let link = |(k, input): (usize, &Input)| Some((k, input.link.clone()?));
        let links: Vec<(usize, Link)> = inputs.iter().enumerate().filter_map(link).collect();
        require!(
            (links.iter().enumerate()).all(|(row, (_, link))| link.len() == row + 1),
            "the inputs are not those that were correlated together"
        );
        let inputs = inputs.to_vec();
        Ok(Self { inputs, links })
    }

    /// The inputs.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// Whether any inputs depend on each other.
    pub fn is_correlated(&self) -> bool {
        !self.links.is_empty()
    }

    /// The correlation between the normal scores of the inputs at two positions.
    pub fn correlation(&self, first: usize, second: usize) -> f64 {
        match (&self.inputs[first].link, &self.inputs[second].link) {
            _ if first == second => 1.0,
            (Some(a), Some(b)) => a.iter().zip(b.iter()).map(|(a, b)| a * b).sum(),
            _ => 0.0,
        }
    }

    /// Replaces rows of independent standard normal scores by points in the user's units.
    pub fn at_scores(&self, rows: &mut [f64]) -> Result<()> {
        self.each_row(rows, |row| {
            self.mix(row);
            for (x, input) in row.iter_mut().zip(&self.inputs) {
                *x = input.to_user(input.at_score(*x));
            }
        })
    }

    /// Undoes [`at_scores`](Self::at_scores). A choice's member has an interval of scores, and gets
    /// the median of that.
    pub fn scores(&self, rows: &mut [f64]) -> Result<()> {
        self.each_row(rows, |row| {
            for (x, input) in row.iter_mut().zip(&self.inputs) {
                *x = input.score(input.to_canonical(*x));
            }
            for (own, (k, link)) in self.links.iter().enumerate() {
                row[*k] = (row[*k] - self.weighted(&link[..own], row)) / link[own];
            }
        })
    }

    /// Turns independent uniform numbers on [0, 1] into a point of the Gaussian copula. The inputs'
    /// quantiles at those follow the joint distribution.
    pub fn couple(&self, shares: &mut [f64]) {
        for &(k, _) in &self.links {
            shares[k] = normal::quantile(shares[k]);
        }
        self.mix(shares);
        for &(k, _) in &self.links {
            shares[k] = normal::normal_cdf(shares[k]);
        }
    }

    /// Multiplies one point's independent scores by the Cholesky factor, which correlates them.
    pub(crate) fn mix(&self, scores: &mut [f64]) {
        for (k, link) in self.links.iter().rev() {
            scores[*k] = self.weighted(link, scores);
        }
    }

    /// Like [`mix`](Self::mix), for `count` points in a `tile` with one row of `width` per input.
    #[inline(always)]
    pub(crate) fn mix_columns(&self, tile: &mut [f64], width: usize, count: usize) {
        for (own, (k, link)) in self.links.iter().enumerate().rev() {
            let (earlier, scores) = tile.split_at_mut(k * width);
            let scores = &mut scores[..count];
            for score in scores.iter_mut() {
                *score *= link[own];
            }
            for (weight, (j, _)) in link[..own].iter().zip(&self.links) {
                for (score, other) in scores.iter_mut().zip(&earlier[j * width..]) {
                    *score += weight * other;
                }
            }
        }
    }

    fn weighted(&self, weights: &[f64], scores: &[f64]) -> f64 {
        let terms = weights.iter().zip(&self.links);
        terms.map(|(weight, (j, _))| weight * scores[*j]).sum()
    }

    fn each_row(&self, rows: &mut [f64], change: impl Fn(&mut [f64])) -> Result<()> {
        let (width, mut pacer) = (self.inputs.len(), Pacer::default());
        require!(
            rows.len().is_multiple_of(width) && rows.iter().all(|x| x.is_finite()),
            "each point needs {width} finite coordinates"
        );
        for row in rows.chunks_exact_mut(width) {
            pacer.advance(32 * width + self.links.len().pow(2))?;
            change(row);
        }
        Ok(())
    }
}

/// A Sobol' sequence with one coordinate per input. A constant takes up no dimension of it, so the
/// other inputs get the same points as without the constant.
pub(crate) fn sequence_for<'a>(
    inputs: impl Iterator<Item = &'a Input>,
    seed: u64,
) -> Result<Sobol> {
    let mut varying = 0_usize;
    let dimension = |input: &Input| {
        varying += usize::from(!input.is_constant());
        varying.saturating_sub(1)
    };
    let dimensions: Vec<usize> = inputs.map(dimension).collect();
    let sequence = Sobol::new(varying.max(1), seed)?;
    match varying == dimensions.len() {
        true => Ok(sequence),
        false => sequence.select(&dimensions),
    }
}
