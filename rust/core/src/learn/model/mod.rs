//! Bayesian regression on orthonormal polynomials, in coordinates that are learned with it.
//!
//! | Step | Files |
//! |---|---|
//! | The hyperparameters | `hyper`, `cuts`, `hyperprior` |
//! | What they make of the observations | `variables`, `terms`, `features`, `targets`, `noise` |
//! | How likely they are | `evidence`, `derivatives` |
//! | The distribution of the coefficients | `prior`, `posterior`, `chain`, `pruning` |
//! | In the units of the outputs | `regression`, `calibration`, `twins` |
//! | Several regressions, mixed or picked | `block`, `parts`, `prediction`, `classifier` |

pub(super) mod block;
pub(super) mod calibration;
mod chain;
pub(super) mod classifier;
pub(super) mod cuts;
pub(super) mod derivatives;
pub(super) mod evidence;
mod features;
pub(super) mod hyper;
pub(super) mod hyperprior;
pub(super) mod noise;
mod parts;
pub(super) mod posterior;
pub(super) mod prediction;
pub(super) mod prior;
pub(super) mod pruning;
pub(super) mod regression;
pub(super) mod targets;
pub(super) mod terms;
#[cfg(test)]
mod tests;
pub(super) mod twins;
pub(super) mod variables;
