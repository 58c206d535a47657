use std::vec;
use std::vec::Vec;

use nalgebra::{DMatrix, DVector};
use rand::Rng;

use super::*;
use crate::AnyShape;
use crate::model::example::{Example, memory};
use crate::rules::{Decision, FREE, IN, OUT, range};
use crate::types::budget::unlimited;

const N: usize = 4;
const M: usize = 2;

/// A problem with rows that zero does not meet, and no least magnitudes.
fn example(seed: u64) -> (Example, Instance<'static, f64>) {
    let mut example = Example::draw(N, M, seed);
    example.least.fill(0.0);
    example.lower[N] = 0.5;
    let instance = example.instance();
    (example, instance)
}

fn relaxation<'a>(instance: &'a Instance<'a, f64>) -> Relaxation<'a, f64, AnyShape> {
    let len = Relaxation::EXTENT.len::<f64>(instance.model.dimensions());
    Relaxation::new(instance, &mut Arena(memory(len)))
}

/// The least of the relaxation's cost, by trying each variable at its ends, at zero and on each slope,
/// and each row at its sides.
fn by_enumeration(example: &Example, instance: &Instance<'_, f64>, decisions: &[Decision]) -> f64 {
    let mut least = f64::INFINITY;
    for code in 0..5usize.pow(N as u32) * 3usize.pow(M as u32) {
        let place = |j: usize| code / 5usize.pow(j as u32) % 5;
        let side = |i: usize| code / 5usize.pow(N as u32) / 3usize.pow(i as u32) % 3;
        let slope = |j: usize, end: f64| match decisions[j] {
            FREE if end != 0.0 => example.theta[j] / end,
            _ => 0.0,
        };
        let ends: Vec<[f64; 2]> = (0..N).map(|j| range(instance, j, decisions[j])).collect();
        let mut system = DMatrix::identity(N + M, N + M);
        let mut right = DVector::zeros(N + M);
        for j in 0..N {
            match place(j) {
                0 | 1 => right[j] = ends[j][place(j)],
                2 => {}
                on => {
                    (0..N).for_each(|k| system[(j, k)] = 2.0 * example.hessian[(j, k)]);
                    (0..M).for_each(|i| system[(j, N + i)] = instance.model.row(i)[j]);
                    right[j] = -example.c[j] - slope(j, ends[j][on - 3]);
                }
            }
        }
        for i in (0..M).filter(|&i| side(i) > 0) {
            system[(N + i, N + i)] = 0.0;
            (0..N).for_each(|j| system[(N + i, j)] = instance.model.row(i)[j]);
            right[N + i] = [instance.lower, instance.upper][side(i) - 1][N + i];
        }
        let Some(solution) = system.lu().solve(&right) else {
            continue;
        };
        let x = solution.rows(0, N);
        let is_within =
            |value: f64, [lower, upper]: [f64; 2]| lower - 1e-9 <= value && value <= upper + 1e-9;
        let row = |i: usize| instance.model.row_value(i, x.as_slice());
        if (0..N).all(|j| is_within(x[j], ends[j]))
            && (0..M).all(|i| is_within(row(i), [instance.lower[N + i], instance.upper[N + i]]))
        {
            let price = |j: usize| match decisions[j] {
                IN => example.theta[j],
                _ => slope(j, ends[j][usize::from(x[j] > 0.0)]) * x[j],
            };
            let linear: f64 = (0..N).map(|j| example.c[j] * x[j] + price(j)).sum();
            least = least.min(linear + x.dot(&(&example.hessian * x)));
        }
    }
    least
}

/// The value; infinite if there is no point.
fn solved(relaxation: &mut Relaxation<'_, f64, AnyShape>, decisions: &[Decision]) -> f64 {
    let budget = &mut unlimited();
    relaxation.follow(decisions, budget).unwrap();
    match relaxation
        .solve(decisions, f64::INFINITY, Check::AllRows, budget)
        .unwrap()
    {
        Outcome::Pruned => f64::INFINITY,
        outcome => {
            assert_eq!(outcome, Outcome::Solved);
            relaxation.value()
        }
    }
}

fn assert_same(found: f64, expected: f64, seed: u64) {
    assert!(
        found == expected || (found - expected).abs() < 1e-7,
        "seed {seed}: {found} for {expected}"
    );
}

#[test]
fn both_starts_and_every_decision_give_the_enumerated_value() {
    let mut infeasible = 0;
    for seed in 0..16 {
        let (mut example, instance) = example(seed);
        let (mut decisions, mut followed) = (vec![FREE; N], relaxation(&instance));
        followed.start_loose(&decisions, &mut unlimited()).unwrap();
        for j in 0..N {
            decisions[j] = if example.rng.random_bool(0.4) {
                IN
            } else {
                OUT
            };
            let expected = by_enumeration(&example, &instance, &decisions);
            assert_same(solved(&mut followed, &decisions), expected, seed);
            let mut fresh = relaxation(&instance);
            fresh
                .start_held(&decisions, Variables::Open, &mut unlimited())
                .unwrap();
            assert_same(solved(&mut fresh, &decisions), expected, seed);
            if expected == f64::INFINITY {
                infeasible += 1;
                break;
            }
        }
    }
    assert!((2..14).contains(&infeasible), "{infeasible}");
}

#[test]
fn one_step_towards_zero_never_passes_the_value_there() {
    let mut exact = 0;
    for seed in 0..200 {
        let (_, instance) = example(seed);
        let (mut decisions, mut relaxation) = (vec![FREE; N], relaxation(&instance));
        relaxation
            .start_loose(&decisions, &mut unlimited())
            .unwrap();
        if solved(&mut relaxation, &decisions).is_finite() {
            let at = relaxation.position(0).unwrap();
            let stepped = relaxation.value_without(at, &mut unlimited()).unwrap();
            decisions[0] = OUT;
            let value = solved(&mut relaxation, &decisions);
            assert!(stepped <= value + 1e-12, "seed {seed}");
            exact += usize::from(stepped > value - 1e-9);
        }
    }
    assert!(exact > 50, "{exact}");
}

#[test]
fn a_full_pool_keeps_its_oldest_snapshot_and_any_node_can_be_reached_again() {
    const DEPTH: usize = 20;
    let mut example = Example::draw(2 * DEPTH, 0, 1);
    example.least.fill(0.0);
    let instance = example.instance();
    let (mut decisions, mut relaxation) = (vec![FREE; 2 * DEPTH], relaxation(&instance));
    relaxation
        .start_loose(&decisions, &mut unlimited())
        .unwrap();
    let mut values = vec![];
    for depth in 0..DEPTH {
        values.push(solved(&mut relaxation, &decisions));
        relaxation.save(depth, &mut unlimited()).unwrap();
        decisions[depth] = OUT;
    }
    let mut kept = 0;
    for depth in (0..DEPTH - 1).rev() {
        let found = relaxation
            .restore(depth, depth, &mut unlimited())
            .unwrap()
            .unwrap();
        assert_eq!(relaxation.value(), values[found]);
        decisions[depth + 1..].fill(FREE);
        assert_same(
            solved(&mut relaxation, &decisions),
            values[depth + 1],
            depth as u64,
        );
        kept += usize::from(found == depth);
    }
    assert!((3..DEPTH - 2).contains(&kept), "{kept}");
}
