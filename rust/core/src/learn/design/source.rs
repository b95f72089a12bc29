//! What runs can teach, as a normal distribution.

use crate::Result;
use crate::base::dense::{Cholesky, Matrix, add_gram, add_product, product};

/// For a candidate, the roots of the slopes that a run there shows, and their nuggets.
pub(super) type SlopesAt<'a> = Box<dyn Fn(usize) -> Result<(Matrix, Vec<f64>)> + 'a>;

/// What it takes to condition on slopes.
struct Sloped<'a> {
    at: SlopesAt<'a>,
    root: Matrix,
    /// The directions `U` that are known, such that `R (I − U Uᵀ) Rᵀ` is left.
    known: Matrix,
}

/// Something unknown that causes error, with a normal distribution over the candidates. Its
/// covariance is conditioned on runs by Cholesky's method with pivoting.
pub(super) struct Source<'a> {
    /// Only its lower triangle is filled in.
    covariance: Matrix,
    /// The variance of what a run shows besides it.
    pub nugget: f64,
    /// At each candidate, the squared error that a variance of 1 causes. Where that is 0, a run says
    /// nothing of it.
    pub weights: Vec<f64>,
    /// What is left at each.
    pub variances: Vec<f64>,
    rounding: Vec<f64>,
    /// The most runs that it may ask for.
    pub quota: usize,
    /// One column of the factor per run.
    columns: Matrix,
    sloped: Option<Sloped<'a>>,
}

impl<'a> Source<'a> {
    pub fn new(covariance: Matrix, nugget: f64, weights: Vec<f64>) -> Result<Self> {
        Ok(Self {
            variances: (0..covariance.rows()).map(|i| covariance[(i, i)]).collect(),
            rounding: (0..covariance.rows())
                .map(|i| 1e-12 * covariance[(i, i)])
                .collect(),
            columns: Matrix::zeros(covariance.rows(), 0)?,
            quota: usize::MAX,
            sloped: None,
            covariance,
            nugget,
            weights,
        })
    }

    /// With the covariance `R Rᵀ`.
    pub fn of_root(root: &Matrix, nugget: f64, weights: Vec<f64>) -> Result<Self> {
        let mut covariance = Matrix::zeros(root.rows(), root.rows())?;
        add_gram(covariance.view_mut(), 1.0, root.view())?;
        Self::new(covariance, nugget, weights)
    }

    /// The same for runs that also show slopes. Its covariance has this `root`.
    pub fn with_slopes(mut self, root: Matrix, at: SlopesAt<'a>) -> Result<Self> {
        let known = Matrix::zeros(root.columns(), 0)?;
        self.sloped = Some(Sloped { at, root, known });
        Ok(self)
    }

    /// The squared error that it causes at a candidate.
    pub fn error(&self, at: usize) -> f64 {
        self.weights[at] * self.variances[at]
    }

    /// The variance of a run at a candidate, with a margin for rounding.
    pub fn variance_of_run(&self, at: usize) -> f64 {
        self.variances[at] + self.nugget + self.rounding[at] + f64::MIN_POSITIVE
    }

    /// The lower triangle of the covariance that is left.
    pub fn remaining(&self) -> &Matrix {
        &self.covariance
    }

    /// Takes the runs so far out of the covariance, for [`remaining`](Self::remaining).
    pub fn settle(&mut self) -> Result<()> {
        add_gram(self.covariance.view_mut(), -1.0, self.columns.view())?;
        self.columns = Matrix::zeros(self.covariance.rows(), 0)?;
        Ok(())
    }

    /// Conditions it on a run at a candidate.
    pub fn observe(&mut self, at: usize) -> Result<()> {
        if self.weights[at] == 0.0 {
            return Ok(());
        }
        let columns = match &mut self.sloped {
            Some(sloped) => sloped.observe(at, self.nugget)?,
            None => self.column(at)?,
        };
        for (variance, square) in self.variances.iter_mut().zip(columns.row_squares()?) {
            *variance = (*variance - square).max(0.0);
        }
        self.quota = self.quota.saturating_sub(1);
        self.columns.append(&columns)
    }

    /// The next column of the factor.
    fn column(&self, at: usize) -> Result<Matrix> {
        let earlier = self.columns.view();
        let explained = product(earlier, earlier.subrows(at, 1).transpose())?;
        let per_root = self.variance_of_run(at).sqrt().recip();
        Matrix::from_fn(earlier.nrows(), 1, |i, _| {
            (self.covariance[(i.max(at), i.min(at))] - explained[(i, 0)]) * per_root
        })
    }
}

impl Sloped<'_> {
    /// The next columns of the factor, for a run whose value has this `nugget`.
    fn observe(&mut self, at: usize, nugget: f64) -> Result<Matrix> {
        let (slopes, nuggets) = (self.at)(at)?;
        let shown = self.root.select(&[at])?.stacked(&slopes)?;
        let (along, mut new) = (
            product(shown.view(), self.known.view())?,
            shown.try_clone()?,
        );
        add_product(
            new.view_mut(),
            -1.0,
            along.view(),
            self.known.view().transpose(),
        )?;
        let (mut covariance, squares) = (
            product(new.view(), shown.view().transpose())?,
            shown.row_squares()?,
        );
        for (i, nugget) in [nugget].iter().chain(&nuggets).enumerate() {
            covariance[(i, i)] += nugget + 1e-10 * squares[i];
        }
        let Some(factor) = Cholesky::new(covariance)? else {
            return Matrix::zeros(self.root.rows(), 0);
        };
        factor.whiten(new.view_mut())?;
        self.known.append(&new.transposed()?)?;
        product(self.root.view(), new.view().transpose())
    }
}
