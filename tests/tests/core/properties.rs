//! Seeded properties, against brute force and nalgebra.

use cardqp::{EigenModel, Iteration, Method, Options, Status};
use cardqp_tests::brute_force::optimum;
use cardqp_tests::case::{Case, generator};
use cardqp_tests::drift::disagreements;
use cardqp_tests::families::{Family, Rules};
use cardqp_tests::runner::{Answer, Runner};
use cardqp_tests::soak::soak;
use nalgebra::{DMatrix, DVector};
use proptest::prelude::{ProptestConfig, Strategy, prop_assert, proptest};
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use rand::Rng;

fn below(value: f64, best: f64) -> bool {
    value <= best + 2e-6 * best.abs() + 1e-10
}

fn rules() -> impl Strategy<Value = Rules> {
    select(&[Rules::Plain, Rules::Actuators])
}

fn small(rules: Rules, seed: u64) -> Case {
    Family::Small.draw(rules, seed).steps.swap_remove(0)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 800, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_method_agrees_with_brute_force(seed: u64, rules in rules()) {
        let tally = soak(Family::Small, rules, seed);
        prop_assert!(tally.faults.is_empty(), "{}", tally.faults[0]);
    }

    #[test]
    fn truncated_optima_rise_to_the_true_one(seed: u64, rules in rules()) {
        let (case, mut memory) = (small(rules, seed | 1), vec![]);
        let Some((best, _)) = optimum(&case) else { return Ok(()) };
        let eigen = Runner::<f64>::new(&case, &mut memory)?.eigen;
        let (mut truncated, mut before) = (DMatrix::zeros(case.n, case.n), f64::NEG_INFINITY);
        for (i, value) in eigen.eigenvalues().iter().enumerate() {
            let vector = DVector::from_column_slice(eigen.eigenvector(i).unwrap());
            truncated += *value * &vector * vector.transpose();
            let level = Case { q: truncated.as_slice().to_vec(), ..case.clone() };
            let objective = Runner::<f64>::new(&level, &mut vec![])?.solver.solve(&Options::new())?.objective().unwrap();
            prop_assert!(below(before, objective), "J_{i} = {before} is above the next, {objective}");
            before = objective;
        }
        prop_assert!(below(before, best) && below(best, before), "{before} against {best}");
    }

    #[test]
    fn dual_bounds_hold_at_every_rank_and_with_wrong_pairs(seed: u64, rules in rules()) {
        let (case, mut memory) = (small(rules, seed), vec![]);
        let Some((best, _)) = optimum(&case) else { return Ok(()) };
        let mut runner = Runner::<f64>::new(&case, &mut memory)?;
        let wrong = EigenModel::from_pairs(&runner.solver.model(), &[50.0], &case.c)?;
        let mut methods = vec![Method::DualProgram(wrong, Iteration::new()), Method::BestResponse(wrong, Iteration::new())];
        for rank in 1..=case.n {
            methods.extend(&runner.methods(rank)?[1..]);
        }
        for method in methods {
            let bound = runner.solver.screen(&method, runner.scratch)?.lower_bound();
            prop_assert!(bound.is_none_or(|bound| below(bound, best)), "{bound:?} is above {best}");
        }
    }

    #[test]
    fn safe_screening_keeps_the_optimum(seed: u64, rules in rules()) {
        let (case, mut memory) = (small(rules, seed), vec![]);
        let Some((best, x)) = optimum(&case) else { return Ok(()) };
        let mut runner = Runner::<f64>::new(&case, &mut memory)?;
        let screening = runner.solver.screen(&Method::Auto, runner.scratch)?;
        prop_assert!(screening.lower_bound().is_none_or(|bound| below(bound, best)));
        prop_assert!((0..case.n).all(|j| x[j].abs() < 1e-9 || screening.candidates().any(|kept| kept == j)));
    }

    #[test]
    fn eigenpairs_match_nalgebra(seed: u64) {
        let (case, mut memory) = (Case::draw(seed), vec![]);
        let eigen = Runner::<f64>::new(&case, &mut memory)?.eigen;
        let q = DMatrix::from_row_slice(case.n, case.n, &case.q);
        let mut expected = q.symmetric_eigenvalues().as_slice().to_vec();
        expected.sort_by(|a, b| b.total_cmp(a));
        let vectors = DMatrix::from_fn(case.n, case.n, |j, i| eigen.eigenvector(i).unwrap()[j]);
        let values = DVector::from_column_slice(eigen.eigenvalues());
        prop_assert!((&values - DVector::from_vec(expected)).amax() < 1e-10);
        prop_assert!((q * &vectors - &vectors * DMatrix::from_diagonal(&values)).amax() < 1e-10);
        prop_assert!((vectors.transpose() * &vectors).is_identity(1e-12));
    }
}

#[test]
fn warm_solves_do_not_drift() {
    assert_eq!(disagreements(3000), Ok(0));
}

