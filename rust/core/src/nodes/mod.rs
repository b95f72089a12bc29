//! One-dimensional rules: nested node sequences on [-1, 1] and how they grow.
//!
//! Stored runs depend on the nodes, so these are the same on every machine, bit for bit: the code
//! here uses only IEEE arithmetic in a fixed order and the `libm` crate. A greedy node depends on
//! the nodes before it and on nothing else, such as the thread count or what was cached.

mod cache;
mod chebyshev;
mod custom;
mod greedy;
mod growth;
mod lagrange;
mod leja;
mod min_lebesgue;
pub(crate) mod search;

use std::ops::Range;
use std::sync::Arc;

use crate::base::require;
use crate::limits::MAX_DEGREE;
use crate::{Error, Result};
use chebyshev::Chebyshev;
use custom::Custom;
pub use greedy::Greedy;
use growth::LevelSizes;
use lagrange::Lagrange;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Sequence {
    Chebyshev(Chebyshev),
    Greedy(Greedy),
}

#[derive(Debug, PartialEq)]
struct Named(&'static str, Sequence, LevelSizes);

#[rustfmt::skip]
static RULES: [Named; 14] = [
    Named("clenshaw-curtis",  Sequence::Chebyshev(Chebyshev::Centered), LevelSizes::Double),
    Named("fejer2",           Sequence::Chebyshev(Chebyshev::Interior), LevelSizes::DoubleInterior),
    Named("rleja",            Sequence::Chebyshev(Chebyshev::RLeja),    LevelSizes::ByOne),
    Named("rleja-double2",    Sequence::Chebyshev(Chebyshev::Centered), LevelSizes::DoubleEvery(2)),
    Named("rleja-double4",    Sequence::Chebyshev(Chebyshev::Centered), LevelSizes::DoubleEvery(4)),
    Named("rleja-odd",        Sequence::Chebyshev(Chebyshev::Centered), LevelSizes::ByTwo),
    Named("leja",             Sequence::Greedy(Greedy::Leja),           LevelSizes::ByOne),
    Named("leja-odd",         Sequence::Greedy(Greedy::Leja),           LevelSizes::ByTwo),
    Named("max-lebesgue",     Sequence::Greedy(Greedy::MaxLebesgue),    LevelSizes::ByOne),
    Named("max-lebesgue-odd", Sequence::Greedy(Greedy::MaxLebesgue),    LevelSizes::ByTwo),
    Named("min-lebesgue",     Sequence::Greedy(Greedy::MinLebesgue),    LevelSizes::ByOne),
    Named("min-lebesgue-odd", Sequence::Greedy(Greedy::MinLebesgue),    LevelSizes::ByTwo),
    Named("min-delta",        Sequence::Greedy(Greedy::MinDelta),       LevelSizes::ByOne),
    Named("min-delta-odd",    Sequence::Greedy(Greedy::MinDelta),       LevelSizes::ByTwo),
];

/// Nodes closer than this cannot both belong to a rule.
const MIN_SPACING: f64 = 1e-12;

#[derive(Clone, Debug, PartialEq)]
enum Kind {
    Named(&'static Named),
    Custom(Arc<Custom>),
}

/// A nested sequence of nodes and the sizes of its levels. Cheap to clone.
#[derive(Clone, Debug, PartialEq)]
pub struct Rule(Kind);

impl Rule {
    /// The names of the built-in rules.
    pub fn names() -> impl Iterator<Item = &'static str> {
        RULES.iter().map(|rule| rule.0)
    }

    /// The rule with this name.
    pub fn named(name: &str) -> Result<Self> {
        match RULES.iter().find(|rule| rule.0 == name) {
            Some(rule) => Ok(Self(Kind::Named(rule))),
            None => Err(Error::Invalid(format!(
                "unknown rule {name:?}; the rules are {}",
                Self::names().collect::<Vec<_>>().join(", ")
            ))),
        }
    }

    /// The rule whose level `l` has the first `sizes[l]` of `nodes`.
    pub fn custom(nodes: &[f64], sizes: &[usize]) -> Result<Self> {
        Ok(Self(Kind::Custom(Arc::new(Custom::new(nodes, sizes)?))))
    }

    /// The rule's name; `None` for a custom rule.
    pub fn name(&self) -> Option<&'static str> {
        match &self.0 {
            Kind::Named(rule) => Some(rule.0),
            Kind::Custom(_) => None,
        }
    }

    /// The number of levels within the limits.
    pub fn levels(&self) -> usize {
        self.level_of(match &self.0 {
            Kind::Named(Named(_, Sequence::Chebyshev(_), _)) => MAX_DEGREE + 1,
            Kind::Named(Named(_, Sequence::Greedy(greedy), _)) => greedy.max_nodes(),
            Kind::Custom(custom) => custom.nodes.len(),
        })
    }

    /// The size of the last level within the limits.
    pub fn max_nodes(&self) -> usize {
        self.level_size(self.levels() - 1)
    }

    /// Whether every level adds one node.
    pub fn grows_by_one(&self) -> bool {
        match &self.0 {
            Kind::Named(Named(_, _, growth)) => *growth == LevelSizes::ByOne,
            Kind::Custom(custom) => custom.sizes.len() == custom.nodes.len(),
        }
    }

    /// The number of nodes `m(level)`.
    pub fn size(&self, level: usize) -> Result<usize> {
        if level >= self.levels() {
            return Err(self.past_the_end());
        }
        Ok(self.level_size(level))
    }

    /// The first level that holds `degree`, which is under `max_nodes`.
    pub fn level_of(&self, degree: usize) -> usize {
        match &self.0 {
            Kind::Named(Named(_, _, growth)) => growth.level_of(degree),
            Kind::Custom(custom) => custom.sizes.partition_point(|&size| size <= degree),
        }
    }

    /// The degrees `m(l - 1)..m(l)` of the level that holds `degree`, which is under `max_nodes`.
    pub fn level_span(&self, degree: usize) -> Range<usize> {
        let level = self.level_of(degree);
        let start = level.checked_sub(1).map_or(0, |l| self.level_size(l));
        start..self.level_size(level)
    }

    /// The first `count` nodes; those of a custom rule in the order they were given.
    pub fn nodes(&self, count: usize) -> Result<Vec<f64>> {
        match &self.0 {
            Kind::Custom(custom) if count <= custom.nodes.len() => {
                Ok(custom.nodes[..count].to_vec())
            }
            _ => self.extend_nodes(&[], count),
        }
    }

    /// `count` nodes that start with `known`, in an order that keeps the Newton form stable.
    ///
    /// `known` need not be the rule's own start. A greedy rule continues greedily from it, and
    /// any other adds those of its nodes that are missing.
    pub fn extend_nodes(&self, known: &[f64], count: usize) -> Result<Vec<f64>> {
        if count <= known.len() {
            return Ok(known[..count].to_vec());
        }
        if count > self.max_nodes() {
            return Err(self.past_the_end());
        }
        match &self.0 {
            Kind::Named(Named(_, Sequence::Greedy(greedy), _)) => greedy.extend(known, count),
            Kind::Named(Named(_, Sequence::Chebyshev(sequence), _)) => {
                add_missing(known, &sequence.at_least(count), count)
            }
            Kind::Custom(custom) => add_missing(known, &custom.leja_ordered, count),
        }
    }

    /// The norm of interpolation at the nodes of `level`: the maximum of the Lebesgue function.
    pub fn lebesgue_constant(&self, level: usize) -> Result<f64> {
        let lagrange = Lagrange::new(&self.extend_nodes(&[], self.size(level)?)?)?;
        Ok(libm::exp(lagrange.lebesgue_maximum()?.1.score))
    }

    /// `m(level)`. A custom rule stays at its last size.
    fn level_size(&self, level: usize) -> usize {
        match &self.0 {
            Kind::Named(Named(_, _, growth)) => growth.size(level),
            Kind::Custom(custom) => custom.sizes[level.min(custom.sizes.len() - 1)],
        }
    }

    fn past_the_end(&self) -> Error {
        Error::Limit(format!(
            "the {} rule ends at level {}, with {} nodes",
            self.name().unwrap_or("custom"),
            self.levels() - 1,
            self.max_nodes()
        ))
    }
}

