//! Designs the observer: a steady-state Kalman filter on the model with a constant disturbance.
//!
//! With one disturbance for each output the estimate can explain any constant error in the outputs,
//! which is what removes the offset (Pannocchia and Rawlings, 2003).

use nalgebra::DVector;

use super::linear::{Matrix, balance, beside, diagonal, growth_rate, identity, invert};
use super::linear::{stacked, symmetric_part};
use super::plant::Plant;
use super::riccati::{solve_semidefinite, stabilising};
use super::tolerances::REAL_EIGENVALUE;
use crate::error::{OrRefuse, Result, bail};
use crate::numbers::significant;

/// Unless the file says otherwise, one sample's noise on a state moves the outputs by this share of
/// the measurements' noise, and one sample's drift of the disturbance by that one.
const STATE_NOISE: f64 = 0.1;
const DRIFT: f64 = 0.5;
/// A mode that keeps more than this in a step is not counted on to die away.
const UNDAMPED: f64 = 1.0 - 1e-7;

/// The noise that the filter expects. What is absent follows from the plant.
#[derive(Clone, Debug, Default)]
pub struct Noise {
    /// The covariance of the measurements.
    pub measurement: Option<Matrix>,
    /// The covariance of what is added to the state in a sample.
    pub process: Option<Matrix>,
    /// A factor on the variance of the disturbance's drift.
    pub disturbance: Option<f64>,
}

/// The disturbance w enters as x+ = Ax + Bu + `on_state` w and y = Cx + `on_output` w.
#[derive(Clone, Debug)]
pub struct Observer {
    pub on_state: Matrix,
    pub on_output: Matrix,
    /// The step of the estimate, which is the state and then the disturbance, with no input.
    pub transition: Matrix,
    /// From the estimate to the outputs.
    pub output: Matrix,
    /// From the measured outputs less the predicted ones to the correction of the estimate.
    pub gain: Matrix,
    /// The covariance of that innovation.
    innovation: Matrix,
}

impl Observer {
    pub fn new(plant: &Plant, noise: &Noise) -> Result<Self> {
        let (model, states, outputs) = (&plant.model, plant.states(), plant.outputs());
        check_detectable(plant)?;
        let entry = disturbance_entry(plant)?;
        let on_state: Matrix = entry.rows(0, states).into();
        let on_output: Matrix = entry.rows(states, outputs).into();
        let transition = stacked(&[
            &beside(&[&model.a, &on_state]),
            &beside(&[&Matrix::zeros(outputs, states), &identity(outputs)]),
        ]);
        let output = beside(&[&model.c, &on_output]);

        let measurement = (noise.measurement.clone()).unwrap_or_else(|| tolerated_errors(plant));
        let seen = visibility(plant, &transition, &output, &measurement);
        let process = noise.process.clone().unwrap_or_else(|| {
            let variance = |i| Some(STATE_NOISE.powi(2) / seen[(i, i)]).filter(|v| v.is_finite());
            diagonal((0..states).map(|i| variance(i).unwrap_or(0.0)))
        });
        let seen = seen.view((states, states), (outputs, outputs)).into();
        let drift = solve_semidefinite(&seen, &identity(outputs))
            * (DRIFT.powi(2) * noise.disturbance.unwrap_or(1.0));
        let mut added = Matrix::zeros(states + outputs, states + outputs);
        added.view_range_mut(..states, ..states).copy_from(&process);
        (added.view_range_mut(states.., states..)).copy_from(&symmetric_part(&drift));

        let dual = (transition.transpose(), output.transpose());
        let (covariance, _) = stabilising(&dual.0, &dual.1, &added, &measurement).or_refuse(
            "the observer's error would not die away: give every undamped state some noise in observer.process, \
             or check the units of \"A\" and \"C\"",
        )?;
        let spread = &output * covariance;
        let innovation = &spread * dual.1 + measurement;
        let gain = solve_semidefinite(&innovation, &spread).transpose();
        Ok(Self {
            on_state,
            on_output,
            transition,
            output,
            gain,
            innovation,
        })
    }

