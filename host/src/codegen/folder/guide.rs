//! The files that tell CMake and people how to build a folder that has its library.

use std::collections::HashMap;

use super::Library;
use crate::codegen::instance::Instance;
use crate::codegen::language::fill;
use crate::codegen::library::{self, Chip, Fpu, Target};
use crate::codegen::names;

/// The value of `set(KEY "value")` in generated CMake.
fn setting<'a>(cmake: &'a str, key: &str) -> Option<&'a str> {
    let (_, rest) = cmake.split_once(&format!("set({key} \""))?;
    Some(rest.split_once('"')?.0)
}

/// The bytes that a controller takes. Those that an earlier cardqp did not record are None.
pub struct Footprint {
    pub name: String,
    pub code_bytes: Option<u64>,
    data_bytes: Option<u64>,
    ram_bytes: Option<u64>,
}

impl Footprint {
    pub fn new(name: &str, source: &str, cmake: &str, archive: &[u8]) -> Self {
        let named = names::identifiers_in(source);
        let (mut own, instance) = (named.clone(), Instance::called_by(source));
        own.retain(|name| instance.is_some_and(|instance| instance.symbol(name).is_none()));
        // A library for a desktop has no instances.
        let own_bytes = library::linked_bytes(archive, &own).filter(|&bytes| bytes > 0);
        let recorded = |key| setting(cmake, &format!("{name}_{key}"))?.parse().ok();
        Self {
            name: name.to_owned(),
            code_bytes: own_bytes.or_else(|| library::linked_bytes(archive, &named)),
            data_bytes: recorded("DATA_BYTES"),
            ram_bytes: recorded("RAM_BYTES"),
        }
    }

    fn row(&self) -> String {
        let cells = [self.code_bytes, self.data_bytes, self.ram_bytes]
            .map(|bytes| bytes.map_or("-".to_owned(), |bytes| bytes.to_string()));
        format!("| `{}` | {} |\n", self.name, cells.join(" | "))
    }
}

fn filled<const N: usize>(template: &str, values: [(&str, &str); N]) -> String {
    let values = values.into_iter().chain([("version", cardqp::VERSION)]);
    let values: HashMap<_, _> = values.map(|(key, text)| (key, text.to_owned())).collect();
    fill(template, &values)
}

/// By this a later run knows the archive that it may replace.
fn checksum(archive: &[u8]) -> String {
    let mut sum = flate2::Crc::new();
    sum.update(archive);
    format!("{:08x}", sum.sum())
}

/// Whether [`package`] was written for this archive. The first packages had no checksum.
pub fn describes(cmake: &str, archive: &[u8]) -> bool {
    match setting(cmake, "CARDQP_LIBRARY_CRC") {
        Some(recorded) => recorded == checksum(archive),
        None => read_package(cmake).is_some() && library::holds_cardqp(archive),
    }
}

pub fn package(Library { target, archive }: &Library) -> String {
    filled(
        include_str!("../templates/package.cmake"),
        [
            ("triple", &target.triple),
            ("cpu", &target.cpu),
            ("fingerprint", &library::fingerprint()),
            ("checksum", &checksum(archive)),
            ("libraries", &target.system_libraries().join(";")),
        ],
    )
}

/// The target and the fingerprint that [`package`] wrote.
pub fn read_package(cmake: &str) -> Option<(Target, String)> {
    let value = |key| setting(cmake, key);
    let target = Target::new(value("CARDQP_LIBRARY_TARGET")?, value("CARDQP_LIBRARY_CPU"));
    Some((target, value("CARDQP_LIBRARY_SOURCES")?.to_owned()))
}

pub fn toolchain(chip: &Chip) -> String {
    filled(
        include_str!("../templates/toolchain.cmake"),
        [("compiler", chip.compiler()), ("flags", chip.flags)],
    )
}

fn arithmetic(target: &Target) -> &'static str {
    match target.fpu() {
        Fpu::Double => "The FPU does both `float` and `double`.",
        Fpu::Single => {
            "The FPU does `float` only, and must be on before the first call. A controller in `double` runs in\n\
             software, many times slower: generate it with `--precision f32`."
        }
        Fpu::None if target.triple == "thumbv7em-none-eabi" => {
            "This library does its arithmetic in software. It links with `-mfloat-abi=softfp` too, but for it to use\n\
             the FPU of such a firmware, generate with `--cpu cortex-m4`."
        }
        Fpu::None => "This library asks for no FPU.",
    }
}

pub fn readme(target: &Target, name: &str, controllers: &[Footprint]) -> String {
    let building = if target.is_bare_metal() {
        let chip = target.chip();
        filled(
            include_str!("../templates/readme_bare_metal.md"),
            [
                ("name", name),
                ("chip", chip.map_or("your chip", |chip| chip.name)),
                ("compiler", chip.map_or("$CC", Chip::compiler)),
                ("flags", chip.map_or("$CHIP_FLAGS", |chip| chip.flags)),
                ("arithmetic", arithmetic(target)),
            ],
        )
    } else {
        let libraries = format!("-l{}", target.system_libraries().join(" -l"));
        filled(
            include_str!("../templates/readme_hosted.md"),
            [("name", name), ("libraries", &libraries)],
        )
    };
    let rows: String = controllers.iter().map(Footprint::row).collect();
    filled(
        include_str!("../templates/readme.md"),
        [
            ("name", name),
            ("target", &target.to_string()),
            ("building", &building),
            ("rows", &rows),
        ],
    )
}
