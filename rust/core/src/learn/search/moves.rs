//! The likelihood has many peaks, and no slope towards a new ridge or cut. So moves propose other
//! starts, and the descents from those compete.

use super::descent::{Candidate, Search, Start};
use super::state::Setting;
use crate::Result;

/// One kind of change to a regression.
pub(super) trait Move {
    /// The starts that are worth a descent, the most promising first.
    fn propose(&self, search: &Search, best: &Candidate) -> Result<Vec<Start>>;

    /// How often it may win in a row.
    fn repeats(&self) -> usize {
        1
    }

    /// Mends the end of a descent in what the likelihood has no slope in. Gives a start if that
    /// calls for another descent.
    fn polish(&self, _search: &Search, _found: &mut Candidate) -> Result<Option<Start>> {
        Ok(None)
    }
}

impl Search<'_> {
    /// Makes each of the `moves` in turn. The first of its proposals to beat the `best` replaces it.
    /// The `losers` are kept.
    pub fn improve(
        &self,
        mut best: Candidate,
        moves: &[&dyn Move],
        losers: &mut Vec<Setting>,
    ) -> Result<Candidate> {
        let mut wins = |start: Start, best: &mut Candidate| {
            let mut found = self.descend(start, Some(&best.score))?;
            let has_won = found.score.beats(&best.score, &self.tuning.search);
            if has_won {
                std::mem::swap(best, &mut found);
            }
            losers.push(found.setting());
            Ok::<_, crate::Error>(has_won)
        };
        for each in moves {
            'wins: for _ in 0..each.repeats() {
                for start in each.propose(self, &best)? {
                    if wins(start, &mut best)? {
                        if let Some(start) = each.polish(self, &mut best)? {
                            wins(start, &mut best)?;
                        }
                        continue 'wins;
                    }
                }
                break;
            }
        }
        Ok(best)
    }
}
