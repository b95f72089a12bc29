//! The back end that puts links into tables, and records their formulas.

use super::tape::{Formula, Symbol, line};
use crate::base::{Backend, Dual, Link};
use crate::polynomial::Pick;

/// The links of some values, as one table per kind. A row has a value's position and parameters.
#[derive(Default)]
pub(super) struct Links {
    /// Each with how many links its values have passed before, and in that order.
    pub(super) tables: Vec<(usize, Formula, Vec<f64>)>,
    position: usize,
    /// How many links that value has passed.
    depth: usize,
}

impl Links {
    /// The back end for the value at this position.
    pub(super) fn at(&mut self, position: usize) -> &mut Self {
        (self.position, self.depth) = (position, 0);
        self
    }

    /// Says that the value is a label.
    pub(super) fn label(&mut self) {
        let purpose = "Labels have no slope. Rounding them tells automatic differentiation so.";
        let results = || vec![line("round", &[Symbol::Name("v")]), Symbol::Number(0.0)];
        self.add(purpose, &[], || {
            Formula::record("label", purpose, Vec::new(), results)
        });
    }

    fn add(&mut self, purpose: &str, row: &[f64], formula: impl FnOnce() -> Formula) {
        let place = self.tables.partition_point(|own| own.0 <= self.depth);
        let is_own = |own: &(usize, Formula, _)| (own.0, own.1.purpose) == (self.depth, purpose);
        let place = self.tables.iter().position(is_own).unwrap_or_else(|| {
            self.tables
                .insert(place, (self.depth, formula(), Vec::new()));
            place
        });
        let table = &mut self.tables[place].2;
        table.push(self.position as f64);
        // Fortran cannot spell infinity.
        table.extend(row.iter().map(|x| x.clamp(f64::MIN, f64::MAX)));
        self.depth += 1;
    }
}

impl Backend for Links {
    fn pass(&mut self, link: impl Link) {
        fn kind<L: Link>(_: L) -> (&'static str, &'static str) {
            (L::NAME, L::PURPOSE.trim())
        }
        let (name, purpose) = kind(link);
        let (names, row): (Vec<_>, Vec<_>) = link.parameters().into_iter().unzip();
        self.add(purpose, &row, || {
            Formula::record(name, purpose, names, || {
                let found = link.formula(Dual::new(Symbol::Name("v"), Symbol::Number(1.0)));
                vec![found.value, found.slope()]
            })
        });
    }
}

pub(super) fn pick_formula(pick: Pick) -> Formula {
    let purpose = "Gives of_a, of_b or of_c, as the part a, b or c is picked.";
    let [parts, of] = [["a", "b", "c"], ["of_a", "of_b", "of_c"]].map(|own| own.map(Symbol::Name));
    Formula::record(pick.name(), purpose, Vec::new(), || {
        vec![pick.choose(parts, of)]
    })
}
