//! The four sequences in which each node is the optimum, given those before it.

use std::sync::Arc;

use super::cache::Cache;
use super::lagrange::Lagrange;
use super::leja::Probes;
use super::{checked_and_sorted, min_lebesgue};
use crate::Result;
use crate::base::require;
use crate::interrupt::Pacer;
use crate::limits::{self, MAX_DEGREE};

static CACHES: [Cache<Progress>; 4] = [const { Cache::new() }; 4];

/// What the next node optimises over [-1, 1]. The first is 0, and the right-most wins a tie.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Greedy {
    /// The largest product of distances to the nodes.
    Leja,
    /// The largest value of the Lebesgue function.
    MaxLebesgue,
    /// The smallest Lebesgue constant with the new node.
    MinLebesgue,
    /// The smallest norm of the change that the node makes to the interpolation operator.
    MinDelta,
}

impl Greedy {
    /// The longest sequence on offer.
    pub fn max_nodes(self) -> usize {
        match self {
            Self::Leja => MAX_DEGREE + 1,
            // Their time grows with the cube of the count.
            Self::MaxLebesgue | Self::MinDelta | Self::MinLebesgue => 1025,
        }
    }

    /// The first `count` nodes straight from the optimiser, without the table or the cache.
    pub fn optimize(self, count: usize) -> Result<Vec<f64>> {
        limits::check("nodes of this rule", count, self.max_nodes())?;
        let mut progress = Progress::new(vec![0.0]);
        progress.advance(self, count)?;
        Ok(progress.nodes[..count].to_vec())
    }

    /// `known`, continued to `count` nodes.
    pub(super) fn extend(self, known: &[f64], count: usize) -> Result<Vec<f64>> {
        let known = if known.is_empty() { &[0.0] } else { known };
        let cache = &CACHES[self as usize];
        // The first `given` nodes of a cached sequence were not optimised, so it is the greedy
        // continuation of `known` only if `known` includes them all.
        let continues = |p: &Progress| p.given <= known.len() && p.nodes.starts_with(known);
        let mut progress = match cache.find(continues) {
            Some(found) if found.nodes.len() >= count => return Ok(found.nodes[..count].to_vec()),
            Some(found) => Progress::clone(&found),
            None => self.start(known)?,
        };
        // What was found before an interrupt is kept too.
        let outcome = progress.advance(self, count);
        let progress = Arc::new(progress);
        cache.store(&progress, |old| {
            old.given >= progress.given && progress.nodes.starts_with(&old.nodes)
        });
        outcome.map(|()| progress.nodes[..count].to_vec())
    }

    fn start(self, known: &[f64]) -> Result<Progress> {
        let table = self.table();
        if table.starts_with(known) {
            let mut progress = Progress::new(table);
            progress.given = 1;
            return Ok(progress);
        }
        checked_and_sorted(known)?;
        // Overflow would disable the bounds that keep the searches short.
        let amplification = Lagrange::new(known)?.lebesgue_maximum()?.1.score;
        require!(
            amplification < libm::log(1e30),
            "the stored nodes are too unevenly spread to continue from"
        );
        Ok(Progress::new(known.to_vec()))
    }

    /// The nodes that ship with the crate, written by the example `node_table`.
    fn table(self) -> Vec<f64> {
        let column = match self {
            Self::Leja => return vec![0.0],
            Self::MaxLebesgue => 0,
            Self::MinLebesgue => 1,
            Self::MinDelta => 2,
        };
        let rows = include_str!("table.txt").lines();
        rows.filter(|row| !row.starts_with('#'))
            .map_while(|row| row.split_whitespace().nth(column)?.parse().ok())
            .collect()
    }
}

/// A sequence so far.
#[derive(Clone)]
struct Progress {
    nodes: Vec<f64>,
    /// How many of them were not chosen by the optimiser.
    given: usize,
    probes: Option<Probes>,
}

impl Progress {
    fn new(nodes: Vec<f64>) -> Self {
        Self {
            given: nodes.len(),
            nodes,
            probes: None,
        }
    }

    fn advance(&mut self, greedy: Greedy, count: usize) -> Result<()> {
        let mut pacer = Pacer::default();
        while self.nodes.len() < count {
            pacer.advance(8 * self.nodes.len())?;
            let basis = || Lagrange::new(&self.nodes);
            let node = match greedy {
                Greedy::Leja => {
                    let probes = match &mut self.probes {
                        Some(probes) => probes,
                        empty => empty.insert(Probes::new(&self.nodes)?),
                    };
                    probes.push_next(&mut self.nodes)?;
                    continue;
                }
                Greedy::MaxLebesgue => basis()?.lebesgue_maximum()?.1.at,
                Greedy::MinLebesgue => min_lebesgue::next_node(&basis()?)?,
                Greedy::MinDelta => basis()?.delta_minimum()?.at,
            };
            self.nodes.push(node);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn continued(greedy: Greedy, start: &[f64], count: usize) -> Vec<f64> {
        let mut progress = Progress::new(start.to_vec());
        progress.advance(greedy, count).unwrap();
        progress.nodes
    }

    #[test]
    fn the_optimiser_reproduces_the_table_on_any_number_of_threads() {
        for greedy in [Greedy::MaxLebesgue, Greedy::MinLebesgue, Greedy::MinDelta] {
            let table = greedy.table();
            assert_eq!(table.len(), 513);
            assert_eq!(greedy.optimize(64).unwrap(), table[..64]);
            for threads in [1, 3] {
                crate::parallel::set_num_threads(threads).unwrap();
                assert_eq!(continued(greedy, &table[..512], 513), table);
            }
        }
    }

    #[test]
    fn leja_bounds_never_hide_the_best_gap() {
        let nodes = Greedy::Leja.optimize(1500).unwrap();
        for count in (1..200).chain([700, 1499]) {
            let known = &nodes[..count];
            let gaps = Lagrange::new(known).unwrap().gaps;
            let peaks: Vec<_> = gaps.iter().map(|gap| gap.product_peak(known)).collect();
            let best = crate::nodes::search::best(&peaks).unwrap();
            assert_eq!(peaks[best].at, nodes[count]);
            assert_eq!(continued(Greedy::Leja, known, count + 1), nodes[..=count]);
        }
    }
}
