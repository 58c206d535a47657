//! `cardqp inspect`.

use crate::common::run;

#[test]
fn a_diagonal_problem_shows_its_known_spectrum() {
    let problem = r#"{"Q": [[4,0,0],[0,100,0],[0,0,3]], "c": [-4,-20,-12], "s": 1}"#;
    let folder = tempfile::tempdir().unwrap();
    let plot = folder.path().join("spectrum.svg");
    let report = &run(
        &["inspect", "-", "--json", "--plot", plot.to_str().unwrap()],
        problem,
    )
    .lines()[0];
    for (key, value) in [
        ("/ranks/0/eigenvalue", 100.0),
        ("/ranks/0/truncation_error", 5.0),
        ("/condition", 100.0 / 3.0),
        ("/scaled_condition", 1.0),
        ("/default_rank", 3.0),
        ("/objective", -12.0),
    ] {
        assert!(
            (report.pointer(key).unwrap().as_f64().unwrap() - value).abs() < 1e-9,
            "{key} in {report}"
        );
    }
    assert!(
        report["ranks"]
            .as_array()
            .unwrap()
            .iter()
            .all(|row| row["lower_bound"].as_f64().unwrap() <= -12.0 + 1e-9)
    );
    assert_eq!(report["f32_advisable"], true);
    assert!(
        std::fs::read_to_string(plot)
            .unwrap()
            .contains("truncation error")
    );
}

#[test]
fn near_dependence_advises_against_f32() {
    let run = run(
        &["inspect", "-"],
        r#"{"Q": [[1,1],[1,1]], "c": [1,0], "eta": 1e8}"#,
    );
    assert!(
        run.stdout.contains("not advisable"),
        "{}{}",
        run.stdout,
        run.stderr
    );
}

#[test]
fn least_magnitudes_are_counted_and_obeyed() {
    let problem = r#"{"Q": [[1,0],[0,1]], "c": [-3,-1], "x_least": [2, 0], "limits": {"indices": [0, 1], "s": 1}}"#;
    let report = &run(&["inspect", "-", "--json"], problem).lines()[0];
    assert!(
        report["with_least"] == 1 && report["limits"] == 1 && report["objective"] == -2.0,
        "{report}"
    );
}
