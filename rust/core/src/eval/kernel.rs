//! The inner loops: one pass over a program's panels, at one tile of points.

use pulp::Simd;

use super::lanes::{Lanes, Tile};
use super::program::{Program, ROWS};

/// Rows `first..first + R` of a panel, times its tails. The sums stay in registers.
#[inline(always)]
fn row_sums<S: Simd, const V: usize, const R: usize>(
    lanes: Lanes<S, V>,
    first: usize,
    tails: &[u32],
    surpluses: &[[f64; ROWS]],
    factors: &[Tile<S, V>],
) -> [Tile<S, V>; R] {
    let mut sums = [lanes.splat(0.0); R];
    for (&tail, column) in tails.iter().zip(surpluses) {
        let tail = factors[tail as usize];
        for row in 0..R {
            sums[row] = lanes.mul_add(lanes.splat(column[first + row]), tail, sums[row]);
        }
    }
    sums
}

/// `Σ head · (Σ surplus · tail)` over all panels, for each row.
#[inline(always)]
pub fn totals<S: Simd, const V: usize>(
    lanes: Lanes<S, V>,
    program: &Program,
    pass: usize,
    factors: &[Tile<S, V>],
) -> [Tile<S, V>; ROWS] {
    let (tails, surpluses) = (&program.tails, program.surpluses(pass));
    let mut totals = [lanes.splat(0.0); ROWS];
    let mut end = 0;
    for panel in &program.panels {
        let start = end;
        end += panel.columns as usize;
        let (tails, surpluses) = (&tails[start..end], &surpluses[start..end]);
        let sums = row_sums::<S, V, ROWS>(lanes, 0, tails, surpluses, factors);
        for row in 0..ROWS {
            totals[row] = lanes.mul_add(factors[panel.heads[row] as usize], sums[row], totals[row]);
        }
    }
    totals
}

/// The [`totals`] of rows `first..first + R`. Also adds their sum's derivative by each factor to
/// that factor's adjoint.
#[inline(always)]
pub fn totals_and_adjoints<S: Simd, const V: usize, const R: usize>(
    lanes: Lanes<S, V>,
    program: &Program,
    pass: usize,
    first: usize,
    factors: &[Tile<S, V>],
    adjoints: &mut [Tile<S, V>],
) -> [Tile<S, V>; R] {
    let (tails, surpluses) = (&program.tails, program.surpluses(pass));
    let mut totals = [lanes.splat(0.0); R];
    let mut end = 0;
    for panel in &program.panels {
        let start = end;
        end += panel.columns as usize;
        let (tails, surpluses) = (&tails[start..end], &surpluses[start..end]);
        let sums = row_sums::<S, V, R>(lanes, first, tails, surpluses, factors);
        let mut heads = [lanes.splat(0.0); R];
        for row in 0..R {
            let slot = panel.heads[row] as usize;
            heads[row] = factors[slot];
            totals[row] = lanes.mul_add(heads[row], sums[row], totals[row]);
            adjoints[slot] = lanes.add(adjoints[slot], sums[row]);
        }
        for (&tail, column) in tails.iter().zip(surpluses) {
            let mut adjoint = adjoints[tail as usize];
            for row in 0..R {
                adjoint = lanes.mul_add(lanes.splat(column[first + row]), heads[row], adjoint);
            }
            adjoints[tail as usize] = adjoint;
        }
    }
    totals
}

/// The value of an output whose heads are spread over the rows.
#[inline(always)]
pub fn sum_rows<S: Simd, const V: usize>(
    lanes: Lanes<S, V>,
    totals: [Tile<S, V>; ROWS],
) -> Tile<S, V> {
    let mut sum = totals[0];
    for &total in &totals[1..] {
        sum = lanes.add(sum, total);
    }
    sum
}
