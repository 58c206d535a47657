//! Condensing eliminates the states, which leaves a problem in the inputs and the slacks.

use cardqp::Real;

use super::dynamics::{Matrix, is_finite, symmetric_part};
use super::plant::Plant;
use crate::error::{Locate, Result, ensure, ensure_size};
use crate::memory::narrow;
use crate::problem::{Limit, ProblemFile, Vectors, check_sizes};

/// Condensing holds several dense matrices at once, so its limit is below the solver's.
const MAX_ENTRIES: usize = 20_000_000;

/// A problem whose vectors are linear in the parameters: the state, the reference and the last input.
/// Its variables go step by step, each step's inputs before its slacks.
pub struct Condensed {
    /// Its one step is for the parameters `start`.
    pub problem: ProblemFile,
    pub start: Vec<f64>,
    /// The vectors when the parameters are zero.
    pub base: Vectors,
    /// Takes the parameters to `c`; row by row.
    pub cost_gain: Vec<f64>,
    /// Takes the parameters to what is subtracted from both sides of each row; row by row.
    pub row_gain: Vec<f64>,
}

/// A vector `variables z + parameters p`.
#[derive(Clone)]
struct Linear {
    variables: Matrix,
    parameters: Matrix,
}

/// The cost `z' quadratic z + (gain p)' z`, without the terms in p alone.
struct Cost {
    quadratic: Matrix,
    gain: Matrix,
}

impl Cost {
    fn add_square(&mut self, of: &Linear, weight: &Matrix) {
        // Most variables play no part in an input or a rate, and later ones none in a state.
        let mut used = (0..of.variables.ncols()).filter(|&j| of.variables.column(j).amax() != 0.0);
        let Some(first) = used.next() else { return };
        let count = used.next_back().unwrap_or(first) + 1 - first;
        let variables = of.variables.columns(first, count);
        let weighted = variables.transpose() * weight;
        self.quadratic
            .view_mut((first, first), (count, count))
            .gemm(1.0, &weighted, &variables, 1.0);
        self.gain
            .rows_mut(first, count)
            .gemm(2.0, &weighted, &of.parameters, 1.0);
    }

    /// Whether some curvature is lost in the rounding of far larger terms.
    fn is_swamped(&self) -> bool {
        self.quadratic.clone().cholesky().is_none_or(|factor| {
            let pivots = factor.l_dirty().diagonal();
            pivots
                .iter()
                .zip(&self.quadratic.diagonal())
                .any(|(root, entry)| root * root < 1e-14 * entry)
        })
    }
}

/// Picks `count` entries, from `first` on, out of a vector of `length`.
fn selector(count: usize, first: usize, length: usize) -> Matrix {
    Matrix::from_fn(count, length, |i, j| f64::from(j == first + i))
}

/// A matrix's entries, row by row.
pub fn row_major(matrix: &Matrix) -> Vec<f64> {
    matrix.transpose().data.into()
}

