//! The stop check of one solve: its time limit, and the caller's monitor.

use std::time::{Duration, Instant};

use cardqp::Real;

use crate::monitor::{Monitor, Progress};

/// Some tens of microseconds of work, so that a short solve never reads the clock.
const WORK_PER_CLOCK_READ: u64 = 50_000;

pub struct Watch<'a> {
    monitor: &'a mut dyn Monitor,
    start: Instant,
    time_limit: Option<Duration>,
    work_at_clock_read: u64,
    out_of_time: bool,
}

impl<'a> Watch<'a> {
    /// Starts the clock.
    pub fn start(monitor: &'a mut dyn Monitor, time_limit: Option<Duration>) -> Self {
        Self {
            monitor,
            time_limit,
            work_at_clock_read: 0,
            out_of_time: time_limit == Some(Duration::ZERO),
            start: Instant::now(),
        }
    }

    /// The time since the start.
    pub fn elapsed(&self) -> Duration {
        self.start.elapsed()
    }

    /// Whether the solve must end now.
    pub fn should_stop<T: Real>(&mut self, progress: &cardqp::Progress<T>) -> bool {
        if progress.work.abs_diff(self.work_at_clock_read) >= WORK_PER_CLOCK_READ {
            self.work_at_clock_read = progress.work;
            let elapsed = self.elapsed();
            self.out_of_time = self.time_limit.is_some_and(|limit| elapsed >= limit);
            self.monitor.solving(&Progress {
                elapsed,
                nodes: progress.nodes,
                objective: progress.objective.map(T::to_f64),
                lower_bound: progress.lower_bound.map(T::to_f64),
            });
        }
        self.out_of_time || self.monitor.should_stop()
    }
}

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        self.monitor.finished();
    }
}
