//! The best point on a support, kept up to date as the support changes. The rows are not seen here.
//!
//! The variables that are on and off their bounds are *basic*. The Hessian is kept swept on them: its
//! basic block is minus their inverse, its other block the Schur complement, and the block between
//! says how they make up for a move of any other variable. So every move is priced without a solve.

use crate::Real;
use crate::model::Instance;
use crate::model::layout::buffers;
use crate::numeric::kernels::{add_scaled, dot, vectorised};
use crate::numeric::packed::{self, diagonal, triangle};
use crate::rules::Switch;
use crate::types::budget::{Budget, Stopped};

const OFF: u8 = 0;
/// On, at a value that only a move of its own changes.
const HELD: u8 = 1;
const BASIC: u8 = 2;

/// A step whose gain is below the square of so many roundings of the value is not worth making.
const STEP_ROUNDINGS: f64 = 64.0;

buffers! {
    pub(in crate::search) struct Table {
        narrow {
            roles: [u8; LongN],
        }
        numbers {
            swept: [LongTriangle],
            /// The diagonal of `swept`.
            curvatures: [LongN],
            pub x: [LongN],
            /// The gradient, which is zero for the basic variables.
            slopes: [LongN],
            /// One column of `swept`.
            column: [LongN],
        }
        state {
            /// The objective, without the prices.
            pub value: T,
            /// The sweeps since `swept` was the Hessian.
            pub sweeps: usize,
        }
    }
}

#[inline(always)]
pub(super) fn switch<T: Real>(instance: &Instance<'_, T>, j: usize) -> Switch<T> {
    instance.switches().at(j)
}

