//! Every public item of the crate at commit 1008d22, with its types. This file stops compiling if
//! one of them goes or changes, so add to the crate, and leave these lines as they are.

#![allow(deprecated, dead_code, unused_imports)]
#![allow(
    clippy::extra_unused_lifetimes,
    clippy::too_many_arguments,
    clippy::type_complexity
)]

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::Range;
use std::sync::Arc;

use quasigrid::adapt::{GrowthTuning, PredictionTuning, Step, Strategy};
use quasigrid::assess::decay::{Basis, Decay, DecayModel};
use quasigrid::assess::fill::Fill;
use quasigrid::assess::{
    AssessTuning, Assessment, CapTuning, Checks, DivergingTail, ErrorTuning, NoiseTuning,
    OutputScales, Residuals, ResidueTuning, RoughnessTuning, Symptoms, TailTuning, Texture,
    TextureTuning, Tolerance, Tolerances, Trim, TrimTuning,
};
use quasigrid::compress::Compressed;
use quasigrid::eval::{Evaluator, InstructionSet, Outside, Points, RowMajor, Sampled};
use quasigrid::expand::{ExpandTuning, Expanded, Variables};
use quasigrid::index::{Entry, LowerSet};
use quasigrid::input::{
    Bend, Coordinate, Input, Joint, Map, Members, Piece, Recurrence, Side, Warp,
};
use quasigrid::learn::{
    Batch, BreakTuning, CoverageTuning, DesignTuning, Estimate, Goal, GridTuning, KnownBreaks,
    LearnTuning, Learning, PartTuning, PriorTuning, Runs, State, TermTuning, TrustTuning,
};
use quasigrid::nodes::{Greedy, Rule};
use quasigrid::polynomial::{
    Approximation, Axis, BreakKind, Float, Grid, Interpolant, Levels, Mixing, OutputMap, Pick,
    Scale, Shape, Space,
};
use quasigrid::statistics::{CorrelatedMoments, Expansion, Order, Sampler};
use quasigrid::{
    Error, Parameters, Result, adapt, assess, compress, eval, expand, index, input, interrupt,
    learn, limits, memory, parallel, polynomial, statistics,
};

macro_rules! implements {
    ($owner:ty, $($bounds:tt)+) => {{
        fn check<T: $($bounds)+>() {}
        check::<$owner>();
    }};
}

/// The fields can be read, and have these types.
macro_rules! fields {
    ($owner:ty; $($field:ident: $kind:ty),+ $(,)?) => {
        $(let _ = |it: $owner| -> $kind { it.$field };)+
    };
}

/// Callers build the struct from these fields, so it cannot gain another.
macro_rules! literal {
    ($($path:ident)::+ $(<$life:lifetime>)?; $($field:ident: $kind:ty),+ $(,)?) => {
        let _ = |$($field: $kind),+| $($path)::+ { $($field),+ };
    };
}

/// Each constant has its type, and can be set by its name.
macro_rules! tuning {
    ($owner:ty; $($field:ident: $kind:ty),+ $(,)?) => {
        implements! { $owner, Copy + Debug + Default + PartialEq + Parameters + Send + Sync }
        fields! { $owner; $($field: $kind),+ }
        $(
            let is_number = matches!(stringify!($kind), "f64" | "usize");
            let path = stringify!($field);
            assert_eq!(<$owner>::default().set(path, 1.0), is_number, "{path}");
        )+
    };
}

fn same<A, B: Into<A>>() {}

/// The two traits, with only their required methods.
struct Own;

impl Parameters for Own {
    fn set(&mut self, _: &str, _: f64) -> bool {
        false
    }
}

impl Points for Own {
    fn count(&self) -> usize {
        0
    }
    fn inputs(&self) -> usize {
        0
    }
    fn read(&self, _: Range<usize>, _: &mut [f64], _: usize) {}
}

fn of_traits() {
    let _: fn(&Own) -> f64 = Points::epsilon;
    let _: fn(&Own) -> Option<&[f64]> = Points::rows;
    let _: fn(&Own) -> bool = Points::is_canonical;
    implements! { f64, Parameters }
    implements! { usize, Parameters }
    same::<Result<u8>, std::result::Result<u8, Error>>();
}

fn of_base() {
    implements! { Error, Clone + Debug + Display + PartialEq + std::error::Error + Send + Sync }
    let _ = |it: Error| match it {
        Error::Invalid(..)
        | Error::Input { .. }
        | Error::Limit(..)
        | Error::Memory(..)
        | Error::Interrupted => {}
    };
    let _: fn(String) -> Error = Error::Invalid;
    let _ = |input: usize, cause: String| Error::Input { input, cause };
    let _: fn(String) -> Error = Error::Limit;
    let _: fn(usize) -> Error = Error::Memory;
    let _: fn(Error, usize) -> Error = Error::for_input;

    let _: fn() -> Result<()> = interrupt::poll;
    let _: fn(fn() -> bool) = interrupt::set_hook;
    let _: usize = limits::MAX_DEGREE;
    let _: usize = limits::MAX_INPUTS;
    let _: usize = limits::MAX_NODES;
    let _: usize = limits::MAX_OUTPUTS;
    let _: usize = limits::MAX_VALUES;
    let _: fn(&str, usize, usize) -> Result<()> = limits::check;
    let _: fn(usize) -> Result<()> = memory::check_headroom;
    fn memory_copied<T: Clone>(source: &[T]) -> Result<Vec<T>> {
        memory::copied(source)
    }
    fn memory_filled<T: Clone>(value: T, count: usize) -> Result<Vec<T>> {
        memory::filled(value, count)
    }
    fn memory_reserve<T>(items: &mut Vec<T>, additional: usize) -> Result<()> {
        memory::reserve(items, additional)
    }
    fn memory_with_capacity<T>(capacity: usize) -> Result<Vec<T>> {
        memory::with_capacity(capacity)
    }
    let _: fn() -> usize = parallel::num_threads;
    let _: fn(usize) -> Result<()> = parallel::set_num_threads;
}

