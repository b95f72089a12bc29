//! Choosing the next nodes of a grid.
//!
//! Everything here is a pure function of the runs so far, so a resumed study repeats its choices.

mod auto;
mod growth;
mod paper;
mod predictor;
mod tuning;
mod uplinks;

pub use crate::assess::{Assessment, Checks, Symptoms, Tolerance, check_points};
pub use tuning::{GrowthTuning, PredictionTuning, SearchTuning};

use crate::decay::DecayModel;
use crate::limits::MAX_NODES;
use crate::polynomial::Levels;
use crate::{Grid, Result};
use growth::{ByTotalDegree, Growth};

/// How the next nodes are chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    /// The paper's Algorithm 1, with this fit of the decay.
    Paper(DecayModel),
    /// Local predictions of each surplus, and a search for what they miss.
    Auto,
}

/// How far one step may grow a grid.
#[derive(Clone, Copy, Debug)]
pub struct Step<'a> {
    /// New nodes wanted. Met exactly if the rules grow by one, else passed by less than a tensor.
    pub wanted: usize,
    /// New nodes allowed.
    pub room: usize,
    /// The largest degree allowed in each input.
    pub max_degrees: &'a [usize],
}

impl<'a> Step<'a> {
    fn begin(self, grid: &'a Grid, tuning: GrowthTuning) -> Result<Growth<'a>> {
        let room = self.room.min(MAX_NODES - grid.set().len());
        Growth::new(
            grid.set(),
            Levels::new(grid.axes(), self.max_degrees)?,
            room,
            tuning,
        )
    }
}

/// Grows a grid by one step. The `assessment` is of the grid's nodes that have results; until
/// there is one, the lowest total degrees come first. The grid comes back unchanged if nothing
/// more fits.
pub fn grow(
    grid: &Grid,
    assessment: Option<&Assessment>,
    strategy: Strategy,
    step: Step,
) -> Result<Grid> {
    grow_with(grid, assessment, strategy, step, GrowthTuning::default())
}

/// Like [`grow`], with other constants.
pub fn grow_with(
    grid: &Grid,
    assessment: Option<&Assessment>,
    strategy: Strategy,
    step: Step,
    tuning: GrowthTuning,
) -> Result<Grid> {
    let mut growth = step.begin(grid, tuning)?;
    let wanted = step.wanted.min(step.room).min(MAX_NODES);
    match (assessment, strategy) {
        (Some(assessment), Strategy::Auto) => auto::grow(&mut growth, assessment, wanted)?,
        (Some(assessment), Strategy::Paper(model)) => {
            paper::grow(&mut growth, assessment, model, wanted)?;
        }
        (None, _) => {
            let mut queue = growth.queue(growth.by_total_degree(), wanted)?;
            growth.take(&mut queue, wanted)?;
        }
    }
    Grid::new(grid.axes().to_vec(), growth.into_set())
}

/// The default first grid, padded to the nodes that `step` wants and cut to its room.
///
/// The paper's fit cannot tell α from β below degree 2, and does better from 3. [`Strategy::Auto`]
/// only needs one step along each input.
pub fn start(grid: &Grid, strategy: Strategy, step: Step) -> Result<Grid> {
    start_with(grid, strategy, step, GrowthTuning::default())
}

/// Like [`start`], with other constants.
pub fn start_with(
    grid: &Grid,
    strategy: Strategy,
    step: Step,
    tuning: GrowthTuning,
) -> Result<Grid> {
    let inputs = grid.set().inputs();
    let total_degree_2 = (inputs + 1) * (inputs + 2) / 2;
    let total_degree_3 = total_degree_2 * (inputs + 3) / 3;
    // The total degree of the last indices to take, and the most inputs that they may have.
    let (degree, mixed) = match strategy {
        Strategy::Auto => (1, 1),
        Strategy::Paper(_) if total_degree_3 <= tuning.paper_start_nodes => (3, 3),
        Strategy::Paper(_) if total_degree_2 <= tuning.paper_start_nodes => (2, 2),
        Strategy::Paper(_) => (2, 1),
    };
    let least = ByTotalDegree::priority_of(degree, mixed);
    let mut growth = step.begin(grid, tuning)?;
    let mut queue = growth.queue(growth.by_total_degree(), step.wanted)?;
    growth.take_above(&mut queue, step.room, least)?;
    growth.take(&mut queue, step.wanted)?;
    Grid::new(grid.axes().to_vec(), growth.into_set())
}

/// Whether the grid has every node that the limits on the degrees allow.
pub fn is_full(grid: &Grid, max_degrees: &[usize]) -> Result<bool> {
    let levels = Levels::new(grid.axes(), max_degrees)?;
    let corner = (0..levels.inputs()).filter(|&input| levels.top(input) > 0);
    let corner: Vec<_> = corner
        .map(|input| crate::index::Entry::new(input, levels.top(input)))
        .collect();
    Ok(grid.set().find(&corner).is_some())
}
