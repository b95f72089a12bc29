//! An approximation as flat tables, formulas and a list of steps, ready to be printed in any
//! language. Positions count from 0.
//!
//! All chains share the variables, ridges and Newton polynomials. The steps then compute each
//! chain's values and pass them through the maps, so only the tables grow with the terms.

mod links;
mod tape;

pub use tape::{Formula, Line, Symbol};

use crate::base::{Backend, declare_link};
use crate::eval::Domain;
use crate::input::Warp;
use crate::interrupt::Pacer;
use crate::polynomial::{Chain, OutputMap};
use crate::{Approximation, Result, memory};
use links::Links;

declare_link! {
    /// Inputs whose bounds reach further down than their logarithm does.
    Raise { least } |v| { R::select(v.is_below(least), least, v) }
}

/// The numbers of a table.
#[derive(Clone, Debug)]
pub enum Table {
    /// Positions or counts.
    Whole(Vec<usize>),
    /// Rows of this width, or a plain list.
    Real(Vec<f64>, Option<usize>),
}

/// Where some consecutive values are kept.
#[derive(Clone, Copy, Debug, Default)]
pub struct Place {
    /// Whether among the outputs, rather than in the scratch space.
    pub is_output: bool,
    /// The position of the first.
    pub start: usize,
    /// How many there are.
    pub size: usize,
}

/// One call of a routine.
#[derive(Clone, Debug)]
pub struct Step {
    /// `polynomial`, `mixing`, `pick` or `link`. A link works in place.
    pub kind: &'static str,
    /// For the last two, the name of the formula.
    pub formula: String,
    /// What the names of its tables end with.
    pub number: usize,
    /// The rows of its table.
    pub rows: usize,
    /// How many earlier steps gave its values, side by side.
    pub parts: usize,
    /// What it reads.
    pub from: Place,
    /// What it writes.
    pub to: Place,
}

/// All that exported code holds.
#[derive(Clone, Debug, Default)]
pub struct Listing {
    /// By name. The printer says what each means.
    pub tables: Vec<(String, Table)>,
    /// Those in use.
    pub formulas: Vec<Formula>,
    /// The links from the inputs to the variables.
    pub warps: Vec<Step>,
    /// From the Newton polynomials to the outputs.
    pub steps: Vec<Step>,
    /// How many values the steps keep on the way.
    pub scratch: usize,
}

impl Listing {
    /// If it `extrapolates`, the intervals hold all points at which the formulas are defined.
    pub fn new(function: &Approximation, extrapolates: bool) -> Result<Self> {
        let mut listing = Self::default();
        let domains = Domain::all(function);
        listing.add_domain(function, &domains, extrapolates)?;
        let axes = listing.add_axes(function, &domains)?;
        let mut chains = listing.add_factors(function, &axes)?.into_iter();
        let mut outputs = Place {
            is_output: true,
            ..Place::default()
        };
        for block in function.blocks() {
            outputs = outputs.next(block.outputs());
            let joined = listing.source_for(&block.map, block.rank(), outputs);
            let mut own = Place { size: 0, ..joined };
            for (chain, firsts) in block.chains.iter().zip(chains.by_ref()) {
                own = own.next(chain.outputs());
                let values =
                    listing.source_for(chain.output_map(), chain.polynomial().outputs(), own);
                listing.add_polynomial(chain, &firsts, values)?;
                listing.add_map(chain.output_map(), 1, values, own)?;
            }
            listing.add_map(&block.map, block.chains.len(), joined, outputs)?;
        }
        Ok(listing)
    }

    fn add(&mut self, name: &str, table: Table) {
        self.tables.push((name.into(), table));
    }

