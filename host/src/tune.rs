//! Which work limit a controller needs: closed loops over a ladder of limits.

mod figure;
mod horizons;
mod report;
mod scenarios;
mod timing;
mod trial;

use std::time::{Duration, Instant};

use self::horizons::Standard;
use self::scenarios::Scenarios;
pub use self::timing::{CYCLES_PER_INSTRUCTION, Timing};
pub use self::trial::Trial;
use self::trial::compare;
use crate::engine::SolveOptions;
use crate::error::{OrRefuse, Result, ensure};
use crate::monitor::Monitor;
use crate::mpc::advice;
use crate::mpc::closed_loop::{self, Run};
use crate::mpc::controller::Controller;
use crate::mpc::plant::Plant;

/// The excess cost that the recommended limit may have.
pub const TOLERATED_EXCESS: f64 = 0.01;
/// The limits in each power of ten, in tenths of it.
const RUNGS: [u64; 6] = [10, 15, 20, 30, 50, 70];
/// No solve gets anywhere with less.
const LEAST_LIMIT: u64 = 100;
/// The ladder ends this many rungs below the last that is good enough.
const POOR_RUNGS: usize = 5;
/// Shorter work goes unreported.
const QUIET_TIME: Duration = Duration::from_secs(2);

/// What to try.
#[derive(Clone, Debug)]
pub struct TuneOptions {
    /// The precision, the gap and so on, as the firmware will have them. Its work limit is not used.
    pub solve: SolveOptions,
    /// The closed loops at each limit. The first is the plant file's own.
    pub runs: usize,
    /// The samples of each; by default those of `simulate`.
    pub steps: Option<usize>,
    pub seed: u64,
    /// How far the other runs start from the file's, as a share of how far each state moves in it.
    pub spread: f64,
    /// The greatest limit to try.
    pub max_work: u64,
    /// The limits to try, in place of a ladder up to `max_work`.
    pub limits: Vec<u64>,
    /// The clock of a Cortex-M4F, for an estimate of each limit's time.
    pub mhz: Option<f64>,
}

impl Default for TuneOptions {
    fn default() -> Self {
        Self {
            solve: SolveOptions::default(),
            runs: 8,
            steps: None,
            seed: 0,
            spread: 0.25,
            max_work: 10_000_000,
            limits: Vec::new(),
            mhz: None,
        }
    }
}

/// The trials, and what follows from them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tuning {
    /// Least limit first.
    pub trials: Vec<Trial>,
    /// The index of the first trial within [`TOLERATED_EXCESS`] of the best cost that is not rough.
    pub recommended: usize,
    /// The shorter horizons that do as well at a lower limit, each at its least.
    pub shorter_horizons: Vec<Trial>,
    pub runs: usize,
    pub steps: usize,
    pub timing: Option<Timing>,
    /// What the user should know before relying on the recommendation.
    pub notes: Vec<String>,
}

/// Runs closed loops with one controller.
struct Bench<'a> {
    controller: Controller,
    solve: SolveOptions,
    steps: usize,
    monitor: &'a mut dyn Monitor,
    started: Instant,
}

impl Bench<'_> {
    fn run(&mut self, plant: &Plant, work_limit: u64) -> Result<Run> {
        self.solve.work_limit = Some(work_limit);
        self.controller.set_limits(&self.solve)?;
        let (controller, monitor) = (&mut self.controller, &mut *self.monitor);
        let run = closed_loop::run_with(controller, plant, self.steps, monitor, |_, _| Ok(()))?;
        ensure!(!self.monitor.should_stop(), "tuning was interrupted");
        Ok(run)
    }

    fn announce(&mut self, stage: &str) {
        if self.started.elapsed() > QUIET_TIME {
            self.monitor.working(stage);
        }
    }

    fn trial(&mut self, plants: &[Plant], work_limit: u64) -> Result<Trial> {
        let mut trial = Trial {
            work_limit,
            ..Trial::default()
        };
        for plant in plants {
            trial.add(plant, &self.run(plant, work_limit)?, plants.len());
        }
        Ok(trial)
    }
}

