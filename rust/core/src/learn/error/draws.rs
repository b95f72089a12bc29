//! Functions drawn from the posterior. At any point they scatter by about the standard error.
//!
//! | Term | In a draw |
//! |---|---|
//! | `Posterior` | A random mix of its deviations is added to the chain's polynomial |
//! | Its floor, and `Noise` | That mix is larger but keeps its mean, and beyond a limit ripples are added |
//! | A scale's straight ends | The curve goes on further, in half of the draws |
//! | `Gap` | The jump lies anywhere in it |
//! | `Coverage`, `Levels` | A further chain of that shape. A pick takes none, so its mixes are larger |
//! | An average's scatter | Variates weights |

use std::sync::Arc;

use super::estimate::PROBES;
use super::shapes::{RIPPLES, arches, rippled, shrunk};
use super::uncertainty::{ChainError, DRAWS, SCATTER, Shape, Sum, Term, Uncertainty};
use crate::base::dense::{Matrix, dot, product};
use crate::base::reduce::{mean, median, norm};
use crate::base::sobol::{SplitMix, uniform};
use crate::base::{add_scaled, require};
use crate::eval::Evaluator;
use crate::input::{Input, Warp, normal_scores};
use crate::polynomial::{Block, Chain, Mixing, OutputMap, Pick, Scale};
use crate::statistics::Sampler;
use crate::{Approximation, Axis, Error, Interpolant, Result, interrupt, memory};

/// A term under this share of a column's typical error is not worth a chain.
const NEGLIGIBLE: f64 = 0.2;
/// A `Coverage` deviation is shrunk towards 0 by this share of the root of what is vouched for. Its
/// variance is then about the excess over that.
const SHRINKAGE: f64 = 1.2;
/// Misfit enlarges the deviations by at most this factor, since it does not grow in the corners as
/// they do.
const MOST_INFLATION: f64 = 1.5;

/// The random numbers of one group of `DRAWS` draws.
struct Variates(SplitMix);

impl Variates {
    /// Numbers between 0 and 1, with a row per draw.
    fn uniforms(&mut self, columns: usize) -> Result<Matrix> {
        let mut table = Matrix::zeros(DRAWS, columns)?;
        (0..columns).for_each(|j| table.column_mut(j).fill_with(|| uniform(self.0.next())));
        Ok(table)
    }

    /// Nearly independent standard normal numbers. The columns are made
    /// orthogonal with mean square 1, so the group as a whole has no sampling error in its variance.
    fn normals(&mut self, columns: usize) -> Result<Matrix> {
        let mut table = self.uniforms(columns)?;
        for j in 0..columns {
            normal_scores::<false>(table.column_mut(j));
            for earlier in j - j % DRAWS..j {
                let (earlier, own) = table.column_pair(earlier, j);
                add_scaled(own, -dot(earlier, own) / DRAWS as f64, earlier);
            }
            let own = table.column_mut(j);
            let size = (dot(own, own) / DRAWS as f64).sqrt();
            own.iter_mut().for_each(|x| *x /= size);
        }
        Ok(table)
    }

    fn sign(&mut self) -> f64 {
        1.0_f64.copysign(self.0.next() as i64 as f64)
    }
}

/// How much larger than the posterior's own the deviations of a column are.
#[derive(Clone, Copy)]
struct Inflation {
    of_mean: f64,
    of_rest: f64,
    /// The column's typical error without that.
    typical: f64,
    /// The misfit that is left, before the scale is undone.
    ripples: f64,
}

/// What all groups of draws share.
struct Drawer<'a> {
    of: &'a Uncertainty,
    /// For each block of deviations: its chain, and the mean of each deviation.
    deviations: Vec<(&'a Chain, Vec<f64>)>,
    /// For each column of each chain.
    inflations: Vec<Inflation>,
}

impl Uncertainty {
    /// `count` functions from the posterior. With one `seed`, a longer list starts with a shorter.
    pub fn sample(&self, count: usize, seed: u64) -> Result<Vec<Approximation>> {
        require!(
            self.uniform().iter().all(|size| size.is_finite()),
            "there are too few runs to say how far the model may lie from the surrogate"
        );
        let (drawer, mut seeds) = (Drawer::new(self)?, SplitMix::seeded(seed));
        let mut functions = memory::with_capacity(count)?;
        while functions.len() < count {
            let size = DRAWS.min(count - functions.len());
            functions.extend(drawer.group(size, Variates(SplitMix(seeds.next())))?);
        }
        Ok(functions)
    }

