//! The core's refusals in the user's terms: the keys as written, and a remedy that fits the data.

use cardqp::{Error, Field, Real, Sizes, Solver};

use crate::memory::zeros;
use crate::problem::{ProblemFile, Spelling};

/// How many powers of ten are tried in search of a ridge that the set-up accepts.
const RIDGES_TRIED: i32 = 8;

/// Adds what only the host knows to an error of the set-up in the precision `T`.
pub fn explain<T: Real>(error: Error, problem: &ProblemFile) -> crate::Error {
    let key = problem.spelling.quadratic;
    let entry = |key: &str, i: usize, j: usize| match (problem.names.get(i), problem.names.get(j)) {
        (Some(first), Some(second)) => format!("the entry for {first} and {second}"),
        _ => format!("{key}[{i}][{j}]"),
    };
    let out_of_range = |entry: String| {
        format!("{entry} is too large or too small for this precision; change the problem's units")
    };
    let message = match error {
        Error::Singular { variable } if problem.eta.is_none() => format!(
            "{key} is singular in this precision, in variables 0 to {variable}; give them lower and upper bounds, or add a ridge with eta (such as --eta {:e})",
            slight_ridge::<T>(problem, variable)
        ),
        Error::NotConvex { variable } => match ridge_over_rounding::<T>(problem) {
            Some(eta) => format!(
                "{key} has negative curvature at the level of float32 rounding; compute it in float64, or cover that with {} (such as --eta {eta:e})",
                if problem.eta.is_some() {
                    "a smaller eta"
                } else {
                    "a ridge"
                }
            ),
            None => format!(
                "the problem is not convex: {key} has negative curvature in variables 0 to {variable}; it must be positive semidefinite"
            ),
        },
        Error::Asymmetric { row, column } => format!(
            "{key} is not symmetric: {} differs from {}; give both triangles",
            entry(key, row, column),
            entry(key, column, row)
        ),
        Error::NotFinite { field, index } | Error::OutOfRange { field, index } => {
            let (i, j) = (index / problem.n.max(1), index % problem.n.max(1));
            match field {
                Field::Q => out_of_range(entry(key, i, j)),
                Field::A => out_of_range(format!("A[{i}][{j}]")),
                _ => error.to_string(),
            }
        }
        _ => error.to_string(),
    };
    crate::Error::solver(error, message)
}

/// The same for an error in a step. Files hold finite numbers, so one that is not has overflowed.
pub fn explain_step(error: Error, spelling: Spelling) -> crate::Error {
    match error {
        Error::NotFinite {
            field: Field::C,
            index,
        }
        | Error::OutOfRange {
            field: Field::C,
            index,
        } => {
            let message = format!(
                "entry {index} of {} is not a finite number in this precision; replace it, or change the problem's units",
                spelling.linear
            );
            crate::Error::solver(error, message)
        }
        _ => error.into(),
    }
}

/// Whether the solver refused a problem because its cost is not definite.
pub fn is_about_curvature(error: &crate::Error) -> bool {
    matches!(
        error,
        crate::Error::Solver {
            refusal: Error::Singular { .. } | Error::NotConvex { .. },
            ..
        }
    )
}

/// The nearest power of ten, as the decimal literal would give it.
fn power_of_ten(value: f64) -> f64 {
    format!("1e{}", value.log10().round().clamp(-300.0, 300.0))
        .parse()
        .unwrap_or(value)
}

/// An eta whose ridge is slight beside every variable's curvature, yet outlasts the rounding of the
/// variable at which `Q` proved singular.
fn slight_ridge<T: Real>(problem: &ProblemFile, variable: usize) -> f64 {
    let (slight, above_rounding) = if size_of::<T>() == size_of::<f32>() {
        (1e-4, 1e-5)
    } else {
        (1e-8, 1e-12)
    };
    let least = problem
        .diagonal()
        .filter(|&entry| entry > 0.0)
        .reduce(f64::min);
    let singular = problem.diagonal().nth(variable).unwrap_or_default();
    power_of_ten(
        (slight * least.unwrap_or(1.0))
            .max(above_rounding * singular)
            .recip(),
    )
}

fn sets_up<T: Real>(problem: &ProblemFile) -> bool {
    zeros::<T>(Sizes::new(problem.n, problem.m).solver_len::<T>()).is_ok_and(|mut memory| {
        problem.with_core(|problem| Solver::new(problem, &mut memory).is_ok())
    })
}

/// An eta that makes the problem convex, if rounding `Q` to float32 can explain why it is not.
fn ridge_over_rounding<T: Real>(problem: &ProblemFile) -> Option<f64> {
    // Errors of a few roundings in each entry move an eigenvalue by at most n times as much.
    let rounding = f64::from(f32::EPSILON) * (problem.n + 8) as f64;
    let mut trial = problem.with_unit_diagonal();
    trial.eta = Some(rounding.recip());
    if !sets_up::<f64>(&trial) {
        return None;
    }
    let largest = problem.diagonal().fold(0.0, f64::max);
    let first = (f64::from(f32::EPSILON) * largest).recip();
    trial.q.clone_from(&problem.q);
    (0..RIDGES_TRIED)
        .map(|power| power_of_ten(first / 10f64.powi(power)))
        .find(|&eta| {
            trial.eta = Some(eta);
            problem.eta.is_none_or(|given| eta < given) && sets_up::<T>(&trial)
        })
}
