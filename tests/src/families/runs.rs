//! Gives the problems of any family least times on and off.

use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};

use crate::case::{Case, Chain, INF};

/// Strings variables that have a least magnitude into runs: every so many, as a plan's inputs are,
/// or in any order. Each step has a history of its own.
pub fn add(rng: &mut impl Rng, steps: &mut [Case]) {
    let first = &steps[0];
    let step_width = first.limits.iter().map(|(set, _)| set.len()).min();
    let count = step_width
        .filter(|_| rng.random_bool(0.7))
        .unwrap_or_else(|| rng.random_range(1..=2))
        .max(1);
    let mut order: Vec<usize> = (0..first.n).collect();
    if rng.random_bool(0.2) {
        order.shuffle(rng);
    }
    let has_blocks = rng.random_bool(0.3);
    let mut runs = vec![];
    for input in 0..count {
        let own = order.iter().copied().skip(input).step_by(count);
        let indices: Vec<usize> = own.filter(|&j| first.x_least[j] > 0.0).collect();
        let duration = |_| {
            if has_blocks {
                rng.random_range(1..=3)
            } else {
                1
            }
        };
        let durations = indices.iter().map(duration).collect();
        if !indices.is_empty() && rng.random_bool(0.85) {
            let [min_on, min_off] = [(); 2].map(|()| *[1, 2, 2, 3, 4, 9].choose(rng).unwrap());
            runs.push(Chain {
                indices,
                durations,
                min_on,
                min_off,
            });
        }
    }
    for case in steps {
        let history = |_| {
            *[-INF, -INF, -INF, INF, -3.0, -1.0, 1.0, 2.0]
                .choose(rng)
                .unwrap()
        };
        case.run_history = runs.iter().map(history).collect();
        case.runs.clone_from(&runs);
    }
}
