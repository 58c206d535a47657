//! The core's solver with memory of its own, in either precision, behind an f64 interface.

mod feasibility;
mod options;
mod refusal;
mod search;
mod watch;

use std::time::{Duration, Instant};

use cardqp::{Doubt, Error, Real, Sizes, Solution, Solver, Status, Update};
use self_cell::{MutBorrow, self_cell};
use serde::Serialize;

pub(crate) use self::feasibility::{Feasibility, Rules};
pub use self::options::{Method, Precision, SolveOptions};
use self::refusal::explain_step;
pub(crate) use self::refusal::{explain, is_about_curvature};
pub(crate) use self::search::Search;
use crate::Result;
use crate::memory::{narrow, zeros};
use crate::monitor::Monitor;
use crate::problem::{ProblemFile, Spelling, Vectors, check_sizes};

/// A semidefinite problem's set-up serves costs up to this many times larger or smaller.
const LIKE_SCALES: f64 = 8.0;

/// The result of one solve. It serialises as a line of `cardqp solve --json`.
#[derive(Clone, Debug, Serialize)]
pub struct Answer {
    #[serde(serialize_with = "status_word")]
    pub status: Status,
    pub x: Option<Vec<f64>>,
    pub support: Option<Vec<usize>>,
    /// With the problem's constant, as is `lower_bound`.
    pub objective: Option<f64>,
    pub lower_bound: Option<f64>,
    pub nodes: u64,
    pub work: u64,
    pub solve_us: f64,
    /// Whether a limit or the monitor ended the solve.
    pub interrupted: bool,
    /// Why a solve that ran to its end is not proved.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "doubt_word")]
    pub doubt: Option<Doubt>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub candidates: Option<Vec<usize>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rank: Option<usize>,
}

fn status_word<S: serde::Serializer>(status: &Status, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_str(status.as_str())
}

fn doubt_word<S: serde::Serializer>(doubt: &Option<Doubt>, out: S) -> Result<S::Ok, S::Error> {
    doubt.map(Doubt::as_str).serialize(out)
}

impl Answer {
    /// The distance from the lower bound to the objective, relative to the objective. An optimum
    /// that is zero up to rounding is proved by an absolute distance, and has a gap of 0.
    pub fn gap(&self) -> Option<f64> {
        let (objective, bound) = (self.objective?, self.lower_bound?);
        let (distance, size) = (objective - bound, objective.abs());
        if distance <= 0.0 || self.status == Status::Optimal && distance > size {
            Some(0.0)
        } else {
            (size > 0.0).then(|| distance / size)
        }
    }

    /// Work enough to repeat this solve's proof of infeasibility on parts of the problem.
    pub fn work_to_recheck(&self) -> u64 {
        crate::clash::DEFAULT_WORK.max(self.work.saturating_mul(4))
    }
}

trait AnyPrecision: Send + Sync {
    fn is_semidefinite(&self) -> bool;
    fn warm_start(&mut self, guess: &[f64]) -> Result<(), Error>;
    fn set_limits(&mut self, options: &SolveOptions);
    fn solve(&mut self, vectors: &Vectors, monitor: &mut dyn Monitor) -> Result<Answer, Error>;
}

type Borrower<'a> = Box<dyn AnyPrecision + 'a>;

self_cell!(
    struct Owned {
        owner: MutBorrow<Vec<f64>>,
        #[not_covariant]
        dependent: Borrower,
    }
);

/// A problem that is set up, ready for one step after another.
pub struct Engine {
    owned: Owned,
    spelling: Spelling,
    setup: Duration,
    /// In f32, the constraints as they were before rounding.
    as_given: Option<Feasibility>,
    /// For a semidefinite problem, the size of the linear cost that it was set up for.
    cost_scale: Option<f64>,
}

// Python solves on any thread, with its lock released.
const _: () = {
    const fn crosses_threads<T: Send + Sync>() {}
    crosses_threads::<Engine>();
};

impl Engine {
    /// Does the set-up. The problem's steps only give a singular `Q` its scale.
    pub fn new(problem: &ProblemFile, options: &SolveOptions) -> Result<Self> {
        check_sizes(problem.n, problem.m)?;
        let start = Instant::now();
        let owned = match options.precision {
            Precision::F64 => Self::in_precision::<f64>(problem, options),
            Precision::F32 => Self::in_precision::<f32>(problem, options),
        }?;
        let is_semidefinite = owned.with_dependent(|_, typed| typed.is_semidefinite());
        let typical = Vectors::typical(&problem.steps).filter(|_| is_semidefinite);
        Ok(Self {
            cost_scale: typical.as_ref().map(cost_scale),
            owned,
            spelling: problem.spelling,
            as_given: (options.precision == Precision::F32).then(|| Feasibility::new(problem)),
            setup: start.elapsed(),
        })
    }

    /// The microseconds that the set-up took. No solve's time or time limit includes them.
    pub fn setup_us(&self) -> f64 {
        self.setup.as_nanos() as f64 / 1e3
    }

