//! What `codegen` does to its folder. A stand-in for Rust keeps these quick; `tests/packages` has
//! the real one.
#![cfg(unix)]

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};

use tempfile::TempDir;

use crate::common::{BINARY, Run, start};

const M4F: &str = "thumbv7em-none-eabihf";
/// Rustup and cargo look for these in each folder from their own up to the root.
const SETTINGS_ABOVE: &str = "at=$PWD; while [ $at != / ]; do
    if [ -e $at/rust-toolchain.toml -o -e $at/.cargo/config.toml ]; then exit 1; fi; at=$(dirname $at); done";

/// A home, a PATH and an output folder of its own.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(TempDir::new().unwrap());
        fs::create_dir(desk.path("bin")).unwrap();
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// A shell writes it, since a file that this process has had open may be too busy to run.
    fn install(&self, name: &str, script: &str) {
        let (path, mut cat) = (self.path("bin").join(name), Command::new("sh"));
        let script = format!("#!/bin/sh\nPATH=/usr/bin:/bin\n{script}\n");
        Run::of(start(
            cat.args(["-c", "cat >$0"]).arg(&path),
            script.as_bytes(),
        ));
        fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
    }

    /// A rustc that has the targets whose folder is `libraries`, and a cargo that logs its builds.
    fn install_rust(&self, release: &str, libraries: &str) {
        let rustc = format!(
            "{SETTINGS_ABOVE}
            case $1$2 in
            -vV) echo 'release: {release}'; echo 'host: x86_64-unknown-linux-gnu';;
            *target-list) echo {M4F}; echo x86_64-unknown-linux-gnu;;
            *target-cpus) echo '    cortex-m7';;
            *) echo {libraries};;
            esac"
        );
        self.install("rustc", &rustc);
        let cargo = "triple=$4
            env >$HOME/environment
            while [ $1 != --target-dir ]; do shift; done
            mkdir -p $2/$triple/release && cd $2/$triple/release && echo $triple >>$HOME/builds
            echo '   Compiling cardqp v0' >&2
            echo 'int cardqp_solver_x;' | cc -c -xc - -o cardqp_ffi.o && ar rc libcardqp_ffi.a cardqp_ffi.o";
        self.install("cargo", &format!("{SETTINGS_ABOVE}\n{cargo}"));
    }

    fn command(&self, name: &str, options: &[&str]) -> Command {
        let plant = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/slider.toml");
        let mut command = Command::new(BINARY);
        command.arg("codegen").arg(plant).current_dir(&self.0);
        command.args(["--name", name]).args(options).env_clear();
        if !options.contains(&"--out") {
            command.args(["--out", "out"]);
        }
        command.env("PATH", self.path("bin"));
        command.env("HOME", self.0.path());
        command
    }

    fn start(&self, name: &str, options: &[&str]) -> Child {
        start(&mut self.command(name, options), b"")
    }

    fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }

    fn codegen(&self, name: &str, options: &[&str]) -> Run {
        Run::of(self.start(name, options))
    }

    #[track_caller]
    fn generate(&self, name: &str, options: &[&str]) -> Run {
        let run = self.codegen(name, options);
        assert_eq!(run.code, Some(0), "{}", run.stderr);
        run
    }

    fn output(&self) -> Option<BTreeMap<PathBuf, Option<Vec<u8>>>> {
        let paths = fs::read_dir(self.path("out")).ok()?;
        let paths = paths.map(|entry| entry.unwrap().path());
        Some((paths.map(|path| (path.clone(), fs::read(path).ok()))).collect())
    }

    #[track_caller]
    fn assert_refuses(&self, name: &str, options: &[&str], words: &[&str]) {
        let before = self.output();
        self.codegen(name, options).assert_refused(words);
        assert!(self.output() == before, "the folder has changed");
    }
}

#[test]
fn without_a_target_the_header_comes_too_and_a_missing_limit_is_named() {
    let desk = Desk::new();
    assert!(desk.generate("a", &[]).stderr.contains("cardqp tune"));
    let header = include_str!("../../../include/cardqp.h");
    assert_eq!(desk.text("out/cardqp.h"), header);
    assert!(!desk.path("out/libcardqp.a").exists());

    let released = include_str!("../../../ffi/tests/c/released/cardqp.h");
    fs::write(desk.path("out/cardqp.h"), released).unwrap();
    assert_eq!(desk.generate("a", &["--work-limit", "9000"]).stderr, "");
    assert_eq!(desk.text("out/cardqp.h"), header);

    fs::rename(desk.path("out/cardqp.h"), desk.path("theirs.h")).unwrap();
    fs::write(desk.path("theirs.h"), released).unwrap();
    symlink("../theirs.h", desk.path("out/cardqp.h")).unwrap();
    assert!(desk.generate("a", &[]).stderr.contains("is a link"));
    assert_eq!(desk.text("theirs.h"), released);
}

