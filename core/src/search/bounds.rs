//! The bounds on a node. Each owns its scratch memory, and they are tried in a fixed order.

mod ascent;
pub(super) mod coordinates;
mod credit;
mod cuts;
pub(crate) mod dual;
mod excess;
pub(super) mod lagrangian;
mod leaf;
mod levels;
mod rates;
mod reach;
mod relaxed;
mod scan;
mod shares;
pub(super) mod splitting;

use self::ascent::Ascent;
use self::coordinates::Coordinates;
use self::levels::Levels;
use self::rates::Rates;
use self::reach::Reach;
use self::relaxed::RelaxedBound;
use self::scan::Scan;
use self::splitting::Splitting;
use super::Context;
use crate::model::Instance;
use crate::numeric::arena::Arena;
use crate::rules::Branch;
use crate::types::budget::Stopped;
use crate::{Extent, Part, Real, Shape};

/// What a bound found out about a node.
#[derive(Clone, Copy)]
pub(super) enum Verdict<T> {
    /// It holds no point that beats the incumbent.
    Closed,
    /// Some of its variables were decided, so it is examined again.
    Narrowed,
    /// It is to be split. The number bounds the side that the branch does not name.
    Split(Branch, T),
    /// The next bound is tried.
    Open,
}

trait Bound<T: Real, S: Shape> {
    const PART: Part;

    /// Whether it is worth trying on this node.
    fn applies(&mut self, cx: &Context<'_, '_, '_, '_, T, S>) -> bool;

    /// It may also raise the node's bound, decide variables and offer points.
    fn examine(&mut self, cx: &mut Context<'_, '_, '_, '_, T, S>) -> Result<Verdict<T>, Stopped>;

    #[inline]
    fn try_on(&mut self, cx: &mut Context<'_, '_, '_, '_, T, S>) -> Result<Verdict<T>, Stopped> {
        if !(cx.budget.allows(Self::PART) && self.applies(cx)) {
            return Ok(Verdict::Open);
        }
        let depth = cx.node.region.depth();
        let verdict = self.examine(cx)?;
        let gained = matches!(verdict, Verdict::Closed) || cx.node.region.depth() > depth;
        cx.budget.count(Self::PART, gained);
        Ok(verdict)
    }
}

/// Each is borrowed, so that one which a solver's shape rules out takes neither stack nor code.
pub(super) struct Bounds<'a, 'b, T, S> {
    coordinates: &'b mut Coordinates<'a, T>,
    splitting: &'b mut Splitting<'a, T>,
    ascent: &'b mut Ascent<'a, T>,
    levels: &'b mut Levels<'a, T>,
    rates: &'b mut Rates<'a, T>,
    reach: &'b mut Reach<'a, T>,
    scan: &'b mut Scan<'a, T>,
    relaxed: &'b mut RelaxedBound<'a, T, S>,
}

impl Bounds<'_, '_, (), ()> {
    pub const EXTENT: Extent = Extent::sum(&[
        Coordinates::EXTENT,
        Splitting::EXTENT,
        Ascent::EXTENT,
        Levels::EXTENT,
        Rates::EXTENT,
        Reach::EXTENT,
        Scan::EXTENT,
        RelaxedBound::EXTENT,
    ]);
}

impl<'a, T: Real, S: Shape> Bounds<'a, '_, T, S> {
    /// Runs `search` with the bounds in `memory`.
    pub fn lend<R>(
        instance: &'a Instance<'a, T, S>,
        memory: &'a mut [T],
        search: impl FnOnce(Bounds<'a, '_, T, S>) -> R,
    ) -> R {
        let (dimensions, arena) = (instance.model.dimensions(), &mut Arena(memory));
        search(Bounds {
            coordinates: &mut Coordinates::carve(dimensions, arena),
            splitting: &mut Splitting::new(dimensions, arena),
            ascent: &mut Ascent::carve(dimensions, arena),
            levels: &mut Levels::carve(dimensions, arena),
            rates: &mut Rates::carve(dimensions, arena),
            reach: &mut Reach::carve(dimensions, arena),
            scan: &mut Scan::carve(dimensions, arena),
            relaxed: &mut RelaxedBound::new(instance, arena),
        })
    }

    /// Tries the bounds, the cheapest first, until one has a verdict. The relaxation always has one.
    pub fn examine(
        &mut self,
        cx: &mut Context<'_, '_, '_, '_, T, S>,
    ) -> Result<Verdict<T>, Stopped> {
        macro_rules! unless_open {
            ($verdict:expr) => {
                match $verdict? {
                    Verdict::Open => {}
                    verdict => return Ok(verdict),
                }
            };
        }
        unless_open!(self.rates.try_on(cx));
        unless_open!(self.levels.try_on(cx));
        unless_open!(self.coordinates.try_on(cx));
        unless_open!(self.splitting.try_on(cx));
        unless_open!(self.ascent.try_on(cx));
        unless_open!(self.reach.try_on(cx));
        let verdict = self.relaxed.examine(cx)?;
        let Verdict::Split(branch, rest_bound) = verdict else {
            return Ok(verdict);
        };
        // The scan needs the relaxation's multipliers, and may spare its branch.
        unless_open!(self.scan.try_on(cx));
        self.relaxed.look_ahead(cx, branch, rest_bound)
    }
}
