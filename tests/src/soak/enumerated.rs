//! Solves small problems by every method and from every start, against brute force.

use cardqp::{AdaptiveSolver, Error, Matrices, Model, Options, Real, Sizes, Status};
use rand::Rng;

use super::{Tally, Way, describe, overran};
use crate::brute_force::optimum;
use crate::case::{Case, generator};
use crate::disguise::Disguise;
use crate::runner::{Answer, METHODS, Runner, narrow, with_problem, with_update};
use crate::verdict::{Precision, Reference, fault};

struct Check<'a> {
    seed: u64,
    steps: &'a [Case],
    optima: Vec<Option<f64>>,
    disguise: Disguise,
    /// The steps as the solver sees them.
    disguised: Vec<Case>,
    tally: Tally,
}

pub fn check(steps: &[Case], seed: u64) -> Tally {
    let disguise = Disguise::draw(&steps[0], seed);
    let mut check = Check {
        seed,
        steps,
        optima: steps.iter().map(|case| Some(optimum(case)?.0)).collect(),
        disguised: steps.iter().map(|case| disguise.apply(case)).collect(),
        disguise,
        tally: Tally::default(),
    };
    check.in_precision::<f64>();
    check.in_precision::<f32>();
    check.tally
}

impl Check<'_> {
    fn in_precision<T: Real>(&mut self) {
        let way = Way {
            precision: Precision::of::<T>(),
            method: "exact",
            rank: 1,
            start: "turns",
            work_limit: None,
        };
        let mut memory = vec![];
        let outcome = Runner::<T>::new(&self.disguised[0], &mut memory).and_then(|mut runner| {
            self.every_way(&mut runner, way)?;
            self.take_turns(&mut runner, way)?;
            self.load_stored(&mut runner, way)?;
            self.change_matrices::<T>(way)
        });
        if let Err(error) = outcome {
            self.tally
                .report(way, &self.disguised, format!("refused: {error}"));
        }
    }

    fn every_way<T: Real>(&mut self, runner: &mut Runner<T>, mut way: Way) -> Result<(), Error> {
        let (rng, n) = (&mut generator(self.seed), self.steps[0].n);
        for step in 0..self.steps.len() {
            runner.update(&self.disguised[step])?;
            way.rank = rng.random_range(1..=n);
            for method in METHODS {
                let mut answers: Vec<Answer> = vec![];
                for start in ["warm", "cold", "again", "guess", "interrupted"] {
                    let (mut options, mut polls) = (Options::new(), u32::MAX);
                    match start {
                        "warm" => {}
                        "guess" => {
                            let guess: Vec<f64> =
                                (0..n).map(|_| rng.random_range(-1..=1).into()).collect();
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
                    (way.method, way.start, way.work_limit) = (method, start, options.work_limit);
                    let stop = &mut |_: &_| polls.checked_sub(1).map(|left| polls = left).is_none();
                    let answer = runner.solve_until(method, way.rank, &options, stop)?;
                    let first = if start == "warm" { 0 } else { step };
                    if start == "again" && answer != answers[1] {
                        self.tally.report(
                            way,
                            &self.disguised[step..=step],
                            "not repeatable".into(),
                        );
                    }
                    self.judge(way, &Vec::from_iter(first..=step), answer.clone());
                    answers.push(answer);
                }
            }
        }
        Ok(())
    }

    /// Goes back and forth between the steps by the exact search, so that each solve takes up the
    /// factors that the last one left, finished or not.
    fn take_turns<T: Real>(&mut self, runner: &mut Runner<T>, mut way: Way) -> Result<(), Error> {
        let (rng, mut work) = (&mut generator(!self.seed), 0);
        let turns: Vec<usize> = (0..self.steps.len()).cycle().take(8).collect();
        for (turn, &step) in turns.iter().enumerate() {
            runner.update(&self.disguised[step])?;
            let mut options = Options::new();
            options.work_limit = (turn % 3 == 2).then(|| rng.random_range(0..=work));
            let answer = runner.solve(way.method, way.rank, &options)?;
            (way.work_limit, work) = (options.work_limit, answer.work);
            self.judge(way, &turns[..=turn], answer);
        }
        Ok(())
    }

    /// A copy of the model's image must give the very same answer.
    fn load_stored<T: Real>(&mut self, runner: &mut Runner<T>, mut way: Way) -> Result<(), Error> {
        let (words, mut memory) = (runner.solver.model().words().to_vec(), vec![]);
        let first = &self.disguised[..1];
        let mut loaded = Runner::load(Model::from_words(&words)?, &first[0], &mut memory)?;
        runner.update(&first[0])?;
        runner.solver.forget();
        way.start = "stored";
        let solve = |runner: &mut Runner<T>| runner.solve(way.method, way.rank, &Options::new());
        if solve(&mut loaded)? != solve(runner)? {
            self.tally
                .report(way, first, "another answer from the stored model".into());
        }
        Ok(())
    }

    /// Sets up and solves with other matrices, then takes the true ones, together or one by one.
    /// The vectors are given before that, and refused matrices after it.
    fn change_matrices<T: Real>(&mut self, mut way: Way) -> Result<(), Error> {
        let (rng, case) = (&mut generator(self.seed ^ 1), self.disguised[0].clone());
        let (n, mut other) = (case.n, case.clone());
        let mut factor =
            || 2f64.powi(rng.random_range(-3..=3)) * if rng.random_bool(0.5) { 1.0 } else { -1.0 };
        let factors: Vec<f64> = (0..n).map(|_| factor()).collect();
        (other.q.iter_mut().enumerate())
            .for_each(|(at, q)| *q *= factors[at / n] * factors[at % n]);
        other.a.iter_mut().for_each(|a| *a *= factor());

        let mut memory = vec![T::from_f64(f64::NAN); Sizes::new(n, case.m).adaptive_len::<T>()];
        let mut adaptive =
            with_problem(&other, |problem| AdaptiveSolver::new(problem, &mut memory))?;
        with_update(&case, |update| adaptive.solver().update(update))?;
        adaptive.solver().solve(&Options::new())?;
        let [q, a, other_a] = [&case.q, &case.a, &other.a].map(|values| narrow::<T>(values));
        let changes = match self.seed % 3 {
            0 => vec![Matrices::new().q(&q).a(&a)],
            1 => vec![Matrices::new().q(&q), Matrices::new().a(&a)],
            _ => vec![Matrices::new().a(&a), Matrices::new().q(&q)],
        };
        changes
            .iter()
            .try_for_each(|change| adaptive.set_matrices(change))?;
        way.start = "changed";
        for first_entry in [f64::NAN, -1e30] {
            let mut bad = q.clone();
            bad[0] = T::from_f64(first_entry);
            if adaptive
                .set_matrices(&Matrices::new().q(&bad).a(&other_a))
                .is_ok()
            {
                self.tally.report(
                    way,
                    &self.disguised[..1],
                    format!("took a Q with {first_entry}"),
                );
            }
        }
        for step in 0..self.steps.len() {
            if step > 0 {
                with_update(&self.disguised[step], |update| {
                    adaptive.solver().update(update)
                })?;
            }
            let answer = adaptive.solver().solve(&Options::new())?.into();
            self.judge(way, &[step], answer);
        }
        Ok(())
    }

    /// `answer` is to the last of the steps in `history`.
    fn judge(&mut self, way: Way, history: &[usize], mut answer: Answer) {
        let step = history[history.len() - 1];
        let best = Reference::Optimum(self.optima[step]);
        answer.x = answer.x.map(|x| self.disguise.undo(&x));
        self.tally.count(way, &answer, best);
        let unlimited = way.work_limit.is_none() && way.start != "interrupted";
        let gave_up =
            unlimited && way.precision == Precision::Double && answer.status == Status::Unknown;
        let found = fault(&self.steps[step], &answer, best, way.precision)
            .or(overran(way, &answer))
            .or(gave_up.then_some("unknown without a limit"));
        if let Some(found) = found {
            let history: Vec<Case> = history
                .iter()
                .map(|&step| self.disguised[step].clone())
                .collect();
            self.tally
                .report(way, &history, describe(found, &answer, best));
        }
    }
}
