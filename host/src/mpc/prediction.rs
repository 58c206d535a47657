//! Runs the model over the horizon on symbols. Each signal is a matrix with a column for every
//! variable and then for every parameter.

use std::ops::Range;

use cardqp::control::layout::{Parameters, Shape, Variable};

use super::linear::{Matrix, compressed, root, selector, stacked};
use super::plant::{Plant, Signal, Terminal};
use super::posing::Posing;
use super::steady::Steady;

/// What one row of the problem bounds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bounded {
    /// One of the plant's guards.
    Guard(usize),
    /// An input's change.
    Rate(usize),
    /// An input that is no variable itself.
    Input(usize),
}

pub struct Row {
    pub bounded: Bounded,
    pub step: usize,
    pub entries: Vec<f64>,
}

/// A parameter that the cost takes less a multiple of another: a state less its reference.
#[derive(Clone, Copy)]
pub struct Centre {
    pub parameter: usize,
    pub origin: usize,
    pub factor: f64,
}

/// The cost is |F z + G p|^2 plus the prices on the inputs, for variables z and centred parameters p.
pub struct Prediction {
    /// F' times [F, G].
    pub gram: Matrix,
    /// An upper trapezoid T with T'T = G'G.
    pub constant_root: Matrix,
    /// The input that each price is paid on, in centred parameters.
    pub priced: Matrix,
    /// In centred parameters.
    pub first_input: Matrix,
    /// In the parameters as given, so that a state near its bound keeps its digits.
    pub rows: Vec<Row>,
}

/// A plant with the layout of its problem.
pub struct Predictor<'a> {
    pub plant: &'a Plant,
    pub steady: &'a Steady,
    pub shape: Shape,
    pub places: Parameters,
    pub centres: Vec<Centre>,
}

impl<'a> Predictor<'a> {
    /// The shape's rows are left at 0.
    pub fn new(plant: &'a Plant, steady: &'a Steady) -> Self {
        let shape = Shape {
            states: plant.states(),
            inputs: plant.inputs(),
            outputs: plant.outputs(),
            disturbances: plant.disturbances(),
            loads: plant.loads(),
            prices: plant.prices(),
            anchors: steady.choice.as_ref().map_or(0, |_| plant.inputs()),
            preview: plant.preview_rows(),
            horizon: plant.horizon,
            blocks: plant.blocks.len(),
            slacks: plant.guards.iter().filter_map(|guard| guard.soft).count(),
            rows: 0,
        };
        let places = shape.parameters();
        Self {
            centres: centres(plant, &places),
            plant,
            steady,
            shape,
            places,
        }
    }

    pub fn width(&self) -> usize {
        self.shape.variables() + self.places.prices.end
    }

    /// The variables of these inputs, block by block.
    pub fn variables_of(&self, inputs: &[usize]) -> Vec<usize> {
        let blocks = self.plant.blocks.iter().enumerate();
        let firsts = blocks.map(|(block, &start)| self.shape.first_input(block, start));
        firsts
            .flat_map(|first| inputs.iter().map(move |j| first + j))
            .collect()
    }

    /// `count` parameters, from `skipped` into their place.
    fn parameter(&self, place: &Range<usize>, skipped: usize, count: usize) -> Matrix {
        selector(
            count,
            self.shape.variables() + place.start + skipped,
            self.width(),
        )
    }

    /// The reference, load, disturbance and anchor of a step: the causes of its steady state.
    pub fn causes(&self, step: usize) -> [Matrix; 4] {
        let (shape, places) = (&self.shape, &self.places);
        let row = step.min(shape.preview - 1);
        let anchor = self.parameter(&places.anchor, 0, shape.anchors);
        [
            self.parameter(&places.references, row * shape.outputs, shape.outputs),
            self.parameter(&places.loads, row * shape.loads, shape.loads),
            self.parameter(&places.state, shape.states, shape.disturbances),
            anchor.resize_vertically(shape.inputs, 0.0),
        ]
    }

