//! Seeded problems with small-integer data, which is rich in ties and degenerate vertices.

use rand::{Rng, SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

const INF: f64 = f64::INFINITY;

#[derive(Clone, Debug)]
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
    pub c: Vec<f64>,
    pub x_lower: Vec<f64>,
    pub x_upper: Vec<f64>,
    pub b_lower: Vec<f64>,
    pub b: Vec<f64>,
}

pub fn generator(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

fn small(rng: &mut impl Rng, most: i32) -> f64 {
    rng.random_range(-most..=most).into()
}

impl Case {
    /// In turn: definite without a ridge; rank-deficient with a ridge; the same with a tiny one; and
    /// wider with few non-zeros, which reaches the scan of the last picks.
    pub fn draw(seed: u64) -> Self {
        let rng = &mut generator(seed);
        let family = seed % 4;
        let (n, m) = if family == 3 {
            (rng.random_range(7..=12), rng.random_range(0..=1))
        } else {
            (rng.random_range(1..=5), rng.random_range(0..=3))
        };
        let rank = if family == 0 {
            n
        } else {
            rng.random_range(0..=n)
        };
        let root: Vec<f64> = (0..rank * n).map(|_| small(rng, 2)).collect();
        let entry = |i: usize, j: usize| {
            root.chunks(n).map(|row| row[i] * row[j]).sum::<f64>()
                + f64::from(family == 0 && i == j)
        };
        let mut a: Vec<f64> = (0..m * n)
            .map(|_| {
                if rng.random_bool(0.3) {
                    0.0
                } else {
                    small(rng, 2)
                }
            })
            .collect();
        if m > 1 && rng.random_bool(0.5) {
            // A zero, duplicate, parallel or dependent row.
            let (first, second) = (small(rng, 2), f64::from(m > 2 && rng.random_bool(0.5)));
            (0..n).for_each(|j| a[(m - 1) * n + j] = first * a[j] + second * a[n + j]);
        }
        let exempt: Vec<usize> = (0..n)
            .filter(|_| family != 3 && rng.random_bool(0.1))
            .collect();
        let sets: Vec<usize> = (0..n).map(|_| rng.random_range(0..4)).collect();
        let limits = (0..rng.random_range(0..=2))
            .map(|set| {
                (
                    (0..n)
                        .filter(|&j| sets[j] == set && !exempt.contains(&j))
                        .collect(),
                    rng.random_range(0..=2),
                )
            })
            .collect();
        let priced = rng.random_bool(0.3);
        let mut case = Self {
            n,
            m,
            q: (0..n * n).map(|at| entry(at / n, at % n)).collect(),
            a,
            eta: (family != 0).then(|| {
                2f64.powi(if family == 2 {
                    rng.random_range(10..=20)
                } else {
                    rng.random_range(-2..=6)
                })
            }),
            s: rng.random_range(0..=if family == 3 { 3 } else { n }),
            limits,
            theta: (0..n)
                .map(|j| {
                    if priced && !exempt.contains(&j) {
                        small(rng, 2).abs()
                    } else {
                        0.0
                    }
                })
                .collect(),
            exempt,
            c: vec![],
            x_lower: vec![],
            x_upper: vec![],
            b_lower: vec![],
            b: vec![],
        };
        case.redraw_vectors(rng);
        case
    }

    /// New vectors. The rows mostly hold at some point, which need not be sparse enough.
    pub fn redraw_vectors(&mut self, rng: &mut impl Rng) {
        let bounded = if rng.random_bool(0.6) { 0.8 } else { 0.0 };
        let mut bounds = |sign: f64| -> Vec<f64> {
            let mut one = || {
                if rng.random_bool(0.04) {
                    -sign
                } else {
                    sign * small(rng, 2).abs()
                }
            };
            let ends: Vec<f64> = (0..self.n).map(|_| one()).collect();
            ends.into_iter()
                .map(|end| {
                    if rng.random_bool(bounded) {
                        end
                    } else {
                        sign * INF
                    }
                })
                .collect()
        };
        (self.x_lower, self.x_upper) = (bounds(-1.0), bounds(1.0));
        self.c = (0..self.n).map(|_| small(rng, 5)).collect();
        let point: Vec<f64> = (0..self.n)
            .map(|_| {
                if rng.random_bool(0.5) {
                    0.0
                } else {
                    small(rng, 1)
                }
            })
            .collect();
        let sides = self.a.chunks(self.n).map(|row| {
            let value = dot(row, &point)
                + if rng.random_bool(0.15) {
                    small(rng, 2)
                } else {
                    0.0
                };
            [
                (value, value),
                (-INF, value),
                (value, INF),
                (value - 1.0, value),
            ][rng.random_range(0..4)]
        });
        (self.b_lower, self.b) = sides.unzip();
    }

    /// A problem with the same optimum: the variables permuted and, without a ridge, the rows and
    /// columns scaled over 12 orders of magnitude. Powers of two keep it exact in `f32`.
    pub fn disguised(&self, seed: u64) -> Self {
        let (rng, n) = (&mut generator(!seed), self.n);
        let mut order: Vec<usize> = (0..n).collect();
        order.shuffle(rng);
        let mut scales = |count, most: i32| -> Vec<f64> {
            (0..count)
                .map(|_| 2f64.powi(rng.random_range(-most..=most)))
                .collect()
        };
        let (column, row) = (
            scales(n, if self.eta.is_none() { 20 } else { 0 }),
            scales(self.m, 20),
        );
        let moved = |indices: &[usize]| (0..n).filter(|&j| indices.contains(&order[j])).collect();
        let by_column = |values: &[f64], power| {
            (0..n)
                .map(|j| values[order[j]] * column[j].powi(power))
                .collect()
        };
        let by_row = |values: &[f64]| {
            values
                .iter()
                .zip(&row)
                .map(|(value, scale)| value * scale)
                .collect()
        };
        Self {
            q: (0..n * n)
                .map(|at| {
                    self.q[order[at / n] * n + order[at % n]] * column[at / n] * column[at % n]
                })
                .collect(),
            a: (0..self.m * n)
                .map(|at| self.a[at / n * n + order[at % n]] * row[at / n] * column[at % n])
                .collect(),
            limits: self
                .limits
                .iter()
                .map(|(indices, s)| (moved(indices), *s))
                .collect(),
            theta: by_column(&self.theta, 0),
            exempt: moved(&self.exempt),
            c: by_column(&self.c, 1),
            x_lower: by_column(&self.x_lower, -1),
            x_upper: by_column(&self.x_upper, -1),
            b_lower: by_row(&self.b_lower),
            b: by_row(&self.b),
            ..*self
        }
    }

    pub fn hessian(&self, i: usize, j: usize) -> f64 {
        self.q[i * self.n + j] + self.eta.filter(|_| i == j).map_or(0.0, f64::recip)
    }

    pub fn objective(&self, x: &[f64]) -> f64 {
        let term = |i: usize| {
            x[i] * (self.c[i] + (0..self.n).map(|j| self.hessian(i, j) * x[j]).sum::<f64>())
                + self.theta[i]
        };
        (0..self.n).filter(|&i| x[i] != 0.0).map(term).sum()
    }

    pub fn allows(&self, on: impl Fn(usize) -> bool) -> bool {
        (0..self.n)
            .filter(|j| on(*j) && !self.exempt.contains(j))
            .count()
            <= self.s
            && self
                .limits
                .iter()
                .all(|(indices, s)| indices.iter().filter(|&&j| on(j)).count() <= *s)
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
}

pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter()
        .zip(right)
        .map(|(left, right)| left * right)
        .sum()
}
