//! Carrying what was learned over to other cuts.

use crate::base::reduce::arg_max;
use crate::learn::model::cuts::{Cut, Role};
use crate::learn::model::hyper::{Hyper, Layout, NOISE, ROUGH, TAIL};
use crate::learn::observation::Observations;

/// How much faster than its input a new piece is expected to decay.
const FASTER: f64 = 0.5;

impl Hyper {
    /// The stretch of its input that a variable follows. That of a step is one place.
    fn reach(&self, variable: usize) -> (f64, f64) {
        let place = |cut: usize| self.values[self.layout.places.start + cut];
        match self.layout.pieces.role(variable) {
            None => (-9.0, 9.0),
            Some(Role::Piece(low, high)) => (low.map_or(-9.0, place), high.map_or(9.0, place)),
            Some(Role::Step(cut)) => (place(cut), place(cut)),
        }
    }

    /// The same model with other `cuts`. Each variable inherits from the one that it overlaps most.
    pub(super) fn with_cuts(&self, observations: &Observations, cuts: Vec<Cut>) -> Self {
        let old = &self.layout;
        let mut new = Self::typical(Layout::new(observations, cuts), 0.0);
        let layout = new.layout.clone();
        new.ridges = self.ridges.min(layout.most_ridges);
        new.values[..=ROUGH].copy_from_slice(&self.values[..=ROUGH]);
        if !old.noise.is_empty() {
            new.vary_noise();
            new.values[layout.noise.start..].copy_from_slice(&self.values[old.noise.clone()]);
        }
        for (to, from) in [
            (
                layout.scales.start..layout.noise.start,
                old.scales.start..old.noise.start,
            ),
            (
                layout.pairs.end..layout.warps.start,
                old.pairs.end..old.warps.start,
            ),
        ] {
            new.values[to].copy_from_slice(&self.values[from]);
        }
        new.values[TAIL] = self.values[TAIL].min(0.0);
        new.values[NOISE] -= 2.0;

        let parent_of = |variable: usize| {
            let (low, high) = new.reach(variable);
            let overlap = |other: usize| match self.reach(other) {
                reach if reach == (low, high) => f64::MAX,
                (from, to) if from == to => f64::MIN,
                (from, to) => to.min(high) - from.max(low),
            };
            let kin = old.pieces.of_input(layout.pieces.source(variable));
            arg_max(kin, overlap).unwrap_or(0)
        };
        let warped = layout.pieces.len();
        let mut parents: Vec<usize> = (0..warped).map(parent_of).collect();
        parents.extend((0..new.ridges).map(|ridge| old.pieces.len() + ridge));
        for (variable, &parent) in parents.iter().enumerate() {
            let is_same = variable >= warped || new.reach(variable) == self.reach(parent);
            let mut copy = |to: &std::ops::Range<usize>, from: &std::ops::Range<usize>, at| {
                let (mine, theirs): (usize, usize) = at;
                if mine < to.len() && theirs < from.len() {
                    new.values[to.start + mine] = self.values[from.start + theirs];
                }
            };
            copy(&layout.sizes, &old.sizes, (variable, parent));
            copy(&layout.rates, &old.rates, (variable, parent));
            for which in (0..2).filter(|_| is_same) {
                let at = (2 * variable + which, 2 * parent + which);
                copy(&layout.alone, &old.alone, at);
                copy(&layout.warps, &old.warps, at);
            }
            for (other, &theirs) in parents[..variable].iter().enumerate() {
                if theirs != parent {
                    let at = (pair(variable, other), pair(parent, theirs));
                    copy(&layout.pairs, &old.pairs, at);
                }
            }
            for ridge in 0..parents.len() - warped {
                let at = (variable, parent);
                copy(&layout.direction(ridge), &old.direction(ridge), at);
            }
            if !is_same && !layout.rates.is_empty() && warped >= old.pieces.len() {
                let rate = &mut new.values[layout.rates.start + variable];
                *rate = rate.min(0.0) - FASTER;
            }
        }
        let before = self.cuts();
        for (i, cut) in layout.pieces.cuts.iter().enumerate() {
            if let Some(j) = before.iter().position(|other| other == cut) {
                let powers = &self.values[old.powers.start + 2 * j..][..2];
                new.values[layout.powers.start + 2 * i..][..2].copy_from_slice(powers);
            }
        }
        new
    }
}

/// The position of a pair of variables.
fn pair(a: usize, b: usize) -> usize {
    a.max(b) * (a.max(b) - 1) / 2 + a.min(b)
}
