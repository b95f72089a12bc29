//! The empirical constants of growth, from the families in `problems/`. None is critical.
//!
//! Sizes of terms are logarithms, so a depth or a bonus of 1 is a factor of e.

use crate::base::parameters;

parameters! {
    /// How a grid starts and grows.
    pub struct GrowthTuning {
        /// The most nodes that the paper's strategies spend on a start of total degree 3 or 2.
        paper_start_nodes: usize = 300,
        /// A new input is paired with at most this many others in one step, and the rest later.
        first_partners: usize = 64,
        /// Predicting the size of a term.
        prediction: PredictionTuning = PredictionTuning::default(),
        /// Searching for terms that the predictions miss.
        search: SearchTuning = SearchTuning::default(),
    }
}

parameters! {
    /// Predicting the size of a term from those below it.
    pub struct PredictionTuning {
        /// Stands in for the constant term, whose own size only reflects the output's offset.
        constant_term: f64 = -1.0,
        /// A term on an axis opens a whole layer of others, so it is worth this much over its size.
        axis_bonus: f64 = 1.5,
        /// Past this degree the bonus fades, or one noisy axis would starve all the others.
        full_bonus_degree: f64 = 16.0,
        /// How far under its prediction a zero is put if it may be a gap, as in an odd function.
        gap_depth: f64 = 2.0,
        /// How far under its prediction a term without a result is put. Otherwise a line whose
        /// runs all fail, or hang, would draw nodes for ever.
        unseen_depth: f64 = 0.5,
        /// A term this far above its prediction shows structure that the predictions miss.
        surprise: f64 = 12.0,
        /// The change in size that one more degree is assumed to make, before any is seen.
        usual_step: f64 = -1.0,
        /// How many steps that assumption is worth.
        usual_step_weight: f64 = 0.3,
        /// The weights of the features are learnt from about this many of the newest terms.
        examples: usize = 1000,
        /// How many examples the prior weights are worth.
        prior_strength: f64 = 10.0,
        /// Missing a large term costs this many times more than running a small one.
        underestimate_cost: f64 = 4.0,
        /// Huber's threshold: misses beyond this count linearly, not squared.
        outlier: f64 = 5.0,
    }
}

parameters! {
    /// The part of each batch that searches for terms which the predictions miss.
    pub struct SearchTuning {
        /// Its share while the predictions explain the error.
        least_share: f64 = 0.04,
        /// Its share when they clearly do not.
        most_share: f64 = 0.9,
        /// The share starts to grow once the logarithm of error found over error predicted passes
        /// this. Smooth models stay below it.
        first_doubt: f64 = 2.5,
        /// The logarithm at which the share would reach the whole batch.
        full_doubt: f64 = 6.5,
        /// The part of the search that *leaps*: it adds an index one step above a large term, with
        /// all that is missing below it. The rest goes by total degree.
        leap_share: f64 = 0.5,
        /// A leap's worth is the size of its term over this power of the nodes that it needs.
        leap_cost: f64 = 1.5,
        /// The most nodes of one leap.
        longest_leap: usize = 32,
    }
}
