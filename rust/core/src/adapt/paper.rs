//! One step of the paper's Algorithm 1: fit the decay, then add the indices of least weight.

use super::Assessment;
use super::growth::{Growth, Ranking};
use crate::Result;
use crate::decay::{Decay, DecayModel};
use crate::index::{Entry, LowerSet};

impl Ranking for Decay {
    fn priority(&self, _: &LowerSet, index: &[Entry], _: &[u32]) -> f64 {
        -self.weight(index)
    }
}

pub(super) fn grow(
    growth: &mut Growth,
    assessment: &Assessment,
    model: DecayModel,
    wanted: usize,
) -> Result<()> {
    let set = assessment.interpolant().grid().set();
    let sizes = model.sizes(assessment.interpolant(), assessment.scales())?;
    let decay = model.fit_sizes(set, &sizes)?;
    for input in starved_inputs(set, &sizes) {
        // One degree a step would not keep up with a grid that grows geometrically.
        let top = set.max_degrees()[input];
        for degree in top + 1..=top + 1 + top / 4 {
            let entry = [Entry::new(input, degree)];
            if growth.added() >= wanted.div_ceil(2) || !growth.allows(&entry) {
                break;
            }
            growth.add(&entry)?;
            if growth.set().find(&entry).is_none() {
                break;
            }
        }
    }
    let mut queue = growth.queue(decay, wanted)?;
    growth.take(&mut queue, wanted)
}

/// The safeguard. A poor fit can give an input so large a weight that it gets no new degree, and
/// so no data that would correct the fit. An input counts as starved if a coefficient of its
/// highest degree is larger than all of the newest tenth; its degree then rises by a quarter.
fn starved_inputs(set: &LowerSet, sizes: &[f64]) -> Vec<usize> {
    // Tips are left out, or what the safeguard added last time would hide the need for more.
    let is_tip = |entry: &Entry| entry.degree() == set.max_degrees()[entry.input()];
    let newest = (sizes.len() * 9 / 10..sizes.len())
        .filter(|&id| !set.index(id).iter().any(is_tip))
        .fold(0.0, |newest, id| sizes[id].max(newest));
    let mut tips = vec![0.0_f64; set.inputs()];
    for (index, &size) in set.iter().zip(sizes).filter(|&(_, &size)| size > newest) {
        for entry in index.iter().filter(|entry| is_tip(entry)) {
            tips[entry.input()] = size.max(tips[entry.input()]);
        }
    }
    let mut starved: Vec<usize> = (0..set.inputs())
        .filter(|&input| tips[input] > 0.0)
        .collect();
    starved.sort_by(|&a, &b| tips[b].total_cmp(&tips[a]));
    starved
}
