//! The last few variables that have only two or three values, such as switches, by a table of the cost
//! of every point in place of a subtree.
//!
//! The table starts with one point. A *move* takes one variable to another of its values, and adds a
//! copy of the table so far, so a point costs about two additions.

use super::{Bound, Verdict};
use crate::model::Instance;
use crate::model::layout::buffers;
use crate::numeric::packed::{self, product_work};
use crate::numeric::tolerances::TABLE_ROUNDINGS;
use crate::rules::{NEGATIVE, OUT, POSITIVE, Region, Rule, Rules, range};
use crate::search::Context;
use crate::search::tuning::MOST_POINTS;
use crate::types::budget::{Budget, Stopped};
use crate::{Part, Real, Shape};

/// Each move doubles the table, or triples it together with another.
const MOST_MOVES: usize = 2 * MOST_POINTS.ilog(3) as usize + 1;

buffers! {
    pub(super) struct Levels {
        narrow {}
        numbers {
            /// The table's first point, and another of its points.
            first: [N],
            point: [N],
        }
        state {
            /// A variable that was found to have a range of values. There is no table unless it is out.
            ranged: Option<usize>,
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Move<T> {
    variable: usize,
    value: T,
    /// Its points are `len` from `start` on: the table's first `len`, with this move.
    start: usize,
    len: usize,
}

type Moves<T> = heapless::Vec<Move<T>, MOST_MOVES>;

impl<T: Real, S: Shape> Bound<T, S> for Levels<'_, T> {
    const PART: Part = Part::Levels;

    /// The table knows no rows, so it is of no use where they act.
    fn applies(&mut self, cx: &Context<'_, '_, '_, '_, T, S>) -> bool {
        let region = &cx.node.region;
        cx.instance.model.has_least()
            && (1..=MOST_POINTS.ilog2() as usize).contains(&region.limits.free())
            && self.ranged.is_none_or(|j| region.is_out(j))
            && !cx.lagrangian.prices_rows()
    }

    fn examine(&mut self, cx: &mut Context<'_, '_, '_, '_, T, S>) -> Result<Verdict<T>, Stopped> {
        let (instance, cutoff) = (cx.instance, cx.incumbent.cutoff());
        let Some(bound) = self.find_best(instance, &cx.node.region, cutoff, cx.budget)? else {
            return Ok(Verdict::Open);
        };
        if bound < cutoff {
            cx.budget
                .spend(product_work(self.point) + instance.model.rows_work())?;
            cx.incumbent.offer(instance, self.point);
        }
        Ok(if bound == T::INFINITY || cx.is_closed_by(bound) {
            Verdict::Closed
        } else {
            Verdict::Open
        })
    }
}

impl<T: Real> Levels<'_, T> {
    /// A bound on the points that obey the rules, if there is a table. If it is below `cutoff`, the best
    /// of them is written.
    #[inline(never)] // Keeps the table off the stack during a solve.
    fn find_best<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        region: &Region<'_, T>,
        cutoff: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<Option<T>, Stopped> {
        let (n, mut moves) = (instance.model.n(), Moves::new());
        budget.spend(6 * n)?;
        let Some(len) = self.list_moves(instance, region, &mut moves) else {
            return Ok(None);
        };
        budget.spend(
            2 * product_work(self.first) + moves.len() * (2 * n + 8 * moves.len()) + 4 * len,
        )?;
        let mut table = [T::ZERO; MOST_POINTS];
        let error = T::roundings(TABLE_ROUNDINGS) * self.fill(instance, &moves, &mut table);
        // Twice the terms must be in range, so that no sum has overflowed.
        if !(error / T::EPSILON).finite() {
            return Ok(None);
        }
        for _ in 0..len {
            let (mut best, mut least) = (0, T::INFINITY);
            for (at, &cost) in table[..len].iter().enumerate() {
                if cost < least {
                    (best, least) = (at, cost);
                }
            }
            if least - error < cutoff {
                budget.spend(2 * len + 6 * n + Rules::work(instance))?;
                self.write_point(&moves, best);
                if !Rules::allows(instance, self.point) {
                    table[best] = T::INFINITY;
                    continue;
                }
            }
            return Ok(Some(least - error));
        }
        Ok(Some(T::INFINITY))
    }

    /// Writes the first point and the moves. Returns the number of points; `None` if that is too large,
    /// or a variable has a range of values.
    fn list_moves<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        region: &Region<'_, T>,
        moves: &mut Moves<T>,
    ) -> Option<usize> {
        let mut len = 1;
        for (variable, (first, &decision)) in
            self.first.iter_mut().zip(&*region.decisions).enumerate()
        {
            let mut start = 0;
            for &side in [OUT, POSITIVE, NEGATIVE]
                .iter()
                .filter(|&&side| decision & side != 0)
            {
                let [value, upper] = range(instance, variable, side);
                if value != upper {
                    self.ranged = Some(variable);
                    return None;
                } else if start == 0 {
                    *first = value;
                } else {
                    moves
                        .push(Move {
                            variable,
                            value,
                            start,
                            len,
                        })
                        .ok()?;
                }
                start += len;
            }
            len = Some(start).filter(|&len| len <= MOST_POINTS)?;
        }
        Some(len)
    }

    /// Writes the cost of each point, and returns at least the size of the terms of any.
    fn fill<S: Shape>(
        &self,
        instance: &Instance<'_, T, S>,
        moves: &[Move<T>],
        table: &mut [T],
    ) -> T {
        let model = &instance.model;
        let own_cost = |j: usize, x: T| {
            instance.c[j] * x
                + if x == T::ZERO {
                    T::ZERO
                } else {
                    model.price(j)
                }
        };
        let step = |&Move {
                        variable, value, ..
                    }: &Move<T>| value - self.first[variable];
        let coupling = |i: usize, j: usize| packed::entry(model.hessian, i, j);
        let [mut cost, mut terms] = packed::quadratic_form(model.hessian, self.first);
        for (j, &x) in self
            .first
            .iter()
            .enumerate()
            .filter(|&(_, &x)| x != T::ZERO)
        {
            (cost, terms) = (
                cost + own_cost(j, x),
                terms + (instance.c[j] * x).magnitude() + model.price(j),
            );
        }
        table[0] = cost;
        for this in moves {
            let (j, (before, added)) = (this.variable, table.split_at_mut(this.start));
            let mut term = |term: T| {
                terms += term.magnitude();
                term
            };
            added[0] =
                term(instance.c[j] * step(this)) + term(step(this).squared() * coupling(j, j));
            if self.first[j] == T::ZERO {
                added[0] += term(model.price(j));
            }
            for (i, &x) in self
                .first
                .iter()
                .enumerate()
                .filter(|&(_, &x)| x != T::ZERO)
            {
                added[0] += term(T::TWO * step(this) * x * coupling(i, j));
            }
            for earlier in moves.iter().take_while(|earlier| earlier.variable != j) {
                let cross =
                    term(T::TWO * step(this) * step(earlier) * coupling(earlier.variable, j));
                let (without, with) = added.split_at_mut(earlier.start);
                for (with, &without) in with.iter_mut().zip(&without[..earlier.len]) {
                    *with = without + cross;
                }
            }
            for (added, &before) in added.iter_mut().zip(&before[..this.len]) {
                *added += before;
            }
        }
        terms
    }

    fn write_point(&mut self, moves: &[Move<T>], mut at: usize) {
        self.point.copy_from_slice(self.first);
        for this in moves.iter().rev() {
            if at >= this.start {
                (self.point[this.variable], at) = (this.value, at - this.start);
            }
        }
    }
}

#[cfg(test)]
mod tests;
