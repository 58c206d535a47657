use std::vec::Vec;

use super::*;
use crate::model::example::memory;
use crate::model::setup;
use crate::numeric::arena::Arena;
use crate::{AnyShape, Model, Problem, Run};

const N: usize = 5;
const DURATIONS: [usize; N] = [1, 1, 2, 1, 3];

fn instance(least: [usize; 2], history: f64) -> Instance<'static, f64> {
    let q = nalgebra::SMatrix::<f64, N, N>::identity();
    let runs = [Run::new(&[0, 1, 2, 3, 4], least[1], least[0]).durations(&DURATIONS)];
    let problem = Problem::from_matrix(&q).x_least(&[1.0]).runs(&runs);
    let image = memory(problem.sizes().model_len::<f64>());
    let scratch = memory(problem.sizes().workspace_len::<f64>());
    setup::build::<f64, AnyShape>(&problem, image, scratch).unwrap();
    Instance {
        model: Model { image }.view(),
        constant: 0.0,
        c: &[0.0; N],
        lower: &[0.0; N],
        upper: &[1.0; N],
        history: std::vec![history].leak(),
    }
}

fn point(bits: u32) -> [f64; N] {
    core::array::from_fn(|j| f64::from(bits >> j & 1))
}

/// Counts the samples of each run as time passes. `least` is for off, and for on.
fn keeps_its_times(bits: u32, least: [usize; 2], history: f64) -> bool {
    let (mut is_on, mut age) = (history > 0.0, history.abs());
    (0..N).all(|j| {
        let changes = (bits >> j & 1 == 1) != is_on;
        let is_allowed = !changes || age >= least[usize::from(is_on)] as f64;
        (is_on, age) = (
            is_on != changes,
            DURATIONS[j] as f64 + if changes { 0.0 } else { age },
        );
        is_allowed
    })
}

fn cases() -> impl Iterator<Item = ([usize; 2], f64)> {
    let histories = [-f64::INFINITY, -2.0, -1.0, 1.0, 3.0, f64::INFINITY];
    (0..16).flat_map(move |code| histories.map(|history| ([1 + code % 4, 1 + code / 4], history)))
}

#[test]
fn a_point_is_allowed_exactly_when_it_keeps_its_times() {
    for (least, history) in cases() {
        let instance = instance(least, history);
        for bits in 0..1 << N {
            let expected = keeps_its_times(bits, least, history);
            assert_eq!(
                Runs::allows(&instance, &point(bits)),
                expected,
                "{least:?} {history} {bits:b}"
            );
        }
    }
}

#[test]
fn propagation_in_time_order_reaches_just_the_allowed_points() {
    for (least, history) in cases() {
        let instance = instance(least, history);
        let dimensions = instance.model.dimensions();
        let mut region = Region::new(
            dimensions,
            &mut Arena(memory(Region::EXTENT.len::<f64>(dimensions))),
        );
        let is_reached = |&bits: &u32| {
            region.make_root(&instance).unwrap();
            (0..N).all(|j| {
                let is_on = bits >> j & 1 == 1;
                if Runs::propagate(&instance, &mut region).is_ok() && region.is_free(j) {
                    region.decide(&instance, j, if is_on { IN } else { OUT });
                }
                is_in(region.decisions[j]) == is_on
            })
        };
        let reached: Vec<u32> = (0..1 << N).filter(is_reached).collect();
        let allowed: Vec<u32> = (0..1 << N)
            .filter(|&bits| keeps_its_times(bits, least, history))
            .collect();
        assert_eq!(reached, allowed, "{least:?} {history}");
    }
}