    fn add_domain(
        &mut self,
        function: &Approximation,
        domains: &[Domain],
        extrapolates: bool,
    ) -> Result<()> {
        let (mut owners, mut ends) = (Vec::new(), Vec::new());
        for (position, input) in function.inputs().iter().enumerate() {
            crate::interrupt::poll()?;
            // Nothing lies between labels.
            let intervals = domains[position].intervals(extrapolates && !input.is_unordered());
            owners.resize(owners.len() + intervals.len(), position);
            ends.extend(intervals.as_flattened());
        }
        self.add("owner", Table::Whole(owners));
        self.add("interval", Table::Real(ends, Some(4)));
        Ok(())
    }

    /// The distinct variables, and then the ridges. Gives the position of each chain's axes.
    fn add_axes(
        &mut self,
        function: &Approximation,
        domains: &[Domain],
    ) -> Result<Vec<Vec<usize>>> {
        let (inputs, mut links) = (function.inputs(), Links::default());
        let (mut sources, mut known) = (Vec::new(), vec![Vec::new(); inputs.len()]);
        let mut place_of = |&(k, warp): &(usize, Warp)| {
            if let Some(&(_, place)) = known[k].iter().find(|own: &&(Warp, _)| own.0 == warp) {
                return place;
            }
            let links = links.at(sources.len());
            if inputs[k].is_unordered() {
                links.label();
            }
            if let Some(least) = domains[k].floor() {
                links.pass(Raise { least });
            }
            inputs[k].coordinate().links(links);
            warp.links(links);
            known[k].push((warp, sources.len()));
            sources.push(k);
            sources.len() - 1
        };
        let of_chain = |chain: &Chain| Vec::from_iter(chain.variables().iter().map(&mut place_of));
        let mut axes = Vec::from_iter(function.chains().map(of_chain));

        let variables = sources.len();
        let count: usize = function.chains().map(|chain| chain.ridges().len()).sum();
        let mut table = memory::filled(0.0, (1 + variables) * count)?;
        for (chain, axes) in function.chains().zip(&mut axes) {
            for ridge in chain.ridges() {
                let column = sources.len() - variables;
                table[column] = ridge.offset;
                for (variable, weight) in axes.iter().zip(&ridge.weights) {
                    table[(1 + variable) * count + column] += weight;
                }
                axes.push(sources.len());
                sources.push(inputs.len() + column);
            }
        }
        self.add("source", Table::Whole(sources));
        if count > 0 {
            self.add("ridge", Table::Real(table, Some(count)));
        }
        self.add_links(links, 1, Place::default());
        self.warps = std::mem::take(&mut self.steps);
        Ok(axes)
    }

    /// The Newton polynomials. Gives for each axis of each chain the position before its first.
    fn add_factors(
        &mut self,
        function: &Approximation,
        places: &[Vec<usize>],
    ) -> Result<Vec<Vec<usize>>> {
        let (mut variables, mut previous) = (vec![0], vec![0]);
        let (mut nodes, mut gains, mut firsts) = (vec![0.0], vec![0.0], Vec::new());
        for (chain, places) in function.chains().zip(places) {
            crate::interrupt::poll()?;
            let (grid, mut own) = (chain.polynomial().grid(), Vec::new());
            for ((axis, &top), &place) in
                grid.axes().iter().zip(grid.set().max_degrees()).zip(places)
            {
                let before = nodes.len() - 1;
                own.push(before);
                variables.resize(nodes.len() + top, place);
                previous
                    .extend((0..top).map(|degree| if degree == 0 { 0 } else { before + degree }));
                nodes.extend(&axis.nodes()[..top]);
                gains.extend(&axis.scales()[..top]);
            }
            firsts.push(own);
        }
        self.add("variable", Table::Whole(variables));
        self.add("previous", Table::Whole(previous));
        self.add("node", Table::Real(nodes, None));
        self.add("gain", Table::Real(gains, None));
        Ok(firsts)
    }

