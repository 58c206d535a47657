//! The perspective relaxation of a wide problem with prices, by coordinate descent.
//!
//! Few variables of such a relaxation are not zero. So the descent keeps to a working set, whose
//! columns of `M = H - D` it holds, and the dual bound at its point names the variables to add.

use super::lagrangian::Coupled;
use super::{Bound, Verdict};
use crate::Part;
use crate::model::layout::buffers;
use crate::model::{Instance, ModelView};
use crate::numeric::kernels::{add_scaled, dot, sum_of_magnitudes, vectorised};
use crate::numeric::packed;
use crate::rules::{Branch, Region, Side, Stiffness, is_in, is_out};
use crate::search::Context;
use crate::search::incumbent::Source;
use crate::search::node::Arrival;
use crate::search::tuning::{
    LEAST_CURVATURE, LEAST_SWEEP_GAIN, MOST_ADDED, MOST_ROUNDS, MOST_SWEEPS, NEAR_ENOUGH,
};
use crate::types::budget::{Budget, Stopped};
use crate::{Real, Shape};

buffers! {
    /// The working set. A variable keeps its slot, and its value, from node to node.
    pub(in crate::search) struct Coordinates {
        narrow {
            variables: [u16; 256 * WideOne],
            /// The variables that the dual bound has on, and that have no slot.
            wanted: [u16; WideN],
        }
        numbers {
            values: [256 * WideOne],
            /// How far each is on, from 0 to 1.
            shares: [256 * WideOne],
            columns: [256 * WideN],
            /// The entries of `M` between the slots, in rows of 256.
            block: [65536 * WideOne],
            /// `M v`
            coupling: [WideN],
            point: [WideN],
            gains: [WideN],
        }
        state {
            len: usize,
            /// Whether the last solve reached the relaxation's optimum, and so knows its entries.
            converged: bool,
            is_suited: bool,
        }
    }
}

/// Whether the problem is wide, and prices are all that makes it sparse.
pub(in crate::search) fn suits<T: Real, S: Shape>(model: &ModelView<'_, T, S>) -> bool {
    model.is_wide()
        && model.is_priced()
        && model.m() == 0
        && !model.is_limited()
        && !model.has_least()
        && model.is_separable()
}

impl<T: Real, S: Shape> Bound<T, S> for Coordinates<'_, T> {
    const PART: Part = Part::Coordinates;

    fn applies(&mut self, cx: &Context<'_, '_, '_, '_, T, S>) -> bool {
        if cx.node.arrival == Arrival::Root && suits(&cx.instance.model) {
            self.is_suited = true;
        }
        cx.instance.model.is_wide() && self.is_suited
    }

    #[inline(never)] // Keeps its frame off the stack during a solve.
    fn examine(&mut self, cx: &mut Context<'_, '_, '_, '_, T, S>) -> Result<Verdict<T>, Stopped> {
        let (instance, bound) = (cx.instance, self.solve(cx)?);
        if cx.is_closed_by(bound) {
            return Ok(Verdict::Closed);
        }
        if let Some(branch) = self.branch(&cx.node.region) {
            return Ok(Verdict::Split(branch, -T::INFINITY));
        }
        self.point.fill(T::ZERO);
        for (&j, &value) in self.variables.iter().zip(&self.values[..self.len]) {
            self.point[usize::from(j)] = value;
        }
        let source = if self.converged {
            Source::Solved
        } else {
            Source::Guessed
        };
        cx.budget.spend(
            2 * cx
                .lagrangian
                .dual_point(instance, self.point)
                .work(instance),
        )?;
        cx.incumbent.consider(instance, self.point, source);
        let point = cx.lagrangian.dual_point(instance, self.point);
        let bound = point.bound(instance, &mut cx.node.region, self.coupling, self.gains);
        Ok(if cx.is_closed_by(bound) {
            Verdict::Closed
        } else {
            Verdict::Open
        })
    }
}

