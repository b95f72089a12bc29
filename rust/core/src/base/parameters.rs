//! Structs of empirical constants, each written once, beside its meaning.

/// A constant, or a struct of them, that a benchmark can vary without rebuilding the crate.
pub trait Parameters {
    /// Sets the constant at a dotted `path`, such as `"search.least_share"`. Returns false if
    /// there is none.
    fn set(&mut self, path: &str, value: f64) -> bool;
}

impl Parameters for f64 {
    fn set(&mut self, path: &str, value: f64) -> bool {
        *self = if path.is_empty() { value } else { *self };
        path.is_empty()
    }
}

impl Parameters for usize {
    fn set(&mut self, path: &str, value: f64) -> bool {
        *self = if path.is_empty() {
            value as usize
        } else {
            *self
        };
        path.is_empty()
    }
}

/// Declares a struct whose fields read `name: type = default`, with `Default` and [`Parameters`].
macro_rules! parameters {
    (
        $(#[$about:meta])*
        pub struct $name:ident {
            $($(#[$meaning:meta])* $field:ident: $kind:ty = $default:expr,)*
        }
    ) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$meaning])* pub $field: $kind,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default,)* }
            }
        }

        impl $crate::base::Parameters for $name {
            fn set(&mut self, path: &str, value: f64) -> bool {
                let (field, rest) = path.split_once('.').unwrap_or((path, ""));
                $((field == stringify!($field)
                    && $crate::base::Parameters::set(&mut self.$field, rest, value)))||*
            }
        }
    };
}
pub(crate) use parameters;
