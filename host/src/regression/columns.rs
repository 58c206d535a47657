//! Which of a table's columns enter a model, and on what scale.

use super::moments::Moments;
use super::{FitOptions, Scale, Table};
use crate::error::{Locate, Result, ensure};
use crate::numbers::listing;

/// A column enters the problem as `(value - shift) / unit`.
pub struct Scaled {
    pub column: usize,
    pub shift: f64,
    pub unit: f64,
}

impl Scaled {
    pub fn new(rows: &Moments, column: usize, options: &FitOptions) -> Self {
        let (least, most) = (rows.least[column], rows.most[column]);
        let (shift, unit) = match options.scale {
            Scale::Standard if least == most => (0.0, least.abs()),
            Scale::Standard => (0.0, rows.covariance(column, column).max(0.0).sqrt()),
            Scale::Minmax => (least, most - least),
            Scale::None => (0.0, 1.0),
        };
        Self {
            column,
            shift: match options.no_intercept {
                true => shift,
                false if least == most => least,
                false => rows.mean(column),
            },
            unit: if unit == 0.0 { 1.0 } else { unit },
        }
    }

    /// Whether it is 0 in every row. A constant is so only once it is shifted.
    pub fn vanishes(&self, rows: &Moments) -> bool {
        rows.is_constant(self.column) && rows.least[self.column] == self.shift
    }

    /// The mean of the product of two scaled columns.
    pub fn moment(&self, other: &Self, rows: &Moments) -> f64 {
        let (a, b) = (self.column, other.column);
        (rows.covariance(a, b) + (rows.mean(a) - self.shift) * (rows.mean(b) - other.shift))
            / self.unit
            / other.unit
    }
}

/// The columns of the table that a model may use.
#[derive(Clone)]
pub struct Columns {
    pub features: Vec<usize>,
    /// Those that are in every model.
    pub kept: Vec<usize>,
}

impl Columns {
    pub fn choose(table: &Table, options: &FitOptions, notes: &mut Vec<String>) -> Result<Self> {
        let mut features = table.features_without("that are constant", notes, |column| {
            Scaled::new(&table.train, column, options).vanishes(&table.train)
        });
        ensure!(!features.is_empty(), "no column is left to predict from");
        // All the indicators of a column add up to 1, so an intercept can stand in for the first.
        let first_is_spare = !options.no_intercept && !options.positive;
        for &source in &table.labelled {
            let mut indicators = features.clone();
            indicators.retain(|&column| table.sources[column] == source);
            // Of more than two, each keeps its column, so that any one can be picked alone.
            if indicators.len() == 2 && first_is_spare {
                let first = indicators.remove(0);
                features.retain(|&column| column != first);
            }
            let names: Vec<_> = indicators.iter().map(|&j| &table.names[j]).collect();
            if !names.is_empty() {
                notes.push(format!(
                    "coded the text column {:?} as the indicator column(s) {}",
                    table.headings[source],
                    listing(&names)
                ));
            }
        }
        let mut kept = Vec::new();
        for name in &options.keep {
            let named = table.features_called(&features, name).at("--keep")?;
            kept.extend(&named[usize::from(named.len() > 1 && first_is_spare)..]);
        }
        Ok(Self { features, kept })
    }
}
