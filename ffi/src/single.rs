//! The exported functions in single precision. cbindgen expands no macros, so each is spelt out.

use core::ffi::c_char;

use cardqp::Sizes;

use crate::codes::cardqp_result;
use crate::types::*;
use crate::{eigen, solve, solver};

/// `CARDQP_SOLVER_LEN_F32` as a function.
#[unsafe(no_mangle)]
pub extern "C" fn cardqp_solver_len_f32(n: usize, m: usize) -> usize {
    Sizes::new(n, m).solver_len::<f32>()
}

/// `CARDQP_WORKSPACE_LEN_F32` as a function.
#[unsafe(no_mangle)]
pub extern "C" fn cardqp_workspace_len_f32(n: usize, m: usize) -> usize {
    Sizes::new(n, m).workspace_len::<f32>()
}

/// `CARDQP_MODEL_LEN_F32` as a function.
#[unsafe(no_mangle)]
pub extern "C" fn cardqp_model_len_f32(n: usize, m: usize) -> usize {
    Sizes::new(n, m).model_len::<f32>()
}

/// `CARDQP_SCREENING_LEN_F32` as a function.
#[unsafe(no_mangle)]
pub extern "C" fn cardqp_screening_len_f32(n: usize, m: usize) -> usize {
    Sizes::new(n, m).screening_len::<f32>()
}

/// `CARDQP_EIGEN_LEN_F32` as a function.
#[unsafe(no_mangle)]
pub extern "C" fn cardqp_eigen_len_f32(n: usize) -> usize {
    Sizes::new(n, 0).eigen_len::<f32>()
}

/// Checks, scales and factorises `problem` into `memory`, of `CARDQP_SOLVER_LEN_F32(n, m)` elements.
/// The solver keeps `memory`, but nothing of `problem`. It starts with c = 0 and no bounds.
///
/// A refused call leaves the solver's earlier problem in place, with one exception: when `memory`
/// holds that problem and the fault shows only while the new one is written (a bad or repeated
/// index, an entry of Q or A out of range, Q singular or not convex), the solver is left not set up.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_set_up_f32(
    solver: *mut cardqp_solver<f32>,
    problem: *const cardqp_problem<f32>,
    memory: *mut f32,
    memory_len: usize,
) -> cardqp_result {
    unsafe { solver::set_up(solver, problem, memory, memory_len) }
}

/// Sets up from a stored model image, which may be in flash and shared by many solvers.
/// `workspace` has `CARDQP_WORKSPACE_LEN_F32(n, m)` elements. The solver keeps both.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_load_f32(
    solver: *mut cardqp_solver<f32>,
    words: *const u32,
    words_len: usize,
    workspace: *mut f32,
    workspace_len: usize,
) -> cardqp_result {
    unsafe {
        solver::load(solver, words, words_len, workspace, workspace_len, |_| {
            Ok(())
        })
    }
}

/// `cardqp_solver_load_f32` for problems of at most 32 variables; any other is
/// `CARDQP_ERROR_NOT_SHORT`. To link less code, use `cardqp codegen --target`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_load_short_f32(
    solver: *mut cardqp_solver<f32>,
    words: *const u32,
    words_len: usize,
    workspace: *mut f32,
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

/// Points to the solver's model image, to be stored or loaded into another solver.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_model_f32(
    solver: *const cardqp_solver<f32>,
    words: *mut *const u32,
    words_len: *mut usize,
) -> cardqp_result {
    unsafe { solver::model(solver, words, words_len) }
}

/// Gives the numbers of variables and rows.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_sizes_f32(
    solver: *const cardqp_solver<f32>,
    n: *mut usize,
    m: *mut usize,
) -> cardqp_result {
    unsafe { solver::sizes(solver, n, m) }
}

/// Copies in new vectors: all of them or, on an error, none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_update_f32(
    solver: *mut cardqp_solver<f32>,
    update: *const cardqp_update<f32>,
) -> cardqp_result {
    unsafe { solver::update(solver, update) }
}

/// Replaces Q, A or both, and factorises again. The rules, the vectors and the last answer stay.
/// After an error, so do the matrices. The solver must come from `set_up`: a loaded model is
/// read-only. No solver that loaded this one's model may be used afterwards until it loads it again,
/// and eigenpairs must be computed again for a new Q.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_set_matrices_f32(
    solver: *mut cardqp_solver<f32>,
    matrices: *const cardqp_matrices<f32>,
) -> cardqp_result {
    unsafe { solver::set_matrices(solver, matrices) }
}

