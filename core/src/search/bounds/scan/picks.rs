//! Every choice of one pick or two, with the least value that it leaves.
//!
//! The first pick is eliminated as a pivot is. A test without divisions then clears most blocks of
//! second picks, which come from the positions before it.

use super::most_picks;
use super::system::System;
use crate::numeric::arena::Arena;
use crate::numeric::kernels::{AVOIDS_BRANCHES, Block, vectorised};
use crate::rules::Region;
use crate::types::budget::{Budget, Stopped};
use crate::{Real, Shape};

/// Which choices get a true bound.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pass {
    BestOnly,
    Every,
}

/// A free variable, with what is before it eliminated.
#[derive(Clone, Copy)]
struct Pick<T> {
    position: usize,
    slope: T,
    curvature: T,
}

pub(super) struct Picks<'a, T, S> {
    system: System<'a, T, S>,
    region: &'a Region<'a, T>,
    has_pairs: bool,
    is_wanted: &'a mut [u8],
    /// Infinite until a pick has had its turn, so that it pairs with none.
    curvatures: &'a mut [T],
    /// The positions and values of the best choice.
    best_choice: [(usize, T); 2],
    best: T,
    /// A choice whose value is known to reach this needs no closer look.
    threshold: T,
    pass: Pass,
}

impl<'a, T: Real, S: Shape> Picks<'a, T, S> {
    /// The numbers that it takes from a table.
    pub const fn len(free: usize) -> usize {
        free.next_multiple_of(4)
    }

    pub fn new<'t: 'a>(
        system: System<'a, T, S>,
        region: &'a Region<'a, T>,
        has_pairs: bool,
        is_wanted: &'a mut [u8],
        table: &mut Arena<'t, T>,
    ) -> Self {
        Self {
            curvatures: table.take(Self::len(system.free)),
            system,
            region,
            has_pairs,
            is_wanted,
            best_choice: [(0, T::ZERO); 2],
            best: T::ZERO,
            threshold: T::ZERO,
            pass: Pass::BestOnly,
        }
    }

    /// The minimiser with the best choice, by variable.
    pub fn best_point(&mut self) -> &mut [T] {
        self.system.point(&self.best_choice)
    }

    /// The least bound of any choice, or `cutoff` if that is lower. `None` if rounding forbids it.
    pub fn scan(
        &mut self,
        cutoff: T,
        pass: Pass,
        budget: &mut Budget<'_, T>,
    ) -> Result<Option<T>, Stopped> {
        let (free, base) = (self.system.free, self.system.base);
        // The first test is a constant in a solver for few variables, which so has no code for pairs.
        let has_pairs = most_picks(&self.system.instance.model) > 1 && self.has_pairs;
        let per_pick = if has_pairs {
            (free / 2 + 8) * (self.system.pivots() + 6)
        } else {
            8
        };
        budget.spend(free * per_pick)?;
        (self.best, self.pass) = (base.at_most(cutoff), pass);
        self.threshold = if pass == Pass::Every {
            cutoff
        } else {
            self.best
        };
        self.is_wanted.fill(0);
        self.curvatures.fill(T::INFINITY);
        for position in 0..free {
            let first = Pick {
                position,
                slope: self.system.gradient[position],
                curvature: self.system.diagonal[position],
            };
            let alone = self.value_with(first, base);
            if !(first.curvature > T::ZERO && alone.finite()) {
                return Ok(None);
            }
            if alone < self.threshold {
                let x = self.nearest(position, -first.slope / first.curvature);
                let miss = first.slope + first.curvature * x;
                let bound = alone + self.system.shrink * miss * miss / first.curvature;
                self.note(bound, [(position, x), (position, T::ZERO)]);
            }
            if has_pairs {
                self.system.load_row(position, position);
                self.scan_seconds(first, alone, budget)?;
                self.curvatures[position] = first.curvature;
            }
        }
        Ok(self.best.if_finite())
    }

    /// What `pick` leaves of `value`, if it has no bounds.
    fn value_with(&self, pick: Pick<T>, value: T) -> T {
        let (model, left) = (
            &self.system.instance.model,
            value - pick.slope.squared() / pick.curvature,
        );
        if model.is_priced() {
            left + model.price(self.variable(pick.position))
        } else {
            left
        }
    }

    fn variable(&self, position: usize) -> usize {
        self.system.list[position].into()
    }

    #[inline(never)]
    fn nearest(&self, position: usize, value: T) -> T {
        let switches = self.region.switches(&self.system.instance.model);
        switches.at(self.variable(position)).nearest(value)
    }

