//! Working without the GIL: hearing Ctrl-C, and keeping an object to one call at a time.

use std::sync::{Mutex, MutexGuard, TryLockError};
use std::time::{Duration, Instant};

use cardqp_host::monitor::Monitor;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::errors::Result;

/// Each look takes the GIL, for which a busy thread can make it wait 5 ms.
const LOOK_PERIOD: Duration = Duration::from_millis(100);

/// Runs Python's signal handlers now and then, and stops the work if one raises.
struct Signals {
    next_look: Instant,
    raised: Option<PyErr>,
}

impl Monitor for Signals {
    fn should_stop(&mut self) -> bool {
        if self.raised.is_none() && Instant::now() >= self.next_look {
            self.raised = Python::try_attach(|py| py.check_signals().err()).flatten();
            self.next_look = Instant::now() + LOOK_PERIOD;
        }
        self.raised.is_some()
    }
}

/// Does `work` with the GIL released. What a signal handler raises meanwhile replaces its result.
pub fn released<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(&mut dyn Monitor) -> cardqp_host::Result<T> + Send,
) -> Result<T> {
    let mut signals = Signals {
        next_look: Instant::now() + LOOK_PERIOD,
        raised: None,
    };
    let outcome = py.detach(|| work(&mut signals));
    match signals.raised {
        Some(raised) => Err(raised.into()),
        None => Ok(outcome?),
    }
}

/// A second caller is refused. Waiting would hang a signal handler that used the same object, and
/// two threads would still overwrite each other's updates.
pub struct Exclusive<T>(Mutex<T>);

impl<T> Exclusive<T> {
    pub fn new(value: T) -> Self {
        Self(Mutex::new(value))
    }

    pub fn enter(&self) -> PyResult<MutexGuard<'_, T>> {
        match self.0.try_lock() {
            Ok(guard) => Ok(guard),
            Err(TryLockError::Poisoned(poisoned)) => Ok(poisoned.into_inner()),
            Err(TryLockError::WouldBlock) => Err(PyRuntimeError::new_err(
                "this object is in use by another call; give each thread its own",
            )),
        }
    }
}
