//! Refusals, hostile values and stored models.

use cardqp::{
    Error, Field, LONG_SIZES, Limit, MAX_VARIABLES, Model, Options, Problem, Sizes, Solver,
    StaticSolver, Status, Update,
};
use cardqp_tests::case::{Case, generator};
use cardqp_tests::runner::{Answer, Runner};
use nalgebra::{Matrix2, Matrix3x2, Vector2, Vector3};
use rand::Rng;
use rand::seq::IndexedRandom;

const Q: [f64; 4] = [2.0, 0.5, 0.5, 1.0];

#[test]
fn bad_problems_get_their_own_errors() {
    let good = Problem::new(2, &Q);
    let (outside, twice) = (
        [Limit::new(&[2], 1)],
        [Limit::new(&[1], 1), Limit::new(&[0, 0], 1)],
    );
    for (problem, error) in [
        (
            Problem::new(3, &Q),
            Error::Length {
                field: Field::Q,
                expected: 9,
                found: 4,
            },
        ),
        (
            Problem::new(0, &[]),
            Error::Length {
                field: Field::Q,
                expected: 1,
                found: 0,
            },
        ),
        (Problem::new(MAX_VARIABLES + 1, &Q), Error::TooLarge),
        (
            Problem::new(2, &[1.0, 2.0, 2.0, 1.0]).eta(0.1),
            Error::NotConvex { variable: 1 },
        ),
        (Problem::new(2, &[1.0; 4]), Error::Singular { variable: 1 }),
        (
            good.rows(1, &[1.0, f64::NAN]),
            Error::NotFinite {
                field: Field::A,
                index: 1,
            },
        ),
        (
            good.eta(0.0),
            Error::OutOfRange {
                field: Field::Eta,
                index: 0,
            },
        ),
        (
            good.theta(&[1.0, -1.0]),
            Error::OutOfRange {
                field: Field::Theta,
                index: 1,
            },
        ),
        (
            good.exempt(&[5]),
            Error::BadIndex {
                field: Field::Exempt,
                set: 0,
                index: 5,
            },
        ),
        (
            good.limits(&outside),
            Error::BadIndex {
                field: Field::Limits,
                set: 0,
                index: 2,
            },
        ),
        (
            good.limits(&twice),
            Error::RepeatedIndex { set: 1, index: 0 },
        ),
    ] {
        assert_eq!(Solver::new(&problem, &mut [0.0; 600]).err(), Some(error));
    }
    assert!(matches!(
        Solver::new(&good, &mut [0.0; 5]),
        Err(Error::Memory { found: 5, .. })
    ));
}

#[test]
fn a_refused_update_changes_nothing() -> Result<(), Error> {
    let mut memory = [0.0; 600];
    let mut solver = Solver::new(&Problem::new(2, &Q).max_nonzeros(1), &mut memory)?;
    solver.update(&Update::new().c(&[-4.0, 0.0]))?;
    let refused = solver.update(&Update::new().c(&[0.0, 9.0]).x_upper(&[1.0, f64::NAN]));
    assert_eq!(
        refused,
        Err(Error::NotFinite {
            field: Field::XUpper,
            index: 1
        })
    );
    assert!((solver.solve(&Options::new())?.objective().unwrap() + 2.0).abs() < 1e-12);
    Ok(())
}

#[test]
fn any_damage_to_a_stored_model_is_refused() -> Result<(), Error> {
    let mut memory = [0.0; 600];
    let words = Solver::new(&Problem::new(2, &Q), &mut memory)?
        .model()
        .words();
    Model::<f64>::from_words(words)?;
    for at in 0..words.len() {
        let mut damaged = words.to_vec();
        damaged[at] ^= 1 << (at % 64);
        assert_eq!(
            Model::<f64>::from_words(&damaged).err(),
            Some(Error::BadModel)
        );
        assert_eq!(
            Model::<f64>::from_words(&words[..at]).err(),
            Some(Error::BadModel)
        );
    }
    Ok(())
}

