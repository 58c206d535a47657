//! The best subset with no ridge, where some columns may be [dependent](super::dependence).

use cardqp::{Doubt, Options, Status};

use super::dependence::Basis;
use super::solve;
use crate::engine::{Answer, Precision, SolveOptions, is_about_curvature};
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::problem::{ProblemFile, Vectors};

/// The share of the target's mean square that the first search expects to leave unexplained.
const EXPECTED_ERROR: f64 = 0.01;
/// An error below this share of the target's mean square is rounding, and the fit is exact.
const EXACT_FIT: f64 = 1e-13;
/// The ridge on a dependent column is at most this share of its mean square, in f64.
const MOST_RIDGE: f64 = 1e-6;
/// The pivot that counts as dependent grows by this factor until the solver takes the matrix.
const PIVOT_GROWTH: f64 = 30.0;
const MOST_PIVOT: f64 = 0.01;

/// The dependent columns of a problem, and how slight a ridge on them can be.
pub struct Dependent {
    pub columns: Vec<usize>,
    reach: Option<Vec<f64>>,
    least_pivot: f64,
}

impl Dependent {
    pub fn find(problem: &ProblemFile, vectors: &Vectors, precision: Precision) -> Self {
        let least_pivot = match precision {
            Precision::F64 => 1e-13,
            Precision::F32 => 1e-5,
        };
        Self::with_pivot(problem, vectors, least_pivot)
    }

    fn with_pivot(problem: &ProblemFile, vectors: &Vectors, least_pivot: f64) -> Self {
        let all: Vec<_> = (0..problem.n).collect();
        let basis = Basis::new((&problem.q, problem.n), &all, &problem.exempt, least_pivot);
        Self {
            reach: basis.reach(&vectors.c, vectors.constant.sqrt()),
            columns: basis.dependent,
            least_pivot,
        }
    }

    /// Raises the least pivot, if that may answer the solver's refusal. Products of columns have no
    /// negative curvature but that of rounding.
    fn takes_more_for_dependent(
        &mut self,
        refusal: &Error,
        problem: &ProblemFile,
        vectors: &Vectors,
    ) -> bool {
        let may_help = is_about_curvature(refusal) && self.least_pivot < MOST_PIVOT;
        if may_help {
            *self = Self::with_pivot(problem, vectors, PIVOT_GROWTH * self.least_pivot);
        }
        may_help
    }

    /// The problem with a ridge that adds about `allowed` to the best model's error, or as little
    /// more as the solver can bear; and the most that it does add.
    fn ridged(&self, problem: &ProblemFile, target: f64, allowed: f64) -> (ProblemFile, f64) {
        let (mut ridged, mut added) = (problem.clone(), 0.0);
        for (at, &j) in self.columns.iter().enumerate() {
            let most =
                (self.reach.as_ref()).map_or(f64::INFINITY, |reach| target * reach[at].powi(2));
            let share = allowed / (self.columns.len() as f64 * most);
            let share = share.min(MOST_RIDGE).max(self.least_pivot);
            ridged.q[j * problem.n + j] *= 1.0 + share;
            added += share * most;
        }
        (ridged, added)
    }

