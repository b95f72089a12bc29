//! The rules against the paper's formulas, written out naively.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use quasigrid::nodes::{Greedy, Rule};

const GREEDY: [(&str, Greedy); 4] = [
    ("leja", Greedy::Leja),
    ("max-lebesgue", Greedy::MaxLebesgue),
    ("min-lebesgue", Greedy::MinLebesgue),
    ("min-delta", Greedy::MinDelta),
];

fn rules() -> impl Iterator<Item = Rule> {
    Rule::names().map(|name| Rule::named(name).unwrap())
}

fn product(nodes: &[f64], x: f64) -> f64 {
    nodes.iter().map(|node| (x - node).abs()).product()
}

fn lebesgue(nodes: &[f64], x: f64) -> f64 {
    let basis = |&own: &f64| {
        let others = nodes.iter().filter(|&&node| node != own);
        let factors = others.map(|node| ((x - node) / (own - node)).abs());
        factors.product::<f64>()
    };
    nodes.iter().map(basis).sum()
}

/// The ends of the interval, and `per_gap` points in each gap.
fn scan(nodes: &[f64], per_gap: u32) -> Vec<f64> {
    let mut edges = [nodes, &[-1.0, 1.0]].concat();
    edges.sort_by(f64::total_cmp);
    let inside = edges.windows(2).flat_map(|gap| {
        let step = (gap[1] - gap[0]) / f64::from(per_gap + 1);
        (1..=per_gap).map(move |i| gap[0] + step * f64::from(i))
    });
    let points = inside.chain([-1.0, 1.0]);
    points.filter(|x| !nodes.contains(x)).collect()
}

/// What the next node `y` minimises.
fn cost(greedy: Greedy, nodes: &[f64], y: f64) -> f64 {
    match greedy {
        Greedy::Leja => 1.0 / product(nodes, y),
        Greedy::MaxLebesgue => 1.0 / lebesgue(nodes, y),
        Greedy::MinDelta => (1.0 + lebesgue(nodes, y)) / product(nodes, y),
        Greedy::MinLebesgue => {
            let nodes = [nodes, &[y]].concat();
            let rule = Rule::custom(&nodes, &[nodes.len()]).unwrap();
            rule.lebesgue_constant(0).unwrap()
        }
    }
}

fn assert_last_is_optimal(greedy: Greedy, nodes: &[f64]) {
    let (&last, before) = nodes.split_last().unwrap();
    let achieved = cost(greedy, before, last);
    let beside = [last - 1e-6, last + 1e-6].map(|y| y.clamp(-1.0, 1.0));
    for y in scan(before, 24).into_iter().chain(beside) {
        let other = cost(greedy, before, y);
        assert!(
            achieved <= other * (1.0 + 1e-11),
            "{greedy:?} after {before:?}: {achieved} at {last}, but {other} at {y}"
        );
    }
}

#[test]
fn greedy_nodes_are_global_optima() {
    for (name, greedy) in GREEDY {
        let nodes = Rule::named(name).unwrap().nodes(90).unwrap();
        assert_eq!(nodes[..3], [0.0, 1.0, -1.0]);
        for count in (2..20).chain([27, 57, 90]) {
            assert_last_is_optimal(greedy, &nodes[..count]);
        }
    }
}

#[test]
fn spans_tile_the_degrees_level_by_level() {
    let custom = Rule::custom(&[0.0, 0.1, 0.2, 0.3, 0.4, 0.5], &[2, 3, 6]).unwrap();
    for rule in rules().chain([custom]) {
        let mut start = 0;
        for level in 0..rule.levels() {
            let size = rule.size(level).unwrap();
            assert!(start < size);
            for degree in start..size {
                assert_eq!(rule.level_span(degree), start..size, "{rule:?}");
            }
            start = size;
        }
        assert_eq!(start, rule.max_nodes());
        assert_eq!(rule.grows_by_one(), start == rule.levels());
        assert!(rule.size(rule.levels()).is_err() && rule.size(usize::MAX).is_err());
        assert!(rule.lebesgue_constant(usize::MAX).is_err());
        assert!(rule.nodes(start + 1).is_err() && rule.nodes(usize::MAX).is_err());
    }
}

