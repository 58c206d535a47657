//! The core's controller with memory of its own, in either precision, behind an f64 interface.

use cardqp::control::layout::Dimensions;
use cardqp::{Real, Sizes, control};
use self_cell::{MutBorrow, self_cell};

use super::design::{Design, ZeroPlan};
use super::plant::Plant;
use crate::engine::{Answer, Method, Precision, Search, SolveOptions, answer};
use crate::error::{Error, OrRefuse, Result};
use crate::memory::narrow;
use crate::monitor::Monitor;

const UNBEARABLE: &str = "the precision cannot bear this model with these weights: the input weights are lost in rounding \
    beside the predicted states' cost. Raise R, or use f64 or a shorter horizon";

/// What a controller is told at one sample. What is `None` is the plant file's first value.
/// [`cardqp::control::Signals`] says what each may hold.
#[derive(Clone, Copy, Debug, Default)]
pub struct Signals<'a> {
    /// The state or, with an observer, the outputs.
    pub measurement: &'a [f64],
    pub references: Option<&'a [f64]>,
    pub loads: Option<&'a [f64]>,
    pub prices: Option<&'a [f64]>,
    pub bounds: Option<&'a [f64]>,
}

impl Signals<'_> {
    /// Hands them to `take` in the precision `T`.
    pub(super) fn with_core<T: Real, R>(
        &self,
        take: impl FnOnce(&control::Signals<'_, T>) -> R,
    ) -> R {
        let measurement = narrow::<T>(self.measurement);
        let forecast =
            [self.references, self.loads, self.prices, self.bounds].map(|rows| rows.map(narrow));
        take(&control::Signals::with_forecast(
            &measurement,
            forecast.each_ref().map(Option::as_deref),
        ))
    }
}

/// What a controller made of one sample.
#[derive(Clone, Debug)]
pub struct Step {
    pub input: Vec<f64>,
    /// The whole cost of the plan. None means that no plan was found, and `input` is the fallback.
    pub cost: Option<f64>,
    /// The observer's estimate of the state, then of the disturbances; empty without one.
    pub estimate: Vec<f64>,
    /// Its objective and bound are the cost less that of the all-zero plan. It has no point.
    pub answer: Answer,
}

impl Step {
    pub fn is_fallback(&self) -> bool {
        self.cost.is_none()
    }
}

