//! Finding the surface of a jump between two parts, and aiming runs at it.

use super::boundary::Boundary;
use super::fit::Parts;
use super::labels::Guess;
use super::sides::Sides;
use crate::Result;
use crate::learn::dense::Matrix;
use crate::learn::runs::{Runs, State};
use crate::polynomial::Pick;

/// Points near the surface from which runs are chosen, per run.
const CHOICE: usize = 6;

impl Parts {
    /// Finds the surface, if the parts are the sides of a jump.
    pub(super) fn with_sides(mut self, runs: &Runs) -> Result<Self> {
        if self.pick != Pick::Switch {
            return Ok(self);
        }
        let finished = runs.that_are(State::Finished)?;
        let chance = |(guess, &run): (&Guess, &usize)| guess.chance_of_second(runs.value(run)[0]);
        let chances: Vec<f64> = self.guesses.iter().zip(&finished).map(chance).collect();
        let boundary = Boundary::new(runs.inputs, &runs.canonical(&finished)?, &chances)?;
        for (guess, side) in self.guesses.iter_mut().zip(&boundary.left_out) {
            guess.means[2] = *side;
        }
        let (doubt, surface) = boundary.doubt()?;
        // If the surface is nowhere to be seen, the runs must give the height.
        let on_it = self.at(&surface)?;
        let at = if on_it.is_empty() {
            &self.guesses
        } else {
            &on_it
        };
        let heights = || {
            at.iter()
                .map(|guess| (guess.means[1] - guess.means[0]).abs())
        };
        self.sides = Some(Sides {
            height: heights().fold(0.0, f64::max),
            usual_height: heights().fold(0.0, f64::hypot) / (at.len() as f64).sqrt(),
            doubt: doubt * self.main().tuning.parts.caution,
            boundary,
        });
        Ok(self)
    }

    /// Those of the next `count` runs that go near the surface: more, the more of the error is
    /// its doing.
    pub(super) fn near_surface(&self, count: usize, planned: usize) -> Result<Option<Matrix>> {
        let Some(sides) = &self.sides else {
            return Ok(None);
        };
        let (main, gap) = (self.main(), sides.rms_error());
        let share = main.tuning.parts.surface_share * gap / (gap + self.error + f64::MIN_POSITIVE);
        let count =
            ((share * count as f64).round() as usize).min(main.tuning.design.most_chosen / CHOICE);
        let pool = (CHOICE * count).max(256);
        let (points, _) = main.candidates(2 * pool, planned + 1)?;
        // Runs on both sides of the likeliest surface tell more than as many on it.
        let offset =
            |row: usize| 2.0 * (((planned + row) as f64 * 0.618_033_988_749_895).fract() - 0.5);
        let near = sides.boundary.crossings(&points, pool, offset)?;
        let safety = main.failures.safety(&near)?;
        let worth: Vec<f64> = safety
            .iter()
            .map(|&safety| f64::from(safety > 0.7) + 1e-9)
            .collect();
        sides.boundary.choose(&near, &worth, count).map(Some)
    }
}