impl Condensed {
    pub fn new(plant: &Plant) -> Result<Self> {
        let (states, inputs, horizon) = (plant.states(), plant.inputs(), plant.horizon);
        let soft: Vec<_> = plant
            .x
            .bounded()
            .filter(|&i| plant.x_soft[i].is_finite())
            .collect();
        let stage = inputs + soft.len();
        let (n, m) = (
            horizon.saturating_mul(stage),
            horizon.saturating_mul(plant.x.bounded().chain(plant.du.bounded()).count()),
        );
        let start = [&plant.x0, plant.reference_at(0), &plant.u_last].concat();
        let (width, references) = (start.len(), start.len() - states - inputs);
        check_sizes(n, m).at("shorten the horizon")?;
        ensure_size!(
            (n + width) * (n + m) <= MAX_ENTRIES,
            "shorten the horizon: the problem is too large to condense: the limit is {MAX_ENTRIES} entries"
        );

        let mut cost = Cost {
            quadratic: Matrix::zeros(n, n),
            gain: Matrix::zeros(n, width),
        };
        let (mut a, mut row_gain, mut base) = (Vec::new(), Vec::new(), Vectors::new(n, 0));
        let mut add_row = |of: &Linear, i: usize, slack: Option<usize>, lower: f64, upper: f64| {
            a.extend(
                of.variables
                    .row(i)
                    .iter()
                    .enumerate()
                    .map(|(j, &entry)| if slack == Some(j) { -1.0 } else { entry }),
            );
            row_gain.extend(of.parameters.row(i).iter());
            base.b_lower.push(lower);
            base.b.push(upper);
        };
        let reference = selector(references, states, width);
        let mut state = Linear {
            variables: Matrix::zeros(states, n),
            parameters: selector(states, 0, width),
        };
        let mut last = Linear {
            variables: Matrix::zeros(inputs, n),
            parameters: selector(inputs, states + references, width),
        };
        for step in 0..horizon {
            let first = step * stage;
            let input = Linear {
                variables: selector(inputs, first, n),
                parameters: Matrix::zeros(inputs, width),
            };
            let rate = Linear {
                variables: &input.variables - &last.variables,
                parameters: -&last.parameters,
            };
            state = Linear {
                variables: &plant.a * &state.variables + &plant.b * &input.variables,
                parameters: &plant.a * &state.parameters,
            };
            let tracking = if step + 1 == horizon {
                &plant.terminal
            } else {
                &plant.stage
            };
            let error = Linear {
                variables: &tracking.output * &state.variables,
                parameters: &tracking.output * &state.parameters - &tracking.target * &reference,
            };
            cost.add_square(&error, &tracking.weight);
            cost.add_square(&input, &plant.r);
            cost.add_square(&rate, &plant.r_du);
            for i in plant.x.bounded() {
                // One slack of either sign serves both sides.
                let slack = soft.binary_search(&i).ok().map(|at| first + inputs + at);
                if let Some(slack) = slack {
                    cost.quadratic[(slack, slack)] = plant.x_soft[i];
                }
                add_row(&state, i, slack, plant.x.lower[i], plant.x.upper[i]);
            }
            for i in plant.du.bounded() {
                add_row(&rate, i, None, plant.du.lower[i], plant.du.upper[i]);
            }
            base.x_lower[first..][..inputs].copy_from_slice(&plant.u.lower);
            base.x_upper[first..][..inputs].copy_from_slice(&plant.u.upper);
            last = input;
        }
        let finite = is_finite(&cost.quadratic)
            && is_finite(&cost.gain)
            && a.iter().chain(&row_gain).all(|entry| entry.is_finite());
        ensure!(
            finite,
            "the prediction overflows: shorten the horizon, or check A and its units"
        );
        ensure!(
            !cost.is_swamped(),
            "the input weights are lost in rounding beside the predicted states' cost: shorten the horizon of an unstable plant, or raise R"
        );

        // Stating the weights' floor as the ridge tells the solver how convex the problem is sure to be.
        let ridge = soft
            .iter()
            .map(|&i| plant.x_soft[i])
            .fold(plant.r.symmetric_eigenvalues().min(), f64::min);
        let eta = Some(1.0 / ridge).filter(|eta| eta.is_finite() && ridge > 1e-12 * plant.r.amax());
        let q =
            symmetric_part(&cost.quadratic) - Matrix::identity(n, n) * eta.map_or(0.0, |_| ridge);
        let sparsity = &plant.sparsity;
        let limit = |s| {
            (0..horizon).map(move |step| Limit {
                indices: (step * stage..step * stage + inputs).collect(),
                s,
            })
        };
        let price = |j: usize| sparsity.theta.get(j % stage).copied().unwrap_or(0.0);
        let problem = ProblemFile {
            n,
            m,
            q: row_major(&q),
            a,
            eta,
            s: sparsity.total,
            limits: sparsity.per_step.into_iter().flat_map(limit).collect(),
            theta: if sparsity.theta.is_empty() {
                Vec::new()
            } else {
                (0..n).map(price).collect()
            },
            exempt: (0..n).filter(|j| j % stage >= inputs).collect(),
            ..ProblemFile::default()
        };
        let mut condensed = Self {
            problem,
            start,
            base,
            cost_gain: row_major(&cost.gain),
            row_gain,
        };
        let first = condensed.vectors::<f64>(&condensed.start);
        ensure!(
            first.c.iter().all(|c| c.is_finite()),
            "x0 or the reference is too large: the cost overflows"
        );
        condensed.problem.steps = vec![first];
        Ok(condensed)
    }

    /// The vectors for these parameters, rounded operation by operation as generated code rounds them.
    pub fn vectors<T: Real>(&self, parameters: &[f64]) -> Vectors {
        let parameters = narrow::<T>(parameters);
        let apply = |row: &[f64]| {
            row.iter()
                .zip(&parameters)
                .fold(T::from_f64(0.0), |sum, (&gain, &value)| {
                    sum + T::from_f64(gain) * value
                })
        };
        let offsets: Vec<_> = self.row_gain.chunks(parameters.len()).map(apply).collect();
        let shifted = |side: &[f64]| {
            side.iter()
                .zip(&offsets)
                .map(|(&side, &offset)| (T::from_f64(side) - offset).to_f64())
                .collect()
        };
        Vectors {
            c: self
                .cost_gain
                .chunks(parameters.len())
                .map(|row| apply(row).to_f64())
                .collect(),
            b: shifted(&self.base.b),
            b_lower: shifted(&self.base.b_lower),
            ..self.base.clone()
        }
    }
}
