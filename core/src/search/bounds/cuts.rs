//! Rows that every allowed point of a node meets, and that show the relaxation a part of the limits.
//!
//! A variable that is on is at most at a bound. So over a set's free variables the sum of
//! `x_j / bound_j`, with the bound on each one's side, is at most the room that the set has left. With
//! all such rows the relaxation is that of a big-M model.

use crate::model::Instance;
use crate::numeric::kernels::sum_of_magnitudes;
use crate::numeric::tolerances::CUT_ROUNDINGS;
use crate::relaxation::Relaxation;
use crate::rules::Region;
use crate::search::Context;
use crate::search::tuning::{
    CUT_ROUNDS, CUTS_WAIT, LEAST_CLOSED_BY_CUTS, LEAST_CUT_VIOLATION, ROOT_CUT_ROUNDS,
};
use crate::types::budget::Stopped;
use crate::{Part, Real, Shape};

/// Cuts make every node dearer. So they wait until the relaxations have taken some work, and are then
/// kept only if they do well at the root.
#[derive(Clone, Copy)]
pub(super) enum Cuts<T> {
    /// With the work so far.
    Waiting(u64),
    OnTrial,
    /// With the root's value before and after.
    Tried(T, T),
}

impl<T: Real> Cuts<T> {
    pub fn new() -> Self {
        Self::Waiting(0)
    }

    #[inline]
    pub fn note_work(&mut self, work: u64) {
        if let Self::Waiting(total) = self {
            *total += work;
        }
    }

    /// Whether their trial starts now, at the root.
    #[inline]
    pub fn become_due<S: Shape>(&mut self, cx: &Context<'_, '_, '_, '_, T, S>) -> bool {
        let model = &cx.instance.model;
        let Self::Waiting(work) = *self else {
            return false;
        };
        if !model.is_long()
            || !cx.budget.allows(Part::Cuts)
            || work < model.entries_times(CUTS_WAIT)
        {
            return false;
        }
        let is_due = cx.node.root_breaks_a_cut;
        *self = if is_due {
            Self::OnTrial
        } else {
            Self::Tried(T::ZERO, T::ZERO)
        };
        is_due
    }

    /// How many rounds of cuts the next solve gets.
    #[inline]
    pub fn rounds<S: Shape>(&self, cx: &Context<'_, '_, '_, '_, T, S>) -> usize {
        match *self {
            _ if !cx.instance.model.is_long() => 0,
            Self::Waiting(_) => 0,
            Self::OnTrial => ROOT_CUT_ROUNDS,
            Self::Tried(before, after) => {
                let gap = (cx.incumbent.objective - before).at_most(before.magnitude());
                CUT_ROUNDS
                    * usize::from(
                        after > before && after - before > T::of(LEAST_CLOSED_BY_CUTS) * gap,
                    )
            }
        }
    }

    /// Ends their trial, if it is under way, with the root's value before the first cut and now.
    pub fn judge(&mut self, before: Option<T>, after: T) {
        if let Self::OnTrial = self {
            *self = Self::Tried(before.unwrap_or(after), after);
        }
    }
}

/// The coefficient of `j` in the cuts at `point`: zero unless it is free and has a bound on its side.
fn coefficient<T: Real, S: Shape>(
    instance: &Instance<'_, T, S>,
    region: &Region<'_, T>,
    point: &[T],
    j: usize,
) -> T {
    let side = if point[j] == T::ZERO {
        instance.lower[j] + instance.upper[j]
    } else {
        point[j]
    };
    let inverse = side.sign() / region.switches(&instance.model).at(j).farthest(side.sign());
    let counts = region.is_free(j) && inverse.finite() && inverse * side.sign() > T::ZERO;
    if counts { inverse } else { T::ZERO }
}

/// The variables and the room of each set, and of the whole, whose cut `point` breaks.
fn broken<'a, T: Real, S: Shape>(
    instance: &'a Instance<'a, T, S>,
    region: &'a Region<'_, T>,
    point: &'a [T],
) -> impl Iterator<Item = (&'a [u16], usize)> {
    let (model, rooms) = (&instance.model, &region.limits.rooms);
    let sets = model
        .spans()
        .map(|(set, span)| (model.with_inner_sets(set, span), rooms.own(set)));
    let uncounted = if model.is_counted(0) {
        0
    } else {
        model.set_len[0].into()
    };
    let overall = (model.sets > 1).then_some((&model.members[uncounted..], rooms.overall()));
    sets.chain(overall).filter(move |&(members, room)| {
        let on = members
            .iter()
            .map(|&j| usize::from(j))
            .filter(|&j| point[j] != T::ZERO);
        let used = on.fold(T::ZERO, |sum, j| {
            sum + coefficient(instance, region, point, j) * point[j]
        });
        used > T::count(room) + T::of(LEAST_CUT_VIOLATION)
    })
}

pub(super) fn is_broken<T: Real, S: Shape>(
    cx: &mut Context<'_, '_, '_, '_, T, S>,
    point: &[T],
) -> Result<bool, Stopped> {
    cx.budget.spend(6 * point.len())?;
    let is_broken = broken(cx.instance, &cx.node.region, point).next().is_some();
    cx.budget.count(Part::Cuts, is_broken);
    Ok(is_broken)
}

/// Adds the cuts that the relaxation's point breaks. `point` is scratch.
pub(super) fn add<T: Real, S: Shape>(
    cx: &mut Context<'_, '_, '_, '_, T, S>,
    relaxation: &mut Relaxation<'_, T, S>,
    point: &mut [T],
) -> Result<(), Stopped> {
    let (instance, region) = (cx.instance, &cx.node.region);
    point.copy_from_slice(relaxation.point());
    for (members, room) in broken(instance, region, point) {
        let write = |row: &mut [T]| {
            for j in members.iter().map(|&j| usize::from(j)) {
                row[j] = coefficient(instance, region, point, j);
            }
            // The bounds on rounding take every normal to be about as long as a variable's, or shorter.
            let scale = T::ONE / sum_of_magnitudes(row).at_least(T::TINY).power_of_two();
            row.iter_mut().for_each(|entry| *entry *= scale);
            scale * T::count(room) * (T::ONE + T::roundings(CUT_ROUNDINGS))
        };
        if !relaxation.add_cut(write, cx.budget)? {
            break;
        }
    }
    Ok(())
}
