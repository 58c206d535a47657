//! The picture of a report.

use super::{Rank, Report};
use crate::plot::{Figure, Mark, Panel, Series};

impl Report {
    /// The spectrum, and the lower bound at each rank.
    pub fn figure(&self, title: String) -> Figure {
        let series = |label: &str, colour, mark, points| Series {
            label: label.to_owned(),
            colour,
            mark,
            points,
        };
        let by_rank = |value: &dyn Fn(&Rank) -> Option<f64>| {
            self.ranks
                .iter()
                .filter_map(|row| Some((row.rank as f64, value(row)?)))
                .collect()
        };
        let panel = |title: &str, log_y, series| Panel {
            title: title.to_owned(),
            x_label: "rank k".to_owned(),
            log_y,
            series,
            ..Panel::default()
        };
        let eigenvalues = self
            .eigenvalues
            .iter()
            .enumerate()
            .map(|(at, &value)| ((at + 1) as f64, value))
            .collect();
        let spectrum = vec![
            series("eigenvalue", 0, Mark::Line, eigenvalues),
            series(
                "truncation error",
                1,
                Mark::Line,
                by_rank(&|row| Some(row.truncation_error)),
            ),
        ];
        let bounds = vec![
            series(
                "lower bound",
                0,
                Mark::Line,
                by_rank(&|row| row.lower_bound),
            ),
            series("best found", 2, Mark::Dashed, by_rank(&|_| self.objective)),
        ];
        let spectrum_title = format!("Spectrum of Q (default rank {})", self.default_rank);
        Figure {
            title,
            columns: 1,
            panels: vec![
                panel(&spectrum_title, true, spectrum),
                panel("Objective", false, bounds),
            ],
        }
    }
}
