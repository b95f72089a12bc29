//! The prior on the coefficients, and the terms that it expects to be largest.
//!
//! The logarithm of a coefficient's expected size is a weighted sum of *traits* of its index, with
//! hyperparameters as the weights. The paper's model of decay is the first few of those traits.
//! A *rough* component may be added, whose sizes fall only as a power of the degree, like those of a
//! Matérn process.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::hyper::{
    ALONE, DISCREPANCY, Hyper, LINEAR, Layout, RATE, RIDGE_SIZE, ROUGH, SHARED, SIZE,
};
use crate::index::Entry;
use crate::interrupt::Pacer;
use crate::learn::bases::Basis;
use crate::{Result, memory};

/// Keeps variances, their sums and their ratios finite.
const LOG_VARIANCES: (f64, f64) = (-200.0, 30.0);
/// A prior diverges if some term's log-variance is this far over those of a low total degree.
const DIVERGING: f64 = 3.0;
const LOW_DEGREE: usize = 3;
/// The logarithm of a rough term's size per further variable in it, and its power of the degree.
const ROUGH_DECAY: (f64, f64) = (-1.0, -2.0);
/// The total degree of a term is limited to the highest of a variable, or to this.
const LEAST_TOTAL_DEGREE: usize = 16;

impl Layout {
    /// The degree that an entry counts as. Labels have no order, so none of their polynomials is
    /// less likely than the first.
    #[inline]
    fn order(&self, entry: Entry) -> usize {
        match self.is_unordered.get(entry.input()) {
            Some(true) => 1,
            _ => entry.degree(),
        }
    }

