//! The core's solver with memory of its own, in either precision, behind an f64 interface.

mod options;
mod refusal;
mod watch;

use std::time::{Duration, Instant};

use cardqp::{
    EigenModel, Error, Iteration, Options, Real, Sizes, Solution, Solver, Status, Update,
};
use self_cell::{MutBorrow, self_cell};
use serde::Serialize;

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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub candidates: Option<Vec<usize>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rank: Option<usize>,
}

fn status_word<S: serde::Serializer>(status: &Status, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_str(status.as_str())
}

impl Answer {
    /// The distance from the lower bound to the objective, relative to the objective.
    pub fn gap(&self) -> Option<f64> {
        let (objective, bound) = (self.objective?, self.lower_bound?);
        Some(if bound >= objective {
            0.0
        } else {
            (objective - bound) / objective.abs()
        })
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
        self.owned
            .with_dependent_mut(|_, typed| typed.solve(vectors, monitor))
            .map_err(|error| explain_step(error, self.spelling))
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
    constant: f64,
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
            constant: 0.0,
            held: Default::default(),
        })
    }

    fn search(&mut self, options: &Options<T>, watch: &mut Watch<'_>) -> Result<Answer, Error> {
        let stop = &mut |progress: &cardqp::Progress<T>| watch.should_stop(progress);
        let solution = match &self.method {
            Some(method) => self
                .solver
                .solve_with(method, options, self.scratch, stop)?,
            None => self.solver.solve_until(options, stop)?,
        };
        let elapsed = watch.elapsed();
        Ok(answer(&solution, elapsed, self.constant, self.rank))
    }

    /// The core measures its gap without the constant. Where the constant cancels most of the
    /// objective, that proves too little, so search again with the gap that is really needed.
    fn tighten(&mut self, first: Answer, watch: &mut Watch<'_>) -> Result<Answer, Error> {
        let gap = self.options.gap.to_f64();
        let too_wide = self.constant != 0.0
            && first.status == Status::Optimal
            && first.gap().is_some_and(|found| found > gap);
        let Some(objective) = first.objective.filter(|_| too_wide) else {
            return Ok(first);
        };
        let mut options = self.options;
        options.gap = T::from_f64(
            gap * (0.5 * objective / (objective - self.constant))
                .abs()
                .min(1.0),
        );
        options.node_limit = options
            .node_limit
            .map(|limit| limit.saturating_sub(first.nodes));
        options.work_limit = options
            .work_limit
            .map(|limit| limit.saturating_sub(first.work));
        let second = self.search(&options, watch)?;
        let (nodes, work) = (first.nodes + second.nodes, first.work + second.work);
        let (solve_us, interrupted) = (second.solve_us, second.interrupted);
        let closed = second.status == Status::Optimal;
        let bound = first
            .lower_bound
            .into_iter()
            .chain(second.lower_bound)
            .reduce(f64::max);
        let best = if second.objective.is_some_and(|value| value <= objective) {
            second
        } else {
            first
        };
        let lower_bound = bound
            .zip(best.objective)
            .map(|(bound, objective)| bound.min(objective));
        // Nothing finer than the constant's own rounding can be proved.
        let epsilon = if size_of::<T>() == 4 {
            f32::EPSILON.into()
        } else {
            f64::EPSILON
        };
        let rounding = 256.0 * epsilon * self.constant.abs();
        let proved = best
            .objective
            .zip(lower_bound)
            .is_some_and(|(objective, bound)| {
                objective - bound <= rounding.max(gap * objective.abs())
            });
        let status = if closed || proved {
            Status::Optimal
        } else {
            Status::Feasible
        };
        Ok(Answer {
            status,
            lower_bound,
            nodes,
            work,
            solve_us,
            interrupted,
            ..best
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
        let mut update = Update::new();
        for ((values, held), set) in given.iter().zip(&self.held).zip(setters) {
            if self.cold || values != held {
                update = set(update, values);
            }
        }
        if self.cold {
            self.solver.forget();
        }
        self.constant = vectors.constant;
        let options = self.options;
        let mut watch = Watch::start(monitor, self.time_limit, self.constant);
        self.solver.update(&update)?;
        let answer = self.search(&options, &mut watch);
        self.held = given;
        self.tighten(answer?, &mut watch)
    }
}

fn answer<T: Real>(
    solution: &Solution<'_, T>,
    elapsed: Duration,
    constant: f64,
    rank: Option<usize>,
) -> Answer {
    let shifted = |value: T| value.to_f64() + constant;
    Answer {
        status: solution.status(),
        // Adding 0 turns -0 into 0.
        x: solution
            .x()
            .map(|x| x.iter().map(|value| value.to_f64() + 0.0).collect()),
        support: solution.x().map(|_| solution.support().collect()),
        objective: solution.objective().map(shifted),
        lower_bound: solution
            .lower_bound()
            .map(shifted)
            .filter(|bound| bound.is_finite()),
        nodes: solution.nodes(),
        work: solution.work(),
        solve_us: elapsed.as_nanos() as f64 / 1e3,
        interrupted: solution.interrupted(),
        candidates: rank.map(|_| solution.candidates().into_iter().flatten().collect()),
        rank,
    }
}
