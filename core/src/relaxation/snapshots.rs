//! Copies of the tableau, to go back to when the search does.
//!
//! They are stacked from the end of the pool towards the tableau, so memory stays in proportion to one
//! tableau. When room runs out the newest goes, since a few sweeps lead to it from the one before.

use super::item::ITEM_LEN;
use super::rounding::Rounding;
use super::tableau::Tableau;
use super::{Relaxation, State};
use crate::numeric::tiles::{self, AREA, Tile};
use crate::types::budget::{Budget, Stopped};
use crate::{Real, Shape};

/// The work of copying a tile.
const COPY_WORK: usize = 4;

/// The first tile of a snapshot. The items and the matrix follow.
struct Header<T> {
    depth: usize,
    len: usize,
    state: State<T>,
}

impl<T: Real> Header<T> {
    #[inline]
    fn read(
        &[
            [depth, len, cuts, origin],
            [rise, terms, loose, held],
            [gradient, size, unsettled, _],
            _,
        ]: &Tile<T>,
    ) -> Self {
        let rounding = Rounding {
            terms,
            loose,
            held,
            gradient,
            size,
        };
        let [depth, len, cuts] = [
            depth.code() as usize,
            len.code() as usize,
            cuts.code() as usize,
        ];
        Self {
            depth,
            len,
            state: State {
                origin,
                rise,
                rounding,
                cuts,
                unsettled: unsettled.code() > 0,
            },
        }
    }

    fn write(&self, tile: &mut Tile<T>) {
        let State {
            origin,
            rise,
            rounding,
            cuts,
            unsettled,
        } = self.state;
        let code = |count: usize| T::from_code(count as u32);
        tile[0] = [code(self.depth), code(self.len), code(cuts), origin];
        tile[1] = [rise, rounding.terms, rounding.loose, rounding.held];
        tile[2] = [
            rounding.gradient,
            rounding.size,
            code(unsettled.into()),
            T::ZERO,
        ];
    }
}

const fn item_tiles(len: usize) -> usize {
    (ITEM_LEN * len).div_ceil(AREA)
}

/// The tiles of a snapshot of `len` items.
const fn extent(len: usize) -> usize {
    1 + item_tiles(len) + tiles::count(len)
}

impl<T: Real> Tableau<'_, T> {
    #[inline]
    fn newest(&self) -> Option<Header<T>> {
        self.pool.get(self.floor).map(Header::read)
    }

    /// The slots for cuts that some snapshot uses.
    pub(super) fn saved_cuts(&self) -> usize {
        self.newest().map_or(0, |header| header.state.cuts)
    }

    /// Drops the newest snapshots until the first `tiles` of the pool are clear of them.
    pub(super) fn make_room(&mut self, tiles: usize) {
        while self.floor < tiles
            && let Some(header) = self.newest()
        {
            self.floor += extent(header.len);
        }
    }
}

impl<T: Real, S: Shape> Relaxation<'_, T, S> {
    /// Saves the tableau as that of the search's first `depth` decisions, if there is room for it.
    pub fn save(&mut self, depth: usize, budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        let (len, tableau) = (self.tableau.len, &mut self.tableau);
        let needed = tiles::count(len) + extent(len);
        // The oldest does not make way, since its node would have to start afresh.
        let is_first = tableau.floor == tableau.pool.len();
        let end = if is_first {
            tableau.floor
        } else {
            tableau.oldest
        };
        if needed > end || tableau.newest().is_some_and(|header| header.depth == depth) {
            return Ok(());
        }
        budget.spend(COPY_WORK * extent(len))?;
        tableau.make_room(needed);
        tableau.floor -= extent(len);
        if is_first {
            tableau.oldest = tableau.floor;
        }
        let (matrix, snapshot) = tableau.pool.split_at_mut(tableau.floor);
        let (front, copy) = snapshot[..extent(len)].split_at_mut(1 + item_tiles(len));
        Header {
            depth,
            len,
            state: self.state,
        }
        .write(&mut front[0]);
        tiles::copy(
            &mut front[1..],
            tiles::from_numbers(tableau.items.as_flattened()),
        );
        tiles::copy(copy, matrix);
        Ok(())
    }

    /// Goes back to the newest snapshot of at most `depth` decisions, and returns their number. It
    /// stays saved only if that is below `kept`.
    pub fn restore(
        &mut self,
        depth: usize,
        kept: usize,
        budget: &mut Budget<'_, T>,
    ) -> Result<Option<usize>, Stopped> {
        let tableau = &mut self.tableau;
        for _ in 0..tableau.pool.len() {
            let Some(header) = tableau.newest() else {
                break;
            };
            let (len, end) = (header.len, tableau.floor + extent(header.len));
            if header.depth > depth {
                tableau.floor = end;
                continue;
            }
            budget.spend(COPY_WORK * extent(len))?;
            let (matrix, snapshot) = tableau.pool.split_at_mut(tableau.floor);
            let (front, copy) = snapshot[..extent(len)].split_at(1 + item_tiles(len));
            tiles::copy(
                tiles::from_numbers_mut(tableau.items.as_flattened_mut()),
                &front[1..],
            );
            tiles::copy(matrix, copy);
            (tableau.len, self.state) = (len, header.state);
            if header.depth >= kept {
                tableau.floor = end;
            }
            return Ok(Some(header.depth));
        }
        Ok(None)
    }
}
