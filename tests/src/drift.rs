//! Compares a long run of warm solves in `f32` with cold ones.

use cardqp::{Error, Options};
use rand::Rng;

use crate::case::{Case, generator};
use crate::runner::{Answer, Runner};

/// The number of steps at which the warm solver's optimum is not that of a cold one.
pub fn disagreements(steps: u64) -> Result<u64, Error> {
    let mut case = (3..)
        .step_by(4)
        .map(Case::draw)
        .find(|case| !case.fractional && case.s == 3 && case.m == 1)
        .expect("an endless supply");
    case.x_lower.fill(-1.0);
    case.x_upper.fill(1.0);
    (case.b_lower, case.b) = (vec![-1.0], vec![1.0]);
    let (rng, mut memory, mut cold_memory) = (&mut generator(0), vec![], vec![]);
    let (mut warm, mut cold) = (
        Runner::<f32>::new(&case, &mut memory)?,
        Runner::<f32>::new(&case, &mut cold_memory)?,
    );
    let mut count = 0;
    for _ in 0..steps {
        case.c
            .iter_mut()
            .for_each(|c| *c = 0.98 * *c + rng.random_range(-1.0..1.0));
        let side = rng.random_range(0.2..1.2);
        (case.b_lower[0], case.b[0], case.x_upper[0]) = (-side, side, side);
        cold.solver.forget();
        let solve = |runner: &mut Runner<f32>| {
            runner
                .update(&case)
                .and_then(|()| runner.solver.solve(&Options::new()).map(Answer::from))
        };
        let (warm, cold) = (solve(&mut warm)?, solve(&mut cold)?);
        let consistent =
            |a: &Answer, b: &Answer| a.objective.is_some() && a.lower_bound <= b.objective;
        let apart = warm
            .objective
            .zip(cold.objective)
            .is_some_and(|(a, b)| (a - b).abs() > 1e-4 * b.abs().max(1.0));
        count += u64::from(apart || !consistent(&warm, &cold) || !consistent(&cold, &warm));
    }
    Ok(count)
}
