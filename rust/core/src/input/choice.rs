//! The methods of [`Input`] that concern choices and constants. Their values are called *members*.

use super::{Input, Measure, MemberBasis, Members};
use crate::Result;

impl Input {
    /// The values of a choice or a constant.
    pub fn members(&self) -> Option<&Members> {
        match &self.measure {
            Measure::Discrete(members) => Some(members),
            _ => None,
        }
    }

    /// Whether the input is a choice or a constant.
    pub fn is_discrete(&self) -> bool {
        self.members().is_some()
    }

    /// Whether the input has one value only.
    pub fn is_constant(&self) -> bool {
        self.low == self.high
    }

    /// Whether the members stand for labels, so that neighbours are no more alike than others.
    pub fn is_unordered(&self) -> bool {
        self.members().is_some_and(|members| !members.is_ordered())
    }

    /// Whether a polynomial of this `degree` interpolates any function of the members exactly.
    pub fn is_exhausted_by(&self, degree: usize) -> bool {
        (self.members()).is_some_and(|members| degree + 1 >= members.values().len())
    }

    /// The members, if they are labels or few. The tolerance then holds at each, however rare.
    pub fn cases(&self) -> Option<&Members> {
        self.members().filter(|members| members.are_cases())
    }

    /// The same input, but with all [cases](Self::cases) equally likely: an error counts as much at
    /// a rare one as at any other.
    pub(crate) fn evened(&self) -> Result<Self> {
        let Some(members) = self.cases() else {
            return Ok(self.clone());
        };
        let (values, weights) = (members.values(), vec![1.0; members.values().len()]);
        Members::new(values, &weights, members.is_ordered()).map(Self::discrete)
    }

    /// A choice's orthonormal polynomials up to `degree`.
    pub(crate) fn member_basis(&self, degree: usize) -> Result<Option<MemberBasis>> {
        let basis = |members: &Members| members.basis(&members.extend_nodes(&[], degree + 1)?);
        self.members().map(basis).transpose()
    }

    /// Whether the members are labels, or a few numbers that are spaced so unevenly that a low
    /// degree is no likelier to suit them than a high one.
    pub(crate) fn is_irregular(&self) -> Result<bool> {
        let top = self.max_degree();
        Ok(self.is_unordered()
            || (self.cases().is_some() && self.evened()?.stable_degree(top)? < top))
    }

    /// The highest degree, up to `most`, whose polynomial the [`recurrence`](Self::recurrence) gives
    /// accurately. That is `most` for a continuous input.
    pub(crate) fn stable_degree(&self, most: usize) -> Result<usize> {
        self.members()
            .map_or(Ok(most), |members| members.stable_degree(most))
    }
}

/// How many different points the `inputs` can make, if all are choices or constants whose
/// members can all be nodes.
pub fn count_points<'a>(inputs: impl IntoIterator<Item = &'a Input>) -> Option<usize> {
    inputs.into_iter().try_fold(1_usize, |count, input| {
        let members = input.members()?.values().len();
        (count.checked_mul(members)).filter(|_| input.is_exhausted_by(input.max_degree()))
    })
}
