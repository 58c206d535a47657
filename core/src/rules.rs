//! The sparsity rules. Each is a [`Rule`]: it checks a point, propagates decisions, and names a branch
//! that cuts a point off. The other modules hold what the rules and the bounds share.

mod choice;
mod counts;
mod decision;
mod envelope;
mod least;
mod limits;
mod prices;
mod region;
mod rooms;
mod rows;
mod runs;
mod switch;

pub(crate) use self::decision::{
    Decision, FREE, IN, NEGATIVE, OUT, POSITIVE, is_free, is_in, is_out, range,
};
pub(crate) use self::envelope::Stiffness;
pub(crate) use self::limits::Limits;
pub(crate) use self::region::{Empty, Region};
pub(crate) use self::rooms::Rooms;
pub(crate) use self::rows::{row_tolerance, rows_hold};
pub(crate) use self::switch::{Switch, Switches};
use crate::model::Instance;
use crate::{Real, Shape};

/// Every rule. A new one is a module and an entry here.
pub(crate) type Rules = ((counts::Counts, prices::Prices), (least::Least, runs::Runs));

pub(crate) trait Rule {
    /// Whether `point`, whose entries are each a value that its variable may take, obeys the rule.
    fn allows<T: Real, S: Shape>(_instance: &Instance<'_, T, S>, _point: &[T]) -> bool {
        true
    }

    /// Makes the decisions that those of `region` force.
    fn propagate<T: Real, S: Shape>(
        _instance: &Instance<'_, T, S>,
        _region: &mut Region<'_, T>,
    ) -> Result<(), Empty> {
        Ok(())
    }

    /// Offers branches that cut the relaxation's point off, if it breaks the rule.
    fn offer_branches<T: Real, S: Shape>(
        instance: &Instance<'_, T, S>,
        region: &Region<'_, T>,
        relaxed: &Relaxed<'_, T>,
        best: &mut Choice<T>,
    );

    /// The work of any of these, beyond what a node pays for each variable.
    fn work<T: Real, S: Shape>(_instance: &Instance<'_, T, S>) -> usize {
        0
    }
}

impl<A: Rule, B: Rule> Rule for (A, B) {
    fn allows<T: Real, S: Shape>(instance: &Instance<'_, T, S>, point: &[T]) -> bool {
        A::allows(instance, point) && B::allows(instance, point)
    }

    fn propagate<T: Real, S: Shape>(
        instance: &Instance<'_, T, S>,
        region: &mut Region<'_, T>,
    ) -> Result<(), Empty> {
        A::propagate(instance, region)?;
        B::propagate(instance, region)
    }

    fn offer_branches<T: Real, S: Shape>(
        instance: &Instance<'_, T, S>,
        region: &Region<'_, T>,
        relaxed: &Relaxed<'_, T>,
        best: &mut Choice<T>,
    ) {
        A::offer_branches(instance, region, relaxed, best);
        B::offer_branches(instance, region, relaxed, best);
    }

    fn work<T: Real, S: Shape>(instance: &Instance<'_, T, S>) -> usize {
        A::work(instance) + B::work(instance)
    }
}

/// A relaxation's solution, as the rules see it. The region's limits hold the best support for it.
pub(crate) struct Relaxed<'a, T> {
    /// Only for a rule whose [`work`](Rule::work) pays for it.
    pub point: &'a [T],
    pub records: &'a [[T; 4]],
    /// A distance of at most this is rounding.
    pub zero: T,
}

impl<T: Real> Relaxed<'_, T> {
    #[inline]
    pub fn undecided(&self) -> impl Iterator<Item = Undecided<T>> {
        self.records
            .iter()
            .map(|&record| Undecided::from_record(record))
    }
}

/// A variable that was free and not zero when the relaxation was solved, or in with its sign still open.
#[derive(Clone, Copy)]
pub(crate) struct Undecided<T> {
    pub variable: usize,
    pub value: T,
    /// About what it costs to take it to zero,
    pub loss: T,
    /// and how fast that grows with the square of the distance.
    pub curvature: T,
}

impl<T: Real> Undecided<T> {
    #[inline]
    pub fn from_record([code, value, loss, curvature]: [T; 4]) -> Self {
        Self {
            variable: code.code() as usize,
            value,
            loss,
            curvature,
        }
    }

    #[inline]
    pub fn into_record(self) -> [T; 4] {
        [
            T::from_code(self.variable as u32),
            self.value,
            self.loss,
            self.curvature,
        ]
    }
}

/// A variable, and the values on one side of a branch on it: all that are on, or those of one sign.
#[derive(Clone, Copy)]
pub(crate) struct Branch {
    pub variable: usize,
    pub on: Decision,
    pub first: Side,
}

/// A side of a branch.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    /// The values that the branch names.
    On,
    /// The variable's other values.
    Rest,
}

impl Branch {
    /// Between all the values of a free variable that are on, and zero.
    pub fn on(variable: usize, first: Side) -> Self {
        Self {
            variable,
            on: IN,
            first,
        }
    }

    /// The same for a variable with a least magnitude; by the sign of `value` if both signs are open.
    pub fn towards<T: Real>(
        region: &Region<'_, T>,
        variable: usize,
        value: T,
        first: Side,
    ) -> Self {
        let sign = if value > T::ZERO { POSITIVE } else { NEGATIVE };
        let on = if region.decisions[variable] & IN == IN {
            sign
        } else {
            IN
        };
        Self {
            variable,
            on,
            first,
        }
    }
}

/// The branch that promises most so far. Any choice gives a true answer.
pub(crate) struct Choice<T> {
    pub branch: Option<Branch>,
    score: T,
}

impl<T: Real> Choice<T> {
    /// Scores within this ratio tie, so that rounding does not decide between a symmetric plant's inputs.
    const TIE: f64 = 0.99999;

    pub fn none() -> Self {
        Self {
            branch: None,
            score: -T::INFINITY,
        }
    }

    #[inline]
    pub fn would_take(&self, score: T) -> bool {
        !self.score.exceeds(score)
    }

    /// Of equal scores the last wins, so a later rule can refine an earlier one's branch.
    #[inline]
    pub fn offer(&mut self, score: T, branch: impl FnOnce() -> Branch) {
        if self.would_take(score) {
            (self.branch, self.score) = (Some(branch()), T::of(Self::TIE) * score);
        }
    }
}