    /// The place of the weights of the discrepancy that a term belongs to, if it does; and the
    /// other entries of its index.
    #[inline]
    fn split<'a>(&self, index: &'a [Entry]) -> (Option<usize>, &'a [Entry]) {
        match index.split_first() {
            Some((first, rest)) if Some(first.input()) == self.level => {
                (Some(self.discrepancy(first.degree())), rest)
            }
            _ => (None, index),
        }
    }

    /// The amounts of the traits whose weights all variables share.
    #[inline]
    fn shared_traits(&self, index: &[Entry], logs: &LogFactorials) -> [f64; SHARED.len()] {
        let (mut total, mut log_degrees, mut log_factorials) = (0, 0.0, 0.0);
        for degree in index.iter().map(|&entry| self.order(entry)) {
            total += degree;
            log_degrees += logs.of(degree) - logs.of(degree - 1);
            log_factorials += logs.of(degree);
        }
        let (joined, alone) = (index.len() as f64, f64::from(index.len() == 1));
        [
            joined,
            total as f64 - joined,
            log_degrees,
            // The multinomial coefficient, which any function of a sum of inputs has.
            logs.of(total) - log_factorials,
            joined - 1.0,
            // Entire functions decay faster than any fixed rate.
            logs.of(total),
            alone,
            alone * (total as f64 - 1.0),
            // The right coordinates leave little but the linear terms.
            f64::from(total == 1),
        ]
    }

    /// Calls `visit` with the place and the amount of each trait of an index, which is not zero.
    #[inline]
    fn traits(&self, index: &[Entry], logs: &LogFactorials, mut visit: impl FnMut(usize, f64)) {
        let (discrepancy, index) = self.split(index);
        for (position, entry) in index.iter().enumerate() {
            let (variable, degree) = (entry.input(), self.order(*entry));
            let above_one = degree as f64 - 1.0;
            // A weak input also decays fast.
            if !self.sizes.is_empty() {
                visit(self.sizes.start + variable, 1.0 + above_one / 2.0);
            }
            if !self.rates.is_empty() && degree > 1 {
                visit(self.rates.start + variable, above_one);
            }
            if !self.alone.is_empty() && index.len() == 1 {
                visit(self.alone.start + 2 * variable, 1.0);
                visit(self.alone.start + 2 * variable + 1, above_one / 2.0);
            }
            for earlier in index[..position].iter().filter(|_| !self.pairs.is_empty()) {
                let pair = variable * (variable - 1) / 2 + earlier.input();
                visit(self.pairs.start + pair, 1.0);
            }
        }
        let shared = self.shared_traits(index, logs);
        (0..)
            .zip(shared)
            .for_each(|(place, amount)| visit(place, amount));
        if let Some(first) = discrepancy {
            let own = [1.0, shared[SIZE], shared[RATE], shared[LINEAR]];
            (first..)
                .zip(own)
                .for_each(|(place, amount)| visit(place, amount));
        }
    }

    /// The same for the second component: the rough one, or that of a discrepancy which owes nothing
    /// to the level below. It gives the part that has no weight.
    fn second_traits(
        &self,
        index: &[Entry],
        logs: &LogFactorials,
        mut visit: impl FnMut(usize, f64),
    ) -> f64 {
        let (discrepancy, index) = self.split(index);
        visit(SIZE, 1.0);
        if let Some(first) = discrepancy {
            // Its size is beside that of the linear terms below.
            visit(ALONE, 1.0);
            visit(LINEAR, 1.0);
            if index.is_empty() {
                // The offset between two levels may be large, however alike they are otherwise.
                return 1.0;
            }
            let (shared, sizes) = (self.shared_traits(index, logs), first + DISCREPANCY.len());
            let own = [1.0, shared[SIZE] - 1.0, shared[RATE]];
            (sizes - own.len()..)
                .zip(own)
                .for_each(|(place, amount)| visit(place, amount));
            let mut fixed =
                shared.iter().zip(SHARED).map(|(a, b)| a * b.0).sum::<f64>() - SHARED[SIZE].0;
            for entry in index {
                let amount = (1.0 + self.order(*entry) as f64) / 2.0;
                match entry.input() < self.pieces.len() {
                    true => visit(sizes + self.pieces.source(entry.input()), amount),
                    false => fixed += RIDGE_SIZE * amount,
                }
            }
            return fixed;
        }
        visit(ROUGH, 1.0);
        let mut fixed = ROUGH_DECAY.0 * (index.len() - 1) as f64;
        for entry in index {
            let degree = self.order(*entry);
            fixed += ROUGH_DECAY.1 * (logs.of(degree) - logs.of(degree - 1));
            if !self.sizes.is_empty() {
                visit(self.sizes.start + entry.input(), 0.5);
            }
        }
        fixed
    }
}

/// Whether the last variable of an index shares its input with another. While one piece varies the
/// others are constant, so their product is nothing new.
fn repeats_an_input(hyper: &Hyper, index: &[Entry]) -> bool {
    let pieces = &hyper.layout.pieces;
    let mut sources = index.iter().rev().map(|entry| pieces.source(entry.input()));
    !pieces.cuts.is_empty()
        && sources
            .next()
            .is_some_and(|last| sources.any(|k| k == last))
}

/// A table of `ln j!`, up to the highest total degree.
#[derive(Debug)]
struct LogFactorials(Vec<f64>);

impl LogFactorials {
    fn new(top: usize) -> Self {
        Self((0..=top).map(|j| libm::lgamma(j as f64 + 1.0)).collect())
    }

    #[inline]
    fn of(&self, j: usize) -> f64 {
        self.0[j]
    }
}

/// Indices in the regression's variables, likeliest first. Term 0 is the constant. The entries of
/// an index rise, except that the level comes first.
#[derive(Debug)]
pub(in crate::learn) struct Terms {
    starts: Vec<usize>,
    entries: Vec<Entry>,
    /// For each term, the earlier one that lacks its last entry.
    stems: Vec<usize>,
    /// How many are regressed on. The others make up the *tail*, which is treated as noise.
    pub kept: usize,
    logs: LogFactorials,
    constant_variance: f64,
}

