//! The sparse least-squares problem behind the decay fit.
//!
//! It has two unknowns per input and is often rank deficient. Dense factorisation would cost the
//! cube of the number of inputs, so the normal equations stay sparse and are solved iteratively.

use hashbrown::HashMap;

use crate::index::{Entry, LowerSet};
use crate::interrupt::Pacer;
use crate::{Error, Result, memory};

/// The weight of the guess that the constant term has the size of the spread. It only matters
/// where the data leave `C` open.
const GUESS_WEIGHT: f64 = 1e-7;
/// Relative to the diagonal; picks the smallest solution of a rank-deficient problem.
const RIDGE: f64 = 1e-13;
const TOLERANCE: f64 = 1e-13;

type Pair = [f64; 2];
type Block = [Pair; 2];

/// The sums of products of the columns 1, `ν[k]` and `ln(ν[k] + 1)`, in 2 × 2 blocks. Block row
/// `k` belongs to input `k`, and the last one to the constant.
pub(super) struct NormalEquations {
    diagonal: Vec<Block>,
    off_diagonal: Vec<(usize, usize, Block)>,
    right: Vec<Pair>,
    /// The lowest and highest degree of each input among the rows.
    degrees: Vec<(usize, usize)>,
}

impl NormalEquations {
    pub(super) fn new<'a>(
        set: &LowerSet,
        rows: impl Iterator<Item = (&'a [Entry], f64)>,
    ) -> Result<Self> {
        let inputs = set.inputs();
        let top = set.max_degrees().iter().copied().max().unwrap_or(0);
        let columns: Vec<Pair> = (0..=top).map(|j| [j as f64, (j as f64).ln_1p()]).collect();
        let mut diagonal = vec![Block::default(); inputs + 1];
        let mut with_constant = vec![Block::default(); inputs];
        let mut between: HashMap<u32, Block> = HashMap::new();
        let mut right = vec![Pair::default(); inputs + 1];
        let mut degrees = vec![(usize::MAX, 0); inputs];
        let mut pacer = Pacer::default();
        diagonal[inputs][0][0] = GUESS_WEIGHT;
        for (index, target) in rows {
            pacer.advance(index.len() * index.len())?;
            (between.try_reserve(index.len() * index.len()))
                .map_err(|_| Error::Memory(2 * between.len() * size_of::<Block>()))?;
            diagonal[inputs][0][0] += 1.0;
            right[inputs][0] += target;
            for (position, entry) in index.iter().enumerate() {
                let (input, column) = (entry.input(), columns[entry.degree()]);
                let (low, high) = degrees[input];
                degrees[input] = (low.min(entry.degree()), high.max(entry.degree()));
                add_outer(&mut diagonal[input], column, column);
                add_outer(&mut with_constant[input], column, [1.0, 0.0]);
                right[input] = [0, 1].map(|i| right[input][i] + target * column[i]);
                for other in &index[..position] {
                    let block = between
                        .entry((input << 16 | other.input()) as u32)
                        .or_default();
                    add_outer(block, column, columns[other.degree()]);
                }
            }
        }
        let between = between
            .into_iter()
            .map(|(key, block)| (key as usize >> 16, key as usize & 0xffff, block));
        let with_constant = with_constant
            .into_iter()
            .enumerate()
            .map(|(input, block)| (input, inputs, block));
        let mut off_diagonal = memory::with_capacity(between.len() + inputs)?;
        off_diagonal.extend(between.chain(with_constant));
        // The map's order is random, and rounding must not be.
        off_diagonal.sort_unstable_by_key(|&(row, column, _)| (row, column));
        Ok(Self {
            diagonal,
            off_diagonal,
            right,
            degrees,
        })
    }

    /// The constant, and `[α, β]` of each input that has data, by conjugate gradients.
    /// β stays 0 unless `curved`, and where a single degree cannot tell it from α.
    pub(super) fn solve(&self, curved: bool) -> Result<(f64, Vec<Option<Pair>>)> {
        let fits_beta = self
            .degrees
            .iter()
            .map(|(low, high)| curved && low < high)
            .chain([false]);
        let inverses: Vec<Block> = self.diagonal.iter().zip(fits_beta).map(invert).collect();
        let precondition = |residual: &[Pair]| -> Vec<Pair> {
            inverses
                .iter()
                .zip(residual)
                .map(|(block, &pair)| apply(block, pair))
                .collect()
        };

        let mut solution = vec![Pair::default(); self.right.len()];
        let mut residual = self.right.clone();
        let mut direction = precondition(&residual);
        let mut size = dot(&residual, &direction);
        let goal = TOLERANCE * TOLERANCE * size;
        let mut pacer = Pacer::default();
        for _ in 0..(8 * solution.len()).clamp(50, 1000) {
            pacer.advance(self.off_diagonal.len())?;
            let image = self.multiply(&direction);
            let curvature = dot(&direction, &image);
            if size <= goal || curvature <= 0.0 {
                break;
            }
            add_scaled(&mut solution, size / curvature, &direction);
            add_scaled(&mut residual, -size / curvature, &image);
            let mut next = precondition(&residual);
            let next_size = dot(&residual, &next);
            add_scaled(&mut next, next_size / size, &direction);
            (direction, size) = (next, next_size);
        }
        let rates = solution.iter().zip(&self.degrees);
        let rates = rates
            .map(|(&pair, &(_, high))| (high > 0).then_some(pair))
            .collect();
        Ok((solution[self.degrees.len()][0], rates))
    }

    fn multiply(&self, vector: &[Pair]) -> Vec<Pair> {
        let own = |(block, &pair): (&Block, &Pair)| apply(block, pair).map(|x| x * (1.0 + RIDGE));
        let mut image: Vec<Pair> = self.diagonal.iter().zip(vector).map(own).collect();
        for &(row, column, [[a, b], [c, d]]) in &self.off_diagonal {
            add_scaled(
                &mut image[row..=row],
                1.0,
                &[apply(&[[a, b], [c, d]], vector[column])],
            );
            add_scaled(
                &mut image[column..=column],
                1.0,
                &[apply(&[[a, c], [b, d]], vector[row])],
            );
        }
        image
    }
}

/// The inverse of a diagonal block, with zeros for the unknowns that are held at 0.
fn invert((&[[a, b], [_, d]], fits_beta): (&Block, bool)) -> Block {
    let determinant = a * d - b * b;
    if fits_beta && determinant > 0.0 {
        [[d, -b], [-b, a]].map(|row| row.map(|x| x / determinant))
    } else {
        [[if a > 0.0 { 1.0 / a } else { 0.0 }, 0.0], [0.0; 2]]
    }
}

fn apply(block: &Block, [x, y]: Pair) -> Pair {
    block.map(|[a, b]| a * x + b * y)
}

fn add_outer(block: &mut Block, left: Pair, right: Pair) {
    *block = [0, 1].map(|i| [0, 1].map(|j| block[i][j] + left[i] * right[j]));
}

fn dot(left: &[Pair], right: &[Pair]) -> f64 {
    left.as_flattened()
        .iter()
        .zip(right.as_flattened())
        .map(|(a, b)| a * b)
        .sum()
}

fn add_scaled(target: &mut [Pair], factor: f64, source: &[Pair]) {
    crate::base::add_scaled(target.as_flattened_mut(), factor, source.as_flattened());
}
