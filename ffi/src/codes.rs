//! The fixed numbers of the ABI, and their texts.

use core::ffi::{CStr, c_char};

use cardqp::{Doubt, Error, Field, Status};

/// The most variables that a problem may have.
pub const CARDQP_MAX_VARIABLES: usize = 10_000;
/// The most rows that a problem may have.
pub const CARDQP_MAX_ROWS: usize = 50_000;
/// The format of the model images that this version writes.
pub const CARDQP_MODEL_FORMAT: u32 = 3;

// cbindgen needs literals.
const _: () = assert!(
    CARDQP_MAX_VARIABLES == cardqp::MAX_VARIABLES
        && CARDQP_MAX_ROWS == cardqp::MAX_ROWS
        && CARDQP_MODEL_FORMAT == cardqp::MODEL_FORMAT
);

/// `CARDQP_OK`, or why a call was refused. Later versions may add errors.
pub type cardqp_result = i32;
/// The call was carried out. How a solve ended is in its status.
pub const CARDQP_OK: cardqp_result = 0;
/// A pointer that is needed is null.
pub const CARDQP_ERROR_NULL: cardqp_result = 1;
/// A pointer is not aligned for its type.
pub const CARDQP_ERROR_MISALIGNED: cardqp_result = 2;
/// A `struct_size` is not one that this library knows. Start from the struct's `INIT` macro.
pub const CARDQP_ERROR_STRUCT_SIZE: cardqp_result = 3;
/// The handle has not been set up, or was moved or copied since.
pub const CARDQP_ERROR_NOT_SET_UP: cardqp_result = 4;
/// The solver was called from its own stop callback.
pub const CARDQP_ERROR_BUSY: cardqp_result = 5;
/// A buffer is too short.
pub const CARDQP_ERROR_MEMORY: cardqp_result = 6;
/// A buffer lies in memory that the solver already uses.
pub const CARDQP_ERROR_OVERLAP: cardqp_result = 7;
/// The sizes are past the limits, or the memory could not be addressed.
pub const CARDQP_ERROR_TOO_LARGE: cardqp_result = 8;
/// A list has the wrong number of entries, or `n` is 0.
pub const CARDQP_ERROR_LENGTH: cardqp_result = 9;
/// A NaN, or an infinity where none is allowed.
pub const CARDQP_ERROR_NOT_FINITE: cardqp_result = 10;
/// A value has the wrong sign, or is too large or small for the precision.
pub const CARDQP_ERROR_OUT_OF_RANGE: cardqp_result = 11;
/// `Q` differs from its transpose by more than rounding.
pub const CARDQP_ERROR_ASYMMETRIC: cardqp_result = 12;
/// `Q` has a negative eigenvalue.
pub const CARDQP_ERROR_NOT_CONVEX: cardqp_result = 13;
/// `Q` is singular in this precision, and there is no ridge.
pub const CARDQP_ERROR_SINGULAR: cardqp_result = 14;
/// An index names no variable or eigenpair.
pub const CARDQP_ERROR_BAD_INDEX: cardqp_result = 15;
/// A set of the limits names a variable twice, or crosses another set at it.
pub const CARDQP_ERROR_REPEATED_INDEX: cardqp_result = 16;
/// A stored model is damaged or of another precision or format, or an eigen model is of another problem.
pub const CARDQP_ERROR_BAD_MODEL: cardqp_result = 17;
/// The eigenvalue iteration did not converge.
pub const CARDQP_ERROR_NO_CONVERGENCE: cardqp_result = 18;
/// An error that has no code of its own.
pub const CARDQP_ERROR_OTHER: cardqp_result = 19;
/// A `load_short` function was given a model of more than 32 variables.
pub const CARDQP_ERROR_NOT_SHORT: cardqp_result = 20;
/// A controller whose plant file is not adaptive was given a new model or new weights.
pub const CARDQP_ERROR_NOT_ADAPTIVE: cardqp_result = 21;
/// The solver was loaded from a stored model, so its matrices cannot change.
pub const CARDQP_ERROR_READ_ONLY: cardqp_result = 22;

/// What a solve proved about the problem as given: one of `CARDQP_STATUS_*`.
pub type cardqp_status = i32;
/// There is no point and no proof.
pub const CARDQP_STATUS_UNKNOWN: cardqp_status = 0;
/// The point is feasible, and the lower bound proves it optimal within the gap.
pub const CARDQP_STATUS_OPTIMAL: cardqp_status = 1;
/// The point is feasible. Nothing more is proved than the lower bound.
pub const CARDQP_STATUS_FEASIBLE: cardqp_status = 2;
/// It is proved that no point exists.
pub const CARDQP_STATUS_INFEASIBLE: cardqp_status = 3;

