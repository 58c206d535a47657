//! Problems of up to 12 variables. Most have small-integer data, which is rich in ties and
//! degenerate vertices.

use rand::Rng;

use crate::case::{Case, INF, dot, generator, small};

impl Case {
    /// In turn: definite without a ridge; rank-deficient with a ridge; the same with a tiny one; and
    /// wider with few non-zeros, which reaches the scan of the last picks. Some of each are varied.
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
            ..Self::free(n)
        };
        match (family, seed / 4 % 8) {
            (2, 1 | 6) => case.eta = Some(2f64.powi(rng.random_range(21..=30))),
            (0 | 1, 1 | 6) => case.add_fractions(rng),
            (3, 1) => case = Self::draw_control(rng),
            _ => {}
        }
        case.redraw_vectors(rng);
        case
    }

    /// A strong diagonal and limits on neighbours, as in a controller: here the dual steps decide.
    fn draw_control(rng: &mut impl Rng) -> Self {
        let (n, m, width) = (8, rng.random_range(0..=1), rng.random_range(2..=4));
        let price = if rng.random_bool(0.3) { 0.5 } else { 0.0 };
        let mut case = Self {
            m,
            a: (0..m * n).map(|_| small(rng, 2)).collect(),
            eta: Some(2f64.powi(rng.random_range(-2..=3))),
            s: rng.random_range(3..=4),
            limits: (0..n / width)
                .map(|set| ((set * width..(set + 1) * width).collect(), width / 2))
                .collect(),
            theta: vec![price; n],
            ..Self::free(n)
        };
        (0..3).for_each(|_| case.add_fractions(rng));
        case
    }

    /// Adds a square to `Q`. Its entries have few enough digits to be exact in `f32`.
    fn add_fractions(&mut self, rng: &mut impl Rng) {
        let root: Vec<f64> = (0..self.n).map(|_| small(rng, 200) / 128.0).collect();
        for (at, entry) in self.q.iter_mut().enumerate() {
            *entry += root[at / self.n] * root[at % self.n];
        }
        self.fractional = true;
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
        if self.fractional {
            for value in [&mut self.c, &mut self.x_lower, &mut self.x_upper]
                .into_iter()
                .flatten()
            {
                *value = f64::from(*value as f32 * rng.random_range(0.5..1.5));
            }
        }
    }
}
