//! What `cardqp inspect` measures.

mod figure;

use cardqp::{EigenModel, Iteration, Real, Sizes, Solver, Status, Update};
use serde::Serialize;

use crate::engine::{Engine, Precision, SolveOptions, explain};
use crate::error::Result;
use crate::memory::zeros;
use crate::monitor::Monitor;
use crate::numbers::significant;
use crate::problem::{ProblemFile, Vectors};

/// Past this, f32 keeps fewer than two digits of the worst direction.
const F32_CONDITION: f64 = 1e5;
const F32_AGREEMENT: f64 = 1e-3;
/// Keeps a trial solve to a fraction of a second.
const TRIAL_WORK: u64 = 200_000_000;
const EVERY_RANK_UP_TO: usize = 16;

#[derive(Serialize)]
pub struct Report {
    pub variables: usize,
    pub rows: usize,
    pub steps: usize,
    /// How many sets have a limit of their own.
    pub limits: usize,
    /// How many variables have a least magnitude.
    pub with_least: usize,
    /// How many runs have least times on and off.
    pub runs: usize,
    /// Whether the cost is flat in some direction, so that the solver rests on the variables' bounds.
    pub semidefinite: bool,
    pub eigenvalues: Vec<f64>,
    pub default_rank: usize,
    pub ranks: Vec<Rank>,
    /// The best objective of a short f64 solve.
    pub objective: Option<f64>,
    /// Of `Q + I / eta`; infinite where rounding hides the least eigenvalue.
    pub condition: f64,
    /// The same with a unit diagonal, which is near what the solver works on.
    pub scaled_condition: f64,
    pub f32_advisable: bool,
    pub f32_reason: String,
    pub memory: [Memory; 2],
}

#[derive(Serialize)]
pub struct Rank {
    pub rank: usize,
    pub eigenvalue: f64,
    pub truncation_error: f64,
    pub lower_bound: Option<f64>,
}

#[derive(Serialize)]
pub struct Memory {
    pub precision: &'static str,
    pub model_bytes: usize,
    pub workspace_bytes: usize,
    pub screening_bytes: usize,
    pub eigen_bytes: usize,
}

impl Memory {
    fn of<T: Real>(sizes: Sizes) -> Self {
        let bytes = |length: usize| length.saturating_mul(size_of::<T>());
        Self {
            precision: std::any::type_name::<T>(),
            model_bytes: bytes(sizes.model_len::<T>()),
            workspace_bytes: bytes(sizes.workspace_len::<T>()),
            screening_bytes: bytes(sizes.screening_len::<T>()),
            eigen_bytes: bytes(sizes.eigen_len::<T>()),
        }
    }
}

impl Report {
    pub fn new(
        problem: &ProblemFile,
        vectors: &Vectors,
        monitor: &mut dyn Monitor,
    ) -> Result<Self> {
        Self::with_verdict(problem, vectors, None, monitor)
    }

    /// `verdict` is why f32 is advisable, or why not, where the caller knows better than a trial solve.
    pub(crate) fn with_verdict(
        problem: &ProblemFile,
        vectors: &Vectors,
        verdict: Option<Result<String, String>>,
        monitor: &mut dyn Monitor,
    ) -> Result<Self> {
        let sizes = Sizes::new(problem.n, problem.m);
        let mut semidefinite = false;
        let (eigenvalues, default_rank, ranks) = with_eigen(problem, |solver, eigen| {
            semidefinite = solver.model().is_semidefinite();
            let Vectors {
                c,
                b,
                b_lower,
                x_lower,
                x_upper,
                ..
            } = vectors;
            solver.update(
                &Update::new()
                    .c(c)
                    .b(b)
                    .b_lower(b_lower)
                    .x_lower(x_lower)
                    .x_upper(x_upper),
            )?;
            let mut scratch = zeros(sizes.screening_len::<f64>())?;
            let mut ranks = Vec::new();
            for rank in ranks_shown(problem.n, eigen.default_rank()) {
                let method = cardqp::Method::DualProgram(eigen.with_rank(rank)?, Iteration::new());
                let lower_bound = solver
                    .screen(&method, &mut scratch)?
                    .lower_bound()
                    .map(|bound| bound + vectors.constant);
                ranks.push(Rank {
                    rank,
                    eigenvalue: eigen.eigenvalues()[rank - 1],
                    truncation_error: eigen.truncation_error(rank),
                    lower_bound,
                });
            }
            Ok((eigen.eigenvalues().to_vec(), eigen.default_rank(), ranks))
        })?;
        let ridge = problem.ridge();
        let scaled = |_: &mut Solver<'_, f64>, eigen: EigenModel<'_, f64>| {
            Ok(condition(eigen.eigenvalues(), 0.0))
        };
        let scaled_condition = (!semidefinite)
            .then(|| with_eigen(&problem.with_unit_diagonal(), scaled).unwrap_or(f64::INFINITY));
        let reference = trial(problem, vectors, Precision::F64, monitor)?;
        let verdict = verdict.unwrap_or_else(|| {
            let single = trial(problem, vectors, Precision::F32, monitor);
            f32_verdict(scaled_condition, reference, single)
        });
        Ok(Self {
            variables: problem.n,
            rows: problem.m,
            steps: problem.steps.len(),
            limits: problem.limits.len(),
            with_least: problem.x_least.iter().filter(|&&least| least > 0.0).count(),
            runs: problem.runs.len(),
            semidefinite,
            condition: if semidefinite {
                f64::INFINITY
            } else {
                condition(&eigenvalues, ridge)
            },
            eigenvalues,
            default_rank,
            ranks,
            objective: reference.1,
            scaled_condition: scaled_condition.unwrap_or(f64::INFINITY),
            f32_advisable: verdict.is_ok(),
            f32_reason: verdict.unwrap_or_else(|reason| reason),
            memory: [Memory::of::<f32>(sizes), Memory::of::<f64>(sizes)],
        })
    }
}

