//! Checks problems that are too large for brute force, by setting answers against each other.
//!
//! Each step is solved warm, cold and in disguise, in both precisions. Any feasible point, wherever
//! it came from, refutes a higher bound, a worse `optimal` and an `infeasible`.

use cardqp::{Error, Options, Real};
use rand::Rng;
use rand::seq::IndexedRandom;

use super::{Tally, Way, describe, overran};
use crate::case::{Case, generator};
use crate::disguise::Disguise;
use crate::families::Run;
use crate::runner::{Answer, Runner};
use crate::verdict::{Precision, Reference, fault, witness};

/// One solver's pass through a run.
struct Pass {
    way: Way,
    /// The steps as that solver saw them.
    seen: Vec<Case>,
    /// In the run's own variables.
    answers: Vec<Result<Answer, Error>>,
}

impl Pass {
    fn new(run: &Run, disguise: &Disguise, way: Way) -> Self {
        let seen: Vec<Case> = run.steps.iter().map(|case| disguise.apply(case)).collect();
        let mut answers = match way.precision {
            Precision::Double => solve_all::<f64>(&seen, way),
            Precision::Single => solve_all::<f32>(&seen, way),
        };
        for x in answers
            .iter_mut()
            .flatten()
            .flat_map(|answer| &mut answer.x)
        {
            *x = disguise.undo(x);
        }
        Self { way, seen, answers }
    }
}

/// A refused set-up ends the pass; a refused update only skips its step.
fn solve_all<T: Real>(steps: &[Case], way: Way) -> Vec<Result<Answer, Error>> {
    let (mut options, mut memory) = (Options::new(), vec![]);
    options.work_limit = way.work_limit;
    let mut runner = match Runner::<T>::new(&steps[0], &mut memory) {
        Ok(runner) => runner,
        Err(error) => return vec![Err(error)],
    };
    let solve = |case| {
        runner.update(case)?;
        if way.start == "cold" {
            runner.solver.forget();
        }
        runner.solve(way.method, way.rank, &options)
    };
    steps.iter().map(solve).collect()
}

/// Scales are left out where they would round the ridge, or push the data out of range.
fn disguise_for(run: &Run, seed: u64) -> Disguise {
    let first = &run.steps[0];
    let vectors = run.steps.iter().flat_map(|case| {
        [
            &case.c,
            &case.b,
            &case.b_lower,
            &case.x_lower,
            &case.x_upper,
        ]
    });
    let mut values = vectors
        .chain([&first.q, &first.a, &first.x_least])
        .flatten();
    let moderate = values.all(|value| !value.is_normal() || (1e-20..1e12).contains(&value.abs()));
    if moderate && first.eta.is_none() {
        Disguise::draw(first, seed)
    } else {
        Disguise::permutation(first, seed)
    }
}

fn passes(run: &Run, seed: u64) -> Vec<Pass> {
    let (rng, first) = (&mut generator(!seed), &run.steps[0]);
    let (plain, disguise) = (Disguise::none(first), disguise_for(run, seed));
    let any_method = *["exact", "auto", "auto", "br", "dp"].choose(rng).unwrap();
    // A tight limit makes each warm solve take up what an unfinished one left.
    let tight = run.work_limit / *[1, 1, rng.random_range(10..=200)].choose(rng).unwrap();
    let rank = rng.random_range(1..=first.n);
    let ways = [
        ("warm", "exact", &plain, run.work_limit),
        ("cold", "exact", &plain, run.work_limit),
        ("disguised", any_method, &disguise, tight),
    ];
    let mut precisions = vec![Precision::Double, run.precision];
    precisions.dedup();
    let in_precision = |precision| {
        ways.map(|(start, method, disguise, work)| {
            let way = Way {
                precision,
                method,
                rank,
                start,
                work_limit: Some(work),
            };
            Pass::new(run, disguise, way)
        })
    };
    precisions.into_iter().flat_map(in_precision).collect()
}

pub fn cross_check(run: &Run, seed: u64) -> Tally {
    let (passes, mut tally) = (passes(run, seed), Tally::default());
    for (step, case) in run.steps.iter().enumerate() {
        let found = passes
            .iter()
            .filter_map(|pass| pass.answers.get(step)?.as_ref().ok()?.x.as_ref());
        let zero = vec![0.0; case.n];
        let points = found.chain(run.planted.get(step)).chain([&zero]);
        let best = Reference::BestKnown(
            points
                .filter_map(|x| witness(case, x, run.row_tolerance))
                .reduce(f64::min),
        );
        for &Pass {
            way,
            ref seen,
            ref answers,
        } in &passes
        {
            let history = &seen[if way.start == "cold" { step } else { 0 }..=step];
            match answers.get(step) {
                Some(Ok(answer)) => {
                    tally.count(way, answer, best);
                    if let Some(found) =
                        fault(case, answer, best, way.precision).or(overran(way, answer))
                    {
                        tally.report(way, history, describe(found, answer, best));
                    }
                }
                // Rounding can make `Q` singular or worse, and scaling can leave the range.
                Some(Err(
                    Error::Singular { .. } | Error::NotConvex { .. } | Error::OutOfRange { .. },
                )) => {
                    tally.counts[way.precision as usize].refused += 1;
                }
                Some(Err(error)) => tally.report(way, history, format!("refused: {error}")),
                None => {}
            }
        }
    }
    tally
}