fn of_nodes() {
    implements! { Greedy, Copy + Debug + PartialEq + Send + Sync }
    let _ = |it: Greedy| match it {
        Greedy::Leja | Greedy::MaxLebesgue | Greedy::MinLebesgue | Greedy::MinDelta => {}
    };
    let _: fn(Greedy) -> usize = Greedy::max_nodes;
    let _: fn(Greedy, usize) -> Result<Vec<f64>> = Greedy::optimize;

    implements! { Rule, Clone + Debug + PartialEq + Send + Sync }
    fn rule_names() -> impl Iterator<Item = &'static str> {
        Rule::names()
    }
    let _: fn(&str) -> Result<Rule> = Rule::named;
    let _: fn(&[f64], &[usize]) -> Result<Rule> = Rule::custom;
    let _: fn(&Rule) -> Option<&'static str> = Rule::name;
    let _: fn(&Rule) -> usize = Rule::levels;
    let _: fn(&Rule) -> usize = Rule::max_nodes;
    let _: fn(&Rule) -> bool = Rule::grows_by_one;
    let _: fn(&Rule, usize) -> Result<usize> = Rule::size;
    let _: fn(&Rule, usize) -> usize = Rule::level_of;
    let _: fn(&Rule, usize) -> Range<usize> = Rule::level_span;
    let _: fn(&Rule, usize) -> Result<Vec<f64>> = Rule::nodes;
    let _: fn(&Rule, &[f64], usize) -> Result<Vec<f64>> = Rule::extend_nodes;
    let _: fn(&Rule, usize) -> Result<f64> = Rule::lebesgue_constant;
}

fn of_index() {
    implements! { Entry, Copy + Debug + Ord + Hash + Send + Sync }
    let _: fn(usize, usize) -> Entry = Entry::new;
    let _: fn(Entry) -> usize = Entry::input;
    let _: fn(Entry) -> usize = Entry::degree;

    implements! { LowerSet, Clone + Debug + Send + Sync }
    let _: fn(usize) -> Result<LowerSet> = LowerSet::new;
    let _: fn(&LowerSet, usize) -> Result<LowerSet> = LowerSet::try_clone;
    let _: fn(&LowerSet) -> usize = LowerSet::len;
    let _: fn(&LowerSet) -> usize = LowerSet::inputs;
    let _: fn(&LowerSet) -> usize = LowerSet::entry_count;
    let _: fn(&LowerSet) -> &[usize] = LowerSet::max_degrees;
    let _: fn(&LowerSet, usize) -> &[Entry] = LowerSet::index;
    let _: fn(&LowerSet, usize) -> &[u32] = LowerSet::below;
    fn lower_set_iter(it: &LowerSet) -> impl ExactSizeIterator<Item = &[Entry]> {
        LowerSet::iter(it)
    }
    let _: fn(&LowerSet, &[Entry]) -> Option<usize> = LowerSet::find;
    let _: fn(&mut LowerSet, &[Entry]) -> Result<usize> = LowerSet::insert;
    let _: fn(&mut LowerSet, &[Entry]) -> Result<()> = LowerSet::insert_closed;
    let _: fn(&LowerSet, &[bool]) -> Result<(LowerSet, Vec<usize>)> = LowerSet::lower_part;
}

