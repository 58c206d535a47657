//! The C of a unit: the generated controller, with its static memory moved into each instance.

use std::collections::HashMap;

use super::description::Variables;
use crate::codegen::language::fill;
use crate::mpc::plant::Plant;

/// The declaration and the name, if this line of generated C declares a static variable.
fn static_variable(line: &str) -> Option<(&str, &str)> {
    let declaration = line.strip_prefix("static ")?;
    let before_length = declaration.strip_suffix(';')?.split('[').next()?;
    let name = before_length.rsplit([' ', '*']).next()?;
    (!declaration.starts_with("const ")).then_some((declaration, name))
}

/// The plant file's schedule of matrices, if it has one.
fn models(plant: &Plant, name: &str) -> String {
    if plant.later_models.is_empty() {
        return String::new();
    }
    let count = plant.later_models.len() + 1;
    let table = |(key, entries): (&str, Vec<f64>)| match entries.len() / count {
        0 => format!("static const {name}_real *const {key}[MODELS] = {{NULL}};\n"),
        len => {
            let matrices: Vec<_> = entries
                .chunks(len)
                .map(|matrix| format!("{matrix:?}"))
                .collect();
            let matrices = matrices.join(",\n    ").replace('[', "{").replace(']', "}");
            format!("static const {name}_real {key}[MODELS][{len}] = {{\n    {matrices}}};\n")
        }
    };
    let tables = ["allA", "allB", "allBd"]
        .into_iter()
        .zip(plant.own_models(0..count));
    format!(
        "#define MODELS {count}\n{}",
        tables.map(table).collect::<String>()
    )
}

pub fn wrapper(plant: &Plant, name: &str, guid: &str, variables: &Variables, body: &str) -> String {
    let (mut fields, mut controller) = (String::new(), String::new());
    for line in body.lines() {
        match static_variable(line) {
            Some((declaration, variable)) => {
                fields += &format!("    {declaration}\n");
                controller += &format!("#define {variable} (current->{variable})\n");
            }
            None => controller += &format!("{line}\n"),
        }
    }

    let has_dead_time = plant.observer.is_none() && plant.dead_times.states() > 0;
    let mut end = variables.inputs[0].len();
    let arguments = variables.inputs[1..].iter().map(|vector| {
        end += vector.len();
        format!("given + {}, ", end - vector.len())
    });
    let arguments: String = arguments.collect();
    let starts: Vec<_> = (variables.reals().map(|real| format!("{:?}", real.start))).collect();
    let values = HashMap::from([
        ("version", cardqp::VERSION.to_owned()),
        ("name", name.to_owned()),
        ("NAME", name.to_uppercase()),
        ("guid", guid.to_owned()),
        ("dt", format!("{:?}", plant.dt.unwrap_or(0.0))),
        (
            "step",
            if has_dead_time { "step_own" } else { "step" }.to_owned(),
        ),
        ("models", models(plant, name)),
        ("given", end.to_string()),
        ("starts", starts.join(", ")),
        ("work_limit", variables.work_limit.to_string()),
        ("fields", fields),
        ("controller", controller),
        ("arguments", arguments),
    ]);
    fill(include_str!("../templates/fmu.c"), &values)
}
