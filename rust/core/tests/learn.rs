//! Learning, from the first points to the approximation, against the models themselves.

#![allow(deprecated)]

use proptest::prelude::*;
use quasigrid::eval::Evaluator;
use quasigrid::input::{Input, Warp};
use quasigrid::learn::{Goal, LearnTuning, Learning, Runs, State, first_points};
use quasigrid::statistics::Sampler;
use quasigrid::{Result, parallel};

type Model = fn(&[f64]) -> Vec<f64>;

struct Study {
    inputs: Vec<Input>,
    model: Model,
    points: Vec<f64>,
    tuning: LearnTuning,
}

impl Study {
    fn new(inputs: Vec<Input>, model: Model) -> Self {
        Self {
            inputs,
            model,
            points: Vec::new(),
            tuning: LearnTuning::default(),
        }
    }

    fn on_cube(inputs: usize, model: Model) -> Result<Self> {
        Ok(Self::new(vec![Input::range(-1.0, 1.0)?; inputs], model))
    }

    fn values(&self, points: &[f64]) -> Vec<f64> {
        points
            .chunks(self.inputs.len())
            .flat_map(self.model)
            .collect()
    }

    fn learn(&self, memo: &[f64], relearn: bool) -> Result<Learning> {
        let state = |x| {
            if (self.model)(x)[0].is_nan() {
                State::Failed
            } else {
                State::Finished
            }
        };
        let states: Vec<State> = self.points.chunks(self.inputs.len()).map(state).collect();
        let values = self.values(&self.points);
        let runs = Runs {
            inputs: &self.inputs,
            points: &self.points,
            values: &values,
            states: &states,
            given: 0,
        };
        Learning::new(runs, Goal::default(), memo, relearn, &self.tuning)
    }

    /// Spends the budget, with half as many runs again in each round.
    fn run(&mut self, budget: usize) -> Result<Learning> {
        let mut batch = first_points(&self.inputs, 16, budget, 0, 0)?;
        loop {
            self.points.extend(batch.points);
            let (learning, runs) = (
                self.learn(&batch.memo, true)?,
                self.points.len() / self.inputs.len(),
            );
            if runs >= budget {
                return Ok(learning);
            }
            batch = learning.propose((runs / 2).min(budget - runs), budget)?;
        }
    }

    /// Fresh points, and the errors of all outputs there. They are NaN where the model fails.
    fn misses(&self, learning: &Learning) -> Result<(Vec<f64>, Vec<f64>)> {
        let points = Sampler::new(self.inputs.clone(), 1, false)?.points(0, 500)?;
        let exact = self.values(&points);
        let mut values = vec![0.0; exact.len()];
        Evaluator::of(&learning.estimate().approximation)?.values(&points, &mut values)?;
        assert!(values.iter().all(|value| value.is_finite()));
        Ok((
            points,
            values
                .iter()
                .zip(exact)
                .map(|(a, b)| (a - b).abs())
                .collect(),
        ))
    }

    fn error(&self, learning: &Learning) -> Result<f64> {
        Ok(self.misses(learning)?.1.into_iter().fold(0.0, f64::max))
    }
}

fn smooth(x: &[f64]) -> Vec<f64> {
    vec![(x[0] + 0.5 * x[1] * x[2]).sin() + 1.0 / (2.0 + x[1] + 0.3 * x[0])]
}

