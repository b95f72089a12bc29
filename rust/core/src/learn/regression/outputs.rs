//! From the regression's targets back to the model's outputs.

use std::sync::Arc;

use super::hyper::Hyper;
use super::targets::{Extent, Source, Targets, scale_of};
use crate::learn::dense::{Matrix, product};
use crate::polynomial::{Mixing, OutputMap, Scale};
use crate::{Interpolant, Result, memory};

/// Output `j` is `scale.inverse(offset + gain × standard)`, where the *standard* outputs are the
/// targets themselves, or for a field their sum over the modes.
#[derive(Debug)]
pub(super) struct Outputs {
    /// One column per mode, for a field.
    shapes: Option<Matrix>,
    scales: Vec<Scale>,
    units: Vec<(f64, f64)>,
}

impl Outputs {
    pub fn new(source: Source, targets: &Targets, extents: &[Extent], hyper: &Hyper) -> Self {
        match source {
            Source::Outputs(_) => Self {
                shapes: None,
                scales: (0..extents.len())
                    .map(|j| scale_of(hyper, extents, j))
                    .collect(),
                units: targets.units.clone(),
            },
            Source::Field(modes) => Self {
                shapes: Some(modes.shapes),
                scales: vec![Scale::Identity; extents.len()],
                units: extents
                    .iter()
                    .map(|extent| (extent.middle(), extent.half()))
                    .collect(),
            },
        }
    }

    pub fn len(&self) -> usize {
        self.units.len()
    }

    /// Whether no output has a scale.
    pub fn is_plain(&self) -> bool {
        self.scales.iter().all(|scale| *scale == Scale::Identity)
    }

    pub fn is_field(&self) -> bool {
        self.shapes.is_some()
    }

    /// The standard outputs of some rows of targets.
    pub fn standard(&self, targets: &Matrix) -> Result<Matrix> {
        match &self.shapes {
            Some(shapes) => product(targets.view(), shapes.view().transpose()),
            None => targets.try_clone(),
        }
    }

    /// Output `j` in the user's units.
    pub fn value(&self, j: usize, standard: f64) -> f64 {
        self.scales[j].inverse(self.units[j].0 + self.units[j].1 * standard)
    }

    /// The standard output for a `value` in the user's units.
    pub fn standardize(&self, j: usize, value: f64) -> f64 {
        match self.units[j] {
            (_, 0.0) => 0.0,
            (offset, gain) => (self.scales[j].value(value) - offset) / gain,
        }
    }

    /// The size in the user's units of a small error of 1 in a standard output.
    pub fn magnification(&self, j: usize, standard: f64) -> f64 {
        (self.units[j].1 / self.scales[j].slope(self.value(j, standard))).abs()
    }

    /// How far a value lies beyond where its scale turns straight. That much is guesswork.
    pub fn overshoot(&self, j: usize, value: f64) -> f64 {
        let Scale::Power {
            origin, unit, ends, ..
        } = self.scales[j]
        else {
            return 0.0;
        };
        let u = (value - origin) / unit;
        ((u - u.clamp(ends.0, ends.1)) * unit).abs()
    }

    /// The last two links of an approximation, from a polynomial for the targets.
    pub fn attach(&self, polynomial: Arc<Interpolant>) -> Result<(Arc<Interpolant>, OutputMap)> {
        if let Some(shapes) = &self.shapes {
            let rows = Matrix::from_fn(shapes.columns() + 1, self.len(), |row, j| match row {
                0 => self.units[j].0,
                _ => self.units[j].1 * shapes[(j, row - 1)],
            })?;
            let mixing = Mixing::new(rows.to_table()?, self.len())?;
            return Ok((polynomial, OutputMap::new(Some(mixing), Vec::new())));
        }
        let mut surpluses = memory::copied(polynomial.surpluses())?;
        for (place, (surplus, (offset, gain))) in surpluses
            .iter_mut()
            .zip(self.units.iter().cycle())
            .enumerate()
        {
            *surplus = gain * *surplus + if place < self.len() { *offset } else { 0.0 };
        }
        let polynomial = Interpolant::from_surpluses(Arc::clone(polynomial.grid()), surpluses)?;
        Ok((
            Arc::new(polynomial),
            OutputMap::new(None, self.scales.clone()),
        ))
    }
}
