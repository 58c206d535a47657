//! QEMU's boards, and the tools that build firmware for them.

use std::fs;
use std::path::Path;
use std::process::Command;

use super::NAME;
use crate::codegen::{CHIPS, Chip, Target};
use crate::error::{Error, OrRefuse, Result};
use crate::monitor::Monitor;
use crate::tool;

pub const IMAGE: &str = "firmware.elf";
const QEMU: &str = "qemu-system-arm";
const FILES: [(&str, &str); 4] = [
    ("board.h", include_str!("board/board.h")),
    ("startup.c", include_str!("board/startup.c")),
    ("mps2.ld", include_str!("board/mps2.ld")),
    ("harness.c", include_str!("board/harness.c")),
];
/// `CARDQP_STATUS_OPTIMAL`.
const OPTIMAL: u64 = 1;

/// What the harness prints for one step.
pub struct Measured {
    pub instructions: u64,
    pub stack: u64,
    pub work: u64,
    pub is_optimal: bool,
    /// The bits of each real.
    pub answer: Vec<u64>,
}

pub struct Board {
    pub chip: &'static Chip,
    machine: &'static str,
    /// Under `-icount shift=0` an instruction takes a nanosecond.
    instructions_per_tick: u64,
    /// For the compiler, where the board's addresses are not those that the start-up code assumes.
    addresses: &'static [&'static str],
}

impl Board {
    fn for_chip(chip: &'static Chip) -> Option<Self> {
        let board = |machine| Self {
            chip,
            machine,
            instructions_per_tick: 40,
            addresses: &[],
        };
        Some(match (chip.triple.split('-').next()?, chip.cpu) {
            // QEMU has no M0 with this much memory, and an M3 runs the same instructions.
            ("thumbv6m" | "thumbv7m", _) => board("mps2-an385"),
            ("thumbv7em", "cortex-m7") => board("mps2-an500"),
            ("thumbv7em", _) => board("mps2-an386"),
            ("thumbv8m.main", _) => Self {
                instructions_per_tick: 50,
                addresses: &[
                    "-DTIMER_START=0x50000000u",
                    "-Wl,--defsym=flash_start=0x10000000,--defsym=ram_start=0x38000000",
                ],
                ..board("mps2-an505")
            },
            _ => return None,
        })
    }

    pub fn for_target(target: &Target) -> Result<Self> {
        target.chip().and_then(Self::for_chip).or_refuse_with(|| {
            let known = CHIPS.iter().filter(|chip| Self::for_chip(chip).is_some());
            let lines: String = known.map(Chip::line).collect();
            format!("there is no emulated board for `{target}`. These have one:{lines}")
        })
    }

    /// Names all that is missing, before any long work.
    pub fn check_tools(&self) -> Result<()> {
        let ask = |program, question| Command::new(program).arg(question).output().ok();
        let compiler = self.chip.compiler();
        let mut missing = Vec::new();
        match ask(compiler, "-print-file-name=libc.a") {
            None => missing.push(compiler),
            // GCC repeats the name of a file that it does not find.
            Some(found) if found.stdout.starts_with(b"libc.a") => missing.push("newlib"),
            Some(_) => {}
        }
        if ask(QEMU, "--version").is_none() {
            missing.push(QEMU);
        }
        if missing.is_empty() {
            return Ok(());
        }
        Err(Error::build(format!(
            "emulating takes ARM's GCC and QEMU, and this computer lacks {}. Install them with:\n\n    {}",
            missing.join(" and "),
            installer()
        )))
    }

    /// Builds the generated code and the script in `folder`, and runs them.
    pub fn run(&self, folder: &Path, monitor: &mut dyn Monitor) -> Result<Vec<Measured>> {
        for (name, text) in FILES {
            fs::write(folder.join(name), text)?;
        }
        let compile = |arguments: &str, monitor: &mut dyn Monitor| {
            let mut gcc = Command::new(self.chip.compiler());
            gcc.args(self.chip.flags.split(' ')).args(self.addresses);
            gcc.args("-O2 -ffp-contract=off -ffunction-sections -fdata-sections".split(' '));
            gcc.args(arguments.split(' ')).current_dir(folder);
            tool::run(gcc, "the firmware does not build", monitor, |_| None)
        };
        // The linker script knows these two objects by name, and leaves them out of the sizes.
        compile("-c startup.c harness.c", monitor)?;
        let inputs = format!("startup.o harness.o {NAME}.c libcardqp.a");
        compile(
            &format!("-nostartfiles -Wl,--gc-sections -T mps2.ld {inputs} -o {IMAGE}"),
            monitor,
        )?;

        let mut qemu = Command::new(QEMU);
        qemu.args(["-M", self.machine, "-kernel", IMAGE]);
        qemu.args("-display none -serial none -monitor none".split(' '));
        qemu.args("-semihosting -icount shift=0".split(' '));
        qemu.current_dir(folder);
        let lines = tool::run(qemu, "the firmware failed under QEMU", monitor, |_| None)?;
        Ok(lines.iter().filter_map(|line| self.step(line)).collect())
    }

    fn step(&self, line: &str) -> Option<Measured> {
        let words = line.strip_prefix("step")?.split_whitespace();
        let numbers = words.map(|word| u64::from_str_radix(word, 16).ok());
        let numbers: Vec<_> = numbers.collect::<Option<_>>()?;
        let (&[ticks, stack, work, status], answer) = numbers.split_first_chunk()?;
        Some(Measured {
            instructions: ticks * self.instructions_per_tick,
            stack,
            work,
            is_optimal: status == OPTIMAL,
            answer: answer.to_vec(),
        })
    }
}

fn installer() -> &'static str {
    if cfg!(windows) {
        "winget install Arm.GnuArmEmbeddedToolchain SoftwareFreedomConservancy.QEMU"
    } else if cfg!(target_os = "macos") {
        "brew install gcc-arm-embedded qemu"
    } else if Path::new("/etc/fedora-release").exists() {
        "sudo dnf install arm-none-eabi-gcc-cs arm-none-eabi-newlib qemu-system-arm"
    } else {
        "sudo apt-get install gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm"
    }
}
