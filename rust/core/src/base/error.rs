//! The crate's one error type.

/// Why a call was refused or cut short.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    /// An argument is wrong; the text names it and the cause.
    #[error("{0}")]
    Invalid(String),
    /// Something is wrong with one input. Callers that know its name can substitute it.
    #[error("input {input}: {cause}")]
    Input {
        /// Position of the input.
        input: usize,
        /// What is wrong with it.
        cause: String,
    },
    /// The request is past one of the [`limits`](crate::limits).
    #[error("{0}")]
    Limit(String),
    /// The system refused an allocation.
    #[error("not enough memory for {0} bytes")]
    Memory(usize),
    /// The hook given to [`interrupt::set_hook`](crate::interrupt::set_hook) asked to stop.
    #[error("interrupted")]
    Interrupted,
}

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// Blames a refusal on one input.
    pub fn for_input(self, input: usize) -> Self {
        match self {
            Self::Invalid(cause) | Self::Limit(cause) => Self::Input { input, cause },
            other => other,
        }
    }
}

/// Returns [`Error::Invalid`] with the formatted text unless the condition holds.
macro_rules! require {
    ($condition:expr, $($text:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Invalid(format!($($text)+)));
        }
    };
}
pub(crate) use require;
