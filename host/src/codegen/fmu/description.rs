//! A unit's variables, and the `modelDescription.xml` that tells importers of them.

use std::collections::{HashMap, HashSet};

use crate::codegen::language::{fill, finite};
use crate::mpc::plant::{Plant, Quantity, ScheduledBound};
use crate::plot::one_line;

pub struct Variable {
    name: String,
    meaning: String,
    pub start: f64,
}

/// A real's value reference is its place among the inputs and then the outputs.
pub struct Variables {
    /// The measurement, then each further vector that a step takes.
    pub inputs: Vec<Vec<Variable>>,
    pub outputs: Vec<Variable>,
    /// Negative for none.
    pub work_limit: i32,
}

/// The names of the integers, in the order of their value references.
const INTEGERS: [&str; 3] = ["status", "work", "work_limit"];

/// One variable for each of `starts`. Where there are more of those than names, the rest are a preview.
fn vector(names: &[String], suffix: &str, meaning: &str, starts: &[f64]) -> Vec<Variable> {
    let variable = |(at, &start): (usize, &f64)| {
        let (name, ahead) = (&names[at % names.len()], at / names.len());
        let (name, meaning) = match ahead {
            0 => (format!("{name}{suffix}"), meaning.to_owned()),
            _ => (
                format!("{name}{suffix}_{ahead}"),
                format!("{meaning}, {ahead} samples later"),
            ),
        };
        Variable {
            name,
            meaning,
            start: finite(start),
        }
    };
    starts.iter().enumerate().map(variable).collect()
}

fn bound_names(plant: &Plant) -> Vec<String> {
    let name = |bound: &ScheduledBound| {
        let names = match bound.of {
            Quantity::Input => &plant.input_names,
            Quantity::State => &plant.state_names,
            Quantity::Output => &plant.output_names,
        };
        let side = ["lower", "upper"][bound.side as usize];
        format!("{}_{side}", names[bound.index])
    };
    plant.scheduled_bounds.iter().map(name).collect()
}

impl Variables {
    pub fn new(plant: &Plant, work_limit: i32) -> Self {
        let measured = match plant.observer {
            Some(_) => vector(
                plant.tracked_names(),
                "",
                "Measured output",
                &plant.model.output(&plant.x0),
            ),
            None => {
                let own = plant.own_states();
                vector(&plant.state_names, "", "Measured state", &plant.x0[..own])
            }
        };
        let [references, loads, prices] = plant.forecast(0);
        let load_names: Vec<_> = (0..plant.loads()).map(|i| format!("d{i}")).collect();
        let mut variables = Self {
            inputs: vec![
                measured,
                vector(plant.tracked_names(), "_ref", "Reference", &references),
                vector(&load_names, "", "Known disturbance", &loads),
                vector(&plant.input_names, "_cost", "Linear cost", &prices),
                vector(&bound_names(plant), "", "Bound", &plant.bound_forecast(0)),
            ],
            outputs: vector(&plant.input_names, "", "Input to apply", &plant.u_last),
            work_limit,
        };
        variables.inputs.retain(|vector| !vector.is_empty());
        variables.rename_repeats();
        variables
    }

    /// A plant file may give one name twice, or none. Its own names are the first to be served.
    fn rename_repeats(&mut self) {
        let mut taken: HashSet<_> = INTEGERS.into_iter().chain([""]).map(String::from).collect();
        let (measured, others) = self.inputs.split_at_mut(1);
        let all = (measured.iter_mut().flatten().chain(&mut self.outputs))
            .chain(others.iter_mut().flatten());
        for variable in all {
            while !taken.insert(variable.name.clone()) {
                variable.name.push('_');
            }
        }
    }

    pub fn reals(&self) -> impl Iterator<Item = &Variable> {
        self.inputs.iter().flatten().chain(&self.outputs)
    }

    fn inputs_len(&self) -> usize {
        self.inputs.iter().map(Vec::len).sum()
    }

    /// The elements of the reals.
    pub fn xml(&self) -> String {
        let inputs = self.inputs_len();
        let element = |(at, variable): (usize, &Variable)| {
            let kind = match at < inputs {
                true => r#"causality="input""#,
                false => r#"causality="output" variability="discrete" initial="exact""#,
            };
            format!(
                "    <ScalarVariable name=\"{}\" valueReference=\"{at}\" {kind} description=\"{}\">\n      <Real start=\"{:?}\"/>\n    </ScalarVariable>\n",
                escaped(&variable.name),
                variable.meaning,
                variable.start
            )
        };
        self.reals().enumerate().map(element).collect()
    }
}

fn escaped(text: &str) -> String {
    let text = one_line(text).replace(['\u{fffe}', '\u{ffff}'], " ");
    (text.replace('&', "&amp;").replace('<', "&lt;")).replace('"', "&quot;")
}

pub fn document(plant: &Plant, name: &str, guid: &str, variables: &Variables) -> String {
    // Indices count from 1, and the first two integers are outputs too.
    let outputs = variables.inputs_len() + 1..=variables.reals().count() + 2;
    let outputs =
        outputs.map(|index| format!("      <Unknown index=\"{index}\" dependencies=\"\"/>\n"));
    let about = [&plant.name[..], &plant.description].join(" ");
    let values = HashMap::from([
        ("name", name.to_owned()),
        ("about", escaped(about.trim())),
        ("guid", guid.to_owned()),
        ("version", cardqp::VERSION.to_owned()),
        ("step", format!("{:?}", plant.dt.unwrap_or(1.0))),
        ("reals", variables.xml()),
        ("work_limit", variables.work_limit.to_string()),
        ("outputs", outputs.collect()),
    ]);
    fill(include_str!("../templates/fmu.xml"), &values)
}
