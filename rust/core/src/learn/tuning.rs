//! The empirical constants of learning, from the models of `benches/learning` and the families of
//! `benches/accuracy`.

use crate::base::parameters;
use crate::polynomial::Pick;

parameters! {
    /// All the constants of learning.
    pub struct LearnTuning {
        /// What is believed before any run.
        prior: PriorTuning = PriorTuning::default(),
        /// How much work goes into the hyperparameters.
        search: SearchTuning = SearchTuning::default(),
        /// How many terms there are.
        terms: TermTuning = TermTuning::default(),
        /// Where the runs go.
        design: DesignTuning = DesignTuning::default(),
        /// How the error and the noise are judged.
        trust: TrustTuning = TrustTuning::default(),
        /// How runs in a pattern are recognised.
        coverage: CoverageTuning = CoverageTuning::default(),
        /// How kinks, jumps and singular ends along an input are found.
        breaks: BreakTuning = BreakTuning::default(),
        /// How smooth parts are found.
        parts: PartTuning = PartTuning::default(),
        /// When a grid takes over.
        grid: GridTuning = GridTuning::default(),
    }
}

impl LearnTuning {
    /// The same without warps and scales.
    pub(super) fn in_plain_coordinates(mut self) -> Self {
        let prior = &mut self.prior;
        (prior.skew, prior.stretch, prior.curvature, prior.origin) = (0.0, 0.0, 0.0, 0.0);
        self
    }

    /// The same for runs that cannot tell terms apart, so that the lowest degrees win.
    pub(super) fn restrained(mut self) -> Self {
        let prior = &mut self.prior;
        (prior.alone, prior.pair, prior.shape) = (0.0, 0.0, 0.0);
        (prior.size, prior.rate) = (self.coverage.size, self.coverage.rate);
        prior.freedom = 1e6;
        self.terms.least_misfit = self.coverage.least_misfit;
        self.search.last_ridge_runs = 0;
        self.in_plain_coordinates()
    }
}

parameters! {
    /// How far each kind of hyperparameter is expected to stray. Sizes and rates are in the
    /// logarithm of a coefficient.
    pub struct PriorTuning {
        /// A factor for the weights that all inputs share, apart from the rate.
        shape: f64 = 1.0,
        /// The size of one input's terms.
        size: f64 = 1.2,
        /// Their rate of decay.
        rate: f64 = 0.4,
        /// The extra size and rate of the terms in one input alone.
        alone: f64 = 0.3,
        /// The extra size of the terms that join two given inputs.
        pair: f64 = 0.3,
        /// The skew of a warp, before `tanh`.
        skew: f64 = 0.5,
        /// The logarithm of one plus its stretch.
        stretch: f64 = 0.3,
        /// An entry of a ridge's unit direction.
        direction: f64 = 0.5,
        /// The place of a kink, from where it was.
        place: f64 = 0.1,
        /// The logarithm of the power at a singular end, from that of a square root.
        power: f64 = 0.4,
        /// The curvature of an output's scale.
        curvature: f64 = 1.0,
        /// The shift of its origin.
        origin: f64 = 0.7,
        /// The degrees of freedom of Student's distribution, which sizes and rates follow. Its
        /// heavy tails let the runs switch an input or a pair off.
        freedom: f64 = 4.0,
        /// With fewer runs per input than this, `alone`, `pair` and `stretch` shrink.
        runs_for_detail: f64 = 35.0,
    }
}

parameters! {
    /// The search for the hyperparameters.
    pub struct SearchTuning {
        /// The most runs that it looks at.
        most_runs: usize = 1500,
        /// It is not repeated until this share of the runs is new.
        least_growth: f64 = 0.04,
        /// The same once there are more runs than it looks at.
        late_growth: f64 = 0.6,
        /// The Newton steps of a descent.
        steps: usize = 12,
        /// It takes more while each gains this much log-likelihood per run.
        brisk: f64 = 0.04,
        /// A descent that is behind another goes on while this many more steps would catch up.
        patience: f64 = 12.0,
        /// The most steps in any case.
        most_steps: usize = 40,
        /// Above this many runs the steps get fewer.
        cheap_runs: f64 = 300.0,
        /// A gain in log-likelihood, per hundred runs, that is not worth another step.
        settled: f64 = 0.1,
        /// The longest step, in prior deviations.
        reach: f64 = 0.7,
        /// Up to this many runs, each search is repeated from a fresh start.
        last_restart_runs: usize = 400,
        /// Up to this many, it is if more runs have stopped helping.
        last_stalled_runs: usize = 1100,
        /// Up to this many, it is also repeated without warps and scales.
        last_plain_runs: usize = 160,
        /// The gain in log-likelihood for which what was learned so far is given up.
        restart_margin: f64 = 10.0,
        /// A scale is doubted if it leaves this left-out error, in half spreads, ...
        doubtful_error: f64 = 0.03,
        /// ... after this many runs per input and one more.
        runs_for_doubt: usize = 12,
        /// Runs per input that each ridge needs.
        runs_per_ridge: usize = 3,
        /// No ridge is added after this many runs.
        last_ridge_runs: usize = 800,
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
        /// The most terms per run in which ridges are written out.
        expanded_per_run: usize = 24,
        /// The highest total degree in the ridges.
        ridge_degree: usize = 90,
        /// The least variance that the terms are taken to miss, over that of the constant.
        least_misfit: f64 = 0.0,
        /// The error that shortening the polynomial may add, as a share of the standard error.
        loss: f64 = 0.2,
    }
}

