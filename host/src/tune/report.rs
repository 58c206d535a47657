//! A tuning as JSON, and what speaks against its recommendation.

use serde_json::{Map, Value, json};

use super::{TOLERATED_EXCESS, Trial, Tuning};
use crate::mpc::plant::Plant;
use crate::numbers::listing;

impl Tuning {
    pub fn recommendation(&self) -> &Trial {
        &self.trials[self.recommended]
    }

    /// A line for each trial.
    pub fn json_lines(&self) -> impl Iterator<Item = Value> {
        self.trials.iter().enumerate().map(|(at, trial)| {
            let broken = (trial.broken_bounds.iter()).map(|breach| (breach.name.clone(), json!(breach.excess)));
            // JSON has no infinity, and a null could not be compared.
            let mut line = json!({
                "work_limit": trial.work_limit, "excess": trial.excess.clamp(f64::MIN, f64::MAX),
                "proved": trial.proved(), "recommended": at == self.recommended,
                "cost": trial.cost.min(f64::MAX), "steps": trial.steps, "fallbacks": trial.fallbacks,
                "broken_bounds": broken.collect::<Map<_, _>>(), "cut_short": trial.cut_short,
                "worst_work": trial.worst_work, "rough": trial.is_rough,
            });
            if at == self.recommended {
                let shorter = |trial: &Trial| {
                    json!({"horizon": trial.horizon, "work_limit": trial.work_limit, "excess": trial.excess.max(f64::MIN)})
                };
                line["shorter_horizons"] = self.shorter_horizons.iter().map(shorter).collect();
            }
            if let Some(timing) = &self.timing {
                line["instructions"] = timing.instructions(trial.work_limit).into();
                line["estimated_ms"] = timing.milliseconds(trial.work_limit).into();
            }
            line
        })
    }

    pub(super) fn cautions(&self, plant: &Plant) -> Vec<String> {
        let (chosen, above) = (self.recommendation(), &self.trials[self.recommended..]);
        let top = above.last().unwrap_or(chosen);
        let mut cautions = Vec::new();
        if chosen.fallbacks > 0 {
            cautions.push(format!(
                "{} of {} steps found no plan, and no greater limit did better; `cardqp simulate` shows why",
                chosen.fallbacks, chosen.steps
            ));
        }
        let poor = above.iter().filter(|trial| trial.excess > TOLERATED_EXCESS);
        let poor: Vec<_> = poor.map(|trial| trial.work_limit).collect();
        if !poor.is_empty() {
            cautions.push(format!(
                "more work is not always better here: the cost is more than {}% above the best at {}. \
                 The recommendation may be luck; try more runs",
                100.0 * TOLERATED_EXCESS,
                listing(&poor)
            ));
        }
        if self.recommended == 0 && chosen.proved_steps == 0 && above.len() > 1 {
            cautions.push(
                "even the least limit does well, though it proves nothing: these runs may be too mild to need the \
                 search. Try a harder start or disturbance"
                    .to_owned(),
            );
        }
        if top.stopped_steps > 0 {
            cautions.push(format!(
                "even the greatest limit, {}, ended {} of {} solves, so more work might lower the cost further",
                top.work_limit, top.stopped_steps, top.steps
            ));
        }
        if let Some((timing, dt)) = self.timing.zip(plant.dt)
            && timing.milliseconds(chosen.work_limit) > 1e3 * dt
        {
            cautions.push(format!(
                "if dt = {dt} is in seconds, the estimated worst step is longer than a sample"
            ));
        }
        // Of those that need the least work, the longest sees furthest.
        if let Some(shorter) =
            (self.shorter_horizons.iter().rev()).min_by_key(|trial| trial.work_limit)
        {
            cautions.push(format!(
                "a shorter horizon does as well in these runs for less work: horizon = {} with a work limit of {}, \
                 in place of {} with {}",
                shorter.horizon, shorter.work_limit, chosen.horizon, chosen.work_limit
            ));
        }
        cautions
    }
}
