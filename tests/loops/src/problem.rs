//! The problem at one sample, written out step by step, and the search for its best plan.
//!
//! Every quantity is an affine row: a factor for each input of each block, and then a constant.

use nalgebra::RowDVector;

use crate::plant::{Guards, INF, Matrix, Plant, Vector};
use crate::quadratic::{HalfSpace, Nearest};

type Affine = RowDVector<f64>;

/// Makes a flat cost definite. With inputs of at most 1, it adds at most this for each variable.
pub const RIDGE: f64 = 1e-6;

struct Row {
    name: &'static str,
    value: Affine,
    range: [f64; 2],
    /// The weight of its squared violation; none for a hard row.
    soft: Option<f64>,
    /// Whether it depends on the state, and so carries the rounding of earlier steps.
    has_state: bool,
}

pub struct Problem<'a> {
    plant: &'a Plant,
    /// The cost is the sum of their squares, and `linear`.
    squares: Vec<Affine>,
    linear: Affine,
    rows: Vec<Row>,
    /// What the rules count, block by block.
    switched: Vec<Affine>,
    /// x(1) to x(N).
    states: Vec<Matrix>,
    /// For each input, whether it was on at each sample so far, from `u_last` on.
    history: Vec<Vec<bool>>,
}

impl<'a> Problem<'a> {
    /// The problem that follows the inputs `applied`.
    pub fn new(plant: &'a Plant, state: &Vector, applied: &[Vector]) -> Self {
        let (inputs, horizon) = (plant.inputs(), plant.horizon());
        let width = plant.blocks.len() * inputs + 1;
        let known = |vector: &Vector| {
            Matrix::from_fn(vector.len(), width, |i, at| {
                if at + 1 == width { vector[i] } else { 0.0 }
            })
        };
        let seen = |k: usize| applied.len() + if plant.preview { k } else { 0 };
        let ons = |j: usize| {
            [&plant.u_last]
                .into_iter()
                .chain(applied)
                .map(|input| input[j] != 0.0)
                .collect()
        };
        let mut problem = Self {
            plant,
            squares: Vec::new(),
            linear: Affine::zeros(width),
            rows: Vec::new(),
            switched: Vec::new(),
            states: Vec::new(),
            history: (0..inputs).map(ons).collect(),
        };
        let oldest = plant.dead_time.iter().copied().max().unwrap_or(0);
        let mut sequence: Vec<_> = (0..=oldest)
            .rev()
            .map(|age| known(plant.past(applied, age)))
            .collect();
        let (mut x, mut k) = (known(state), 0);
        for (block, &length) in plant.blocks.iter().enumerate() {
            let u = Matrix::from_fn(inputs, width, |j, at| f64::from(at == block * inputs + j));
            problem.add_move(&u, &sequence[sequence.len() - 1]);
            for _ in 0..length {
                let now = seen(k);
                sequence.push(u.clone());
                let (d, acting) = (known(plant.loads.at(now)), |j: usize, at| {
                    sequence[sequence.len() - 1 - plant.dead_time[j]][(j, at)]
                });
                problem.add_input(now, &x, &u, &d);
                x = plant.a.at(now) * &x
                    + plant.b.at(now) * Matrix::from_fn(inputs, width, acting)
                    + plant.bd.at(now) * d;
                k += 1;
                let (y, terminal) = (
                    &plant.c * &x,
                    plant.terminal.as_ref().filter(|_| k == horizon),
                );
                problem.weigh(
                    terminal.unwrap_or(&plant.q),
                    &(&y - known(plant.references.at(seen(k)))),
                );
                problem.guard(&plant.x, &x, seen(k), k == horizon);
                problem.guard(&plant.y, &y, seen(k), k == horizon);
                problem.states.push(x.clone());
            }
        }
        problem
    }

    fn weigh(&mut self, weights: &Vector, values: &Matrix) {
        let rows = values.row_iter().zip(weights);
        self.squares
            .extend(rows.map(|(row, weight)| row * weight.sqrt()));
    }

    fn bound(&mut self, name: &'static str, value: Affine, range: [f64; 2], soft: Option<f64>) {
        // A hard bound that no input reaches any more costs no plan.
        let is_reached = value.columns(0, value.len() - 1).amax() > 0.0;
        if range != [-INF, INF] && (is_reached || soft.is_some()) {
            let has_state = !matches!(name, "an input's bound" | "a rate");
            self.rows.push(Row {
                name,
                value,
                range,
                soft,
                has_state,
            });
        }
    }

