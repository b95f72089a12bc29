//! The paper's model of decay, `|c[ν]| ≈ exp(-C - α · ν - β · ln(ν + 1))`, and its fit.

mod normal_equations;

use normal_equations::NormalEquations;

use crate::index::{Entry, LowerSet};
use crate::polynomial::curved_weight;
use crate::{Interpolant, OutputScales, Result};

/// Coefficients under this share of the spread are zeros of a symmetric model, blurred by its
/// solver. They would wreck a fit of logarithms.
const CUTOFF: f64 = 1e-10;
/// The cutoff stays this far under the newest coefficients, so that it never caps the accuracy.
const CUTOFF_MARGIN: f64 = 1e-3;

/// What the decay is fitted to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Basis {
    /// Coefficients of the orthonormal polynomials: Legendre's, for a range.
    Orthonormal,
    /// Surpluses, the coefficients of the Newton form.
    Surplus,
}

/// Which fit to make.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DecayModel {
    /// The coefficients to fit.
    pub basis: Basis,
    /// Whether to fit β as well as α.
    pub curved: bool,
}

/// A fitted decay, for coefficients in units of their output's spread.
#[derive(Clone, Debug, PartialEq)]
pub struct Decay {
    /// `C`.
    pub constant: f64,
    /// The exponential rate of each input, positive after the paper's ad hoc correction.
    pub alpha: Vec<f64>,
    /// The algebraic rate of each input.
    pub beta: Vec<f64>,
}

impl DecayModel {
    /// The size of each coefficient that the fit looks at, the largest over the outputs.
    pub(crate) fn sizes(
        self,
        interpolant: &Interpolant,
        scales: &OutputScales,
    ) -> Result<Vec<f64>> {
        let set = interpolant.grid().set();
        match self.basis {
            Basis::Orthonormal => scales.sizes(set, &interpolant.coefficients()?),
            Basis::Surplus => scales.sizes(set, interpolant.surpluses()),
        }
    }

    /// Fits the decay of an interpolant's coefficients by least squares on their logarithms.
    pub fn fit(self, interpolant: &Interpolant, scales: &OutputScales) -> Result<Decay> {
        let sizes = self.sizes(interpolant, scales)?;
        self.fit_above(interpolant.grid().set(), &sizes, CUTOFF)
    }

    /// The fit that steers growth, whose cutoff sinks with the newest coefficients.
    pub(crate) fn fit_sizes(self, set: &LowerSet, sizes: &[f64]) -> Result<Decay> {
        let newest = sizes[sizes.len() * 3 / 4..]
            .iter()
            .copied()
            .fold(0.0, f64::max);
        self.fit_above(set, sizes, CUTOFF.min(CUTOFF_MARGIN * newest))
    }

    fn fit_above(self, set: &LowerSet, sizes: &[f64], cutoff: f64) -> Result<Decay> {
        let rows = set.iter().zip(sizes).filter(|&(_, &size)| size > cutoff);
        let equations = NormalEquations::new(set, rows.map(|(index, size)| (index, -size.ln())))?;
        let (constant, rates) = equations.solve(self.curved)?;

        // An input with no coefficient above the cutoff falls to it at once, if it was tried.
        let vanishing = (-cutoff.max(f64::EPSILON).ln() - constant).max(1.0);
        let rate = |(fitted, &top): (&Option<[f64; 2]>, &usize)| {
            let [alpha, beta] = fitted.unwrap_or([if top > 0 { vanishing } else { 0.0 }, 0.0]);
            (alpha, beta)
        };
        let (mut alpha, mut beta): (Vec<f64>, Vec<f64>) =
            rates.iter().zip(set.max_degrees()).map(rate).unzip();

        // The ad hoc correction: an input that seems to diverge is taken to converge slowly.
        let converging = rates
            .iter()
            .flatten()
            .map(|[alpha, _]| *alpha)
            .filter(|&alpha| alpha > 0.0);
        let slowest = converging.reduce(f64::min).unwrap_or(1.0);
        for (alpha, beta) in alpha
            .iter_mut()
            .zip(&mut beta)
            .filter(|(alpha, _)| **alpha <= 0.0)
        {
            // A negative α comes with a large β, which alone would starve the input. So β gives
            // back what α gains at degree 1.
            if *beta > 0.0 {
                *beta = (*beta + (*alpha - slowest) / std::f64::consts::LN_2).max(0.0);
            }
            *alpha = slowest;
        }
        Ok(Decay {
            constant,
            alpha,
            beta,
        })
    }
}

impl Decay {
    /// Minus the logarithm of the largest coefficient predicted at or above `index`, up to a
    /// constant. It never falls as a degree rises, so its level sets are lower sets.
    pub fn weight(&self, index: &[Entry]) -> f64 {
        let term = |entry: &Entry| {
            let (alpha, beta) = (self.alpha[entry.input()], self.beta[entry.input()]);
            curved_weight(alpha, beta, entry.degree()) - curved_weight(alpha, beta, 0)
        };
        index.iter().map(term).sum()
    }
}
