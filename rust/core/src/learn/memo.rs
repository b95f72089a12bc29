//! What one step of learning hands to the next, as a row of numbers that a file can hold.

use super::cuts::{Cut, Shape};
use crate::Result;
use crate::base::require;
use crate::polynomial::Pick;

/// Raise it when the hyperparameters change their meaning.
const VERSION: f64 = 2.0;
/// In place of the version, it starts the numbers of a cut. The rest of the memo follows.
const CUT: f64 = -1.0;
/// The same for the numbers of the parts.
const PARTS: f64 = -2.0;
const PICKS: [Pick; 4] = [Pick::Largest, Pick::Smallest, Pick::Median, Pick::Switch];
const DAMAGED: &str = "the state of learning is damaged";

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
    pub cuts: Vec<Cut>,
    /// None unless parts explain the runs better.
    pub parts: Option<PartsMemo>,
}

#[derive(Clone, Debug)]
pub(super) struct PartsMemo {
    pub pick: Pick,
    /// The typical left-out error of the whole regression, when it was last made.
    pub rival: f64,
    /// For each run, a bit for each part that is fitted to it.
    pub members: Vec<u8>,
    pub parts: Vec<Memo>,
}

impl PartsMemo {
    /// Takes its numbers off the front of `numbers`, if they are there.
    fn read(numbers: &mut &[f64]) -> Result<Option<Self>> {
        let &[PARTS, pick, count, rival, ref rest @ ..] = *numbers else {
            return Ok(None);
        };
        *numbers = rest;
        let (pick, count) = (PICKS[(pick as usize).min(3)], count as usize);
        let values = count.saturating_add(usize::from(pick == Pick::Switch));
        require!(pick.takes(values) && rival >= 0.0, "{DAMAGED}");
        let mut list = || {
            let (&length, rest) = numbers.split_first().unwrap_or((&-1.0, &[]));
            require!((0.0..=rest.len() as f64).contains(&length), "{DAMAGED}");
            let list;
            (list, *numbers) = rest.split_at(length as usize);
            Ok(list)
        };
        let members = list()?.iter().map(|&bits| bits as u8).collect();
        let parts = (0..count).map(|_| Memo::read_whole(list()?));
        Ok(Some(Self {
            parts: parts.collect::<Result<_>>()?,
            pick,
            rival,
            members,
        }))
    }

    fn write(&self, numbers: &mut Vec<f64>) {
        let (pick, count) = (f64::from(self.pick as u8), self.parts.len() as f64);
        numbers.extend([PARTS, pick, count, self.rival, self.members.len() as f64]);
        numbers.extend(self.members.iter().map(|&bits| f64::from(bits)));
        for part in self.parts.iter().map(Memo::numbers) {
            numbers.push(part.len() as f64);
            numbers.extend(part);
        }
    }
}

impl Memo {
    /// Any numbers are safe to pass, and none at all mean a fresh start. So do those of another
    /// version: the runs are all that a study needs to go on.
    pub fn read(mut numbers: &[f64]) -> Result<Self> {
        let parts = PartsMemo::read(&mut numbers)?;
        Ok(Self {
            parts,
            ..Self::read_whole(numbers)?
        })
    }

    fn read_whole(mut numbers: &[f64]) -> Result<Self> {
        let mut cuts = Vec::new();
        while let &[CUT, input, shape, is_given, place, low, high, ref rest @ ..] = numbers {
            require!(
                [input, place, high - low].iter().all(|x| x.abs() < 1e15)
                    && (0.0..Shape::ALL.len() as f64).contains(&shape)
                    && low <= high,
                "{DAMAGED}"
            );
            cuts.push(Cut {
                is_given: is_given != 0.0,
                between: (low, high),
                ..Cut::new(input as usize, Shape::ALL[shape as usize], place)
            });
            numbers = rest;
        }
        let Some((&VERSION, rest)) = numbers.split_first() else {
            return Ok(Self::default());
        };
        let (counts, values) = rest.split_at(rest.len().min(7));
        require!(
            counts.len() == 7
                && counts.iter().all(|count| (0.0..1e15).contains(count))
                && values.iter().all(|value| value.is_finite()),
            "{DAMAGED}"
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
            cuts,
            parts: None,
        })
    }

    pub fn numbers(&self) -> Vec<f64> {
        let start = self.grid_start.map_or(0, |start| start + 1);
        let counts = [start, self.grid_leads.into(), self.runs, self.ridges];
        let mut numbers = Vec::new();
        self.parts
            .iter()
            .for_each(|parts| parts.write(&mut numbers));
        for cut in &self.cuts {
            numbers.extend([CUT, cut.input as f64, f64::from(cut.shape as u8)]);
            numbers.extend([cut.is_given.into(), cut.place, cut.between.0, cut.between.1]);
        }
        numbers.push(VERSION);
        numbers.extend(counts.map(|count| count as f64));
        numbers.extend([self.fitted, self.unseen, self.seen]);
        numbers.extend(&self.values);
        numbers
    }
}
