//! What a folder holds already, and whether a controller may join it.

use std::collections::BTreeSet;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::guide::{self, Footprint};
use super::{ARCHIVE, HEADER, Library, PACKAGE, READMES, TOOLCHAIN};
use crate::codegen::instance::Instance;
use crate::codegen::library::{self, Target};
use crate::codegen::{Generated, Language, MARK, fmu, names};
use crate::error::{Locate, OrRefuse, Result, bail, ensure};

/// How the header of every version starts.
const HEADER_MARK: &str = "/* cardqp: convex quadratic programs";
/// The generated files by which a controller is known. Examples state no format on that line.
const MAIN_FILES: [(&str, Language); 3] = [
    (".h", Language::C),
    (".c", Language::C),
    (".rs", Language::Rust),
];
const FORMAT_MARK: &str = ", format ";
const REMEDY: &str = "choose another --name or --out";

pub struct Survey {
    folder: PathBuf,
    /// The names in it, as they are spelt.
    entries: Vec<String>,
}

impl Survey {
    /// Looks at the folder, and refuses to lose or break anything in it.
    pub fn for_adding(code: &Generated, folder: &Path) -> Result<Self> {
        let listing = match fs::read_dir(Path::new(".").join(folder)) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            other => Some(other.at(format_args!("cannot use the folder {}", folder.display()))?),
        };
        let entries = listing.into_iter().flatten().flatten();
        let mut entries: Vec<_> =
            (entries.filter_map(|entry| entry.file_name().into_string().ok())).collect();
        entries.sort();
        let survey = Self {
            folder: folder.to_owned(),
            entries,
        };
        survey.check_other_controllers(code)?;
        for (name, _) in &code.files {
            survey.check_ours(name, || survey.is_generated(name))?;
        }
        if code.options.fmu {
            let name = code.options.unit_name();
            survey.check_ours(&name, || survey.is_generated_unit(&name))?;
        }
        if code.options.language == Language::C {
            survey.check_shared_files(code.options.target.is_some())?;
        }
        Ok(survey)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// Names that differ only in case are one file on Windows and macOS, where the folder may go.
    fn spellings(&self, name: &str) -> impl Iterator<Item = &String> {
        (self.entries.iter()).filter(move |entry| entry.eq_ignore_ascii_case(name))
    }

    pub fn has(&self, name: &str) -> bool {
        self.spellings(name).next().is_some()
    }

    fn bytes(&self, name: &str) -> Option<Vec<u8>> {
        // Reading a pipe would wait for its writer.
        let path = Some(self.path(name)).filter(|path| path.is_file())?;
        fs::read(path).ok()
    }

    pub fn text(&self, name: &str) -> Option<String> {
        Some(String::from_utf8_lossy(&self.bytes(name)?).into_owned())
    }

    fn is_generated(&self, name: &str) -> bool {
        (self.text(name))
            .is_some_and(|text| text.lines().next().is_some_and(|top| top.contains(MARK)))
    }

    pub fn is_generated_unit(&self, name: &str) -> bool {
        (self.bytes(name)).is_some_and(|file| fmu::is_generated(&file))
    }

    fn check_ours(&self, name: &str, is_ours: impl Fn() -> bool) -> Result<()> {
        for found in self.spellings(name) {
            let path = self.path(found);
            ensure!(
                found == name,
                "{} exists, and differs from {name} only in case; move it, or {REMEDY}",
                path.display()
            );
            ensure!(
                is_ours(),
                "{} exists and cardqp did not generate it; move it, or {REMEDY}",
                path.display()
            );
        }
        Ok(())
    }

    fn controllers(&self) -> Vec<(&str, Language)> {
        let is_main = |entry| {
            let text = self.text(entry).unwrap_or_default();
            let top = text.lines().next().unwrap_or_default();
            top.contains(MARK) && top.contains(FORMAT_MARK)
        };
        let mut found = Vec::new();
        for entry in &self.entries {
            for (suffix, language) in MAIN_FILES {
                let name = entry.strip_suffix(suffix).filter(|_| is_main(entry));
                let known = name.map(|name| (name, language));
                found.extend(known.filter(|known| !found.contains(known)));
            }
        }
        found
    }

