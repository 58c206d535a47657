//! Seeded properties, against brute force and nalgebra.

use cardqp::{EigenModel, Iteration, Method, Options, Status};
use cardqp_tests::brute_force::optimum;
use cardqp_tests::case::{Case, generator};
use cardqp_tests::drift::disagreements;
use cardqp_tests::runner::{Answer, Runner};
use cardqp_tests::soak::soak;
use nalgebra::{DMatrix, DVector};
use proptest::prelude::{ProptestConfig, prop_assert, proptest};
use proptest::test_runner::RngSeed;
use rand::Rng;

fn below(value: f64, best: f64) -> bool {
    value <= best + 2e-6 * best.abs() + 1e-10
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_method_agrees_with_brute_force(seed: u64) {
        let tally = soak(seed);
        prop_assert!(tally.faults.is_empty(), "{:?}", tally.faults);
    }

    #[test]
    fn truncated_optima_rise_to_the_true_one(seed: u64) {
        let (case, mut memory) = (Case::draw(seed | 1), vec![]);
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
        prop_assert!(below(before, best) && below(best, before));
    }

    #[test]
    fn dual_bounds_hold_at_every_rank_and_with_wrong_pairs(seed: u64) {
        let (case, mut memory) = (Case::draw(seed), vec![]);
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
    fn safe_screening_keeps_the_optimum(seed: u64) {
        let (case, mut memory) = (Case::draw(seed), vec![]);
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

#[test]
fn a_large_regression_is_screened_and_proved_as_by_the_plain_search() {
    let (n, rng) = (150, &mut generator(5));
    let data = DMatrix::from_fn(200, n, |_, _| rng.random_range(-1.0..1.0));
    let target = data.column(3) - data.column(70)
        + data.column(149)
        + DVector::from_fn(200, |_, _| rng.random_range(-1.0..1.0));
    let (q, c) = (data.tr_mul(&data) / 200.0, data.tr_mul(&target) / -100.0);
    let free = vec![f64::INFINITY; n];
    let case = Case {
        n,
        m: 0,
        q: q.as_slice().to_vec(),
        a: vec![],
        eta: Some(10.0),
        s: 4,
        limits: vec![],
        theta: vec![0.0],
        exempt: vec![],
        c: c.as_slice().to_vec(),
        x_lower: free.clone(),
        x_upper: free,
        ..Case::default()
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
        74914, 122462, 249873,
    ] {
        assert_eq!(soak(seed).faults, Vec::<String>::new());
    }
}
