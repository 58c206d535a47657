//! Solves one seed in every way, and checks each answer against brute force.

use cardqp::{Error, Method, Options, Real, Status};
use rand::Rng;

use crate::brute_force::optimum;
use crate::case::{Case, generator};
use crate::runner::{Answer, Runner, narrow};

#[derive(Debug, Default)]
pub struct Tally {
    pub solves: u64,
    /// Exact solves without a limit that claimed less than a proof, in f64 and in f32.
    pub unproved: [u64; 2],
    pub faults: Vec<String>,
}

/// What is false in `answer`, given the true optimum.
pub fn fault(
    case: &Case,
    answer: &Answer,
    best: Option<f64>,
    single: bool,
) -> Option<&'static str> {
    let (relative, slack) = if single { (1e-3, 1e-4) } else { (2e-6, 1e-7) };
    let Some(best) = best else {
        return answer
            .x
            .is_some()
            .then_some("a point of an infeasible problem");
    };
    let tolerance = relative * best.abs() + slack * 1e-3;
    if answer.status == Status::Infeasible {
        return Some("infeasible, but there is a point");
    }
    if answer
        .lower_bound
        .is_some_and(|bound| bound.is_nan() || bound > best + tolerance)
    {
        return Some("a bound above the optimum");
    }
    let Some(x) = &answer.x else {
        return (answer.status != Status::Unknown).then_some("a status without its point");
    };
    if x.iter()
        .chain(&answer.objective)
        .any(|value| !value.is_finite())
        || !case.allows(|j| x[j] != 0.0)
        || case.violation(x) > slack
    {
        return Some("an infeasible point");
    }
    let proved = case.objective(x) <= best + tolerance
        && answer
            .objective
            .is_some_and(|value| (value - best).abs() <= tolerance)
        && answer
            .lower_bound
            .is_some_and(|bound| bound >= best - 2.0 * tolerance);
    (answer.status == Status::Optimal && !proved).then_some("optimal, but not at the optimum")
}

/// Two consecutive problems, so that warm starts pass in and out of feasibility.
pub fn soak(seed: u64, tally: &mut Tally) {
    let first = Case::draw(seed);
    let mut second = first.clone();
    second.redraw_vectors(&mut generator(seed ^ 1 << 63));
    let steps =
        [first, second].map(|case| (case.disguised(seed), optimum(&case).map(|best| best.0)));
    for outcome in [
        run::<f64>(seed, &steps, tally),
        run::<f32>(seed, &steps, tally),
    ] {
        tally.faults.extend(
            outcome
                .err()
                .map(|error| format!("seed {seed}: refused: {error}")),
        );
    }
}

fn run<T: Real>(seed: u64, steps: &[(Case, Option<f64>)], tally: &mut Tally) -> Result<(), Error> {
    let (rng, single, mut memory) = (&mut generator(seed), size_of::<T>() == 4, vec![]);
    let mut runner = Runner::<T>::new(&steps[0].0, &mut memory)?;
    for (case, best) in steps {
        runner.update(case)?;
        for (method, name) in runner
            .methods(rng.random_range(1..=case.n))?
            .iter()
            .zip(["auto", "br", "dp"])
        {
            let mut answers: Vec<Answer> = vec![];
            for start in ["warm", "cold", "cold again", "guess", "interrupted"] {
                let (mut options, mut polls) = (Options::new(), u32::MAX);
                match start {
                    "warm" => {}
                    "guess" => runner.solver.warm_start(&narrow(
                        &(0..case.n)
                            .map(|_| rng.random_range(-1..=1).into())
                            .collect::<Vec<f64>>(),
                    ))?,
                    _ => runner.solver.forget(),
                }
                match rng.random_range(0..3) {
                    _ if start != "interrupted" => {}
                    0 => options.work_limit = Some(rng.random_range(0..=answers[1].work)),
                    1 => options.node_limit = Some(rng.random_range(0..5)),
                    _ => polls = rng.random_range(0..3),
                }
                let mut stop = |_: &_| polls.checked_sub(1).map(|left| polls = left).is_none();
                let answer = Answer::from(runner.solver.solve_with(
                    method,
                    &options,
                    runner.scratch,
                    &mut stop,
                )?);
                let complete = start != "interrupted";
                let found = fault(case, &answer, *best, single)
                    .or((complete && !single && answer.status == Status::Unknown)
                        .then_some("unknown without a limit"))
                    .or((start == "cold again" && answer != answers[1]).then_some("not repeatable"))
                    .or(options
                        .work_limit
                        .filter(|&limit| answer.work > limit)
                        .map(|_| "past the work limit"));
                tally.faults.extend(found.map(|found| {
                    format!(
                        "seed {seed}, {}, {name}, {start}: {found}",
                        std::any::type_name::<T>()
                    )
                }));
                tally.unproved[usize::from(single)] += u64::from(
                    start == "cold"
                        && matches!(method, Method::Auto)
                        && matches!(answer.status, Status::Feasible | Status::Unknown),
                );
                tally.solves += 1;
                answers.push(answer);
            }
        }
    }
    Ok(())
}
