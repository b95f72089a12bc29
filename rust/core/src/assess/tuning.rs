//! The empirical constants of an assessment, from models like those of `problems/`.

use crate::base::parameters;

parameters! {
    /// How an [`Assessment`](super::Assessment) and its [`Symptoms`](super::Symptoms) are made.
    pub struct AssessTuning {
        /// The estimate of the error.
        error: ErrorTuning = ErrorTuning::default(),
        /// Finding inputs in which the model is not smooth.
        roughness: RoughnessTuning = RoughnessTuning::default(),
        /// Finding a floor of noise.
        noise: NoiseTuning = NoiseTuning::default(),
        /// Finding inputs that a limit on the degree holds back.
        caps: CapTuning = CapTuning::default(),
        /// Finding tails that make the interpolant diverge.
        tails: TailTuning = TailTuning::default(),
        /// Telling breaks from noise.
        texture: TextureTuning = TextureTuning::default(),
        /// Choosing the best lower set.
        trim: TrimTuning = TrimTuning::default(),
        /// Finding outputs that vary only by rounding errors, magnified by cancellation.
        residue: ResidueTuning = ResidueTuning::default(),
    }
}

parameters! {
    /// The estimate of the error.
    pub struct ErrorTuning {
        /// The factor on the largest error at the check points.
        check_safety: f64 = 2.4,
        /// The factor on the root mean square of the errors there.
        typical_safety: f64 = 8.0,
        /// The factor on the outer shell's peak, once that is scaled to the check points.
        peak_safety: f64 = 2.6,
        /// The factor on what the last doubling of a rough input's degree changed.
        rough_safety: f64 = 10.0,
        /// The limit on the shell's peak over its norm at the check points.
        max_peak_ratio: f64 = 30.0,
        /// Where convergence is slow, the error is at least this share of the shell's peak, ...
        least_peak_share: f64 = 0.55,
        /// ... unless that is more than this multiple of the largest error at the check points.
        most_over_checks: f64 = 9.0,
        /// Check points that agree to this share of the spread show that the model is a polynomial.
        exact: f64 = 1e-12,
        /// A constant output has converged once its error is within this many rounding errors.
        constant_error: f64 = 1e4,
        /// A suspect point maximises |shell| × |output − mean| to this power.
        extreme_power: usize = 10,
        /// A check point for the interior keeps this share of its distance from the centre, ...
        inside_reach: f64 = 0.65,
        /// ... and one around the worst check this share of its distance from that.
        around_reach: f64 = 0.3,
        /// The error is patchy if the largest at the checks is this many times their median.
        patchy: f64 = 100.0,
    }
}

parameters! {
    /// Finding inputs in which the model is not smooth.
    pub struct RoughnessTuning {
        /// The degree from which an input's rate of decay says something about smoothness.
        min_degree: usize = 8,
        /// When the degree doubles, a kink's coefficients fall by about 4 and a jump's by about 2.
        /// Those of an analytic model fall by ever more, and soon by more than this.
        rough_fall: f64 = 16.0,
        /// This fall within the top octave shows an analytic model that has just been resolved.
        resolved_fall: f64 = 12.0,
        /// The most that a kink's coefficients fall within the top octave after a faster start.
        tail_fall: f64 = 4.0,
        /// The least that a kink's coefficients fall over two octaves. Those of noise do not.
        kink_fall: f64 = 3.0,
        /// Coefficients under this share of the spread are rounding errors.
        negligible: f64 = 1e-13,
    }
}

parameters! {
    /// Finding a floor of noise under the terms. Its level is the newest terms' upper quartile.
    pub struct NoiseTuning {
        /// Fewer nodes than this cannot show a floor, ...
        min_nodes: usize = 100,
        /// ... nor fewer than this many for each input of degree 2 or more.
        min_nodes_per_input: usize = 25,
        /// A floor above this share of the spread is more likely a feature not yet resolved.
        max_level: f64 = 3e-3,
        /// The error at the check points is at most this multiple of `max_level`, ...
        max_check_error: f64 = 10.0,
        /// ... and this multiple of the level times the root of the nodes.
        max_amplification: f64 = 4.0,
        /// The estimated largest error is at most this share of the spread.
        max_error: f64 = 1.0,
        /// While the grid doubled, the terms' upper quartile has kept this share of its size, ...
        quartile_kept: f64 = 0.6,
        /// ... and their median this share.
        median_kept: f64 = 0.7,
        /// No term is this many times the level, as one beside a jump is.
        max_outlier: f64 = 20.0,
        /// At most a fifth of the terms are this many times under the level.
        max_depth: f64 = 30.0,
        /// The logarithm of a typical term is at most this far under those of the terms below it.
        max_step_fall: f64 = 0.3,
    }
}

parameters! {
    /// Finding inputs that a limit on the degree holds back.
    pub struct CapTuning {
        /// Fewer nodes than this cannot show it.
        min_nodes: usize = 100,
        /// The newest terms are all under this share of the error, ...
        newest_share: f64 = 1e-3,
        /// ... while a term at the limit is above this share.
        limit_share: f64 = 0.1,
    }
}

