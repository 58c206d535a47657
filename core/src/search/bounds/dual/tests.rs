use std::vec::Vec;

use nalgebra::{DMatrix, SVector};
use rand::Rng;

use super::*;
use crate::model::example::{Example, memory};
use crate::numeric::arena::Arena;
use crate::rules::{IN, NEGATIVE, OUT, POSITIVE};

const N: usize = 4;

/// The root, or one of its children.
fn random_region(example: &mut Example, instance: &Instance<'_, f64>) -> Region<'static, f64> {
    let dimensions = instance.model.dimensions();
    let mut region = Region::new(
        dimensions,
        &mut Arena(memory(Region::EXTENT.len::<f64>(dimensions))),
    );
    assert!(region.make_root(instance).is_ok());
    let j = example.rng.random_range(0..N);
    if region.is_free(j) && example.rng.random_bool(0.7) {
        region.decide(instance, j, if example.rng.random() { IN } else { OUT });
        region.close_full_sets(instance);
    }
    region
}

/// The least objective over the node's points whose entries are multiples of a half.
fn best_on_grid(example: &Example, instance: &Instance<'_, f64>, region: &Region<'_, f64>) -> f64 {
    let value = |code: u32| {
        let x =
            SVector::<f64, N>::from_fn(|j, _| f64::from(code / 9u32.pow(j as u32) % 9) / 2.0 - 2.0);
        let (mut support, mut value) = (0, 0.0);
        for j in 0..N {
            let on = x[j] != 0.0 || is_in(region.decisions[j]);
            let sign = if x[j] < 0.0 { NEGATIVE } else { POSITIVE };
            if on && (region.decisions[j] & sign == 0 || x[j].abs() < example.least[j]) {
                return None;
            }
            support |= u32::from(on) << j;
            let slope: f64 = (0..N).map(|k| example.hessian[(j, k)] * x[k]).sum();
            value += x[j] * (example.c[j] + slope) + example.theta[j] * f64::from(on);
        }
        let rows =
            (0..instance.model.m).map(|i| x.dot(&SVector::from_row_slice(instance.model.row(i))));
        let mut values = x.iter().copied().chain(rows).enumerate();
        let within =
            values.all(|(i, value)| (instance.lower[i]..=instance.upper[i]).contains(&value));
        (within && example.allows(support)).then_some(value)
    };
    (0..9u32.pow(N as u32))
        .filter_map(value)
        .fold(f64::INFINITY, f64::min)
}

/// The higher of the plain bound and the sharp one, which may differ only by rounding.
fn bound(
    point: DualPoint<'_, f64>,
    instance: &Instance<'_, f64>,
    region: &mut Region<'_, f64>,
) -> f64 {
    let plain = point.bound(instance, region, &mut [0.0; N], &mut [0.0; N]);
    let sharp = point.sharp_bound(instance, region, &mut [0.0; N], &mut [0.0; N]);
    assert!((plain - sharp).abs() < 1e-12 * (10.0 + plain.abs()));
    plain.max(sharp)
}

#[test]
fn no_point_of_a_node_is_below_the_bound_at_any_dual_point() {
    let mut close = 0;
    for seed in 0..150 {
        let mut example = Example::draw(N, 2, seed);
        let instance = example.instance();
        let mut region = random_region(&mut example, &instance);
        let best = best_on_grid(&example, &instance, &region);
        // A random climb, since only a bound near the optimum can show an error.
        let (mut point, mut highest) = (std::vec![0.0; N + 2], f64::MIN);
        for round in 0..600 {
            let reach = 0.5f64.powi(round % 6);
            let moved: Vec<f64> = point
                .iter()
                .map(|x| x + example.rng.random_range(-reach..reach))
                .collect();
            let (v, beta) = moved.split_at(N);
            let found = bound(
                DualPoint {
                    v,
                    beta,
                    separable: instance.model.separable,
                },
                &instance,
                &mut region,
            );
            assert!(found <= best, "seed {seed}: {found} is above {best}");
            if found > highest {
                (point, highest) = (moved, found);
            }
        }
        close += usize::from(highest > best - 0.2);
    }
    assert!(close > 30, "only {close} bounds came close");
}

#[test]
fn the_bound_of_a_separable_problem_is_its_optimum_wherever_it_is_taken() {
    for seed in 0..150 {
        let mut example = Example::draw(N, 0, seed);
        example.hessian = DMatrix::identity(N, N);
        let instance = example.instance();
        let mut region = random_region(&mut example, &instance);
        let best = best_on_grid(&example, &instance, &region);
        let v = &[(); N].map(|()| example.rng.random_range(-3.0..3.0));
        let found = bound(
            DualPoint {
                v,
                beta: &[],
                separable: &[1.0; N],
            },
            &instance,
            &mut region,
        );
        assert!(
            found <= best && found > best - 1e-12,
            "seed {seed}: {found} against {best}"
        );
    }
}
