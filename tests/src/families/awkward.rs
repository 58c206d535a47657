//! Problems of 20 to 80 variables, each kind built to strain one part of the arithmetic.

use nalgebra::{DMatrix, DVector};
use rand::Rng;
use rand::seq::{IndexedRandom, index::sample};

use super::{Planted, decades, many_variables};
use crate::case::{Case, INF, dot, small};
use crate::verdict::Precision;

const STEPS: usize = 8;

/// `Q` is the square of `rank` rows of small integers, plus `diagonal` times the identity.
fn squares(rng: &mut impl Rng, n: usize, rank: usize, diagonal: f64) -> Case {
    let root = DMatrix::from_fn(rank, n, |_, _| small(rng, 2));
    let q = root.tr_mul(&root) + DMatrix::identity(n, n) * diagonal;
    Case {
        q: q.as_slice().to_vec(),
        ..Case::free(n)
    }
}

fn well_conditioned(rng: &mut impl Rng) -> Case {
    let (n, rank) = (many_variables(rng), rng.random_range(0..6));
    squares(rng, n, rank, 4.0)
}

/// Whole numbers up to `most` at `count` places.
fn sparse(rng: &mut impl Rng, n: usize, count: usize, most: i32) -> Vec<f64> {
    let mut values = vec![0.0; n];
    for j in sample(rng, n, count) {
        values[j] = small(rng, most);
    }
    values
}

/// The linear cost for which `x` minimises the quadratic, without the ridge.
fn cost_towards(case: &Case, x: &[f64]) -> Vec<f64> {
    case.q
        .chunks(case.n)
        .map(|row| -2.0 * dot(row, x))
        .collect()
}

/// Pairs of rows that differ in one entry's last digits, and meet far from the origin.
pub fn parallel_rows(rng: &mut impl Rng, precision: Precision) -> Planted {
    let mut base = well_conditioned(rng);
    let (n, pairs) = (base.n, rng.random_range(1..=2));
    // Each pair has a tilted variable, a balancing one, and perhaps a dear way out.
    let roles = sample(rng, n, 3 * pairs).into_vec();
    for role in roles.chunks(3) {
        let others = *[0, 0, 3, n].choose(rng).unwrap();
        let mut row = sparse(rng, n, others, 1);
        roles.iter().for_each(|&j| row[j] = 0.0);
        (row[role[0]], row[role[1]]) = (1.0, 1.0);
        base.push_row(&row, 0.0, 0.0);
        row[role[0]] += 0.5f64.powi(rng.random_range(precision.pick(20..=46, 6..=22)));
        if rng.random_bool(0.4) {
            row[role[2]] = 1.0;
            base.theta[role[2]] = decades(rng, 2.0, 6.0).round();
        }
        base.push_row(&row, 0.0, 0.0);
    }
    if rng.random_bool(0.6) {
        base.s = 2 * pairs + rng.random_range(0..=2);
    }
    if rng.random_bool(0.3) {
        for j in (0..n).filter(|j| !roles.contains(j)) {
            (base.x_lower[j], base.x_upper[j]) = (-1.0, 1.0);
        }
    }
    let step = |_| {
        let (mut case, mut point) = (base.clone(), vec![0.0; n]);
        let costs = *[0, n].choose(rng).unwrap();
        case.c = sparse(rng, n, costs, 5);
        for (pair, role) in roles.chunks(3).enumerate() {
            point[role[0]] = small(rng, 8) * 2f64.powi(rng.random_range(0..=8));
            point[role[1]] = small(rng, 1) - point[role[0]];
            // Equalities, or a thin wedge whose tip is at the point.
            let (wedge, opens_upwards) = (rng.random_bool(0.4), point[role[0]] > 0.0);
            for i in [2 * pair, 2 * pair + 1] {
                let value = dot(&case.a[i * n..][..n], &point);
                (case.b_lower[i], case.b[i]) = match (wedge, opens_upwards == (i % 2 == 1)) {
                    (false, _) => (value, value),
                    (true, true) => (value, INF),
                    (true, false) => (-INF, value),
                };
            }
        }
        (case, point)
    };
    (0..STEPS).map(step).unzip()
}

