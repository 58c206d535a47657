//! `cardqp fit`, against least squares on every subset and on files as people save them.

use std::fs;

use nalgebra::{DMatrix, DVector};
use serde_json::Value;

use crate::common::{Run, case, run};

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
    let last = data.ncols() - 1;
    let solve = |subset: u32| {
        let columns: Vec<usize> = (0..last).filter(|j| subset >> j & 1 == 1).collect();
        let design = design(data, &columns);
        let weights = design
            .clone()
            .svd(true, true)
            .solve(&data.column(last), 1e-12)
            .unwrap();
        let mse = (design * &weights - data.column(last)).norm_squared() / data.nrows() as f64;
        Subset {
            columns,
            weights,
            mse,
        }
    };
    let subsets = (0..1u32 << last)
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
}

/// A table with the columns x0, x1, .. and the last as the temperature.
fn table(data: &DMatrix<f64>) -> String {
    let header: String = (1..data.ncols()).map(|j| format!("x{},", j - 1)).collect();
    let rows = data
        .row_iter()
        .map(|row| row.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n");
    format!("{header}temperature\n{}", rows.collect::<String>())
}

fn least_squares(data: &DMatrix<f64>, s: u32) -> (Value, Subset) {
    let options = [
        "fit",
        "-",
        "--target",
        "temperature",
        "--eta",
        "inf",
        "--json",
        "-s",
        &s.to_string(),
    ];
    let run = run(&options, table(data));
    assert!(
        run.stderr.contains("other columns combine"),
        "{}",
        run.stderr
    );
    let mut centred = data.clone();
    let features = data.ncols() - 1;
    for mut column in centred.columns_mut(0, features).column_iter_mut() {
        column.add_scalar_mut(-column.mean());
        column.normalize_mut();
    }
    (run.lines().remove(0), best_subset(&centred, s, |_| true))
}

#[test]
fn columns_that_add_up_to_others_are_proved_with_no_ridge() {
    let pump = pump();
    let [a, b, c, target] = [0, 1, 3, 6].map(|j| pump.column(j) / pump.column(j).variance().sqrt());
    let level = |k| DVector::from_fn(40, |row, _| f64::from(row % 3 == k));
    let tables = [
        vec![a.clone(), b.clone(), 2.0 * &a, c.clone(), -&a],
        vec![a.clone(), b.clone(), &a + &b, c.clone(), &a - 30.0 * &b],
        vec![
            a.clone(),
            level(0),
            level(1),
            level(2),
            b.clone(),
            b.clone(),
        ],
    ];
    for mut columns in tables {
        columns.push(&target + level(1));
        for s in 1..=5 {
            let (line, best) = least_squares(&DMatrix::from_columns(&columns), s);
            assert_eq!(
                (&line["status"], &line["eta"]),
                (&"optimal".into(), &Value::Null),
                "{line}"
            );
            assert!(
                (line["mse"].as_f64().unwrap() / best.mse - 1.0).abs() < 1e-6,
                "{line}: {}",
                best.mse
            );
        }
    }
}

#[test]
fn nearly_dependent_columns_get_the_best_error_or_no_claim() {
    let text = fs::read_to_string(case("saved/powers.csv")).unwrap();
    let cells = text.lines().skip(1).flat_map(|line| line.split(','));
    let powers = DMatrix::from_row_iterator(41, 5, cells.map(|cell| cell.parse().unwrap()));
    let wide = DMatrix::from_fn(6, 10, |i, j| ((i * 10 + j) as f64).powi(2).sin());
    for (data, s) in [
        (&powers, 2),
        (&powers, 3),
        (&powers, 4),
        (&wide, 2),
        (&wide, 3),
    ] {
        let (line, best) = least_squares(data, s);
        let [error, bound, unit] =
            ["mse", "lower_bound", "target_unit"].map(|key| line[key].as_f64().unwrap());
        let allowed = if line["status"] == "optimal" {
            1e-6
        } else {
            0.03
        };
        assert!(
            (error / best.mse - 1.0).abs() < allowed,
            "{line}: {}",
            best.mse
        );
        assert!(
            bound * unit * unit <= best.mse * (1.0 + 1e-9),
            "{line}: {}",
            best.mse
        );
    }
}

#[test]
fn a_row_counts_as_often_as_its_weight_says() {
    let weighted = each_line(|row, line| match row {
        0 => format!("count,{line}"),
        _ => format!("{},{line}", row % 4),
    });
    let repeats = PUMP
        .lines()
        .enumerate()
        .map(|(row, line)| format!("{line}\n").repeat(if row == 0 { 1 } else { row % 4 }));
    let repeated: String = repeats.collect();
    for options in [
        &[][..],
        &["--eta", "inf"],
        &["--scale", "minmax", "--no-intercept"],
    ] {
        let numbers = |run: Run| {
            let [coefficients, intercept, error] = model(&run);
            let all = coefficients
                .as_object()
                .unwrap()
                .values()
                .chain([&intercept, &error]);
            DVector::from_iterator(5, all.map(|value| value.as_f64().unwrap()))
        };
        let found = numbers(fit(&weighted, &[options, &["--weights", "Count"]].concat()));
        let expected = numbers(fit(&repeated, options));
        assert!(
            (&found - &expected).norm() < 1e-9 * expected.norm(),
            "{found} {expected}"
        );
    }
    for (cell, cause) in [
        ("-1", "0 or more"),
        ("many", "not a number"),
        ("NA", "weight is missing"),
    ] {
        let text = weighted.replacen("\n1,", &format!("\n{cell},"), 1);
        fit(text, &["--weights", "count"]).assert_refused(&["row 2", cause]);
    }
    fit(PUMP, &["--weights", "7"]).assert_refused(&["--weights", "--target"]);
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
