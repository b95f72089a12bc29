//! The sampler's evenness. Moments and Sobol indices are tested from Python.

use quasigrid::input::Input;
use quasigrid::statistics::Sampler;

fn cube(dimensions: usize, seed: u64) -> Sampler {
    Sampler::new(
        vec![Input::range(0.0, 1.0).unwrap(); dimensions],
        seed,
        false,
    )
    .unwrap()
}

fn is_permutation(mut cells: Vec<usize>) -> bool {
    cells.sort_unstable();
    cells.iter().copied().eq(0..cells.len())
}

#[test]
fn each_input_has_one_point_in_each_stratum() {
    let points = cube(300, 1).points(0, 1024).unwrap();
    for input in 0..300 {
        let column = points[input..].iter().step_by(300);
        assert!(is_permutation(
            column.map(|x| (x * 1024.0) as usize).collect()
        ));
    }
}

#[test]
fn the_first_two_inputs_have_one_point_in_each_box() {
    let points = cube(2, 2).points(0, 1024).unwrap();
    for columns in (0..=10).map(|power| 1 << power) {
        let rows = 1024 / columns;
        let cell =
            |x: &[f64]| (x[0] * columns as f64) as usize * rows + (x[1] * rows as f64) as usize;
        assert!(is_permutation(points.chunks(2).map(cell).collect()));
    }
}

#[test]
fn any_stretch_can_be_had() {
    let sampler = cube(5, 3);
    assert_eq!(
        sampler.points(37, 63).unwrap(),
        sampler.points(0, 100).unwrap()[37 * 5..]
    );
    assert!(sampler.points(u64::from(u32::MAX), 1).is_ok());
    assert!(sampler.points(u64::from(u32::MAX), 2).is_err());
}

#[test]
fn a_smooth_integrand_converges_far_faster_than_by_chance() {
    let count = 1 << 14;
    for seed in 0..5 {
        let points = cube(8, seed).points(0, count).unwrap();
        let values = points
            .chunks(8)
            .map(|x| (x.iter().sum::<f64>() / 4.0).exp());
        let exact = (4.0 * 0.25f64.exp_m1()).powi(8);
        let error = values.sum::<f64>() / count as f64 / exact - 1.0;
        // Independent points would miss by 1.6e-3.
        assert!(error.abs() < 2e-5, "{error}");
    }
}
