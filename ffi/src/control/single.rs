//! The controller's exported functions in single precision.

use cardqp::Sizes;
use cardqp::control::Controller;

use super::{cardqp_controller, cardqp_signals};
use crate::codes::cardqp_result;
use crate::types::{cardqp_options, cardqp_solution};

/// Starts a controller, or starts it afresh, from the design that `cardqp codegen` stored for a
/// plant. `words` may be in flash and shared. The generated source says how long `memory` must be.
/// The controller keeps both.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_load_f32(
    controller: *mut cardqp_controller<f32>,
    words: *const u32,
    words_len: usize,
    memory: *mut f32,
    memory_len: usize,
) -> cardqp_result {
    unsafe { super::load(controller, words, words_len, memory, memory_len, |_| Ok(())) }
}

/// `cardqp_controller_load_f32` for problems of at most 32 variables; any other is
/// `CARDQP_ERROR_NOT_SHORT`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_load_short_f32(
    controller: *mut cardqp_controller<f32>,
    words: *const u32,
    words_len: usize,
    memory: *mut f32,
    memory_len: usize,
) -> cardqp_result {
    unsafe {
        super::load(
            controller,
            words,
            words_len,
            memory,
            memory_len,
            Sizes::check_short,
        )
    }
}

/// One sample. Null `options` are the defaults. The solution's objective is the plan's whole cost.
///
/// `input` always obeys the actuators' rules. When the solve finds no point, and also when a signal
/// or the gap is refused for its values or its length, `input` is the fallback. Only a fault in a
/// pointer, a struct's size, the solution's capacity or `input_len` leaves it unwritten.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_step_f32(
    controller: *mut cardqp_controller<f32>,
    signals: *const cardqp_signals<f32>,
    options: *const cardqp_options<f32>,
    input: *mut f32,
    input_len: usize,
    solution: *mut cardqp_solution<f32>,
) -> cardqp_result {
    unsafe { super::step(controller, signals, options, input, input_len, solution) }
}

/// Says which input was really applied, if not the one that the last step gave.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_set_last_input_f32(
    controller: *mut cardqp_controller<f32>,
    input: *const f32,
    input_len: usize,
) -> cardqp_result {
    unsafe { super::give(controller, input, input_len, Controller::set_last_input) }
}

/// Replaces the bounds of one input from the next step on: 0 and 0 for an actuator that has failed.
/// A magnitude of 1e20 or more means no bound. Bounds that leave the input no value are refused.
/// Bounds that come with a sample are kept within these.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_set_input_bounds_f32(
    controller: *mut cardqp_controller<f32>,
    index: usize,
    lower: f32,
    upper: f32,
) -> cardqp_result {
    unsafe {
        super::set_bounds(
            controller,
            index,
            lower,
            upper,
            Controller::set_input_bounds,
        )
    }
}

/// Points to the observer's estimate at the last step: the state, then one disturbance for each
/// output. Its length is 0 without an observer. Read it before the controller's next call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_estimate_f32(
    controller: *const cardqp_controller<f32>,
    estimate: *mut *const f32,
    estimate_len: *mut usize,
) -> cardqp_result {
    unsafe { super::estimate(controller, estimate, estimate_len) }
}

/// Replaces the estimate with a state at the time of the next measurement, and no disturbance.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_set_estimate_f32(
    controller: *mut cardqp_controller<f32>,
    state: *const f32,
    state_len: usize,
) -> cardqp_result {
    unsafe { super::give(controller, state, state_len, Controller::set_estimate) }
}

/// Gives the part of the last step's cost that no variable affects.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_constant_f32(
    controller: *const cardqp_controller<f32>,
    constant: *mut f32,
) -> cardqp_result {
    unsafe { super::number(controller, constant, Controller::constant) }
}

/// Gives the absolute gap that the last step's solver had: the rounding of the cost, up to a limit, or
/// the caller's absolute gap if that is wider.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_absolute_gap_f32(
    controller: *const cardqp_controller<f32>,
    gap: *mut f32,
) -> cardqp_result {
    unsafe { super::number(controller, gap, Controller::absolute_gap) }
}

/// Replaces the bounds of a state that the plant file bounds, from the next step on. A soft bound
/// stays soft. A magnitude of 1e20 or more means no bound.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_set_state_bounds_f32(
    controller: *mut cardqp_controller<f32>,
    index: usize,
    lower: f32,
    upper: f32,
) -> cardqp_result {
    unsafe {
        super::set_bounds(
            controller,
            index,
            lower,
            upper,
            Controller::set_state_bounds,
        )
    }
}

/// Replaces the bounds of an output that the plant file bounds, from the next step on. A soft bound
/// stays soft. A magnitude of 1e20 or more means no bound.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_set_output_bounds_f32(
    controller: *mut cardqp_controller<f32>,
    index: usize,
    lower: f32,
    upper: f32,
) -> cardqp_result {
    unsafe {
        super::set_bounds(
            controller,
            index,
            lower,
            upper,
            Controller::set_output_bounds,
        )
    }
}

/// Takes over a running plant with no bump. It is at rest at `measured`, which is what a step would be
/// given, and `input` has been applied for long. The estimate becomes what explains that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_start_at_rest_f32(
    controller: *mut cardqp_controller<f32>,
    measured: *const f32,
    measured_len: usize,
    input: *const f32,
    input_len: usize,
) -> cardqp_result {
    unsafe { super::start_at_rest(controller, (measured, measured_len), (input, input_len)) }
}

/// Writes the last step's plan: an input for each step of the horizon. After a fallback it is what is
/// left of the plan before.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_plan_f32(
    controller: *const cardqp_controller<f32>,
    inputs: *mut f32,
    inputs_len: usize,
) -> cardqp_result {
    unsafe { super::plan(controller, (inputs, inputs_len)) }
}

/// Writes the states to which such a plan leads from the last step's state: one for each step of the
/// horizon. Before the first step, and after a refused one, it is `CARDQP_ERROR_NOT_SET_UP`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_predict_f32(
    controller: *const cardqp_controller<f32>,
    inputs: *const f32,
    inputs_len: usize,
    states: *mut f32,
    states_len: usize,
) -> cardqp_result {
    unsafe { super::predict(controller, (inputs, inputs_len), (states, states_len)) }
}

/// Gives an adaptive controller discrete-time matrices for the next `steps` samples, of which the last
/// holds. Each array has `steps` matrices, row by row, without the states of dead times. A null one of
/// length 0 keeps what is there. After an error the controller goes on with what it had.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_set_model_f32(
    controller: *mut cardqp_controller<f32>,
    a: *const f32,
    a_len: usize,
    b: *const f32,
    b_len: usize,
    bd: *const f32,
    bd_len: usize,
    steps: usize,
) -> cardqp_result {
    let arrays = [(a, a_len), (b, b_len), (bd, bd_len)];
    unsafe {
        super::adapt(controller, arrays, |controller, [a, b, bd]| {
            controller.set_model(a, b, bd, steps)
        })
    }
}

/// Gives an adaptive controller new weights, each as its diagonal or whole. A null one of length 0 keeps
/// what is there. After an error the controller goes on with what it had.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_controller_set_weights_f32(
    controller: *mut cardqp_controller<f32>,
    q: *const f32,
    q_len: usize,
    r: *const f32,
    r_len: usize,
    r_du: *const f32,
    r_du_len: usize,
) -> cardqp_result {
    let arrays = [(q, q_len), (r, r_len), (r_du, r_du_len)];
    unsafe {
        super::adapt(controller, arrays, |controller, [q, r, r_du]| {
            controller.set_weights(q, r, r_du)
        })
    }
}
