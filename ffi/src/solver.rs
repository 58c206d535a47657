//! Setting a solver up and giving it vectors. Every `unsafe` block rests on the crate's contract.

use core::ffi::c_char;

use cardqp::{
    Error, Field, Limit, LimitSets, Matrices, Model, Problem, Real, Run, RunList, Sizes, Solver,
    Update,
};

use crate::checks::{self, Held, Span};
use crate::codes::*;
use crate::handle::Handle;
use crate::shape::IS_GENERAL;
use crate::types::{
    cardqp_limit, cardqp_matrices, cardqp_problem, cardqp_run, cardqp_solver, cardqp_update,
};
use crate::{Shape, versions};

/// A solver that is set up.
pub struct Ready<T: Real> {
    pub solver: Solver<'static, T, Shape>,
    /// The caller's memory that it writes to.
    memory: Span,
    /// Where that starts, if the model lies in it too. Otherwise null.
    writable_model: *mut T,
}

impl<T: Real> Ready<T> {
    pub fn held(&self) -> Held {
        let words = self.solver.model().words();
        Held {
            memory: self.memory,
            image: Span::of(words.as_ptr(), words.len()),
        }
    }
}

type SolverHandle<T> = Handle<T, Ready<T>>;

pub unsafe fn ready<'a, T: Real>(solver: *const cardqp_solver<T>) -> Outcome<&'a Ready<T>> {
    unsafe { SolverHandle::<T>::open(solver) }?.get()
}

/// Runs a call that may change the handle, and keeps the place of its fault.
unsafe fn recorded<T: Real>(
    solver: *mut cardqp_solver<T>,
    call: impl FnOnce(&SolverHandle<T>) -> Outcome,
) -> cardqp_result {
    code_of(|| {
        let handle = unsafe { SolverHandle::open(solver) }?;
        call(handle).inspect_err(|&refusal| {
            if IS_GENERAL {
                handle.record(refusal);
            }
        })
    })
}

pub unsafe fn with<T: Real>(
    solver: *mut cardqp_solver<T>,
    call: impl FnOnce(&mut Ready<T>) -> Outcome,
) -> cardqp_result {
    unsafe { recorded(solver, |handle| handle.with(call)) }
}

struct Limits<'a>(&'a [cardqp_limit]);

impl LimitSets for Limits<'_> {
    fn set(&self, index: usize) -> Option<Limit<'_>> {
        let limit = self.0.get(index)?;
        Some(Limit::new(
            unsafe { checks::input(limit.indices, limit.indices_len) }.ok()?,
            limit.s,
        ))
    }
}

struct Runs<'a>(&'a [cardqp_run]);

unsafe fn checked_run(run: &cardqp_run) -> Outcome<Run<'_>> {
    let durations_len = if run.durations.is_null() {
        0
    } else {
        run.indices_len
    };
    unsafe {
        let indices = checks::input(run.indices, run.indices_len)?;
        Ok(Run::new(indices, run.min_on, run.min_off)
            .durations(checks::input(run.durations, durations_len)?))
    }
}

impl RunList for Runs<'_> {
    fn run(&self, index: usize) -> Option<Run<'_>> {
        unsafe { checked_run(self.0.get(index)?) }.ok()
    }
}

