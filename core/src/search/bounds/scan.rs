//! The last one or two picks, by a scan of the Schur complement in place of a subtree.
//!
//! The variables that are in, and the equalities, are eliminated exactly; the other active
//! constraints enter by their multipliers. That gives each choice of picks a lower bound.

mod picks;
mod replacement;
mod system;

use self::picks::{Pass, Picks};
use self::system::System;
use super::{Bound, Verdict};
use crate::model::layout::buffers;
use crate::model::{EXEMPT, ModelView};
use crate::numeric::arena::Arena;
use crate::numeric::kernels::dot;
use crate::numeric::tolerances::accumulated_error;
use crate::rules::{FREE, IN, OUT, is_free, is_in};
use crate::search::Context;
use crate::search::incumbent::Source;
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
            /// The scans so far.
            count: usize,
            /// The objective of the last incumbent that no replacement improves.
            polished: Option<T>,
        }
    }
}

/// What a scan covers.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    Node,
    /// The incumbent's support with any one variable in place of this one. That gives a point, but no bound.
    Without(usize),
}

impl<T: Real, S: Shape> Bound<T, S> for Scan<'_, T> {
    const PART: Part = Part::Scan;

    fn applies(&mut self, cx: &Context<'_, '_, '_, '_, T, S>) -> bool {
        let (model, limits) = (&cx.instance.model, &cx.node.region.limits);
        if !model.has_total_limit() {
            return false;
        }
        let (room, free) = (limits.rooms.overall(), limits.free());
        self.last = self.last.filter(|&(last, _)| room <= last);
        room <= most_picks(model)
            && (room == 1 || self.count >= SINGLES_BEFORE_PAIRS)
            && free > room + 1
            && self
                .last
                .is_none_or(|(last, cutoff)| room < last || cx.incumbent.cutoff() < cutoff)
            && model.is_trusted()
            && model.is_counted(0)
            && (cx.incumbent.objective.finite() || model.m() == 0)
    }

    fn examine(&mut self, cx: &mut Context<'_, '_, '_, '_, T, S>) -> Result<Verdict<T>, Stopped> {
        let verdict = self.scan(cx, Scope::Node)?;
        self.last = Some((cx.node.region.limits.rooms.overall(), cx.incumbent.cutoff()));
        self.count += 1;
        self.try_replacements(cx)?;
        Ok(verdict)
    }
}

impl<T: Real> Scan<'_, T> {
    #[inline(never)] // Keeps its frame off the stack during a solve.
    fn scan<S: Shape>(
        &mut self,
        cx: &mut Context<'_, '_, '_, '_, T, S>,
        scope: Scope,
    ) -> Result<Verdict<T>, Stopped> {
        let (instance, n) = (cx.instance, cx.instance.model.n());
        cx.budget.spend(8 * n + cx.lagrangian.update(instance))?;
        let ([free, width], base, [value_terms, slope_terms]) = self.list_system(cx, scope);
        let (region, room) = (&cx.node.region, cx.node.region.limits.rooms.overall());
        let (has_pairs, source) = match scope {
            Scope::Node => (room > 1, Source::Solved),
            Scope::Without(_) => (false, Source::Partial),
        };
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
            let error =
                accumulated_error(T::count(pivots)) * (depth + value_terms) + slope * depth.root();
            (cutoff + error).if_finite().unwrap_or(T::INFINITY)
        };
        let mut picks = Picks::new(system, region, has_pairs, self.is_wanted, &mut table);
        // The first pass looks for the best picks only. If their point is as good as their bound, the
        // others need no bounds.
        for pass in [Pass::BestOnly, Pass::Every] {
            let Some(best) = picks.scan(target(cx.incumbent.cutoff()), pass, cx.budget)? else {
                return Ok(Verdict::Open);
            };
            if best < cx.incumbent.cutoff() && pass == Pass::BestOnly {
                cx.budget
                    .spend(n * (pivots + 6) + instance.model.rows_work())?;
                cx.incumbent.consider(instance, picks.best_point(), source);
            }
            if scope != Scope::Node || best >= target(cx.incumbent.cutoff()) {
                return Ok(Verdict::Closed);
            }
        }
        let mut verdict = Verdict::Open;
        for (&j, &is_wanted) in self.list[..free].iter().zip(&*self.is_wanted) {
            if is_wanted == 0 {
                cx.node.region.decide(instance, j.into(), OUT);
                verdict = Verdict::Narrowed;
            }
        }
        Ok(verdict)
    }

    /// Writes the list and the slopes. Returns the number of free variables and the list's length, the
    /// Lagrangian's value at zero, and the size of the terms of that and of the gradient.
    fn list_system<S: Shape>(
        &mut self,
        cx: &Context<'_, '_, '_, '_, T, S>,
        scope: Scope,
    ) -> ([usize; 2], T, [T; 2]) {
        let (instance, region, lagrangian) = (cx.instance, &cx.node.region, &cx.lagrangian);
        let (model, n) = (&instance.model, instance.model.n());
        let (list, slopes) = (&mut self.list[..n], &mut self.slopes[..n]);
        let (decisions, linear) = (&region.decisions[..n], &lagrangian.linear[..n]);
        let decision = |j: usize| match scope {
            Scope::Node => decisions[j],
            Scope::Without(left) if j == left => OUT,
            _ if cx.incumbent.x[j] != T::ZERO || model.set_of[j] == EXEMPT => IN,
            _ => FREE,
        };
        let (mut free, mut value, mut value_terms) =
            (0, lagrangian.offset, lagrangian.offset.magnitude());
        let mut slope_terms = T::HALF * dot(instance.c, instance.c).root() + lagrangian.row_mass;
        for j in (0..n).filter(|&j| is_free(decision(j))) {
            (list[free], slopes[free], free) = (j as u16, T::HALF * linear[j], free + 1);
        }
        let mut width = free;
        for j in (0..n).filter(|&j| is_in(decision(j))) {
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
            (list[width], slopes[width], width) = (j as u16, slope, width + 1);
        }
        for (i, &beta) in (n..).zip(&lagrangian.beta[..model.m()]) {
            if beta != T::ZERO && width < n && instance.lower[i] == instance.upper[i] {
                (list[width], slopes[width], width) = (i as u16, -instance.lower[i], width + 1);
            }
        }
        ([free, width], value, [value_terms, slope_terms])
    }
}