    /// The terms as a tree, in the order of a walk that goes depth first.
    fn add_polynomial(&mut self, chain: &Chain, firsts: &[usize], to: Place) -> Result<()> {
        let (set, surpluses) = (
            chain.polynomial().grid().set(),
            chain.polynomial().surpluses(),
        );
        let factors = |id| (set.index(id).iter()).map(|own| firsts[own.input()] + own.degree());
        let mut order = memory::with_capacity(set.len())?;
        order.extend(0..set.len());
        order.sort_unstable_by(|&a, &b| factors(a).cmp(factors(b)));
        let column = || memory::with_capacity(set.len());
        let (mut factor, mut parent, mut depth) = (column()?, column()?, column()?);
        let mut coefficients = memory::with_capacity(surpluses.len())?;
        let (mut path, mut pacer) = (Vec::new(), Pacer::default());
        for (position, id) in order.into_iter().enumerate() {
            pacer.advance(to.size)?;
            path.truncate(factors(id).len());
            factor.push(factors(id).next_back().unwrap_or(0));
            parent.push(path.last().copied().unwrap_or(0));
            depth.push(path.len());
            coefficients.extend(&surpluses[id * to.size..][..to.size]);
            path.push(position);
        }
        let tables = [
            ("factor", Table::Whole(factor)),
            ("parent", Table::Whole(parent)),
            ("depth", Table::Whole(depth)),
            ("coefficient", Table::Real(coefficients, Some(to.size))),
        ];
        self.add_step("polynomial", None, tables, (0, to, to));
        Ok(())
    }

    /// Where the `size` values go that `map` takes `to` a place.
    fn source_for(&mut self, map: &OutputMap, size: usize, to: Place) -> Place {
        if map.mixing.is_none() && map.pick.is_none() {
            return to;
        }
        self.scratch += size;
        Place {
            is_output: false,
            start: self.scratch - size,
            size,
        }
    }

    fn add_map(&mut self, map: &OutputMap, mut parts: usize, from: Place, to: Place) -> Result<()> {
        if let Some(pick) = map.pick {
            self.add_step(
                "pick",
                Some(links::pick_formula(pick)),
                [],
                (parts, from, to),
            );
        }
        if let Some(mixing) = &map.mixing {
            let rows = memory::copied(mixing.rows())?;
            let table = ("mixing", Table::Real(rows, Some(to.size)));
            self.add_step("mixing", None, [table], (parts, from, to));
            parts = 1;
        }
        let mut links = Links::default();
        for (position, scale) in map.scales.iter().enumerate() {
            if let Some(link) = scale.link() {
                links.at(position).pass(link.for_single_precision());
            }
        }
        self.add_links(links, parts, to);
        Ok(())
    }

    fn add_links(&mut self, links: Links, parts: usize, at: Place) {
        for (_, formula, rows) in links.tables {
            let (name, width) = (formula.name.clone(), 1 + formula.parameters.len());
            let table = (name.as_str(), Table::Real(rows, Some(width)));
            self.add_step("link", Some(formula), [table], (parts, at, at));
        }
    }

    fn add_step<const N: usize>(
        &mut self,
        kind: &'static str,
        formula: Option<Formula>,
        tables: [(&str, Table); N],
        (parts, from, to): (usize, Place, Place),
    ) {
        let (number, mut rows) = (self.warps.len() + self.steps.len(), 0);
        for (name, table) in tables {
            if let Table::Real(numbers, Some(width)) = &table {
                rows = numbers.len() / width;
            }
            self.add(&format!("{name}_{number}"), table);
        }
        let name = formula
            .as_ref()
            .map_or_else(String::new, |own| own.name.clone());
        if self.formulas.iter().all(|known| known.name != name) {
            self.formulas.extend(formula);
        }
        self.steps.push(Step {
            kind,
            formula: name,
            number,
            rows,
            parts,
            from,
            to,
        });
    }
}

impl Place {
    /// The place of `size` values right after these.
    fn next(self, size: usize) -> Self {
        let start = self.start + self.size;
        Self {
            start,
            size,
            ..self
        }
    }
}
