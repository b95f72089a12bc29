//! Rules add nodes a level at a time, so a grid is a union of tensors of levels (Theorem 1).

use std::ops::Range;

use crate::base::require;
use crate::index::{Entry, LowerSet};
use crate::interrupt::Pacer;
use crate::limits::{self, MAX_NODES};
use crate::{Axis, Error, Result};

/// Each input's levels, cut off at the user's limit on its degree.
#[derive(Clone, Copy, Debug)]
pub struct Levels<'a> {
    axes: &'a [Axis],
    caps: &'a [usize],
}

impl<'a> Levels<'a> {
    /// `caps` holds the largest degree wanted in each input; `usize::MAX` sets no limit.
    pub fn new(axes: &'a [Axis], caps: &'a [usize]) -> Result<Self> {
        require!(
            axes.len() == caps.len(),
            "there are {} limits on the degree for {} inputs",
            caps.len(),
            axes.len()
        );
        Ok(Self { axes, caps })
    }

    pub(crate) fn inputs(&self) -> usize {
        self.axes.len()
    }

    /// The highest degree that is both wanted and possible.
    pub(crate) fn top(&self, input: usize) -> usize {
        self.caps[input].min(self.axes[input].max_degree())
    }

    /// Whether the input is a choice or a constant, and every member can be a node.
    pub(crate) fn is_complete(&self, input: usize) -> bool {
        self.axes[input].input().is_exhausted_by(self.top(input))
    }

    pub(crate) fn is_unordered(&self, input: usize) -> bool {
        self.axes[input].input().is_unordered()
    }

    /// The highest degree that is wanted. A choice has no use for as many as it has members.
    fn cap(&self, input: usize) -> usize {
        match self.is_complete(input) {
            true => self.top(input),
            false => self.caps[input],
        }
    }

    /// Whether `degree` is wanted. One that is wanted but out of the axis's reach is an error.
    pub(crate) fn wants(&self, input: usize, degree: usize) -> Result<bool> {
        if degree > self.top(input) && degree <= self.cap(input) {
            let cause = format!(
                "the space needs a degree above {}, the limit for this input and rule",
                self.top(input)
            );
            return Err(Error::Input { input, cause });
        }
        Ok(degree <= self.cap(input))
    }

    /// The lowest degree whose presence in a space calls for the node of `degree`.
    pub(crate) fn first_of_level(&self, input: usize, degree: usize) -> usize {
        if degree > self.top(input) {
            return degree;
        }
        self.axes[input].rule().level_span(degree).start
    }

    /// The non-zero degrees of the level that holds `degree`.
    pub(crate) fn span(&self, input: usize, degree: usize) -> Range<usize> {
        let span = self.axes[input].rule().level_span(degree);
        span.start.max(1)..span.end.min(self.top(input) + 1)
    }
}

/// The nodes that one multi-index of levels adds to those below it.
pub(crate) struct Tensor(Vec<(usize, Range<usize>)>);

impl Tensor {
    /// The tensor that holds `index`.
    pub(crate) fn around(index: &[Entry], levels: Levels) -> Self {
        let span = |entry: &Entry| (entry.input(), levels.span(entry.input(), entry.degree()));
        Self(index.iter().map(span).collect())
    }

    pub(crate) fn size(&self) -> usize {
        let lengths = self.0.iter().map(|(_, span)| span.len());
        lengths.fold(1, usize::saturating_mul)
    }

    /// Visits its indices, each after those below it.
    pub(crate) fn visit(&self, mut visitor: impl FnMut(&[Entry]) -> Result<()>) -> Result<()> {
        let first = |(input, span): &(usize, Range<usize>)| Entry::new(*input, span.start);
        let mut index: Vec<Entry> = self.0.iter().map(first).collect();
        loop {
            visitor(&index)?;
            let has_room =
                |&position: &usize| index[position].degree() + 1 < self.0[position].1.end;
            let Some(position) = (0..index.len()).find(has_room) else {
                return Ok(());
            };
            index[position] = Entry::new(index[position].input(), index[position].degree() + 1);
            for (entry, side) in index.iter_mut().zip(&self.0).take(position) {
                *entry = first(side);
            }
        }
    }
}

/// The smallest grid whose space holds the given degrees, one row of them after another.
pub fn cover_degrees(degrees: &[usize], levels: Levels) -> Result<LowerSet> {
    let mut set = LowerSet::new(levels.inputs())?;
    let mut pacer = Pacer::default();
    let mut corner = Vec::new();
    for row in degrees.chunks_exact(levels.inputs()) {
        pacer.advance(row.len())?;
        corner.clear();
        let mut below = 1_usize;
        for (input, &degree) in row.iter().enumerate() {
            let degree = degree.min(levels.cap(input));
            levels.wants(input, degree)?;
            let end = levels.span(input, degree).end;
            if end > 1 {
                corner.push(Entry::new(input, end - 1));
                below = below.saturating_mul(end);
            }
        }
        limits::check("nodes", below, MAX_NODES)?;
        set.insert_closed(&corner)?;
    }
    Ok(set)
}
