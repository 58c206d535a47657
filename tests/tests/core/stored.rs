//! Model images that releases 0.1.0 and 0.2.0 wrote. Firmware keeps such images, so they must load for ever.

use std::fs;

use cardqp::{Error, Model, Options, Real, Status};
use cardqp_tests::brute_force::optimum;
use cardqp_tests::case::{Case, INF, generator};
use cardqp_tests::runner::{METHODS, Runner};
use cardqp_tests::verdict::{Precision, Reference, fault};

/// The first `n` variables of one tridiagonal problem, within -1 and 1.
fn tridiagonal(n: usize) -> Case {
    let entry = |i: usize, j: usize| match i.abs_diff(j) {
        0 => 4.0 + i as f64,
        1 => 1.0,
        _ => 0.0,
    };
    Case {
        q: (0..n * n).map(|at| entry(at / n, at % n)).collect(),
        c: [-8.0, 9.0, -7.0, 10.0, -12.0, 6.0, -11.0]
            .into_iter()
            .cycle()
            .take(n)
            .collect(),
        x_lower: vec![-1.0; n],
        x_upper: vec![1.0; n],
        ..Case::free(n)
    }
}

/// Each image's name, its problem and the optimum.
fn stored() -> [(&'static str, Case, f64); 3] {
    let rules = Case {
        m: 2,
        a: [[1.0; 7], [1.0, -1.0, 0.0, 2.0, 0.0, -2.0, 0.0]].concat(),
        b_lower: vec![-INF; 2],
        b: vec![0.25, 0.5],
        eta: Some(4.0),
        s: 2,
        limits: vec![(vec![1, 3, 4], 1), (vec![2], 0)],
        theta: vec![0.5, 0.0, 1.0, 0.25, 2.0, 0.0, 0.0],
        exempt: vec![6],
        ..tridiagonal(7)
    };
    // In f32 this ridge is too small for the factor to give bounds, which the image records.
    let singular = Case {
        q: vec![1.0; 9],
        eta: Some(2f64.powi(22)),
        s: 2,
        ..tridiagonal(3)
    };
    [
        ("format1/plain", tridiagonal(4), -18.213414634146),
        ("format1/rules", rules, -8.799147488441),
        ("format1/singular", singular, -16.999999523163),
    ]
}

/// Format 2 added least magnitudes and nested limits.
fn actuators() -> Case {
    let mut case = Case {
        s: 3,
        x_least: vec![0.5, 0.0, 1.0, 0.25, 0.0, 1.0, 0.5],
        limits: vec![(vec![0, 1, 2, 3, 4], 2), (vec![1, 3], 1)],
        ..tridiagonal(7)
    };
    case.push_row(&[1.0; 7], -INF, 0.25);
    case
}

fn image<T: Real<Word: TryFrom<u64>>>(name: &str) -> Vec<T::Word> {
    let (folder, precision) = (env!("CARGO_MANIFEST_DIR"), Precision::of::<T>());
    let text = fs::read_to_string(format!("{folder}/cases/{name}-{precision}.words"));
    let word = |word: &str| u64::from_str_radix(&word.trim()[2..], 16).unwrap();
    let words = text.as_ref().unwrap().split(',').map(word);
    words.map(|word| word.try_into().ok().unwrap()).collect()
}

fn check_image<T: Real<Word: TryFrom<u64>>>(name: &str, mut case: Case) -> Result<(), Error> {
    let best = optimum(&case).unwrap().0;
    let (words, mut memory) = (image::<T>(name), vec![]);
    let mut runner = Runner::<T>::load(Model::from_words(&words)?, &case, &mut memory)?;
    let first = runner.solver.solve(&Options::new())?;
    assert_eq!(first.status(), Status::Optimal, "{name}");
    assert!((first.objective().unwrap().to_f64() / best - 1.0).abs() < 1e-5);
    for seed in 0..30 {
        case.redraw_vectors(&mut generator(seed));
        runner.update(&case)?;
        let best = Reference::Optimum(optimum(&case).map(|best| best.0));
        for method in METHODS {
            runner.solver.forget();
            let answer = runner.solve(method, case.n, &Options::new())?;
            let found = fault(&case, &answer, best, Precision::of::<T>());
            assert_eq!(found, None, "{name}, seed {seed}, {method}: {answer:?}");
        }
    }
    Ok(())
}

#[test]
fn images_of_format_1_solve_as_brute_force_does() -> Result<(), Error> {
    for (name, case, best) in stored() {
        assert!((optimum(&case).unwrap().0 - best).abs() < 1e-9, "{name}");
        check_image::<f32>(name, case.clone())?;
        check_image::<f64>(name, case)?;
    }
    Ok(())
}

#[test]
fn images_of_format_2_solve_as_brute_force_does() -> Result<(), Error> {
    check_image::<f32>("format2/actuators", actuators())?;
    check_image::<f64>("format2/actuators", actuators())?;
    // From 33 variables on, an image has the pieces of a long search too.
    check_image::<f32>(
        "format2/long",
        Case {
            s: 2,
            ..tridiagonal(33)
        },
    )
}