/// A dense problem within -1 and 1, with no limit.
fn boxed(n: usize, rng: &mut impl Rng) -> Case {
    let root = DMatrix::from_fn(n, n, |_, _| rng.random_range(-1.0..1.0));
    Case {
        q: (root.tr_mul(&root) / n as f64).as_slice().to_vec(),
        eta: Some(10.0),
        c: (0..n).map(|_| rng.random_range(-2.0..2.0)).collect(),
        x_lower: vec![-1.0; n],
        x_upper: vec![1.0; n],
        ..Case::free(n)
    }
}

/// The kernels have a version for each number of variables up to 32, and combine them beyond.
#[test]
fn a_projected_gradient_step_moves_no_minimiser_of_any_size() {
    let rng = &mut generator(2);
    for n in 1..=70 {
        let (mut case, mut memory) = (boxed(n, rng), vec![]);
        let hessian = DMatrix::from_row_slice(n, n, &case.q) + DMatrix::identity(n, n) / 10.0;
        let mut runner = Runner::<f64>::new(&case, &mut memory).unwrap();
        for _ in 0..3 {
            let solution = runner.solver.solve(&Options::new()).unwrap();
            assert_eq!(solution.status(), Status::Optimal);
            let x = DVector::from_column_slice(solution.x().unwrap());
            let stepped = &x - 2.0 * &hessian * &x - DVector::from_column_slice(&case.c);
            let moved = (stepped.map(|value| value.clamp(-1.0, 1.0)) - x).amax();
            assert!(moved < 1e-9, "n = {n}: {moved}");
            case.c
                .iter_mut()
                .for_each(|c| *c += rng.random_range(-0.5..0.5));
            runner.update(&case).unwrap();
        }
    }
}

#[test]
fn a_solve_starts_from_the_bounds_of_the_last_answer_unless_it_is_told_to_forget() {
    let (mut case, mut memory) = (boxed(30, &mut generator(3)), vec![]);
    case.c.iter_mut().for_each(|c| *c *= 4.0);
    let mut runner = Runner::<f64>::new(&case, &mut memory).unwrap();
    let solve =
        |runner: &mut Runner<f64>| Answer::from(runner.solver.solve(&Options::new()).unwrap());
    solve(&mut runner);
    case.c.iter_mut().for_each(|c| *c *= 1.01);
    runner.update(&case).unwrap();
    let warm = solve(&mut runner);
    runner.solver.forget();
    let cold = solve(&mut runner);
    assert!((warm.objective.unwrap() - cold.objective.unwrap()).abs() < 1e-12);
    assert!(
        2 * warm.work < cold.work,
        "{} against {}",
        warm.work,
        cold.work
    );
}

#[test]
fn a_solve_that_overflows_does_not_spoil_the_next() {
    let (case, mut memory) = (
        Case {
            s: 4,
            ..boxed(12, &mut generator(4))
        },
        vec![],
    );
    let mut runner = Runner::<f32>::new(&case, &mut memory).unwrap();
    let mut solve = |case: &Case| {
        runner.update(case).unwrap();
        Answer::from(runner.solver.solve(&Options::new()).unwrap())
    };
    let first = solve(&case).objective.unwrap();
    for scale in [1e10, 1e19, 1e30, 1e37] {
        let c = case.c.iter().map(|c| c * scale).collect();
        solve(&Case { c, ..case.clone() });
        let again = solve(&case);
        assert_eq!(again.status, Status::Optimal, "after {scale}");
        assert!((again.objective.unwrap() - first).abs() < 1e-4 * first.abs());
    }
}

#[test]
fn a_large_regression_is_screened_and_proved_as_by_the_plain_search() {
    let (n, rng) = (150, &mut generator(5));
    let data = DMatrix::from_fn(200, n, |_, _| rng.random_range(-1.0..1.0));
    let target = data.column(3) - data.column(70)
        + data.column(149)
        + DVector::from_fn(200, |_, _| rng.random_range(-1.0..1.0));
    let (q, c) = (data.tr_mul(&data) / 200.0, data.tr_mul(&target) / -100.0);
    let case = Case {
        q: q.as_slice().to_vec(),
        eta: Some(10.0),
        s: 4,
        c: c.as_slice().to_vec(),
        ..Case::free(n)
    };
    let mut memory = vec![];
    let mut runner = Runner::<f64>::new(&case, &mut memory).unwrap();
    assert!(
        runner
            .solver
            .screen(&Method::Auto, runner.scratch)
            .unwrap()
            .candidates()
            .count()
            < n / 2
    );
    let auto = Answer::from(
        runner
            .solver
            .solve_with(&Method::Auto, &Options::new(), runner.scratch, &mut |_| {
                false
            })
            .unwrap(),
    );
    runner.solver.forget();
    let plain = Answer::from(runner.solver.solve(&Options::new()).unwrap());
    assert_eq!(
        (auto.status, plain.status),
        (Status::Optimal, Status::Optimal)
    );
    assert!((auto.objective.unwrap() - plain.objective.unwrap()).abs() < 1e-9);
}

#[test]
fn seeds_that_rounding_makes_hard_stay_right() {
    for seed in [
        5205, 9801, 12782, 17367, 20012, 22122, 24205, 43998, 45186, 47066, 47602, 74014, 74190,
        74466, 74914, 122462, 249873,
    ] {
        soak(Family::Small, Rules::Plain, seed).assert_no_fault();
    }
}
