//! How C and Rust spell the generated data, and which templates each has.

use std::collections::HashMap;

use cardqp::Real;
use strum::{EnumMessage, EnumString, IntoStaticStr, VariantArray};

use crate::error::{Result, ensure};
use crate::plot::one_line;

/// A constant array's name and values.
pub type Table = (&'static str, Vec<f64>);

/// Finite, since some compilers' fast modes drop infinities, and far above the solver's "no bound".
const NO_BOUND: f64 = 1e30;

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, EnumMessage, EnumString, IntoStaticStr, VariantArray,
)]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
pub enum Language {
    /// C99, over cardqp.h
    #[default]
    C,
    /// A no_std module, over the cardqp crate
    Rust,
}

/// Replaces each `@key@`. The values are not searched, so a user's text may hold anything.
pub fn fill(template: &str, values: &HashMap<&str, String>) -> String {
    template
        .split('@')
        .enumerate()
        .map(|(at, piece)| if at % 2 == 0 { piece } else { &values[piece] })
        .collect()
}

/// The value as generated code has it.
pub fn finite(value: f64) -> f64 {
    if value.is_infinite() {
        NO_BOUND.copysign(value)
    } else {
        value
    }
}

pub fn c_type<T>() -> &'static str {
    if size_of::<T>() == 4 {
        "float"
    } else {
        "double"
    }
}

macro_rules! template {
    ($is_plant:expr, $suffix:literal) => {
        if $is_plant {
            template!(concat!("plant", $suffix))
        } else {
            template!(concat!("problem", $suffix))
        }
    };
    ($file:expr) => {
        include_str!(concat!("templates/", $file))
    };
}

impl Language {
    /// The templates that go inside the files, each with its key.
    pub fn parts(self, is_plant: bool) -> Vec<(&'static str, &'static str)> {
        match self {
            Self::C => vec![
                ("interface", template!(is_plant, ".h")),
                ("body", template!(is_plant, ".c")),
            ],
            Self::Rust => vec![("body", template!(is_plant, ".rs.in"))],
        }
    }

    /// What follows NAME in each file's name, and its template.
    pub fn files(self, is_plant: bool) -> Vec<(&'static str, &'static str)> {
        match self {
            Self::C => vec![
                (".h", template!("header.h")),
                (".c", template!("source.c")),
                ("_example.c", template!(is_plant, "_example.c")),
                (".cardqp.cmake", template!("target.cmake")),
            ],
            Self::Rust => vec![
                (".rs", template!("module.rs.in")),
                ("_example.rs", template!(is_plant, "_example.rs.in")),
            ],
        }
    }

    /// Lines of a comment that no text can end, nest or splice, by a trigraph or otherwise.
    pub fn comment(self, lines: &[String]) -> String {
        let line = |text: &String| match self {
            Self::C => format!(
                " * {}\n",
                one_line(text)
                    .replace("*/", "* /")
                    .replace("/*", "/ *")
                    .replace("??", "? ? ")
                    .trim_end_matches(['\\', ' '])
            ),
            Self::Rust => format!("// {}\n", one_line(text).trim_end()),
        };
        lines
            .iter()
            .filter(|text| !text.is_empty())
            .map(line)
            .collect()
    }

    pub fn limit(self, limit: Option<u64>) -> String {
        match self {
            Self::C => limit.map_or("CARDQP_UNLIMITED".to_owned(), |limit| {
                format!("UINT64_C({limit})")
            }),
            Self::Rust => format!("{limit:?}"),
        }
    }

    /// The shortest literal that gives the value in the precision `T`.
    pub fn literal<T: Real>(self, value: f64) -> String {
        match (size_of::<T>(), self) {
            (4, Self::C) => format!("{:?}f", value as f32),
            (4, Self::Rust) => format!("{:?}", value as f32),
            _ => format!("{value:?}"),
        }
    }

    pub fn reals<T: Real>(self, prefix: &str, (name, values): &Table) -> Result<String> {
        let finite = values.iter().copied().map(finite);
        ensure!(
            finite
                .clone()
                .all(|value| T::from_f64(value).to_f64().is_finite()),
            "{name} is too large for f32; change the units, or use f64"
        );
        let element = if self == Self::C {
            c_type::<T>()
        } else {
            "Real"
        };
        Ok(self.array(
            prefix,
            name,
            element,
            &finite
                .map(|value| self.literal::<T>(value))
                .collect::<Vec<_>>(),
        ))
    }

    pub fn words<T: Real>(self, prefix: &str, name: &str, words: &[T::Word]) -> String {
        let bits = 8 * size_of::<T>();
        let (element, suffix) = if self == Self::C {
            (format!("uint{bits}_t"), "u")
        } else {
            (format!("u{bits}"), "")
        };
        let literal =
            |&word: &T::Word| format!("0x{:01$x}{suffix}", Into::<u64>::into(word), bits / 4);
        self.array(
            prefix,
            name,
            &element,
            &words.iter().map(literal).collect::<Vec<_>>(),
        )
    }

    fn array(self, prefix: &str, name: &str, element: &str, items: &[String]) -> String {
        let (length, rows) = (
            items.len(),
            items
                .chunks(6)
                .map(|row| format!("    {},\n", row.join(", ")))
                .collect::<String>(),
        );
        match self {
            // C has no empty arrays.
            Self::C if items.is_empty() => String::new(),
            Self::C => {
                format!("static const {element} {prefix}_{name}[{length}] = {{\n{rows}}};\n")
            }
            Self::Rust => {
                format!(
                    "#[rustfmt::skip]\n#[allow(clippy::approx_constant)]\nstatic {}: [{element}; {length}] = [\n{rows}];\n",
                    name.to_uppercase()
                )
            }
        }
    }
}
