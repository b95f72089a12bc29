//! Continuous inputs that a table holds at a few levels. No left-out run tests what lies between.

use super::gaps::moved;
use super::uncertainty::{Shape, Term};
use crate::Result;
use crate::base::add_scaled;
use crate::base::dense::Matrix;
use crate::base::reduce::{rms, sorted};
use crate::input::Input;
use crate::learn::model::regression::Regression;
use crate::learn::varying::Varying;

/// The most inputs that are looked at, and the most levels of each.
const MOST_INPUTS: usize = 16;
const MOST_LEVELS: usize = 50;
/// So few levels cannot show where a break is, and are worth a warning.
const FEW_LEVELS: usize = 9;

/// Each such input, with its rising levels in the canonical coordinate.
#[derive(Debug)]
pub(in crate::learn) struct Levels(Vec<(usize, Vec<f64>)>);

impl Levels {
    /// Of the inputs whose values repeat at the canonical `points`.
    pub fn of(inputs: &[Input], points: &Matrix) -> Self {
        let levels = |k: usize| {
            let mut values = sorted(points.column(k));
            values.dedup_by(|a, b| inputs[k].to_user(*a) <= inputs[k].to_user(*b));
            (2..=MOST_LEVELS.min(points.rows() / 2))
                .contains(&values.len())
                .then_some((k, values))
        };
        let continuous = (0..inputs.len()).filter(|&k| !inputs[k].is_discrete());
        Self(continuous.filter_map(levels).take(MOST_INPUTS).collect())
    }

    pub fn count(&self, input: usize) -> Option<usize> {
        self.0
            .iter()
            .find(|own| own.0 == input)
            .map(|own| own.1.len())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The inputs that have only a few.
    pub fn sparse(&self) -> impl Iterator<Item = usize> {
        self.0
            .iter()
            .filter(|own| own.1.len() <= FEW_LEVELS)
            .map(|own| own.0)
    }

    /// For each input, how far the regression strays between two levels from a curve of lower degree
    /// through its own values at the nearest. Like the last term of a series, that stands for the
    /// next. It also holds any swing, which no run backs.
    pub(super) fn terms(&self, regression: &Regression, varying: &Varying) -> Result<Vec<Term>> {
        let term = |(input, levels): &(usize, Vec<f64>)| {
            let plane = regression.plane()?;
            let at = |t: f64| regression.at(&moved(&plane, *input, t)?);
            let at_levels = levels.iter().map(|&t| at(t)).collect::<Result<Vec<_>>>()?;
            let (width, mut sizes) = (
                4.min(levels.len() - 1),
                vec![0.0_f64; regression.links.len()],
            );
            for gap in 0..levels.len() - 1 {
                let first = gap
                    .saturating_sub((width - 1) / 2)
                    .min(levels.len() - width);
                let (middle, nodes) = (
                    0.6 * levels[gap] + 0.4 * levels[gap + 1],
                    first..first + width,
                );
                let mut misses = at(middle)?;
                for (j, size) in sizes.iter_mut().enumerate() {
                    for node in nodes.clone() {
                        let factor = |other: usize| {
                            (middle - levels[other]) / (levels[node] - levels[other])
                        };
                        let weight: f64 = nodes
                            .clone()
                            .filter(|&other| other != node)
                            .map(factor)
                            .product();
                        add_scaled(misses.column_mut(j), -weight, at_levels[node].column(j));
                    }
                    *size = size.max(rms(misses.column(j)));
                }
            }
            let levels = levels
                .iter()
                .map(|&t| varying.inputs[*input].to_user(t))
                .collect();
            Ok(Term {
                shape: Shape::Levels {
                    input: varying.positions[*input],
                    levels,
                },
                sizes,
            })
        };
        self.0.iter().map(term).collect()
    }
}

/// Whether each of the `points` differs from one centre in one input at most. Such runs cannot tell a
/// sum of the inputs' effects from a product.
pub(in crate::learn) fn are_sweeps(points: &Matrix) -> bool {
    let commonest = |k: usize| {
        let values = sorted(points.column(k));
        (values.chunk_by(|a, b| a == b).max_by_key(|same| same.len())).map_or(0.0, |same| same[0])
    };
    let centre = Vec::from_iter((0..points.columns()).map(commonest));
    let moved = |i: usize| {
        (0..centre.len())
            .filter(|&k| points[(i, k)] != centre[k])
            .count()
    };
    centre.len() > 1 && (0..points.rows()).all(|i| moved(i) <= 1)
}