    fn check_other_controllers(&self, code: &Generated) -> Result<()> {
        let (name, folder) = (&code.options.name, self.folder.display());
        let header = code.file(".h").unwrap_or_default();
        let symbols = names::declared_in(header, name);
        for (other, language) in self.controllers() {
            if other == name {
                continue;
            }
            for (suffix, _) in language.files(true) {
                let taken = format!("{other}{suffix}");
                ensure!(
                    !(code.files.iter()).any(|(file, _)| file.eq_ignore_ascii_case(&taken)),
                    "{name} would overwrite {taken} of the controller {other} in {folder}; {REMEDY}"
                );
            }
            let header = self.text(&format!("{other}.h")).unwrap_or_default();
            if let Some(symbol) = names::declared_in(&header, other)
                .intersection(&symbols)
                .min()
            {
                bail!(
                    "{name} would define {symbol}, as the controller {other} in {folder} does; {REMEDY}"
                );
            }
        }
        Ok(())
    }

    fn check_shared_files(&self, brings_library: bool) -> Result<()> {
        self.check_ours(HEADER, || {
            (self.text(HEADER)).is_some_and(|text| text.starts_with(HEADER_MARK))
        })?;
        if brings_library {
            self.check_ours(ARCHIVE, || {
                let both = self.text(PACKAGE).zip(self.bytes(ARCHIVE));
                both.is_some_and(|(package, archive)| guide::describes(&package, &archive))
            })?;
            for name in [PACKAGE, TOOLCHAIN] {
                self.check_ours(name, || self.is_generated(name))?;
            }
            self.readme_name()?;
        } else if let Some((target, fingerprint)) = self.package() {
            ensure!(
                !self.has(ARCHIVE) || fingerprint == library::fingerprint(),
                "{} is from another version of cardqp, and may not fit the new code; add `--target {target}` to build it again, or remove it",
                self.path(ARCHIVE).display()
            );
        }
        Ok(())
    }

    /// The target of the folder's library, and the fingerprint of its sources.
    pub fn package(&self) -> Option<(Target, String)> {
        guide::read_package(&self.text(PACKAGE)?)
    }

    pub fn library(&self) -> Option<Library> {
        Some(Library {
            target: self.package()?.0,
            archive: self.bytes(ARCHIVE)?,
        })
    }

    pub fn readme_name(&self) -> Result<&'static str> {
        let is_free = |name: &&str| self.check_ours(name, || self.is_generated(name)).is_ok();
        READMES.into_iter().find(is_free).or_refuse(format_args!(
            "{} exists and cardqp did not generate it; move it, or choose another --out",
            self.path(READMES[1]).display()
        ))
    }

    /// The instances of the library that the folder's controllers call, once `code` is among them.
    pub fn instances_with(&self, code: &Generated) -> BTreeSet<Instance> {
        let others =
            (self.controllers().into_iter()).filter(|(name, _)| *name != code.options.name);
        let sources = others.filter_map(|(name, _)| self.text(&format!("{name}.c")));
        let called = sources.filter_map(|source| Instance::called_by(&source));
        called.chain(code.instance).collect()
    }

    /// The sizes of each controller in C, once `code` is among them.
    pub fn footprints_with(&self, code: &Generated, archive: &[u8]) -> Vec<Footprint> {
        let own = code.options.name.as_str();
        let mut all: Vec<_> = (self.controllers().into_iter())
            .filter_map(|(name, language)| (language == Language::C && name != own).then_some(name))
            .chain([own])
            .collect();
        all.sort_unstable();
        let footprint = |name: &str| {
            let [source, cmake] = [".c", ".cardqp.cmake"].map(|suffix| match code.file(suffix) {
                Some(text) if name == own => text.to_owned(),
                _ => self.text(&format!("{name}{suffix}")).unwrap_or_default(),
            });
            Footprint::new(name, &source, &cmake, archive)
        };
        all.into_iter().map(footprint).collect()
    }
}