    /// The answer, its bound and its status are about the problem with no ridge.
    pub fn solve(
        &mut self,
        problem: &ProblemFile,
        vectors: &Vectors,
        options: &SolveOptions,
        guess: Option<&[f64]>,
        monitor: &mut dyn Monitor,
    ) -> Result<Answer> {
        while self.columns.is_empty() {
            match solve(problem, vectors, options, guess, monitor) {
                Err(error) if self.takes_more_for_dependent(&error, problem, vectors) => {}
                answer => return answer,
            }
        }
        let gap = options.gap.unwrap_or(match options.precision {
            Precision::F64 => Options::<f64>::new().gap,
            Precision::F32 => Options::<f32>::new().gap.into(),
        });
        let target = vectors.constant;
        let allowed = |error: f64| {
            (gap * error)
                .max(options.absolute_gap.unwrap_or(0.0))
                .max(EXACT_FIT * target)
        };
        let is_open = |answer: &Answer| match (answer.objective, answer.lower_bound) {
            (Some(error), Some(bound)) => error - bound > allowed(error),
            _ => true,
        };
        // A third of the gap is the search's, and half the ridge's.
        let narrower = SolveOptions {
            gap: Some(gap / 3.0),
            absolute_gap: options.absolute_gap.map(|gap| gap / 3.0),
            ..options.clone()
        };
        let mut search = |options: &SolveOptions, guess: Option<&[f64]>, error: f64| loop {
            let (ridged, added) = self.ridged(problem, target, allowed(error) / 2.0);
            match solve(&ridged, vectors, options, guess, monitor) {
                Err(error) if self.takes_more_for_dependent(&error, problem, vectors) => {}
                answer => {
                    let answer = self.without_ridge(answer?, problem, vectors, added);
                    return Result::<_>::Ok((answer, added));
                }
            }
        };
        let (mut answer, added) = search(&narrower, guess, EXPECTED_ERROR * target)?;
        if answer.status == Status::Optimal && is_open(&answer) && added.is_finite() {
            let error = answer.objective.unwrap_or_default();
            let (second, _) = search(&narrower.left_after(&answer), answer.x.as_deref(), error)?;
            answer = answer.followed_by(second);
        }
        if answer.status == Status::Optimal && is_open(&answer) {
            answer.status = Status::Feasible;
            answer.doubt = (!answer.interrupted).then_some(Doubt::Conditioning);
        }
        Ok(answer)
    }

    /// Fits the chosen columns again, and takes from the bound what the ridge can have `added`.
    fn without_ridge(
        &self,
        mut answer: Answer,
        problem: &ProblemFile,
        vectors: &Vectors,
        added: f64,
    ) -> Answer {
        answer.lower_bound = (answer.lower_bound).map(|bound| (bound - added).max(0.0));
        let Some((found, support)) = answer.x.take().zip(answer.support.take()) else {
            return answer;
        };
        let basis = Basis::new(
            (&problem.q, problem.n),
            &support,
            &problem.exempt,
            self.least_pivot,
        );
        let refitted = basis.least_squares(&vectors.c);
        let is_allowed = refitted
            .iter()
            .zip(&vectors.x_lower)
            .all(|(x, lower)| x >= lower);
        let error = |x: &[f64]| problem.objective(vectors, x).max(0.0);
        let is_no_worse = error(&refitted) <= error(&found) + EXACT_FIT * vectors.constant;
        let x = if is_allowed && is_no_worse {
            refitted
        } else {
            found
        };
        let objective = error(&x);
        answer.objective = Some(objective);
        answer.lower_bound = answer.lower_bound.map(|bound| bound.min(objective));
        answer.support = Some((0..problem.n).filter(|&j| x[j] != 0.0).collect());
        answer.x = Some(x);
        answer
    }
}

impl SolveOptions {
    /// What a search has left of the limits.
    fn left_after(&self, spent: &Answer) -> Self {
        Self {
            node_limit: self
                .node_limit
                .map(|nodes| nodes.saturating_sub(spent.nodes)),
            work_limit: self.work_limit.map(|work| work.saturating_sub(spent.work)),
            time_limit: (self.time_limit).map(|seconds| (seconds - spent.solve_us / 1e6).max(0.0)),
            ..self.clone()
        }
    }
}

impl Answer {
    /// The better point and the better bound of two searches, and the effort of both.
    fn followed_by(mut self, second: Self) -> Self {
        if second.objective.is_some() && second.objective < self.objective {
            (self.x, self.support, self.objective) = (second.x, second.support, second.objective);
        }
        let bounds = [self.lower_bound, second.lower_bound].into_iter().flatten();
        Self {
            lower_bound: bounds.reduce(f64::max),
            nodes: self.nodes + second.nodes,
            work: self.work + second.work,
            solve_us: self.solve_us + second.solve_us,
            interrupted: second.interrupted,
            ..self
        }
    }
}