    fn add_move(&mut self, u: &Matrix, before: &Matrix) {
        let (plant, change) = (self.plant, u - before);
        self.weigh(&plant.r_du, &change);
        for j in 0..plant.inputs() {
            self.bound("a rate", change.row(j).into(), plant.du.range(0, j), None);
            let counted = if plant.rules.on_changes { &change } else { u };
            self.switched.push(counted.row(j).into());
        }
    }

    fn add_input(&mut self, now: usize, x: &Matrix, u: &Matrix, d: &Matrix) {
        let plant = self.plant;
        self.weigh(&plant.r, u);
        self.linear += plant.prices.at(now).tr_mul(u);
        for j in 0..plant.inputs() {
            self.bound(
                "an input's bound",
                u.row(j).into(),
                plant.u.range(now, j),
                None,
            );
        }
        for row in &plant.constraints {
            let value = row.x.tr_mul(x) + row.u.tr_mul(u) + d.row(0) * row.d;
            self.bound("a constraint", value, row.range, None);
        }
    }

    fn guard(&mut self, guards: &Guards, values: &Matrix, time: usize, is_last: bool) {
        for (i, value) in values.row_iter().enumerate() {
            self.bound(
                "a bound",
                value.into(),
                guards.always.range(time, i),
                guards.soft,
            );
            if is_last {
                self.bound("a final bound", value.into(), guards.last.range(0, i), None);
            }
        }
    }

    /// Whether the rules allow `on`, which may be the start of a plan.
    fn allows(&self, on: &[bool]) -> bool {
        let (plant, rules) = (self.plant, &self.plant.rules);
        let runs_allow = |j: usize| {
            let blocks = on.iter().skip(j).step_by(plant.inputs()).zip(&plant.blocks);
            let planned = blocks.flat_map(|(&is_on, &length)| vec![is_on; length]);
            let samples: Vec<_> = self.history[j].iter().copied().chain(planned).collect();
            rules.runs_allow(j, &samples)
        };
        rules.limits_allow(on) && (0..plant.inputs()).all(runs_allow)
    }

    /// The cost of a plan with an input for each step, and its states; or the rule that it breaks
    /// by more than `give`.
    pub fn value(&self, plan: &[Vector], give: f64) -> Result<(f64, Vec<Vector>), String> {
        let (plant, mut point, mut rest) = (self.plant, Vec::new(), plan);
        for &length in &plant.blocks {
            let (block, later) = rest.split_at_checked(length).ok_or("it is too short")?;
            if block.iter().any(|input| (input - &block[0]).amax() > give) {
                return Err("it moves within a block".into());
            }
            point.extend(block[0].iter().copied());
            rest = later;
        }
        point.push(1.0);
        let point = Vector::from_vec(point);
        let at = |row: &Affine| row.tr_dot(&point);

        let mut cost =
            at(&self.linear) + self.squares.iter().map(|row| at(row).powi(2)).sum::<f64>();
        for row in &self.rows {
            let excess = (at(&row.value) - row.range[1])
                .max(row.range[0] - at(&row.value))
                .max(0.0);
            match row.soft {
                Some(weight) => cost += weight * excess * excess,
                None if excess > give => {
                    return Err(format!("it passes {} by {excess:e}", row.name));
                }
                None => {}
            }
        }
        let sizes: Vec<_> = self.switched.iter().map(|row| at(row).abs()).collect();
        // A later input is a sum of changes, and is held to its bounds after that sum is rounded.
        let still = |at: usize| {
            if plant.rules.on_changes && at >= plant.inputs() {
                give / 100.0
            } else {
                0.0
            }
        };
        let on: Vec<_> = (0..sizes.len()).map(|at| sizes[at] > still(at)).collect();
        let mut leasts = sizes.iter().zip(plant.rules.least.iter().cycle()).zip(&on);
        if leasts.any(|((&size, least), &is_on)| is_on && size < least - give) {
            return Err("an input is on below its least".into());
        }
        if !self.allows(&on) {
            return Err("it breaks a limit or a least run".into());
        }
        cost += plant.rules.theta * plant.rules.count(&on) as f64;
        Ok((
            cost,
            self.states.iter().map(|state| state * &point).collect(),
        ))
    }

