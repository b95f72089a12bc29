//! A link is a function of one number, whose formula is stated once. Coordinates, warps and scales
//! are sequences of links, and a back end makes values, derivatives or source code of them.

use super::real::{Dual, Fast, Real};

/// Declared by [`declare_link!`].
pub(crate) trait Link: Copy {
    /// For exported code, as is the line that says what it is for.
    const NAME: &'static str;
    const PURPOSE: &'static str;

    /// Their names and values.
    fn parameters(&self) -> Vec<(&'static str, f64)>;
    fn formula<R: Real>(&self, v: R) -> R;
}

/// Declares a struct of parameters, and its formula. In that, they and the argument are of type `R`.
macro_rules! declare_link {
    (
        #[doc = $purpose:literal] $(#[$more:meta])*
        $name:ident { $($parameter:ident),* } |$v:ident| $formula:block
    ) => {
        #[doc = $purpose] $(#[$more])*
        #[derive(Clone, Copy, Debug)]
        pub(crate) struct $name { $(pub $parameter: f64),* }

        impl $crate::base::Link for $name {
            const NAME: &'static str = stringify!($name);
            const PURPOSE: &'static str = $purpose;

            fn parameters(&self) -> Vec<(&'static str, f64)> {
                vec![$((stringify!($parameter), self.$parameter)),*]
            }

            #[inline(always)]
            fn formula<R: $crate::base::Real>(&self, $v: R) -> R {
                $(let $parameter = R::parameter(stringify!($parameter), self.$parameter);)*
                $formula
            }
        }
    };
}
pub(crate) use declare_link;

/// What is passed through links.
pub(crate) trait Backend {
    fn pass(&mut self, link: impl Link);

    /// For a link whose numbers may lie beyond the range of [`Fast`].
    #[inline(always)]
    fn pass_slowly(&mut self, link: impl Link) {
        self.pass(link);
    }
}

/// One number of any kind.
impl<R: Real> Backend for R {
    #[inline(always)]
    fn pass(&mut self, link: impl Link) {
        *self = link.formula(*self);
    }
}

/// Many numbers, in loops that are vectorised.
pub(crate) struct Row<'a, const FUSED: bool> {
    pub values: &'a mut [f64],
    /// The derivative of each, or none.
    pub slopes: &'a mut [f64],
    /// Whether no link has been passed, so that the slopes are 1 whatever they hold.
    pub is_first: bool,
}

impl<const FUSED: bool> Backend for Row<'_, FUSED> {
    #[inline(always)]
    fn pass(&mut self, link: impl Link) {
        if self.slopes.is_empty() {
            for value in &mut *self.values {
                *value = link.formula(Fast::<FUSED>(*value)).0;
            }
        }
        for (value, slope) in self.values.iter_mut().zip(&mut *self.slopes) {
            let found = link.formula(Dual::new(Fast::<FUSED>(*value), Fast(1.0)));
            let earlier = if self.is_first { 1.0 } else { *slope };
            (*value, *slope) = (found.value.0, found.slope().0 * earlier);
        }
        self.is_first = false;
    }

    #[cold]
    fn pass_slowly(&mut self, link: impl Link) {
        for (place, value) in self.values.iter_mut().enumerate() {
            let found = link.formula(Dual::new(*value, 1.0));
            *value = found.value;
            if let Some(slope) = self.slopes.get_mut(place) {
                *slope = found.slope() * if self.is_first { 1.0 } else { *slope };
            }
        }
        self.is_first = false;
    }
}
