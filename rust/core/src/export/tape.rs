//! Symbols that record what a formula does with them, as lines of one operation each.

use std::cell::RefCell;
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Sub};

use crate::base::Real;

/// A number or a truth value in a [`Formula`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Symbol {
    /// A constant.
    Number(f64),
    /// An argument or a parameter.
    Name(&'static str),
    /// The result of the line at this position.
    Line(usize),
}

/// An operator or function, and its operands.
pub type Line = (&'static str, Vec<Symbol>);

/// Straight-line code.
#[derive(Clone, Debug)]
pub struct Formula {
    /// That of its link or pick.
    pub name: String,
    /// One line, for the reader of the code.
    pub purpose: &'static str,
    /// The columns of its tables, after the first.
    pub parameters: Vec<&'static str>,
    /// No two are equal. The results need not use all of them.
    pub lines: Vec<Line>,
    /// For a link, the value and the slope. For a pick, what it picks.
    pub results: Vec<Symbol>,
}

thread_local! {
    static TAPE: RefCell<Vec<Line>> = const { RefCell::new(Vec::new()) };
}

impl Formula {
    pub(super) fn record(
        name: &str,
        purpose: &'static str,
        parameters: Vec<&'static str>,
        results: impl FnOnce() -> Vec<Symbol>,
    ) -> Self {
        let results = results();
        Self {
            name: name.to_lowercase(),
            purpose,
            parameters,
            lines: TAPE.take(),
            results,
        }
    }
}

pub(super) fn line(operator: &'static str, operands: &[Symbol]) -> Symbol {
    match (operator, operands) {
        ("*", &[Symbol::Number(1.0), other] | &[other, Symbol::Number(1.0)]) => return other,
        ("*", &[Symbol::Number(a), Symbol::Number(b)]) => return Symbol::Number(a * b),
        _ => {}
    }
    let line = (operator, operands.to_vec());
    Symbol::Line(TAPE.with_borrow_mut(|tape| {
        tape.iter().position(|own| *own == line).unwrap_or_else(|| {
            tape.push(line);
            tape.len() - 1
        })
    }))
}

macro_rules! operators {
    ($($operator:ident $method:ident $sign:literal),*) => {$(
        impl $operator for Symbol {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                line($sign, &[self, other])
            }
        }
    )*};
}
operators!(Add add "+", Sub sub "-", Mul mul "*", Div div "/", BitAnd bitand "and", BitOr bitor "or");

impl Real for Symbol {
    type Test = Self;

    fn of(constant: f64) -> Self {
        Self::Number(constant)
    }
    fn parameter(name: &'static str, _: f64) -> Self {
        Self::Name(name)
    }
    fn is_below(self, other: Self) -> Self {
        line("<", &[self, other])
    }
    fn is_at_most(self, other: Self) -> Self {
        line("<=", &[self, other])
    }
    fn select(test: Self, if_true: Self, if_false: Self) -> Self {
        line("where", &[test, if_true, if_false])
    }
    fn unless(self, is_unused: Self, safe: f64) -> Self {
        Self::select(is_unused, Self::Number(safe), self)
    }
    fn ln(self) -> Self {
        line("log", &[self])
    }
    fn ln_1p(self) -> Self {
        line("log1p", &[self])
    }
    fn exp(self) -> Self {
        line("exp", &[self])
    }
    fn inverse_root(self) -> Self {
        Self::Number(1.0) / line("sqrt", &[self])
    }
}