    /// From the innovation of every output to what the others let one expect of each.
    pub(super) fn missing_gain(&self) -> Matrix {
        let inverse = solve_semidefinite(&self.innovation, &identity(self.innovation.nrows()));
        inverse.map_with_location(|i, j, entry| {
            if i == j {
                0.0
            } else {
                -entry / inverse[(i, i)]
            }
        })
    }
}

/// Variances in the proportions in which `Q` tolerates errors. Only proportions matter to the gain.
fn tolerated_errors(plant: &Plant) -> Matrix {
    let weights = plant.q.diagonal();
    let lightest = (weights.iter().copied().filter(|&weight| weight > 0.0)).reduce(f64::min);
    diagonal((weights.iter()).map(|weight| weight.max(lightest.unwrap_or(1.0)).recip()))
}

/// The matrix W for which e'We is the mean square, in units of the measurements' noise, by which an
/// error e in the estimate shows over a horizon.
fn visibility(plant: &Plant, transition: &Matrix, output: &Matrix, measurement: &Matrix) -> Matrix {
    /// An unstable plant would soon show any error, so the view ends at this growth.
    const MOST_GROWTH: f64 = 4.0;
    let until_grown = MOST_GROWTH.ln() / growth_rate(&plant.model.a).max(1.0).ln();
    // A disturbance can take as many steps as there are states to reach an output.
    let steps = (plant.horizon.min(until_grown as usize).min(10_000)).max(plant.states()) + 1;
    let weight = solve_semidefinite(measurement, &identity(plant.outputs()));
    let (mut response, mut sum) = (output.clone(), transition * 0.0);
    for _ in 0..steps {
        sum += response.transpose() * &weight * &response;
        response *= transition;
    }
    sum / steps as f64
}

/// Where the disturbances enter: `on_state` above `on_output`. They are put at the inputs as far as
/// the outputs can tell them apart there, since a load acts through the plant and an integrating
/// plant allows nothing else. The rest go to the outputs, or with no `C` to the states.
fn disturbance_entry(plant: &Plant) -> Result<Matrix> {
    /// The least share of a candidate's effect that the earlier ones must leave unexplained.
    const DISTINCT: f64 = 1e-2;
    const NO_EFFECT: f64 = 1e-8;
    let (model, states, outputs) = (&plant.model, plant.states(), plant.outputs());
    let rest = stacked(&[&(&model.a - identity(states)), &model.c]);
    let (left, right) = balance(&rest);
    // What no steady state can explain. The disturbances must span it.
    let unexplained = invert(&(&left * rest * right).transpose(), 1.0)?.kernel;
    let anywhere = identity(states + outputs);
    let at_inputs = stacked(&[&model.b, &Matrix::zeros(outputs, plant.inputs())]);
    let at_outputs = anywhere.columns(states, if plant.has_outputs() { outputs } else { 0 });
    let places = [
        (at_inputs, DISTINCT),
        (at_outputs.into(), DISTINCT),
        (anywhere, NO_EFFECT),
    ];
    let (mut chosen, mut uncovered) = (Vec::new(), identity(unexplained.ncols()));
    for (candidates, least) in places {
        let scaled = &left * &candidates;
        let mut effects = unexplained.transpose() * &scaled;
        for (mut effect, candidate) in effects.column_iter_mut().zip(scaled.column_iter()) {
            let has_effect = effect.norm() > NO_EFFECT * candidate.norm();
            effect *= if has_effect {
                effect.norm().recip()
            } else {
                0.0
            };
        }
        while chosen.len() < outputs {
            let news = &uncovered * &effects;
            let sizes = DVector::from_fn(news.ncols(), |j, _| news.column(j).norm());
            let Some(best) = (!sizes.is_empty() && sizes.max() > least).then(|| sizes.imax())
            else {
                break;
            };
            let direction = news.column(best) / sizes[best];
            uncovered -= &direction * direction.transpose();
            chosen.push(candidates.column(best).into_owned());
        }
    }
    (chosen.len() == outputs && unexplained.ncols() == outputs)
        .then(|| Matrix::from_columns(&chosen))
        .or_refuse("the plant is not detectable: a mode at 1 barely shows in the outputs; measure more in C")
}

