//! The convex relaxation of a node, by a dual active-set method on a swept inverse Hessian.
//!
//! An *item* is a variable, or a row that was found violated. It is *loose*, with a known multiplier,
//! or *held* at a known value. The tableau says how each item's unknown follows the others' knowns.
//! It starts as the inverse Hessian, and holding or releasing an item sweeps it once. A variable with
//! only one value left is swept and then deleted, so the tableau shrinks as the search goes down.
//!
//! Multipliers here are half of the usual ones, which saves a factor in every formula.

mod decisions;
mod dependence;
mod item;
mod pivot;
mod refine;
mod rounding;
mod rows;
mod snapshots;
mod stairs;
mod start;
mod tableau;
#[cfg(test)]
mod tests;

pub(crate) use self::decisions::changes_stairs;
use self::item::ITEM_LEN;
pub(crate) use self::item::Item;
pub(crate) use self::pivot::Outcome;
use self::rounding::Rounding;
pub(crate) use self::rows::Check;
pub(crate) use self::start::Variables;
use self::tableau::Tableau;
use crate::model::layout::{Dimensions, buffers};
use crate::model::{Instance, ModelView};
use crate::numeric::arena::Arena;
use crate::{Extent, Real, Shape};

buffers! {
    /// The vectors of a relaxation. Those that follow the items are padded to whole blocks.
    struct Vectors {
        narrow {
            /// What is known of each row.
            marks: [u8; M],
        }
        numbers {
            /// With room to be copied in whole tiles.
            items: [5 * Items + 16 * One],
            column: [Items],
            /// Scratch for a product with the tableau, and its result.
            weights: [Items],
            product: [Items],
            /// What refinement adds to a ray, below the last digit of `column`.
            ray_tail: [Items],
            /// By variable. A deleted variable's entry stays as it was written then.
            point: [N],
            gradient: [N],
        }
        state {}
    }
}

buffers! {
    /// The tableau and its snapshots share this. With every row held the tableau takes about four fifths.
    struct Pool {
        narrow {}
        numbers {
            tiles: [5 * Triangle + 8 * N + 64 * One + 4 * M],
            cuts: [LongSquare],
        }
        state {}
    }
}

/// What a relaxation is solved for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// Bounds. Decisions only ever narrow, and a contradiction must be proved.
    Proof,
    /// Points. No variable is deleted, so any decision can be taken back.
    Heuristic,
}

pub(crate) struct Relaxation<'a, T, S> {
    instance: &'a Instance<'a, T, S>,
    purpose: Purpose,
    tableau: Tableau<'a, T>,
    state: State<T>,
    weights: &'a mut [T],
    product: &'a mut [T],
    ray_tail: &'a mut [T],
    point: &'a mut [T],
    gradient: &'a mut [T],
    marks: &'a mut [u8],
    /// Rows that the sparsity rules imply at a node.
    cuts: &'a mut [T],
    /// Whether any row has been violated.
    watching: bool,
}

/// The numbers that go with a tableau, and are saved with it.
#[derive(Clone, Copy, Default)]
struct State<T> {
    /// The dual objective is `origin + rise`. Kept apart, the steps round only with the smaller.
    origin: T,
    rise: T,
    rounding: Rounding<T>,
    /// The slots for cuts that this tableau or an earlier one may use.
    cuts: usize,
    /// Whether a held item's multiplier may be out of its range, so that the value is no bound.
    unsettled: bool,
}

impl Relaxation<'_, (), ()> {
    pub const EXTENT: Extent = Extent::sum(&[Vectors::EXTENT, Pool::EXTENT]);
}

impl<'a, T: Real, S: Shape> Relaxation<'a, T, S> {
    /// Whether a problem of this shape may have rows or cuts.
    const MAY_HAVE_ROWS: bool = ModelView::<T, S>::MAY_HAVE_ROWS || ModelView::<T, S>::MAY_BE_LONG;

