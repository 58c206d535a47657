//! How the C library is built for a target: the toolchain, the flags and the archive.
//!
//! `ffi/cross` compiles this file too, so it uses nothing of its crate but `target`.

use std::env::{self, consts::EXE_SUFFIX};
use std::io::{self, Cursor};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use ar_archive_writer::{
    ArchiveKind, DEFAULT_OBJECT_READER, NewArchiveMember, write_archive_to_stream,
};
use object::read::archive::ArchiveFile;

use super::target::{CHIPS, Chip, Fpu, HOST, Target};

const LEAST_RUST: &str = env!("CARGO_PKG_RUST_VERSION");
pub const GENERAL_OBJECT: &str = "cardqp.o";
const OPT_LEVEL: &str = "CARGO_PROFILE_RELEASE_OPT_LEVEL";

/// Where a toolchain gets Rust's own library for the target.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Core {
    Installed,
    FromSource,
}

/// A cargo and the rustc beside it.
#[derive(Clone)]
struct Rust {
    bin: PathBuf,
    /// Commands run here, since rustup picks a toolchain by the folder.
    folder: PathBuf,
    /// What `rustc -vV` prints.
    version: String,
}

fn program(bin: &Path, name: &str) -> PathBuf {
    bin.join(format!("{name}{EXE_SUFFIX}"))
}

fn major_minor(version: &str) -> Option<(u32, u32)> {
    let mut numbers = version.split('.').map(str::parse);
    Some((numbers.next()?.ok()?, numbers.next()?.ok()?))
}

impl Rust {
    /// Each Rust on the PATH, or what it says instead of running.
    fn on_path(folder: &Path) -> Vec<Result<Self, String>> {
        let path = env::var_os("PATH").unwrap_or_default();
        let in_bin = |bin| {
            let rust = Self {
                bin: std::path::absolute(bin).ok()?,
                folder: folder.to_owned(),
                version: String::new(),
            };
            (rust.has("rustc") && rust.has("cargo"))
                .then(|| rust.ask(&["-vV"]).map(|version| Self { version, ..rust }))
        };
        env::split_paths(&path).filter_map(in_bin).collect()
    }

    fn has(&self, name: &str) -> bool {
        program(&self.bin, name).is_file()
    }

    fn ask(&self, arguments: &[&str]) -> Result<String, String> {
        let rustc = program(&self.bin, "rustc");
        let failure = |cause: String| format!("{} does not run: {cause}", rustc.display());
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
        let mut command = Command::new(&rustc);
        match command.args(arguments).current_dir(&self.folder).output() {
            Ok(output) if output.status.success() => Ok(text(&output.stdout)),
            Ok(output) => Err(failure(text(&output.stderr))),
            Err(cause) => Err(failure(cause.to_string())),
        }
    }

    fn fact(&self, key: &str) -> &str {
        let value = self.version.lines().find_map(|line| line.strip_prefix(key));
        value.unwrap_or_default().trim()
    }

    fn is_recent(&self) -> bool {
        major_minor(self.fact("release:")) >= major_minor(LEAST_RUST)
    }

    fn triple<'a>(&'a self, target: &'a Target) -> &'a str {
        if target.is_host() {
            self.fact("host:")
        } else {
            &target.triple
        }
    }

    fn offers(&self, core: Core, target: &Target) -> bool {
        let (question, inner) = match core {
            Core::Installed => ("target-libdir", ""),
            Core::FromSource if !target.is_bare_metal() => return false,
            Core::FromSource => ("sysroot", "lib/rustlib/src/rust/library"),
        };
        self.ask(&["--print", question, "--target", self.triple(target)])
            .is_ok_and(|folder| Path::new(&folder).join(inner).is_dir())
    }

