//! Standard output and standard error, with no panic on a closed pipe.

use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};
use std::path::{Path, PathBuf};

use cardqp_host::{Error, Result, save};

/// Buffered standard output. Use `writeln!(..)?` and flush: `main` ends quietly on a closed pipe.
pub fn stdout() -> BufWriter<StdoutLock<'static>> {
    BufWriter::with_capacity(1 << 16, io::stdout().lock())
}

/// A writer for a command that may still have files to write when its reader goes away.
pub struct Lasting<W> {
    pub out: W,
    /// Whether a closed pipe only drops the text, and does not end the command.
    pub has_files: bool,
}

impl<W> Lasting<W> {
    fn or_dropped<T>(&self, outcome: io::Result<T>, dropped: T) -> io::Result<T> {
        match outcome {
            Err(error) if self.has_files && error.kind() == io::ErrorKind::BrokenPipe => {
                Ok(dropped)
            }
            outcome => outcome,
        }
    }
}

impl<W: Write> Write for Lasting<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let outcome = self.out.write(bytes);
        self.or_dropped(outcome, bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let outcome = self.out.flush();
        self.or_dropped(outcome, ())
    }
}

/// A remark on standard error, which may itself be closed.
pub fn note(message: impl Display) {
    let _ = writeln!(io::stderr(), "note: {message}");
}

/// Whether the reader of our output went away.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.chain().any(|cause| {
        let kind = match cause.downcast_ref() {
            Some(Error::Io { cause, .. }) => Some(cause.kind()),
            _ => cause.downcast_ref::<io::Error>().map(io::Error::kind),
        };
        let in_json = || cause.downcast_ref::<serde_json::Error>()?.io_error_kind();
        kind.or_else(in_json) == Some(io::ErrorKind::BrokenPipe)
    })
}

/// Refuses, before any long work, outputs that would replace the input or cannot be written.
pub fn check_paths<'a>(
    input: &Path,
    outputs: impl IntoIterator<Item = Option<&'a PathBuf>>,
) -> Result<()> {
    let outputs: Vec<_> = outputs
        .into_iter()
        .flatten()
        .map(PathBuf::as_path)
        .collect();
    save::check_outputs(input, &outputs)
}

/// Replaces `path` by what `fill` writes, or leaves it as it was. `-` is standard output.
pub fn write_with(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    if path != Path::new("-") {
        return save::write_with(path, fill);
    }
    let mut out = stdout();
    fill(&mut out)?;
    Ok(out.flush()?)
}
