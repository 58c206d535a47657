//! Least magnitudes and nested limits: what the soak's families do not reach.

use cardqp::{Error, Field, Options, Problem, Sizes, Solver, StaticSolver, Status};
use cardqp_tests::brute_force::optimum;
use cardqp_tests::case::{Case, generator};
use cardqp_tests::families::{Family, Rules};
use cardqp_tests::runner::{Answer, Runner, with_problem, with_update};
use cardqp_tests::verdict::{Precision, Reference, fault};
use rand::Rng;
use rand::seq::index::sample;

/// The best value of one variable that would like to be `wish`; `None` if it has no value.
fn nearest(lower: f64, upper: f64, least: f64, wish: f64) -> Option<f64> {
    let case = Case {
        q: vec![1.0],
        c: vec![-2.0 * wish],
        x_lower: vec![lower],
        x_upper: vec![upper],
        x_least: vec![least],
        ..Case::free(1)
    };
    let [counted, exempt] = [(1, vec![]), (0, vec![0])].map(|(s, exempt)| {
        let (case, mut memory) = (
            Case {
                s,
                exempt,
                ..case.clone()
            },
            vec![],
        );
        let mut runner = Runner::<f32>::new(&case, &mut memory).unwrap();
        let answer = runner.solve("exact", 1, &Options::new()).unwrap();
        assert!(matches!(
            answer.status,
            Status::Optimal | Status::Infeasible
        ));
        answer.x.map(|x| x[0])
    });
    assert_eq!(counted, exempt);
    counted
}

#[test]
fn each_actuator_takes_exactly_its_nearest_value() {
    // A shortest pulse.
    assert_eq!(nearest(0.0, 1.0, 0.25, 0.1), Some(0.0));
    assert_eq!(nearest(0.0, 1.0, 0.25, 0.15), Some(0.25));
    // On or off, and three levels.
    assert_eq!(nearest(0.0, 1.0, 1.0, 0.6), Some(1.0));
    assert_eq!(nearest(-1.0, 1.0, 1.0, -0.6), Some(-1.0));
    assert_eq!(nearest(-1.0, 1.0, 1.0, -0.4), Some(0.0));
    // A least above both bounds.
    assert_eq!(nearest(-1.0, 1.0, 1.5, 9.0), Some(0.0));
    // Bounds that exclude zero.
    assert_eq!(nearest(0.25, 2.0, 1.0, -9.0), Some(1.0));
    assert_eq!(nearest(0.25, 0.5, 1.0, 0.3), None);
}

#[test]
fn a_bad_least_is_refused_by_name() {
    let refusal = |least: &[f64]| {
        let problem = Problem::new(2, &[1.0, 0.0, 0.0, 1.0]).x_least(least);
        Solver::new(&problem, &mut [0.0; Sizes::new(2, 0).solver_len::<f64>()]).err()
    };
    let (field, index) = (Field::XLeast, 1);
    assert_eq!(refusal(&[0.5]), None);
    assert_eq!(
        refusal(&[0.0, -0.5]),
        Some(Error::OutOfRange { field, index })
    );
    assert_eq!(
        refusal(&[0.0, f64::NAN]),
        Some(Error::NotFinite { field, index })
    );
    assert_eq!(
        refusal(&[0.0; 3]),
        Some(Error::Length {
            field,
            expected: 2,
            found: 3
        })
    );
}

#[test]
fn sets_are_refused_if_and_only_if_two_cross() {
    let (rng, n, mut refused) = (&mut generator(6), 6, 0);
    for _ in 0..3000 {
        let mut case = Case {
            eta: Some(1.0),
            ..Case::free(n)
        };
        for _ in 0..rng.random_range(2..=4) {
            let size = rng.random_range(0..=n);
            case.limits
                .push((sample(rng, n, size).into_vec(), rng.random_range(0..=3)));
        }
        let crosses = |one: &[usize], other: &[usize]| {
            let shared = one.iter().filter(|j| other.contains(j)).count();
            0 < shared && shared < one.len().min(other.len())
        };
        let sets = || case.limits.iter().map(|limit| &limit.0);
        let first = sets()
            .enumerate()
            .position(|(at, set)| sets().take(at).any(|earlier| crosses(set, earlier)));
        let named = match Runner::<f64>::new(&case, &mut vec![]).err() {
            Some(Error::RepeatedIndex { set, index }) if case.limits[set].0.contains(&index) => {
                Some(set)
            }
            None => None,
            Some(other) => panic!("{other}: {:?}", case.limits),
        };
        assert_eq!(named, first, "{:?}", case.limits);
        refused += usize::from(named.is_some());
    }
    assert!((600..2400).contains(&refused));
}

#[test]
fn a_static_solver_agrees_with_brute_force() -> Result<(), Error> {
    let mut solver = StaticSolver::<f32, 5, 1, { Sizes::new(5, 1).solver_len::<f32>() }>::new();
    let runs = (0..)
        .step_by(4)
        .map(|seed| Family::Small.draw(Rules::Actuators, seed).steps);
    for steps in runs
        .filter(|steps| (steps[0].n, steps[0].m) == (5, 1))
        .take(100)
    {
        with_problem(&steps[0], |problem| solver.set_up(problem))?;
        for case in &steps {
            with_update(case, |update| solver.solver()?.update(update))?;
            let answer = Answer::from(solver.solve(&Options::new())?);
            let best = Reference::Optimum(optimum(case).map(|best| best.0));
            assert_eq!(
                fault(case, &answer, best, Precision::Single),
                None,
                "{case:?}"
            );
            assert_ne!(answer.status, Status::Unknown, "{case:?}");
        }
    }
    Ok(())
}
