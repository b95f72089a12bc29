//! Exact second derivatives, term by term.
//!
//! A term is a product of a few factors, each a function of one input. The chain rule through the
//! coordinate and the warp goes into the factors, so the sums come out in the user's units. A
//! ridge counts as a further input, until the chain rule takes it back to the real ones.

use super::domain::{Domain, Outside, Verdict};
use super::mapped::MapProgram;
use super::points::Points;
use crate::base::{Jet, Link, add_scaled, require};
use crate::interrupt::Pacer;
use crate::polynomial::Chain;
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
    let sums = approximation
        .chains()
        .map(|chain| count_sums(chain, inputs));
    match points.count() {
        0 => Ok(()),
        2.. if sums.fold(0, usize::saturating_add) <= MOST_SUMS => {
            run::<TOGETHER>(approximation, points, outside, out)
        }
        _ => run::<1>(approximation, points, outside, out),
    }
}

/// A function of one input at `L` points: its values, and its first and second derivatives.
type Factor<const L: usize> = [[f64; L]; 3];

/// The work on one chain at `L` points.
struct Sums<'a, const L: usize> {
    chain: &'a Chain,
    map: MapProgram,
    inputs: usize,
    /// For each axis, the input that it follows. Ridges are numbered after the inputs.
    sources: Vec<usize>,
    /// For each axis, its basis functions by degree.
    factors: Vec<Vec<Factor<L>>>,
    /// For each ridge and input, the ridge's first and second derivative.
    ridges: Vec<[[f64; 2]; L]>,
    /// For each [place](place_of), each of the polynomial's values.
    sums: Vec<[f64; L]>,
}

#[inline(always)]
fn times<const L: usize>(a: [f64; L], b: [f64; L]) -> [f64; L] {
    std::array::from_fn(|lane| a[lane] * b[lane])
}

/// The place of a second derivative. The first place is for the value itself, one per input follows
/// for the gradient, and then one per pair for the lower triangle.
#[inline(always)]
fn place_of(inputs: usize, a: usize, b: usize) -> usize {
    let (row, column) = (a.max(b), a.min(b));
    1 + inputs + row * (row + 1) / 2 + column
}

fn count_places(inputs: usize) -> usize {
    place_of(inputs, inputs, 0)
}

fn count_sums(chain: &Chain, inputs: usize) -> usize {
    count_places(inputs + chain.ridges().len()).saturating_mul(chain.polynomial().outputs())
}