    /// rustc itself only warns of a processor that it does not know.
    fn check_names(&self, target: &Target) -> Result<(), String> {
        let lists = |arguments: &[&str], name: &str| {
            let list = self.ask(arguments).unwrap_or_default();
            (list.lines()).any(|line| line.split_whitespace().next() == Some(name))
        };
        let triple = self.triple(target);
        if !lists(&["--print", "target-list"], triple) {
            let chips = CHIPS.iter().map(Chip::line);
            return Err(format!(
                "Rust has no target `{triple}`. The usual ones are:\n  {HOST:<39}this computer{}",
                chips.collect::<String>()
            ));
        }
        let cpus = ["--print", "target-cpus", "--target", triple];
        if !target.cpu.is_empty() && !lists(&cpus, &target.cpu) {
            return Err(format!(
                "Rust has no processor `{}`; `rustc {}` lists them",
                target.cpu,
                cpus.join(" ")
            ));
        }
        Ok(())
    }
}

/// The one command that installs Rust with the target.
fn rustup_installer(target: &Target) -> String {
    let install = if cfg!(windows) {
        "winget install Rustlang.Rustup"
    } else {
        "curl --proto '=https' --tlsv1.2 -sSf https://sh.rustup.rs | sh -s -- -y"
    };
    match &target.triple {
        _ if target.is_host() => install.to_owned(),
        triple if cfg!(windows) => format!("{install} --custom \"-y --target {triple}\""),
        triple => format!("{install} --target {triple}"),
    }
}

/// What is missing, and the command that mends it. `best` is the Rust that comes nearest.
fn remedy(best: Option<&Rust>, target: &Target) -> String {
    let triple = &target.triple;
    let lack = match best {
        None => "there is no Rust on the PATH".to_owned(),
        Some(rust) if rust.is_recent() => format!("the Rust on the PATH lacks the target {triple}"),
        Some(rust) => format!("the Rust on the PATH is {}", rust.fact("release:")),
    };
    let command = match best.filter(|rust| rust.has("rustup")) {
        None => rustup_installer(target),
        Some(rust) if rust.is_recent() => format!("rustup target add {triple}"),
        Some(_) if target.is_host() => "rustup install stable && rustup default stable".to_owned(),
        Some(_) => format!("rustup install stable --target {triple} && rustup default stable"),
    };
    format!(
        "building the library takes Rust {LEAST_RUST} or later, and {lack}. Install it with:\n\n    {command}"
    )
}

/// A Rust that can build for one target.
pub struct Toolchain {
    rust: Rust,
    core: Core,
    target: Target,
}

impl Toolchain {
    /// The first on the PATH that has the target, or else the first that has Rust's sources, as
    /// Debian's does. Its commands run in `folder`.
    pub fn find(target: &Target, folder: &Path) -> Result<Self, String> {
        let found = Rust::on_path(folder);
        let all: Vec<_> = found.iter().flatten().cloned().collect();
        if let ([], [Err(cause), ..]) = (&all[..], &found[..]) {
            return Err(cause.clone());
        }
        let recent = || all.iter().filter(|rust| rust.is_recent());
        if let Some(rust) = recent().next() {
            rust.check_names(target)?;
        }
        let with = |core| {
            let rust = recent().find(|rust| rust.offers(core, target))?.clone();
            let target = target.clone();
            Some(Self { rust, core, target })
        };
        with(Core::Installed)
            .or_else(|| with(Core::FromSource))
            .ok_or_else(|| remedy(recent().next().or(all.first()), target))
    }

    /// The compiler's version, in full.
    pub fn version(&self) -> &str {
        &self.rust.version
    }

    /// A cargo command for the target, optimised for firmware.
    pub fn cargo(&self, subcommand: &str) -> Command {
        let mut cargo = Command::new(program(&self.rust.bin, "cargo"));
        cargo
            .args([subcommand, "--release", "--target"])
            .arg(self.rust.triple(&self.target))
            .current_dir(&self.rust.folder)
            .stdin(Stdio::null())
            .env("RUSTC", program(&self.rust.bin, "rustc"));
        // Whole-program optimisation is what removes the formatting code behind panics.
        for setting in ["lto='fat'", "codegen-units=1", "panic='abort'"] {
            cargo.arg(format!("--config=profile.release.{setting}"));
        }
        if env::var_os(OPT_LEVEL).is_none() {
            cargo.env(OPT_LEVEL, self.target.opt_level());
        }
        if self.core == Core::FromSource {
            cargo.arg("-Zbuild-std=core").env("RUSTC_BOOTSTRAP", "1");
        }
        cargo
    }

