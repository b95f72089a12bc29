//! From canonical points to the regression's variables: the warps, then the ridges.

use super::hyper::Hyper;
use crate::Result;
use crate::base::add_scaled;
use crate::input::{Bend, Input, MemberBasis, Recurrence, Warp};
use crate::learn::dense::{Matrix, dot};

/// The highest degree in a range, in a distribution, and in a ridge.
const RANGE_DEGREE: usize = 200;
const DISTRIBUTION_DEGREE: usize = 40;
const RIDGE_DEGREE: usize = 30;
/// A warp turns straight this far out in a distribution's tails, where the bend does no harm.
const SMOOTH_TAIL: f64 = 1e-7;
/// The step of the differences that differentiate a warp by its hyperparameters.
const STEP: f64 = 1e-6;

/// What never changes about the variables.
#[derive(Debug)]
pub(super) struct Domain {
    pub inputs: Vec<Input>,
    /// The orthonormal polynomials of each input, and last those of a ridge.
    recurrences: Vec<Recurrence>,
    /// Those of each choice whose recurrence loses digits.
    listed: Vec<Option<MemberBasis>>,
}

impl Domain {
    pub fn new(inputs: &[Input]) -> Result<Self> {
        let of_input = |input: &Input| {
            let top = if input.is_unordered() {
                input.max_degree()
            } else if input.is_uniform() {
                RANGE_DEGREE
            } else {
                DISTRIBUTION_DEGREE
            };
            let top = top.min(input.max_degree());
            match input.cases() {
                Some(_) => input.evened()?.recurrence(top),
                None => input.recurrence(input.stable_degree(top)?),
            }
        };
        let mut recurrences = inputs.iter().map(of_input).collect::<Result<Vec<_>>>()?;
        // A ridge is a sum with variance 1, so nearly normal. Polynomials for a bounded bell would
        // explode in the corners of the box.
        recurrences.push(Input::normal(0.0, 1.0)?.recurrence(RIDGE_DEGREE)?);
        Ok(Self {
            inputs: inputs.to_vec(),
            listed: inputs.iter().map(listed_basis).collect::<Result<_>>()?,
            recurrences,
        })
    }

    /// What gives a variable's polynomial of some degree at some place, unless its recurrence does.
    pub fn listed(&self, variable: usize) -> Option<impl Fn(usize, f64) -> f64> {
        let basis = self.listed.get(variable)?.as_ref()?;
        Some(move |degree, t| basis.value(degree, t))
    }

    pub fn recurrence(&self, variable: usize) -> &Recurrence {
        &self.recurrences[variable.min(self.inputs.len())]
    }

    pub fn max_degrees(&self, variables: usize) -> Vec<usize> {
        (0..variables)
            .map(|variable| self.recurrence(variable).a.len() - 1)
            .collect()
    }

    /// An input's standard deviation in its canonical coordinate.
    pub fn deviation(&self, input: usize) -> f64 {
        self.recurrences[input].b[1]
    }

    /// An input's mean in a warped coordinate, by Gauss's rule for a symmetric distribution.
    fn center(&self, input: usize, warp: Warp) -> f64 {
        let (mean, deviation) = (self.recurrences[input].a[0], self.deviation(input));
        (warp.value(mean - deviation) + warp.value(mean + deviation)) / 2.0
    }
}

/// The polynomials of labels, or of a few numbers that are spaced too unevenly for a recurrence.
fn listed_basis(input: &Input) -> Result<Option<MemberBasis>> {
    match input.is_irregular()? {
        true => input.evened()?.member_basis(input.max_degree()),
        false => Ok(None),
    }
}

/// The warp of an input, from its two hyperparameters.
///
/// It leaves the ends of a range in place, and the shoulders of a distribution, so that the input's
/// own orthonormal polynomials still suit the warped coordinate.
fn warp(input: &Input, skew: f64, stretch: f64) -> Warp {
    // A polynomial can already take any values at a few members.
    if input.cases().is_some() {
        return Warp::Identity;
    }
    let (skew, stretch) = (libm::tanh(skew), libm::expm1(stretch));
    let span = |low: f64, high: f64| ((low + high) / 2.0, (high - low) / 2.0);
    let from = span(
        input.quantile(SMOOTH_TAIL),
        input.quantile(1.0 - SMOOTH_TAIL),
    );
    let bend = |to| {
        Warp::Bend(Bend {
            skew,
            stretch,
            from,
            to,
        })
    };
    match (skew, stretch, input.is_uniform()) {
        (0.0, 0.0, _) => Warp::Identity,
        (_, 0.0, true) => Warp::Mobius(skew),
        (_, _, true) => Warp::Bend(Bend {
            skew,
            stretch,
            from: (0.0, 1.0),
            to: (0.0, 1.0),
        }),
        _ => {
            let (shoulders, unit) = ([0.1, 0.9].map(|p| input.quantile(p)), bend((0.0, 1.0)));
            let (wanted, got) = (
                span(shoulders[0], shoulders[1]),
                span(unit.value(shoulders[0]), unit.value(shoulders[1])),
            );
            let gain = wanted.1 / got.1;
            match gain.is_normal() && from.1 > 1e-50 {
                true => bend((wanted.0 - gain * got.0, gain)),
                false => Warp::Identity,
            }
        }
    }
}

