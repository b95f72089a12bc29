//! Random blocks, chains and ridges against a naive evaluation, term by term.

use std::sync::Arc;

use quasigrid::eval::{Evaluator, InstructionSet, Outside, RowMajor};
use quasigrid::input::{Input, Warp};
use quasigrid::nodes::Rule;
use quasigrid::polynomial::{
    Block, Chain, Float, Levels, Mixing, OutputMap, Pick, Ridge, Scale, Shape, Space,
};
use quasigrid::{Approximation, Axis, Grid, Interpolant, Result};

const INPUTS: usize = 3;

struct Random(u64);

impl Random {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0 = (self.0.wrapping_mul(6364136223846793005)).wrapping_add(1442695040888963407);
        low + (high - low) * (self.0 >> 11) as f64 / (1_u64 << 53) as f64
    }

    fn below(&mut self, count: usize) -> usize {
        self.between(0.0, count as f64) as usize
    }

    fn numbers(&mut self, count: usize, size: f64) -> Vec<f64> {
        (0..count).map(|_| self.between(-size, size)).collect()
    }

    fn warp(&mut self, is_rough: bool) -> Result<Warp> {
        let (skew, stretch) = (self.between(-0.5, 0.5), self.between(-0.3, 1.0));
        match self.below(if is_rough { 5 } else { 3 }) {
            0 => Ok(Warp::Identity),
            1 => Ok(Warp::Mobius(skew)),
            2 => Warp::from_description("bend", &[skew, stretch, 0.0, 1.0, 0.0, 1.0]),
            3 => Ok(Warp::Step(skew)),
            _ => Warp::from_description("piece", &[skew, 1.0, 1.0, 0.0, 1.0, 1.0, skew, stretch]),
        }
    }

    fn map(&mut self, rank: usize, is_rough: bool) -> Result<OutputMap> {
        let picks = [Pick::Largest, Pick::Smallest, Pick::Median, Pick::Switch];
        let pick = picks[self.below(4)];
        if is_rough && pick.takes(rank) && self.below(2) == 0 {
            return Ok(OutputMap::default().with_pick(Some(pick)));
        }
        let outputs = [1, 1, 2, 2, 3, 29][self.below(6)];
        let mixing = Mixing::new(self.numbers((1 + rank) * outputs, 1.0), outputs)?;
        let (mixing, outputs) = [(None, rank), (Some(mixing), outputs)][self.below(2)].clone();
        let power = self.below(3) as f64 / 2.0;
        let scale = Scale::from_description("power", &[1.0, 2.0, power, 1e-3, 50.0])?;
        let scales = (0..outputs).map(|_| [scale, Scale::Identity, Scale::Identity][self.below(3)]);
        Ok(OutputMap::new(mixing, scales.collect()))
    }

    fn chain(&mut self, is_rough: bool) -> Result<Chain> {
        let variables =
            (0..1 + self.below(4)).map(|_| Ok((self.below(INPUTS), self.warp(is_rough)?)));
        let variables = variables.collect::<Result<Vec<_>>>()?;
        let ridges = Vec::from_iter((0..self.below(3)).map(|_| Ridge {
            weights: self.numbers(variables.len(), 0.6),
            offset: self.between(-0.3, 0.3),
        }));
        let leja = Rule::named("leja")?;
        let mut axes = vec![Axis::new(Input::range(-1.0, 1.0)?, leja.clone())?; variables.len()];
        axes.resize(
            axes.len() + ridges.len(),
            Axis::new(Input::normal(0.0, 1.0)?, leja)?,
        );
        let space = Space {
            shape: Shape::TotalDegree,
            level: 3.0,
            alpha: vec![1.0; axes.len()],
        };
        let set = space.cover(Levels::new(&axes, &vec![3; axes.len()])?)?;
        let rank = [1, 1, 2, 3, 4][self.below(5)];
        let surpluses = self.numbers(set.len() * rank, 1.0 / set.len() as f64);
        let polynomial = Interpolant::from_surpluses(Arc::new(Grid::new(axes, set)?), surpluses)?;
        Chain::new(
            variables,
            ridges,
            Arc::new(polynomial),
            self.map(rank, is_rough)?,
        )
    }

    fn approximation(&mut self, is_rough: bool) -> Result<Approximation> {
        let mut blocks = Vec::new();
        for _ in 0..1 + self.below(3) {
            let chains = (0..1 + self.below(3)).map(|_| self.chain(is_rough));
            let chains = chains.collect::<Result<Vec<_>>>()?;
            let map = self.map(chains.iter().map(Chain::outputs).sum(), is_rough)?;
            blocks.push(Block { chains, map });
        }
        let inputs = vec![
            Input::range(2.0, 4.0)?,
            Input::log_uniform(1.0, 9.0)?,
            Input::range(-1.0, 0.0)?,
        ];
        let outputs = blocks.iter().map(Block::outputs).sum();
        Approximation::of_blocks(inputs, blocks, vec![false; outputs])
    }

    fn points(&mut self, count: usize) -> Vec<f64> {
        let bounds = [(2.0, 4.0), (1.0, 9.0), (-1.0, 0.0)].repeat(count);
        (bounds
            .into_iter()
            .map(|(low, high)| self.between(low, high)))
        .collect()
    }
}

