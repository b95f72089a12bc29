//! Arithmetic on a tile: one number for each of the few points that are evaluated together.

use std::marker::PhantomData;
use std::ops::{Add, Mul, Sub};

use pulp::Simd;
use pulp::bytemuck::{self, Pod};

/// The most points in a tile.
pub const MAX_WIDTH: usize = 64;

/// The type in which the kernels compute.
pub trait Real:
    Pod + Into<f64> + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
    /// One register of them.
    type Vector<S: Simd>: Pod;

    fn rounded(value: f64) -> Self;
    fn fused(self, factor: Self, addend: Self) -> Self;
    fn splat<S: Simd>(simd: S, value: Self) -> Self::Vector<S>;
    fn add_vectors<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn sub_vectors<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn mul_vectors<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn mul_add_vectors<S: Simd>(
        simd: S,
        a: Self::Vector<S>,
        b: Self::Vector<S>,
        c: Self::Vector<S>,
    ) -> Self::Vector<S>;
}

macro_rules! real {
    ($real:ty, $vector:ident, $splat:ident, $($name:ident = $operation:ident($($argument:ident),*)),*) => {
        impl Real for $real {
            type Vector<S: Simd> = S::$vector;

            #[inline(always)]
            fn rounded(value: f64) -> Self {
                value as $real
            }

            #[inline(always)]
            fn fused(self, factor: Self, addend: Self) -> Self {
                self.mul_add(factor, addend)
            }

            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$vector {
                simd.$splat(value)
            }

            $(#[inline(always)]
            fn $name<S: Simd>(simd: S, $($argument: S::$vector),*) -> S::$vector {
                simd.$operation($($argument),*)
            })*
        }
    };
}

real! {
    f64, f64s, splat_f64s,
    add_vectors = add_f64s(a, b), sub_vectors = sub_f64s(a, b), mul_vectors = mul_f64s(a, b),
    mul_add_vectors = mul_add_e_f64s(a, b, c)
}
real! {
    f32, f32s, splat_f32s,
    add_vectors = add_f32s(a, b), sub_vectors = sub_f32s(a, b), mul_vectors = mul_f32s(a, b),
    mul_add_vectors = mul_add_e_f32s(a, b, c)
}

/// A shape of tile. All shapes on one instruction set round alike.
pub trait Lanes: Copy {
    type Real: Real;
    /// One number per point.
    type Tile: Pod;
    /// Points per tile.
    const WIDTH: usize = size_of::<Self::Tile>() / size_of::<Self::Real>();

    fn splat(self, value: Self::Real) -> Self::Tile;
    fn add(self, a: Self::Tile, b: Self::Tile) -> Self::Tile;
    fn sub(self, a: Self::Tile, b: Self::Tile) -> Self::Tile;
    fn mul(self, a: Self::Tile, b: Self::Tile) -> Self::Tile;
    /// `a * b + c`, fused where the instruction set has that.
    fn mul_add(self, a: Self::Tile, b: Self::Tile, c: Self::Tile) -> Self::Tile;

    #[inline(always)]
    fn constant(self, value: f64) -> Self::Tile {
        self.splat(Self::Real::rounded(value))
    }

    /// The tile of the first `numbers`.
    #[inline(always)]
    fn read(self, numbers: &[f64]) -> Self::Tile {
        let mut tile: [Self::Tile; 1] = [bytemuck::Zeroable::zeroed()];
        let lanes: &mut [Self::Real] = bytemuck::cast_slice_mut(&mut tile);
        for (lane, &number) in lanes.iter_mut().zip(&numbers[..Self::WIDTH]) {
            *lane = Self::Real::rounded(number);
        }
        tile[0]
    }

    /// The numbers of a tile.
    #[inline(always)]
    fn each(self, tile: &Self::Tile) -> &[Self::Real] {
        bytemuck::cast_slice(std::slice::from_ref(tile))
    }

    /// How many `f64` hold `count` tiles.
    #[inline(always)]
    fn words(self, count: usize) -> usize {
        (count * size_of::<Self::Tile>()).div_ceil(size_of::<f64>())
    }
}

/// Tiles of `V` vector registers.
#[derive(Clone, Copy)]
pub struct Vectors<S, R, const V: usize>(pub S, pub PhantomData<R>);

macro_rules! on_each_vector {
    ($name:ident, $operation:ident, $first:ident $(, $other:ident)*) => {
        #[inline(always)]
        fn $name(self, mut $first: Self::Tile $(, $other: Self::Tile)*) -> Self::Tile {
            for v in 0..V {
                $first[v] = R::$operation(self.0, $first[v] $(, $other[v])*);
            }
            $first
        }
    };
}

impl<S: Simd, R: Real, const V: usize> Lanes for Vectors<S, R, V>
where
    [R::Vector<S>; V]: Pod,
{
    type Real = R;
    type Tile = [R::Vector<S>; V];

    on_each_vector!(add, add_vectors, a, b);
    on_each_vector!(sub, sub_vectors, a, b);
    on_each_vector!(mul, mul_vectors, a, b);
    on_each_vector!(mul_add, mul_add_vectors, a, b, c);

    #[inline(always)]
    fn splat(self, value: R) -> Self::Tile {
        [R::splat(self.0, value); V]
    }
}

/// Tiles of one point, which leave the compiler free to fill vectors with a panel's rows.
#[derive(Clone, Copy)]
pub struct Single<S, R>(pub PhantomData<(S, R)>);

impl<S: Simd, R: Real> Lanes for Single<S, R> {
    type Real = R;
    type Tile = R;

    #[inline(always)]
    fn splat(self, value: R) -> R {
        value
    }

    #[inline(always)]
    fn add(self, a: R, b: R) -> R {
        a + b
    }

    #[inline(always)]
    fn sub(self, a: R, b: R) -> R {
        a - b
    }

    #[inline(always)]
    fn mul(self, a: R, b: R) -> R {
        a * b
    }

    #[inline(always)]
    fn mul_add(self, a: R, b: R, c: R) -> R {
        if fuses::<S>() {
            a.fused(b, c)
        } else {
            a * b + c
        }
    }
}

/// Every vector set has a fused multiply-add, and the scalar one does not.
pub const fn fuses<S: Simd>() -> bool {
    S::F64_LANES > 1
}
