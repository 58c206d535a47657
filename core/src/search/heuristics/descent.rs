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

/// The work of finding one variable's best step.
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
        }
        state {}
    }
}

pub(super) struct Descent<'a, T, S> {
    point: Point<'a, T, S>,
    /// 1 for a variable that a row has stopped.
    is_stopped: &'a mut [u8],
}

/// The variable and the step that gain most so far.
struct Best<T> {
    step: Option<(usize, T)>,
    gain: T,
}

impl<'a, T: Real, S: Shape> Descent<'a, T, S> {
    pub fn new(instance: &'a Instance<'a, T, S>, scratch: &'a mut [T]) -> Self {
        let Vectors {
            is_stopped,
            x,
            gradient,
            rows,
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
            budget.spend(STEP_WORK * model.n() + 3 * model.m())?;
            let mut best = Best {
                step: None,
                gain: T::of(LEAST_DESCENT_GAIN) * gained,
            };
            for j in 0..model.n() {
                if region.is_out(j) || (model.m() > 0 && self.is_stopped[j] == 1) {
                    continue;
                }
                let switch = region.switches(model).at(j);
                let (step, change) = self.point.best_step(j, switch);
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
            for j in model.row_span(i).rev() {
                let (shortfall, entry) = (self.shortfall(i), model.row(i)[j]);
                if shortfall == T::ZERO {
                    break;
                }
                budget.spend_more(5)?;
                if entry == T::ZERO || region.is_out(j) {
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
        let (instance, model) = (self.point.instance, &self.point.instance.model);
        let (n, m) = (model.n(), model.m());
        for _ in 0..DESCENT_MOVES / 2 {
            if (0..m).all(|i| self.shortfall(i) == T::ZERO) {
                break;
            }
            budget.spend(n * (3 * m + STEP_WORK))?;
            let mut best = Best {
                step: None,
                gain: T::ZERO,
            };
            for j in (0..n).filter(|&j| !region.is_out(j)) {
                let (mut slope, mut curvature) = (T::ZERO, T::TINY);
                let sides = instance.lower[n..n + m]
                    .iter()
                    .zip(&instance.upper[n..n + m]);
                for ((&value, (&lower, &upper)), entry) in
                    self.point.rows.iter().zip(sides).zip(model.column(j))
                {
                    if value < lower || value > upper {
                        let aim = value + T::of(OVERSHOOT) * (value.within(lower, upper) - value);
                        slope += T::TWO * entry * (value - aim.within(lower, upper));
                        curvature += entry.squared();
                    }
                }
                let (step, change) =
                    region
                        .switches(model)
                        .at(j)
                        .best_step(self.point.x[j], slope, curvature);
                // Of equal gains the last wins, which in a plan is a slack.
                if -change >= best.gain && step != T::ZERO && slope != T::ZERO {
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
