//! Exact second derivatives, term by term.
//!
//! A term is a product of a few factors, each a function of one input. The chain rule through the
//! coordinate and the warp goes into the factors, so the sums come out in the user's units.

use super::domain::{Domain, Outside, Verdict};
use super::points::Points;
use crate::base::require;
use crate::interrupt::Pacer;
use crate::polynomial::Scale;
use crate::{Approximation, Error, Result, memory};

/// Points that are worked on together, so that the loops over them are vectorised.
const TOGETHER: usize = 8;
/// With more sums than this per point, the points go one by one.
const MOST_SUMS: usize = 1 << 16;

/// Writes the second derivatives by point, output, input and input. They are always computed in
/// double precision.
pub fn hessians(
    approximation: &Approximation,
    points: &dyn Points,
    outside: Outside,
    out: &mut [f64],
) -> Result<()> {
    let inputs = approximation.inputs().len();
    let width = (inputs * inputs).saturating_mul(approximation.outputs());
    require!(
        points.inputs() == inputs
            && !points.is_canonical()
            && points.count().checked_mul(width) == Some(out.len()),
        "each point needs {inputs} coordinates, and room for {width} second derivatives"
    );
    let sums = (inputs * inputs).saturating_mul(approximation.polynomial().outputs());
    match points.count() {
        0 => Ok(()),
        2.. if sums <= MOST_SUMS => {
            Block::<TOGETHER>::new(approximation)?.run(points, outside, out)
        }
        _ => Block::<1>::new(approximation)?.run(points, outside, out),
    }
}

/// A function of one input at `L` points: its values, and its first and second derivatives.
type Jet<const L: usize> = [[f64; L]; 3];

/// The work on `L` points.
struct Block<'a, const L: usize> {
    approximation: &'a Approximation,
    domains: Vec<Domain>,
    /// For each variable, its basis functions by degree.
    factors: Vec<Vec<Jet<L>>>,
    /// For each place, each of the polynomial's values. The first place is for the value itself,
    /// one per input follows for the gradient, and then one per pair for the lower triangle.
    sums: Vec<[f64; L]>,
    pacer: Pacer,
}

#[inline(always)]
fn times<const L: usize>(a: [f64; L], b: [f64; L]) -> [f64; L] {
    std::array::from_fn(|lane| a[lane] * b[lane])
}

/// The place of a second derivative among the sums.
#[inline(always)]
fn place_of(inputs: usize, a: usize, b: usize) -> usize {
    let (row, column) = (a.max(b), a.min(b));
    1 + inputs + row * (row + 1) / 2 + column
}

impl<'a, const L: usize> Block<'a, L> {
    fn new(approximation: &'a Approximation) -> Result<Self> {
        let (inputs, polynomial) = (approximation.inputs(), approximation.polynomial());
        let degrees = polynomial.grid().set().max_degrees().iter();
        let places = place_of(inputs.len(), inputs.len(), 0);
        Ok(Self {
            approximation,
            domains: (inputs.iter()).map(Domain::new).collect(),
            factors: degrees
                .map(|degree| memory::filled([[1.0; L], [0.0; L], [0.0; L]], degree + 1))
                .collect::<Result<_>>()?,
            sums: memory::filled([0.0; L], places.saturating_mul(polynomial.outputs()))?,
            pacer: Pacer::default(),
        })
    }

    fn run(mut self, points: &dyn Points, outside: Outside, out: &mut [f64]) -> Result<()> {
        let (inputs, width) = (points.inputs(), out.len() / points.count());
        let mut tile = memory::filled(0.0, inputs * TOGETHER)?;
        let mut verdicts = Vec::new();
        for (first, out) in (0..).step_by(L).zip(out.chunks_mut(L * width)) {
            let count = out.len() / width;
            points.read(first..first + count, &mut tile, TOGETHER);
            let mut is_missing = [false; L];
            for lane in 0..count {
                verdicts.clear();
                for (input, domain) in self.domains.iter().enumerate() {
                    let x = tile[input * TOGETHER + lane];
                    verdicts.push(match domain.judge(x, points.epsilon(), outside) {
                        // Labels have no neighbours to move towards.
                        Verdict::At(x) => (x, !self.approximation.inputs()[input].is_unordered()),
                        Verdict::Clipped(x) => (x, false),
                        Verdict::Missing => {
                            is_missing[lane] = true;
                            (domain.stand_in(), false)
                        }
                        Verdict::Refused => {
                            let cause = domain.refusal(x, first + lane);
                            return Err(Error::Input { input, cause });
                        }
                    });
                }
                self.set_factors(lane, &verdicts);
            }
            self.add_terms()?;
            for (lane, out) in out.chunks_exact_mut(width).enumerate() {
                self.write(lane, out)?;
                if is_missing[lane] {
                    out.fill(f64::NAN);
                } else if !out.iter().all(|x| x.is_finite()) {
                    return Err(Error::Invalid(format!(
                        "the second derivatives overflow at point {}",
                        first + lane
                    )));
                }
            }
        }
        Ok(())
    }