    fn in_precision<T: Real + Send + Sync>(
        problem: &ProblemFile,
        options: &SolveOptions,
    ) -> Result<Owned> {
        let sizes = Sizes::new(problem.n, problem.m);
        let solver_len = sizes.solver_len::<T>();
        let memory = MutBorrow::new(Search::<T>::memory(solver_len, sizes, options.method)?);
        let owned = Owned::try_new(memory, |memory| {
            let memory = memory.borrow_mut().as_mut_slice();
            let (own, rest) = Search::<T>::split_memory(memory, solver_len);
            let solver = problem.with_core(|problem| Solver::new(problem, own))?;
            Ok(Box::new(Typed {
                search: Search::new(&solver.model(), options, rest)?,
                solver,
                held: Default::default(),
                runs: problem.runs.len(),
            }) as Borrower<'_>)
        });
        owned.map_err(|error| explain::<T>(error, problem))
    }

    /// Whether the set-up fits a step that it has not seen. One that does not is still solved, but
    /// may go unproved.
    pub fn suits(&self, vectors: &Vectors) -> bool {
        self.cost_scale.is_none_or(|set_up| {
            let now = cost_scale(vectors);
            now == 0.0 || now.max(set_up) <= LIKE_SCALES * now.min(set_up)
        })
    }

    /// Offers a guess to the next solve. A cold engine ignores it.
    pub fn warm_start(&mut self, guess: &[f64]) -> Result<()> {
        Ok(self
            .owned
            .with_dependent_mut(|_, typed| typed.warm_start(guess))?)
    }

    /// Takes the gap, the limits and `cold` from `options`. The precision and the method stay.
    pub fn set_limits(&mut self, options: &SolveOptions) {
        (self.owned).with_dependent_mut(|_, typed| typed.set_limits(options));
    }

    /// Solves one step.
    pub fn solve(&mut self, vectors: &Vectors, monitor: &mut dyn Monitor) -> Result<Answer> {
        let answer = self
            .owned
            .with_dependent_mut(|_, typed| typed.solve(vectors, monitor));
        let mut answer = answer.map_err(|error| explain_step(error, self.spelling))?;
        // The core saw only rounded rows, and rounding can make nearly parallel ones clash.
        if answer.status == Status::Infeasible
            && let Some(as_given) = &self.as_given
            && !as_given.confirms(vectors, answer.work_to_recheck(), monitor)
        {
            (answer.status, answer.doubt) = (Status::Unknown, Some(Doubt::DependentRows));
        }
        Ok(answer)
    }
}

/// The most that the linear cost of the bounded variables can amount to.
fn cost_scale(vectors: &Vectors) -> f64 {
    let ranges = (vectors.x_lower.iter().zip(&vectors.x_upper))
        .map(|(lower, upper)| lower.abs().max(upper.abs()));
    let costs = ranges
        .zip(&vectors.c)
        .map(|(range, cost)| range * cost.abs());
    costs.filter(|cost| cost.is_finite()).sum()
}

/// Does the set-up, and returns the image of the model.
pub(crate) fn model_words<T: Real>(problem: &ProblemFile) -> Result<Vec<T::Word>> {
    let mut memory = zeros::<T>(Sizes::new(problem.n, problem.m).solver_len::<T>())?;
    let solver = problem.with_core(|problem| Solver::new(problem, &mut memory));
    let solver = solver.map_err(|error| explain::<T>(error, problem))?;
    Ok(solver.model().words().to_vec())
}

struct Typed<'a, T: Real> {
    solver: Solver<'a, T>,
    search: Search<'a, T>,
    /// What the solver holds, in the order of [`Vectors::named`].
    held: [Vec<T>; 5],
    runs: usize,
}

impl<T: Real + Send + Sync> AnyPrecision for Typed<'_, T> {
    fn is_semidefinite(&self) -> bool {
        self.solver.model().is_semidefinite()
    }

    fn warm_start(&mut self, guess: &[f64]) -> Result<(), Error> {
        self.solver.warm_start(&narrow(guess))
    }

    fn set_limits(&mut self, options: &SolveOptions) {
        self.search.set_limits(options);
    }

    fn solve(&mut self, vectors: &Vectors, monitor: &mut dyn Monitor) -> Result<Answer, Error> {
        let given = vectors.named().map(|(_, values)| narrow::<T>(values));
        let setters = [
            Update::c,
            Update::b,
            Update::b_lower,
            Update::x_lower,
            Update::x_upper,
        ];
        let history = narrow::<T>(&vectors.history_of(self.runs));
        let mut update = Update::new().constant(T::from_f64(vectors.constant));
        if self.runs > 0 {
            update = update.run_history(&history);
        }
        for ((values, held), set) in given.iter().zip(&self.held).zip(setters) {
            if self.search.is_cold() || values != held {
                update = set(update, values);
            }
        }
        if self.search.is_cold() {
            self.solver.forget();
        }
        let mut watch = self.search.watch(monitor);
        self.solver.update(&update)?;
        self.held = given;
        let (options, rank) = (self.search.options(), self.search.rank());
        let solution = self.search.run(&mut self.solver, &options, &mut watch)?;
        Ok(answer(&solution, watch.elapsed(), rank))
    }
}

pub(crate) fn answer<T: Real>(
    solution: &Solution<'_, T>,
    elapsed: Duration,
    rank: Option<usize>,
) -> Answer {
    Answer {
        status: solution.status(),
        // Adding 0 turns -0 into 0.
        x: solution
            .x()
            .map(|x| x.iter().map(|value| value.to_f64() + 0.0).collect()),
        support: solution.x().map(|_| solution.support().collect()),
        objective: solution.objective().map(T::to_f64),
        lower_bound: solution.lower_bound().map(T::to_f64),
        nodes: solution.nodes(),
        work: solution.work(),
        solve_us: elapsed.as_nanos() as f64 / 1e3,
        interrupted: solution.interrupted(),
        doubt: solution.doubt(),
        candidates: rank.map(|_| solution.candidates().into_iter().flatten().collect()),
        rank,
    }
}
