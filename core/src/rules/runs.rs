//! The rule that a run stays on for a least time once it starts, and off once it stops.
//!
//! That forbids one pattern: a change, followed too soon by a change back. The history stands in for
//! the variables before the first.

use super::{Branch, Choice, Empty, IN, OUT, Region, Relaxed, Rule, Side, is_free, is_in};
use crate::model::{Instance, RunStep};
use crate::{Real, Shape};

pub(crate) struct Runs;

/// Up to three variables, each with whether it is on. No point may match them all.
type Pattern<'a> = &'a [(usize, bool)];

/// Calls `visit` on each forbidden pattern, run by run and in time order, until it fails.
fn each_pattern<T: Real, S: Shape>(
    instance: &Instance<'_, T, S>,
    visit: &mut dyn FnMut(Pattern<'_>) -> Result<(), Empty>,
) -> Result<(), Empty> {
    let runs = instance
        .model
        .run_steps()
        .chunk_by(|_, &[_, time, ..]| time > 0);
    for (run, &history) in runs.zip(instance.history) {
        let was_on = history > T::ZERO;
        let least = |&[_, _, on, off]: &RunStep, is_on: bool| if is_on { on } else { off };
        for (at, step @ &[j, start, ..]) in run.iter().enumerate() {
            let j = usize::from(j);
            if T::count(start.into()) + history.magnitude() < T::count(least(step, was_on).into()) {
                visit(&[(j, !was_on)])?;
            }
            for is_on in [true, false] {
                let is_soon =
                    |&&[_, time, ..]: &&RunStep| time.wrapping_sub(start) < least(step, is_on);
                for &[later, ..] in run[at + 1..].iter().take_while(is_soon) {
                    let (change, back) = ((j, is_on), (later.into(), !is_on));
                    match at.checked_sub(1) {
                        Some(before) => visit(&[(run[before][0].into(), !is_on), change, back])?,
                        None if was_on != is_on => visit(&[change, back])?,
                        None => {}
                    }
                }
            }
        }
    }
    Ok(())
}

fn matches<T: Real>(pattern: Pattern<'_>, point: &[T]) -> bool {
    pattern
        .iter()
        .all(|&(j, is_on)| (point[j] != T::ZERO) == is_on)
}

impl Rule for Runs {
    fn allows<T: Real, S: Shape>(instance: &Instance<'_, T, S>, point: &[T]) -> bool {
        instance.model.run_steps().is_empty()
            || each_pattern(instance, &mut |pattern| match matches(pattern, point) {
                true => Err(Empty),
                false => Ok(()),
            })
            .is_ok()
    }

    /// Where the decisions match all of a pattern but one variable, that one must differ.
    fn propagate<T: Real, S: Shape>(
        instance: &Instance<'_, T, S>,
        region: &mut Region<'_, T>,
    ) -> Result<(), Empty> {
        if instance.model.run_steps().is_empty() {
            return Ok(());
        }
        each_pattern(instance, &mut |pattern| {
            let mut open = None;
            for &(j, is_on) in pattern {
                let decision = region.decisions[j];
                if is_free(decision) && open.is_none() {
                    open = Some((j, if is_on { OUT } else { IN }));
                } else if is_free(decision) || is_in(decision) != is_on {
                    return Ok(());
                }
            }
            let (j, decision) = open.ok_or(Empty)?;
            region.require(instance, j, decision)
        })
    }

    fn offer_branches<T: Real, S: Shape>(
        instance: &Instance<'_, T, S>,
        region: &Region<'_, T>,
        relaxed: &Relaxed<'_, T>,
        best: &mut Choice<T>,
    ) {
        if instance.model.run_steps().is_empty() {
            return;
        }
        _ = each_pattern(instance, &mut |pattern| {
            let free = pattern
                .iter()
                .filter(|&&(j, _)| is_free(region.decisions[j]));
            for &(j, is_on) in free.filter(|_| matches(pattern, relaxed.point)) {
                let own = relaxed.undecided().find(|other| other.variable == j);
                let first = if is_on { Side::On } else { Side::Rest };
                best.offer(own.map_or(T::ZERO, |own| own.loss), || Branch::on(j, first));
            }
            Ok(())
        });
    }

    fn work<T: Real, S: Shape>(instance: &Instance<'_, T, S>) -> usize {
        let steps = instance.model.run_steps();
        let patterns =
            |&[_, _, on, off]: &RunStep| (usize::from(on) + usize::from(off)).min(2 * steps.len());
        8 * steps.iter().map(patterns).sum::<usize>()
    }
}

#[cfg(test)]
mod tests;
