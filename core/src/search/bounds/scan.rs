//! The last one or two picks, by a scan of the Schur complement in place of a subtree.
//!
//! The variables that are in, and the equalities, are eliminated exactly; the other active
//! constraints enter by their multipliers. That gives each pick a lower bound.

use super::lagrangian::Lagrangian;
use super::{Bound, Verdict};
use crate::model::Instance;
use crate::model::layout::buffers;
use crate::numeric::arena::Arena;
use crate::numeric::kernels::{Block, add_scaled, block, block_add, dot, next_block, vectorised};
use crate::numeric::packed;
use crate::numeric::tolerances::{LEAST_EQUALITY_PIVOT, accumulated_error, factor_error};
use crate::rules::{Limits, OUT, Region, is_free, is_in};
use crate::search::Context;
use crate::search::tuning::FEW_VARIABLES;
use crate::types::budget::Stopped;
use crate::types::shape::feature;
use crate::{Part, Real, Shape};

buffers! {
    pub(super) struct Scan {
        narrow {
            list: [u16; N],
        }
        numbers {
            slopes: [N],
            point: [N],
            /// The system's vectors, and as many pivots' rows as fit.
            table: [Triangle + 16 * One],
        }
        state {
            /// The room and the cutoff at the last scan on this path. Another pays only if one has fallen.
            last: Option<(usize, T)>,
            has_total: Option<bool>,
        }
    }
}

impl<T: Real, S: Shape> Bound<T, S> for Scan<'_, T> {
    const PART: Part = Part::Scan;

    fn applies(&mut self, cx: &Context<'_, '_, '_, '_, T, S>) -> bool {
        let (model, limits) = (&cx.instance.model, &cx.node.region.limits);
        let room = limits.rooms.overall();
        if !S::may_use(feature::TOTAL) || model.n() <= FEW_VARIABLES {
            return false;
        }
        self.last = self.last.filter(|&(last, _)| room <= last);
        room <= 2
            && limits.free() > room + 1
            && self
                .last
                .is_none_or(|(last, cutoff)| room < last || cx.incumbent.cutoff() < cutoff)
            && model.is_trusted()
            && model.is_counted(0)
            && (cx.incumbent.objective.finite() || model.m() == 0)
            && *self
                .has_total
                .get_or_insert_with(|| model.has_total_limit())
    }

    #[inline(never)] // Keeps its frame off the stack during a solve.
    fn examine(&mut self, cx: &mut Context<'_, '_, '_, '_, T, S>) -> Result<Verdict<T>, Stopped> {
        let verdict = self.scan(cx)?;
        self.last = Some((cx.node.region.limits.rooms.overall(), cx.incumbent.cutoff()));
        Ok(verdict)
    }
}

