//! Adaptive sparse-grid interpolation with fast evaluation.
//!
//! The modules are layers, and each uses only those before it:
//!
//! `base` → [`nodes`], [`index`] → [`input`] → [`polynomial`] → [`eval`], [`statistics`] →
//! [`assess`] → [`adapt`] → [`expand`], [`learn`] → [`compress`], `answers`, `export`

#![warn(missing_docs)]

pub mod adapt;
#[doc(hidden)]
pub mod answers;
pub mod assess;
mod base;
pub mod compress;
pub mod eval;
pub mod expand;
#[doc(hidden)]
pub mod export;
pub mod index;
pub mod input;
pub mod learn;
pub mod nodes;
pub mod polynomial;
mod released;
pub mod statistics;

pub use assess::{OutputScales, decay, fill};
pub use base::{Error, Parameters, Result, interrupt, limits, memory, parallel};
pub use polynomial::{Approximation, Axis, Grid, Interpolant};
