use std::vec::Vec;

use nalgebra::{DMatrix, DVector};
use rand::Rng;

use super::*;
use crate::model::example::{Example, memory};

/// Sizes below a block, at its edges, and past the widest panel.
const SIZES: [usize; 6] = [1, 3, 4, 9, 32, 37];

/// Factors, with the dense problem that they should stand for.
struct Checked {
    example: Example,
    factors: Factors<'static, f64>,
    /// The active normals, each with the value that it is held at.
    active: Vec<(DVector<f64>, f64)>,
}

impl Checked {
    /// At the minimiser without constraints.
    fn new(n: usize) -> Self {
        let example = Example::draw(n, 0, n as u64);
        let model = example.instance().model;
        let memory = memory(Factors::EXTENT.len::<f64>(model.dimensions()));
        let mut factors = Factors::new(model.dimensions(), &mut Arena(memory));
        factors.reset(&model);
        factors.load(&example.c);
        factors.normal.iter_mut().for_each(|entry| *entry *= -0.5);
        factors.centre.copy_from_slice(factors.normal);
        factors.recompute();
        Self {
            example,
            factors,
            active: Vec::new(),
        }
    }

    fn point(&self) -> DVector<f64> {
        DVector::from_column_slice(&self.factors.x[..self.example.n])
    }

    fn normals(&self) -> DMatrix<f64> {
        DMatrix::from_fn(self.example.n, self.active.len(), |j, at| {
            self.active[at].0[j]
        })
    }

    /// Holds a random row at a random value.
    fn push(&mut self) {
        let (n, rng) = (self.example.n, &mut self.example.rng);
        let (normal, side) = (
            DVector::from_fn(n, |_, _| rng.random_range(-1.0..1.0)),
            rng.random(),
        );
        self.factors.load(normal.as_slice());
        let free = &self.factors.normal[self.factors.len..];
        self.factors
            .push(side - normal.dot(&self.point()), dot(free, free));
        self.active.push((normal, side));
    }

    fn assert_invariants(&mut self) {
        let (n, len, normals) = (self.example.n, self.active.len(), self.normals());
        let mut basis = DMatrix::zeros(n, n);
        for j in 0..n {
            self.factors.load_variable(j);
            basis.row_mut(j).copy_from_slice(self.factors.normal);
        }
        let hessian = &self.example.hessian;
        assert!((basis.transpose() * hessian * &basis).is_identity(1e-11));
        let triangle = DMatrix::from_fn(n, len, |i, at| {
            match packed::row(self.factors.triangle, at).get(i) {
                Some(&entry) if i == at => 1.0 / entry,
                entry => entry.copied().unwrap_or(0.0),
            }
        });
        assert!((basis.tr_mul(&normals) - triangle).norm() < 1e-10);
        let centre = &basis * DVector::from_column_slice(self.factors.centre);
        assert!(
            (2.0 * hessian * centre + DVector::from_column_slice(&self.example.c)).amax() < 1e-10
        );
        for j in 0..n {
            let compliance = basis.row(j).columns(len, n - len).norm_squared();
            assert!((self.factors.compliance[j] - compliance).abs() < 1e-10);
        }
    }
}

#[test]
fn any_sequence_of_pushes_and_removals_keeps_the_invariants() {
    for n in SIZES {
        let mut checked = Checked::new(n);
        for step in 0..3 * n + 5 {
            let len = checked.active.len();
            // It fills up first, so that removals meet a full triangle too.
            if len < n && (step < n || len == 0 || checked.example.rng.random_bool(0.4)) {
                checked.push();
            } else {
                let (at, point) = (checked.example.rng.random_range(0..len), checked.point());
                checked.factors.remove(at);
                checked.active.remove(at);
                assert_eq!(checked.point(), point);
            }
            checked.assert_invariants();
        }
    }
}

#[test]
fn each_push_moves_the_point_to_the_minimiser_that_nalgebra_finds() {
    for n in SIZES {
        let mut checked = Checked::new(n);
        for len in 1..=n {
            checked.push();
            let (normals, mut system) = (checked.normals(), DMatrix::zeros(n + len, n + len));
            system
                .view_mut((0, 0), (n, n))
                .copy_from(&checked.example.hessian);
            system.view_mut((0, n), (n, len)).copy_from(&normals);
            system.view_mut((n, 0), (len, n)).tr_copy_from(&normals);
            let slopes = checked.example.c.iter().map(|c| -0.5 * c);
            let right = DVector::from_iterator(
                n + len,
                slopes.chain(checked.active.iter().map(|held| held.1)),
            );
            let expected = system.lu().solve(&right).unwrap();
            assert!((checked.point() - expected.rows(0, n)).amax() < 1e-10 * expected.amax());
        }
    }
}

#[test]
fn a_dependent_normal_is_expressed_by_its_weights_and_a_tilt_changes_the_cost() {
    for n in SIZES {
        let mut checked = Checked::new(n);
        let len = n.div_ceil(2);
        (0..len).for_each(|_| checked.push());
        let (weights, mut found) = (
            DVector::from_fn(len, |at, _| at as f64 - 1.5),
            DVector::zeros(len),
        );
        checked
            .factors
            .load((checked.normals() * &weights).as_slice());
        checked.factors.express(found.as_mut_slice());
        assert!((found - weights).amax() < 1e-10);
        assert!(
            checked.factors.normal[len..]
                .iter()
                .all(|free| free.abs() < 1e-10)
        );

        checked.factors.tilt(n - 1, 0.75);
        checked.example.c[n - 1] -= 2.0 * 0.75;
        checked.assert_invariants();
    }
}
