//! The structs of the ABI. cbindgen writes each generic one out for `f32` and for `f64`.
//!
//! A struct grows only at its end, and `struct_size` tells which version the caller has.
//! Zero is the default of an added field. `versions.rs` lists where each earlier version ended.

use core::ffi::c_void;
use core::marker::PhantomData;

use crate::codes::{cardqp_doubt, cardqp_status};

/// A solver. Start from zeros (`CARDQP_HANDLE_INIT`), and do not move or copy it once set up.
#[repr(C)]
pub struct cardqp_solver<T> {
    /// Private.
    pub opaque: [usize; 16],
    /// Ties the handle to one precision.
    pub precision: PhantomData<T>,
}

/// Eigenpairs of Q, for BR and DP. Start from zeros (`CARDQP_HANDLE_INIT`), and do not move or
/// copy it once set up. Solves only read it, so solvers of the same model may share one.
#[repr(C)]
pub struct cardqp_eigen<T> {
    /// Private.
    pub opaque: [u64; 12],
    /// Ties the handle to one precision.
    pub precision: PhantomData<T>,
}

/// At most `s` non-zeros among some variables.
#[repr(C)]
pub struct cardqp_limit {
    /// The variables, counted from 0.
    pub indices: *const usize,
    /// Their number.
    pub indices_len: usize,
    /// How many of them may be non-zero.
    pub s: usize,
}

/// Variables in time order, such as one pump's, and the least samples that they stay on once they
/// start, and off once they stop. Each needs an `x_least`. The last may cut such a time short.
#[repr(C)]
pub struct cardqp_run {
    /// The variables, counted from 0.
    pub indices: *const usize,
    /// Their number.
    pub indices_len: usize,
    /// Null, or the samples that each of them lasts. They are otherwise 1.
    pub durations: *const usize,
    /// The least samples on.
    pub min_on: usize,
    /// The least samples off.
    pub min_off: usize,
}

/// The matrices and sparsity rules. Start from `CARDQP_PROBLEM_INIT_*`.
#[repr(C)]
pub struct cardqp_problem<T> {
    /// The size of this struct.
    pub struct_size: usize,
    /// The number of variables.
    pub n: usize,
    /// Q, n by n, ROW-MAJOR, both triangles: symmetric and positive semidefinite.
    pub q: *const T,
    /// The number of rows.
    pub m: usize,
    /// A, m by n, ROW-MAJOR: row i, column j is `a[i * n + j]`.
    pub a: *const T,
    /// The most non-zeros overall, or `SIZE_MAX` for no limit.
    pub s: usize,
    /// Limits on sets of variables. Two sets are disjoint, or one lies inside the other.
    pub limits: *const cardqp_limit,
    /// Their number.
    pub limits_len: usize,
    /// The price of a non-zero, 0 or more.
    pub theta: *const T,
    /// 0 for no prices, 1 for the same price for all, or n.
    pub theta_len: usize,
    /// Variables that are never counted or priced.
    pub exempt: *const usize,
    /// Their number.
    pub exempt_len: usize,
    /// The ridge is `|x|^2 / eta`. 0 means none; Q must then be definite, or have `typical`.
    pub eta: T,
    /// Each variable is 0, or at least this in magnitude. It holds for exempt variables too.
    pub x_least: *const T,
    /// 0 for none, 1 for the same for all, or n.
    pub x_least_len: usize,
    /// Null, or vectors like those of later updates. Q may then be singular, or zero, in variables
    /// that have two bounds there. Its `c`, `x_lower` and `x_upper` only set the scale of the search.
    pub typical: *const cardqp_update<T>,
    /// Least times on and off. No variable may be in two runs.
    pub runs: *const cardqp_run,
    /// Their number.
    pub runs_len: usize,
}

/// New vectors. Start from `CARDQP_UPDATE_INIT_*`. A null vector of length 0 stays as it was.
/// A bound of length 1 holds for all entries. A magnitude of 1e20 or more means no bound.
#[repr(C)]
pub struct cardqp_update<T> {
    /// The size of this struct.
    pub struct_size: usize,
    /// The linear cost.
    pub c: *const T,
    /// n.
    pub c_len: usize,
    /// The rows' upper sides.
    pub b: *const T,
    /// 1 or m.
    pub b_len: usize,
    /// The rows' lower sides.
    pub b_lower: *const T,
    /// 1 or m.
    pub b_lower_len: usize,
    /// The variables' lower bounds.
    pub x_lower: *const T,
    /// 1 or n.
    pub x_lower_len: usize,
    /// The variables' upper bounds.
    pub x_upper: *const T,
    /// 1 or n.
    pub x_upper_len: usize,
    /// Null, or the objective's constant term, which starts as 0. The gap is relative to the
    /// objective with it.
    pub constant: *const T,
    /// The samples that each run has been on so far, or minus those that it has been off. An infinite
    /// value is long enough. At first each has been off for long enough.
    pub run_history: *const T,
    /// The number of runs.
    pub run_history_len: usize,
}

