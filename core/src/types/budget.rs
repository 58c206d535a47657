//! Counts work and nodes, and asks the caller whether to stop.

use super::parts::Tallies;
use crate::{Options, Part, Real};

/// The work between two calls of the stop check.
const POLL_INTERVAL: u64 = 8192;
/// What each stage of a solve costs beside its loops' arithmetic: calls, and starting the loops. On
/// a small problem that is most of the time, so without it a work limit would not bound the time.
const STAGE_WORK: usize = 32;

/// How far a solve has come, as its stop check sees it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Progress<T> {
    /// Nodes so far.
    pub nodes: u64,
    /// Work so far.
    pub work: u64,
    /// The best objective so far.
    pub objective: Option<T>,
    /// A recent lower bound on the optimum.
    pub lower_bound: Option<T>,
}

/// A limit was reached, or the stop check said so.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stopped;

pub(crate) struct Budget<'a, T> {
    /// Its work is brought up to date only for the stop check.
    progress: Progress<T>,
    /// Set once one of the caller's limits has ended the solve.
    pub interrupted: bool,
    /// Ends the present phase, but not the solve, at this much work.
    phase_end: u64,
    phase_over: bool,
    /// Whether the present search covers the whole problem, so that its bounds may be reported.
    pub bounds_are_global: bool,
    /// The objective's constant, which the search leaves out and the caller sees.
    constant: T,
    node_limit: u64,
    work_limit: u64,
    next_poll: u64,
    /// The least of `next_poll`, `work_limit` and `phase_end`,
    next_check: u64,
    /// and the work that is left until then.
    allowance: usize,
    stop: &'a mut dyn FnMut(&Progress<T>) -> bool,
    pub tallies: Tallies,
    #[cfg(feature = "statistics")]
    parts_off: u32,
}

impl<'a, T: Real> Budget<'a, T> {
    pub fn new(
        options: &Options<T>,
        constant: T,
        stop: &'a mut dyn FnMut(&Progress<T>) -> bool,
    ) -> Self {
        Self {
            progress: Progress {
                nodes: 0,
                work: 0,
                objective: None,
                lower_bound: None,
            },
            interrupted: false,
            phase_end: u64::MAX,
            phase_over: false,
            bounds_are_global: true,
            constant,
            node_limit: options.node_limit.unwrap_or(u64::MAX),
            work_limit: options.work_limit.unwrap_or(u64::MAX),
            next_poll: 0,
            next_check: 0,
            allowance: 0,
            stop,
            tallies: Tallies::default(),
            #[cfg(feature = "statistics")]
            parts_off: options.parts_off,
        }
    }

    /// Whether `part` may run, which only a benchmark can deny.
    #[inline]
    pub fn allows(&self, _part: Part) -> bool {
        #[cfg(feature = "statistics")]
        return self.parts_off >> _part as u32 & 1 == 0;
        #[cfg(not(feature = "statistics"))]
        true
    }

    /// Counts one run of `part`.
    #[inline]
    pub fn count(&mut self, part: Part, gained: bool) {
        if let Some(tally) = self.tallies.get_mut(part as usize) {
            tally.calls = tally.calls.saturating_add(1);
            tally.gains = tally.gains.saturating_add(gained.into());
        }
    }

    /// The work so far.
    pub fn work(&self) -> u64 {
        self.next_check - self.allowance as u64
    }

    pub fn nodes(&self) -> u64 {
        self.progress.nodes
    }

    /// The work that the caller's limit leaves.
    pub fn left(&self) -> u64 {
        self.work_limit.saturating_sub(self.work())
    }

    /// Pays for a stage of the solve before it is done.
    #[cfg_attr(not(feature = "simd"), inline(never))] // Firmware has some fifty calls of it.
    pub fn spend(&mut self, work: usize) -> Result<(), Stopped> {
        self.pay(work.saturating_add(STAGE_WORK))
    }

    /// Pays for one more turn of a loop, in a stage that has begun.
    #[cfg_attr(not(feature = "simd"), inline(never))]
    pub fn spend_more(&mut self, work: usize) -> Result<(), Stopped> {
        self.pay(work)
    }

    fn pay(&mut self, work: usize) -> Result<(), Stopped> {
        let Some(allowance) = self.allowance.checked_sub(work) else {
            return self.check(work);
        };
        self.allowance = allowance;
        Ok(())
    }

    #[cold]
    fn check(&mut self, work: usize) -> Result<(), Stopped> {
        self.end_allowance();
        self.progress.work = self.next_check;
        let total = self.next_check + work as u64;
        if !self.interrupted && total > self.next_poll {
            self.next_poll = total + POLL_INTERVAL;
            self.interrupted = (self.stop)(&self.progress);
        }
        self.interrupted |= total > self.work_limit;
        if self.interrupted || total > self.phase_end {
            self.phase_over = true;
            return Err(Stopped);
        }
        self.next_check = self.next_poll.min(self.work_limit).min(self.phase_end);
        self.allowance = (self.next_check - total) as usize;
        Ok(())
    }

    /// Makes the next payment look at the limits.
    fn end_allowance(&mut self) {
        (self.next_check, self.allowance) = (self.work(), 0);
    }

    pub fn enter_node(&mut self) -> Result<(), Stopped> {
        if self.progress.nodes >= self.node_limit {
            self.interrupted = true;
            self.end_allowance();
            return Err(Stopped);
        }
        self.progress.nodes += 1;
        Ok(())
    }

    /// Allows the next phase `work`, and at most half of what the caller's limit leaves; or all of it.
    pub fn start_phase(&mut self, work: Option<u64>) {
        let left = self.left();
        self.phase_end = work.map_or(u64::MAX, |work| self.work() + work.min(left / 2));
        self.phase_over = false;
        self.end_allowance();
    }

    /// Whether the phase's work, and not one of the caller's limits, stopped the last search.
    pub fn phase_ran_out(&self) -> bool {
        self.phase_over && !self.interrupted
    }

    pub fn report_objective(&mut self, objective: T) {
        self.progress.objective = (objective + self.constant).if_finite();
    }

    /// Records a lower bound on the whole problem.
    pub fn report_bound(&mut self, bound: T) {
        self.progress.lower_bound = self
            .progress
            .lower_bound
            .unwrap_or(-T::INFINITY)
            .at_least(bound + self.constant)
            .if_finite();
    }
}

/// For the unit tests of the modules above this one.
#[cfg(test)]
pub(crate) fn unlimited() -> Budget<'static, f64> {
    let never = std::boxed::Box::leak(std::boxed::Box::new(|_: &Progress<f64>| false));
    Budget::new(&Options::new(), 0.0, never)
}

#[cfg(test)]
mod tests {
    use std::vec::Vec;

    use super::*;

    #[test]
    fn work_is_counted_across_checks_and_never_passes_the_limit() {
        let (mut options, mut seen) = (Options::<f64>::new(), Vec::new());
        options.work_limit = Some(20_500);
        let mut stop = |progress: &Progress<f64>| {
            seen.push(progress.work);
            false
        };
        let mut budget = Budget::new(&options, 0.0, &mut stop);
        let paid = (0..99)
            .take_while(|_| budget.spend_more(1000).is_ok())
            .count();
        assert_eq!((paid, budget.work(), budget.left()), (20, 20_000, 500));
        assert!(budget.interrupted && budget.spend_more(1).is_err());
        assert_eq!(seen, [0, 9000, 18_000]);
    }
}