fn naive_map(map: &OutputMap, mut values: Vec<f64>) -> Vec<f64> {
    if let Some(pick) = map.pick {
        return vec![pick.value(&values)];
    }
    if let Some(mixing) = &map.mixing {
        let mixed = |j: usize| {
            let modes = mixing.modes().chunks(mixing.outputs()).zip(&values);
            mixing.offsets()[j] + modes.map(|(mode, amount)| mode[j] * amount).sum::<f64>()
        };
        values = (0..mixing.outputs()).map(mixed).collect();
    }
    for (value, scale) in values.iter_mut().zip(&map.scales) {
        *value = scale.inverse(*value);
    }
    values
}

fn naive(function: &Approximation, x: &[f64]) -> Vec<f64> {
    let of_chain = |chain: &Chain| {
        let variable =
            |&(k, warp): &(usize, Warp)| warp.value(function.inputs()[k].to_canonical(x[k]));
        let mut axes: Vec<f64> = chain.variables().iter().map(variable).collect();
        for ridge in chain.ridges() {
            let terms = ridge.weights.iter().zip(&axes).map(|(w, u)| w * u);
            axes.push(ridge.offset + terms.sum::<f64>());
        }
        let (polynomial, grid) = (chain.polynomial(), chain.polynomial().grid());
        let bases = grid
            .axes()
            .iter()
            .zip(axes)
            .map(|(axis, u)| Vec::from_iter(axis.basis(u)));
        let (bases, mut sums) = (Vec::from_iter(bases), vec![0.0; polynomial.outputs()]);
        for (index, row) in grid
            .set()
            .iter()
            .zip(polynomial.surpluses().chunks(sums.len()))
        {
            let term: f64 = index.iter().map(|e| bases[e.input()][e.degree()]).product();
            (sums.iter_mut().zip(row)).for_each(|(sum, surplus)| *sum += surplus * term);
        }
        naive_map(chain.output_map(), sums)
    };
    let of_block =
        |block: &Block| naive_map(&block.map, block.chains.iter().flat_map(of_chain).collect());
    function.blocks().iter().flat_map(of_block).collect()
}

/// The central differences of `function` at `x`, by its result and then by input.
fn differences(function: impl Fn(&[f64]) -> Vec<f64>, x: &[f64]) -> Vec<f64> {
    let at = |k: usize, step: f64| {
        let mut x = x.to_vec();
        x[k] += step;
        function(&x)
    };
    let sides = Vec::from_iter((0..INPUTS).map(|k| (at(k, 1e-6), at(k, -1e-6))));
    let by_input = |j: usize| {
        sides
            .iter()
            .map(move |(above, below)| (above[j] - below[j]) / 2e-6)
    };
    (0..sides[0].0.len()).flat_map(by_input).collect()
}

fn evaluate(evaluator: &Evaluator, points: &[f64], outputs: usize) -> (Vec<f64>, Vec<f64>) {
    let mut values = vec![0.0; points.len() / INPUTS * outputs];
    let mut gradients = vec![0.0; points.len() * outputs];
    let points = RowMajor::new(points, INPUTS).unwrap();
    (evaluator.evaluate(&points, Outside::Nan, Some(&mut values), None)).unwrap();
    (evaluator.evaluate(&points, Outside::Nan, None, Some(&mut gradients))).unwrap();
    (values, gradients)
}

#[track_caller]
fn assert_close(found: &[f64], truth: &[f64], tolerance: f64) {
    assert_eq!(found.len(), truth.len());
    for (found, truth) in found.iter().zip(truth) {
        assert!(
            (found - truth).abs() <= tolerance * (1.0 + truth.abs()),
            "{found} for {truth}"
        );
    }
}

