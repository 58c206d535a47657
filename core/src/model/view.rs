//! Reading an image. What the shape knows is a constant here, so the compiler drops the code that
//! depends on anything else.

use core::marker::PhantomData;
use core::ops::{Deref, Range};

use super::MODEL_FORMAT;
use super::image::{EXEMPT, Header, NO_SET, Pieces};
use super::layout::{Dimensions, LONG_SIZES};
use super::limiting::{Limiting, inner_len};
use crate::numeric::arena::Cursor;
use crate::numeric::dense::combine_rows;
use crate::numeric::kernels::{add_scaled, dot, vectorised};
use crate::numeric::packed::{self, triangle};
use crate::numeric::tiles::{self, Tile};
use crate::numeric::tolerances::{LEAST_SEPARABLE_ROUNDINGS, regularisation};
use crate::types::shape::feature;
use crate::{AnyShape, Real, Shape, Sizes};

/// The work of a row's value beside its multiply-adds.
pub(crate) const ROW_WORK: usize = 8;

/// One variable of a run: its index, the samples from the run's first variable to it, and the run's
/// least samples on and off.
pub(crate) type RunStep = [u16; 4];

#[derive(Clone, Copy)]
pub(crate) struct ModelView<'a, T, S = AnyShape> {
    pieces: Pieces<'a, T>,
    format: u32,
    shape: PhantomData<S>,
}

impl<'a, T, S> Deref for ModelView<'a, T, S> {
    type Target = Pieces<'a, T>;

    fn deref(&self) -> &Self::Target {
        &self.pieces
    }
}

pub(super) fn is_separable<T: Real>(separable: &[T]) -> bool {
    separable
        .iter()
        .all(|&part| part >= T::roundings(LEAST_SEPARABLE_ROUNDINGS))
}

/// `set` and its ancestors. No set is its own ancestor, so this ends.
pub(super) fn chain(parents: &[u16], set: usize) -> impl Iterator<Item = usize> {
    let parent = |&set: &usize| {
        parents
            .get(set)
            .filter(|&&parent| parent != NO_SET)
            .map(|&parent| parent.into())
    };
    core::iter::successors(Some(set), parent)
}

impl<'a, T: Real, S: Shape> ModelView<'a, T, S> {
    /// Whether a problem of this shape may have the memory of a long search.
    pub const MAY_BE_LONG: bool = match S::SIZES {
        Some(sizes) => sizes.n >= LONG_SIZES[0],
        None => S::FEATURES & feature::LONG != 0,
    };
    pub const MAY_BE_WIDE: bool = match S::SIZES {
        Some(sizes) => sizes.n > LONG_SIZES[1],
        None => Self::MAY_BE_LONG,
    };
    pub const MAY_HAVE_ROWS: bool = !matches!(S::SIZES, Some(Sizes { m: 0, .. }));

    pub(super) fn open(header: Header, image: &'a [T]) -> Self {
        let mut dimensions = header.dimensions();
        if let Some(Sizes { n, m }) = S::SIZES {
            (dimensions.n, dimensions.m) = (n, m);
        }
        if !S::may_use(feature::OLD_FORMAT) {
            dimensions.format = MODEL_FORMAT;
        }
        let mut view = Pieces::carve(dimensions, &mut Cursor(image));
        let flag = |flag: u16| header.flags & flag != 0;
        let first = |list: &'a [u16], len: u16| &list[..list.len().min(len.into())];
        (view.n, view.m, view.s) = (dimensions.n, dimensions.m, header.s.into());
        view.members = first(view.members, header.members);
        view.set_limit = first(view.set_limit, header.sets);
        view.set_len = first(view.set_len, header.sets);
        (view.sets, view.run_len) = (view.set_limit.len(), header.run_len.into());
        view.trusted = flag(Header::TRUSTED);
        view.was_symmetric = flag(Header::WAS_SYMMETRIC);
        view.priced = flag(Header::PRICED);
        view.has_uncounted_set = flag(Header::HAS_UNCOUNTED_SET);
        let nested = flag(Header::NESTED | Header::HAS_UNCOUNTED_SET);
        view.set_parent = first(view.set_parent, if nested { header.sets } else { 0 });
        if !flag(Header::HAS_LEAST) {
            view.least = &[];
        }
        view.limiting = if dimensions.format < MODEL_FORMAT {
            let uncounted = view.has_uncounted_set.into();
            Limiting::of(
                view.s,
                uncounted,
                view.set_limit,
                view.set_len,
                view.set_parent,
            )
        } else if flag(Header::UNLIMITED) {
            Limiting::Nowhere
        } else if flag(Header::HAS_TOTAL) {
            Limiting::InTotal
        } else {
            Limiting::BySet
        };
        (view.ridge, view.spread) = (view.scalars[0], view.scalars[1]);
        Self {
            pieces: view,
            format: dimensions.format,
            shape: PhantomData,
        }
    }

