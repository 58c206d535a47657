//! The bounds that rows of two variables imply at a node, such as a rate limit next to a zero.
//!
//! The relaxation has those rows anyway. But the cuts and the dual bounds measure how far a variable is
//! on by its own bounds, so narrower ones make them stronger.

use super::{Bound, Verdict};
use crate::model::Instance;
use crate::model::layout::buffers;
use crate::rules::{is_free, is_out, range};
use crate::search::Context;
use crate::types::budget::Stopped;
use crate::{Part, Real, Shape};

buffers! {
    pub(super) struct Rates {
        narrow {
            /// Each row of two variables, with those.
            pairs: [u16; 3 * LongM],
        }
        numbers {}
        state {
            /// The number of pairs, once the rows have been looked at.
            len: Option<usize>,
        }
    }
}

impl<T: Real, S: Shape> Bound<T, S> for Rates<'_, T> {
    const PART: Part = Part::Rates;

    /// Once it has run it must run at every node, since it leaves its bounds in the region.
    fn applies(&mut self, cx: &Context<'_, '_, '_, '_, T, S>) -> bool {
        cx.instance.model.is_long()
            && self.len != Some(0)
            && (self.len.is_some() || cx.lagrangian.has_seen_rows)
    }

    fn examine(&mut self, cx: &mut Context<'_, '_, '_, '_, T, S>) -> Result<Verdict<T>, Stopped> {
        let (instance, model, region) = (cx.instance, &cx.instance.model, &mut cx.node.region);
        if self.len.is_none() {
            cx.budget.spend(model.rows_work())?;
        }
        let len = self.len.unwrap_or_else(|| self.find_pairs(instance));
        self.len = Some(len);
        // It will not run again, so it must leave no bounds behind.
        if len == 0 {
            return Ok(Verdict::Open);
        }
        cx.budget.spend(8 * model.n() + 24 * len)?;
        let (pairs, depth) = (&self.pairs.as_chunks().0[..len], region.depth());
        let (decisions, [lower, upper]) = region.bounds_mut();
        for (j, &decision) in decisions.iter().enumerate() {
            [lower[j], upper[j]] = range(instance, j, decision);
        }
        for &[i, first, second] in pairs {
            narrow(instance, i, [first, second], lower, upper);
        }
        for &[i, first, second] in pairs.iter().rev() {
            narrow(instance, i, [second, first], lower, upper);
        }
        for j in 0..model.n() {
            let (decision, switch) = (region.decisions[j], region.switches(model).at(j));
            if switch.lower > switch.upper {
                return Ok(Verdict::Closed);
            }
            let left = decision & switch.possible();
            if !is_free(decision) || left == decision || is_out(decision) {
                continue;
            }
            if left == 0 || region.require(instance, j, left).is_err() {
                return Ok(Verdict::Closed);
            }
        }
        Ok(if region.depth() > depth {
            Verdict::Narrowed
        } else {
            Verdict::Open
        })
    }
}

impl<T: Real> Rates<'_, T> {
    fn find_pairs<S: Shape>(&mut self, instance: &Instance<'_, T, S>) -> usize {
        let (pairs, mut len) = (self.pairs.as_chunks_mut().0, 0);
        for i in 0..instance.model.m() {
            let mut used = (0..)
                .zip(instance.model.row(i))
                .skip(instance.model.row_span(i).start)
                .filter(|&(_, &entry)| entry != T::ZERO);
            if let (Some((first, _)), Some((second, _)), None) =
                (used.next(), used.next(), used.next())
            {
                (pairs[len], len) = ([i as u16, first, second], len + 1);
            }
        }
        len
    }
}

/// Narrows the bounds of the second variable to what row `i` and those of the first allow, with the
/// rows' tolerance to spare.
fn narrow<T: Real, S: Shape>(
    instance: &Instance<'_, T, S>,
    i: u16,
    pair: [u16; 2],
    lower: &mut [T],
    upper: &mut [T],
) {
    let ([from, to], row) = (pair.map(usize::from), instance.model.row(i.into()));
    let id = instance.model.n() + usize::from(i);
    for sign in [T::ONE, -T::ONE] {
        // The row's side, and the least that the first variable takes of it.
        let side = sign * instance.side(id, sign);
        let taken = sign
            * row[from]
            * if sign * row[from] > T::ZERO {
                lower[from]
            } else {
                upper[from]
            };
        let slope = sign * row[to];
        let end = (side - taken + T::FEASIBILITY * (side.magnitude() + taken.magnitude())) / slope;
        match end.if_finite() {
            Some(end) if slope > T::ZERO => upper[to] = upper[to].at_most(end),
            Some(end) => lower[to] = lower[to].at_least(end),
            None => {}
        }
    }
}
