//! Variances and Sobol indices, each one pass over the orthonormal coefficients.

use crate::base::require;
use crate::index::{Entry, LowerSet};
use crate::input::Input;
use crate::interrupt::Pacer;
use crate::limits::{self, MAX_VALUES};
use crate::polynomial::constant_outputs;
use crate::{Error, Grid, Result, memory};

/// A kind of Sobol index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// The share of the variance that one group causes alone.
    First,
    /// The share that two cause only together.
    Second,
    /// The share of all terms that involve one group, interactions included.
    Total,
}

/// A polynomial in an orthonormal basis, ready to have its variance split up.
pub struct Expansion<'a> {
    set: &'a LowerSet,
    coefficients: &'a [f64],
    /// Each output's largest coefficient but the mean, or infinity if the output is constant.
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
        self.of_inputs(Order::First)
    }

    /// The share that each pair of inputs causes only together: one row of outputs per entry of
    /// a symmetric matrix with a zero diagonal.
    pub fn second_order(&self) -> Result<Vec<f64>> {
        self.of_inputs(Order::Second)
    }

    /// Each input's total Sobol index, interactions included: one row of outputs per input.
    pub fn total_order(&self) -> Result<Vec<f64>> {
        self.of_inputs(Order::Total)
    }

    fn of_inputs(&self, order: Order) -> Result<Vec<f64>> {
        self.of_groups(order, &Vec::from_iter(0..self.set.inputs()))
    }

    /// The same as [`first_order`](Self::first_order), [`second_order`](Self::second_order) or
    /// [`total_order`](Self::total_order), with groups in place of inputs. `group_of` numbers each
    /// input's group, from 0.
    pub fn of_groups(&self, order: Order, group_of: &[usize]) -> Result<Vec<f64>> {
        require!(
            group_of.len() == self.set.inputs() && group_of.iter().all(|&g| g < group_of.len()),
            "each input needs a group, and there cannot be more groups than inputs"
        );
        let groups = group_of.iter().max().map_or(0, |last| last + 1);
        let rows = match order {
            Order::Second => groups.saturating_mul(groups),
            Order::First | Order::Total => groups,
        };
        self.shares(rows, |index, slots| {
            slots.extend(index.iter().map(|entry| group_of[entry.input()]));
            slots.sort_unstable();
            slots.dedup();
            match (order, slots.as_mut_slice()) {
                (Order::Total, _) | (Order::First, [_]) => {}
                (Order::Second, [a, b]) => (*a, *b) = (*a * groups + *b, *b * groups + *a),
                _ => slots.clear(),
            }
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
        if input.is_constant() {
            continue;
        }
        if input.is_correlated() {
            return Err(Error::Input {
                input: position,
                cause: "integral() needs independent ranges, and this one is correlated: mean() \
                        is the integral against the density"
                    .into(),
            });
        }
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
