//! Cross-validation: how well the model of each size predicts rows that it has not seen.

use std::ops::RangeInclusive;

use cardqp::Status;

use super::Regression;
use crate::error::{Locate, Result, ensure};
use crate::monitor::Monitor;

/// The error of one size, over all the folds.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Validation {
    pub s: usize,
    /// The mean squared error over all rows, each predicted without its fold.
    pub mse: f64,
    /// The standard error of that, from the spread among the folds.
    pub standard_error: f64,
    /// Whether every fold's model was proved optimal.
    pub proved: bool,
}

impl Regression<'_> {
    /// Scores each of `sizes` on the table's folds. Each fold's model is scaled and chosen without
    /// it. A size is left out if some fold got no model for it, as happens when `monitor` stops.
    pub fn cross_validate(
        &self,
        sizes: RangeInclusive<usize>,
        monitor: &mut dyn Monitor,
    ) -> Result<Vec<Validation>> {
        let table = self.table;
        ensure!(!table.folds.is_empty(), "the table was read without folds");
        let mut scores: Vec<_> = sizes.map(|s| (s, Vec::new(), true)).collect();
        for (at, fold) in table.folds.iter().enumerate() {
            let others = table.train.without(&table.folds, at)?;
            let place = format_args!("without fold {}", at + 1);
            let mut regression =
                Regression::on_rows(table, self.columns.clone(), [&others, fold], &self.options)
                    .at(place)?;
            for (s, errors, proved) in &mut scores {
                if monitor.should_stop() {
                    break;
                }
                let fit = regression.fit(*s, monitor).at(place)?;
                errors.extend(fit.model.and_then(|model| model.test_mse));
                *proved &= fit.answer.status == Status::Optimal;
            }
        }
        let shares: Vec<_> = table
            .folds
            .iter()
            .map(|fold| fold.weight / table.train.weight)
            .collect();
        let validation = |(s, errors, proved): (usize, Vec<f64>, bool)| {
            let mean = |term: &dyn Fn(f64) -> f64| {
                errors
                    .iter()
                    .zip(&shares)
                    .map(|(&error, share)| share * term(error))
                    .sum::<f64>()
            };
            let mse = mean(&|error| error);
            let variance = mean(&|error| (error - mse).powi(2)) / (shares.len() - 1) as f64;
            (errors.len() == shares.len()).then(|| Validation {
                s,
                mse,
                standard_error: variance.sqrt(),
                proved,
            })
        };
        Ok(scores.into_iter().filter_map(validation).collect())
    }
}

/// The size with the least error. Of sizes that differ only by rounding, it is the smallest.
pub fn best(validations: &[Validation]) -> Option<&Validation> {
    const ROUNDING: f64 = 1e-9;
    let least = validations.iter().map(|size| size.mse).reduce(f64::min)?;
    validations
        .iter()
        .find(|size| size.mse <= least * (1.0 + ROUNDING))
}
