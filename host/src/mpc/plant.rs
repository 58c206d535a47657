//! Plant files.

use std::path::Path;

use nalgebra::DVector;
use serde_json::Value;

use super::dynamics::{self, Matrix};
use crate::error::{Locate, OrRefuse, Result, bail, ensure, ensure_size};
use crate::formats::document::{self, Object, optional, required};
use crate::formats::text;
use crate::plot::one_line;

const FORMAT: usize = 1;
/// The most states, inputs or outputs.
const MAX_SIGNALS: usize = 500;
#[rustfmt::skip]
const KEYS: [&str; 30] = [
    "A", "B", "C", "continuous", "dt", "horizon", "Q", "R", "R_du", "terminal", "sparsity",
    "u_lower", "u_upper", "du_lower", "du_upper", "x_lower", "x_upper", "x_soft",
    "x0", "u_last", "x_ref", "y_ref", "reference_changes", "disturbance",
    "format", "name", "description", "state_names", "input_names", "output_names",
];

/// Lower and upper bounds, infinite where there is none.
#[derive(Clone)]
pub struct Bounds {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Bounds {
    /// The entries that have a bound on either side.
    pub fn bounded(&self) -> impl Iterator<Item = usize> {
        (0..self.lower.len()).filter(|&i| self.lower[i].is_finite() || self.upper[i].is_finite())
    }
}

#[derive(Clone, Default, PartialEq)]
pub struct Sparsity {
    pub per_step: Option<usize>,
    pub total: Option<usize>,
    /// One price for each input, or none.
    pub theta: Vec<f64>,
}

/// The cost `(output x - target r)' weight (output x - target r)` of a state x under a reference r.
#[derive(Clone)]
pub struct Tracking {
    pub output: Matrix,
    pub target: Matrix,
    pub weight: Matrix,
}

/// A checked plant in discrete time, with its controller's settings.
#[derive(Clone)]
pub struct Plant {
    pub name: String,
    pub description: String,
    pub state_names: Vec<String>,
    pub input_names: Vec<String>,
    /// Empty without `C`, when the reference is a state.
    pub output_names: Vec<String>,
    pub a: Matrix,
    pub b: Matrix,
    pub dt: Option<f64>,
    pub horizon: usize,
    pub stage: Tracking,
    pub terminal: Tracking,
    pub r: Matrix,
    pub r_du: Matrix,
    pub u: Bounds,
    pub du: Bounds,
    pub x: Bounds,
    /// The weight on each state's squared violation of its bounds; infinite for a hard bound.
    pub x_soft: Vec<f64>,
    pub sparsity: Sparsity,
    pub x0: Vec<f64>,
    pub u_last: Vec<f64>,
    /// Each reference with the step from which it holds, in order, starting at step 0.
    pub references: Vec<(usize, Vec<f64>)>,
    pub disturbance: Vec<Vec<f64>>,
}

impl Plant {
    /// Reads a file. Errors name it.
    pub fn read(path: &Path) -> Result<Self> {
        Self::from_document(&document::read(path)?).at(text::name(path))
    }

    /// Whether a document is meant as a plant, and not as a problem.
    pub fn is_meant_by(value: &Value) -> bool {
        ["horizon", "B", "R"]
            .iter()
            .any(|key| value.get(key).is_some())
    }

