//! Each bound and heuristic gains on some problem, and the search is right without it.

use cardqp::{Options, Part, Solution, Status};
use cardqp_tests::families::{Family, Rules};
use cardqp_tests::problem_file;
use cardqp_tests::runner::Runner;
use cardqp_tests::verdict::Precision;

/// A small limit is spent on the heuristics, and a large one on the bounds.
const WORK_LIMITS: [u64; 2] = [100_000, 20_000_000];
const FAMILIES: [Family; 8] = {
    use Family::*;
    [Small, Horizon, Shares, Stable, Schedule, Pumps, Long, Wide]
};

/// The objective, and the bound.
fn claims(solution: &Solution<'_, f64>) -> (f64, f64) {
    let no_bound = if solution.status() == Status::Infeasible {
        f64::INFINITY
    } else {
        f64::NEG_INFINITY
    };
    (
        solution.objective().unwrap_or(f64::INFINITY),
        solution.lower_bound().unwrap_or(no_bound),
    )
}

#[test]
fn every_part_gains_somewhere_and_can_be_switched_off() {
    let mut idle = Part::ALL.to_vec();
    let seeds = (0..40).flat_map(|seed| FAMILIES.map(|family| (family, seed)));
    let drawn = seeds
        .filter(|&(family, seed)| family != Family::Wide || seed < 2)
        .map(|(family, seed)| {
            let rules = [Rules::Plain, Rules::Actuators][seed as usize / 2 % 2];
            (
                format!("seed {seed} of {family:?}"),
                family.draw(rules, seed).steps.swap_remove(0),
            )
        });
    // No family has a large tree on few variables.
    let deep = problem_file::read(include_str!("../../cases/mpc/rendezvous.json"));
    for (name, case) in deep
        .into_iter()
        .map(|case| ("rendezvous".into(), case))
        .chain(drawn)
    {
        let mut memory = vec![];
        let solver = &mut Runner::<f64>::new(&case, &mut memory).unwrap().solver;
        for limit in WORK_LIMITS {
            let mut options = Options::new();
            options.work_limit = Some(limit);
            solver.forget();
            let whole = solver.solve(&options).unwrap();
            let ((objective, bound), work) = (claims(&whole), whole.work());
            let mut gained = idle.clone();
            gained.retain(|&part| whole.tally(part).unwrap().gains > 0);
            for part in gained {
                options.parts_off = 1 << part as u32;
                solver.forget();
                let without = solver.solve(&options).unwrap();
                let place = format!("{part:?} on {name}");
                if without.work() != work {
                    idle.retain(|&other| other != part);
                }
                let (other_objective, other_bound) = claims(&without);
                let least = objective.min(other_objective);
                assert!(
                    bound.max(other_bound) <= least + Precision::Double.gap(least),
                    "{place}"
                );
            }
        }
        if idle.is_empty() {
            return;
        }
    }
    panic!("{idle:?} never both gained and changed the work");
}
