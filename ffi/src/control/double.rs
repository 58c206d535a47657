//! The controller's exported functions in double precision.

use cardqp::control::Controller;

use super::{cardqp_controller, cardqp_signals};
use crate::codes::cardqp_result;
use crate::types::{cardqp_options, cardqp_solution};

/// Starts a controller, or starts it afresh, from the design that `cardqp codegen` stored for a
/// plant. `words` may be in flash and shared. The generated source says how long `memory` must be.
/// The controller keeps both.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_load_f64(
    controller: *mut cardqp_controller<f64>,
    words: *const u64,
    words_len: usize,
    memory: *mut f64,
    memory_len: usize,
) -> cardqp_result {
    unsafe {
        super::load(
            controller,
            words,
            words_len,
            memory,
            memory_len,
            Controller::new,
        )
    }
}

/// `cardqp_controller_load_f64` for problems of at most 32 variables; any other is
/// `CARDQP_ERROR_NOT_SHORT`. The results are the same, but firmware that starts every solver and
/// controller by a `load_short` links less code.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_load_short_f64(
    controller: *mut cardqp_controller<f64>,
    words: *const u64,
    words_len: usize,
    memory: *mut f64,
    memory_len: usize,
) -> cardqp_result {
    unsafe {
        super::load(
            controller,
            words,
            words_len,
            memory,
            memory_len,
            Controller::new_short,
        )
    }
}

/// One sample. Null `options` are the defaults. The solution's objective is the plan's whole cost.
///
/// `input` always obeys the actuators' rules. When the solve finds no point, and also when a signal
/// or the gap is refused for its values or its length, `input` is the fallback. Only a fault in a
/// pointer, a struct's size, the solution's capacity or `input_len` leaves it unwritten.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_step_f64(
    controller: *mut cardqp_controller<f64>,
    signals: *const cardqp_signals<f64>,
    options: *const cardqp_options<f64>,
    input: *mut f64,
    input_len: usize,
    solution: *mut cardqp_solution<f64>,
) -> cardqp_result {
    unsafe { super::step(controller, signals, options, input, input_len, solution) }
}

/// Says which input was really applied, if not the one that the last step gave.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_set_last_input_f64(
    controller: *mut cardqp_controller<f64>,
    input: *const f64,
    input_len: usize,
) -> cardqp_result {
    unsafe { super::give(controller, input, input_len, Controller::set_last_input) }
}

/// Replaces the bounds of one input from the next step on: 0 and 0 for an actuator that has failed.
/// A magnitude of 1e20 or more means no bound. Bounds that leave the input no value are refused.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_set_input_bounds_f64(
    controller: *mut cardqp_controller<f64>,
    index: usize,
    lower: f64,
    upper: f64,
) -> cardqp_result {
    unsafe { super::set_input_bounds(controller, index, lower, upper) }
}

/// Points to the observer's estimate at the last step: the state, then one disturbance for each
/// output. Its length is 0 without an observer. Read it before the controller's next call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_estimate_f64(
    controller: *const cardqp_controller<f64>,
    estimate: *mut *const f64,
    estimate_len: *mut usize,
) -> cardqp_result {
    unsafe { super::estimate(controller, estimate, estimate_len) }
}

/// Replaces the estimate with a state at the time of the next measurement, and no disturbance.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_set_estimate_f64(
    controller: *mut cardqp_controller<f64>,
    state: *const f64,
    state_len: usize,
) -> cardqp_result {
    unsafe { super::give(controller, state, state_len, Controller::set_estimate) }
}

/// Gives the part of the last step's cost that no variable affects.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_constant_f64(
    controller: *const cardqp_controller<f64>,
    constant: *mut f64,
) -> cardqp_result {
    unsafe { super::constant(controller, constant) }
}
