//! Why input was refused.

use core::fmt;

use crate::{LONG_SIZES, MAX_ROWS, MAX_VARIABLES};

/// The part of the input that an [`Error`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Field {
    /// The quadratic cost.
    Q,
    /// The linear cost.
    C,
    /// The ridge parameter.
    Eta,
    /// The matrix of the rows.
    A,
    /// The rows' upper sides.
    B,
    /// The rows' lower sides.
    BLower,
    /// The variables' lower bounds.
    XLower,
    /// The variables' upper bounds.
    XUpper,
    /// The limits on sets of variables.
    Limits,
    /// The prices.
    Theta,
    /// The exempt variables.
    Exempt,
    /// A warm start.
    Guess,
    /// [`Options::gap`](crate::Options::gap).
    Gap,
    /// The rank of an [`EigenModel`](crate::EigenModel).
    Rank,
    /// [`Iteration::step`](crate::Iteration::step).
    Step,
    /// Supplied eigenvalues.
    Eigenvalues,
    /// Supplied eigenvectors.
    Eigenvectors,
    /// The state or the outputs that a controller is given.
    Measurement,
    /// A controller's references.
    References,
    /// A controller's known disturbances.
    Loads,
    /// A controller's linear costs of the input.
    Prices,
    /// All that a controller is told at one sample.
    Signals,
    /// A controller's input.
    Input,
    /// New bounds for a controller's input.
    InputBounds,
    /// A state for a controller's observer.
    State,
    /// The objective's constant term.
    Constant,
    /// [`Options::absolute_gap`](crate::Options::absolute_gap).
    AbsoluteGap,
    /// The least magnitudes.
    XLeast,
    /// The bounds that come with a controller's sample.
    Bounds,
    /// New bounds for a state or an output of a controller.
    GuardBounds,
    /// A controller's plan, or its predicted states.
    Plan,
    /// A controller's new `A`, `B` and `Bd`.
    Dynamics,
    /// A controller's new `Q`, `R` and `R_du`.
    Weights,
    /// The runs of least times on and off.
    Runs,
    /// How long each run has been on or off.
    RunHistory,
    /// The diagonal that can be taken out of `Q`.
    Separable,
    /// How many matrices a controller's new model has.
    Steps,
}

impl Field {
    /// The key in a problem file, or the option's name.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Q => "Q",
            Self::C => "c",
            Self::Eta => "eta",
            Self::A => "A",
            Self::B => "b",
            Self::BLower => "b_lower",
            Self::XLower => "x_lower",
            Self::XUpper => "x_upper",
            Self::Limits => "limits",
            Self::Theta => "theta",
            Self::Exempt => "exempt",
            Self::Guess => "guess",
            Self::Gap => "gap",
            Self::Rank => "rank",
            Self::Step => "step",
            Self::Eigenvalues => "eigenvalues",
            Self::Eigenvectors => "eigenvectors",
            Self::Measurement => "measurement",
            Self::References => "references",
            Self::Loads => "loads",
            Self::Prices => "prices",
            Self::Signals => "signals",
            Self::Input => "input",
            Self::InputBounds => "input bounds",
            Self::State => "state",
            Self::Constant => "constant",
            Self::AbsoluteGap => "absolute_gap",
            Self::XLeast => "x_least",
            Self::Bounds => "bounds",
            Self::GuardBounds => "state or output bounds",
            Self::Plan => "plan",
            Self::Dynamics => "model",
            Self::Weights => "weights",
            Self::Runs => "runs",
            Self::RunHistory => "run_history",
            Self::Separable => "separable",
            Self::Steps => "steps",
        }
    }
}

impl fmt::Display for Field {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.as_str())
    }
}

