//! Problem files in JSON, so that the soak's faults can be run by `cardqp solve` and kept as tests.

use serde_json::{Map, Value, json};

use crate::case::{Case, Chain, INF};

/// The vectors that a step may change, each with what stands for `null`.
fn vectors(case: &mut Case) -> [(&'static str, &mut Vec<f64>, f64); 5] {
    [
        ("c", &mut case.c, 0.0),
        ("x_lower", &mut case.x_lower, -INF),
        ("x_upper", &mut case.x_upper, INF),
        ("b_lower", &mut case.b_lower, -INF),
        ("b", &mut case.b, INF),
    ]
}

/// One file for steps that share their matrices and rules. JSON writes an infinity as `null`.
pub fn write(steps: &[Case]) -> String {
    let step = |case: &Case| -> Map<String, Value> {
        let (constant, mut case) = (json!(case.constant), case.clone());
        // The sign of an infinite history matters, so it is written as text.
        let history = case
            .run_history
            .iter()
            .map(|samples| json!(samples.to_string()));
        let history = (!case.runs.is_empty()).then(|| ("run_history".into(), history.collect()));
        let given = vectors(&mut case)
            .into_iter()
            .filter(|list| !list.1.is_empty());
        let given = given.map(|(key, values, _)| (key.into(), json!(values)));
        given
            .chain([("constant".into(), constant)])
            .chain(history)
            .collect()
    };
    let first = &steps[0];
    let rows = |matrix: &[f64]| json!(matrix.chunks(first.n).collect::<Vec<_>>());
    let limit = |(indices, s): &(Vec<usize>, usize)| json!({"indices": indices, "s": s});
    let run = |run: &Chain| json!({"indices": run.indices, "durations": run.durations, "min_on": run.min_on, "min_off": run.min_off});
    let mut file = step(first);
    let rest = [
        ("Q", rows(&first.q)),
        ("A", rows(&first.a)),
        ("eta", json!(first.eta)),
        ("s", json!(first.s)),
        ("limits", first.limits.iter().map(limit).collect()),
        ("theta", json!(first.theta)),
        ("x_least", json!(first.x_least)),
        ("runs", first.runs.iter().map(run).collect()),
        ("exempt", json!(first.exempt)),
        ("steps", steps.iter().map(step).collect()),
    ];
    let given = rest
        .into_iter()
        .filter(|(_, value)| !value.is_null() && *value != json!([]));
    file.extend(given.map(|(key, value)| (key.into(), value)));
    Value::Object(file).to_string()
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn index(value: &Value) -> usize {
    value.as_u64().expect("an index or a count") as usize
}

fn indices(list: &Value) -> Vec<usize> {
    items(list).iter().map(index).collect()
}

/// Takes a list, or one number for all. What is not given stays.
fn overwrite(values: &mut [f64], given: &Value, null: f64) {
    given.as_f64().into_iter().for_each(|all| values.fill(all));
    for (value, item) in values.iter_mut().zip(items(given)) {
        *value = item.as_f64().unwrap_or(null);
    }
}

/// The steps of a file that the tests keep. It panics on what it does not understand.
pub fn read(text: &str) -> Vec<Case> {
    let file: Value = serde_json::from_str(text).expect("JSON");
    let entries = |matrix: &Value| -> Vec<f64> {
        let entries = items(matrix).iter().flat_map(items);
        entries
            .map(|entry| entry.as_f64().expect("a number"))
            .collect()
    };
    let (n, m) = (items(&file["Q"]).len(), items(&file["A"]).len());
    let limit = |limit: &Value| (indices(&limit["indices"]), index(&limit["s"]));
    let run = |run: &Value| Chain {
        indices: indices(&run["indices"]),
        durations: run
            .get("durations")
            .map_or(vec![1; items(&run["indices"]).len()], indices),
        min_on: index(&run["min_on"]),
        min_off: index(&run["min_off"]),
    };
    let mut case = Case {
        run_history: vec![-INF; items(&file["runs"]).len()],
        runs: items(&file["runs"]).iter().map(run).collect(),
        m,
        q: entries(&file["Q"]),
        a: entries(&file["A"]),
        eta: file["eta"].as_f64(),
        s: file.get("s").map_or(n, index),
        limits: items(&file["limits"]).iter().map(limit).collect(),
        exempt: indices(&file["exempt"]),
        b_lower: vec![-INF; m],
        b: vec![INF; m],
        ..Case::free(n)
    };
    overwrite(&mut case.theta, &file["theta"], 0.0);
    overwrite(&mut case.x_least, &file["x_least"], 0.0);
    let mut apply = |step: &Value| {
        case.constant = step["constant"].as_f64().unwrap_or(case.constant);
        if let Some(history) = step["run_history"].as_array() {
            let samples = |text: &Value| text.as_f64().or_else(|| text.as_str()?.parse().ok());
            case.run_history = history
                .iter()
                .map(|text| samples(text).expect("a number"))
                .collect();
        }
        for (key, values, null) in vectors(&mut case) {
            overwrite(values, &step[key], null);
        }
        case.clone()
    };
    let only = apply(&file);
    match items(&file["steps"]) {
        [] => vec![only],
        steps => steps.iter().map(apply).collect(),
    }
}
