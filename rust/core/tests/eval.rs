//! The kernels against a plain sum over terms, on random lower sets.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use quasigrid::eval::{Evaluator, InstructionSet, Outside, RowMajor};
use quasigrid::index::{Entry, LowerSet};
use quasigrid::input::Input;
use quasigrid::nodes::Rule;
use quasigrid::{Axis, Grid, Interpolant};

/// Irregular numbers in [-1, 1].
fn noise(seed: usize) -> f64 {
    ((seed * seed % 10_007) as f64 + 0.5).sin()
}

/// Noise interpolated on the lower closure of `corners`. Input `k` ranges over `[k, 2k + 1]`.
fn interpolant(inputs: usize, corners: &[Vec<(usize, usize)>], outputs: usize) -> Interpolant {
    let mut set = LowerSet::new(inputs).unwrap();
    for corner in corners {
        let entries = corner.iter().map(|&(k, j)| Entry::new(k % inputs, j));
        let mut index: Vec<Entry> = entries.collect();
        index.sort();
        index.dedup_by_key(|entry| entry.input());
        set.insert_closed(&index).unwrap();
    }
    let axis = |k: usize| {
        let input = Input::range(k as f64, 2.0 * k as f64 + 1.0).unwrap();
        Axis::new(input, Rule::named("rleja").unwrap()).unwrap()
    };
    let values: Vec<f64> = (0..set.len() * outputs).map(noise).collect();
    let grid = Grid::new((0..inputs).map(axis).collect(), set).unwrap();
    Interpolant::new(Arc::new(grid), &values).unwrap()
}

fn scattered_points(interpolant: &Interpolant, count: usize) -> Vec<f64> {
    let axes = interpolant.grid().axes();
    let coordinate = |i: usize| axes[i % axes.len()].input().to_user(noise(i + 77));
    (0..count * axes.len()).map(coordinate).collect()
}

/// One output, or its derivative by one input, and the sum of its terms' sizes.
fn naive(interpolant: &Interpolant, x: &[f64], output: usize, by: Option<usize>) -> (f64, f64) {
    let grid = interpolant.grid();
    let (mut sum, mut size) = (0.0, 1.0);
    for (id, index) in grid.set().iter().enumerate() {
        if by.is_some_and(|input| index.iter().all(|entry| entry.input() != input)) {
            continue;
        }
        let mut term = interpolant.surpluses()[id * interpolant.outputs() + output];
        for entry in index {
            let axis = &grid.axes()[entry.input()];
            let t = axis.input().to_canonical(x[entry.input()]);
            let (mut value, mut slope) = (1.0, 0.0);
            for (node, scale) in axis.nodes().iter().zip(axis.scales()).take(entry.degree()) {
                slope = (slope * (t - node) + value) * scale;
                value *= (t - node) * scale;
            }
            term *= if by == Some(entry.input()) {
                slope / axis.input().map().scale
            } else {
                value
            };
        }
        sum += term;
        size += term.abs();
    }
    (sum, size)
}

fn values_and_gradients(
    evaluator: &Evaluator,
    x: &[f64],
    inputs: usize,
    outputs: usize,
) -> [Vec<f64>; 2] {
    let mut values = vec![f64::NAN; x.len() / inputs * outputs];
    let mut gradients = vec![f64::NAN; x.len() * outputs];
    let points = RowMajor::new(x, inputs).unwrap();
    (evaluator.evaluate(
        &points,
        Outside::Raise,
        Some(&mut values),
        Some(&mut gradients),
    ))
    .unwrap();
    [values, gradients]
}

