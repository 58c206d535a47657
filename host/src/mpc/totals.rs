//! What a run adds up to, in memory that does not grow with its steps.

use cardqp::{Doubt, Status};
use nalgebra::DVector;

use super::closed_loop::Sample;
use super::linear::Matrix;
use super::plant::{Constraint, Counted, Guard, Plant, Signal};

/// A bound that is passed by less than this share of its terms is met, to within rounding.
const ROUNDING: f64 = 1e-5;
const MOST_LISTED: usize = 8;

/// The sums over the samples so far.
#[derive(Clone, Debug, Default)]
pub struct Totals {
    pub steps: usize,
    /// The tracking, input, rate and `u_cost` terms.
    pub cost: f64,
    /// The prices of the actuations, and the soft bounds' penalties.
    pub penalties: f64,
    /// How often an input was on or, where changes are counted, moved.
    pub actuations: usize,
    pub proved: usize,
    /// The solves that a limit ended.
    pub interrupted: usize,
    pub work: Effort,
    pub solve_us: Effort,
    /// The steps with no answer.
    pub fallbacks: Troubles,
    /// The steps with an answer, that no limit cut short, and that still have no proof.
    pub unproved: Troubles,
    pub(super) offsets: Vec<Offset>,
    /// The most by which each guard, and then each constraint, was passed.
    excesses: Vec<f64>,
    /// The largest magnitude of each actual state, then of each input, then of each actual load.
    peaks: Vec<f64>,
    last_input: Vec<f64>,
    pub(super) last_estimate: Vec<f64>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Effort {
    pub sum: f64,
    pub worst: f64,
}

/// How long an output has kept its distance from the reference.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Offset {
    /// The steps since that distance last changed its sign or halved, and what it was then.
    pub steps: usize,
    pub error: f64,
    /// The largest magnitude of the output and its reference.
    peak: f64,
}

/// Steps that went wrong in one way.
#[derive(Clone, Debug, Default)]
pub struct Troubles {
    pub count: usize,
    pub(super) first: Vec<(usize, Status)>,
    pub(super) any_infeasible: bool,
    pub(super) any_interrupted: bool,
    pub(super) doubts: Vec<Doubt>,
}

/// A bound or a constraint that was passed by more than rounding.
#[derive(Clone, Debug)]
pub struct Breach {
    pub name: String,
    pub excess: f64,
    pub is_hard: bool,
}

impl Effort {
    fn add(&mut self, value: f64) {
        self.sum += value;
        self.worst = self.worst.max(value);
    }
}

impl Offset {
    fn add(&mut self, output: f64, reference: f64) {
        const NOTICEABLE: f64 = 1e-3;
        let error = output - reference;
        self.peak = self.peak.max(output.abs()).max(reference.abs());
        if error / self.error > 0.5 && self.error.abs() > NOTICEABLE * self.peak {
            self.steps += 1;
        } else {
            (self.steps, self.error) = (0, error);
        }
    }
}

impl Troubles {
    fn add(&mut self, time: usize, sample: &Sample) {
        let answer = &sample.step.answer;
        self.count += 1;
        if self.first.len() < MOST_LISTED {
            self.first.push((time, answer.status));
        }
        self.any_infeasible |= answer.status == Status::Infeasible;
        self.any_interrupted |= answer.interrupted;
        let new = answer.doubt.filter(|doubt| !self.doubts.contains(doubt));
        self.doubts.extend(new);
    }
}

impl Totals {
    pub(super) fn new(plant: &Plant) -> Self {
        let system = &plant.actual.system;
        Self {
            offsets: vec![Offset::default(); plant.outputs()],
            excesses: vec![0.0; plant.guards.len() + plant.constraints.len()],
            peaks: vec![0.0; system.a.ncols() + system.b.ncols() + system.bd.ncols()],
            last_input: plant.u_last.clone(),
            ..Self::default()
        }
    }

    /// All that the controller weighs.
    pub fn whole_cost(&self) -> f64 {
        self.cost + self.penalties
    }

    /// Counts the next sample, which led to `state` and `output`.
    pub(super) fn add(&mut self, plant: &Plant, sample: &Sample, state: &[f64], output: &[f64]) {
        let (time, step, answer) = (self.steps, &sample.step, &sample.step.answer);
        self.add_cost(plant, &step.input, output);
        self.add_excesses(plant, sample, state, output);
        let reference = plant.references.at(time + 1);
        for (i, offset) in self.offsets.iter_mut().enumerate() {
            offset.add(output[i], reference[i]);
        }
        self.proved += usize::from(answer.status == Status::Optimal);
        self.interrupted += usize::from(answer.interrupted);
        self.work.add(answer.work as f64);
        self.solve_us.add(answer.solve_us);
        if step.is_fallback() {
            self.fallbacks.add(time, sample);
        } else if answer.doubt.is_some() {
            self.unproved.add(time, sample);
        }
        self.last_input.clone_from(&step.input);
        self.last_estimate.clone_from(&step.estimate);
        self.steps += 1;
    }

