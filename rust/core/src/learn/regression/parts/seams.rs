//! Parts that meet at one value of one input: that is a kink or a jump along it.

use super::fit::Parts;
use super::labels::Guess;
use crate::Result;
use crate::learn::cuts::{Cut, Shape};
use crate::learn::dense::Matrix;
use crate::learn::runs::{KnownBreaks, Runs, State};
use crate::polynomial::{Break, BreakKind};

/// The most chords on which the seam of two parts is sought, and the fewest that must cross it.
const CHORDS: usize = 32;
const LEAST_CHORDS: usize = 8;
const HALVINGS: usize = 24;
/// A seam lies along an input if most of it is this narrow, in standard deviations of the input.
const NARROW: f64 = 5e-3;
/// A run counts for one side of a jump if the other has less than this chance.
const UNSURE: f64 = 0.01;

impl Parts {
    /// Given the `guesses` at some canonical `probes`.
    pub(super) fn breaks(
        &self,
        probes: &Matrix,
        guesses: &[Guess],
        known: &KnownBreaks,
    ) -> Result<Vec<Break>> {
        let (domain, count) = (&self.main().posterior.prior.domain, self.parts.len());
        let mut breaks = Vec::new();
        let pairs = [(0, 1), (0, 2), (1, 2)].into_iter();
        for pair in pairs.filter(|pair| pair.1 < count && self.sides.is_none()) {
            let seam = self.seam(pair, probes, guesses)?;
            let rows = seam.rows();
            for (k, input) in domain.inputs.iter().enumerate() {
                let mut ts = seam.column(k).to_vec();
                ts.sort_by(f64::total_cmp);
                if rows >= LEAST_CHORDS
                    && !input.is_discrete()
                    && !known.settled.contains(&k)
                    && ts[rows - 1 - rows / 8] - ts[rows / 8] < NARROW * domain.deviation(k)
                {
                    let place = input.to_user(ts[rows / 2]);
                    breaks.push(Break {
                        input: k,
                        kind: BreakKind::Kink,
                        between: (place, place),
                    });
                }
            }
        }
        breaks.sort_by(|a, b| (a.input.cmp(&b.input)).then(a.between.0.total_cmp(&b.between.0)));
        Ok(breaks)
    }

    /// The cut that parts the runs on the two sides of a jump, if one does.
    pub(super) fn as_cut(&self, runs: &Runs) -> Result<Option<Cut>> {
        let finished = runs.that_are(State::Finished)?;
        let (points, mut sides) = (runs.canonical(&finished)?, [Vec::new(), Vec::new()]);
        for (row, (guess, &run)) in self.guesses.iter().zip(&finished).enumerate() {
            let chance = guess.chance_of_second(runs.value(run)[0]);
            if self.sides.is_some() && chance.min(1.0 - chance) < UNSURE {
                sides[usize::from(chance > 0.5)].push(row);
            }
        }
        let along = |k: usize| {
            let widen = |(low, high): (f64, f64), &row: &usize| {
                (low.min(points[(row, k)]), high.max(points[(row, k)]))
            };
            let [a, b] = [0, 1].map(|side| sides[side].iter().fold((f64::MAX, f64::MIN), widen));
            let (low, high) = (a.1.min(b.1), a.0.max(b.0));
            (f64::MIN < low && low < high && !runs.inputs[k].is_discrete()).then(|| Cut {
                between: (low, high),
                ..Cut::new(k, Shape::Jump, (low + high) / 2.0)
            })
        };
        Ok((0..points.columns()).find_map(along))
    }

    /// Canonical points at which part `a` gives way to part `b`.
    fn seam(&self, (a, b): (usize, usize), probes: &Matrix, guesses: &[Guess]) -> Result<Matrix> {
        let rows_of =
            |part| (0..guesses.len()).filter(move |&i| guesses[i].active(self.pick) == part);
        let (from, to): (Vec<usize>, Vec<usize>) = rows_of(a).zip(rows_of(b)).take(CHORDS).unzip();
        let (mut near, mut far) = (probes.select(&from)?, probes.select(&to)?);
        let mut beyond = vec![b; from.len()];
        for _ in 0..HALVINGS * usize::from(from.len() >= LEAST_CHORDS) {
            let halfway = |i, k| (near[(i, k)] + far[(i, k)]) / 2.0;
            let middle = Matrix::from_fn(near.rows(), near.columns(), halfway)?;
            for (i, part) in self.active_at(&middle)?.into_iter().enumerate() {
                let end = if part == a { &mut near } else { &mut far };
                (0..middle.columns()).for_each(|k| end[(i, k)] = middle[(i, k)]);
                beyond[i] = if part == a { beyond[i] } else { part };
            }
        }
        far.select(&Vec::from_iter((0..from.len()).filter(|&i| beyond[i] == b)))
    }

    /// The picked part at each of some canonical points.
    fn active_at(&self, points: &Matrix) -> Result<Vec<usize>> {
        let mut guesses = vec![Guess::new(self.parts.len()); points.rows()];
        for (j, part) in self.parts.iter().enumerate() {
            let mean = part.posterior.mean(points)?;
            for (guess, &standard) in guesses.iter_mut().zip(mean.column(0)) {
                guess.means[j] = part.outputs.value(0, standard);
            }
        }
        Ok(guesses
            .iter()
            .map(|guess| guess.active(self.pick))
            .collect())
    }
}
