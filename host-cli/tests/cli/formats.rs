//! Problem files of every format.

use std::io::Write;

use cardqp_host::problem::ProblemFile;

use crate::common::{assert_optimum, python, run, solve};

const INF: f64 = f64::INFINITY;
const TOML: &str = "# coût à minimiser\nQ = [[1, 0], [0, 1]]\nc = [-2, -6]\nx_upper = [inf, 2]\n";
const QPS: &str = "\
NAME          sample
* a comment
ROWS
 N  cost
 N  unused
 L  most
 G  least
 E  up
 E  down
COLUMNS
    a         cost      -2             most      1
    a         unused    5              up        1
    b         cost      -6.D0          least     1
    b         down      1
    c         cost      0
    d         cost      0
RHS
    rhs       cost      -7             most      4
    rhs       least     1              down      2
RANGES
    rng       most      -5             least     3
    rng       up        2              down      -1
BOUNDS
 FR bnd       a
 MI bnd       b
 UP bnd       b         9
 FX bnd       c         0
 UP bnd       d         -1
QUADOBJ
    a         a         2
    b         b         2
    c         c         2
    c         d         1
    d         d         2
ENDATA
";

fn read(text: &str) -> ProblemFile {
    ProblemFile {
        names: Vec::new(),
        row_names: Vec::new(),
        spelling: Default::default(),
        ..ProblemFile::from_reader(text.as_bytes()).unwrap()
    }
}

#[test]
fn json_takes_every_spelling() {
    for bound in ["null", "\"inf\"", "Infinity", "-Infinity", "1e20"] {
        assert_optimum(
            &solve(
                format!(r#"{{"P": [[2,0],[0,2]], "q": [-2,-6], "x_upper": [{bound}, 2]}}"#),
                &[],
            ),
            -9.0,
        );
    }
}

#[test]
fn encodings_and_line_ends_change_nothing() {
    let marked = format!("\u{feff}{TOML}");
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(marked.as_bytes()).unwrap();
    let variants: [Vec<u8>; 7] = [
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        TOML.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        TOML.chars().map(|latin| latin as u8).collect(),
        TOML.replace('\n', "\r").into(),
        TOML.replace('\n', "\r\n").into(),
        gzip.finish().unwrap(),
        marked.into(),
    ];
    for bytes in variants {
        assert_optimum(&solve(bytes, &[]), -9.0);
    }
}

#[test]
fn bad_json_is_refused_with_its_place() {
    let cases: [(&str, &[&str]); 12] = [
        (
            r#""c": [1, 2], "x_least": [0, -1]"#,
            &["x_least[1]", "negative"],
        ),
        (r#""c": [1, 2], "x_least": NaN"#, &["x_least", "NaN"]),
        (
            r#""c": [1, 2], "steps": [{"x_least": 1}]"#,
            &["x_least", "steps[0]"],
        ),
        (r#""c": [1, NaN]"#, &["standard input", "c[1]", "NaN"]),
        (r#""c": [1, 2], "s": 1, "s": 2"#, &["\"s\"", "twice"]),
        (r#""c": [1, 2], "s": 1.5"#, &["s must be a whole number"]),
        (r#""c": [1, 2], "b": 1"#, &["A has no rows"]),
        (r#""c": [1, 2], "A": [[1, 2], [3]]"#, &["A[1]"]),
        (
            r#""c": [1, 2], "steps": [{}, {"x_lower": [0]}]"#,
            &["steps[1].x_lower"],
        ),
        (r#""c": [1, 2], "format": 2, "new": 0"#, &["format is 2"]),
        (r#""s": 1"#, &["\"c\" is missing"]),
        ("\n\"c\": [1 2]", &["line 2"]),
    ];
    for (keys, words) in cases {
        solve(format!(r#"{{"Q": [[1,0],[0,1]], {keys}}}"#), &[]).assert_refused(words);
    }
    solve("", &[]).assert_refused(&["empty"]);
}

#[test]
fn qps_gives_ranges_bounds_and_the_constant() {
    let step = &read(QPS).steps[0];
    assert_eq!(
        (&step.b_lower[..], &step.b[..]),
        (&[-1.0, 1.0, 0.0, 1.0][..], &[4.0, 4.0, 2.0, 2.0][..])
    );
    assert_eq!(
        (&step.x_lower[..], &step.x_upper[..]),
        (&[-INF, -INF, 0.0, -INF][..], &[INF, 9.0, 0.0, -1.0][..])
    );
    assert_optimum(&solve(QPS, &[]), 7.0 - 1.0 - 8.0 + 1.0);
    assert_optimum(&solve(QPS, &["-s", "2"]), 7.0 - 8.0 + 1.0);
}

#[test]
fn qps_dialects_agree() {
    let free: String = QPS
        .lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>().join("\t") + "\n")
        .collect();
    let unnamed_sets = QPS
        .replace("rhs", "   ")
        .replace("rng", "   ")
        .replace("bnd", "   ");
    for text in [
        free,
        unnamed_sets,
        QPS.replace("least", "le st"),
        QPS.replace("QUADOBJ", "QMATRIX\n d c 1"),
    ] {
        assert_eq!(read(&text), read(QPS));
    }
}

#[test]
fn bad_qps_is_refused_with_its_place() {
    let cases: [(&str, &str, &[&str]); 7] = [
        (
            "    c         cost",
            " M 'MARKER' 'INTORG'\n    c         cost",
            &["variable d is an integer from -inf to -1"],
        ),
        (
            " UP bnd       b",
            " UI bnd       b",
            &["variable b is an integer"],
        ),
        ("ENDATA", " d c 1\nENDATA", &["twice"]),
        ("QUADOBJ", "QMATRIX", &["symmetric"]),
        ("ENDATA", "", &["ENDATA"]),
        ("b         down", "b         dawn", &["line 14", "dawn"]),
        ("-6.D0", "-6,5 ", &["line 13", "-6,5"]),
    ];
    for (old, new, words) in cases {
        solve(QPS.replace(old, new), &[]).assert_refused(words);
    }
}

#[test]
fn npz_from_numpy_equals_the_json() {
    let folder = tempfile::tempdir().unwrap();
    let script = r#"
Q, A = numpy.eye(2, dtype="f4"), numpy.asfortranarray([[1, -2], [3, 4]], dtype=">i2")
numpy.savez_compressed(sys.argv[1] + "/good", Q=Q, A=A, c=[[-2.0], [6]], b=[numpy.inf, 1], s=1, limits='[{"indices": [0], "s": 1}]')
numpy.savez(sys.argv[1] + "/pickled", Q=Q, c=[1, 2], limits=[{"s": 1}])
"#;
    if python("numpy", script, &[folder.path().to_str().unwrap()]).is_none() {
        return;
    }
    let json = r#"{"Q": [[1,0],[0,1]], "A": [[1,-2],[3,4]], "c": [-2,6], "b": [null,1], "s": 1, "limits": [{"indices": [0], "s": 1}]}"#;
    assert_eq!(
        ProblemFile::read(&folder.path().join("good.npz")).unwrap(),
        read(json)
    );
    run(
        &["solve", "-"],
        std::fs::read(folder.path().join("pickled.npz")).unwrap(),
    )
    .assert_refused(&["limits", "json.dumps"]);
}

#[test]
fn a_comment_in_json_is_named() {
    solve("{\n// weights\n}", &[]).assert_refused(&["line 2", "comments"]);
}
