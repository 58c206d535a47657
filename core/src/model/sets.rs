//! Arranges the caller's limits as a forest of sets, each inside its parent.

use super::layout::buffers;
use super::{Draft, EXEMPT, NO_SET};
use crate::Real;
use crate::numeric::arena::Arena;

// Three sets hold the variables that no limit of the caller's does. They have no parent or child.
/// Exempt variables that have a least magnitude, and so must be decided. It must come first.
const UNCOUNTED: usize = 0;
const UNLIMITED: usize = 1;
/// Variables in a set whose limit is zero.
const FORBIDDEN: usize = 2;
const FIRST_GIVEN: usize = 3;

buffers! {
    /// The sets so far. A given one has two variables or more, so there are fewer than `n` of them.
    pub(crate) struct Forest {
        narrow {
            /// The smallest set around each variable; [`NO_SET`] for none.
            innermost: [u16; N],
            parent: [u16; Sets],
            limit: [u16; Sets],
            /// The variables in each set, with those of the sets inside it.
            size: [u16; Sets],
            /// Two counts for each set, which each step uses for its own ends.
            tally: [u16; Sets],
            label: [u16; Sets],
            flags: [u8; N],
        }
        numbers {}
        state {
            len: usize,
        }
    }
}

const IS_EXEMPT: u8 = 1;
const IS_FORBIDDEN: u8 = 2;
/// In the set that is being added.
const IS_LISTED: u8 = 4;

/// A variable that a set names twice, or at which it crosses an earlier one.
pub(crate) struct Crossing(pub usize);

impl<'a, T: Real> Forest<'a, T> {
    pub fn new(draft: &Draft<'_, T>, scratch: &'a mut [T]) -> Self {
        debug_assert!(Forest::EXTENT.len::<T>(draft.dimensions()) <= scratch.len());
        let mut forest = Self::carve(draft.dimensions(), &mut Arena(scratch));
        forest.innermost.fill(NO_SET);
        forest.parent.fill(NO_SET);
        forest.flags.fill(0);
        forest.len = FIRST_GIVEN;
        forest
    }

    /// Must come before any [`add`](Self::add).
    pub fn exempt(&mut self, j: usize) {
        self.flags[j] |= IS_EXEMPT;
    }

    /// `set` and the sets around it, from the inside out.
    fn chain(parent: &[u16], set: u16) -> impl Iterator<Item = usize> {
        super::view::chain(parent, set.into()).take_while(|&set| set < parent.len())
    }

    /// Allows at most `limit` non-zeros among `variables`.
    pub fn add(
        &mut self,
        variables: impl Iterator<Item = usize> + Clone,
        limit: usize,
    ) -> Result<(), Crossing> {
        let mut size = 0;
        self.tally[..self.len].fill(0);
        for j in variables.clone() {
            if self.flags[j] & IS_LISTED != 0 {
                return Err(Crossing(j));
            }
            self.flags[j] |= IS_LISTED | if limit == 0 { IS_FORBIDDEN } else { 0 };
            size += u16::from(self.flags[j] & IS_EXEMPT == 0);
            Self::chain(self.parent, self.innermost[j]).for_each(|set| self.tally[set] += 1);
        }
        // The smallest earlier set that holds all of the new one.
        let mut around = NO_SET;
        for j in variables.clone() {
            self.flags[j] &= !IS_LISTED;
            let mut chain = Self::chain(self.parent, self.innermost[j]);
            match chain.find(|&set| self.tally[set] == size || self.tally[set] < self.size[set]) {
                Some(set) if self.tally[set] < size => return Err(Crossing(j)),
                Some(set) => around = set as u16,
                None => {}
            }
        }
        let limit = limit.min(size.into()) as u16;
        if self.size.get(usize::from(around)) == Some(&size) {
            let earlier = &mut self.limit[usize::from(around)];
            *earlier = limit.min(*earlier);
        } else if size > 1 {
            let new = self.len;
            for set in (FIRST_GIVEN..new).filter(|&set| self.tally[set] > 0) {
                if self.parent[set] == around {
                    self.parent[set] = new as u16;
                }
            }
            for j in variables.filter(|&j| self.flags[j] & IS_EXEMPT == 0) {
                if self.innermost[j] == around {
                    self.innermost[j] = new as u16;
                }
            }
            (self.parent[new], self.limit[new], self.size[new]) = (around, limit, size);
            self.len += 1;
        }
        Ok(())
    }

