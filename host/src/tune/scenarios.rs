//! Seeded runs that resemble the plant file's own.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Bench, TuneOptions};
use crate::error::Result;
use crate::mpc::closed_loop::Run;
use crate::mpc::plant::{Plant, Signal};

/// How often a draw that the controller cannot cope with is tried again, at half the spread.
const RETRIES: usize = 4;

pub(super) struct Scenarios {
    /// The file's plant, then the same with other starts, disturbances and noise.
    pub plants: Vec<Plant>,
    /// The most that a step took at the greatest limit.
    pub worst_work: u64,
    pub notes: Vec<String>,
}

impl Scenarios {
    /// A draw that fails even at `most` work, where the file's own run does not, says nothing about
    /// a limit and would swamp the mean. It is replaced.
    pub fn draw(
        plant: &Plant,
        options: &TuneOptions,
        most: u64,
        bench: &mut Bench,
    ) -> Result<Self> {
        let own = bench.run(plant, most)?;
        let mut scenarios = Self {
            plants: vec![plant.clone()],
            worst_work: worst_work(&own),
            notes: Vec::new(),
        };
        let mut travel = travel(&own);
        if travel.iter().all(|&distance| distance == 0.0) {
            travel = room(plant);
            scenarios.notes.push(
                "nothing moves in the plant file's own run, so the other starts are guesses; give it an x0, a \
                 reference or a disturbance like those that it will meet"
                    .to_owned(),
            );
        }
        let mut random = ChaCha8Rng::seed_from_u64(options.seed);
        // With draws of their own, the noise does not change the starts.
        let mut noise_seeds = random.clone();
        noise_seeds.set_stream(1);
        for index in 1..options.runs {
            bench.announce(&format!("drawing run {} of {}", index + 1, options.runs));
            for retry in 0..=RETRIES {
                let spread = options.spread / f64::from(1 << retry);
                let mut drawn = varied(plant, &travel, spread, &mut random);
                drawn.actual.seed = noise_seeds.random();
                let run = bench.run(&drawn, most)?;
                if run.cut_short.is_none() && (has_fallback(&own) || !has_fallback(&run)) {
                    scenarios.worst_work = scenarios.worst_work.max(worst_work(&run));
                    scenarios.plants.push(drawn);
                    break;
                }
            }
        }
        if let missing @ 1.. = options.runs - scenarios.plants.len() {
            scenarios.notes.push(format!(
                "{missing} of the {} runs are left out: even near the file's start they found no plan, or diverged",
                options.runs
            ));
        }
        Ok(scenarios)
    }
}

fn worst_work(run: &Run) -> u64 {
    run.totals.work.worst as u64
}

fn has_fallback(run: &Run) -> bool {
    run.totals.fallbacks.count > 0
}

/// The width of the range that each state covers.
fn travel(run: &Run) -> Vec<f64> {
    let width = |i: usize| {
        let values = || run.states().map(|state| state[i]);
        values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)
    };
    (0..run.final_state.len()).map(width).collect()
}

/// The bounds on the actual plant's states. One with other states than the model has none.
fn state_bounds(plant: &Plant) -> impl Iterator<Item = (usize, [f64; 2])> {
    let same_states = plant.actual.x0.len() == plant.states();
    (plant.guards.iter())
        .filter(move |guard| same_states && guard.signal == Signal::State)
        .map(|guard| (guard.index, guard.range))
}

/// The width of each state's bounds, or else 1.
fn room(plant: &Plant) -> Vec<f64> {
    let mut room = vec![1.0; plant.actual.x0.len()];
    for (i, [lower, upper]) in state_bounds(plant) {
        if (upper - lower).is_finite() {
            room[i] = upper - lower;
        }
    }
    room
}

/// The plant from another start, with its pushes at other times, and those and its loads at other sizes.
fn varied(plant: &Plant, travel: &[f64], spread: f64, random: &mut impl Rng) -> Plant {
    let mut plant = plant.clone();
    let mut share = || spread * random.random_range(-1.0..=1.0);
    let before = plant.actual.x0.clone();
    let mut start: Vec<_> = (before.iter().zip(travel))
        .map(|(value, distance)| value + share() * distance)
        .collect();
    for (i, [lower, upper]) in state_bounds(&plant) {
        start[i] = start[i].clamp(lower.min(before[i]), upper.max(before[i]));
    }
    // An observer's first estimate stays as wrong as the file has it.
    if start.len() == plant.states() {
        for (estimate, (now, before)) in plant.x0.iter_mut().zip(start.iter().zip(&before)) {
            *estimate += now - before;
        }
    }
    plant.actual.x0 = start;

    let (push_size, load_size) = (1.0 + share(), 1.0 + share());
    plant.load_schedule.scale(load_size);
    plant.actual.loads.scale(load_size);
    let pushes = &mut plant.actual.disturbance;
    (pushes.iter_mut().flatten()).for_each(|push| *push *= push_size);
    let delay = (share().abs() * pushes.len() as f64) as usize;
    let delay = delay.min(pushes.len());
    pushes.rotate_right(delay);
    plant
}
