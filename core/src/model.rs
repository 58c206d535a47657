//! What set-up computes, as one read-only image; and the vectors that make it a problem.

pub(crate) mod curvature;
mod draft;
#[cfg(test)]
pub(crate) mod example;
pub(crate) mod factor;
mod image;
mod instance;
pub(crate) mod layout;
mod limiting;
mod runs;
pub(crate) mod sets;
pub(crate) mod setup;
mod splitting;
mod view;

pub(crate) use self::image::{Draft, EXEMPT, NO_SET, fnv};
use self::image::{Header, checksum};
pub(crate) use self::instance::{Instance, Vectors};
use self::layout::Dimensions;
pub(crate) use self::view::{ModelView, ROW_WORK, RunStep};
use crate::numeric::arena::cast;
use crate::types::shape::feature;
use crate::{AnyShape, Error, Real, Shape, Sizes};

/// The version of the image that set-up writes. [`Model::from_words`] reads earlier ones too.
pub const MODEL_FORMAT: u32 = 3;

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
    /// A whole image, which set-up wrote or `from_words` checked.
    pub(crate) image: &'a [T],
}

impl<'a, T: Real> Model<'a, T> {
    /// Opens a stored image, after checking its format, precision, byte order and checksum.
    pub fn from_words(words: &'a [T::Word]) -> Result<Self, Error> {
        let model = Self { image: cast(words) };
        let header = model.header();
        let intact = header.is_known::<T>()
            && Draft::EXTENT.len::<T>(header.dimensions()) == words.len()
            && header.checksum == checksum(model.image)
            && model.view::<AnyShape>().lists_are_consistent();
        if intact {
            Ok(model)
        } else {
            Err(Error::BadModel)
        }
    }

    /// The same for an image that was generated with the shape, so that its checksum is check enough.
    /// Not stable.
    #[doc(hidden)]
    pub fn from_words_in<S: Shape>(words: &'a [T::Word]) -> Result<Self, Error> {
        let model = Self { image: cast(words) };
        match S::FEATURES {
            u32::MAX => Self::from_words(words),
            _ if model.header().is_known::<T>()
                && model.header().checksum == checksum(model.image) =>
            {
                Ok(model)
            }
            _ => Err(Error::BadModel),
        }
    }

    /// The image, to be stored.
    pub fn words(&self) -> &'a [T::Word] {
        cast(self.image)
    }

    /// The problem's dimensions.
    pub fn sizes(&self) -> Sizes {
        let Dimensions { n, m, .. } = self.header().dimensions();
        Sizes::new(n, m)
    }

    /// What the problem uses, as the bits that a [`Fixed`](crate::Fixed) shape takes.
    pub fn features(&self) -> u32 {
        let view = self.view::<AnyShape>();
        let bit = |used: bool, bit: u32| if used { bit } else { 0 };
        self.stored_features() | bit(view.has_total_limit(), feature::TOTAL)
    }

    /// Whether the Hessian is not safely definite, so that a proximal term guides the search. Not stable.
    #[doc(hidden)]
    pub fn is_semidefinite(&self) -> bool {
        self.stored_features() & feature::PROXIMAL != 0
    }

    /// The features that the header shows. A solver that lacks one of these would be wrong, and one
    /// that lacks another only slower.
    fn stored_features(&self) -> u32 {
        let header = self.header();
        let bit = |used: bool, bit: u32| if used { bit } else { 0 };
        let flag = |flag: u16| header.flags & flag != 0;
        bit(flag(Header::PRICED), feature::PRICES)
            | bit(flag(Header::HAS_LEAST), feature::LEAST)
            | bit(
                flag(Header::NESTED | Header::HAS_UNCOUNTED_SET),
                feature::NESTED,
            )
            | bit(!flag(Header::UNLIMITED), feature::LIMITS)
            | bit(header.run_len > 0, feature::RUNS)
            | bit(!flag(Header::TRUSTED), feature::PROXIMAL)
            | bit(u32::from(header.format) < MODEL_FORMAT, feature::OLD_FORMAT)
            | bit(
                usize::from(header.n) >= layout::LONG_SIZES[0],
                feature::LONG,
            )
    }

    /// Whether a solver of shape `S` can solve it.
    pub(crate) fn fits<S: Shape>(&self) -> bool {
        S::SIZES.is_none_or(|sizes| sizes == self.sizes())
            && self.stored_features() & !S::FEATURES == 0
    }

    pub(crate) fn checksum(&self) -> u32 {
        self.header().checksum
    }

    fn header(&self) -> Header {
        Header::read(cast(self.image))
    }

    /// The same as [`sizes`](Self::sizes), but a constant where the shape has them.
    #[inline]
    pub(crate) fn sizes_in<S: Shape>(&self) -> Sizes {
        S::SIZES.unwrap_or_else(|| self.sizes())
    }

    pub(crate) fn view<S: Shape>(&self) -> ModelView<'a, T, S> {
        ModelView::open(self.header(), self.image)
    }
}

impl Sizes {
    /// The read-only [`Model`].
    pub const fn model_len<T: Real>(self) -> usize {
        Draft::EXTENT.len::<T>(Dimensions::new(self))
    }
}