parameters! {
    /// The choice of runs.
    pub struct DesignTuning {
        /// The fewest candidates.
        candidates: usize = 1024,
        /// The most runs that are chosen at once. Any more are spread evenly.
        most_chosen: usize = 1400,
        /// How much a candidate's variance is discounted towards the ends of a range.
        end_discount: f64 = 0.3,
        /// The same towards the tails of a distribution.
        tail_discount: f64 = 0.5,
        /// A run is a surprise if it is predicted this many times worse than is usual.
        surprise: f64 = 7.0,
        /// Without cuts, they are heeded only if one is missed by this many half spreads.
        least_miss: f64 = 1e-2,
        /// The largest factor on the variance of a candidate beside one.
        most_heed: f64 = 30.0,
    }
}

parameters! {
    /// The estimates of error and noise.
    pub struct TrustTuning {
        /// The largest error over the largest standard error.
        peak: f64 = 3.0,
        /// A factor on the standard errors that users get, since their calibration is itself noisy.
        caution: f64 = 1.3,
        /// The power of `runs / (runs - hyperparameters)` by which left-out errors are too small,
        /// since the hyperparameters have seen those runs.
        freedom_power: f64 = 1.5,
        /// The same for the factor by which the latest runs' errors fell once they were seen.
        hindsight_power: f64 = 0.5,
        /// Runs, besides two per input, without which no estimate counts as checked.
        least_runs: usize = 16,
        /// Noise is suspected once what the terms miss is this share of the left-out variance.
        suspect_share: f64 = 0.4,
        /// Without twins, it is reported from this share on.
        likely_share: f64 = 0.5,
        /// Pairs of nearly equal runs that tell noise from misfit.
        twins: usize = 5,
        /// Their distance, as a share of an input's bulk.
        twin_distance: f64 = 1e-3,
    }
}

parameters! {
    /// The process that judges where given runs lie.
    pub struct CoverageTuning {
        /// The distance over which an input acts, over the width of its distribution.
        length: f64 = 1.0,
        /// With more inputs than this, each matters less.
        active_inputs: f64 = 4.0,
        /// Left-out runs vouch for variances up to this many times their own.
        slack: f64 = 30.0,
        /// The share of the inputs' distribution that they may fail to vouch for.
        least_share: f64 = 0.1,
        /// The same between the runs, where new points are otherwise the easier ones.
        inner_slack: f64 = 3.0,
        /// An input is on a few levels if it has at most this many values, and they repeat.
        levels: usize = 9,
        /// The same where the runs are dense, ...
        dense_levels: usize = 50,
        /// ... which they are if the left-out variance is under this.
        dense: f64 = 1e-7,
        /// For runs in a pattern: how far an input's size may stray, ...
        size: f64 = 0.3,
        /// ... and its rate, ...
        rate: f64 = 0.1,
        /// ... and the least misfit. With less, rounding decides between terms that look alike.
        least_misfit: f64 = 1e-11,
        /// Fewer runs are not judged.
        least_runs: usize = 8,
        /// The most runs that it looks at.
        most_runs: usize = 1500,
    }
}

