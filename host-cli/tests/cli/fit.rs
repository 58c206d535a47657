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

#[test]
fn a_slight_ridge_gives_the_best_least_squares_subset() {
    let cells: Vec<f64> = PUMP
        .lines()
        .skip(1)
        .flat_map(|line| line.split(','))
        .map(|cell| cell.parse().unwrap())
        .collect();
    let data = DMatrix::from_row_slice(40, 7, &cells);
    let solve = |subset: u32| -> (f64, DVector<f64>) {
        let columns: Vec<usize> = (0..6).filter(|j| subset >> j & 1 == 1).collect();
        let design = data.select_columns(&columns).insert_column(3, 1.0);
        let weights = design
            .clone()
            .svd(true, true)
            .solve(&data.column(6), 0.0)
            .unwrap();
        (
            (design * &weights - data.column(6)).norm_squared() / 40.0,
            weights,
        )
    };
    let (mse, weights) = (0..64u32)
        .filter(|subset| subset.count_ones() == 3)
        .map(solve)
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .unwrap();
    for scale in ["standard", "minmax", "none"] {
        let [coefficients, intercept, error] =
            model(&fit(PUMP, &["--eta", "1e12", "--scale", scale]));
        let found = coefficients
            .as_object()
            .unwrap()
            .values()
            .chain([&intercept, &error]);
        for (found, expected) in found.zip(weights.iter().chain([&mse])) {
            assert!(
                (found.as_f64().unwrap() / expected - 1.0).abs() < 1e-7,
                "{scale}: {found} for {expected}"
            );
        }
    }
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
    let worded =
        each_line(|row, line| format!("{line},{}", if row == 0 { "extra" } else { "north" }));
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
