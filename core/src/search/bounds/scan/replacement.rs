//! Local search by the scan: each variable of the incumbent in turn gives way to the best other one.
//!
//! The tree reconsiders its first picks last, so with a poor one among them it searches long under a
//! high cutoff. A long problem has the exchange for this, which takes a tableau of its own.

use super::{Scan, Scope, most_picks};
use crate::model::EXEMPT;
use crate::numeric::kernels::dot;
use crate::search::Context;
use crate::search::tuning::{MOST_PASSES, SCANS_BEFORE_REPLACEMENTS};
use crate::types::budget::Stopped;
use crate::{LONG_SIZES, Part, Real, Shape};

impl<T: Real> Scan<'_, T> {
    /// Improves a new incumbent, once the tree has shown itself to be large.
    pub(super) fn try_replacements<S: Shape>(
        &mut self,
        cx: &mut Context<'_, '_, '_, '_, T, S>,
    ) -> Result<(), Stopped> {
        let (model, before) = (&cx.instance.model, cx.incumbent.objective);
        let is_due = most_picks(model) > 1
            && model.n() < LONG_SIZES[0]
            && !model.has_old_format()
            && self.count >= SCANS_BEFORE_REPLACEMENTS
            && before < self.polished.unwrap_or(T::INFINITY)
            && !cx.lagrangian.prices_rows();
        if !(is_due && cx.budget.allows(Part::Replacements)) {
            return Ok(());
        }
        let mut end = model.n();
        for turn in 0..MOST_PASSES * model.n() {
            let (j, objective) = (turn % model.n(), cx.incumbent.objective);
            if turn == end {
                break;
            }
            if cx.incumbent.x[j] != T::ZERO && model.set_of[j] != EXEMPT {
                price_bounds(cx)?;
                self.scan(cx, Scope::Without(j))?;
            }
            if cx.incumbent.objective < objective {
                end = turn + model.n();
            }
        }
        self.polished = Some(cx.incumbent.objective);
        cx.budget
            .count(Part::Replacements, cx.incumbent.objective < before);
        Ok(())
    }
}

/// Gives the bounds at which the incumbent lies the multipliers that keep it there.
fn price_bounds<T: Real, S: Shape>(cx: &mut Context<'_, '_, '_, '_, T, S>) -> Result<(), Stopped> {
    let (instance, x) = (cx.instance, &*cx.incumbent.x);
    for (j, multiplier) in cx.lagrangian.bound_multipliers.iter_mut().enumerate() {
        *multiplier = T::ZERO;
        if x[j] != T::ZERO && (x[j] == instance.lower[j] || x[j] == instance.upper[j]) {
            cx.budget.spend_more(2 * x.len())?;
            *multiplier = -T::HALF * instance.c[j] - dot(instance.model.hessian_row(j), x);
        }
    }
    Ok(())
}
