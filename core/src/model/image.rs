//! The layout of the stored image, and reading it.
//!
//! Generated code stores such images, so every later release must read every earlier format. A new
//! format only adds pieces, each counted in a unit that is zero in the formats before it.

use core::ops::Range;

use super::MODEL_FORMAT;
use super::layout::{Shape, buffers};
use crate::numeric::arena::{Cursor, cast};
use crate::numeric::packed;
use crate::{Real, Sizes};

/// The set of a variable that is never counted.
pub(crate) const EXEMPT: u16 = u16::MAX;

buffers! {
    /// A model taken apart. Its variables are the user's divided by `scale`.
    pub(crate) struct Draft, read as ModelView {
        narrow {
            pub(super) header: [u16; 12 * One],
            /// Each variable's set, or [`EXEMPT`].
            pub set_of: [u16; N],
            /// The counted variables, set by set, and in each set in rising order.
            pub members: [u16; N],
            pub set_limit: [u16; Sets],
            pub set_len: [u16; Sets],
            _padding: [u16; Padding],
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
            /// Whether any price is above zero.
            pub priced: bool,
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

    pub fn shape(self) -> Shape {
        Shape {
            n: self.n.into(),
            m: self.m.into(),
            format: self.format.into(),
        }
    }
}

/// FNV-1a over the 16-bit words that follow the checksum itself.
pub(super) fn checksum<T: Real>(image: &[T]) -> u32 {
    let halves = cast::<T, u16>(image).iter().skip(2);
    halves.fold(0x811c_9dc5, |sum, &half| {
        (sum ^ u32::from(half)).wrapping_mul(0x0100_0193)
    })
}

impl<'a, T: Real> ModelView<'a, T> {
    pub(super) fn open(header: Header, image: &'a [T]) -> Self {
        let shape = header.shape();
        let mut view = Self::carve(shape, &mut Cursor(image));
        (view.n, view.m, view.s) = (shape.n, shape.m, header.s.into());
        view.sets = view.set_limit.len().min(header.sets.into());
        view.members = &view.members[..view.n.min(header.members.into())];
        view.set_limit = &view.set_limit[..view.sets];
        view.set_len = &view.set_len[..view.sets];
        view.trusted = header.flags & Header::TRUSTED != 0;
        view.priced = header.flags & Header::PRICED != 0;
        (view.ridge, view.spread) = (view.scalars[0], view.scalars[1]);
        view
    }

    /// The shape of the buffers that solve this model.
    #[inline(always)]
    pub fn shape(&self) -> Shape {
        Shape::new(Sizes::new(self.n, self.m))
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

    /// Whether `members` lists each counted variable once, in the set that `set_of` names.
    pub(super) fn lists_are_consistent(&self) -> bool {
        let mut unlisted = self.set_of.iter().filter(|&&set| set != EXEMPT).count();
        let mut consistent = unlisted == self.members.len() && self.s <= self.n;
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
