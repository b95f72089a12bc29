//! The error of a surrogate: one sum of squares of named terms.
//!
//! | Job | Files |
//! |---|---|
//! | The sum, which is stored with the surrogate | `uncertainty` |
//! | Its terms | `surrogate` (the posterior's), `gaps`, `surface`, `coverage`, `levels` |
//! | Functions that scatter by it | `draws`, `shapes` |
//! | Fewer terms, within a share of it | `shortening` |
//! | Its largest and typical values | `estimate` |
//! | What users are told of cuts and parts | `breaks`, `seams` |

mod breaks;
pub(super) mod coverage;
mod draws;
pub(super) mod estimate;
pub(super) mod gaps;
pub(super) mod levels;
mod seams;
mod shapes;
pub(super) mod shortening;
pub(super) mod surface;
pub(super) mod surrogate;
pub(super) mod uncertainty;
