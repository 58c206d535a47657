//! Whether a shorter horizon does as well for less work.

use super::{Bench, Trial};
use crate::error::Result;
use crate::mpc::controller::Controller;
use crate::mpc::plant::Plant;

/// 1, 2, 3, 4, 6, 8, 12 and so on, as far as they are shorter than the plant's.
/// With bounds on a plan's last step, another horizon would be another task.
fn shorter(plant: &Plant) -> impl Iterator<Item = usize> + use<> {
    let next = |&horizon: &usize| Some(horizon + (1 << horizon.ilog2().saturating_sub(1)));
    let own = if plant.final_guards.is_empty() {
        plant.horizon
    } else {
        0
    };
    std::iter::successors(Some(1), next).take_while(move |&horizon| horizon < own)
}

/// What a shorter horizon must match.
pub(super) struct Standard<'a> {
    pub recommended: &'a Trial,
    pub best_cost: f64,
    /// The limits below the recommended one, greatest first.
    pub lower_limits: &'a [u64],
}

/// For each shorter horizon that is good enough below the recommended limit, the trial at the least
/// limit down to which it stays so.
pub(super) fn as_good(
    bench: &mut Bench,
    plants: &[Plant],
    standard: &Standard,
) -> Result<Vec<Trial>> {
    let mut found = Vec::new();
    for horizon in shorter(&plants[0]) {
        let shortened = || -> Result<_> {
            let plants = plants.iter().map(|plant| plant.with_horizon(horizon));
            let plants = plants.collect::<Result<Vec<_>>>()?;
            Ok((Controller::new(&plants[0], &bench.solve)?, plants))
        };
        // A horizon that is refused, as within a dead time, does not do as well.
        let Ok((controller, plants)) = shortened() else {
            continue;
        };
        bench.controller = controller;
        bench.announce(&format!("trying a horizon of {horizon}"));
        let mut least: Option<Trial> = None;
        for &limit in standard.lower_limits {
            let mut trial = match bench.trial(&plants, limit) {
                Err(_) if !bench.monitor.should_stop() => break,
                trial => trial?,
            };
            trial.set_excess(standard.best_cost);
            trial.is_rough = trial.is_rougher_than(standard.recommended);
            if !trial.is_good_enough() {
                break;
            }
            least = Some(trial);
        }
        found.extend(least);
    }
    Ok(found)
}
