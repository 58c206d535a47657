//! Problems whose search is long or wide enough for the perspective bound, local search and cuts.
//!
//! Most are many independent blocks side by side. The solver does not look for that, and brute
//! force on each block gives the optimum of the whole.

use nalgebra::{DMatrix, DVector};
use rand::Rng;

use super::{Planted, decades};
use crate::brute_force::optimum;
use crate::case::{Case, INF};

/// Blocks side by side. A block's overall limit becomes a set around its own.
fn side_by_side(blocks: &[&Case]) -> Case {
    let n = blocks.iter().map(|block| block.n).sum();
    let (mut whole, mut first) = (Case::free(n), 0);
    for block in blocks {
        let own = first..first + block.n;
        for (i, row) in own.clone().zip(block.q.chunks(block.n)) {
            whole.q[i * n..][own.clone()].copy_from_slice(row);
        }
        for (i, entries) in block.a.chunks(block.n).enumerate() {
            let mut row = vec![0.0; n];
            row[own.clone()].copy_from_slice(entries);
            whole.push_row(&row, block.b_lower[i], block.b[i]);
        }
        for (all, part) in [
            (&mut whole.c, &block.c),
            (&mut whole.theta, &block.theta),
            (&mut whole.x_least, &block.x_least),
            (&mut whole.x_lower, &block.x_lower),
            (&mut whole.x_upper, &block.x_upper),
        ] {
            all[own.clone()].copy_from_slice(part);
        }
        let moved = |indices: &[usize]| indices.iter().map(|j| first + j).collect::<Vec<_>>();
        whole.exempt.extend(moved(&block.exempt));
        whole
            .limits
            .extend(block.limits.iter().map(|(set, s)| (moved(set), *s)));
        whole
            .limits
            .extend((block.s < block.n).then(|| (own.collect(), block.s)));
        first += block.n;
    }
    whole
}

/// A run of `steps` problems, in which `pick(step, place)` says which of `kinds` stands at each of
/// `places`. Its planted points are the optima.
fn composed(
    kinds: &[Case],
    steps: usize,
    places: usize,
    pick: impl Fn(usize, usize) -> usize,
) -> Planted {
    // Where a block has no point, any will do: it is checked before it counts.
    let point = |kind: &Case| optimum(kind).map_or(vec![0.0; kind.n], |best| best.1);
    let optima: Vec<Vec<f64>> = kinds.iter().map(point).collect();
    let step = |step| {
        let picks = || (0..places).map(|place| pick(step, place));
        let blocks: Vec<&Case> = picks().map(|kind| &kinds[kind]).collect();
        (
            side_by_side(&blocks),
            picks().flat_map(|kind| optima[kind].clone()).collect(),
        )
    };
    (0..steps).map(step).unzip()
}

/// The steps of a short run side by side, in 33 to 64 variables. They move one place at each step.
pub fn horizons(rng: &mut impl Rng, kinds: &[Case]) -> Planted {
    let places = 33usize.div_ceil(kinds[0].n) + rng.random_range(0..=1);
    let places = places.min(64 / kinds[0].n);
    composed(kinds, kinds.len(), places, |step, place| {
        (step + place) % kinds.len()
    })
}

/// A regression with a ridge and prices, for each of `sizes` of its coefficients.
fn regressions(rng: &mut impl Rng, samples: usize, n: usize, sizes: &[f64]) -> Vec<Case> {
    let mut data = DMatrix::from_fn(samples, n, |_, _| rng.random_range(-1.0..1.0));
    for j in 1..n {
        let mixed = 0.6 * data.column(j - 1) + 0.8 * data.column(j);
        data.set_column(j, &mixed);
    }
    data *= (3.0 / samples as f64).sqrt();
    let q = data.tr_mul(&data) + DMatrix::identity(n, n) * decades(rng, -0.7, 0.0);
    let mut base = Case {
        q: (0..n * n)
            .map(|at| q[((at / n).max(at % n), (at / n).min(at % n))])
            .collect(),
        theta: (0..n).map(|_| rng.random_range(0.15..0.3)).collect(),
        ..Case::free(n)
    };
    for j in 0..n {
        (base.x_lower[j], base.x_upper[j]) =
            [(-INF, INF), (-INF, INF), (-0.75, 1.0), (0.0, INF)][rng.random_range(0..4)];
    }
    let step = |&size: &f64| {
        let mut target = DVector::from_fn(samples, |_, _| rng.random_range(-0.1..0.1));
        for _ in 0..4 {
            target += data.column(rng.random_range(0..n)) * rng.random_range(-size..=size);
        }
        Case {
            c: (-2.0 * data.tr_mul(&target)).as_slice().to_vec(),
            ..base.clone()
        }
    };
    sizes.iter().map(step).collect()
}

/// Over 512 variables that only prices keep sparse: a dense regression, or blocks of which few matter.
pub fn wide(rng: &mut impl Rng) -> Planted {
    let (mut steps, planted) = if rng.random_bool(0.5) {
        (regressions(rng, 60, 520, &[2.0; 2]), vec![])
    } else {
        let mut kinds = regressions(rng, 4, 5, &[0.0, 1.5, 1.5, 1.5, 1.5]);
        kinds.iter_mut().for_each(Case::round_to_single);
        let pick = |step, place| {
            if (place + step) % 12 == 0 {
                1 + place / 12 % 4
            } else {
                0
            }
        };
        composed(&kinds, 2, 104, pick)
    };
    // One variable that cannot be zero, and one that is free of charge.
    if planted.is_empty() && rng.random_bool(0.5) {
        for case in &mut steps {
            (case.x_lower[7], case.exempt, case.theta[9]) = (0.25, vec![9], 0.0);
        }
    }
    (steps, planted)
}
