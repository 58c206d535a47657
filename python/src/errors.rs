//! The host's refusals as Python's exceptions.

use std::io;

use cardqp_host::Error;
use pyo3::exceptions::{PyRuntimeError, PyTypeError, PyValueError};
use pyo3::prelude::*;

/// The command's flags in the host's messages, and what they are called here.
const FLAGS: [(&str, &str); 5] = [
    ("--eta ", "eta="),
    ("--keep", "keep"),
    ("--target", "target"),
    ("--precision f32", "precision=\"f32\""),
    ("--precision f64", "precision=\"f64\""),
];

pub type Result<T> = std::result::Result<T, Raised>;

/// An exception, which `?` makes from the host's errors too.
pub struct Raised(PyErr);

impl From<Error> for Raised {
    fn from(error: Error) -> Self {
        let message = (FLAGS.iter()).fold(error.to_string(), |text, (flag, name)| {
            text.replace(flag, name)
        });
        Self(match error {
            Error::Input { .. } | Error::TooLarge { .. } | Error::Solver { .. } => {
                PyValueError::new_err(message)
            }
            Error::Io { cause, .. } => io::Error::new(cause.kind(), message).into(),
            _ => PyRuntimeError::new_err(message),
        })
    }
}

impl From<PyErr> for Raised {
    fn from(error: PyErr) -> Self {
        Self(error)
    }
}

impl From<Raised> for PyErr {
    fn from(raised: Raised) -> Self {
        raised.0
    }
}

pub fn value_error(message: String) -> Raised {
    Raised(PyValueError::new_err(message))
}

pub fn type_error(message: String) -> Raised {
    Raised(PyTypeError::new_err(message))
}