    pub fn n(&self) -> usize {
        S::SIZES.map_or(self.pieces.n, |sizes| sizes.n)
    }

    pub fn m(&self) -> usize {
        S::SIZES.map_or(self.pieces.m, |sizes| sizes.m)
    }

    /// Those of the buffers that solve this model.
    pub fn dimensions(&self) -> Dimensions {
        Dimensions::new(Sizes::new(self.n(), self.m()))
    }

    pub fn is_long(&self) -> bool {
        Self::MAY_BE_LONG && self.dimensions().is_long()
    }

    pub fn is_wide(&self) -> bool {
        Self::MAY_BE_WIDE && self.dimensions().is_wide()
    }

    pub fn is_priced(&self) -> bool {
        S::may_use(feature::PRICES) && self.priced
    }

    pub fn has_least(&self) -> bool {
        S::may_use(feature::LEAST) && !self.least.is_empty()
    }

    pub fn is_nested(&self) -> bool {
        !self.parents().is_empty()
    }

    pub fn is_trusted(&self) -> bool {
        !S::may_use(feature::PROXIMAL) || self.trusted
    }

    pub fn has_old_format(&self) -> bool {
        S::may_use(feature::OLD_FORMAT) && self.format < MODEL_FORMAT
    }

    pub fn run_steps(&self) -> &'a [RunStep] {
        let steps = self.run_steps.as_chunks().0.get(..self.run_len);
        steps
            .filter(|_| S::may_use(feature::RUNS))
            .unwrap_or_default()
    }

    #[inline]
    pub fn row(&self, i: usize) -> &'a [T] {
        &self.rows[i * self.n()..][..self.n()]
    }

    /// The entries of variable `j` in the rows.
    pub fn column(&self, j: usize) -> impl Iterator<Item = T> + use<'a, T, S> {
        let (n, entries) = (self.n(), self.rows);
        (0..self.m()).map(move |i| entries[i * n + j])
    }

    /// The variables outside which row `i` is zero.
    pub fn row_span(&self, i: usize) -> Range<usize> {
        match self.row_spans.as_chunks().0.get(i) {
            Some(&[start, end]) => start.into()..end.into(),
            None => 0..self.n(),
        }
    }

    #[cfg_attr(feature = "simd", inline(always))]
    pub fn row_value(&self, i: usize, point: &[T]) -> T {
        let span = self.row_span(i);
        dot(&self.row(i)[span.clone()], &point[span])
    }

    /// The work of the values of all the rows.
    pub fn rows_work(&self) -> usize {
        (0..self.m())
            .map(|i| self.row_span(i).len() + ROW_WORK)
            .sum()
    }

    /// `count` units of work for each entry of the Hessian.
    pub fn entries_times(&self, count: usize) -> u64 {
        count as u64 * (self.n() * self.n()) as u64
    }

    /// Column `j` of `C`, and the variable at which it starts.
    pub fn factor_column(&self, j: usize) -> (usize, &'a [T]) {
        if self.has_old_format() {
            return (0, packed::row(self.factor, j));
        }
        let len = self.n() - j;
        (j, &self.factor[triangle(self.n()) - triangle(len)..][..len])
    }

    /// `CC'`, if the image holds it.
    pub fn stored_inverse(&self) -> Option<&'a [Tile<T>]> {
        (!self.has_old_format() && !self.is_wide()).then(|| tiles::from_numbers(self.inverse))
    }

    /// What the matrix that `C` stands for has on its diagonal beyond the Hessian's entry `j`, if the
    /// model is not trusted.
    pub fn proximal(&self, j: usize) -> T {
        let given = self.proximal.get(j).copied().unwrap_or(T::ZERO);
        given + regularisation::<T>(self.n()) * self.hessian[packed::diagonal(j)]
    }

    /// Row `j` of the Hessian, up to its diagonal at least.
    #[inline]
    pub fn hessian_row(&self, j: usize) -> &'a [T] {
        if self.has_old_format() || self.is_wide() {
            packed::row(self.hessian, j)
        } else {
            &self.square[j * self.n().next_multiple_of(4)..][..self.n()]
        }
    }

    /// `target += factor * column j` of the Hessian.
    #[cfg_attr(feature = "simd", inline(always))]
    pub fn add_column(&self, target: &mut [T], j: usize, factor: T) {
        let n = self.n();
        if self.has_old_format() || self.is_wide() {
            packed::add_column(&mut target[..n], self.hessian, j, factor);
        } else {
            add_scaled(target, factor, self.hessian_row(j));
        }
    }

    /// `product = sum of weight * column j` of the Hessian over `terms`. It is padded to whole blocks.
    pub fn combine_columns(
        &self,
        product: &mut [T],
        terms: impl Iterator<Item = (usize, T)> + Clone,
    ) {
        vectorised(
            #[inline(always)]
            || {
                if self.has_old_format() || self.is_wide() {
                    product.fill(T::ZERO);
                    terms.for_each(|(j, weight)| self.add_column(product, j, weight));
                } else {
                    let width = self.n().next_multiple_of(4);
                    combine_rows(
                        &mut product[..width],
                        &self.square[..width * self.n()],
                        terms,
                    );
                }
            },
        );
    }

    /// `target += H x`, at a cost in proportion to the non-zeros of `x`.
    pub fn add_product(&self, target: &mut [T], x: &[T]) {
        if self.has_old_format() || self.is_wide() {
            return packed::add_product(target, self.hessian, x);
        }
        vectorised(
            #[inline(always)]
            || {
                for (j, &value) in x.iter().enumerate().filter(|&(_, &value)| value != T::ZERO) {
                    self.add_column(target, j, value);
                }
            },
        );
    }

    /// `product = (H - diagonal) v`: what couples the variables once `diagonal` is taken out.
    pub fn couple(&self, diagonal: &[T], v: &[T], product: &mut [T]) {
        for ((product, &part), &value) in product.iter_mut().zip(diagonal).zip(v) {
            *product = -part * value;
        }
        self.add_product(product, v);
    }

    /// What the sets, the prices and the least magnitudes add to the work of choosing a support.
    pub fn rules_work(&self) -> usize {
        let per_set = if self.is_nested() { 14 } else { 6 };
        let per_variable = 4 * usize::from(self.is_priced() || self.has_least());
        per_set * self.sets + per_variable * self.n()
    }

    /// Whether no part of `separable` is lost in the rounding of the Hessian.
    pub fn is_separable(&self) -> bool {
        is_separable(self.separable)
    }

    pub fn has_resolvent(&self) -> bool {
        self.weights.len() == self.n()
            && self
                .resolvent_error
                .first()
                .is_some_and(|&error| error > T::ZERO)
    }

    /// Whether some limit is below the number of its variables.
    pub fn is_limited(&self) -> bool {
        S::may_use(feature::LIMITS) && self.limiting != Limiting::Nowhere
    }

    pub fn has_total_limit(&self) -> bool {
        S::may_use(feature::TOTAL) && self.limiting == Limiting::InTotal
    }

    /// The least magnitude of variable `j`.
    pub fn least(&self, j: usize) -> T {
        let least = self.least.get(j).filter(|_| S::may_use(feature::LEAST));
        least.copied().unwrap_or(T::ZERO)
    }

    pub fn price(&self, j: usize) -> T {
        if self.is_priced() {
            self.theta[j]
        } else {
            T::ZERO
        }
    }

    fn parents(&self) -> &'a [u16] {
        if S::may_use(feature::NESTED) {
            self.set_parent
        } else {
            &[]
        }
    }

    /// Whether the overall limit counts the members of `set`.
    pub fn is_counted(&self, set: usize) -> bool {
        !S::may_use(feature::NESTED) || set > 0 || !self.has_uncounted_set
    }

    pub fn is_outermost(&self, set: usize) -> bool {
        self.parents()
            .get(set)
            .is_none_or(|&parent| parent == NO_SET)
    }

    /// `set` and the sets around it, from the inside out.
    pub fn chain(&self, set: usize) -> impl Iterator<Item = usize> + use<'a, T, S> {
        chain(self.parents(), set)
    }

    /// The members of `set`, which lie in `span`, and those of the sets inside it.
    pub fn with_inner_sets(&self, set: usize, span: Range<usize>) -> &'a [u16] {
        let len = inner_len(self.parents(), self.set_len, set);
        &self.members[span.start - len..span.end]
    }

    /// Each set with its part of `members`.
    pub fn spans(&self) -> impl Iterator<Item = (usize, Range<usize>)> + use<'a, T, S> {
        let mut end = 0;
        let next = move |&len: &u16| {
            end += usize::from(len);
            end - usize::from(len)..end
        };
        self.set_len.iter().map(next).enumerate()
    }

    /// Whether `members` lists each variable once, in the set that `set_of` names, every parent comes
    /// after its child, and the runs are of variables that are decided.
    pub(super) fn lists_are_consistent(&self) -> bool {
        let mut unlisted = self.set_of.iter().filter(|&&set| set != EXEMPT).count();
        let mut consistent = unlisted == self.members.len() && self.s <= self.n();
        consistent &= !self.has_uncounted_set || self.set_parent.first() == Some(&NO_SET);
        for (set, &parent) in self.set_parent.iter().enumerate() {
            consistent &= parent == NO_SET || (set + 1..self.sets).contains(&parent.into());
        }
        consistent &= (0..self.m())
            .map(|i| self.row_span(i))
            .all(|span| span.start <= span.end && span.end <= self.n());
        for &[j, ..] in self.run_steps() {
            consistent &= self
                .set_of
                .get(usize::from(j))
                .is_some_and(|&set| set != EXEMPT);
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
