//! Puts the C library's sources in the crate, so that `codegen --target` needs no checkout.
//!
//! `library/` holds links to them, which `cargo package` turns into copies.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// Each link, and its place in the workspace that the library is built in.
const LINKS: [(&str, &str); 7] = [
    ("workspace.toml", "Cargo.toml"),
    ("workspace.lock", "Cargo.lock"),
    ("core.toml", "core/Cargo.toml"),
    ("core", "core/src"),
    ("ffi.toml", "ffi/Cargo.toml"),
    ("ffi", "ffi/src"),
    ("include", "include"),
];

/// Where Git cannot make links, as on Windows, it writes a file that holds the link's path.
fn followed(link: PathBuf) -> PathBuf {
    match fs::read_to_string(&link) {
        Ok(path) if path.starts_with("../") => link.with_file_name(path),
        _ => link,
    }
}

fn collect(path: &Path, name: &str, files: &mut Vec<(String, PathBuf)>) -> io::Result<()> {
    if !path.is_dir() {
        files.push((name.to_owned(), path.to_owned()));
        return Ok(());
    }
    for entry in fs::read_dir(path)? {
        let inner = entry?.file_name().to_string_lossy().into_owned();
        let is_source = inner.ends_with(".rs") || inner.ends_with(".h");
        if !inner.starts_with('.') && (is_source || path.join(&inner).is_dir()) {
            collect(&path.join(&inner), &format!("{name}/{inner}"), files)?;
        }
    }
    Ok(())
}

fn main() -> io::Result<()> {
    let folder = |variable| PathBuf::from(env::var_os(variable).expect("cargo sets it"));
    // An FMU's binary is compiled for the system that this crate is.
    let target = env::var("TARGET").unwrap_or_default();
    println!("cargo::rustc-env=TARGET={target}");
    let mut files = Vec::new();
    for (link, name) in LINKS {
        let path = followed(folder("CARGO_MANIFEST_DIR").join("library").join(link));
        println!("cargo::rerun-if-changed={}", path.display());
        collect(&path, name, &mut files)?;
    }
    files.sort();
    let entries: String = files
        .iter()
        .map(|(name, path)| format!("({name:?}, include_str!({path:?})),\n"))
        .collect();
    fs::write(
        folder("OUT_DIR").join("sources.rs"),
        format!("&[\n{entries}]"),
    )
}
