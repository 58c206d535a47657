//! A variable or a row of the tableau. It is an array of numbers, so that it can lie in the caller's
//! buffer and be saved with the tableau in one copy.

use crate::Real;
use crate::rules::Decision;

pub(crate) const ITEM_LEN: usize = 5;

/// A loose item's value, or a held one's multiplier.
pub(super) const UNKNOWN: usize = 0;
/// The range that the unknown must end in.
pub(super) const LOW: usize = 1;
pub(super) const HIGH: usize = 2;
/// A loose item's multiplier, or a held one's value.
pub(super) const KNOWN: usize = 3;
const TAG: usize = 4;

const ID_BITS: u32 = 16;
const HELD: u32 = 1 << 24;

pub(crate) trait Item<T>: Sized {
    fn loose(id: usize, decision: Decision, value: T, range: [T; 2]) -> Self;
    /// The variables come first, then the rows, then the cuts.
    fn id(&self) -> usize;
    fn is_held(&self) -> bool;
    /// Whether it is held with no end to its multiplier, and so is never released.
    fn is_fixed(&self) -> bool;
    /// The decision that a variable's range is for.
    fn decision(&self) -> Decision;
    fn set_decision(&mut self, decision: Decision);
    fn value(&self) -> T;
    fn multiplier(&self) -> T;
    fn value_and_multiplier(&self) -> (T, T);
    /// A copy that firmware makes without calling `memcpy`.
    fn copied(&self) -> Self;
    /// Makes a loose item held, or a held one loose, at `known`.
    fn turn(&mut self, known: T, range: [T; 2]);
}

impl<T: Real> Item<T> for [T; ITEM_LEN] {
    #[inline]
    fn loose(id: usize, decision: Decision, value: T, [low, high]: [T; 2]) -> Self {
        let tag = id as u32 | u32::from(decision) << ID_BITS;
        [value, low, high, T::ZERO, T::from_code(tag)]
    }

    #[inline]
    fn id(&self) -> usize {
        usize::from(self[TAG].code() as u16)
    }

    #[inline]
    fn is_held(&self) -> bool {
        self[TAG].code() >= HELD
    }

    fn is_fixed(&self) -> bool {
        self.is_held() && self[LOW] == -T::INFINITY && self[HIGH] == T::INFINITY
    }

    #[inline]
    fn decision(&self) -> Decision {
        (self[TAG].code() >> ID_BITS) as Decision
    }

    #[inline]
    fn set_decision(&mut self, decision: Decision) {
        let change = u32::from(self.decision() ^ decision) << ID_BITS;
        self[TAG] = T::from_code(self[TAG].code() ^ change);
    }

    #[inline]
    fn value(&self) -> T {
        self[if self.is_held() { KNOWN } else { UNKNOWN }]
    }

    #[inline]
    fn multiplier(&self) -> T {
        self[if self.is_held() { UNKNOWN } else { KNOWN }]
    }

    fn value_and_multiplier(&self) -> (T, T) {
        let (unknown, known) = (self[UNKNOWN], self[KNOWN]);
        if self.is_held() {
            (known, unknown)
        } else {
            (unknown, known)
        }
    }

    #[inline]
    fn copied(&self) -> Self {
        let &[unknown, low, high, known, tag] = self;
        [unknown, low, high, known, tag]
    }

    #[inline]
    fn turn(&mut self, known: T, [low, high]: [T; 2]) {
        *self = [
            self[KNOWN],
            low,
            high,
            known,
            T::from_code(self[TAG].code() ^ HELD),
        ];
    }
}
