//! A fixed grid and an adaptive fit from Rust alone: `cargo run --release --example fit`.

use std::sync::Arc;

use quasigrid::adapt::{self, Assessment, Checks, Step, Strategy, Tolerance};
use quasigrid::eval::Evaluator;
use quasigrid::index::{Levels, LowerSet, Shape, Space};
use quasigrid::input::Input;
use quasigrid::nodes::Rule;
use quasigrid::{Axis, Grid, Interpolant, Result};

const INPUTS: usize = 4;
const MAX_DEGREES: [usize; INPUTS] = [100; INPUTS];
const BUDGET: usize = 1000;
const TOLERANCE: Tolerance = Tolerance {
    relative: 0.0,
    absolute: 1e-7,
};

/// Stands for a simulation. Points are rows of `INPUTS` numbers.
fn model(points: &[f64]) -> Vec<f64> {
    let value = |x: &[f64]| 1.0 / (1.0 + x[0] + 0.3 * x[1] + 0.1 * x[2] + 0.01 * x[3]);
    points.chunks(INPUTS).map(value).collect()
}

fn fixed(axes: &[Axis]) -> Result<Interpolant> {
    let space = Space {
        shape: Shape::TotalDegree,
        level: 8.0,
        alpha: vec![1.0; INPUTS],
    };
    let set = space.cover(Levels::new(axes, &MAX_DEGREES)?)?;
    let grid = Grid::new(axes.to_vec(), set)?;
    let values = model(&grid.nodes(0..grid.set().len())?);
    Interpolant::new(Arc::new(grid), &values)
}

/// Adds a tenth to a grid of this many nodes.
fn step(nodes: usize) -> Step<'static> {
    Step {
        wanted: nodes.div_ceil(10),
        room: BUDGET - nodes,
        max_degrees: &MAX_DEGREES,
    }
}

fn adaptive(axes: &[Axis]) -> Result<Interpolant> {
    let points = adapt::check_points(axes, 0, 0..20)?;
    let checks = Checks {
        points: &points,
        values: &model(&points),
    };
    let one_node = Grid::new(axes.to_vec(), LowerSet::new(INPUTS)?)?;
    let mut grid = Arc::new(adapt::start(&one_node, Strategy::Auto, step(1))?);
    let mut values = Vec::new();
    loop {
        // Nodes keep their ids as the grid grows, so only the new ones are run.
        values.extend(model(&grid.nodes(values.len()..grid.set().len())?));
        let interpolant = Arc::new(Interpolant::new(Arc::clone(&grid), &values)?);
        let assessment = Assessment::new(interpolant, &values, &[], checks, TOLERANCE)?;
        if assessment.error[0] <= assessment.allowed[0] || values.len() == BUDGET {
            return Ok(assessment.interpolant().clone());
        }
        let next = step(values.len());
        grid = Arc::new(adapt::grow(&grid, Some(&assessment), Strategy::Auto, next)?);
    }
}

/// Prints and returns the largest error on fresh points.
fn report(label: &str, interpolant: &Interpolant) -> Result<f64> {
    let grid = interpolant.grid();
    let points = adapt::check_points(grid.axes(), 1, 0..1000)?;
    let mut predicted = vec![0.0; points.len() / INPUTS];
    Evaluator::new(interpolant)?.values(&points, &mut predicted)?;
    let errors = predicted
        .iter()
        .zip(model(&points))
        .map(|(a, b)| (a - b).abs());
    let error = errors.fold(0.0, f64::max);
    let (nodes, mean) = (grid.set().len(), interpolant.coefficients()?[0]);
    println!("{label}: {nodes} nodes, mean {mean:.8}, largest error {error:.1e}");
    Ok(error)
}

fn main() -> Result<()> {
    let axes = vec![Axis::new(Input::range(0.0, 1.0)?, Rule::named("leja")?)?; INPUTS];
    report("total degree 8", &fixed(&axes)?)?;
    let error = report("adaptive", &adaptive(&axes)?)?;
    // The estimate is not a bound, least of all from so few check points.
    assert!(error < 10.0 * TOLERANCE.absolute, "the fit has gone wrong");
    Ok(())
}