impl<T: Real> Coordinates<'_, T> {
    /// Descends until the bound reaches `cutoff` or plainly cannot, and decides the variables that it
    /// settles. Returns the best bound. At a point that obeys the rules it goes on until that is exact.
    fn solve<S: Shape>(&mut self, cx: &mut Context<'_, '_, '_, '_, T, S>) -> Result<T, Stopped> {
        let (instance, cutoff, budget) = (cx.instance, cx.incumbent.cutoff(), &mut *cx.budget);
        let (region, lagrangian) = (&mut cx.node.region, &mut cx.lagrangian);
        budget.spend_more(lagrangian.update(instance))?;
        let (model, n) = (&instance.model, instance.model.n());
        let (mut best, mut least_gain) = (
            -T::INFINITY,
            T::of(LEAST_SWEEP_GAIN) * T::GAP.root() * cutoff.magnitude(),
        );
        self.converged = false;
        for _ in 0..MOST_ROUNDS {
            for _ in 0..MOST_SWEEPS {
                budget.spend(self.len * (self.len + 64))?;
                if !self.sweep(instance, region).exceeds(least_gain) {
                    break;
                }
            }
            budget.spend(n * (self.len + 32))?;
            let (square, value) = self.couple(instance);
            let length = sum_of_magnitudes(&self.values[..self.len]);
            let v = Coupled {
                coupling: self.coupling,
                square,
                length,
                steps: T::ZERO,
                error: T::ZERO,
            };
            let Some(estimate) = lagrangian.estimate(instance, region, &v) else {
                break;
            };
            best = best.at_least(estimate.bound);
            if best >= cutoff {
                break;
            }
            let missing = self.list_wanted(region.limits.support(), budget)?;
            region.fix(instance, lagrangian.gains, cutoff - estimate.bound);
            let added = self.add_wanted(model, region, missing, lagrangian.gains, budget)?;
            let distance = value - estimate.bound;
            let settled = match self.branch(region) {
                Some(_) => distance < T::of(NEAR_ENOUGH) * (cutoff - estimate.bound),
                None => distance <= T::TWO * estimate.allowance,
            };
            if settled && (added == 0 || self.branch(region).is_some()) {
                self.converged = self.branch(region).is_none();
                break;
            }
            least_gain = T::of(LEAST_SWEEP_GAIN) * distance.at_most((cutoff - value).magnitude());
        }
        Ok(best)
    }

    /// Moves each variable of the working set to its best value, and returns at least the gain.
    fn sweep<S: Shape>(&mut self, instance: &Instance<'_, T, S>, region: &Region<'_, T>) -> T {
        let (model, mut gain) = (&instance.model, T::ZERO);
        let switches = region.switches(model);
        for (slot, row) in self
            .block
            .chunks_exact(self.values.len())
            .enumerate()
            .take(self.len)
        {
            let (j, before) = (usize::from(self.variables[slot]), self.values[slot]);
            let (switch, decision, part) =
                (switches.at(j), region.decisions[j], model.separable[j]);
            if is_out(decision) {
                (self.values[slot], self.shares[slot]) = (T::ZERO, T::ZERO);
                gain += before * before;
                continue;
            }
            let coupling = vectorised(
                #[inline(always)]
                || dot(row, &self.values[..self.len]),
            );
            // A variable that is coupled to nothing still needs some curvature to be stepped on.
            let curvature = row[slot].at_least(T::of(LEAST_CURVATURE) * part);
            let from = before - (T::HALF * instance.c[j] + coupling) / curvature;
            let ratio = part / curvature;
            (self.values[slot], self.shares[slot]) = if is_in(decision) {
                (switch.step_in(from, ratio), T::ONE)
            } else {
                let stiffness = Stiffness {
                    inverse_root: T::ONE / part.root(),
                    ratio,
                };
                let landing = switch.step_free(from, stiffness, switch.price.root());
                (landing.value, landing.share)
            };
            gain += curvature * (self.values[slot] - before).squared();
        }
        gain
    }

    /// Computes `M v`. Returns `v'Mv` and the relaxation's objective at `v`.
    fn couple<S: Shape>(&mut self, instance: &Instance<'_, T, S>) -> (T, T) {
        let model = &instance.model;
        self.coupling.fill(T::ZERO);
        vectorised(
            #[inline(always)]
            || {
                for (column, &value) in self
                    .columns
                    .chunks_exact(model.n())
                    .zip(&self.values[..self.len])
                {
                    if value != T::ZERO {
                        add_scaled(self.coupling, value, column);
                    }
                }
            },
        );
        let (mut square, mut rest) = (T::ZERO, T::ZERO);
        for slot in (0..self.len).filter(|&slot| self.shares[slot] > T::ZERO) {
            let (j, value, share) = (
                usize::from(self.variables[slot]),
                self.values[slot],
                self.shares[slot],
            );
            square += value * self.coupling[j];
            rest += value * (instance.c[j] + model.separable[j] * value / share)
                + share * model.theta[j];
        }
        (square, square + rest)
    }

    /// Returns their number.
    fn list_wanted(
        &mut self,
        support: &[u16],
        budget: &mut Budget<'_, T>,
    ) -> Result<usize, Stopped> {
        budget.spend(support.len() * self.len / 4)?;
        let mut missing = 0;
        for &j in support
            .iter()
            .filter(|j| !self.variables[..self.len].contains(j))
        {
            (self.wanted[missing], missing) = (j, missing + 1);
        }
        Ok(missing)
    }

    /// Gives slots to the `missing` variables that are wanted, those that are in or gain most first.
    /// Returns how many it added.
    fn add_wanted<S: Shape>(
        &mut self,
        model: &ModelView<'_, T, S>,
        region: &Region<'_, T>,
        missing: usize,
        gains: &[T],
        budget: &mut Budget<'_, T>,
    ) -> Result<usize, Stopped> {
        let wanted = &mut *self.wanted;
        let urge = |j: u16| {
            if region.is_free(j.into()) {
                gains[usize::from(j)]
            } else {
                T::INFINITY
            }
        };
        let mut idle = 0;
        for added in 0..missing.min(MOST_ADDED) {
            budget.spend(4 * model.n() + missing)?;
            let best = (added..missing).fold(added, |best, at| {
                if urge(wanted[at]) > urge(wanted[best]) {
                    at
                } else {
                    best
                }
            });
            wanted.swap(added, best);
            // A variable at zero gives its slot up, once such are a third of the set or there is no other.
            let zeros = self.shares[..self.len]
                .iter()
                .filter(|&&share| share == T::ZERO)
                .count();
            let reused = (idle..self.len).find(|&slot| {
                self.shares[slot] == T::ZERO && !wanted[..added].contains(&self.variables[slot])
            });
            let slot =
                match reused.filter(|_| 3 * zeros > self.len || self.len == self.values.len()) {
                    Some(slot) => slot,
                    None if self.len == self.values.len() => return Ok(added),
                    None => self.len,
                };
            (idle, self.len) = (
                if slot < self.len { slot + 1 } else { idle },
                self.len.max(slot + 1),
            );
            let (j, column) = (
                usize::from(wanted[added]),
                &mut self.columns[slot * model.n()..][..model.n()],
            );
            column.fill(T::ZERO);
            packed::add_column(column, model.hessian, j, T::ONE);
            column[j] -= model.separable[j];
            (self.variables[slot], self.values[slot], self.shares[slot]) =
                (j as u16, T::ZERO, T::ZERO);
            let slots = self.values.len();
            for (other, &i) in self.variables[..self.len].iter().enumerate() {
                let entry = column[usize::from(i)];
                (
                    self.block[slot * slots + other],
                    self.block[other * slots + slot],
                ) = (entry, entry);
            }
        }
        Ok(missing.min(MOST_ADDED))
    }

    /// A branch on the free variable that is most on, of those that are not wholly so.
    fn branch(&self, region: &Region<'_, T>) -> Option<Branch> {
        let fractional = |&slot: &usize| {
            self.shares[slot] > T::ZERO
                && self.shares[slot] < T::ONE
                && region.is_free(self.variables[slot].into())
        };
        let slots = (0..self.len).filter(fractional);
        let best = slots.reduce(|best, slot| {
            if self.shares[slot] > self.shares[best] {
                slot
            } else {
                best
            }
        })?;
        Some(Branch::on(self.variables[best].into(), Side::On))
    }
}
