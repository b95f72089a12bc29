//! From canonical points to the regression's variables: the warps, then the ridges.

use super::hyper::{Hyper, Layout};
use crate::Result;
use crate::base::add_scaled;
use crate::input::{Bend, Input, MemberBasis, Piece, Recurrence, Warp};
use crate::learn::cuts::{Cut, Role, Shape};
use crate::learn::dense::{Matrix, dot};

/// The highest degree in a range, in a distribution, and in a ridge.
const RANGE_DEGREE: usize = 200;
const DISTRIBUTION_DEGREE: usize = 40;
const RIDGE_DEGREE: usize = 30;
/// A warp turns straight this far out in a distribution's tails, where the bend does no harm.
const SMOOTH_TAIL: f64 = 1e-7;
/// The step of the differences that differentiate a warp by its hyperparameters.
const STEP: f64 = 1e-6;

/// The narrowest piece.
const LEAST_WIDTH: f64 = 1e-5;
/// The least power at a singular end.
const LEAST_POWER: f64 = 0.1;

/// What a piece or a step ranges over.
pub(super) fn unit_range() -> Result<Input> {
    Input::range(-1.0, 1.0)
}

/// What never changes about the variables.
#[derive(Clone, Debug)]
pub(super) struct Domain {
    pub inputs: Vec<Input>,
    /// The orthonormal polynomials of each input, and last those of a ridge, a piece and a step.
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
        recurrences.push(unit_range()?.recurrence(RANGE_DEGREE)?);
        let (a, b) = (vec![0.0; 2], vec![0.0, 1.0]);
        recurrences.push(Recurrence { a, b });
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

    pub fn recurrence(&self, basis: usize) -> &Recurrence {
        &self.recurrences[basis]
    }

    /// The number of each variable's recurrence.
    fn bases(&self, hyper: &Hyper) -> Vec<usize> {
        let (inputs, pieces) = (self.inputs.len(), &hyper.layout.pieces);
        let basis = |variable: usize| match pieces.role(variable) {
            None => variable.min(inputs),
            Some(Role::Piece(..)) => inputs + 1,
            Some(Role::Step(_)) => inputs + 2,
        };
        (0..hyper.variables()).map(basis).collect()
    }

    pub fn max_degrees(&self, hyper: &Hyper) -> Vec<usize> {
        let top = |basis: usize| self.recurrences[basis].a.len() - 1;
        self.bases(hyper).into_iter().map(top).collect()
    }

    /// What the pieces of an input cover, in its canonical coordinate.
    fn span(&self, input: usize) -> (f64, f64) {
        let input = &self.inputs[input];
        let tail = if input.is_uniform() { 0.0 } else { SMOOTH_TAIL };
        (input.quantile(tail), input.quantile(1.0 - tail))
    }

    /// Whether the cuts are in order, and leave room for a piece on each side.
    pub fn suits(&self, cuts: &[Cut]) -> bool {
        let is_inside = |cut: &Cut| {
            let (low, high) = self.span(cut.input);
            match cut.shape {
                Shape::LowEnd => cut.place == low,
                Shape::HighEnd => cut.place == high,
                _ => (low + LEAST_WIDTH..high - LEAST_WIDTH).contains(&cut.place),
            }
        };
        let is_apart = |a: &Cut, b: &Cut| (a.input, a.place + LEAST_WIDTH) < (b.input, b.place);
        (cuts.iter()).all(|cut| cut.input < self.inputs.len() && is_inside(cut))
            && cuts.windows(2).all(|pair| is_apart(&pair[0], &pair[1]))
    }

    /// The warp of a variable, under `values` for the hyperparameters of a `layout`.
    fn warp(&self, layout: &Layout, values: &[f64], variable: usize) -> Warp {
        let input = layout.pieces.source(variable);
        let bend = values[layout.warps.clone()].get(2 * variable..2 * variable + 2);
        let (skew, stretch) = bend.map_or((0.0, 0.0), |pair| (pair[0], pair[1]));
        let place = |cut: usize| values[layout.places.start + cut];
        let (below, above) = match layout.pieces.role(variable) {
            None if bend.is_none() => return Warp::Identity,
            None => return warp(&self.inputs[input], skew, stretch),
            Some(Role::Step(cut)) => return Warp::Step(place(cut)),
            Some(Role::Piece(below, above)) => (below, above),
        };
        let power = |cut: Option<usize>, side: usize| {
            let cut = cut.filter(|&cut| layout.pieces.cuts[cut].shape.powers()[side]);
            let power = |cut| libm::exp(values[layout.powers.start + 2 * cut + side]) / 2.0;
            cut.map_or(1.0, power).clamp(LEAST_POWER, 1.0)
        };
        // Far out in a distribution, a polynomial for a range would explode.
        let (span, is_open) = (self.span(input), !self.inputs[input].is_uniform());
        Warp::Piece(Piece {
            span: (below.map_or(span.0, place), above.map_or(span.1, place)),
            holds: (below.is_some() || is_open, above.is_some() || is_open),
            powers: (power(below, 1), power(above, 0)),
            skew: libm::tanh(skew),
            stretch: libm::expm1(stretch),
        })
    }

