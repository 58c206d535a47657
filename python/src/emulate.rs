//! A plant's generated code on an emulated chip.

use cardqp_host::codegen::{Subject, Target};
use cardqp_host::emulate::{DEFAULT_TARGET, EmulateOptions, emulate};
use cardqp_host::engine::Precision;
use cardqp_host::mpc::closed_loop::MAX_STEPS;
use pyo3::prelude::*;
use serde_json::json;

use crate::codegen::{FIRMWARE_OPTIONS, left_out};
use crate::errors::Result;
use crate::options::{Arguments, Options};
use crate::threads::released;
use crate::values::{self, Keywords};

/// The fields of `cardqp.Emulation`.
pub fn run<'py>(
    subject: &Subject,
    options: &Options,
    keywords: &Keywords<'py>,
) -> Result<Bound<'py, PyAny>> {
    let names: &[&str] = &["steps", "target", "cpu"];
    let [own, changes] = values::objects(keywords, [names, FIRMWARE_OPTIONS])?;
    let (own, options) = (Arguments(&own), options.with(changes)?);
    let triple = own.text("target")?.unwrap_or(DEFAULT_TARGET);
    let wanted = EmulateOptions {
        target: Target::new(triple, own.text("cpu")?),
        steps: own.count("steps", 1..=MAX_STEPS)?,
        precision: match options.given.contains_key("precision") {
            true => options.checked.precision,
            false => Precision::F32,
        },
        gap: options.checked.gap,
        node_limit: options.checked.node_limit,
        work_limit: options.checked.work_limit,
    };
    let emulation = released(keywords.py(), |monitor| emulate(subject, &wanted, monitor))?;
    let mut fields = json!(emulation);
    fields["notes"] = json!([emulation.notes, left_out(&options)].concat());
    Ok(values::to_python(keywords.py(), &fields)?)
}
