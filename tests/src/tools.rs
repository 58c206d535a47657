//! The programs that some tests need beside Rust.

use std::process::Command;

/// Whether all the tools are there. A test may skip without them, but not in CI.
pub fn have(tools: &[&str]) -> bool {
    let absent = |tool: &&&str| Command::new(tool).arg("--version").output().is_err();
    let missing: Vec<_> = tools.iter().filter(absent).collect();
    if !missing.is_empty() {
        assert!(
            std::env::var_os("CI").is_none(),
            "missing tools: {missing:?}"
        );
        eprintln!("skipped, for want of {missing:?}");
    }
    missing.is_empty()
}
