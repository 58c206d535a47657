//! A table as the sums that a regression needs, whether its rows come from a file or from memory.

use cardqp::MAX_VARIABLES;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::moments::Moments;
use crate::error::{Locate, OrRefuse, Result, bail, ensure, ensure_size};
use crate::monitor::Monitor;

/// Each fold keeps sums of its own.
pub const MAX_FOLDS: usize = 1000;

/// Which rows are held out.
#[derive(Clone, Copy, Debug, Default)]
pub struct Split {
    /// The chance that a row is kept for a test error.
    pub test_share: f64,
    /// Into how many folds the other rows are dealt, for cross-validation.
    pub folds: Option<usize>,
    pub seed: u64,
}

/// The sums over a table's columns.
pub struct Table {
    /// A column of labels has become several, called `heading=label`.
    pub names: Vec<String>,
    /// The columns that can serve as features, in the file's order.
    pub features: Vec<usize>,
    pub target: usize,
    pub train: Moments,
    pub test: Moments,
    /// The columns of text labels, by their place in the file.
    pub(super) labelled: Vec<usize>,
    /// The rows of `train` again, in parts of nearly equal size.
    pub(super) folds: Vec<Moments>,
    /// The file's own columns, and which of them each of the table's came from.
    pub(super) headings: Vec<String>,
    pub(super) sources: Vec<usize>,
}

impl Table {
    /// A table from `x`, row by row with a column for each name, and the target `y`.
    /// Column j of `x` is column j of the table.
    pub fn from_arrays(
        names: &[String],
        x: &[f64],
        y: &[f64],
        weights: Option<&[f64]>,
        split: Split,
        monitor: &mut dyn Monitor,
    ) -> Result<Self> {
        let width = names.len();
        ensure!(width > 0, "no column is left to predict from");
        ensure!(
            Some(x.len()) == width.checked_mul(y.len()),
            "X has {} entries but needs {} rows of {width}, a row for each entry of y",
            x.len(),
            y.len()
        );
        if let Some(at) = x.iter().position(|value| !value.is_finite()) {
            bail!(
                "X[{}][{}] must be a finite number, not {}",
                at / width,
                at % width,
                x[at]
            );
        }
        if let Some(at) = y.iter().position(|value| !value.is_finite()) {
            bail!("y[{at}] must be a finite number, not {}", y[at]);
        }
        if let Some(weights) = weights {
            ensure!(
                weights.len() == y.len(),
                "there are {} weights for {} rows",
                weights.len(),
                y.len()
            );
        }
        let headings = [names, &["y".to_owned()]].concat();
        let columns = headings.iter().cloned().zip(0..).collect();
        let mut builder = Builder::new(headings, columns, split)?;
        let mut row = Vec::new();
        for (at, (features, &target)) in x.chunks(width).zip(y).enumerate() {
            ensure!(!monitor.should_stop(), "reading the rows was interrupted");
            row.clear();
            row.extend(features.iter().chain([&target]));
            let weight = weights.map_or(1.0, |weights| weights[at]);
            builder.add(&row, weight).at(format_args!("row {at}"))?;
        }
        builder.finish()
    }

    /// Those of `features` that a name or a number from 1 stands for: a column, or all its indicators.
    pub(super) fn features_called(&self, features: &[usize], wanted: &str) -> Result<Vec<usize>> {
        let features = || features.iter().copied();
        if let Some(column) = features().find(|&column| self.names[column] == wanted.trim()) {
            return Ok(vec![column]);
        }
        let source = find_column(&self.headings, wanted)?;
        let found: Vec<_> = features()
            .filter(|&column| self.sources[column] == source)
            .collect();
        ensure!(
            !found.is_empty(),
            "column {:?} is the target, or has been left out",
            self.headings[source]
        );
        Ok(found)
    }

    /// The features for which `unfit` does not hold. The others get a note.
    pub(super) fn features_without(
        &self,
        reason: &str,
        notes: &mut Vec<String>,
        unfit: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        let (gone, kept): (Vec<usize>, _) =
            self.features.iter().partition(|&&column| unfit(column));
        if !gone.is_empty() {
            let names: Vec<_> = gone
                .iter()
                .map(|&column| self.names[column].as_str())
                .collect();
            notes.push(format!(
                "dropped {} column(s) {reason}: {}",
                names.len(),
                names.join(", ")
            ));
        }
        kept
    }
}

