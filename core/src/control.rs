//! A model predictive controller: one sample at a time, from measurements to the input.
//!
//! The host turns a plant file into a [`Design`], a read-only image that can stay in flash.
//! A [`Controller`] runs it in the caller's memory. `cardqp simulate` and the code that
//! `cardqp codegen` writes both call [`Controller::step`], so they give the same inputs.

mod actuators;
mod adapt;
mod bounds;
#[doc(hidden)]
pub mod condense;
mod design;
#[cfg(test)]
mod example;
mod feature;
mod gain;
#[doc(hidden)]
pub mod layout;
mod memory;
mod observer;
mod outlook;
mod plan;
mod runs;
mod settings;
mod sides;
mod signals;
mod steady;
mod step;
mod tolerances;
mod vectors;

use core::marker::PhantomData;

pub use self::design::{DESIGN_FORMAT, Design};
pub use self::signals::Signals;

use self::layout::Table;
use self::memory::{Memory, Parts};
use self::observer::Estimate;
use crate::types::error::check_memory;
use crate::{AnyShape, Error, Real, Shape, Solver};

/// A running controller, in borrowed memory.
///
/// ```
/// use cardqp::control::{Controller, Design, Signals};
/// use cardqp::{Error, Options};
///
/// fn run(words: &[u32], memory: &mut [f32], state: &[f32; 4]) -> Result<[f32; 2], Error> {
///     let mut controller = Controller::new(Design::from_words(words)?, memory)?;
///     let mut input = [0.0; 2];
///     controller.step(&Signals::new(state), &Options::new(), &mut input)?;
///     Ok(input)
/// }
/// assert_eq!(run(&[0; 64], &mut [], &[0.0; 4]), Err(Error::BadModel));
/// ```
#[derive(Debug)]
pub struct Controller<'a, T, S = AnyShape> {
    parts: Parts<'a, T>,
    state: State<T>,
    shape: PhantomData<S>,
}

/// What a controller remembers beside its vectors.
#[derive(Clone, Copy, Debug)]
struct State<T> {
    /// The samples since the stored plan was made; `usize::MAX` if none was.
    age: usize,
    estimate: Estimate,
    start: Start,
    /// Whether no sample has been taken since the start.
    is_first: bool,
    /// Whether the parameters are those of the last sample, which was not refused.
    is_posed: bool,
    /// Whether the first of an adaptive controller's models has served its sample.
    is_model_spent: bool,
    follow: Option<adapt::Follow<T>>,
    constant: T,
    absolute_gap: T,
}

/// What the next solve starts from.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Start {
    ShiftedPlan,
    Cold,
}

impl<T: Real> State<T> {
    const FIRST: Self = Self {
        age: usize::MAX,
        estimate: Estimate::Given,
        start: Start::ShiftedPlan,
        is_first: true,
        is_posed: false,
        is_model_spent: false,
        follow: None,
        constant: T::ZERO,
        absolute_gap: T::ZERO,
    };
}

impl<'a, T: Real> Controller<'a, T> {
    /// Starts a controller in [`Design::memory_len`] elements.
    pub fn new(design: Design<'a, T>, memory: &'a mut [T]) -> Result<Self, Error> {
        Self::with_shape(design, memory)
    }

    /// The same for a design whose problem has at most 32 variables; any other is
    /// [`Error::NotShort`]. To link less code, use [`with_shape`](Self::with_shape).
    pub fn new_short(design: Design<'a, T>, memory: &'a mut [T]) -> Result<Self, Error> {
        design.model().sizes().check_short()?;
        Self::with_shape(design, memory)
    }
}

impl<'a, T: Real, S: Shape> Controller<'a, T, S> {
    /// [`new`](Controller::new) for a controller that is compiled for the design's sizes and
    /// [features](Design::features), and so links only the code that it can reach. Another design
    /// is [`Error::BadModel`].
    pub fn with_shape(design: Design<'a, T>, memory: &'a mut [T]) -> Result<Self, Error> {
        if !design.fits::<S>() {
            return Err(Error::BadModel);
        }
        check_memory(design.memory_len_as::<S>(), memory.len())?;
        let parts = Parts::split::<S>(design, memory);
        Solver::<T, S>::with_shape(design.model(), parts.workspace)?;
        if let Some(model) = design.steady_model::<S>() {
            Solver::<T, S>::with_shape(model, parts.steady_workspace)?;
        }
        let mut controller = Self {
            parts,
            state: State::FIRST,
            shape: PhantomData,
        };
        controller.reset();
        Ok(controller)
    }

    /// What the controller was started from.
    pub fn design(&self) -> Design<'a, T> {
        self.parts.stored
    }

    /// Starts afresh: no plan, and the design's last input, bounds, estimate, model and weights.
    pub fn reset(&mut self) {
        let image = self.parts.stored.image;
        if S::may_use(feature::ADAPTIVE)
            && let Some(copy) = self.parts.adaptive.get_mut(..image.len())
        {
            copy.copy_from_slice(image);
        }
        self.forget();
        self.state = State::FIRST;
        self.parts.own.fill(T::ZERO);
        let (design, memory) = &mut self.parts.open::<S>();
        let (bounds, history) = design.reals(Table::Start).split_at(2 * memory.shape.inputs);
        memory.history[..history.len()].copy_from_slice(history);
        bounds::reset::<T, S>(*design, memory, bounds);
    }

    /// Makes the next solve a cold one. The last plan still serves as its fallback.
    pub fn forget(&mut self) {
        self.parts.solver::<S>().forget();
        if let Some(model) = self.design().steady_model::<S>() {
            Solver::<T, S>::resume(model, self.parts.steady_workspace).forget();
        }
        self.state.start = Start::Cold;
    }

    fn memory(&mut self) -> Memory<'_, T> {
        self.parts.open::<S>().1
    }
}
