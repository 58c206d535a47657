//! From a matrix of transfer functions to a state-space model.
//!
//! Each entry gets states of its own. Those that no input reaches or no output shows are then taken
//! out, since a shared integrator that stood twice could be neither stabilised nor estimated.

use nalgebra::DVector;

use super::linear::{Matrix, identity, is_finite};
use super::plant::{MAX_SIGNALS, System};
use crate::error::{Locate, Result, bail, ensure, ensure_size};

/// Shares of the matrix's size below which a direction counts as not reached. The first that leaves
/// the responses as they were is used.
const NOT_REACHED: [f64; 3] = [1e-8, 1e-11, 1e-14];
/// The share by which a response may change when states are taken out.
const SAME_RESPONSE: f64 = 1e-7;

/// What the polynomials are in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    /// s
    Continuous,
    /// z
    Discrete,
}

/// Two polynomials, each with its highest power first.
#[derive(Clone, Debug)]
pub struct Fraction {
    pub numerator: Vec<f64>,
    pub denominator: Vec<f64>,
}

/// An entry that is not zero, with a denominator that starts with 1 and a numerator as long.
struct Entry {
    output: usize,
    input: usize,
    fraction: Fraction,
}

/// A model of `rows`, which has a row for each output and in it a fraction for each input.
/// Where the outputs are independent they are its first states.
pub fn realise(rows: &[Vec<Fraction>], domain: Domain) -> Result<System> {
    let inputs = rows.first().map_or(0, Vec::len);
    ensure!(
        rows.iter().all(|row| row.len() == inputs),
        "every output needs a transfer function from each input"
    );
    let mut entries = Vec::new();
    for (output, row) in rows.iter().enumerate() {
        for (input, fraction) in row.iter().enumerate() {
            let place = format!("the transfer function from input {input} to output {output}");
            entries.extend(fraction.monic().at(place)?.map(|fraction| Entry {
                output,
                input,
                fraction,
            }));
        }
    }
    ensure!(!entries.is_empty(), "the transfer function is zero");
    let whole = side_by_side(&entries, (rows.len(), inputs), domain)?;
    let smaller = (NOT_REACHED.iter())
        .map(|&tolerance| minimal(&whole, domain, tolerance))
        .find(|model| (entries.iter()).all(|entry| entry.agrees(&whole, model, domain)))
        .filter(|model| model.a.nrows() < whole.a.nrows());
    let model = smaller.unwrap_or(whole);
    Ok(with_outputs_first(&model).unwrap_or(model))
}

impl Domain {
    /// Where a slow pole lies.
    fn rest(self) -> f64 {
        match self {
            Self::Continuous => 0.0,
            Self::Discrete => 1.0,
        }
    }
}

impl Fraction {
    /// None for zero.
    fn monic(&self) -> Result<Option<Self>> {
        let [numerator, denominator] = [&self.numerator, &self.denominator]
            .map(|terms| &terms[terms.iter().take_while(|&&term| term == 0.0).count()..]);
        ensure!(
            (numerator.iter().chain(denominator)).all(|term| term.is_finite()),
            "its coefficients must be finite numbers"
        );
        let Some(&lead) = denominator.first() else {
            bail!("its denominator is zero");
        };
        if numerator.is_empty() {
            return Ok(None);
        }
        ensure!(
            numerator.len() < denominator.len(),
            "it needs more poles than zeros, since a direct term D is not supported; add the actuator's or the sensor's lag"
        );
        let padding = std::iter::repeat_n(&0.0, denominator.len() - numerator.len());
        Ok(Some(Self {
            numerator: padding.chain(numerator).map(|term| term / lead).collect(),
            denominator: denominator.iter().map(|term| term / lead).collect(),
        }))
    }

    fn order(&self) -> usize {
        self.denominator.len() - 1
    }
}

/// The same polynomial in the distance from `centre`.
fn about(centre: f64, terms: &[f64]) -> Vec<f64> {
    let mut terms = terms.to_vec();
    for end in (1..terms.len()).rev() {
        for k in 1..=end {
            terms[k] += centre * terms[k - 1];
        }
    }
    terms
}

/// About the size of the largest root, or 1 if all are zero.
fn root_size(terms: &[f64]) -> f64 {
    let sizes = (terms.iter().zip(0..).skip(1))
        .map(|(term, k)| (term / terms[0]).abs().powf(f64::from(k).recip()));
    Some(sizes.fold(0.0, f64::max))
        .filter(|size| size.is_normal())
        .unwrap_or(1.0)
}

