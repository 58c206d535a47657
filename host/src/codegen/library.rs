//! `libcardqp.a` for a target: built from the sources that this crate carries, and cached.

mod footprint;
mod recipe;
mod sources;
mod target;

use std::fs::{self, File, TryLockError};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{env, thread};

use etcetera::BaseStrategy;

pub(super) use self::footprint::linked_bytes;
use self::recipe::Toolchain;
pub(super) use self::sources::{fingerprint, header};
pub use self::target::{Chip, Fpu, Target};
use crate::error::{Error, Locate, Result};
use crate::monitor::Monitor;
use crate::save;

/// Names another folder for the cache.
const CACHE_VARIABLE: &str = "CARDQP_CACHE";
/// How often a wait asks whether to stop.
const POLL_PERIOD: Duration = Duration::from_millis(100);
/// The last lines of cargo's output that an error quotes.
const QUOTED_LINES: usize = 30;

fn cache_folder() -> Result<PathBuf> {
    if let Some(folder) = env::var_os(CACHE_VARIABLE).filter(|folder| !folder.is_empty()) {
        return Ok(std::path::absolute(folder)?);
    }
    let user = etcetera::choose_base_strategy().map_err(|_| {
        Error::build(format!(
            "there is no home folder to cache the library in; set {CACHE_VARIABLE}"
        ))
    })?;
    Ok(user.cache_dir().join("cardqp"))
}

/// The archive for `target`, from the cache or else from cargo.
pub(super) fn archive(target: &Target, monitor: &mut dyn Monitor) -> Result<Vec<u8>> {
    let cache = cache_folder()?;
    // Not the current folder: a Rust project there may pin a compiler and flags of its own.
    let neutral = cache.ancestors().find(|folder| folder.is_dir());
    let toolchain = Toolchain::find(target, neutral.unwrap_or(&cache)).map_err(Error::build)?;
    let recipe = [
        include_str!("library/recipe.rs"),
        include_str!("library/target.rs"),
    ];
    let key = sources::digest((fingerprint(), recipe, target, toolchain.version()));
    let path = cache.join(format!("libraries/{}-{key}.a", target.triple));
    let cached = || {
        fs::read(&path)
            .ok()
            .filter(|archive| recipe::own_object(archive).is_ok())
    };
    if let Some(archive) = cached() {
        return Ok(archive);
    }

    let in_cache = format!("the cache {} ({CACHE_VARIABLE})", cache.display());
    let _only_builder = lock(&cache, monitor).at(&in_cache)?;
    if let Some(archive) = cached() {
        return Ok(archive);
    }
    monitor.working(&format!(
        "building libcardqp.a for {target}; this takes a minute or two, and is kept in {}",
        cache.display()
    ));
    let (workspace, build) = (cache.join("sources"), cache.join("build"));
    sources::unpack(&workspace).at(&in_cache)?;
    let mut cargo = toolchain.build_library(&workspace, &build, "");
    ignore_users_flags(&mut cargo);
    let outcome = follow(cargo, monitor);
    monitor.finished();
    outcome?;
    let archive = toolchain.archive(&build).at(&in_cache)?;
    save::write_file(&path, &archive)?;
    Ok(archive)
}

fn go_on(monitor: &mut dyn Monitor) -> Result<()> {
    if monitor.should_stop() {
        return Err(Error::build("the library's build was interrupted"));
    }
    Ok(())
}

/// Waits until no other run builds in the cache. The lock ends with the file, or with the process.
fn lock(cache: &Path, monitor: &mut dyn Monitor) -> Result<File> {
    fs::create_dir_all(cache.join("libraries"))?;
    let file = File::create(cache.join("lock"))?;
    let mut notice = Some("waiting for another cardqp that is building a library");
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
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

/// Flags that are set for other projects must not reach a library that the cache takes for ours.
fn ignore_users_flags(cargo: &mut Command) {
    for (name, _) in env::vars_os() {
        if name.to_string_lossy().starts_with("CARGO_PROFILE_") {
            cargo.env_remove(name);
        }
    }
    cargo.env("CARGO_ENCODED_RUSTFLAGS", "");
    cargo.env("CARGO_TERM_COLOR", "never");
}

/// Runs cargo, and tells the monitor of each crate.
fn follow(mut cargo: Command, monitor: &mut dyn Monitor) -> Result<()> {
    let mut child =
        (cargo.stdout(Stdio::null()).stderr(Stdio::piped()).spawn()).at("cannot run cargo")?;
    let output = BufReader::new(child.stderr.take().expect("it is piped"));
    let (sender, lines) = mpsc::channel();
    thread::spawn(move || {
        (output.split(b'\n').map_while(Result::ok))
            .try_for_each(|line| sender.send(String::from_utf8_lossy(&line).into_owned()))
    });
    let mut log = Vec::new();
    loop {
        match lines.recv_timeout(POLL_PERIOD) {
            Ok(line) => {
                if let ["Compiling" | "Downloaded", name, ..] =
                    line.split_whitespace().collect::<Vec<_>>()[..]
                {
                    let is_compiling = line.contains("Compiling");
                    let verb = if is_compiling { "compiling" } else { "fetched" };
                    monitor.working(&format!("{verb} {name}"));
                } else {
                    log.push(line);
                }
            }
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
        return Ok(());
    }
    let quoted = log[log.len().saturating_sub(QUOTED_LINES)..].join("\n");
    Err(Error::build(format!(
        "cargo could not build the library:\n{quoted}"
    )))
}
