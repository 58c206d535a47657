//! `cardqp fit`, against least squares on every subset and on files as people save them.

use nalgebra::{DMatrix, DVector};
use serde_json::Value;

use crate::common::{Run, run};

const PUMP: &str = include_str!("../../examples/pump.csv");

fn fit(text: impl AsRef<[u8]>, options: &[&str]) -> Run {
    run(
        &[
            &["fit", "-", "--target", "Temperature", "-s", "3", "--json"],
            options,
        ]
        .concat(),
        text,
    )
}

fn model(run: &Run) -> [Value; 3] {
    assert_eq!(run.code, Some(0), "{}", run.stderr);
    ["coefficients", "intercept", "mse"].map(|key| run.lines()[0][key].clone())
}

fn each_line(change: impl Fn(usize, &str) -> String) -> String {
    PUMP.lines()
        .enumerate()
        .map(|(row, line)| change(row, line) + "\n")
        .collect()
}

/// The example's six features and its target.
fn pump() -> DMatrix<f64> {
    let cells = PUMP.lines().skip(1).flat_map(|line| line.split(','));
    DMatrix::from_row_iterator(40, 7, cells.map(|cell| cell.parse().unwrap()))
}

/// Least squares on some columns: the error, and the weights with the intercept last.
struct Subset {
    columns: Vec<usize>,
    weights: DVector<f64>,
    mse: f64,
}

fn design(data: &DMatrix<f64>, columns: &[usize]) -> DMatrix<f64> {
    data.select_columns(columns)
        .insert_column(columns.len(), 1.0)
}

fn best_subset(data: &DMatrix<f64>, s: u32, allowed: impl Fn(&Subset) -> bool) -> Subset {
    let solve = |subset: u32| {
        let columns: Vec<usize> = (0..6).filter(|j| subset >> j & 1 == 1).collect();
        let design = design(data, &columns);
        let weights = design
            .clone()
            .svd(true, true)
            .solve(&data.column(6), 0.0)
            .unwrap();
        let mse = (design * &weights - data.column(6)).norm_squared() / data.nrows() as f64;
        Subset {
            columns,
            weights,
            mse,
        }
    };
    let subsets = (0..64u32)
        .filter(|subset| subset.count_ones() <= s)
        .map(solve);
    subsets
        .filter(allowed)
        .min_by(|a, b| a.mse.total_cmp(&b.mse))
        .unwrap()
}

#[track_caller]
fn assert_model(run: &Run, expected: &Subset) {
    let [coefficients, intercept, error] = model(run);
    let coefficients = coefficients.as_object().unwrap();
    assert_eq!(coefficients.len(), expected.columns.len(), "{}", run.stdout);
    let found = coefficients.values().chain([&intercept, &error]);
    for (found, expected) in found.zip(expected.weights.iter().chain([&expected.mse])) {
        assert!(
            (found.as_f64().unwrap() / expected - 1.0).abs() < 1e-7,
            "{found} for {expected}"
        );
    }
}

#[test]
fn a_slight_ridge_or_none_gives_the_best_least_squares_subset() {
    let best = best_subset(&pump(), 3, |_| true);
    for scale in ["standard", "minmax", "none"] {
        for eta in ["1e12", "inf"] {
            assert_model(&fit(PUMP, &["--eta", eta, "--scale", scale]), &best);
        }
    }
}

#[test]
fn kept_columns_are_in_and_count() {
    let best = best_subset(&pump(), 3, |subset| subset.columns.contains(&4));
    assert_model(&fit(PUMP, &["--eta", "inf", "--keep", "5"]), &best);
    fit(PUMP, &["--keep", "1,2,3,4"]).assert_refused(&["-s", "--keep"]);
    fit(PUMP, &["--keep", "temperature"]).assert_refused(&["--keep", "target"]);
}

#[test]
fn positive_allows_no_negative_coefficient() {
    let mut data = pump();
    data.column_mut(0).neg_mut();
    let negated = each_line(|row, line| format!("{}{line}", if row == 0 { "" } else { "-" }));
    let is_positive = |subset: &Subset| {
        subset
            .weights
            .iter()
            .rev()
            .skip(1)
            .all(|&weight| weight > 0.0)
    };
    assert!(!is_positive(&best_subset(&data, 3, |_| true)));
    assert_model(
        &fit(negated, &["--eta", "inf", "--positive"]),
        &best_subset(&data, 3, is_positive),
    );
}

#[test]
fn the_ridge_that_was_used_is_shown() {
    assert_eq!(fit(PUMP, &[]).lines()[0]["eta"], 40f64.sqrt());
    assert!(fit(PUMP, &["--eta", "inf"]).lines()[0]["eta"].is_null());
    assert!(
        run(&["fit", "-", "--target", "7", "-s", "1"], PUMP)
            .stdout
            .contains("ridge eta 6.32")
    );
    let twins = each_line(|_, line| format!("{line},{}", line.split(',').next().unwrap()));
    let dependent = fit(twins, &["--eta", "inf"]);
    assert!(
        dependent.stderr.contains("slight ridge") && dependent.lines()[0]["eta"] == 1e8,
        "{}",
        dependent.stderr
    );
}

