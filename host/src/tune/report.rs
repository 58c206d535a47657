//! A tuning as JSON, and what speaks against its recommendation.

use serde_json::{Map, Value, json};

use super::{TOLERATED_EXCESS, Trial, Tuning};
use crate::numbers::listing;

impl Trial {
    /// Whether it falls back more often than `other`, or passes a bound that `other` keeps.
    fn is_rougher_than(&self, other: &Self) -> bool {
        let is_new = |name| other.broken_bounds.iter().all(|(known, _)| known != name);
        self.fallbacks > other.fallbacks || self.broken_bounds.iter().any(|(name, _)| is_new(name))
    }
}

impl Tuning {
    pub fn recommendation(&self) -> &Trial {
        &self.trials[self.recommended]
    }

    /// A line for each trial.
    pub fn json_lines(&self) -> impl Iterator<Item = Value> {
        self.trials.iter().enumerate().map(|(at, trial)| {
            let broken = (trial.broken_bounds.iter()).map(|(name, by)| (name.clone(), json!(by)));
            // JSON has no infinity, and a null could not be compared.
            let mut line = json!({
                "work_limit": trial.work_limit, "excess": trial.excess.min(f64::MAX),
                "proved": trial.proved(), "recommended": at == self.recommended,
                "cost": trial.cost.min(f64::MAX), "steps": trial.steps, "fallbacks": trial.fallbacks,
                "broken_bounds": broken.collect::<Map<_, _>>(), "cut_short": trial.cut_short,
                "worst_work": trial.worst_work,
            });
            if let Some(timing) = &self.timing {
                line["instructions"] = timing.instructions(trial.work_limit).into();
                line["estimated_ms"] = timing.milliseconds(trial.work_limit).into();
            }
            line
        })
    }

    pub(super) fn cautions(&self) -> Vec<String> {
        let (chosen, above) = (self.recommendation(), &self.trials[self.recommended..]);
        let top = above.last().unwrap_or(chosen);
        let mut cautions = Vec::new();
        if chosen.is_rougher_than(top) {
            let smooth = (above.iter())
                .find(|trial| trial.is_good_enough() && !trial.is_rougher_than(top))
                .unwrap_or(top);
            cautions.push(format!(
                "a limit of {} has fallbacks or broken bounds that more work avoids; {} does not",
                chosen.work_limit, smooth.work_limit
            ));
        }
        let poor = above.iter().filter(|trial| !trial.is_good_enough());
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
        cautions
    }
}
