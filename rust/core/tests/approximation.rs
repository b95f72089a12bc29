//! The chain around the polynomial, against its formulas and against finite differences.

use std::sync::Arc;

use proptest::prelude::*;
use quasigrid::eval::{Evaluator, InstructionSet, Outside, RowMajor};
use quasigrid::input::{Input, Warp};
use quasigrid::nodes::Rule;
use quasigrid::polynomial::{Levels, Mixing, OutputMap, Scale, Shape, Space};
use quasigrid::{Approximation, Axis, Grid, Interpolant, Result};

const MIXING: [f64; 9] = [0.1, 0.2, 0.3, 1.0, -0.5, 0.0, 0.25, 0.5, 2.0];

fn polynomial(u: &[f64]) -> [f64; 2] {
    [u[0] * u[1] + 0.5 * u[0], u[1] * u[1] - u[0]]
}

fn scale(power: f64) -> Scale {
    Scale::from_description("power", &[1.0, -2.0, power, 0.3, 3.0]).unwrap()
}

fn chain(warp: Warp, scale: Scale) -> Result<Approximation> {
    let axes = vec![Axis::new(Input::range(-1.0, 1.0)?, Rule::named("leja")?)?; 2];
    let space = Space {
        shape: Shape::TotalDegree,
        level: 2.0,
        alpha: vec![1.0; 2],
    };
    let set = space.cover(Levels::new(&axes, &[2, 2])?)?;
    let grid = Arc::new(Grid::new(axes, set)?);
    let values: Vec<f64> = grid.nodes(0..6)?.chunks(2).flat_map(polynomial).collect();
    Approximation::new(
        vec![Input::range(2.0, 4.0)?, Input::log_uniform(1.0, 9.0)?],
        vec![warp; 2],
        Arc::new(Interpolant::new(grid, &values)?),
        OutputMap::new(
            Some(Mixing::new(MIXING.to_vec(), 3)?),
            vec![scale, Scale::Identity, scale],
        ),
        vec![false; 3],
    )
}

fn by_formula(warp: Warp, scale: Scale, x: &[f64]) -> [f64; 3] {
    let [a, b] = polynomial(&[warp.value(x[0] - 3.0), warp.value(x[1].log(3.0) - 1.0)]);
    let mixed = |j: usize| MIXING[j] + a * MIXING[3 + j] + b * MIXING[6 + j];
    [scale.inverse(mixed(0)), mixed(1), scale.inverse(mixed(2))]
}

fn close(a: f64, b: f64, tolerance: f64) -> bool {
    (a - b).abs() <= tolerance * (1.0 + b.abs())
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: proptest::test_runner::RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn maps_have_their_inverses_and_slopes(a in -0.9..0.9, power in -2..=2, x in -9.0..9.0) {
        let (warp, scale, h) = (Warp::Mobius(a), scale(f64::from(power) / 2.0), 1e-6);
        prop_assert!(close(warp.inverse(warp.value(x)), x, 1e-12));
        prop_assert!(close(scale.inverse(scale.value(x)), x, 1e-12));
        prop_assert!(close((warp.value(x + h) - warp.value(x - h)) / (2.0 * h), warp.slope(x), 1e-5));
        prop_assert!(close((scale.value(x + h) - scale.value(x - h)) / (2.0 * h), scale.slope(x), 1e-5));
    }

    #[test]
    fn values_and_gradients_follow_the_chain(
        a in -0.9..0.9,
        stretch in -0.8..3.0,
        power in -2..=2,
        points in prop::collection::vec((2.0..4.0, 1.0..9.0), 1..120),
    ) {
        let bend = Warp::from_description("bend", &[a, stretch, 0.1, 0.7, 0.0, 0.9])?;
        let warp = if stretch > 2.5 { Warp::Mobius(a) } else { bend };
        let (scale, h) = (scale(f64::from(power) / 2.0), 1e-7);
        let points: Vec<f64> = points.iter().flat_map(|&(x, y)| [x, y]).collect();
        for set in InstructionSet::available() {
            let evaluator = Evaluator::of(&chain(warp, scale)?)?.with_instruction_set(set);
            let (mut values, mut gradients) = (vec![0.0; points.len() / 2 * 3], vec![0.0; points.len() * 3]);
            evaluator.values(&points, &mut values)?;
            evaluator.evaluate(&RowMajor::new(&points, 2)?, Outside::Raise, None, Some(&mut gradients))?;
            for (i, x) in points.chunks(2).enumerate() {
                for (j, k) in (0..3).flat_map(|j| [(j, 0), (j, 1)]) {
                    let at = |step: f64| {
                        let mut x = x.to_vec();
                        x[k] += step;
                        by_formula(warp, scale, &x)[j]
                    };
                    prop_assert!(close(values[3 * i + j], at(0.0), 1e-12));
                    prop_assert!(close(gradients[6 * i + 2 * j + k], (at(h) - at(-h)) / (2.0 * h), 1e-4));
                }
            }
        }
    }
}

#[test]
fn a_missing_point_stays_nan_and_spares_the_others() -> Result<()> {
    let (evaluator, mut values) = (
        Evaluator::of(&chain(Warp::Mobius(0.5), scale(0.5))?)?,
        [0.0; 6],
    );
    let points = RowMajor::new(&[f64::NAN, 2.0, 3.0, 2.0], 2)?;
    evaluator.evaluate(&points, Outside::Nan, Some(&mut values), None)?;
    assert_eq!(
        values.map(f64::is_nan),
        [true, true, true, false, false, false]
    );
    Ok(())
}