pub unsafe fn set_up<T: Real>(
    solver: *mut cardqp_solver<T>,
    problem: *const cardqp_problem<T>,
    memory: *mut T,
    memory_len: usize,
) -> cardqp_result {
    let call = |handle: &SolverHandle<T>| unsafe {
        let given = versions::read(problem)?;
        let (n, m) = (given.n, given.m);
        let needed = Sizes::new(n, m).solver_len::<T>();
        // Past the limits this fails, so the products below cannot overflow.
        checks::array(memory, needed)?;
        let span = Span::of(memory, needed.min(memory_len));
        for other in [
            Span::of(solver, 1),
            Span::of(given.q, n * n),
            Span::of(given.a, m * n),
            Span::of(given.theta, given.theta_len),
            Span::of(given.x_least, given.x_least_len),
        ] {
            span.apart_from(other)?;
        }
        let limits = Limits(checks::input(given.limits, given.limits_len)?);
        limits
            .0
            .iter()
            .try_for_each(|limit| checks::array(limit.indices, limit.indices_len))?;
        let runs = Runs(checks::input(given.runs, given.runs_len)?);
        (runs.0.iter()).try_for_each(|run| checked_run(run).map(drop))?;
        let mut problem = Problem::new(n, checks::input(given.q, n * n)?)
            .rows(m, checks::input(given.a, m * n)?)
            .max_nonzeros(given.s)
            .limit_sets(&limits)
            .run_list(&runs)
            .exempt(checks::input(given.exempt, given.exempt_len)?);
        if given.eta != T::default() {
            problem = problem.eta(given.eta);
        }
        if given.theta_len > 0 || !given.theta.is_null() {
            problem = problem.theta(checks::input(given.theta, given.theta_len)?);
        }
        let least = checks::input(given.x_least, given.x_least_len)?;
        if given.x_least_len > 0 || !given.x_least.is_null() {
            problem = problem.x_least(least);
        }
        if !given.typical.is_null() {
            let typical = versions::read(given.typical)?;
            let vector = |start, len| {
                Span::of(start, len).apart_from(span)?;
                checks::input(start, len)
            };
            problem = problem.semidefinite(
                vector(typical.c, typical.c_len)?,
                vector(typical.x_lower, typical.x_lower_len)?,
                vector(typical.x_upper, typical.x_upper_len)?,
            );
        }
        let reused = handle.get().is_ok_and(|old| {
            matches!(
                old.held().outside(memory, memory_len, needed),
                Err(Refusal {
                    code: CARDQP_ERROR_OVERLAP,
                    ..
                })
            )
        });
        let solver = Solver::set_up(&problem, checks::buffer(memory, memory_len, needed)?)
            .inspect_err(|&error| {
                if reused && !found_before_writing(error, least) {
                    handle.clear();
                }
            })?;
        handle.fill(Ready {
            solver,
            memory: span,
            writable_model: memory,
        });
        Ok(())
    };
    unsafe { recorded(solver, call) }
}

/// Whether a set-up that failed has left the memory as it was. `least` is the problem's `x_least`.
fn found_before_writing<T: Real>(error: Error, least: &[T]) -> bool {
    match error {
        Error::Length { .. } | Error::NotFinite { .. } | Error::Asymmetric { .. } => true,
        // A least magnitude can also be out of range once it is scaled, which shows later.
        Error::OutOfRange {
            field: Field::XLeast,
            ..
        } => least.iter().any(|&value| value < T::default()),
        Error::OutOfRange { field, .. } => matches!(field, Field::Eta | Field::Theta),
        _ => false,
    }
}

pub unsafe fn load<T: Real>(
    solver: *mut cardqp_solver<T>,
    words: *const T::Word,
    words_len: usize,
    workspace: *mut T,
    workspace_len: usize,
    check: impl FnOnce(Sizes) -> Result<(), Error>,
) -> cardqp_result {
    let call = |handle: &SolverHandle<T>| unsafe {
        let model = Model::<T>::from_words_in::<crate::Shape>(checks::input(words, words_len)?)?;
        let needed = model.workspace_len_as::<Shape>();
        let memory = Span::of(workspace, needed.min(workspace_len));
        memory.apart_from(Span::of(words, words_len))?;
        memory.apart_from(Span::of(solver, 1))?;
        let workspace = checks::buffer(workspace, workspace_len, needed)?;
        check(model.sizes())?;
        let solver = Solver::with_shape(model, workspace)?;
        handle.fill(Ready {
            solver,
            memory,
            writable_model: core::ptr::null_mut(),
        });
        Ok(())
    };
    unsafe { recorded(solver, call) }
}

pub unsafe fn model<T: Real>(
    solver: *const cardqp_solver<T>,
    words: *mut *const T::Word,
    words_len: *mut usize,
) -> cardqp_result {
    code_of(|| unsafe {
        let image = ready(solver)?.solver.model().words();
        checks::write_pair(words, words_len, (image.as_ptr(), image.len()))
    })
}

