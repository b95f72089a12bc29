//! The regression's algebra against differences and brute force.

use std::rc::Rc;
use std::sync::Arc;

use super::cuts::{Cut, Shape};
use super::derivatives::Derivatives;
use super::evidence::Evidence;
use super::hyper::{Hyper, Layout, NOISE, ROUGH};
use super::posterior::Posterior;
use super::prior::Prior;
use crate::Result;
use crate::base::dense::{Cholesky, Matrix, add_gram, product};
use crate::input::Input;
use crate::learn::bases::{Bases, Fidelity};
use crate::learn::observation::{Extent, Observations};
use crate::learn::sample::sobol_points;
use crate::learn::slopes::{Slope, Slopes, stencil};
use crate::learn::tuning::TermTuning;

const RUNS: usize = 30;

fn inputs() -> Result<Vec<Input>> {
    Ok(vec![
        Input::range(0.0, 1.0)?,
        Input::normal(0.0, 1.0)?,
        Input::range(1.0, 2.0)?,
    ])
}

/// The runs of a model, and a setting in which nothing is at its default.
/// If it `is_rich`, it has some slopes, and three levels.
fn problem(outputs: usize, cuts: Vec<Cut>, is_rich: bool) -> Result<(Observations, Hyper)> {
    let (mut inputs, members) = (inputs()?, [0.0, 1.0, 2.0]);
    inputs.extend(
        is_rich
            .then(|| Input::labels(&members, &[1.0; 3]))
            .transpose()?,
    );
    let fidelity = is_rich.then(|| Fidelity {
        input: 3,
        levels: members.map(|x| (inputs[3].to_canonical(x), 1.0)).to_vec(),
    });
    let bases = Bases::new(&inputs, |_| None)?.with_fidelity(fidelity);
    let points = sobol_points(&inputs, 0, 0..RUNS, |_| false)?;
    let sloped = (0..usize::from(is_rich) * RUNS).map(|i| (i / 2, i % 3));
    let rows = Vec::from_iter(sloped.map(|(i, k)| Slope::new(&bases, i, k, points[(i, k)])));
    let observations = Observations {
        bases: Arc::new(bases),
        slopes: Slopes {
            values: Matrix::from_fn(rows.len(), outputs, |i, _| 0.1 * (i as f64).cos())?,
            rows,
        },
        runs: (0..RUNS).collect(),
        values: Matrix::from_fn(RUNS, outputs, |i, j| {
            3.0 + (points[(i, j)] + 0.3 * points[(i, 1)] * points[(i, 2)]).sin()
        })?,
        points,
        extent: Extent {
            low: 2.0,
            high: 4.0,
            unit: 1.0,
        },
        known_noise: None,
        has_scale: outputs == 1,
    };
    let mut hyper = Hyper::typical(Layout::new(&observations, cuts), 1.0);
    hyper.vary_noise();
    for (place, value) in hyper.values.iter_mut().enumerate() {
        if !hyper.layout.places.contains(&place) {
            *value += 0.2 * (place as f64 + 1.0).sin();
        }
    }
    (hyper.ridges, hyper.values[NOISE], hyper.values[ROUGH]) = (2, -9.0, -3.0);
    hyper.values[hyper.layout.slope_noise.clone()].fill(-5.0);
    Ok((observations, hyper))
}

#[test]
fn the_gradient_matches_differences_of_the_likelihood() -> Result<()> {
    let cuts = vec![
        Cut::new(0, Shape::LowEnd, -1.0),
        Cut::new(0, Shape::Kink, 0.3),
        Cut::new(1, Shape::Cusp, 0.4),
        Cut::new(2, Shape::Jump, -0.2),
    ];
    for (outputs, cuts, is_rich) in [
        (1, vec![], false),
        (2, vec![], false),
        (1, cuts, false),
        (1, vec![], true),
    ] {
        let (observations, hyper) = problem(outputs, cuts, is_rich)?;
        let tuning = TermTuning {
            extra: 0,
            ..TermTuning::default()
        };
        let first = Evidence::new(&observations, &hyper, None, &tuning)?.unwrap();
        let evidence = |hyper: &Hyper| {
            Evidence::new(&observations, hyper, Some(Rc::clone(&first.terms)), &tuning)
                .map(Option::unwrap)
        };
        let gradient = Derivatives::new(&observations, &hyper, &first)?.gradient;
        let fixed = hyper.layout.places.clone().zip(hyper.cuts());
        let fixed: Vec<_> = fixed.filter(|at| !at.1.slides()).map(|at| at.0).collect();
        for (place, slope) in gradient
            .iter()
            .enumerate()
            .filter(|at| !fixed.contains(&at.0))
        {
            let loss = |step: f64| {
                let mut moved = hyper.clone();
                moved.values[place] += step;
                evidence(&moved).map(|evidence| evidence.loss)
            };
            let difference = (loss(1e-5)? - loss(-1e-5)?) / 2e-5;
            assert!(
                (slope - difference).abs() < 1e-4 * (1.0 + slope.abs()),
                "{place}: {slope} {difference}"
            );
        }
    }
    Ok(())
}

#[test]
fn a_run_and_its_slopes_are_left_out_as_by_a_fit_to_the_other_runs() -> Result<()> {
    for (is_rich, tolerance) in [(false, 1e-7), (true, 1e-6)] {
        let (all, hyper) = problem(1, Vec::new(), is_rich)?;
        let fit = |first: usize| {
            let own = all.select(&Vec::from_iter(first..RUNS))?;
            let (prior, slopes) = (Prior::new(&all.bases, &hyper, 80, RUNS, 0.0)?, &own.slopes);
            let variables = prior.variables.at(&stencil(&own.points, &slopes.rows)?)?;
            let targets = own.values.stacked(&slopes.values)?;
            let mut noise = Vec::from_iter((first..RUNS).map(|run| 1e-4 / (1.0 + run as f64)));
            noise.resize(own.rows(), 1e-4);
            Posterior::with_slopes(prior, (&variables, &slopes.rows), &targets, &noise)
        };
        let (left_out, without) = (fit(0)?.1, fit(1)?.0);
        let (means, variances) = without.at(&all.points.select(&[0])?)?;
        let error = all.values[(0, 0)] - means[(0, 0)];
        let variance = variances[0] + without.prior.misfit + 1e-4;
        assert!((left_out.errors[(0, 0)] / error - 1.0).abs() < tolerance);
        assert!((left_out.variances[0] / variance - 1.0).abs() < tolerance);
    }
    Ok(())
}

#[test]
fn a_factorisation_in_pieces_inverts_its_matrix() -> Result<()> {
    let size = 450;
    let root = Matrix::from_fn(size, size, |i, j| {
        ((i * j) as f64).sin() / 10.0 + 3.0 * f64::from(i == j)
    })?;
    let mut lower = Matrix::zeros(size, size)?;
    add_gram(lower.view_mut(), 1.0, root.view())?;
    let factor = Cholesky::new(lower)?.unwrap();
    let mut identity = product(root.view(), root.view().transpose())?;
    let mut inverse = Matrix::identity(size)?;
    factor.solve(identity.view_mut())?;
    factor.solve(inverse.view_mut())?;
    for (j, entry) in factor.inverse_diagonal()?.into_iter().enumerate() {
        assert!((entry / inverse[(j, j)] - 1.0).abs() < 1e-9);
        assert!((0..size).all(|i| (identity[(i, j)] - f64::from(i == j)).abs() < 1e-9));
    }
    assert!(Cholesky::new(Matrix::from_fn(3, 3, |_, _| f64::NAN)?)?.is_none());
    Ok(())
}
