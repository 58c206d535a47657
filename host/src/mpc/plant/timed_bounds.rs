//! Bounds that change over time, and so become a signal that the controller is given.

use serde_json::Value;

use super::{Bounds, Guard, Plant, Schedule, Signal};
use crate::error::{Result, bail};
use crate::formats::document::{self, Object};

/// What a key of bounds is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    Input,
    State,
    Output,
}

/// As a number, it is the place in a range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Lower,
    Upper,
}

/// One column of the signal `bounds`: an entry of a scheduled key that is finite at some time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ScheduledBound {
    pub of: Quantity,
    pub index: usize,
    pub side: Side,
}

impl Quantity {
    pub const ALL: [Self; 3] = [Self::Input, Self::State, Self::Output];

    /// The name of one side in a plant file, such as `u_lower`.
    pub fn key(self, side: Side) -> &'static str {
        let keys = match self {
            Self::Input => ["u_lower", "u_upper"],
            Self::State => ["x_lower", "x_upper"],
            Self::Output => ["y_lower", "y_upper"],
        };
        keys[side as usize]
    }
}

impl From<Signal> for Quantity {
    fn from(signal: Signal) -> Self {
        match signal {
            Signal::State => Self::State,
            Signal::Output => Self::Output,
        }
    }
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Lower, Self::Upper];

    /// The value that means no bound.
    pub fn absent(self) -> f64 {
        match self {
            Self::Lower => f64::NEG_INFINITY,
            Self::Upper => f64::INFINITY,
        }
    }

    /// One vector of bounds for all steps, or a row for each step, of which the last holds.
    pub fn schedule(self, value: &Value, key: &str, length: usize) -> Result<Schedule> {
        let read = |row: &Value, place: &str| document::bounds(row, place, length, self.absent());
        let rows = match value.as_array().map(Vec::as_slice) {
            Some([Value::Array(rows)]) if length == 1 && !rows.is_empty() => rows,
            Some(rows @ [_, _, ..]) if length == 1 || document::is_matrix(value) => rows,
            _ => return read(value, key).map(Schedule::constant),
        };
        let row = |(time, row)| read(row, &format!("{key}[{time}]"));
        let rows: Result<_> = rows.iter().enumerate().map(row).collect();
        rows.map(Schedule::from_rows)
    }
}

/// Both sides of one quantity, at every time.
pub(super) struct Band {
    of: Quantity,
    sides: [Schedule; 2],
}

impl Band {
    pub(super) fn read(file: &Object, of: Quantity, length: usize) -> Result<Self> {
        let [lower, upper] = Side::BOTH.map(|side| {
            let key = of.key(side);
            side.schedule(file.get(key).unwrap_or(&Value::Null), key, length)
        });
        let band = Self {
            of,
            sides: [lower?, upper?],
        };
        let (lower_key, upper_key) = (of.key(Side::Lower), of.key(Side::Upper));
        for time in 0..band.steps() {
            let Bounds { lower, upper } = band.at(time);
            if let Some(i) = (0..length).find(|&i| lower[i] > upper[i]) {
                bail!(
                    "{}{lower_key}[{i}] is {}, above {upper_key}[{i}], which is {}",
                    band.when(time),
                    lower[i],
                    upper[i]
                );
            }
        }
        Ok(band)
    }

    /// How many rows the longer side has.
    pub(super) fn steps(&self) -> usize {
        let last = self.sides.iter().filter_map(Schedule::last_change).max();
        last.unwrap_or(0) + 1
    }

    /// The start of a message about one time; empty without a schedule.
    pub(super) fn when(&self, time: usize) -> String {
        match self.steps() {
            1 => String::new(),
            _ => format!("at step {time}, "),
        }
    }

    pub(super) fn at(&self, time: usize) -> Bounds {
        let [lower, upper] = self.sides.each_ref().map(|side| side.at(time).to_vec());
        Bounds { lower, upper }
    }

    /// Whether entry `i` has a bound at any time.
    pub(super) fn ever_bounds(&self, i: usize) -> bool {
        self.sides.iter().any(|side| is_ever_finite(side, i))
    }

    fn columns(&self) -> impl Iterator<Item = (ScheduledBound, &Schedule)> {
        let (of, sides) = (self.of, Side::BOTH.into_iter().zip(&self.sides));
        let scheduled = sides.filter(|(_, rows)| rows.last_change().is_some());
        scheduled.flat_map(move |(side, rows)| {
            let finite = (0..rows.at(0).len()).filter(|&index| is_ever_finite(rows, index));
            finite.map(move |index| (ScheduledBound { of, index, side }, rows))
        })
    }
}

fn is_ever_finite(rows: &Schedule, i: usize) -> bool {
    rows.values(i).any(f64::is_finite)
}

/// The columns of the signal, and its rows.
pub(super) fn signal(bands: &[Band]) -> (Vec<ScheduledBound>, Schedule) {
    let columns: Vec<_> = bands.iter().flat_map(Band::columns).collect();
    let steps = bands.iter().map(Band::steps).max().unwrap_or(1);
    let row = |time| {
        let values = columns.iter();
        (values.map(|(bound, rows)| rows.at(time)[bound.index])).collect()
    };
    let rows = Schedule::from_rows((0..steps).map(row).collect());
    (columns.into_iter().map(|(bound, _)| bound).collect(), rows)
}

impl Plant {
    /// The scheduled bounds that the plan of `step` sees. Row k is for its u(k) and x(k + 1).
    pub fn bound_forecast(&self, step: usize) -> Vec<f64> {
        let row = |time| {
            let columns = self.scheduled_bounds.iter().enumerate();
            columns.map(move |(column, bound)| {
                let is_ahead = self.preview && bound.of != Quantity::Input;
                self.bound_schedule.at(time + usize::from(is_ahead))[column]
            })
        };
        (step..step + self.preview_rows()).flat_map(row).collect()
    }

    /// The bounds of input `j` at `time`.
    pub fn input_range(&self, j: usize, time: usize) -> [f64; 2] {
        self.range_at(Quantity::Input, j, self.u.range(j), time)
    }

    /// The bounds of one of [`guards`](Self::guards) at `time`.
    pub fn guard_range(&self, guard: &Guard, time: usize) -> [f64; 2] {
        self.range_at(guard.signal.into(), guard.index, guard.range, time)
    }

    fn range_at(&self, of: Quantity, index: usize, mut range: [f64; 2], time: usize) -> [f64; 2] {
        let row = self.bound_schedule.at(time);
        for (bound, &value) in self.scheduled_bounds.iter().zip(row) {
            if (bound.of, bound.index) == (of, index) {
                range[bound.side as usize] = value;
            }
        }
        range
    }

    /// The bounds that hold the inputs' bounds of all times.
    pub fn widest_inputs(&self) -> Bounds {
        let mut widest = self.u.clone();
        for (column, bound) in self.scheduled_bounds.iter().enumerate() {
            let (j, values) = (bound.index, self.bound_schedule.values(column));
            match (bound.of, bound.side) {
                (Quantity::Input, Side::Lower) => {
                    widest.lower[j] = values.fold(f64::INFINITY, f64::min);
                }
                (Quantity::Input, Side::Upper) => {
                    widest.upper[j] = values.fold(f64::NEG_INFINITY, f64::max);
                }
                _ => {}
            }
        }
        widest
    }
}
