//! Tables as pandas, R and NumPy save them.

use std::fs;

use serde_json::Value;

use crate::common::{Run, case, run};

fn fit(text: impl AsRef<[u8]>, options: &[&str]) -> Run {
    run(
        &[&["fit", "-", "--target", "y", "--json"], options].concat(),
        text,
    )
}

fn saved(name: &str) -> String {
    fs::read_to_string(case("saved").join(name)).unwrap()
}

#[track_caller]
fn coefficients(run: &Run) -> Value {
    assert_eq!(run.code, Some(0), "{}", run.stderr);
    run.lines()[0]["coefficients"].clone()
}

#[test]
fn labels_comments_and_stray_marks_change_nothing() {
    let plain = saved("commented-header.txt").replace("# ", "");
    let commas = plain.replace(' ', ",");
    let labelled = |heading: &str, prefix: &str| -> String {
        let label = |row| {
            if row == 0 {
                heading.to_owned()
            } else {
                format!("{prefix}{row},")
            }
        };
        commas
            .lines()
            .enumerate()
            .map(|(row, line)| format!("{}{line}\n", label(row)))
            .collect()
    };
    let clean = coefficients(&fit(&commas, &["-s", "1"]));
    assert!(clean["a"].is_number(), "{clean}");
    let with_labels = [
        saved("row-labels.csv"),
        saved("short-header.txt"),
        labelled("\"\",", ""),
        labelled("Unnamed: 0,", ""),
        labelled("#,", ""),
        labelled("sample,", "#"),
        labelled("", "run"),
        saved("row-labels.csv")
            .lines()
            .filter_map(|line| line.split_once(','))
            .map(|(label, rest)| format!("{rest},{label}\n"))
            .collect(),
    ];
    for text in with_labels {
        let run = fit(&text, &["-s", "1"]);
        assert_eq!(coefficients(&run), clean, "{text}");
        assert!(run.stderr.contains("row labels"), "{text}{}", run.stderr);
    }
    let others = [
        saved("commented-header.txt"),
        format!("# seed 42\n# made by a long script\n# {plain}# the end\n"),
        format!("#{commas}"),
        format!("# {}", plain.replace(' ', ", ")),
        format!("# pump, cold, May\n{commas}"),
    ];
    for text in others {
        assert_eq!(coefficients(&fit(&text, &["-s", "1"])), clean, "{text}");
    }
    for mark in [";", ";1;2;3;", "|", "\t"] {
        let text = saved("semicolon-in-text.csv").replace(';', mark);
        assert_eq!(
            coefficients(&fit(text, &["-s", "1", "--drop", "note"])),
            clean,
            "{mark}"
        );
    }
    let colons = plain.replace(' ', ":");
    fit(&colons, &["-s", "1"]).assert_refused(&["--delimiter"]);
    assert_eq!(
        coefficients(&fit(&colons, &["-s", "1", "--delimiter", ":"])),
        clean
    );
    assert!(
        fit(labelled("id,", ""), &["-s", "1"])
            .stderr
            .contains("counts the rows")
    );
}

#[test]
fn truth_values_and_two_labels_are_ones_and_zeros() {
    let options = ["-s", "4", "--missing", "drop-rows"];
    let flags = saved("true-false.csv");
    let digits = flags.replace("True", "1").replace("False", "0");
    assert_eq!(
        coefficients(&fit(&flags, &options)),
        coefficients(&fit(digits, &options))
    );
    let leagues = saved("text-column.csv");
    let digits = leagues
        .replace("\"N\"", "1")
        .replace("\"A\"", "0")
        .replace("league", "league=N");
    let run = fit(&leagues, &options);
    assert_eq!(coefficients(&run), coefficients(&fit(digits, &options)));
    assert!(run.stderr.contains("indicator"), "{}", run.stderr);
}

/// A long table in which y is `a` plus a step for the third site, whose rows come last.
fn sites(third: &str) -> String {
    let row = |i: usize| {
        let (site, step) = if i < 9000 {
            (["north", "none"][i % 2], 0)
        } else {
            (third, 5)
        };
        format!("{},{site},{}\n", i % 7, i % 7 + step)
    };
    format!("a,site,y\n{}", (0..9100).map(row).collect::<String>())
}

#[test]
fn a_label_and_an_accent_may_first_show_far_into_a_file() {
    let utf8 = sites("Liège");
    let windows_1252: Vec<_> = utf8.chars().map(|latin| latin as u8).collect();
    assert!(utf8.find('è').unwrap() > 1 << 16);
    for bytes in [windows_1252, utf8.into_bytes()] {
        let run = fit(
            bytes,
            &[
                "-s",
                "2",
                "--eta",
                "inf",
                "--cv",
                "3",
                "--test-split",
                "0.2",
            ],
        );
        let step = coefficients(&run)["site=Liège"].as_f64().unwrap();
        let line = &run.lines()[0];
        assert!((step - 5.0).abs() < 1e-5, "{line}");
        assert!(
            ["cv_mse", "test_mse"]
                .iter()
                .all(|key| line[key].as_f64().unwrap() < 1e-9),
            "{line}"
        );
    }
}

