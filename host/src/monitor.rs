//! How a caller follows long work, and stops it.

use std::time::Duration;

/// The state of a running solve.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    pub elapsed: Duration,
    pub nodes: u64,
    pub objective: Option<f64>,
    pub lower_bound: Option<f64>,
}

/// The caller's eye on long work. A closure that says whether to stop will do.
pub trait Monitor {
    /// Asked every few microseconds, so it must be quick. Once true it should stay true: the
    /// solve ends with what it has, and so does any loop around it.
    fn should_stop(&mut self) -> bool;

    /// Told every few tens of microseconds of a solve.
    fn solving(&mut self, _progress: &Progress) {}

    /// Told now and then while a table is read.
    fn reading(&mut self, _rows: u64) {}

    /// Told each stage of a task that takes many seconds, such as building a library.
    fn working(&mut self, _stage: &str) {}

    /// Told when a solve or a reading has ended.
    fn finished(&mut self) {}
}

impl<F: FnMut() -> bool> Monitor for F {
    fn should_stop(&mut self) -> bool {
        self()
    }
}

/// Lets the work run to its end.
pub struct Unwatched;

impl Monitor for Unwatched {
    fn should_stop(&mut self) -> bool {
        false
    }
}
