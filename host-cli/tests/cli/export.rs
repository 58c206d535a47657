//! `cardqp export`, checked by SCIP.

use std::fs;

use crate::common::{case, python, run, solve};
use crate::linear::pump;

const SCIP: &str = r#"
for path in sys.argv[1:]:
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(path)
    model.setParams({"limits/gap": 1e-6, "limits/time": 20})
    model.optimize()
    print(model.getObjVal() if model.getStatus() in ("optimal", "gaplimit") else model.getStatus())
"#;

#[test]
fn scip_finds_the_same_optimum() {
    let names = [
        "bound-excludes-zero",
        "four-assets-hold-three",
        "infeasible-only-by-sparsity",
        "penalty-with-limits",
        "uncounted-slack",
        "zero-row-harmless",
    ];
    let mut problems = names
        .map(|name| fs::read_to_string(case(&format!("edge/{name}.json"))).unwrap())
        .to_vec();
    problems.push(
        r#"{"Q": [[1,0.5],[0.5,1]], "c": [-2,6], "s": 1, "constant": -3, "x_upper": [null,-1]}"#
            .to_owned(),
    );
    let rules = [
        // Each side alone, both sides, an exempt variable, and a least that no bound allows.
        r#""x_least": [2, 2, 3, 0.5], "x_lower": [0, -5, null, -0.1], "x_upper": [5, 0, null, 0.1]"#,
        r#""x_least": [1.2, 3, 1, 4], "exempt": [1, 3], "s": 1, "theta": 0.1"#,
        r#""x_least": 1, "x_lower": -1, "x_upper": 1, "limits": [{"indices": [0, 1, 2], "s": 2}, {"indices": [1, 2], "s": 1}]"#,
    ];
    let cost = r#""Q": [[1,0.2,0,0],[0.2,1,0,0],[0,0,1,0.3],[0,0,0.3,1]], "c": [-3,3.4,4,-5]"#;
    problems.extend(rules.map(|rules| format!("{{{cost}, {rules}}}")));
    let runs = [(4, 2, -9), (3, 1, 1), (1, 3, -1), (2, 3, 9)];
    problems.extend(runs.map(|(on, off, history)| pump(on, off, history.into()).to_string()));
    let folder = tempfile::tempdir().unwrap();
    let (mut paths, mut optima) = (Vec::new(), Vec::new());
    for (at, problem) in problems.iter().enumerate() {
        for ending in ["mps", "lp"] {
            let path = folder
                .path()
                .join(format!("{at}.{ending}"))
                .display()
                .to_string();
            assert_eq!(run(&["export", "-", "--out", &path], problem).code, Some(0));
            optima.push(solve(problem, &[]).lines()[0]["objective"].as_f64());
            paths.push(path);
        }
    }
    let Some(found) = python(
        "pyscipopt",
        SCIP,
        &paths.iter().map(String::as_str).collect::<Vec<_>>(),
    ) else {
        return;
    };
    assert_eq!(found.lines().count(), paths.len(), "{found}");
    for ((line, optimum), path) in found.lines().zip(optima).zip(&paths) {
        let agrees = optimum.map_or(line == "infeasible", |optimum| {
            line.parse()
                .is_ok_and(|value: f64| (value - optimum).abs() < 1e-5 * optimum.abs().max(1.0))
        });
        assert!(agrees, "{path}: {line}, not {optimum:?}");
    }
}

#[test]
fn a_refused_problem_leaves_the_old_file() {
    let old = tempfile::NamedTempFile::new().unwrap();
    fs::write(&old, "kept").unwrap();
    let export = |name| {
        run(
            &["export", "-", "--out", old.path().to_str().unwrap()],
            fs::read(case(name)).unwrap(),
        )
    };
    export("refused/index-out-of-range.json").assert_refused(&["limits"]);
    assert_eq!(fs::read_to_string(&old).unwrap(), "kept");
    assert_eq!(export("refused/singular-without-ridge.json").code, Some(0));
}
