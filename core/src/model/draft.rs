//! Writing an image.

use super::MODEL_FORMAT;
use super::image::{Draft, EXEMPT, Header, NO_SET, checksum};
use super::layout::Dimensions;
use super::limiting::Limiting;
use super::{Model, ModelView, factor};
use crate::numeric::arena::{Arena, cast_mut};
use crate::numeric::{packed, tiles};
use crate::{Error, Real, Shape, Sizes};

impl<'a, T: Real> Draft<'a, T> {
    pub fn new(sizes: Sizes, image: &'a mut [T]) -> Self {
        image[..sizes.model_len::<T>()].fill(T::ZERO);
        let mut draft = Self::carve(Dimensions::new(sizes), &mut Arena(image));
        (draft.n, draft.m) = (sizes.n, sizes.m);
        draft
    }

    /// Starts as `model`, which must have the present format.
    pub fn copy_of<S: Shape>(
        model: Model<'_, T>,
        view: &ModelView<'_, T, S>,
        image: &'a mut [T],
    ) -> Result<Self, Error> {
        if view.has_old_format() {
            return Err(Error::BadModel);
        }
        image.copy_from_slice(model.image);
        let mut draft = Self::carve(view.dimensions(), &mut Arena(image));
        (draft.n, draft.m, draft.s) = (view.n(), view.m(), view.s);
        (draft.sets, draft.run_len) = (view.sets, view.run_len);
        (draft.trusted, draft.was_symmetric) = (view.trusted, view.was_symmetric);
        (draft.ridge, draft.spread) = (view.ridge, view.spread);
        (draft.has_uncounted_set, draft.limiting) = (view.has_uncounted_set, view.limiting);
        Ok(draft)
    }

    /// Writes what follows from the Hessian and its factor.
    pub fn write_inverse(&mut self, scratch: &mut [T]) {
        self.spread = factor::spread(self.factor, &mut scratch[..self.n]);
        if !self.dimensions().is_wide() {
            let vector = &mut scratch.as_chunks_mut().0[..self.n.div_ceil(4)];
            let inverse = tiles::from_numbers_mut(self.inverse);
            factor::write_square(factor::columns(self.factor, self.n), inverse, vector);
            self.square.fill(T::ZERO);
            for (j, row) in self
                .square
                .chunks_exact_mut(self.n.next_multiple_of(4))
                .enumerate()
            {
                packed::add_column(&mut row[..self.n], self.hessian, j, T::ONE);
            }
        }
    }

    pub fn dimensions(&self) -> Dimensions {
        Dimensions::new(Sizes::new(self.n, self.m))
    }

    /// Writes the rows' spans and the header.
    pub fn finish(mut self) {
        for (span, row) in self
            .row_spans
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(self.rows.chunks_exact(self.n))
        {
            let end = row
                .iter()
                .rposition(|&entry| entry != T::ZERO)
                .map_or(0, |last| last + 1);
            *span = [
                row.iter().position(|&entry| entry != T::ZERO).unwrap_or(0) as u16,
                end as u16,
            ];
        }
        let members = self.set_of.iter().filter(|&&set| set != EXEMPT).count();
        self.priced = self.theta.iter().any(|&price| price > T::ZERO);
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
            flags: flag(self.trusted, Header::TRUSTED)
                | flag(self.priced, Header::PRICED)
                | flag(self.was_symmetric, Header::WAS_SYMMETRIC)
                | flag(
                    self.least.iter().any(|&least| least > T::ZERO),
                    Header::HAS_LEAST,
                )
                | flag(
                    self.set_parent[..self.sets]
                        .iter()
                        .any(|&parent| parent != NO_SET),
                    Header::NESTED,
                )
                | flag(self.has_uncounted_set, Header::HAS_UNCOUNTED_SET)
                | flag(self.limiting == Limiting::Nowhere, Header::UNLIMITED)
                | flag(self.limiting == Limiting::InTotal, Header::HAS_TOTAL),
            sets: self.sets as u16,
            run_len: self.run_len as u16,
        }
        .write(self.header);
    }

    /// An upper bound on how many counted variables the sets let be on.
    fn capacity(&self) -> usize {
        let (mut capacity, mut inside) = (0, 0);
        for set in usize::from(self.has_uncounted_set)..self.sets {
            inside += usize::from(self.set_len[set]);
            if self.set_parent[set] == NO_SET {
                capacity += core::mem::take(&mut inside).min(self.set_limit[set].into());
            }
        }
        capacity
    }

    /// Fills `members` and `set_len`, and lowers `s` to what the sets allow.
    pub fn list_members(&mut self) {
        for (listed, j) in (0..self.n)
            .filter(|&j| self.set_of[j] != EXEMPT)
            .enumerate()
        {
            let mut at = listed;
            while at > 0 && self.set_of[usize::from(self.members[at - 1])] > self.set_of[j] {
                self.members[at] = self.members[at - 1];
                at -= 1;
            }
            self.members[at] = j as u16;
            self.set_len[usize::from(self.set_of[j])] += 1;
        }
        self.s = self.s.min(self.capacity());
        let (limits, uncounted) = (&self.set_limit[..self.sets], self.has_uncounted_set.into());
        self.limiting = Limiting::of(self.s, uncounted, limits, self.set_len, self.set_parent);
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
