use std::vec;
use std::vec::Vec;

use nalgebra::{DMatrix, DVector};
use rand::{Rng, SeedableRng};

use super::*;

/// The pairs must be nalgebra's, to a few roundings of the matrix's size for each row.
fn assert_decomposes<T: Real>(matrix: &DMatrix<f64>) {
    let n = matrix.nrows();
    let mut rows: Vec<T> = matrix.iter().map(|&entry| T::from_f64(entry)).collect();
    let [mut values, mut first, mut second] = [(); 3].map(|()| vec![T::from_f64(f64::NAN); n]);
    decompose(&mut rows, &mut values, &mut first, &mut second).unwrap();
    let vectors = DMatrix::from_iterator(n, n, rows.into_iter().map(T::to_f64));
    let values = DVector::from_iterator(n, values.into_iter().map(T::to_f64));
    let tolerance = 8.0 * n as f64 * T::EPSILON.to_f64();
    assert!(vectors.tr_mul(&vectors).is_identity(tolerance));
    let residual = matrix * &vectors - &vectors * DMatrix::from_diagonal(&values);
    assert!(residual.amax() <= tolerance * matrix.norm());
    let [found, expected] = [values, matrix.symmetric_eigenvalues()].map(|mut values| {
        values.as_mut_slice().sort_by(f64::total_cmp);
        values
    });
    assert!((found - expected).amax() <= tolerance * matrix.norm());
}

#[test]
fn hard_spectra_match_nalgebra_in_both_precisions() {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(0);
    for n in [1, 2, 3, 4, 5, 8, 21] {
        let random = DMatrix::<f64>::from_fn(n, n, |_, _| rng.random_range(-1.0..1.0));
        let basis = random.clone().qr().q();
        let rotated = |value: fn(usize) -> f64| {
            let matrix = &basis
                * DMatrix::from_diagonal(&DVector::from_fn(n, |i, _| value(i)))
                * basis.transpose();
            matrix.symmetric_part()
        };
        // Wilkinson's matrix has pairs of eigenvalues that agree to many digits.
        let wilkinson = |i: usize, j: usize| {
            if i == j {
                i.abs_diff(n / 2) as f64
            } else {
                f64::from(i.abs_diff(j) == 1)
            }
        };
        for matrix in [
            random.symmetric_part(),
            DMatrix::zeros(n, n),
            DMatrix::repeat(n, n, 1.0),
            DMatrix::from_diagonal(&random.column(0)),
            DMatrix::from_fn(n, n, wilkinson),
            rotated(|i| (i % 2) as f64),
            rotated(|i| 0.1f64.powi(i as i32)),
        ] {
            assert_decomposes::<f64>(&matrix);
            assert_decomposes::<f32>(&matrix);
        }
    }
}
