//! Generated code on an emulated Cortex-M: what it takes there, and whether it answers as the host does.

mod board;
mod script;

use std::fs;
use std::path::Path;

use cardqp::Real;
use object::{Object, ObjectSection};
use serde::Serialize;

use self::board::{Board, IMAGE, Measured};
use self::script::Script;
use crate::codegen::{CodegenOptions, Generated, Subject, Target};
use crate::engine::{Method, Precision, SolveOptions};
use crate::error::{Error, Locate, Result};
use crate::monitor::Monitor;

/// A Cortex-M4F.
pub const DEFAULT_TARGET: &str = "thumbv7em-none-eabihf";
/// The name under which the code is generated, and which the harness calls.
const NAME: &str = "job";

/// What to emulate.
#[derive(Clone, Debug)]
pub struct EmulateOptions {
    pub target: Target,
    /// By default as many as `simulate` runs, or all of a problem file's.
    pub steps: Option<usize>,
    pub precision: Precision,
    pub gap: Option<f64>,
    pub node_limit: Option<u64>,
    pub work_limit: Option<u64>,
}

/// What a run on the chip showed. It serialises as `cardqp emulate --json`. Sizes are bytes.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Emulation {
    pub chip: &'static str,
    pub steps: usize,
    /// The steps that ended `optimal`.
    pub proved: usize,
    pub mean_instructions: u64,
    pub worst_instructions: u64,
    pub worst_work: u64,
    pub code: u64,
    pub data: u64,
    /// Without the stack.
    pub ram: u64,
    pub stack: u64,
    pub same_inputs: bool,
    /// The first step whose input is not the host's, bit for bit.
    pub first_difference: Option<usize>,
    #[serde(skip)]
    pub notes: Vec<String>,
    /// The firmware, as an ELF file.
    #[serde(skip)]
    pub image: Vec<u8>,
}

/// Generates the code, builds it, and gives it the samples of a run on the host.
pub fn emulate(
    subject: &Subject,
    options: &EmulateOptions,
    monitor: &mut dyn Monitor,
) -> Result<Emulation> {
    match options.precision {
        Precision::F64 => in_precision::<f64>(subject, options, monitor),
        Precision::F32 => in_precision::<f32>(subject, options, monitor),
    }
}

fn in_precision<T: Real>(
    subject: &Subject,
    options: &EmulateOptions,
    monitor: &mut dyn Monitor,
) -> Result<Emulation> {
    let board = Board::for_target(&options.target)?;
    let wanted = CodegenOptions {
        name: NAME.to_owned(),
        precision: options.precision,
        gap: options.gap,
        node_limit: options.node_limit,
        work_limit: options.work_limit,
        target: Some(options.target.clone()),
        ..CodegenOptions::default()
    };
    let generated = Generated::new(subject, &wanted)?;
    board.check_tools()?;
    let folder = tempfile::tempdir().at("cannot make a temporary folder")?;
    let folder = folder.path();
    generated.save_alone(folder, &options.target, monitor)?;

    let on_host = SolveOptions {
        method: Method::Exact,
        precision: options.precision,
        gap: options.gap,
        node_limit: options.node_limit,
        work_limit: options.work_limit,
        ..SolveOptions::default()
    };
    let script = Script::<T>::record(subject, &on_host, options.steps, monitor)?;
    script.write(folder)?;
    let steps = board.run(folder, monitor)?;
    let mut emulation = summary(&board, &script, &steps, folder)?;
    emulation.notes.extend(wanted.advice(subject));
    Ok(emulation)
}

fn summary<T: Real>(
    board: &Board,
    script: &Script<T>,
    steps: &[Measured],
    folder: &Path,
) -> Result<Emulation> {
    let (count, wanted) = (steps.len(), script.answers.len());
    if count != wanted || count == 0 {
        let message = format!("the firmware ran {count} of {wanted} steps");
        return Err(Error::build(message));
    }
    let image = fs::read(folder.join(IMAGE))?;
    let elf = object::File::parse(&*image).map_err(Error::build)?;
    let bytes = |names: &[&str]| -> u64 {
        let sections = names.iter().filter_map(|name| elf.section_by_name(name));
        sections.map(|section| section.size()).sum()
    };
    let most = |figure: fn(&Measured) -> u64| steps.iter().map(figure).max().unwrap_or(0);
    let instructions: u64 = steps.iter().map(|step| step.instructions).sum();
    let first_difference = (0..count).find(|&at| !script.is_answer(at, &steps[at].answer));
    Ok(Emulation {
        chip: board.chip.name,
        steps: count,
        proved: steps.iter().filter(|step| step.is_optimal).count(),
        mean_instructions: instructions / count as u64,
        worst_instructions: most(|step| step.instructions),
        worst_work: most(|step| step.work),
        code: bytes(&[".cardqp", ".text"]),
        data: bytes(&[".cardqp_data", ".rodata", ".data"]),
        ram: bytes(&[".data", ".bss"]),
        stack: most(|step| step.stack),
        same_inputs: first_difference.is_none(),
        first_difference,
        notes: script.cut_short.iter().cloned().collect(),
        image,
    })
}