    pub fn from_document(value: &Value) -> Result<Self> {
        if let Some(format) = value.get("format").filter(|format| !format.is_null()) {
            let format = document::count(format, "format")?;
            ensure!(
                format == FORMAT,
                "format is {format}, but this version of cardqp reads plant files of format {FORMAT}"
            );
        }
        ensure!(
            Self::is_meant_by(value) || value.get("c").is_none(),
            "this is a problem file, not a plant; use `cardqp solve`"
        );
        let file = document::object(value, "the plant", &KEYS)?;
        let dt = optional(file, "dt")
            .map(|dt| document::number(dt, "dt"))
            .transpose()?;
        ensure!(dt.is_none_or(|dt| dt > 0.0), "dt must be above 0");
        let (a, b) = discrete_dynamics(file, dt)?;
        let (states, inputs) = b.shape();
        let horizon = document::count(required(file, "horizon")?, "horizon")?;
        ensure!(horizon > 0, "horizon must be 1 or more");

        let c = optional(file, "C").map(|c| matrix(c, "C")).transpose()?;
        let has_outputs = c.is_some();
        let output = c.unwrap_or_else(|| Matrix::identity(states, states));
        let outputs = output.nrows();
        ensure!(
            output.ncols() == states,
            "the rows of C have {} entries but need {states}, one for each state",
            output.ncols()
        );
        let (tracked, reference_key) = if has_outputs {
            ("output", "y_ref")
        } else {
            ("state", "x_ref")
        };
        ensure!(
            !has_outputs || optional(file, "x_ref").is_none(),
            "with C the reference is an output: give y_ref in place of x_ref"
        );
        for key in ["y_ref", "output_names"] {
            ensure!(
                has_outputs || optional(file, key).is_none(),
                "{key} needs the output matrix C"
            );
        }
        let stage = Tracking {
            output,
            target: Matrix::identity(outputs, outputs),
            weight: weight(required(file, "Q")?, "Q", outputs, tracked)?,
        };

        let r = weight(required(file, "R")?, "R", inputs, "input")?;
        let r_du = optional(file, "R_du").map_or(Ok(Matrix::zeros(inputs, inputs)), |value| {
            weight(value, "R_du", inputs, "input")
        })?;
        ensure!(
            least_scaled_eigenvalue(&(&r + &r_du)) > 1e-12,
            "R is not positive definite: every input needs a weight above 0, in R or in R_du"
        );
        let terminal = match optional(file, "terminal") {
            None => stage.clone(),
            Some(Value::String(word)) if word.eq_ignore_ascii_case("riccati") => {
                let identity = Matrix::identity(states, states);
                Tracking {
                    weight: dynamics::riccati(
                        &a,
                        &b,
                        &(stage.output.transpose() * &stage.weight * &stage.output),
                        &r,
                    )?,
                    target: if has_outputs {
                        dynamics::target_state(&a, &b, &stage.output)?
                    } else {
                        identity.clone()
                    },
                    output: identity,
                }
            }
            Some(Value::String(word)) => {
                bail!("terminal must be a matrix or \"riccati\", not {word:?}")
            }
            Some(value) => Tracking {
                weight: weight(value, "terminal", outputs, tracked)?,
                ..stage.clone()
            },
        };

        let rows = optional(file, "disturbance")
            .map_or(Ok(&[][..]), |rows| document::list(rows, "disturbance"))?;
        let disturbance = rows
            .iter()
            .enumerate()
            .map(|(t, row)| document::vector(row, &format!("disturbance[{t}]"), states));
        Ok(Self {
            name: optional(file, "name").map_or(Ok(String::new()), |name| label(name, "name"))?,
            description: optional(file, "description")
                .map_or(Ok(String::new()), |text| label(text, "description"))?,
            state_names: names(file, "state_names", 'x', states)?,
            input_names: names(file, "input_names", 'u', inputs)?,
            output_names: names(
                file,
                "output_names",
                'y',
                if has_outputs { outputs } else { 0 },
            )?,
            u: bounds(file, "u", inputs)?,
            du: bounds(file, "du", inputs)?,
            x: bounds(file, "x", states)?,
            x_soft: softness(file, states)?,
            sparsity: optional(file, "sparsity")
                .map_or(Ok(Sparsity::default()), |value| sparsity(value, inputs))?,
            x0: vector_or_zeros(file, "x0", states)?,
            u_last: vector_or_zeros(file, "u_last", inputs)?,
            references: references(file, vector_or_zeros(file, reference_key, outputs)?)?,
            disturbance: disturbance.collect::<Result<_>>()?,
            a,
            b,
            dt,
            horizon,
            stage,
            terminal,
            r,
            r_du,
        })
    }

    pub fn states(&self) -> usize {
        self.b.nrows()
    }

    pub fn inputs(&self) -> usize {
        self.b.ncols()
    }

