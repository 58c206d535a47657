//! The rule that at most so many variables of each set are on.

use super::{Branch, Choice, Empty, Region, Relaxed, Rule, Side, Undecided, is_free};
use crate::model::Instance;
use crate::{Real, Shape};

pub(crate) struct Counts;

impl Rule for Counts {
    fn allows<T: Real, S: Shape>(instance: &Instance<'_, T, S>, point: &[T]) -> bool {
        let (model, mut total) = (&instance.model, 0);
        if !model.is_limited() {
            return true;
        }
        for (set, span) in model.spans() {
            let members = model.with_inner_sets(set, span).iter();
            let on = members
                .filter(|&&j| point[usize::from(j)] != T::ZERO)
                .count();
            if on > model.set_limit[set].into() {
                return false;
            }
            if model.is_counted(set) && model.is_outermost(set) {
                total += on;
            }
        }
        total <= model.s
    }

    fn propagate<T: Real, S: Shape>(
        instance: &Instance<'_, T, S>,
        region: &mut Region<'_, T>,
    ) -> Result<(), Empty> {
        region.close_full_sets(instance);
        Ok(())
    }

    /// A limit is broken if it kept a variable out of the best support. Any variable under it will do.
    fn offer_branches<T: Real, S: Shape>(
        instance: &Instance<'_, T, S>,
        region: &Region<'_, T>,
        relaxed: &Relaxed<'_, T>,
        best: &mut Choice<T>,
    ) {
        let model = &instance.model;
        if !model.is_limited() {
            return;
        }
        for Undecided {
            variable: j, loss, ..
        } in relaxed.undecided()
        {
            if best.would_take(loss)
                && is_free(region.decisions[j])
                && region.limits.thresholds(model, model.set_of[j].into())[1] > T::ZERO
            {
                best.offer(loss, || Branch::on(j, Side::On));
            }
        }
    }
}