/// Why a solve that ran to its end has no proof: one of `CARDQP_DOUBT_*`. Later versions may add causes.
pub type cardqp_doubt = i32;
/// The status is a proof, or the solve was interrupted.
pub const CARDQP_DOUBT_NONE: cardqp_doubt = 0;
/// The objective is a small difference of large terms, and their rounding is wider than the gap.
pub const CARDQP_DOUBT_CANCELLATION: cardqp_doubt = 1;
/// Rounding kept a bound from reaching the objective.
pub const CARDQP_DOUBT_CONDITIONING: cardqp_doubt = 2;
/// The rows are too nearly dependent to be either met or refuted.
pub const CARDQP_DOUBT_DEPENDENT_ROWS: cardqp_doubt = 3;
/// The objective is too large for the precision.
pub const CARDQP_DOUBT_OVERFLOW: cardqp_doubt = 4;
/// BR or DP searched only its candidates.
pub const CARDQP_DOUBT_SCREENING: cardqp_doubt = 5;
/// A cause that has no code of its own.
pub const CARDQP_DOUBT_OTHER: cardqp_doubt = 6;

/// Safe screening where it pays, then the exact search.
pub const CARDQP_METHOD_AUTO: i32 = 0;
/// Best response (BR). Its candidates may miss the optimum.
pub const CARDQP_METHOD_BEST_RESPONSE: i32 = 1;
/// The dual program (DP). Its candidates may miss the optimum.
pub const CARDQP_METHOD_DUAL_PROGRAM: i32 = 2;

/// The library's version, such as "0.1.0", as a static string.
#[unsafe(no_mangle)]
pub extern "C" fn cardqp_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// A status as one lower-case word, in a static string. Never null.
#[unsafe(no_mangle)]
pub extern "C" fn cardqp_status_string(status: cardqp_status) -> *const c_char {
    let text = match status {
        CARDQP_STATUS_UNKNOWN => c"unknown",
        CARDQP_STATUS_OPTIMAL => c"optimal",
        CARDQP_STATUS_FEASIBLE => c"feasible",
        CARDQP_STATUS_INFEASIBLE => c"infeasible",
        _ => c"not a status",
    };
    text.as_ptr()
}

/// What a doubt means, in a static string. Never null.
#[unsafe(no_mangle)]
pub extern "C" fn cardqp_doubt_string(doubt: cardqp_doubt) -> *const c_char {
    let text = match doubt {
        CARDQP_DOUBT_NONE => c"none",
        CARDQP_DOUBT_CANCELLATION => {
            c"the objective's terms cancel: use more precision or a wider gap"
        }
        CARDQP_DOUBT_CONDITIONING => {
            c"ill conditioned: use more precision, a stronger ridge or a wider gap"
        }
        CARDQP_DOUBT_DEPENDENT_ROWS => {
            c"rows are nearly dependent: use more precision or bound the variables"
        }
        CARDQP_DOUBT_OVERFLOW => c"the objective overflows: change the units",
        CARDQP_DOUBT_SCREENING => c"only the screening's candidates were searched",
        CARDQP_DOUBT_OTHER => c"the proof did not close",
        _ => c"not a doubt",
    };
    text.as_ptr()
}

/// What a result means, in a static string. Never null.
#[unsafe(no_mangle)]
pub extern "C" fn cardqp_result_string(result: cardqp_result) -> *const c_char {
    let text = match result {
        CARDQP_OK => c"ok",
        CARDQP_ERROR_NULL => c"a pointer that is needed is null",
        CARDQP_ERROR_MISALIGNED => c"a pointer is misaligned",
        CARDQP_ERROR_STRUCT_SIZE => {
            c"unknown struct_size: use the INIT macro of this version's header"
        }
        CARDQP_ERROR_NOT_SET_UP => c"the handle is not set up, or was moved",
        CARDQP_ERROR_BUSY => c"the solver is in the middle of a call",
        CARDQP_ERROR_MEMORY => c"a buffer is too short",
        CARDQP_ERROR_OVERLAP => c"a buffer overlaps the solver's memory",
        CARDQP_ERROR_TOO_LARGE => c"the problem is too large",
        CARDQP_ERROR_LENGTH => c"a list has the wrong length",
        CARDQP_ERROR_NOT_FINITE => c"a value is not a finite number",
        CARDQP_ERROR_OUT_OF_RANGE => c"a value is out of range",
        CARDQP_ERROR_ASYMMETRIC => c"Q is not symmetric: give both triangles",
        CARDQP_ERROR_NOT_CONVEX => c"Q is not positive semidefinite",
        CARDQP_ERROR_SINGULAR => c"Q is singular: add a ridge with eta, or give typical bounds",
        CARDQP_ERROR_BAD_INDEX => c"an index is out of range",
        CARDQP_ERROR_REPEATED_INDEX => c"sets of the limits cross, or one names a variable twice",
        CARDQP_ERROR_BAD_MODEL => c"the model is damaged or does not fit",
        CARDQP_ERROR_NO_CONVERGENCE => c"the eigenvalues did not converge",
        CARDQP_ERROR_OTHER => c"the input was refused",
        CARDQP_ERROR_NOT_SHORT => c"the model has more than 32 variables: use load, not load_short",
        CARDQP_ERROR_NOT_ADAPTIVE => {
            c"the model and the weights are fixed: set adaptive in the plant file"
        }
        CARDQP_ERROR_READ_ONLY => c"a loaded model cannot change: use set_up",
        _ => c"not a result",
    };
    text.as_ptr()
}

