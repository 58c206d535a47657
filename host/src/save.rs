//! Writing a file whole or not at all, and never over an input.

mod batch;

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use same_file::Handle;
use tempfile::NamedTempFile;

pub(crate) use self::batch::Batch;
use crate::error::{Locate, Result, ensure};

/// The temporary files that are being written.
static DRAFTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn drafts() -> MutexGuard<'static, Vec<PathBuf>> {
    DRAFTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes the files that are half written, for a program that is about to exit. No other is
/// started or finished while the result is held.
#[must_use]
pub fn discard_drafts() -> impl Sized {
    let mut drafts = drafts();
    for path in drafts.drain(..) {
        let _ = fs::remove_file(path);
    }
    drafts
}

/// A temporary file beside its target, known to [`discard_drafts`].
struct Draft {
    file: File,
    path: PathBuf,
}

impl Draft {
    fn beside(target: &Path) -> Result<Self> {
        let folder = folder_of(target);
        ensure!(
            folder.is_dir(),
            "the folder {} does not exist",
            folder.display()
        );
        let mut drafts = drafts();
        // A temporary file's usual mode would hide the result from other users.
        let made: NamedTempFile =
            tempfile::Builder::new().make_in(folder, |name| File::create_new(name))?;
        let (file, path) = made.keep().map_err(|failure| failure.error)?;
        drafts.push(path.clone());
        Ok(Self { file, path })
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let mut drafts = drafts();
        // It is gone already if it became the target.
        let _ = fs::remove_file(&self.path);
        drafts.retain(|path| *path != self.path);
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| *folder != Path::new(""))
        .unwrap_or(Path::new("."))
}

/// Where a path leads, through links and `..`, even if no file is there yet.
fn resolved(path: &Path) -> PathBuf {
    let in_its_folder = || {
        Some(
            fs::canonicalize(folder_of(path))
                .ok()?
                .join(path.file_name()?),
        )
    };
    fs::canonicalize(path)
        .ok()
        .or_else(in_its_folder)
        .unwrap_or_else(|| path.to_owned())
}

/// A device or a pipe, which must be written to and not renamed over.
fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|old| !old.is_file() && !old.is_dir())
}

/// Refuses, before any long work, an output that is the input, is named twice or cannot be written.
/// `-` is standard input or output.
pub fn check_outputs(input: &Path, outputs: &[&Path]) -> Result<()> {
    let mut seen = Vec::new();
    for &path in outputs
        .iter()
        .filter(|path| **path != Path::new("-") && !is_stream(path))
    {
        let target = resolved(path);
        let check = || {
            ensure!(
                !seen.contains(&target),
                "it is named for two outputs; give each its own file"
            );
            ensure!(
                !is_same_file(input, path),
                "it is the input, which would be lost; choose another name"
            );
            check_replaceable(path)?;
            Draft::beside(&target).map(drop)
        };
        check().at(format_args!("cannot write {}", path.display()))?;
        seen.push(target);
    }
    Ok(())
}

/// Refuses, before any long work, a folder that can neither be written to nor be created.
pub fn check_folder(folder: &Path) -> Result<()> {
    let nearest = folder
        .ancestors()
        .find(|path| path.exists())
        .unwrap_or(Path::new("."));
    let check = || {
        ensure!(
            nearest.is_dir(),
            "{} is a file, not a folder",
            nearest.display()
        );
        Draft::beside(&nearest.join("trial")).map(drop)
    };
    check().at(format_args!("cannot write to {}", folder.display()))
}

fn is_same_file(input: &Path, output: &Path) -> bool {
    let input = match input {
        _ if input == Path::new("-") => Handle::stdin(),
        // Opening a pipe would wait for its writer.
        _ if !input.is_file() => return false,
        _ => Handle::from_path(input),
    };
    matches!((input, Handle::from_path(output)), (Ok(input), Ok(output)) if input == output)
}

/// Renaming over a file needs no permission of its own, so a read-only one must be refused here.
fn check_replaceable(path: &Path) -> Result<()> {
    let names_a_folder = path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator);
    ensure!(
        !names_a_folder && path.file_name().is_some(),
        "it is a folder; name a file"
    );
    if path.exists() {
        File::options().write(true).open(path)?;
    }
    Ok(())
}

/// Replaces `path` by `contents`, or leaves it as it was.
pub fn write_file(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    write_with(path, |out| Ok(out.write_all(contents.as_ref())?))
}

/// Replaces `path` by what `fill` writes, or leaves it as it was.
pub fn write_with(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    replace(path, fill).at(format_args!("cannot write {}", path.display()))
}

fn buffered(out: impl Write, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let mut out = BufWriter::new(out);
    fill(&mut out)?;
    Ok(out.flush()?)
}

fn replace(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    if is_stream(path) {
        return buffered(File::create(path)?, fill);
    }
    check_replaceable(path)?;
    let target = resolved(path);
    let draft = Draft::beside(&target)?;
    buffered(&draft.file, fill)?;
    if let Ok(old) = fs::metadata(&target) {
        draft.file.set_permissions(old.permissions())?;
    }
    let renamed = {
        let _not_exiting = drafts();
        fs::rename(&draft.path, &target)
    };
    Ok(renamed?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn discarding_leaves_the_old_file_and_no_draft() {
        let folder = tempfile::tempdir().unwrap();
        let (path, files) = (folder.path().join("result"), || {
            fs::read_dir(&folder).unwrap().count()
        });
        write_file(&path, "old").unwrap();
        let outcome = write_with(&path, |out| {
            out.write_all(b"half")?;
            assert_eq!(files(), 2);
            drop(discard_drafts());
            assert_eq!(files(), 1);
            Ok(())
        });
        assert!(outcome.is_err());
        assert_eq!(fs::read(&path).unwrap(), b"old");
    }
}
