//! Problems on which the solver once made a false claim, each with its right value.

use std::fs;

use cardqp::{Doubt, Error, Options, Real, Status};
use cardqp_tests::brute_force::optimum;
use cardqp_tests::case::Case;
use cardqp_tests::problem_file;
use cardqp_tests::runner::{Answer, METHODS, Runner};
use cardqp_tests::verdict::{Precision, Reference, fault};

fn steps(name: &str) -> Vec<Case> {
    let path = format!("{}/cases/claims/{name}.json", env!("CARGO_MANIFEST_DIR"));
    problem_file::read(&fs::read_to_string(path).unwrap())
}

/// Solves the steps in turn by every method, and checks each answer to the last step against `best`.
/// Returns that of the exact search.
fn last_answer<T: Real>(steps: &[Case], best: Option<f64>) -> Answer {
    let (last, mut options) = (&steps[steps.len() - 1], Options::<T>::new());
    options.work_limit = Some(10_000_000);
    let [exact, ..] = METHODS.map(|method| {
        let mut memory = vec![];
        let mut runner = Runner::<T>::new(&steps[0], &mut memory).unwrap();
        let solve = |case| {
            runner
                .update(case)
                .and_then(|()| runner.solve(method, last.n, &options))
        };
        let answer = steps.iter().map(solve).last().unwrap().unwrap();
        let found = fault(
            last,
            &answer,
            Reference::Optimum(best),
            Precision::of::<T>(),
        );
        assert_eq!(found, None, "{method}: {answer:?}");
        assert!(!answer.interrupted, "{method}");
        answer
    });
    exact
}

/// `f64` proves the optimum, and `f32` claims nothing false. Returns the answer in `f32`.
fn has_optimum(steps: &[Case], best: f64) -> Answer {
    assert_eq!(
        last_answer::<f64>(steps, Some(best)).status,
        Status::Optimal
    );
    last_answer::<f32>(steps, Some(best))
}

#[test]
fn worn_factors_do_not_prove_the_last_support() {
    let steps = steps("warm-start");
    let best = optimum(&steps[1]).unwrap().0;
    assert!(best < -66080.29);
    has_optimum(&steps, best);
}

#[test]
fn nearly_parallel_rows_meet_far_away() {
    has_optimum(&steps("parallel-rows"), 1985.0);
    has_optimum(&steps("parallel-rows-priced"), 1985.0);
}

#[test]
fn far_entries_in_other_rows_do_not_excuse_a_miss() {
    let (steps, mut memory) = (steps("far-entries-beside-a-row"), vec![]);
    let mut runner = Runner::<f32>::new(&steps[0], &mut memory).unwrap();
    let mut options = Options::new();
    options.work_limit = Some(2_000_000);
    for case in &steps {
        runner.update(case).unwrap();
        let answer = runner.solve("auto", 1, &options).unwrap();
        assert!(answer.x.is_none_or(|x| case.rows_hold(&x, 1e-4)));
    }
}

#[test]
fn a_nodes_bounds_do_not_outlast_it() {
    let steps = steps("bounds-left-behind");
    let best = optimum(&steps[0]).unwrap().0;
    assert_eq!(best, -0.3134765625);
    has_optimum(&steps, best);
}

#[test]
fn a_row_with_a_tiny_weight_in_a_ray_refutes_nothing() {
    // The point is (0, 1, 0, -2), and the ridge adds its squared length over eta.
    has_optimum(&steps("tiny-weight-in-a-ray"), 22.0 + 5.0 / 1048576.0);
}

#[test]
fn the_gap_is_relative_to_the_objective_with_its_constant() {
    let single = has_optimum(&steps("large-constant"), 422.0 / 55.0);
    assert!(single.status == Status::Optimal || single.doubt == Some(Doubt::Cancellation));
}

#[test]
fn a_tiny_ridge_does_not_hide_what_a_point_is_worth() {
    let steps = steps("tiny-ridge");
    let best = optimum(&steps[1]).unwrap().0;
    assert!((best + 1.0).abs() < 1e-8);
    has_optimum(&steps, best);
}

#[test]
fn an_objective_that_overflows_is_no_proof_of_infeasibility() {
    let answer = last_answer::<f64>(&steps("overflow"), Some(f64::INFINITY));
    assert_eq!(
        (answer.status, answer.doubt),
        (Status::Unknown, Some(Doubt::Overflow))
    );
}