#[test]
fn cross_validation_with_a_fold_for_each_row_is_leave_one_out() {
    let options = [
        "fit", "-", "--target", "7", "-s", "2..4", "--eta", "inf", "--cv", "40",
    ];
    let (data, lines) = (
        pump(),
        run(&[&options[..], &["--json"]].concat(), PUMP).lines(),
    );
    assert_eq!(lines.len(), 3);
    // Two sizes suffice, and the reference is slow.
    for (s, line) in (2..4).zip(&lines) {
        let error = |row: usize| {
            let best = best_subset(&data.clone().remove_row(row), s, |_| true);
            ((design(&data, &best.columns) * best.weights)[row] - data[(row, 6)]).powi(2)
        };
        let errors = DVector::from_fn(40, |row, _| error(row));
        for (key, expected) in [
            ("cv_mse", errors.mean()),
            ("cv_se", (errors.variance() / 39.0).sqrt()),
        ] {
            assert!(
                (line[key].as_f64().unwrap() / expected - 1.0).abs() < 1e-6,
                "{key}: {expected} in {line}"
            );
        }
    }
    assert!(
        lines
            .iter()
            .map(|line| line["chosen"] == true)
            .eq([false, true, false])
    );
    assert!(run(&options, PUMP).stdout.contains("\n*   3 "));
    fit(PUMP, &["--cv", "41"]).assert_refused(&["40 rows", "41 folds"]);
}

#[test]
fn files_as_people_save_them_give_the_clean_result() {
    let utf16: Vec<u8> = format!("\u{feff}{PUMP}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let texts = [
        format!("\u{feff}{PUMP}"),
        format!("Pump test, May\n\n{PUMP}\n,,,,,,\n"),
        format!("Pump test,,,,,,\n{PUMP}"),
        PUMP.replace('\n', "\r"),
        PUMP.replace('\n', ",\r\n"),
        PUMP.replace(',', "\t"),
        PUMP.replace(',', "  "),
        PUMP.replace(',', ";").replace('.', ","),
        each_line(|_, line| format!("\"{}\"", line.replace(',', "\",\""))),
        each_line(|row, line| format!("{line},{}", if row == 0 { "fixed" } else { "7" })),
    ];
    let clean = model(&fit(PUMP, &[]));
    for bytes in texts.map(String::into_bytes).into_iter().chain([utf16]) {
        let [coefficients, ..] = model(&fit(&bytes, &[]));
        assert_eq!(
            coefficients,
            clean[0],
            "{}",
            String::from_utf8_lossy(&bytes[..90])
        );
    }
    let headless = run(
        &["fit", "-", "--target", "7", "-s", "3", "--json"],
        PUMP.split_once('\n').unwrap().1,
    );
    assert_eq!(model(&headless)[1..], clean[1..]);
}

#[test]
fn missing_values_and_text_are_named_with_their_remedy() {
    let holed = each_line(|row, line| format!("{line},{}", ["extra", "?", "1", "2"][row.min(3)]));
    let worded = each_line(|row, line| {
        format!(
            "{line},{}",
            if row == 0 {
                "extra".to_owned()
            } else {
                format!("lot {row}")
            }
        )
    });
    for (text, remedy, value) in [
        (&holed, "--missing", "drop-columns"),
        (&worded, "--drop", "extra"),
    ] {
        let refused = fit(text, &[]);
        assert_eq!(refused.code, Some(2));
        assert!(
            ["row 2", "extra", remedy]
                .iter()
                .all(|word| refused.stderr.contains(word)),
            "{}",
            refused.stderr
        );
        assert_eq!(
            model(&fit(text, &[remedy, value]))[0],
            model(&fit(PUMP, &[]))[0]
        );
    }
    assert_eq!(
        fit(&holed, &["--missing", "drop-rows"]).lines()[0]["rows"],
        39
    );
    assert!(
        fit("a,temperature\n\"1,200\",3\n\"2,500\",4\n", &[])
            .stderr
            .contains("--decimal")
    );
}

#[test]
fn a_range_and_a_test_split_report_each_size() {
    let lines = run(
        &[
            "fit",
            "-",
            "--target",
            "7",
            "-s",
            "1..3",
            "--test-split",
            "0.3",
            "--json",
        ],
        PUMP,
    )
    .lines();
    let errors: Vec<f64> = lines
        .iter()
        .map(|line| line["test_mse"].as_f64().unwrap())
        .collect();
    assert!(
        errors.len() == 3 && errors[2] < errors[0] / 4.0,
        "{errors:?}"
    );
    assert_eq!(
        lines[0]["rows"].as_u64().unwrap() + lines[0]["test_rows"].as_u64().unwrap(),
        40
    );
}