fn with_eigen<R>(
    problem: &ProblemFile,
    measure: impl FnOnce(&mut Solver<'_, f64>, EigenModel<'_, f64>) -> Result<R>,
) -> Result<R> {
    let sizes = Sizes::new(problem.n, problem.m);
    let (mut memory, mut pairs) = (
        zeros(sizes.solver_len::<f64>())?,
        zeros(sizes.eigen_len::<f64>())?,
    );
    let mut solver = problem
        .with_core(|problem| Solver::new(problem, &mut memory))
        .map_err(|error| explain::<f64>(error, problem))?;
    let eigen = EigenModel::compute(&solver.model(), &mut pairs)?;
    measure(&mut solver, eigen)
}

/// The first few ranks, then a doubling series, the default rank and the full one.
fn ranks_shown(n: usize, default_rank: usize) -> impl Iterator<Item = usize> {
    (1..=n).filter(move |&rank| {
        rank <= EVERY_RANK_UP_TO || rank.is_power_of_two() || rank == default_rank || rank == n
    })
}

fn condition(falling: &[f64], ridge: f64) -> f64 {
    (falling[0].max(0.0) + ridge) / (falling[falling.len() - 1].max(0.0) + ridge)
}

/// A short solve's status and objective, and whether it ran to its end.
type Trial = (Status, Option<f64>, bool);

fn trial(
    problem: &ProblemFile,
    vectors: &Vectors,
    precision: Precision,
    monitor: &mut dyn Monitor,
) -> Result<Trial> {
    let options = SolveOptions {
        precision,
        work_limit: Some(TRIAL_WORK),
        ..SolveOptions::default()
    };
    let answer = Engine::new(problem, &options)?.solve(vectors, monitor)?;
    Ok((answer.status, answer.objective, !answer.interrupted))
}

/// Why f32 is advisable, or why not. A semidefinite problem has no condition number to go by.
fn f32_verdict(
    scaled_condition: Option<f64>,
    (status, objective, finished): Trial,
    single: Result<Trial>,
) -> Result<String, String> {
    let (single_status, single_objective, single_finished) =
        single.map_err(|error| format!("in f32, {error}"))?;
    let limit = significant(F32_CONDITION, 1);
    if scaled_condition > Some(F32_CONDITION) {
        return Err(format!(
            "the scaled condition number is above {limit}; a smaller eta lowers it"
        ));
    }
    let ground = match scaled_condition {
        Some(_) => format!("the scaled condition number is below {limit}"),
        None => "f32 takes this semidefinite cost".to_owned(),
    };
    if !(finished && single_finished) {
        return Ok(format!(
            "{ground}; the trial solves were too long to compare"
        ));
    }
    let far = objective
        .zip(single_objective)
        .is_some_and(|(double, single)| (double - single).abs() > F32_AGREEMENT * double.abs());
    if status != single_status || far {
        return Err("a trial solve in f32 differs from the one in f64".to_owned());
    }
    Ok(format!("{ground}, and a trial solve agrees with f64"))
}