/// Gives the next solve a guess of n entries to start from. It need not be feasible.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_warm_start_f32(
    solver: *mut cardqp_solver<f32>,
    guess: *const f32,
    guess_len: usize,
) -> cardqp_result {
    unsafe { solver::warm_start(solver, guess, guess_len) }
}

/// Makes the next solve a cold one. Otherwise it starts from the last answer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_forget_f32(
    solver: *mut cardqp_solver<f32>,
) -> cardqp_result {
    unsafe { solver::forget(solver) }
}

/// Solves by exact branch and bound. Null `options` are the defaults.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_solve_f32(
    solver: *mut cardqp_solver<f32>,
    options: *const cardqp_options<f32>,
    solution: *mut cardqp_solution<f32>,
) -> cardqp_result {
    unsafe { solve::exact(solver, options, solution) }
}

/// Screens by `method`, then searches what remains. Null `options` are the defaults.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_solve_with_f32(
    solver: *mut cardqp_solver<f32>,
    method: *const cardqp_method<f32>,
    options: *const cardqp_options<f32>,
    solution: *mut cardqp_solution<f32>,
) -> cardqp_result {
    unsafe { solve::screened(solver, method, options, solution) }
}

/// Screens by `method` without a search.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_screen_f32(
    solver: *mut cardqp_solver<f32>,
    method: *const cardqp_method<f32>,
    screening: *mut cardqp_screening<f32>,
) -> cardqp_result {
    unsafe { solve::screen(solver, method, screening) }
}

/// Says where the solver's last refused call found its fault. `field` becomes a static string such
/// as "x_upper", or "" when the fault has no place. `index` becomes the entry, counted row by row;
/// for an asymmetric, singular or non-convex Q the row; for a bad or repeated index that index.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_solver_last_error_f32(
    solver: *const cardqp_solver<f32>,
    field: *mut *const c_char,
    index: *mut usize,
) -> cardqp_result {
    unsafe { solver::last_error(solver, field, index) }
}

/// Computes the eigenpairs of the solver's Q in `memory`, of `CARDQP_EIGEN_LEN_F32(n)` elements,
/// which `eigen` keeps. After `CARDQP_ERROR_NO_CONVERGENCE`, `eigen` is not set up.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_eigen_compute_f32(
    eigen: *mut cardqp_eigen<f32>,
    solver: *const cardqp_solver<f32>,
    memory: *mut f32,
    memory_len: usize,
) -> cardqp_result {
    unsafe { eigen::compute(eigen, solver, memory, memory_len) }
}

/// Uses `count` stored eigenpairs of the solver's Q: falling `values`, and `vectors` as a
/// ROW-MAJOR `count` by n matrix with one eigenvector in each row. `eigen` keeps both.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_eigen_load_f32(
    eigen: *mut cardqp_eigen<f32>,
    solver: *const cardqp_solver<f32>,
    values: *const f32,
    vectors: *const f32,
    count: usize,
) -> cardqp_result {
    unsafe { eigen::load(eigen, solver, values, vectors, count) }
}

/// Gives the number of eigenpairs held, and the rank that a method uses by default.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_eigen_ranks_f32(
    eigen: *const cardqp_eigen<f32>,
    held: *mut usize,
    default_rank: *mut usize,
) -> cardqp_result {
    unsafe { eigen::ranks(eigen, held, default_rank) }
}

/// Gives an eigenvalue, the largest at `index` 0, and points to its vector of n entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_eigen_pair_f32(
    eigen: *const cardqp_eigen<f32>,
    index: usize,
    value: *mut f32,
    vector: *mut *const f32,
) -> cardqp_result {
    unsafe { eigen::pair(eigen, index, value, vector) }
}

/// Gives the Frobenius norm of what a model of this rank leaves out of Q.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cardqp_eigen_truncation_error_f32(
    eigen: *const cardqp_eigen<f32>,
    rank: usize,
    error: *mut f32,
) -> cardqp_result {
    unsafe { eigen::truncation_error(eigen, rank, error) }
}
