//! The last one or two picks, by a scan of the Schur complement in place of a subtree.
//!
//! The variables that are in, and the equalities, are eliminated exactly; the other active
//! constraints enter by their multipliers. That gives each choice of picks a lower bound.

mod picks;
mod system;

use self::picks::{Pass, Picks};
use self::system::System;
use super::lagrangian::Lagrangian;
use super::{Bound, Verdict};
use crate::model::layout::buffers;
use crate::model::{Instance, ModelView};
use crate::numeric::arena::Arena;
use crate::numeric::kernels::dot;
use crate::numeric::tolerances::accumulated_error;
use crate::rules::{OUT, Region, is_free};
use crate::search::Context;
use crate::search::tuning::{FEW_VARIABLES, SINGLES_BEFORE_PAIRS};
use crate::types::budget::Stopped;
use crate::{Part, Real, Shape};

/// The most room that a scan covers. With few variables the pairs cost as much as their subtree.
pub(super) fn most_picks<T: Real, S: Shape>(model: &ModelView<'_, T, S>) -> usize {
    match model.has_total_limit() {
        true if model.n() > FEW_VARIABLES => 2,
        true => 1,
        false => 0,
    }
}

buffers! {
    pub(super) struct Scan {
        narrow {
            /// The free variables, then the pivots: the variables that are in, and the equalities.
            list: [u16; N],
            /// For each free variable of the list, 1 if a choice with it may beat the cutoff.
            is_wanted: [u8; N],
        }
        numbers {
            /// Half the Lagrangian's gradient at zero, by the list.
            slopes: [N],
            point: [N],
            /// The system's vectors, and as many of its rows as fit.
            table: [Triangle + 16 * One],
        }
        state {
            /// The room and the cutoff at the last scan on this path. Another pays only if one has fallen.
            last: Option<(usize, T)>,
            /// The scans of one pick so far.
            singles: usize,
        }
    }
}

impl<T: Real, S: Shape> Bound<T, S> for Scan<'_, T> {
    const PART: Part = Part::Scan;

    fn applies(&mut self, cx: &Context<'_, '_, '_, '_, T, S>) -> bool {
        let (model, limits) = (&cx.instance.model, &cx.node.region.limits);
        let (room, free) = (limits.rooms.overall(), limits.free());
        if !model.has_total_limit() {
            return false;
        }
        self.last = self.last.filter(|&(last, _)| room <= last);
        room <= most_picks(model)
            && (room == 1 || self.singles >= SINGLES_BEFORE_PAIRS)
            && free > room + 1
            && self
                .last
                .is_none_or(|(last, cutoff)| room < last || cx.incumbent.cutoff() < cutoff)
            && model.is_trusted()
            && model.is_counted(0)
            && (cx.incumbent.objective.finite() || model.m() == 0)
    }

    #[inline(never)] // Keeps its frame off the stack during a solve.
    fn examine(&mut self, cx: &mut Context<'_, '_, '_, '_, T, S>) -> Result<Verdict<T>, Stopped> {
        self.singles += usize::from(cx.node.region.limits.rooms.overall() == 1);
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
        let (pivots, mut table) = (width - free, Arena(&mut *self.table));
        if System::<T, S>::len(width, pivots) + Picks::<T, S>::len(free) > table.0.len() {
            return Ok(Verdict::Open);
        }
        cx.budget.spend(pivots * width * (pivots / 2 + 8))?;
        let mut system = System::new(
            instance,
            &self.list[..width],
            free,
            base,
            self.point,
            &mut table,
        );
        if system.eliminate(self.slopes).is_none() {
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
        let mut picks = Picks::new(system, region, self.is_wanted, &mut table);
        // The first pass looks for the best picks only. If their point is as good as their bound, the
        // others need no bounds.
        for pass in [Pass::BestOnly, Pass::Every] {
            let Some(best) = picks.scan(target(cx.incumbent.cutoff()), pass, cx.budget)? else {
                return Ok(Verdict::Open);
            };
            if best < cx.incumbent.cutoff() && pass == Pass::BestOnly {
                cx.budget
                    .spend(n * (pivots + 6) + instance.model.rows_work())?;
                cx.incumbent.offer(instance, picks.best_point());
            }
            if best >= target(cx.incumbent.cutoff()) {
                return Ok(Verdict::Closed);
            }
        }
        let mut verdict = Verdict::Open;
        for (&j, &is_wanted) in self.list[..free].iter().zip(&*self.is_wanted) {
            if is_wanted == 0 {
                region.decide(instance, j.into(), OUT);
                verdict = Verdict::Narrowed;
            }
        }
        Ok(verdict)
    }

    /// Writes the list and the slopes. Returns the list's length, the Lagrangian's value at zero, and
    /// the size of the terms of that and of the gradient.
    fn list_system<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        region: &Region<'_, T>,
        lagrangian: &Lagrangian<'_, T>,
    ) -> (usize, T, [T; 2]) {
        let (model, n) = (&instance.model, instance.model.n());
        let (list, slopes, linear) = (
            &mut self.list[..n],
            &mut self.slopes[..n],
            &lagrangian.linear[..n],
        );
        let (mut width, mut value, mut value_terms) =
            (0, lagrangian.offset, lagrangian.offset.magnitude());
        let mut slope_terms = T::HALF * dot(instance.c, instance.c).root() + lagrangian.row_mass;
        let mut push = |id: usize, slope: T| {
            if width < n {
                (list[width], slopes[width], width) = (id as u16, slope, width + 1);
            }
        };
        for (j, &decision) in region.decisions[..n].iter().enumerate() {
            if is_free(decision) {
                push(j, T::HALF * linear[j]);
            }
        }
        for j in region.limits.taken().iter().map(|&j| usize::from(j)) {
            let (mut slope, multiplier) = (T::HALF * linear[j], lagrangian.bound_multipliers[j]);
            if let Some(reach) = region
                .switches(model)
                .at(j)
                .farthest(multiplier)
                .if_finite()
            {
                (value, slope) = (value - T::TWO * reach, slope + multiplier);
                value_terms += T::TWO * reach.magnitude();
                slope_terms += multiplier.magnitude();
            }
            (value, value_terms) = (value + model.price(j), value_terms + model.price(j));
            push(j, slope);
        }
        for (i, &beta) in (n..).zip(&lagrangian.beta[..model.m()]) {
            if beta != T::ZERO && instance.lower[i] == instance.upper[i] {
                push(i, -instance.lower[i]);
            }
        }
        (width, value, [value_terms, slope_terms])
    }
}
