//! A first point for a fraction of the root's cost, so that even a very short solve has an answer.

use crate::Real;
use crate::model::Instance;
use crate::numeric::kernels::{add_scaled, best_score, dot, vectorised};
use crate::numeric::packed;
use crate::numeric::tolerances::GUESS_ROUNDINGS;
use crate::rules::{IN, is_free, is_in, is_out};
use crate::search::incumbent::Source;
use crate::search::{Incumbent, Node, Scratch};
use crate::types::budget::{Budget, Stopped};

const MOST_MOVES: usize = 32;
/// A move that adds less than this share of the gain so far is not worth its work.
const LEAST_GAIN: f64 = 0.001;
/// A variable of the guess stays if it is worth this many times the best newcomer.
const KEEPER_OVER_NEWCOMER: f64 = 5.0;
/// A violated row is corrected by this much of its excess, which aims just inside it.
const OVERSHOOT: f64 = 1.1;
/// A step to a row's side goes this share of the way, so that rounding cannot take it past.
const INSIDE: f64 = 0.999;

/// Coordinate descent that keeps to the bounds and the limits. It leaves the node as it found it.
pub(in crate::search) struct Descent<'a, 'n, T> {
    instance: &'a Instance<'a, T>,
    node: &'a mut Node<'n, T>,
    x: &'a mut [T],
    gradient: &'a mut [T],
    curvature: &'a mut [T],
    gains: &'a mut [T],
}

impl<'a, 'n, T: Real> Descent<'a, 'n, T> {
    pub fn new(
        instance: &'a Instance<'a, T>,
        node: &'a mut Node<'n, T>,
        scratch: &'a mut Scratch<'_, T>,
    ) -> Self {
        let Scratch {
            point,
            gradient,
            curvature,
            gains,
            ..
        } = scratch;
        Self {
            instance,
            node,
            x: point,
            gradient,
            curvature,
            gains,
        }
    }

    /// Descends on the cost, from the incumbent's guess or from zero. If the rows then leave the
    /// incumbent without a point, descends on their violation.
    #[inline(never)] // Keeps its frame off the stack during the search.
    pub fn run(
        mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (instance, model) = (self.instance, &self.instance.model);
        for (j, curvature) in self.curvature.iter_mut().enumerate() {
            *curvature = model.hessian[packed::diagonal(j)];
        }
        let depth = self.node.depth();
        for _ in 0..2 {
            budget.spend(model.n * (4 + model.m))?;
            let outcome = self.lower_cost(incumbent, budget);
            let taken = incumbent.consider(instance, self.x, Source::Guessed);
            outcome?;
            if !taken && model.m > 0 && self.x.iter().any(|&x| x != T::ZERO) {
                self.repair(incumbent, budget)?;
            }
            self.node.undo_to(instance, depth);
            // With prices a guess often misleads, and a second descent from zero is cheap.
            if !(core::mem::take(&mut incumbent.guessed) && model.priced) {
                break;
            }
        }
        if !incumbent.objective.finite() {
            self.meet_rows(incumbent, budget)?;
            self.node.undo_to(instance, depth);
        }
        Ok(())
    }

    /// Takes up `guess`, less the variables that are worth little beside the best newcomer.
    fn adopt(&mut self, guess: &[T], budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        for (j, &value) in guess.iter().enumerate() {
            self.shift(j, value, budget)?;
        }
        self.sweep(budget)?;
        let newcomer = self.best_move(T::ZERO).map_or(T::ZERO, |best| best.1);
        for j in 0..guess.len() {
            let x = self.x[j];
            let worth =
                x * (self.curvature[j] * x - self.gradient[j]) - self.instance.model.theta[j];
            if self.node.region.is_out(j) || worth < T::of(KEEPER_OVER_NEWCOMER) * newcomer {
                self.shift(j, -x, budget)?;
            } else if x != T::ZERO {
                self.admit(j);
            }
        }
        Ok(())
    }

    #[cfg_attr(target_os = "none", inline(never))]
    fn lower_cost(
        &mut self,
        incumbent: &Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (n, mut gained) = (self.x.len(), T::ZERO);
        self.x.fill(T::ZERO);
        self.gradient.copy_from_slice(self.instance.c);
        if incumbent.guessed {
            gained = gained.at_least(-incumbent.objective);
            self.adopt(incumbent.x, budget)?;
        }
        for _ in 0..n.min(MOST_MOVES) {
            budget.spend(8 * n + self.instance.model.rules_work() / 2)?;
            let Some((j, gain)) = self.best_move(T::of(LEAST_GAIN) * gained) else {
                break;
            };
            self.admit(j);
            self.shift(j, self.best_step(j), budget)?;
            gained += gain;
        }
        self.sweep(budget)
    }