    pub fn reference_at(&self, step: usize) -> &[f64] {
        &self.references[self.references.partition_point(|(from, _)| *from <= step) - 1].1
    }
}

fn discrete_dynamics(file: &Object, dt: Option<f64>) -> Result<(Matrix, Matrix)> {
    let (a, b) = (
        matrix(required(file, "A")?, "A")?,
        matrix(required(file, "B")?, "B")?,
    );
    ensure!(
        a.is_square(),
        "A must be square, but has {} rows of {} entries",
        a.nrows(),
        a.ncols()
    );
    ensure!(
        b.nrows() == a.nrows(),
        "B has {} rows but needs {}, one for each state",
        b.nrows(),
        a.nrows()
    );
    if optional(file, "continuous")
        .map_or(Some(false), Value::as_bool)
        .or_refuse("continuous must be true or false")?
    {
        dynamics::zero_order_hold(
            &a,
            &b,
            dt.or_refuse("a continuous model needs the sample time dt")?,
        )
    } else {
        Ok((a, b))
    }
}

fn matrix(value: &Value, key: &str) -> Result<Matrix> {
    let document::Matrix {
        rows,
        columns,
        entries,
    } = document::matrix(value, key)?;
    ensure!(!entries.is_empty(), "{key} is empty");
    ensure_size!(
        rows.max(columns) <= MAX_SIGNALS,
        "{key} is too large: the limit is {MAX_SIGNALS} states, inputs or outputs"
    );
    Ok(Matrix::from_row_slice(rows, columns, &entries))
}

/// A symmetric semidefinite matrix, given whole, as its diagonal, or as one number for that.
fn weight(value: &Value, key: &str, size: usize, signal: &str) -> Result<Matrix> {
    let given = if value.get(0).is_some_and(Value::is_array) {
        matrix(value, key)?
    } else {
        Matrix::from_diagonal(&DVector::from_vec(document::vector_or_scalar(
            value, key, size,
        )?))
    };
    let (rows, columns) = given.shape();
    ensure!(
        (rows, columns) == (size, size),
        "{key} is {rows} by {columns} but must be {size} by {size}, a row for each {signal}"
    );
    let weight = dynamics::symmetric_part(&given);
    ensure!(
        (&given - &weight).amax() <= 1e-8 * given.amax(),
        "{key} is not symmetric; give both triangles"
    );
    let wanted = if key == "R" {
        "definite"
    } else {
        "semidefinite"
    };
    ensure!(
        least_scaled_eigenvalue(&weight) >= -1e-9,
        "{key} is not positive {wanted}: it has a negative eigenvalue"
    );
    Ok(weight)
}

/// The least eigenvalue at unit diagonal, which does not depend on the signals' units.
fn least_scaled_eigenvalue(weight: &Matrix) -> f64 {
    let scale = weight.diagonal().map(|entry| {
        if entry == 0.0 {
            1.0
        } else {
            entry.abs().sqrt()
        }
    });
    let scaled = weight.map_with_location(|i, j, entry| entry / scale[i] / scale[j]);
    // An entry that outweighs the diagonal already shows a negative eigenvalue, and might overflow.
    if scaled.amax() > 2.0 {
        -1.0
    } else {
        scaled.symmetric_eigenvalues().min()
    }
}

fn bounds(file: &Object, signal: &str, length: usize) -> Result<Bounds> {
    let side = |key: String, absent| {
        document::bounds(file.get(&key).unwrap_or(&Value::Null), &key, length, absent)
    };
    let (lower, upper) = (
        side(format!("{signal}_lower"), f64::NEG_INFINITY)?,
        side(format!("{signal}_upper"), f64::INFINITY)?,
    );
    if let Some(i) = (0..length).find(|&i| lower[i] > upper[i]) {
        bail!(
            "{signal}_lower[{i}] is {}, above {signal}_upper[{i}], which is {}",
            lower[i],
            upper[i]
        );
    }
    Ok(Bounds { lower, upper })
}

fn softness(file: &Object, states: usize) -> Result<Vec<f64>> {
    let weights = document::bounds(
        file.get("x_soft").unwrap_or(&Value::Null),
        "x_soft",
        states,
        f64::INFINITY,
    )?;
    if let Some(i) = weights.iter().position(|&weight| weight <= 0.0) {
        bail!("x_soft[{i}] must be above 0, or null or inf for a hard bound");
    }
    Ok(weights)
}

fn sparsity(value: &Value, inputs: usize) -> Result<Sparsity> {
    let table = document::object(value, "sparsity", &["per_step", "total", "theta"])?;
    let limit = |key| {
        optional(table, key)
            .map(|limit| document::count(limit, &format!("sparsity.{key}")))
            .transpose()
    };
    let theta = optional(table, "theta").map_or(Ok(Vec::new()), |theta| {
        document::vector_or_scalar(theta, "sparsity.theta", inputs)
    })?;
    ensure!(
        theta.iter().all(|&price| price >= 0.0),
        "sparsity.theta must be 0 or more"
    );
    Ok(Sparsity {
        per_step: limit("per_step")?,
        total: limit("total")?,
        theta,
    })
}

fn vector_or_zeros(file: &Object, key: &str, length: usize) -> Result<Vec<f64>> {
    optional(file, key).map_or(Ok(vec![0.0; length]), |value| {
        document::vector_or_scalar(value, key, length)
    })
}

fn references(file: &Object, first: Vec<f64>) -> Result<Vec<(usize, Vec<f64>)>> {
    let length = first.len();
    let mut references = vec![(0, first)];
    let changes = optional(file, "reference_changes").map_or(Ok(&[][..]), |list| {
        document::list(list, "reference_changes")
    })?;
    for (at, change) in changes.iter().enumerate() {
        let place = format!("reference_changes[{at}]");
        let change = document::object(change, &place, &["step", "value"])?;
        let field = |key| required(change, key).at(&place);
        let step = document::count(field("step")?, &format!("{place}.step"))?;
        ensure!(
            step >= references[at].0,
            "{place}.step is earlier than the change before it; list the changes in order"
        );
        references.push((
            step,
            document::vector_or_scalar(field("value")?, &format!("{place}.value"), length)?,
        ));
    }
    Ok(references)
}

fn label(value: &Value, place: &str) -> Result<String> {
    value
        .as_str()
        .map(one_line)
        .or_refuse_with(|| format!("{place} must be text in quotes"))
}

fn names(file: &Object, key: &str, letter: char, length: usize) -> Result<Vec<String>> {
    let Some(value) = optional(file, key) else {
        return Ok((0..length).map(|i| format!("{letter}{i}")).collect());
    };
    let names = document::list(value, key)?;
    ensure!(
        names.len() == length,
        "{key} has {} entries but needs {length}",
        names.len()
    );
    names
        .iter()
        .enumerate()
        .map(|(i, name)| label(name, &format!("{key}[{i}]")))
        .collect()
}