fn corners() -> impl Strategy<Value = Vec<Vec<(usize, usize)>>> {
    prop::collection::vec(prop::collection::vec((0..12usize, 1..5usize), 0..5), 0..8)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_instruction_set_matches_the_sum_over_terms(
        inputs in 1..12usize, corners in corners(), outputs in 1..12usize, count in 0..70usize,
    ) {
        let interpolant = interpolant(inputs, &corners, outputs);
        let mut x = scattered_points(&interpolant, count);
        let last = interpolant.grid().set().len() - 1;
        x.extend(interpolant.grid().nodes([0, last / 2, last].into_iter()).unwrap());
        let (mut values, mut gradients) = (Vec::new(), Vec::new());
        for point in x.chunks(inputs) {
            for output in 0..outputs {
                values.push(naive(&interpolant, point, output, None));
                gradients.extend((0..inputs).map(|k| naive(&interpolant, point, output, Some(k))));
            }
        }
        for set in InstructionSet::available() {
            let evaluator = Evaluator::new(&interpolant).unwrap().with_instruction_set(set);
            let found = values_and_gradients(&evaluator, &x, inputs, outputs);
            let expected = values.iter().chain(&gradients);
            for (found, (exact, size)) in found.iter().flatten().zip(expected) {
                prop_assert!((found - exact).abs() <= 1e-13 * size, "{set:?}: {found} for {exact}");
            }
            let mut alone = vec![f64::NAN; values.len()];
            evaluator.values(&x, &mut alone).unwrap();
            prop_assert_eq!(&alone, &found[0]);
        }
    }

    #[test]
    fn a_point_gets_the_same_bits_alone_and_anywhere_in_a_batch(
        inputs in 1..12usize, corners in corners(), outputs in 1..40usize, count in 1..120usize,
    ) {
        let interpolant = interpolant(inputs, &corners, outputs);
        let x = scattered_points(&interpolant, count);
        for set in InstructionSet::available() {
            let evaluator = Evaluator::new(&interpolant).unwrap().with_instruction_set(set);
            let [values, gradients] = values_and_gradients(&evaluator, &x, inputs, outputs);
            for (i, point) in x.chunks(inputs).enumerate().step_by(7) {
                let mut alone = vec![f64::NAN; outputs];
                evaluator.values(point, &mut alone).unwrap();
                prop_assert_eq!(&alone, &values[i * outputs..][..outputs]);
                let [_, alone] = values_and_gradients(&evaluator, point, inputs, outputs);
                prop_assert_eq!(&alone, &gradients[i * alone.len()..][..alone.len()]);
            }
        }
    }
}

#[test]
fn buffers_of_the_wrong_size_are_refused() {
    let evaluator = Evaluator::new(&interpolant(2, &[vec![(0, 2)]], 3)).unwrap();
    assert!(evaluator.values(&[0.5, 1.5], &mut [0.0; 3]).is_ok());
    assert!(evaluator.values(&[0.5, 1.5], &mut [0.0; 4]).is_err());
    assert!(evaluator.values(&[0.5, 1.5, 0.5], &mut [0.0; 3]).is_err());
}

#[test]
fn a_bad_coordinate_is_found_in_any_place() {
    for (inputs, count) in [(1, 9), (3, 9), (4, 4), (5, 7), (8, 16), (11, 13), (37, 21)] {
        let interpolant = interpolant(inputs, &[vec![(0, 2)]], 1);
        let good = scattered_points(&interpolant, count);
        for set in InstructionSet::available() {
            let evaluator = Evaluator::new(&interpolant)
                .unwrap()
                .with_instruction_set(set);
            let mut truth = vec![0.0; count];
            evaluator.values(&good, &mut truth).unwrap();
            for place in 0..good.len() {
                let (point, k) = (place / inputs, (place % inputs) as f64);
                for bad in [f64::NAN, f64::INFINITY, k - 1e-6, 2.0 * k + 1.000_001] {
                    let (mut x, mut found) = (good.clone(), vec![0.0; count]);
                    x[place] = bad;
                    let points = RowMajor::new(&x, inputs).unwrap();
                    evaluator
                        .evaluate(&points, Outside::Nan, Some(&mut found), None)
                        .unwrap();
                    assert!(
                        found[point].is_nan(),
                        "{set:?}: {bad} at {place} of {inputs} inputs"
                    );
                    found[point] = truth[point];
                    assert_eq!(found, truth);
                }
            }
        }
    }
}