fn run<const L: usize>(
    approximation: &Approximation,
    points: &dyn Points,
    outside: Outside,
    out: &mut [f64],
) -> Result<()> {
    let (inputs, width) = (points.inputs(), out.len() / points.count());
    let domains = Domain::all(approximation);
    let chains = approximation
        .chains()
        .map(|own| Sums::<L>::new(own, inputs));
    let mut chains = chains.collect::<Result<Vec<_>>>()?;
    let blocks = approximation.blocks();
    let maps = Vec::from_iter(blocks.iter().map(|block| MapProgram::from(&block.map)));
    let mut tile = memory::filled(0.0, inputs * TOGETHER)?;
    let (mut point, mut jets, mut pacer) = (Vec::new(), Vec::new(), Pacer::default());
    for (first, out) in (0..).step_by(L).zip(out.chunks_mut(L * width)) {
        let count = out.len() / width;
        points.read(first..first + count, &mut tile, TOGETHER);
        let mut is_missing = [false; L];
        for lane in 0..count {
            point.clear();
            for (input, domain) in domains.iter().enumerate() {
                let x = tile[input * TOGETHER + lane];
                point.push(match domain.judge(x, points.epsilon(), outside) {
                    Verdict::At(x) => domain.jet(x, true),
                    Verdict::Clipped(x) => domain.jet(x, false),
                    Verdict::Missing => {
                        is_missing[lane] = true;
                        domain.jet(domain.stand_in(), false)
                    }
                    Verdict::Refused => {
                        let cause = domain.refusal(x, first + lane);
                        return Err(Error::Input { input, cause });
                    }
                });
            }
            (chains.iter_mut()).for_each(|chain| chain.set_factors(lane, &point));
        }
        for chain in &mut chains {
            chain.add_terms(&mut pacer)?;
        }
        for (lane, out) in out.chunks_exact_mut(width).enumerate() {
            jets.clear();
            let mut chains = chains.iter();
            for (block, outer) in blocks.iter().zip(&maps) {
                let start = jets.len();
                for sums in chains.by_ref().take(block.chains.len()) {
                    let start = jets.len();
                    sums.append(lane, &mut jets)?;
                    map(&sums.map, inputs, &mut jets, start, &mut pacer)?;
                }
                map(outer, inputs, &mut jets, start, &mut pacer)?;
            }
            let jets = jets.chunks_exact(count_places(inputs));
            for (out, jet) in out.chunks_exact_mut(inputs * inputs).zip(jets) {
                pacer.advance(out.len())?;
                for (a, row) in out.chunks_exact_mut(inputs).enumerate() {
                    (0..inputs).for_each(|b| row[b] = jet[place_of(inputs, a, b)]);
                }
            }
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

impl<'a, const L: usize> Sums<'a, L> {
    fn new(chain: &'a Chain, inputs: usize) -> Result<Self> {
        let degrees = chain.polynomial().grid().set().max_degrees().iter();
        let (sources, ridges) = (chain.variables().iter(), chain.ridges().len());
        Ok(Self {
            chain,
            map: chain.output_map().into(),
            inputs,
            sources: (sources.map(|of| of.0).chain(inputs..inputs + ridges)).collect(),
            factors: degrees
                .map(|degree| memory::filled([[1.0; L], [0.0; L], [0.0; L]], degree + 1))
                .collect::<Result<_>>()?,
            ridges: memory::filled([[0.0; 2]; L], ridges * inputs)?,
            sums: memory::filled([0.0; L], count_sums(chain, inputs))?,
        })
    }

    /// For one point, from each input's canonical coordinate and its derivatives.
    fn set_factors(&mut self, lane: usize, point: &[Jet]) {
        let (variables, ridges) = (self.chain.variables(), self.chain.ridges());
        let mut sums = Vec::from_iter(ridges.iter().map(|ridge| ridge.offset));
        self.ridges.iter_mut().for_each(|of| of[lane] = [0.0; 2]);
        for (axis, &(input, warp)) in variables.iter().enumerate() {
            let [u, slope, curvature] = warp.of(point[input]).parts();
            self.set_basis(axis, lane, [u, slope, curvature]);
            for (r, ridge) in ridges.iter().enumerate() {
                let derivatives = &mut self.ridges[r * self.inputs + input][lane];
                add_scaled(derivatives, ridge.weights[axis], &[slope, curvature]);
                sums[r] += ridge.weights[axis] * u;
            }
        }
        for (r, sum) in sums.into_iter().enumerate() {
            self.set_basis(variables.len() + r, lane, [sum, 1.0, 0.0]);
        }
    }

    fn set_basis(&mut self, position: usize, lane: usize, [u, slope, curvature]: [f64; 3]) {
        let axis = &self.chain.polynomial().grid().axes()[position];
        let (steps, mut jet) = (axis.nodes().iter().zip(axis.scales()), [1.0, 0.0, 0.0]);
        for (factor, (node, scale)) in self.factors[position][1..].iter_mut().zip(steps) {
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

    fn add_terms(&mut self, pacer: &mut Pacer) -> Result<()> {
        let (polynomial, sources) = (self.chain.polynomial(), &self.sources);
        let (inputs, rank) = (
            self.inputs + self.chain.ridges().len(),
            polynomial.outputs(),
        );
        self.sums.fill([0.0; L]);
        // The product of the factors after each one. Dividing instead would fail at the nodes.
        let mut after = Vec::new();
        let terms = polynomial.grid().set().iter();
        for (index, surpluses) in terms.zip(polynomial.surpluses().chunks_exact(rank)) {
            pacer.advance(L * rank * (1 + index.len()).pow(2))?;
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

    /// Appends each of the polynomial's values at one point, with its derivatives by the inputs.
    fn append(&self, lane: usize, jets: &mut Vec<f64>) -> Result<()> {
        let (inputs, rank) = (self.inputs, self.chain.polynomial().outputs());
        let (ridges, all) = (
            0..self.chain.ridges().len(),
            inputs + self.chain.ridges().len(),
        );
        let ridge = |r: usize, input: usize| self.ridges[r * inputs + input][lane];
        memory::reserve(jets, rank * count_places(inputs))?;
        for value in 0..rank {
            let at = |place: usize| self.sums[place * rank + value][lane];
            if ridges.is_empty() {
                jets.extend((0..count_places(inputs)).map(at));
                continue;
            }
            // The whole derivative by an input, from the `partial` ones by inputs and ridges.
            let total = |input: usize, partial: &dyn Fn(usize) -> f64| {
                let through = ridges
                    .clone()
                    .map(|r| ridge(r, input)[0] * partial(inputs + r));
                partial(input) + through.sum::<f64>()
            };
            jets.push(at(0));
            jets.extend((0..inputs).map(|a| total(a, &|k| at(1 + k))));
            for a in 0..inputs {
                let second = |b| total(a, &|k| total(b, &|l| at(place_of(all, k, l))));
                jets.extend((0..=a).map(second));
                let diagonal = jets.len() - 1;
                for r in ridges.clone() {
                    jets[diagonal] += ridge(r, a)[1] * at(1 + inputs + r);
                }
            }
        }
        Ok(())
    }
}

/// Takes the values and derivatives from position `start` on through an output map.
fn map(
    map: &MapProgram,
    inputs: usize,
    jets: &mut Vec<f64>,
    start: usize,
    pacer: &mut Pacer,
) -> Result<()> {
    let (places, end) = (count_places(inputs), jets.len());
    if let Some(pick) = map.pick {
        let parts = Vec::from_iter(jets[start..].iter().step_by(places).copied());
        let first = start + pick.position(&parts) * places;
        jets.copy_within(first..first + places, start);
        jets.truncate(start + places);
    }
    if let Some(mixing) = &map.mixing {
        memory::reserve(jets, mixing.outputs() * places)?;
        jets.resize(end + mixing.outputs() * places, 0.0);
        let (from, to) = jets[start..].split_at_mut(end - start);
        for (output, to) in to.chunks_exact_mut(places).enumerate() {
            pacer.advance(from.len())?;
            let shares = mixing.modes()[output..].iter().step_by(mixing.outputs());
            for (&share, from) in shares.zip(from.chunks_exact(places)) {
                add_scaled(to, share, from);
            }
            to[0] += mixing.offsets()[output];
        }
        jets.drain(start..end);
    }
    for (jet, link) in jets[start..].chunks_exact_mut(places).zip(&map.links) {
        let Some(link) = link else { continue };
        let [value, slope, bend] = link.formula(Jet::variable(jet[0])).parts();
        for (a, b) in (0..inputs).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            let place = place_of(inputs, a, b);
            jet[place] = slope * jet[place] + bend * jet[1 + a] * jet[1 + b];
        }
        jet[0] = value;
        jet[1..=inputs].iter_mut().for_each(|own| *own *= slope);
    }
    Ok(())
}
