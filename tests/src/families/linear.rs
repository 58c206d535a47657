//! Problems whose cost is linear, or flat in some directions, on bounded variables.

use rand::Rng;
use rand::seq::IndexedRandom;

use crate::case::{Case, INF, generator, small};

/// A problem of `small` with up to five variables, with no ridge and with bounds instead. A variable
/// that has curvature of its own may stay unbounded.
pub fn flat(seed: u64) -> Vec<Case> {
    let rng = &mut generator(!seed);
    // These seeds give a `Q` of any rank, zero too.
    let mut base = Case {
        eta: None,
        ..Case::draw(4 * seed + 1)
    };
    let n = base.n;
    let curved: Vec<bool> = (0..n).map(|_| rng.random_bool(0.2)).collect();
    (0..n)
        .filter(|&j| curved[j])
        .for_each(|j| base.q[j * n + j] += 1.0);
    let step = |_| {
        let mut case = base.clone();
        case.redraw_vectors(rng);
        for j in (0..n).filter(|&j| !curved[j]) {
            case.x_lower[j] = case.x_lower[j].max(-3.0);
            case.x_upper[j] = case.x_upper[j].min(3.0);
        }
        case
    };
    (0..2).map(step).collect()
}

/// Gives bounds back to the actuators that have none.
pub fn bound(steps: &mut [Case]) {
    for case in steps {
        for j in (0..case.n).filter(|&j| case.x_least[j] > 0.0) {
            case.x_lower[j] = case.x_lower[j].max(-3.0);
            case.x_upper[j] = case.x_upper[j].min(3.0);
        }
    }
}

/// What a schedule's pumps can do.
#[derive(Clone, Copy, PartialEq)]
pub enum Pumps {
    /// On or off, and few enough to try every pattern.
    Few,
    /// 20 to 48 variables, which may also run at any rate.
    Many,
}

/// Pumps that keep a tank within its bounds at the least price, while a demand drains it.
pub fn schedule(rng: &mut impl Rng, kind: Pumps) -> Vec<Case> {
    let pumps = rng.random_range(1..=3);
    let horizon = match kind {
        Pumps::Few => rng.random_range(8..=12) / pumps,
        Pumps::Many => rng.random_range(21..=48) / pumps,
    };
    let n = pumps * horizon;
    let flows: Vec<f64> = (0..pumps).map(|_| rng.random_range(2..=5).into()).collect();
    let mut base = Case {
        x_lower: vec![0.0; n],
        x_upper: vec![1.0; n],
        ..Case::free(n)
    };
    base.x_least.fill(match kind {
        Pumps::Few => 1.0,
        Pumps::Many => *[0.0, 0.25, 1.0].choose(rng).unwrap(),
    });
    base.theta.fill(*[0.0, 0.0, 0.5].choose(rng).unwrap());
    let on = rng.random_range(1..=pumps);
    for step in 0..horizon {
        base.limits
            .push(((step * pumps..(step + 1) * pumps).collect(), on));
        let inflow = |j: usize| {
            if j / pumps <= step {
                flows[j % pumps]
            } else {
                0.0
            }
        };
        base.push_row(&(0..n).map(inflow).collect::<Vec<_>>(), -INF, INF);
    }
    // A weight on the last level alone leaves every other direction flat.
    if rng.random_bool(0.3) {
        base.q = (0..n * n)
            .map(|at| flows[at / n % pumps] * flows[at % n % pumps] / 64.0)
            .collect();
    }
    let capacity = f64::from(rng.random_range(5..=14));
    let step = |_| {
        let (mut case, mut drained) = (
            base.clone(),
            -(capacity * rng.random_range(0.2..0.8)).round(),
        );
        for step in 0..horizon {
            drained += f64::from(rng.random_range(0..=6)) / 2.0;
            (case.b_lower[step], case.b[step]) = (drained, drained + capacity);
            let price = 2.0 + small(rng, 12) / 4.0;
            for (pump, flow) in flows.iter().enumerate() {
                case.c[step * pumps + pump] = price * (flow + pump as f64 / 8.0);
            }
        }
        case
    };
    (0..3).map(step).collect()
}
