//! Running a stored controller. Every `unsafe` block rests on the crate's contract.

mod double;
mod single;

use core::marker::PhantomData;
use core::mem::offset_of;

use cardqp::control::{Controller, Design, Signals};
use cardqp::{Error, Real, Sizes};

pub use self::double::*;
pub use self::single::*;
use crate::Shape;
use crate::checks::{self, Held, Span};
use crate::codes::*;
use crate::handle::Handle;
use crate::solve::{read_options, read_solution, write_solution};
use crate::types::{cardqp_options, cardqp_solution};
use crate::versions::{self, Versioned};

/// A model predictive controller. Start from zeros (`CARDQP_HANDLE_INIT`), and do not move or copy
/// it once loaded. The code that `cardqp codegen` writes for a plant wraps one.
#[repr(C)]
pub struct cardqp_controller<T> {
    /// Private.
    pub opaque: [u64; 32],
    /// Ties the handle to one precision.
    pub precision: PhantomData<T>,
}

/// What a controller is told at one sample. Start from `CARDQP_SIGNALS_INIT_*`.
///
/// References, loads, prices and bounds each take one vector, or with a preview up to a horizon of them, one
/// after the other; the last one holds. A null one of length 0 is the plant file's first value.
#[repr(C)]
pub struct cardqp_signals<T> {
    /// The size of this struct.
    pub struct_size: usize,
    /// The state or, for a controller with an observer, the outputs.
    pub measurement: *const T,
    /// Their number.
    pub measurement_len: usize,
    /// The reference. With a preview the first vector is for the next sample.
    pub references: *const T,
    /// The number of values in all.
    pub references_len: usize,
    /// The known disturbance d. The first vector acts from this sample to the next.
    pub loads: *const T,
    /// The number of values in all.
    pub loads_len: usize,
    /// The inputs' linear cost u_cost. The first vector is paid on this sample's input.
    pub prices: *const T,
    /// The number of values in all.
    pub prices_len: usize,
    /// The bounds that the plant file gives a schedule, in the order that generated code lists. The
    /// first vector is for this sample's input and the next sample's state.
    pub bounds: *const T,
    /// The number of values in all.
    pub bounds_len: usize,
}

// SAFETY: it holds numbers and raw pointers.
unsafe impl<T> Versioned for cardqp_signals<T> {
    const ENDS: &[usize] = &[offset_of!(Self, bounds)];
}

/// A controller that is loaded.
struct Running<T: Real> {
    controller: Controller<'static, T, Shape>,
    held: Held,
}

type ControllerHandle<T> = Handle<T, Running<T>>;

unsafe fn with<T: Real>(
    controller: *mut cardqp_controller<T>,
    call: impl FnOnce(&mut Running<T>) -> Outcome,
) -> cardqp_result {
    code_of(|| unsafe { ControllerHandle::open(controller)?.with(call) })
}

unsafe fn load<T: Real>(
    controller: *mut cardqp_controller<T>,
    words: *const T::Word,
    words_len: usize,
    memory: *mut T,
    memory_len: usize,
    check: impl FnOnce(Sizes) -> Result<(), Error>,
) -> cardqp_result {
    code_of(|| unsafe {
        let handle = ControllerHandle::open(controller)?;
        let design = Design::<T>::from_words_shaped::<Shape>(checks::input(words, words_len)?)?;
        let needed = design.memory_len_as::<Shape>();
        let held = Held {
            memory: Span::of(memory, needed.min(memory_len)),
            image: Span::of(words, words_len),
        };
        held.memory.apart_from(held.image)?;
        held.memory.apart_from(Span::of(controller, 1))?;
        let memory = checks::buffer(memory, memory_len, needed)?;
        check(design.model().sizes())?;
        let controller = Controller::with_shape(design, memory)?;
        handle.fill(Running { controller, held });
        Ok(())
    })
}

/// `input` is the array that the step writes, which no signal may overlap.
#[inline(never)] // Its frame leaves the stack before the search.
unsafe fn read_signals<'a, T: Real>(
    held: Held,
    given: *const cardqp_signals<T>,
    input: Span,
) -> Outcome<Signals<'a, T>> {
    let given = unsafe { versions::read(given) }?;
    let arrays = [
        (given.measurement, given.measurement_len),
        (given.references, given.references_len),
        (given.loads, given.loads_len),
        (given.prices, given.prices_len),
        (given.bounds, given.bounds_len),
    ];
    let mut read = [None; 5];
    unsafe { held.inputs(&arrays, input, &mut read) }?;
    let [measurement, forecast @ ..] = read;
    Ok(Signals::with_forecast(
        measurement.unwrap_or_default(),
        forecast,
    ))
}

