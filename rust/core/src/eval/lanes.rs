//! Arithmetic on a tile: one number for each of the few points that are evaluated together.

use pulp::{Simd, bytemuck};

/// A shape of tile. All shapes on one instruction set round alike.
pub trait Lanes: Copy {
    /// One number per point.
    type Tile: Copy;
    /// Points per tile.
    const WIDTH: usize = size_of::<Self::Tile>() / size_of::<f64>();

    fn splat(self, value: f64) -> Self::Tile;
    fn add(self, a: Self::Tile, b: Self::Tile) -> Self::Tile;
    fn sub(self, a: Self::Tile, b: Self::Tile) -> Self::Tile;
    fn mul(self, a: Self::Tile, b: Self::Tile) -> Self::Tile;
    /// `a * b + c`, fused where the instruction set has that.
    fn mul_add(self, a: Self::Tile, b: Self::Tile, c: Self::Tile) -> Self::Tile;
    /// Numbers as whole tiles.
    fn tiles(self, numbers: &mut [f64]) -> &mut [Self::Tile];
    /// The numbers of some tiles.
    fn numbers(self, tiles: &mut [Self::Tile]) -> &mut [f64];

    /// The numbers of one tile.
    #[inline(always)]
    fn each(self, tile: &mut Self::Tile) -> &mut [f64] {
        self.numbers(std::slice::from_mut(tile))
    }
}

/// Tiles of `V` vector registers.
#[derive(Clone, Copy)]
pub struct Vectors<S, const V: usize>(pub S);

macro_rules! on_each_vector {
    ($name:ident, $operation:ident, $first:ident $(, $other:ident)*) => {
        #[inline(always)]
        fn $name(self, mut $first: Self::Tile $(, $other: Self::Tile)*) -> Self::Tile {
            for v in 0..V {
                $first[v] = self.0.$operation($first[v] $(, $other[v])*);
            }
            $first
        }
    };
}

impl<S: Simd, const V: usize> Lanes for Vectors<S, V> {
    type Tile = [S::f64s; V];

    on_each_vector!(add, add_f64s, a, b);
    on_each_vector!(sub, sub_f64s, a, b);
    on_each_vector!(mul, mul_f64s, a, b);
    on_each_vector!(mul_add, mul_add_e_f64s, a, b, c);

    #[inline(always)]
    fn splat(self, value: f64) -> Self::Tile {
        [self.0.splat_f64s(value); V]
    }

    #[inline(always)]
    fn tiles(self, numbers: &mut [f64]) -> &mut [Self::Tile] {
        S::as_mut_simd_f64s(numbers).0.as_chunks_mut().0
    }

    #[inline(always)]
    fn numbers(self, tiles: &mut [Self::Tile]) -> &mut [f64] {
        bytemuck::cast_slice_mut(tiles.as_flattened_mut())
    }
}

/// Tiles of one point, which leave the compiler free to fill vectors with a panel's rows.
#[derive(Clone, Copy)]
pub struct Single<S>(pub S);

impl<S: Simd> Lanes for Single<S> {
    type Tile = f64;

    #[inline(always)]
    fn splat(self, value: f64) -> f64 {
        value
    }

    #[inline(always)]
    fn add(self, a: f64, b: f64) -> f64 {
        a + b
    }

    #[inline(always)]
    fn sub(self, a: f64, b: f64) -> f64 {
        a - b
    }

    #[inline(always)]
    fn mul(self, a: f64, b: f64) -> f64 {
        a * b
    }

    #[inline(always)]
    fn mul_add(self, a: f64, b: f64, c: f64) -> f64 {
        // Every vector set fuses, and the scalar one does not.
        if S::F64_LANES > 1 {
            a.mul_add(b, c)
        } else {
            a * b + c
        }
    }

    #[inline(always)]
    fn tiles(self, numbers: &mut [f64]) -> &mut [f64] {
        numbers
    }

    #[inline(always)]
    fn numbers(self, tiles: &mut [f64]) -> &mut [f64] {
        tiles
    }
}
