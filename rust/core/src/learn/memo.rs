//! What one step of learning hands to the next, as a row of numbers that a file can hold.

use crate::Result;
use crate::base::require;

/// Raise it when the hyperparameters change their meaning.
const VERSION: f64 = 2.0;

#[derive(Clone, Debug, Default)]
pub(super) struct Memo {
    /// The number of the first run that was planned for a grid.
    pub grid_start: Option<usize>,
    /// Whether the grid has been better than the regression, which is then not made again.
    pub grid_leads: bool,
    /// The finished runs that the hyperparameters were learned from.
    pub runs: usize,
    /// The ridges in use.
    pub ridges: usize,
    /// How many of the hyperparameters the runs decided, rather than the prior.
    pub fitted: f64,
    /// Over recent runs, the sums of the squared left-out errors before and after the
    /// hyperparameters saw them, each over the mean of both.
    pub unseen: f64,
    pub seen: f64,
    /// The hyperparameters, or none before the first results.
    pub values: Vec<f64>,
}

impl Memo {
    /// Any numbers are safe to pass, and none at all mean a fresh start. So do those of another
    /// version: the runs are all that a study needs to go on.
    pub fn read(numbers: &[f64]) -> Result<Self> {
        let Some((&VERSION, rest)) = numbers.split_first() else {
            return Ok(Self::default());
        };
        let (counts, values) = rest.split_at(rest.len().min(7));
        require!(
            counts.len() == 7
                && counts.iter().all(|count| (0.0..1e15).contains(count))
                && values.iter().all(|value| value.is_finite()),
            "the state of learning is damaged"
        );
        Ok(Self {
            grid_start: (counts[0] as usize).checked_sub(1),
            grid_leads: counts[1] != 0.0,
            runs: counts[2] as usize,
            ridges: counts[3] as usize,
            fitted: counts[4],
            unseen: counts[5],
            seen: counts[6],
            values: values.to_vec(),
        })
    }

    pub fn numbers(&self) -> Vec<f64> {
        let start = self.grid_start.map_or(0, |start| start + 1);
        let counts = [start, self.grid_leads.into(), self.runs, self.ridges];
        let mut numbers = vec![VERSION];
        numbers.extend(counts.map(|count| count as f64));
        numbers.extend([self.fitted, self.unseen, self.seen]);
        numbers.extend(&self.values);
        numbers
    }
}