#[test]
fn names_that_hide_a_header_or_take_another_controllers_files_are_refused() {
    let desk = Desk::new();
    for name in ["time", "Time", "signal", "pthread", "stdatomic", "features"] {
        desk.assert_refuses(name, &[], &["standard header"]);
    }
    desk.generate("time", &["--lang", "rust"]);
    desk.assert_refuses("time_example", &["--lang", "rust"], &["time_example.rs"]);
    desk.generate("a", &[]);
    desk.generate("b_example", &[]);
    desk.assert_refuses("a_example", &[], &["a_example.c", "controller a "]);
    desk.assert_refuses("b", &[], &["b_example.c", "controller b_example "]);
    desk.assert_refuses("A", &[], &["a.h", "controller a "]);

    let header = desk.text("out/a.h") + "void a_b_init(void);\n";
    fs::write(desk.path("out/a.h"), header).unwrap();
    desk.assert_refuses("a_b", &[], &["a_b_init"]);
    fs::write(desk.path("out/Pump.c"), "int pump;").unwrap();
    desk.assert_refuses("pump", &[], &["Pump.c", "only in case"]);
}

#[test]
fn a_file_that_cannot_be_written_leaves_the_others_as_they_were() {
    let desk = Desk::new();
    desk.generate("a", &[]);
    fs::remove_file(desk.path("out/a_example.c")).unwrap();
    fs::create_dir(desk.path("out/a_example.c")).unwrap();
    desk.assert_refuses("a", &["--precision", "f32"], &["a_example.c"]);
}

#[test]
fn a_missing_toolchain_gives_the_command_that_installs_it() {
    let (desk, target) = (Desk::new(), ["--target", M4F]);
    desk.assert_refuses("a", &target, &["sh.rustup.rs", &format!("--target {M4F}")]);
    desk.install("rustup", "");
    desk.install_rust("1.100.0", "/nowhere");
    desk.assert_refuses("a", &target, &[&format!("rustup target add {M4F}")]);
    desk.install_rust("1.70.0", "/");
    desk.assert_refuses("a", &target, &["1.70.0", "rustup install stable"]);
    assert!(!desk.path(".cache").exists());

    desk.install_rust("1.100.0", "/");
    desk.assert_refuses("a", &["--target", "m4"], &["`m4`", M4F]);
    desk.assert_refuses("a", &["--target", M4F, "--cpu", "m7"], &["`m7`"]);
    desk.assert_refuses("a", &["--target", M4F, "--lang", "rust"], &["cargo"]);
    desk.install("cargo", "echo no network >&2; exit 1");
    desk.assert_refuses("a", &target, &["no network"]);
    desk.install("rustc", "echo toolchain 1.2 is not installed >&2; exit 1");
    desk.assert_refuses("a", &target, &["toolchain 1.2 is not installed"]);
}

#[test]
fn the_cache_leaves_alone_what_lies_in_its_place() {
    let desk = Desk::new();
    desk.install_rust("1.100.0", "/");
    let theirs = ["sources/Cargo.toml", "build/main.o", "libraries/a", "lock"];
    theirs.iter().for_each(|name| desk.write(name, "mine"));
    let run_in = |place: &str| {
        let mut command = desk.command("a", &["--target", "host"]);
        Run::of(start(command.env("CARDQP_CACHE", place), b""))
    };
    assert_eq!(run_in(".").code, Some(0));
    for name in theirs {
        assert_eq!(desk.text(name), "mine");
    }
    for folder in ["sources", "build", "libraries"] {
        assert_eq!(fs::read_dir(desk.path(folder)).unwrap().count(), 1);
    }

    desk.write("other/cardqp-builds/sources/Cargo.toml", "mine");
    run_in("other").assert_refused(&["did not make", "CARDQP_CACHE"]);
    assert_eq!(desk.text("other/cardqp-builds/sources/Cargo.toml"), "mine");
}

/// `tests/firmware/folder.py` compares what the real cargo builds.
#[test]
fn settings_for_other_projects_do_not_reach_the_build() {
    let desk = Desk::new();
    desk.install_rust("1.100.0", "/");
    desk.write("rust-toolchain.toml", "toolchain.channel = '1.2'");
    desk.write(".cargo/config.toml", "profile.release.opt-level = 0");
    let mut command = desk.command("a", &["--target", M4F]);
    for name in ["CARGO_PROFILE_RELEASE_OPT_LEVEL", "RUSTC_WRAPPER"] {
        command.env(name, "theirs");
    }
    let run = Run::of(start(command.env("CARGO_HTTP_PROXY", "kept"), b""));
    assert_eq!(run.code, Some(0), "{}", run.stderr);
    let environment = desk.text("environment");
    assert!(environment.contains("=kept") && !environment.contains("theirs"));
}

