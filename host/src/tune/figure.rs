//! The picture of a tuning: cost and proofs against the work limit.

use super::{TOLERATED_EXCESS, Trial, Tuning};
use crate::plot::{Figure, Mark, Panel, Series};

/// The excess cost's axis is logarithmic, so it ends at these percentages.
const SHOWN_EXCESS: [f64; 2] = [0.01, 1000.0];

impl Tuning {
    pub fn figure(&self, title: &str) -> Figure {
        let place = |trial: &Trial| trial.work_limit.max(1) as f64;
        let series = |label: &str, colour, mark, points| Series {
            label: label.to_owned(),
            colour,
            mark,
            points,
        };
        let curve = |height: &dyn Fn(&Trial) -> f64| {
            let points = self
                .trials
                .iter()
                .map(|trial| (place(trial), height(trial)));
            points.collect::<Vec<_>>()
        };
        let chosen = place(self.recommendation());
        let upright = |label, ends: [f64; 2]| {
            series(label, 2, Mark::Dotted, ends.map(|y| (chosen, y)).into())
        };
        let [least, most] = SHOWN_EXCESS;
        let excess = curve(&|trial| (100.0 * trial.excess).clamp(least, most));
        let highest = excess.iter().map(|point| point.1).fold(10.0, f64::max);
        let fallbacks = curve(&|trial| 100.0 * trial.fallbacks as f64 / trial.steps as f64);
        let panel = |title: &str, log_y, series| Panel {
            title: title.to_owned(),
            x_label: "work limit".to_owned(),
            log_x: true,
            log_y,
            series,
            ..Panel::default()
        };
        let costs = vec![
            series("", 0, Mark::Line, excess),
            series("", 6, Mark::Dashed, curve(&|_| 100.0 * TOLERATED_EXCESS)),
            upright("recommended", [least, highest]),
        ];
        let shares = vec![
            series(
                "proved",
                0,
                Mark::Line,
                curve(&|trial| 100.0 * trial.proved()),
            ),
            series("fallbacks", 1, Mark::Line, fallbacks),
            upright("", [0.0, 100.0]),
        ];
        Figure {
            title: format!("{title}: {} runs of {} steps", self.runs, self.steps),
            columns: 2,
            panels: vec![
                panel("Cost above the best, %", true, costs),
                panel("Share of steps, %", false, shares),
            ],
        }
    }
}
