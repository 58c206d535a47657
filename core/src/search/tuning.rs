//! Every threshold and weight of the search. None of them can make a status false.
//!
//! Figures are in work, on the cases and plants of `docs/algorithms.md#what-each-part-is-worth`. A
//! count "for each entry" is of work for each entry of the Hessian.

// The tree

pub(super) const NODES_PER_REPORT: u64 = 32;
/// Up to this size a tableau is so small that the dual steps and the scan of pairs save no work.
pub(super) const FEW_VARIABLES: usize = 16;

// The relaxation

/// A tableau is built from the Hessian if this many per cent of the variables should stay held. That
/// saves 15% with prices and 5% on thrusters; 40 does as well.
pub(super) const HELD_PERCENT: usize = 60;
/// A bound is taken from the data when the relaxation's error is above this share of the gap left.
pub(super) const ERROR_SHARE_OF_GAP: f64 = 1e-3;
/// Added to a loose variable's diagonal when branches are compared. Where rows pin a variable that is
/// tiny, but a short step would release them. It halves the work on the aircraft with state bounds.
pub(super) const BRANCH_COMPLIANCE: f64 = 3.0;
/// The same where only a finite curvature is wanted.
pub(super) const LEAST_COMPLIANCE: f64 = 0.05;

// Leaves

/// The most rounds of refinement. With a proximal term they are proximal steps, which take longer.
pub(super) const LEAF_ROUNDS: usize = 12;
pub(super) const PROXIMAL_ROUNDS: usize = 48;
/// From this round on the bound is summed in twice the precision, in case its rounding is the trouble.
pub(super) const SHARP_ROUND: usize = 2;
/// The round that builds the tableau from the data, in case its history is the trouble.
pub(super) const FRESH_ROUND: usize = 3;

// Dual steps

/// From 3 to 10 the mean work differs by under 2%.
pub(super) const DUAL_STEPS: usize = 4;
/// The share of the slack in a step. Polyak's is 0.5; this is longer, as the cutoff is rarely reached.
pub(super) const STEP_SHARE: f64 = 0.85;
/// The steps end when the slack is this many times that of their best bound.
pub(super) const MOST_SETBACK: f64 = 1.2;

// The credit that rations the dual steps and the test of rows out of reach

pub(super) const FIRST_CREDIT: i32 = 48;
pub(super) const MOST_CREDIT: i32 = 160;
pub(super) const STEP_COST: i32 = 4;
pub(super) const PRUNING_REWARD: i32 = 16;
pub(super) const DECISION_REWARD: i32 = 3;
/// Every node earns a little, so that a test which has stopped paying is tried again in time.
pub(super) const NODE_REWARD: i32 = 2;

// The scan

/// A shallow tree ends in a few scans of one pick, which cost less than one of the pairs. Waiting for
/// 2 to 6 of them saves such a tree up to a third, and costs the regressions 3%.
pub(super) const SINGLES_BEFORE_PAIRS: usize = 3;
/// From 6 to 16 the worst steps are alike. After 4, a shallow tree pays a third more.
pub(super) const SCANS_BEFORE_REPLACEMENTS: usize = 12;

// Levels

/// A table of so many points takes about the work of one node. It lies on the stack.
pub(super) const MOST_POINTS: usize = 96;

// Cuts

/// They are tried once the relaxations have taken this much for each entry. From 0 to 400 the seeded
/// plants differ by under 10%.
pub(super) const CUTS_WAIT: usize = 100;
/// They are kept if they close this share of the root's gap.
pub(super) const LEAST_CLOSED_BY_CUTS: f64 = 0.1;
pub(super) const ROOT_CUT_ROUNDS: usize = 8;
pub(super) const CUT_ROUNDS: usize = 3;
/// A cut is added if the point passes its limit by this much.
pub(super) const LEAST_CUT_VIOLATION: f64 = 0.02;

// Splitting

