//! The choice of runs: one greedy selector, given a criterion.
//!
//! | Job | Files |
//! |---|---|
//! | The selector, and the criteria | `select`, `criteria` |
//! | What it chooses among, and what is unknown there | `candidates`, `sources` |
//! | A whole batch, with the runs that no variance asks for | `batch`, `unseen` |

mod batch;
mod candidates;
mod criteria;
mod select;
mod sources;
mod unseen;

pub(super) use batch::Designer;
pub(super) use unseen::Unseen;
