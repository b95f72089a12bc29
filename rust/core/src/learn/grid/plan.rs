//! The nodes of the grid, and which run is which.

use crate::adapt::{self, Step, Strategy};
use crate::assess::Assessment;
use crate::index::{Entry, LowerSet};
use crate::input::{Input, Warp};
use crate::interrupt::Pacer;
use crate::learn::runs::Runs;
use crate::nodes::Rule;
use crate::{Axis, Grid, Result, memory};

/// Nodes of a higher degree would crowd too closely under a strong warp.
const WARPED_DEGREE: usize = 1000;

/// The planned nodes.
#[derive(Debug)]
pub(in crate::learn) struct Plan {
    pub(super) grid: Grid,
    pub(super) warps: Vec<Warp>,
    /// The run of each node.
    pub(super) runs: Vec<usize>,
    /// The other runs.
    pub(super) checks: Vec<usize>,
}

impl Plan {
    /// The grid before any run is planned for it.
    pub fn empty(inputs: &[Input], mut warps: Vec<Warp>) -> Result<Self> {
        let leja = Rule::named("leja")?;
        let axes = inputs
            .iter()
            .map(|input| Axis::new(input.clone(), leja.clone()));
        // The nodes of a distribution go beyond its bulk, where a warp is not smooth.
        for (warp, _) in warps
            .iter_mut()
            .zip(inputs)
            .filter(|(_, input)| !input.is_uniform())
        {
            *warp = Warp::Identity;
        }
        let grid = Grid::new(axes.collect::<Result<_>>()?, LowerSet::new(inputs.len())?)?;
        Ok(Self {
            grid,
            warps,
            runs: Vec::new(),
            checks: Vec::new(),
        })
    }

    /// Sorts the runs from `start` on into nodes and checks.
    pub(super) fn read(mut self, runs: &Runs, start: usize) -> Result<Self> {
        let (mut axes, mut set) = (self.grid.axes().to_vec(), LowerSet::new(runs.inputs.len())?);
        let max_degrees = self.max_degrees();
        // Each input's nodes in the user's units, up to the first that is not in use.
        let mut places: Vec<Vec<f64>> = vec![Vec::new(); axes.len()];
        memory::reserve(&mut self.runs, runs.len())?;
        memory::reserve(&mut self.checks, runs.len())?;
        self.checks.extend(0..start);
        let (mut index, mut pacer) = (Vec::new(), Pacer::default());
        'runs: for run in start..runs.len() {
            pacer.advance(4 * axes.len())?;
            index.clear();
            for (k, x) in runs.point(run).iter().enumerate() {
                while places[k].len() <= (set.max_degrees()[k] + 1).min(max_degrees[k]) {
                    let degree = places[k].len();
                    axes[k].extend_to(degree)?;
                    places[k].push(place(&axes[k], self.warps[k], degree));
                }
                match places[k].iter().position(|place| place == x) {
                    Some(0) => {}
                    Some(degree) => index.push(Entry::new(k, degree)),
                    None => {
                        self.checks.push(run);
                        continue 'runs;
                    }
                }
            }
            let is_node = match self.runs.is_empty() {
                true => index.is_empty(),
                false => set.find(&index).is_none() && set.admit(&index)?,
            };
            if is_node {
                &mut self.runs
            } else {
                &mut self.checks
            }
            .push(run);
        }
        self.grid = Grid::new(axes, set)?;
        Ok(self)
    }

    pub(super) fn max_degrees(&self) -> Vec<usize> {
        let top = |(axis, warp): (&Axis, &Warp)| match warp {
            Warp::Identity => axis.max_degree(),
            _ => axis.max_degree().min(WARPED_DEGREE),
        };
        self.grid.axes().iter().zip(&self.warps).map(top).collect()
    }

    /// Up to `count` more nodes, row by row in the user's units.
    pub fn grow(&self, assessment: Option<&Assessment>, count: usize) -> Result<Vec<f64>> {
        let wanted = count.saturating_sub(usize::from(self.runs.is_empty()));
        let step = Step {
            wanted,
            room: wanted,
            max_degrees: &self.max_degrees(),
        };
        let grown = adapt::grow(&self.grid, assessment, Strategy::Auto, step)?;
        let ids = self.runs.len()..grown.set().len().min(self.runs.len() + count);
        let mut points = grown.nodes(ids.clone())?;
        for (id, point) in ids.zip(points.chunks_exact_mut(self.warps.len())) {
            for (k, &warp) in self
                .warps
                .iter()
                .enumerate()
                .filter(|(_, warp)| **warp != Warp::Identity)
            {
                let entry = grown
                    .set()
                    .index(id)
                    .iter()
                    .find(|entry| entry.input() == k);
                point[k] = place(
                    &grown.axes()[k],
                    warp,
                    entry.map_or(0, |entry| entry.degree()),
                );
            }
        }
        Ok(points)
    }
}

/// A node in the user's units.
fn place(axis: &Axis, warp: Warp, degree: usize) -> f64 {
    axis.input().to_user(warp.inverse(axis.nodes()[degree]))
}