    /// Writes the sets that restrict anything to `draft`, whose `s` and `least` must be final.
    pub fn write(mut self, draft: &mut Draft<'_, T>) {
        self.place_variables(draft);
        self.label_in_post_order();
        for (set_of, &set) in draft.set_of.iter_mut().zip(&*self.innermost) {
            *set_of = self.label.get(usize::from(set)).copied().unwrap_or(EXEMPT);
        }
        for set in (0..self.len).filter(|&set| self.size[set] > 0) {
            let label = usize::from(self.label[set]);
            draft.set_limit[label] = self.limit[set];
            draft.set_parent[label] = self
                .label
                .get(usize::from(self.parent[set]))
                .copied()
                .unwrap_or(NO_SET);
            draft.sets += 1;
        }
        draft.has_uncounted_set = self.size[UNCOUNTED] > 0;
    }

    /// Takes out the sets that restrict nothing, gives every variable that must be decided a set, and
    /// counts again. A set of size zero is then one that is not kept.
    fn place_variables(&mut self, draft: &Draft<'_, T>) {
        let restricts =
            |forest: &Self, set: usize| (1..forest.size[set]).contains(&forest.limit[set]);
        let nearest_kept = |forest: &Self, set: u16| {
            Self::chain(forest.parent, set).find(|&set| restricts(forest, set))
        };
        for set in FIRST_GIVEN..self.len {
            self.parent[set] =
                nearest_kept(self, self.parent[set]).map_or(NO_SET, |parent| parent as u16);
        }
        for j in 0..draft.n {
            self.innermost[j] = match self.flags[j] {
                flags if flags & IS_EXEMPT != 0 && draft.least[j] == T::ZERO => NO_SET.into(),
                flags if flags & IS_EXEMPT != 0 => UNCOUNTED,
                flags if flags & IS_FORBIDDEN != 0 => FORBIDDEN,
                _ => nearest_kept(self, self.innermost[j]).unwrap_or(UNLIMITED),
            } as u16;
        }
        self.size.fill(0);
        for &set in &*self.innermost {
            Self::chain(self.parent, set).for_each(|set| self.size[set] += 1);
        }
        self.limit[UNCOUNTED] = self.size[UNCOUNTED];
        // With the overall limit as its own, a lone set is ranked in place and stays nearly sorted.
        self.limit[UNLIMITED] = draft.s.min(draft.n) as u16;
        self.limit[FORBIDDEN] = 0;
    }

    /// Numbers the kept sets so that each comes straight after all those inside it.
    fn label_in_post_order(&mut self) {
        let kept = || (0..self.len).filter(|&set| self.size[set] > 0);
        // `tally` counts the sets of each subtree. A set's label is then the number of sets that lie
        // inside it, or in the subtrees of the earlier siblings of it and of its ancestors.
        self.tally.fill(0);
        for set in kept() {
            Self::chain(self.parent, set as u16).for_each(|around| self.tally[around] += 1);
        }
        for set in kept() {
            let earlier_siblings = |around: usize| {
                let parent = &*self.parent;
                (0..around).filter(move |&other| parent[other] == parent[around])
            };
            let before = Self::chain(self.parent, set as u16).flat_map(earlier_siblings);
            self.label[set] = before.fold(self.tally[set] - 1, |label, other| {
                label + self.tally[other]
            });
        }
    }
}

#[cfg(test)]
mod tests;
