//! The search for the model that explains the runs best. Moves propose, and one rule decides.
//!
//! | Job | Files |
//! |---|---|
//! | The rule | `score` |
//! | To the nearest optimum | `descent`, `newton` |
//! | To other optima | `moves`; `restarts`, `ridges`, `richer`, `cuts` with `scan`, `inherit` and `jumps` |
//! | On more and more runs | `ladder`, `state`, `problem` |
//! | One regression or several | `outputs`, `field`, `choice`, `parts`, `average` |
//! | Without some of the runs | `outliers` |
//! | With slopes and coarse runs | `views`, `contradiction` |

mod average;
mod choice;
mod contradiction;
mod cuts;
mod descent;
mod field;
mod inherit;
mod jumps;
mod ladder;
mod moves;
mod newton;
mod outliers;
mod outputs;
mod parts;
mod problem;
mod restarts;
mod richer;
mod ridges;
mod scan;
mod score;
mod state;
mod views;

pub use outputs::MOST_ENTRIES;
pub(super) use problem::Problem;
pub(super) use state::Memo;
