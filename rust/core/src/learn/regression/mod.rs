//! Bayesian regression on orthonormal polynomials, in coordinates that are learned with it.
//!
//! | Step | Files |
//! |---|---|
//! | The model | `hyper`, `terms`, `variables`, `features`; `targets`, `modes`, `outputs` |
//! | Its hyperparameters | `evidence`, `derivatives`, `descent`, `search`, `ladder` |
//! | Its coefficients and errors | `posterior`, `calibration`, `noise` |
//! | What is made of those | `expand`, `summary`, `design`, `focus` |

mod calibration;
mod derivatives;
mod descent;
mod design;
mod evidence;
mod expand;
mod features;
mod focus;
mod hyper;
mod ladder;
mod model;
pub(crate) mod modes;
mod noise;
mod outputs;
mod posterior;
mod search;
mod summary;
mod targets;
mod terms;
#[cfg(test)]
mod tests;
mod variables;

pub(super) use model::{Regression, coordinates};
