//! The core's solver with memory of its own, in either precision, behind an f64 interface.

mod feasibility;
mod options;
mod refusal;
mod watch;

use std::time::{Duration, Instant};

use cardqp::{
    Doubt, EigenModel, Error, Iteration, Options, Real, Sizes, Solution, Solver, Status, Update,
};
use self_cell::{MutBorrow, self_cell};
use serde::Serialize;

pub(crate) use self::feasibility::{Feasibility, Rules};
pub use self::options::{Method, Precision, SolveOptions};
use self::refusal::explain_step;
pub(crate) use self::refusal::{explain, slight_ridge};
use self::watch::Watch;
use crate::Result;
use crate::memory::{narrow, zeros};
use crate::monitor::Monitor;
use crate::problem::{ProblemFile, Spelling, Vectors, check_sizes};

/// The solver is quickest when its memory ends at a multiple of this.
const VECTOR_BYTES: usize = 32;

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
    fn warm_start(&mut self, guess: &[f64]) -> Result<(), Error>;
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
}

// Python solves on any thread, with its lock released.
const _: () = {
    const fn crosses_threads<T: Send + Sync>() {}
    crosses_threads::<Engine>();
};

impl Engine {
    /// Does the set-up. The problem's steps are not used.
    pub fn new(problem: &ProblemFile, options: &SolveOptions) -> Result<Self> {
        check_sizes(problem.n, problem.m)?;
        let start = Instant::now();
        let owned = match options.precision {
            Precision::F64 => Self::in_precision::<f64>(problem, options),
            Precision::F32 => Self::in_precision::<f32>(problem, options),
        }?;
        Ok(Self {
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
        let lengths = buffer_lengths::<T>(Sizes::new(problem.n, problem.m), options.method);
        let bytes = lengths
            .into_iter()
            .fold(0, usize::saturating_add)
            .saturating_mul(size_of::<T>())
            .saturating_add(VECTOR_BYTES);
        let memory = MutBorrow::new(zeros(bytes.div_ceil(size_of::<f64>()))?);
        let owned = Owned::try_new(memory, |memory| {
            let memory = bytemuck::cast_slice_mut(memory.borrow_mut().as_mut_slice());
            Typed::<T>::new(problem, options, memory, lengths)
                .map(|typed| Box::new(typed) as Borrower<'_>)
        });
        owned.map_err(|error| explain::<T>(error, problem))
    }

    /// Offers a guess to the next solve. A cold engine ignores it.
    pub fn warm_start(&mut self, guess: &[f64]) -> Result<()> {
        Ok(self
            .owned
            .with_dependent_mut(|_, typed| typed.warm_start(guess))?)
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

/// For the solver, the screening and the eigen model.
fn buffer_lengths<T: Real>(sizes: Sizes, method: Method) -> [usize; 3] {
    let screening = if method == Method::Exact {
        0
    } else {
        sizes.screening_len::<T>()
    };
    let eigen = if matches!(method, Method::Br | Method::Dp) {
        sizes.eigen_len::<T>()
    } else {
        0
    };
    [sizes.solver_len::<T>(), screening, eigen]
}

struct Typed<'a, T: Real> {
    solver: Solver<'a, T>,
    scratch: &'a mut [T],
    /// `None` is the exact search alone.
    method: Option<cardqp::Method<'a, T>>,
    rank: Option<usize>,
    options: Options<T>,
    time_limit: Option<Duration>,
    cold: bool,
    /// What the solver holds, in the order of [`Vectors::named`].
    held: [Vec<T>; 5],
}

impl<'a, T: Real> Typed<'a, T> {
    fn new(
        problem: &ProblemFile,
        given: &SolveOptions,
        memory: &'a mut [T],
        [solver_len, screening_len, _]: [usize; 3],
    ) -> Result<Self, Error> {
        let skipped = memory[solver_len..].as_ptr().addr().wrapping_neg() % VECTOR_BYTES;
        let (solver_memory, rest) = memory[skipped / size_of::<T>()..].split_at_mut(solver_len);
        let (scratch, eigen_memory) = rest.split_at_mut(screening_len);
        let solver = problem.with_core(|problem| Solver::new(problem, solver_memory))?;
        let (method, rank) = match given.method {
            Method::Exact => (None, None),
            Method::Auto => (Some(cardqp::Method::Auto), None),
            Method::Br | Method::Dp => {
                let mut eigen = EigenModel::compute(&solver.model(), eigen_memory)?;
                if let Some(rank) = given.rank {
                    eigen = eigen.with_rank(rank)?;
                }
                let mut iteration = Iteration::new();
                (iteration.iterations, iteration.window, iteration.step) =
                    (given.iterations, given.window, given.step.map(T::from_f64));
                let method = if given.method == Method::Br {
                    cardqp::Method::BestResponse
                } else {
                    cardqp::Method::DualProgram
                };
                (Some(method(eigen, iteration)), Some(eigen.rank()))
            }
        };
        let mut options = Options::new();
        options.gap = given.gap.map_or(options.gap, T::from_f64);
        options.absolute_gap = given.absolute_gap.map(T::from_f64);
        (options.node_limit, options.work_limit) = (given.node_limit, given.work_limit);
        let time_limit = given
            .time_limit
            .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        Ok(Self {
            solver,
            scratch,
            method,
            rank,
            options,
            time_limit,
            cold: given.cold,
            held: Default::default(),
        })
    }
}

impl<T: Real + Send + Sync> AnyPrecision for Typed<'_, T> {
    fn warm_start(&mut self, guess: &[f64]) -> Result<(), Error> {
        self.solver.warm_start(&narrow(guess))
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
        let mut update = Update::new().constant(T::from_f64(vectors.constant));
        for ((values, held), set) in given.iter().zip(&self.held).zip(setters) {
            if self.cold || values != held {
                update = set(update, values);
            }
        }
        if self.cold {
            self.solver.forget();
        }
        let mut watch = Watch::start(monitor, self.time_limit);
        self.solver.update(&update)?;
        self.held = given;
        let stop = &mut |progress: &cardqp::Progress<T>| watch.should_stop(progress);
        let solution = match &self.method {
            Some(method) => self
                .solver
                .solve_with(method, &self.options, self.scratch, stop)?,
            None => self.solver.solve_until(&self.options, stop)?,
        };
        Ok(answer(&solution, watch.elapsed(), self.rank))
    }
}

fn answer<T: Real>(solution: &Solution<'_, T>, elapsed: Duration, rank: Option<usize>) -> Answer {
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
