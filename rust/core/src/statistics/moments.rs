//! Variances and Sobol indices, each one pass over the orthonormal coefficients.

use crate::base::require;
use crate::index::{Entry, LowerSet};
use crate::input::Input;
use crate::interrupt::Pacer;
use crate::limits::{self, MAX_VALUES};
use crate::polynomial::constant_outputs;
use crate::{Error, Grid, Result, memory};

/// A polynomial in an orthonormal basis, ready to have its variance split up.
pub struct Expansion<'a> {
    set: &'a LowerSet,
    coefficients: &'a [f64],
    /// Each output's largest coefficient past the mean, or infinity if the output is constant.
    /// Dividing by it keeps squares in range, and turns rounding noise into zero.
    units: Vec<f64>,
    /// Each output's variance, in its unit squared.
    totals: Vec<f64>,
}

impl<'a> Expansion<'a> {
    /// `coefficients` and the `values` that they interpolate have one row of outputs per index.
    pub fn new(set: &'a LowerSet, coefficients: &'a [f64], values: &[f64]) -> Result<Self> {
        require!(
            !values.is_empty() && values.len() == coefficients.len(),
            "coefficients and values need one row for each of {} nodes",
            set.len()
        );
        let is_constant = constant_outputs(values, values.len() / set.len())?;
        Self::with_constants(set, coefficients, &is_constant)
    }

    /// `coefficients` has one row of outputs per index. An output that `is_constant` gets no
    /// variance.
    pub fn with_constants(
        set: &'a LowerSet,
        coefficients: &'a [f64],
        is_constant: &[bool],
    ) -> Result<Self> {
        let outputs = is_constant.len();
        require!(
            outputs > 0 && coefficients.len() == outputs * set.len(),
            "the coefficients need one row for each of {} terms",
            set.len()
        );
        let mut units = memory::filled(f64::MIN_POSITIVE, outputs)?;
        let mut pacer = Pacer::default();
        for row in coefficients.chunks_exact(outputs).skip(1) {
            pacer.advance(outputs)?;
            for (unit, coefficient) in units.iter_mut().zip(row) {
                require!(
                    coefficient.is_finite(),
                    "the coefficients overflow: scale the model's output down"
                );
                *unit = unit.max(coefficient.abs());
            }
        }
        for output in (0..outputs).filter(|&output| is_constant[output]) {
            units[output] = f64::INFINITY;
        }
        let mut expansion = Self {
            set,
            coefficients,
            units,
            totals: Vec::new(),
        };
        expansion.totals = expansion.sum_squares(1, |_, slots| slots.push(0))?;
        Ok(expansion)
    }

    /// The standard deviation of each output; exactly 0 where it is constant up to rounding.
    pub fn deviations(&self) -> Vec<f64> {
        let deviation = |(&total, unit): (&f64, &f64)| match total {
            0.0 => 0.0,
            _ => total.sqrt() * unit,
        };
        self.totals.iter().zip(&self.units).map(deviation).collect()
    }

    /// The share of the variance that each input causes alone: one row of outputs per input.
    pub fn first_order(&self) -> Result<Vec<f64>> {
        self.shares(self.set.inputs(), |index, slots| {
            if let [only] = index {
                slots.push(only.input());
            }
        })
    }

    /// The share that each pair of inputs causes only together: one row of outputs per entry of
    /// a symmetric matrix with a zero diagonal.
    pub fn second_order(&self) -> Result<Vec<f64>> {
        let inputs = self.set.inputs();
        self.shares(inputs.saturating_mul(inputs), |index, slots| {
            if let [a, b] = index {
                let (a, b) = (a.input(), b.input());
                slots.extend([a * inputs + b, b * inputs + a]);
            }
        })
    }

    /// The share in which each input has a part: one row of outputs per input.
    pub fn total_order(&self) -> Result<Vec<f64>> {
        self.shares(self.set.inputs(), |index, slots| {
            slots.extend(index.iter().map(|entry| entry.input()));
        })
    }

    fn shares(&self, rows: usize, assign: impl Fn(&[Entry], &mut Vec<usize>)) -> Result<Vec<f64>> {
        let mut shares = self.sum_squares(rows, assign)?;
        let mut pacer = Pacer::default();
        for row in shares.chunks_exact_mut(self.units.len()) {
            pacer.advance(row.len())?;
            for (share, total) in row.iter_mut().zip(&self.totals) {
                if *share > 0.0 {
                    *share /= total;
                }
            }
        }
        Ok(shares)
    }

    /// Adds each term's squared coefficients to the rows that `assign` lists for its index.
    fn sum_squares(
        &self,
        rows: usize,
        assign: impl Fn(&[Entry], &mut Vec<usize>),
    ) -> Result<Vec<f64>> {
        let outputs = self.units.len();
        limits::check("Sobol indices", rows.saturating_mul(outputs), MAX_VALUES)?;
        let mut sums = memory::filled(0.0, rows * outputs)?;
        let (mut slots, mut pacer) = (Vec::new(), Pacer::default());
        let terms = self.set.iter().zip(self.coefficients.chunks_exact(outputs));
        for (index, coefficients) in terms.skip(1) {
            slots.clear();
            assign(index, &mut slots);
            pacer.advance(1 + slots.len() * outputs)?;
            for slot in &slots {
                let row = &mut sums[slot * outputs..][..outputs];
                for ((sum, coefficient), unit) in row.iter_mut().zip(coefficients).zip(&self.units)
                {
                    let scaled = coefficient / unit;
                    *sum += scaled * scaled;
                }
            }
        }
        Ok(sums)
    }
}

/// The integrals, over the box of the inputs' ranges, of outputs with these `means`.
pub fn integrals(grid: &Grid, means: &[f64]) -> Result<Vec<f64>> {
    integrals_over(grid.axes().iter().map(|axis| axis.input()), means)
}

/// The [`integrals`] over the ranges of any `inputs`.
pub fn integrals_over<'a>(
    inputs: impl IntoIterator<Item = &'a Input>,
    means: &[f64],
) -> Result<Vec<f64>> {
    // The volume alone may be out of range where the integral is not.
    let (mut mantissa, mut exponent) = (1.0, 0);
    for (position, input) in inputs.into_iter().enumerate() {
        if !input.is_range() {
            return Err(Error::Input {
                input: position,
                cause: "integral() needs ranges, and this is a distribution: mean() is the \
                        integral against the density"
                    .into(),
            });
        }
        let (low, high) = input.bounds();
        let (reduced, shift) = libm::frexp(mantissa * (high - low));
        (mantissa, exponent) = (reduced, exponent + shift);
    }
    let integral = |&mean: &f64| {
        let integral = libm::scalbn(mean * mantissa, exponent);
        require!(
            integral.is_finite() && (integral != 0.0 || mean == 0.0),
            "the integral does not fit a float, as the box has a volume of about 2^{exponent}: \
             use mean()"
        );
        Ok(integral)
    };
    means.iter().map(integral).collect()
}