#[test]
fn values_and_gradients_are_those_of_the_naive_sum() -> Result<()> {
    for seed in 0..60 {
        let mut random = Random(seed);
        let function = random.approximation(true)?;
        let points = random.points([1, 2, 19, 61, 401][seed as usize % 5]);
        let each = || points.chunks(INPUTS);
        let truth = Vec::from_iter(each().flat_map(|x| naive(&function, x)));
        let slopes = Vec::from_iter(each().flat_map(|x| differences(|x| naive(&function, x), x)));
        for set in InstructionSet::available() {
            for (float, digits) in [(Float::Double, 1e-12), (Float::Single, 1e-4)] {
                let evaluator = Evaluator::of(&function.clone().with_float(float))?;
                let (values, gradients) = evaluate(
                    &evaluator.with_instruction_set(set),
                    &points,
                    function.outputs(),
                );
                assert_close(&values, &truth, digits);
                assert_close(&gradients, &slopes, digits.max(1e-6));
            }
        }
    }
    Ok(())
}

#[test]
fn every_input_is_checked_whether_or_not_a_chain_uses_it() -> Result<()> {
    for seed in 0..30 {
        let mut random = Random(seed);
        let (function, mut points) = (random.approximation(true)?, random.points(300));
        let (evaluator, outputs) = (Evaluator::of(&function)?, function.outputs());
        let (mut values, mut gradients) = evaluate(&evaluator, &points, outputs);
        let bad = random.below(300);
        points[bad * INPUTS + random.below(INPUTS)] = 10.0;
        assert!(evaluator.values(&points, &mut values.clone()).is_err());
        values[bad * outputs..][..outputs].fill(f64::NAN);
        gradients[bad * outputs * INPUTS..][..outputs * INPUTS].fill(f64::NAN);
        let found = evaluate(&evaluator, &points, outputs);
        let truth = values.iter().chain(&gradients);
        for (found, truth) in found.0.iter().chain(&found.1).zip(truth) {
            assert_eq!(found.to_bits(), truth.to_bits());
        }
    }
    Ok(())
}

#[test]
fn a_point_gets_the_same_bits_alone_and_in_any_batch() -> Result<()> {
    for seed in 0..30 {
        let mut random = Random(seed);
        let (function, points) = (random.approximation(true)?, random.points(211));
        for set in InstructionSet::available() {
            let evaluator = Evaluator::of(&function)?.with_instruction_set(set);
            let whole = evaluate(&evaluator, &points, function.outputs());
            for size in [1, 3, 5, 40] {
                let batches = points.chunks(size * INPUTS);
                let (values, gradients): (Vec<_>, Vec<_>) = batches
                    .map(|some| evaluate(&evaluator, some, function.outputs()))
                    .unzip();
                assert!(
                    (values.concat(), gradients.concat()) == whole,
                    "{set:?}, seed {seed}"
                );
            }
        }
    }
    Ok(())
}

#[test]
fn a_bend_is_exact_to_rounding_on_every_instruction_set() -> Result<()> {
    let (input, mut random) = (Input::range(-1.0, 1.0)?, Random(0));
    let axis = Axis::with_nodes(input.clone(), Rule::named("leja")?, &[0.0, 1.0])?;
    let space = Space {
        shape: Shape::TotalDegree,
        level: 1.0,
        alpha: vec![1.0],
    };
    let set = space.cover(Levels::new(std::slice::from_ref(&axis), &[1])?)?;
    let line = Arc::new(Interpolant::from_surpluses(
        Arc::new(Grid::new(vec![axis], set)?),
        vec![0.0, 1.0],
    )?);
    for _ in 0..200 {
        let (skew, stretch) = (random.between(-0.9, 0.9), random.between(-0.5, 5.0));
        let warp = Warp::from_description("bend", &[skew, stretch, 0.0, 1.0, 0.0, 1.0])?;
        let (inputs, map) = (vec![input.clone()], OutputMap::default());
        let function = Approximation::new(inputs, vec![warp], Arc::clone(&line), map, vec![false])?;
        let (points, mut found) = (random.numbers(99, 1.0), [0.0; 99]);
        let moved = points.iter().map(|t| (t + skew) / skew.mul_add(*t, 1.0));
        let truth =
            Vec::from_iter(moved.map(|m| m * ((1.0 + stretch) / (1.0 + stretch * m * m)).sqrt()));
        for set in InstructionSet::available() {
            Evaluator::of(&function)?
                .with_instruction_set(set)
                .values(&points, &mut found)?;
            assert_close(&found, &truth, 4.0 * f64::EPSILON);
        }
    }
    Ok(())
}