/// Bad input. How a solve ended is never an error: see [`Status`](crate::Status).
///
/// ```
/// use cardqp::{Error, Problem, Sizes, Solver};
///
/// let mut memory = [0.0; Sizes::new(2, 0).solver_len::<f64>()];
/// let refused = Solver::new(&Problem::new(2, &[2.0, 1.0, 0.0, 2.0]), &mut memory).err();
/// assert_eq!(refused, Some(Error::Asymmetric { row: 1, column: 0 }));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// More than [`MAX_VARIABLES`] variables or [`MAX_ROWS`] rows, or more memory than can be addressed.
    TooLarge,
    /// A list has the wrong number of entries.
    Length {
        /// The list.
        field: Field,
        /// How many it needs.
        expected: usize,
        /// How many it has.
        found: usize,
    },
    /// A NaN, or an infinity where none is allowed.
    NotFinite {
        /// The list.
        field: Field,
        /// The place in it; matrices count row by row.
        index: usize,
    },
    /// A value of the wrong sign, or too large or small for the precision.
    OutOfRange {
        /// The list or option.
        field: Field,
        /// The place in it; matrices count row by row.
        index: usize,
    },
    /// `Q` differs from its transpose by more than rounding.
    Asymmetric {
        /// The row of the first such entry.
        row: usize,
        /// Its column.
        column: usize,
    },
    /// `Q` has a negative eigenvalue.
    NotConvex {
        /// The variables up to this one show it.
        variable: usize,
    },
    /// `Q` is singular in this precision, and there is no ridge.
    Singular {
        /// The variables up to this one show it.
        variable: usize,
    },
    /// An index that names no variable.
    BadIndex {
        /// [`Field::Limits`] or [`Field::Exempt`].
        field: Field,
        /// Which limit; 0 for the exempt variables.
        set: usize,
        /// The index as given.
        index: usize,
    },
    /// A limit names a variable twice, or shares it with an earlier limit although neither set lies
    /// inside the other.
    RepeatedIndex {
        /// The limit that repeats it.
        set: usize,
        /// The variable.
        index: usize,
    },
    /// A buffer is too short. Both figures count elements.
    Memory {
        /// How many it needs.
        needed: usize,
        /// How many it has.
        found: usize,
    },
    /// A stored model is damaged, or of another precision or a later format; or an eigen model is
    /// of another problem.
    BadModel,
    /// A [`StaticSolver`](crate::StaticSolver) was used before its set-up.
    NotSetUp,
    /// The eigenvalue iteration did not converge.
    NoConvergence,
    /// An entry point for short models was given one of more than 32 variables.
    NotShort {
        /// How many it has.
        variables: usize,
    },
    /// A controller whose design is not adaptive was given a new model or new weights.
    NotAdaptive,
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::TooLarge => write!(out, "the problem is too large: the limits are {MAX_VARIABLES} variables and {MAX_ROWS} rows"),
            Self::Length { field, expected, found } => write!(out, "{field} has {found} entries but needs {expected}"),
            Self::NotFinite { field: Field::Eta, .. } | Self::OutOfRange { field: Field::Eta, .. } => out.write_str("eta must be a finite number above 0; leave it out for no ridge"),
            Self::NotFinite { field: Field::Constant, .. } => out.write_str("constant is not a finite number in this precision; replace it"),
            Self::OutOfRange { field: Field::AbsoluteGap, .. } => out.write_str("absolute_gap must be a finite number, 0 or more"),
            Self::NotFinite { field, index } => write!(out, "entry {index} of {field} is not a finite number; replace it"),
            Self::OutOfRange { field: Field::Theta, index } => write!(out, "entry {index} of theta is negative; a price is 0 or more"),
            Self::OutOfRange { field: Field::XLeast, index } => write!(out, "entry {index} of x_least is negative, or out of this precision's range; a least magnitude is 0 or more"),
            Self::OutOfRange { field: Field::Runs, index } => write!(out, "runs[{index}] needs variables that are in no other run and have an x_least above 0, one duration of 1 or more for each, and times below 65536"),
            Self::OutOfRange { field: Field::RunHistory, index } => write!(out, "entry {index} of run_history is 0 or not a number; give the samples that the run has been on, or minus those that it has been off"),
            Self::OutOfRange { field: Field::Signals, .. } => out.write_str("the state or the reference is too large: the cost overflows"),
            Self::OutOfRange { field: Field::InputBounds, index } => write!(out, "there is no input {index}, or these bounds leave it no value"),
            Self::OutOfRange { field: Field::Bounds, index } => write!(out, "entry {index} of bounds is an upper bound below its lower one"),
            Self::OutOfRange { field: Field::GuardBounds, index } => write!(out, "the plant file gives state or output {index} no bound to replace, or these bounds cross"),
            Self::OutOfRange { field: Field::Steps, index } => write!(out, "a new model has {index} steps, but takes from 1 to the horizon"),
            Self::OutOfRange { field: Field::Dynamics, .. } => out.write_str("the model or the weights are too large or too small for this precision: the prediction overflows"),
            Self::OutOfRange { field: Field::Weights, index } => write!(out, "{} is not symmetric and positive semidefinite", ["Q", "R", "R_du"][index.min(2)]),
            Self::OutOfRange { field: Field::Gap, .. } => out.write_str("gap must be at least 0 and at most 1"),
            Self::OutOfRange { field: field @ (Field::Rank | Field::Step), .. } => write!(out, "{field} must be a finite number above 0"),
            Self::OutOfRange { field: Field::Eigenvalues, index } => write!(out, "eigenvalue {index} is above the one before it; give them in falling order"),
            Self::OutOfRange { field, index } => write!(out, "entry {index} of {field} is too large or too small for this precision; change the problem's units"),
            Self::Asymmetric { row, column } => write!(out, "Q is not symmetric: Q[{row}][{column}] differs from Q[{column}][{row}]; give both triangles"),
            Self::NotConvex { variable } => write!(out, "the problem is not convex: Q has negative curvature in variables 0 to {variable}; it must be positive semidefinite"),
            Self::Singular { variable } => write!(out, "Q is singular in this precision, in variables 0 to {variable}; add a ridge with eta"),
            Self::BadIndex { field: Field::Limits, set, index } => write!(out, "limits[{set}] names variable {index}, which does not exist; indices start at 0"),
            Self::BadIndex { field, index, .. } => write!(out, "{field} names variable {index}, which does not exist; indices start at 0"),
            Self::RepeatedIndex { set, index } => write!(out, "limits[{set}] crosses an earlier set at variable {index}, or names it twice; two sets must be disjoint, or one must lie inside the other"),
            Self::Memory { needed, found } => write!(out, "the buffer holds {found} elements but needs {needed}"),
            Self::BadModel => out.write_str("the model is damaged, or was made for another problem, precision or a later version; make it again"),
            Self::NotSetUp => out.write_str("the solver has no problem yet; set it up first"),
            Self::NoConvergence => out.write_str("the eigenvalues of Q did not converge; supply them, or use the exact method"),
            Self::NotAdaptive => out.write_str("the controller's model and weights are fixed; set adaptive = true in the plant file"),
            Self::NotShort { variables } => write!(out, "the model has {variables} variables, but a short one has at most {}; load it the ordinary way", LONG_SIZES[0] - 1),
        }
    }
}

impl core::error::Error for Error {}

pub(crate) fn check_length(field: Field, expected: usize, found: usize) -> Result<(), Error> {
    if found == expected {
        Ok(())
    } else {
        Err(Error::Length {
            field,
            expected,
            found,
        })
    }
}

pub(crate) fn check_finite<T: crate::Real>(field: Field, values: &[T]) -> Result<(), Error> {
    match values.iter().position(|value| !value.finite()) {
        Some(index) => Err(Error::NotFinite { field, index }),
        None => Ok(()),
    }
}

pub(crate) fn check_memory(needed: usize, found: usize) -> Result<(), Error> {
    match needed {
        usize::MAX => Err(Error::TooLarge),
        _ if found < needed => Err(Error::Memory { needed, found }),
        _ => Ok(()),
    }
}