    /// `corrections` has a row for each variable of an input with feedback: what is added to that law.
    pub fn run(&self, posing: &Posing, corrections: &Matrix) -> Prediction {
        let (plant, shape, width) = (self.plant, &self.shape, self.width());
        let model = &plant.model;
        let (q_root, r_root, r_du_root) = (root(&plant.q), root(&plant.r), root(&plant.r_du));
        let mut squares = Squares::new(shape.variables(), self.places.prices.end);
        let mut rows = Vec::new();
        let mut priced = Matrix::zeros(shape.preview * shape.prices, width);
        let mut state = self.parameter(&self.places.state, 0, shape.states);
        let mut input = self.parameter(&self.places.last_input, 0, shape.inputs);
        let mut first_input = input.clone();
        for step in 0..shape.horizon {
            let block = plant.blocks.partition_point(|&start| start <= step) - 1;
            let rate = (plant.blocks[block] == step).then(|| {
                let next = self.input(posing, corrections, block, &state, &input);
                &next - std::mem::replace(&mut input, next.clone())
            });
            if step == 0 {
                first_input = input.clone();
            }
            let [reference, load, disturbance, anchor] = &self.causes(step);
            let causes = stacked(&[reference, load, disturbance, anchor]);
            state = &model.a * state + &model.b * &input + &model.bd * load;
            let mut output_shift = reference * 0.0;
            if let Some(observer) = &plant.observer {
                state += &observer.on_state * disturbance;
                output_shift = &observer.on_output * disturbance;
            }
            let output = &model.c * &state + output_shift;

            let mut add = |residual: Matrix| squares.add(&self.centred(residual));
            add(match &plant.terminal {
                _ if step + 1 < shape.horizon => &q_root * (&output - reference),
                Terminal::Outputs(weight) => root(weight) * (&output - reference),
                Terminal::Riccati(weight) => root(weight) * (&state - &self.steady.state * &causes),
            });
            add(&r_root * (&input - &self.steady.input * &causes));
            if let Some(rate) = &rate {
                add(&r_du_root * rate);
            }
            let mut paid_on =
                priced.rows_mut(step.min(shape.preview - 1) * shape.prices, shape.prices);
            paid_on += input.rows(0, shape.prices);

            let mut slack = shape.first_slack(block, step);
            for (at, guard) in plant.guards.iter().enumerate() {
                let signal = match guard.signal {
                    Signal::State => &state,
                    Signal::Output => &output,
                };
                let mut row = Row::new(Bounded::Guard(at), step, signal, guard.index);
                // One slack of either sign serves both sides.
                if let Some(weight) = guard.soft {
                    (row.entries[slack], squares.gram[(slack, slack)]) = (-1.0, weight);
                    slack += 1;
                }
                rows.push(row);
            }
            if let Some(rate) = &rate {
                let rated = plant
                    .du
                    .bounded()
                    .filter(|&j| posing.variables[j] != Variable::Change);
                rows.extend(rated.map(|j| Row::new(Bounded::Rate(j), step, rate, j)));
                // Also without bounds, since a running controller may be given some.
                let derived = (0..shape.inputs).filter(|&j| {
                    matches!(posing.variables[j], Variable::Change | Variable::Correction)
                });
                rows.extend(derived.map(|j| Row::new(Bounded::Input(j), step, &input, j)));
            }
        }
        Prediction {
            gram: squares.gram,
            constant_root: compressed(&squares.constant_root),
            priced: self.centred(priced),
            first_input: self.centred(first_input),
            rows,
        }
    }

    fn input(
        &self,
        posing: &Posing,
        corrections: &Matrix,
        block: usize,
        state: &Matrix,
        last: &Matrix,
    ) -> Matrix {
        let first = self.shape.first_input(block, self.plant.blocks[block]);
        let mut input = selector(self.shape.inputs, first, self.width());
        for j in posing.inputs_with(Variable::Change) {
            input.set_row(j, &(input.row(j) + last.row(j)));
        }
        let fed = posing.inputs_with(Variable::Correction);
        if !fed.is_empty() {
            let law = &posing.gains[block] * stacked(&[state, last])
                + corrections.rows(block * fed.len(), fed.len());
            for (row, &j) in law.row_iter().zip(&fed) {
                input.set_row(j, &row);
            }
        }
        input
    }