    fn add_cost(&mut self, plant: &Plant, input: &[f64], output: &[f64]) {
        let (time, vector) = (self.steps, DVector::from_column_slice);
        let weighed = |weight: &Matrix, value: DVector<f64>| value.dot(&(weight * &value));
        let reference = plant.references.at(time + usize::from(plant.preview));
        self.cost += weighed(&plant.q, vector(output) - vector(reference))
            + weighed(&plant.r, vector(input))
            + weighed(&plant.r_du, vector(input) - vector(&self.last_input))
            + dot(plant.price_schedule.at(time), input);
        for (j, price) in plant.sparsity.theta.iter().enumerate() {
            if is_active(plant, input[j], self.last_input[j]) {
                self.actuations += 1;
                self.penalties += price;
            }
        }
    }

    fn add_excesses(&mut self, plant: &Plant, sample: &Sample, state: &[f64], output: &[f64]) {
        let (time, input) = (self.steps, &sample.step.input);
        let (guards, rows) = self.excesses.split_at_mut(plant.guards.len());
        // A state's bound means nothing to an actual plant that has other states.
        let has_states = state.len() == plant.states();
        for (guard, most) in plant.guards.iter().zip(guards) {
            let value = match guard.signal {
                Signal::State if has_states => state[guard.index],
                Signal::State => continue,
                Signal::Output => output[guard.index],
            };
            let excess = outside(plant.guard_range(guard, time + 1), value);
            self.penalties += guard.soft.map_or(0.0, |weight| weight * excess * excess);
            *most = most.max(excess);
        }
        let real_load = plant.actual.loads.at(time);
        let load = Some(real_load).filter(|load| load.len() == plant.loads());
        let load = load.unwrap_or(plant.load_schedule.at(time));
        for (row, most) in plant.constraints.iter().zip(rows) {
            if has_states || row.x.iter().all(|&factor| factor == 0.0) {
                let value = dot(&row.x, &sample.state) + dot(&row.u, input) + dot(&row.d, load);
                *most = most.max(outside(row.range, value));
            }
        }
        let signals = sample.state.iter().chain(input).chain(real_load);
        for (peak, value) in self.peaks.iter_mut().zip(signals) {
            *peak = peak.max(value.abs());
        }
    }

    pub(super) fn breaches(&self, plant: &Plant) -> Vec<Breach> {
        let guards = plant.guards.iter().map(|guard| {
            let names = match guard.signal {
                Signal::State => &plant.state_names,
                Signal::Output => plant.tracked_names(),
            };
            let terms = self.guard_terms(plant, guard);
            (names[guard.index].clone(), terms, guard.soft.is_none())
        });
        let rows = plant.constraints.iter().map(|row| {
            let name = format!("constraints[{}]", row.place);
            (name, self.row_terms(plant, row), true)
        });
        let breach = |((name, terms, is_hard), &excess): ((_, f64, _), &f64)| {
            (excess > ROUNDING * terms).then_some(Breach {
                name,
                excess,
                is_hard,
            })
        };
        let watched = guards.chain(rows).zip(&self.excesses);
        watched.filter_map(breach).collect()
    }

    /// The size of what a guarded value is the sum of, or is pulled towards. The value's own size
    /// will not do, since one that rides a bound of 0 is nothing but rounding.
    fn guard_terms(&self, plant: &Plant, guard: &Guard) -> f64 {
        let system = &plant.actual.system;
        let state_terms = |i: usize| {
            let rows = [&system.a, &system.b, &system.bd].map(|matrix| matrix.row(i));
            magnitudes(rows.iter().flatten(), &self.peaks)
        };
        let (i, states) = (guard.index, system.a.nrows());
        let terms = match guard.signal {
            Signal::State if i < states => state_terms(i),
            Signal::State => 0.0,
            Signal::Output => {
                let sizes: Vec<_> = (0..states).map(state_terms).collect();
                magnitudes(system.c.row(i).iter(), &sizes)
            }
        };
        let is_tracked = guard.signal == Signal::Output || plant.tracks_states();
        let pulls = is_tracked.then(|| plant.references.values(i).map(f64::abs));
        pulls.into_iter().flatten().fold(terms, f64::max)
    }

    fn row_terms(&self, plant: &Plant, row: &Constraint) -> f64 {
        let (states, others) = self.peaks.split_at(plant.actual.x0.len());
        magnitudes(&row.x, states) + magnitudes(row.u.iter().chain(&row.d), others)
    }
}

/// Whether an input is on or, where changes are counted, moved from `last`.
pub(super) fn is_active(plant: &Plant, input: f64, last: f64) -> bool {
    match plant.sparsity.on {
        Counted::Inputs => input != 0.0,
        Counted::Changes => input != last,
    }
}

fn outside([lower, upper]: [f64; 2], value: f64) -> f64 {
    (value - upper).max(lower - value).max(0.0)
}

fn dot(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).map(|(a, b)| a * b).sum()
}

fn magnitudes<'a>(factors: impl IntoIterator<Item = &'a f64>, sizes: &[f64]) -> f64 {
    let terms = factors.into_iter().zip(sizes);
    terms.map(|(factor, size)| factor.abs() * size).sum()
}