    /// The chains' values and errors at some `points`, from the terms that `change` gives.
    fn with_terms(
        &self,
        points: &[f64],
        change: impl Fn(&Shape) -> Option<Shape>,
    ) -> Result<(Matrix, Matrix)> {
        let mut chains = self.chains.clone();
        for chain in &mut chains {
            (chain.terms)
                .retain_mut(|term| change(&term.shape).map(|new| term.shape = new).is_some());
        }
        let (function, draws) = (Arc::clone(self.function()), self.draws().cloned());
        Self::of_terms(function, draws, chains, self.uniform().to_vec())?
            .of_columns(points, Sum::Error)
    }

    fn inflations(&self, probes: &[f64]) -> Result<Vec<Inflation>> {
        let (values, bare) = self.with_terms(probes, |shape| match *shape {
            Shape::Posterior { draws, .. } => Some(Shape::Posterior { draws, floor: 0.0 }),
            _ => None,
        })?;
        let is_rough =
            |shape: &Shape| matches!(shape, Shape::Posterior { .. } | Shape::Noise { .. });
        let (_, rough) = self.with_terms(probes, |own| is_rough(own).then(|| own.clone()))?;
        let (_, all) = self.of_columns(probes, Sum::SmoothError)?;
        let mut inflations = Vec::new();
        for block in self.function().blocks() {
            let columns = inflations.len()..inflations.len() + block.rank();
            let scales = block.chains.iter().flat_map(|chain| {
                (0..chain.outputs()).map(|j| chain.output_map().scales.get(j).copied())
            });
            for (k, scale) in columns.clone().zip(scales) {
                let is_sign = block.map.pick == Some(Pick::Switch) && k + 1 == columns.end;
                let shows = |&i: &usize| match block.map.pick.filter(|_| !is_sign) {
                    Some(pick) => {
                        columns.start + pick.position(&values.row(i)[columns.clone()]) == k
                    }
                    None => true,
                };
                let rows = Vec::from_iter((0..values.rows()).filter(shows));
                let length = |of: &Matrix| norm(rows.iter().map(|&i| of[(i, k)]));
                let factor = |ratio: f64| {
                    if ratio.is_finite() {
                        ratio.max(1.0)
                    } else {
                        1.0
                    }
                };
                let of_rough = factor(median(rows.iter().map(|&i| rough[(i, k)] / bare[(i, k)])));
                let rest = |&i: &usize| {
                    let share = MOST_INFLATION * bare[(i, k)] / rough[(i, k)];
                    let slope = scale.unwrap_or_default().slope(values[(i, k)]);
                    rough[(i, k)] * slope.abs() * (1.0 - share * share).max(0.0).sqrt()
                };
                let of_mean = match block.map.pick {
                    // `uncertainty` doubts the side with twice the classifier's variance.
                    Some(_) if is_sign => 2.0_f64.sqrt(),
                    Some(_) => factor(length(&all) / length(&rough)),
                    None => 1.0,
                };
                inflations.push(Inflation {
                    of_mean,
                    of_rest: of_mean * of_rough.min(MOST_INFLATION),
                    ripples: median(rows.iter().map(rest)).max(0.0),
                    typical: median(rows.iter().map(|&i| bare[(i, k)])),
                });
            }
        }
        Ok(inflations)
    }
}

impl<'a> Drawer<'a> {
    fn new(of: &'a Uncertainty) -> Result<Self> {
        let Some(draws) = of.draws() else {
            return Err(Error::Invalid("a grid has no posterior".into()));
        };
        let probes = Sampler::new(draws.inputs().to_vec(), 0, false)?.points(0, PROBES)?;
        let table = Matrix::from_table(&Evaluator::of(draws)?.at(&probes)?, draws.outputs())?;
        let mut means = (0..table.columns()).map(|j| mean(table.column(j)));
        let mut deviations = Vec::new();
        for block in draws.blocks() {
            require!(
                block.chains.len() == 1 && block.maps().all(OutputMap::is_identity),
                "the posterior's deviations are damaged"
            );
            deviations.push((
                &block.chains[0],
                means.by_ref().take(block.outputs()).collect(),
            ));
        }
        Ok(Self {
            of,
            deviations,
            inflations: of.inflations(&probes)?,
        })
    }

