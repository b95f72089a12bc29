//! The regression's algebra against differences and brute force.

use super::derivatives::Derivatives;
use super::evidence::{Evidence, Sample};
use super::hyper::{Hyper, Layout, NOISE};
use super::posterior::{Posterior, Prior};
use super::targets::{Extent, Targets};
use super::terms::Terms;
use super::variables::Domain;
use crate::Result;
use crate::input::Input;
use crate::learn::cuts::{Cut, Shape};
use crate::learn::dense::{Cholesky, Matrix, add_gram, product};
use crate::learn::sample::spread;

const RUNS: usize = 30;

fn inputs() -> Result<Vec<Input>> {
    Ok(vec![
        Input::range(0.0, 1.0)?,
        Input::normal(0.0, 1.0)?,
        Input::range(1.0, 2.0)?,
    ])
}

/// The points, values and extents of a model, and a setting in which nothing is at its default.
fn problem(outputs: usize, cuts: Vec<Cut>) -> Result<(Matrix, Matrix, Vec<Extent>, Hyper)> {
    let points = spread(&inputs()?, 0, 0..RUNS, |_| false)?;
    let values = Matrix::from_fn(RUNS, outputs, |i, j| {
        3.0 + (points[(i, j)] + 0.3 * points[(i, 1)] * points[(i, 2)]).sin()
    })?;
    let extent = Extent {
        emphasis: 1.0,
        low: 2.0,
        high: 4.0,
        is_constant: false,
        is_switched: false,
    };
    let mut hyper = Hyper::wavy(Layout::new(3, outputs, cuts));
    for (place, value) in hyper.values.iter_mut().enumerate() {
        if !hyper.layout.places.contains(&place) {
            *value += 0.2 * (place as f64 + 1.0).sin();
        }
    }
    (hyper.ridges, hyper.values[NOISE]) = (2, -9.0);
    Ok((points, values, vec![extent; outputs], hyper))
}

#[test]
fn the_gradient_matches_differences_of_the_likelihood() -> Result<()> {
    let cuts = vec![
        Cut::new(0, Shape::LowEnd, -1.0),
        Cut::new(0, Shape::Kink, 0.3),
        Cut::new(1, Shape::Cusp, 0.4),
        Cut::new(2, Shape::Jump, -0.2),
    ];
    for (outputs, cuts) in [(1, vec![]), (2, vec![]), (1, cuts)] {
        let (domain, (points, source, extents, hyper)) =
            (Domain::new(&inputs()?)?, problem(outputs, cuts)?);
        let sample = Sample {
            domain: &domain,
            extents: &extents,
            points,
            source,
            known_noise: 0.0,
            breaks: Default::default(),
        };
        let terms = Terms::likeliest(&hyper, 60, &domain.max_degrees(&hyper))?;
        let evidence = |hyper: &Hyper| Evidence::new(&sample, &terms, hyper).map(Option::unwrap);
        let gradient = Derivatives::new(&sample, &terms, &hyper, &evidence(&hyper)?)?.gradient;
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
fn a_left_out_error_is_that_of_a_fit_to_the_other_runs() -> Result<()> {
    let (points, values, extents, hyper) = problem(1, Vec::new())?;
    let all = Targets::new(&values, &extents, &hyper)?;
    let fit = |rows: &[usize]| {
        let prior = Prior::new(Domain::new(&inputs()?)?, &hyper, 80, RUNS)?;
        let warped = prior.variables.warp(&points.select(rows)?)?;
        let noise_shape = rows.iter().map(|&row| all.noise_shape[row]).collect();
        let targets = Targets {
            columns: all.columns.select(rows)?,
            noise_shape,
            units: Vec::new(),
        };
        Posterior::fitted(prior, &warped, &targets)
    };
    let rows: Vec<usize> = (0..RUNS).collect();
    let (left_out, without_first) = (fit(&rows)?.1, fit(&rows[1..])?.0);
    let prior = &without_first.prior;
    let first = prior.variables.warp(&points.select(&[0])?)?;
    let error = all.columns[(0, 0)] - without_first.mean(&first)?[(0, 0)];
    let variance =
        without_first.variances(&first)?[0] + prior.misfit + prior.noise * all.noise_shape[0];
    assert!((left_out.errors[(0, 0)] / error - 1.0).abs() < 1e-7);
    assert!((left_out.variances[0] / variance - 1.0).abs() < 1e-7);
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
    let mut inverse = Matrix::from_fn(size, size, |i, j| f64::from(i == j))?;
    factor.solve(identity.view_mut())?;
    factor.solve(inverse.view_mut())?;
    for (j, entry) in factor.inverse_diagonal()?.into_iter().enumerate() {
        assert!((entry / inverse[(j, j)] - 1.0).abs() < 1e-9);
        assert!((0..size).all(|i| (identity[(i, j)] - f64::from(i == j)).abs() < 1e-9));
    }
    assert!(Cholesky::new(Matrix::from_fn(3, 3, |_, _| f64::NAN)?)?.is_none());
    Ok(())
}