    /// For one point: each input's value, and whether it is free to move.
    fn set_factors(&mut self, lane: usize, point: &[(f64, bool)]) {
        let approximation = self.approximation;
        let axes = approximation.polynomial().grid().axes();
        let variables = approximation.variables().zip(axes);
        for (((input, warp), axis), factors) in variables.zip(&mut self.factors) {
            let ((x, is_free), coordinate) =
                (point[input], approximation.inputs()[input].coordinate());
            let (t, rate) = (coordinate.value(x), coordinate.slope(x));
            let bend = (coordinate.singularity()).map_or(0.0, |origin| -rate / (x - origin));
            let (slope, curvature) = match is_free {
                true => (
                    warp.slope(t) * rate,
                    warp.curvature(t) * rate * rate + warp.slope(t) * bend,
                ),
                false => (0.0, 0.0),
            };
            let (u, mut jet) = (warp.value(t), [1.0, 0.0, 0.0]);
            let steps = axis.nodes().iter().zip(axis.scales());
            for (factor, (node, scale)) in factors[1..].iter_mut().zip(steps) {
                let gap = u - node;
                jet = [
                    scale * jet[0] * gap,
                    scale * (jet[1] * gap + jet[0] * slope),
                    scale * (jet[2] * gap + 2.0 * jet[1] * slope + jet[0] * curvature),
                ];
                for (row, number) in factor.iter_mut().zip(jet) {
                    row[lane] = number;
                }
            }
        }
    }

    fn add_terms(&mut self) -> Result<()> {
        let (polynomial, sources) = (
            self.approximation.polynomial(),
            self.approximation.sources(),
        );
        let (inputs, rank) = (self.domains.len(), polynomial.outputs());
        self.sums.fill([0.0; L]);
        // The product of the factors after each one. Dividing instead would fail at the nodes.
        let mut after = Vec::new();
        let terms = polynomial.grid().set().iter();
        for (index, surpluses) in terms.zip(polynomial.surpluses().chunks_exact(rank)) {
            self.pacer.advance(L * rank * (1 + index.len()).pow(2))?;
            let factor = |k: usize| &self.factors[index[k].input()][index[k].degree()];
            let mut add = |place: usize, product: [f64; L]| {
                for (sum, surplus) in self.sums[place * rank..].iter_mut().zip(surpluses) {
                    *sum = std::array::from_fn(|lane| sum[lane] + surplus * product[lane]);
                }
            };
            after.clear();
            after.resize(index.len(), [1.0; L]);
            for k in (1..index.len()).rev() {
                after[k - 1] = times(after[k], factor(k)[0]);
            }
            let mut before = [1.0; L];
            for a in 0..index.len() {
                let (input, others) = (sources[index[a].input()], times(before, after[a]));
                add(1 + input, times(others, factor(a)[1]));
                add(place_of(inputs, input, input), times(others, factor(a)[2]));
                let mut so_far = times(before, factor(a)[1]);
                for b in a + 1..index.len() {
                    let other = sources[index[b].input()];
                    // Two variables of one input meet in both orders.
                    let orders = [if other == input { 2.0 } else { 1.0 }; L];
                    let product = times(times(so_far, factor(b)[1]), times(after[b], orders));
                    add(place_of(inputs, input, other), product);
                    so_far = times(so_far, factor(b)[0]);
                }
                before = times(before, factor(a)[0]);
            }
            add(0, before);
        }
        Ok(())
    }

    /// From one point's sums, through the output map.
    fn write(&mut self, lane: usize, out: &mut [f64]) -> Result<()> {
        let (map, inputs) = (self.approximation.output_map(), self.domains.len());
        let rank = self.approximation.polynomial().outputs();
        let picked = map.pick.map(|pick| {
            let parts: Vec<f64> = self.sums[..rank].iter().map(|sum| sum[lane]).collect();
            pick.position(&parts)
        });
        for (output, out) in out.chunks_exact_mut(inputs * inputs).enumerate() {
            self.pacer.advance(out.len() * rank)?;
            let at = |place: usize| {
                let sums = &self.sums[place * rank..][..rank];
                let Some(mixing) = &map.mixing else {
                    return sums[picked.unwrap_or(output)][lane];
                };
                let modes = mixing.modes()[output..].iter().step_by(mixing.outputs());
                modes.zip(sums).map(|(mode, sum)| mode * sum[lane]).sum()
            };
            let offset = (map.mixing.as_ref()).map_or(0.0, |mixing| mixing.offsets()[output]);
            let scale = map.scales.get(output).copied().unwrap_or_default();
            let (slope, bend) = inverse_derivatives(scale, offset + at(0));
            for a in 0..inputs {
                for b in 0..=a {
                    let mut entry = slope * at(place_of(inputs, a, b));
                    if bend != 0.0 {
                        entry += bend * at(1 + a) * at(1 + b);
                    }
                    (out[a * inputs + b], out[b * inputs + a]) = (entry, entry);
                }
            }
        }
        Ok(())
    }
}

/// The first and second derivative of the output by the polynomial's value `g`.
fn inverse_derivatives(scale: Scale, g: f64) -> (f64, f64) {
    let value = scale.inverse(g);
    let slope = scale.slope(value).recip();
    let bend = match scale {
        Scale::Identity => 0.0,
        Scale::Power {
            origin,
            unit,
            power,
            ends,
        } => match (ends.0..=ends.1).contains(&((value - origin) / unit)) {
            true => (1.0 - power) * slope * (slope / (value - origin)),
            false => 0.0,
        },
    };
    (slope, bend)
}
