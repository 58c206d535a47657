//! Problems and plants as MATLAB, Octave, NumPy, Gurobi and SCIP save them.

use std::fs;

use cardqp_host::formats::Contents;
use cardqp_host::problem::ProblemFile;
use serde_json::{Value, json};

use crate::common::{assert_optimum, case, python, run, solve};

/// What `tests/cases/saved/octave.m` writes, spelt out.
const OCTAVE_PROBLEM: &str = r#"{
    "Q": [[2, 0.5, 0], [0.5, 1, 0], [0, 0, 3]], "c": [-4, 3, -6], "A": [[1, 1, 1], [0, -1, 2]], "b": [1, 5],
    "s": 2, "x_upper": [null, 2, 1], "exempt": [0], "limits": [{"indices": [1, 2], "s": 1}],
    "steps": [{"b": [0.5, 5]}, {"c": [-1, 3, 0]}]}"#;
const OCTAVE_PLANT: &str = r#"{
    "A": [[1, 0.1], [0, 1]], "B": [[0.005], [0.1]], "horizon": 5, "Q": [[1, 0], [0, 1]], "R": [[0.1]],
    "x0": [1, 0], "sparsity": {"total": 2}, "terminal": "riccati"}"#;

fn saved(name: &str) -> Vec<u8> {
    fs::read(case("saved").join(name)).unwrap()
}

fn read(bytes: impl AsRef<[u8]>) -> ProblemFile {
    ProblemFile::from_reader(bytes.as_ref()).unwrap()
}

fn inputs(plant: impl AsRef<[u8]>) -> Vec<Value> {
    let run = run(&["simulate", "-", "--json", "--steps", "5"], plant);
    assert_eq!(run.code, Some(0), "{}", run.stderr);
    run.lines()
        .iter()
        .map(|line| line["input"].clone())
        .collect()
}

#[test]
fn files_from_octave_equal_the_json() {
    for name in ["v6.mat", "v7.mat", "struct.mat", "problem.json"] {
        assert_eq!(
            read(saved(&format!("octave-{name}"))),
            read(OCTAVE_PROBLEM),
            "{name}"
        );
    }
    assert_eq!(inputs(saved("octave-plant.mat")), inputs(OCTAVE_PLANT));
    assert!(
        run(&["simulate", "-"], saved("octave-plant.mat"))
            .stdout
            .contains("Café cart")
    );
}

#[test]
fn mat_files_that_cannot_be_read_get_their_remedy() {
    let whole = saved("octave-v7.mat");
    let mut hdf5 = whole.clone();
    hdf5[7..10].copy_from_slice(b"7.3");
    hdf5[125] = 2;
    solve(hdf5, &[]).assert_refused(&["7.3", "-v7"]);
    solve("# Created by Octave 9\n# name: Q\n", &[]).assert_refused(&["-v7"]);
    solve(&whole[..whole.len() - 9], &[]).assert_refused(&["cut short"]);
}

fn keys(bytes: impl AsRef<[u8]>) -> Value {
    let contents = Contents::from_reader(bytes.as_ref());
    contents.and_then(Contents::into_value).unwrap()
}

