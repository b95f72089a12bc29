//! Arithmetic on a tile: one number for each of a few points, held in `V` vector registers.

use pulp::{Simd, bytemuck};

/// One number per point of a tile.
pub type Tile<S, const V: usize> = [<S as Simd>::f64s; V];

/// The operations on tiles of `V` vectors.
#[derive(Clone, Copy)]
pub struct Lanes<S, const V: usize>(pub S);

macro_rules! lanewise {
    ($name:ident, $operation:ident, $first:ident $(, $other:ident)*) => {
        #[inline(always)]
        pub fn $name(self, mut $first: Tile<S, V> $(, $other: Tile<S, V>)*) -> Tile<S, V> {
            for v in 0..V {
                $first[v] = self.0.$operation($first[v] $(, $other[v])*);
            }
            $first
        }
    };
}

impl<S: Simd, const V: usize> Lanes<S, V> {
    /// Points per tile.
    pub const WIDTH: usize = V * S::F64_LANES;

    lanewise!(add, add_f64s, a, b);
    lanewise!(sub, sub_f64s, a, b);
    lanewise!(mul, mul_f64s, a, b);
    // `a * b + c`, fused where the hardware can.
    lanewise!(mul_add, mul_add_e_f64s, a, b, c);

    #[inline(always)]
    pub fn splat(self, value: f64) -> Tile<S, V> {
        [self.0.splat_f64s(value); V]
    }

    /// The numbers as whole tiles.
    #[inline(always)]
    pub fn tiles(self, numbers: &mut [f64]) -> &mut [Tile<S, V>] {
        S::as_mut_simd_f64s(numbers).0.as_chunks_mut().0
    }

    /// The numbers of some tiles.
    #[inline(always)]
    pub fn numbers(self, tiles: &mut [Tile<S, V>]) -> &mut [f64] {
        bytemuck::cast_slice_mut(tiles.as_flattened_mut())
    }

    /// The numbers of one tile.
    #[inline(always)]
    pub fn each(self, tile: &mut Tile<S, V>) -> &mut [f64] {
        bytemuck::cast_slice_mut(tile)
    }
}
