//! Code generation does the set-up on the host, and writes it out with the code that uses it.

mod language;

use std::collections::HashMap;
use std::path::Path;

use cardqp::{Options, Real, Sizes, Solver};

pub use self::language::{Language, identifier};
use self::language::{Table, fill};
use crate::engine::{self, Precision};
use crate::error::{Error, Locate, Result, ensure};
use crate::memory::zeros;
use crate::mpc::condense::{Condensed, row_major};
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

/// What differs between a plant and a problem.
pub struct Subject {
    problem: ProblemFile,
    is_plant: bool,
    tables: Vec<Table>,
    example_tables: Vec<Table>,
    /// Lines for the opening comment, which may hold the user's text.
    about: Vec<String>,
    dimensions: Vec<(&'static str, usize)>,
    /// Reals in RAM beside the solver's workspace.
    buffer_len: usize,
}

impl Subject {
    pub fn from_problem(problem: ProblemFile) -> Self {
        let tables = problem.steps[0]
            .named()
            .map(|(name, values)| (name, values.to_vec()))
            .into();
        let constant = problem.steps[0].constant;
        let mut about: Vec<_> = numbered("x", &problem.names).collect();
        about.extend(
            (constant != 0.0).then(|| format!("Objectives leave out the constant {constant}.")),
        );
        Self {
            problem,
            is_plant: false,
            tables,
            example_tables: Vec::new(),
            about,
            dimensions: Vec::new(),
            buffer_len: 0,
        }
    }

    pub fn from_plant(plant: &Plant) -> Result<Self> {
        let Condensed {
            problem,
            start,
            base,
            cost_gain,
            row_gain,
        } = Condensed::new(plant)?;
        let mut about = vec![plant.name.clone(), plant.description.clone()];
        about.extend(plant.dt.map(|dt| format!("Sample time: {dt}")));
        about.extend(
            numbered("state", &plant.state_names)
                .chain(numbered("input", &plant.input_names))
                .chain(numbered("reference", &plant.output_names)),
        );
        Ok(Self {
            is_plant: true,
            about,
            buffer_len: start.len() + 2 * (problem.n + problem.m),
            dimensions: vec![
                ("states", plant.states()),
                ("inputs", plant.inputs()),
                ("references", plant.reference_at(0).len()),
                ("horizon", plant.horizon),
            ],
            tables: vec![
                ("start", start),
                ("cost_gain", cost_gain),
                ("row_gain", row_gain),
                ("b_lower", base.b_lower),
                ("b", base.b),
                ("x_lower", base.x_lower),
                ("x_upper", base.x_upper),
                ("du_lower", plant.du.lower.clone()),
                ("du_upper", plant.du.upper.clone()),
            ],
            example_tables: vec![
                ("plant_a", row_major(&plant.a)),
                ("plant_b", row_major(&plant.b)),
                ("x0", plant.x0.clone()),
            ],
            problem,
        })
    }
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

fn generate<T: Real<Word: Into<u64>>>(
    subject: &Subject,
    options: &CodegenOptions,
) -> Result<Generated> {
    let (problem, language, name) = (&subject.problem, options.language, &options.name);
    let sizes = Sizes::new(problem.n, problem.m);
    let mut memory = zeros::<u64>(sizes.solver_len::<T>())?;
    let memory = bytemuck::cast_slice_mut::<_, T>(&mut memory);
    let solver = problem
        .with_core(|problem| Solver::new(problem, memory))
        .map_err(|error| engine::explain::<T>(error, problem))?;
    let words: Vec<u64> = solver
        .model()
        .words()
        .iter()
        .map(|&word| word.into())
        .collect();

    let bits = 8 * size_of::<T>();
    let declare = |tables: &[Table]| {
        tables
            .iter()
            .map(|table| language.reals::<T>(name, table))
            .collect::<Result<String>>()
    };
    let mut values = HashMap::from([
        ("version", cardqp::VERSION.to_owned()),
        ("format", FORMAT.to_string()),
        ("name", name.clone()),
        ("NAME", name.to_uppercase()),
        ("t", format!("f{bits}")),
        ("T", format!("F{bits}")),
        ("real", language::c_type::<T>().to_owned()),
        ("n", problem.n.to_string()),
        ("m", problem.m.to_string()),
        (
            "gap",
            language.literal::<T>(options.gap.unwrap_or(Options::<T>::new().gap.to_f64())),
        ),
        ("node_limit", language.limit(options.node_limit)),
        ("work_limit", language.limit(options.work_limit)),
        ("about", language.comment(&subject.about)),
        (
            "tables",
            language.words(name, &words, bits) + &declare(&subject.tables)?,
        ),
        ("example_tables", declare(&subject.example_tables)?),
    ]);
    values.extend(
        subject
            .dimensions
            .iter()
            .map(|(key, size)| (*key, size.to_string())),
    );
    for (key, template) in language.parts(subject.is_plant) {
        values.insert(key, fill(template, &values));
    }
    let files = language
        .files(subject.is_plant)
        .into_iter()
        .map(|(suffix, template)| (format!("{name}{suffix}"), fill(template, &values)));
    Ok(Generated {
        files: files.collect(),
        flash_bytes: (words.len()
            + subject
                .tables
                .iter()
                .map(|(_, values)| values.len())
                .sum::<usize>())
            * size_of::<T>(),
        ram_bytes: (sizes.workspace_len::<T>() + subject.buffer_len) * size_of::<T>(),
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
