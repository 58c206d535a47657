//! The layout of the stored image, and reading it.
//!
//! Generated code stores such images, so every later release must read every earlier format. A new
//! format only adds pieces, each counted in a unit that is zero in the formats before it.

use core::ops::Range;

use super::MODEL_FORMAT;
use super::layout::{Dimensions, buffers};
use crate::numeric::arena::{Cursor, cast};
use crate::numeric::packed;
use crate::numeric::tolerances::LEAST_SEPARABLE_ROUNDINGS;
use crate::{Real, Sizes};

/// The set of a variable that no rule applies to.
pub(crate) const EXEMPT: u16 = u16::MAX;
/// The parent of a set that lies inside no other.
pub(crate) const NO_SET: u16 = u16::MAX;

buffers! {
    /// A model taken apart. Its variables are the user's divided by `scale`.
    pub(crate) struct Draft, read as ModelView {
        narrow {
            pub(super) header: [u16; 12 * One],
            /// The smallest set around each variable, or [`EXEMPT`].
            pub set_of: [u16; N],
            /// The variables that have a set, set by set, and in each set in rising order.
            pub members: [u16; N],
            pub set_limit: [u16; Sets],
            /// The members of each set, without those of the sets inside it.
            pub set_len: [u16; Sets],
            _padding: [u16; Padding],
            /// Each set comes straight after all those inside it. In a view it is empty unless some
            /// set has a parent or is not counted.
            pub set_parent: [u16; SetsSince2],
        }
        numbers {
            /// The ridge and the spread.
            pub(super) scalars: [2 * One],
            /// Powers of two, so that scaling is exact.
            pub scale: [N],
            /// A diagonal `D` with `H - D` semidefinite.
            pub separable: [N],
            /// The prices; zero for exempt variables.
            pub theta: [N],
            /// `H = Q + I / eta`, with a diagonal near 1.
            pub hessian: [Triangle],
            /// The inverse of the Cholesky factor.
            pub inverse_factor: [Triangle],
            /// Powers of two that multiply the user's rows.
            pub row_scale: [M],
            /// Each of about unit length in the norm of the inverse Hessian.
            pub rows: [MByN],
            /// The least magnitudes. In a view it is empty if all are zero.
            pub least: [NSince2],
            /// The splitting method's diagonal weights `P`.
            pub weights: [LongN],
            /// How far `resolvent` may miss a right-hand side, relative to its largest entry; zero if
            /// there is no `resolvent`.
            pub resolvent_error: [LongOne],
            /// The inverse of `H - D + P`.
            pub resolvent: [LongSquare],
        }
        state {
            pub n: usize,
            pub m: usize,
            /// The most counted variables that the limits allow together.
            pub s: usize,
            /// The number of sets in use.
            pub sets: usize,
            /// Whether `inverse_factor` is of a matrix just below the Hessian, so that its minima are
            /// lower bounds. Otherwise it is of one above, and serves only proximal steps.
            pub trusted: bool,
            /// Whether `Q` was exactly symmetric, so that no entry is a rounded mean of two.
            pub was_symmetric: bool,
            /// Whether any price is above zero.
            pub priced: bool,
            /// Whether set 0 holds exempt variables, which the overall limit does not count.
            pub has_uncounted_set: bool,
            /// `1 / eta`, in the user's units.
            pub ridge: T,
            /// The root of the largest diagonal entry of the inverse Hessian: how far rounding can spread.
            pub spread: T,
        }
    }
}

/// The words with which an image of every format starts.
#[derive(Clone, Copy)]
pub(super) struct Header {
    pub checksum: u32,
    /// Shows the byte order.
    pub magic: u16,
    pub format: u16,
    /// The bytes of a number.
    pub width: u16,
    pub n: u16,
    pub m: u16,
    pub s: u16,
    /// The length of `members`.
    pub members: u16,
    pub flags: u16,
    pub sets: u16,
}

impl Header {
    pub const MAGIC: u16 = 0xCA9D;
    pub const TRUSTED: u16 = 1;
    pub const PRICED: u16 = 2;
    pub const HAS_LEAST: u16 = 4;
    pub const NESTED: u16 = 8;
    pub const HAS_UNCOUNTED_SET: u16 = 16;
    pub const WAS_SYMMETRIC: u16 = 32;