/// It is tried after this much for each entry. Trying it at once costs the seeded plants a third more.
pub(super) const SPLITTING_WAIT: usize = 200;
/// It does not wait if the root's point has so many more non-zeros than the limits allow.
pub(super) const SPLITTING_SURPLUS: usize = 30;
/// It is kept if it closes this share of the root's gap.
pub(super) const LEAST_CLOSED_BY_SPLITTING: f64 = 0.15;
/// Where the separable part is this share of the diagonal, the dual steps reach the same bound sooner.
pub(super) const NEARLY_SEPARABLE: f64 = 0.5;
/// With at most two sets and no more non-zeros than this, the search is shallow and ends in scans.
pub(super) const FEW_NONZEROS: usize = 10;
/// The step of the method, where 1 is the plain one and 2 the longest that can converge.
pub(super) const OVER_RELAXATION: f64 = 1.7;
pub(super) const MOST_ITERATIONS: usize = 60;
/// The root goes on for so many iterations at least, as its point is rounded to an incumbent.
pub(super) const ROOT_ITERATIONS: usize = 16;
/// A node is left once two iterations have closed less than this share of what is left to the cutoff.
pub(super) const LEAST_PROGRESS: f64 = 0.15;
/// If the allowance for rounding is above this share of the slack, the last bound is taken from the data.
pub(super) const MOST_ALLOWANCE: f64 = 0.2;
/// At the root, a variable with a price or a least magnitude is rounded to on from this share.
pub(super) const ROUND_UP: f64 = 0.4;
/// A branch goes first to the side where the variable is on, unless its share is below this.
pub(super) const LEAST_SHARE_FIRST: f64 = 0.1;
/// The most steps towards a set's price.
pub(super) const MOST_PRICE_STEPS: usize = 8;
/// A set's shares may miss its room by this much.
pub(super) const ROOM_TOLERANCE: f64 = 0.02;
/// A share this near 0 or 1 is not worth a branch.
pub(super) const WHOLE_SHARE: f64 = 0.01;

// Coordinate descent on wide problems

pub(super) const MOST_ROUNDS: usize = 40;
pub(super) const MOST_SWEEPS: usize = 12;
/// The most variables that one round adds to the working set.
pub(super) const MOST_ADDED: usize = 32;
/// A round's sweeps end when one gains less than this share of the distance to the cutoff.
pub(super) const LEAST_SWEEP_GAIN: f64 = 1e-4;
/// A node that cannot be closed is left once its bound is within this share of its slack of the best.
pub(super) const NEAR_ENOUGH: f64 = 0.3;
/// The least curvature of a step, as a share of the separable part.
pub(super) const LEAST_CURVATURE: f64 = 0.01;

// Heuristics

/// With less than this for each entry, the tree may not reach a leaf, so the cheapest points come first.
pub(super) const TINY_BUDGET: usize = 200;
/// With less than this, a long search is unlikely to end, so the plan comes before the root.
pub(super) const SMALL_BUDGET: usize = 3000;
/// Otherwise the plan waits for this much. Waiting 60 costs the seeded plants' proofs a tenth more.
pub(super) const PLAN_WAIT: usize = 200;
/// With less than this, there is work for the plan in time order or for the descent, but not for both.
pub(super) const ONE_PLAN_BUDGET: usize = 20;
/// The plan in time order tries no exchanges unless this much is left for each later variable.
pub(super) const WINDOW_WORK: usize = 200;
/// Local search offers every better point once less than this is left for each entry.
pub(super) const LAST_MOVES_BUDGET: usize = 16;
pub(super) const MOST_PASSES: usize = 8;
/// A gain below so many roundings of the objective is not worth a move.
pub(super) const GAIN_ROUNDINGS: f64 = 64.0;
/// Local search builds its tableau again once that has this relative error.
pub(super) const MOST_NOISE: f64 = 1e-3;
pub(super) const DESCENT_MOVES: usize = 32;
/// A move of the descent that adds less than this share of the gain so far is not worth its work.
pub(super) const LEAST_DESCENT_GAIN: f64 = 0.001;
/// A step to a row's side goes this share of the way, so that rounding cannot take it past.
pub(super) const INSIDE_ROWS: f64 = 0.999;
/// A violated row is corrected by this much of its excess, which aims just inside it.
pub(super) const OVERSHOOT: f64 = 1.1;