/// Round limits, greatest first, from the first that is above `needed`, or from `most`.
fn ladder(needed: u64, most: u64) -> Vec<u64> {
    let decades = std::iter::successors(Some(LEAST_LIMIT / 10), |tenth| tenth.checked_mul(10));
    let round = || (decades.clone()).flat_map(|tenth| RUNGS.map(|rung| tenth.saturating_mul(rung)));
    let top = round().find(|&limit| limit > needed).unwrap_or(most);
    let top = top.min(most);
    let mut limits: Vec<_> = round().take_while(|&limit| limit < top).collect();
    limits.push(top);
    limits.reverse();
    limits
}

/// Tries the plant's controller at a range of work limits, on the same seeded runs.
pub fn tune(plant: &Plant, options: &TuneOptions, monitor: &mut dyn Monitor) -> Result<Tuning> {
    let steps = (options.steps).unwrap_or_else(|| closed_loop::default_steps(plant));
    ensure!(options.runs > 0, "runs must be 1 or more");
    ensure!(steps > 0, "steps must be 1 or more");
    ensure!(
        options.spread >= 0.0 && options.spread.is_finite(),
        "spread must be a finite number of 0 or more"
    );
    let timing = (options.mhz.map(|mhz| Timing::new(plant, mhz))).transpose()?;
    let mut bench = Bench {
        controller: Controller::new(plant, &options.solve)?,
        solve: options.solve.clone(),
        steps,
        monitor,
        started: Instant::now(),
    };
    let mut limits = options.limits.clone();
    limits.sort_unstable_by(|a, b| b.cmp(a));
    limits.dedup();
    let most = limits.first().copied().unwrap_or(options.max_work);
    let scenarios = Scenarios::draw(plant, options, most, &mut bench)?;
    if limits.is_empty() {
        limits = ladder(scenarios.worst_work, most);
        // A search shares out its work by its limit, so it may need more than it took with plenty.
        while limits[0] < most && bench.trial(&scenarios.plants, limits[0])?.stopped_steps > 0 {
            limits = ladder(limits[0], most);
        }
    }

    let (mut trials, mut best_cost) = (Vec::new(), f64::INFINITY);
    for &limit in &limits {
        bench.announce(&format!("trying a work limit of {limit}"));
        trials.push(bench.trial(&scenarios.plants, limit)?);
        best_cost = compare(&mut trials);
        let poor = (trials.iter().rev()).take_while(|trial| !trial.is_good_enough());
        if options.limits.is_empty() && poor.count() >= POOR_RUNGS {
            break;
        }
    }
    trials.reverse();
    let recommended = (trials.iter().position(Trial::is_good_enough)).or_refuse_with(|| {
        format!(
            "the closed loop is lost at every work limit up to {most}; `cardqp simulate` shows how"
        )
    })?;
    let standard = Standard {
        recommended: &trials[recommended],
        best_cost,
        lower_limits: &limits[trials.len() - recommended..],
    };
    let shorter_horizons = horizons::as_good(&mut bench, &scenarios.plants, &standard)?;
    bench.monitor.finished();
    let mut tuning = Tuning {
        trials,
        recommended,
        shorter_horizons,
        runs: scenarios.plants.len(),
        steps,
        timing,
        notes: [advice::on_plant(plant), scenarios.notes].concat(),
    };
    tuning.notes.extend(tuning.cautions(plant));
    Ok(tuning)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ladder_starts_above_what_is_needed_and_within_what_is_allowed() {
        assert_eq!(ladder(300, 10_000), [500, 300, 200, 150, 100]);
        assert_eq!(ladder(300, 250), [250, 200, 150, 100]);
        assert_eq!(ladder(0, 7), [7]);
        assert_eq!(ladder(u64::MAX, u64::MAX)[0], u64::MAX);
    }
}
