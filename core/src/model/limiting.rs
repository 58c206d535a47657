//! How the limits bind, which decides what a search needs.

use super::image::NO_SET;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Limiting {
    /// No limit is below the number of its variables.
    Nowhere,
    #[default]
    BySet,
    /// A variable that goes in can leave no room in any set, as under one overall limit.
    InTotal,
}

/// The members of the sets inside `set`, which come straight before it.
pub(super) fn inner_len(parents: &[u16], lens: &[u16], set: usize) -> usize {
    let earlier = parents
        .get(..set)
        .unwrap_or_default()
        .iter()
        .zip(lens)
        .rev();
    let inside = earlier.take_while(|&(&parent, _)| usize::from(parent) <= set);
    inside.map(|(_, &len)| usize::from(len)).sum()
}

impl Limiting {
    /// For the overall limit `s`, which does not count the first `uncounted` sets.
    pub(super) fn of(
        s: usize,
        uncounted: usize,
        limits: &[u16],
        lens: &[u16],
        parents: &[u16],
    ) -> Self {
        let (mut binds, mut outermost, mut members, mut room) = (false, 0, 0, 0);
        for (set, (&limit, &len)) in limits.iter().zip(lens).enumerate() {
            let (limit, size) = (
                usize::from(limit),
                usize::from(len) + inner_len(parents, lens, set),
            );
            binds |= limit < size;
            if set >= uncounted && parents.get(set).is_none_or(|&parent| parent == NO_SET) {
                (outermost, members, room) =
                    (outermost + 1, members + size, room + size.min(limit));
            }
        }
        match binds || s < members {
            false => Self::Nowhere,
            true if outermost == 1 || s < room => Self::InTotal,
            true => Self::BySet,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_counts_only_where_it_is_below_its_variables() {
        let apart = |s, limits: [u16; 2]| Limiting::of(s, 0, &limits, &[3, 3], &[]);
        assert_eq!(apart(6, [3, 4]), Limiting::Nowhere);
        assert_eq!(apart(5, [2, 3]), Limiting::BySet);
        assert_eq!(apart(4, [2, 3]), Limiting::InTotal);
        let nested = |limits: [u16; 2]| Limiting::of(6, 0, &limits, &[3, 3], &[1, NO_SET]);
        assert_eq!(nested([3, 6]), Limiting::Nowhere);
        assert_eq!(nested([3, 5]), Limiting::InTotal);
        assert_eq!(Limiting::of(3, 1, &[2, 3], &[2, 3], &[]), Limiting::Nowhere);
    }
}