/// Which of `headings` a name in any letter case, or a number from 1, stands for.
pub(super) fn find_column(headings: &[String], wanted: &str) -> Result<usize> {
    let wanted = wanted.trim();
    // A header may have stood behind a comment mark, which the user may well type.
    let plain = |name: &str| name.trim_start_matches(['#', ' ']).to_lowercase();
    let alike: Vec<usize> = (0..headings.len())
        .filter(|&j| plain(&headings[j]) == plain(wanted))
        .collect();
    let numbered = || {
        wanted
            .parse::<usize>()
            .ok()?
            .checked_sub(1)
            .filter(|&j| j < headings.len())
    };
    let found = headings
        .iter()
        .position(|name| name == wanted)
        .or(alike.first().copied().filter(|_| alike.len() == 1))
        .or_else(numbered);
    found.or_refuse_with(|| {
        let nearest = headings.iter().min_by_key(|name| strsim::levenshtein(name, wanted));
        format!(
            "no single column is called {wanted:?}; the nearest is {:?}, or give a number from 1 to {}",
            nearest.map_or("", String::as_str),
            headings.len()
        )
    })
}

/// Refuses more columns than the solver takes.
pub(super) fn check_width(width: usize) -> Result<()> {
    ensure_size!(
        width <= MAX_VARIABLES,
        "the table has {width} columns; the limit is {MAX_VARIABLES}"
    );
    Ok(())
}

/// Deals rows into a table's sums.
pub(super) struct Builder {
    table: Table,
    test_share: f64,
    test_draws: ChaCha8Rng,
    fold_draws: ChaCha8Rng,
    /// The folds that have yet to get a row in this round.
    round: Vec<usize>,
}

impl Builder {
    /// Each of `columns` has a name and a source among `headings`. The last is the target.
    pub fn new(headings: Vec<String>, columns: Vec<(String, usize)>, split: Split) -> Result<Self> {
        let width = columns.len();
        check_width(width)?;
        ensure!(
            (0.0..=1.0).contains(&split.test_share),
            "the test share must be from 0 to 1"
        );
        ensure!(
            split
                .folds
                .is_none_or(|folds| (2..=MAX_FOLDS).contains(&folds)),
            "cross-validation needs from 2 to {MAX_FOLDS} folds"
        );
        let (names, sources) = columns.into_iter().unzip();
        let table = Table {
            names,
            features: (0..width - 1).collect(),
            target: width - 1,
            train: Moments::new(width)?,
            test: Moments::new(if split.test_share > 0.0 { width } else { 0 })?,
            folds: (0..split.folds.unwrap_or(0))
                .map(|_| Moments::new(width))
                .collect::<Result<_>>()?,
            labelled: Vec::new(),
            headings,
            sources,
        };
        // With draws of their own, folds do not change which rows are tested.
        let mut fold_draws = ChaCha8Rng::seed_from_u64(split.seed);
        fold_draws.set_stream(1);
        Ok(Self {
            table,
            test_share: split.test_share,
            test_draws: ChaCha8Rng::seed_from_u64(split.seed),
            fold_draws,
            round: Vec::new(),
        })
    }

    /// Adds a feature that was 0 in every row so far, and returns its column.
    pub fn add_column(&mut self, name: String, source: usize) -> Result<usize> {
        let table = &mut self.table;
        let column = table.names.len();
        check_width(column + 1)?;
        let test = (self.test_share > 0.0).then_some(&mut table.test);
        for rows in table.folds.iter_mut().chain(test).chain([&mut table.train]) {
            rows.add_column()?;
        }
        table.names.push(name);
        table.sources.push(source);
        table.features.push(column);
        Ok(column)
    }

    /// A row counts as `weight` rows, so one of weight 0 is not there.
    pub fn add(&mut self, row: &[f64], weight: f64) -> Result<()> {
        ensure!(
            weight >= 0.0 && weight.is_finite(),
            "the weight must be a finite number of 0 or more, not {weight}"
        );
        if weight == 0.0 {
            return Ok(());
        }
        let Table {
            train, test, folds, ..
        } = &mut self.table;
        if self.test_draws.random_bool(self.test_share) {
            test.add(row, weight);
            return Ok(());
        }
        train.add(row, weight);
        if self.round.is_empty() {
            self.round.extend(0..folds.len());
            self.round.shuffle(&mut self.fold_draws);
        }
        if let Some(fold) = self.round.pop() {
            folds[fold].add_as_part_of(train, row, weight);
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Table> {
        let mut table = self.table;
        let count = table.train.count;
        ensure!(
            count >= 2,
            "only {count} row(s) are left to fit; at least 2 are needed"
        );
        ensure!(
            table
                .folds
                .iter()
                .all(|fold| fold.count > 0 && count - fold.count >= 2),
            "{count} rows are too few for {} folds",
            table.folds.len()
        );
        table
            .folds
            .iter_mut()
            .chain([&mut table.train, &mut table.test])
            .for_each(Moments::flush);
        table
            .features
            .sort_by_key(|&column| (table.sources[column], &table.names[column]));
        Ok(table)
    }
}