    /// All zeros if the image is too short to hold one.
    #[inline]
    pub fn read(halves: &[u16]) -> Self {
        let [
            low,
            high,
            magic,
            format,
            width,
            n,
            m,
            s,
            members,
            flags,
            sets,
        ] = halves.first_chunk().copied().unwrap_or_default();
        let checksum = u32::from(low) | u32::from(high) << 16;
        Self {
            checksum,
            magic,
            format,
            width,
            n,
            m,
            s,
            members,
            flags,
            sets,
        }
    }

    pub fn write(self, halves: &mut [u16]) {
        let Self {
            checksum,
            magic,
            format,
            width,
            n,
            m,
            s,
            members,
            flags,
            sets,
        } = self;
        let (low, high) = (checksum as u16, (checksum >> 16) as u16);
        let words = [
            low, high, magic, format, width, n, m, s, members, flags, sets,
        ];
        halves[..words.len()].copy_from_slice(&words);
    }

    /// Whether this version can read such an image in the precision `T`.
    pub fn is_known<T>(self) -> bool {
        self.magic == Self::MAGIC
            && (1..=MODEL_FORMAT).contains(&self.format.into())
            && usize::from(self.width) == size_of::<T>()
            && self.n > 0
    }

    pub fn dimensions(self) -> Dimensions {
        Dimensions {
            n: self.n.into(),
            m: self.m.into(),
            format: self.format.into(),
        }
    }
}

/// FNV-1a over the 16-bit words that follow the checksum itself.
pub(super) fn checksum<T: Real>(image: &[T]) -> u32 {
    fnv(cast::<T, u16>(image).get(2..).unwrap_or_default())
}

pub(crate) fn fnv(halves: &[u16]) -> u32 {
    halves.iter().fold(0x811c_9dc5, |sum, &half| {
        (sum ^ u32::from(half)).wrapping_mul(0x0100_0193)
    })
}

pub(super) fn is_separable<T: Real>(separable: &[T]) -> bool {
    separable
        .iter()
        .all(|&part| part >= T::roundings(LEAST_SEPARABLE_ROUNDINGS))
}

/// `set` and its ancestors. No set is its own ancestor, so this ends.
#[inline(always)]
pub(super) fn chain(parents: &[u16], set: usize) -> impl Iterator<Item = usize> {
    let parent = |&set: &usize| {
        parents
            .get(set)
            .filter(|&&parent| parent != NO_SET)
            .map(|&parent| parent.into())
    };
    core::iter::successors(Some(set), parent)
}

impl<'a, T: Real> ModelView<'a, T> {
    pub(super) fn open(header: Header, image: &'a [T]) -> Self {
        let dimensions = header.dimensions();
        let mut view = Self::carve(dimensions, &mut Cursor(image));
        (view.n, view.m, view.s) = (dimensions.n, dimensions.m, header.s.into());
        view.sets = view.set_limit.len().min(header.sets.into());
        view.members = &view.members[..view.n.min(header.members.into())];
        view.set_limit = &view.set_limit[..view.sets];
        view.set_len = &view.set_len[..view.sets];
        view.trusted = header.flags & Header::TRUSTED != 0;
        view.was_symmetric = header.flags & Header::WAS_SYMMETRIC != 0;
        view.priced = header.flags & Header::PRICED != 0;
        view.has_uncounted_set = header.flags & Header::HAS_UNCOUNTED_SET != 0;
        let nested = header.flags & (Header::NESTED | Header::HAS_UNCOUNTED_SET) != 0;
        view.set_parent = view
            .set_parent
            .get(..view.sets)
            .filter(|_| nested)
            .unwrap_or_default();
        if header.flags & Header::HAS_LEAST == 0 {
            view.least = &[];
        }
        (view.ridge, view.spread) = (view.scalars[0], view.scalars[1]);
        view
    }

    /// The dimensions of the buffers that solve this model.
    #[inline(always)]
    pub fn dimensions(&self) -> Dimensions {
        Dimensions::new(Sizes::new(self.n, self.m))
    }

