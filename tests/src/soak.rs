//! Solves one seed in every way, and checks each answer against brute force.

use std::fmt::Arguments;

use cardqp::{Error, Method, Options, Real, Status};
use rand::Rng;

use crate::brute_force::optimum;
use crate::case::{Case, generator};
use crate::disguise::Disguise;
use crate::runner::{Answer, Runner, narrow};

#[derive(Debug, Default)]
pub struct Tally {
    pub solves: u64,
    /// Exact solves without a limit that claimed less than a proof, in f64 and in f32.
    pub unproved: [u64; 2],
    pub faults: Vec<String>,
}

impl Tally {
    pub fn join(mut self, other: Self) -> Self {
        self.solves += other.solves;
        self.unproved = [0, 1].map(|at| self.unproved[at] + other.unproved[at]);
        self.faults.extend(other.faults);
        self
    }

    /// Counts the solve that `place` names, with its fault if it has one.
    fn record<T>(
        &mut self,
        place: Arguments,
        found: Option<&str>,
        best: Option<f64>,
        answer: &Answer,
    ) {
        let precision = std::any::type_name::<T>();
        self.solves += 1;
        self.faults.extend(found.map(|found| {
            format!("{place}, {precision}: {found}; the optimum is {best:?}, not {answer:?}")
        }));
    }
}

/// What is false in `answer`, given the true optimum.
fn fault(case: &Case, answer: &Answer, best: Option<f64>, single: bool) -> Option<&'static str> {
    let (relative, slack, epsilon) = if single {
        (1e-3, 1e-4, f32::EPSILON.into())
    } else {
        (2e-6, 1e-7, f64::EPSILON)
    };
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
    let Some((x, objective)) = answer.x.as_ref().zip(answer.objective) else {
        return (answer.status != Status::Unknown).then_some("a status without its point");
    };
    if !objective.is_finite()
        || !(0..case.n)
            .all(|j| x[j].is_finite() && case.x_lower[j] <= x[j] && x[j] <= case.x_upper[j])
        || !case.allows(|j| x[j] != 0.0)
        || case.violation(x) > slack
    {
        return Some("an infeasible point");
    }
    if (objective - case.objective(x)).abs()
        > 4.0 * epsilon * case.objective_terms(x) + slack * 1e-3
    {
        return Some("an objective that is not the point's");
    }
    let proved = case.objective(x) <= best + tolerance
        && (objective - best).abs() <= tolerance
        && answer
            .lower_bound
            .is_some_and(|bound| bound >= best - 2.0 * tolerance);
    (answer.status == Status::Optimal && !proved).then_some("optimal, but not at the optimum")
}

/// Whether `answer` gave up with no limit set, or went past its work limit.
fn limit_fault<T: Real>(
    answer: &Answer,
    options: &Options<T>,
    unlimited: bool,
) -> Option<&'static str> {
    if unlimited && size_of::<T>() == 8 && answer.status == Status::Unknown {
        return Some("unknown without a limit");
    }
    let overran = options.work_limit.is_some_and(|limit| answer.work > limit);
    overran.then_some("past the work limit")
}

/// Two consecutive problems, so that warm starts pass in and out of feasibility.
pub fn problems(seed: u64) -> [Case; 2] {
    let first = Case::draw(seed);
    let mut second = first.clone();
    second.redraw_vectors(&mut generator(seed ^ 1 << 63));
    [first, second]
}

pub fn soak(seed: u64) -> Tally {
    let mut tally = Tally::default();
    let steps = problems(seed).map(|case| (optimum(&case).map(|best| best.0), case));
    for outcome in [
        run::<f64>(seed, &steps, &mut tally),
        run::<f32>(seed, &steps, &mut tally),
    ] {
        tally.faults.extend(
            outcome
                .err()
                .map(|error| format!("seed {seed}: refused: {error}")),
        );
    }
    tally
}

fn run<T: Real>(seed: u64, steps: &[(Option<f64>, Case)], tally: &mut Tally) -> Result<(), Error> {
    let (rng, single, mut memory) = (&mut generator(seed), size_of::<T>() == 4, vec![]);
    let disguise = Disguise::draw(&steps[0].1, seed);
    let mut runner = Runner::<T>::new(&disguise.apply(&steps[0].1), &mut memory)?;
    for (step, (best, case)) in steps.iter().enumerate() {
        runner.update(&disguise.apply(case))?;
        let [auto, br, dp] = runner.methods(rng.random_range(1..=case.n))?.map(Some);
        for (method, name) in [(None, "exact"), (auto, "auto"), (br, "br"), (dp, "dp")] {
            let mut answers: Vec<Answer> = vec![];
            for start in ["warm", "cold", "cold again", "guess", "interrupted"] {
                let (mut options, mut polls) = (Options::new(), u32::MAX);
                match start {
                    "warm" => {}
                    "guess" => {
                        let guess: Vec<f64> = (0..case.n)
                            .map(|_| rng.random_range(-1..=1).into())
                            .collect();
                        runner.solver.warm_start(&narrow(&guess))?;
                    }
                    _ => runner.solver.forget(),
                }
                match rng.random_range(0..3) {
                    _ if start != "interrupted" => {}
                    0 => options.work_limit = Some(rng.random_range(0..=answers[1].work)),
                    1 => options.node_limit = Some(rng.random_range(0..5)),
                    _ => polls = rng.random_range(0..3),
                }
                let stop = &mut |_: &_| polls.checked_sub(1).map(|left| polls = left).is_none();
                let mut answer = Answer::from(match &method {
                    Some(method) => {
                        runner
                            .solver
                            .solve_with(method, &options, runner.scratch, stop)?
                    }
                    None => runner.solver.solve_until(&options, stop)?,
                });
                answer.x = answer.x.map(|x| disguise.undo(&x));
                let found =
                    fault(case, &answer, *best, single)
                        .or(limit_fault(&answer, &options, start != "interrupted"))
                        .or((start == "cold again" && answer != answers[1])
                            .then_some("not repeatable"));
                let place = format_args!("seed {seed}, step {step}, {name}, {start}");
                tally.record::<T>(place, found, *best, &answer);
                let unproved = matches!(answer.status, Status::Feasible | Status::Unknown);
                tally.unproved[usize::from(single)] +=
                    u64::from(unproved && start == "cold" && matches!(method, Some(Method::Auto)));
                answers.push(answer);
            }
        }
    }
    alternate(seed, steps, &disguise, &mut runner, tally)
}

/// Goes back and forth between the steps by the exact search, so that each solve takes up the
/// factors that the last one left, finished or not.
fn alternate<T: Real>(
    seed: u64,
    steps: &[(Option<f64>, Case)],
    disguise: &Disguise,
    runner: &mut Runner<T>,
    tally: &mut Tally,
) -> Result<(), Error> {
    let (rng, single, mut work) = (&mut generator(!seed), size_of::<T>() == 4, 0);
    for (turn, (best, case)) in steps.iter().cycle().take(8).enumerate() {
        runner.update(&disguise.apply(case))?;
        let mut options = Options::new();
        options.work_limit = (turn % 3 == 2).then(|| rng.random_range(0..=work));
        let mut answer = Answer::from(runner.solver.solve(&options)?);
        (answer.x, work) = (answer.x.map(|x| disguise.undo(&x)), answer.work);
        let found = fault(case, &answer, *best, single).or(limit_fault(
            &answer,
            &options,
            options.work_limit.is_none(),
        ));
        tally.record::<T>(
            format_args!("seed {seed}, turn {turn}"),
            found,
            *best,
            &answer,
        );
    }
    Ok(())
}
