//! Code generation does the set-up on the host, and writes it out with the code that uses it.

mod folder;
mod language;
mod library;
mod names;
mod plant;
mod problem;

use std::collections::HashMap;

use cardqp::{LONG_SIZES, Options, Real, Sizes};

pub use self::folder::Saved;
pub use self::language::Language;
use self::language::fill;
pub use self::library::{Chip, Fpu, Target};
pub use self::names::identifier;
use crate::engine::Precision;
use crate::error::{Error, Locate, Result, ensure};
use crate::mpc::plant::Plant;
use crate::problem::ProblemFile;

/// The version of the generated interface. The model inside carries a version of its own.
const FORMAT: u32 = 1;

/// What to generate.
#[derive(Clone, Debug, Default)]
pub struct CodegenOptions {
    /// The files' name and every symbol's prefix: a C identifier.
    pub name: String,
    pub language: Language,
    pub precision: Precision,
    pub gap: Option<f64>,
    pub node_limit: Option<u64>,
    pub work_limit: Option<u64>,
    /// With this the folder also gets the C library, built for it.
    pub target: Option<Target>,
}

impl CodegenOptions {
    /// Remarks on choices that firmware seldom wants.
    pub fn advice(&self, subject: &Subject) -> Vec<String> {
        let mut advice = Vec::new();
        if self.work_limit.is_none() {
            let finder = match subject {
                Subject::Plant(_) => "`cardqp tune` recommends one",
                Subject::Problem(_) => {
                    "`cardqp solve` shows a problem's work, and `cardqp tune` recommends a limit for a plant"
                }
            };
            advice.push(format!(
                "there is no work limit, so nothing bounds the time of a solve; {finder}"
            ));
        }
        let is_single = |target: &Target| target.fpu() == Fpu::Single;
        if self.precision == Precision::F64 && self.target.as_ref().is_some_and(is_single) {
            advice.push(
                "this target's FPU has no f64, which runs many times slower in software; try the precision f32"
                    .to_owned(),
            );
        }
        advice
    }
}

/// What code is generated for.
pub enum Subject {
    Problem(Box<ProblemFile>),
    Plant(Box<Plant>),
}

impl Subject {
    pub fn from_problem(problem: ProblemFile) -> Self {
        Self::Problem(Box::new(problem))
    }

    pub fn from_plant(plant: &Plant) -> Self {
        Self::Plant(Box::new(plant.clone()))
    }
}

/// What differs between the files of a plant and those of a problem.
struct Contents {
    sizes: Sizes,
    /// Those of the steady input's problem, if there is one.
    steady_sizes: Option<Sizes>,
    /// Lines for the opening comment, which may hold the user's text.
    about: Vec<String>,
    /// The declarations of the constant data.
    tables: String,
    /// More keys for the templates.
    values: Vec<(&'static str, String)>,
    /// Keys whose values are templates themselves.
    parts: Vec<(&'static str, String)>,
    /// The reals in flash, and in RAM.
    flash_len: usize,
    ram_len: usize,
}

fn numbered(vector: &str, names: &[String]) -> impl Iterator<Item = String> {
    names
        .iter()
        .enumerate()
        .map(move |(i, name)| format!("{vector}[{i}]: {name}"))
}

/// Source files, and the memory that they need.
pub struct Generated {
    /// Each file's name and text.
    pub files: Vec<(String, String)>,
    pub flash_bytes: usize,
    pub ram_bytes: usize,
    options: CodegenOptions,
}

impl Generated {
    pub fn new(subject: &Subject, options: &CodegenOptions) -> Result<Self> {
        identifier(&options.name).map_err(Error::input).at("name")?;
        names::check_hides_no_header(&options.name, options.language).at("name")?;
        ensure!(
            options.target.is_none() || options.language == Language::C,
            "a target is for C, which needs a library built for it; cargo builds a Rust module with the firmware, so leave the target out"
        );
        match options.precision {
            Precision::F64 => generate::<f64>(subject, options),
            Precision::F32 => generate::<f32>(subject, options),
        }
    }

    /// The text of the file whose name is NAME and `suffix`.
    fn file(&self, suffix: &str) -> Option<&str> {
        let wanted = format!("{}{suffix}", self.options.name);
        let (_, text) = self.files.iter().find(|(name, _)| *name == wanted)?;
        Some(text)
    }
}

fn generate<T: Real>(subject: &Subject, options: &CodegenOptions) -> Result<Generated> {
    let (language, name) = (options.language, &options.name);
    let contents = match subject {
        Subject::Problem(problem) => problem::contents::<T>(problem, language, name)?,
        Subject::Plant(plant) => plant::contents::<T>(plant, language, name)?,
    };
    let (is_plant, bits) = (matches!(subject, Subject::Plant(_)), 8 * size_of::<T>());
    let gap = options.gap.unwrap_or(Options::<T>::new().gap.to_f64());
    let [flash_bytes, ram_bytes] =
        [contents.flash_len, contents.ram_len].map(|len| len * size_of::<T>());
    let is_short = |sizes: Sizes| sizes.variables() < LONG_SIZES[0];
    let short = is_short(contents.sizes) && contents.steady_sizes.is_none_or(is_short);
    let mut values = HashMap::from([
        ("version", cardqp::VERSION.to_owned()),
        ("format", FORMAT.to_string()),
        ("name", name.clone()),
        ("NAME", name.to_uppercase()),
        ("t", format!("f{bits}")),
        ("T", format!("F{bits}")),
        ("real", language::c_type::<T>().to_owned()),
        ("n", contents.sizes.variables().to_string()),
        ("m", contents.sizes.rows().to_string()),
        ("short", if short { "_short" } else { "" }.to_owned()),
        ("gap", language.literal::<T>(gap)),
        ("node_limit", language.limit(options.node_limit)),
        ("work_limit", language.limit(options.work_limit)),
        ("flash_bytes", flash_bytes.to_string()),
        ("ram_bytes", ram_bytes.to_string()),
        ("about", language.comment(&contents.about)),
        ("tables", contents.tables),
    ]);
    values.extend(contents.values);
    let own_parts = (contents.parts.iter()).map(|(key, template)| (*key, template.as_str()));
    for (key, template) in own_parts.chain(language.parts(is_plant)) {
        values.insert(key, fill(template, &values));
    }
    let files = (language.files(is_plant).into_iter())
        .map(|(suffix, template)| (format!("{name}{suffix}"), fill(template, &values)));
    Ok(Generated {
        files: files.collect(),
        flash_bytes,
        ram_bytes,
        options: options.clone(),
    })
}
