//! Gives the problems of any family the rules of real actuators: least magnitudes and nested limits.

use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};

use super::Run;
use crate::case::{Case, INF};

/// Bounds and the least magnitude of each kind of variable.
const KINDS: [(f64, f64, f64); 10] = [
    (0.0, 1.0, 0.25),  // A shortest pulse.
    (-2.0, 0.0, 0.5),  // The same, backwards.
    (0.0, 1.0, 1.0),   // On or off.
    (-1.0, 1.0, 1.0),  // Three levels.
    (-2.0, 1.0, 0.5),  // Two sides.
    (-INF, INF, 1.0),  // Two sides without an end.
    (-0.5, 2.0, 1.0),  // One side is out of reach.
    (-1.0, 1.0, 1.5),  // Both are.
    (0.25, 2.0, 1.0),  // It cannot be off.
    (-2.0, -1.0, 0.5), // Nor can this one, whose least changes nothing.
];

/// Whether to add least magnitudes, and whether nested limits. Half of the runs get both.
fn mix(rng: &mut impl Rng) -> (bool, bool) {
    let mix = rng.random_range(0..6);
    (mix > 0, mix < 4)
}

pub fn add_to_enumerable(rng: &mut impl Rng, steps: &mut [Case]) {
    let (least, nested) = mix(rng);
    if least {
        replace_variables(rng, steps);
    }
    if nested {
        nest_limits(rng, steps);
    }
}

pub fn add_to_large(rng: &mut impl Rng, run: &mut Run) {
    let (least, nested) = mix(rng);
    if least {
        add_least(rng, run);
    }
    if nested {
        nest_limits(rng, &mut run.steps);
    }
}

/// Replaces the bounds of some variables by those of an actuator, in all steps or only the first.
fn replace_variables(rng: &mut impl Rng, steps: &mut [Case]) {
    let alike = rng.random_bool(0.4).then(|| KINDS[rng.random_range(0..6)]);
    for j in 0..steps[0].n {
        // Variables that cannot be off are rarer, or few problems would have a point.
        let choices = if rng.random_bool(0.3) {
            &KINDS[..]
        } else {
            &KINDS[..8]
        };
        let Some((lower, upper, least)) = alike.or(choices
            .choose(rng)
            .copied()
            .filter(|_| rng.random_bool(0.7)))
        else {
            continue;
        };
        let lasting = rng.random_bool(0.7);
        for (step, case) in steps.iter_mut().enumerate() {
            case.x_least[j] = least;
            if step == 0 || lasting {
                (case.x_lower[j], case.x_upper[j]) = (lower, upper);
            }
        }
    }
}

/// Adds least magnitudes in the run's own units, and leaves its bounds alone.
fn add_least(rng: &mut impl Rng, run: &mut Run) {
    let alike = *[None, None, Some(0.2), Some(0.2), Some(0.5), Some(1.0)]
        .choose(rng)
        .unwrap();
    for j in 0..run.steps[0].n {
        let mixed = *[0.0, 0.0, 0.0, 0.125, 0.3, 1.0, 1.0, 1.5]
            .choose(rng)
            .unwrap();
        let is_slack = run.steps[0].exempt.contains(&j);
        let least = typical_size(run, j) * alike.filter(|_| !is_slack).unwrap_or(mixed);
        run.steps
            .iter_mut()
            .for_each(|case| case.x_least[j] = least);
    }
}

/// The widest bound, or else the smallest planted value, or else the variable's best value alone.
fn typical_size(run: &Run, j: usize) -> f64 {
    let usable = |size: &f64| (1e-18..1e18).contains(size);
    let bounds = run
        .steps
        .iter()
        .flat_map(|case| [case.x_lower[j].abs(), case.x_upper[j].abs()]);
    let planted = run.planted.iter().map(|x| x[j].abs());
    let mut alone = run
        .steps
        .iter()
        .map(|case| 0.5 * case.c[j].abs() / case.hessian(j, j));
    (bounds.filter(usable).reduce(f64::max))
        .or(planted.filter(usable).reduce(f64::min))
        .or(alone.find(usable))
        .unwrap_or(0.0)
}

/// Adds limits inside and around those that the steps have, and lists them all in any order.
pub fn nest_limits(rng: &mut impl Rng, steps: &mut [Case]) {
    let first = &steps[0];
    let mut limits = first.limits.clone();
    let unlimited = (0..first.n).filter(|j| !limits.iter().any(|(set, _)| set.contains(j)));
    let mut unlimited: Vec<usize> = unlimited.collect();
    unlimited.shuffle(rng);
    add_inner_limits(rng, &unlimited, first.s.min(4), &mut limits);
    for (set, s) in &first.limits {
        add_inner_limits(rng, set, *s, &mut limits);
    }
    for neighbours in first.limits.chunks(rng.random_range(1..=3)) {
        if rng.random_bool(0.4) {
            let union = neighbours.iter().flat_map(|(set, _)| set.clone()).collect();
            let room: usize = neighbours.iter().map(|(_, s)| s).sum();
            limits.push((union, rng.random_range(room.div_ceil(2)..=room)));
        }
    }
    limits.shuffle(rng);
    limits.iter_mut().for_each(|(set, _)| set.shuffle(rng));
    steps
        .iter_mut()
        .for_each(|case| case.limits = limits.clone());
}

/// Cuts `set` in two, again and again. A part may be all of it, and its limit may be idle.
fn add_inner_limits(
    rng: &mut impl Rng,
    set: &[usize],
    room: usize,
    limits: &mut Vec<(Vec<usize>, usize)>,
) {
    let (left, right) = set.split_at(rng.random_range(0..=set.len()));
    for part in [left, right] {
        if !part.is_empty() && rng.random_bool(0.6) {
            let least = usize::from(rng.random_bool(0.93));
            let s = rng.random_range(least..=room.min(part.len().div_ceil(2) + 1).max(1));
            limits.push((part.to_vec(), s));
            add_inner_limits(rng, part, s, limits);
        }
    }
}
