//! Watching a running solve: the time limit, Ctrl-C and the progress line.

use std::io::IsTerminal;
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use crate::output::{self, significant};

/// Some tens of microseconds of work, so that a short solve never reads the clock.
const WORK_PER_CLOCK_READ: u64 = 50_000;
const FIRST_REPORT: Duration = Duration::from_secs(1);
const TERMINAL_PERIOD: Duration = Duration::from_millis(200);
const LOG_PERIOD: Duration = Duration::from_secs(5);

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Whether Ctrl-C was pressed. A loop over solves should then print what it has and end.
pub fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// From now on the first Ctrl-C stops the solve, and the second ends the program.
pub fn catch_interrupts() {
    static HANDLER: Once = Once::new();
    HANDLER.call_once(|| {
        // Should this fail, Ctrl-C still ends the program.
        let _ = ctrlc::set_handler(|| {
            if INTERRUPTED.swap(true, Ordering::Relaxed) {
                std::process::exit(130);
            }
        });
    });
}

/// The stop check of one solve.
pub struct Watch {
    start: Instant,
    time_limit: Option<Duration>,
    constant: f64,
    work_at_clock_read: u64,
    out_of_time: bool,
    next_report: Duration,
    line: Option<ProgressBar>,
}

impl Watch {
    /// Starts the clock. `constant` is added to the values shown.
    pub fn start(time_limit: Option<Duration>, constant: f64) -> Self {
        let out_of_time = time_limit == Some(Duration::ZERO);
        Self {
            time_limit,
            constant,
            work_at_clock_read: 0,
            out_of_time,
            next_report: FIRST_REPORT,
            line: None,
            start: Instant::now(),
        }
    }

    /// The time since the start.
    pub fn elapsed(&self) -> Duration {
        self.start.elapsed()
    }

    /// Whether the solve must end now.
    pub fn should_stop<T: cardqp::Real>(&mut self, progress: &cardqp::Progress<T>) -> bool {
        if progress.work.abs_diff(self.work_at_clock_read) >= WORK_PER_CLOCK_READ {
            self.work_at_clock_read = progress.work;
            let elapsed = self.elapsed();
            self.out_of_time = self.time_limit.is_some_and(|limit| elapsed >= limit);
            if elapsed >= self.next_report {
                self.report(
                    elapsed,
                    progress.nodes,
                    [progress.objective, progress.lower_bound].map(|value| value.map(T::to_f64)),
                );
            }
        }
        self.out_of_time || interrupted()
    }

    #[cold]
    fn report(&mut self, elapsed: Duration, nodes: u64, values: [Option<f64>; 2]) {
        let [best, bound] = values.map(|value| {
            value.map_or("none".to_owned(), |value| {
                significant(value + self.constant, 7)
            })
        });
        let message = format!(
            "{} s, {nodes} nodes, best {best}, lower bound {bound} (Ctrl-C stops here)",
            elapsed.as_secs()
        );
        if std::io::stderr().is_terminal() {
            let line = self.line.get_or_insert_with(|| {
                ProgressBar::new_spinner().with_finish(indicatif::ProgressFinish::AndClear)
            });
            line.set_message(message);
            self.next_report = elapsed + TERMINAL_PERIOD;
        } else {
            output::note(message);
            self.next_report = elapsed + LOG_PERIOD;
        }
    }
}
