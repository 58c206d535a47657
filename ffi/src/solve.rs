//! Solving and screening. Every `unsafe` block rests on the crate's contract.

use cardqp::{Iteration, Method, Options, Progress, Real, Sizes, Solution};

use crate::checks::Held;
use crate::codes::*;
use crate::shape::IS_GENERAL;
use crate::solver::{Ready, with};
use crate::types::*;
use crate::{eigen, versions};

#[inline(always)]
fn or_infinity<T: Real>(objective: Option<T>) -> T {
    objective.unwrap_or(T::from_f64(f64::INFINITY))
}

#[inline(always)]
fn or_minus_infinity<T: Real>(bound: Option<T>) -> T {
    bound.unwrap_or(T::from_f64(f64::NEG_INFINITY))
}

#[cfg_attr(target_os = "none", inline(never))]
fn progress<T: Real>(now: &Progress<T>) -> cardqp_progress<T> {
    cardqp_progress {
        nodes: now.nodes,
        work: now.work,
        objective: or_infinity(now.objective),
        lower_bound: or_minus_infinity(now.lower_bound),
    }
}

pub trait Stop<T>: FnMut(&Progress<T>) -> bool {}
impl<T, F: FnMut(&Progress<T>) -> bool> Stop<T> for F {}

/// The options and the stop check. Nothing of the caller's struct stays borrowed.
#[cfg_attr(target_os = "none", inline(never))] // Keeps its frame off the stack during the search.
pub unsafe fn read_options<T: Real>(
    given: *const cardqp_options<T>,
) -> Outcome<(Options<T>, impl Stop<T>)> {
    let mut options = Options::new();
    let mut callback = None;
    if !given.is_null() {
        let given = unsafe { versions::read(given) }?;
        options.gap = given.gap;
        options.absolute_gap = (given.absolute_gap != T::default()).then_some(given.absolute_gap);
        options.node_limit = (given.node_limit != u64::MAX).then_some(given.node_limit);
        options.work_limit = (given.work_limit != u64::MAX).then_some(given.work_limit);
        callback = given.stop.map(|stop| (stop, given.context));
    }
    let stop = move |now: &Progress<T>| {
        callback.is_some_and(|(stop, context)| unsafe { stop(&progress(now), context) != 0 })
    };
    Ok((options, stop))
}

unsafe fn read_method<'a, T: Real>(
    ready: &Ready<T>,
    given: *const cardqp_method<T>,
) -> Outcome<(Method<'static, T>, &'a mut [T])> {
    let given = unsafe { versions::read(given) }?;
    let mut iteration = Iteration::new();
    iteration.iterations = (given.iterations > 0).then_some(given.iterations);
    iteration.window = (given.window > 0).then_some(given.window);
    iteration.step = (given.step != T::default()).then_some(given.step);
    let truncated = || -> Outcome<_> {
        let model = unsafe { eigen::model(given.eigen) }?;
        Ok(if given.rank == 0 {
            model
        } else {
            model.with_rank(given.rank)?
        })
    };
    let method = match given.kind {
        CARDQP_METHOD_AUTO => Method::Auto,
        CARDQP_METHOD_BEST_RESPONSE => Method::BestResponse(truncated()?, iteration),
        CARDQP_METHOD_DUAL_PROGRAM => Method::DualProgram(truncated()?, iteration),
        _ => return Err(CARDQP_ERROR_OUT_OF_RANGE.into()),
    };
    let needed = ready.solver.model().sizes().screening_len::<T>();
    Ok((method, unsafe {
        ready
            .held()
            .outside(given.scratch, given.scratch_len, needed)
    }?))
}

/// Checks an array for `n` indices, which the caller may leave out.
unsafe fn check_indices(held: Held, sizes: Sizes, start: *mut usize, capacity: usize) -> Outcome {
    // Generated C asks for no indices.
    if IS_GENERAL && !start.is_null() {
        unsafe { held.outside(start, capacity, sizes.variables()) }?;
    }
    Ok(())
}

