//! Changing several files together, or none of them.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::{Draft, check_replaceable, drafts, resolved};
use crate::error::{Locate, Result};

/// One file's new contents, written beside it.
struct Change {
    target: PathBuf,
    /// None removes the file.
    new: Option<Draft>,
    /// Where the present file waits until every change is in.
    old: Option<Draft>,
}

impl Change {
    fn apply(&self) -> std::io::Result<()> {
        if let Some(old) = &self.old {
            fs::rename(&self.target, &old.path)?;
        }
        let Some(new) = &self.new else { return Ok(()) };
        fs::rename(&new.path, &self.target).inspect_err(|_| self.undo())
    }

    fn undo(&self) {
        // Nothing more can be done should this fail too.
        let _ = match &self.old {
            Some(old) => fs::rename(&old.path, &self.target),
            None => fs::remove_file(&self.target),
        };
    }
}

/// Changes that touch no target until all of them are on the disk.
#[derive(Default)]
pub(crate) struct Batch(Vec<Change>);

impl Batch {
    /// A file that has these contents already keeps its date, so that `make` rebuilds nothing.
    pub fn write(&mut self, path: &Path, contents: &[u8]) -> Result<()> {
        if path.is_file() && fs::read(path).is_ok_and(|old| old == contents) {
            return Ok(());
        }
        self.stage(path, Some(contents))
            .at(format_args!("cannot write {}", path.display()))
    }

    pub fn remove(&mut self, path: &Path) -> Result<()> {
        self.stage(path, None)
            .at(format_args!("cannot remove {}", path.display()))
    }

    fn stage(&mut self, path: &Path, contents: Option<&[u8]>) -> Result<()> {
        check_replaceable(path)?;
        let target = resolved(path);
        let present = fs::metadata(&target).ok();
        let draft = |contents| -> Result<Draft> {
            let mut draft = Draft::beside(&target)?;
            draft.file.write_all(contents)?;
            // A full disk may show only now.
            draft.file.sync_data()?;
            if let Some(present) = &present {
                draft.file.set_permissions(present.permissions())?;
            }
            Ok(draft)
        };
        self.0.push(Change {
            new: contents.map(draft).transpose()?,
            old: (present.as_ref().map(|_| Draft::beside(&target))).transpose()?,
            target,
        });
        Ok(())
    }

    /// Makes every change, or puts back what was there.
    pub fn commit(self) -> Result<()> {
        let _not_exiting = drafts();
        for (done, change) in self.0.iter().enumerate() {
            (change.apply())
                .inspect_err(|_| self.0[..done].iter().rev().for_each(Change::undo))
                .at(format_args!("cannot write {}", change.target.display()))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_that_fails_undoes_those_before_it() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name| folder.path().join(name);
        let present = ["replaced", "removed", "failing"];
        for name in present {
            fs::write(path(name), name).unwrap();
        }
        let mut batch = Batch::default();
        batch.write(&path("replaced"), b"new").unwrap();
        batch.write(&path("added"), b"new").unwrap();
        batch.remove(&path("removed")).unwrap();
        batch.write(&path("failing"), b"new").unwrap();
        fs::remove_file(&batch.0[3].new.as_ref().unwrap().path).unwrap();

        assert!(batch.commit().unwrap_err().to_string().contains("failing"));
        assert_eq!(fs::read_dir(&folder).unwrap().count(), present.len());
        for name in present {
            assert_eq!(fs::read_to_string(path(name)).unwrap(), name);
        }
    }
}
