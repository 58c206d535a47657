//! The state and the input at which a plant rests on its reference.

use super::linear::{
    Matrix, balance, beside, diagonal, identity, invert, is_definite_beyond, root,
};
use super::linear::{selector, stacked};
use super::plant::{Plant, Terminal};
use crate::error::Result;

/// Maps from the causes of a steady state: the reference, the load, the estimated disturbance and
/// the anchor, one after the other.
pub struct Steady {
    pub state: Matrix,
    /// Zero without an observer, since `R` then weighs the input itself.
    pub input: Matrix,
    /// Present where many inputs hold the same reference. `input` is then nearest to the anchor.
    pub choice: Option<Choice>,
    /// The state above the input at which the plant really rests, whatever the cost centres on.
    pub rest: Matrix,
}

/// An input u is steady when `rows u` equals `sides` times the causes.
pub struct Choice {
    /// The definite weight by which inputs are compared.
    pub weight: Matrix,
    /// Orthonormal in the inverse of `weight`.
    pub rows: Matrix,
    pub sides: Matrix,
}

/// The parts of the causes, as selectors.
struct Causes {
    reference: Matrix,
    load: Matrix,
    disturbance: Matrix,
    anchor: Matrix,
}

impl Causes {
    fn new(plant: &Plant) -> Self {
        let lengths = [
            plant.outputs(),
            plant.loads(),
            plant.disturbances(),
            plant.inputs(),
        ];
        let mut first = 0;
        let [reference, load, disturbance, anchor] = lengths.map(|length| {
            first += length;
            selector(length, first - length, lengths.iter().sum())
        });
        Self {
            reference,
            load,
            disturbance,
            anchor,
        }
    }
}

impl Steady {
    pub fn new(plant: &Plant) -> Result<Self> {
        let causes = Causes::new(plant);
        let (mut push, mut wanted) = (&plant.model.bd * &causes.load, causes.reference.clone());
        if let Some(observer) = &plant.observer {
            push += &observer.on_state * &causes.disturbance;
            wanted -= &observer.on_output * &causes.disturbance;
        }
        let at_rest = offset_free(plant, &push, &wanted, &causes.anchor)?;
        if plant.observer.is_some() {
            return Ok(at_rest);
        }
        let state = match plant.terminal {
            Terminal::Outputs(_) => Matrix::zeros(plant.states(), causes.anchor.ncols()),
            Terminal::Riccati(_) if plant.has_outputs() => with_that_output(plant, &causes)?,
            Terminal::Riccati(_) => causes.reference,
        };
        Ok(Self {
            state,
            input: causes.anchor * 0.0,
            choice: None,
            ..at_rest
        })
    }
}

/// `[A - I, B]` and `[C, 0]`, which act on a state and an input together.
fn rest_equations(plant: &Plant) -> (Matrix, Matrix) {
    let model = &plant.model;
    (
        beside(&[&(&model.a - identity(plant.states())), &model.b]),
        beside(&[&model.c, &Matrix::zeros(plant.outputs(), plant.inputs())]),
    )
}

/// A state whose output is the reference: one at rest, where there is one.
fn with_that_output(plant: &Plant, causes: &Causes) -> Result<Matrix> {
    let (c, (motion, output)) = (&plant.model.c, rest_equations(plant));
    let equations = stacked(&[&motion, &output]);
    let sides = stacked(&[&(-&plant.model.bd * &causes.load), &causes.reference]);
    let both = invert(&equations, equations.amax())?.pseudo * sides;
    let nearest = both.rows(0, plant.states());
    Ok(nearest + invert(c, c.amax())?.pseudo * (&causes.reference - c * nearest))
}