/// `known`, then the nodes of `sequence` that it lacks, up to `count`, which `sequence` has.
fn add_missing(known: &[f64], sequence: &[f64], count: usize) -> Result<Vec<f64>> {
    if sequence.starts_with(known) {
        return Ok(sequence[..count].to_vec());
    }
    // A stored node may differ from ours by rounding. It is never this near to two of ours, so
    // enough of them remain.
    const NEAR: f64 = MIN_SPACING / 4.0;
    let sorted = checked_and_sorted(known)?;
    let missing = sequence.iter().filter(|&&node| {
        let next = sorted.partition_point(|&other| other < node - NEAR);
        sorted.get(next).is_none_or(|&other| other > node + NEAR)
    });
    Ok(known.iter().chain(missing).copied().take(count).collect())
}

/// The nodes in rising order, if they are distinct and lie in [-1, 1].
fn checked_and_sorted(nodes: &[f64]) -> Result<Vec<f64>> {
    for (position, node) in nodes.iter().enumerate() {
        require!(
            (-1.0..=1.0).contains(node),
            "nodes must be finite and lie in [-1, 1], but node {position} is {node:?}"
        );
    }
    let mut sorted = nodes.to_vec();
    sorted.sort_by(f64::total_cmp);
    for pair in sorted.windows(2) {
        require!(
            pair[1] - pair[0] >= MIN_SPACING,
            "nodes must be distinct, but {:?} and {:?} are less than {MIN_SPACING:e} apart",
            pair[0],
            pair[1]
        );
    }
    Ok(sorted)
}