/// Refuses a plant with a mode that neither shows in the outputs nor dies away.
fn check_detectable(plant: &Plant) -> Result<()> {
    let (model, states) = (&plant.model, plant.states());
    let (left, _) = balance(&model.c);
    let outputs = left * &model.c;
    // The hidden states are those that C maps to zero, and that A keeps among them.
    let mut hidden = invert(&outputs, outputs.amax())?.kernel;
    let motion = &model.a - identity(states);
    for _ in 0..states {
        let moved = &motion * &hidden;
        let escaped = &moved - &hidden * (hidden.transpose() * &moved);
        let staying = invert(&escaped, motion.amax())?.kernel;
        if staying.ncols() == hidden.ncols() {
            break;
        }
        hidden *= staying;
    }
    let within = hidden.transpose() * &model.a * &hidden;
    if hidden.ncols() == 0 || growth_rate(&within) < UNDAMPED {
        return Ok(());
    }
    let mut slowest = within.clone();
    for _ in 0..20 {
        slowest = &slowest * &slowest;
        slowest /= slowest.amax();
    }
    let (state, _) = (hidden * slowest).iamax_full();
    bail!(
        "the plant is not detectable: the mode {}, mostly in the state {:?}, does not die away and no output shows it. \
         Measure that state in C, or leave it out of the model",
        slowest_eigenvalue(within),
        plant.state_names[state]
    )
}

fn slowest_eigenvalue(a: Matrix) -> String {
    let size = significant(growth_rate(&a), 4);
    let eigenvalues = (a.try_schur(f64::EPSILON, 10_000)).map(|schur| schur.complex_eigenvalues());
    let slowest =
        (eigenvalues.iter().flatten()).max_by(|a, b| a.norm_sqr().total_cmp(&b.norm_sqr()));
    match slowest {
        Some(value) if value.im.abs() < REAL_EIGENVALUE => {
            format!("at {}", significant(value.re, 4))
        }
        Some(value) => {
            let [real, imaginary] = [value.re, value.im.abs()].map(|part| significant(part, 4));
            format!("at {real} +- {imaginary}i")
        }
        None => format!("of magnitude {size}"),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_gain_is_the_limit_of_the_kalman_recursion() {
        let plant = json!({
            "A": [[1, 0.5], [0, 1]], "B": [[0.125], [0.5]], "C": [[1, 0]], "horizon": 2, "Q": 1, "R": 1,
            "observer": {"measurement": 0.04, "process": [0.01, 0.02], "disturbance": 3},
        });
        let plant = Plant::from_document(&plant).unwrap();
        let observer = plant.observer.as_ref().unwrap();
        assert_eq!(observer.on_state, plant.model.b);
        // A unit force shows as 0, 0.125 and 0.5 in the three positions of the horizon.
        let drift = 3.0 * DRIFT.powi(2) * 0.04 * 3.0 / (0.125f64.powi(2) + 0.25);
        let (a, c) = (&observer.transition, &observer.output);
        let (mut covariance, mut gain) = (identity(3), Matrix::zeros(3, 1));
        for _ in 0..500 {
            gain = &covariance * c.transpose() / ((c * &covariance * c.transpose())[0] + 0.04);
            let corrected = &covariance - &gain * c * &covariance;
            covariance = a * corrected * a.transpose() + diagonal([0.01, 0.02, drift]);
        }
        assert!((gain - &observer.gain).amax() < 1e-10);
    }
}
