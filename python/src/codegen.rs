//! Generated code, for a problem or a plant.

use std::path::{Path, PathBuf};

use cardqp_host::codegen::{CodegenOptions, Generated, Subject, Target};
use pyo3::prelude::*;

use crate::errors::{Result, value_error};
use crate::options::{Arguments, Options};
use crate::threads::released;
use crate::values::{self, Keywords};

const NAMES: &[&str] = &["name", "lang", "target", "cpu", "fmu"];
/// The options that generated code has.
pub const FIRMWARE_OPTIONS: &[&str] = &["precision", "gap", "node_limit", "work_limit"];

/// The fields of `cardqp.Generated`.
#[derive(IntoPyObject)]
pub struct Written {
    files: Vec<PathBuf>,
    flash_bytes: usize,
    ram_bytes: usize,
    code_bytes: Option<u64>,
    flags: Option<String>,
    notes: Vec<String>,
}

/// A note for each option that generated code does not have.
pub fn left_out(options: &Options) -> Vec<String> {
    let names = (options.given.keys()).filter(|name| !FIRMWARE_OPTIONS.contains(&name.as_str()));
    let notes = names.map(|name| format!("generated code does not take the option {name}"));
    notes.collect()
}

pub fn write(
    subject: &Subject,
    options: &Options,
    out: &Path,
    keywords: &Keywords<'_>,
) -> Result<Written> {
    let [own, changes] = values::objects(keywords, [NAMES, FIRMWARE_OPTIONS])?;
    let (own, options) = (Arguments(&own), options.with(changes)?);
    let (target, cpu) = (own.text("target")?, own.text("cpu")?);
    if target.is_none() && cpu.is_some() {
        return Err(value_error("cpu needs a target".to_owned()));
    }
    let wanted = CodegenOptions {
        name: own.text("name")?.unwrap_or_default().to_owned(),
        language: own.choice("lang")?,
        precision: options.checked.precision,
        fmu: own.flag("fmu")?.unwrap_or_default(),
        gap: options.checked.gap,
        node_limit: options.checked.node_limit,
        work_limit: options.checked.work_limit,
        target: target.map(|triple| Target::new(triple, cpu)),
    };
    let (generated, saved) = released(keywords.py(), |monitor| {
        let generated = Generated::new(subject, &wanted)?;
        let saved = generated.save(out, monitor)?;
        Ok((generated, saved))
    })?;
    let chip = wanted.target.as_ref().and_then(Target::chip);
    Ok(Written {
        files: saved.files,
        flash_bytes: generated.flash_bytes,
        ram_bytes: generated.ram_bytes,
        code_bytes: saved.code_bytes,
        flags: chip.map(|chip| chip.flags.to_string()),
        notes: [saved.notes, wanted.advice(subject), left_out(&options)].concat(),
    })
}