pub(crate) fn status_code(status: Status) -> cardqp_status {
    match status {
        Status::Optimal => CARDQP_STATUS_OPTIMAL,
        Status::Feasible => CARDQP_STATUS_FEASIBLE,
        Status::Infeasible => CARDQP_STATUS_INFEASIBLE,
        _ => CARDQP_STATUS_UNKNOWN,
    }
}

pub(crate) fn doubt_code(doubt: Option<Doubt>) -> cardqp_doubt {
    match doubt {
        None => CARDQP_DOUBT_NONE,
        Some(Doubt::Cancellation) => CARDQP_DOUBT_CANCELLATION,
        Some(Doubt::Conditioning) => CARDQP_DOUBT_CONDITIONING,
        Some(Doubt::DependentRows) => CARDQP_DOUBT_DEPENDENT_ROWS,
        Some(Doubt::Overflow) => CARDQP_DOUBT_OVERFLOW,
        Some(Doubt::Screening) => CARDQP_DOUBT_SCREENING,
        Some(_) => CARDQP_DOUBT_OTHER,
    }
}

/// Why a call was refused, and where in the input.
#[derive(Clone, Copy)]
pub(crate) struct Refusal {
    pub code: cardqp_result,
    pub field: Option<Field>,
    pub index: usize,
}

pub(crate) type Outcome<V = ()> = Result<V, Refusal>;

pub(crate) fn code_of(call: impl FnOnce() -> Outcome) -> cardqp_result {
    call().map_or_else(|refusal| refusal.code, |()| CARDQP_OK)
}

impl From<cardqp_result> for Refusal {
    fn from(code: cardqp_result) -> Self {
        Self {
            code,
            field: None,
            index: 0,
        }
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let at = |code, field, index| Self {
            code,
            field: Some(field),
            index,
        };
        match error {
            Error::TooLarge => CARDQP_ERROR_TOO_LARGE.into(),
            Error::Length { field, .. } => at(CARDQP_ERROR_LENGTH, field, 0),
            Error::NotFinite { field, index } => at(CARDQP_ERROR_NOT_FINITE, field, index),
            Error::OutOfRange { field, index } => at(CARDQP_ERROR_OUT_OF_RANGE, field, index),
            Error::Asymmetric { row, .. } => at(CARDQP_ERROR_ASYMMETRIC, Field::Q, row),
            Error::NotConvex { variable } => at(CARDQP_ERROR_NOT_CONVEX, Field::Q, variable),
            Error::Singular { variable } => at(CARDQP_ERROR_SINGULAR, Field::Q, variable),
            Error::BadIndex { field, index, .. } => at(CARDQP_ERROR_BAD_INDEX, field, index),
            Error::RepeatedIndex { index, .. } => {
                at(CARDQP_ERROR_REPEATED_INDEX, Field::Limits, index)
            }
            Error::Memory { .. } => CARDQP_ERROR_MEMORY.into(),
            Error::BadModel => CARDQP_ERROR_BAD_MODEL.into(),
            Error::NotSetUp => CARDQP_ERROR_NOT_SET_UP.into(),
            Error::NoConvergence => CARDQP_ERROR_NO_CONVERGENCE.into(),
            Error::NotShort { .. } => CARDQP_ERROR_NOT_SHORT.into(),
            Error::NotAdaptive => CARDQP_ERROR_NOT_ADAPTIVE.into(),
            _ => CARDQP_ERROR_OTHER.into(),
        }
    }
}

/// The name that the header gives to a part of the input.
pub(crate) fn field_name(field: Option<Field>) -> &'static CStr {
    match field {
        Some(Field::Q) => c"q",
        Some(Field::C) => c"c",
        Some(Field::Eta) => c"eta",
        Some(Field::A) => c"a",
        Some(Field::B) => c"b",
        Some(Field::BLower) => c"b_lower",
        Some(Field::XLower) => c"x_lower",
        Some(Field::XUpper) => c"x_upper",
        Some(Field::Limits) => c"limits",
        Some(Field::Theta) => c"theta",
        Some(Field::Exempt) => c"exempt",
        Some(Field::Guess) => c"guess",
        Some(Field::Gap) => c"gap",
        Some(Field::Constant) => c"constant",
        Some(Field::AbsoluteGap) => c"absolute_gap",
        Some(Field::XLeast) => c"x_least",
        Some(Field::Runs) => c"runs",
        Some(Field::RunHistory) => c"run_history",
        Some(Field::Step) => c"step",
        _ => c"",
    }
}
