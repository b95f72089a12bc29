//! The numbers that formulas are generic over: `f64`, a kind that loops vectorise, and dual numbers
//! for derivatives. The symbols of exported code are one more.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Sub};

use super::elementary;

/// Nearer than this to 0, the slope of a fractional power stops growing.
const LEAST_BASE: f64 = 1e-12;

/// Formulas have no branches: both sides of a [`select`](Self::select) are computed, and exported
/// code may be differentiated through both. So there, neither may become NaN.
pub(crate) trait Real:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    /// The result of a comparison.
    type Test: Copy + BitAnd<Output = Self::Test> + BitOr<Output = Self::Test>;

    fn of(constant: f64) -> Self;
    fn is_below(self, other: Self) -> Self::Test;
    fn is_at_most(self, other: Self) -> Self::Test;
    fn select(test: Self::Test, if_true: Self, if_false: Self) -> Self;
    /// Of a positive, finite and normal number.
    fn ln(self) -> Self;
    fn ln_1p(self) -> Self;
    /// Of a number between -700 and 700.
    fn exp(self) -> Self;
    /// `1 / √self`.
    fn inverse_root(self) -> Self;

    /// A constant that exported code reads from a table.
    #[inline(always)]
    fn parameter(_name: &'static str, value: f64) -> Self {
        Self::of(value)
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        self * factor + term
    }

    /// A guard against rounding or overflow, which derivatives do not see.
    #[inline(always)]
    fn at_least(self, floor: f64) -> Self {
        Self::select(self.is_below(Self::of(floor)), Self::of(floor), self)
    }

    /// An argument whose result is not selected where it `is_unused`. Plain numbers stay as they are,
    /// but code that others differentiate takes a `safe` one there.
    #[inline(always)]
    fn unless(self, _is_unused: Self::Test, _safe: f64) -> Self {
        self
    }

    /// Clamps it to [-1, 1].
    #[inline(always)]
    fn within_unit(self) -> Self {
        let (low, high) = (Self::of(-1.0), Self::of(1.0));
        let above = Self::select(self.is_below(low), low, self);
        Self::select(high.is_below(above), high, above)
    }

    /// A number that is not negative, to a constant `power`.
    #[inline(always)]
    fn raised(self, power: Self) -> Self {
        let is_zero = self.is_at_most(Self::of(1e-300));
        let result = (power * self.unless(is_zero, 1.0).ln()).exp();
        Self::select(is_zero, Self::of(0.0), result)
    }
}

/// The methods that `f64` and [`Fast`] share.
macro_rules! comparisons {
    () => {
        type Test = bool;

        #[inline(always)]
        fn is_below(self, other: Self) -> bool {
            self < other
        }
        #[inline(always)]
        fn is_at_most(self, other: Self) -> bool {
            self <= other
        }
        #[inline(always)]
        fn select(test: bool, if_true: Self, if_false: Self) -> Self {
            if test { if_true } else { if_false }
        }
    };
}

impl Real for f64 {
    comparisons!();

    #[inline(always)]
    fn of(constant: f64) -> Self {
        constant
    }
    fn ln(self) -> Self {
        libm::log(self)
    }
    fn ln_1p(self) -> Self {
        libm::log1p(self)
    }
    fn exp(self) -> Self {
        libm::exp(self)
    }
    #[inline(always)]
    fn inverse_root(self) -> Self {
        1.0 / self.sqrt()
    }
    fn raised(self, power: Self) -> Self {
        libm::pow(self, power)
    }
}

/// An `f64` whose functions are the [`elementary`] ones.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) struct Fast<const FUSED: bool>(pub f64);

macro_rules! arithmetic {
    ($($operator:ident $method:ident),*) => {$(
        impl<const FUSED: bool> $operator for Fast<FUSED> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0))
            }
        }
    )*};
}
arithmetic!(Add add, Sub sub, Mul mul, Div div);

impl<const FUSED: bool> Real for Fast<FUSED> {
    comparisons!();

    #[inline(always)]
    fn of(constant: f64) -> Self {
        Self(constant)
    }
    #[inline(always)]
    fn ln(self) -> Self {
        Self(elementary::ln::<FUSED>(self.0))
    }
    #[inline(always)]
    fn ln_1p(self) -> Self {
        Self(elementary::ln_1p::<FUSED>(self.0))
    }
    #[inline(always)]
    fn exp(self) -> Self {
        Self(elementary::exp::<FUSED>(self.0))
    }
    #[inline(always)]
    fn inverse_root(self) -> Self {
        Self(elementary::inverse_root::<FUSED>(self.0))
    }
    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(elementary::mul_add::<FUSED>(self.0, factor.0, term.0))
    }
}

