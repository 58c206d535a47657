//! `libcardqp.a` for a target: built from the sources that this crate carries, and cached.

mod cache;
mod footprint;
mod recipe;
mod sources;
mod target;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use self::cache::Cache;
pub(super) use self::footprint::linked_bytes;
use self::recipe::Toolchain;
pub(super) use self::sources::{digest, fingerprint, header};
pub use self::target::{CHIPS, Chip, Fpu, Target};
use super::instance::Instance;
use crate::error::{Error, Locate, Result};
use crate::monitor::Monitor;
use crate::{save, tool};

/// Builds for one target. Other runs that share the cache wait until it is dropped.
pub(super) struct Builder<'a> {
    target: &'a Target,
    toolchain: Toolchain,
    cache: Cache,
}

impl<'a> Builder<'a> {
    pub fn new(target: &'a Target, monitor: &mut dyn Monitor) -> Result<Self> {
        Ok(Self {
            target,
            toolchain: Toolchain::find(target, &neutral_folder()).map_err(Error::build)?,
            cache: Cache::open(monitor)?,
        })
    }

    /// The general library, with `instances` beside it if the target is a chip.
    pub fn library(
        &self,
        instances: &BTreeSet<Instance>,
        monitor: &mut dyn Monitor,
    ) -> Result<Vec<u8>> {
        let general = self.archive(None, monitor)?;
        if !self.target.is_bare_metal() {
            return Ok(general);
        }
        let object = |archive: &[u8]| recipe::own_object(archive).map(<[u8]>::to_vec);
        let mut members = vec![(recipe::GENERAL_OBJECT.to_owned(), object(&general)?)];
        for instance in instances {
            let archive = self.archive(Some(instance), monitor)?;
            members.push((instance.object_name(), object(&archive)?));
        }
        Ok(recipe::archive_of(members)?)
    }

    /// One instance or else the general library, from the cache or else from cargo.
    pub fn archive(
        &self,
        instance: Option<&Instance>,
        monitor: &mut dyn Monitor,
    ) -> Result<Vec<u8>> {
        let (target, cache) = (self.target, &self.cache.folder);
        let recipe = [
            include_str!("instance.rs"),
            include_str!("library.rs"),
            include_str!("library/recipe.rs"),
            include_str!("library/target.rs"),
        ];
        let compiler = self.toolchain.version();
        let key = digest((fingerprint(), recipe, target, compiler, instance));
        let path = cache.join(format!("{}-{key}.a", target.triple));
        if let Ok(archive) = fs::read(&path)
            && holds_cardqp(&archive)
        {
            return Ok(archive);
        }

        let (what, time) = match instance {
            Some(_) => (
                "this problem's own solver",
                "seconds, or a minute the first time",
            ),
            None => ("libcardqp.a", "a minute or two"),
        };
        monitor.working(&format!(
            "building {what} for {target}; this takes {time}, and is kept in {}",
            cache.display()
        ));
        let (workspace, build) = (cache.join("sources"), cache.join("build"));
        sources::unpack(&workspace, instance).at(self.cache.name())?;
        let mut cargo = self.toolchain.build_library(&workspace, &build, "");
        self.ignore_users_settings(&mut cargo, &build)?;
        let outcome = tool::run(cargo, "cargo could not build the library", monitor, stage);
        monitor.finished();
        outcome?;
        let archive = self.toolchain.archive(&build).at(self.cache.name())?;
        save::write_file(&path, &archive)?;
        Ok(archive)
    }

    /// Settings for other projects must not reach a library that the cache takes for ours. Those
    /// that say how to fetch crates stay. The environment outranks every file of settings.
    fn ignore_users_settings(&self, cargo: &mut Command, build: &Path) -> Result<()> {
        for (name, _) in env::vars_os() {
            let prefixes = ["CARGO_PROFILE_", "CARGO_UNSTABLE_", "CARGO_TERM_"];
            if (prefixes.iter()).any(|prefix| name.to_string_lossy().starts_with(prefix)) {
                cargo.env_remove(name);
            }
        }
        if let Some(home) = env::var_os("CARGO_HOME").filter(|home| !home.is_empty()) {
            cargo.env("CARGO_HOME", std::path::absolute(home)?);
        }
        // A profile can be set for each package by name, but these flags come after any of them.
        let flags = [
            &format!("-Copt-level={}", self.target.opt_level()),
            "-Ccodegen-units=1",
            "-Cdebuginfo=0",
            "-Cdebug-assertions=no",
            "-Coverflow-checks=no",
        ];
        cargo.env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"));
        cargo.env("CARGO_BUILD_BUILD_DIR", build).envs([
            ("CARGO_INCREMENTAL", "0"),
            ("CARGO_PROFILE_RELEASE_DEBUG", "false"),
            ("CARGO_PROFILE_RELEASE_DEBUG_ASSERTIONS", "false"),
            ("CARGO_PROFILE_RELEASE_OVERFLOW_CHECKS", "false"),
            ("CARGO_PROFILE_RELEASE_OPT_LEVEL", self.target.opt_level()),
            ("CARGO_PROFILE_RELEASE_STRIP", "false"),
            ("CARGO_TERM_COLOR", "never"),
            ("RUSTC_WRAPPER", ""),
            ("RUSTC_WORKSPACE_WRAPPER", ""),
        ]);
        Ok(())
    }
}

/// Whether this is the archive of some version of cardqp.
pub(super) fn holds_cardqp(archive: &[u8]) -> bool {
    recipe::own_object(archive).is_ok()
}

/// Cargo and rustup take settings from the folder that they run in, and from each one above it.
fn neutral_folder() -> PathBuf {
    let temporary = std::path::absolute(env::temp_dir()).unwrap_or_default();
    let root = temporary.ancestors().last();
    root.unwrap_or(Path::new("/")).to_owned()
}

/// What a line of cargo's tells of its progress.
fn stage(line: &str) -> Option<String> {
    match line.split_whitespace().collect::<Vec<_>>()[..] {
        ["Compiling", name, ..] => Some(format!("compiling {name}")),
        ["Downloaded", name, ..] => Some(format!("fetched {name}")),
        _ => None,
    }
}
