//! Dead times at the inputs. The inputs that are still on their way become further states.

use super::system::check_schedule_size;
use super::{MAX_SIGNALS, Plant, System, Terminal};
use crate::error::{Locate, Result, bail, ensure, ensure_size};
use crate::formats::document::{self, Object, optional};
use crate::mpc::linear::Matrix;

const KEY: &str = "dead_time";

/// The samples that each input takes to reach the plant.
///
/// The added states follow the file's own, input by input, each with its latest value first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DeadTimes(Vec<usize>);

impl DeadTimes {
    fn read(file: &Object, system: &System) -> Result<Option<Self>> {
        let Some(value) = optional(file, KEY) else {
            return Ok(None);
        };
        let (states, inputs) = system.b.shape();
        let given = document::vector_or_scalar(value, KEY, inputs)?;
        for samples in &given {
            ensure!(
                *samples >= 0.0 && samples.fract() == 0.0,
                "{KEY} counts whole samples, 0 or more, not {samples}; divide a time by dt and round it"
            );
        }
        ensure_size!(
            given.iter().sum::<f64>() <= (MAX_SIGNALS - states) as f64,
            "{KEY} is too large: each sample of it adds a state, and the limit is {MAX_SIGNALS} states"
        );
        Ok(Some(Self(given.iter().map(|&n| n as usize).collect())))
    }

    /// One number for each input; empty if no input has a dead time.
    pub fn samples(&self) -> &[usize] {
        &self.0
    }

    /// How many states they add.
    pub fn states(&self) -> usize {
        self.0.iter().sum()
    }

    /// The input of each added state, and its age in samples.
    pub fn stages(&self) -> impl Iterator<Item = (usize, usize)> {
        let inputs = self.0.iter().enumerate();
        inputs.flat_map(|(input, &samples)| (1..=samples).map(move |age| (input, age)))
    }

    /// The added states after `input` has been held for long.
    pub fn filled_with(&self, input: &[f64]) -> Vec<f64> {
        self.stages().map(|(j, _)| input[j]).collect()
    }

    /// The added states one sample after `pending`, where `input` was applied.
    pub fn advanced(&self, pending: &[f64], input: &[f64]) -> Vec<f64> {
        let next = |(at, (j, age))| if age == 1 { input[j] } else { pending[at - 1] };
        self.stages().enumerate().map(next).collect()
    }

    /// Puts them before a system, at time 0 and at the later times.
    fn delay(&self, first: &mut System, later: &mut [System]) -> Result<()> {
        let others = first.b.ncols() + first.bd.ncols() + first.c.nrows();
        check_schedule_size(later.len(), first.a.nrows() + self.states(), others)?;
        for system in later.iter_mut().chain([first]) {
            *system = self.before(system);
        }
        Ok(())
    }

    /// The system that they were put before.
    pub fn without(&self, delayed: &System) -> System {
        let own = delayed.a.nrows() - self.states();
        let mut b: Matrix = delayed.b.rows(0, own).into();
        for (state, (input, age)) in (own..).zip(self.stages()) {
            if age == self.0[input] {
                (b.column_mut(input)).copy_from(&delayed.a.view_range(..own, state));
            }
        }
        System {
            a: delayed.a.view_range(..own, ..own).into(),
            b,
            c: delayed.c.columns(0, own).into(),
            bd: delayed.bd.rows(0, own).into(),
        }
    }

    fn before(&self, system: &System) -> System {
        let own = system.a.nrows();
        let states = own + self.states();
        let taller = |matrix: &Matrix| matrix.clone().resize_vertically(states, 0.0);
        let mut a = system.a.clone().resize(states, states, 0.0);
        let mut b = taller(&system.b);
        for (state, (input, age)) in (own..).zip(self.stages()) {
            if age == 1 {
                b.column_mut(input).fill(0.0);
                b[(state, input)] = 1.0;
            } else {
                a[(state, state - 1)] = 1.0;
            }
            if age == self.0[input] {
                (a.view_range_mut(..own, state)).copy_from(&system.b.column(input));
            }
        }
        System {
            a,
            b,
            c: system.c.clone().resize_horizontally(states, 0.0),
            bd: taller(&system.bd),
        }
    }
}

/// Puts the file's dead times into a plant that was read without them, and has no observer yet.
pub(super) fn add(plant: &mut Plant, file: &Object, has_observer: bool) -> Result<()> {
    let assumed = DeadTimes::read(file, &plant.model)?;
    let assumed = assumed.unwrap_or_else(|| DeadTimes(vec![0; plant.inputs()]));
    let actual = match optional(file, "actual").and_then(|keys| keys.as_object()) {
        Some(keys) => DeadTimes::read(keys, &plant.actual.system).at("actual")?,
        None => None,
    };
    let actual = actual.unwrap_or_else(|| assumed.clone());
    ensure!(
        actual == assumed || has_observer,
        "actual has another {KEY} than the model; that needs an observer, since the state is otherwise measured"
    );
    actual.delay(&mut plant.actual.system, &mut plant.actual.later_systems)?;
    plant.actual.x0.extend(actual.filled_with(&plant.u_last));
    for push in &mut plant.actual.disturbance {
        push.resize(plant.actual.x0.len(), 0.0);
    }
    if assumed.states() == 0 {
        return Ok(());
    }

    // The weights and the reference stay with the file's own states, which so become the outputs.
    plant.output_names = plant.tracked_names().to_vec();
    assumed.delay(&mut plant.model, &mut plant.later_models)?;
    for constraint in &mut plant.constraints {
        constraint.x.resize(plant.model.a.nrows(), 0.0);
    }
    plant.x0.extend(assumed.filled_with(&plant.u_last));
    for (input, age) in assumed.stages() {
        let name = format!("{}(t-{age})", plant.input_names[input]);
        plant.state_names.push(name);
    }
    if let Terminal::Riccati(_) = plant.terminal {
        plant.terminal = Terminal::read(file, &plant.model, &plant.q, &plant.r, "output")?;
    }
    plant.dead_times = assumed;
    check_horizon(plant)
}

/// Refuses an input that acts only after the horizon, unless a Riccati weight sees that far.
pub(super) fn check_horizon(plant: &Plant) -> Result<()> {
    let samples = &plant.dead_times.0;
    match samples.iter().position(|&n| n >= plant.horizon) {
        Some(input) if !matches!(plant.terminal, Terminal::Riccati(_)) => bail!(
            "{KEY}[{input}] is {}, so no plan would see that input act; make the horizon longer than that",
            samples[input]
        ),
        _ => Ok(()),
    }
}
