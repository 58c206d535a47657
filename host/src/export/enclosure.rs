//! Bounds that no optimum can reach, since SCIP does not finish on unbounded variables.

use nalgebra::{DMatrix, DVector};

use crate::engine::{Engine, SolveOptions};
use crate::monitor::Unwatched;
use crate::problem::{ProblemFile, Vectors};

const MOST_VARIABLES: usize = 1000;
const SEARCH_WORK: u64 = 100_000_000;
/// Below this, rounding in the inverse is far smaller than `MARGIN`.
const LARGEST_INFLATION: f64 = 1e9;
const MARGIN: f64 = 2.0;
const LARGEST_RADIUS: f64 = 1e6;

/// `vectors` with each missing bound filled in, where a safe one can be derived.
pub fn enclosed(problem: &ProblemFile, vectors: &Vectors) -> Vectors {
    let mut enclosed = vectors.clone();
    let radii = radii(problem, vectors).into_iter().flatten().enumerate();
    for (j, radius) in radii.filter(|&(_, radius)| radius <= LARGEST_RADIUS) {
        for bound in [&mut enclosed.x_lower[j], &mut enclosed.x_upper[j]] {
            if bound.is_infinite() {
                *bound = radius.copysign(*bound);
            }
        }
    }
    enclosed
}

/// Every optimum lies in the ellipsoid where the quadratic is at most a feasible point's objective.
fn radii(problem: &ProblemFile, vectors: &Vectors) -> Option<Vec<f64>> {
    let n = problem.n;
    if n > MOST_VARIABLES
        || vectors
            .x_lower
            .iter()
            .chain(&vectors.x_upper)
            .all(|bound| bound.is_finite())
    {
        return None;
    }
    let options = SolveOptions {
        work_limit: Some(SEARCH_WORK),
        ..SolveOptions::default()
    };
    let found = Engine::new(problem, &options)
        .ok()?
        .solve(vectors, &mut Unwatched)
        .ok()?
        .objective?;
    // At least 0, so that where x = 0 is feasible nothing rests on our own answer.
    let level = (found - vectors.constant).max(0.0);
    let hessian =
        DMatrix::from_row_slice(n, n, &problem.q) + DMatrix::identity(n, n) * problem.ridge();
    let inverse = hessian.clone().cholesky()?.inverse();
    let c = DVector::from_column_slice(&vectors.c);
    let centre = &inverse * &c / -2.0;
    let depth = level - c.dot(&centre) / 2.0;
    let accurate = (0..n).all(|j| hessian[(j, j)] * inverse[(j, j)] <= LARGEST_INFLATION);
    let radius =
        |j: usize| (MARGIN * (centre[j].abs() + (depth * inverse[(j, j)]).sqrt())).floor() + 1.0;
    accurate.then(|| (0..n).map(radius).collect())
}