/// At most `s` shares must make a total that their caps reach with room, exactly, or not quite.
pub fn shares(rng: &mut impl Rng) -> Planted {
    let mut base = well_conditioned(rng);
    let n = base.n;
    base.s = rng.random_range(2..=10);
    let weights: Vec<f64> = match rng.random_range(0..3) {
        0 => (0..n).map(|_| rng.random_range(1..=3).into()).collect(),
        1 => (0..n).map(|_| *[-1.0, 1.0].choose(rng).unwrap()).collect(),
        _ => vec![1.0; n],
    };
    base.push_row(&weights, 0.0, 0.0);
    if rng.random_bool(0.5) {
        let width = rng.random_range(2..=6);
        let sets =
            (0..n / width).map(|set| ((set * width..(set + 1) * width).collect(), width / 2));
        base.limits = sets.collect();
    }
    if rng.random_bool(0.3) {
        base.exempt.push(n - 1);
    }
    let step = |_| {
        let (mut case, mut point) = (base.clone(), vec![0.0; n]);
        let (equal, short) = (rng.random_bool(0.5), rng.random_bool(0.3));
        for j in 0..n {
            case.x_upper[j] = f64::from(if equal { 8 } else { rng.random_range(4..=12) }) / 64.0;
            case.x_lower[j] = if short { -case.x_upper[j] / 2.0 } else { 0.0 };
            case.c[j] = small(rng, 8) / 4.0;
        }
        // With nested limits, taking the largest first reaches the largest total.
        let end = |j: usize| {
            if weights[j] > 0.0 {
                case.x_upper[j]
            } else {
                case.x_lower[j]
            }
        };
        let mut order: Vec<usize> = (0..n).collect();
        order.sort_by(|&i, &j| (weights[j] * end(j)).total_cmp(&(weights[i] * end(i))));
        for j in order {
            if case.allows(|other| other == j || point[other] != 0.0) {
                point[j] = end(j);
            }
        }
        let share = *[0.5, 0.875, 1.0, 1.0, 1.0 + 1.0 / 64.0]
            .choose(rng)
            .unwrap();
        point.iter_mut().for_each(|x| *x *= share);
        let total = dot(&weights, &point);
        (case.b_lower[0], case.b[0]) = (total, *[total, INF].choose(rng).unwrap());
        (case, point)
    };
    (0..STEPS).map(step).unzip()
}

/// A regression on smooth columns. A step's target can be a thousand times the last one's, so that
/// factors worn by one solve meet another scale.
pub fn collinear(rng: &mut impl Rng, precision: Precision) -> Vec<Case> {
    let n = many_variables(rng);
    let correlation = 1.0 - decades(rng, precision.pick(-10.0, -4.5), -0.5);
    let (fade, size) = (decades(rng, -2.0, 0.0), decades(rng, -2.0, 3.0));
    let length = |j: usize| fade.powf(j as f64 / n as f64);
    let entry = |i: usize, j: usize| {
        size * (length(i) * length(j)) * correlation.powi(i.abs_diff(j) as i32)
    };
    let mut base = Case {
        q: (0..n * n).map(|at| entry(at / n, at % n)).collect(),
        s: rng.random_range(1..=4),
        ..Case::free(n)
    };
    if rng.random_bool(0.4) {
        base.x_lower.fill(-1.0);
        base.x_upper.fill(1.0);
    }
    let mut target = DVector::zeros(n);
    let step = |step| {
        let scale = decades(rng, -1.5, 1.5);
        if step % 2 == 0 {
            let noise = DVector::from_fn(n, |_, _| rng.random_range(-1.0..1.0));
            target = (DVector::from_vec(sparse(rng, n, base.s, 9)) + noise) * scale / 9.0;
        } else {
            // The last answer stays nearly right, which tempts a warm solve to end at once.
            let largest = target.iamax();
            target[largest] *= 10.0 * scale;
        }
        let c = cost_towards(&base, target.as_slice());
        Case { c, ..base.clone() }
    };
    (0..STEPS).map(step).collect()
}