#[test]
fn caps_that_cannot_add_up_are_refuted_at_once() {
    let steps = steps("caps-cannot-add-up");
    for answer in [
        last_answer::<f64>(&steps, None),
        last_answer::<f32>(&steps, None),
    ] {
        assert_eq!(answer.status, Status::Infeasible);
        assert!(answer.work < 50_000, "{}", answer.work);
    }
}

#[test]
fn a_row_of_rounding_noise_is_a_row_like_any_other() {
    let steps = steps("row-of-rounding-noise");
    for count in 1..=steps.len() {
        assert_eq!(
            last_answer::<f64>(&steps[..count], None).status,
            Status::Infeasible
        );
    }
}

#[test]
fn no_demand_costs_nothing_and_leaves_no_gap() {
    let steps = steps("thrust-zero-demand");
    for answer in [
        last_answer::<f64>(&steps, Some(0.0)),
        last_answer::<f32>(&steps, Some(0.0)),
    ] {
        assert_eq!(
            (answer.status, answer.objective),
            (Status::Optimal, Some(0.0))
        );
    }
}

#[test]
fn a_singular_matrix_in_large_units_needs_bounds_or_a_ridge_of_its_own_size() {
    let mut steps = steps("singular-large-units");
    let unbounded = Case {
        x_upper: vec![f64::INFINITY; 4],
        ..steps[0].clone()
    };
    let refused = Runner::<f64>::new(&unbounded, &mut vec![]).err();
    assert!(matches!(refused, Some(Error::Singular { .. })));
    has_optimum(&steps, -0.09375);
    steps[0].eta = Some(1e18);
    let best = optimum(&steps[0]).unwrap().0;
    assert!((best + 0.09375).abs() < 1e-8);
    has_optimum(&steps, best);
}

#[test]
fn an_optimum_whose_parts_cancel_exactly_is_kept() {
    // At the only point the quadratic terms are 81 in size and add up to 1, and the linear one is -1.
    let case = Case {
        q: vec![21.0, 20.0, 20.0, 20.0],
        c: vec![-1.0, 0.0],
        x_lower: vec![1.0, -1.0],
        x_upper: vec![1.0, -1.0],
        ..Case::free(2)
    };
    assert_eq!(has_optimum(&[case], 0.0).objective, Some(0.0));
}

#[test]
fn single_precision_proves_an_optimum_that_is_a_thousandth_of_its_terms() {
    // The optimum is at (512, -512), where the terms are a million in size.
    let coupling = 1.0 - 0.5f64.powi(10);
    let case = Case {
        q: vec![1.0, coupling, coupling, 1.0],
        c: vec![-1.0, 1.0],
        ..Case::free(2)
    };
    assert_eq!(has_optimum(&[case], -512.0).status, Status::Optimal);
}

#[test]
fn the_rounded_mean_of_two_triangles_proves_nothing_finer_than_its_rounding() {
    // The mean of these two rounds in f32, which moves the optimum by more than the gap.
    let (above, below) = (
        1.0 - 0.5f64.powi(12),
        1.0 - 0.5f64.powi(12) + 0.5f64.powi(24),
    );
    let case = Case {
        q: vec![1.0, above, below, 1.0],
        c: vec![-1.0, 1.0],
        ..Case::free(2)
    };
    let single = has_optimum(&[case], -0.5 / (1.0 - 0.5 * (above + below)));
    assert_eq!(single.status, Status::Feasible);
}

#[test]
fn a_tableau_that_was_swept_on_rounding_closes_no_node() {
    // The point is (1, 1, 0, 0): the cost is -5, the prices are 3, and the rest is the ridge.
    has_optimum(&steps("column-of-rounding"), -2.0 + 2.0 / 65536.0);
}

#[test]
fn a_pivot_that_is_worse_than_the_estimate_allows_closes_no_node() {
    // The point has x[6, 9, 10, 19, 21] = (-23.3, -12.7, 33, 11.7, -32).
    has_optimum(&steps("pivot-of-unforeseen-error"), 14104.65);
}

#[test]
fn a_flat_variable_that_is_off_at_the_set_up_gets_a_scale() {
    has_optimum(&steps("off-at-set-up"), 0.0);
    has_optimum(&steps("off-at-set-up-linear"), -4.0);
}

#[test]
fn a_cost_that_cancels_to_zero_within_the_absolute_gap_is_kept() {
    has_optimum(&steps("zero-by-cancellation"), 0.0);
}