impl<T: Real> Scan<'_, T> {
    fn scan<S: Shape>(
        &mut self,
        cx: &mut Context<'_, '_, '_, '_, T, S>,
    ) -> Result<Verdict<T>, Stopped> {
        let (instance, region) = (cx.instance, &mut cx.node.region);
        let (n, free) = (instance.model.n(), region.limits.free());
        cx.budget.spend(8 * n + cx.lagrangian.update(instance))?;
        let (width, base, [value_terms, slope_terms]) =
            self.list_system(instance, region, &cx.lagrangian);
        let (pivots, padded) = (width - free, width.next_multiple_of(4));
        let Some(table) = self.table.get_mut(..(pivots + 4) * padded + pivots) else {
            return Ok(Verdict::Open);
        };
        let pairs = region.limits.rooms.overall() == 2;
        let rows = pivots + if pairs { free / 2 } else { 0 };
        cx.budget.spend(rows * width * (pivots + 14))?;
        table.fill(T::ZERO);
        let mut table = Arena(table);
        let least = table.take(padded);
        let mut system = System {
            instance,
            region,
            list: &self.list[..width],
            free,
            eliminated: 0,
            base,
            shrink: T::ONE - factor_error(pivots + 2),
            gradient: table.take(padded),
            curvature: table.take(padded),
            row: table.take(padded),
            least: &mut *least,
            inverses: table.take(pivots),
            factor: table.0.as_chunks_mut().0,
            weights: self.point,
        };
        let eliminated = vectorised(
            #[inline(always)]
            || system.eliminate(self.slopes),
        );
        if eliminated.is_none() {
            return Ok(Verdict::Open);
        }
        // A value this far below `base` has the rounding of its own sums, and that of the slopes.
        let slope = T::TWO * T::EPSILON * instance.model.spread * slope_terms;
        let target = |cutoff: T| {
            let depth = (base - cutoff).magnitude();
            cutoff
                + accumulated_error(T::count(pivots)) * (depth + value_terms)
                + slope * depth.root()
        };
        // The first pass looks for the best picks only. If their point is as good as their bound, the
        // others need no bounds.
        for pass in [Pass::BestOnly, Pass::Every] {
            let cutoff = target(cx.incumbent.cutoff());
            let best = vectorised(
                #[inline(always)]
                || system.best_picks(pairs.then_some(&region.limits), cutoff, pass),
            );
            let Some(best) = best else {
                return Ok(Verdict::Open);
            };
            if best.value < cx.incumbent.cutoff() && pass == Pass::BestOnly {
                cx.budget
                    .spend(n * (pivots + 6) + instance.model.rows_work())?;
                cx.incumbent.offer(instance, system.point(&best));
            }
            let cutoff = target(cx.incumbent.cutoff());
            if best.value >= cutoff && system.base >= cutoff {
                return Ok(Verdict::Closed);
            }
            if !pairs || best.value >= cutoff {
                break;
            }
        }
        let (cutoff, mut verdict) = (target(cx.incumbent.cutoff()), Verdict::Open);
        for at in (0..free).filter(|&at| least[at] >= cutoff) {
            region.decide(instance, self.list[at].into(), OUT);
            verdict = Verdict::Narrowed;
        }
        Ok(verdict)
    }

    /// Lists the free variables, those that are in, and the equalities that have multipliers. Writes half
    /// the gradient of the Lagrangian at zero. Returns the list's length, the Lagrangian's value there, and
    /// the size of the terms of that and of the gradient.
    fn list_system<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        region: &Region<'_, T>,
        lagrangian: &Lagrangian<'_, T>,
    ) -> (usize, T, [T; 2]) {
        let (model, switches) = (&instance.model, region.switches(&instance.model));
        let (mut picks, mut width) = (0, region.limits.free());
        let mut value = lagrangian.offset + region.paid(model);
        let mut value_terms = lagrangian.offset.magnitude() + region.paid(model);
        let mut slope_terms = T::HALF * dot(instance.c, instance.c).root() + lagrangian.row_mass;
        for (j, &decision) in region.decisions.iter().enumerate() {
            self.slopes[j] = T::HALF * lagrangian.linear[j];
            if is_free(decision) {
                (self.list[picks], picks) = (j as u16, picks + 1);
            } else if is_in(decision) {
                (self.list[width], width) = (j as u16, width + 1);
                let multiplier = lagrangian.bound_multipliers[j];
                if let Some(reach) = switches.at(j).farthest(multiplier).if_finite() {
                    value -= T::TWO * reach;
                    self.slopes[j] += multiplier;
                    value_terms += T::TWO * reach.magnitude();
                    slope_terms += multiplier.magnitude();
                }
            }
        }
        for (i, &beta) in (model.n()..).zip(&lagrangian.beta[..model.m()]) {
            if beta != T::ZERO && width < model.n() && instance.lower[i] == instance.upper[i] {
                (self.list[width], width) = (i as u16, width + 1);
            }
        }
        (width, value, [value_terms, slope_terms])
    }
}

/// Which picks get a true bound.
#[derive(Clone, Copy, PartialEq)]
enum Pass {
    BestOnly,
    Every,
}

/// Up to two positions in the list, each with its value, and the bound that they give.
struct Picks<T> {
    value: T,
    entries: [(usize, T); 2],
}

/// The Lagrangian's system of equations. Its vectors follow `list`, padded to whole blocks.
struct System<'a, T, S> {
    instance: &'a Instance<'a, T, S>,
    region: &'a Region<'a, T>,
    /// The free variables, then the pivots: the variables that are in, and the equalities.
    list: &'a [u16],
    free: usize,
    eliminated: usize,
    /// The least value without a pick.
    base: T,
    /// Lowering the diagonal by the elimination's own error keeps every minimum a lower bound.
    shrink: T,
    gradient: &'a mut [T],
    /// Infinite until a pick has been looked at, so that it pairs with none.
    curvature: &'a mut [T],
    row: &'a mut [T],
    /// The diagonal; from when a pick has been looked at, the least bound with it.
    least: &'a mut [T],
    /// For each four positions, their entries of every pivot's row.
    factor: &'a mut [Block<T>],
    inverses: &'a mut [T],
    /// One for each pivot while a row is reduced; at the end, the point.
    weights: &'a mut [T],
}

