//! The table of factors: the basis functions that serve as heads and tails, at a tile of points.
//!
//! Slot 0 holds 1. Each input's Newton basis follows, from degree 1 up, and then the products.

use super::lanes::Lanes;
use super::split::Split;
use crate::interrupt::Pacer;
use crate::{Grid, Result, memory};

/// A basis function as the product of two slots. The second is 0 if the first holds all of it.
pub type Factor = [u32; 2];

/// One step of an input's recurrence: the next function is the last times `(t - node) * scale`.
#[derive(Clone, Copy, Debug)]
struct NewtonStep {
    node: f64,
    scale: f64,
    /// The input, on its first step alone. One loop over all steps is faster than one per input.
    opens: Option<u32>,
}

/// One row of numbers per input, seen from some point on.
#[derive(Clone, Copy)]
pub struct Variables<'a> {
    pub numbers: &'a [f64],
    pub stride: usize,
}

impl<'a> Variables<'a> {
    #[inline(always)]
    pub fn new(numbers: &'a [f64], stride: usize) -> Self {
        Self { numbers, stride }
    }

    #[inline(always)]
    pub fn of(self, input: usize) -> &'a [f64] {
        &self.numbers[input * self.stride..]
    }

    #[inline(always)]
    pub fn skip(self, points: usize) -> Self {
        Self {
            numbers: &self.numbers[points..],
            ..self
        }
    }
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
    /// The table that holds every tail, and where the heads and tails are, by id.
    ///
    /// A head that is used only once is not worth its room in the cache. Unless `stores_heads`, it
    /// is left to the kernel as a product of two slots.
    pub fn new(grid: &Grid, split: &Split, stores_heads: bool) -> Result<(Self, Vec<Factor>)> {
        let set = grid.set();
        let mut pacer = Pacer::default();
        let mut starts = vec![0];
        let mut steps = memory::with_capacity(set.max_degrees().iter().sum())?;
        for (input, (axis, &degree)) in (0..).zip(grid.axes().iter().zip(set.max_degrees())) {
            pacer.advance(degree)?;
            let recurrence = axis.nodes().iter().zip(axis.scales()).take(degree);
            let mut first = Some(input);
            steps.extend(recurrence.map(|(&node, &scale)| NewtonStep {
                node,
                scale,
                opens: first.take(),
            }));
            starts.push(steps.len());
        }

        let mut is_head = memory::filled(false, set.len())?;
        let mut is_stored = memory::filled(false, set.len())?;
        for id in (1..set.len()).rev() {
            pacer.advance(1)?;
            is_head[split.heads[id] as usize] = true;
            is_stored[split.tails[id] as usize] = true;
            is_stored[split.parents[id] as usize] |= is_stored[id] | is_head[id];
        }
        let mut factors = memory::filled([0, 0], set.len())?;
        let mut products = Vec::new();
        for id in (1..set.len()).filter(|&id| is_stored[id] || is_head[id]) {
            pacer.advance(4)?;
            let index = set.index(id);
            let last = index[index.len() - 1];
            let [parent, _] = factors[split.parents[id] as usize];
            factors[id] = [(starts[last.input()] + last.degree()) as u32, parent];
            if parent != 0 && (is_stored[id] || stores_heads) {
                memory::reserve(&mut products, 1)?;
                products.push(factors[id]);
                factors[id] = [(steps.len() + products.len()) as u32, 0];
            }
        }
        let table = Self {
            starts,
            steps,
            products,
        };
        Ok((table, factors))
    }

    /// Number of slots.
    pub fn len(&self) -> usize {
        1 + self.steps.len() + self.products.len()
    }

    /// Computes the `factors` at the tile that starts at `at`.
    #[inline(always)]
    pub fn fill<L: Lanes>(&self, lanes: L, at: Variables<'_>, factors: &mut [L::Tile]) {
        factors[0] = lanes.constant(1.0);
        let (mut t, mut value) = (lanes.constant(0.0), lanes.constant(1.0));
        for (step, factor) in self.steps.iter().zip(&mut factors[1..]) {
            value = match step.opens {
                Some(input) => {
                    t = lanes.read(at.of(input as usize));
                    step.ratio(lanes, t)
                }
                None => lanes.mul(value, step.ratio(lanes, t)),
            };
            *factor = value;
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
        point: Variables<'_>,
        factors: &[L::Tile],
        adjoints: &mut [L::Tile],
        derivatives: &mut [L::Tile],
    ) {
        let zero = lanes.constant(0.0);
        for (slot, &[a, b]) in (1 + self.steps.len()..self.len()).zip(&self.products).rev() {
            let (a, b) = (a as usize, b as usize);
            let adjoint = std::mem::replace(&mut adjoints[slot], zero);
            adjoints[a] = lanes.mul_add(adjoint, factors[b], adjoints[a]);
            adjoints[b] = lanes.mul_add(adjoint, factors[a], adjoints[b]);
        }
        adjoints[0] = zero;
        for (input, span) in self.starts.windows(2).enumerate() {
            let t = lanes.read(point.of(input));
            let (mut carried, mut derivative) = (zero, zero);
            for at in (span[0]..span[1]).rev() {
                let step = self.steps[at];
                let adjoint = lanes.add(carried, std::mem::replace(&mut adjoints[at + 1], zero));
                let before = factors[if at == span[0] { 0 } else { at }];
                let slope = lanes.mul(before, lanes.constant(step.scale));
                derivative = lanes.mul_add(adjoint, slope, derivative);
                carried = lanes.mul(adjoint, step.ratio(lanes, t));
            }
            derivatives[input] = derivative;
        }
    }
}

impl NewtonStep {
    #[inline(always)]
    fn ratio<L: Lanes>(self, lanes: L, t: L::Tile) -> L::Tile {
        let distance = lanes.sub(t, lanes.constant(self.node));
        lanes.mul(distance, lanes.constant(self.scale))
    }
}