#[test]
fn the_short_entry_solves_alike_up_to_its_limit_and_refuses_the_next_size() -> Result<(), Error> {
    for n in [LONG_SIZES[0] - 1, LONG_SIZES[0]] {
        let entry = |at: usize| 0.8f64.powi((at / n).abs_diff(at % n) as i32);
        let q: Vec<_> = (0..n * n).map(entry).collect();
        let c: Vec<_> = (0..n).map(|j| (j as f64).sin()).collect();
        let mut memory = vec![0.0; Sizes::new(n, 0).solver_len::<f64>()];
        let mut workspace = memory.clone();
        let mut full = Solver::new(&Problem::new(n, &q).max_nonzeros(4), &mut memory)?;
        let short = Solver::with_short_model(full.model(), &mut workspace);
        if n == LONG_SIZES[0] {
            assert_eq!(short.err(), Some(Error::NotShort { variables: n }));
            continue;
        }
        let mut short = short?;
        full.update(&Update::new().c(&c))?;
        short.update(&Update::new().c(&c))?;
        let (wanted, found) = (full.solve(&Options::new())?, short.solve(&Options::new())?);
        assert_eq!(found.status(), Status::Optimal);
        assert_eq!((found.x(), found.work()), (wanted.x(), wanted.work()));
    }
    Ok(())
}

#[test]
fn a_static_solver_reads_nalgebra_rows_as_rows() -> Result<(), Error> {
    let mut solver = StaticSolver::<f64, 2, 3, { Sizes::new(2, 3).solver_len::<f64>() }>::new();
    assert_eq!(solver.solve(&Options::new()).err(), Some(Error::NotSetUp));
    let (q, a) = (
        Matrix2::identity(),
        Matrix3x2::new(1.0, 2.0, 0.0, 0.0, 4.0, 0.0),
    );
    solver.set_up(&Problem::from_matrix(&q).row_matrix(&a).max_nonzeros(1))?;
    solver.set_row_bounds(&Vector3::new(2.0, -9.0, -9.0), &Vector3::repeat(9.0))?;
    assert!((solver.solve(&Options::new())?.x().unwrap()[1] - 1.0).abs() < 1e-12);
    solver.set_bounds(&Vector2::zeros(), &Vector2::repeat(0.9))?;
    assert_eq!(solver.solve(&Options::new())?.status(), Status::Infeasible);
    Ok(())
}

#[test]
fn hostile_values_give_an_error_or_finite_numbers() {
    let hostile = [
        f64::NAN,
        f64::INFINITY,
        3e38,
        -3e38,
        1e19,
        -1e19,
        1e-44,
        -1e-38,
        1e-20,
        0.0,
    ];
    let mut solved = 0;
    for seed in 0..3000 {
        let (mut case, rng, mut memory) = (Case::draw(seed), &mut generator(seed), vec![]);
        let values = [
            &mut case.q,
            &mut case.a,
            &mut case.c,
            &mut case.theta,
            &mut case.x_least,
            &mut case.x_lower,
            &mut case.x_upper,
            &mut case.b,
            &mut case.b_lower,
        ];
        let lists = values.into_iter().filter(|list| !list.is_empty());
        for list in lists {
            let at = rng.random_range(0..list.len());
            if rng.random_bool(0.3) {
                list[at] = *hostile.choose(rng).unwrap();
            }
        }
        let Ok(mut runner) = Runner::<f32>::new(&case, &mut memory) else {
            continue;
        };
        for method in runner.methods(2).unwrap() {
            let answer = Answer::from(
                runner
                    .solver
                    .solve_with(&method, &Options::new(), runner.scratch, &mut |_| false)
                    .unwrap(),
            );
            assert!(
                answer
                    .x
                    .iter()
                    .flatten()
                    .chain(&answer.objective)
                    .chain(&answer.lower_bound)
                    .all(|value| value.is_finite()),
                "seed {seed}"
            );
            solved += 1;
        }
    }
    assert!(solved > 1000);
}
