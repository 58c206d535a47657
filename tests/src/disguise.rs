//! The same problem in other variables: the optimum must not notice.

use rand::{Rng, seq::SliceRandom};

use crate::case::{Case, Chain, generator};

/// A permutation of the variables, and scales for the rows and columns over 12 orders of magnitude.
/// Powers of two keep the data exact in `f32`.
pub struct Disguise {
    order: Vec<usize>,
    column: Vec<f64>,
    row: Vec<f64>,
    /// Columns can be scaled only with the ridge moved into `Q`.
    keeps_ridge: bool,
}

impl Disguise {
    pub fn draw(case: &Case, seed: u64) -> Self {
        let rng = &mut generator(!seed);
        let mut order: Vec<usize> = (0..case.n).collect();
        order.shuffle(rng);
        let keeps_ridge = case
            .eta
            .is_some_and(|eta| eta > 64.0 || (seed / 4).is_multiple_of(2));
        let mut scales = |count, most: i32| -> Vec<f64> {
            (0..count)
                .map(|_| 2f64.powi(rng.random_range(-most..=most)))
                .collect()
        };
        Self {
            order,
            column: scales(case.n, if keeps_ridge { 0 } else { 20 }),
            row: scales(case.m, 20),
            keeps_ridge,
        }
    }

    /// Only the permutation: for data that scaling would push out of range.
    pub fn permutation(case: &Case, seed: u64) -> Self {
        Self {
            column: vec![1.0; case.n],
            row: vec![1.0; case.m],
            keeps_ridge: true,
            ..Self::draw(case, seed)
        }
    }

    /// Changes nothing.
    pub fn none(case: &Case) -> Self {
        Self {
            order: (0..case.n).collect(),
            ..Self::permutation(case, 0)
        }
    }

    pub fn apply(&self, case: &Case) -> Case {
        let (
            n,
            Self {
                order, column, row, ..
            },
        ) = (case.n, self);
        let place = |plain: &usize| order.iter().position(|j| j == plain).unwrap();
        let moved = |indices: &[usize]| indices.iter().map(place).collect();
        let by_column = |values: &[f64], power| {
            (0..n)
                .map(|j| values[order[j]] * column[j].powi(power))
                .collect()
        };
        let by_row = |values: &[f64]| {
            values
                .iter()
                .zip(row)
                .map(|(value, scale)| value * scale)
                .collect()
        };
        let entry = |i: usize, j: usize| {
            if self.keeps_ridge {
                case.q[i * n + j]
            } else {
                case.hessian(i, j)
            }
        };
        Case {
            q: (0..n * n)
                .map(|at| entry(order[at / n], order[at % n]) * column[at / n] * column[at % n])
                .collect(),
            a: (0..case.m * n)
                .map(|at| case.a[at / n * n + order[at % n]] * row[at / n] * column[at % n])
                .collect(),
            eta: case.eta.filter(|_| self.keeps_ridge),
            limits: case
                .limits
                .iter()
                .map(|(indices, s)| (moved(indices), *s))
                .collect(),
            theta: by_column(&case.theta, 0),
            runs: (case.runs.iter())
                .map(|run| Chain {
                    indices: moved(&run.indices),
                    ..run.clone()
                })
                .collect(),
            run_history: case.run_history.clone(),
            exempt: moved(&case.exempt),
            x_least: by_column(&case.x_least, -1),
            c: by_column(&case.c, 1),
            x_lower: by_column(&case.x_lower, -1),
            x_upper: by_column(&case.x_upper, -1),
            b_lower: by_row(&case.b_lower),
            b: by_row(&case.b),
            ..*case
        }
    }

    /// A point of the disguised problem, in the plain one's variables.
    pub fn undo(&self, x: &[f64]) -> Vec<f64> {
        let mut plain = vec![0.0; x.len()];
        for ((&j, scale), value) in self.order.iter().zip(&self.column).zip(x) {
            plain[j] = value * scale;
        }
        plain
    }
}
