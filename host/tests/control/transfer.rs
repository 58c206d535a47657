//! Realisations, against the values of their polynomials and against known least orders.

use cardqp_host::mpc::Matrix;
use cardqp_host::mpc::transfer::{Domain, Fraction, realise};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn with_roots(gain: f64, roots: &[f64]) -> Vec<f64> {
    roots.iter().fold(vec![gain], |mut terms, root| {
        terms.push(0.0);
        for k in (1..terms.len()).rev() {
            terms[k] -= root * terms[k - 1];
        }
        terms
    })
}

fn fraction(gain: f64, zeros: &[f64], poles: &[f64]) -> Fraction {
    Fraction {
        numerator: with_roots(3.0 * gain, zeros),
        denominator: with_roots(3.0, poles),
    }
}

/// The model's order, once it has the fractions' values at `points`.
fn order(rows: &[Vec<Fraction>], domain: Domain, points: &[f64]) -> usize {
    let model = realise(rows, domain).unwrap();
    let states = model.a.nrows();
    for &point in points {
        let value = |terms: &[f64]| terms.iter().fold(0.0, |sum, term| sum * point + term);
        let shifted = Matrix::identity(states, states) * point - &model.a;
        let response = &model.c * shifted.lu().solve(&model.b).unwrap();
        for (i, row) in rows.iter().enumerate() {
            for (j, entry) in row.iter().enumerate() {
                let wanted = value(&entry.numerator) / value(&entry.denominator);
                let error = (response[(i, j)] - wanted).abs();
                assert!(
                    error <= 1e-6 * wanted.abs() + 1e-12 * response.amax(),
                    "{error} in entry {i}, {j} of {rows:?} at {point}"
                );
            }
        }
    }
    states
}

#[test]
fn shared_and_cancelled_poles_stand_once() {
    let points = [0.01, 0.3, 7.0];
    let motor = |gain, pole| fraction(gain, &[], &[0.0, pole]);
    let least = |rows: &[Vec<Fraction>]| order(rows, Domain::Continuous, &points);
    assert_eq!(least(&[vec![motor(1.0, -1.0), motor(2e4, -2.0)]]), 3);
    assert_eq!(least(&[vec![motor(1.0, -1.0)], vec![motor(1e-3, -2.0)]]), 3);
    assert_eq!(least(&[vec![fraction(1.0, &[2.0], &[2.0, -1.0])]]), 1);
    let lag = |gain| fraction(gain, &[], &[1.0]);
    assert_eq!(
        least(&[vec![lag(1.0), lag(2.0)], vec![lag(2.0), lag(4.0)]]),
        1
    );
    assert_eq!(
        least(&[vec![lag(1.0), lag(0.0)], vec![lag(2.0), lag(4.0)]]),
        2
    );
}

#[test]
fn stiff_crowded_and_delayed_poles_are_all_kept() {
    let stiff = fraction(1.0, &[], &[-1e3, -1.0, -1e-3, -2e-3]);
    assert_eq!(order(&[vec![stiff]], Domain::Continuous, &[1e-4, 0.1]), 4);
    let crowded = fraction(1e-9, &[-1.0], &[0.999, 0.998, 0.997]);
    assert_eq!(order(&[vec![crowded]], Domain::Discrete, &[1.005, 1.1]), 3);
    let delayed = fraction(0.9, &[], &[&[0.1], &[0.0; 30][..]].concat());
    assert_eq!(order(&[vec![delayed]], Domain::Discrete, &[1.0, -1.0]), 31);
}

#[test]
fn random_matrices_keep_their_values_and_have_their_outputs_first() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for round in 0..200 {
        let (domain, centre, scale) = match round % 2 {
            0 => (Domain::Continuous, 0.0, 10f64.powi(round % 7 - 3)),
            _ => (Domain::Discrete, 1.0, 0.1),
        };
        let mut entry = || {
            let poles: Vec<_> = (0..random.random_range(1..=3))
                .map(|_| centre - scale * f64::from(random.random_range(0..6)))
                .collect();
            let size = scale.powi(poles.len() as i32) * 10f64.powi(random.random_range(-2..=2));
            fraction(random.random_range(1.0..9.0) * size, &[], &poles)
        };
        let rows = [vec![entry(), entry()], vec![entry(), entry()]];
        let points = [0.2, 1.0, 5.0].map(|distance| centre + scale * distance);
        let states = order(&rows, domain, &points);
        assert_eq!(
            realise(&rows, domain).unwrap().c,
            Matrix::identity(2, states)
        );
    }
}

#[test]
fn what_has_no_model_is_refused_with_its_place() {
    let lag = fraction(1.0, &[], &[-1.0]);
    let undefined = Fraction {
        numerator: vec![1.0],
        denominator: vec![0.0],
    };
    for (entry, cause) in [
        (fraction(1.0, &[-2.0], &[-1.0]), "direct term D"),
        (fraction(f64::NAN, &[], &[-1.0]), "finite"),
        (undefined, "denominator is zero"),
    ] {
        let error = realise(&[vec![lag.clone(), entry]], Domain::Continuous).unwrap_err();
        let message = error.to_string();
        assert!(
            message.contains("input 1 to output 0") && message.contains(cause),
            "{message}"
        );
    }
}
