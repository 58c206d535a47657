//! How the runs went at one work limit, and which of several trials is good enough.

use super::TOLERATED_EXCESS;
use crate::mpc::closed_loop::Run;
use crate::mpc::plant::Plant;
use crate::mpc::report::broken_bounds;
use crate::mpc::totals::Breach;

/// Two breaches that differ by less than this share differ by rounding.
const SAME_BREACH: f64 = 1e-9;

/// How the runs went at one work limit.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Trial {
    pub horizon: usize,
    pub work_limit: u64,
    /// The mean over the runs of all that the controller weighs. Infinite if one was cut short.
    pub cost: f64,
    /// How far that is above the best of the trials that are not rough, as a share of it.
    pub excess: f64,
    /// Whether some greater limit has fewer fallbacks, or breaks a hard bound by less.
    pub is_rough: bool,
    pub steps: usize,
    pub proved_steps: usize,
    /// The steps that found no plan.
    pub fallbacks: usize,
    /// The steps that a limit ended.
    pub stopped_steps: usize,
    /// The runs that diverged, or that the controller refused to go on with.
    pub cut_short: usize,
    pub worst_work: u64,
    pub broken_bounds: Vec<Breach>,
}

impl Trial {
    pub(super) fn add(&mut self, plant: &Plant, run: &Run, of_runs: usize) {
        let totals = &run.totals;
        self.horizon = plant.horizon;
        self.cost += totals.whole_cost() / of_runs as f64;
        self.cut_short += usize::from(run.cut_short.is_some());
        if self.cut_short > 0 || !self.cost.is_finite() {
            self.cost = f64::INFINITY;
        }
        self.steps += totals.steps;
        self.proved_steps += totals.proved;
        self.fallbacks += totals.fallbacks.count;
        self.stopped_steps += totals.interrupted;
        self.worst_work = self.worst_work.max(totals.work.worst as u64);
        for breach in broken_bounds(plant, run) {
            match (self.broken_bounds.iter_mut()).find(|known| same_bound(known, &breach)) {
                Some(known) => known.excess = known.excess.max(breach.excess),
                None => self.broken_bounds.push(breach),
            }
        }
    }

    /// The share of the steps that were proved optimal.
    pub fn proved(&self) -> f64 {
        self.proved_steps as f64 / self.steps as f64
    }

    pub(super) fn is_good_enough(&self) -> bool {
        !self.is_rough && self.excess <= TOLERATED_EXCESS
    }

    /// A trial that lost a run is no standard: it had fewer steps in which to go wrong.
    pub(super) fn is_rougher_than(&self, other: &Self) -> bool {
        let is_worse = |breach: &Breach| {
            let theirs = other
                .broken_bounds
                .iter()
                .find(|theirs| same_bound(theirs, breach));
            breach.is_hard
                && breach.excess > theirs.map_or(0.0, |theirs| theirs.excess) * (1.0 + SAME_BREACH)
        };
        other.cut_short == 0
            && (self.fallbacks > other.fallbacks || self.broken_bounds.iter().any(is_worse))
    }

    pub(super) fn set_excess(&mut self, best: f64) {
        // A price on the inputs can make the cost negative.
        self.excess = match self.cost {
            f64::INFINITY => f64::INFINITY,
            cost if cost == best || best == f64::INFINITY => 0.0,
            cost => (cost - best) / best.abs(),
        };
    }
}

/// A state and an output may share a name.
fn same_bound(one: &Breach, other: &Breach) -> bool {
    (&one.name, one.is_hard) == (&other.name, other.is_hard)
}

/// Judges trials that come greatest limit first, and gives the best cost. A rough trial does not
/// set that: a controller that never acts is cheap.
pub(super) fn compare(trials: &mut [Trial]) -> f64 {
    for at in 0..trials.len() {
        trials[at].is_rough =
            (trials[..at].iter()).any(|greater| trials[at].is_rougher_than(greater));
    }
    let costs = trials
        .iter()
        .filter(|trial| !trial.is_rough)
        .map(|trial| trial.cost);
    let best = costs.fold(f64::INFINITY, f64::min);
    trials.iter_mut().for_each(|trial| trial.set_excess(best));
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trial(cost: f64, fallbacks: usize, excess: f64, is_hard: bool) -> Trial {
        let name = "level".to_owned();
        Trial {
            cost,
            fallbacks,
            broken_bounds: vec![Breach {
                name,
                excess,
                is_hard,
            }],
            ..Trial::default()
        }
    }

    #[test]
    fn an_excess_is_positive_when_the_best_cost_is_not() {
        let mut trials = [-90.0, -100.0, f64::INFINITY].map(|cost| trial(cost, 0, 0.0, true));
        compare(&mut trials);
        assert_eq!(trials.map(|trial| trial.excess), [0.1, 0.0, f64::INFINITY]);
    }

    #[test]
    fn a_trial_is_rough_beside_any_greater_limit_and_then_sets_no_standard() {
        let mut trials = [
            trial(10.0, 2, 0.3, true),
            trial(10.0, 1, 0.2, true),
            trial(1.0, 2, 0.1, true),
            trial(1.0, 1, 0.15, true),
            trial(10.05, 1, 0.1, true),
            trial(10.0, 0, 9.0, false),
        ];
        assert_eq!(compare(&mut trials), 10.0);
        assert_eq!(
            trials.map(|trial| trial.is_good_enough()),
            [true, true, false, false, true, true]
        );
    }
}
