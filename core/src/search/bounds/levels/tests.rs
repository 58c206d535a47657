use nalgebra::DVector;
use rand::seq::IndexedRandom;

use super::*;
use crate::model::example::{Example, memory};
use crate::numeric::arena::Arena;
use crate::types::budget::unlimited;

const N: usize = 4;

/// The bound at the root, and the point that comes with it.
fn tabulated(example: &Example) -> Option<(f64, DVector<f64>)> {
    let instance = example.instance();
    let dimensions = instance.model.dimensions();
    let arena = &mut Arena(memory(Region::EXTENT.len::<f64>(dimensions) + 2 * N));
    let (mut region, mut levels) = (
        Region::new(dimensions, arena),
        Levels::carve(dimensions, arena),
    );
    if region.make_root(&instance).is_err() {
        return Some((f64::INFINITY, DVector::zeros(N)));
    }
    let bound = levels
        .find_best(&instance, &region, f64::INFINITY, &mut unlimited())
        .unwrap()?;
    Some((bound, DVector::from_column_slice(levels.point)))
}

/// Switches, variables of three levels, and some that must be on.
fn discrete(seed: u64) -> Example {
    let mut example = Example::draw(N, 0, seed);
    for j in 0..N {
        let ends = [
            (0.0, 1.0),
            (-1.0, 0.0),
            (-1.0, 1.0),
            (-1.0, 1.0),
            (1.0, 1.0),
        ];
        let (&(lower, upper), level) =
            (ends.choose(&mut example.rng).unwrap(), 0.5 * (j + 1) as f64);
        (example.lower[j], example.upper[j], example.least[j]) =
            (lower * level, upper * level, level);
    }
    example
}

/// Infinite if the point breaks a rule.
fn cost(example: &Example, x: &DVector<f64>) -> f64 {
    let on = || (0..N).filter(|&j| x[j] != 0.0);
    let is_within = (0..N).all(|j| (example.lower[j]..=example.upper[j]).contains(&x[j]));
    if !is_within || !example.allows(on().map(|j| 1 << j).sum()) {
        return f64::INFINITY;
    }
    x.dot(&(&example.hessian * x))
        + on()
            .map(|j| example.c[j] * x[j] + example.theta[j])
            .sum::<f64>()
}

#[test]
fn the_table_gives_the_best_of_all_allowed_points() {
    let mut finite = 0;
    for seed in 0..300 {
        let example = discrete(seed);
        let point = |code: usize| {
            DVector::from_fn(N, |j, _| {
                ((code / 3usize.pow(j as u32) % 3) as f64 - 1.0) * example.least[j]
            })
        };
        let best = (0..81)
            .map(|code| cost(&example, &point(code)))
            .fold(f64::INFINITY, f64::min);
        let (bound, x) = tabulated(&example).unwrap();
        assert!(
            bound <= best && bound >= best - 1e-12,
            "seed {seed}: {bound} for {best}"
        );
        if best.is_finite() {
            assert!(cost(&example, &x) < best + 1e-12, "seed {seed}");
            finite += 1;
        }
    }
    assert!(finite > 150, "{finite}");
}

#[test]
fn a_variable_with_a_range_of_values_leaves_no_table() {
    let mut example = discrete(0);
    (example.limits, example.s, example.upper[2]) = (std::vec![], N, 9.0);
    assert!(tabulated(&example).is_none());
}