    /// The cost of the best plan, if that is below `cutoff`. The hard rows on states are widened
    /// by `give`.
    pub fn least_below(&self, cutoff: f64, give: f64) -> Option<f64> {
        let mut search = Search::new(self, cutoff);
        let mut slack = self.switched.len();
        for row in &self.rows {
            let (mut value, mut range) = (search.widened(&row.value), row.range);
            if row.soft.is_some() {
                value[slack] = -1.0;
                slack += 1;
            } else if row.has_state {
                range = [range[0] - give, range[1] + give];
            }
            search.confine(&value, range);
        }
        let origin = Nearest::origin(search.centre.len());
        search.descend(origin, &mut Vec::new());
        Some(search.best).filter(|&best| best < cutoff)
    }
}

/// Depth first over what is on, in time order. The variables, which end with the slacks, are
/// `centre` + `axes` z, and the cost without prices is `floor` + |z|^2.
struct Search<'a> {
    problem: &'a Problem<'a>,
    /// The cutoff, or the cost of the best plan below it.
    best: f64,
    centre: Vector,
    axes: Matrix,
    floor: f64,
    spaces: Vec<HalfSpace>,
}

impl<'a> Search<'a> {
    fn new(problem: &'a Problem<'a>, cutoff: f64) -> Self {
        let n = problem.switched.len();
        let weights = problem.rows.iter().filter_map(|row| row.soft);
        let ridge = if problem.plant.r.min() > 0.0 {
            0.0
        } else {
            RIDGE
        };
        let diagonal: Vec<_> = vec![ridge; n].into_iter().chain(weights).collect();
        let squares = Matrix::from_rows(&problem.squares);
        let gram = squares.tr_mul(&squares);

        let mut hessian = Matrix::from_diagonal(&Vector::from_vec(diagonal));
        let mut own = hessian.view_mut((0, 0), (n, n));
        own += gram.view((0, 0), (n, n));
        let size = hessian.nrows();
        let slope = Vector::from_fn(size, |j, _| {
            if j < n {
                gram[(j, n)] + problem.linear[j] / 2.0
            } else {
                0.0
            }
        });
        let factor = hessian
            .cholesky()
            .expect("R or the ridge makes the cost definite");
        let centre = -factor.solve(&slope);
        let axes = factor
            .l()
            .tr_solve_lower_triangular(&Matrix::identity(size, size));
        Self {
            problem,
            best: cutoff,
            floor: gram[(n, n)] + problem.linear[n] + slope.dot(&centre),
            centre,
            axes: axes.expect("a Cholesky factor is regular"),
            spaces: Vec::new(),
        }
    }

    /// The row with a zero for each slack.
    fn widened(&self, row: &Affine) -> Affine {
        let n = self.problem.switched.len();
        row.clone().insert_columns(n, self.centre.len() - n, 0.0)
    }

    /// Some variable must move the row.
    fn confine(&mut self, row: &Affine, [lower, upper]: [f64; 2]) {
        let size = self.centre.len();
        let factors = row.columns(0, size);
        let (normal, value) = (
            (factors * &self.axes).transpose(),
            factors.tr_dot(&self.centre) + row[size],
        );
        for (sign, end) in [(1.0, lower), (-1.0, upper)] {
            if end.is_finite() {
                self.spaces
                    .push(HalfSpace::new(&normal * sign, sign * (end - value)));
            }
        }
    }

    fn descend(&mut self, from: Nearest, on: &mut Vec<bool>) {
        let (problem, rules) = (self.problem, &self.problem.plant.rules);
        let Some(nearest) = from.within(&self.spaces) else {
            return;
        };
        let cost = self.floor + nearest.point.norm_squared() + rules.theta * rules.count(on) as f64;
        if cost >= self.best {
            return;
        }
        let Some(row) = problem.switched.get(on.len()).map(|row| self.widened(row)) else {
            self.best = cost;
            return;
        };
        let least = rules.least[on.len() % rules.least.len()];
        let sides = match least > 0.0 {
            true => vec![[least, INF], [-INF, -least]],
            false => vec![[-INF, INF]],
        };
        for range in sides.into_iter().chain([[0.0; 2]]) {
            let kept = self.spaces.len();
            on.push(range != [0.0; 2]);
            if problem.allows(on) {
                self.confine(&row, range);
                self.descend(nearest.clone(), on);
            }
            on.pop();
            self.spaces.truncate(kept);
        }
    }
}
