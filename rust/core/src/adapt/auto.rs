//! One step of the automatic strategy.

use super::Assessment;
use super::growth::Growth;
use super::predictor::Predictor;
use crate::Result;

pub(super) fn grow(growth: &mut Growth, assessment: &Assessment, wanted: usize) -> Result<()> {
    let predictor = Predictor::new(growth.set(), assessment)?;
    let mut queue = growth.queue(predictor, wanted)?;
    growth.take(&mut queue, wanted)
}
