//! A scrambled Sobol' sequence in any number of dimensions, with no table of direction numbers.
//!
//! Each dimension takes the next irreducible polynomial over GF(2), which is all that the
//! sequence's evenness needs, and fixed pseudo-random initial numbers. A random linear scramble
//! and a digital shift then make each point uniform on the cube.

use crate::interrupt::Pacer;
use crate::{Result, memory};

/// The sequence has `2^DIGITS` points.
pub(crate) const DIGITS: usize = 32;

pub(crate) struct Sobol {
    /// The scrambled direction numbers: a row per bit of a point's index, a column per dimension.
    directions: Vec<u64>,
    shifts: Vec<u64>,
}

impl Sobol {
    pub(crate) fn new(dimensions: usize, seed: u64) -> Result<Self> {
        let mut directions = memory::filled(0, DIGITS * dimensions)?;
        let mut shifts = Vec::with_capacity(dimensions);
        let (mut fixed, mut random) = (SplitMix(0), SplitMix::seeded(seed));
        let mut polynomials = Vec::new();
        let mut pacer = Pacer::default();
        for dimension in 0..dimensions {
            pacer.advance(4096)?;
            let polynomial = next_irreducible(&polynomials);
            polynomials.push(polynomial);
            // The linear scramble: a random unit lower triangular matrix over GF(2), by columns.
            let scramble: [u64; DIGITS] = std::array::from_fn(|j| (random.next() | 1 << 63) >> j);
            for (digit, plain) in direction_numbers(polynomial, &mut fixed).iter().enumerate() {
                let used = (0..=digit).filter(|j| plain >> (63 - j) & 1 == 1);
                directions[digit * dimensions + dimension] = used.fold(0, |x, j| x ^ scramble[j]);
            }
            shifts.push(random.next());
        }
        Ok(Self { directions, shifts })
    }

    /// The sequence of these `dimensions` of this one, which may repeat.
    pub(crate) fn select(&self, dimensions: &[usize]) -> Result<Self> {
        let mut directions = memory::with_capacity(DIGITS * dimensions.len())?;
        for row in self.directions.chunks_exact(self.shifts.len()) {
            directions.extend(dimensions.iter().map(|&k| row[k]));
        }
        let shifts = dimensions.iter().map(|&k| self.shifts[k]).collect();
        Ok(Self { directions, shifts })
    }

    /// Fills `points`, row by row, with the points from number `start` on. No coordinate is 0 or 1.
    pub(crate) fn fill(&self, start: u64, points: &mut [f64]) -> Result<()> {
        let dimensions = self.shifts.len();
        let flip = |state: &mut [u64], digit: usize| {
            let directions = &self.directions[digit % DIGITS * dimensions..];
            state.iter_mut().zip(directions).for_each(|(x, v)| *x ^= v);
        };
        // In Gray-code order, neighbours differ in one digit.
        let mut state = self.shifts.clone();
        for digit in (0..DIGITS).filter(|digit| (start ^ start >> 1) >> digit & 1 == 1) {
            flip(&mut state, digit);
        }
        let mut pacer = Pacer::default();
        for (number, point) in (start..).zip(points.chunks_exact_mut(dimensions)) {
            pacer.advance(dimensions)?;
            for (coordinate, bits) in point.iter_mut().zip(&state) {
                *coordinate = uniform(*bits);
            }
            flip(&mut state, number.trailing_ones() as usize);
        }
        Ok(())
    }

    /// One dimension of the points that [`fill`](Self::fill) gives.
    #[inline(always)]
    pub(crate) fn fill_column(&self, dimension: usize, start: u64, column: &mut [f64]) {
        let direction =
            |digit: u32| self.directions[digit as usize % DIGITS * self.shifts.len() + dimension];
        let (mut state, mut digits) = (self.shifts[dimension], start ^ start >> 1);
        while digits != 0 {
            state ^= direction(digits.trailing_zeros());
            digits &= digits - 1;
        }
        // Go one by one up to an index that is a multiple of 8. In Gray-code order, each block of 8
        // from there is its first point XOR the same 8 offsets, which vectorises.
        let (head, rest) =
            column.split_at_mut(column.len().min((start.wrapping_neg() % 8) as usize));
        let mut number = start;
        for coordinate in head {
            *coordinate = uniform(state);
            state ^= direction(number.trailing_ones());
            number += 1;
        }
        let [a, b, c] = [0, 1, 2].map(direction);
        let within = [0, a, a ^ b, b, b ^ c, a ^ b ^ c, a ^ c, c];
        let (groups, tail) = rest.as_chunks_mut::<8>();
        for group in groups {
            for (coordinate, change) in group.iter_mut().zip(within) {
                *coordinate = uniform(state ^ change);
            }
            state ^= c ^ direction((number + 7).trailing_ones());
            number += 8;
        }
        for (coordinate, change) in tail.iter_mut().zip(within) {
            *coordinate = uniform(state ^ change);
        }
    }
}

/// `(k + ½) / 2^52`, where `k` is the leading 52 bits. So it is never 0 or 1.
#[inline(always)]
pub(crate) fn uniform(bits: u64) -> f64 {
    f64::from_bits(bits >> 12 | 1_f64.to_bits()) - (1.0 - f64::EPSILON / 2.0)
}

/// The irreducible polynomial after all the `smaller` ones, with bit `j` for the power `j`.
fn next_irreducible(smaller: &[u32]) -> u32 {
    let divides = |factor: u32, mut rest: u32| {
        while rest != 0 && rest.ilog2() >= factor.ilog2() {
            rest ^= factor << (rest.ilog2() - factor.ilog2());
        }
        rest == 0
    };
    let mut candidate = smaller.last().map_or(2, |last| last + 1);
    while smaller
        .iter()
        .take_while(|factor| 2 * factor.ilog2() <= candidate.ilog2())
        .any(|&factor| divides(factor, candidate))
    {
        candidate += 1;
    }
    candidate
}

/// Sobol's recurrence, as binary fractions. The polynomial `x` gives the van der Corput sequence.
fn direction_numbers(polynomial: u32, random: &mut SplitMix) -> [u64; DIGITS] {
    let degree = polynomial.ilog2() as usize;
    let mut numbers = [0; DIGITS];
    for j in 0..DIGITS {
        numbers[j] = match j.checked_sub(degree) {
            None => (random.next() | 1) << (63 - j),
            Some(oldest) => (0..degree)
                .filter(|power| polynomial >> power & 1 == 1)
                .fold(numbers[oldest] >> degree, |x, power| {
                    x ^ numbers[oldest + power]
                }),
        };
    }
    numbers
}

/// The SplitMix64 generator, spelled out so that a seed gives the same points in every release.
pub(crate) struct SplitMix(pub(crate) u64);

impl SplitMix {
    /// The `seed` is mixed first, so that neighbouring ones give unrelated numbers.
    pub(crate) fn seeded(seed: u64) -> Self {
        Self(Self(seed).next())
    }

    #[inline]
    pub(crate) fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ z >> 31
    }
}