parameters! {
    /// Finding tails that make the interpolant diverge.
    pub struct TailTuning {
        /// The terms have risen by this factor from their least, ...
        rise: f64 = 3.0,
        /// ... which was at least this many degrees ago, ...
        patience: usize = 2,
        /// ... or have not fallen by it for this many.
        plateau: usize = 7,
        /// A value beyond the bulk differs from the centre's by this many times any within, ...
        dwarfing: f64 = 3.0,
        /// ... and the outermost is this factor under the largest, as past a pole, or above what
        /// exponential growth would give, ...
        excess: f64 = 1.3,
        /// ... judged from values that are this many times as far, ...
        taken_over: f64 = 10.0,
        /// ... or else the degree has passed twice that of the least terms by this much.
        long_patience: usize = 40,
        /// A tail is also held if the model has failed at this many of its outermost nodes.
        min_lost: usize = 3,
    }
}

parameters! {
    /// Choosing the lower set that predicts the check points best.
    pub struct TrimTuning {
        /// Fewer check points than this cannot choose, ...
        min_checks: usize = 4,
        /// ... and fewer nodes than this cannot amplify much.
        min_nodes: usize = 12,
        /// A set must lower the error by a factor of 1 plus this over the root of the checks.
        chance_gain: f64 = 4.0,
        /// It is made by at most this many truncations, ...
        max_cuts: usize = 4,
        /// ... each of which lowers the error by this factor.
        cut_gain: f64 = 1.25,
        /// Nothing is gained under this share of the error that an output is allowed.
        enough_share: f64 = 0.03,
        /// Nor is anything gained under this share of the spread, which rounding can explain.
        least_error: f64 = 1e-12,
        /// Without check points, this share of the nodes, the newest, stand in for them, ...
        newest_share: f64 = 0.1,
        /// ... if they lie within this share of the bulk, ...
        stand_in_reach: f64 = 0.7,
        /// ... and nothing is then gained under this share of the spread.
        least_unchecked_error: f64 = 2e-2,
        /// At most this many of the nodes left out serve as checks.
        max_held_out: usize = 256,
    }
}

parameters! {
    /// Finding outputs that vary only by rounding errors, magnified by cancellation.
    pub struct ResidueTuning {
        /// The spread is at most this share of the values, ...
        max_variation: f64 = 1e-7,
        /// ... and the estimated error at least this share of the spread.
        min_error: f64 = 0.2,
        /// Either the noise is this share of the spread, ...
        min_scatter: f64 = 0.03,
        /// ... or there are this many nodes, ...
        min_nodes: usize = 30,
        /// ... and this many runs for each distinct value.
        runs_per_level: usize = 3,
        /// Such steps also count around 0, if their spread lies between this ...
        least_near_zero: f64 = 1e-17,
        /// ... and this, as the rounding errors of ordinary numbers do.
        most_near_zero: f64 = 1e-12,
    }
}

parameters! {
    /// Telling a break from noise, along an input whose terms fall slowly.
    pub struct TextureTuning {
        /// The differences across a break are this many times those beside it, ...
        contrast: f64 = 40.0,
        /// ... and the terms fall by less than this within their top octave.
        max_tip_fall: f64 = 5.0,
        /// A line of fewer nodes than this ...
        short_line: usize = 14,
        /// ... needs this contrast.
        short_contrast: f64 = 200.0,
        /// With this contrast, the fall of the terms does not matter.
        sure_contrast: f64 = 1e5,
        /// If the typical error at the checks is this share of the spread, ...
        large_misfit: f64 = 1e-2,
        /// ... a break as large with this contrast counts however the terms fall.
        plain_contrast: f64 = 100.0,
        /// From this degree on a cusp counts as a break: the terms fall by less than ...
        min_cusp_degree: usize = 24,
        /// ... this while the degree doubles, ...
        max_cusp_fall: f64 = 10.0,
        /// ... and the largest difference is this many times the median one.
        cusp_unevenness: f64 = 3e3,
        /// Breaks under this share of the spread count as noise, as a solver's steps leave them, ...
        faint: f64 = 1e-3,
        /// ... from this degree on.
        min_faint_degree: usize = 16,
        /// From this degree on, terms count as noise ...
        min_level_degree: usize = 20,
        /// ... if they have fallen by less than this while the degree doubled, ...
        max_level_fall: f64 = 3.0,
        /// ... and no difference is above this share of the spread ...
        max_grain: f64 = 3e-2,
        /// ... or this multiple of their median.
        max_unevenness: f64 = 20.0,
        /// Either holds only if the typical error at the checks is this many times that allowed, ...
        out_of_reach: f64 = 2.0,
        /// ... and at most this multiple of the terms times the root of the nodes.
        max_amplification: f64 = 4.0,
    }
}
