//! Micro-benchmarks for tuning the kernels: `cargo bench -p quasigrid --features criterion [FILTER]`.

use std::sync::Arc;
use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use quasigrid::eval::{Evaluator, Outside, RowMajor};
use quasigrid::index::{Entry, LowerSet};
use quasigrid::input::Input;
use quasigrid::nodes::Rule;
use quasigrid::{Axis, Grid, Interpolant, parallel};

/// Adds `index`, and all its continuations in the inputs from `first` on that cost at most `left`.
fn grow(set: &mut LowerSet, index: &mut Vec<Entry>, weights: &[f64], first: usize, left: f64) {
    set.insert_closed(index).unwrap();
    for (input, weight) in weights.iter().enumerate().skip(first) {
        for degree in 1..=(left / weight + 1e-9) as usize {
            index.push(Entry::new(input, degree));
            grow(
                set,
                index,
                weights,
                input + 1,
                left - weight * degree as f64,
            );
            index.pop();
        }
    }
}

fn irregular(count: usize) -> Vec<f64> {
    (0..count).map(|i| (i as f64).sin()).collect()
}

fn total_degree(weights: &[f64], level: f64, outputs: usize) -> Interpolant {
    let mut set = LowerSet::new(weights.len()).unwrap();
    grow(&mut set, &mut Vec::new(), weights, 0, level);
    let values = irregular(set.len() * outputs);
    let axis = Axis::new(
        Input::range(-1.0, 1.0).unwrap(),
        Rule::named("leja").unwrap(),
    )
    .unwrap();
    let grid = Grid::new(vec![axis; weights.len()], set).unwrap();
    Interpolant::new(Arc::new(grid), &values).unwrap()
}

/// Throughput is in terms times outputs times points.
fn evaluation(criterion: &mut Criterion) {
    parallel::set_num_threads(1).unwrap();
    let decaying: Vec<f64> = (2..1002).map(|k| f64::from(k).log2()).collect();
    let cases: [(&str, &[f64], f64, usize); 6] = [
        ("d3", &[1.0; 3], 16.0, 1),
        ("d8", &[1.0; 8], 8.0, 1),
        (
            "d8-uneven",
            &[1.0, 2.3, 0.7, 3.1, 1.4, 1.9, 4.0, 1.1],
            14.0,
            1,
        ),
        ("d20", &[1.0; 20], 4.0, 1),
        ("d1000", &decaying, 11.0, 1),
        ("outputs-100", &[1.0; 8], 7.0, 100),
    ];
    for (name, weights, level, outputs) in cases {
        let interpolant = total_degree(weights, level, outputs);
        let (inputs, terms) = (weights.len(), interpolant.surpluses().len());
        let evaluator = Evaluator::new(&interpolant).unwrap();
        let mut group = criterion.benchmark_group(name);
        group.throughput(Throughput::Elements(terms as u64));
        group.bench_function("layout", |timer| {
            timer.iter(|| Evaluator::new(&interpolant))
        });
        for count in [1, 16, 960] {
            let x = irregular(count * inputs);
            let points = RowMajor::new(&x, inputs).unwrap();
            let mut out = vec![0.0; count * outputs * inputs];
            group.throughput(Throughput::Elements((count * terms) as u64));
            group.bench_function(format!("values/{count}"), |timer| {
                timer.iter(|| evaluator.values(&x, &mut out[..count * outputs]).unwrap());
            });
            group.bench_function(format!("gradients/{count}"), |timer| {
                timer.iter(|| {
                    evaluator
                        .evaluate(&points, Outside::Raise, None, Some(&mut out))
                        .unwrap()
                });
            });
        }
        group.finish();
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(20)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1));
    targets = evaluation
}
criterion_main!(benches);
