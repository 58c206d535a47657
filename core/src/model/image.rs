//! The layout of the stored image, and reading it.
//!
//! Generated code stores such images, so every later release must read every earlier format. A new
//! format only adds pieces, each counted in a unit that is zero in the formats before it.

use super::MODEL_FORMAT;
use super::layout::{Dimensions, buffers};
use super::limiting::Limiting;
use crate::Real;
use crate::numeric::arena::cast;

/// The set of a variable that no rule applies to.
pub(crate) const EXEMPT: u16 = u16::MAX;
/// The parent of a set that lies inside no other.
pub(crate) const NO_SET: u16 = u16::MAX;

buffers! {
    /// A model taken apart. Its variables are the user's divided by `scale`.
    pub(crate) struct Draft, read as Pieces {
        narrow {
            pub header: [u16; 12 * One],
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
            /// The variables of the runs, run by run and in time order, as [`RunStep`](super::RunStep)s.
            pub run_steps: [u16; 4 * NSince3],
            /// Where the non-zeros of each row start and end.
            pub row_spans: [u16; 2 * MSince3],
        }
        numbers {
            /// The ridge and the spread.
            pub scalars: [2 * One],
            /// Powers of two, so that scaling is exact.
            pub scale: [N],
            /// A diagonal `D` with `H - D` semidefinite.
            pub separable: [N],
            /// The prices; zero for exempt variables.
            pub theta: [N],
            /// `H = Q + I / eta`, with a diagonal near 1.
            pub hessian: [Triangle],
            /// A triangular `C` with `CC'` the inverse of the Hessian, column by column. From format 3
            /// on it is lower triangular, so that its first rows decide the first variables.
            pub factor: [Triangle],
            /// Powers of two that multiply the user's rows.
            pub row_scale: [M],
            /// Each of about unit length; before format 3, in the norm of the inverse Hessian.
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
            /// What the relaxation adds to the diagonal of a Hessian that is only semidefinite.
            pub proximal: [NSince3],
            /// `CC'` in tiles, unless the problem is wide.
            pub inverse: [TiledSince3],
            /// `H` again in whole rows, which are read several times faster, unless the problem is wide.
            pub square: [SquareSince3],
        }
        state {
            pub n: usize,
            pub m: usize,
            /// The most counted variables that the limits allow together.
            pub s: usize,
            /// The number of sets in use.
            pub sets: usize,
            /// Whether `factor` is of a matrix just below the Hessian, so that its minima are
            /// lower bounds. Otherwise it is of one above, and serves only proximal steps.
            pub trusted: bool,
            /// The number of `run_steps` in use.
            pub run_len: usize,
            /// Whether `Q` was exactly symmetric, so that no entry is a rounded mean of two.
            pub was_symmetric: bool,
            /// Whether any price is above zero.
            pub priced: bool,
            /// Whether set 0 holds exempt variables, which the overall limit does not count.
            pub has_uncounted_set: bool,
            pub limiting: Limiting,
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
    /// Zero before format 3.
    pub run_len: u16,
}

impl Header {
    pub const MAGIC: u16 = 0xCA9D;
    pub const TRUSTED: u16 = 1;
    pub const PRICED: u16 = 2;
    pub const HAS_LEAST: u16 = 4;
    pub const NESTED: u16 = 8;
    pub const HAS_UNCOUNTED_SET: u16 = 16;
    pub const WAS_SYMMETRIC: u16 = 32;
    /// These two give the [`Limiting`] from format 3 on.
    pub const UNLIMITED: u16 = 64;
    pub const HAS_TOTAL: u16 = 128;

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
            run_len,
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
            run_len,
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
            run_len,
        } = self;
        let (low, high) = (checksum as u16, (checksum >> 16) as u16);
        let words = [
            low, high, magic, format, width, n, m, s, members, flags, sets, run_len,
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
