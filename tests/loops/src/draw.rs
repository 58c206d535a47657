//! Seeded plants. Every feature is drawn apart from the others, so that all their mixtures occur.

use clap::ValueEnum;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::file::Units;
use crate::plant::{Band, Constraint, Guards, INF, Matrix, Observer, Plant, Timed, Vector};
use crate::rules::Rules;

/// The rows of a schedule. The runs are longer, so that its last row holds for a while.
const ROWS: usize = 16;
/// The most inputs times blocks, which the reference can search in milliseconds.
const MOST_VARIABLES: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Family {
    /// Runs into a hard bound, and stays there
    Bounded,
    /// Least runs, changing and final bounds, constraints and linear costs
    Timed,
    /// The same, with a schedule of matrices
    Varying,
    /// Starts at rest on its reference, with an observer, and must end there
    Observed,
}

/// A plant, and how to run it.
pub struct Trial {
    pub family: Family,
    pub plant: Plant,
    pub units: Units,
    pub is_single: bool,
    pub work_limit: Option<u64>,
    pub steps: usize,
}

impl Trial {
    pub fn draw(family: Family, seed: u64) -> Self {
        let mut random = Random(ChaCha8Rng::seed_from_u64(seed));
        random.0.set_stream(family as u64);
        let mut plant = random.plant(family);
        random.actuators(&mut plant);
        match family {
            Family::Bounded => random.bound_in_the_way(&mut plant),
            Family::Timed | Family::Varying => random.rules_over_time(&mut plant),
            Family::Observed => random.rest(&mut plant),
        }
        if family == Family::Varying {
            random.vary(&mut plant);
        }
        // With an exact model and exact measurements, an observer's estimate is the state.
        if plant.observer.is_none()
            && plant.pushes.is_empty()
            && plant.noise == 0.0
            && random.chance(0.2)
        {
            plant.observer = Some(Observer {
                starts_at_rest: false,
                hidden_load: &plant.x0 * 0.0,
            });
        }
        let is_hurried = family != Family::Observed && random.chance(0.2);
        Self {
            family,
            units: Units {
                x: random.units(plant.states(), -2),
                u: random.units(plant.inputs(), 0),
                y: random.units(plant.outputs(), -1),
            },
            plant,
            is_single: seed % 2 == 1,
            work_limit: is_hurried.then(|| 10f64.powf(random.between(1.0, 4.5)) as u64),
            steps: if family == Family::Observed { 300 } else { 24 },
        }
    }

    /// Those of `cardqp simulate`.
    pub fn options(&self) -> Vec<String> {
        let precision = if self.is_single { "f32" } else { "f64" };
        let mut options = vec![
            format!("--steps={}", self.steps),
            format!("--precision={precision}"),
        ];
        options.extend(self.work_limit.map(|limit| format!("--work-limit={limit}")));
        options
    }
}

struct Random(ChaCha8Rng);

impl Random {
    fn chance(&mut self, share: f64) -> bool {
        self.0.random_bool(share)
    }

    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    fn whole(&mut self, least: usize, most: usize) -> usize {
        self.0.random_range(least..=most)
    }

    fn vector(&mut self, size: usize, low: f64, high: f64) -> Vector {
        Vector::from_fn(size, |_, _| self.between(low, high))
    }

    fn matrix(&mut self, rows: usize, columns: usize) -> Matrix {
        Matrix::from_fn(rows, columns, |_, _| self.between(-1.0, 1.0))
    }

    /// Powers of ten, up to 100.
    fn units(&mut self, size: usize, least: i32) -> Vector {
        Vector::from_fn(size, |_, _| 10f64.powi(self.0.random_range(least..=2)))
    }

    /// `usual`, but `other` for a stretch of time.
    fn for_a_while<T: Clone>(&mut self, usual: &T, other: &T) -> Timed<T> {
        let start = self.whole(1, ROWS - 6);
        let stretch = start..start + self.whole(1, 5);
        let row = |time| {
            if stretch.contains(&time) {
                other
            } else {
                usual
            }
        };
        Timed((0..ROWS).map(row).cloned().collect())
    }

    fn wandering(&mut self, size: usize, low: f64, high: f64) -> Timed<Vector> {
        let rows = if self.chance(0.7) { ROWS } else { 1 };
        Timed((0..rows).map(|_| self.vector(size, low, high)).collect())
    }