    /// The centred parameters at rest on the first reference, from the centred parameters.
    pub fn at_rest(&self) -> Matrix {
        let (shape, places) = (&self.shape, &self.places);
        let (n, count) = (shape.variables(), places.prices.end);
        let rest = &self.steady.rest * stacked(&self.causes(0).each_ref()).columns_range(n..);
        let mut map = Matrix::identity(count, count);
        (map.rows_mut(places.state.start, shape.states)).copy_from(&rest.rows(0, shape.states));
        (map.rows_mut(0, shape.inputs)).copy_from(&rest.rows(shape.states, shape.inputs));
        for centre in &self.centres {
            if places.references.contains(&centre.parameter) {
                map.row_mut(centre.parameter).fill(0.0);
            } else {
                map[(centre.parameter, centre.origin)] -= centre.factor;
            }
        }
        map
    }

    /// The weighted error of the outputs before the first step, from the centred parameters.
    pub fn present_error(&self) -> Matrix {
        let (plant, place) = (self.plant, &self.places.state);
        let sensors = (plant.observer.as_ref()).map_or(&plant.model.c, |observer| &observer.output);
        let [reference, ..] = self.causes(0);
        let error = root(&plant.q) * (sensors * self.parameter(place, 0, place.len()) - reference);
        self.centred(error)
            .columns_range(self.shape.variables()..)
            .into()
    }

    /// The same signal in centred parameters.
    fn centred(&self, mut signal: Matrix) -> Matrix {
        /// A sum this far below its terms is their rounding.
        const CANCELLED: f64 = 1e-14;
        let n = self.shape.variables();
        for mut row in signal.row_iter_mut() {
            for centre in &self.centres {
                let term = centre.factor * row[n + centre.parameter];
                let sum = row[n + centre.origin] + term;
                row[n + centre.origin] = if sum.abs() <= CANCELLED * term.abs() {
                    0.0
                } else {
                    sum
                };
            }
        }
        signal
    }
}

impl Row {
    fn new(bounded: Bounded, step: usize, signal: &Matrix, index: usize) -> Self {
        Self {
            bounded,
            step,
            entries: signal.row(index).iter().copied().collect(),
        }
    }
}

/// Each state that is an output by itself, and each later reference, less the first reference.
fn centres(plant: &Plant, places: &Parameters) -> Vec<Centre> {
    let mut centres: Vec<Centre> = Vec::new();
    let (first, outputs) = (places.references.start, plant.outputs());
    for (i, row) in plant.model.c.row_iter().enumerate() {
        let used: Vec<_> = (0..row.len()).filter(|&j| row[j] != 0.0).collect();
        if let &[j] = &used[..]
            && plant.q[(i, i)] > 0.0
            && row[j].is_normal()
            && (centres.iter()).all(|centre| centre.parameter != places.state.start + j)
        {
            centres.push(Centre {
                parameter: places.state.start + j,
                origin: first + i,
                factor: row[j].recip(),
            });
        }
    }
    centres.extend(
        places
            .references
            .clone()
            .skip(outputs)
            .map(|parameter| Centre {
                parameter,
                origin: first + (parameter - first) % outputs,
                factor: 1.0,
            }),
    );
    centres
}

/// A growing sum of squared signals.
struct Squares {
    gram: Matrix,
    constant_root: Matrix,
}

impl Squares {
    fn new(variables: usize, parameters: usize) -> Self {
        Self {
            gram: Matrix::zeros(variables, variables + parameters),
            constant_root: Matrix::zeros(0, parameters),
        }
    }

    fn add(&mut self, signal: &Matrix) {
        let (n, parameters) = (self.gram.nrows(), self.constant_root.ncols());
        let constant: Matrix = signal.columns(n, parameters).into();
        // Most variables play no part in an input or a rate, and later ones none in a state.
        let mut used = (0..n).filter(|&j| signal.column(j).iter().any(|&entry| entry != 0.0));
        if let Some(first) = used.next() {
            let span = first..used.next_back().unwrap_or(first) + 1;
            let variables = signal.columns_range(span.clone());
            let turned = variables.transpose();
            (self.gram.view_range_mut(span.clone(), span.clone()))
                .gemm(1.0, &turned, &variables, 1.0);
            (self.gram.view_range_mut(span, n..)).gemm(1.0, &turned, &constant, 1.0);
        }
        if constant.iter().any(|&entry| entry != 0.0) {
            self.constant_root = stacked(&[&self.constant_root, &constant]);
        }
        if self.constant_root.nrows() > 3 * parameters {
            self.constant_root = compressed(&self.constant_root);
        }
    }
}
