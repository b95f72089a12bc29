//! The inner loops: passes over a program's panels of `H` rows, at one tile of points.

use super::lanes::Lanes;
use super::panels::ROWS;
use super::program::Program;
use super::table::Factor;

/// A filled table that is long enough for every slot in a program's heads and tails.
#[derive(Clone, Copy)]
struct Factors<'a, T>(&'a [T]);

impl<'a, T: Copy> Factors<'a, T> {
    #[inline(always)]
    fn new(program: &Program, table: &'a [T]) -> Self {
        Self(&table[..=program.last_slot])
    }

    /// `slot` must be one of that program's heads or tails.
    #[inline(always)]
    fn at(self, slot: u32) -> T {
        debug_assert!((slot as usize) < self.0.len());
        // SAFETY: this file passes only slots of the program given to `new`, and `last_slot` is
        // the largest of them. The check would cost small surrogates 5% of their time.
        unsafe { *self.0.get_unchecked(slot as usize) }
    }
}

/// Rows `first..first + R` of a panel times its tails, for `P` passes. The sums stay in registers.
///
/// The first column's tail is 1, so the sums start from it for free.
#[inline(always)]
fn row_sums<L: Lanes, const H: usize, const R: usize, const P: usize>(
    lanes: L,
    first: usize,
    tails: &[u32],
    surpluses: [&[[L::Real; H]]; P],
    factors: Factors<L::Tile>,
) -> [[L::Tile; R]; P] {
    let mut sums = [[lanes.constant(0.0); R]; P];
    for (sums, surpluses) in sums.iter_mut().zip(surpluses) {
        for (sum, &surplus) in sums.iter_mut().zip(&surpluses[0][first..first + R]) {
            *sum = lanes.splat(surplus);
        }
    }
    for column in 1..tails.len() {
        let tail = factors.at(tails[column]);
        for (sums, surpluses) in sums.iter_mut().zip(surpluses) {
            for (sum, &surplus) in sums.iter_mut().zip(&surpluses[column][first..first + R]) {
                *sum = lanes.mul_add(lanes.splat(surplus), tail, *sum);
            }
        }
    }
    sums
}

#[inline(always)]
fn head_value<L: Lanes>(lanes: L, factors: Factors<L::Tile>, [first, second]: Factor) -> L::Tile {
    match second {
        0 => factors.at(first),
        _ => lanes.mul(factors.at(first), factors.at(second)),
    }
}

/// Adds `Σ head · sum` over a panel's `R` rows to `T` totals: one for all rows, or one for each.
#[inline(always)]
fn gather<L: Lanes, const R: usize, const T: usize>(
    lanes: L,
    totals: &mut [L::Tile; T],
    (heads, factors): (&[Factor; ROWS], Factors<L::Tile>),
    sums: &[L::Tile; R],
) {
    for row in 0..R {
        let (head, total) = if T == R {
            (heads[0], row)
        } else {
            (heads[row], 0)
        };
        totals[total] = lanes.mul_add(head_value(lanes, factors, head), sums[row], totals[total]);
    }
}

/// `Σ head · (Σ surplus · tail)` over all panels: `T` outputs for each of `P` passes from `first` on.
#[inline(always)]
pub fn totals<L: Lanes, const H: usize, const T: usize, const P: usize>(
    lanes: L,
    program: &Program,
    first: usize,
    factors: &[L::Tile],
) -> [[L::Tile; T]; P] {
    let factors = Factors::new(program, factors);
    let mut totals = [[lanes.constant(0.0); T]; P];
    let (mut later_tails, mut later) = (&program.tails[..], [&[][..]; P]);
    for (pass, surpluses) in (first..).zip(&mut later) {
        *surpluses = program.surpluses(pass);
    }
    for panel in &program.panels {
        let (tails, mut surpluses);
        (tails, later_tails) = later_tails.split_at(panel.columns as usize);
        surpluses = later;
        for (surpluses, later) in surpluses.iter_mut().zip(&mut later) {
            (*surpluses, *later) = later.split_at(tails.len());
        }
        let sums = row_sums::<L, H, H, P>(lanes, 0, tails, surpluses, factors);
        for (totals, sums) in totals.iter_mut().zip(&sums) {
            gather(lanes, totals, (&panel.heads, factors), sums);
        }
    }
    totals
}

/// The output that rows `first..first + R` of one pass make, to the bit as in [`totals`]. Also adds
/// its derivative by each factor to that factor's adjoint.
#[inline(always)]
pub fn total_and_adjoints<L: Lanes, const H: usize, const R: usize>(
    lanes: L,
    program: &Program,
    (pass, first): (usize, usize),
    factors: &[L::Tile],
    adjoints: &mut [L::Tile],
) -> L::Tile {
    let factors = Factors::new(program, factors);
    let mut total = [lanes.constant(0.0)];
    let (mut later_tails, mut later) = (&program.tails[..], program.surpluses(pass));
    for panel in &program.panels {
        let (tails, surpluses);
        (tails, later_tails) = later_tails.split_at(panel.columns as usize);
        (surpluses, later) = later.split_at(tails.len());
        let [sums] = row_sums::<L, H, R, 1>(lanes, first, tails, [surpluses], factors);
        gather(lanes, &mut total, (&panel.heads, factors), &sums);
        let mut heads = [lanes.constant(0.0); R];
        for row in 0..R {
            heads[row] = head_value(lanes, factors, panel.heads[row]);
            let [first, second] = panel.heads[row];
            let adjoint = &mut adjoints[first as usize];
            *adjoint = lanes.mul_add(sums[row], factors.at(second), *adjoint);
            if second != 0 {
                let adjoint = &mut adjoints[second as usize];
                *adjoint = lanes.mul_add(sums[row], factors.at(first), *adjoint);
            }
        }
        for (&tail, column) in tails[1..].iter().zip(&surpluses[1..]) {
            let mut adjoint = adjoints[tail as usize];
            for row in 0..R {
                adjoint = lanes.mul_add(lanes.splat(column[first + row]), heads[row], adjoint);
            }
            adjoints[tail as usize] = adjoint;
        }
    }
    total[0]
}