/// New matrices, of the sizes that the problem has. Start from `CARDQP_MATRICES_INIT_*`. A null
/// matrix of length 0 stays as it was.
#[repr(C)]
pub struct cardqp_matrices<T> {
    /// The size of this struct.
    pub struct_size: usize,
    /// Q, ROW-MAJOR, both triangles.
    pub q: *const T,
    /// n * n.
    pub q_len: usize,
    /// A, ROW-MAJOR.
    pub a: *const T,
    /// m * n.
    pub a_len: usize,
    /// Memory that is used only during the call.
    pub scratch: *mut T,
    /// At least `CARDQP_MODEL_LEN_*(n, m)`.
    pub scratch_len: usize,
}

/// How far a solve has come. Later versions may add fields at the end.
#[repr(C)]
pub struct cardqp_progress<T> {
    /// Nodes so far.
    pub nodes: u64,
    /// Work so far.
    pub work: u64,
    /// The best objective so far, or infinity.
    pub objective: T,
    /// A recent lower bound, or minus infinity.
    pub lower_bound: T,
}

/// When a solve may end. Start from `CARDQP_OPTIONS_INIT_*`.
#[repr(C)]
pub struct cardqp_options<T> {
    /// The size of this struct.
    pub struct_size: usize,
    /// The relative gap that counts as optimal, from 0 to 1.
    pub gap: T,
    /// The most nodes, or `CARDQP_UNLIMITED`.
    pub node_limit: u64,
    /// The most work, or `CARDQP_UNLIMITED`. The count does not depend on a clock.
    pub work_limit: u64,
    /// Null, or called at the start and about every 8192 units of work; a result other than 0 ends
    /// the solve with the best point so far. It must return: no `longjmp`, no exception.
    pub stop: Option<
        unsafe extern "C" fn(progress: *const cardqp_progress<T>, context: *mut c_void) -> i32,
    >,
    /// Passed to `stop`.
    pub context: *mut c_void,
    /// A distance from the objective to its bound that counts as optimal, however small the
    /// objective. With 0, only an optimum that is zero up to rounding gets one.
    pub absolute_gap: T,
}

/// Where a solve puts its answer. Start from `CARDQP_SOLUTION_INIT_*`.
#[repr(C)]
pub struct cardqp_solution<T> {
    /// The size of this struct.
    pub struct_size: usize,
    /// The caller's array for the point. Written only when the status is optimal or feasible.
    pub x: *mut T,
    /// The length of `x`, and of `support` and `candidates` where given: at least n.
    pub capacity: usize,
    /// Null, or the caller's array for the indices of the non-zeros, in rising order.
    pub support: *mut usize,
    /// Null, or the caller's array for the variables that BR or DP left to the search.
    pub candidates: *mut usize,
    /// Out: the number of non-zeros.
    pub support_len: usize,
    /// Out: the number of candidates; 0 after other methods.
    pub candidates_len: usize,
    /// Out: what is proved.
    pub status: cardqp_status,
    /// Out: 1 if a limit or the stop callback ended the solve, else 0.
    pub interrupted: i32,
    /// Out: the objective at `x` with the constant, or infinity when there is no point.
    pub objective: T,
    /// Out: no feasible point is below this. Minus infinity when no bound is reported.
    pub lower_bound: T,
    /// Out: the nodes visited.
    pub nodes: u64,
    /// Out: the work done.
    pub work: u64,
    /// Out: why there is no proof, although the solve was not interrupted.
    pub doubt: cardqp_doubt,
}

/// How to screen. Start from `CARDQP_METHOD_INIT_*`. A setting of 0 is its default.
#[repr(C)]
pub struct cardqp_method<T> {
    /// The size of this struct.
    pub struct_size: usize,
    /// One of `CARDQP_METHOD_*`.
    pub kind: i32,
    /// The eigenpairs, which `CARDQP_METHOD_AUTO` does not need.
    pub eigen: *const cardqp_eigen<T>,
    /// Memory that is used only during the call.
    pub scratch: *mut T,
    /// At least `CARDQP_SCREENING_LEN_*(n, m)`.
    pub scratch_len: usize,
    /// How many eigenpairs to use, at most.
    pub rank: usize,
    /// The most iterations.
    pub iterations: u32,
    /// How many last iterations give the candidates.
    pub window: u32,
    /// DP's a in the step `a / sqrt(t)`.
    pub step: T,
}

/// Where screening alone puts its answer. Start from `CARDQP_SCREENING_INIT_*`.
#[repr(C)]
pub struct cardqp_screening<T> {
    /// The size of this struct.
    pub struct_size: usize,
    /// Null, or the caller's array for the variables that remain, in rising order.
    pub candidates: *mut usize,
    /// Its length: at least n.
    pub capacity: usize,
    /// Out: the number of candidates.
    pub candidates_len: usize,
    /// Out: the iterations that were run.
    pub iterations: u32,
    /// Out: a lower bound on the problem as given, or minus infinity.
    pub lower_bound: T,
}
