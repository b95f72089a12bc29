//! Released items that the crate itself no longer uses.

#![allow(deprecated, missing_docs)]

use std::fmt;

use super::{Estimate, KnownBreaks, Learner, Runs, Settings, Tuning};
use crate::Result;
use crate::assess::Tolerances;
use crate::base::parameters;
use crate::input::Input;

/// What the user asks for, and knows.
#[derive(Clone, Copy, Debug, Default)]
#[deprecated(note = "goes with `Learning`")]
pub struct Goal<'a> {
    pub tolerance: Tolerances<'a>,
    /// The standard deviation of each output's noise, if it is known.
    pub noise: Option<&'a [f64]>,
    pub seed: u64,
    pub breaks: KnownBreaks<'a>,
}

/// Runs to make next, row by row in the user's units, and the memo for the next [`Learning`].
#[derive(Clone, Debug)]
#[deprecated(note = "goes with `Learning`")]
pub struct Batch {
    pub points: Vec<f64>,
    pub memo: Vec<f64>,
}

/// The runs from number `start` on, while none has a result.
#[deprecated(note = "goes with `Learning`")]
pub fn first_points(
    inputs: &[Input],
    count: usize,
    _budget: usize,
    seed: u64,
    start: usize,
) -> Result<Batch> {
    let points = Learner::first_points(inputs, count, seed, start)?;
    Ok(Batch {
        points,
        memo: Vec::new(),
    })
}

/// One step of learning. It is always a regression: only the Python package moves on to a grid.
#[deprecated(note = "learning is driven from the Python package")]
pub struct Learning(Learner);

impl fmt::Debug for Learning {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_tuple("Learning")
            .field(self.estimate())
            .finish()
    }
}

impl Learning {
    pub fn new(
        runs: Runs,
        goal: Goal,
        memo: &[f64],
        relearn: bool,
        tuning: &LearnTuning,
    ) -> Result<Self> {
        let Goal {
            tolerance,
            noise,
            seed,
            breaks,
        } = goal;
        let settings = Settings {
            tolerance,
            noise,
            seed,
            breaks,
            ..Settings::default()
        };
        let memo = String::from_iter(memo.iter().map(|&byte| char::from(byte as u8)));
        Learner::new(runs, settings, &memo, relearn, &Tuning::from(tuning)).map(Self)
    }

    pub fn estimate(&self) -> &Estimate {
        self.0.estimate()
    }

    pub fn is_grid(&self) -> bool {
        false
    }

    pub fn has_gaps(&self) -> bool {
        self.0.has_gaps()
    }

    pub fn memo(&self) -> Vec<f64> {
        self.0.memo().bytes().map(f64::from).collect()
    }

    pub fn left_out(&self) -> Result<Vec<f64>> {
        self.0.left_out()
    }

    pub fn uncertainty(&self, points: &[f64]) -> Result<Vec<f64>> {
        self.0.uncertainty().at(points)
    }

    pub fn propose(&self, count: usize, _budget: usize) -> Result<Batch> {
        Ok(Batch {
            points: self.0.propose(count)?,
            memo: self.memo(),
        })
    }

    pub fn propose_among(&self, candidates: &[f64], stakes: &[f64], count: usize) -> Result<Batch> {
        let points = self.0.propose_among(candidates, stakes, None, count)?;
        Ok(Batch {
            points,
            memo: self.memo(),
        })
    }
}

/// Carries over the constants whose meaning is unchanged, as far as they differ from their defaults.
impl From<&LearnTuning> for Tuning {
    fn from(old: &LearnTuning) -> Self {
        let (mut new, usual) = (Self::default(), LearnTuning::default());
        macro_rules! carry {
            ($($from:ident => $to:ident: $($field:ident),+;)+) => {$($(
                if old.$from.$field != usual.$from.$field {
                    new.$to.$field = old.$from.$field;
                }
            )+)+};
        }
        carry! {
            prior => prior: size, rate, place, curvature, origin, freedom, runs_for_detail;
            terms => terms: per_run, extra, most, most_work, loss;
            search => search: steps, brisk, most_runs;
            design => design: candidates, most_chosen, end_discount, tail_discount;
            trust => error: peak, caution, least_runs;
            breaks => error: gap_weight;
        }
        new
    }
}

parameters! {
    #[deprecated(note = "internal: only the fields that `Tuning::from` reads still act")]
    pub struct LearnTuning {
        prior: PriorTuning = PriorTuning::default(),
        search: SearchTuning = SearchTuning::default(),
        terms: TermTuning = TermTuning::default(),
        design: DesignTuning = DesignTuning::default(),
        trust: TrustTuning = TrustTuning::default(),
        coverage: CoverageTuning = CoverageTuning::default(),
        breaks: BreakTuning = BreakTuning::default(),
        parts: PartTuning = PartTuning::default(),
        grid: GridTuning = GridTuning::default(),
    }
}

parameters! {
    #[deprecated(note = "internal: only the fields that `Tuning::from` reads still act")]
    pub struct PriorTuning {
        shape: f64 = 1.0,
        size: f64 = 1.2,
        rate: f64 = 0.4,
        alone: f64 = 0.3,
        pair: f64 = 0.3,
        skew: f64 = 0.5,
        stretch: f64 = 0.3,
        direction: f64 = 0.5,
        place: f64 = 0.1,
        power: f64 = 0.4,
        curvature: f64 = 1.0,
        origin: f64 = 0.7,
        freedom: f64 = 4.0,
        runs_for_detail: f64 = 35.0,
    }
}

