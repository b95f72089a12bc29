//! The nodes of a grid that differ in one input alone.

use std::cmp::Reverse;

use crate::index::{Entry, LowerSet};

/// The ids of the nodes in line with node `id` along `input`, by rising degree.
pub(super) fn line_through(set: &LowerSet, id: usize, input: usize) -> Vec<usize> {
    let others = set.index(id).iter().filter(|entry| entry.input() != input);
    let mut index: Vec<Entry> = others.copied().collect();
    let mut line = Vec::from_iter(set.find(&index));
    let position = index.partition_point(|entry| entry.input() < input);
    index.insert(position, Entry::new(input, 1));
    line.extend((1..=set.max_degrees()[input]).map_while(|degree| {
        index[position] = Entry::new(input, degree);
        set.find(&index)
    }));
    line
}

/// At most `most` lines along `input`, the longest first.
pub(super) fn longest_lines(set: &LowerSet, input: usize, most: usize) -> Vec<Vec<usize>> {
    // A line has one node of degree 0, which its node of degree 1 has as a lower neighbour.
    let (mut starts, mut lengths) = (Vec::from_iter(0..set.len()), vec![0; set.len()]);
    for (id, index) in set.iter().enumerate() {
        if let Some(position) = index.iter().position(|entry| entry.input() == input) {
            starts[id] = starts[set.below(id)[position] as usize];
            lengths[starts[id]] += 1;
        }
    }
    let mut firsts: Vec<usize> = (0..set.len()).filter(|&id| lengths[id] > 0).collect();
    firsts.sort_unstable_by_key(|&id| (Reverse(lengths[id]), id));
    let firsts = firsts.into_iter().take(most);
    firsts.map(|id| line_through(set, id, input)).collect()
}

/// A model's values along a line, in the order of their places.
pub(super) struct Profile {
    pub(super) places: Vec<f64>,
    values: Vec<f64>,
}

impl Profile {
    pub(super) fn new(mut runs: Vec<(f64, f64)>) -> Self {
        runs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let (places, values) = runs.into_iter().unzip();
        Self { places, values }
    }

    /// For each `order + 1` neighbours, how far they are from a polynomial of lower degree. It is
    /// their divided difference, scaled so that noise keeps its size.
    pub(super) fn differences(&self, order: usize) -> Vec<f64> {
        let windows = self.places.windows(order + 1);
        let windows = windows.zip(self.values.windows(order + 1));
        let difference = |(places, values): (&[f64], &[f64])| {
            let width = places[order] - places[0];
            let weights = (0..=order).map(|j| {
                let others = (0..=order).filter(|&k| k != j);
                let ratios = others.map(|k| width / (places[j] - places[k]));
                ratios.product::<f64>()
            });
            let terms = weights
                .clone()
                .zip(values)
                .map(|(w, v)| w * (v - values[0]));
            terms.sum::<f64>().abs() / weights.fold(0.0, f64::hypot)
        };
        windows.map(difference).collect()
    }
}
