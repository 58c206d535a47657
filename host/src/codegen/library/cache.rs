//! The folder that libraries are built and kept in.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::{env, thread};

use etcetera::BaseStrategy;

use crate::error::{Error, Locate, Result, ensure};
use crate::monitor::Monitor;
use crate::tool::{POLL_PERIOD, go_on};

/// Names another place for the cache.
const VARIABLE: &str = "CARDQP_CACHE";
/// That place may hold anything of the user's, so all of ours is in this one folder there.
const FOLDER: &str = "cardqp-builds";
/// Marks the folder as ours. It is also the lock.
const MARK: &str = "cardqp.lock";

fn place() -> Result<PathBuf> {
    if let Some(folder) = env::var_os(VARIABLE).filter(|folder| !folder.is_empty()) {
        return Ok(std::path::absolute(folder)?);
    }
    let user = etcetera::choose_base_strategy().map_err(|_| {
        Error::build(format!(
            "there is no home folder to cache the library in; set {VARIABLE}"
        ))
    })?;
    Ok(user.cache_dir().join("cardqp"))
}

/// The cache, which no other run uses while this lives.
pub struct Cache {
    pub folder: PathBuf,
    /// The lock ends with the file, or with the process.
    _lock: File,
}

impl Cache {
    pub fn open(monitor: &mut dyn Monitor) -> Result<Self> {
        let folder = place()?.join(FOLDER);
        let lock = claim(&folder).and_then(|mark| lock(mark, monitor));
        let _lock = lock.at(describe(&folder))?;
        Ok(Self { folder, _lock })
    }

    /// What an error calls it.
    pub fn name(&self) -> String {
        describe(&self.folder)
    }
}

fn describe(folder: &Path) -> String {
    format!("the cache {} ({VARIABLE})", folder.display())
}

fn claim(folder: &Path) -> Result<File> {
    fs::create_dir_all(folder)?;
    // In this order, since another run may be starting too: its first file is the mark.
    let is_empty = fs::read_dir(folder)?.next().is_none();
    let mark = folder.join(MARK);
    ensure!(
        is_empty || mark.is_file(),
        "cardqp did not make this folder; move it, or name another place"
    );
    let mut options = File::options();
    Ok(options.read(true).append(true).create(true).open(mark)?)
}

fn lock(mark: File, monitor: &mut dyn Monitor) -> Result<File> {
    let mut notice = Some("waiting for another cardqp that is building a library");
    loop {
        match mark.try_lock() {
            Ok(()) => return Ok(mark),
            Err(TryLockError::Error(cause)) => return Err(cause.into()),
            Err(TryLockError::WouldBlock) => {}
        }
        if let Some(notice) = notice.take() {
            monitor.working(notice);
        }
        go_on(monitor)?;
        thread::sleep(POLL_PERIOD);
    }
}
