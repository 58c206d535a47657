//! A seeded slice of the soak's large families, and proof that its checks can fail.

use cardqp::{Options, Status};
use cardqp_tests::brute_force::{optimum, optimum_by_supports};
use cardqp_tests::families::{Family, Rules};
use cardqp_tests::problem_file;
use cardqp_tests::runner::{Answer, Runner};
use cardqp_tests::soak::{Tally, soak};
use cardqp_tests::verdict::{Precision, Reference, fault, witness};

fn slice(family: Family, seeds: u64) {
    let both = |seed| [Rules::Plain, Rules::Actuators].map(|rules| soak(family, rules, seed));
    assert_true_claims((0..seeds).flat_map(both));
}

fn assert_true_claims(runs: impl Iterator<Item = Tally>) {
    let tally = runs.fold(Tally::default(), Tally::join);
    tally.assert_no_fault();
    // A solver that claimed nothing would have no fault either.
    for counts in tally.counts {
        assert!(10 * counts.witnessed > counts.solves, "{counts:?}");
    }
}

#[test]
fn short_horizons_agree_with_brute_force() {
    slice(Family::Horizon, 16);
}

#[test]
fn linear_costs_get_true_claims() {
    slice(Family::Flat, 150);
    slice(Family::Pumps, 8);
    slice(Family::Schedule, 3);
}

#[test]
fn least_run_times_get_true_claims() {
    use Family::*;
    for (family, seeds) in [
        (Small, 300),
        (Flat, 100),
        (Horizon, 12),
        (Pumps, 16),
        (Schedule, 3),
        (Stable, 4),
    ] {
        assert_true_claims((0..seeds).map(|seed| soak(family, Rules::Timed, seed)));
    }
}

#[test]
fn the_two_brute_forces_agree() {
    let mut optima = 0;
    for seed in (0..1200).filter(|seed| seed % 4 < 2) {
        for case in Family::Small
            .draw(
                [Rules::Actuators, Rules::Timed][seed as usize / 4 % 2],
                seed,
            )
            .steps
        {
            let [by_faces, by_supports] =
                [optimum, optimum_by_supports].map(|find| Some(find(&case)?.0));
            assert_eq!(by_faces.is_some(), by_supports.is_some(), "seed {seed}");
            if let Some((one, other)) = by_faces.zip(by_supports) {
                assert!(
                    (one - other).abs() < 1e-9 * (1.0 + one.abs()),
                    "seed {seed}"
                );
                optima += 1;
            }
        }
    }
    assert!(
        (400..1000).contains(&optima),
        "{optima} of 1200 have a point"
    );
}

#[test]
fn long_searches_find_the_optimum_of_their_blocks() {
    slice(Family::Long, 12);
}

#[test]
fn wide_problems_get_true_claims() {
    // With other rules than prices, such a problem takes the same path as a narrow one.
    assert_true_claims((0..4).map(|seed| soak(Family::Wide, Rules::Plain, seed)));
}

#[test]
fn stable_plants_get_true_claims() {
    slice(Family::Stable, 16);
}

#[test]
fn unstable_plants_get_true_claims() {
    slice(Family::Unstable, 16);
}

#[test]
fn awkward_problems_get_true_claims() {
    for family in [
        Family::Shares,
        Family::Collinear,
        Family::Constant,
        Family::Overflow,
        Family::Ridge,
        Family::Parallel,
    ] {
        slice(family, 16);
    }
}

#[test]
fn each_kind_of_false_claim_is_caught() {
    let case = &Family::Collinear.draw(Rules::Plain, 0).steps[0];
    let mut memory = vec![];
    let mut runner = Runner::<f64>::new(case, &mut memory).unwrap();
    let right = runner.solve("exact", 1, &Options::new()).unwrap();
    let best = witness(case, right.x.as_ref().unwrap(), 0.0).unwrap();
    let judge = |change: &dyn Fn(&mut Answer)| {
        let mut answer = right.clone();
        change(&mut answer);
        fault(
            case,
            &answer,
            Reference::BestKnown(Some(best)),
            Precision::Double,
        )
    };
    let little = 1e-5 * best.abs();
    assert_eq!(judge(&|_| {}), None);
    let lies: [&dyn Fn(&mut Answer); 7] = [
        &|answer| answer.status = Status::Infeasible,
        &|answer| answer.lower_bound = Some(best + little),
        &|answer| answer.lower_bound = Some(best - little),
        &|answer| answer.objective = Some(best - little / 100.0),
        &|answer| answer.x = None,
        &|answer| answer.x.iter_mut().flatten().for_each(|x| *x += 1e-30),
        &|answer| {
            (answer.x, answer.objective, answer.lower_bound) =
                (Some(vec![0.0; case.n]), Some(0.0), Some(0.0))
        },
    ];
    for (number, lie) in lies.into_iter().enumerate() {
        assert!(judge(lie).is_some(), "lie {number} passes");
    }
}

#[test]
fn a_written_problem_file_holds_the_same_steps() {
    for seed in 0..8 {
        let steps = Family::Stable.draw(Rules::Timed, seed).steps;
        assert!(
            problem_file::read(&problem_file::write(&steps)) == steps,
            "seed {seed}"
        );
    }
}