    /// The first `count` draws of a group. The random numbers do not depend on that count.
    fn group(&self, count: usize, mut random: Variates) -> Result<Vec<Approximation>> {
        let function = self.of.function();
        // All outputs put a jump at the same share of its gap.
        let shares = random.uniforms(function.inputs().len())?;
        let (mut errors, mut inflations) = (&self.of.chains[..], &self.inflations[..]);
        let mut draws = vec![Vec::new(); count];
        for block in function.blocks() {
            let errors = errors.split_off(..block.chains.len()).unwrap_or_default();
            let mut blocks = vec![block.clone(); count];
            let (mut further, mut first) = (vec![Vec::new(); count], 0);
            for (position, (chain, error)) in block.chains.iter().zip(errors).enumerate() {
                interrupt::poll()?;
                let inflations = inflations.split_off(..chain.outputs()).unwrap_or_default();
                for term in &error.terms {
                    if let Shape::Posterior { draws, .. } = term.shape {
                        let drawn = self.deviate(
                            chain,
                            (draws, &term.sizes),
                            inflations,
                            count,
                            &mut random,
                        )?;
                        for (i, (block, drawn)) in blocks.iter_mut().zip(drawn).enumerate() {
                            block.chains[position] = self.move_jumps(&drawn, error, &shares.row(i));
                        }
                    }
                    let matters = |(size, own): (&f64, &Inflation)| match term.shape {
                        Shape::Levels { .. } => *size > NEGLIGIBLE * own.typical,
                        _ => *size > 0.0,
                    };
                    if block.map.pick.is_none() && term.sizes.iter().zip(inflations).any(matters) {
                        let shaped = self.shaped(term, &mut random)?;
                        for (further, (chain, amounts)) in further.iter_mut().zip(shaped) {
                            further.push((chain, first, amounts));
                        }
                    }
                }
                first += chain.outputs();
            }
            let scatter = random.normals(if is_average(block) { block.rank() } else { 0 })?;
            for (i, (drawn, further)) in blocks.into_iter().zip(further).enumerate() {
                draws[i].push(join(block, drawn, &scatter.row(i), further)?);
            }
        }
        let whole = |blocks| function.with_blocks(blocks, function.is_constant().to_vec());
        draws.into_iter().map(whole).collect()
    }

    /// `count` times the `chain`, plus a mix of a block of deviations times each column's size.
    fn deviate(
        &self,
        chain: &Chain,
        (block, sizes): (usize, &[f64]),
        inflations: &[Inflation],
        count: usize,
        random: &mut Variates,
    ) -> Result<Vec<Chain>> {
        let ((deviations, means), columns) = (&self.deviations[block], sizes.len());
        let (grid, own) = (deviations.polynomial().grid(), chain.polynomial());
        let are_nested =
            |(a, b): (&Axis, &Axis)| a.nodes().iter().zip(b.nodes()).all(|(a, b)| a == b);
        let ids: Option<Vec<usize>> = (chain.variables() == deviations.variables()
            && chain.ridges() == deviations.ridges()
            && own.outputs() == columns
            && own.grid().axes().iter().zip(grid.axes()).all(are_nested))
        .then(|| {
            own.grid()
                .set()
                .iter()
                .map(|index| grid.set().find(index))
                .collect()
        })
        .flatten();
        let ids =
            ids.ok_or_else(|| Error::Invalid("the posterior does not match the function".into()))?;

        let table = Matrix::from_table(deviations.polynomial().surpluses(), means.len())?;
        let mut surpluses = Vec::new();
        for _ in 0..count {
            surpluses.push(memory::filled(0.0, table.rows() * columns)?);
        }
        for (k, (size, inflation)) in sizes.iter().zip(inflations).enumerate() {
            interrupt::poll()?;
            let mixes = random.normals(means.len())?;
            let mixed = product(table.view(), mixes.view().transpose())?;
            for (i, surpluses) in surpluses.iter_mut().enumerate() {
                for (row, change) in surpluses.chunks_exact_mut(columns).zip(mixed.column(i)) {
                    row[k] = size * inflation.of_rest * change;
                }
                surpluses[k] +=
                    size * (inflation.of_mean - inflation.of_rest) * dot(means, &mixes.row(i));
            }
        }
        let (further, mut ripples) = (random.normals(1)?, Vec::new());
        if inflations.iter().any(|own| own.ripples > 0.0) {
            for own in inflations {
                ripples.push((own.ripples, random.normals(RIPPLES)?));
            }
        }
        let drawn = |(i, mut surpluses): (usize, Vec<f64>)| {
            for (id, row) in ids.iter().zip(own.surpluses().chunks_exact(columns)) {
                add_scaled(&mut surpluses[id * columns..][..columns], 1.0, row);
            }
            let mut map = chain.output_map().clone();
            map.scales
                .iter_mut()
                .for_each(|scale| extend(scale, further[(i, 0)]));
            let polynomial = Interpolant::from_surpluses(Arc::clone(grid), surpluses)?;
            let drawn = chain.with_polynomial(Arc::new(polynomial), map)?;
            let weights = |(size, normals): &(f64, Matrix)| {
                Vec::from_iter(normals.row(i).iter().map(|x| size * x))
            };
            match ripples.is_empty() {
                true => Ok(drawn),
                false => rippled(
                    &drawn,
                    self.of.function().inputs(),
                    &Vec::from_iter(ripples.iter().map(weights)),
                ),
            }
        };
        surpluses.into_iter().enumerate().map(drawn).collect()
    }

