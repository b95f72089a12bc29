//! The empirical constants of an assessment, from problems like those of `benches/accuracy`.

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
    }
}

parameters! {
    /// The estimate of the error.
    pub struct ErrorTuning {
        /// The factor on the largest error at the check points.
        check_safety: f64 = 1.5,
        /// The factor on the outer shell's peak, once that is scaled to the check points.
        peak_safety: f64 = 1.9,
        /// The factor on what the last doubling of a rough input's degree changed.
        rough_safety: f64 = 10.0,
        /// The shell's peak is never trusted to exceed its size at the check points by more.
        max_peak_ratio: f64 = 30.0,
        /// Where convergence is slow, the error is at least this share of the shell's peak, ...
        least_peak_share: f64 = 0.5,
        /// ... unless that is more than this multiple of the largest error at the check points.
        most_over_checks: f64 = 5.0,
        /// Check points that agree to this share of the spread show that the model is a polynomial.
        exact: f64 = 1e-12,
        /// A constant output has converged once its error is within this many rounding errors.
        constant_error: f64 = 1e4,
        /// How much an extreme output counts against a large shell, in placing a check point.
        extreme_power: usize = 10,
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
