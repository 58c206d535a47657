//! The C library's sources, which the build script put in this crate.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

use toml::{Table, Value};

use crate::codegen::instance::Instance;
use crate::error::{Error, Result};

/// Each file's place in the workspace, and its text.
const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/sources.rs"));

pub fn header() -> &'static str {
    let header = FILES.iter().find(|(name, _)| *name == "include/cardqp.h");
    header.expect("the build script collects it").1
}

pub fn digest(value: impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}

/// Tells these sources from those of any other build of cardqp.
pub fn fingerprint() -> String {
    digest(FILES)
}

/// A manifest of the checkout, without what only its other crates, its tests or its optional
/// dependencies need. Cargo then fetches only the crates that the library links.
fn pruned(manifest: &str) -> Result<String> {
    let mut manifest: Table = manifest.parse().map_err(Error::build)?;
    for key in ["dev-dependencies", "target", "profile"] {
        manifest.remove(key);
    }
    for (key, section) in &mut manifest {
        let Some(section) = section.as_table_mut() else {
            continue;
        };
        match key.as_str() {
            "workspace" => {
                section.remove("default-members");
                section["members"] = Value::from(vec!["core", "ffi"]);
            }
            "dependencies" => section.retain(|_, wanted| wanted.get("optional").is_none()),
            "features" => {
                for enabled in section
                    .iter_mut()
                    .filter_map(|(_, list)| list.as_array_mut())
                {
                    enabled
                        .retain(|item| item.as_str().is_none_or(|item| !item.starts_with("dep:")));
                }
            }
            _ => {}
        }
    }
    Ok(manifest.to_string())
}

/// Makes `folder` a workspace of these sources, or of an instance of them. A file that is right
/// already keeps its date, so that cargo does not compile it again.
pub fn unpack(folder: &Path, instance: Option<&Instance>) -> Result<()> {
    for &(name, text) in FILES {
        let path = folder.join(name);
        let text = match instance {
            _ if name.ends_with("Cargo.toml") => pruned(text)?,
            Some(instance) => instance.source(name, text),
            None => text.to_owned(),
        };
        if fs::read_to_string(&path).ok().as_ref() != Some(&text) {
            fs::create_dir_all(path.parent().unwrap_or(folder))?;
            fs::write(path, text)?;
        }
    }
    Ok(())
}