impl<T: Real> Table<'_, T> {
    /// Switches every variable off.
    pub fn reset(&mut self, instance: &Instance<'_, T>) {
        self.swept.copy_from_slice(instance.model.hessian);
        self.roles.fill(OFF);
        self.x.fill(T::ZERO);
        self.slopes.copy_from_slice(instance.c);
        for (j, curvature) in self.curvatures.iter_mut().enumerate() {
            *curvature = self.swept[diagonal(j)];
        }
        (self.value, self.sweeps) = (T::ZERO, 0);
    }

    #[inline(always)]
    pub fn is_on(&self, j: usize) -> bool {
        self.roles[j] != OFF
    }

    /// Switches `j` on at `value`. No variable may be basic yet, as nothing would keep it in its bounds.
    pub fn place(&mut self, j: usize, value: T) {
        self.roles[j] = HELD;
        self.load_column(j);
        self.shift(j, value);
    }

    /// Moves `j` to its best value that is on, on the side of `sign`.
    pub fn switch_on(
        &mut self,
        instance: &Instance<'_, T>,
        j: usize,
        sign: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        self.hold(j, budget)?;
        self.roles[j] = HELD;
        self.drive(instance, j, switch(instance, j).side(sign), budget)
    }

    pub fn switch_off(
        &mut self,
        instance: &Instance<'_, T>,
        j: usize,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        self.hold(j, budget)?;
        self.roles[j] = OFF;
        self.drive(instance, j, [T::ZERO; 2], budget)
    }

    /// What switching `i` off adds to the value, if no basic variable meets a bound.
    pub fn loss(&self, i: usize) -> T {
        let (x, curvature) = (self.x[i], self.curvatures[i]);
        if self.roles[i] == BASIC {
            -x * x / curvature
        } else {
            x * (curvature * x - self.slopes[i])
        }
    }

    /// For a variable that is off, its slope and curvature once `leaving` is off too.
    #[inline(always)]
    pub fn without(&self, leaving: Option<usize>) -> impl Fn(usize) -> (T, T) {
        let (pull, stiffening) = match leaving {
            Some(i) if self.roles[i] == BASIC => {
                let inverse = T::ONE / self.curvatures[i];
                (T::TWO * self.x[i] * inverse, -inverse)
            }
            Some(i) => (-T::TWO * self.x[i], T::ZERO),
            None => (T::ZERO, T::ZERO),
        };
        let (swept, slopes, curvatures) = (&*self.swept, &*self.slopes, &*self.curvatures);
        let i = leaving.unwrap_or(0);
        move |j| {
            let coupling = packed::entry(swept, i, j);
            let curvature = curvatures[j] + stiffening * coupling.squared();
            (slopes[j] + pull * coupling, curvature.at_least(T::EPSILON))
        }
    }

    /// Frees the held variables that gain by it, the best first, until the point is the best on its support.
    pub fn settle(
        &mut self,
        instance: &Instance<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let n = self.x.len();
        for _ in 0..2 * n {
            budget.spend(6 * n)?;
            let (mut best, mut most) = (
                None,
                T::roundings(STEP_ROUNDINGS).squared() * self.value.magnitude(),
            );
            for j in (0..n).filter(|&j| self.roles[j] == HELD) {
                let (x, slope, curvature) = (
                    self.x[j],
                    self.slopes[j],
                    self.curvatures[j].at_least(T::EPSILON),
                );
                let [lower, upper] = switch(instance, j).side(x);
                let step = (-T::HALF * slope / curvature).within(lower - x, upper - x);
                let gain = -step * (slope + curvature * step);
                if gain > most {
                    (best, most) = (Some((j, [lower, upper])), gain);
                }
            }
            let Some((j, ends)) = best else { break };
            self.drive(instance, j, ends, budget)?;
        }
        Ok(())
    }

    /// Takes the gradient from the problem's own data, and corrects the basic variables by it.
    /// Returns what that gained, which shows how far rounding had moved them.
    pub fn refine(
        &mut self,
        instance: &Instance<'_, T>,
        correction: &mut [T],
        budget: &mut Budget<'_, T>,
    ) -> Result<T, Stopped> {
        let n = self.x.len();
        budget.spend(2 * packed::product_work(self.x) + 8 * n)?;
        self.column.fill(T::ZERO);
        packed::add_product(self.column, instance.model.hessian, self.x);
        self.value = dot(self.x, self.column) + dot(self.x, instance.c);
        for j in 0..n {
            self.slopes[j] = instance.c[j] + T::TWO * self.column[j];
            self.column[j] = if self.roles[j] == BASIC {
                self.slopes[j]
            } else {
                T::ZERO
            };
        }
        correction.fill(T::ZERO);
        packed::add_product(correction, self.swept, self.column);
        for (j, &change) in correction.iter().enumerate() {
            if self.roles[j] == BASIC {
                let [lower, upper] = switch(instance, j).side(self.x[j]);
                (self.x[j], self.slopes[j]) =
                    ((self.x[j] + T::HALF * change).within(lower, upper), T::ZERO);
            } else {
                self.slopes[j] -= change;
            }
        }
        let gain = -T::HALF * T::HALF * dot(self.column, correction);
        self.value -= gain;
        Ok(gain)
    }

    /// Moves `j`, which is not basic, to its best value between `ends`. The basic variables follow, and
    /// each that meets a bound is held there.
    fn drive(
        &mut self,
        instance: &Instance<'_, T>,
        j: usize,
        [lower, upper]: [T; 2],
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let n = self.x.len();
        for _ in 0..n {
            budget.spend(8 * n)?;
            let curvature = self.curvatures[j].at_least(T::EPSILON);
            let target = (self.x[j] - T::HALF * self.slopes[j] / curvature).within(lower, upper);
            let (step, mut share, mut blocker) = (target - self.x[j], T::ONE, None);
            self.load_column(j);
            for i in (0..n).filter(|&i| self.roles[i] == BASIC) {
                let ([lower, upper], change) =
                    (switch(instance, i).side(self.x[i]), -step * self.column[i]);
                let end = if change > T::ZERO { upper } else { lower };
                if (end - self.x[i]).magnitude() < share * change.magnitude() {
                    (share, blocker) =
                        (T::ZERO.at_least((end - self.x[i]) / change), Some((i, end)));
                }
            }
            self.shift(j, share * step);
            let Some((i, end)) = blocker else {
                self.x[j] = target;
                if lower < target && target < upper && curvature > T::EPSILON {
                    self.sweep(j, BASIC, budget)?;
                }
                break;
            };
            self.x[i] = end;
            self.hold(i, budget)?;
        }
        Ok(())
    }

    /// Moves `j`, whose column is loaded, by `step`.
    fn shift(&mut self, j: usize, step: T) {
        self.value += step * (self.slopes[j] + self.curvatures[j] * step);
        vectorised(
            #[inline(always)]
            || {
                let moved = self.x.iter_mut().zip(&mut *self.slopes);
                for ((x, slope), (&entry, &role)) in moved.zip(self.column.iter().zip(&*self.roles))
                {
                    let change = step * entry;
                    *x -= if role == BASIC { change } else { T::ZERO };
                    *slope += if role == BASIC {
                        T::ZERO
                    } else {
                        T::TWO * change
                    };
                }
            },
        );
        self.x[j] += step;
    }

    fn hold(&mut self, j: usize, budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        if self.roles[j] == BASIC {
            self.load_column(j);
            self.sweep(j, HELD, budget)?;
        }
        Ok(())
    }

    /// Makes `j`, whose column is loaded, basic or held, whichever it is not.
    fn sweep(&mut self, j: usize, role: u8, budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        let n = self.x.len();
        budget.spend(triangle(n) + 12 * n)?;
        let inverse = T::ONE / self.column[j];
        // With this in its own place, one update of rank one also gives the pivot's row and column.
        self.column[j] -= if role == BASIC { T::ONE } else { -T::ONE };
        vectorised(
            #[inline(always)]
            || {
                let mut rows = &mut *self.swept;
                for (i, curvature) in self.curvatures.iter_mut().enumerate() {
                    let row;
                    (row, rows) = rows.split_at_mut(i + 1);
                    add_scaled(row, -inverse * self.column[i], self.column);
                    *curvature = row[i];
                }
            },
        );
        (self.swept[diagonal(j)], self.curvatures[j]) = (-inverse, -inverse);
        (self.roles[j], self.slopes[j]) = (role, T::ZERO);
        self.sweeps += 1;
        Ok(())
    }

    fn load_column(&mut self, j: usize) {
        self.column.fill(T::ZERO);
        packed::add_column(self.column, self.swept, j, T::ONE);
    }
}
