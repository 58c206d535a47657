//! Running another program, such as a compiler, so that the caller can follow and stop it.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use crate::error::{Error, Locate, Result};
use crate::monitor::Monitor;

/// How often a wait asks whether to stop.
pub const POLL_PERIOD: Duration = Duration::from_millis(100);
/// The last lines of a program's output that an error quotes.
const QUOTED_LINES: usize = 30;

pub fn go_on(monitor: &mut dyn Monitor) -> Result<()> {
    if monitor.should_stop() {
        return Err(Error::build("the work was interrupted"));
    }
    Ok(())
}

/// Runs a program to its end, and returns the lines of its standard error. A line for which `stage`
/// gives a text goes to the monitor instead. `failure` starts the error of a program that fails.
pub fn run(
    mut command: Command,
    failure: &str,
    monitor: &mut dyn Monitor,
    stage: impl Fn(&str) -> Option<String>,
) -> Result<Vec<String>> {
    command.stdin(Stdio::null()).stdout(Stdio::null());
    let started = command.stderr(Stdio::piped()).spawn();
    let mut child = started.at(format_args!(
        "cannot run {}",
        command.get_program().display()
    ))?;
    let output = BufReader::new(child.stderr.take().expect("it is piped"));
    let (sender, lines) = mpsc::channel();
    thread::spawn(move || {
        (output.split(b'\n').map_while(Result::ok))
            .try_for_each(|line| sender.send(String::from_utf8_lossy(&line).into_owned()))
    });
    let mut log = Vec::new();
    loop {
        match lines.recv_timeout(POLL_PERIOD) {
            Ok(line) => match stage(&line) {
                Some(stage) => monitor.working(&stage),
                None => log.push(line),
            },
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => break,
        }
        if let Err(stopped) = go_on(monitor) {
            child.kill()?;
            child.wait()?;
            return Err(stopped);
        }
    }
    if child.wait()?.success() {
        return Ok(log);
    }
    let quoted = log[log.len().saturating_sub(QUOTED_LINES)..].join("\n");
    Err(Error::build(format!("{failure}:\n{quoted}")))
}
