//! Damaged files of every format get a result or a refusal, never a panic.

use std::io::{Cursor, Write};
use std::path::Path;

use cardqp_host::formats::Contents;
use cardqp_host::monitor::Unwatched;
use cardqp_host::mpc::plant::Plant;
use cardqp_host::problem::ProblemFile;
use cardqp_host::regression::{self, Missing, Reading, Split};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const ROUNDS: usize = 500;
const TELLING: &[u8] = b"\x00\x01\x02\x05\x0e\x0f\x7f\xff019-.,;#\"[]{}() \t\n";

fn saved(name: &str) -> Vec<u8> {
    std::fs::read(
        Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("../tests/cases/saved")
            .join(name),
    )
    .unwrap()
}

/// Tries damaged copies of `original`. Some must be read and some refused, or they probe nothing.
fn try_mutants(name: &str, original: &[u8], is_read: impl Fn(&[u8]) -> bool) {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut read = 0;
    for _ in 0..ROUNDS {
        let mut bytes = original.to_vec();
        for _ in 0..random.random_range(1..4) {
            let at = random.random_range(0..bytes.len());
            let end = bytes.len().min(at + random.random_range(1..24));
            match random.random_range(0..8) {
                0 if at > 0 => drop(bytes.drain(at..end)),
                1 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
                2 | 3 => bytes[at] = random.random(),
                _ => bytes[at] = *TELLING.choose(&mut random).unwrap(),
            }
        }
        read += usize::from(is_read(&bytes));
    }
    assert!(
        0 < read && read < ROUNDS,
        "{name}: {read} of {ROUNDS} were read"
    );
}

fn is_problem(bytes: &[u8]) -> bool {
    let Ok(problem) = ProblemFile::from_reader(bytes) else {
        return false;
    };
    let written = ProblemFile::from_reader(problem.to_json().as_bytes()).unwrap();
    assert_eq!(
        (written.q, written.a, written.steps),
        (problem.q, problem.a, problem.steps)
    );
    true
}

#[test]
fn problem_files() {
    for name in [
        "octave-v6.mat",
        "octave-v7.mat",
        "octave-problem.json",
        "gurobi-switches.mps",
    ] {
        try_mutants(name, &saved(name), is_problem);
    }
}

#[test]
fn plant_files() {
    try_mutants("flat-matrix.json", &saved("flat-matrix.json"), |bytes| {
        let keys = Contents::from_reader(bytes).and_then(Contents::into_value);
        keys.and_then(|keys| Plant::from_document(&keys)).is_ok()
    });
}

/// The damage goes inside the archive, past its checksums.
#[test]
fn numpy_arrays() {
    let npy = |kind: &str, shape: &str, data: &[u8]| {
        let header = format!("{{'descr': '{kind}', 'fortran_order': True, 'shape': {shape}, }}\n");
        [
            b"\x93NUMPY\x01\x00",
            &(header.len() as u16).to_le_bytes()[..],
            header.as_bytes(),
            data,
        ]
        .concat()
    };
    let c = npy("|i1", "(2,)", &[1, 2]);
    let in_archive = |q: &[u8]| {
        let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
        let stored = zip::write::SimpleFileOptions::default()
            .compression_method(zip::CompressionMethod::Stored);
        for (name, bytes) in [("Q.npy", q), ("c.npy", &c)] {
            archive.start_file(name, stored).unwrap();
            archive.write_all(bytes).unwrap();
        }
        is_problem(&archive.finish().unwrap().into_inner())
    };
    let identity = [1.0_f64, 0.0, 0.0, 1.0].map(f64::to_le_bytes);
    try_mutants(
        "Q.npy",
        &npy("<f8", "(2, 2)", identity.as_flattened()),
        in_archive,
    );
    for shape in [
        "(4294967296, 4294967296, 4)",
        "(0, 18446744073709551615, 9)",
        &"(".repeat(9000),
    ] {
        assert!(!in_archive(&npy("<f8", shape, &[])));
    }
}

#[test]
fn tables() {
    let options = Reading {
        target: "y".to_owned(),
        missing: Missing::DropColumns,
        split: Split {
            test_share: 0.1,
            folds: Some(2),
            seed: 0,
        },
        ..Reading::default()
    };
    for name in [
        "text-column.csv",
        "short-header.txt",
        "commented-header.txt",
    ] {
        try_mutants(name, &saved(name), |bytes| {
            regression::read(bytes, &options, &mut Vec::new(), &mut Unwatched).is_ok()
        });
    }
}
