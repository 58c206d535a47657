//! Says what is false in an answer.

use std::fmt;

use cardqp::Status;

use crate::case::{Case, dot};
use crate::runner::Answer;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Precision {
    Double,
    Single,
}

impl Precision {
    pub fn of<T>() -> Self {
        match size_of::<T>() {
            4 => Self::Single,
            _ => Self::Double,
        }
    }

    pub fn pick<V>(self, double: V, single: V) -> V {
        match self {
            Self::Double => double,
            Self::Single => single,
        }
    }

    fn epsilon(self) -> f64 {
        self.pick(f64::EPSILON, f32::EPSILON.into())
    }

    /// The distance from `value` that the documented default gaps allow.
    pub fn gap(self, value: f64) -> f64 {
        self.pick(1e-6, 1e-4) * value.abs() + self.pick(1e-10, 1e-7)
    }
}

impl fmt::Display for Precision {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.pick("f64", "f32"))
    }
}

/// What is known about a problem, apart from the answer under test.
#[derive(Clone, Copy, Debug)]
pub enum Reference {
    /// The true optimum; `None` if there is no point.
    Optimum(Option<f64>),
    /// The least objective of the feasible points that are known, if there are any.
    BestKnown(Option<f64>),
}

/// The objective at `x`, if `x` is feasible so exactly that it can refute a claim. The solver may
/// miss a row by its own, wider tolerance, and such a point can be better than the optimum.
pub fn witness(case: &Case, x: &[f64], tolerance: f64) -> Option<f64> {
    // An objective that overflows, to NaN perhaps, still refutes `infeasible`.
    (obeys_rules(case, x) && case.rows_hold(x, tolerance))
        .then(|| case.objective(x).min(f64::INFINITY))
}

/// Bounds and sparsity rules hold exactly, with no tolerance.
fn obeys_rules(case: &Case, x: &[f64]) -> bool {
    (0..case.n).all(|j| x[j].is_finite() && case.admits(j, x[j]))
        && case.allows(|j| x[j] != 0.0)
        && case.keeps_runs(|j| x[j] != 0.0)
}

pub fn fault(
    case: &Case,
    answer: &Answer,
    reference: Reference,
    precision: Precision,
) -> Option<&'static str> {
    let own = own_fault(case, answer, precision).or_else(|| cancelled(case, answer, precision));
    own.or_else(|| match reference {
        Reference::Optimum(None) => answer
            .x
            .as_ref()
            .map(|_| "a point of an infeasible problem"),
        Reference::Optimum(Some(best)) => {
            let by_misses = answer.x.as_ref().map_or(0.0, |x| worth_of_misses(case, x));
            let too_good = |objective| objective < best - 10.0 * precision.gap(best) - by_misses;
            refuted(case, answer, best, precision).or((answer.status == Status::Optimal
                && answer.objective.is_some_and(too_good))
            .then_some("optimal, but below the optimum"))
        }
        Reference::BestKnown(best) => refuted(case, answer, best?, precision),
    })
}

/// What a point can have gained by missing rows within the tolerance: for each row, the most that
/// it costs to take the miss back by one of the point's non-zeros.
fn worth_of_misses(case: &Case, x: &[f64]) -> f64 {
    let slope =
        |j: usize| case.c[j] + 2.0 * (0..case.n).map(|i| case.hessian(i, j) * x[i]).sum::<f64>();
    let worth = |(i, row): (usize, &[f64])| {
        let miss = (case.b_lower[i] - dot(row, x))
            .max(dot(row, x) - case.b[i])
            .max(0.0);
        let movers = (0..case.n).filter(|&j| row[j] != 0.0 && x[j] != 0.0);
        miss * movers
            .map(|j| (slope(j) / row[j]).abs())
            .fold(0.0, f64::max)
    };
    case.a.chunks(case.n).enumerate().map(worth).sum()
}

/// What is false whatever the optimum is.
fn own_fault(case: &Case, answer: &Answer, precision: Precision) -> Option<&'static str> {
    if answer.lower_bound.is_some_and(|bound| !bound.is_finite()) {
        return Some("a bound that is not a number");
    }
    let proved = matches!(answer.status, Status::Optimal | Status::Infeasible);
    if answer.doubt.is_some() == (proved || answer.interrupted) {
        return Some("a doubt that is missing or out of place");
    }
    let Some((x, objective)) = answer.x.as_ref().zip(answer.objective) else {
        let needs_point = matches!(answer.status, Status::Optimal | Status::Feasible);
        return needs_point.then_some("a status without its point");
    };
    if !obeys_rules(case, x) || case.violation(x) > precision.pick(1e-7, 1e-4) {
        return Some("an infeasible point");
    }
    let error = (objective - case.objective(x)).abs();
    if !objective.is_finite() || error > objective_rounding(case, x, precision) {
        return Some("an objective that is not the point's");
    }
    let closed = |bound| objective - bound <= 1.01 * precision.gap(objective);
    (answer.status == Status::Optimal && !answer.lower_bound.is_some_and(closed))
        .then_some("optimal, with a gap that is not closed")
}

/// The error in a reported objective that rounding explains.
fn objective_rounding(case: &Case, x: &[f64], precision: Precision) -> f64 {
    let additions = x.iter().filter(|&&x| x != 0.0).count().max(8) as f64;
    0.5 * additions * precision.epsilon() * case.objective_terms(x) + precision.gap(0.0)
}

/// However large the quadratic terms are, they may not cancel the first two digits of the objective,
/// or of its quadratic part if that is larger.
fn cancelled(case: &Case, answer: &Answer, precision: Precision) -> Option<&'static str> {
    let (x, objective) = answer.x.as_ref().zip(answer.objective)?;
    let linear: f64 = case.c.iter().zip(x).map(|(c, x)| (c * x).abs()).sum();
    let value = case.objective(x) - case.constant;
    let allowed = 0.01 * value.abs().max((value - dot(&case.c, x)).abs())
        + 16.0 * precision.epsilon() * (linear + case.constant.abs());
    ((objective - case.objective(x)).abs() > allowed + precision.gap(0.0))
        .then_some("an objective whose first digits are wrong")
}

/// What a feasible point with the objective `best` shows to be false.
fn refuted(case: &Case, answer: &Answer, best: f64, precision: Precision) -> Option<&'static str> {
    let above = |value: f64| value > best + precision.gap(best);
    if answer.status == Status::Infeasible {
        Some("infeasible, but there is a point")
    } else if answer.lower_bound.is_some_and(above) {
        Some("a bound above a feasible point")
    } else {
        let beaten = answer.x.as_ref().is_some_and(|x| above(case.objective(x)));
        (answer.status == Status::Optimal && beaten)
            .then_some("optimal, but there is a better point")
    }
}