unsafe fn step<T: Real>(
    controller: *mut cardqp_controller<T>,
    signals: *const cardqp_signals<T>,
    options: *const cardqp_options<T>,
    input: *mut T,
    input_len: usize,
    solution: *mut cardqp_solution<T>,
) -> cardqp_result {
    let call = |Running { controller, held }: &mut Running<T>| unsafe {
        let (options, mut stop) = read_options(options)?;
        let mut out = read_solution(*held, controller.design().model().sizes(), solution)?;
        let signals = read_signals(*held, signals, Span::of(input, input_len))?;
        let input = held.outside(input, input_len, input_len)?;
        let found = controller.step_until(&signals, &options, input, &mut stop)?;
        write_solution(&found, &mut out, solution);
        Ok(())
    };
    unsafe { with(controller, call) }
}

/// Gives a controller an array through `set`.
unsafe fn give<T: Real>(
    controller: *mut cardqp_controller<T>,
    values: *const T,
    values_len: usize,
    set: impl FnOnce(&mut Controller<'static, T, Shape>, &[T]) -> Result<(), Error>,
) -> cardqp_result {
    let call = |running: &mut Running<T>| {
        let values = unsafe { running.held.input(values, values_len) }?;
        Ok(set(&mut running.controller, values)?)
    };
    unsafe { with(controller, call) }
}

/// Gives a controller a range through `set`.
unsafe fn set_bounds<T: Real>(
    controller: *mut cardqp_controller<T>,
    index: usize,
    lower: T,
    upper: T,
    set: impl FnOnce(&mut Controller<'static, T, Shape>, usize, T, T) -> Result<(), Error>,
) -> cardqp_result {
    let call = |running: &mut Running<T>| Ok(set(&mut running.controller, index, lower, upper)?);
    unsafe { with(controller, call) }
}

/// An array of the caller's: where it starts, and its length.
type Array<P> = (P, usize);

unsafe fn start_at_rest<T: Real>(
    controller: *mut cardqp_controller<T>,
    measured: Array<*const T>,
    input: Array<*const T>,
) -> cardqp_result {
    let call = |Running { controller, held }: &mut Running<T>| unsafe {
        let measured = held.input(measured.0, measured.1)?;
        Ok(controller.start_at_rest(measured, held.input(input.0, input.1)?)?)
    };
    unsafe { with(controller, call) }
}

/// Gives a controller three arrays through `set`. A null one of length 0 keeps what is there.
unsafe fn adapt<T: Real>(
    controller: *mut cardqp_controller<T>,
    arrays: [Array<*const T>; 3],
    set: impl FnOnce(&mut Controller<'static, T, Shape>, [Option<&[T]>; 3]) -> Result<(), Error>,
) -> cardqp_result {
    let call = |Running { controller, held }: &mut Running<T>| {
        let mut given = [None; 3];
        unsafe { held.inputs(&arrays, held.memory, &mut given) }?;
        Ok(set(controller, given)?)
    };
    unsafe { with(controller, call) }
}

unsafe fn plan<T: Real>(
    controller: *const cardqp_controller<T>,
    inputs: Array<*mut T>,
) -> cardqp_result {
    code_of(|| unsafe {
        let Running { controller, held } = ControllerHandle::<T>::open(controller)?.get()?;
        Ok(controller.plan(held.outside(inputs.0, inputs.1, inputs.1)?)?)
    })
}

unsafe fn predict<T: Real>(
    controller: *const cardqp_controller<T>,
    inputs: Array<*const T>,
    states: Array<*mut T>,
) -> cardqp_result {
    code_of(|| unsafe {
        let Running { controller, held } = ControllerHandle::<T>::open(controller)?.get()?;
        Span::of(inputs.0, inputs.1).apart_from(Span::of(states.0, states.1))?;
        let inputs = held.input(inputs.0, inputs.1)?;
        Ok(controller.predict(inputs, held.outside(states.0, states.1, states.1)?)?)
    })
}

unsafe fn estimate<T: Real>(
    controller: *const cardqp_controller<T>,
    values: *mut *const T,
    values_len: *mut usize,
) -> cardqp_result {
    code_of(|| unsafe {
        let estimate = ControllerHandle::<T>::open(controller)?
            .get()?
            .controller
            .estimate();
        checks::write_pair(values, values_len, (estimate.as_ptr(), estimate.len()))
    })
}

/// Gives the caller a number that `get` reads.
unsafe fn number<T: Real>(
    controller: *const cardqp_controller<T>,
    value: *mut T,
    get: impl FnOnce(&Controller<'static, T, Shape>) -> T,
) -> cardqp_result {
    code_of(|| unsafe {
        let number = get(&ControllerHandle::<T>::open(controller)?.get()?.controller);
        checks::pointer(value)?;
        value.write(number);
        Ok(())
    })
}
