//! The functions that only some plants' code has.

use cardqp::Real;

use crate::codegen::language::Language;
use crate::mpc::plant::{Plant, Signal};

/// A piece of the C header, of the C source and of the Rust module.
macro_rules! templates {
    ($name:literal) => {
        [
            include_str!(concat!("../templates/", $name, ".h")),
            include_str!(concat!("../templates/", $name, ".c")),
            include_str!(concat!("../templates/", $name, ".rs.in")),
        ]
        .map(String::from)
    };
}

/// The inputs within the dead times at the start. There are none to keep where an observer does.
pub(super) fn pending(plant: &Plant) -> Vec<f64> {
    match plant.observer {
        Some(_) => Vec::new(),
        None => plant.dead_times.filled_with(&plant.u_last),
    }
}

pub(super) fn parts<T: Real>(plant: &Plant, language: Language) -> Vec<(&'static str, String)> {
    let pending: Vec<_> = (pending(plant).into_iter())
        .map(|value| language.literal::<T>(value))
        .collect();
    let guards = |signal, word| {
        let is_guarded = plant.guards.iter().any(|guard| guard.signal == signal);
        let named = |template: String| template.replace("@guarded@", word);
        is_guarded.then(|| templates!("plant_guards").map(named))
    };
    let used = [
        (!pending.is_empty()).then(|| templates!("plant_dead_time")),
        guards(Signal::State, "state"),
        guards(Signal::Output, "output"),
        plant.observer.as_ref().map(|_| templates!("observer")),
        plant.adaptive.then(|| templates!("plant_adaptive")),
    ];
    let [header, source, module] =
        [0, 1, 2].map(|file| (used.iter().flatten().map(|files| &*files[file])).collect());
    let mut parts = match language {
        Language::C => vec![("optional_interface", header), ("optional_body", source)],
        Language::Rust => vec![("optional_body", module)],
    };
    parts.extend(dead_time_lines(&pending.join(", "), language));
    parts.extend(example_lines(plant, language));
    parts
}

/// The lines that keep the inputs within the dead times, given their `first` values.
fn dead_time_lines(first: &str, language: Language) -> [(&'static str, String); 5] {
    const KEYS: [&str; 5] = [
        "pending",
        "pending_at_start",
        "pending_after_step",
        "pending_at_rest",
        "set_last_input",
    ];
    const SET_IN_C: &str =
        "cardqp_controller_set_last_input_@t@(&@name@_controller, input, @NAME@_INPUTS)";
    let lines: [&str; 5] = match (language, first.is_empty()) {
        (Language::C, true) => ["", "", "", "", &format!("    {SET_IN_C};\n")],
        (Language::C, false) => [
            include_str!("../templates/plant_pending.c"),
            &format!(
                "    static const @real@ first[] = {{{first}}};\n    memcpy(@name@_pending, first, sizeof first);\n"
            ),
            "    @name@_hold_back(chosen, 1);\n",
            "    for (int i = @NAME@_OWN_STATES; result == CARDQP_OK && i < @NAME@_STATES; i++) @name@_hold_back(input, 1);\n",
            &format!("    if ({SET_IN_C} == CARDQP_OK) @name@_hold_back(input, 0);\n"),
        ],
        (Language::Rust, true) => [
            "",
            "",
            "",
            "",
            "        let _ = self.inner.set_last_input(input);\n",
        ],
        (Language::Rust, false) => [
            "    /// The inputs that the dead times still hold back.\n    pending: [Real; STATES - OWN_STATES],\n",
            &format!(", pending: [{first}]"),
            "        self.hold_back(input, true);\n",
            "        (OWN_STATES..STATES).for_each(|_| self.hold_back(input, true));\n",
            "        if self.inner.set_last_input(input).is_ok() {\n            self.hold_back(input, false);\n        }\n",
        ],
    };
    std::array::from_fn(|at| (KEYS[at], lines[at].to_owned()))
}

/// How the example program passes a schedule of matrices.
fn example_lines(plant: &Plant, language: Language) -> [(&'static str, String); 2] {
    const MATRICES_IN_RUST: &str = "/// The matrices of a schedule that the plan of `step` sees.
fn matrices<const WIDTH: usize>(schedule: &[Real], step: usize) -> Option<&[[[Real; WIDTH]; generated::OWN_STATES]]> {
    Some(&schedule.as_chunks().0.as_chunks().0[step..][..generated::PREVIEW])
}

";
    let has_loads = plant.loads() > 0;
    let (helper, call) = match language {
        _ if plant.later_models.is_empty() => ("", String::new()),
        Language::C => {
            let matrix = |name, width| {
                format!("@name@_model_{name} + step * @NAME@_OWN_STATES * @NAME@_{width}")
            };
            let (a, b) = (matrix("a", "OWN_STATES"), matrix("b", "INPUTS"));
            let bd = if has_loads {
                &matrix("bd", "LOADS")
            } else {
                "NULL"
            };
            let call = format!("@name@_set_model({a},\n            {b}, {bd}, @NAME@_PREVIEW)");
            ("", format!("        if ({call} != CARDQP_OK) return 1;\n"))
        }
        Language::Rust => {
            let bd = if has_loads {
                "matrices(&MODEL_BD, step)"
            } else {
                "None"
            };
            let call = format!(
                "controller.set_model(matrices(&MODEL_A, step), matrices(&MODEL_B, step), {bd})"
            );
            (MATRICES_IN_RUST, format!("        {call}?;\n"))
        }
    };
    [
        ("example_matrices", helper.to_owned()),
        ("example_set_model", call),
    ]
}
