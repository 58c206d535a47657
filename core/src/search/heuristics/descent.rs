//! A first point for a fraction of the root's cost, so that even a very short solve has an answer.
//!
//! It moves one variable at a time, the best first, and no further than the rows allow.

use super::point::Point;
use crate::model::Instance;
use crate::model::layout::buffers;
use crate::numeric::arena::Arena;
use crate::rules::{IN, Region};
use crate::search::Incumbent;
use crate::search::tuning::{DESCENT_MOVES, INSIDE_ROWS, LEAST_DESCENT_GAIN, OVERSHOOT};
use crate::types::budget::{Budget, Stopped};
use crate::{Real, Shape};

/// The work of passing a variable over, and of finding its best step.
const SKIP_WORK: usize = 3;
const STEP_WORK: usize = 11;

buffers! {
    pub(super) struct Vectors {
        narrow {
            is_stopped: [u8; N],
        }
        numbers {
            x: [N],
            gradient: [N],
            rows: [M],
            violations: [2 * N],
        }
        state {}
    }
}

pub(super) struct Descent<'a, T, S> {
    point: Point<'a, T, S>,
    /// 1 for a variable that a row has stopped.
    is_stopped: &'a mut [u8],
    violations: &'a mut [[T; 2]],
}

/// The variable and the step that gain most so far.
struct Best<T> {
    step: Option<(usize, T)>,
    gain: T,
}

impl<T: Real> Best<T> {
    /// Whether a variable could gain as much if it had no bounds.
    fn may_lose_to(&self, slope: T, curvature: T) -> bool {
        (T::HALF * slope).squared() >= self.gain * curvature
    }
}

impl<'a, T: Real, S: Shape> Descent<'a, T, S> {
    pub fn new(instance: &'a Instance<'a, T, S>, scratch: &'a mut [T]) -> Self {
        let Vectors {
            is_stopped,
            x,
            gradient,
            rows,
            violations,
            ..
        } = Vectors::carve(instance.model.dimensions(), &mut Arena(scratch));
        Self {
            point: Point {
                instance,
                x,
                gradient,
                rows,
            },
            is_stopped,
            violations: violations.as_chunks_mut().0,
        }
    }

