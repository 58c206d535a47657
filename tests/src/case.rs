//! A problem, and what a point is worth in it, worked out with none of the solver's code.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub const INF: f64 = f64::INFINITY;

/// Variables in time order, with the least samples that they stay on and off.
#[derive(Clone, Debug, PartialEq)]
pub struct Chain {
    pub indices: Vec<usize>,
    pub durations: Vec<usize>,
    pub min_on: usize,
    pub min_off: usize,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Case {
    pub n: usize,
    pub m: usize,
    pub q: Vec<f64>,
    pub a: Vec<f64>,
    pub eta: Option<f64>,
    pub s: usize,
    pub limits: Vec<(Vec<usize>, usize)>,
    pub theta: Vec<f64>,
    pub exempt: Vec<usize>,
    pub x_least: Vec<f64>,
    pub runs: Vec<Chain>,
    pub run_history: Vec<f64>,
    pub constant: f64,
    pub c: Vec<f64>,
    pub x_lower: Vec<f64>,
    pub x_upper: Vec<f64>,
    pub b_lower: Vec<f64>,
    pub b: Vec<f64>,
    /// Whether the vectors are drawn with fractions.
    pub fractional: bool,
}

pub fn generator(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

/// A whole number from `-most` to `most`.
pub fn small(rng: &mut impl Rng, most: i32) -> f64 {
    rng.random_range(-most..=most).into()
}

impl Case {
    /// `n` variables with no cost and no rule.
    pub fn free(n: usize) -> Self {
        Self {
            n,
            q: vec![0.0; n * n],
            s: n,
            theta: vec![0.0; n],
            x_least: vec![0.0; n],
            c: vec![0.0; n],
            x_lower: vec![-INF; n],
            x_upper: vec![INF; n],
            ..Self::default()
        }
    }

    pub fn push_row(&mut self, row: &[f64], lower: f64, upper: f64) {
        self.m += 1;
        self.a.extend(row);
        self.b_lower.push(lower);
        self.b.push(upper);
    }

    /// Rounds every number to `f32`, so that both precisions are given the same problem.
    pub fn round_to_single(&mut self) {
        let lists = [
            &mut self.q,
            &mut self.a,
            &mut self.theta,
            &mut self.x_least,
            &mut self.c,
            &mut self.x_lower,
            &mut self.x_upper,
            &mut self.b_lower,
            &mut self.b,
        ];
        for value in lists
            .into_iter()
            .flatten()
            .chain(&mut self.eta)
            .chain([&mut self.constant])
        {
            *value = f64::from(*value as f32);
        }
    }

    pub fn hessian(&self, i: usize, j: usize) -> f64 {
        self.q[i * self.n + j] + self.eta.filter(|_| i == j).map_or(0.0, f64::recip)
    }

    /// In twice the precision of `f64`, since an unstable plant's terms cancel by many digits.
    pub fn objective(&self, x: &[f64]) -> f64 {
        let support: Vec<usize> = (0..self.n).filter(|&j| x[j] != 0.0).collect();
        let mut total = WideSum::default();
        total.add(self.constant, 1.0);
        for &i in &support {
            let mut slope = WideSum::default();
            slope.add(self.c[i], 1.0);
            slope.add(self.eta.map_or(0.0, f64::recip), x[i]);
            for &j in &support {
                slope.add(self.q[i * self.n + j], x[j]);
            }
            total.add(x[i], slope.rounded);
            total.add(x[i], slope.error);
            total.add(self.theta[i], 1.0);
        }
        total.rounded + total.error
    }

    /// The size of the objective's terms, and so of its rounding error.
    pub fn objective_terms(&self, x: &[f64]) -> f64 {
        let sizes = |values: &[f64]| values.iter().map(|value| value.abs()).collect::<Vec<_>>();
        Self {
            q: sizes(&self.q),
            c: sizes(&self.c),
            constant: self.constant.abs(),
            ..self.clone()
        }
        .objective(&sizes(x))
    }

    /// Whether variable `j` may take `value`, by its bounds and its least magnitude.
    pub fn admits(&self, j: usize, value: f64) -> bool {
        (self.x_lower[j]..=self.x_upper[j]).contains(&value)
            && (value == 0.0 || value.abs() >= self.x_least[j])
    }

    /// Whether the limits allow these variables to be non-zero together.
    pub fn allows(&self, on: impl Fn(usize) -> bool) -> bool {
        let counts = |j: &usize| on(*j) && !self.exempt.contains(j);
        let within = |(indices, s): &(Vec<usize>, usize)| {
            indices.iter().copied().filter(counts).count() <= *s
        };
        (0..self.n).filter(counts).count() <= self.s && self.limits.iter().all(within)
    }

    /// Whether every stretch that ends, on or off, has lasted long enough.
    pub fn keeps_runs(&self, on: impl Fn(usize) -> bool) -> bool {
        self.runs
            .iter()
            .zip(&self.run_history)
            .all(|(run, history)| {
                let (mut was_on, mut lasted) = (*history > 0.0, history.abs());
                run.indices
                    .iter()
                    .zip(&run.durations)
                    .all(|(&j, &duration)| {
                        let changes = on(j) != was_on;
                        let is_allowed = !changes
                            || lasted >= if was_on { run.min_on } else { run.min_off } as f64;
                        (was_on, lasted) =
                            (on(j), duration as f64 + if changes { 0.0 } else { lasted });
                        is_allowed
                    })
            })
    }

    /// The largest violation, relative to the size of the terms.
    pub fn violation(&self, x: &[f64]) -> f64 {
        let outside = |value: f64, lower: f64, upper: f64, size: f64| {
            (lower - value).max(value - upper) / size.max(f64::MIN_POSITIVE)
        };
        let bounds = (0..self.n)
            .map(|j| outside(x[j], self.x_lower[j], self.x_upper[j], x[j].abs().max(1.0)));
        let rows = self.a.chunks(self.n).enumerate().map(|(i, row)| {
            let terms: f64 = row.iter().zip(x).map(|(entry, x)| (entry * x).abs()).sum();
            outside(
                dot(row, x),
                self.b_lower[i],
                self.b[i],
                terms.max(dot(row, row).sqrt()),
            )
        });
        bounds.chain(rows).fold(0.0, f64::max)
    }

    /// Whether no row is missed by more than `tolerance` times its terms, however small they are.
    pub fn rows_hold(&self, x: &[f64], tolerance: f64) -> bool {
        self.a.chunks(self.n).enumerate().all(|(i, row)| {
            let (mut value, mut terms) = (WideSum::default(), 0.0);
            for (&entry, &x) in row.iter().zip(x).filter(|(_, x)| **x != 0.0) {
                value.add(entry, x);
                terms += (entry * x).abs();
            }
            let above = |side: f64| (value.rounded - side) + value.error;
            // Huge terms that cancel must not excuse missing the side itself.
            let slack = |side: f64| {
                tolerance
                    * if side == 0.0 {
                        terms
                    } else {
                        f64::min(terms, 1e6 * side.abs())
                    }
            };
            let (lower, upper) = (self.b_lower[i], self.b[i]);
            (upper == INF || above(upper) <= slack(upper))
                && (lower == -INF || -above(lower) <= slack(lower))
        })
    }
}

/// A sum of products, with what rounding has taken from it.
#[derive(Default)]
struct WideSum {
    rounded: f64,
    error: f64,
}

impl WideSum {
    fn add(&mut self, left: f64, right: f64) {
        let product = left * right;
        let sum = self.rounded + product;
        let added = sum - self.rounded;
        self.error +=
            left.mul_add(right, -product) + (self.rounded - (sum - added)) + (product - added);
        self.rounded = sum;
    }
}

pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter()
        .zip(right)
        .map(|(left, right)| left * right)
        .sum()
}
