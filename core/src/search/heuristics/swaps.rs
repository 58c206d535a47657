//! Local search for a linear cost: switches one variable on, off, or one for another, and keeps the
//! other values.
//!
//! With no curvature a tableau prices no move, but an on/off schedule needs none: it is enough to shift
//! one period of running to a cheaper one wherever the rows allow.

use super::point::Point;
use crate::model::Instance;
use crate::model::layout::buffers;
use crate::numeric::arena::Arena;
use crate::numeric::packed::{self, product_work};
use crate::rules::{Rule, Rules, Switches, is_free};
use crate::search::Incumbent;
use crate::search::incumbent::Source;
use crate::search::tuning::{GAIN_ROUNDINGS, MOST_PASSES};
use crate::types::budget::{Budget, Stopped};
use crate::{Extent, Real, Shape};

buffers! {
    struct Vectors {
        narrow {}
        numbers {
            x: [LongN],
            gradient: [LongN],
            rows: [LongM],
        }
        state {}
    }
}

pub(super) struct Swaps<'a, T, S>(Point<'a, T, S>);

impl Swaps<'_, (), ()> {
    pub const EXTENT: Extent = Vectors::EXTENT;
}

impl<'a, T: Real, S: Shape> Swaps<'a, T, S> {
    pub fn new(instance: &'a Instance<'a, T, S>, arena: &mut Arena<'a, T>) -> Self {
        let Vectors {
            x, gradient, rows, ..
        } = Vectors::carve(instance.model.dimensions(), arena);
        Self(Point {
            instance,
            x,
            gradient,
            rows,
        })
    }

    /// Improves the incumbent until no move gains.
    pub fn improve(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (instance, model) = (self.0.instance, &self.0.instance.model);
        for _ in 0..MOST_PASSES {
            let before = incumbent.objective;
            budget.spend(product_work(incumbent.x) + model.rows_work())?;
            self.0.clear();
            for (j, &value) in incumbent
                .x
                .iter()
                .enumerate()
                .filter(|&(_, &value)| value != T::ZERO)
            {
                budget.spend_more(self.0.shift_work())?;
                self.0.shift(j, value);
            }
            let least_gain = T::roundings(GAIN_ROUNDINGS) * before.magnitude();
            // The pass is offered however the budget ends.
            let outcome = (0..model.n()).try_for_each(|i| self.give_turn(i, least_gain, budget));
            incumbent.consider(instance, self.0.x, Source::Partial);
            outcome?;
            if incumbent.objective >= before {
                break;
            }
        }
        Ok(())
    }

    /// Switches `i` on or off, together with the one other variable that gains most, if that gains at all.
    fn give_turn(
        &mut self,
        i: usize,
        least_gain: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let model = &self.0.instance.model;
        let Some((step, own)) = self.flip(i) else {
            return Ok(());
        };
        let (mut best, mut least) = (None, -least_gain);
        let was_on = self.0.x[i] != T::ZERO;
        budget.spend(if was_on { 12 * model.n() } else { 0 })?;
        for j in (0..model.n()).filter(|&j| j == i || was_on) {
            let (other, change) = match self.flip(j) {
                _ if j == i => (T::ZERO, own),
                Some((other, change)) if self.0.x[j] == T::ZERO => (
                    other,
                    own + change + T::TWO * step * other * packed::entry(model.hessian, i, j),
                ),
                _ => continue,
            };
            if change < least && self.allows([(i, step), (j, other)], budget)? {
                (best, least) = (Some((j, other)), change);
            }
        }
        for (j, step) in best.into_iter().flat_map(|other| [(i, step), other]) {
            budget.spend(self.0.shift_work())?;
            self.0.shift(j, step);
        }
        Ok(())
    }

    /// The step that switches `j` alone on or off, and what it changes the cost by.
    fn flip(&self, j: usize) -> Option<(T, T)> {
        let (switch, x) = (Switches::of(self.0.instance).at(j), self.0.x[j]);
        let (slope, curvature) = self.0.along(j);
        let (step, price) = match x == T::ZERO {
            true => (self.0.best_step(j, switch).0, switch.price),
            false => (-x, -switch.price),
        };
        (is_free(switch.possible()) && step != T::ZERO)
            .then(|| (step, step * (slope + curvature * step) + price))
    }

    /// Whether the two steps break no rule, and take no row further past a side.
    fn allows(
        &mut self,
        [(i, first), (j, second)]: [(usize, T); 2],
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        let (instance, n) = (self.0.instance, self.0.x.len());
        let blocking = self.0.blocking_row([(i, first), (j, second)]);
        budget.spend_more(6 * blocking.map_or(instance.model.m(), |row| row + 1))?;
        if blocking.is_some() {
            return Ok(false);
        }
        budget.spend(2 * n + Rules::work(instance))?;
        let before = (self.0.x[i], self.0.x[j]);
        self.0.x[i] += first;
        self.0.x[j] += second;
        let is_allowed = Rules::allows(instance, self.0.x);
        (self.0.x[i], self.0.x[j]) = before;
        Ok(is_allowed)
    }
}
