//! What a solve returns.

use core::fmt;

use super::parts::Tallies;
use crate::{Error, Part, Real, Tally};

/// What is known about the problem as given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Status {
    /// The point is feasible, and the lower bound proves it optimal within the gap.
    Optimal,
    /// The point is feasible. Nothing more is proved than the lower bound.
    Feasible,
    /// It is proved that no point exists.
    Infeasible,
    /// There is no point and no proof.
    Unknown,
}

impl Status {
    /// The status as one lower-case word.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Optimal => "optimal",
            Self::Feasible => "feasible",
            Self::Infeasible => "infeasible",
            Self::Unknown => "unknown",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.as_str())
    }
}

/// Why a solve that no limit ended has no proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Doubt {
    /// The objective is a small difference of large terms, and their rounding is wider than the gap.
    Cancellation,
    /// Rounding kept a bound from reaching the objective.
    Conditioning,
    /// The rows are too nearly dependent to be either met or refuted.
    DependentRows,
    /// The objective is too large for the precision.
    Overflow,
    /// Best response or the dual program searched only its candidates.
    Screening,
}

impl Doubt {
    /// The cause as one lower-case word.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Cancellation => "cancellation",
            Self::Conditioning => "conditioning",
            Self::DependentRows => "dependent_rows",
            Self::Overflow => "overflow",
            Self::Screening => "screening",
        }
    }
}

/// The cause and its remedy.
impl fmt::Display for Doubt {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Cancellation => "the objective is a small difference of large terms, whose rounding is wider than the gap; use more precision or a wider gap",
            Self::Conditioning => "the problem is too ill conditioned to close the gap in this precision; use more precision, a stronger ridge or a wider gap",
            Self::DependentRows => "some rows are too nearly dependent to be met or refuted in this precision; use more precision, or bound the variables",
            Self::Overflow => "the objective overflows this precision; change the problem's units",
            Self::Screening => "only the screening's candidates were searched; the default method searches for a proof",
        })
    }
}

/// The answer of one solve. It borrows the solver's memory.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Solution<'a, T> {
    pub(crate) status: Status,
    pub(crate) x: Option<&'a [T]>,
    pub(crate) objective: Option<T>,
    pub(crate) lower_bound: Option<T>,
    pub(crate) nodes: u64,
    pub(crate) work: u64,
    pub(crate) interrupted: bool,
    pub(crate) doubt: Option<Doubt>,
    pub(crate) candidates: Option<&'a [u16]>,
    pub(crate) tallies: Tallies,
}

impl<'a, T: Real> Solution<'a, T> {
    /// What is proved.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The best point found. Entries outside its support are exactly 0.
    pub fn x(&self) -> Option<&'a [T]> {
        self.x
    }

    /// The objective at [`x`](Self::x), with the ridge, the prices and the constant.
    pub fn objective(&self) -> Option<T> {
        self.objective
    }

    /// No feasible point has a lower objective than this.
    pub fn lower_bound(&self) -> Option<T> {
        self.lower_bound
    }

    /// The indices of the non-zeros, in rising order.
    pub fn support(&self) -> impl Iterator<Item = usize> + use<'a, T> {
        let entries = self.x.unwrap_or_default().iter().enumerate();
        entries
            .filter(|&(_, &value)| value != T::ZERO)
            .map(|(j, _)| j)
    }

    /// The support as a container that outlives the next solve; [`Error::Memory`] if it does not fit.
    pub fn support_vec<const CAPACITY: usize>(
        &self,
    ) -> Result<heapless::Vec<usize, CAPACITY>, Error> {
        let mut support = heapless::Vec::new();
        match self.support().try_for_each(|j| support.push(j)) {
            Ok(()) => Ok(support),
            Err(_) => Err(Error::Memory {
                needed: self.support().count(),
                found: CAPACITY,
            }),
        }
    }

    /// The nodes that the search visited.
    pub fn nodes(&self) -> u64 {
        self.nodes
    }

    /// The work done, in the units of [`Options::work_limit`](crate::Options::work_limit).
    pub fn work(&self) -> u64 {
        self.work
    }

    /// Whether a limit or the stop check ended the solve.
    pub fn interrupted(&self) -> bool {
        self.interrupted
    }

    /// Why the status is no proof, although no limit ended the solve.
    pub fn doubt(&self) -> Option<Doubt> {
        self.doubt
    }

    /// What a part of the search did, with the feature `statistics`. Not stable.
    #[doc(hidden)]
    pub fn tally(&self, part: Part) -> Option<Tally> {
        self.tallies.get(part as usize).copied()
    }

    /// After best response or the dual program, the variables that were searched: the paper's `Z`.
    pub fn candidates(&self) -> Option<impl Iterator<Item = usize> + use<'a, T>> {
        self.candidates
            .map(|list| list.iter().map(|&j| usize::from(j)))
    }
}

/// What [`Solver::screen`](crate::Solver::screen) found.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Screening<'a, T> {
    pub(crate) lower_bound: Option<T>,
    pub(crate) candidates: &'a [u16],
    pub(crate) iterations: u32,
}

impl<'a, T: Real> Screening<'a, T> {
    /// A lower bound on the optimum of the problem as given.
    pub fn lower_bound(&self) -> Option<T> {
        self.lower_bound
    }

    /// The variables that remain, in rising order.
    pub fn candidates(&self) -> impl Iterator<Item = usize> + use<'a, T> {
        self.candidates.iter().map(|&j| usize::from(j))
    }

    /// The iterations that were run.
    pub fn iterations(&self) -> u32 {
        self.iterations
    }
}
