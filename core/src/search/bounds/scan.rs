//! The last one or two picks, by a scan of the Schur complement in place of a subtree.
//!
//! The variables that are in, and the equalities, are eliminated exactly; the other active
//! constraints enter by their multipliers. That gives each pick a lower bound.

use super::Verdict;
use crate::Real;
use crate::model::Instance;
use crate::numeric::arena::Arena;
use crate::numeric::kernels::{Block, add_scaled, block, block_add, dot, next_block, vectorised};
use crate::numeric::packed;
use crate::numeric::tolerances::{LEAST_EQUALITY_PIVOT, factor_error};
use crate::relaxation::{Relaxation, View};
use crate::rules::{Limits, OUT, Region, is_free, is_out};
use crate::search::{Incumbent, Node, Scratch};
use crate::types::budget::{Budget, Stopped};

/// `offset` is the prices paid less the node's rounding error.
#[inline(never)] // Keeps its frame off the stack during a solve.
pub(in crate::search) fn scan<T: Real>(
    instance: &Instance<'_, T>,
    relaxation: &mut Relaxation<'_, T>,
    node: &mut Node<'_, T>,
    scratch: &mut Scratch<'_, T>,
    incumbent: &mut Incumbent<'_, T>,
    offset: T,
    budget: &mut Budget<'_, T>,
) -> Result<Verdict, Stopped> {
    let (n, free) = (instance.model.n, node.limits.free());
    let view = relaxation.view(&node.region);
    let (width, base) = list_system(view, free, offset, scratch.list, scratch.gradient);
    let (pivots, padded, active) = (width - free, width.next_multiple_of(4), view.active_count());
    let Some(table) = relaxation
        .lend_spare_memory()
        .get_mut(..(pivots + 4) * padded)
    else {
        return Ok(Verdict::Nothing);
    };
    let pairs = node.limits.rooms.overall() == 2;
    let rows = pivots + if pairs { free / 2 } else { 0 };
    budget.spend(rows * width * (pivots + 10) + n * (active + 8))?;
    table.fill(T::ZERO);
    let mut table = Arena(table);
    let least = table.take(padded);
    let mut system = System {
        instance,
        region: &node.region,
        list: &scratch.list[..width],
        free,
        eliminated: 0,
        base,
        shrink: T::ONE - factor_error(pivots + 2),
        gradient: table.take(padded),
        curvature: table.take(padded),
        row: table.take(padded),
        least: &mut *least,
        factor: table.0.as_chunks_mut().0,
        inverses: &mut scratch.curvature[..pivots],
        weights: scratch.point,
    };
    if vectorised(
        #[inline(always)]
        || system.eliminate(scratch.gradient),
    )
    .is_none()
    {
        return Ok(Verdict::Nothing);
    }
    // The first pass looks for the best picks only. If their point is as good as their bound, the
    // others need no bounds.
    for &pass in &[Pass::BestOnly, Pass::Every] {
        let cutoff = incumbent.cutoff();
        let best = vectorised(
            #[inline(always)]
            || system.best_picks(pairs.then_some(&node.limits), cutoff, pass),
        );
        let Some(best) = best else {
            return Ok(Verdict::Nothing);
        };
        if best.value < cutoff && pass == Pass::BestOnly {
            incumbent.offer(instance, system.point(&best));
        }
        if best.value >= incumbent.cutoff() && system.base >= incumbent.cutoff() {
            return Ok(Verdict::Closed);
        }
        if !pairs || best.value >= incumbent.cutoff() {
            break;
        }
    }
    let cutoff = incumbent.cutoff();
    let mut verdict = Verdict::Nothing;
    for at in (0..free).filter(|&at| least[at] >= cutoff) {
        node.decide(instance, scratch.list[at].into(), OUT);
        verdict = Verdict::Narrowed;
    }
    Ok(verdict)
}

/// Lists the free variables, those that are in, and the active equalities. Writes half the gradient
/// of the Lagrangian at zero to `slopes`. Returns the list's length and the Lagrangian's value there.
fn list_system<T: Real>(
    view: View<'_, T>,
    free: usize,
    offset: T,
    list: &mut [u16],
    slopes: &mut [T],
) -> (usize, T) {
    let (instance, region, n) = (view.instance(), view.region, slopes.len());
    let (mut picks, mut width, mut value) = (0, free, offset);
    for (j, &decision) in region
        .decisions
        .iter()
        .enumerate()
        .filter(|&(_, &decision)| !is_out(decision))
    {
        let end = if is_free(decision) {
            &mut picks
        } else {
            &mut width
        };
        (list[*end], *end) = (j as u16, *end + 1);
    }
    slopes.fill(T::ZERO);
    add_scaled(slopes, T::HALF, instance.c);
    for (i, multiplier) in view.active() {
        let side = region.side(i, multiplier);
        if side.finite() && !region.is_free(i) && !region.is_out(i) {
            value -= T::TWO * multiplier * side;
            region.add_normal(&instance.model, slopes, i, multiplier);
            if i >= n && width < n && region.lower[i] == region.upper[i] {
                (list[width], width) = (i as u16, width + 1);
            }
        }
    }
    (width, value)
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
struct System<'a, T> {
    instance: &'a Instance<'a, T>,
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

impl<T: Real> System<'_, T> {
    #[inline(always)]
    fn entry(&self, a: usize, b: usize) -> T {
        let model = &self.instance.model;
        match (a.max(b).checked_sub(model.n), a.min(b)) {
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
    #[cfg_attr(not(target_os = "none"), inline(always))]
    #[cfg_attr(target_os = "none", inline(never))]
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
            let inverse = match i.checked_sub(model.n).map(|row| model.row(row)) {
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
    #[cfg_attr(not(target_os = "none"), inline(always))]
    #[cfg_attr(target_os = "none", inline(never))]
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
