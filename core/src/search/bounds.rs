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

pub(super) struct Bounds<'a, T, S> {
    coordinates: Coordinates<'a, T>,
    splitting: Splitting<'a, T>,
    ascent: Ascent<'a, T>,
    levels: Levels<'a, T>,
    rates: Rates<'a, T>,
    reach: Reach<'a, T>,
    scan: Scan<'a, T>,
    relaxed: RelaxedBound<'a, T, S>,
}

impl Bounds<'_, (), ()> {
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

impl<'a, T: Real, S: Shape> Bounds<'a, T, S> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(instance: &'a Instance<'a, T, S>, arena: &mut Arena<'a, T>) -> Self {
        let dimensions = instance.model.dimensions();
        Self {
            coordinates: Coordinates::carve(dimensions, arena),
            splitting: Splitting::new(dimensions, arena),
            ascent: Ascent::carve(dimensions, arena),
            levels: Levels::carve(dimensions, arena),
            rates: Rates::carve(dimensions, arena),
            reach: Reach::carve(dimensions, arena),
            scan: Scan::carve(dimensions, arena),
            relaxed: RelaxedBound::new(instance, arena),
        }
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