    /// An input's standard deviation in its canonical coordinate.
    pub fn deviation(&self, input: usize) -> f64 {
        self.recurrences[input].b[1]
    }

    /// An input's mean in a warped coordinate, by Gauss's rule for a symmetric distribution.
    fn center(&self, input: usize, warp: Warp) -> f64 {
        if !warp.is_smooth() {
            return 0.0;
        }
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
    /// These four have an entry for each variable that is no ridge.
    pub sources: Vec<usize>,
    pub warps: Vec<Warp>,
    pub deviations: Vec<f64>,
    centers: Vec<f64>,
    /// The number of each variable's polynomials in the domain.
    pub bases: Vec<usize>,
    /// Each ridge's direction among the standardised inputs, and its length before it was made 1.
    directions: Vec<(Vec<f64>, f64)>,
}

impl Variables {
    pub fn new(domain: &Domain, hyper: &Hyper) -> Self {
        let layout = &hyper.layout;
        let warps = (0..layout.pieces.len()).map(|k| domain.warp(layout, &hyper.values, k));
        let warps: Vec<Warp> = warps.collect();
        let deviation = |(k, warp): (usize, &Warp)| match warp.is_smooth() {
            true => domain.deviation(k),
            false => 1.0,
        };
        let direction = |ridge| {
            let raw = &hyper.values[hyper.layout.direction(ridge)];
            let length = dot(raw, raw).sqrt().max(1e-9);
            (raw.iter().map(|x| x / length).collect(), length)
        };
        Self {
            centers: (0..warps.len())
                .map(|k| domain.center(k, warps[k]))
                .collect(),
            sources: (0..warps.len()).map(|k| layout.pieces.source(k)).collect(),
            deviations: warps.iter().enumerate().map(deviation).collect(),
            bases: domain.bases(hyper),
            directions: (0..hyper.ridges).map(direction).collect(),
            warps,
        }
    }

    /// The warped coordinates of canonical points.
    pub fn warp(&self, points: &Matrix) -> Result<Matrix> {
        Matrix::from_fn(points.rows(), self.warps.len(), |i, k| {
            self.warps[k].value(points[(i, self.sources[k])])
        })
    }

    /// Adds a column per ridge to warped points.
    pub fn with_ridges(&self, mut warped: Matrix) -> Result<Matrix> {
        let mut ridges = Matrix::zeros(warped.rows(), self.directions.len())?;
        for (ridge, (direction, _)) in self.directions.iter().enumerate() {
            for (k, share) in direction.iter().enumerate() {
                let weight = share / self.deviations[k];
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
        let (layout, runs, warped) = (&hyper.layout, points.rows(), self.warps.len());
        let mut pulled = vec![0.0; runs];
        let mut by_ridges = vec![vec![0.0; runs]; warped];
        for (k, by_ridges) in by_ridges.iter_mut().enumerate() {
            for (ridge, (direction, length)) in self.directions.iter().enumerate() {
                let (z, along) = (
                    variables.column(warped + ridge),
                    slopes.column(warped + ridge),
                );
                add_scaled(by_ridges, direction[k] / self.deviations[k], along);
                for (i, pulled) in pulled.iter_mut().enumerate() {
                    let standard = (variables[(i, k)] - self.centers[k]) / self.deviations[k];
                    *pulled = along[i] * (standard - z[i] * direction[k]) / length;
                }
                visit(layout.direction(ridge).start + k, &pulled);
            }
        }
        let mut values = hyper.values.clone();
        let mut by_differences = |place: usize, moved: &[usize]| {
            pulled.fill(0.0);
            for &k in moved
                .iter()
                .filter(|&&k| !matches!(self.warps[k], Warp::Step(_)))
            {
                let [up, down] = [STEP, -STEP].map(|step| {
                    values[place] = hyper.values[place] + step;
                    domain.warp(layout, &values, k)
                });
                let drift = domain.center(k, up) - domain.center(k, down);
                for (i, &t) in points.column(self.sources[k]).iter().enumerate() {
                    let shift = up.value(t) - down.value(t);
                    pulled[i] +=
                        (slopes[(i, k)] * shift + by_ridges[k][i] * (shift - drift)) / (2.0 * STEP);
                }
            }
            values[place] = hyper.values[place];
            visit(place, &pulled);
        };
        for (number, place) in layout.warps.clone().enumerate() {
            by_differences(place, &[number / 2]);
        }
        for (i, cut) in layout.pieces.cuts.iter().enumerate() {
            let moved: Vec<usize> = layout.pieces.of_input(cut.input).collect();
            if cut.slides() {
                by_differences(layout.places.start + i, &moved);
            }
            for side in (0..2).filter(|&side| cut.shape.powers()[side]) {
                by_differences(layout.powers.start + 2 * i + side, &moved);
            }
        }
    }

    /// The input and the warp of each variable that is no ridge.
    pub fn with_sources(&self) -> Vec<(usize, Warp)> {
        (self.sources.iter().copied().zip(self.warps.iter().copied())).collect()
    }
}