impl Terms {
    /// The `kept` likeliest terms and as many again, in variables with these `bases`.
    pub fn likeliest(hyper: &Hyper, kept: usize, bases: &[&Basis]) -> Result<Self> {
        let max_degrees = &Vec::from_iter(bases.iter().map(|basis| basis.max_degree()));
        let terms = Self::chosen(hyper, kept, max_degrees, false)?;
        let (mut low, mut high) = (f64::MIN, f64::MIN);
        for index in (1..terms.len()).map(|term| terms.index(term)) {
            let is_low = index.iter().map(|entry| entry.degree()).sum::<usize>() <= LOW_DEGREE;
            let largest = if is_low { &mut low } else { &mut high };
            *largest = largest.max(terms.log_variance(hyper, index));
        }
        // Weights that suit the terms of a rough model can make those far beyond them grow without
        // limit. These would then crowd out all others.
        match high > low + DIVERGING {
            true => Self::chosen(hyper, kept, max_degrees, true),
            false => Ok(terms),
        }
    }

    fn chosen(hyper: &Hyper, kept: usize, max_degrees: &[usize], must_fall: bool) -> Result<Self> {
        // Choices have low degrees, but their products must not be cut off with them.
        let top = max_degrees
            .iter()
            .copied()
            .fold(LEAST_TOTAL_DEGREE, usize::max);
        let mut terms = Self {
            starts: vec![0, 0],
            entries: Vec::new(),
            stems: vec![0],
            kept,
            logs: LogFactorials::new(top),
            constant_variance: 0.0,
        };
        // Each index is offered once: by the one with its last entry a degree lower.
        let mut queue = BinaryHeap::new();
        let (mut index, mut pacer, mut discrepancies) = (Vec::new(), Pacer::default(), 0);
        loop {
            let parent = terms.len() - 1;
            let (level, rest) = (
                hyper.layout.level,
                hyper.layout.split(terms.index(parent)).1,
            );
            let (first, is_root) = (rest.last().map_or(0, |last| last.input()), rest.is_empty());
            let total: usize = terms
                .index(parent)
                .iter()
                .map(|&entry| hyper.layout.order(entry))
                .sum();
            pacer.advance(16 * (max_degrees.len() - first))?;
            let ceiling = match must_fall && total >= LOW_DEGREE {
                true => terms.log_variance(hyper, terms.index(parent)),
                false => f64::MAX,
            };
            let may_rise = |&variable: &usize| {
                let may_join = !hyper.layout.is_additive && Some(variable) != level;
                total < top && (is_root || variable == first || may_join)
            };
            for variable in (first..max_degrees.len()).filter(may_rise) {
                if terms.raise(parent, variable, &mut index) <= max_degrees[variable]
                    && !repeats_an_input(hyper, &index)
                    && let variance = terms.log_variance(hyper, &index)
                    && variance < ceiling
                {
                    // An input that is left out could never show that it matters.
                    let bonus = if is_root { 1e3 } else { 0.0 };
                    let rank = ((variance + bonus) * 1e9) as i64;
                    queue.push((rank, Reverse((parent as u32, variable as u32))));
                }
            }
            if queue.len() > 16 * kept {
                queue = (0..2 * kept).filter_map(|_| queue.pop()).collect();
            }
            // A discrepancy has no tail, which coarse runs would be charged with. Few runs see it, so
            // a share of the terms is plenty.
            let is_discrepancy =
                |&(_, Reverse((parent, variable))): &(i64, Reverse<(u32, u32)>)| {
                    let of_parent = hyper.layout.split(terms.index(parent as usize)).0;
                    of_parent.is_some() || Some(variable as usize) == level
                };
            let is_full = terms.len() >= kept || 2 * discrepancies > kept;
            let next =
                std::iter::from_fn(|| queue.pop()).find(|own| !(is_full && is_discrepancy(own)));
            let Some(next @ (_, Reverse((parent, variable)))) =
                next.filter(|_| terms.len() < 2 * kept)
            else {
                break;
            };
            discrepancies += usize::from(is_discrepancy(&next));
            let parent = parent as usize;
            let degree = terms.raise(parent, variable as usize, &mut index);
            terms.stems.push(if degree == 1 {
                parent
            } else {
                terms.stems[parent]
            });
            memory::reserve(&mut terms.entries, index.len())?;
            terms.entries.extend(&index);
            terms.starts.push(terms.entries.len());
        }
        terms.kept = kept.min(terms.len());
        // The constant is as uncertain as all other terms together.
        terms.constant_variance = terms.variances(hyper).iter().sum();
        Ok(terms)
    }

