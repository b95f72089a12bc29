//! The number of nodes `m(l)` of each level.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum LevelSizes {
    /// 1, 2, 3, …
    ByOne,
    /// 1, 3, 5, …
    ByTwo,
    /// 1, 3, 5, 9, 17, …
    Double,
    /// 1, 3, 7, 15, …
    DoubleInterior,
    /// The sizes of `Double`, each doubling from 5 on made in this many equal steps (2 or 4).
    DoubleEvery(usize),
}

impl LevelSizes {
    pub(super) fn size(self, level: usize) -> usize {
        match (self, level) {
            (Self::ByOne, _) => level + 1,
            (Self::ByTwo, _) | (_, 0 | 1) => 2 * level + 1,
            (Self::Double, _) => (1 << level) + 1,
            (Self::DoubleInterior, _) => (2 << level) - 1,
            (Self::DoubleEvery(steps), _) => {
                let gaps = 4 << ((level - 2) / steps);
                gaps + gaps / steps * ((level - 2) % steps) + 1
            }
        }
    }

    /// The first level with more than `degree` nodes.
    pub(super) fn level_of(self, degree: usize) -> usize {
        match (self, degree) {
            (Self::ByOne, _) => degree,
            (Self::ByTwo, _) | (_, 0..=4) => degree.div_ceil(2),
            (Self::Double, _) => (degree - 1).ilog2() as usize + 1,
            (Self::DoubleInterior, _) => (degree + 1).ilog2() as usize,
            (Self::DoubleEvery(steps), _) => {
                let doublings = degree.ilog2() as usize - 2;
                let gaps = 4 << doublings;
                2 + doublings * steps + (degree - gaps).div_ceil(gaps / steps)
            }
        }
    }
}
