//! Inputs against closed forms: quantiles, orthogonal polynomials and weighted Leja nodes.

use std::f64::consts::{PI, SQRT_2};

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use quasigrid::Axis;
use quasigrid::input::{Input, Side};
use quasigrid::nodes::Rule;

fn tabulated(low: f64, high: f64, lower: fn(f64) -> f64, upper: fn(f64) -> f64) -> Input {
    Input::from_quantiles(low, high, |tails, side| {
        let quantile = if side == Side::Lower { lower } else { upper };
        Ok(tails.iter().map(|&tail| quantile(tail)).collect())
    })
    .unwrap()
}

fn exponential() -> Input {
    tabulated(0.0, f64::INFINITY, |p| -(-p).ln_1p(), |q| -q.ln())
}

fn arcsine() -> Input {
    tabulated(-1.0, 1.0, |p| -(PI * p).cos(), |q| (PI * q).cos())
}

/// The density 2x on [0, 1].
fn ramp() -> Input {
    tabulated(0.0, 1.0, f64::sqrt, |q| (1.0 - q).sqrt())
}

fn normal() -> Input {
    Input::normal(0.0, 1.0).unwrap()
}

fn leja(input: &Input, known: &[f64], count: usize) -> Vec<f64> {
    let rule = Rule::named("leja").unwrap();
    input.extend_nodes(&rule, known, count).unwrap()
}

/// `exact(j)` is the pair of entries in the user's units.
fn assert_recurrence(input: &Input, degree: usize, exact: impl Fn(f64) -> (f64, f64)) {
    let (recurrence, map) = (input.recurrence(degree).unwrap(), input.map());
    for j in 1..=degree {
        let (a, b) = exact(j as f64);
        let errors = [
            map.center + map.scale * recurrence.a[j] - a,
            map.scale * recurrence.b[j] - b,
        ];
        assert!(errors.iter().all(|e| e.abs() < 1e-9 * b), "{j}: {errors:?}");
    }
}

#[test]
fn tables_give_the_classical_recurrences() {
    assert_recurrence(&exponential(), 30, |j| (2.0 * j + 1.0, j));
    assert_recurrence(&arcsine(), 256, |j| {
        (0.0, if j == 1.0 { SQRT_2 / 2.0 } else { 0.5 })
    });
    assert_recurrence(&ramp(), 256, |j| {
        let a = 1.0 / ((2.0 * j + 1.0) * (2.0 * j + 3.0));
        let b = (j * (j + 1.0)).sqrt() / (2.0 * j + 1.0);
        ((1.0 + a) / 2.0, b / 2.0)
    });
}

#[test]
fn the_normal_quantile_inverts_the_distribution_function() {
    for step in 1..800 {
        let z = -f64::from(step) / 100.0;
        let found = normal().quantile(libm::erfc(-z / SQRT_2) / 2.0);
        assert!((found - z).abs() < 4e-15 * (1.0 - z), "{z}: {found}");
    }
    assert_eq!(normal().quantile(0.75), -normal().quantile(0.25));
}

#[test]
fn each_node_maximises_the_weighted_product() {
    type LogDensity = fn(f64) -> f64;
    let cases: [(Input, LogDensity, f64, f64, f64); 3] = [
        (normal(), |x| -x * x / 2.0, -15.0, 15.0, 1e-10),
        (exponential(), |x| -x, 0.0, 200.0, 1e-2),
        (ramp(), f64::ln, 0.0, 1.0, 1e-2),
    ];
    for (input, log_density, low, high, tolerance) in cases {
        let nodes = leja(&input, &[], 30);
        let nodes: Vec<f64> = nodes.iter().map(|&t| input.to_user(t)).collect();
        for n in 1..nodes.len() {
            let score = |x: f64| {
                let product: f64 = nodes[..n].iter().map(|node| x - node).product();
                log_density(x) / 2.0 + product.abs().ln()
            };
            let scan = (0..=20_000).map(|i| score(low + (high - low) * f64::from(i) / 2e4));
            let shortfall = scan.fold(f64::MIN, f64::max) - score(nodes[n]);
            assert!(
                shortfall < tolerance,
                "node {n} on {low}..{high}: {shortfall}"
            );
        }
    }
    assert!((leja(&normal(), &[], 2)[1] - SQRT_2).abs() < 1e-14);
}

#[test]
fn results_do_not_depend_on_the_sizes_asked_for() {
    let (at_once, stepwise) = (exponential(), exponential());
    let (nodes, recurrence) = (leja(&at_once, &[], 70), at_once.recurrence(69).unwrap());
    let mut known = Vec::new();
    for count in 1..=70 {
        known = leja(&stepwise, &known, count);
        assert_eq!(known, nodes[..count]);
        assert_eq!(
            stepwise.recurrence(count - 1).unwrap().b,
            recurrence.b[..count]
        );
    }
}

