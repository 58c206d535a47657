//! What set-up computes, as one read-only image.
//!
//! Format 1 holds, in this order: 16-bit words (the header, two lists by variable, two by set), and numbers
//! (two scalars, three vectors of `n`, two triangles, the row scales, the rows). Generated code
//! stores such images, so every later release must read this layout.

use core::ops::Range;

use crate::arena::Arena;
use crate::packed::triangle;
use crate::{Error, Real, Sizes};

/// The version of the image that [`Model::words`] returns.
pub const MODEL_FORMAT: u32 = 1;

/// The set of a variable that is never counted.
pub(crate) const EXEMPT: u16 = u16::MAX;

const MAGIC: u16 = 0xCA9D;
const HEADER: usize = 12;
/// The set of the counted variables that no limit of their own restricts.
pub(crate) const UNLIMITED: u16 = 0;
/// The set of those whose limit is zero.
pub(crate) const FORBIDDEN: u16 = 1;

/// Every other set has two variables or more.
const fn most_sets(n: usize) -> usize {
    n / 2 + 2
}

/// The 16-bit words of an image.
const fn halves_len(n: usize) -> usize {
    HEADER + 3 * n + 4
}

/// The leading 16-bit words that hold the checksum.
const CHECKSUM: usize = 2;

/// The result of the set-up: scaled matrices, a factorisation and the sparsity rules.
///
/// Solving never changes it, so it can be made on a host and kept in flash.
///
/// ```
/// use cardqp::{Model, Problem, Sizes, Solver};
///
/// const SIZES: Sizes = Sizes::new(1, 0);
/// let mut memory = [0.0f32; SIZES.solver_len::<f32>()];
/// let stored: &[u32] = Solver::new(&Problem::new(1, &[2.0]), &mut memory)?.model().words();
///
/// let mut workspace = [0.0f32; SIZES.workspace_len::<f32>()];
/// let solver = Solver::with_model(Model::from_words(stored)?, &mut workspace)?;
/// assert_eq!(solver.model().sizes(), SIZES);
/// # Ok::<(), cardqp::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Model<'a, T> {
    pub(crate) image: &'a [T],
}

impl<'a, T: Real> Model<'a, T> {
    /// Opens a stored image, after checking its format, precision, byte order and checksum.
    pub fn from_words(words: &'a [T::Word]) -> Result<Self, Error> {
        let model = Self {
            image: bytemuck::try_cast_slice(words).map_err(|_| Error::BadModel)?,
        };
        let intact = matches!(model.halves(), &[_, _, MAGIC, format, width, n, _, _, _, _, ..]
            if u32::from(format) == MODEL_FORMAT && usize::from(width) == size_of::<T>() && n > 0)
            && model.sizes().model_len::<T>() == words.len()
            && model.checksum() == checksum(model.halves())
            && model.parts().lists_are_consistent();
        if intact {
            Ok(model)
        } else {
            Err(Error::BadModel)
        }
    }

    /// The image, to be stored.
    pub fn words(&self) -> &'a [T::Word] {
        bytemuck::try_cast_slice(self.image).unwrap_or_default()
    }

    /// The problem's dimensions.
    pub fn sizes(&self) -> Sizes {
        match self.halves() {
            &[_, _, _, _, _, n, m, ..] => Sizes::new(n.into(), m.into()),
            _ => Sizes::new(0, 0),
        }
    }

    pub(crate) fn checksum(&self) -> u32 {
        u32::from(self.halves()[0]) | u32::from(self.halves()[1]) << 16
    }

    fn halves(&self) -> &'a [u16] {
        bytemuck::try_cast_slice(self.image).unwrap_or_default()
    }

    pub(crate) fn parts(&self) -> Parts<'a, T> {
        let Sizes { n, m } = self.sizes();
        let (header, lists) = self.halves().split_at(HEADER);
        let mut numbers = &self.image[(2 * halves_len(n)).div_ceil(size_of::<T>())..];
        let mut take = |len| numbers.split_off(..len).unwrap_or_default();
        let (scalars, sets) = (take(2), usize::from(header[10]).min(most_sets(n)));
        Parts {
            n,
            m,
            s: header[7].into(),
            trusted: header[9] & 1 != 0,
            priced: header[9] & 2 != 0,
            set_of: &lists[..n],
            members: &lists[n..][..usize::from(header[8]).min(n)],
            set_limit: &lists[2 * n..][..sets],
            set_len: &lists[2 * n + most_sets(n)..][..sets],
            ridge: scalars[0],
            spread: scalars[1],
            scale: take(n),
            separable: take(n),
            theta: take(n),
            hessian: take(triangle(n)),
            inverse_factor: take(triangle(n)),
            row_scale: take(m),
            rows: take(m * n),
        }
    }
}

/// FNV-1a over all but the checksum itself.
fn checksum(halves: &[u16]) -> u32 {
    halves
        .iter()
        .skip(CHECKSUM)
        .fold(0x811c_9dc5, |sum, &half| {
            (sum ^ u32::from(half)).wrapping_mul(0x0100_0193)
        })
}

