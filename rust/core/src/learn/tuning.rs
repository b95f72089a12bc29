//! The empirical constants of learning that matter. `benches/compare` can vary each.

use crate::base::parameters;

parameters! {
    /// All of them.
    #[doc(hidden)]
    pub struct Tuning {
        prior: PriorTuning = PriorTuning::default(),
        terms: TermTuning = TermTuning::default(),
        search: SearchTuning = SearchTuning::default(),
        design: DesignTuning = DesignTuning::default(),
        error: ErrorTuning = ErrorTuning::default(),
    }
}

parameters! {
    /// The deviations of the hyperprior. Sizes and rates are in the logarithm of a coefficient.
    pub struct PriorTuning {
        /// Of the size of one input's terms.
        size: f64 = 1.2,
        /// Of their rate of decay.
        rate: f64 = 0.4,
        /// Of the finer hyperparameters: those of one input alone, of a pair, and of a stretch.
        detail: f64 = 0.3,
        /// With fewer runs per input than this, `detail` shrinks in proportion.
        runs_for_detail: f64 = 35.0,
        /// Of a warp's skew, an entry of a ridge's direction, and the logarithm of a piece's power.
        shape: f64 = 0.5,
        /// Of the place of a kink, from where it was.
        place: f64 = 0.1,
        /// Of the curvature of an output's scale.
        curvature: f64 = 1.0,
        /// Of the shift of its origin.
        origin: f64 = 0.7,
        /// Of the slope of the logarithm of the noise's variance, per deviation of an input.
        noise: f64 = 0.8,
        /// Of the size of one input's terms in a discrepancy between levels.
        discrepancy: f64 = 0.6,
        /// Of the logarithm of the factor by which all slopes may be off.
        slope_gain: f64 = 0.05,
        /// The degrees of freedom of Student's distribution, which sizes and rates follow. Its
        /// heavy tails let the runs switch an input or a pair off.
        freedom: f64 = 4.0,
    }
}

parameters! {
    /// The lengths of the polynomials.
    pub struct TermTuning {
        /// Terms of the regression per run.
        per_run: f64 = 2.0,
        /// Terms on top of those.
        extra: usize = 250,
        /// The most terms of the regression.
        most: usize = 4500,
        /// The most runs times terms squared.
        most_work: f64 = 5e11,
        /// The error that dropping small terms may add, as a share of the standard error.
        loss: f64 = 0.1,
        /// The least misfit, over the prior's variance. With less, an exact model follows rounding, and
        /// explodes away from its runs. It is raised for runs in a pattern, where terms look alike.
        least_misfit: f64 = 1e-20,
    }
}

impl TermTuning {
    /// How many terms are regressed on so many runs.
    pub(super) fn count(&self, runs: usize, inputs: usize) -> usize {
        let wanted = (self.per_run * runs as f64) as usize + self.extra + inputs;
        let affordable = (self.most_work / runs as f64).sqrt() as usize;
        wanted.min(affordable).min(self.most).max(2)
    }
}

parameters! {
    /// The search among models.
    pub struct SearchTuning {
        /// The `λ` of the rule that weighs models.
        error_weight: f64 = 0.3,
        /// The hyperprior counts `(runs / (runs - hyperparameters))` to this power times.
        shrinkage: f64 = 2.5,
        /// From this left-out error on, in half spreads, a model may be rough or an average.
        imprecise: f64 = 5e-3,
        /// A rival's weight in an average falls by `e` for this much more cost.
        temperature: f64 = 0.15,
        /// The price of a cut, in the log-likelihood.
        cut_price: f64 = 6.0,
        /// What each run adds to that price.
        cut_price_per_run: f64 = 0.04,
        /// A factor on the price of parts.
        part_price: f64 = 0.7,
        /// The log-likelihood that the scan must promise for a cut to be tried.
        least_promise: f64 = 5.0,
        /// The cuts that a move tries in vain before it ends.
        cuts_tried: usize = 2,
        /// The runs per input, and one more, without which no parts are sought.
        runs_for_parts: usize = 10,
        /// The Newton steps of a descent.
        steps: usize = 12,
        /// It takes more while each gains this much log-likelihood per run.
        brisk: f64 = 0.04,
        /// Up to this many runs, every move is made. Beyond them, descents also get fewer steps.
        early_runs: usize = 400,
        /// Beyond this many, only single cuts are tried.
        late_runs: usize = 900,
        /// The most runs that the search looks at.
        most_runs: usize = 1500,
    }
}

parameters! {
    /// The choice of runs.
    pub struct DesignTuning {
        /// The fewest candidates.
        candidates: usize = 1024,
        /// The most runs that are chosen at once. Any more are spread evenly.
        most_chosen: usize = 1400,
        /// The power of `4 u (1 - u)` that discounts a candidate at the share `u` of a range.
        end_discount: f64 = 0.3,
        /// The same for a distribution.
        tail_discount: f64 = 0.5,
        /// With parts, this share of the runs is spread evenly. No variance points to a part that is
        /// not known yet.
        exploration: f64 = 0.125,
    }
}

parameters! {
    /// The estimates of error and noise.
    pub struct ErrorTuning {
        /// The largest error over the largest standard error.
        peak: f64 = 2.8,
        /// A factor on the standard errors that users get, since their calibration is itself noisy.
        caution: f64 = 1.3,
        /// The power of `runs / (runs - hyperparameters)` by which left-out errors are too small.
        optimism: f64 = 1.4,
        /// Runs, besides two per input, without which no estimate counts as checked.
        least_runs: usize = 16,
        /// Noise is suspected once the nugget is this share of the left-out variance.
        noise_share: f64 = 0.45,
        /// The gap around a jump counts in the largest error by this many times its root mean
        /// square. It is high, since one more batch narrows a gap tenfold.
        gap_weight: f64 = 10.0,
        /// Left-out runs vouch for points whose variance is up to this many times their own.
        coverage_slack: f64 = 30.0,
    }
}
