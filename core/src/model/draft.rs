//! Writing an image.

use super::MODEL_FORMAT;
use super::image::{Draft, EXEMPT, Header, checksum};
use super::layout::Shape;
use crate::numeric::arena::{Arena, cast_mut};
use crate::numeric::packed::triangle;
use crate::{Real, Sizes};

/// The set of the counted variables that no limit of their own restricts.
pub(super) const UNLIMITED: u16 = 0;
/// The set of those whose limit is zero.
const FORBIDDEN: u16 = 1;

impl<'a, T: Real> Draft<'a, T> {
    pub fn new(sizes: Sizes, image: &'a mut [T]) -> Self {
        image[..sizes.model_len::<T>()].fill(T::ZERO);
        let mut draft = Self::carve(Shape::new(sizes), &mut Arena(image));
        (draft.n, draft.m, draft.sets) = (sizes.n, sizes.m, 2);
        draft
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

    /// Derives what follows from the other fields, and writes the header.
    pub fn finish(mut self) {
        let members = self.list_members();
        // With the overall limit as its own, a lone set is ranked in place and stays nearly sorted.
        self.set_limit[usize::from(UNLIMITED)] = self.s.min(self.n) as u16;
        let sets = self.set_limit.iter().zip(&*self.set_len);
        self.s = self
            .s
            .min(sets.map(|(&limit, &len)| usize::from(limit.min(len))).sum());
        self.priced = self.theta.iter().any(|&price| price > T::ZERO);
        let inverse_diagonal = |j| {
            (j..self.n).fold(T::ZERO, |sum, i| {
                sum + self.inverse_factor[triangle(i) + j].squared()
            })
        };
        self.spread = (0..self.n)
            .map(inverse_diagonal)
            .fold(T::ONE, T::at_least)
            .root();
        self.scalars.copy_from_slice(&[self.ridge, self.spread]);
        let flag = |set: bool, flag: u16| if set { flag } else { 0 };
        Header {
            checksum: 0,
            magic: Header::MAGIC,
            format: MODEL_FORMAT as u16,
            width: size_of::<T>() as u16,
            n: self.n as u16,
            m: self.m as u16,
            s: self.s as u16,
            members: members as u16,
            flags: flag(self.trusted, Header::TRUSTED) | flag(self.priced, Header::PRICED),
            sets: self.sets as u16,
        }
        .write(self.header);
    }

    /// Fills `members` and `set_len`, and returns the number of members.
    fn list_members(&mut self) -> usize {
        let mut listed = 0;
        for j in (0..self.n).filter(|&j| self.set_of[j] != EXEMPT) {
            let mut at = listed;
            while at > 0 && self.set_of[usize::from(self.members[at - 1])] > self.set_of[j] {
                self.members[at] = self.members[at - 1];
                at -= 1;
            }
            self.members[at] = j as u16;
            listed += 1;
            self.set_len[usize::from(self.set_of[j])] += 1;
        }
        listed
    }
}

/// Writes the checksum of a finished image.
pub(super) fn seal<T: Real>(image: &mut [T]) {
    let checksum = checksum(image);
    let halves = cast_mut(image);
    Header {
        checksum,
        ..Header::read(halves)
    }
    .write(halves);
}