    /// Looks at the pairs of `first`, whose row is loaded and which leaves `alone`.
    fn scan_seconds(
        &mut self,
        first: Pick<T>,
        alone: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let blocks = first.position.div_ceil(4);
        let mut test = Test {
            inverse: T::ONE / first.curvature,
            slope: first.slope,
            slack: T::ZERO,
        };
        let mut from = 0;
        while from < blocks {
            test.slack = T::ZERO.at_least(alone - self.threshold);
            let (row, gradient) = (&*self.system.row, &*self.system.gradient);
            from += test.cleared_blocks(
                &row.as_chunks().0[from..blocks],
                &gradient.as_chunks().0[from..blocks],
                &self.curvatures.as_chunks().0[from..blocks],
            );
            for position in 4 * from..first.position.min(4 * from + 4) {
                let (coupling, own) = (self.system.row[position], self.curvatures[position]);
                let (slope, curvature) = test.second(coupling, self.system.gradient[position], own);
                if !test.clears((slope, curvature)) {
                    budget.spend_more(32)?;
                    self.look_at_pair(
                        first,
                        Pick {
                            position,
                            slope,
                            curvature,
                        },
                        alone,
                    );
                }
            }
            from += 1;
        }
        Ok(())
    }

    /// Adds the least that the bounds of either pick cost.
    #[inline(never)]
    fn look_at_pair(&mut self, first: Pick<T>, second: Pick<T>, alone: T) {
        let (model, a, b) = (&self.system.instance.model, first.position, second.position);
        if !self
            .region
            .limits
            .rooms
            .allow_pair(model, self.variable(a), self.variable(b))
        {
            return;
        }
        let best_first = |y: T| -(first.slope + self.system.row[b] * y) / first.curvature;
        let y = -second.slope / second.curvature;
        let (x, allowed_y) = (best_first(y), self.nearest(b, y));
        let x_miss = (x - self.nearest(a, x)).squared() * first.curvature / self.curvatures[b];
        let clipping = second.curvature * (y - allowed_y).squared().at_least(x_miss);
        let bound = self.value_with(second, alone) + self.system.shrink * clipping;
        let bound = bound.if_finite().filter(|_| second.curvature > T::ZERO);
        self.note(
            bound.unwrap_or(-T::INFINITY),
            [(a, best_first(allowed_y)), (b, allowed_y)],
        );
    }

    fn note(&mut self, bound: T, choice: [(usize, T); 2]) {
        if bound < self.threshold {
            (self.is_wanted[choice[0].0], self.is_wanted[choice[1].0]) = (1, 1);
        }
        if bound < self.best {
            (self.best, self.best_choice) = (bound, choice);
            if self.pass == Pass::BestOnly {
                self.threshold = bound;
            }
        }
    }
}

/// Whether a second pick may bring a choice below the threshold.
#[derive(Clone, Copy)]
struct Test<T> {
    /// Of the first pick's curvature,
    inverse: T,
    /// and its slope.
    slope: T,
    slack: T,
}

impl<T: Real> Test<T> {
    /// A second pick's slope and curvature, once the first is eliminated.
    #[inline(always)]
    fn second(self, coupling: T, slope: T, curvature: T) -> (T, T) {
        let share = coupling * self.inverse;
        (slope - share * self.slope, curvature - share * coupling)
    }

    #[inline(always)]
    fn clears(self, (slope, curvature): (T, T)) -> bool {
        self.slack * curvature > slope * slope
    }

    /// How many of the first blocks are cleared.
    #[inline(always)]
    fn cleared_blocks(
        self,
        row: &[Block<T>],
        slopes: &[Block<T>],
        curvatures: &[Block<T>],
    ) -> usize {
        vectorised(
            #[inline(always)]
            || {
                for which in 0..row.len() {
                    macro_rules! clears {
                        ($k:literal) => {
                            self.clears(self.second(
                                row[which][$k],
                                slopes[which][$k],
                                curvatures[which][$k],
                            ))
                        };
                    }
                    let is_clear = match AVOIDS_BRANCHES {
                        true => [clears!(0), clears!(1), clears!(2), clears!(3)] == [true; 4],
                        false => clears!(0) && clears!(1) && clears!(2) && clears!(3),
                    };
                    if !is_clear {
                        return which;
                    }
                }
                row.len()
            },
        )
    }
}

#[cfg(test)]
mod tests;
