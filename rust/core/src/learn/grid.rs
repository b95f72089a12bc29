//! A sparse grid in warped coordinates, for problems that are too large for a regression.
//!
//! The grid method itself grows it. Here is only the way between its nodes and the user's points.
//! A run is a node if it lies exactly on one, so nothing but the warps need be stored.

use crate::base::require;
use crate::index::{Entry, LowerSet};
use crate::input::{Bend, Input, Warp};
use crate::interrupt::Pacer;
use crate::{Axis, Grid, Result, memory};

/// Nodes of a higher degree would crowd too closely under a strong warp.
const WARPED_DEGREE: usize = 1000;

/// Tables of points lie row by row, in the user's units.
#[doc(hidden)]
pub struct WarpedAxes {
    axes: Vec<Axis>,
    warps: Vec<Warp>,
}

impl WarpedAxes {
    /// With Leja's nodes. Only ranges may be warped, and only smoothly.
    pub fn new(inputs: &[Input], warps: Vec<Warp>) -> Result<Self> {
        let suits = |(input, warp): (&Input, &Warp)| {
            *warp == Warp::Identity || (input.is_uniform() && warp.is_smooth())
        };
        require!(
            !inputs.is_empty()
                && inputs.len() == warps.len()
                && inputs.iter().zip(&warps).all(suits),
            "the warps do not suit the inputs"
        );
        let axes = inputs.iter().map(Axis::leja).collect::<Result<_>>()?;
        Ok(Self { axes, warps })
    }

    /// The warp of a range that the second release made of two hyperparameters, to the last bit.
    pub fn released_warp(skew: f64, stretch: f64) -> Warp {
        match (skew, stretch) {
            (0.0, 0.0) => Warp::Identity,
            _ => Warp::Bend(Bend::of_range(libm::tanh(skew), libm::expm1(stretch))),
        }
    }

    /// The highest degree in each input.
    pub fn max_degrees(&self) -> Vec<usize> {
        let top = |(axis, warp): (&Axis, &Warp)| match warp {
            Warp::Identity => axis.max_degree(),
            _ => axis.max_degree().min(WARPED_DEGREE),
        };
        self.axes.iter().zip(&self.warps).map(top).collect()
    }

    /// The `points` as the grid sees them, or the `inverse` of that.
    pub fn warp(&self, points: &[f64], inverse: bool) -> Result<Vec<f64>> {
        let mut moved = memory::copied(points)?;
        let along = if inverse { Warp::inverse } else { Warp::value };
        let columns = self.axes.iter().zip(&self.warps).cycle();
        for (x, (axis, warp)) in moved.iter_mut().zip(columns) {
            if *warp != Warp::Identity {
                let t = along(warp, axis.input().to_canonical(*x));
                *x = axis.input().to_user(t.clamp(-1.0, 1.0));
            }
        }
        Ok(moved)
    }

    /// The user's points for the nodes of a `grid`, from number `first` on.
    pub fn nodes(&self, grid: &Grid, first: usize) -> Result<Vec<f64>> {
        require!(
            grid.axes().len() == self.axes.len(),
            "the grid has other inputs"
        );
        let ids = first.min(grid.set().len())..grid.set().len();
        let mut points = grid.nodes(ids.clone())?;
        for (id, point) in ids.zip(points.chunks_exact_mut(self.axes.len())) {
            for (k, &warp) in self.warps.iter().enumerate() {
                if warp != Warp::Identity {
                    let entry = grid.set().index(id).iter().find(|entry| entry.input() == k);
                    let degree = entry.map_or(0, |entry| entry.degree());
                    point[k] = place(&grid.axes()[k], warp, degree);
                }
            }
        }
        Ok(points)
    }

    /// The grid whose nodes are among the `points` in their order, and which of the points they are.
    pub fn read(&self, points: &[f64]) -> Result<(Grid, Vec<bool>)> {
        let (mut axes, max_degrees) = (self.axes.clone(), self.max_degrees());
        let mut set = LowerSet::new(axes.len())?;
        // Each input's nodes, up to the first that is not in use.
        let mut places: Vec<Vec<f64>> = vec![Vec::new(); axes.len()];
        let (mut is_node, mut has_nodes) =
            (memory::with_capacity(points.len() / axes.len())?, false);
        let (mut index, mut pacer) = (Vec::new(), Pacer::default());
        for point in points.chunks_exact(axes.len()) {
            pacer.advance(4 * axes.len())?;
            index.clear();
            let mut is_on_axes = true;
            for (k, x) in point.iter().enumerate() {
                while places[k].len() <= (set.max_degrees()[k] + 1).min(max_degrees[k]) {
                    let degree = places[k].len();
                    axes[k].extend_to(degree)?;
                    places[k].push(place(&axes[k], self.warps[k], degree));
                }
                let degree = places[k].iter().position(|place| place == x);
                is_on_axes &= degree.is_some();
                index.extend(
                    degree
                        .filter(|&degree| degree > 0)
                        .map(|degree| Entry::new(k, degree)),
                );
            }
            is_node.push(
                is_on_axes
                    && match has_nodes {
                        false => index.is_empty(),
                        true => set.find(&index).is_none() && set.admit(&index)?,
                    },
            );
            has_nodes |= is_node[is_node.len() - 1];
        }
        Ok((Grid::new(axes, set)?, is_node))
    }
}

/// A node in the user's units.
fn place(axis: &Axis, warp: Warp, degree: usize) -> f64 {
    axis.input().to_user(warp.inverse(axis.nodes()[degree]))
}
