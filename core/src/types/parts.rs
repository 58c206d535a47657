//! The parts of the search that only make it quicker. With the feature `statistics` each has a counter
//! and a switch, for the benchmarks that decide whether it stays.

/// A bound or a heuristic. Not stable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Part {
    Excess,
    Lookahead,
    DualSteps,
    Scan,
    Reach,
    Cuts,
    Splitting,
    Coordinates,
    Rolling,
    Exchange,
    Rates,
    Descent,
    Swaps,
    Levels,
    Replacements,
}

impl Part {
    /// Every part, in the order of their bits and tallies.
    pub const ALL: [Self; 15] = [
        Self::Excess,
        Self::Lookahead,
        Self::DualSteps,
        Self::Scan,
        Self::Reach,
        Self::Cuts,
        Self::Splitting,
        Self::Coordinates,
        Self::Rolling,
        Self::Exchange,
        Self::Rates,
        Self::Descent,
        Self::Swaps,
        Self::Levels,
        Self::Replacements,
    ];
}

/// What one part did in a solve. Not stable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Tally {
    /// How often it ran.
    pub calls: u32,
    /// How often it closed a node, decided a variable or improved the incumbent.
    pub gains: u32,
}

/// One tally for each part, or none without the feature.
pub(crate) type Tallies = [Tally; Part::ALL.len() * cfg!(feature = "statistics") as usize];
