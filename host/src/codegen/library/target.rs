//! What a library is built for, and the C compiler's flags that match it.
//!
//! `ffi/cross` compiles this file too, so it uses nothing of its crate.

use std::fmt::{self, Display};

/// The machine that runs the command.
pub const HOST: &str = "host";

/// The arithmetic that a chip has in hardware.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fpu {
    None,
    Single,
    Double,
}

/// A family of chips whose compiler flags are known.
#[derive(Debug, PartialEq, Eq)]
pub struct Chip {
    pub triple: &'static str,
    /// Empty for the least processor of the triple.
    pub cpu: &'static str,
    pub name: &'static str,
    pub flags: &'static str,
    pub fpu: Fpu,
}

#[rustfmt::skip]
pub const CHIPS: [Chip; 12] = [
    chip("thumbv6m-none-eabi", "", Fpu::None, "Cortex-M0 or M0+", "-mthumb -mcpu=cortex-m0 -mfloat-abi=soft"),
    chip("thumbv7m-none-eabi", "", Fpu::None, "Cortex-M3", "-mthumb -mcpu=cortex-m3 -mfloat-abi=soft"),
    chip("thumbv7em-none-eabi", "", Fpu::None, "Cortex-M4 or M7, using no FPU", "-mthumb -mcpu=cortex-m4 -mfloat-abi=soft"),
    chip("thumbv7em-none-eabi", "cortex-m4", Fpu::Single, "Cortex-M4F, softfp", "-mthumb -mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=softfp"),
    chip("thumbv7em-none-eabi", "cortex-m7", Fpu::Double, "Cortex-M7 with a double-precision FPU, softfp", "-mthumb -mcpu=cortex-m7 -mfpu=fpv5-d16 -mfloat-abi=softfp"),
    chip("thumbv7em-none-eabihf", "", Fpu::Single, "Cortex-M4F, or M7 with a single-precision FPU", M4F_FLAGS),
    chip("thumbv7em-none-eabihf", "cortex-m4", Fpu::Single, "Cortex-M4F", M4F_FLAGS),
    chip("thumbv7em-none-eabihf", "cortex-m7", Fpu::Double, "Cortex-M7 with a double-precision FPU", "-mthumb -mcpu=cortex-m7 -mfpu=fpv5-d16 -mfloat-abi=hard"),
    chip("thumbv8m.main-none-eabi", "", Fpu::None, "Cortex-M33, using no FPU", "-mthumb -mcpu=cortex-m33 -mfloat-abi=soft"),
    chip("thumbv8m.main-none-eabihf", "", Fpu::Single, "Cortex-M33 with an FPU", "-mthumb -mcpu=cortex-m33 -mfpu=fpv5-sp-d16 -mfloat-abi=hard"),
    chip("riscv32imc-unknown-none-elf", "", Fpu::None, "RV32IMC", "-march=rv32imc -mabi=ilp32"),
    chip("riscv32imac-unknown-none-elf", "", Fpu::None, "RV32IMAC", "-march=rv32imac -mabi=ilp32"),
];

const M4F_FLAGS: &str = "-mthumb -mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard";

const fn chip(
    triple: &'static str,
    cpu: &'static str,
    fpu: Fpu,
    name: &'static str,
    flags: &'static str,
) -> Chip {
    Chip {
        triple,
        cpu,
        name,
        flags,
        fpu,
    }
}

impl Chip {
    /// Its line in a list of targets, with the break before it.
    pub fn line(&self) -> String {
        let target = Target::new(self.triple, Some(self.cpu)).to_string();
        format!("\n  {target:<39}{}", self.name)
    }

    /// The usual name of its GCC.
    pub fn compiler(&self) -> &'static str {
        if self.triple.starts_with("riscv") {
            "riscv64-unknown-elf-gcc"
        } else {
            "arm-none-eabi-gcc"
        }
    }
}

/// What a library is built for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Target {
    /// [`HOST`], or one of Rust's targets.
    pub triple: String,
    /// One of the triple's processors, all of whose FPU the code then uses. Empty for the least.
    pub cpu: String,
}

impl Target {
    pub fn new(triple: &str, cpu: Option<&str>) -> Self {
        Self {
            triple: triple.to_owned(),
            cpu: cpu.unwrap_or_default().to_owned(),
        }
    }

    pub fn host() -> Self {
        Self::new(HOST, None)
    }

    pub fn is_host(&self) -> bool {
        self.triple == HOST
    }

    pub fn is_bare_metal(&self) -> bool {
        self.triple.split('-').any(|part| part == "none")
    }

    /// What the library needs of the system. Only a hosted one has Rust's `std` in it.
    pub fn system_libraries(&self) -> &'static [&'static str] {
        if self.is_bare_metal() {
            &[]
        } else if self.triple.contains("windows") || (self.is_host() && cfg!(windows)) {
            &["kernel32", "ntdll", "userenv", "ws2_32", "dbghelp"]
        } else {
            &["pthread", "dl", "m"]
        }
    }

    /// Rust's level of optimisation: for size on a chip, and else for speed.
    pub fn opt_level(&self) -> &'static str {
        if self.is_bare_metal() { "s" } else { "3" }
    }

    pub fn chip(&self) -> Option<&'static Chip> {
        (CHIPS.iter()).find(|chip| chip.triple == self.triple && chip.cpu == self.cpu)
    }

    /// What the chip is sure to have.
    pub fn fpu(&self) -> Fpu {
        match self.chip() {
            Some(chip) => chip.fpu,
            None if self.triple.ends_with("eabihf") => Fpu::Single,
            None => Fpu::None,
        }
    }
}

/// As on the command line, after `--target`.
impl Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.cpu.as_str() {
            "" => write!(out, "{}", self.triple),
            cpu => write!(out, "{} --cpu {cpu}", self.triple),
        }
    }
}
