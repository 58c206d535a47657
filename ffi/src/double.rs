//! The exported functions in double precision. cbindgen expands no macros, so each is spelt out.

use core::ffi::c_char;

use cardqp::Sizes;

use crate::codes::cardqp_result;
use crate::types::*;
use crate::{eigen, solve, solver};

/// `CARDQP_SOLVER_LEN_F64` as a function.
#[unsafe(no_mangle)]
pub extern "C" fn cardqp_solver_len_f64(n: usize, m: usize) -> usize {
    Sizes::new(n, m).solver_len::<f64>()
}

/// `CARDQP_WORKSPACE_LEN_F64` as a function.
#[unsafe(no_mangle)]
pub extern "C" fn cardqp_workspace_len_f64(n: usize, m: usize) -> usize {
    Sizes::new(n, m).workspace_len::<f64>()
}

/// `CARDQP_MODEL_LEN_F64` as a function.
#[unsafe(no_mangle)]
pub extern "C" fn cardqp_model_len_f64(n: usize, m: usize) -> usize {
    Sizes::new(n, m).model_len::<f64>()
}

/// `CARDQP_SCREENING_LEN_F64` as a function.
#[unsafe(no_mangle)]
pub extern "C" fn cardqp_screening_len_f64(n: usize, m: usize) -> usize {
    Sizes::new(n, m).screening_len::<f64>()
}

/// `CARDQP_EIGEN_LEN_F64` as a function.
#[unsafe(no_mangle)]
pub extern "C" fn cardqp_eigen_len_f64(n: usize) -> usize {
    Sizes::new(n, 0).eigen_len::<f64>()
}

/// `cardqp_solver_set_up_f32` in double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_set_up_f64(
    solver: *mut cardqp_solver<f64>,
    problem: *const cardqp_problem<f64>,
    memory: *mut f64,
    memory_len: usize,
) -> cardqp_result {
    unsafe { solver::set_up(solver, problem, memory, memory_len) }
}

/// `cardqp_solver_load_f32` in double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_load_f64(
    solver: *mut cardqp_solver<f64>,
    words: *const u64,
    words_len: usize,
    workspace: *mut f64,
    workspace_len: usize,
) -> cardqp_result {
    unsafe {
        solver::load(solver, words, words_len, workspace, workspace_len, |_| {
            Ok(())
        })
    }
}

/// `cardqp_solver_load_short_f32` in double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_load_short_f64(
    solver: *mut cardqp_solver<f64>,
    words: *const u64,
    words_len: usize,
    workspace: *mut f64,
    workspace_len: usize,
) -> cardqp_result {
    unsafe {
        solver::load(
            solver,
            words,
            words_len,
            workspace,
            workspace_len,
            Sizes::check_short,
        )
    }
}

/// `cardqp_solver_model_f32` in double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_model_f64(
    solver: *const cardqp_solver<f64>,
    words: *mut *const u64,
    words_len: *mut usize,
) -> cardqp_result {
    unsafe { solver::model(solver, words, words_len) }
}

/// `cardqp_solver_sizes_f32` in double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_sizes_f64(
    solver: *const cardqp_solver<f64>,
    n: *mut usize,
    m: *mut usize,
) -> cardqp_result {
    unsafe { solver::sizes(solver, n, m) }
}

/// `cardqp_solver_update_f32` in double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_update_f64(
    solver: *mut cardqp_solver<f64>,
    update: *const cardqp_update<f64>,
) -> cardqp_result {
    unsafe { solver::update(solver, update) }
}

/// `cardqp_solver_set_matrices_f32` in double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_set_matrices_f64(
    solver: *mut cardqp_solver<f64>,
    matrices: *const cardqp_matrices<f64>,
) -> cardqp_result {
    unsafe { solver::set_matrices(solver, matrices) }
}

/// `cardqp_solver_warm_start_f32` in double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_warm_start_f64(
    solver: *mut cardqp_solver<f64>,
    guess: *const f64,
    guess_len: usize,
) -> cardqp_result {
    unsafe { solver::warm_start(solver, guess, guess_len) }
}

/// `cardqp_solver_forget_f32` in double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_forget_f64(
    solver: *mut cardqp_solver<f64>,
) -> cardqp_result {
    unsafe { solver::forget(solver) }
}

/// `cardqp_solver_solve_f32` in double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_solve_f64(
    solver: *mut cardqp_solver<f64>,
    options: *const cardqp_options<f64>,
    solution: *mut cardqp_solution<f64>,
) -> cardqp_result {
    unsafe { solve::exact(solver, options, solution) }
}

/// `cardqp_solver_solve_with_f32` in double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_solve_with_f64(
    solver: *mut cardqp_solver<f64>,
    method: *const cardqp_method<f64>,
    options: *const cardqp_options<f64>,
    solution: *mut cardqp_solution<f64>,
) -> cardqp_result {
    unsafe { solve::screened(solver, method, options, solution) }
}

/// `cardqp_solver_screen_f32` in double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_screen_f64(
    solver: *mut cardqp_solver<f64>,
    method: *const cardqp_method<f64>,
    screening: *mut cardqp_screening<f64>,
) -> cardqp_result {
    unsafe { solve::screen(solver, method, screening) }
}

/// `cardqp_solver_last_error_f32` in double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_last_error_f64(
    solver: *const cardqp_solver<f64>,
    field: *mut *const c_char,
    index: *mut usize,
) -> cardqp_result {
    unsafe { solver::last_error(solver, field, index) }
}

/// `cardqp_eigen_compute_f32` in double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_eigen_compute_f64(
    eigen: *mut cardqp_eigen<f64>,
    solver: *const cardqp_solver<f64>,
    memory: *mut f64,
    memory_len: usize,
) -> cardqp_result {
    unsafe { eigen::compute(eigen, solver, memory, memory_len) }
}

/// `cardqp_eigen_load_f32` in double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_eigen_load_f64(
    eigen: *mut cardqp_eigen<f64>,
    solver: *const cardqp_solver<f64>,
    values: *const f64,
    vectors: *const f64,
    count: usize,
) -> cardqp_result {
    unsafe { eigen::load(eigen, solver, values, vectors, count) }
}

/// `cardqp_eigen_ranks_f32` in double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_eigen_ranks_f64(
    eigen: *const cardqp_eigen<f64>,
    held: *mut usize,
    default_rank: *mut usize,
) -> cardqp_result {
    unsafe { eigen::ranks(eigen, held, default_rank) }
}

/// `cardqp_eigen_pair_f32` in double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_eigen_pair_f64(
    eigen: *const cardqp_eigen<f64>,
    index: usize,
    value: *mut f64,
    vector: *mut *const f64,
) -> cardqp_result {
    unsafe { eigen::pair(eigen, index, value, vector) }
}

/// `cardqp_eigen_truncation_error_f32` in double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_eigen_truncation_error_f64(
    eigen: *const cardqp_eigen<f64>,
    rank: usize,
    error: *mut f64,
) -> cardqp_result {
    unsafe { eigen::truncation_error(eigen, rank, error) }
}
