//! Hands a [`Case`] to the solver.

use cardqp::{
    Doubt, EigenModel, Error, Iteration, Limit, Method, Model, Options, Problem, Progress, Real,
    Run, Sizes, Solution, Solver, Status, Update,
};

use crate::case::{Case, Chain};

/// The ways to solve, by the names that `cardqp solve --method` gives them.
pub const METHODS: [&str; 4] = ["exact", "auto", "br", "dp"];
/// The most iterations of best response and the dual program.
pub const ITERATIONS: u32 = 40;

#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    pub status: Status,
    pub x: Option<Vec<f64>>,
    pub objective: Option<f64>,
    pub lower_bound: Option<f64>,
    pub work: u64,
    pub interrupted: bool,
    pub doubt: Option<Doubt>,
}

impl<T: Real> From<Solution<'_, T>> for Answer {
    fn from(solution: Solution<'_, T>) -> Self {
        Self {
            status: solution.status(),
            x: solution.x().map(|x| x.iter().map(|x| x.to_f64()).collect()),
            objective: solution.objective().map(T::to_f64),
            lower_bound: solution.lower_bound().map(T::to_f64),
            work: solution.work(),
            interrupted: solution.interrupted(),
            doubt: solution.doubt(),
        }
    }
}

pub fn narrow<T: Real>(values: &[f64]) -> Vec<T> {
    values.iter().map(|&value| T::from_f64(value)).collect()
}

/// Calls `then` with the matrices and rules of `case`. Its vectors serve as the typical ones.
pub fn with_problem<'c, T: Real, R>(case: &'c Case, then: impl FnOnce(&Problem<'_, T>) -> R) -> R {
    let [q, a, theta, least] =
        [&case.q, &case.a, &case.theta, &case.x_least].map(|values| narrow::<T>(values));
    let limits: Vec<Limit> = case
        .limits
        .iter()
        .map(|(indices, s)| Limit::new(indices, *s))
        .collect();
    let run =
        |run: &'c Chain| Run::new(&run.indices, run.min_on, run.min_off).durations(&run.durations);
    let runs: Vec<Run> = case.runs.iter().map(run).collect();
    let [c, lower, upper] =
        [&case.c, &case.x_lower, &case.x_upper].map(|values| narrow::<T>(values));
    let mut problem = Problem::new(case.n, &q)
        .rows(case.m, &a)
        .max_nonzeros(case.s)
        .limits(&limits)
        .theta(&theta)
        .x_least(&least)
        .runs(&runs)
        .exempt(&case.exempt);
    if c.iter().all(|cost| cost.to_f64().is_finite()) {
        problem = problem.semidefinite(&c, &lower, &upper);
    }
    then(
        &case
            .eta
            .map_or(problem, |eta| problem.eta(T::from_f64(eta))),
    )
}

/// Calls `then` with the vectors of `case`.
pub fn with_update<T: Real, R>(case: &Case, then: impl FnOnce(&Update<'_, T>) -> R) -> R {
    let [c, x_lower, x_upper, b_lower, b, history] = [
        &case.c,
        &case.x_lower,
        &case.x_upper,
        &case.b_lower,
        &case.b,
        &case.run_history,
    ]
    .map(|values| narrow::<T>(values));
    then(
        &Update::new()
            .constant(T::from_f64(case.constant))
            .c(&c)
            .x_lower(&x_lower)
            .x_upper(&x_upper)
            .b_lower(&b_lower)
            .b(&b)
            .run_history(&history),
    )
}

/// A solver with all that its methods need.
pub struct Runner<'a, T> {
    pub solver: Solver<'a, T>,
    pub eigen: EigenModel<'a, T>,
    pub scratch: &'a mut [T],
}

impl<'a, T: Real> Runner<'a, T> {
    /// Sets `case` up in `memory`.
    pub fn new(case: &Case, memory: &'a mut Vec<T>) -> Result<Self, Error> {
        with_problem(case, |problem| {
            let len = problem.sizes().solver_len::<T>();
            Self::assemble(case, memory, len, |own| Solver::new(problem, own))
        })
    }

    /// Gives the vectors of `case` to a stored model.
    pub fn load(model: Model<'a, T>, case: &Case, memory: &'a mut Vec<T>) -> Result<Self, Error> {
        let len = model.sizes().workspace_len::<T>();
        Self::assemble(case, memory, len, |own| Solver::with_model(model, own))
    }

    /// The memory starts as NaN, to show up reads of what was never written.
    fn assemble(
        case: &Case,
        memory: &'a mut Vec<T>,
        solver_len: usize,
        solver: impl FnOnce(&'a mut [T]) -> Result<Solver<'a, T>, Error>,
    ) -> Result<Self, Error> {
        let sizes = Sizes::new(case.n, case.m);
        let len = solver_len + sizes.eigen_len::<T>() + sizes.screening_len::<T>();
        *memory = vec![T::from_f64(f64::NAN); len];
        let (own, rest) = memory.split_at_mut(solver_len);
        let (pairs, scratch) = rest.split_at_mut(sizes.eigen_len::<T>());
        let solver = solver(own)?;
        // A wide problem's eigenpairs take longer than its solves, and bounds must hold with any.
        let eigen = if case.n > 500 {
            pairs.fill(T::from_f64(0.04));
            EigenModel::from_pairs(&solver.model(), &pairs[..1], &pairs[..case.n])?
        } else {
            EigenModel::compute(&solver.model(), pairs)?
        };
        let mut runner = Self {
            eigen,
            solver,
            scratch,
        };
        runner.update(case)?;
        Ok(runner)
    }

    /// Solves by one of [`METHODS`].
    pub fn solve(
        &mut self,
        method: &str,
        rank: usize,
        options: &Options<T>,
    ) -> Result<Answer, Error> {
        self.solve_until(method, rank, options, &mut |_| false)
    }

    pub fn solve_until(
        &mut self,
        method: &str,
        rank: usize,
        options: &Options<T>,
        stop: &mut dyn FnMut(&Progress<T>) -> bool,
    ) -> Result<Answer, Error> {
        let [auto, best_response, dual_program] = self.methods(rank)?;
        let method = match method {
            "exact" => return self.solver.solve_until(options, stop).map(Answer::from),
            "auto" => auto,
            "br" => best_response,
            "dp" => dual_program,
            _ => panic!("no method is called {method}"),
        };
        let solution = self.solver.solve_with(&method, options, self.scratch, stop);
        solution.map(Answer::from)
    }

    pub fn update(&mut self, case: &Case) -> Result<(), Error> {
        with_update(case, |update| self.solver.update(update))
    }

    /// Auto, best response and a short dual program.
    pub fn methods(&self, rank: usize) -> Result<[Method<'a, T>; 3], Error> {
        let (eigen, mut settings) = (self.eigen.with_rank(rank)?, Iteration::new());
        settings.iterations = Some(ITERATIONS);
        Ok([
            Method::Auto,
            Method::BestResponse(eigen, settings),
            Method::DualProgram(eigen, settings),
        ])
    }
}
