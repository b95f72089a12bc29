//! A mixture of normal densities with full covariances, fitted to points by clustering them.

use super::random::Random;
use super::rows::{Rows, dot, least, squared_distance};
use crate::Result;
use crate::base::add_scaled;
use crate::base::dense::{Cholesky, Matrix};

/// The most clusters, and the points per dimension that each should have.
const MOST: usize = 12;
const POINTS_PER_DIMENSION: usize = 16;
/// The rounds of k-means, and then of classification EM.
const ROUNDS: [usize; 2] = [3, 2];
/// One more component holds all the points, with this share. It covers the seams between the others.
const WHOLE: f64 = 0.2;
/// A factor on every variance, since a proposal must have the heavier tails.
const INFLATION: f64 = 1.15;

struct Component {
    members: Vec<usize>,
    center: Vec<f64>,
    /// `L⁻¹`, for the covariance `L Lᵀ`.
    whitening: Rows,
    half_log_determinant: f64,
}

impl Component {
    /// None if the `members` are too few or too alike for a covariance.
    fn of(points: &Rows, members: Vec<usize>) -> Result<Option<Self>> {
        let (sides, count) = (points.width(), members.len() as f64);
        if members.len() < sides + 3 {
            return Ok(None);
        }
        let (center, mut covariance) = (mean(points, &members), Matrix::zeros(sides, sides)?);
        let factor = INFLATION * (1.0 + sides as f64 / count) / count;
        for &row in &members {
            let offset = offset(&points[row], &center);
            (0..sides)
                .for_each(|k| add_scaled(covariance.column_mut(k), factor * offset[k], &offset));
        }
        (0..sides).for_each(|k| covariance[(k, k)] *= 1.0 + 1e-10);
        let Some(factor) = Cholesky::new(covariance)? else {
            return Ok(None);
        };
        let mut whitening = Matrix::from_fn(sides, sides, |i, j| f64::from(i == j))?;
        factor.whiten(whitening.view_mut())?;
        Ok(Some(Self {
            members,
            center,
            whitening: Rows::new(whitening.to_table()?, sides)?,
            half_log_determinant: factor.half_log_determinant(),
        }))
    }

    fn log_density(&self, point: &[f64]) -> f64 {
        let offset = offset(point, &self.center);
        let rows = self.whitening.iter().enumerate();
        let squares: f64 = rows.map(|(k, row)| dot(&row[..=k], &offset).powi(2)).sum();
        -squares / 2.0 - self.half_log_determinant
    }
}

pub(super) struct Clusters {
    components: Vec<Component>,
    shares: Vec<f64>,
}

impl Clusters {
    /// None if the `points` do not span their space.
    pub fn of(points: &Rows, random: &mut Random) -> Result<Option<Self>> {
        let Some(whole) = Component::of(points, Vec::from_iter(0..points.len()))? else {
            return Ok(None);
        };
        let count = (points.len() / (POINTS_PER_DIMENSION * points.width())).clamp(1, MOST);
        let (mut centers, mut groups) = (seeds(points, count, random), Vec::new());
        for _ in 0..ROUNDS[0] {
            groups = assign(points, &centers, |center, x| squared_distance(center, x));
            centers = groups.iter().map(|own| mean(points, own)).collect();
        }
        let fit = |groups: Vec<Vec<usize>>| -> Result<Vec<Component>> {
            let each = groups.into_iter().map(|own| Component::of(points, own));
            each.filter_map(Result::transpose).collect()
        };
        let mut components = fit(groups)?;
        for _ in 0..ROUNDS[1] {
            let cost = |own: &Component, x: &[f64]| {
                -own.log_density(x) - libm::log(own.members.len() as f64)
            };
            components = fit(assign(points, &components, cost))?;
        }
        let share = |own: &Component| own.members.len() as f64 / points.len() as f64;
        let shares = components.iter().map(share).chain([WHOLE]).collect();
        components.push(whole);
        Ok(Some(Self { components, shares }))
    }

    /// Up to a constant.
    pub fn log_density(&self, point: &[f64]) -> f64 {
        let logs = Vec::from_iter(self.components.iter().map(|own| own.log_density(point)));
        let top = logs.iter().copied().fold(f64::MIN, f64::max);
        let terms = logs.iter().zip(&self.shares);
        top + libm::log(terms.map(|(log, share)| share * libm::exp(log - top)).sum())
    }

    /// Turns a `point` of standard normal numbers into a draw.
    pub fn draw(&self, point: &mut [f64], random: &mut Random) {
        let own = self.pick(random);
        for (k, row) in own.whitening.iter().enumerate() {
            point[k] = (point[k] - dot(&row[..k], point)) / row[k];
        }
        add_scaled(point, 1.0, &own.center);
    }

    /// The positions of two random points of one component.
    pub fn pair(&self, random: &mut Random) -> [usize; 2] {
        let members = &self.pick(random).members;
        [(); 2].map(|()| members[random.seed() as usize % members.len()])
    }

    fn pick(&self, random: &mut Random) -> &Component {
        &self.components[random.choose(&self.shares, 1)[0]]
    }
}

fn offset(point: &[f64], center: &[f64]) -> Vec<f64> {
    point.iter().zip(center).map(|(x, c)| x - c).collect()
}

fn mean(points: &Rows, members: &[usize]) -> Vec<f64> {
    let mut center = vec![0.0; points.width()];
    for &row in members {
        add_scaled(&mut center, 1.0 / members.len() as f64, &points[row]);
    }
    center
}

/// As in k-means++.
fn seeds(points: &Rows, count: usize, random: &mut Random) -> Vec<Vec<f64>> {
    let mut squares = vec![1e100_f64; points.len()];
    let next = |_| {
        let seed = points[random.choose(&squares, 1)[0]].to_vec();
        for (square, point) in squares.iter_mut().zip(points.iter()) {
            *square = square.min(squared_distance(point, &seed));
        }
        seed
    };
    (0..count).map(next).collect()
}

/// The points that cost least with each of the `rivals`, for those that get any.
fn assign<T>(points: &Rows, rivals: &[T], cost: impl Fn(&T, &[f64]) -> f64) -> Vec<Vec<usize>> {
    let mut groups = vec![Vec::new(); rivals.len().max(1)];
    for (row, point) in points.iter().enumerate() {
        groups[least(&Vec::from_iter(rivals.iter().map(|own| cost(own, point))))].push(row);
    }
    groups.retain(|own| !own.is_empty());
    groups
}
