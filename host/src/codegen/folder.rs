//! The folder that generated code goes to: what may be replaced there, and what its controllers share.

mod guide;
mod survey;

use std::fs;
use std::path::{Path, PathBuf};

use self::survey::Survey;
use super::library::{self, Builder, Target};
use super::{Generated, Language};
use crate::error::{Locate, Result};
use crate::monitor::Monitor;
use crate::save::Batch;

pub(super) const HEADER: &str = "cardqp.h";
pub(super) const ARCHIVE: &str = "libcardqp.a";
/// Describes the archive, to CMake and to the next run.
const PACKAGE: &str = "cardqp-config.cmake";
const TOOLCHAIN: &str = "cardqp-toolchain.cmake";
const PROJECT: &str = "CMakeLists.txt";
/// The second is for a folder that has a README of the user's.
const READMES: [&str; 2] = ["README.md", "README.cardqp.md"];

/// What was put in a folder.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Saved {
    pub files: Vec<PathBuf>,
    /// The part of the folder's library that the controller links, where that is known.
    pub code_bytes: Option<u64>,
    /// Remarks for the user.
    pub notes: Vec<String>,
}

/// A folder's `libcardqp.a`.
struct Library {
    target: Target,
    archive: Vec<u8>,
}

/// All that one run changes in a folder.
#[derive(Default)]
struct Changes {
    writes: Vec<(String, Vec<u8>)>,
    removals: Vec<&'static str>,
}

impl Changes {
    fn write(&mut self, name: &str, contents: impl Into<Vec<u8>>) {
        self.writes.push((name.to_owned(), contents.into()));
    }

    fn apply(&self, folder: &Path) -> Result<()> {
        let absent = |folder: &&Path| *folder != Path::new("") && !folder.exists();
        let created: Vec<_> = folder.ancestors().take_while(absent).collect();
        let attempt = || {
            fs::create_dir_all(folder).at(format_args!(
                "cannot create the folder {}",
                folder.display()
            ))?;
            let mut batch = Batch::default();
            for (name, contents) in &self.writes {
                batch.write(&folder.join(name), contents)?;
            }
            for name in &self.removals {
                batch.remove(&folder.join(name))?;
            }
            batch.commit()
        };
        attempt().inspect_err(|_| {
            for folder in created {
                let _ = fs::remove_dir(folder);
            }
        })
    }
}

impl Generated {
    /// Writes the files and, for C, what it takes to build them. With a target that includes the
    /// library, whose first build is slow. After an error the folder is as it was.
    pub fn save(&self, folder: &Path, monitor: &mut dyn Monitor) -> Result<Saved> {
        // Refusals come before the build, and again after it, since the folder may have changed.
        Survey::for_adding(self, folder)?;
        let unit = (self.unit.as_ref().map(|unit| unit.build(monitor))).transpose()?;
        // The builder is held to the end, so that two runs on one folder see each other's instances.
        let target = self.options.target.as_ref();
        let builder = (target.map(|target| Builder::new(target, monitor))).transpose()?;
        let mut built = None;
        if let Some((builder, target)) = builder.as_ref().zip(target.cloned()) {
            let instances = Survey::for_adding(self, folder)?.instances_with(self);
            let archive = builder.library(&instances, monitor)?;
            built = Some(Library { target, archive });
        }
        let survey = Survey::for_adding(self, folder)?;
        let (mut changes, mut saved) = (Changes::default(), Saved::default());
        for (name, text) in &self.files {
            changes.write(name, text.as_str());
        }
        let unit_name = self.options.unit_name();
        if let Some(unit) = unit {
            changes.write(&unit_name, unit);
        } else if survey.is_generated_unit(&unit_name) {
            let note = format!("{unit_name} is from an earlier run, and was left as it was");
            saved.notes.push(note);
        }
        if self.options.language == Language::C {
            self.add_shared_files(&survey, built, &mut changes, &mut saved)?;
        }
        changes.apply(folder)?;
        saved.files = (changes.writes.iter().map(|(name, _)| folder.join(name))).collect();
        Ok(saved)
    }

    /// Writes the C into an empty folder, with no more of the library than it calls.
    pub(crate) fn save_alone(
        &self,
        folder: &Path,
        target: &Target,
        monitor: &mut dyn Monitor,
    ) -> Result<()> {
        let archive = Builder::new(target, monitor)?.archive(self.instance.as_ref(), monitor)?;
        let mut changes = Changes::default();
        for (name, text) in &self.files {
            changes.write(name, text.as_str());
        }
        changes.write(HEADER, library::header());
        changes.write(ARCHIVE, archive);
        changes.apply(folder)
    }

    fn add_shared_files(
        &self,
        survey: &Survey,
        built: Option<Library>,
        changes: &mut Changes,
        saved: &mut Saved,
    ) -> Result<()> {
        // Writing through a link would change a checkout's or the system's header.
        if !survey.path(HEADER).is_symlink() {
            changes.write(HEADER, library::header());
        } else if survey.text(HEADER).as_deref() != Some(library::header()) {
            let note = format!("{HEADER} is a link to another version's header; it was left alone");
            saved.notes.push(note);
        }
        let project = survey.text(PROJECT);
        if !survey.has(PROJECT) {
            changes.write(PROJECT, include_str!("templates/project.cmake"));
        }
        if let Some(library) = &built {
            changes.write(ARCHIVE, &library.archive[..]);
            changes.write(PACKAGE, guide::package(library));
            match library.target.chip() {
                Some(chip) => changes.write(TOOLCHAIN, guide::toolchain(chip)),
                None if survey.has(TOOLCHAIN) => changes.removals.push(TOOLCHAIN),
                None => {}
            }
            if let Some((old, _)) = survey.package().filter(|(old, _)| *old != library.target) {
                let note = format!("the folder's {ARCHIVE} was for {old}, and has been replaced");
                saved.notes.push(note);
            }
            if project.is_some_and(|text| !text.contains(PACKAGE)) {
                saved.notes.push(format!(
                    "{PROJECT} was left alone; for the folder's library it needs include({PACKAGE}) near its top"
                ));
            }
        }
        if let Some(library) = built.or_else(|| survey.library()) {
            let controllers = survey.footprints_with(self, &library.archive);
            let own = controllers.iter().find(|row| row.name == self.options.name);
            saved.code_bytes = own.and_then(|row| row.code_bytes);
            let readme = guide::readme(&library.target, &self.options.name, &controllers);
            changes.write(survey.readme_name()?, readme);
        }
        Ok(())
    }
}