/// Returns their number.
unsafe fn write_indices(start: *mut usize, indices: impl Iterator<Item = usize>) -> usize {
    indices.fold(0, |count, index| {
        if IS_GENERAL && !start.is_null() {
            unsafe { start.add(count).write(index) };
        }
        count + 1
    })
}

/// A copy of the caller's struct, once its arrays have been checked.
#[cfg_attr(target_os = "none", inline(never))] // Keeps its frame off the stack during the search.
pub unsafe fn read_solution<T: Real>(
    held: Held,
    sizes: Sizes,
    given: *const cardqp_solution<T>,
) -> Outcome<cardqp_solution<T>> {
    unsafe {
        let out = versions::read(given)?;
        held.outside(out.x, out.capacity, sizes.variables())?;
        check_indices(held, sizes, out.support, out.capacity)?;
        check_indices(held, sizes, out.candidates, out.capacity)?;
        Ok(out)
    }
}

/// Completes the copy `out`, and writes it to the caller's struct.
#[cfg_attr(target_os = "none", inline(never))] // Keeps its frame off the stack during the search.
pub unsafe fn write_solution<T: Real>(
    found: &Solution<'_, T>,
    out: &mut cardqp_solution<T>,
    given: *mut cardqp_solution<T>,
) {
    unsafe {
        if let Some(x) = found.x() {
            out.x.copy_from_nonoverlapping(x.as_ptr(), x.len());
        }
        out.support_len = write_indices(out.support, found.support());
        out.candidates_len = found
            .candidates()
            .filter(|_| IS_GENERAL)
            .map_or(0, |list| write_indices(out.candidates, list));
        out.status = status_code(found.status());
        out.interrupted = found.interrupted().into();
        out.objective = or_infinity(found.objective());
        out.lower_bound = or_minus_infinity(found.lower_bound());
        out.nodes = found.nodes();
        out.work = found.work();
        out.doubt = doubt_code(found.doubt());
        versions::write(given, out);
    }
}

pub unsafe fn exact<T: Real>(
    solver: *mut cardqp_solver<T>,
    options: *const cardqp_options<T>,
    solution: *mut cardqp_solution<T>,
) -> cardqp_result {
    unsafe {
        with(solver, |ready| {
            let (options, mut stop) = read_options(options)?;
            let mut out = read_solution(ready.held(), ready.solver.model().sizes(), solution)?;
            write_solution(
                &ready.solver.solve_until(&options, &mut stop)?,
                &mut out,
                solution,
            );
            Ok(())
        })
    }
}

pub unsafe fn screened<T: Real>(
    solver: *mut cardqp_solver<T>,
    method: *const cardqp_method<T>,
    options: *const cardqp_options<T>,
    solution: *mut cardqp_solution<T>,
) -> cardqp_result {
    unsafe {
        with(solver, |ready| {
            let (options, mut stop) = read_options(options)?;
            let mut out = read_solution(ready.held(), ready.solver.model().sizes(), solution)?;
            let (method, scratch) = read_method(ready, method)?;
            write_solution(
                &ready
                    .solver
                    .solve_with(&method, &options, scratch, &mut stop)?,
                &mut out,
                solution,
            );
            Ok(())
        })
    }
}

pub unsafe fn screen<T: Real>(
    solver: *mut cardqp_solver<T>,
    method: *const cardqp_method<T>,
    screening: *mut cardqp_screening<T>,
) -> cardqp_result {
    unsafe {
        with(solver, |ready| {
            let mut out = versions::read(screening)?;
            let sizes = ready.solver.model().sizes();
            check_indices(ready.held(), sizes, out.candidates, out.capacity)?;
            let (method, scratch) = read_method(ready, method)?;
            let found = ready.solver.screen(&method, scratch)?;
            out.candidates_len = write_indices(out.candidates, found.candidates());
            out.iterations = found.iterations();
            out.lower_bound = or_minus_infinity(found.lower_bound());
            versions::write(screening, &out);
            Ok(())
        })
    }
}
