use std::vec::Vec;

use super::*;

/// Every end and every best value below is a multiple of a quarter, so this grid finds them exactly.
fn grid() -> impl Iterator<Item = f64> + Clone {
    (-40..=40).map(|quarters| f64::from(quarters) / 4.0)
}

/// Every arrangement of the bounds and the least magnitude, with the values that are on.
fn switches() -> impl Iterator<Item = (Switch<f64>, Vec<f64>)> {
    const ENDS: [f64; 7] = [-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0];
    let lowers = ENDS.into_iter().chain([f64::NEG_INFINITY]);
    let bounds = lowers.flat_map(|lower| {
        ENDS.into_iter()
            .chain([f64::INFINITY])
            .map(move |upper| (lower, upper))
    });
    bounds.flat_map(|(lower, upper)| {
        [None, Some(0.0), Some(1.0), Some(3.0)].map(|least| {
            let is_on = |x: &f64| (lower..=upper).contains(x) && x.abs() >= least.unwrap_or(0.0);
            (
                Switch {
                    lower,
                    upper,
                    price: 0.0,
                    least,
                },
                grid().filter(is_on).collect(),
            )
        })
    })
}

fn may_be_zero(switch: Switch<f64>) -> bool {
    (switch.lower..=switch.upper).contains(&0.0)
}

#[test]
fn the_possible_decisions_are_those_that_have_a_value() {
    for (switch, on) in switches() {
        let (possible, has) = (switch.possible(), |sign: f64| {
            on.iter().any(|x| x * sign > 0.0)
        });
        assert_eq!(possible & OUT != 0, may_be_zero(switch));
        assert_eq!(possible & IN != 0, has(-1.0) || has(1.0));
        if switch.least > Some(0.0) {
            assert_eq!(
                (possible & NEGATIVE != 0, possible & POSITIVE != 0),
                (has(-1.0), has(1.0))
            );
        }
    }
}

#[test]
fn a_projection_is_the_nearest_allowed_value() {
    for (switch, mut allowed) in switches() {
        allowed.extend(may_be_zero(switch).then_some(0.0));
        for value in grid() {
            let nearest = allowed.iter().map(|x| (x - value).abs()).reduce(f64::min);
            let projected = switch.project(value);
            assert_eq!(projected.map(|x| (x - value).abs()), nearest);
            assert!(projected.is_none_or(|x| allowed.contains(&x)));
        }
    }
}

#[test]
fn the_best_step_beats_every_value_that_is_on() {
    for (switch, on) in switches().filter(|(_, on)| !on.is_empty()) {
        for from in [-2.5, -0.25, 0.0, 0.75] {
            for slope in (-8..=8).map(f64::from) {
                let change = |x: f64| (x - from) * (slope + 2.0 * (x - from));
                let least = on.iter().copied().map(change).fold(f64::MAX, f64::min);
                let (step, found) = switch.best_step(from, slope, 2.0);
                assert!(on.contains(&(from + step)));
                assert_eq!((found, change(from + step)), (least, least));
            }
        }
    }
}