    /// The `chain` with each step that lies in a gap at its input's share of the way through that.
    fn move_jumps(&self, chain: &Chain, error: &ChainError, shares: &[f64]) -> Chain {
        chain.with_variables(|(k, warp)| {
            let moved = |term: &Term| match (&term.shape, warp) {
                (&Shape::Gap { input, between }, Warp::Step(place)) if input == k => {
                    let [low, high] = [between.0, between.1].map(|x| self.input(k).to_canonical(x));
                    // The way through the user's units rounds the ends.
                    ((place - (low + high) / 2.0).abs() <= 0.501 * (high - low))
                        .then_some(Warp::Step(low + shares[k] * (high - low)))
                }
                _ => None,
            };
            (k, error.terms.iter().find_map(moved).unwrap_or(warp))
        })
    }

    /// For each draw of a group: a chain with the shape of a `term`, and how much of it each column
    /// gets. Empty for a term that is drawn in another way.
    fn shaped(&self, term: &Term, random: &mut Variates) -> Result<Vec<(Chain, Vec<f64>)>> {
        let mut shaped = Vec::new();
        match term.shape {
            Shape::Coverage { draws, vouched } => {
                let (deviations, means) = &self.deviations[draws];
                let mixes = random.normals(means.len())?;
                for i in 0..DRAWS {
                    let amounts = term.sizes.iter().map(|size| size * random.sign());
                    let chain = shrunk(deviations, &mixes.row(i), SHRINKAGE * vouched.sqrt())?;
                    shaped.push((chain, amounts.collect()));
                }
            }
            Shape::Levels { input, ref levels } => {
                let levels =
                    Vec::from_iter(levels.iter().map(|&x| self.input(input).to_canonical(x)));
                let heights = random.normals(levels.len() - 1)?;
                for i in 0..DRAWS {
                    let amounts = term.sizes.iter().map(|size| size * random.sign());
                    shaped.push((arches(input, &levels, &heights.row(i))?, amounts.collect()));
                }
            }
            _ => {}
        }
        Ok(shaped)
    }

    fn input(&self, k: usize) -> &Input {
        &self.of.function().inputs()[k]
    }
}

fn is_average(block: &Block) -> bool {
    (block.map.mixing.as_ref()).is_some_and(|mixing| mixing.outputs() == 1 && mixing.rank() > 1)
}

/// The `drawn` block, with an average's members weighted by some `scatter`, and with `further` chains.
/// Each of those adds some amounts to the columns from a first one on.
fn join(
    original: &Block,
    mut drawn: Block,
    scatter: &[f64],
    further: Vec<(Chain, usize, Vec<f64>)>,
) -> Result<Block> {
    if scatter.is_empty() && further.is_empty() {
        return Ok(drawn);
    }
    let (rank, outputs) = (original.rank(), original.outputs());
    let mut rows = match &original.map.mixing {
        Some(mixing) => memory::copied(mixing.rows())?,
        None => Matrix::from_fn(rank + 1, rank, |i, j| f64::from(i == j + 1))?.to_table()?,
    };
    if !scatter.is_empty() {
        // Σ wₖ fₖ + SCATTER Σ √wₖ gₖ (fₖ − Σ wⱼ fⱼ), plus all of the first member's deviation.
        let shifts = Vec::from_iter(
            rows[1..]
                .iter()
                .zip(scatter)
                .map(|(w, g)| SCATTER * w.sqrt() * g),
        );
        let total: f64 = shifts.iter().sum();
        (rows[1..].iter_mut().zip(shifts)).for_each(|(w, shift)| *w += shift - *w * total);
        rows.push(rows[1] - 1.0);
        rows[1] = 1.0;
        drawn.chains.push(original.chains[0].clone());
    }
    for (chain, first, amounts) in further {
        let mut row = memory::filled(0.0, outputs)?;
        for (amount, mode) in amounts
            .iter()
            .zip(rows.chunks_exact(outputs).skip(1 + first))
        {
            add_scaled(&mut row, *amount, mode);
        }
        rows.extend(row);
        drawn.chains.push(chain);
    }
    drawn.map.mixing = Some(Mixing::new(rows, outputs)?);
    Ok(drawn)
}

/// Lets a `scale` curve on until its slope has changed by a further factor of `exp(normal)`, if that
/// is over 1. The limit keeps it clear of the curve's pole.
fn extend(scale: &mut Scale, normal: f64) {
    if let Scale::Power { power, ends, .. } = scale {
        let factor = libm::exp(normal.clamp(0.0, 1.5) / (*power - 1.0).abs().max(0.5));
        *ends = (ends.0 / factor, ends.1 * factor);
    }
}
