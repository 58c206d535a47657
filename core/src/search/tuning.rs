//! Every threshold and weight of the search. None of them can make a status false.

pub(super) const NODES_PER_REPORT: u64 = 32;
pub(super) const ERROR_SHARE_OF_GAP: f64 = 1e-3;
pub(super) const LEAF_ROUNDS: usize = 12;
pub(super) const PROXIMAL_ROUNDS: usize = 48;
pub(super) const SHARP_ROUND: usize = 2;
pub(super) const FRESH_ROUND: usize = 3;
pub(super) const ROOT_CUT_ROUNDS: usize = 8;
pub(super) const CUT_ROUNDS: usize = 2;
pub(super) const LEAST_CUT_VIOLATION: f64 = 0.02;
pub(super) const REVIEW_WORK: u64 = 100;
pub(super) const REVIEW_PRICED: usize = 48;
pub(super) const LEAST_CLOSED_BY_SPLITTING: f64 = 0.15;
pub(super) const NEARLY_SEPARABLE: f64 = 0.5;
pub(super) const FEW_PICKS: usize = 10;
pub(super) const ROUND_UP: f64 = 0.4;
pub(super) const LEAST_SHARE_FIRST: f64 = 0.1;
pub(super) const PLAN_WORK: u64 = 60;
pub(super) const SMALL_BUDGET: u64 = 3000;
pub(super) const MOST_PASSES: usize = 8;
pub(super) const GAIN_ROUNDINGS: f64 = 64.0;
pub(super) const WALK_MOVES: u16 = 24;
pub(super) const LONGEST_TENURE: u16 = 5;
pub(super) const PAUSE_GROWTH: u64 = 4;

#[cfg(feature = "statistics")]
/// For experiments.
pub static KNOBS: [core::sync::atomic::AtomicUsize; 32] =
    [const { core::sync::atomic::AtomicUsize::new(usize::MAX) }; 32];
#[inline]
pub(crate) fn knob(_at: usize, default: usize) -> usize {
    #[cfg(feature = "statistics")]
    if let value @ ..usize::MAX = KNOBS[_at].load(core::sync::atomic::Ordering::Relaxed) {
        return value;
    }
    default
}