    /// Makes `index` that of the `parent` with one more degree in `variable`, and gives that degree.
    fn raise(&self, parent: usize, variable: usize, index: &mut Vec<Entry>) -> usize {
        index.clear();
        index.extend(self.index(parent));
        let last = index.pop_if(|last| last.input() == variable);
        let degree = 1 + last.map_or(0, |last| last.degree());
        index.push(Entry::new(variable, degree));
        degree
    }

    /// The logarithm of the variance of a coefficient, and the rough component's share of it.
    fn mixture(&self, hyper: &Hyper, index: &[Entry]) -> (f64, f64) {
        let (mut smooth, mut rough) = (0.0, 0.0);
        (hyper.layout).traits(index, &self.logs, |place, amount| {
            smooth += hyper.values[place] * amount
        });
        if !hyper.is_rough() && hyper.layout.split(index).0.is_none() {
            return (2.0 * smooth, 0.0);
        }
        let fixed = (hyper.layout).second_traits(index, &self.logs, |place, amount| {
            rough += hyper.values[place] * amount
        });
        let (smooth, rough) = (2.0 * smooth, 2.0 * (rough + fixed));
        let sum = smooth.max(rough) + libm::log1p(libm::exp(-(smooth - rough).abs()));
        (sum, libm::exp(rough - sum))
    }

    fn log_variance(&self, hyper: &Hyper, index: &[Entry]) -> f64 {
        self.mixture(hyper, index)
            .0
            .clamp(LOG_VARIANCES.0, LOG_VARIANCES.1)
    }

    /// Calls `visit` with places of hyperparameters, and parts of the slope in each of the logarithm
    /// of a term's size.
    pub fn slopes(&self, hyper: &Hyper, term: usize, mut visit: impl FnMut(usize, f64)) {
        let (index, layout) = (self.index(term), &hyper.layout);
        let share = if hyper.is_rough() || layout.split(index).0.is_some() {
            self.mixture(hyper, index).1
        } else {
            0.0
        };
        layout.traits(index, &self.logs, |place, amount| {
            visit(place, (1.0 - share) * amount)
        });
        if share > 0.0 {
            layout.second_traits(index, &self.logs, |place, amount| {
                visit(place, share * amount)
            });
        }
    }

    /// The prior variance of each term's coefficient, the tail's included.
    pub fn variances(&self, hyper: &Hyper) -> Vec<f64> {
        let others =
            (1..self.len()).map(|term| libm::exp(self.log_variance(hyper, self.index(term))));
        std::iter::once(self.constant_variance)
            .chain(others)
            .collect()
    }

    pub fn len(&self) -> usize {
        self.stems.len()
    }

    pub fn index(&self, term: usize) -> &[Entry] {
        &self.entries[self.starts[term]..self.starts[term + 1]]
    }

    /// Its index as a lower set holds it.
    pub fn sorted(&self, term: usize) -> Vec<Entry> {
        let mut index = self.index(term).to_vec();
        index.sort_by_key(|entry| entry.input());
        index
    }

    /// A term other than the constant, as an earlier term times a polynomial in one variable.
    pub fn factors(&self, term: usize) -> (usize, Entry) {
        (self.stems[term], self.entries[self.starts[term + 1] - 1])
    }
}