pub unsafe fn sizes<T: Real>(
    solver: *const cardqp_solver<T>,
    n: *mut usize,
    m: *mut usize,
) -> cardqp_result {
    code_of(|| unsafe {
        let sizes = ready(solver)?.solver.model().sizes();
        checks::write_pair(n, m, (sizes.variables(), sizes.rows()))
    })
}

pub unsafe fn last_error<T: Real>(
    solver: *const cardqp_solver<T>,
    field: *mut *const c_char,
    index: *mut usize,
) -> cardqp_result {
    code_of(|| unsafe {
        let refusal = SolverHandle::<T>::open(solver)?
            .last_error()
            .unwrap_or(CARDQP_OK.into());
        checks::write_pair(
            field,
            index,
            (field_name(refusal.field).as_ptr(), refusal.index),
        )
    })
}

pub unsafe fn update<T: Real>(
    solver: *mut cardqp_solver<T>,
    update: *const cardqp_update<T>,
) -> cardqp_result {
    let call = |ready: &mut Ready<T>| unsafe {
        let given = versions::read(update)?;
        let arrays = [
            (given.c, given.c_len),
            (given.x_lower, given.x_lower_len),
            (given.x_upper, given.x_upper_len),
            (given.b_lower, given.b_lower_len),
            (given.b, given.b_len),
            (given.run_history, given.run_history_len),
            (given.constant, usize::from(!given.constant.is_null())),
        ];
        let (held, mut read) = (ready.held(), [None; 7]);
        held.inputs(&arrays, held.memory, &mut read)?;
        Ok(ready.solver.update(&Update::with_all(read))?)
    };
    unsafe { with(solver, call) }
}

pub unsafe fn set_matrices<T: Real>(
    solver: *mut cardqp_solver<T>,
    matrices: *const cardqp_matrices<T>,
) -> cardqp_result {
    let call = |ready: &mut Ready<T>| unsafe {
        let given = versions::read(matrices)?;
        if ready.writable_model.is_null() {
            return Err(CARDQP_ERROR_READ_ONLY.into());
        }
        let (sizes, held) = (ready.solver.model().sizes(), ready.held());
        let (model_len, len) = (sizes.model_len::<T>(), sizes.solver_len::<T>());
        let span = Span::of(given.scratch, model_len.min(given.scratch_len));
        for other in [
            Span::of(solver, 1),
            Span::of(given.q, given.q_len),
            Span::of(given.a, given.a_len),
        ] {
            span.apart_from(other)?;
        }
        let scratch = held.outside(given.scratch, given.scratch_len, model_len)?;
        let mut matrices = Matrices::new();
        if given.q_len > 0 || !given.q.is_null() {
            matrices = matrices.q(held.input(given.q, given.q_len)?);
        }
        if given.a_len > 0 || !given.a.is_null() {
            matrices = matrices.a(held.input(given.a, given.a_len)?);
        }
        // This ends the old solver's loan of the memory, so a new one takes its place whatever comes.
        let (image, workspace) =
            checks::buffer(ready.writable_model, len, len)?.split_at_mut(model_len);
        let replaced = cardqp::replace_matrices::<T, Shape>(image, workspace, scratch, &matrices);
        let model = Model::from_words(checks::input(image.as_ptr().cast(), model_len)?)?;
        ready.solver = Solver::resume(model, workspace);
        Ok(replaced?)
    };
    unsafe { with(solver, call) }
}

pub unsafe fn warm_start<T: Real>(
    solver: *mut cardqp_solver<T>,
    guess: *const T,
    guess_len: usize,
) -> cardqp_result {
    unsafe {
        with(solver, |ready| {
            let guess = ready.held().input(guess, guess_len)?;
            Ok(ready.solver.warm_start(guess)?)
        })
    }
}

pub unsafe fn forget<T: Real>(solver: *mut cardqp_solver<T>) -> cardqp_result {
    unsafe {
        with(solver, |ready| {
            ready.solver.forget();
            Ok(())
        })
    }
}
