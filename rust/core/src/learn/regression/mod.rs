//! Bayesian regression on orthonormal polynomials, in coordinates that are learned with it.
//!
//! | Step | Files |
//! |---|---|
//! | The model | `hyper`, `terms`, `variables`, `features`; `targets`, `modes`, `outputs` |
//! | Its hyperparameters | `evidence`, `derivatives`, `descent`, `search`, `ladder` |
//! | Its cuts | `scan`, `cutting`, `recut`, `jumps`, `kinds`, `breaks`, `findings` |
//! | Several of it, of which one is picked | `parts` |
//! | Its coefficients and errors | `posterior`, `calibration`, `noise`, `surprises` |
//! | What is made of those | `expand`, `summary`, `design`, `focus` |

mod breaks;
mod calibration;
mod cutting;
mod derivatives;
mod descent;
mod design;
mod evidence;
mod expand;
mod features;
mod findings;
mod focus;
mod hyper;
mod jumps;
mod kinds;
mod ladder;
mod model;
pub(crate) mod modes;
mod noise;
mod outputs;
mod parts;
mod posterior;
mod recut;
mod scan;
mod search;
mod summary;
mod surprises;
mod targets;
mod terms;
#[cfg(test)]
mod tests;
mod variables;

pub(super) use model::coordinates;
pub(super) use parts::Fitted;
