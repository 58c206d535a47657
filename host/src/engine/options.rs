//! How an engine solves.

use strum::{EnumMessage, EnumString, IntoStaticStr, VariantArray};

/// How to solve.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, EnumMessage, EnumString, IntoStaticStr, VariantArray,
)]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
pub enum Method {
    /// Whatever reaches a proved optimum soonest
    #[default]
    Auto,
    /// Branch and bound alone
    Exact,
    /// Screen by best response, then solve the reduced problem
    Br,
    /// Screen by the dual program, then solve the reduced problem
    Dp,
}

/// The solver's arithmetic.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, EnumMessage, EnumString, IntoStaticStr, VariantArray,
)]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
pub enum Precision {
    #[default]
    F64,
    F32,
}

impl Precision {
    /// The precision of the number type `T`.
    pub fn of<T: cardqp::Real>() -> Self {
        match size_of::<T>() {
            4 => Self::F32,
            _ => Self::F64,
        }
    }
}

/// The options of every solve. The default proves an optimum in f64, with no limit.
#[derive(Clone, Debug, Default)]
pub struct SolveOptions {
    /// How to solve.
    pub method: Method,
    /// br, dp: eigenpairs in the truncated model; by default the least with a tenth of rank one's error.
    pub rank: Option<usize>,
    /// br, dp: most iterations.
    pub iterations: Option<u32>,
    /// br, dp: how many last iterations give the candidates.
    pub window: Option<u32>,
    /// dp: the step is this over sqrt(t); by default a step that follows the problem's scale.
    pub step: Option<f64>,
    /// The solver's arithmetic.
    pub precision: Precision,
    /// Relative gap that counts as optimal; by default 1e-6 in f64, 1e-4 in f32.
    pub gap: Option<f64>,
    /// A distance from the objective to its bound that counts as optimal, whatever the objective.
    pub absolute_gap: Option<f64>,
    /// Most nodes per solve.
    pub node_limit: Option<u64>,
    /// Most work per solve, in about multiply-adds; the same on every machine.
    pub work_limit: Option<u64>,
    /// Most seconds per solve.
    pub time_limit: Option<f64>,
    /// Carry nothing but the set-up from one solve to the next.
    pub cold: bool,
}