#[test]
fn stored_nodes_are_continued() {
    let nodes = leja(&normal(), &[0.3, -1.0], 12);
    assert_eq!(nodes[..2], [0.3, -1.0]);
    assert_eq!(leja(&normal(), &nodes[..7], 12), nodes);
    assert_ne!(nodes[2], leja(&normal(), &[], 3)[2]);
}

#[test]
fn nodes_are_distinct_and_inside_up_to_the_highest_degree() {
    let inputs = [
        normal(),
        exponential(),
        arcsine(),
        ramp(),
        Input::normal(1e12, 1.0).unwrap(),
        Input::lognormal(0.0, 50.0, 0.0).unwrap(),
        Input::lognormal(600.0, 5.0, 0.0).unwrap(),
        Input::lognormal(0.0, 2.0, -7.0).unwrap(),
        Input::range(1.0, 1.0 + 1e-11).unwrap(),
        Input::log_uniform(1e100, 1.000000001e100).unwrap(),
    ];
    for input in inputs {
        let mut axis = Axis::new(input.clone(), Rule::named("leja").unwrap()).unwrap();
        axis.extend_to(input.max_degree()).unwrap();
        let mut nodes: Vec<f64> = axis.nodes().iter().map(|&t| input.to_user(t)).collect();
        nodes.sort_by(f64::total_cmp);
        let (low, high) = input.bounds();
        if !input.is_uniform() {
            nodes = [&[low], &nodes[..], &[high]].concat();
        }
        assert!(nodes.is_sorted_by(|a, b| a < b), "{low}..{high}");
        assert!(axis.extend_to(input.max_degree() + 1).is_err());
    }
    for (degree, node) in leja(&normal(), &[], 201).iter().enumerate() {
        assert!(node.abs() <= 2.0 * (degree as f64).sqrt());
    }
}

#[test]
fn only_bounded_inputs_take_unweighted_rules() {
    let rule = Rule::named("clenshaw-curtis").unwrap();
    assert_eq!(ramp().extend_nodes(&rule, &[], 5), rule.nodes(5));
    for input in [normal(), exponential()] {
        let refusal = input.extend_nodes(&rule, &[], 1).unwrap_err();
        assert!(refusal.to_string().contains("needs a bounded input"));
    }
}

fn exercise(input: &Input) {
    let (low, high) = input.bounds();
    for probability in [0.0, 1e-4, 0.5, 0.9, 1.0] {
        let x = input.to_user(input.quantile(probability));
        assert!(x.is_finite() && (low..=high).contains(&x), "{x}");
    }
    if let Ok(recurrence) = input.recurrence(8) {
        assert!(
            recurrence
                .a
                .iter()
                .chain(&recurrence.b)
                .all(|v| v.is_finite())
        );
    }
    if let Ok(nodes) = input.extend_nodes(&Rule::named("leja").unwrap(), &[], 8) {
        assert!(nodes.iter().all(|&t| input.to_user(t).is_finite()));
    }
    let (kind, numbers) = input.describe();
    assert!(numbers.iter().all(|number| number.is_finite()));
    assert_eq!(&Input::from_description(kind, &numbers).unwrap(), input);
}

proptest! {
    #![proptest_config(Config {
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn the_ends_of_a_range_are_exact(low in 1e-3..1e3, width in 1e-3..1e3) {
        for make in [Input::range, Input::log_uniform] {
            let input = make(low, low + width).unwrap();
            prop_assert_eq!((input.to_user(-1.0), input.to_user(1.0)), (low, low + width));
        }
    }

    #[test]
    fn any_parameters_are_refused_or_work(
        numbers in prop::array::uniform3(prop_oneof![prop::num::f64::ANY, -800.0..800.0]),
    ) {
        for (kind, count) in [("range", 2), ("log-uniform", 2), ("normal", 2), ("lognormal", 3)] {
            if let Ok(input) = Input::from_description(kind, &numbers[..count]) {
                exercise(&input);
            }
        }
    }

    #[test]
    fn a_damaged_table_is_refused_or_works(
        start: prop::sample::Index,
        length in 0..60usize,
        value in prop_oneof![prop::num::f64::ANY, -1.0..300.0],
        flatten: bool,
    ) {
        let (kind, mut numbers) = exponential().describe();
        let start = start.index(numbers.len());
        let value = if flatten { numbers[start] } else { value };
        numbers.iter_mut().skip(start).take(length).for_each(|number| *number = value);
        for numbers in [&numbers[..], &numbers[..start]] {
            if let Ok(input) = Input::from_description(kind, numbers) {
                exercise(&input);
            }
        }
    }
}