/// A change to a running controller.
#[derive(Clone, Copy)]
enum Command<'a> {
    Reset,
    LastInput(&'a [f64]),
    InputBounds(usize, [f64; 2]),
    StateBounds(usize, [f64; 2]),
    OutputBounds(usize, [f64; 2]),
    Estimate(&'a [f64]),
    /// The measurement, and the input.
    Rest(&'a [f64], &'a [f64]),
    /// `A`, `B` and `Bd`, and how many of each.
    Model([Option<&'a [f64]>; 3], usize),
    Weights([Option<&'a [f64]>; 3]),
    Limits(&'a SolveOptions),
}

trait AnyPrecision: Send + Sync {
    fn step(&mut self, signals: &Signals<'_>, monitor: &mut dyn Monitor) -> Result<Step>;
    fn obey(&mut self, command: Command<'_>) -> Result<(), cardqp::Error>;
    fn last_input(&self) -> &[f64];
    fn plan(&self) -> Vec<f64>;
    fn predicted_states(&self) -> Result<Vec<f64>, cardqp::Error>;
}

type Borrower<'a> = Box<dyn AnyPrecision + 'a>;

self_cell!(
    struct Owned {
        owner: MutBorrow<Vec<f64>>,
        #[not_covariant]
        dependent: Borrower,
    }
);

/// A plant's controller, ready for one sample after another. It can be sent to another thread.
pub struct Controller(Owned);

impl Controller {
    /// Designs the controller. A plant that the precision cannot control properly is refused.
    pub fn new(plant: &Plant, options: &SolveOptions) -> Result<Self> {
        // Generated code searches without screening, and the work counted here must be its work.
        let mut options = options.clone();
        if options.method == Method::Auto {
            options.method = Method::Exact;
        }
        match options.precision {
            Precision::F64 => Self::in_precision::<f64>(plant, &options),
            Precision::F32 => Self::in_precision::<f32>(plant, &options),
        }
    }

    fn in_precision<T: Real>(plant: &Plant, options: &SolveOptions) -> Result<Self> {
        let design = Design::<T>::new(plant)?;
        let sizes = Sizes::new(design.shape.variables(), design.shape.rows);
        let own_len = design.words.len() + design.memory_len()?;
        let memory = Search::<T>::memory(own_len, sizes, options.method)?;
        let owned = Owned::try_new(MutBorrow::new(memory), |memory| {
            let (own, rest) =
                Search::<T>::split_memory(memory.borrow_mut().as_mut_slice(), own_len);
            let (image, memory) = own.split_at_mut(design.words.len());
            image.copy_from_slice(bytemuck::cast_slice(&design.words));
            let stored = control::Design::from_words(bytemuck::cast_slice(image))?;
            Ok::<Borrower<'_>, cardqp::Error>(Box::new(Typed {
                search: Search::new(&stored.model(), options, rest)?,
                controller: control::Controller::new(stored, memory)?,
                zero_plan: design.zero_plan(plant),
                shape: design.shape,
                first_input: plant.u_last.clone(),
                last_input: plant.u_last.clone(),
            }))
        });
        Ok(Self(owned?))
    }

    /// One sample. After an error [`last_input`](Self::last_input) is the fallback, which the
    /// controller takes to have been applied.
    pub fn step(&mut self, signals: &Signals<'_>, monitor: &mut dyn Monitor) -> Result<Step> {
        (self.0).with_dependent_mut(|_, typed| typed.step(signals, monitor))
    }

    /// The input from which the next step's rates and changes count.
    pub fn last_input(&self) -> Vec<f64> {
        (self.0).with_dependent(|_, typed| typed.last_input().to_vec())
    }

    /// Says which input was really applied, if not the one that the last step gave.
    pub fn set_last_input(&mut self, input: &[f64]) -> Result<()> {
        self.obey(Command::LastInput(input))
    }

    /// Replaces one input's bounds from the next step on: 0 and 0 for a failed actuator.
    pub fn set_input_bounds(&mut self, index: usize, lower: f64, upper: f64) -> Result<()> {
        self.obey(Command::InputBounds(index, [lower, upper]))
    }

    /// The same for a state that the plant file bounds.
    pub fn set_state_bounds(&mut self, index: usize, lower: f64, upper: f64) -> Result<()> {
        self.obey(Command::StateBounds(index, [lower, upper]))
    }

    /// The same for an output that the plant file bounds.
    pub fn set_output_bounds(&mut self, index: usize, lower: f64, upper: f64) -> Result<()> {
        self.obey(Command::OutputBounds(index, [lower, upper]))
    }

    /// Takes over a plant that rests at `measured` under `input`, with no bump.
    pub fn start_at_rest(&mut self, measured: &[f64], input: &[f64]) -> Result<()> {
        self.obey(Command::Rest(measured, input))
    }

    /// Gives an adaptive controller matrices for the next `steps` samples, of which the last holds:
    /// see [`cardqp::control::Controller::set_model`].
    pub fn set_model(
        &mut self,
        a: Option<&[f64]>,
        b: Option<&[f64]>,
        bd: Option<&[f64]>,
        steps: usize,
    ) -> Result<()> {
        self.obey(Command::Model([a, b, bd], steps))
    }

    /// Gives an adaptive controller new weights, each as its diagonal or whole.
    pub fn set_weights(
        &mut self,
        q: Option<&[f64]>,
        r: Option<&[f64]>,
        r_du: Option<&[f64]>,
    ) -> Result<()> {
        self.obey(Command::Weights([q, r, r_du]))
    }

    /// The last step's plan: an input for each step of the horizon.
    pub fn plan(&self) -> Vec<f64> {
        (self.0).with_dependent(|_, typed| typed.plan())
    }

    /// The state after each step of that plan. There is none before the first step, or after a refused one.
    pub fn predicted_states(&self) -> Result<Vec<f64>> {
        let states = (self.0).with_dependent(|_, typed| typed.predicted_states());
        states
            .ok()
            .or_refuse("no states are predicted before the first step, or after a refused one")
    }

    /// Replaces the observer's estimate by a state at the time of the next measurement.
    pub fn set_estimate(&mut self, state: &[f64]) -> Result<()> {
        self.obey(Command::Estimate(state))
    }

    /// Takes the gap, the limits and `cold` from `options`. The precision and the method stay.
    pub fn set_limits(&mut self, options: &SolveOptions) -> Result<()> {
        self.obey(Command::Limits(options))
    }

    /// Starts afresh, with the plant file's last input, bounds and estimate. The limits stay.
    pub fn reset(&mut self) -> Result<()> {
        self.obey(Command::Reset)
    }

    fn obey(&mut self, command: Command<'_>) -> Result<()> {
        let outcome = (self.0).with_dependent_mut(|_, typed| typed.obey(command));
        outcome.map_err(|refusal| match refusal {
            cardqp::Error::Singular { .. } => Error::solver(refusal, UNBEARABLE),
            _ => refusal.into(),
        })
    }
}

struct Typed<'a, T: Real> {
    controller: control::Controller<'a, T>,
    search: Search<'a, T>,
    zero_plan: ZeroPlan,
    shape: Dimensions,
    first_input: Vec<f64>,
    /// With the digits that the caller gave, so that an input that has not moved keeps them in f32.
    last_input: Vec<f64>,
}

impl<T: Real> AnyPrecision for Typed<'_, T> {
    fn step(&mut self, given: &Signals<'_>, monitor: &mut dyn Monitor) -> Result<Step> {
        if self.search.is_cold() {
            self.controller.forget();
        }
        let mut input = narrow::<T>(&self.last_input);
        let (options, mut watch) = (self.search.options(), self.search.watch(monitor));
        let answer = given.with_core(|signals| {
            let (rank, search) = (self.search.rank(), &mut self.search);
            let solved = (self.controller).step_by(
                signals,
                &options,
                &mut input,
                |solver, options, keep| {
                    keep(search.run(solver, options, &mut watch));
                },
            );
            solved.map(|solution| answer(&solution, watch.elapsed(), rank))
        });
        for (last, &value) in self.last_input.iter_mut().zip(&input) {
            if T::from_f64(*last) != value {
                *last = value.to_f64();
            }
        }
        let answer = answer?;

        let zero_plan = match &self.zero_plan {
            ZeroPlan::Constant => Some(self.controller.constant().to_f64()),
            ZeroPlan::Plain(constant) => Some(constant.at(widened(self.controller.parameters()))),
            ZeroPlan::Unknown => None,
        };
        let less_zero_plan =
            |cost: Option<f64>| Some(cost? - zero_plan?).filter(|rest| rest.is_finite());
        Ok(Step {
            input: self.last_input.clone(),
            cost: answer.objective,
            estimate: widened(self.controller.estimate()),
            answer: Answer {
                x: None,
                support: None,
                candidates: None,
                objective: less_zero_plan(answer.objective),
                lower_bound: less_zero_plan(answer.lower_bound),
                ..answer
            },
        })
    }

    fn obey(&mut self, command: Command<'_>) -> Result<(), cardqp::Error> {
        match command {
            Command::Reset => {
                self.controller.reset();
                self.last_input.clone_from(&self.first_input);
            }
            Command::LastInput(input) => {
                self.controller.set_last_input(&narrow(input))?;
                self.last_input = input.to_vec();
            }
            Command::InputBounds(index, range) => {
                let [lower, upper] = range.map(T::from_f64);
                self.controller.set_input_bounds(index, lower, upper)?;
            }
            Command::StateBounds(index, range) => {
                let [lower, upper] = range.map(T::from_f64);
                self.controller.set_state_bounds(index, lower, upper)?;
            }
            Command::OutputBounds(index, range) => {
                let [lower, upper] = range.map(T::from_f64);
                self.controller.set_output_bounds(index, lower, upper)?;
            }
            Command::Rest(measured, input) => {
                (self.controller).start_at_rest(&narrow(measured), &narrow(input))?;
                self.last_input = input.to_vec();
            }
            Command::Estimate(state) => self.controller.set_estimate(&narrow(state))?,
            Command::Model(matrices, steps) => {
                let [a, b, bd] = matrices.map(|given| given.map(narrow));
                (self.controller).set_model(a.as_deref(), b.as_deref(), bd.as_deref(), steps)?;
            }
            Command::Weights(weights) => {
                let [q, r, r_du] = weights.map(|given| given.map(narrow));
                (self.controller).set_weights(q.as_deref(), r.as_deref(), r_du.as_deref())?;
            }
            Command::Limits(options) => self.search.set_limits(options),
        }
        Ok(())
    }

    fn last_input(&self) -> &[f64] {
        &self.last_input
    }

    fn plan(&self) -> Vec<f64> {
        let mut inputs = narrow::<T>(&self.last_input.repeat(self.shape.horizon));
        // It refuses only a wrong length or an old design.
        let _ = self.controller.plan(&mut inputs);
        let given = self.last_input.iter().cycle();
        let with_its_digits = |(&value, &last): (&T, &f64)| {
            if T::from_f64(last) == value {
                last
            } else {
                value.to_f64()
            }
        };
        inputs.iter().zip(given).map(with_its_digits).collect()
    }

    fn predicted_states(&self) -> Result<Vec<f64>, cardqp::Error> {
        let mut states = vec![T::from_f64(0.0); self.shape.horizon * self.shape.states];
        self.controller
            .predict(&narrow(&self.plan()), &mut states)?;
        Ok(widened(&states))
    }
}

fn widened<T: Real>(values: &[T]) -> Vec<f64> {
    values.iter().map(|value| value.to_f64()).collect()
}