/// The same at the same point, and unrelated at any other: uniform with standard deviation 1.
fn noise(x: &[f64]) -> f64 {
    let bits = x.iter().fold(0_u64, |bits, x| {
        (bits.rotate_left(29) ^ x.to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    });
    12.0_f64.sqrt() * (bits as f64 / u64::MAX as f64 - 0.5)
}

#[test]
fn the_error_and_the_uncertainty_are_honest() -> Result<()> {
    let mut study = Study::on_cube(3, smooth)?;
    let learning = study.run(80)?;
    let (error, estimate) = (study.error(&learning)?, learning.estimate());
    assert!(error < 1e-2 && error < estimate.error[0] && estimate.error[0] < 30.0 * error);
    assert!(estimate.is_checked && estimate.noise == [0.0]);
    let (points, misses) = study.misses(&learning)?;
    let sizes = learning.uncertainty(&points)?;
    assert!(
        misses
            .iter()
            .zip(sizes)
            .filter(|(miss, size)| **miss < 2.0 * size)
            .count()
            >= 450
    );
    Ok(())
}

#[test]
fn a_memo_rebuilds_the_same_learning_on_any_number_of_threads() -> Result<()> {
    let mut study = Study::on_cube(3, smooth)?;
    let learning = study.run(50)?;
    for threads in [1, 3] {
        parallel::set_num_threads(threads)?;
        let again = study.learn(&learning.memo(), false)?;
        assert_eq!(again.estimate().error, learning.estimate().error);
        assert_eq!(
            again.propose(20, 100)?.points,
            learning.propose(20, 100)?.points
        );
    }
    Ok(())
}

#[test]
fn a_polynomial_of_normal_inputs_is_exact() -> Result<()> {
    let mut study = Study::new(vec![Input::normal(10.0, 1.0)?; 3], |x| {
        vec![x[0] * x[1] - x[2] * x[2]]
    });
    let learning = study.run(54)?;
    assert!(study.error(&learning)? < 1e-8);
    assert!(study.points.iter().all(|x| (x - 10.0).abs() < 3.8));
    Ok(())
}

#[test]
fn strong_bends_are_not_taken_for_noise() -> Result<()> {
    let mut study = Study::on_cube(3, |x| {
        let [a, b, c] = [0, 1, 2].map(|k| std::f64::consts::PI * x[k]);
        vec![a.sin() + 7.0 * b.sin().powi(2) + 0.1 * c.powi(4) * a.sin()]
    })?;
    let learning = study.run(120)?;
    assert!(study.error(&learning)? < 0.1);
    Ok(())
}

#[test]
fn noise_is_measured_and_a_kink_is_not_noise() -> Result<()> {
    let noisy = Study::on_cube(2, |x| vec![x[0].exp() * x[1] + 0.05 * noise(x)])?.run(120)?;
    assert!((0.04..0.06).contains(&noisy.estimate().noise[0]));
    assert!(noisy.estimate().rms_error[0] < 0.04);
    let kinked = Study::on_cube(2, |x| vec![(x[0] * x[0] + x[1] - 0.2).abs()])?.run(120)?;
    assert_eq!(kinked.estimate().noise, [0.0]);
    Ok(())
}

#[test]
fn outputs_of_any_size_share_the_runs() -> Result<()> {
    let mut study = Study::on_cube(2, |x| {
        let f = (x[0] + 0.3 * x[1]).cos() + x[1];
        vec![1e200 * f, 1e-200 * f, 7.0]
    })?;
    let learning = study.run(54)?;
    for row in study.misses(&learning)?.1.chunks(3) {
        assert!(row[0] < 1e196 && row[1] < 1e-204 && row[2] == 0.0);
    }
    Ok(())
}

#[test]
fn a_field_is_learned_through_its_modes() -> Result<()> {
    let mut study = Study::on_cube(2, |x| {
        let at = |j| f64::from(j) / 200.0;
        (0..200)
            .map(|j| x[0].exp() * at(j) + x[0] * x[1] * at(j).cos())
            .collect()
    })?;
    let learning = study.run(54)?;
    assert!(study.error(&learning)? < 1e-5);
    assert!(learning.estimate().approximation.polynomial().outputs() <= 4);
    Ok(())
}

#[test]
fn runs_keep_away_from_failures() -> Result<()> {
    let mut study = Study::on_cube(3, |x| {
        if x[0] > 0.4 {
            vec![f64::NAN]
        } else {
            smooth(x)
        }
    })?;
    study.run(80)?;
    let failed = study
        .values(&study.points[3 * 16..])
        .into_iter()
        .filter(|f| f.is_nan());
    // Blind choices would fail 19 times.
    assert!(failed.count() < 10);
    Ok(())
}

#[test]
fn many_inputs_are_learned() -> Result<()> {
    let mut study = Study::on_cube(100, |x| vec![x.iter().sum::<f64>() + x[3] * x[3]])?;
    let learning = study.run(400)?;
    assert!(study.error(&learning)? < 1e-4);
    Ok(())
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn a_few_repeated_or_aligned_runs_give_no_nan(
        rows in prop::collection::vec((0..3, 0..3), 1..12),
    ) {
        let mut study = Study::on_cube(3, smooth)?;
        let row = |&(a, b): &(i32, i32)| [f64::from(a - 1), f64::from(b) / 2.0, 0.3];
        study.points = rows.iter().flat_map(row).collect();
        let learning = study.learn(&[], true)?;
        let (points, _) = study.misses(&learning)?;
        prop_assert!(!learning.estimate().error[0].is_nan() && !learning.estimate().is_checked);
        prop_assert!(learning.uncertainty(&points)?.iter().all(|&size| size >= 0.0));
        prop_assert!(learning.left_out()?.iter().all(|f| f.is_finite()));
        prop_assert!(learning.propose(5, 50)?.points.iter().all(|x| x.abs() <= 1.0));
    }

    #[test]
    fn a_damaged_memo_is_survived(
        changes in prop::collection::vec((1..60_usize, prop_oneof![-30.0..30.0, any::<f64>()]), 1..30),
        relearn: bool,
    ) {
        let mut study = Study::on_cube(3, smooth)?;
        let mut memo = study.run(16)?.memo();
        for (place, number) in changes {
            let place = place * memo.len() / 60;
            memo[place] = number;
        }
        if let Ok(learning) = study.learn(&memo, relearn) {
            prop_assert!(learning.propose(5, 50)?.points.iter().all(|x| x.abs() <= 1.0));
        }
    }

    #[test]
    fn a_bend_has_its_inverse_and_its_slope(skew in -0.9..0.9, stretch in -0.9..5.0, t in -3.0..3.0_f64) {
        let warp = Warp::from_description("bend", &[skew, stretch, 0.2, 1.5, -1.0, 2.0])?;
        prop_assert!((warp.inverse(warp.value(t)) - t).abs() < 1e-10);
        let difference = (warp.value(t + 1e-7) - warp.value(t - 1e-7)) / 2e-7;
        prop_assert!((difference / warp.slope(t) - 1.0).abs() < 1e-4);
    }
}
