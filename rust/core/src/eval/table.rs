//! The table of factors: the basis functions that serve as heads and tails, at a tile of points.
//!
//! Slot 0 holds 1. Each input's Newton basis follows, from degree 1 up, and then the products.

use super::lanes::Lanes;
use super::split::Split;
use crate::interrupt::Pacer;
use crate::{Grid, Result, memory};

/// One step of an input's recurrence: the next function is the last times `(t - node) * scale`.
#[derive(Clone, Copy, Debug)]
struct NewtonStep {
    node: f64,
    scale: f64,
}

/// How to fill the table.
#[derive(Clone, Debug)]
pub struct FactorTable {
    /// Input `k` owns `starts[k]..starts[k + 1]` of the steps. NewtonStep `i` fills slot `i + 1`.
    starts: Vec<usize>,
    steps: Vec<NewtonStep>,
    /// The two earlier slots whose product fills each remaining slot.
    products: Vec<[u32; 2]>,
}

impl FactorTable {
    /// The table that holds every head and tail, and the slots of those, by id.
    pub fn new(grid: &Grid, split: &Split) -> Result<(Self, Vec<u32>)> {
        let set = grid.set();
        let mut pacer = Pacer::default();
        let mut starts = vec![0];
        let mut steps = memory::with_capacity(set.max_degrees().iter().sum())?;
        for (axis, &degree) in grid.axes().iter().zip(set.max_degrees()) {
            pacer.advance(degree)?;
            let recurrence = axis.nodes().iter().zip(axis.scales()).take(degree);
            steps.extend(recurrence.map(|(&node, &scale)| NewtonStep { node, scale }));
            starts.push(steps.len());
        }

        let mut needed = memory::filled(false, set.len())?;
        for id in (1..set.len()).rev() {
            pacer.advance(1)?;
            needed[split.heads[id] as usize] = true;
            needed[split.tails[id] as usize] = true;
            needed[split.parents[id] as usize] |= needed[id];
        }
        let mut slots = memory::filled(0, set.len())?;
        let mut products = Vec::new();
        for id in (1..set.len()).filter(|&id| needed[id]) {
            pacer.advance(4)?;
            let index = set.index(id);
            let last = index[index.len() - 1];
            slots[id] = (starts[last.input()] + last.degree()) as u32;
            if index.len() > 1 {
                memory::reserve(&mut products, 1)?;
                products.push([slots[split.parents[id] as usize], slots[id]]);
                slots[id] = (steps.len() + products.len()) as u32;
            }
        }
        let table = Self {
            starts,
            steps,
            products,
        };
        Ok((table, slots))
    }

    /// Number of slots.
    pub fn len(&self) -> usize {
        1 + self.steps.len() + self.products.len()
    }

    /// Computes the `factors` from each input's canonical coordinate.
    #[inline(always)]
    pub fn fill<L: Lanes>(&self, lanes: L, coordinates: &[L::Tile], factors: &mut [L::Tile]) {
        factors[0] = lanes.splat(1.0);
        for (&t, span) in coordinates.iter().zip(self.starts.windows(2)) {
            let mut value = lanes.splat(1.0);
            let steps = &self.steps[span[0]..span[1]];
            for (step, factor) in steps.iter().zip(&mut factors[span[0] + 1..]) {
                value = lanes.mul(value, step.ratio(lanes, t));
                *factor = value;
            }
        }
        for (slot, &[a, b]) in (1 + self.steps.len()..).zip(&self.products) {
            factors[slot] = lanes.mul(factors[a as usize], factors[b as usize]);
        }
    }

    /// Runs [`fill`](Self::fill) backwards: from a sum's derivatives by the factors, the
    /// `adjoints`, to its `derivatives` by the coordinates. Nothing is divided, so this is exact
    /// at the nodes too. Leaves the adjoints zero.
    #[inline(always)]
    pub fn pull_back<L: Lanes>(
        &self,
        lanes: L,
        coordinates: &[L::Tile],
        factors: &[L::Tile],
        adjoints: &mut [L::Tile],
        derivatives: &mut [L::Tile],
    ) {
        let zero = lanes.splat(0.0);
        for (slot, &[a, b]) in (1 + self.steps.len()..self.len()).zip(&self.products).rev() {
            let (a, b) = (a as usize, b as usize);
            let adjoint = std::mem::replace(&mut adjoints[slot], zero);
            adjoints[a] = lanes.mul_add(adjoint, factors[b], adjoints[a]);
            adjoints[b] = lanes.mul_add(adjoint, factors[a], adjoints[b]);
        }
        adjoints[0] = zero;
        for (input, span) in self.starts.windows(2).enumerate() {
            let (mut carried, mut derivative) = (zero, zero);
            for at in (span[0]..span[1]).rev() {
                let step = self.steps[at];
                let adjoint = lanes.add(carried, std::mem::replace(&mut adjoints[at + 1], zero));
                let before = factors[if at == span[0] { 0 } else { at }];
                let slope = lanes.mul(before, lanes.splat(step.scale));
                derivative = lanes.mul_add(adjoint, slope, derivative);
                carried = lanes.mul(adjoint, step.ratio(lanes, coordinates[input]));
            }
            derivatives[input] = derivative;
        }
    }
}

impl NewtonStep {
    #[inline(always)]
    fn ratio<L: Lanes>(self, lanes: L, t: L::Tile) -> L::Tile {
        let distance = lanes.sub(t, lanes.splat(self.node));
        lanes.mul(distance, lanes.splat(self.scale))
    }
}
