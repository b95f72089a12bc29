//! The move that adds a ridge, along the leading eigenvector of the covariance of the slopes: an
//! active subspace, but of what the ridges so far and the linear terms do not explain.

use super::descent::{Candidate, Search, Start};
use super::moves::Move;
use crate::Result;
use crate::base::dense::{Matrix, dot, product};
use crate::base::reduce::mean;

/// Runs per variable that each ridge needs.
const RUNS_PER_RIDGE: usize = 3;

pub(super) struct AddRidge;

impl Move for AddRidge {
    fn propose(&self, search: &Search, best: &Candidate) -> Result<Vec<Start>> {
        let Candidate {
            hyper,
            slopes,
            evidence,
            ..
        } = best;
        let (runs, width) = (search.observations.len(), hyper.layout.pieces.len());
        let is_due = hyper.ridges < hyper.layout.most_ridges
            && (RUNS_PER_RIDGE * width * (hyper.ridges + 1)..=search.tuning.search.late_runs)
                .contains(&search.observations.rows());
        let Some(evidence) = evidence.as_ref().filter(|_| is_due) else {
            return Ok(Vec::new());
        };
        let means = Vec::from_iter((0..width).map(|k| mean(slopes.column(k))));
        let centered = |i, k: usize| (slopes[(i, k)] - means[k]) * evidence.variables.deviations[k];
        let centered = Matrix::from_fn(runs, width, centered)?;
        let scatter = product(centered.view().transpose(), centered.view())?;
        // The power method, from a start that no symmetry of a model is orthogonal to.
        let mut direction = Vec::from_iter((0..width).map(|k| libm::cos(k as f64)));
        for _ in 0..100 {
            let next = Vec::from_iter((0..width).map(|k| dot(scatter.column(k), &direction)));
            let length = dot(&next, &next).sqrt();
            if length.is_normal() {
                direction = next.iter().map(|x| x / length).collect();
            }
        }
        let mut start = hyper.clone();
        start.values[hyper.layout.direction(hyper.ridges)].copy_from_slice(&direction);
        start.ridges += 1;
        Ok(vec![start.into()])
    }
}