/// A value and its derivative, for forward-mode automatic differentiation.
#[derive(Clone, Copy)]
pub(crate) struct Dual<R> {
    pub value: R,
    slope: R,
    /// False for a constant. It is known at compile time, and saves the products with 0.
    varies: bool,
}

/// A value with its first and second derivative.
pub(crate) type Jet = Dual<Dual<f64>>;

impl Jet {
    /// The variable itself.
    pub fn variable(x: f64) -> Self {
        Dual::new(Dual::new(x, 1.0), Dual::of(1.0))
    }

    pub fn parts(self) -> [f64; 3] {
        [self.value.value, self.slope.value, self.slope.slope]
    }
}

impl<R: Real> Dual<R> {
    #[inline(always)]
    pub fn new(value: R, slope: R) -> Self {
        Self {
            value,
            slope,
            varies: true,
        }
    }

    #[inline(always)]
    pub fn slope(self) -> R {
        self.slope
    }

    #[inline(always)]
    fn constant(value: R) -> Self {
        Self {
            value,
            slope: R::of(0.0),
            varies: false,
        }
    }

    /// The result of a function of it alone, whose derivative is `rate`.
    #[inline(always)]
    fn follow(self, value: R, rate: R) -> Self {
        match self.varies {
            true => Self::new(value, rate * self.slope),
            false => Self::constant(value),
        }
    }
}

impl<R: Real> Add for Dual<R> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let value = self.value + other.value;
        match (self.varies, other.varies) {
            (true, true) => Self::new(value, self.slope + other.slope),
            (true, false) => Self { value, ..self },
            (false, _) => Self { value, ..other },
        }
    }
}

impl<R: Real> Sub for Dual<R> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        let value = self.value - other.value;
        match (self.varies, other.varies) {
            (true, true) => Self::new(value, self.slope - other.slope),
            (true, false) => Self { value, ..self },
            (false, _) => other.follow(value, R::of(-1.0)),
        }
    }
}

impl<R: Real> Mul for Dual<R> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let value = self.value * other.value;
        match (self.varies, other.varies) {
            (true, true) => Self::new(
                value,
                self.slope.mul_add(other.value, self.value * other.slope),
            ),
            (true, false) => self.follow(value, other.value),
            (false, _) => other.follow(value, self.value),
        }
    }
}

impl<R: Real> Div for Dual<R> {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let (value, reciprocal) = (self.value / other.value, R::of(1.0) / other.value);
        match other.varies {
            true => Self::new(value, (self.slope - value * other.slope) * reciprocal),
            false => self.follow(value, reciprocal),
        }
    }
}

impl<R: Real> Real for Dual<R> {
    type Test = R::Test;

    #[inline(always)]
    fn of(constant: f64) -> Self {
        Self::constant(R::of(constant))
    }
    #[inline(always)]
    fn parameter(name: &'static str, value: f64) -> Self {
        Self::constant(R::parameter(name, value))
    }
    #[inline(always)]
    fn is_below(self, other: Self) -> R::Test {
        self.value.is_below(other.value)
    }
    #[inline(always)]
    fn is_at_most(self, other: Self) -> R::Test {
        self.value.is_at_most(other.value)
    }
    #[inline(always)]
    fn select(test: R::Test, if_true: Self, if_false: Self) -> Self {
        let value = R::select(test, if_true.value, if_false.value);
        match if_true.varies || if_false.varies {
            true => Self::new(value, R::select(test, if_true.slope, if_false.slope)),
            false => Self::constant(value),
        }
    }
    #[inline(always)]
    fn ln(self) -> Self {
        self.follow(self.value.ln(), R::of(1.0) / self.value)
    }
    #[inline(always)]
    fn ln_1p(self) -> Self {
        self.follow(self.value.ln_1p(), R::of(1.0) / (R::of(1.0) + self.value))
    }
    #[inline(always)]
    fn exp(self) -> Self {
        let value = self.value.exp();
        self.follow(value, value)
    }
    #[inline(always)]
    fn inverse_root(self) -> Self {
        let value = self.value.inverse_root();
        self.follow(value, R::of(-0.5) * value * (value * value))
    }
    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self {
            value: self.value.mul_add(factor.value, term.value),
            ..self * factor + term
        }
    }
    #[inline(always)]
    fn at_least(self, floor: f64) -> Self {
        let value = self.value.at_least(floor);
        Self { value, ..self }
    }
    #[inline(always)]
    fn unless(self, is_unused: R::Test, safe: f64) -> Self {
        let value = self.value.unless(is_unused, safe);
        Self { value, ..self }
    }
    #[inline(always)]
    fn raised(self, Self { value: power, .. }: Self) -> Self {
        let lower = self.value.at_least(LEAST_BASE).raised(power - R::of(1.0));
        self.follow(self.value.raised(power), power * lower)
    }
}
