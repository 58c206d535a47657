//! What varies with time: references, loads, prices, and the blocks of a plan.

use cardqp::MAX_VARIABLES;
use serde_json::Value;

use super::vector_or_zeros;
use crate::error::{Locate, Result, bail, ensure, ensure_size};
use crate::formats::document::{self, Extent, Object, optional, required};

/// A vector for every step.
#[derive(Clone, Debug)]
pub struct Schedule {
    /// Each vector with the step from which it holds, in order, starting at step 0.
    changes: Vec<(usize, Vec<f64>)>,
}

impl Schedule {
    /// The same vector at every step.
    pub fn constant(vector: Vec<f64>) -> Self {
        Self {
            changes: vec![(0, vector)],
        }
    }

    /// Row t is for step t, and the last holds. There must be one.
    pub(super) fn from_rows(rows: Vec<Vec<f64>>) -> Self {
        Self {
            changes: rows.into_iter().enumerate().collect(),
        }
    }

    pub fn at(&self, step: usize) -> &[f64] {
        &self.changes[self.changes.partition_point(|(from, _)| *from <= step) - 1].1
    }

    /// The vectors of `count` steps from `first` on, one after the other.
    pub fn rows(&self, first: usize, count: usize) -> Vec<f64> {
        let steps = first..first + count;
        steps.flat_map(|step| self.at(step)).copied().collect()
    }

    /// The step of the last change, if there is any.
    pub fn last_change(&self) -> Option<usize> {
        self.changes[1..].last().map(|(step, _)| *step)
    }

    /// Multiplies every vector by `factor`.
    pub fn scale(&mut self, factor: f64) {
        let entries = self.changes.iter_mut().flat_map(|(_, vector)| vector);
        entries.for_each(|entry| *entry *= factor);
    }

    /// All that entry `i` ever is.
    pub fn values(&self, i: usize) -> impl Iterator<Item = f64> {
        self.changes.iter().map(move |(_, vector)| vector[i])
    }

    /// Whether entry `i` is ever other than zero.
    pub fn uses(&self, i: usize) -> bool {
        self.values(i).any(|value| value != 0.0)
    }

    pub(super) fn references(file: &Object, length: usize) -> Result<Self> {
        let key = if optional(file, "C").is_some() {
            ensure!(
                optional(file, "x_ref").is_none(),
                "with C the reference is an output: give y_ref in place of x_ref"
            );
            "y_ref"
        } else {
            ensure!(
                optional(file, "y_ref").is_none(),
                "y_ref needs the output matrix C"
            );
            "x_ref"
        };
        let mut changes = vec![(0, vector_or_zeros(file, key, length)?)];
        let listed = optional(file, "reference_changes").map_or(Ok(&[][..]), |list| {
            document::list(list, "reference_changes")
        })?;
        for (at, change) in listed.iter().enumerate() {
            let place = format!("reference_changes[{at}]");
            let change = document::object(change, &place, &["step", "value"])?;
            let field = |key| required(change, key).at(&place);
            let step = document::count(field("step")?, &format!("{place}.step"))?;
            ensure!(
                step >= changes[at].0,
                "{place}.step is earlier than the change before it; list the changes in order"
            );
            let value =
                document::vector_or_scalar(field("value")?, &format!("{place}.value"), length)?;
            changes.push((step, value));
        }
        Ok(Self { changes })
    }

    pub(super) fn loads(file: &Object, length: usize) -> Result<Self> {
        match optional(file, "d") {
            None => Ok(Self::constant(vec![0.0; length])),
            Some(_) if length == 0 => bail!("d needs the matrix Bd, through which it acts"),
            Some(value) => Self::vector_or_rows(value, "d", length),
        }
    }

    pub(super) fn prices(file: &Object, inputs: usize) -> Result<Self> {
        optional(file, "u_cost").map_or(Ok(Self::constant(Vec::new())), |value| {
            Self::vector_or_rows(value, "u_cost", inputs)
        })
    }

    /// One vector for all steps, or a row for each step, of which the last holds.
    pub fn vector_or_rows(value: &Value, key: &str, length: usize) -> Result<Self> {
        if length == 1 && !document::is_matrix(value) {
            let rows = document::numbers(value, key)?
                .into_iter()
                .map(|number| vec![number]);
            let changes: Vec<_> = rows.enumerate().collect();
            ensure!(!changes.is_empty(), "{key} is empty");
            Ok(Self { changes })
        } else if document::is_matrix(value) {
            rows(value, key, length).map(Self::from_rows)
        } else {
            document::vector_or_scalar(value, key, length).map(Self::constant)
        }
    }
}

/// A list of rows of `length` numbers.
pub fn rows(value: &Value, key: &str, length: usize) -> Result<Vec<Vec<f64>>> {
    let given = document::matrix_with(value, key, Extent::Columns(length))?;
    ensure!(
        given.columns == length,
        "{key}[0] has {} entries but needs {length}",
        given.columns
    );
    Ok(given.entries.chunks(length).map(<[f64]>::to_vec).collect())
}

/// The first step of each block.
pub fn blocks(file: &Object, horizon: usize) -> Result<Vec<usize>> {
    let moves = match (
        optional(file, "move_blocks"),
        optional(file, "control_horizon"),
    ) {
        (Some(_), Some(_)) => bail!("give move_blocks or control_horizon, not both"),
        (Some(lengths), None) => return block_starts(lengths, horizon),
        (None, Some(moves)) => document::count(moves, "control_horizon")?,
        (None, None) => horizon,
    };
    ensure!(
        (1..=horizon).contains(&moves),
        "control_horizon is {moves}, but must be from 1 to the horizon, {horizon}"
    );
    ensure_size!(
        moves <= MAX_VARIABLES,
        "shorten the horizon: the problem is too large: the limit is {MAX_VARIABLES} variables"
    );
    Ok((0..moves).collect())
}

fn block_starts(value: &Value, horizon: usize) -> Result<Vec<usize>> {
    let lengths = document::indices(value, "move_blocks")?;
    let (mut starts, mut end) = (Vec::new(), 0usize);
    for (at, length) in lengths.into_iter().enumerate() {
        ensure!(length > 0, "move_blocks[{at}] must be 1 or more");
        ensure!(
            end < horizon,
            "move_blocks[{at}] starts at step {end}, but the horizon has only {horizon} steps"
        );
        starts.push(end);
        end = end.saturating_add(length);
    }
    Ok(starts)
}