    #[cfg_attr(not(target_os = "none"), inline(always))]
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn row(&self, i: usize) -> &'a [T] {
        &self.rows[i * self.n..][..self.n]
    }

    /// `product = (H - diagonal) v`: what couples the variables once `diagonal` is taken out.
    pub fn couple(&self, diagonal: &[T], v: &[T], product: &mut [T]) {
        for ((product, &part), &value) in product.iter_mut().zip(diagonal).zip(v) {
            *product = -part * value;
        }
        packed::add_product(product, self.hessian, v);
    }

    #[inline(always)]
    pub fn has_least(&self) -> bool {
        !self.least.is_empty()
    }

    /// What the sets, the prices and the least magnitudes add to the work of choosing a support.
    pub fn rules_work(&self) -> usize {
        let per_set = if self.set_parent.is_empty() { 6 } else { 14 };
        let per_variable = if self.priced || self.has_least() {
            4
        } else {
            0
        };
        per_set * self.sets + per_variable * self.n
    }

    /// Whether no part of `separable` is lost in the rounding of the Hessian.
    pub fn is_separable(&self) -> bool {
        is_separable(self.separable)
    }

    pub fn has_resolvent(&self) -> bool {
        self.weights.len() == self.n
            && self
                .resolvent_error
                .first()
                .is_some_and(|&error| error > T::ZERO)
    }

    /// The least magnitude of variable `j`.
    #[inline(always)]
    pub fn least(&self, j: usize) -> T {
        self.least.get(j).copied().unwrap_or(T::ZERO)
    }

    /// Whether the overall limit counts the members of `set`.
    #[inline(always)]
    pub fn is_counted(&self, set: usize) -> bool {
        set > 0 || !self.has_uncounted_set
    }

    #[inline(always)]
    pub fn is_outermost(&self, set: usize) -> bool {
        self.set_parent
            .get(set)
            .is_none_or(|&parent| parent == NO_SET)
    }

    /// `set` and the sets around it, from the inside out.
    #[inline(always)]
    pub fn chain(&self, set: usize) -> impl Iterator<Item = usize> + use<'a, T> {
        chain(self.set_parent, set)
    }

    /// `set`, whose members lie in `span`, and then the sets inside it, each with where its members start.
    #[inline(always)]
    pub fn sets_within(
        &self,
        set: usize,
        span: Range<usize>,
    ) -> impl Iterator<Item = (usize, usize)> + use<'a, T> {
        let (parents, lens) = (self.set_parent, self.set_len);
        let mut start = span.end;
        let inside = move |&inner: &usize| {
            inner == set
                || parents
                    .get(inner)
                    .is_some_and(|&parent| usize::from(parent) <= set)
        };
        (0..set + 1).rev().take_while(inside).map(move |inner| {
            start -= usize::from(lens[inner]);
            (inner, start)
        })
    }

    /// The members of `set`, which lie in `span`, and those of the sets inside it.
    #[inline(always)]
    pub fn with_inner_sets(&self, set: usize, span: Range<usize>) -> &'a [u16] {
        let first = self
            .sets_within(set, span.clone())
            .last()
            .map_or(span.start, |(_, start)| start);
        &self.members[first..span.end]
    }

    /// Each set with its part of `members`.
    #[inline(always)]
    pub fn spans(&self) -> impl Iterator<Item = (usize, Range<usize>)> + use<'a, T> {
        let mut end = 0;
        let next = move |&len: &u16| {
            end += usize::from(len);
            end - usize::from(len)..end
        };
        self.set_len.iter().map(next).enumerate()
    }

    /// Whether `members` lists each variable once, in the set that `set_of` names, and every parent
    /// comes after its child.
    pub(super) fn lists_are_consistent(&self) -> bool {
        let mut unlisted = self.set_of.iter().filter(|&&set| set != EXEMPT).count();
        let mut consistent = unlisted == self.members.len() && self.s <= self.n;
        consistent &= !self.has_uncounted_set || self.set_parent.first() == Some(&NO_SET);
        for (set, &parent) in self.set_parent.iter().enumerate() {
            consistent &= parent == NO_SET || (set + 1..self.sets).contains(&parent.into());
        }
        for (set, span) in self.spans() {
            let Some(members) = self.members.get(span) else {
                return false;
            };
            let mut least = 0;
            for j in members.iter().map(|&j| usize::from(j)) {
                consistent &= j >= least && self.set_of.get(j) == Some(&(set as u16));
                (least, unlisted) = (j + 1, unlisted.wrapping_sub(1));
            }
        }
        consistent && unlisted == 0
    }
}