#[test]
fn a_file_of_the_users_with_a_shared_name_is_not_replaced() {
    let (desk, target) = (Desk::new(), ["--target", M4F]);
    desk.install_rust("1.100.0", "/");
    desk.generate("a", &target);
    for (name, theirs) in [
        ("cardqp.h", "#ifndef CARDQP_H\n#define CARDQP_H\n#endif\n"),
        ("libcardqp.a", "!<arch>\ncardqp_solver_"),
        ("cardqp-toolchain.cmake", ""),
        ("a_example.c", ""),
    ] {
        let path = desk.path("out").join(name);
        let ours = fs::read(&path).unwrap();
        fs::write(&path, theirs).unwrap();
        desk.assert_refuses("a", &target, &[name, "did not generate"]);
        fs::write(&path, ours).unwrap();
    }
    // The last release recorded no checksum of its library.
    let package = desk.text("out/cardqp-config.cmake");
    desk.write("out/cardqp-config.cmake", &package.replace("_CRC", "_X"));
    desk.generate("a", &target);
}

#[test]
fn a_library_is_built_once_for_each_target_and_compiler() {
    let desk = Desk::new();
    desk.install_rust("1.100.0", "/");
    let racers = ["x", "y", "z"].map(|out| desk.start("a", &["--target", M4F, "--out", out]));
    let runs = racers.map(Run::of);
    assert!(runs.iter().all(|run| run.code == Some(0)));
    assert!(runs.iter().any(|run| run.stderr.contains("compiling")));
    let builds = || desk.text("builds").lines().count();
    // The general library, and the controller's own instance.
    assert_eq!(builds(), 2);
    desk.generate("same_shape", &["--target", M4F]);
    assert_eq!(builds(), 2);
    desk.generate("a", &["--target", M4F, "--cpu", "cortex-m7"]);
    assert_eq!(builds(), 4);
    assert!(desk.text("out/README.md").contains("-mfpu=fpv5-d16"));
    desk.install_rust("1.101.0", "/");
    desk.generate("a", &["--target", M4F]);
    assert_eq!(builds(), 6);
}

#[test]
fn the_library_has_the_instance_of_each_controller_in_the_folder() {
    let desk = Desk::new();
    desk.install_rust("1.100.0", "/");
    let members = || {
        let mut ar = Command::new("ar");
        let list = Run::of(start(ar.arg("t").arg(desk.path("out/libcardqp.a")), b""));
        let widths = ["-f32-", "-f64-"].map(|width| list.stdout.matches(width).count());
        (list.stdout.starts_with("cardqp.o\n"), widths)
    };
    let racers = [("a", "f32"), ("b", "f64")];
    let racers =
        racers.map(|(name, real)| desk.start(name, &["--target", M4F, "--precision", real]));
    assert!(racers.map(Run::of).iter().all(|run| run.code == Some(0)));
    assert_eq!(members(), (true, [1, 1]));
    desk.generate("a", &["--target", M4F, "--cpu", "cortex-m7"]);
    assert_eq!(members(), (true, [0, 1]));
    desk.generate("a", &["--target", "host"]);
    assert_eq!(members(), (true, [0, 0]));
}

#[test]
fn controllers_share_a_folders_library_and_readme() {
    let desk = Desk::new();
    desk.install_rust("1.100.0", "/");
    fs::create_dir(desk.path("out")).unwrap();
    fs::write(desk.path("out/README.md"), "Mine").unwrap();
    desk.generate("a", &["--target", M4F]);
    let printed = desk.generate("b", &[]).stdout;
    let readme = desk.text("out/README.cardqp.md");
    assert!(readme.contains("| `a` |") && readme.contains("-mfloat-abi=hard"));
    let row = readme.lines().find(|line| line.starts_with("| `b` |"));
    for bytes in row.unwrap().split('|').skip(3).take(2) {
        assert!(printed.contains(&format!("{bytes}bytes")), "{bytes}");
    }
    assert_eq!(desk.text("out/README.md"), "Mine");

    assert!(
        desk.generate("b", &["--target", "host"])
            .stderr
            .contains(M4F)
    );
    assert!(!desk.path("out/cardqp-toolchain.cmake").exists());
    let package = desk.text("out/cardqp-config.cmake");
    let older = package.replace("SOURCES \"", "SOURCES \"0");
    fs::write(desk.path("out/cardqp-config.cmake"), older).unwrap();
    desk.assert_refuses("a", &[], &["another version", "--target host"]);
}