/// The variables under one setting of the hyperparameters.
#[derive(Debug)]
pub(super) struct Variables {
    pub warps: Vec<Warp>,
    centers: Vec<f64>,
    /// Each ridge's direction among the standardised inputs, and its length before it was made 1.
    directions: Vec<(Vec<f64>, f64)>,
}

impl Variables {
    pub fn new(domain: &Domain, hyper: &Hyper) -> Self {
        let mut warps = vec![Warp::Identity; domain.inputs.len()];
        for (k, pair) in hyper.values[hyper.layout.warps.clone()]
            .chunks_exact(2)
            .enumerate()
        {
            warps[k] = warp(&domain.inputs[k], pair[0], pair[1]);
        }
        let direction = |ridge| {
            let raw = &hyper.values[hyper.layout.direction(ridge)];
            let length = dot(raw, raw).sqrt().max(1e-9);
            (raw.iter().map(|x| x / length).collect(), length)
        };
        Self {
            centers: (0..warps.len())
                .map(|k| domain.center(k, warps[k]))
                .collect(),
            directions: (0..hyper.ridges).map(direction).collect(),
            warps,
        }
    }

    /// The warped coordinates of canonical points.
    pub fn warp(&self, points: &Matrix) -> Result<Matrix> {
        Matrix::from_fn(points.rows(), points.columns(), |i, k| {
            self.warps[k].value(points[(i, k)])
        })
    }

    /// Adds a column per ridge to warped points.
    pub fn with_ridges(&self, domain: &Domain, mut warped: Matrix) -> Result<Matrix> {
        let mut ridges = Matrix::zeros(warped.rows(), self.directions.len())?;
        for (ridge, (direction, _)) in self.directions.iter().enumerate() {
            for (k, share) in direction.iter().enumerate() {
                let weight = share / domain.deviation(k);
                for (z, w) in ridges.column_mut(ridge).iter_mut().zip(warped.column(k)) {
                    *z += weight * (w - self.centers[k]);
                }
            }
        }
        warped.append(&ridges)?;
        Ok(warped)
    }

    /// The chain rule. Given something's `slopes` in the `variables` at each of the canonical
    /// `points`, calls `visit` with its slopes in each hyperparameter of the warps and ridges.
    pub fn pull_back(
        &self,
        (domain, hyper): (&Domain, &Hyper),
        (points, variables): (&Matrix, &Matrix),
        slopes: &Matrix,
        mut visit: impl FnMut(usize, &[f64]),
    ) {
        let (layout, runs) = (&hyper.layout, points.rows());
        let mut pulled = vec![0.0; runs];
        for (k, pair) in hyper.values[layout.warps.clone()]
            .chunks_exact(2)
            .enumerate()
        {
            let mut by_ridges = vec![0.0; runs];
            for (ridge, (direction, length)) in self.directions.iter().enumerate() {
                let (z, along) = (
                    variables.column(layout.inputs + ridge),
                    slopes.column(layout.inputs + ridge),
                );
                add_scaled(&mut by_ridges, direction[k] / domain.deviation(k), along);
                for (i, pulled) in pulled.iter_mut().enumerate() {
                    let standard = (variables[(i, k)] - self.centers[k]) / domain.deviation(k);
                    *pulled = along[i] * (standard - z[i] * direction[k]) / length;
                }
                visit(layout.direction(ridge).start + k, &pulled);
            }
            for (which, (skew, stretch)) in [(STEP, 0.0), (0.0, STEP)].into_iter().enumerate() {
                let [up, down] = [1.0, -1.0].map(|sign| {
                    warp(
                        &domain.inputs[k],
                        pair[0] + sign * skew,
                        pair[1] + sign * stretch,
                    )
                });
                let drift = domain.center(k, up) - domain.center(k, down);
                for (i, pulled) in pulled.iter_mut().enumerate() {
                    let shift = up.value(points[(i, k)]) - down.value(points[(i, k)]);
                    *pulled =
                        (slopes[(i, k)] * shift + by_ridges[i] * (shift - drift)) / (2.0 * STEP);
                }
                visit(layout.warps.start + 2 * k + which, &pulled);
            }
        }
    }
}
