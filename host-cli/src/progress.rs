//! Watching long work: Ctrl-C and the progress line.

use std::io::IsTerminal;
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use cardqp_host::monitor::{Monitor, Progress};
use cardqp_host::numbers::significant;
use indicatif::{ProgressBar, ProgressFinish};

use crate::output;

const FIRST_REPORT: Duration = Duration::from_secs(1);
const TERMINAL_PERIOD: Duration = Duration::from_millis(200);
const LOG_PERIOD: Duration = Duration::from_secs(5);

/// The status that shells give a program ended by Ctrl-C.
const EXIT_INTERRUPTED: i32 = 130;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);
/// Whether the command can end with what it has.
static CATCHING: AtomicBool = AtomicBool::new(false);

/// Whether Ctrl-C was pressed. A loop over solves should then print what it has and end.
pub fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// Starts a command. Ctrl-C ends the program, and leaves no temporary file.
pub fn handle_interrupts() {
    static HANDLER: Once = Once::new();
    INTERRUPTED.store(false, Ordering::Relaxed);
    CATCHING.store(false, Ordering::Relaxed);
    HANDLER.call_once(|| {
        // Should this fail, Ctrl-C still ends the program.
        let _ = ctrlc::set_handler(|| {
            if INTERRUPTED.swap(true, Ordering::Relaxed) || !CATCHING.load(Ordering::Relaxed) {
                let _no_more_drafts = cardqp_host::save::discard_drafts();
                std::process::exit(EXIT_INTERRUPTED);
            }
        });
    });
}

/// From now on the first Ctrl-C only stops the solve, and the second ends the program.
pub fn catch_interrupts() {
    CATCHING.store(true, Ordering::Relaxed);
}

/// Shows progress on standard error, and stops at Ctrl-C.
pub struct Console {
    next_report: Duration,
    line: Option<ProgressBar>,
}

impl Console {
    pub fn new() -> Self {
        Self {
            next_report: FIRST_REPORT,
            line: None,
        }
    }

    fn show(&mut self, message: String) {
        self.line
            .get_or_insert_with(|| ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear))
            .set_message(message);
    }

    #[cold]
    fn report(&mut self, progress: &Progress) {
        let [best, bound] = [progress.objective, progress.lower_bound]
            .map(|value| value.map_or("none".to_owned(), |value| significant(value, 7)));
        let message = format!(
            "{} s, {} nodes, best {best}, lower bound {bound} (Ctrl-C stops here)",
            progress.elapsed.as_secs(),
            progress.nodes
        );
        if std::io::stderr().is_terminal() {
            self.show(message);
            self.next_report = progress.elapsed + TERMINAL_PERIOD;
        } else {
            output::note(message);
            self.next_report = progress.elapsed + LOG_PERIOD;
        }
    }
}

impl Monitor for Console {
    fn should_stop(&mut self) -> bool {
        interrupted()
    }

    fn solving(&mut self, progress: &Progress) {
        if progress.elapsed >= self.next_report {
            self.report(progress);
        }
    }

    fn reading(&mut self, rows: u64) {
        self.show(format!("{rows} rows"));
    }

    fn working(&mut self, stage: &str) {
        let is_first = self.line.is_none();
        self.show(stage.to_owned());
        if !std::io::stderr().is_terminal() {
            output::note(stage);
        } else if let Some(line) = self.line.as_ref().filter(|_| is_first) {
            line.println(stage);
            line.enable_steady_tick(TERMINAL_PERIOD);
        }
    }

    fn finished(&mut self) {
        *self = Self::new();
    }
}
