//! What is generated for a plant: its design, and thin functions over the library's controller.

mod optional;

use cardqp::{Real, Sizes};

use super::language::{Language, Table};
use super::{Contents, numbered};
use crate::error::Result;
use crate::mpc::design::Design;
use crate::mpc::plant::{Plant, System};
use crate::mpc::{Matrix, row_major};

/// The samples that the example program runs.
const EXAMPLE_STEPS: usize = 20;

/// A signal that a step takes beside the measurement.
struct Forecast {
    /// The parameter's name.
    name: &'static str,
    meaning: &'static str,
    /// When the first vector of a preview applies.
    first: &'static str,
}

impl Forecast {
    /// The name of the library's field and, in capitals, of its length.
    fn plural(&self) -> String {
        format!("{}s", self.name.trim_end_matches('s'))
    }
}

fn forecasts(plant: &Plant) -> Vec<Forecast> {
    let forecast = |name, meaning, first| Forecast {
        name,
        meaning,
        first,
    };
    let all = [
        (
            plant.outputs(),
            forecast("reference", "the reference", "the next sample"),
        ),
        (
            plant.loads(),
            forecast("load", "the known disturbance d", "this sample"),
        ),
        (
            plant.prices(),
            forecast("price", "the inputs' linear cost u_cost", "this sample"),
        ),
        (
            plant.scheduled_bounds.len(),
            forecast(
                "bounds",
                "the bounds that have a schedule",
                "this sample (for states and outputs, the next)",
            ),
        ),
    ];
    let used = all.into_iter().filter(|(length, _)| *length > 0);
    used.map(|(_, forecast)| forecast).collect()
}

pub(super) fn contents<T: Real>(plant: &Plant, language: Language, name: &str) -> Result<Contents> {
    let design = Design::<T>::new(plant)?;
    let shape = &design.shape;
    let mut values: Vec<_> = [
        ("states", plant.states()),
        ("own_states", plant.own_states()),
        ("bounds", plant.scheduled_bounds.len()),
        ("last_model", last_example_model(plant)),
        ("inputs", plant.inputs()),
        ("references", plant.outputs()),
        ("horizon", plant.horizon),
        ("measurements", plant.measurements()),
        ("loads", plant.loads()),
        ("prices", plant.prices()),
        ("preview", plant.preview_rows()),
        ("own_len", design.own_len),
        ("example_steps", EXAMPLE_STEPS),
    ]
    .map(|(key, number)| (key, number.to_string()))
    .into();
    let measured = if plant.observer.is_some() {
        "output"
    } else {
        "state"
    };
    values.push(("measured", measured.to_owned()));
    let dead_times = plant.dead_times.samples().iter().map(usize::to_string);
    values.push(("dead_times", dead_times.collect::<Vec<_>>().join(", ")));
    values.push((
        "step_arguments",
        joined(plant, ", ", |name, _| name.to_owned()),
    ));
    let mut parts = match language {
        Language::C => c_parts(plant, design.steady_sizes),
        Language::Rust => rust_parts(plant, design.steady_sizes),
    };
    parts.extend(optional::parts::<T>(plant, language));
    parts.push(("step_about", step_about(plant, language)));
    let examples = example_tables(plant)
        .into_iter()
        .map(|table| language.reals::<T>(name, &table));
    values.push(("example_tables", examples.collect::<Result<_>>()?));

    let mut about = vec![plant.name.clone(), plant.description.clone()];
    about.extend(plant.dt.map(|dt| format!("Sample time: {dt}")));
    about.extend(numbered("state", &plant.state_names));
    about.extend(numbered("input", &plant.input_names));
    about.extend(numbered("reference", &plant.output_names));
    about.extend(numbered("bounds", &bound_names(plant)));
    // C keeps a copy of the plan, for the solution to point to.
    let plan_len = if language == Language::C {
        shape.variables()
    } else {
        0
    };
    Ok(Contents {
        sizes: Sizes::new(shape.variables(), shape.rows),
        features: design.features,
        steady_sizes: design.steady_sizes,
        tables: language.words::<T>(name, "design", &design.words),
        flash_len: design.words.len(),
        ram_len: design.memory_len()? + plan_len + optional::pending(plant).len(),
        about,
        values,
        parts,
    })
}

fn bound_names(plant: &Plant) -> Vec<String> {
    let names = plant.scheduled_bounds.iter();
    (names.map(|bound| format!("{}[{}]", bound.of.key(bound.side), bound.index))).collect()
}

fn step_about(plant: &Plant, language: Language) -> String {
    let (margin, absent, rows) = match language {
        Language::C => (" *", "NULL", "@NAME@_PREVIEW vectors, one after the other,"),
        Language::Rust => (
            "    ///",
            "`None`",
            "up to [`PREVIEW`] vectors, of which the last holds,",
        ),
    };
    let line = |Forecast {
                    name,
                    meaning,
                    first,
                }| match plant.preview {
        true => format!("{margin} `{name}` is {meaning}: {rows} from {first} on.\n"),
        false => format!("{margin} `{name}` is {meaning}.\n"),
    };
    let lines: String = forecasts(plant).into_iter().map(line).collect();
    let missing = match plant.skips_missing {
        true => format!(
            "{margin} An output that is NaN did not come: the step uses the others, and is no error.\n"
        ),
        false => String::new(),
    };
    format!("{lines}{margin} {absent} stands for the plant file's first value.\n{missing}")
}

