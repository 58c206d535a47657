//! A plant as the reference knows it: in discrete time, and in units of about 1.

use nalgebra::{DMatrix, DVector};

use crate::rules::Rules;

pub type Matrix = DMatrix<f64>;
pub type Vector = DVector<f64>;

pub const INF: f64 = f64::INFINITY;

/// Item t is for time t, and the last holds.
#[derive(Clone, Debug)]
pub struct Timed<T>(pub Vec<T>);

impl<T> Timed<T> {
    pub fn constant(value: T) -> Self {
        Self(vec![value])
    }

    pub fn at(&self, time: usize) -> &T {
        &self.0[time.min(self.0.len() - 1)]
    }
}

#[derive(Clone, Debug)]
pub struct Band {
    pub lower: Timed<Vector>,
    pub upper: Timed<Vector>,
}

impl Band {
    pub fn within(size: usize, reach: f64) -> Self {
        Self {
            lower: Timed::constant(Vector::repeat(size, -reach)),
            upper: Timed::constant(Vector::repeat(size, reach)),
        }
    }

    pub fn range(&self, time: usize, i: usize) -> [f64; 2] {
        [self.lower.at(time)[i], self.upper.at(time)[i]]
    }
}

/// The bounds on the state, or on the output.
#[derive(Clone, Debug)]
pub struct Guards {
    pub always: Band,
    pub soft: Option<f64>,
    pub last: Band,
}

impl Guards {
    pub fn none(size: usize) -> Self {
        Self {
            always: Band::within(size, INF),
            soft: None,
            last: Band::within(size, INF),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Constraint {
    pub x: Vector,
    pub u: Vector,
    pub d: f64,
    pub range: [f64; 2],
}

#[derive(Clone, Debug)]
pub struct Observer {
    pub starts_at_rest: bool,
    /// What is added to the real state in each step, and the model knows nothing of.
    pub hidden_load: Vector,
}

#[derive(Clone, Debug)]
pub struct Plant {
    pub a: Timed<Matrix>,
    pub b: Timed<Matrix>,
    /// There is one load, which may be 0 throughout.
    pub bd: Timed<Matrix>,
    pub c: Matrix,
    pub dead_time: Vec<usize>,
    pub adaptive: bool,
    /// The length of each move block.
    pub blocks: Vec<usize>,
    pub preview: bool,
    /// The diagonals of the weights.
    pub q: Vector,
    pub terminal: Option<Vector>,
    pub r: Vector,
    pub r_du: Vector,
    pub u: Band,
    pub du: Band,
    pub x: Guards,
    pub y: Guards,
    pub constraints: Vec<Constraint>,
    pub rules: Rules,
    pub references: Timed<Vector>,
    pub loads: Timed<Vector>,
    pub prices: Timed<Vector>,
    pub observer: Option<Observer>,
    pub x0: Vector,
    pub u_last: Vector,
    /// Item t is added to the state after step t.
    pub pushes: Vec<Vector>,
    pub noise: f64,
}

impl Plant {
    pub fn states(&self) -> usize {
        self.x0.len()
    }

    pub fn inputs(&self) -> usize {
        self.u_last.len()
    }

    pub fn outputs(&self) -> usize {
        self.c.nrows()
    }

    pub fn horizon(&self) -> usize {
        self.blocks.iter().sum()
    }

    /// The state after `time`, where `applied` ends with the input of that time.
    pub fn advance(&self, time: usize, state: &Vector, applied: &[Vector]) -> Vector {
        let acting = Vector::from_fn(self.inputs(), |j, _| {
            self.past(applied, self.dead_time[j])[j]
        });
        let mut next = self.a.at(time) * state
            + self.b.at(time) * acting
            + self.bd.at(time) * self.loads.at(time);
        let hidden = self.observer.as_ref().map(|observer| &observer.hidden_load);
        for push in self.pushes.get(time).into_iter().chain(hidden) {
            next += push;
        }
        next
    }

    /// The input `age` samples before the last of `applied`.
    pub fn past<'a>(&'a self, applied: &'a [Vector], age: usize) -> &'a Vector {
        applied.iter().rev().nth(age).unwrap_or(&self.u_last)
    }
}