/// Each entry in observer form, scaled so that its states have about the size of its output.
fn side_by_side(entries: &[Entry], shape: (usize, usize), domain: Domain) -> Result<System> {
    let states: usize = entries.iter().map(|entry| entry.fraction.order()).sum();
    ensure_size!(
        states <= MAX_SIGNALS,
        "the transfer function is too large: it has {states} poles, and the limit is {MAX_SIGNALS}"
    );
    let (mut a, mut b) = (
        Matrix::zeros(states, states),
        Matrix::zeros(states, shape.1),
    );
    let (mut c, mut first) = (Matrix::zeros(shape.0, states), 0);
    for entry in entries {
        let (fraction, order) = (&entry.fraction, entry.fraction.order());
        // Fast sampling crowds the poles at 1, and only their distances from it tell them apart.
        let mean_pole = -fraction.denominator[1] / order as f64;
        let is_delay_like = domain == Domain::Discrete && mean_pole < 0.5;
        let centre = if is_delay_like { 0.0 } else { domain.rest() };
        let numerator = about(centre, &fraction.numerator);
        let denominator = about(centre, &fraction.denominator);
        let rate = if is_delay_like {
            1.0
        } else {
            root_size(&denominator)
        };
        for k in 0..order {
            let (state, unit) = (first + k, rate.powi(k as i32));
            a[(state, state)] = centre;
            a[(state, first)] -= denominator[k + 1] / unit;
            b[(state, entry.input)] = numerator[k + 1] / unit;
            if k > 0 {
                a[(state - 1, state)] = rate;
            }
        }
        c[(entry.output, first)] = 1.0;
        first += order;
    }
    ensure!(
        is_finite(&a) && is_finite(&b),
        "the transfer function's coefficients overflow; change its units"
    );
    let bd = Matrix::zeros(states, 0);
    Ok(System { a, b, c, bd })
}

/// An orthonormal basis of all that repeated `motion` makes of the columns of `start`.
fn reached(motion: &Matrix, start: &Matrix, tolerance: f64) -> Matrix {
    let mut basis: Vec<DVector<f64>> = Vec::new();
    let mut waiting: std::collections::VecDeque<_> = (start.column_iter())
        .map(|column| (column.into_owned(), column.norm()))
        .collect();
    while let Some((mut direction, size)) = waiting.pop_front() {
        // The second pass removes what the first one's rounding left.
        for known in basis.iter().chain(&basis) {
            direction -= known * known.dot(&direction);
        }
        if direction.norm() > tolerance * size && basis.len() < motion.nrows() {
            direction.normalize_mut();
            waiting.push_back((motion * &direction, motion.amax()));
            basis.push(direction);
        }
    }
    Matrix::from_fn(motion.nrows(), basis.len(), |i, j| basis[j][i])
}

/// The model in the states `forward` x, where `back` leads from those to x.
fn transformed(model: &System, forward: &Matrix, back: &Matrix) -> System {
    System {
        a: forward * &model.a * back,
        b: forward * &model.b,
        c: &model.c * back,
        bd: forward * &model.bd,
    }
}

fn minimal(whole: &System, domain: Domain, tolerance: f64) -> System {
    let motion = |model: &System| &model.a - identity(model.a.nrows()) * domain.rest();
    let steered = reached(&motion(whole), &whole.b, tolerance);
    let model = transformed(whole, &steered.transpose(), &steered);
    let seen = reached(&motion(&model).transpose(), &model.c.transpose(), tolerance);
    transformed(&model, &seen.transpose(), &seen)
}

impl Entry {
    fn response(&self, model: &System, point: f64) -> Option<f64> {
        let states = model.a.nrows();
        let shifted = (states > 0).then(|| identity(states) * point - &model.a)?;
        let state = (shifted.lu()).solve(&model.b.columns(self.input, 1).into_owned())?;
        Some((model.c.row(self.output) * state)[0])
    }

    /// Whether two models respond alike, from this entry's slowest pole to its fastest.
    fn agrees(&self, one: &System, other: &System, domain: Domain) -> bool {
        /// No round number, so that it meets no pole.
        const OFFSET: f64 = 0.7319;
        /// Below this share of the fastest pole, a pole may be a rounded integrator.
        const SLOWEST: f64 = 1e-4;
        let mut terms = about(domain.rest(), &self.fraction.denominator);
        let fast = root_size(&terms);
        terms.reverse();
        terms.drain(..terms.iter().take_while(|&&term| term == 0.0).count());
        let slow = (root_size(&terms).recip()).clamp(SLOWEST * fast, fast);
        let responses = [slow, (slow * fast).sqrt(), fast].map(|distance| {
            let point = domain.rest() + OFFSET * distance;
            [one, other].map(|model| self.response(model, point).unwrap_or(f64::NAN))
        });
        let floor = SLOWEST * responses[0][0].abs();
        (responses.iter()).all(|[a, b]| (a - b).abs() <= SAME_RESPONSE * (a.abs() + floor))
    }
}

/// The model with each output in place of the state that shows most in it, and those in front.
fn with_outputs_first(model: &System) -> Option<System> {
    /// The least share of an output that the earlier ones must leave unexplained.
    const INDEPENDENT: f64 = 1e-6;
    let ((outputs, states), mut rest) = (model.c.shape(), model.c.clone());
    let mut kept: Vec<_> = (0..states).collect();
    for i in 0..outputs {
        let row = rest.row(i).into_owned();
        let pivot = row.transpose().iamax();
        if row[pivot].abs() <= INDEPENDENT * model.c.row(i).amax() {
            return None;
        }
        rest -= rest.column(pivot) / row[pivot] * row;
        kept.retain(|&state| state != pivot);
    }
    let forward = Matrix::from_fn(states, states, |i, j| match i.checked_sub(outputs) {
        None => model.c[(i, j)],
        Some(k) => f64::from(kept[k] == j),
    });
    let back = forward.clone().lu().try_inverse()?;
    Some(System {
        c: Matrix::identity(outputs, states),
        ..transformed(model, &forward, &back)
    })
}
