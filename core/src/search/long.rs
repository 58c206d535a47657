//! The only way from the plain search to the code of a long one.
//!
//! It is a table of functions, so firmware in which nothing names the table links none of them.

use super::Incumbent;
use super::driver::{Next, Search};
use crate::Real;
use crate::model::layout::LONG_SIZES;
use crate::types::budget::{Budget, Stopped};

type Step<T, R> =
    fn(&mut Search<'_, T>, &mut Incumbent<'_, T>, &mut Budget<'_, T>) -> Result<R, Stopped>;

/// What a long or wide search adds to the plain one.
#[derive(Debug)]
pub(crate) struct LongSteps<T> {
    pub(super) begin: Step<T, ()>,
    pub(super) examine_root: fn(&mut Search<'_, T>) -> bool,
    pub(super) steer: Step<T, ()>,
    pub(super) visit_by_splitting: Step<T, Option<Next>>,
    pub(super) visit_by_coordinates: Step<T, Option<Next>>,
    pub(super) add_cuts: fn(&mut Search<'_, T>, &mut Budget<'_, T>) -> Result<usize, Stopped>,
}

/// The steps, if a solver has them.
pub(crate) type Long<'a, T> = Option<&'a LongSteps<T>>;

/// Whether a search of `n` variables never takes any of the steps.
pub(crate) const fn is_short(n: usize) -> bool {
    n < LONG_SIZES[0]
}

impl<T: Real> LongSteps<T> {
    pub const LINKED: Long<'static, T> = Some(&Self {
        begin: |search, incumbent, budget| search.begin(incumbent, budget),
        examine_root: |search| search.examine_root(),
        steer: |search, incumbent, budget| search.steer(incumbent, budget),
        visit_by_splitting: |search, incumbent, budget| {
            search.visit_by_splitting(incumbent, budget)
        },
        visit_by_coordinates: |search, incumbent, budget| {
            search.visit_by_coordinates(incumbent, budget)
        },
        add_cuts: |search, budget| search.add_cuts(budget),
    });
}