    /// The command that builds the library of a workspace, with more `features` if any.
    pub fn build_library(&self, workspace: &Path, build: &Path, features: &str) -> Command {
        let mut cargo = self.cargo("rustc");
        cargo
            .args(["--lib", "--crate-type=staticlib", "--manifest-path"])
            .arg(workspace.join("ffi/Cargo.toml"))
            .arg("--target-dir")
            .arg(build);
        // Without the instruction, Rust's square root would be a call to the firmware's libm.
        let square_root = match self.target.fpu() {
            Fpu::None => "",
            Fpu::Single => "unstable-sqrt-f32",
            Fpu::Double => "unstable-sqrt",
        };
        cargo.args([&format!("--features={square_root} {features}"), "--"]);
        if self.target.is_bare_metal() {
            // Among what is unstable in Rust, and unlocked here: the square root without std, and
            // leaving out the source locations of panics, which the hook does not take.
            if self.core == Core::Installed {
                cargo.env("RUSTC_BOOTSTRAP", "cardqp,cardqp_ffi");
            }
            cargo.arg("-Zlocation-detail=none");
            // Otherwise a copy that the core made for itself is reused, and that one knows no CPU.
            cargo.arg("-Zshare-generics=no");
        }
        // The solver is generic, so its code is generated in this last crate: only that needs the CPU.
        if !self.target.cpu.is_empty() {
            cargo.arg(format!("-Ctarget-cpu={}", self.target.cpu));
        }
        cargo
    }

    /// The archive for a C linker, once [`Self::build_library`] has run.
    pub fn archive(&self, build: &Path) -> io::Result<Vec<u8>> {
        let triple = self.rust.triple(&self.target);
        let name = if triple.ends_with("msvc") {
            "cardqp_ffi.lib"
        } else {
            "libcardqp_ffi.a"
        };
        let whole = std::fs::read(build.join(triple).join("release").join(name))?;
        let alone = |object| archive_of(vec![(GENERAL_OBJECT.to_owned(), object)]);
        if self.target.is_bare_metal() {
            alone(without_stack_note(own_object(&whole)?))
        } else if triple.contains("-linux-") {
            alone(own_object(&whole)?.to_vec())
        } else {
            Ok(whole)
        }
    }
}

/// The member that holds all of cardqp. The others are Rust's copies of `mem*` and `__aeabi_*`,
/// which would compete with those of the firmware's libc and libgcc.
pub fn own_object(archive: &[u8]) -> io::Result<&[u8]> {
    let members = ArchiveFile::parse(archive).map_err(io::Error::other)?;
    let mut members = members.members().flatten();
    let own = members.find(|member| member.name().starts_with(b"cardqp"));
    let own = own.ok_or_else(|| io::Error::other("the archive does not hold cardqp"))?;
    own.data(archive).map_err(io::Error::other)
}

/// GNU ld warns when only some objects have this note, and a bare-metal GCC gives it to none. The
/// section is empty, so another name is enough.
fn without_stack_note(object: &[u8]) -> Vec<u8> {
    let (note, inert) = (b".note.GNU-stack\0", b".comment.cardqp\0");
    let mut object = object.to_vec();
    if let Some(at) = object.windows(note.len()).rposition(|name| name == note) {
        object[at..at + note.len()].copy_from_slice(inert);
    }
    object
}

/// `objects` are the name and the contents of each member.
pub fn archive_of(objects: Vec<(String, Vec<u8>)>) -> io::Result<Vec<u8>> {
    let member = |(name, object)| NewArchiveMember::new(object, &DEFAULT_OBJECT_READER, name);
    let members: Vec<_> = objects.into_iter().map(member).collect();
    let mut archive = Cursor::new(Vec::new());
    write_archive_to_stream(&mut archive, &members, ArchiveKind::Gnu, false, None)?;
    Ok(archive.into_inner())
}
