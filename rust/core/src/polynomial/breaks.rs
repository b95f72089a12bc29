//! Where an approximation is not smooth along an input, in words that a user can be told.

use crate::{Error, Result};

/// What happens at a [`Break`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BreakKind {
    /// The slope jumps.
    Kink,
    /// The value jumps.
    Jump,
    /// The value is continuous, and goes as a fractional power of the distance.
    Cusp,
    /// The same at an end of the input's range.
    End,
    /// The sides are better fitted apart, but the runs show none of the above.
    Steep,
}

impl BreakKind {
    const ALL: [Self; 5] = [Self::Kink, Self::Jump, Self::Cusp, Self::End, Self::Steep];

    /// Its name in files and messages.
    pub fn name(self) -> &'static str {
        ["kink", "jump", "cusp", "end", "steep"][self as usize]
    }

    /// The inverse of [`name`](Self::name).
    pub fn named(name: &str) -> Result<Self> {
        (Self::ALL.into_iter().find(|kind| kind.name() == name))
            .ok_or_else(|| Error::Invalid(format!("{name:?} is no kind of break")))
    }
}

/// It only describes: the warps alone decide the values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Break {
    /// The position of the input.
    pub input: usize,
    /// What happens there.
    pub kind: BreakKind,
    /// In the user's units. For a jump that was found these are the nearest runs on each side, and
    /// otherwise they are equal.
    pub between: (f64, f64),
}