/// Of the points at rest under `push`, those whose output is nearest to `wanted` by `Q`; and of
/// those, the one whose input is nearest to `anchor` by `R`.
fn offset_free(plant: &Plant, push: &Matrix, wanted: &Matrix, anchor: &Matrix) -> Result<Steady> {
    let (states, inputs) = (plant.states(), plant.inputs());
    let (motion, output) = rest_equations(plant);
    let (left, units) = balance(&stacked(&[&motion, &output]));
    let (left, q_root) = (left.view((0, 0), (states, states)), root(&plant.q));
    let weight = definite(&plant.r);
    let (input, r_root) = (selector(inputs, states, states + inputs), root(&weight));

    // The point is `units` times `balanced`, and may still move along the columns of `free`.
    let mut balanced = Matrix::zeros(states + inputs, anchor.ncols());
    let mut free = identity(states + inputs);
    let mut approach = |equations: Matrix, sides: Matrix| {
        let equations = equations * &units;
        let inverse = invert(&(&equations * &free), equations.amax())?;
        balanced += &free * inverse.pseudo * (sides - equations * &balanced);
        free = &free * inverse.kernel;
        Ok::<_, crate::Error>(free.clone())
    };
    approach(left * motion, -(left * push))?;
    let free_inputs = &input * approach(&q_root * output, &q_root * wanted)?;
    approach(&r_root * &input, &r_root * anchor)?;
    let point = &units * balanced;

    let fixed = invert(&free_inputs.transpose(), 1.0)?.kernel.transpose();
    let choice = (fixed.nrows() < inputs && plant.r.amax() > 0.0).then(|| {
        let per_unit = units.diagonal().rows(states, inputs).map(f64::recip);
        let rows = fixed * Matrix::from_diagonal(&per_unit);
        let gram = &rows * weight.clone().cholesky()?.solve(&rows.transpose());
        let rows = gram.cholesky()?.l().solve_lower_triangular(&rows)?;
        Some(Choice {
            sides: &rows
                * &input
                * &point
                * (identity(anchor.ncols()) - anchor.transpose() * anchor),
            rows,
            weight,
        })
    });
    Ok(Steady {
        state: point.rows(0, states).into(),
        input: input * &point,
        rest: point,
        choice: choice.flatten(),
    })
}

/// `weight`, raised a little if some input or mix of inputs is free.
fn definite(weight: &Matrix) -> Matrix {
    const SHARE: f64 = 1e-3;
    if is_definite_beyond(weight, SHARE * SHARE) {
        return weight.clone();
    }
    let usual = if weight.amax() > 0.0 {
        weight.amax()
    } else {
        1.0
    };
    let raise = |&entry: &f64| SHARE * if entry > 0.0 { entry } else { usual };
    weight + diagonal(weight.diagonal().iter().map(raise))
}

#[cfg(test)]
mod tests {
    use nalgebra::{dmatrix, dvector};
    use serde_json::json;

    use super::*;

    #[test]
    fn the_target_of_a_position_is_at_rest() {
        let plant = json!({
            "A": [[1, 0.5], [0, 1]], "B": [[0.125], [0.5]], "C": [[2, 0]], "horizon": 1, "Q": 1, "R": 1,
            "terminal": "riccati",
        });
        let steady = Steady::new(&Plant::from_document(&plant).unwrap()).unwrap();
        assert!((steady.state.columns(0, 1) - dmatrix![0.5; 0.0]).amax() < 1e-12);
    }

    #[test]
    fn two_heaters_share_a_load_by_their_weights_or_as_the_anchor_does() {
        let plant = json!({
            "A": [[0.5]], "B": [[1, 1]], "Bd": [[-1]], "horizon": 3, "Q": 1, "R": [1, 3], "observer": true,
        });
        let steady = Steady::new(&Plant::from_document(&plant).unwrap()).unwrap();
        // Holding 4 against a load of 2 takes a sum of 4.
        let shared = &steady.input * dvector![4.0, 2.0, 0.0, 0.0, 0.0];
        let anchored = &steady.input * dvector![4.0, 2.0, 0.0, 0.0, 4.0];
        assert!((shared - dvector![3.0, 1.0]).amax() < 1e-12);
        assert!((anchored - dvector![0.0, 4.0]).amax() < 1e-12);
        assert_eq!(steady.choice.unwrap().rows.nrows(), 1);
    }
}