    /// One of the `start` methods must follow.
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(instance: &'a Instance<'a, T, S>, arena: &mut Arena<'a, T>) -> Self {
        let dimensions = instance.model.dimensions();
        let Pool { tiles, cuts, .. } = Pool::carve(dimensions, arena);
        Self {
            cuts,
            ..Self::in_pool(instance, Purpose::Proof, dimensions, tiles, arena)
        }
    }

    /// The same with no cuts, and with `tiles` for the tableau.
    #[inline(always)]
    pub fn in_pool(
        instance: &'a Instance<'a, T, S>,
        purpose: Purpose,
        dimensions: Dimensions,
        tiles: &'a mut [T],
        arena: &mut Arena<'a, T>,
    ) -> Self {
        let vectors = Vectors::carve(dimensions, arena);
        vectors.marks.fill(rows::IDLE);
        Self {
            instance,
            purpose,
            tableau: Tableau::new(
                vectors.items.as_chunks_mut::<ITEM_LEN>().0,
                tiles,
                vectors.column,
            ),
            state: State::default(),
            weights: vectors.weights,
            product: vectors.product,
            ray_tail: vectors.ray_tail,
            point: vectors.point,
            gradient: vectors.gradient,
            marks: vectors.marks,
            cuts: &mut [],
            watching: false,
        }
    }

    /// The dual objective, with the prices.
    #[inline]
    pub fn value(&self) -> T {
        self.state.origin + self.state.rise
    }

    /// How far rounding may have raised the value above a lower bound.
    pub fn value_error(&self) -> T {
        self.error_of(&self.state.rounding)
    }

    fn error_of(&self, rounding: &Rounding<T>) -> T {
        if self.instance.model.is_trusted() && !self.state.unsettled {
            rounding.value_error(self.instance.model.n())
        } else {
            T::INFINITY
        }
    }

    /// How far rounding may have moved an entry of the point.
    pub fn point_error(&self) -> T {
        self.state.rounding.point_error()
    }

    /// The relative error of a step from here.
    pub fn noise(&self) -> T {
        self.state.rounding.noise()
    }

    /// The variables that are not deleted, and the rows that are held.
    #[inline]
    pub fn items(&self) -> &[[T; ITEM_LEN]] {
        self.tableau.items()
    }

    /// Moving the item at `at` by `d` changes its multiplier by `d` times this, if it is held, or by
    /// `d` over this if it is loose.
    #[inline]
    pub fn diagonal(&self, at: usize) -> T {
        self.tableau.diagonal(at).magnitude()
    }

    /// Makes [`last_rates`](Self::last_rates) the tableau's column for the item at `at`.
    pub fn load_column(&mut self, at: usize) {
        self.tableau.read(at);
    }

    /// For each item. After a heuristic's solve that met a contradiction, they are the directions in
    /// which the held variables would ease it.
    pub fn last_rates(&self) -> &[T] {
        self.tableau.column()
    }

    /// Whether any row has been violated, and so may be held.
    pub fn watches_rows(&self) -> bool {
        self.watching
    }

    /// The point as it was last written, to start from.
    pub fn raw_point(&mut self) -> &mut [T] {
        self.point
    }

    /// Where the variable or row `id` is among the items.
    pub fn position(&self, id: usize) -> Option<usize> {
        self.items().iter().position(|item| item.id() == id)
    }

    /// Every variable's value.
    pub fn point(&mut self) -> &mut [T] {
        for item in self.tableau.items() {
            if let Some(x) = self.point.get_mut(item.id()) {
                *x = item.value();
            }
        }
        self.point
    }

    /// The problem's own rows that have a multiplier, each with that in the usual scale.
    pub fn row_multipliers(&self) -> impl Iterator<Item = (usize, T)> {
        let (n, m) = (self.instance.model.n(), self.instance.model.m());
        let rows = self
            .items()
            .iter()
            .filter(move |item| (n..n + m).contains(&item.id()));
        rows.map(move |item| (item.id() - n, T::TWO * item.multiplier()))
    }
}