/// One piece for each forecast, given its name and the name of its length.
fn joined(plant: &Plant, separator: &str, piece: impl Fn(&str, &str) -> String) -> String {
    let pieces = forecasts(plant).into_iter();
    let pieces = pieces.map(|forecast| piece(forecast.name, &forecast.plural().to_uppercase()));
    pieces.collect::<Vec<_>>().join(separator)
}

fn c_parts(plant: &Plant, steady: Option<Sizes>) -> Vec<(&'static str, String)> {
    // With its length in the declaration, a compiler can warn of a single vector.
    let parameters = joined(plant, ", ", |name, length| match plant.preview {
        true => format!("const @real@ {name}[@NAME@_PREVIEW * @NAME@_{length}]"),
        false => format!("const @real@ *{name}"),
    });
    let signals = joined(plant, "\n", |name, length| {
        let field = length.to_lowercase();
        format!(
            "    signals.{field} = {name};\n    signals.{field}_len = {name} ? @NAME@_PREVIEW * @NAME@_{length} : 0;"
        )
    });
    let arguments = joined(plant, ", ", |name, length| {
        format!("@name@_{name}_rows + step * @NAME@_{length}")
    });
    let steady = steady.map(|sizes| {
        format!(
            " + CARDQP_WORKSPACE_LEN_@T@({}, {})",
            sizes.variables(),
            sizes.rows()
        )
    });
    vec![
        (
            "step_parameters",
            format!("const @real@ *@measured@, {parameters}, @real@ *input"),
        ),
        ("step_signals", signals),
        ("example_arguments", arguments),
        ("steady_workspace", steady.unwrap_or_default()),
    ]
}

fn rust_parts(plant: &Plant, steady: Option<Sizes>) -> Vec<(&'static str, String)> {
    const NEXT: &str = ",\n        ";
    let parameters = joined(plant, NEXT, |name, length| match plant.preview {
        true => format!("{name}: Option<&[[Real; {length}]]>"),
        false => format!("{name}: Option<&[Real; {length}]>"),
    });
    let flattened = if plant.preview { ".as_flattened()" } else { "" };
    let signals = joined(plant, "\n", |name, length| {
        let field = length.to_lowercase();
        format!(
            "        if let Some({name}) = {name} {{\n            signals = signals.{field}({name}{flattened});\n        }}"
        )
    });
    let arguments = joined(plant, ", ", |name, _| match plant.preview {
        true => format!("Some(rows(&{}_ROWS, step))", name.to_uppercase()),
        false => format!("rows(&{}_ROWS, step).first()", name.to_uppercase()),
    });
    let steady = steady.map(|sizes| {
        format!(
            " + Sizes::new({}, {}).workspace_len::<Real>()",
            sizes.variables(),
            sizes.rows()
        )
    });
    vec![
        (
            "step_parameters",
            format!(
                "@measured@: &[Real; MEASUREMENTS]{NEXT}{parameters}{NEXT}input: &mut [Real; INPUTS]"
            ),
        ),
        ("step_signals", signals),
        ("example_arguments", arguments),
        ("steady_workspace", steady.unwrap_or_default()),
        ("forecast_parameters", parameters),
    ]
}

fn example_tables(plant: &Plant) -> Vec<Table> {
    let (model, rows) = (&plant.model, EXAMPLE_STEPS + plant.preview_rows() - 1);
    let sensors = match plant.observer {
        Some(_) => model.c.clone(),
        None => Matrix::identity(plant.states(), plant.states()),
    };
    let over_time = |matrix: fn(&System) -> &Matrix| {
        let times = 0..=last_example_model(plant);
        (times.flat_map(|time| row_major(matrix(plant.model_at(time))))).collect()
    };
    let mut tables = vec![
        ("plant_a", over_time(|model| &model.a)),
        ("plant_b", over_time(|model| &model.b)),
        ("plant_bd", over_time(|model| &model.bd)),
        ("sensors", row_major(&sensors)),
        ("x0", plant.x0.clone()),
        (
            "reference_rows",
            plant.references.rows(plant.preview.into(), rows),
        ),
        ("load_rows", plant.load_schedule.rows(0, rows)),
    ];
    if plant.prices() > 0 {
        tables.push(("price_rows", plant.price_schedule.rows(0, rows)));
    }
    if let width @ 1.. = plant.scheduled_bounds.len() {
        let first_row = |step| plant.bound_forecast(step).into_iter().take(width);
        tables.push(("bounds_rows", (0..rows).flat_map(first_row).collect()));
    }
    if !plant.later_models.is_empty() {
        let models = ["model_a", "model_b", "model_bd"]
            .into_iter()
            .zip(plant.own_models(0..rows));
        tables.extend(models.filter(|(_, entries)| !entries.is_empty()));
    }
    tables
}

/// The last time at which the example's plant changes.
fn last_example_model(plant: &Plant) -> usize {
    plant.later_models.len().min(EXAMPLE_STEPS - 1)
}
