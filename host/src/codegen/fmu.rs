//! A plant's generated controller as a unit for co-simulation, by FMI 2.0.

mod description;
mod source;

use std::env::consts::{DLL_SUFFIX, OS};
use std::fs;
use std::io::{Cursor, Write};
use std::path::Path;

use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use self::description::Variables;
use super::folder::{ARCHIVE, HEADER};
use super::library::{self, Builder, Target};
use super::{CodegenOptions, Generated, MARK};
use crate::error::{Error, Locate, OrRefuse, Result};
use crate::monitor::Monitor;
use crate::mpc::plant::Plant;
use crate::tool;

/// All of a unit but its binary.
pub(super) struct Unit {
    name: String,
    description: String,
    /// The names and texts of the C files, the one to compile first.
    sources: Vec<(String, String)>,
}

impl Unit {
    pub fn new(plant: &Plant, code: &Generated) -> Result<Self> {
        let CodegenOptions {
            name, work_limit, ..
        } = &code.options;
        let work_limit = work_limit.map_or(Some(-1), |limit| i32::try_from(limit).ok());
        let work_limit = work_limit.or_refuse(format_args!(
            "the work limit of an FMU is an integer of FMI, so at most {}",
            i32::MAX
        ))?;
        let variables = Variables::new(plant, work_limit);
        let [header, body] = [".h", ".c"].map(|suffix| code.file(suffix).unwrap_or_default());
        let guid = library::digest((body, variables.xml()));
        Ok(Self {
            name: name.clone(),
            description: description::document(plant, name, &guid, &variables),
            sources: vec![
                (
                    format!("{name}_fmu.c"),
                    source::wrapper(plant, name, &guid, &variables, body),
                ),
                (format!("{name}.c"), body.to_owned()),
                (format!("{name}.h"), header.to_owned()),
                (HEADER.to_owned(), library::header().to_owned()),
            ],
        })
    }

    /// Builds the binary for this computer, and returns the unit's file.
    pub fn build(&self, monitor: &mut dyn Monitor) -> Result<Vec<u8>> {
        let (compiler, host) = (compiler()?, Target::host());
        let archive = Builder::new(&host, monitor)?.archive(None, monitor)?;
        let folder = tempfile::tempdir().at("cannot make a temporary folder")?;
        let folder = folder.path();
        fs::write(folder.join(ARCHIVE), archive)?;
        for (name, text) in &self.sources {
            fs::write(folder.join(name), text)?;
        }
        let binary = format!("{}{DLL_SUFFIX}", self.name);
        let command = link(&compiler, folder, &self.sources[0].0, &binary);
        tool::run(command, "the FMU does not build", monitor, |_| None)?;
        let contents = fs::read(folder.join(&binary))?;
        self.pack(&binary, &contents)
            .or_refuse("cannot pack the FMU")
    }

    fn pack(&self, binary: &str, contents: &[u8]) -> zip::result::ZipResult<Vec<u8>> {
        let system = match OS {
            "windows" => "win",
            "macos" => "darwin",
            other => other,
        };
        let sources = self.sources.iter();
        let sources = sources.map(|(name, text)| (format!("sources/{name}"), text.as_bytes()));
        let files = [
            (
                "modelDescription.xml".to_owned(),
                self.description.as_bytes(),
            ),
            (
                format!("binaries/{system}{}/{binary}", usize::BITS),
                contents,
            ),
        ];
        let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
        zip.set_comment(MARK);
        for (name, bytes) in files.into_iter().chain(sources) {
            zip.start_file(name, SimpleFileOptions::default())?;
            zip.write_all(bytes)?;
        }
        Ok(zip.finish()?.into_inner())
    }
}

/// Whether cardqp wrote this unit.
pub(super) fn is_generated(file: &[u8]) -> bool {
    ZipArchive::new(Cursor::new(file)).is_ok_and(|zip| zip.comment() == MARK.as_bytes())
}

/// This computer's C compiler, or the one that `CC` names.
fn compiler() -> Result<cc::Tool> {
    let mut build = cc::Build::new();
    build.host(env!("TARGET")).target(env!("TARGET"));
    build.opt_level(2).debug(false).warnings(false);
    build.cargo_metadata(false).cargo_warnings(false);
    let found = build.try_get_compiler().ok();
    let runs = |tool: &cc::Tool| tool.to_command().arg("--version").output().is_ok();
    found.filter(runs).ok_or_else(|| {
        let command = match OS {
            "windows" => {
                "winget install Microsoft.VisualStudio.2022.BuildTools --custom \"--add Microsoft.VisualStudio.Workload.VCTools --includeRecommended\""
            }
            "macos" => "xcode-select --install",
            _ => "sudo apt-get install gcc libc6-dev",
        };
        Error::build(format!(
            "an FMU takes a C compiler, and there is none on the PATH or in CC. Install one with:\n\n    {command}"
        ))
    })
}

/// Only FMI's functions are exported, so units of several versions of cardqp can share a process.
fn link(compiler: &cc::Tool, folder: &Path, source: &str, binary: &str) -> std::process::Command {
    let (mut command, libraries) = (compiler.to_command(), Target::host().system_libraries());
    command.current_dir(folder);
    if compiler.is_like_msvc() {
        command.args(["/LD", source, &format!("/Fe{binary}"), "/link", ARCHIVE]);
        command.args(libraries.iter().map(|name| format!("{name}.lib")));
        return command;
    }
    command.args(["-shared", "-ffp-contract=off", "-fvisibility=hidden"]);
    command.args([
        source,
        ARCHIVE,
        "-o",
        binary,
        match OS {
            "macos" => "-Wl,-dead_strip,-exported_symbol,_fmi2*",
            _ => "-Wl,--gc-sections,--exclude-libs,ALL,--strip-all",
        },
    ]);
    command.args(libraries.iter().map(|name| format!("-l{name}")));
    command
}
