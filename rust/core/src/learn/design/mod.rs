//! The choice of runs: one greedy selector, given a criterion.
//!
//! | Job | Files |
//! |---|---|
//! | The selector, and the criteria | `select`, `source`, `criteria` |
//! | What it chooses among, and what is unknown there | `candidates`, `sources` |
//! | A whole batch, with the runs that no variance asks for | `designer`, `batch`, `unseen` |

mod batch;
mod candidates;
mod criteria;
mod designer;
mod select;
mod source;
mod sources;
mod unseen;

pub(super) use designer::Designer;
pub(super) use unseen::Unseen;