impl<T: Real, S: Shape> System<'_, T, S> {
    #[inline(always)]
    fn entry(&self, a: usize, b: usize) -> T {
        let model = &self.instance.model;
        match (a.max(b).checked_sub(model.n()), a.min(b)) {
            (None, _) => packed::entry(model.hessian, a, b),
            (Some(row), j) => model.row(row).get(j).copied().unwrap_or(T::ZERO),
        }
    }

    /// Turns the first `len` entries of `row` from those of position `at` into its Schur complement's.
    #[cfg_attr(feature = "simd", inline(always))]
    fn reduce_row(&mut self, at: usize, len: usize) {
        let (pivots, weights) = (self.inverses.len(), &mut self.weights[..self.eliminated]);
        let own = self.factor[at / 4 * pivots..].iter().zip(&*self.inverses);
        for (weight, (entries, &inverse)) in weights.iter_mut().zip(own) {
            *weight = -entries[at % 4] * inverse;
        }
        let mut factor = &*self.factor;
        for target in self.row.as_chunks_mut().0.iter_mut().take(len.div_ceil(4)) {
            let rows = factor
                .split_off(..pivots)
                .unwrap_or_default()
                .iter()
                .zip(&*weights);
            *target = rows.fold(*target, |sum, (&row, &weight)| block_add(sum, weight, row));
        }
    }

    /// Eliminates the pivots. `None` if one is not safely definite.
    #[cfg_attr(feature = "simd", inline(always))]
    fn eliminate(&mut self, slopes: &[T]) -> Option<()> {
        let (model, pivots) = (&self.instance.model, self.inverses.len());
        self.curvature.fill(T::INFINITY);
        for (at, i) in self.list.iter().map(|&i| usize::from(i)).enumerate() {
            (self.gradient[at], self.least[at]) = match slopes.get(i) {
                Some(&slope) => (slope, self.shrink * model.hessian[packed::diagonal(i)]),
                None => (-self.instance.lower[i], T::ZERO),
            };
        }
        for pivot in 0..pivots {
            let at = self.free + pivot;
            let (i, diagonal) = (usize::from(self.list[at]), self.least[at]);
            let inverse = match i.checked_sub(model.n()).map(|row| model.row(row)) {
                None if diagonal > T::ZERO => T::ONE / diagonal,
                None => return None,
                Some(row) if -diagonal > T::of(LEAST_EQUALITY_PIVOT) * dot(row, row) => {
                    self.shrink / diagonal
                }
                // An equality that the pivots can hardly meet acts by its multiplier alone.
                Some(_) => T::ZERO,
            };
            let row = core::mem::take(&mut self.row);
            for (value, &other) in row.iter_mut().zip(self.list) {
                *value = self.entry(i, other.into());
            }
            self.row = row;
            self.reduce_row(at, self.list.len());
            // The pivots' own entries are final.
            self.row[self.free..=at].fill(T::ZERO);
            let step = self.gradient[at] * inverse;
            self.base -= step * self.gradient[at];
            add_scaled(self.gradient, -step, self.row);
            let blocks = self
                .row
                .as_chunks()
                .0
                .iter()
                .zip(self.least.as_chunks_mut().0);
            for (which, (row, least)) in blocks.enumerate() {
                self.factor[which * pivots + pivot] = *row;
                *least = block_add(*least, -inverse, block(|k| row[k] * row[k]));
                next_block();
            }
            (self.inverses[pivot], self.eliminated) = (inverse, pivot + 1);
        }
        Some(())
    }

    /// Bounds every pick and, given the limits, every pair. `None` if rounding forbids it.
    #[cfg_attr(feature = "simd", inline(always))]
    fn best_picks(
        &mut self,
        limits: Option<&Limits<'_, T>>,
        cutoff: T,
        pass: Pass,
    ) -> Option<Picks<T>> {
        let (model, list) = (&self.instance.model, self.list);
        let switches = self.region.switches(model);
        let mut best = Picks {
            value: T::INFINITY,
            entries: [(0, T::ZERO); 2],
        };
        if pass == Pass::Every {
            for (least, curvature) in self.least.iter_mut().zip(&mut *self.curvature) {
                (*least, *curvature) = (*curvature, T::INFINITY);
            }
        }
        for (a, j) in list[..self.free]
            .iter()
            .map(|&j| usize::from(j))
            .enumerate()
        {
            let (own, slope) = (self.shrink * self.least[a], self.gradient[a]);
            let (inverse, paid) = (T::ONE / own, self.base + model.theta[j]);
            if !own.exceeds(T::ZERO) || !(paid + slope).finite() {
                return None;
            }
            let x = switches.at(j).nearest(-slope * inverse);
            self.least[a] = paid + x * (T::TWO * slope + own * x);
            if self.least[a] < best.value {
                best = Picks {
                    value: self.least[a],
                    entries: [(a, x), (a, T::ZERO)],
                };
            }
            let Some(limits) = limits else { continue };
            let hessian = packed::row(model.hessian, j);
            for (value, &other) in self.row.iter_mut().zip(&list[..a]) {
                *value = hessian[usize::from(other)];
            }
            self.reduce_row(a, a);
            let alone = paid - slope * slope * inverse;
            let slack = T::ZERO.at_least(
                alone
                    - if pass == Pass::Every {
                        cutoff
                    } else {
                        cutoff.at_most(best.value)
                    },
            );
            let second = |coupling: T, gradient: T, curvature: T| {
                let share = coupling * inverse;
                (gradient - share * slope, curvature - share * coupling)
            };
            let harmless = |(slope, rest): (T, T)| slack * rest > slope * slope;
            let blocks = self.row.as_chunks::<4>().0.iter().take(a.div_ceil(4));
            let others = self
                .gradient
                .as_chunks::<4>()
                .0
                .iter()
                .zip(self.curvature.as_chunks::<4>().0);
            for (which, (coupling, (gradient, curvature))) in blocks.zip(others).enumerate() {
                // A test without divisions, branches or bounds clears most blocks.
                let cleared = block(|k| harmless(second(coupling[k], gradient[k], curvature[k])));
                if cleared == [true; 4] {
                    continue;
                }
                for b in (4 * which..a.min(4 * which + 4)).filter(|&b| !cleared[b % 4]) {
                    let other = usize::from(list[b]);
                    if !limits.rooms.allow_pair(model, j, other) {
                        continue;
                    }
                    let (coupling, curvature) = (coupling[b % 4], curvature[b % 4]);
                    let (other_slope, rest) = second(coupling, gradient[b % 4], curvature);
                    if !rest.exceeds(T::ZERO) {
                        return None;
                    }
                    let y = -other_slope / rest;
                    let x = -(slope + coupling * y) * inverse;
                    let outside =
                        |value: T, j: usize| (value - switches.at(j).nearest(value)).squared();
                    let clipping =
                        rest * outside(y, other).at_least(outside(x, j) * own / curvature);
                    let value =
                        (alone + model.theta[other] + other_slope * y + self.shrink * clipping)
                            .if_finite()
                            .unwrap_or(-T::INFINITY);
                    self.least[a] = self.least[a].at_most(value);
                    self.least[b] = self.least[b].at_most(value);
                    if value < best.value {
                        best = Picks {
                            value,
                            entries: [(a, x), (b, y)],
                        };
                    }
                }
            }
            self.curvature[a] = own;
        }
        Some(best)
    }

    /// The minimiser with these picks, by variable.
    #[inline(never)]
    fn point(&mut self, picks: &Picks<T>) -> &mut [T] {
        let pivots = self.inverses.len();
        self.row.fill(T::ZERO);
        self.weights.fill(T::ZERO);
        picks.entries.iter().for_each(|&(at, x)| self.row[at] += x);
        for (at, &i) in self.list.iter().enumerate().rev() {
            if let Some(pivot) = at.checked_sub(self.free) {
                let terms = self.row.iter().enumerate();
                let slope = terms.fold(self.gradient[at], |sum, (other, &value)| {
                    sum + self.factor[other / 4 * pivots + pivot][other % 4] * value
                });
                self.row[at] = -self.inverses[pivot] * slope;
            }
            if let Some(value) = self.weights.get_mut(usize::from(i)) {
                *value = self.row[at];
            }
        }
        self.weights
    }
}