parameters! {
    #[deprecated(note = "internal: only the fields that `Tuning::from` reads still act")]
    pub struct SearchTuning {
        most_runs: usize = 1500,
        least_growth: f64 = 0.04,
        late_growth: f64 = 0.6,
        steps: usize = 12,
        brisk: f64 = 0.04,
        patience: f64 = 12.0,
        most_steps: usize = 40,
        cheap_runs: f64 = 300.0,
        settled: f64 = 0.1,
        reach: f64 = 0.7,
        last_restart_runs: usize = 400,
        last_stalled_runs: usize = 1100,
        last_plain_runs: usize = 160,
        restart_margin: f64 = 10.0,
        doubtful_error: f64 = 0.03,
        runs_for_doubt: usize = 12,
        runs_per_ridge: usize = 3,
        last_ridge_runs: usize = 800,
    }
}

parameters! {
    #[deprecated(note = "internal: only the fields that `Tuning::from` reads still act")]
    pub struct TermTuning {
        per_run: f64 = 2.0,
        extra: usize = 250,
        most: usize = 4500,
        most_work: f64 = 5e11,
        expanded_per_run: usize = 24,
        ridge_degree: usize = 90,
        least_misfit: f64 = 0.0,
        loss: f64 = 0.2,
    }
}

parameters! {
    #[deprecated(note = "internal: only the fields that `Tuning::from` reads still act")]
    pub struct DesignTuning {
        candidates: usize = 1024,
        most_chosen: usize = 1400,
        end_discount: f64 = 0.3,
        tail_discount: f64 = 0.5,
        surprise: f64 = 7.0,
        least_miss: f64 = 1e-2,
        most_heed: f64 = 30.0,
    }
}

parameters! {
    #[deprecated(note = "internal: only the fields that `Tuning::from` reads still act")]
    pub struct TrustTuning {
        peak: f64 = 3.0,
        caution: f64 = 1.3,
        freedom_power: f64 = 1.5,
        hindsight_power: f64 = 0.5,
        least_runs: usize = 16,
        suspect_share: f64 = 0.4,
        likely_share: f64 = 0.5,
        twins: usize = 5,
        twin_distance: f64 = 1e-3,
    }
}

parameters! {
    #[deprecated(note = "internal: only the fields that `Tuning::from` reads still act")]
    pub struct CoverageTuning {
        length: f64 = 1.0,
        active_inputs: f64 = 4.0,
        slack: f64 = 30.0,
        least_share: f64 = 0.1,
        inner_slack: f64 = 3.0,
        levels: usize = 9,
        dense_levels: usize = 50,
        dense: f64 = 1e-7,
        size: f64 = 0.3,
        rate: f64 = 0.1,
        least_misfit: f64 = 1e-11,
        least_runs: usize = 8,
        most_runs: usize = 1500,
    }
}

parameters! {
    #[deprecated(note = "internal: only the fields that `Tuning::from` reads still act")]
    pub struct BreakTuning {
        runs_per_variable: usize = 5,
        inputs: usize = 6,
        places: usize = 16,
        promise: f64 = 5.0,
        late_promise: f64 = 0.75,
        strong_promise: f64 = 7.5,
        last_hidden_runs: usize = 250,
        margin: f64 = 8.0,
        margin_per_run: f64 = 0.05,
        most_added: usize = 5,
        most_in_row: usize = 10,
        row_promise: f64 = 2.5,
        most_failures: usize = 2,
        hopeless: f64 = 0.5,
        exact_error: f64 = 1e-3,
        setback: f64 = 2.0,
        doubt: f64 = 1.8,
        last_doubted_runs: usize = 600,
        doubted_error: f64 = 1e-5,
        certainty: f64 = 4.0,
        most_per_gap: usize = 15,
        gap_share: f64 = 0.6,
        foresight: f64 = 3.0,
        gap_weight: f64 = 10.0,
    }
}

parameters! {
    #[deprecated(note = "internal: only the fields that `Tuning::from` reads still act")]
    pub struct PartTuning {
        most_inputs: usize = 24,
        runs_per_input: usize = 10,
        growth: f64 = 1.35,
        last_runs: usize = 1500,
        least_error: f64 = 1e-4,
        most_runs: usize = 140,
        most_runs_per_input: usize = 25,
        bendiness: f64 = 0.3,
        starts: usize = 4,
        first_steps: usize = 4,
        steps: usize = 14,
        finalists: usize = 2,
        first_smoothing: f64 = 3e-3,
        cooling: f64 = 0.4,
        least_runs: usize = 4,
        handicap: f64 = 2.0,
        gain: f64 = 0.5,
        jump_gain: f64 = 0.2,
        jump_credit: f64 = 5.0,
        caution: f64 = 2.0,
        surface_share: f64 = 0.8,
        rout: f64 = 0.05,
        rounds: usize = 5,
    }
}

parameters! {
    #[deprecated(note = "internal: only the fields that `Tuning::from` reads still act")]
    pub struct GridTuning {
        inputs: usize = 64,
        runs: usize = 4000,
        early_runs: usize = 1000,
        far: f64 = 1e4,
        floor: f64 = 1e-7,
        floor_runs: usize = 200,
        room: usize = 4,
    }
}
