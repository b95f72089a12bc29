//! Choices and correlated inputs, against sums over the members and the copula's definition.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use quasigrid::index::{Entry, LowerSet};
use quasigrid::input::{Input, Joint, correlate};
use quasigrid::nodes::Rule;
use quasigrid::{Axis, Grid, Interpolant};

proptest! {
    #![proptest_config(Config { cases: 64, rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_choice_has_exact_moments_however_its_members_lie(
        members in prop::collection::vec((-4.0..4.0_f64, -6.0..0.0_f64, -1.0..1.0_f64), 2..40),
    ) {
        let mut end = 0.0;
        let mut step = |power: f64| { end += 10_f64.powf(power); end };
        let places: Vec<f64> = members.iter().map(|member| step(member.0)).collect();
        let weights: Vec<f64> = members.iter().map(|member| 10_f64.powf(member.1)).collect();
        let input = Input::choice(&places, &weights).unwrap();
        let mut set = LowerSet::new(1).unwrap();
        set.insert_closed(&[Entry::new(0, places.len() - 1)]).unwrap();
        let axis = Axis::new(input, Rule::named("leja").unwrap()).unwrap();
        let grid = Grid::new(vec![axis], set).unwrap();
        let value = |x: &f64| members[places.iter().position(|place| place == x).unwrap()].2;
        let values: Vec<f64> = grid.nodes(0..places.len()).unwrap().iter().map(value).collect();
        let terms = Interpolant::new(grid.into(), &values).unwrap().coefficients().unwrap();

        let moment = |power: i32| {
            let weighted = members.iter().zip(&weights).map(|(member, w)| w * member.2.powi(power));
            weighted.sum::<f64>() / weights.iter().sum::<f64>()
        };
        prop_assert!((terms[0] - moment(1)).abs() < 1e-10);
        prop_assert!((terms.iter().map(|c| c * c).sum::<f64>() - moment(2)).abs() < 1e-10);
    }

    #[test]
    fn scores_and_points_undo_each_other(
        rho in -0.95..0.95_f64,
        scores in prop::array::uniform3(-4.0..4.0_f64),
    ) {
        let inputs = [Input::normal(1.0, 2.0), Input::range(0.0, 1.0), Input::lognormal(0.0, 1.0, 0.0)];
        let linked = correlate(&inputs.map(Result::unwrap), &[0, 2], &[1.0, rho, rho, 1.0]).unwrap();
        let (joint, mut point) = (Joint::new(&linked).unwrap(), scores);
        joint.at_scores(&mut point).unwrap();
        let mixed = rho * scores[0] + (1.0 - rho * rho).sqrt() * scores[2];
        prop_assert!((point[2].ln() - mixed).abs() < 1e-12);
        joint.scores(&mut point).unwrap();
        prop_assert!(point.iter().zip(scores).all(|(a, b)| (a - b).abs() < 1e-8));
    }
}