#[test]
fn a_stray_cell_is_refused_with_its_row() {
    let numbers = saved("row-labels.csv");
    fit(numbers.replace("3,5,2", "3,five,2"), &["-s", "1"])
        .assert_refused(&["row 5", "\"a\"", "five"]);
    fit(numbers.replace("0,1,5", "0,one,5"), &["-s", "1"]).assert_refused(&["row 2", "one"]);
    fit(
        saved("true-false.csv").replacen("False,False", "maybe,False", 1),
        &["-s", "1"],
    )
    .assert_refused(&["row 4", "maybe"]);
    fit(
        "a,b,y\n1,,2\n2,,3\n4,,5\n",
        &["-s", "1", "--missing", "drop-rows"],
    )
    .assert_refused(&["\"b\" lacks 3"]);
    fit(sites("12"), &["-s", "1"]).assert_refused(&["row 9002", "site"]);
    fit("a,share,y\n1,5%,2\n2,5%,3\n4,7%,5\n3,7%,1\n", &["-s", "1"])
        .assert_refused(&["row 2", "5%"]);
}

#[test]
fn a_hundred_thousand_columns_are_refused() {
    let row = |cell: &dyn Fn(usize) -> String| {
        (0..100_000).map(cell).collect::<Vec<_>>().join(",") + "\n"
    };
    for name in ["x", "a_much_longer_name_"] {
        let text = row(&|j| format!("{name}{j}")) + &row(&|_| "1.5".to_owned()).repeat(4);
        fit(text, &["-s", "1"]).assert_refused(&["columns", "10000"]);
    }
}

#[track_caller]
fn assert_exact(run: &Run, expected: &[(&str, f64)]) {
    let found = coefficients(run);
    assert_eq!(found.as_object().unwrap().len(), expected.len(), "{found}");
    for (name, value) in expected {
        assert!(
            (found[name].as_f64().unwrap() - value).abs() < 1e-8,
            "{found}"
        );
    }
}

#[test]
fn a_gap_costs_its_row_or_its_column_but_not_both() {
    let options = |remedy| ["-s", "1", "--eta", "inf", "--missing", remedy];
    assert_exact(&fit(saved("gap.csv"), &options("drop-rows")), &[("a", 2.0)]);
    let no_target = saved("gap.csv").replace("NA,4,6", "NA,4,NA");
    assert_exact(&fit(no_target, &options("drop-columns")), &[("a", 2.0)]);
}

#[test]
fn a_column_is_dropped_only_where_an_intercept_stands_in_for_it() {
    let options = |flag| ["-s", "2", "--eta", "inf", flag];
    let ones = fit(saved("ones.csv"), &options("--no-intercept"));
    assert_exact(&ones, &[("const", 50.0), ("x", 2.0)]);
    let shifts = "shift,x,y\nday,1,7\nnight,2,4\nday,3,11\nnight,5,10\nday,4,13\nnight,1,2\n";
    for flag in ["--no-intercept", "--positive"] {
        assert_exact(
            &fit(shifts, &options(flag)),
            &[("shift=day", 5.0), ("x", 2.0)],
        );
    }
}

#[test]
fn units_dates_and_totals_change_nothing() {
    let fitted = |text: &[u8]| fit(text, &["-s", "3"]);
    let latin = fs::read(case("saved/cubic-metres.csv")).unwrap();
    let mut clean = coefficients(&fitted(&latin));
    let named = clean.as_object_mut().unwrap();
    let first = named.remove("m³/h").unwrap();
    named.insert("a".to_owned(), first);

    let dates = saved("german-dates.csv");
    let totalled = saved("total-row.csv");
    for (text, note) in [
        (dates.replace(".2024", ".24"), "row labels"),
        (dates.replace(".2024", ". 2024 12.30"), "row labels"),
        (dates.replace("01.01.2024", "02.01.2024"), "row labels"),
        (
            dates
                .lines()
                .filter_map(|line| line.split_once(';'))
                .map(|(date, rest)| format!("{rest};{date}\n"))
                .collect(),
            "row labels",
        ),
        (dates, "row labels"),
        (
            totalled.replace("run B1", "Total,0,0,0,5\nrun B1"),
            "3 and 33",
        ),
        (
            totalled.replace("Total", "Summe:") + "Mean,0,0,0,5\n",
            "32 and 33",
        ),
        (totalled.clone(), "total"),
    ] {
        let run = fitted(text.as_bytes());
        assert_eq!(coefficients(&run), clean, "{text}");
        assert!(run.stderr.contains(note), "{}", run.stderr);
    }
    let unlabelled = fitted(totalled.replace("Total", "Yhteensä").as_bytes());
    assert!(
        unlabelled.stderr.contains("row 32 holds the sums"),
        "{}",
        unlabelled.stderr
    );
    assert_eq!(fitted(&latin).stderr, "");
}

#[test]
fn a_mark_that_may_set_off_thousands_gets_a_note_whose_remedy_works() {
    let marked = saved("german-thousands.csv");
    let clean = coefficients(&fit(marked.replace('.', ""), &["-s", "2"]));
    let mixed = marked
        .replace("2.039", "939")
        .replace('\t', ";")
        .replace('.', ",");
    let late = format!("a,y\n{}1.200,5\n", "900,1\n800,2\n".repeat(200));
    for (text, mark) in [(&marked, "comma"), (&mixed, "point"), (&late, "comma")] {
        let note = format!("thousands separator, give --decimal {mark}");
        assert!(fit(text, &["-s", "2"]).stderr.contains(&note), "{text}");
    }
    for mark in ["\u{a0}", "'"] {
        assert_eq!(
            coefficients(&fit(marked.replace('.', mark), &["-s", "2"])),
            clean
        );
    }
    let told = fit(&marked, &["-s", "2", "--decimal", "comma"]);
    assert_eq!((coefficients(&told), told.stderr), (clean, String::new()));
    assert_eq!(
        fit(marked.replace("2.039", "2.04"), &["-s", "2"]).stderr,
        ""
    );
}
