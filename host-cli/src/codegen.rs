//! `cardqp codegen`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use cardqp_host::codegen::{CodegenOptions, Generated, Language, Subject, Target, identifier};
use cardqp_host::engine::Precision;
use cardqp_host::formats::Contents;

use crate::Exit;
use crate::options::{choice, fraction};
use crate::output;
use crate::progress::Console;
use crate::source::Source;

#[derive(clap::Args)]
#[group(skip)]
#[command(mut_arg("file", |file| file.help("A plant file, or a problem file of any format; `-` reads standard input")))]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// The files' name and every symbol's prefix: a C identifier
    #[arg(long, value_parser = identifier)]
    name: String,
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Also write libcardqp.a, so that the folder needs only a C toolchain: `host`, or a Rust target such as
    /// thumbv7em-none-eabihf (Cortex-M4F)
    #[arg(long, value_name = "T")]
    target: Option<String>,
    /// The target's processor, whose whole FPU the library then uses: cortex-m7 for one of double precision,
    /// or cortex-m4 with thumbv7em-none-eabi for -mfloat-abi=softfp
    #[arg(long, requires = "target")]
    cpu: Option<String>,
    /// Also write NAME.fmu: the plant's controller for Simulink, Modelica and other simulators on this
    /// computer, as an FMI 2.0 co-simulation unit
    #[arg(long)]
    fmu: bool,
    /// The language to write
    #[arg(long, value_parser = choice::<Language>(), default_value = "c", ignore_case = true)]
    lang: Language,
    /// The solver's arithmetic
    #[arg(long, value_parser = choice::<Precision>(), default_value = "f64", ignore_case = true)]
    precision: Precision,
    #[command(flatten)]
    limits: Limits,
}

/// What ends a solve of generated code.
#[derive(clap::Args)]
pub struct Limits {
    /// Relative gap that counts as optimal [default: 1e-6 in f64, 1e-4 in f32]
    #[arg(long, value_name = "G", value_parser = fraction)]
    pub gap: Option<f64>,
    /// Most nodes per solve
    #[arg(long, value_name = "N")]
    pub node_limit: Option<u64>,
    /// Most work per solve; `cardqp tune` recommends a limit
    #[arg(long, value_name = "W")]
    pub work_limit: Option<u64>,
}

pub fn read(source: &Source) -> Result<Subject> {
    let contents = Contents::read(&source.file)?;
    if !contents.is_plant() {
        return Ok(Subject::from_problem(source.problem_in(contents)?));
    }
    Ok(Subject::from_plant(&source.plant_in(contents)?))
}

pub fn run(args: &Args) -> Result<Exit> {
    cardqp_host::save::check_folder(&args.out)?;
    let subject = read(&args.source)?;
    let options = CodegenOptions {
        name: args.name.clone(),
        language: args.lang,
        precision: args.precision,
        fmu: args.fmu,
        gap: args.limits.gap,
        node_limit: args.limits.node_limit,
        work_limit: args.limits.work_limit,
        target: (args.target.as_ref()).map(|triple| Target::new(triple, args.cpu.as_deref())),
    };
    let generated = Generated::new(&subject, &options).with_context(|| args.source.name())?;
    let saved = generated.save(&args.out, &mut Console::new())?;
    let (flash_bytes, ram_bytes) = (generated.flash_bytes, generated.ram_bytes);
    let mut out = output::stdout();
    for path in &saved.files {
        writeln!(out, "wrote {}", path.display())?;
    }
    if let Some(chip) = options.target.as_ref().and_then(Target::chip) {
        writeln!(out, "flags  {}", chip.flags)?;
    }
    if let Some(code_bytes) = saved.code_bytes {
        writeln!(out, "code   {code_bytes} bytes of the library")?;
    }
    writeln!(
        out,
        "flash  {flash_bytes} bytes of constant data, beside the code"
    )?;
    writeln!(
        out,
        "RAM    {ram_bytes} bytes of static buffers, beside the solver's handle and the stack"
    )?;
    out.flush()?;
    let advice = options.advice(&subject);
    saved.notes.iter().chain(&advice).for_each(output::note);
    Ok(Exit::Success)
}
