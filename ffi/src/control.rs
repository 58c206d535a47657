//! Running a stored controller. Every `unsafe` block rests on the crate's contract.

mod double;
mod single;

use core::marker::PhantomData;

use cardqp::control::{Controller, Design, Signals};
use cardqp::{Error, Real};

pub use self::double::*;
pub use self::single::*;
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
/// References, loads and prices each take one vector, or with a preview up to a horizon of them, one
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
}

// SAFETY: it holds numbers and raw pointers.
unsafe impl<T> Versioned for cardqp_signals<T> {}

/// A controller that is loaded.
struct Running<T: Real> {
    controller: Controller<'static, T>,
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
    start: impl FnOnce(Design<'static, T>, &'static mut [T]) -> Result<Controller<'static, T>, Error>,
) -> cardqp_result {
    code_of(|| unsafe {
        let handle = ControllerHandle::open(controller)?;
        let design = Design::<T>::from_words(checks::input(words, words_len)?)?;
        let needed = design.memory_len();
        let held = Held {
            memory: Span::of(memory, needed.min(memory_len)),
            image: Span::of(words, words_len),
        };
        held.memory.apart_from(held.image)?;
        held.memory.apart_from(Span::of(controller, 1))?;
        let controller = start(design, checks::buffer(memory, memory_len, needed)?)?;
        handle.fill(Running { controller, held });
        Ok(())
    })
}

/// `input` is the array that the step writes, which no signal may overlap.
#[cfg_attr(target_os = "none", inline(never))] // Keeps its frame off the stack during the search.
unsafe fn read_signals<'a, T: Real>(
    held: Held,
    given: *const cardqp_signals<T>,
    input: Span,
) -> Outcome<Signals<'a, T>> {
    let given = unsafe { versions::read(given) }?;
    let read = |start: *const T, len| {
        Span::of(start, len).apart_from(input)?;
        unsafe { held.input(start, len) }
    };
    let is_given = |start: *const T, len| len > 0 || !start.is_null();
    let mut signals = Signals::new(read(given.measurement, given.measurement_len)?);
    if is_given(given.references, given.references_len) {
        signals = signals.references(read(given.references, given.references_len)?);
    }
    if is_given(given.loads, given.loads_len) {
        signals = signals.loads(read(given.loads, given.loads_len)?);
    }
    if is_given(given.prices, given.prices_len) {
        signals = signals.prices(read(given.prices, given.prices_len)?);
    }
    Ok(signals)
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
    set: fn(&mut Controller<'static, T>, &[T]) -> Result<(), Error>,
) -> cardqp_result {
    let call = |running: &mut Running<T>| {
        let values = unsafe { running.held.input(values, values_len) }?;
        Ok(set(&mut running.controller, values)?)
    };
    unsafe { with(controller, call) }
}

unsafe fn set_input_bounds<T: Real>(
    controller: *mut cardqp_controller<T>,
    index: usize,
    lower: T,
    upper: T,
) -> cardqp_result {
    let call =
        |running: &mut Running<T>| Ok(running.controller.set_input_bounds(index, lower, upper)?);
    unsafe { with(controller, call) }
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

unsafe fn constant<T: Real>(
    controller: *const cardqp_controller<T>,
    value: *mut T,
) -> cardqp_result {
    code_of(|| unsafe {
        let constant = ControllerHandle::<T>::open(controller)?
            .get()?
            .controller
            .constant();
        checks::pointer(value)?;
        value.write(constant);
        Ok(())
    })
}