/// A model taken apart. Its variables are the user's divided by `scale`.
#[derive(Clone, Copy)]
pub(crate) struct Parts<'a, T> {
    pub n: usize,
    pub m: usize,
    /// The most counted variables that the limits allow together.
    pub s: usize,
    /// Whether `inverse_factor` is of a matrix just below the Hessian, so that its minima are lower
    /// bounds. Otherwise it is of one above, and serves only proximal steps.
    pub trusted: bool,
    pub priced: bool,
    /// Each variable's set, or [`EXEMPT`].
    pub set_of: &'a [u16],
    pub set_limit: &'a [u16],
    pub set_len: &'a [u16],
    /// The counted variables, set by set.
    pub members: &'a [u16],
    /// `1 / eta`, in the user's units.
    pub ridge: T,
    /// The root of the largest diagonal entry of the inverse Hessian: how far rounding can spread.
    pub spread: T,
    /// Powers of two, so that scaling is exact.
    pub scale: &'a [T],
    /// A diagonal `D` with `H - D` semidefinite.
    pub separable: &'a [T],
    pub theta: &'a [T],
    /// `H = Q + I / eta`, with a diagonal near 1.
    pub hessian: &'a [T],
    /// The inverse of the Cholesky factor.
    pub inverse_factor: &'a [T],
    /// Powers of two that multiply the user's rows.
    pub row_scale: &'a [T],
    /// Each of about unit length in the norm of the inverse Hessian.
    pub rows: &'a [T],
}

impl<'a, T: Real> Parts<'a, T> {
    #[cfg_attr(not(target_os = "none"), inline(always))]
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn row(&self, i: usize) -> &'a [T] {
        &self.rows[i * self.n..][..self.n]
    }

    /// The relative backward error allowed for in a Cholesky factorisation of `size` rows.
    pub fn factor_error(size: usize) -> T {
        T::EPSILON * (T::TWO + T::count(size).root())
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
    fn lists_are_consistent(&self) -> bool {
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

/// An image being written. The fields are those of [`Parts`].
pub(crate) struct Draft<'a, T> {
    pub n: usize,
    header: &'a mut [u16],
    pub set_of: &'a mut [u16],
    members: &'a mut [u16],
    set_limit: &'a mut [u16],
    set_len: &'a mut [u16],
    sets: usize,
    scalars: &'a mut [T],
    pub scale: &'a mut [T],
    pub separable: &'a mut [T],
    pub theta: &'a mut [T],
    pub hessian: &'a mut [T],
    pub inverse_factor: &'a mut [T],
    pub row_scale: &'a mut [T],
    pub rows: &'a mut [T],
}

impl<'a, T: Real> Draft<'a, T> {
    pub fn new(sizes: Sizes, image: &'a mut [T]) -> Self {
        let Sizes { n, m } = sizes;
        image[..sizes.model_len::<T>()].fill(T::ZERO);
        let mut numbers = Arena(image);
        let mut halves = numbers.narrow(halves_len(n));
        let header = halves.take(HEADER);
        header[CHECKSUM..7].copy_from_slice(&[
            MAGIC,
            MODEL_FORMAT as u16,
            size_of::<T>() as u16,
            n as u16,
            m as u16,
        ]);
        Self {
            n,
            header,
            set_of: halves.take(n),
            members: halves.take(n),
            set_limit: halves.take(most_sets(n)),
            set_len: halves.take(most_sets(n)),
            sets: 2,
            scalars: numbers.take(2),
            scale: numbers.take(n),
            separable: numbers.take(n),
            theta: numbers.take(n),
            hessian: numbers.take(triangle(n)),
            inverse_factor: numbers.take(triangle(n)),
            row_scale: numbers.take(m),
            rows: numbers.take(m * n),
        }
    }

    /// The set for `len` variables of which `limit` may be non-zero.
    pub fn new_set(&mut self, len: usize, limit: usize) -> u16 {
        if limit == 0 {
            return FORBIDDEN;
        }
        // Only repeated indices, which are refused, could ask for more sets than there are.
        if limit >= len || self.sets == self.set_limit.len() {
            return UNLIMITED;
        }
        self.set_limit[self.sets] = limit.min(self.n) as u16;
        self.sets += 1;
        self.sets as u16 - 1
    }

    /// Derives what follows from the other fields.
    pub fn finish(self, s: usize, ridge: T, trusted: bool) {
        let mut counted = 0;
        for j in (0..self.n).filter(|&j| self.set_of[j] != EXEMPT) {
            let mut at = counted;
            while at > 0 && self.set_of[usize::from(self.members[at - 1])] > self.set_of[j] {
                self.members[at] = self.members[at - 1];
                at -= 1;
            }
            self.members[at] = j as u16;
            counted += 1;
            self.set_len[usize::from(self.set_of[j])] += 1;
        }
        // So that a lone set is ranked in its own place, where the order lasts.
        self.set_limit[usize::from(UNLIMITED)] = s.min(self.n) as u16;
        let sets = self.set_limit.iter().zip(&*self.set_len);
        let s = s.min(sets.map(|(&limit, &len)| usize::from(limit.min(len))).sum());
        let priced = self.theta.iter().any(|&price| price > T::ZERO);
        self.header[7..11].copy_from_slice(&[
            s as u16,
            counted as u16,
            u16::from(trusted) | u16::from(priced) << 1,
            self.sets as u16,
        ]);
        let variance = |j| {
            (j..self.n).fold(T::ZERO, |sum, i| {
                sum + self.inverse_factor[triangle(i) + j].squared()
            })
        };
        let spread = (0..self.n).map(variance).fold(T::ONE, T::at_least).root();
        self.scalars.copy_from_slice(&[ridge, spread]);
    }
}

/// Writes the checksum of a finished image.
pub(crate) fn seal<T: Real>(image: &mut [T]) {
    let halves: &mut [u16] = bytemuck::try_cast_slice_mut(image).unwrap_or_default();
    let sum = checksum(halves);
    halves[..CHECKSUM].copy_from_slice(&[sum as u16, (sum >> 16) as u16]);
}