    /// A model and a cost, with inputs from -1 to 1 and no other rule.
    fn plant(&mut self, family: Family) -> Plant {
        let (states, inputs) = (
            self.whole(1, 4),
            self.whole(1 + usize::from(family == Family::Observed), 4),
        );
        let outputs = self.whole(1, states.min(inputs).min(2));
        // The norm of A bounds its growth, so below 1 the plant is stable.
        let growth = self.between(
            0.6,
            if family == Family::Observed {
                0.9
            } else {
                1.05
            },
        );
        let a = Matrix::identity(states, states) + self.matrix(states, states) * 0.4;
        let mut blocks = vec![1; self.whole(2, (MOST_VARIABLES / inputs).min(6))];
        if self.chance(0.5) {
            blocks[1..]
                .iter_mut()
                .for_each(|length| *length = self.whole(1, 3));
        }
        let longest = if self.chance(0.35) {
            2.min(blocks.len() - 1)
        } else {
            0
        };
        let moves = if self.chance(0.4) {
            self.between(0.01, 1.0)
        } else {
            0.0
        };
        Plant {
            a: Timed::constant(&a * (growth / a.singular_values().max())),
            b: Timed::constant(self.matrix(states, inputs) * 0.6),
            bd: Timed::constant(self.matrix(states, 1) * 0.3),
            c: self.matrix(outputs, states),
            dead_time: (0..inputs).map(|_| self.whole(0, longest)).collect(),
            adaptive: self.chance(0.15),
            blocks,
            preview: self.chance(0.6),
            q: self.vector(outputs, 0.3, 3.0),
            terminal: self.chance(0.2).then(|| self.vector(outputs, 1.0, 10.0)),
            r: self.vector(inputs, 0.5, 2.0) * 10f64.powf(self.between(-2.0, -0.3)),
            r_du: Vector::repeat(inputs, moves),
            u: Band::within(inputs, 1.0),
            du: Band::within(inputs, INF),
            x: Guards::none(states),
            y: Guards::none(outputs),
            constraints: Vec::new(),
            rules: Rules::none(inputs),
            references: Timed::constant(Vector::zeros(outputs)),
            loads: Timed::constant(Vector::zeros(1)),
            prices: Timed::constant(Vector::zeros(inputs)),
            observer: None,
            x0: Vector::zeros(states),
            u_last: Vector::zeros(inputs),
            pushes: Vec::new(),
            noise: 0.0,
        }
    }

    /// Every least is within every rate, so that the rules never clash with one another.
    fn actuators(&mut self, plant: &mut Plant) {
        let (inputs, rules) = (plant.inputs(), &mut plant.rules);
        if self.chance(0.4) {
            plant.u.lower =
                Timed::constant(Vector::from_fn(inputs, |_, _| -f64::from(self.chance(0.3))));
        }
        if self.chance(0.35) {
            let rates = self.vector(inputs, 0.6, 1.0);
            (plant.du.lower, plant.du.upper) = (Timed::constant(-&rates), Timed::constant(rates));
        }
        rules.on_changes = self.chance(0.3);
        rules.per_step = self.chance(0.8).then(|| self.whole(1, 2));
        rules.opposed = inputs > 2 && self.chance(0.3);
        rules.exempt = (inputs > 2 && self.chance(0.2)).then_some(inputs - 1);
        rules.total = self.chance(0.15).then(|| self.whole(3, 6));
        if self.chance(0.25) {
            rules.theta = 10f64.powf(self.between(-3.0, -1.0));
        }
        if self.chance(0.4) {
            rules
                .least
                .fill_with(|| [0.0, 0.125, 0.25][self.whole(0, 2)]);
        }
    }

    /// The output to which one input at `size` would bring the plant in a few steps.
    fn goal(&mut self, plant: &Plant, size: f64) -> Vector {
        let push = plant.b.at(0).column(self.whole(0, plant.inputs() - 1)) * size;
        &plant.c * (0..8).fold(&push * 0.0, |state, _| plant.a.at(0) * state + &push)
    }

    fn bound_in_the_way(&mut self, plant: &mut Plant) {
        let goal = self.goal(plant, 0.5);
        let (i, share) = (
            goal.iamax(),
            if self.chance(0.15) {
                0.0
            } else {
                self.between(0.4, 0.9)
            },
        );
        let band = &mut plant.y.always;
        let side = if goal[i] > 0.0 {
            &mut band.upper
        } else {
            &mut band.lower
        };
        side.0[0][i] = goal[i] * share;
        plant.references = Timed::constant(goal);
    }

    fn rules_over_time(&mut self, plant: &mut Plant) {
        let (states, inputs) = (plant.states(), plant.inputs());
        let goals = [0.5, 0.8].map(|size| self.goal(plant, size));
        plant.references = self.for_a_while(&goals[0], &goals[1]);
        plant.x0 = self.vector(states, -0.5, 0.5);
        if self.chance(0.5) {
            plant.loads = self.wandering(1, -0.5, 0.5);
        }
        if self.chance(0.4) {
            plant.prices = self.wandering(inputs, -0.02, 0.2);
        }
        if self.chance(0.2) {
            plant.r.fill(0.0);
            plant.q *= f64::from(self.chance(0.5));
            plant.prices = self.wandering(inputs, -0.1, 0.2);
        }
        if self.chance(0.25) {
            plant.pushes = (0..ROWS).map(|_| self.vector(states, -0.1, 0.1)).collect();
        }
        plant.noise = if self.chance(0.15) { 0.02 } else { 0.0 };
        self.runs_and_outages(plant);
        if self.chance(0.6) {
            let usual = goals[0].add_scalar(self.between(-0.05, 0.5));
            self.guards(&mut plant.y, &usual, &goals[0]);
        }
        if self.chance(0.3) {
            let usual = self.vector(states, 0.5, 1.5);
            self.guards(&mut plant.x, &usual, &Vector::zeros(states));
        }
        while plant.constraints.len() < 2 && self.chance(0.3) {
            let (on_state, on_load) = (f64::from(self.chance(0.4)), f64::from(self.chance(0.4)));
            plant.constraints.push(Constraint {
                x: self.vector(states, -0.4, 0.4) * on_state,
                u: self.vector(inputs, 0.3, 1.0),
                d: self.between(-0.5, 0.5) * on_load,
                range: [
                    if self.chance(0.5) { -0.6 } else { -INF },
                    self.between(0.4, 1.0),
                ],
            });
        }
    }