fn of_input<'a>() {
    implements! { Bend, Copy + Debug + PartialEq + Send + Sync }
    literal! { Bend; skew: f64, stretch: f64, from: (f64, f64), to: (f64, f64) }
    let _: fn(f64, f64) -> Bend = Bend::of_range;

    implements! { Coordinate, Copy + Debug + PartialEq + Send + Sync }
    let _: fn(&Coordinate, f64) -> f64 = Coordinate::value;
    let _: fn(&Coordinate, f64) -> f64 = Coordinate::inverse;
    let _: fn(&Coordinate, f64) -> f64 = Coordinate::slope;
    let _: fn(&Coordinate) -> Option<f64> = Coordinate::singularity;

    implements! { Input, Clone + Debug + PartialEq + Send + Sync }
    let _: fn(&Input) -> Option<&Members> = Input::members;
    let _: fn(&Input) -> bool = Input::is_discrete;
    let _: fn(&Input) -> bool = Input::is_constant;
    let _: fn(&Input) -> bool = Input::is_unordered;
    let _: fn(&Input, usize) -> bool = Input::is_exhausted_by;
    let _: fn(&Input) -> Option<&Members> = Input::cases;
    let _: fn(f64, f64) -> Result<Input> = Input::range;
    let _: fn(f64, f64) -> Result<Input> = Input::log_uniform;
    let _: fn(f64, f64) -> Result<Input> = Input::normal;
    let _: fn(f64, f64, f64) -> Result<Input> = Input::lognormal;
    let _: fn(f64) -> Result<Input> = Input::constant;
    let _: fn(&[f64], &[f64]) -> Result<Input> = Input::choice;
    let _: fn(&[f64], &[f64]) -> Result<Input> = Input::labels;
    fn input_from_quantiles(
        low: f64,
        high: f64,
        quantiles: impl FnMut(&[f64], Side) -> Result<Vec<f64>>,
    ) -> Result<Input> {
        Input::from_quantiles(low, high, quantiles)
    }
    let _: fn(&str, &[f64]) -> Result<Input> = Input::from_description;
    let _: fn(&Input) -> (&'static str, Vec<f64>) = Input::describe;
    let _: fn(&[f64]) -> Result<Input> = Input::empirical;
    let _: fn(&[f64], &[f64], f64) -> Result<Input> = Input::normal_mixture;
    let _: fn(&Input) -> (f64, f64) = Input::bounds;
    let _: fn(&Input) -> Coordinate = Input::coordinate;
    let _: fn(&Input) -> Map = Input::map;
    let _: fn(&Input) -> bool = Input::is_range;
    let _: fn(&Input) -> bool = Input::is_uniform;
    let _: fn(&Input) -> bool = Input::is_normal;
    let _: fn(&Input) -> bool = Input::is_correlated;
    let _: fn(&Input) -> Input = Input::marginal;
    let _: fn(&Input, f64) -> f64 = Input::to_canonical;
    let _: fn(&Input, f64) -> f64 = Input::to_user;
    let _: fn(&Input, f64) -> f64 = Input::quantile;
    let _: fn(&Input, f64) -> f64 = Input::at_score;
    let _: fn(&Input, f64) -> f64 = Input::score;
    let _: fn(&Input, f64) -> f64 = Input::bulk_quantile;
    let _: fn(&Input, f64) -> f64 = Input::searching_quantile;
    let _: fn(&Input, &Input) -> bool = Input::matches;
    let _: fn(&Input) -> usize = Input::max_degree;
    let _: fn(&Input, usize) -> Result<Recurrence> = Input::recurrence;
    let _: fn(&Input, &Rule, &[f64], usize) -> Result<Vec<f64>> = Input::extend_nodes;

    implements! { Joint, Clone + Debug + Send + Sync }
    let _: fn(&[Input]) -> Result<Joint> = Joint::new;
    let _: fn(&Joint) -> &[Input] = Joint::inputs;
    let _: fn(&Joint) -> bool = Joint::is_correlated;
    let _: fn(&Joint, usize, usize) -> f64 = Joint::correlation;
    let _: fn(&Joint, &mut [f64]) -> Result<()> = Joint::at_scores;
    let _: fn(&Joint, &mut [f64]) -> Result<()> = Joint::scores;
    let _: fn(&Joint, &mut [f64]) = Joint::couple;

    let _: usize = input::MAX_CORRELATED;

    implements! { Map, Copy + Debug + PartialEq + Send + Sync }
    literal! { Map; logarithmic: bool, origin: f64, center: f64, scale: f64 }
    let _: fn(&Map, f64) -> f64 = Map::to_canonical;
    let _: fn(&Map, f64) -> f64 = Map::slope;

    implements! { Members, Debug + PartialEq + Send + Sync }
    let _: fn(&Members) -> &[f64] = Members::values;
    let _: fn(&Members) -> &[f64] = Members::weights;
    let _: fn(&Members, f64) -> f64 = Members::nearest;
    let _: fn(&Members, f64, f64) -> bool = Members::is_spelled_by;

    implements! { Piece, Copy + Debug + PartialEq + Send + Sync }
    literal! { Piece;
        span: (f64, f64), holds: (bool, bool), powers: (f64, f64), skew: f64, stretch: f64,
    }

    implements! { Recurrence, Clone + Debug + Send + Sync }
    literal! { Recurrence; a: Vec<f64>, b: Vec<f64> }

    implements! { Side, Copy + Debug + PartialEq + Send + Sync }
    let _ = |it: Side| match it {
        Side::Lower | Side::Upper => {}
    };

    implements! { Warp, Copy + Debug + Default + PartialEq + Send + Sync }
    let _ = |it: Warp| {
        matches!(
            it,
            Warp::Identity | Warp::Mobius(..) | Warp::Bend(..) | Warp::Piece(..) | Warp::Step(..)
        )
    };
    let _: fn(f64) -> Warp = Warp::Mobius;
    let _: fn(Bend) -> Warp = Warp::Bend;
    let _: fn(Piece) -> Warp = Warp::Piece;
    let _: fn(f64) -> Warp = Warp::Step;
    let _: fn(&Warp, f64) -> f64 = Warp::value;
    let _: fn(&Warp, f64) -> f64 = Warp::inverse;
    let _: fn(&Warp, f64) -> f64 = Warp::slope;
    let _: fn(&Warp, f64) -> f64 = Warp::curvature;
    let _: fn(&Warp) -> bool = Warp::is_smooth;
    let _: fn(&Warp) -> (&'static str, Vec<f64>) = Warp::describe;
    let _: fn(&str, &[f64]) -> Result<Warp> = Warp::from_description;

    let _: fn(&[Input], &[usize], &[f64]) -> Result<Vec<Input>> = input::correlate;
    fn input_count_points<'a>(inputs: impl IntoIterator<Item = &'a Input>) -> Option<usize> {
        input::count_points(inputs)
    }
}

