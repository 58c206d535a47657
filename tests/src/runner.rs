//! Hands a [`Case`] to the solver.

use cardqp::{
    EigenModel, Error, Iteration, Limit, Method, Problem, Real, Solution, Solver, Status, Update,
};

use crate::case::Case;

#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    pub status: Status,
    pub x: Option<Vec<f64>>,
    pub objective: Option<f64>,
    pub lower_bound: Option<f64>,
    pub work: u64,
}

impl<T: Real> From<Solution<'_, T>> for Answer {
    fn from(solution: Solution<'_, T>) -> Self {
        Self {
            status: solution.status(),
            x: solution.x().map(|x| x.iter().map(|x| x.to_f64()).collect()),
            objective: solution.objective().map(T::to_f64),
            lower_bound: solution.lower_bound().map(T::to_f64),
            work: solution.work(),
        }
    }
}

pub fn narrow<T: Real>(values: &[f64]) -> Vec<T> {
    values.iter().map(|&value| T::from_f64(value)).collect()
}

/// A solver with all that its methods need.
pub struct Runner<'a, T> {
    pub solver: Solver<'a, T>,
    pub eigen: EigenModel<'a, T>,
    pub scratch: &'a mut [T],
}

impl<'a, T: Real> Runner<'a, T> {
    /// Sets `case` up in `memory`, which starts as NaN to show up reads of what was never written.
    pub fn new(case: &Case, memory: &'a mut Vec<T>) -> Result<Self, Error> {
        let [q, a, theta] = [&case.q, &case.a, &case.theta].map(|values| narrow::<T>(values));
        let limits: Vec<Limit> = case
            .limits
            .iter()
            .map(|(indices, s)| Limit::new(indices, *s))
            .collect();
        let problem = Problem::new(case.n, &q)
            .rows(case.m, &a)
            .max_nonzeros(case.s)
            .limits(&limits)
            .theta(&theta)
            .exempt(&case.exempt);
        let problem = case
            .eta
            .map_or(problem, |eta| problem.eta(T::from_f64(eta)));
        let sizes = problem.sizes();
        *memory = vec![
            T::from_f64(f64::NAN);
            sizes.solver_len::<T>() + sizes.eigen_len::<T>() + sizes.screening_len::<T>()
        ];
        let (own, rest) = memory.split_at_mut(sizes.solver_len::<T>());
        let (pairs, scratch) = rest.split_at_mut(sizes.eigen_len::<T>());
        let solver = Solver::new(&problem, own)?;
        let mut runner = Self {
            eigen: EigenModel::compute(&solver.model(), pairs)?,
            solver,
            scratch,
        };
        runner.update(case)?;
        Ok(runner)
    }

    pub fn update(&mut self, case: &Case) -> Result<(), Error> {
        let [c, x_lower, x_upper, b_lower, b] = [
            &case.c,
            &case.x_lower,
            &case.x_upper,
            &case.b_lower,
            &case.b,
        ]
        .map(|values| narrow::<T>(values));
        self.solver.update(
            &Update::new()
                .c(&c)
                .x_lower(&x_lower)
                .x_upper(&x_upper)
                .b_lower(&b_lower)
                .b(&b),
        )
    }

    /// Auto, best response and a short dual program.
    pub fn methods(&self, rank: usize) -> Result<[Method<'a, T>; 3], Error> {
        let (eigen, mut settings) = (self.eigen.with_rank(rank)?, Iteration::new());
        settings.iterations = Some(40);
        Ok([
            Method::Auto,
            Method::BestResponse(eigen, settings),
            Method::DualProgram(eigen, settings),
        ])
    }
}