    /// No new bound ends a run, and none falls by more than a rate.
    fn runs_and_outages(&mut self, plant: &mut Plant) {
        let (has_rates, rules) = (plant.du.upper.at(0)[0].is_finite(), &mut plant.rules);
        if !rules.on_changes && self.chance(0.6) {
            let on_off_share = if has_rates {
                0.0
            } else {
                [0.3, 1.0][self.whole(0, 1)]
            };
            for j in 0..rules.least.len() {
                if self.chance(0.85) {
                    rules.least[j] = if self.chance(on_off_share) { 1.0 } else { 0.25 };
                    (rules.min_on[j], rules.min_off[j]) = (self.whole(1, 4), self.whole(1, 3));
                }
            }
        }
        if rules.least[0] < 0.5 && self.chance(0.35) {
            let (usual, may_stop) = (
                plant.u.upper.at(0).clone(),
                !has_rates && rules.min_on[0] == 1 && !rules.on_changes,
            );
            let mut lowered = usual.clone();
            lowered[0] = if may_stop && self.chance(0.5) {
                0.0
            } else {
                0.5
            };
            plant.u.upper = self.for_a_while(&usual, &lowered);
        }
    }

    /// Upper bounds at `usual`, and perhaps a lower one that comes and goes, and a box around `end`.
    fn guards(&mut self, guards: &mut Guards, usual: &Vector, end: &Vector) {
        let (i, none) = (
            self.whole(0, usual.len() - 1),
            guards.always.lower.at(0).clone(),
        );
        guards.always.upper = match self.chance(0.4) {
            true => self.for_a_while(usual, &usual.add_scalar(-0.2)),
            false => Timed::constant(usual.clone()),
        };
        if self.chance(0.4) {
            let mut floor = none.clone();
            floor[i] = end[i].min(usual[i] - 0.2) - self.between(0.05, 0.3);
            guards.always.lower = self.for_a_while(&none, &floor);
        }
        guards.soft = self.chance(0.5).then(|| 10f64.powf(self.between(0.5, 2.5)));
        if self.chance(0.3) {
            let reach = self.between(0.1, 0.5);
            (guards.last.lower.0[0][i], guards.last.upper.0[0][i]) =
                (end[i] - reach, end[i] + reach);
        }
    }

    fn vary(&mut self, plant: &mut Plant) {
        let first = self.whole(0, 2);
        let all = [&mut plant.a, &mut plant.b, &mut plant.bd];
        for (at, matrices) in all.into_iter().enumerate() {
            if at == first || self.chance(0.4) {
                let (start, pace) = (matrices.at(0).clone(), self.between(0.2, 1.0));
                let swing = self.matrix(start.nrows(), start.ncols()) * (0.3 * start.amax());
                let times = 0..self.whole(2, ROWS);
                matrices.0 = times
                    .map(|time| &start + &swing * (pace * time as f64).sin())
                    .collect();
            }
        }
    }

    /// One input holds the plant on its reference, perhaps against a load that the model lacks.
    /// No least, price or total stands in the way of small corrections.
    fn rest(&mut self, plant: &mut Plant) {
        let (states, j) = (plant.states(), self.whole(0, plant.inputs() - 1));
        (plant.rules.theta, plant.rules.total) = (0.0, None);
        plant.rules.least.fill(0.0);
        plant.u_last[j] = 0.5;
        let starts_at_rest = self.chance(0.5);
        let hidden_load =
            plant.b.at(0).column(j) * (self.between(-0.2, 0.2) * f64::from(starts_at_rest));
        let drive = plant.b.at(0) * &plant.u_last + &hidden_load;
        let leak = Matrix::identity(states, states) - plant.a.at(0);
        plant.x0 = leak.lu().solve(&drive).expect("the plant is stable");
        plant.references = Timed::constant(&plant.c * &plant.x0);
        plant.observer = Some(Observer {
            starts_at_rest,
            hidden_load,
        });
        if self.chance(0.3) {
            plant.r.fill(0.0);
            plant.r_du.fill(self.between(0.05, 1.0));
        }
        // A state's bound applies to its estimate, which a hidden load can leave anywhere.
        if !starts_at_rest && self.chance(0.5) {
            plant.x.always.upper = Timed::constant(plant.x0.add_scalar(self.between(0.3, 0.6)));
        }
    }
}