    /// Tries two ways to make the point meet the rows: drawing it back towards the incumbent, and
    /// meeting each row in turn by the last variable in it that is in, which in a plan is its slack.
    fn repair(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (instance, model, n) = (self.instance, &self.instance.model, self.x.len());
        budget.spend(n * (5 * model.m + 16) + 10 * model.m)?;
        let (repaired, mut share) = (&mut *self.gradient, T::ONE);
        repaired.copy_from_slice(self.x);
        for i in 0..model.m {
            let (row, lower, upper) = (model.row(i), instance.lower[n + i], instance.upper[n + i]);
            let value = dot(row, self.x);
            if (value < lower || value > upper) && incumbent.objective.finite() {
                let start = dot(row, incumbent.x);
                share = share.at_most(
                    T::of(INSIDE) * (value.within(lower, upper) - start) / (value - start),
                );
            }
            let value = dot(row, repaired);
            let can_meet = |&j: &usize| row[j] != T::ZERO && is_in(self.node.region.decisions[j]);
            if let Some(j) = (0..n)
                .rfind(can_meet)
                .filter(|_| value < lower || value > upper)
            {
                let aim = (value + (value.within(lower, upper) - value) / T::of(INSIDE))
                    .within(lower, upper);
                repaired[j] += (aim - value) / row[j];
            }
        }
        if share > T::ZERO && share < T::ONE {
            for (x, &start) in self.x.iter_mut().zip(&*incumbent.x) {
                *x = start + share * (*x - start);
            }
            incumbent.offer_guess(instance, self.x);
        }
        incumbent.offer_guess(instance, repaired);
        Ok(())
    }

    /// Lowers the sum of the squared distances to the rows that are violated, aiming just inside them.
    fn meet_rows(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (instance, model, n) = (self.instance, &self.instance.model, self.x.len());
        for (j, x) in self.x.iter_mut().enumerate() {
            *x = T::ZERO.within(instance.lower[j], instance.upper[j]);
        }
        for _ in 0..MOST_MOVES / 2 {
            budget.spend(n * (3 * model.m + 8))?;
            let mut met = true;
            self.gradient.fill(T::ZERO);
            self.curvature.fill(T::TINY);
            for i in 0..model.m {
                let (row, lower, upper) =
                    (model.row(i), instance.lower[n + i], instance.upper[n + i]);
                let value = dot(row, self.x);
                let excess = value - value.within(lower, upper);
                if excess.magnitude() > T::roundings(GUESS_ROUNDINGS) * value.magnitude() {
                    met = false;
                    let weight = T::ONE / dot(row, row).at_least(T::TINY);
                    let aim = (value - T::of(OVERSHOOT) * excess).within(lower, upper);
                    add_scaled(self.gradient, T::TWO * weight * (value - aim), row);
                    for (curvature, &entry) in self.curvature.iter_mut().zip(row) {
                        *curvature += weight * entry * entry;
                    }
                }
            }
            if met {
                incumbent.offer_guess(instance, self.x);
                break;
            }
            let Some((j, _)) = self.best_move(-T::INFINITY) else {
                break;
            };
            self.admit(j);
            self.x[j] += self.best_step(j);
        }
        Ok(())
    }

    /// The best step of variable `j` alone.
    fn best_step(&self, j: usize) -> T {
        let switch = self.node.region.switches(&self.instance.model).at(j);
        switch
            .best_step(self.x[j], self.gradient[j], self.curvature[j])
            .0
    }

    /// The variable that gains most above `floor`, and that gain.
    fn best_move(&mut self, floor: T) -> Option<(usize, T)> {
        vectorised(
            #[inline(always)]
            || {
                let n = self.instance.model.n;
                let (x, gradient, curvature) =
                    (&self.x[..n], &self.gradient[..n], &self.curvature[..n]);
                let decisions = &self.node.region.decisions[..n];
                let switches = self.node.region.switches(&self.instance.model);
                best_score(
                    &mut self.gains[..n],
                    floor,
                    |j| !is_out(decisions[j]),
                    #[inline(always)]
                    |j| {
                        let switch = switches.at(j);
                        let change = switch.best_step(x[j], gradient[j], curvature[j]).1;
                        -change
                            - if is_free(decisions[j]) {
                                switch.price
                            } else {
                                T::ZERO
                            }
                    },
                )
            },
        )
    }

    fn admit(&mut self, j: usize) {
        if self.node.region.is_free(j) {
            self.node.decide(self.instance, j, IN);
            self.node.propagate(self.instance);
        }
    }

    fn shift(&mut self, j: usize, step: T, budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        if step != T::ZERO {
            budget.spend(self.x.len() + 8)?;
            self.x[j] += step;
            packed::add_column(self.gradient, self.instance.model.hessian, j, T::TWO * step);
        }
        Ok(())
    }

    /// Moves each variable that is not zero once.
    fn sweep(&mut self, budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        for j in 0..self.x.len() {
            if self.x[j] != T::ZERO {
                self.shift(j, self.best_step(j), budget)?;
            }
        }
        Ok(())
    }
}