    /// Descends from zero, or from the incumbent if the rows rule zero out. It offers the point and
    /// returns it, and leaves the region as it found it.
    pub fn run(
        mut self,
        region: &mut Region<'_, T>,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<&'a [T], Stopped> {
        let (instance, depth) = (self.point.instance, region.depth());
        let model = &instance.model;
        // The point is offered however the budget ends, so that is paid for first.
        budget.spend(model.n() * (model.s.min(DESCENT_MOVES) + 8) + model.rows_work())?;
        let outcome = self
            .start(region, incumbent, budget)
            .and_then(|()| self.descend(region, budget));
        region.undo_to(instance, depth);
        incumbent.offer_guess(instance, self.point.x);
        outcome.map(|()| &*self.point.x)
    }

    /// Goes to a point that meets the rows, as far as it can.
    fn start(
        &mut self,
        region: &mut Region<'_, T>,
        incumbent: &Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (instance, model) = (self.point.instance, &self.point.instance.model);
        self.point.clear();
        self.is_stopped.fill(0);
        let mut ends = instance.lower.iter().zip(instance.upper);
        if ends.all(|(&lower, &upper)| lower <= T::ZERO && upper >= T::ZERO) {
            return Ok(());
        }
        if incumbent.objective.finite() {
            for (j, &value) in incumbent.x.iter().enumerate() {
                self.shift(region, j, value, budget)?;
            }
        } else if model.m() > 0 {
            if model.is_long() {
                self.meet_rows_in_turn(region, budget)?;
            }
            self.meet_rows(region, budget)?;
        }
        Ok(())
    }

    fn descend(
        &mut self,
        region: &mut Region<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (model, mut gained) = (&self.point.instance.model, T::ZERO);
        for _ in 0..DESCENT_MOVES {
            budget.spend(SKIP_WORK * model.n() + 2 * model.m())?;
            let mut best = Best {
                step: None,
                gain: T::of(LEAST_DESCENT_GAIN) * gained,
            };
            for j in 0..model.n() {
                let (slope, curvature) = self.point.along(j);
                if !best.may_lose_to(slope, curvature)
                    || region.is_out(j)
                    || (model.m() > 0 && self.is_stopped[j] == 1)
                {
                    continue;
                }
                budget.spend_more(STEP_WORK)?;
                let switch = region.switches(model).at(j);
                let (step, change) = switch.best_step(self.point.x[j], slope, curvature);
                let gain = -change
                    - if region.is_free(j) {
                        switch.price
                    } else {
                        T::ZERO
                    };
                if gain > best.gain {
                    best = Best {
                        step: Some((j, step)),
                        gain,
                    };
                }
            }
            let Some((j, step)) = best.step else { break };
            let share = self.share_within_rows(j, step);
            if share < T::ONE {
                self.is_stopped[j] = 1;
            } else {
                gained += best.gain;
            }
            if (self.point.x[j] + share * step).magnitude() >= model.least(j) {
                self.shift(region, j, share * step, budget)?;
            }
        }
        Ok(())
    }

    /// Meets each row by the last of its variables that can help. In a plan that is a slack, or an input
    /// that acts just in time.
    fn meet_rows_in_turn(
        &mut self,
        region: &mut Region<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let model = &self.point.instance.model;
        for i in 0..model.m() {
            let (mut shortfall, span) = (self.shortfall(i), model.row_span(i));
            budget.spend_more(6 + if shortfall == T::ZERO { 0 } else { span.len() })?;
            for j in span.rev() {
                let entry = model.row(i)[j];
                if shortfall == T::ZERO {
                    break;
                } else if entry == T::ZERO || region.is_out(j) {
                    continue;
                }
                budget.spend(0)?;
                let wanted = shortfall / (T::of(INSIDE_ROWS) * entry);
                let step = region
                    .switches(model)
                    .at(j)
                    .nearest_step(self.point.x[j], wanted);
                if step * wanted > T::ZERO {
                    // A step that ends on a side could be rounded past it.
                    let blocking = self
                        .point
                        .blocking_row([(j, step / T::of(INSIDE_ROWS)), (j, T::ZERO)]);
                    budget.spend_more(4 * blocking.map_or(model.m(), |row| row + 1))?;
                    if blocking.is_none() {
                        self.shift(region, j, step, budget)?;
                        shortfall = self.shortfall(i);
                    }
                }
            }
        }
        Ok(())
    }

    /// Lowers the sum of the squared distances to the rows that are violated, aiming just inside them.
    fn meet_rows(
        &mut self,
        region: &mut Region<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let model = &self.point.instance.model;
        for _ in 0..DESCENT_MOVES / 2 {
            if !self.measure_violations(budget)? {
                break;
            }
            budget.spend(SKIP_WORK * model.n())?;
            let mut best = Best {
                step: None,
                gain: T::ZERO,
            };
            for j in (0..model.n()).filter(|&j| !region.is_out(j)) {
                let [slope, curvature] = self.violations[j];
                if slope == T::ZERO || !best.may_lose_to(slope, curvature) {
                    continue;
                }
                budget.spend_more(STEP_WORK)?;
                let (step, change) =
                    region
                        .switches(model)
                        .at(j)
                        .best_step(self.point.x[j], slope, curvature);
                // Of equal gains the last wins, which in a plan is a slack.
                if -change >= best.gain && step != T::ZERO {
                    best = Best {
                        step: Some((j, step)),
                        gain: -change,
                    };
                }
            }
            let Some((j, step)) = best.step else { break };
            self.shift(region, j, step, budget)?;
        }
        Ok(())
    }

    /// Finds the slope and the curvature of that sum along each variable. Says whether a row is violated.
    fn measure_violations(&mut self, budget: &mut Budget<'_, T>) -> Result<bool, Stopped> {
        let (instance, model) = (self.point.instance, &self.point.instance.model);
        budget.spend(model.n() + 3 * model.m())?;
        self.violations.fill([T::ZERO, T::TINY]);
        let mut is_violated = false;
        for i in 0..model.m() {
            let (shortfall, value, id) = (self.shortfall(i), self.point.rows[i], model.n() + i);
            if shortfall == T::ZERO {
                continue;
            }
            is_violated = true;
            let span = model.row_span(i);
            budget.spend_more(2 * span.len() + 8)?;
            let aim = value + T::of(OVERSHOOT) * shortfall;
            let pull = T::TWO * (value - aim.within(instance.lower[id], instance.upper[id]));
            let entries = &model.row(i)[span.clone()];
            for ([slope, curvature], &entry) in self.violations[span].iter_mut().zip(entries) {
                *slope += pull * entry;
                *curvature += entry.squared();
            }
        }
        Ok(is_violated)
    }

    /// What row `i` must rise by to be met.
    fn shortfall(&self, i: usize) -> T {
        let (instance, value) = (self.point.instance, self.point.rows[i]);
        let id = instance.model.n() + i;
        value.within(instance.lower[id], instance.upper[id]) - value
    }

    /// How much of a step of variable `j` keeps every row that holds.
    fn share_within_rows(&self, j: usize, step: T) -> T {
        let (instance, mut share) = (self.point.instance, T::ONE);
        let rows = self.point.rows.iter().zip(instance.model.column(j));
        for (i, (&value, entry)) in rows.enumerate() {
            let change = step * entry;
            let room = T::of(INSIDE_ROWS) * (instance.side(instance.model.n() + i, change) - value);
            if room.magnitude() < change.magnitude() * share || room * change < T::ZERO {
                share = T::ZERO.at_least(room / change);
            }
        }
        share
    }

    fn shift(
        &mut self,
        region: &mut Region<'_, T>,
        j: usize,
        step: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let instance = self.point.instance;
        if step == T::ZERO {
            return Ok(());
        }
        budget.spend(self.point.shift_work() + instance.model.rules_work())?;
        if region.is_free(j) && region.require(instance, j, IN).is_ok() {
            region.close_full_sets(instance);
        }
        self.point.shift(j, step);
        Ok(())
    }
}
