//! Why the host refused: the kind, the place and the cause.

use std::collections::TryReserveError;
use std::fmt::{self, Display};
use std::io;

/// A value, or the host's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A refusal. Its text is complete: the place, the cause and often a remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file, a value or an option is wrong.
    #[error("{place}{message}")]
    Input { place: Place, message: String },
    /// The input passes a size limit, or the memory at hand.
    #[error("{place}{message}")]
    TooLarge { place: Place, message: String },
    /// Reading or writing failed.
    #[error("{place}{cause}")]
    Io { place: Place, cause: io::Error },
    /// The solver refused the problem. `message` is `refusal` in the user's terms.
    #[error("{place}{message}")]
    Solver {
        place: Place,
        refusal: cardqp::Error,
        message: String,
    },
    /// The C library could not be built: Rust is missing, or failed.
    #[error("{place}{message}")]
    Build { place: Place, message: String },
    /// A figure could not be drawn.
    #[error("{place}{message}")]
    Drawing { place: Place, message: String },
}

/// Where an error arose, outermost first: a file, then a line or a key.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Place(pub Vec<String>);

impl Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|part| write!(out, "{part}: "))
    }
}

impl Error {
    /// Bad input, with no place yet.
    pub fn input(message: impl Display) -> Self {
        Self::Input {
            place: Place::default(),
            message: message.to_string(),
        }
    }

    pub(crate) fn too_large(message: impl Display) -> Self {
        Self::TooLarge {
            place: Place::default(),
            message: message.to_string(),
        }
    }

    pub(crate) fn solver(refusal: cardqp::Error, message: impl Display) -> Self {
        Self::Solver {
            place: Place::default(),
            refusal,
            message: message.to_string(),
        }
    }

    pub(crate) fn build(message: impl Display) -> Self {
        Self::Build {
            place: Place::default(),
            message: message.to_string(),
        }
    }

    pub(crate) fn drawing(message: impl Display) -> Self {
        Self::Drawing {
            place: Place::default(),
            message: message.to_string(),
        }
    }

    /// Puts `outer` in front of the error's place.
    #[must_use]
    pub fn at(mut self, outer: impl Display) -> Self {
        let (Self::Input { place, .. }
        | Self::TooLarge { place, .. }
        | Self::Io { place, .. }
        | Self::Solver { place, .. }
        | Self::Build { place, .. }
        | Self::Drawing { place, .. }) = &mut self;
        place.0.insert(0, outer.to_string());
        self
    }
}

impl From<io::Error> for Error {
    fn from(cause: io::Error) -> Self {
        Self::Io {
            place: Place::default(),
            cause,
        }
    }
}

impl From<cardqp::Error> for Error {
    fn from(refusal: cardqp::Error) -> Self {
        Self::solver(refusal, refusal)
    }
}

impl From<csv::Error> for Error {
    fn from(error: csv::Error) -> Self {
        let message = error.to_string();
        match error.into_kind() {
            csv::ErrorKind::Io(cause) => cause.into(),
            _ => Self::input(message),
        }
    }
}

/// Adds a place to the error of a result.
pub trait Locate<T> {
    /// See [`Error::at`].
    fn at(self, outer: impl Display) -> Result<T>;
}

impl<T, E: Into<Error>> Locate<T> for Result<T, E> {
    fn at(self, outer: impl Display) -> Result<T> {
        self.map_err(|error| error.into().at(outer))
    }
}

/// Turns a missing value, or a parser's complaint, into a refusal.
pub(crate) trait OrRefuse<T>: Sized {
    fn or_refuse_with<M: Display>(self, message: impl FnOnce() -> M) -> Result<T>;

    fn or_refuse(self, message: impl Display) -> Result<T> {
        self.or_refuse_with(|| message)
    }
}

impl<T> OrRefuse<T> for Option<T> {
    fn or_refuse_with<M: Display>(self, message: impl FnOnce() -> M) -> Result<T> {
        self.ok_or_else(|| Error::input(message()))
    }
}

/// Another library's error, and the kind of refusal that it makes.
trait Foreign: Display {
    const KIND: fn(String) -> Error = Error::input;
}

impl Foreign for io::Error {}
impl Foreign for serde_json::Error {}
impl Foreign for std::string::FromUtf8Error {}
impl Foreign for zip::result::ZipError {}
impl Foreign for TryReserveError {
    const KIND: fn(String) -> Error = Error::too_large;
}

impl<T, E: Foreign> OrRefuse<T> for Result<T, E> {
    fn or_refuse_with<M: Display>(self, message: impl FnOnce() -> M) -> Result<T> {
        self.map_err(|cause| E::KIND(format!("{}: {cause}", message())))
    }
}

/// Returns [`Error::Input`] with a formatted message.
macro_rules! bail {
    ($($message:tt)+) => {
        return Err($crate::Error::input(format!($($message)+)))
    };
}

/// Returns [`Error::Input`] unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::input(format!($($message)+)));
        }
    };
}

/// Returns [`Error::TooLarge`] unless the condition holds.
macro_rules! ensure_size {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::too_large(format!($($message)+)));
        }
    };
}

pub(crate) use {bail, ensure, ensure_size};
