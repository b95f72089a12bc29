//! The inner loops: passes over a program's panels, at one tile of points.

use super::lanes::Lanes;
use super::panels::ROWS;
use super::program::Program;

/// Rows `first..first + R` of a panel times its tails, for `P` passes. The sums stay in registers.
#[inline(always)]
fn row_sums<L: Lanes, const R: usize, const P: usize>(
    lanes: L,
    first: usize,
    tails: &[u32],
    surpluses: [&[[f64; ROWS]]; P],
    factors: &[L::Tile],
) -> [[L::Tile; R]; P] {
    let mut sums = [[lanes.splat(0.0); R]; P];
    for (column, &tail) in tails.iter().enumerate() {
        let tail = factors[tail as usize];
        for (sums, surpluses) in sums.iter_mut().zip(surpluses) {
            for (sum, &surplus) in sums.iter_mut().zip(&surpluses[column][first..first + R]) {
                *sum = lanes.mul_add(lanes.splat(surplus), tail, *sum);
            }
        }
    }
    sums
}

/// `Σ head · (Σ surplus · tail)` over all panels, for each row of `P` passes from `first` on.
#[inline(always)]
pub fn totals<L: Lanes, const P: usize>(
    lanes: L,
    program: &Program,
    first: usize,
    factors: &[L::Tile],
) -> [[L::Tile; ROWS]; P] {
    let mut totals = [[lanes.splat(0.0); ROWS]; P];
    let passes: [_; P] = std::array::from_fn(|pass| program.surpluses(first + pass));
    for (heads, columns) in program.panels() {
        let tails = &program.tails[columns.clone()];
        let surpluses = std::array::from_fn(|pass| &passes[pass][columns.clone()]);
        let sums = row_sums::<L, ROWS, P>(lanes, 0, tails, surpluses, factors);
        for (totals, sums) in totals.iter_mut().zip(&sums) {
            for row in 0..ROWS {
                totals[row] = lanes.mul_add(factors[heads[row] as usize], sums[row], totals[row]);
            }
        }
    }
    totals
}

/// The [`totals`] of rows `first..first + R` of one pass. Also adds their sum's derivative by
/// each factor to that factor's adjoint.
#[inline(always)]
pub fn totals_and_adjoints<L: Lanes, const R: usize>(
    lanes: L,
    program: &Program,
    (pass, first): (usize, usize),
    factors: &[L::Tile],
    adjoints: &mut [L::Tile],
) -> [L::Tile; R] {
    let mut totals = [lanes.splat(0.0); R];
    let surpluses = program.surpluses(pass);
    for (slots, columns) in program.panels() {
        let (tails, surpluses) = (&program.tails[columns.clone()], &surpluses[columns]);
        let [sums] = row_sums::<L, R, 1>(lanes, first, tails, [surpluses], factors);
        let mut heads = [lanes.splat(0.0); R];
        for row in 0..R {
            let slot = slots[row] as usize;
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
pub fn sum_rows<L: Lanes>(lanes: L, totals: &[L::Tile; ROWS]) -> L::Tile {
    let mut sum = totals[0];
    for &total in &totals[1..] {
        sum = lanes.add(sum, total);
    }
    sum
}
