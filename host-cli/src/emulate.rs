//! `cardqp emulate`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use cardqp_host::codegen::{Subject, Target};
use cardqp_host::emulate::{DEFAULT_TARGET, EmulateOptions, Emulation, emulate};
use cardqp_host::engine::Precision;
use cardqp_host::mpc::closed_loop::MAX_STEPS;

use crate::codegen::{Limits, read};
use crate::options::choice;
use crate::progress::{Console, catch_interrupts};
use crate::source::Source;
use crate::{Exit, output};

#[derive(clap::Args)]
#[group(skip)]
#[command(mut_arg("file", |file| file.help("A plant file, or a problem file of any format; `-` reads standard input")))]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// How many samples [default: as `simulate`; for a problem file, all of its steps]
    #[arg(long, value_name = "N", value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(1..=MAX_STEPS as u64))]
    steps: Option<usize>,
    /// Rust's name for a Cortex-M; the default is a Cortex-M4F
    #[arg(long, value_name = "T", default_value = DEFAULT_TARGET)]
    target: String,
    /// The target's processor, as for `codegen`: cortex-m7 for an FPU of double precision
    #[arg(long)]
    cpu: Option<String>,
    /// The solver's arithmetic
    #[arg(long, value_parser = choice::<Precision>(), default_value = "f32", ignore_case = true)]
    precision: Precision,
    #[command(flatten)]
    limits: Limits,
    /// Print one object of JSON, in place of the summary
    #[arg(long)]
    json: bool,
    /// Also write the firmware as an ELF file, to see what it links
    #[arg(long, value_name = "FILE")]
    image: Option<PathBuf>,
}

fn write_summary(out: &mut dyn Write, run: &Emulation, subject: &Subject) -> std::io::Result<()> {
    let (steps, proved) = (run.steps, run.proved);
    writeln!(out, "chip          {}, under QEMU", run.chip)?;
    writeln!(
        out,
        "steps         {steps}, of which {proved} proved optimal"
    )?;
    writeln!(
        out,
        "instructions  {} a step, and {} at worst; they are not cycles, of which a chip takes more",
        run.mean_instructions, run.worst_instructions
    )?;
    writeln!(out, "work          {} at worst", run.worst_work)?;
    let (code, data) = (run.code, run.data);
    writeln!(
        out,
        "flash         {code} bytes of code, and {data} of data"
    )?;
    let (ram, stack) = (run.ram, run.stack);
    writeln!(out, "RAM           {ram} bytes, and {stack} of stack")?;
    let (answers, command) = match subject {
        Subject::Plant(_) => ("inputs", "simulate"),
        Subject::Problem(_) => ("points", "solve"),
    };
    match run.first_difference {
        None => writeln!(out, "{answers}        all the same as those of `{command}`"),
        Some(step) => writeln!(
            out,
            "{answers}        DIFFER from those of `{command}` at step {step}"
        ),
    }
}

pub fn run(args: &Args) -> Result<Exit> {
    output::check_paths(&args.source.file, [args.image.as_ref()])?;
    let subject = read(&args.source)?;
    let options = EmulateOptions {
        target: Target::new(&args.target, args.cpu.as_deref()),
        steps: args.steps,
        precision: args.precision,
        gap: args.limits.gap,
        node_limit: args.limits.node_limit,
        work_limit: args.limits.work_limit,
    };
    catch_interrupts();
    let run = emulate(&subject, &options, &mut Console::new());
    let run = run.with_context(|| args.source.name())?;
    if let Some(path) = &args.image {
        output::write_with(path, |file| Ok(file.write_all(&run.image)?))?;
    }
    let mut out = output::stdout();
    if args.json {
        writeln!(out, "{}", serde_json::to_string(&run)?)?;
    } else {
        write_summary(&mut out, &run, &subject)?;
    }
    out.flush()?;
    run.notes.iter().for_each(output::note);
    Ok(Exit::success_if(run.same_inputs))
}