/// A least-squares fit whose constant, the sum of the squared targets, is up to 1e12 times the
/// residual. The gap is relative to the residual, and supports differ by about that much.
pub fn large_constant(rng: &mut impl Rng, precision: Precision) -> Planted {
    let n = many_variables(rng);
    let data = DMatrix::from_fn(n + 10, n, |_, _| small(rng, 2));
    let mut base = Case {
        q: data.tr_mul(&data).as_slice().to_vec(),
        s: rng.random_range(2..=4),
        ..Case::free(n)
    };
    if rng.random_bool(0.4) {
        base.theta.fill(rng.random_range(1..=8).into());
    }
    let step = |_| {
        let size = decades(rng, 0.0, precision.pick(6.0, 3.0)) as i32;
        let point = DVector::from_vec(sparse(rng, n, base.s - 1, size));
        let noise = *[0, 1, 1, 2].choose(rng).unwrap();
        let target = &data * &point + DVector::from_fn(n + 10, |_, _| small(rng, noise));
        let case = Case {
            c: (-2.0 * data.tr_mul(&target)).as_slice().to_vec(),
            // Or one that swamps the objective, in place of cancelling it.
            constant: target.norm_squared() * *[1.0, 1.0, 1.0, 1e3, -1e3].choose(rng).unwrap(),
            ..base.clone()
        };
        (case, point.as_slice().to_vec())
    };
    (0..STEPS).map(step).unzip()
}

/// Costs in the range of `Q` alternate with ones that only the ridge or the bounds hold back.
pub fn tiny_ridge(rng: &mut impl Rng, precision: Precision) -> Planted {
    let n = many_variables(rng);
    let rank = *[1, 2, 3, 5, n / 2].choose(rng).unwrap();
    let mut base = squares(rng, n, rank, 0.0);
    base.eta = Some(2f64.powi(rng.random_range(precision.pick(20..=50, 6..=30))));
    base.s = *[1, 2, 3, n].choose(rng).unwrap();
    if rng.random_bool(0.3) {
        base.push_row(&sparse(rng, n, n, 1), 0.0, 0.0);
    }
    let step = |_| {
        let (mut case, point) = (base.clone(), sparse(rng, n, base.s.min(4), 3));
        case.c = cost_towards(&case, &point);
        if rng.random_bool(0.5) {
            case.c.iter_mut().for_each(|c| *c += small(rng, 1));
        }
        if rng.random_bool(0.4) {
            case.x_lower.fill(-3.0);
            case.x_upper.fill(3.0);
        }
        case.b = case.a.chunks(n).map(|row| dot(row, &point)).collect();
        case.b_lower = case.b.clone();
        (case, point)
    };
    (0..STEPS).map(step).unzip()
}

/// A tame problem whose matrices, cost and point each get a scale from the precision's whole range.
pub fn overflow(rng: &mut impl Rng, precision: Precision) -> Planted {
    let mut base = well_conditioned(rng);
    let (n, widest) = (base.n, precision.pick(1000, 116));
    let mut power_within = |most: i32| {
        let anywhere = rng.random_range(-most..=most);
        2f64.powi(*[0, most, anywhere, anywhere].choose(rng).unwrap())
    };
    let (curvature, row_scale) = (power_within(widest), power_within(50));
    let scales = [(); STEPS].map(|()| (power_within(widest), power_within(55)));
    base.q.iter_mut().for_each(|q| *q *= curvature);
    base.s = *[2, 3, n].choose(rng).unwrap();
    for _ in 0..rng.random_range(1..=3) {
        let row = DVector::from_vec(sparse(rng, n, n, 2)) * row_scale;
        base.push_row(row.as_slice(), 0.0, 0.0);
    }
    // Sides and bounds stay below 1e20, from where they would mean no bound.
    let step = |(cost, side): (f64, f64)| {
        let (mut case, size) = (base.clone(), side / row_scale);
        let point: Vec<f64> = sparse(rng, n, 2, 3).iter().map(|x| x * size).collect();
        case.c = (0..n).map(|_| small(rng, 2) * cost).collect();
        if size < 1e19 && rng.random_bool(0.4) {
            case.x_lower.fill(-4.0 * size);
            case.x_upper.fill(4.0 * size);
        }
        for (i, row) in base.a.chunks(n).enumerate() {
            let value = dot(row, &point);
            (case.b_lower[i], case.b[i]) = (value, *[value, INF].choose(rng).unwrap());
        }
        (case, point)
    };
    scales.into_iter().map(step).unzip()
}
