//! Seeded problems for the unit tests of the modules above this one.

use std::vec;
use std::vec::Vec;

use nalgebra::DMatrix;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Instance, setup};
use crate::{Limit, Model, Problem};

/// A problem whose Hessian has a unit diagonal, so that set-up leaves the variables' scale alone.
pub(crate) struct Example {
    pub rng: ChaCha8Rng,
    pub n: usize,
    pub hessian: DMatrix<f64>,
    /// Row by row.
    pub rows: Vec<f64>,
    pub c: Vec<f64>,
    /// Of the variables, and then of the rows as set-up scales them.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub least: Vec<f64>,
    pub theta: Vec<f64>,
    pub exempt: Vec<usize>,
    pub limits: Vec<(Vec<usize>, usize)>,
    pub s: usize,
}

impl Example {
    /// Every rule is drawn, and every variable may be zero or on.
    pub fn draw(n: usize, m: usize, seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let root = DMatrix::<f64>::from_fn(2 * n, n, |_, _| rng.random_range(-1.0..1.0));
        let cosine = |i, j| root.column(i).normalize().dot(&root.column(j).normalize());
        let mut pick = |len, values: &[f64]| -> Vec<f64> {
            (0..len)
                .map(|_| *values.choose(&mut rng).unwrap())
                .collect()
        };
        let mut example = Self {
            n,
            hessian: DMatrix::from_fn(n, n, |i, j| if i == j { 1.0 } else { cosine(i, j) }),
            rows: pick(m * n, &[-1.0, 0.0, 1.0, 2.0]),
            c: pick(n, &[-5.0, -3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 4.0]),
            lower: pick(n + m, &[-2.0, -0.5, 0.0]),
            upper: pick(n + m, &[1.0, 2.0]),
            least: pick(n, &[0.0, 0.0, 0.5, 1.0]),
            theta: pick(n, &[0.0, 0.0, 0.25, 1.0]),
            exempt: (0..n).filter(|_| rng.random_bool(0.15)).collect(),
            limits: vec![],
            s: rng.random_range(1..=n),
            rng,
        };
        example.exempt.iter().for_each(|&j| example.theta[j] = 0.0);
        example.draw_limits();
        example
    }

    /// Stretches of a shuffled order, of which no two cross. Some are equal, idle or forbid all.
    fn draw_limits(&mut self) {
        let (rng, mut spans) = (&mut self.rng, Vec::<(usize, usize)>::new());
        let mut order: Vec<usize> = (0..self.n).collect();
        order.shuffle(rng);
        for _ in 0..rng.random_range(0..=8) {
            let start = rng.random_range(0..self.n);
            let end = rng.random_range(start + 1..=self.n);
            let crosses = |&(a, b): &(usize, usize)| {
                (a < start && start < b && b < end) || (start < a && a < end && end < b)
            };
            if !spans.iter().any(crosses) {
                spans.push((start, end));
                let limit = *[0, 1, 1, 1, 1, 2, 2, 2, 3, 3].choose(rng).unwrap();
                self.limits.push((order[start..end].to_vec(), limit));
            }
        }
    }

    /// Whether the limits, as given, allow the variables whose bits are set in `support`.
    pub fn allows(&self, support: u32) -> bool {
        let counts = |j: &usize| support >> j & 1 == 1 && !self.exempt.contains(j);
        let within =
            |(set, s): &(Vec<usize>, usize)| set.iter().copied().filter(counts).count() <= *s;
        (0..self.n).filter(counts).count() <= self.s && self.limits.iter().all(within)
    }

    /// Sets the problem up. The memory is leaked, which spares each test the buffers.
    pub fn instance(&self) -> Instance<'static, f64> {
        let limits: Vec<Limit> = self
            .limits
            .iter()
            .map(|(set, s)| Limit::new(set, *s))
            .collect();
        let problem = Problem::new(self.n, self.hessian.as_slice())
            .rows(self.rows.len() / self.n, &self.rows)
            .max_nonzeros(self.s)
            .limits(&limits)
            .theta(&self.theta)
            .x_least(&self.least)
            .exempt(&self.exempt);
        let image = memory(problem.sizes().model_len::<f64>());
        setup::build::<f64, crate::AnyShape>(
            &problem,
            image,
            memory(problem.sizes().workspace_len::<f64>()),
        )
        .unwrap();
        Instance {
            model: Model { image }.view(),
            constant: 0.0,
            c: self.c.clone().leak(),
            lower: self.lower.clone().leak(),
            upper: self.upper.clone().leak(),
            history: &[],
        }
    }
}

/// It starts as NaN, to show up reads of what was never written.
pub(crate) fn memory(len: usize) -> &'static mut [f64] {
    vec![f64::NAN; len].leak()
}
