//! What the choice of runs is given.

use crate::base::dense::Matrix;
use crate::input::Input;
use crate::learn::bases::Fidelity;
use crate::learn::failures::Failures;
use crate::learn::model::block::Model;
use crate::learn::tuning::Tuning;

/// All points are canonical.
pub(in crate::learn) struct Designer<'a> {
    pub model: &'a Model,
    pub inputs: &'a [Input],
    pub fidelity: Option<&'a Fidelity>,
    pub failures: &'a Failures,
    /// The runs that have no result yet, and will tell what they tell anyway.
    pub pending: &'a Matrix,
    /// Outliers that are to be repeated.
    pub suspects: &'a Matrix,
    /// How many runs came before.
    pub planned: usize,
    /// What may be spent besides whole runs.
    pub spare: f64,
    pub seed: u64,
    pub tuning: &'a Tuning,
}