#[test]
fn one_node_at_a_time_gives_the_same_bits() {
    let (rule, mut nodes) = (Rule::named("leja").unwrap(), Vec::new());
    for count in 1..=2000 {
        nodes = rule.extend_nodes(&nodes, count).unwrap();
    }
    assert_eq!(nodes, Greedy::Leja.optimize(2000).unwrap());
}

#[test]
fn stored_nodes_do_not_leak_into_the_rule() {
    for (name, greedy) in GREEDY {
        let rule = Rule::named(name).unwrap();
        rule.extend_nodes(&[0.0, 1.0, -1.0, 0.25], 30).unwrap();
        let own = greedy.optimize(20).unwrap();
        assert_eq!(rule.extend_nodes(&own[..3], 20).unwrap(), own);
    }
}

#[test]
fn stored_nodes_in_another_order_and_rounding_are_not_repeated() {
    let rule = Rule::named("clenshaw-curtis").unwrap();
    let own = rule.nodes(33).unwrap();
    let stored: Vec<_> = own[..17].iter().rev().map(|x| x * (1.0 - 3e-16)).collect();
    let extended = rule.extend_nodes(&stored, 33).unwrap();
    assert_eq!(extended, [&stored, &own[17..]].concat());
}

#[test]
fn damaged_stored_nodes_are_refused() {
    for rule in rules() {
        for known in [[0.5, 0.5], [0.0, f64::NAN], [0.0, 1.5]] {
            assert!(rule.extend_nodes(&known, 5).is_err());
        }
    }
}

#[test]
fn crowded_stored_nodes_give_valid_nodes_or_an_error() {
    for count in [2, 3, 12, 60] {
        let known: Vec<_> = (0..count).map(|i| 0.3 + 2e-12 * f64::from(i)).collect();
        for rule in rules() {
            if let Ok(nodes) = rule.extend_nodes(&known, known.len() + 4) {
                Rule::custom(&nodes, &[nodes.len()]).unwrap();
            }
        }
    }
}

#[test]
fn custom_levels_are_reordered_inside_only() {
    let given = [0.0, -1.0, 1.0, -0.7, -0.6, 0.6, 0.7];
    let rule = Rule::custom(&given, &[1, 3, 7]).unwrap();
    assert_eq!(rule.nodes(7).unwrap(), given);
    let used = rule.extend_nodes(&[], 7).unwrap();
    assert_eq!(used, [0.0, 1.0, -1.0, 0.6, -0.7, 0.7, -0.6]);
}

fn scattered_nodes() -> impl Strategy<Value = Vec<f64>> {
    let distinct = prop::collection::btree_set(-50..=50, 1..9);
    let nodes = distinct.prop_map(Vec::from_iter).prop_shuffle();
    nodes.prop_map(|steps| steps.into_iter().map(|i| f64::from(i) / 50.0).collect())
}

proptest! {
    #![proptest_config(Config {
        cases: 48,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn greedy_rules_continue_any_nodes_optimally(known in scattered_nodes()) {
        for (name, greedy) in GREEDY {
            let rule = Rule::named(name).unwrap();
            let nodes = rule.extend_nodes(&known, known.len() + 3).unwrap();
            prop_assert!(nodes.starts_with(&known));
            for count in known.len() + 1..=nodes.len() {
                assert_last_is_optimal(greedy, &nodes[..count]);
            }
        }
    }

    #[test]
    fn no_rule_repeats_a_stored_node(known in scattered_nodes()) {
        for rule in rules() {
            let nodes = rule.extend_nodes(&known, 17).unwrap();
            prop_assert!(nodes.starts_with(&known) && Rule::custom(&nodes, &[17]).is_ok());
        }
    }

    #[test]
    fn the_lebesgue_constant_is_the_maximum_of_a_fine_scan(nodes in scattered_nodes()) {
        let rule = Rule::custom(&nodes, &[nodes.len()]).unwrap();
        let values = scan(&nodes, 400).into_iter().map(|x| lebesgue(&nodes, x));
        let ratio = rule.lebesgue_constant(0).unwrap() / values.fold(1.0, f64::max);
        prop_assert!((1.0 - 1e-12..1.0 + 1e-4).contains(&ratio));
    }
}