fn of_polynomial<'a>() {
    implements! { Approximation, Clone + Debug + Send + Sync }
    let _: fn(
        Vec<Input>,
        Vec<Warp>,
        Arc<Interpolant>,
        OutputMap,
        Vec<bool>,
    ) -> Result<Approximation> = Approximation::new;
    let _: fn(
        Vec<Input>,
        Vec<(usize, Warp)>,
        Arc<Interpolant>,
        OutputMap,
        Vec<bool>,
    ) -> Result<Approximation> = Approximation::piecewise;
    let _: fn(Arc<Interpolant>, &[f64]) -> Result<Approximation> = Approximation::interpolating;
    let _: fn(Approximation, Vec<polynomial::Break>) -> Result<Approximation> =
        Approximation::with_breaks;
    let _: fn(Approximation, Float) -> Approximation = Approximation::with_float;
    let _: fn(&Approximation) -> Float = Approximation::float;
    let _: fn(&Approximation) -> &[Input] = Approximation::inputs;
    fn approximation_variables(it: &Approximation) -> impl Iterator<Item = (usize, Warp)> {
        Approximation::variables(it)
    }
    let _: fn(&Approximation) -> &[usize] = Approximation::sources;
    let _: fn(&Approximation) -> &[polynomial::Break] = Approximation::breaks;
    let _: fn(&Approximation) -> bool = Approximation::is_smooth;
    let _: fn(&Approximation) -> &[Warp] = Approximation::warps;
    let _: fn(&Approximation) -> &Arc<Interpolant> = Approximation::polynomial;
    let _: fn(&Approximation) -> &OutputMap = Approximation::output_map;
    let _: fn(&Approximation) -> &[bool] = Approximation::is_constant;
    let _: fn(&Approximation) -> usize = Approximation::outputs;

    implements! { Axis, Clone + Debug + Send + Sync }
    let _: fn(Input, Rule) -> Result<Axis> = Axis::new;
    let _: fn(Input, Rule, &[f64]) -> Result<Axis> = Axis::with_nodes;
    let _: fn(&mut Axis, usize) -> Result<()> = Axis::extend_to;
    let _: fn(&Axis) -> &Input = Axis::input;
    let _: fn(&Axis) -> &Rule = Axis::rule;
    let _: fn(&Axis) -> &[f64] = Axis::nodes;
    let _: fn(&Axis) -> &[f64] = Axis::scales;
    let _: fn(&Axis) -> usize = Axis::max_degree;
    fn axis_basis(it: &Axis, t: f64) -> impl Iterator<Item = f64> {
        Axis::basis(it, t)
    }

    implements! { polynomial::Break, Copy + Debug + PartialEq + Send + Sync }
    literal! { polynomial::Break; input: usize, kind: BreakKind, between: (f64, f64) }

    implements! { BreakKind, Copy + Debug + Eq + Send + Sync }
    let _ = |it: BreakKind| match it {
        BreakKind::Kink | BreakKind::Jump | BreakKind::Cusp | BreakKind::End | BreakKind::Steep => {
        }
    };
    let _: fn(BreakKind) -> &'static str = BreakKind::name;
    let _: fn(&str) -> Result<BreakKind> = BreakKind::named;

    implements! { Float, Copy + Debug + Eq + Send + Sync }
    let _ = |it: Float| match it {
        Float::Double | Float::Single => {}
    };

    implements! { Grid, Clone + Debug + Send + Sync }
    let _: fn(Vec<Axis>, LowerSet) -> Result<Grid> = Grid::new;
    let _: fn(&Grid) -> &[Axis] = Grid::axes;
    let _: fn(&Grid) -> &LowerSet = Grid::set;
    let _: fn(&Grid) -> bool = Grid::is_complete;
    fn grid_nodes(it: &Grid, ids: impl ExactSizeIterator<Item = usize>) -> Result<Vec<f64>> {
        Grid::nodes(it, ids)
    }
    let _: fn(&Grid) -> Result<Vec<f64>> = Grid::weights;

    implements! { Interpolant, Clone + Debug + Send + Sync }
    let _: fn(Arc<Grid>, &[f64]) -> Result<Interpolant> = Interpolant::new;
    let _: fn(Arc<Grid>, Vec<f64>) -> Result<Interpolant> = Interpolant::from_surpluses;
    let _: fn(&Interpolant) -> &Arc<Grid> = Interpolant::grid;
    let _: fn(&Interpolant) -> usize = Interpolant::outputs;
    let _: fn(&Interpolant) -> &[f64] = Interpolant::surpluses;
    let _: fn(&Interpolant) -> Result<Vec<f64>> = Interpolant::coefficients;

    implements! { Levels<'a>, Copy + Debug + Send + Sync }
    let _: fn(&'a [Axis], &'a [usize]) -> Result<Levels<'a>> = Levels::new;

    implements! { Mixing, Clone + Debug + Send + Sync }
    let _: fn(Vec<f64>, usize) -> Result<Mixing> = Mixing::new;
    let _: fn(&Mixing) -> usize = Mixing::outputs;
    let _: fn(&Mixing) -> usize = Mixing::rank;
    let _: fn(&Mixing) -> &[f64] = Mixing::offsets;
    let _: fn(&Mixing) -> &[f64] = Mixing::modes;

    implements! { OutputMap, Clone + Debug + Default + Send + Sync }
    fields! { OutputMap; mixing: Option<Mixing>, scales: Vec<Scale>, pick: Option<Pick> }
    let _: fn(Option<Mixing>, Vec<Scale>) -> OutputMap = OutputMap::new;
    let _: fn(OutputMap, Option<Pick>) -> OutputMap = OutputMap::with_pick;
    let _: fn(&OutputMap) -> bool = OutputMap::is_identity;
    let _: fn(&OutputMap, usize) -> usize = OutputMap::outputs;

    implements! { Pick, Copy + Debug + Eq + Send + Sync }
    let _ = |it: Pick| match it {
        Pick::Largest | Pick::Smallest | Pick::Median | Pick::Switch => {}
    };
    let _: fn(Pick, usize) -> bool = Pick::takes;
    let _: fn(Pick, &[f64]) -> f64 = Pick::value;
    let _: fn(Pick, &[f64]) -> usize = Pick::position;
    let _: fn(Pick) -> &'static str = Pick::name;
    let _: fn(&str) -> Result<Pick> = Pick::named;

    implements! { Scale, Copy + Debug + Default + PartialEq + Send + Sync }
    let _ = |it: Scale| matches!(it, Scale::Identity | Scale::Power { .. });
    let _ = |origin: f64, unit: f64, power: f64, ends: (f64, f64)| Scale::Power {
        origin,
        unit,
        power,
        ends,
    };
    let _: fn(&Scale, f64) -> f64 = Scale::value;
    let _: fn(&Scale, f64) -> f64 = Scale::inverse;
    let _: fn(&Scale, f64) -> f64 = Scale::slope;
    let _: fn(&Scale) -> (&'static str, Vec<f64>) = Scale::describe;
    let _: fn(&str, &[f64]) -> Result<Scale> = Scale::from_description;

    implements! { Shape, Clone + Debug + PartialEq + Send + Sync }
    let _ = |it: Shape| match it {
        Shape::TensorProduct
        | Shape::TotalDegree
        | Shape::Curved { .. }
        | Shape::HyperbolicCross
        | Shape::Smolyak => {}
    };
    let _ = |beta: Vec<f64>| Shape::Curved { beta };

    implements! { Space, Clone + Debug + PartialEq + Send + Sync }
    literal! { Space; shape: Shape, level: f64, alpha: Vec<f64> }
    let _: fn(&Space, Levels<'_>) -> Result<LowerSet> = Space::cover;

    let _: fn(&[f64], usize) -> Result<Vec<bool>> = polynomial::constant_outputs;
    let _: fn(&[usize], Levels<'_>) -> Result<LowerSet> = polynomial::cover_degrees;
}

fn of_eval<'a>() {
    implements! { Evaluator, Clone + Debug + Send + Sync }
    let _: fn(&Interpolant) -> Result<Evaluator> = Evaluator::new;
    let _: fn(&Approximation) -> Result<Evaluator> = Evaluator::of;
    let _: fn(&Approximation) -> Result<Evaluator> = Evaluator::tuned;
    let _: fn(Evaluator, InstructionSet) -> Evaluator = Evaluator::with_instruction_set;
    let _: fn(&Evaluator, &[f64], &mut [f64]) -> Result<()> = Evaluator::values;
    let _: fn(
        &Evaluator,
        &dyn Points,
        Outside,
        Option<&mut [f64]>,
        Option<&mut [f64]>,
    ) -> Result<()> = Evaluator::evaluate;
    let _: fn(&Evaluator, usize, bool) -> usize = Evaluator::cost;

    implements! { InstructionSet, Copy + Debug + Send + Sync }
    let _: fn() -> Vec<InstructionSet> = InstructionSet::available;
    let _: fn(&str) -> Option<InstructionSet> = InstructionSet::at_most;
    let _: fn() -> InstructionSet = InstructionSet::selected;
    let _: fn(InstructionSet) -> &'static str = InstructionSet::name;

    implements! { Outside, Copy + Debug + Eq + Send + Sync }
    let _ = |it: Outside| match it {
        Outside::Raise | Outside::Extrapolate | Outside::Clip | Outside::Nan => {}
    };

    implements! { RowMajor<'a>, Copy + Debug + Points + Send + Sync }
    let _: fn(&'a [f64], usize) -> Result<RowMajor<'a>> = RowMajor::new;

    implements! { Sampled, Send + Sync }
    let _: fn(Vec<Input>, u64) -> Result<Sampled> = Sampled::new;
    fn sampled_stretch(it: &Sampled, start: u64, count: usize) -> Result<impl Points> {
        Sampled::stretch(it, start, count)
    }

    let _: fn(&Approximation, &dyn Points, Outside, &mut [f64]) -> Result<()> = eval::hessians;
}

fn of_statistics<'a>() {
    implements! { CorrelatedMoments, Debug + Send + Sync }
    literal! { CorrelatedMoments; means: Vec<f64>, with_terms: Vec<f64> }

    implements! { Expansion<'a>, Send + Sync }
    let _: fn(&'a LowerSet, &'a [f64], &[f64]) -> Result<Expansion<'a>> = Expansion::new;
    let _: fn(&'a LowerSet, &'a [f64], &[bool]) -> Result<Expansion<'a>> =
        Expansion::with_constants;
    let _: fn(&Expansion<'a>) -> Vec<f64> = Expansion::deviations;
    let _: fn(&Expansion<'a>) -> Result<Vec<f64>> = Expansion::first_order;
    let _: fn(&Expansion<'a>) -> Result<Vec<f64>> = Expansion::second_order;
    let _: fn(&Expansion<'a>) -> Result<Vec<f64>> = Expansion::total_order;
    let _: fn(&Expansion<'a>, Order, &[usize]) -> Result<Vec<f64>> = Expansion::of_groups;

    implements! { Order, Copy + Debug + Eq + Send + Sync }
    let _ = |it: Order| match it {
        Order::First | Order::Second | Order::Total => {}
    };

    implements! { Sampler, Send + Sync }
    let _: fn(Vec<Input>, u64, bool) -> Result<Sampler> = Sampler::new;
    let _: fn(&Sampler, u64, usize) -> Result<Vec<f64>> = Sampler::points;

    let _: fn(&[Input], &LowerSet, &[f64]) -> Result<Option<CorrelatedMoments>> =
        statistics::correlated_moments;
    let _: fn(&Grid, &[f64]) -> Result<Vec<f64>> = statistics::integrals;
    fn statistics_integrals_over<'a>(
        inputs: impl IntoIterator<Item = &'a Input>,
        means: &[f64],
    ) -> Result<Vec<f64>> {
        statistics::integrals_over(inputs, means)
    }
}

fn of_assess<'a>() {
    implements! { Assessment, Debug + Send + Sync }
    fields! { Assessment; error: Vec<f64>, allowed: Vec<f64>, suspects: Vec<f64> }
    let _: fn(Arc<Interpolant>, &[f64], &[usize], Checks<'_>, Tolerance) -> Result<Assessment> =
        Assessment::new;
    let _: fn(
        Arc<Interpolant>,
        &[f64],
        &[usize],
        Checks<'_>,
        Tolerances<'_>,
        AssessTuning,
    ) -> Result<Assessment> = Assessment::with_tuning;
    let _: fn(&Assessment) -> &Interpolant = Assessment::interpolant;
    let _: fn(&Assessment) -> &Residuals = Assessment::residuals;
    let _: fn(&Assessment) -> &OutputScales = Assessment::scales;
    let _: fn(&Assessment) -> Vec<usize> = Assessment::silent_inputs;
    let _: fn(&Assessment, &[f64]) -> Result<Vec<f64>> = Assessment::twins;
    let _: fn(&Assessment, &[f64]) -> Vec<f64> = Assessment::inside;
    let _: fn(&Assessment, &[f64]) -> Vec<f64> = Assessment::around_worst;
    let _: fn(&Assessment) -> bool = Assessment::is_patchy;

    implements! { assess::Break, Copy + Debug + PartialEq + Send + Sync }
    fields! { assess::Break; input: usize, between: Option<(f64, f64)> }

    implements! { Checks<'a>, Copy + Debug + Default + Send + Sync }
    literal! { Checks<'a>; points: &'a [f64], values: &'a [f64] }

    implements! { DivergingTail, Copy + Debug + PartialEq + Send + Sync }
    fields! { DivergingTail; input: usize, degree: usize, wild_at: f64 }
    let _: fn(&Assessment, &[f64]) -> Result<Vec<DivergingTail>> = DivergingTail::find;

    implements! { OutputScales, Clone + Debug + Send + Sync }
    literal! { OutputScales; spread: Vec<f64>, rounding: Vec<f64>, unit: Vec<f64> }
    fn output_scales_of<'a>(
        interpolant: &Interpolant,
        at_nodes: impl Iterator<Item = &'a [f64]>,
        elsewhere: &'a [f64],
    ) -> Result<OutputScales> {
        OutputScales::of(interpolant, at_nodes, elsewhere)
    }

    implements! { Residuals, Clone + Debug + Default + Send + Sync }
    fields! { Residuals; misfit: Vec<f64>, scatter: Vec<f64>, twin_pairs: usize, worst: usize }

    implements! { Symptoms, Clone + Debug + Default + PartialEq + Send + Sync }
    literal! { Symptoms; noise: Option<f64>, rough_inputs: Vec<usize>, capped_inputs: Vec<usize> }
    let _: fn(&Assessment, &[usize]) -> Result<Symptoms> = Symptoms::of;

    implements! { Texture, Clone + Debug + Default + PartialEq + Send + Sync }
    fields! { Texture; breaks: Vec<assess::Break>, is_grainy: bool }
    let _: fn(&Assessment, &[f64]) -> Result<Texture> = Texture::of;

    implements! { Tolerance, Copy + Debug + Default + Send + Sync }
    literal! { Tolerance; relative: f64, absolute: f64 }

    implements! { Tolerances<'a>, Copy + Debug + Default + Send + Sync }
    let _ = |it: Tolerances<'a>| match it {
        Tolerances::Same(..) | Tolerances::Each { .. } => {}
    };
    let _: fn(Tolerance) -> Tolerances<'a> = Tolerances::Same;
    let _ = |relative: &'a [f64],
             absolute: &'a [f64],
             is_imaginary: &'a [bool],
             shares: &'a [f64]| Tolerances::Each {
        relative,
        absolute,
        is_imaginary,
        shares,
    };

    implements! { Trim, Clone + Debug + PartialEq + Send + Sync }
    fields! { Trim; is_kept: Vec<bool>, held_out: Vec<usize> }
    let _: fn(&Assessment, Checks<'_>) -> Result<Option<Trim>> = Trim::of;

    let _: fn(&[Axis], u64, Range<usize>) -> Result<Vec<f64>> = assess::check_points;

    implements! { Basis, Copy + Debug + Eq + Send + Sync }
    let _ = |it: Basis| match it {
        Basis::Orthonormal | Basis::Surplus => {}
    };

    implements! { Decay, Clone + Debug + PartialEq + Send + Sync }
    literal! { Decay; constant: f64, alpha: Vec<f64>, beta: Vec<f64> }
    let _: fn(&Decay, &[Entry]) -> f64 = Decay::weight;

    implements! { DecayModel, Copy + Debug + Eq + Send + Sync }
    literal! { DecayModel; basis: Basis, curved: bool }
    let _: fn(DecayModel, &Interpolant, &OutputScales) -> Result<Decay> = DecayModel::fit;

    implements! { Fill, Clone + Debug + PartialEq + Send + Sync }
    literal! { Fill; values: Vec<f64>, unreliable: Vec<usize> }

    let _: usize = assess::fill::MAX_FILLED;
    let _: fn(&Arc<Grid>, &[f64], &[usize]) -> Result<Fill> = assess::fill::fill;
}

fn of_adapt<'a>() {
    implements! { Step<'a>, Copy + Debug + Send + Sync }
    literal! { Step<'a>; wanted: usize, room: usize, max_degrees: &'a [usize] }

    implements! { Strategy, Copy + Debug + Eq + Send + Sync }
    let _ = |it: Strategy| match it {
        Strategy::Paper(..) | Strategy::Auto => {}
    };
    let _: fn(DecayModel) -> Strategy = Strategy::Paper;

    let _: fn(&Grid, Option<&Assessment>, Strategy, Step<'_>) -> Result<Grid> = adapt::grow;
    let _: fn(&Grid, Option<&Assessment>, Strategy, Step<'_>, GrowthTuning) -> Result<Grid> =
        adapt::grow_with;
    let _: fn(&Grid, &[usize]) -> Result<bool> = adapt::is_full;
    let _: fn(&Grid, Strategy, Step<'_>) -> Result<Grid> = adapt::start;
    let _: fn(&Grid, Strategy, Step<'_>, GrowthTuning) -> Result<Grid> = adapt::start_with;
}

fn of_expand() {
    implements! { Expanded, Clone + Debug + Send + Sync }
    literal! { Expanded;
        interpolant: Arc<Interpolant>, values: Vec<f64>, coefficients: Vec<f64>, remainder: f64,
    }

    implements! { Variables, Copy + Debug + Eq + Send + Sync }
    let _ = |it: Variables| match it {
        Variables::Inputs | Variables::Warped => {}
    };

    let _: fn(&Approximation, Variables, f64, &ExpandTuning) -> Result<Expanded> = expand::expand;
}

fn of_learn<'a>() {
    implements! { Batch, Clone + Debug + Send + Sync }
    literal! { Batch; points: Vec<f64>, memo: Vec<f64> }

    implements! { Estimate, Clone + Debug + Send + Sync }
    fields! { Estimate;
        approximation: Arc<Approximation>, error: Vec<f64>, allowed: Vec<f64>, spread: Vec<f64>,
        rms_error: Vec<f64>, noise: Vec<f64>, is_checked: bool, is_noise_bound: bool,
        is_narrowing: bool, wrong_side: Option<(f64, f64)>,
    }

    implements! { Goal<'a>, Copy + Debug + Default + Send + Sync }
    literal! { Goal<'a>;
        tolerance: Tolerances<'a>, noise: Option<&'a [f64]>, seed: u64, breaks: KnownBreaks<'a>,
    }

    implements! { KnownBreaks<'a>, Copy + Debug + Default + Send + Sync }
    literal! { KnownBreaks<'a>;
        places: &'a [(usize, f64)], settled: &'a [usize], is_complete: bool,
    }

    implements! { Learning, Debug + Send + Sync }
    let _: fn(Runs<'_>, Goal<'_>, &[f64], bool, &LearnTuning) -> Result<Learning> = Learning::new;
    let _: fn(&Learning) -> &Estimate = Learning::estimate;
    let _: fn(&Learning) -> bool = Learning::is_grid;
    let _: fn(&Learning) -> bool = Learning::has_gaps;
    let _: fn(&Learning) -> Vec<f64> = Learning::memo;
    let _: fn(&Learning) -> Result<Vec<f64>> = Learning::left_out;
    let _: fn(&Learning, &[f64]) -> Result<Vec<f64>> = Learning::uncertainty;
    let _: fn(&Learning, usize, usize) -> Result<Batch> = Learning::propose;
    let _: fn(&Learning, &[f64], &[f64], usize) -> Result<Batch> = Learning::propose_among;

    implements! { Runs<'a>, Copy + Debug + Send + Sync }
    literal! { Runs<'a>;
        inputs: &'a [Input], points: &'a [f64], values: &'a [f64], states: &'a [State],
        given: usize,
    }

    implements! { State, Copy + Debug + Eq + Send + Sync }
    let _ = |it: State| match it {
        State::Pending | State::Finished | State::Failed => {}
    };

    let _: fn(&[Input], usize, usize, u64, usize) -> Result<Batch> = learn::first_points;
}

fn of_compress() {
    implements! { Compressed, Clone + Debug + Send + Sync }
    literal! { Compressed; approximation: Approximation, error: Vec<f64> }

    let _: fn(&Approximation, f64, Float) -> Result<Compressed> = compress::compress;
}

fn other_paths_and_conversions<'a>() {
    same::<adapt::Assessment, Assessment>();
    same::<adapt::Checks, Checks>();
    same::<quasigrid::OutputScales, OutputScales>();
    same::<adapt::Symptoms, Symptoms>();
    same::<adapt::Tolerance, Tolerance>();
    let _: fn(Tolerance) -> Tolerances<'a> = From::from;
    let _ = adapt::check_points;
    let _: fn(Coordinate) -> Map = From::from;
    let _: fn(Map) -> Coordinate = From::from;
    same::<quasigrid::Approximation, Approximation>();
    same::<quasigrid::Axis, Axis>();
    same::<quasigrid::Grid, Grid>();
    same::<quasigrid::Interpolant, Interpolant>();
    same::<index::Levels, Levels>();
    same::<index::Shape, Shape>();
    same::<index::Space, Space>();
    let _ = index::cover_degrees;
    use quasigrid::decay::{Basis as _, Decay as _, DecayModel as _};
    use quasigrid::fill::{Fill as _, MAX_FILLED as _, fill as _};
}

#[test]
fn every_released_constant_can_be_set_by_its_name() {
    tuning! { GrowthTuning;
        paper_start_nodes: usize, first_partners: usize, prediction: PredictionTuning,
        search: adapt::SearchTuning,
    }
    tuning! { PredictionTuning;
        constant_term: f64, axis_bonus: f64, full_bonus_degree: f64, gap_depth: f64,
        unseen_depth: f64, surprise: f64, usual_step: f64, usual_step_weight: f64,
        examples: usize, prior_strength: f64, underestimate_cost: f64, outlier: f64,
    }
    tuning! { adapt::SearchTuning;
        least_share: f64, most_share: f64, first_doubt: f64, full_doubt: f64, leap_share: f64,
        leap_cost: f64, longest_leap: usize,
    }
    tuning! { AssessTuning;
        error: ErrorTuning, roughness: RoughnessTuning, noise: NoiseTuning, caps: CapTuning,
        tails: TailTuning, texture: TextureTuning, trim: TrimTuning, residue: ResidueTuning,
    }
    tuning! { CapTuning; min_nodes: usize, newest_share: f64, limit_share: f64 }
    tuning! { ErrorTuning;
        check_safety: f64, typical_safety: f64, peak_safety: f64, rough_safety: f64,
        max_peak_ratio: f64, least_peak_share: f64, most_over_checks: f64, exact: f64,
        constant_error: f64, extreme_power: usize, inside_reach: f64, around_reach: f64,
        patchy: f64,
    }
    tuning! { NoiseTuning;
        min_nodes: usize, min_nodes_per_input: usize, max_level: f64, max_check_error: f64,
        max_amplification: f64, max_error: f64, quartile_kept: f64, median_kept: f64,
        max_outlier: f64, max_depth: f64, max_step_fall: f64,
    }
    tuning! { ResidueTuning;
        max_variation: f64, min_error: f64, min_scatter: f64, min_nodes: usize,
        runs_per_level: usize, least_near_zero: f64, most_near_zero: f64,
    }
    tuning! { RoughnessTuning;
        min_degree: usize, rough_fall: f64, resolved_fall: f64, tail_fall: f64, kink_fall: f64,
        negligible: f64,
    }
    tuning! { TailTuning;
        rise: f64, patience: usize, plateau: usize, dwarfing: f64, excess: f64, taken_over: f64,
        long_patience: usize, min_lost: usize,
    }
    tuning! { TextureTuning;
        contrast: f64, max_tip_fall: f64, short_line: usize, short_contrast: f64,
        sure_contrast: f64, large_misfit: f64, plain_contrast: f64, min_cusp_degree: usize,
        max_cusp_fall: f64, cusp_unevenness: f64, faint: f64, min_faint_degree: usize,
        min_level_degree: usize, max_level_fall: f64, max_grain: f64, max_unevenness: f64,
        out_of_reach: f64, max_amplification: f64,
    }
    tuning! { TrimTuning;
        min_checks: usize, min_nodes: usize, chance_gain: f64, max_cuts: usize, cut_gain: f64,
        enough_share: f64, least_error: f64, newest_share: f64, stand_in_reach: f64,
        least_unchecked_error: f64, max_held_out: usize,
    }
    tuning! { ExpandTuning;
        growth: f64, nodes_per_term: usize, least_nodes: usize, most_nodes: usize,
        most_values: usize, patience: usize, useless: f64, test_points: usize,
        corrected_terms: usize, correction_points: usize, correction_work: usize,
    }
    tuning! { BreakTuning;
        runs_per_variable: usize, inputs: usize, places: usize, promise: f64, late_promise: f64,
        strong_promise: f64, last_hidden_runs: usize, margin: f64, margin_per_run: f64,
        most_added: usize, most_in_row: usize, row_promise: f64, most_failures: usize,
        hopeless: f64, exact_error: f64, setback: f64, doubt: f64, last_doubted_runs: usize,
        doubted_error: f64, certainty: f64, most_per_gap: usize, gap_share: f64, foresight: f64,
        gap_weight: f64,
    }
    tuning! { CoverageTuning;
        length: f64, active_inputs: f64, slack: f64, least_share: f64, inner_slack: f64,
        levels: usize, dense_levels: usize, dense: f64, size: f64, rate: f64, least_misfit: f64,
        least_runs: usize, most_runs: usize,
    }
    tuning! { DesignTuning;
        candidates: usize, most_chosen: usize, end_discount: f64, tail_discount: f64,
        surprise: f64, least_miss: f64, most_heed: f64,
    }
    tuning! { GridTuning;
        inputs: usize, runs: usize, early_runs: usize, far: f64, floor: f64, floor_runs: usize,
        room: usize,
    }
    tuning! { LearnTuning;
        prior: PriorTuning, search: learn::SearchTuning, terms: TermTuning, design: DesignTuning,
        trust: TrustTuning, coverage: CoverageTuning, breaks: BreakTuning, parts: PartTuning,
        grid: GridTuning,
    }
    tuning! { PartTuning;
        most_inputs: usize, runs_per_input: usize, growth: f64, last_runs: usize,
        least_error: f64, most_runs: usize, most_runs_per_input: usize, bendiness: f64,
        starts: usize, first_steps: usize, steps: usize, finalists: usize, first_smoothing: f64,
        cooling: f64, least_runs: usize, handicap: f64, gain: f64, jump_gain: f64,
        jump_credit: f64, caution: f64, surface_share: f64, rout: f64, rounds: usize,
    }
    tuning! { PriorTuning;
        shape: f64, size: f64, rate: f64, alone: f64, pair: f64, skew: f64, stretch: f64,
        direction: f64, place: f64, power: f64, curvature: f64, origin: f64, freedom: f64,
        runs_for_detail: f64,
    }
    tuning! { learn::SearchTuning;
        most_runs: usize, least_growth: f64, late_growth: f64, steps: usize, brisk: f64,
        patience: f64, most_steps: usize, cheap_runs: f64, settled: f64, reach: f64,
        last_restart_runs: usize, last_stalled_runs: usize, last_plain_runs: usize,
        restart_margin: f64, doubtful_error: f64, runs_for_doubt: usize, runs_per_ridge: usize,
        last_ridge_runs: usize,
    }
    tuning! { TermTuning;
        per_run: f64, extra: usize, most: usize, most_work: f64, expanded_per_run: usize,
        ridge_degree: usize, least_misfit: f64, loss: f64,
    }
    tuning! { TrustTuning;
        peak: f64, caution: f64, freedom_power: f64, hindsight_power: f64, least_runs: usize,
        suspect_share: f64, likely_share: f64, twins: usize, twin_distance: f64,
    }
}