/// An element of a `.mat` file that declares `surplus` bytes too many.
fn element(kind: u32, body: &[u8], surplus: usize) -> Vec<u8> {
    let declared = (body.len() + surplus) as u32;
    let mut bytes = [&kind.to_le_bytes(), &declared.to_le_bytes(), body].concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

fn integers(values: &[u32]) -> Vec<u8> {
    let bytes: Vec<_> = values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect();
    element(5, &bytes, 0)
}

fn array(name: &str, class: u32, shape: [u32; 2], data: &[u8], surplus: usize) -> Vec<u8> {
    let head = [
        integers(&[class, 0]),
        integers(&shape),
        element(1, name.as_bytes(), 0),
    ];
    element(14, &[&head.concat(), data].concat(), surplus)
}

fn mat_file(variables: &[Vec<u8>]) -> Vec<u8> {
    [&saved("octave-v6.mat")[..128], &variables.concat()].concat()
}

#[test]
fn octaves_wrong_length_of_a_small_text_is_passed_over_at_any_depth() {
    let names = json!(["x1", "x2"]);
    assert_eq!(keys(saved("octave-names.mat"))["state_names"], names);
    let text = |name| array(name, 4, [2, 2], b"\x10\0\x04\0xx12", 4);
    let cell = array("both", 1, [1, 2], &[text(""), text("")].concat(), 8);
    assert_eq!(
        keys(mat_file(&[text("first"), cell, text("last")])),
        json!({"first": names, "both": [names, names], "last": names})
    );
}

#[test]
fn a_logical_sparse_matrix_is_ones_and_zeros_but_no_list_of_indices() {
    // MATLAB gives each entry a byte, and calls those doubles.
    let data = [
        integers(&[1, 0]),
        integers(&[0, 1, 2]),
        element(9, &[1, 1], 0),
    ]
    .concat();
    let file = |name| mat_file(&[array(name, 0x0205, [2, 2], &data, 0)]);
    assert_eq!(keys(file("A"))["A"], json!([[0.0, 1.0], [1.0, 0.0]]));
    solve(file("exempt"), &[]).assert_refused(&["exempt", "mask"]);
}

#[test]
fn text_stays_text_and_three_dimensions_are_a_list_of_matrices() {
    let bracketed = keys(saved("names-in-brackets.mat"));
    assert_eq!(bracketed["state_names"], json!(["[A]", "[B]"]));
    let folder = tempfile::tempdir().unwrap();
    let script = r#"
A, B = numpy.arange(12.0).reshape(2, 2, 3), numpy.arange(3.0).reshape(3, 1, 1)
rest = dict(name="[1]", description="{a}", input_names="[1]", state_names='["a", "b"]', on="[A]", C=numpy.eye(2, dtype=bool))
numpy.savez(sys.argv[1] + "/rows", A=A, B=B, **rest)
numpy.savez(sys.argv[1] + "/columns", A=numpy.asfortranarray(A), B=B, **rest)
scipy.io.savemat(sys.argv[1] + "/pages.mat", dict(A=numpy.moveaxis(A, 0, 2), B=numpy.moveaxis(B, 0, 2), **rest))
"#;
    if python(
        "numpy, scipy.io",
        script,
        &[folder.path().to_str().unwrap()],
    )
    .is_none()
    {
        return;
    }
    let expected = json!({
        "A": [[[0.0, 1.0, 2.0], [3.0, 4.0, 5.0]], [[6.0, 7.0, 8.0], [9.0, 10.0, 11.0]]], "B": [[[0.0]], [[1.0]], [[2.0]]],
        "name": "[1]", "description": "{a}", "input_names": "[1]", "state_names": ["a", "b"], "on": "[A]",
        "C": [[1.0, 0.0], [0.0, 1.0]]});
    for name in ["rows.npz", "columns.npz", "pages.mat"] {
        let file = fs::read(folder.path().join(name)).unwrap();
        assert_eq!(keys(file), expected, "{name}");
    }
}

#[test]
fn short_spellings_mean_the_long_ones() {
    let q = [[1, 0], [0, 1]];
    let pairs = [
        (
            json!({"Q": 2, "c": 3, "A": [1, 4], "b": [1, 2]}),
            json!({"Q": [[2]], "c": [3], "A": [[1], [4]], "b": [1, 2]}),
        ),
        (
            json!({"Q": q, "c": [[1], [2]], "A": [1, 4], "b": 1}),
            json!({"Q": q, "c": [1, 2], "A": [[1, 4]], "b": [1]}),
        ),
        (
            json!({"Q": q, "c": [[1, 2]], "exempt": 1, "limits": {"indices": 0, "s": 0}, "steps": {"c": [3, 4]}}),
            json!({"Q": q, "c": [3, 4], "exempt": [1], "limits": [{"indices": [0], "s": 0}]}),
        ),
        (
            json!({"Q": q, "P": [], "c": [1, 2], "A": [], "b": [], "x_lower": [], "s": [], "eta": [], "theta": [], "constant": []}),
            json!({"Q": q, "c": [1, 2]}),
        ),
    ];
    for (short, long) in pairs {
        assert_eq!(read(short.to_string()), read(long.to_string()), "{short}");
    }
    solve(json!({"Q": [1, 0, 0, 1], "c": [1, 2]}).to_string(), &[])
        .assert_refused(&["Q", "ambiguous"]);
    solve(
        json!({"Q": q, "c": [1, 2], "A": [1, 2, 3, 4]}).to_string(),
        &[],
    )
    .assert_refused(&["A", "ambiguous"]);
    solve(json!({"Q": q, "c": 1}).to_string(), &[]).assert_refused(&["c has 1", "needs 2"]);
}

#[test]
fn a_flat_list_in_a_plant_is_the_row_or_column_that_fits() {
    let plant = |changes: Value| {
        let mut plant: Value = serde_json::from_slice(&saved("flat-matrix.json")).unwrap();
        plant
            .as_object_mut()
            .unwrap()
            .extend(changes.as_object().unwrap().clone());
        plant.to_string()
    };
    assert_eq!(
        inputs(plant(
            json!({"C": [1, 0], "Q": 1, "u_lower": [], "reference_changes": {"step": 2, "value": 3}})
        )),
        inputs(plant(
            json!({"B": [[0.005], [0.1]], "C": [[1, 0]], "Q": [[1]], "reference_changes": [{"step": 2, "value": [3]}]})
        ))
    );
    run(&["simulate", "-"], plant(json!({"B": [1, 0, 0, 1]}))).assert_refused(&["B", "ambiguous"]);
}

#[test]
fn a_plant_from_numpy_equals_the_json() {
    let folder = tempfile::tempdir().unwrap();
    let script = r#"
numpy.savez(sys.argv[1] + "/plant", A=[[1, 0.1], [0, 1]], B=[[0.005], [0.1]], horizon=5, Q=numpy.eye(2), R=0.1,
    x0=[[1], [0]], sparsity='{"total": 2}', terminal="riccati", continuous=False, state_names=["position", "speed"])
numpy.savez(sys.argv[1] + "/mask", Q=numpy.eye(2), c=[1, 2], exempt=[True, False])
numpy.savez(sys.argv[1] + "/nan", Q=[[1, 0], [numpy.nan, 1]], c=[1, 2])
numpy.save(sys.argv[1] + "/lone", numpy.eye(2))
"#;
    if python("numpy", script, &[folder.path().to_str().unwrap()]).is_none() {
        return;
    }
    let file = |name| fs::read(folder.path().join(name)).unwrap();
    assert_eq!(inputs(file("plant.npz")), inputs(OCTAVE_PLANT));
    solve(file("mask.npz"), &[]).assert_refused(&["exempt", "not supported"]);
    solve(file("nan.npz"), &[]).assert_refused(&["Q[1][0]", "NaN"]);
    solve(file("lone.npy"), &[]).assert_refused(&["np.savez"]);
}

#[test]
fn the_slack_of_a_gurobi_range_is_not_counted() {
    let options = ["-s", "1", "--eta", "1e12"];
    let run = solve(saved("range-slack.mps"), &options);
    assert_optimum(&run, 1.0);
    assert!(run.stderr.contains("Rgr"), "{}", run.stderr);
    let renamed = String::from_utf8(saved("range-slack.mps"))
        .unwrap()
        .replace("Rgr", "z  ");
    assert_optimum(&solve(&renamed, &options), 4.0);
    for exempt in ["z", "2"] {
        assert_optimum(
            &solve(&renamed, &[&options[..], &["--exempt", exempt]].concat()),
            1.0,
        );
    }
    solve(&renamed, &["--exempt", "y,zz"]).assert_refused(&["--exempt", "\"zz\"", "\"z\""]);
}

#[test]
fn semi_continuous_and_binary_columns_get_a_least_magnitude() {
    let file = String::from_utf8(saved("gurobi-switches.mps")).unwrap();
    let domains = |text: &str| {
        let problem = read(text);
        let step = &problem.steps[0];
        [0, 1, 2, 3].map(|j| [step.x_lower[j], step.x_upper[j], problem.x_least[j]])
    };
    let expected = [
        [0.0, 5.0, 2.0],
        [0.0, 1.0, 1.0],
        [-1.0, 1.0, 1.0],
        [0.0, f64::INFINITY, 1.0],
    ];
    assert_eq!(domains(&file), expected);
    assert_eq!(
        domains(&file.replace("BV BND1      b", "UP BND1 b 1")),
        expected
    );
    assert_eq!(domains(&file.replace("z         1e+30", "z")), expected);
    let negative = file.replace(
        "x         2\n SC BND1      x         5",
        "x -4\n SC BND1 x -3",
    );
    assert_eq!(domains(&negative)[0], [-4.0, 0.0, 3.0]);
    // The row needs x + b of at least 1. Without the rules, half of each would do.
    assert_optimum(&solve(&file, &["--eta", "1e12"]), 3.0);
    solve(file.replace("i         1", "i         2"), &[])
        .assert_refused(&["variable i", "integer"]);
}

#[test]
fn a_quadratic_row_from_scip_is_named() {
    let file = String::from_utf8(saved("scip-quadratic.mps")).unwrap();
    // SCIP gives a variable's entry twice where it has a linear and a squared term.
    let repeated = file.replace("RHS\n", "    x quad 0\nRHS\n");
    for text in [file, repeated] {
        solve(text, &[]).assert_refused(&["row quad", "quadratic constraints"]);
    }
}

#[test]
fn codegen_takes_qps_on_standard_input() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().to_str().unwrap();
    let run = run(
        &["codegen", "-", "--name", "small", "--out", out],
        saved("small.qps"),
    );
    assert_eq!(run.code, Some(0), "{}", run.stderr);
    assert!(folder.path().join("small.c").is_file());
}