parameters! {
    /// The search for breaks along an input.
    pub struct BreakTuning {
        /// Runs per variable without which no cut is added.
        runs_per_variable: usize = 5,
        /// The inputs that are scanned: those that bend most.
        inputs: usize = 6,
        /// The places that are scanned in each.
        places: usize = 16,
        /// The log-likelihood that the scan must promise for a cut to be tried.
        promise: f64 = 5.0,
        /// The same for a first cut among many runs, as a share of the margin.
        late_promise: f64 = 0.75,
        /// From this promise on, it is tried from a fresh start too.
        strong_promise: f64 = 7.5,
        /// Up to this many runs, a strong warp is suspected of hiding a singular end.
        last_hidden_runs: usize = 250,
        /// What a cut must then gain, ...
        margin: f64 = 8.0,
        /// ... and this much more per run.
        margin_per_run: f64 = 0.05,
        /// The most cuts that one search adds.
        most_added: usize = 5,
        /// The most that it then adds at once to one input, ...
        most_in_row: usize = 10,
        /// ... and the least that the scan must promise for any of those.
        row_promise: f64 = 2.5,
        /// It ends once this many have been tried in vain.
        most_failures: usize = 2,
        /// A cut stays untested if doing without it loses this much per run at first sight.
        hopeless: f64 = 0.5,
        /// Under this left-out error, in half spreads, a cut must also lower that error.
        exact_error: f64 = 1e-3,
        /// Several new cuts at once may raise the left-out error by at most this factor.
        setback: f64 = 2.0,
        /// The cuts compete with those of a fresh search when the runs have grown by this factor, ...
        doubt: f64 = 1.8,
        /// ... up to this many runs, ...
        last_doubted_runs: usize = 600,
        /// ... while the left-out error is over this many half spreads.
        doubted_error: f64 = 1e-5,
        /// The standard errors by which a value or a slope must jump for that to be reported.
        certainty: f64 = 4.0,
        /// The most runs of a batch that go into the gap of one jump, ...
        most_per_gap: usize = 15,
        /// ... and the largest share.
        gap_share: f64 = 0.6,
        /// A gap is narrowed until its error is this many times under the regression's.
        foresight: f64 = 3.0,
        /// The gaps count in the largest error by this many times their root mean square. It is
        /// high, since one more batch narrows them tenfold.
        gap_weight: f64 = 10.0,
    }
}

impl BreakTuning {
    /// The log-likelihood that a cut must gain among this many runs.
    pub(super) fn margin_at(&self, runs: usize) -> f64 {
        self.margin + self.margin_per_run * runs as f64
    }
}

parameters! {
    /// The search for smooth parts. Errors are typical ones of the runs, each predicted without it.
    pub struct PartTuning {
        /// The most inputs for which there is one.
        most_inputs: usize = 24,
        /// The runs that it needs, per input and one more.
        runs_per_input: usize = 10,
        /// It is repeated when the runs have grown by this factor, ...
        growth: f64 = 1.35,
        /// ... up to this many runs, ...
        last_runs: usize = 1500,
        /// ... while the error is over this share of the spread.
        least_error: f64 = 1e-4,
        /// It looks at this many runs, ...
        most_runs: usize = 140,
        /// ... and this many more per input.
        most_runs_per_input: usize = 25,
        /// How much more slowly its prior decays than a first guess at a model.
        bendiness: f64 = 0.3,
        /// The first labellings by slope, for each number of parts.
        starts: usize = 4,
        /// The steps that each labelling gets, ...
        first_steps: usize = 4,
        /// ... and that the best get in all.
        steps: usize = 14,
        /// How many those are, for each number of parts.
        finalists: usize = 2,
        /// The variance that the first step puts down to wrong labels, over that of the prior, ...
        first_smoothing: f64 = 3e-3,
        /// ... and its factor at each step.
        cooling: f64 = 0.4,
        /// The fewest runs of a part.
        least_runs: usize = 4,
        /// Its best labelling gets regressions if it has at most this many times the present error.
        handicap: f64 = 2.0,
        /// The share of the error that parts, or a third part, must leave.
        gain: f64 = 0.5,
        /// The same for the sides of a jump, which are free to take any run.
        jump_gain: f64 = 0.2,
        /// Sides that leave a `rout` of the error may have this many times as much at their surface,
        /// which is found only once runs are aimed at it.
        jump_credit: f64 = 5.0,
        /// A factor on the share of the inputs that is expected on the wrong side of a jump.
        caution: f64 = 2.0,
        /// The largest share of a batch that goes near its surface.
        surface_share: f64 = 0.8,
        /// Once they leave this share, the whole regression is not made again.
        rout: f64 = 0.05,
        /// The most times that the runs are labelled anew in one step of learning.
        rounds: usize = 5,
    }
}

impl PartTuning {
    /// The factor by which the error of so many parts must be less than that of two ordered ones.
    pub(super) fn price(&self, pick: Pick, count: usize) -> f64 {
        match (pick, count) {
            (Pick::Switch, _) => 1.25 / self.gain,
            (_, 2) => 1.0,
            _ => self.gain.sqrt().recip(),
        }
    }
}

parameters! {
    /// The move to a grid.
    pub struct GridTuning {
        /// With more inputs than this a grid is used, if the budget lets it vary each twice.
        inputs: usize = 64,
        /// The runs after which the regression gains little.
        runs: usize = 4000,
        /// The runs after which it is given up if the tolerance is `far`.
        early_runs: usize = 1000,
        /// An error over the tolerance that the regression will not make up.
        far: f64 = 1e4,
        /// An error, over the spread, under which the regression learns no more.
        floor: f64 = 1e-7,
        /// The runs in which it may still reach the tolerance from there.
        floor_runs: usize = 200,
        /// The least budget, over the runs so far, with which a grid can catch up.
        room: usize = 4,
    }
}
