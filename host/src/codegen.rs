//! Code generation does the set-up on the host, and writes it out with the code that uses it.

mod language;
mod plant;
mod problem;

use std::collections::HashMap;
use std::path::Path;

use cardqp::{Options, Real, Sizes};

use self::language::fill;
pub use self::language::{Language, identifier};
use crate::engine::Precision;
use crate::error::{Error, Locate, Result, ensure};
use crate::mpc::plant::Plant;
use crate::problem::ProblemFile;
use crate::save;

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
}

impl Generated {
    pub fn new(subject: &Subject, options: &CodegenOptions) -> Result<Self> {
        identifier(&options.name).map_err(Error::input).at("name")?;
        match options.precision {
            Precision::F64 => generate::<f64>(subject, options),
            Precision::F32 => generate::<f32>(subject, options),
        }
    }

    /// Writes the files, and adds a CMake project to C sources where the folder has none.
    pub fn save(&mut self, folder: &Path) -> Result<()> {
        let has_cmake = self.files.iter().any(|(name, _)| name.ends_with(".cmake"));
        if has_cmake && !folder.join("CMakeLists.txt").exists() {
            self.files.push((
                "CMakeLists.txt".to_owned(),
                include_str!("codegen/templates/project.cmake").to_owned(),
            ));
        }
        write_all(folder, &self.files)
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
        ("gap", language.literal::<T>(gap)),
        ("node_limit", language.limit(options.node_limit)),
        ("work_limit", language.limit(options.work_limit)),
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
        flash_bytes: contents.flash_len * size_of::<T>(),
        ram_bytes: contents.ram_len * size_of::<T>(),
    })
}

/// Checks every target first, so that a refusal cannot leave a new header beside an old source.
fn write_all(folder: &Path, files: &[(String, String)]) -> Result<()> {
    std::fs::create_dir_all(folder).at(format_args!(
        "cannot create the folder {}",
        folder.display()
    ))?;
    for (name, _) in files {
        let path = folder.join(name);
        let generated = |old: Vec<u8>| {
            String::from_utf8_lossy(&old)
                .lines()
                .next()
                .is_none_or(|line| line.contains("Generated by cardqp"))
        };
        ensure!(
            !path.exists() || std::fs::read(&path).is_ok_and(generated),
            "{} exists and cardqp did not generate it; move it, or choose another --name or --out",
            path.display()
        );
    }
    files
        .iter()
        .try_for_each(|(name, text)| save::write_file(&folder.join(name), text))
}
