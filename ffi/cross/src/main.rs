//! Builds a checkout for a bare-metal target, by the recipe of `cardqp codegen --target`.
//!
//! It borrows the recipe's two files, so that a C project need not compile all of `cardqp-host`.

#[path = "../../../host/src/codegen/library/recipe.rs"]
#[expect(dead_code, reason = "only the cache needs the compiler's version")]
mod recipe;
#[path = "../../../host/src/codegen/library/target.rs"]
#[expect(dead_code, reason = "only a generated folder names a C compiler")]
mod target;

use std::error::Error;
use std::path::{Path, absolute};
use std::process::{Command, ExitCode};
use std::{env, fs};

use recipe::Toolchain;
use target::Target;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const USAGE: &str = "usage: [CARDQP_FEATURES=micromath] cross-build TARGET [CPU]
       cross-cargo TARGET SUBCOMMAND [CARGO_ARGUMENT...]";

fn succeed(cargo: &mut Command) -> Result<()> {
    if cargo.status()?.success() {
        Ok(())
    } else {
        Err("cargo failed".into())
    }
}

/// Builds the static library and prints its path.
fn build(checkout: &Path, target: &Target) -> Result<()> {
    let features = env::var("CARDQP_FEATURES").unwrap_or_default();
    let products = env::var_os("CARGO_TARGET_DIR").map_or(checkout.join("target"), Into::into);
    let build = absolute(products)?.join("cross");
    let toolchain = Toolchain::find(target, Path::new("."))?;

    let mut variant = vec![&target.triple[..], &target.cpu, &features];
    variant.retain(|part| !part.is_empty());
    let folder = build.join(variant.join("-"));
    fs::create_dir_all(&folder)?;
    // The variants of a triple come out of cargo under one name.
    let lock = fs::File::create(build.join("lock"))?;
    lock.lock()?;
    succeed(&mut toolchain.build_library(checkout, &build, &features))?;
    let (path, archive) = (folder.join("libcardqp_ffi.a"), toolchain.archive(&build)?);
    if fs::read(&path).ok().as_ref() != Some(&archive) {
        fs::write(&path, archive)?;
    }
    println!("{}", path.display());
    Ok(())
}

fn run(arguments: &[&str]) -> Result<()> {
    match *arguments {
        ["build", checkout, triple, ref cpu @ ..] if cpu.len() <= 1 => build(
            Path::new(checkout),
            &Target::new(triple, cpu.first().copied()),
        ),
        ["cargo", triple, subcommand, ref rest @ ..] => {
            let toolchain = Toolchain::find(&Target::new(triple, None), Path::new("."))?;
            succeed(toolchain.cargo(subcommand).args(rest))
        }
        _ => Err(USAGE.into()),
    }
}

fn main() -> ExitCode {
    let arguments: Vec<_> = env::args().skip(1).collect();
    match run(&arguments.iter().map(String::as_str).collect::<Vec<_>>()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::from(2)
        }
    }
}
